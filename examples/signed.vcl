# A signature covers the query as it was written, so signed URLs and callbacks stay untouched.
vcl 4.1;

import querystring;

backend default { .host = "127.0.0.1"; .port = "8080"; }

sub vcl_init {
    new signed = querystring.filter(ignore_case = true, decode = true, repair = true);
    signed.add_list("sig hmac *signature");

    new qf = querystring.filter(order = php, repair = true);
    qf.add_tracking();
}

sub vcl_recv {
    if (signed.matches() || req.url ~ "^/(callback|webhook)/") {
        # The back end must check every one: a cached answer would outlive its signature.
        return (pass);
    }
}

sub normalise {
    set req.url = qf.apply();
}

include "./common.vcl";
