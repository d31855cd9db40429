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
    # Shopware: ?properties=a|b
    qf.sort_values("properties manufacturer", "|");

    # No visitor ticks more than six boxes.
    qf.limit_params("f[* filter_* properties manufacturer", 6, uncached = true);
    # Of the pages with two or more, the origin makes about ten a second at most.
    qf.limit_misses("f[* filter_* properties manufacturer", 5, per = 1s, over = 1, uncached = true);
    qf.use();
}

backend default { .host = "127.0.0.1"; .port = "8080"; }

# The address of your cache warmer.
acl warmers { "192.0.2.10"; }

sub vcl_recv {
    if (client.ip ~ warmers) { querystring.exempt(); }
}

sub vcl_synth {
    if (querystring.explain() ~ ", refused=\d+$") {
        set resp.http.Content-Type = "text/html; charset=utf-8";
        if (resp.status == 429) {
            set resp.body = "<!doctype html><title>One moment</title><p>One moment, please. This page will load by itself.";
        } else {
            set resp.body = {"<!doctype html><title>Too many filters</title><p>Too many filters. <a href="?">Start again</a>."};
        }
        return (deliver);
    }
}
