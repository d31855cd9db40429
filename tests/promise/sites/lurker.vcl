# Purges by a ban on the URL that the object was fetched with.
sub vcl_recv {
    if (req.method == "PURGE") {
        ban("obj.http.Url == " + req.url);
        return (synth(200));
    }
}
sub vcl_backend_response { set beresp.http.Url = bereq.url; }
