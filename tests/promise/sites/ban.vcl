# Purges by a ban on the request's URL.
sub vcl_recv {
    if (req.method == "PURGE") {
        ban("req.url == " + req.url + " && req.http.Host == " + req.http.Host);
        return (synth(200));
    }
}
