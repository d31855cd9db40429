# Normalise only the key. The back end still sees the whole URL, so it must not let a dropped
# parameter change the page: that page would be served to everyone.
vcl 4.1;

import querystring;

backend default { .host = "127.0.0.1"; .port = "8080"; }

sub vcl_init {
    new qf = querystring.filter(order = php);
    qf.add_tracking();
}

sub vcl_hash {
    hash_data(qf.apply());
    # Returning skips the built-in vcl_hash, which would add the raw URL but also the host.
    if (req.http.Host) {
        hash_data(req.http.Host);
    } else {
        hash_data(server.ip);
    }
    return (lookup);
}
