# Normalise only the key. The back end still sees the whole URL, so it must not let a dropped
# parameter change the page: that page would be served to everyone.
vcl 4.1;

import querystring;

backend default { .host = "127.0.0.1"; .port = "8080"; }

sub vcl_init {
    new qf = querystring.filter(order = php, repair = true);
    qf.add_tracking();
}

sub vcl_recv {
    # The key is repaired and the URL is not, so the back end would make another page for it.
    if (req.url ~ "#" || req.url ~ "[?&]amp(;|%3[Bb])") {
        return (pass);
    }
}

sub vcl_hash {
    # Your own hash_data calls go above this, since it returns.
    hash_data(qf.apply());
    if (req.http.Host) {
        hash_data(req.http.Host);
    } else {
        hash_data(server.ip);
    }
    return (lookup);
}

sub vcl_backend_response {
    # A redirect or an error may be meant for one spelling alone.
    if (beresp.status >= 300 && (bereq.url != qf.apply() || beresp.http.Location ~ "\?")) {
        set beresp.ttl = 10s;
        set beresp.uncacheable = true;
        return (deliver);
    }
}
