# /etc/varnish/policy.vcl: the one file that Varnish, nginx, Traffic Server and the purger read.
import querystring;
include "querystring.vcl";

sub vcl_init {
    new qf = querystring.filter(order = php, repair = true);
    qf.add_tracking(edition = 3);
    qf.use();
}
