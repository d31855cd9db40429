# Log the original and the normalised URL side by side:
#   varnishncsa -F '%s %{VCL_Log:original}x %{VCL_Log:normalised}x'
vcl 4.1;
import querystring;
include "querystring.vcl";
import std;

sub vcl_init {
    new qf = querystring.filter(order = php, repair = true);
    qf.add_tracking(edition = 3);
    qf.use();
}

backend default { .host = "127.0.0.1"; .port = "8080"; }

sub vcl_recv { std.log("original: " + querystring.original()); }
sub vcl_deliver { std.log("normalised: " + req.url); }
