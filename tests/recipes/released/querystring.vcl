# The include of vmod-querystring. Put it above the site's own subroutines, and say in vcl_init
# which filter to use. It has no version line, so that it takes that of the site.

import querystring;

sub vcl_init { querystring.hook(); }

sub vcl_recv {
    querystring.hook();
    # After a restart of the module's own, the site's rules have had their turn.
    if (req.restarts > 0) {
        if (querystring.hook_says(hash)) { return (hash); }
        if (querystring.hook_says(pass)) { return (pass); }
        if (querystring.hook_says(purge)) { return (purge); }
    }
}

sub vcl_hash { querystring.hook(); }
sub vcl_hit { querystring.hook(); }
sub vcl_pass { querystring.hook(); }
sub vcl_pipe { querystring.hook(); }
sub vcl_synth { querystring.hook(); }

sub vcl_miss {
    querystring.hook();
    if (querystring.hook_says(restart)) { return (restart); }
}

sub vcl_purge {
    querystring.hook();
    if (querystring.hook_says(restart)) { return (restart); }
}

sub vcl_deliver {
    querystring.hook();
    if (querystring.hook_says(restart)) { return (restart); }
}

sub vcl_backend_fetch {
    querystring.hook();
    if (querystring.hook_says(fetch)) { return (fetch); }
}

sub vcl_backend_response {
    querystring.hook();
    if (querystring.hook_says(retry)) { return (retry); }
}

sub vcl_backend_error { querystring.hook(); }
