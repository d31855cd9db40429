# Normalise only the key. The back end still sees the tags, so it must not let one change the
# page: that page would be served to everyone.
vcl 4.1;
import querystring;
include "querystring.vcl";

sub vcl_init {
    new qf = querystring.filter(order = php, repair = true);
    qf.add_tracking(edition = 3);
    qf.use(key_only = true);
}

backend default { .host = "127.0.0.1"; .port = "8080"; }
