# PURGE removes one page, whatever its spelling. BAN removes a path, whatever its query.
vcl 4.1;
import querystring;
include "querystring.vcl";
import std;

sub vcl_init {
    new qf = querystring.filter(order = php, escapes = form, repair = true);
    qf.add_tracking(edition = 3);
    qf.use();
}

backend default { .host = "127.0.0.1"; .port = "8080"; }

# Behind a TLS terminator on this machine, every visitor has this address unless it speaks PROXY.
acl purgers { "127.0.0.1"; "::1"; }

sub vcl_recv {
    if (req.http.Host) { set req.http.Host = std.tolower(req.http.Host); }
    if (req.method == "PURGE" || req.method == "BAN") {
        # A second forwarded address means that a proxy has passed the request on.
        if (client.ip !~ purgers || req.http.X-Forwarded-For ~ ",") { return (synth(403)); }
        if (req.method == "PURGE") { return (purge); }
        ban("obj.http.X-Page == " + req.http.Host + qf.apply(querystring.remove()));
        return (synth(200, "Banned"));
    }
}

# A ban that looks only at the object can be cleared in the background.
sub vcl_backend_response { set beresp.http.X-Page = bereq.http.Host + querystring.remove(); }
sub vcl_deliver { unset resp.http.X-Page; }
