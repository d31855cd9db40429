# A shop: one route each for categories, images, search and static files, and one for the rest.
vcl 4.1;
import querystring;
include "querystring.vcl";

sub vcl_init {
    # Only these names, once each and with these values, so junk makes no new objects.
    new category = querystring.filter(order = php, dedupe = last, escapes = form, repair = true);
    category.add_list("page sort color size");
    category.lower_names();
    category.lower_values("sort color size");
    category.sort_values("color size");
    category.allow_values("color", "red green blue");
    category.allow_values("size", "s m l");
    category.allow_values("sort", "popular new price");
    # As many as the longest category has.
    category.allow_values("page", "1 2 3 4 5 6 7 8 9 10");
    category.drop_default("sort", "popular");
    category.drop_default("page", "1");
    category.tidy_path();
    category.use("/category/*", keep);

    new images = querystring.filter(order = php, dedupe = last, escapes = form, repair = true);
    images.add_list("w format");
    images.round_values("w", "160 360 800 1600");
    images.allow_values("format", "webp avif");
    images.use("/images/*", keep);

    new search = querystring.filter(order = php, escapes = form, repair = true);
    search.add_list("q page sort filter[* f[*");
    search.sort_arrays("f");
    # Crawlers try every combination of facets. No visitor needs over eight, and the origin can afford ten a second.
    search.limit_params("filter[* f[*", 8);
    search.limit_misses("filter[* f[*", 5, per = 1s, over = 1);
    search.use("/search", keep);

    # The version, as v=3 or as a bare ?3, and the files of a bundle such as ??a.js,b.js.
    new assets = querystring.filter(match = param, repair = true);
    assets.add_regex("^(v=|\?|[^=]*$)");
    assets.use("/static/*", keep);

    new qf = querystring.filter(order = php, repair = true);
    qf.add_tracking(edition = 3);
    qf.use();
}

backend default { .host = "127.0.0.1"; .port = "8080"; }
