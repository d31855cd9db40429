# Faceted search: one key for each choice of facets, and a bound on what crawlers can ask of the origin.
vcl 4.1;
import querystring;
include "querystring.vcl";

sub vcl_init {
    new qf = querystring.filter(order = php, repair = true);
    qf.add_tracking(edition = 3);

    # Drupal: ?f[0]=color:red&f[1]=size:m
    qf.sort_arrays("f");
    # WooCommerce: ?filter_color=red,blue
    qf.sort_values("filter_*");

    # No visitor ticks more than six boxes.
    qf.limit_params("f[* filter_*", 6);
    # Of the pages with two or more, the origin makes at most ten a second.
    qf.limit_misses("f[* filter_*", 5, per = 1s, over = 1);
    qf.use();
}

backend default { .host = "127.0.0.1"; .port = "8080"; }
