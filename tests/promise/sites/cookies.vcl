# Caches in spite of cookies, and passes some visitors only once it has seen the object.
sub vcl_recv {
    if (req.method == "GET" && !req.http.Authorization) { return (hash); }
}
sub vcl_hit { if (req.http.Cookie ~ "cart") { return (pass); } }
sub vcl_miss { if (req.http.Cookie ~ "cart") { return (pass); } }
