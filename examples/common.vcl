# What the recipes share. Keep it beside them, and include it after your own rules in vcl_recv.
# It needs a filter called qf, and a subroutine called normalise that sets req.url.

sub vcl_recv {
    # Only what Varnish will cache. The rest reaches the back end as it was sent.
    if ((req.method == "GET" || req.method == "HEAD") && !req.http.Cookie && !req.http.Authorization) {
        call normalise;
    }
}

sub vcl_backend_response {
    # A redirect to another spelling of this URL would loop, so fetch that spelling instead.
    unset bereq.http.X-Next;
    if (beresp.status / 100 == 3 && beresp.http.Location && bereq.retries == 0 &&
        bereq.method ~ "^(GET|HEAD)$" && !bereq.http.Cookie && !bereq.http.Authorization) {
        set bereq.http.X-Next = regsuball(beresp.http.Location, "(?i)^(https?:)?//[^/?#]*|#.*", "");
        set bereq.http.X-Next = regsub(bereq.http.X-Next, "^\?", querystring.remove() + "?");
        set bereq.http.X-Next = regsub(bereq.http.X-Next, "^(?!/)", regsub(querystring.remove(), "[^/]*$", ""));
        if (bereq.http.X-Next != bereq.url && qf.apply(bereq.http.X-Next) == bereq.url) {
            set bereq.url = bereq.http.X-Next;
            return (retry);
        }
    }
}
