vcl 4.0;
# Returns from every subroutine, and imports the module again.
import querystring;
sub vcl_recv {
    if (req.method == "PURGE") { return (purge); }
    if (req.method == "PROPFIND") { return (pipe); }
    if (req.method != "GET" && req.method != "HEAD" || req.http.Authorization) { return (pass); }
    return (hash);
}
sub vcl_hash { hash_data(req.http.Host); hash_data(req.url); return (lookup); }
sub vcl_hit { return (deliver); }
sub vcl_miss { return (fetch); }
sub vcl_pass { return (fetch); }
sub vcl_pipe { return (pipe); }
sub vcl_purge { return (synth(200)); }
sub vcl_synth { return (deliver); }
sub vcl_deliver { return (deliver); }
sub vcl_backend_fetch { return (fetch); }
sub vcl_backend_response { return (deliver); }
sub vcl_backend_error { return (deliver); }
