# /etc/varnish/default.vcl: Varnish as one tier of several.
vcl 4.1;
include "policy.vcl";

backend default { .host = "127.0.0.1"; .port = "8080"; }

acl purgers { "127.0.0.1"; "::1"; }

sub vcl_recv {
    # Each tier gets its own PURGE. One that went on from here would come from an address that the next tier trusts.
    if (req.method == "PURGE") {
        # A second forwarded address means that a proxy has passed the request on.
        if (client.ip !~ purgers || req.http.X-Forwarded-For ~ ",") { return (synth(403)); }
        return (purge);
    }
    if (req.method == "PUSH") { return (synth(405)); }
}

# nginx stores a page under its key only if that is the URL that the origin was asked for.
sub vcl_backend_response {
    set beresp.http.X-Fetched-As = bereq.url;
}
