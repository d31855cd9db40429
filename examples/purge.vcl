# PURGE removes one page, whatever its spelling. BAN removes a path, whatever its query.
vcl 4.1;

import querystring;
import std;

backend default { .host = "127.0.0.1"; .port = "8080"; }

acl purgers { "127.0.0.1"; "::1"; }

sub vcl_init {
    new qf = querystring.filter(order = php);
    qf.add_tracking();
}

sub vcl_recv {
    # This comes first, so that a purge gets the same key as a visitor.
    set req.url = qf.apply();

    if (req.method == "PURGE" || req.method == "BAN") {
        if (client.ip !~ purgers) {
            return (synth(403));
        }
        if (req.method == "PURGE") {
            return (purge);
        }
        if (std.ban("obj.http.X-Page == " + std.tolower(req.http.Host) + querystring.remove())) {
            return (synth(200, "Banned"));
        }
        return (synth(400, std.ban_error()));
    }
}

sub vcl_backend_response {
    # A ban that looks only at the object can be cleared in the background.
    set beresp.http.X-Page = bereq.http.Host + querystring.remove();
}

sub vcl_deliver {
    unset resp.http.X-Page;
}
