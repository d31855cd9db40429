# The origin says which parameters matter, with the response header No-Vary-Search.
vcl 4.1;
import querystring;
include "querystring.vcl";

sub vcl_init {
    new nvs = querystring.no_vary_search();
    nvs.use();
}

backend default { .host = "127.0.0.1"; .port = "8080"; }
