# A signature covers the query as it was written, so signed URLs and callbacks stay untouched.
vcl 4.1;
import querystring;
include "querystring.vcl";

sub vcl_init {
    querystring.leave(names = "sig hmac *signature");
    new signed = querystring.filter(ignore_case = true, decode = true, repair = true);
    signed.add_list("sig hmac *signature");

    new qf = querystring.filter(order = php, repair = true);
    qf.add_tracking(edition = 3);
    qf.use();
}

backend default { .host = "127.0.0.1"; .port = "8080"; }

sub vcl_recv {
    # The back end must check every one: a cached answer would outlive its signature.
    if (signed.matches() || req.url ~ "^/(callback|webhook)/") { return (pass); }
}
