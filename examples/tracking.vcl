# Drop tracking parameters and sort safely. Start with this one.
vcl 4.1;
import querystring;
include "querystring.vcl";

sub vcl_init {
    new qf = querystring.filter(order = php, repair = true);
    qf.add_tracking(edition = 3);
    qf.use();
}

# Your own VCL follows, as it is.
backend default { .host = "127.0.0.1"; .port = "8080"; }
