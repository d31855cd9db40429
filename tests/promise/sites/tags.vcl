# Purges by tags, whatever the URL.
sub vcl_recv {
    if (req.method == "PURGE") {
        ban("obj.http.Tags ~ " + req.http.Tags);
        return (synth(200));
    }
}
sub vcl_backend_response { set beresp.http.Tags = "all pages"; }
