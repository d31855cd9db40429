# Rewrites the path on both sides. Either rule would change it again if it ran twice.
sub vcl_recv { set req.url = regsub(req.url, "^/[a-z][a-z]/", "/"); }
sub vcl_backend_fetch { set bereq.url = "/app" + bereq.url; }
