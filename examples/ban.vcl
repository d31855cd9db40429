# Ban a page that a header names, whatever its spelling. The purger's own Host does not matter:
#   curl -X BAN -H 'X-Host: shop.example.com' -H 'X-Url: /p?b=2&a=1' http://127.0.0.1:6081/
vcl 4.1;
import querystring;
include "querystring.vcl";
import std;

sub vcl_init {
    new qf = querystring.filter(order = php, repair = true);
    qf.add_tracking(edition = 3);
    qf.use();
}

backend default { .host = "127.0.0.1"; .port = "8080"; }

acl purgers { "127.0.0.1"; "::1"; }

sub vcl_recv {
    if (req.method == "BAN") {
        # A second forwarded address means that a proxy has passed the request on.
        if (client.ip !~ purgers || req.http.X-Forwarded-For ~ ",") { return (synth(403)); }
        if (!req.http.X-Host) { set req.http.X-Host = req.http.Host; }
        # A ban cannot hold a space or a quote.
        if (req.http.X-Url !~ "^/" || req.http.X-Host + req.http.X-Url ~ {"[\s"]"}) {
            return (synth(400, "X-Url must be a path, with no space or quote"));
        }
        ban("obj.http.X-Key == " + std.tolower(req.http.X-Host) + querystring.key(req.http.X-Url, req.http.X-Host));
        return (synth(200, "Banned"));
    }
}

sub vcl_backend_response { set beresp.http.X-Key = std.tolower(bereq.http.Host) + querystring.key(); }
sub vcl_deliver { unset resp.http.X-Key; }
