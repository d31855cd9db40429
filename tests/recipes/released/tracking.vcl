# Drop tracking parameters and sort safely. Start with this one.
vcl 4.1;

import querystring;

backend default { .host = "127.0.0.1"; .port = "8080"; }

sub vcl_init {
    new qf = querystring.filter(order = php, repair = true);
    qf.add_tracking();
}

sub vcl_recv {
    # After your own rules, and only what Varnish will cache. The rest goes on as it was sent.
    if ((req.method == "GET" || req.method == "HEAD") && !req.http.Cookie && !req.http.Authorization) {
        set req.url = qf.apply();
    }
}

sub vcl_backend_response {
    # A redirect to another spelling of this URL would loop, so fetch that spelling instead.
    if (beresp.status / 100 == 3 && beresp.http.Location && !bereq.uncacheable && bereq.retries == 0) {
        set bereq.http.X-Next = regsuball(beresp.http.Location, "(?i)^(https?:)?//[^/?#]*|#.*", "");
        set bereq.http.X-Next = regsub(bereq.http.X-Next, "^\?", querystring.remove() + "?");
        set bereq.http.X-Next = regsub(bereq.http.X-Next, "^(?!/)", regsub(querystring.remove(), "[^/]*$", ""));
        if (bereq.http.X-Next != bereq.url && qf.apply(bereq.http.X-Next) == bereq.url) {
            set bereq.url = bereq.http.X-Next;
            return (retry);
        }
    }
}
