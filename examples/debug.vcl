# Tell those who may know why a request got its key:
#   curl -I -H 'X-Debug: 1' 'http://127.0.0.1:6081/p?b=2&a=1&gclid=x'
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

acl debuggers { "127.0.0.1"; "::1"; }

sub vcl_recv { unset req.http.X-Was-Passed; }
sub vcl_pass { set req.http.X-Was-Passed = "1"; }
sub vcl_backend_fetch { unset bereq.http.X-Was-Passed; }

sub vcl_deliver {
    # A second forwarded address means that a proxy has passed the request on.
    if (req.http.X-Debug && client.ip ~ debuggers && req.http.X-Forwarded-For !~ ",") {
        set resp.http.X-Querystring = querystring.explain();
        call cache_status;
    }
}

# RFC 9211. This cache's entry goes after those of the caches behind it.
sub cache_status {
    std.collect(resp.http.Cache-Status);
    set resp.http.Cache-Status = regsub(resp.http.Cache-Status, "(.)$", "\1, ") + "varnish";
    if (obj.hits > 0) {
        set resp.http.Cache-Status = resp.http.Cache-Status + "; hit";
    } else if (req.method != "GET" && req.method != "HEAD") {
        set resp.http.Cache-Status = resp.http.Cache-Status + "; fwd=method";
    } else if (req.http.X-Was-Passed && !req.is_hitpass) {
        set resp.http.Cache-Status = resp.http.Cache-Status + "; fwd=bypass";
    } else {
        set resp.http.Cache-Status = resp.http.Cache-Status + "; fwd=miss";
    }
    if (resp.http.X-Querystring ~ {"^(filter="[^"]*", )?key="}) {
        set resp.http.Cache-Status = resp.http.Cache-Status + "; " +
            regsub(resp.http.X-Querystring, {"^.*?(key="(?:[^"\\]++|\\.)*+").*"}, "\1");
    }
}
