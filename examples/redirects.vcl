# Cache one redirect for everyone, and give each visitor their own campaign tags back.
vcl 4.1;

import querystring;
import std;

backend default { .host = "127.0.0.1"; .port = "8080"; }

sub vcl_init {
    new qf = querystring.filter(order = php, repair = true);
    qf.add_tracking();

    new tags = querystring.filter(order = php, dedupe = first, escapes = rfc3986, repair = true);
    tags.add_tracking();
    tags.add_regex("\W", except = true);

    new signed = querystring.filter(ignore_case = true, decode = true);
    signed.add_list("sig hmac *signature");
}

sub vcl_recv {
    # After a restart the tags are in the header and no longer in the URL.
    if (req.restarts == 0) {
        unset req.http.X-Campaign;
    }
}

sub normalise {
    if (qf.matches()) {
        set req.http.X-Campaign = "?" + tags.extract(mode = keep);
    }
    set req.url = qf.apply();
}

include "./common.vcl";

sub vcl_backend_fetch {
    # What the back end never sees cannot end up in the cached object.
    unset bereq.http.X-Campaign;
}

sub vcl_deliver {
    # Only to a path, or to this very host. Browsers read a backslash as a slash, and skip white space.
    if (resp.status / 100 == 3 && req.http.X-Campaign && resp.http.Location ~ "^[^\\\s]+$" &&
        !signed.matches(resp.http.Location) && (resp.http.Location !~ "^//|^[^/?#]*:" ||
        std.tolower(regsub(resp.http.Location, "(?i)^(?:https?:)?//([^/?#]*?)(?::80|:443)?([/?#].*)?$", "//\1")) ==
        "//" + regsub(req.http.Host, ":(80|443)$", ""))) {
        # A tag that the origin has set stays as it is.
        set req.http.X-Campaign = querystring.drop(
            regsuball(tags.extract(resp.http.Location, keep), "=[^&]*|&", " "), req.http.X-Campaign);
        if (req.http.X-Campaign != "") {
            if (resp.http.Location ~ "^[^#]*\?[^#]") {
                set req.http.X-Campaign = regsub(req.http.X-Campaign, "^.", "&");
            }
            set resp.http.Location = regsub(resp.http.Location, "[?&]?(#.*)?$", "") + req.http.X-Campaign +
                regsub(resp.http.Location, "^[^#]*", "");
        }
    }
}
