# A shop: one filter for search, one for static files and one for the rest.
vcl 4.1;

import querystring;

backend default { .host = "127.0.0.1"; .port = "8080"; }

sub vcl_init {
    # Facets are sets, so their values can be sorted too. decode makes filter%5B match filter[.
    new search = querystring.filter(order = natural, match = param, uniq = true,
        drop_empty = true, decode = true);
    search.add_list("q=* page=* sort=* color=* size=* filter[*");

    new assets = querystring.filter(dedupe = last);
    assets.add_string("v");

    new site = querystring.filter(order = php);
    site.add_tracking();
}

sub vcl_recv {
    if (req.url ~ "^/(search|category)([/?]|$)") {
        set req.url = search.apply(mode = keep);
    } else if (req.url ~ "^/static/") {
        set req.url = assets.apply(mode = keep);
    } else {
        set req.url = site.apply();
    }
}
