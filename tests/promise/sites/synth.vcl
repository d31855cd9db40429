# Makes redirects of its own.
sub vcl_recv { if (req.url ~ "/moved") { return (synth(750)); } }
sub vcl_synth {
    if (resp.status == 750) {
        set resp.status = 301;
        set resp.http.Location = regsub(req.url, "/moved", "/here");
        return (deliver);
    }
}
