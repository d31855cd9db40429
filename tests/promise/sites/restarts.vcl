# Restarts when the origin fails, which it does at each first attempt, and then forces a miss.
sub vcl_recv {
    set req.http.Attempt = req.restarts;
    if (req.restarts > 0) { set req.hash_always_miss = true; }
}
sub vcl_backend_response { if (beresp.status == 503) { return (abandon); } }
sub vcl_synth { if (resp.status == 503 && req.http.Attempt == "0") { return (restart); } }
