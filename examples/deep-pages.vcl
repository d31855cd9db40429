# Ration the pages that are deep by a value or by their path, and not by their number of parameters.
vcl 4.1;
import querystring;
include "querystring.vcl";

sub vcl_init {
    new qf = querystring.filter(order = php, repair = true);
    qf.add_tracking(edition = 3);
    # With no names, it takes only what ration() gives it.
    qf.limit_misses("", 5, per = 1s, uncached = true);
    qf.use();

    new deep = querystring.filter(match = param, decode = true, repair = true);
    # Paging. Name what is shallow, so that page=17510x, page=1e9 and page[]=7 are deep too.
    deep.add_regex("^ *page([=[]|$)");
    deep.add_regex("^page=\d{0,2}\z", except = true);
    # Dates. A calendar always links to one more.
    deep.add_list("date=* month=* year=*");
}

backend default { .host = "127.0.0.1"; .port = "8080"; }

sub vcl_recv {
    if (deep.matches()) { querystring.ration(); }
    # Paths with no query.
    if (req.url ~ "^[^?]*/(blame|commit|compare)/") { querystring.ration(); }
}
