# Cache one redirect for everyone, and give each visitor their own campaign tags back.
vcl 4.1;

import querystring;

backend default { .host = "127.0.0.1"; .port = "8080"; }

sub vcl_init {
    new qf = querystring.filter(order = php, keep_fragment = true);
    qf.add_tracking();
}

sub vcl_recv {
    # After a restart the tags are in the header and no longer in the URL.
    if (req.restarts == 0) {
        unset req.http.X-Campaign;
        if (qf.matches()) {
            set req.http.X-Campaign = qf.extract(mode = keep);
        }
    }
    set req.url = qf.apply();
}

sub vcl_backend_fetch {
    # What the back end never sees cannot end up in the cached object.
    unset bereq.http.X-Campaign;
}

sub vcl_deliver {
    if (resp.status >= 300 && resp.status < 400 && resp.http.Location && req.http.X-Campaign) {
        set resp.http.X-Fragment = regsub(resp.http.Location, "^[^#]*", "");
        set resp.http.Location = regsub(resp.http.Location, "[?&]?(#.*)?$", "");
        if (resp.http.Location ~ "\?") {
            set resp.http.Location += "&";
        } else {
            set resp.http.Location += "?";
        }
        set resp.http.Location += req.http.X-Campaign + resp.http.X-Fragment;
        unset resp.http.X-Fragment;
    }
}
