# Retries when the origin fails, which it does at each first attempt.
sub vcl_backend_fetch { set bereq.http.Attempt = bereq.retries; }
sub vcl_backend_response { if (beresp.status == 503) { return (retry); } }
