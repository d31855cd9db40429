# A shop: one filter for search, one for static files and one for the rest.
vcl 4.1;

import querystring;

backend default { .host = "127.0.0.1"; .port = "8080"; }

sub vcl_init {
    new search = querystring.filter(order = php, escapes = form, repair = true);
    search.add_list("q page sort color size filter[*");
    # Only the facets are sets: color=red,blue is color=blue,red.
    search.sort_values("color size");

    new facets = querystring.filter(decode = true, repair = true);
    facets.add_list("color size filter[*");

    # The version, as v=3 or as a bare ?3, and the files of a bundle such as ??a.js,b.js.
    new assets = querystring.filter(match = param, repair = true);
    assets.add_regex("^(v=|\?|[^=]*$)");

    new qf = querystring.filter(order = php, repair = true);
    qf.add_tracking();
}

sub vcl_recv {
    # Crawlers try every combination, and no visitor needs so many.
    if (req.url ~ "^/(search|category)([/?]|$)" && facets.count() > 8) {
        return (synth(403, "Too many facets"));
    }
}

sub normalise {
    if (req.url ~ "^/(search|category)([/?]|$)") {
        set req.url = search.apply(mode = keep);
    } else if (req.url ~ "^/static/") {
        set req.url = assets.apply(mode = keep);
    } else {
        set req.url = qf.apply();
    }
}

include "./common.vcl";

sub vcl_backend_response {
    # What common.vcl does for qf, for the other two filters.
    if (bereq.http.X-Next && bereq.http.X-Next != bereq.url && (
        (bereq.url ~ "^/(search|category)([/?]|$)" && search.apply(bereq.http.X-Next, keep) == bereq.url) ||
        (bereq.url ~ "^/static/" && assets.apply(bereq.http.X-Next, keep) == bereq.url))) {
        set bereq.url = bereq.http.X-Next;
        return (retry);
    }
}
