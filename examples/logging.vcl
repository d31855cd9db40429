# Log the original and the normalised URL side by side:
#   varnishncsa -F '%s %{VCL_Log:original}x %{VCL_Log:normalised}x'
vcl 4.1;

import querystring;
import std;

backend default { .host = "127.0.0.1"; .port = "8080"; }

sub vcl_init {
    new qf = querystring.filter(order = php, repair = true);
    qf.add_tracking();
}

sub vcl_recv {
    std.log("original: " + req.url);
}

sub normalise {
    set req.url = qf.apply();
    std.log("normalised: " + req.url);
}

include "./common.vcl";
