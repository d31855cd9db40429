# The include of vmod-querystring. Put it above the site's own subroutines, and say in vcl_init
# which filter to use. It has no version line, so that it takes that of the site.
#
# hook() does what is due. Where that is a replay or a retry, it ends the subroutine as a return would.

import querystring;

sub vcl_init { querystring.hook(); }

sub vcl_recv { querystring.hook(); }
sub vcl_hash { querystring.hook(); }
sub vcl_hit { querystring.hook(); }
sub vcl_miss { querystring.hook(); }
sub vcl_pass { querystring.hook(); }
sub vcl_pipe { querystring.hook(); }
sub vcl_purge { querystring.hook(); }
sub vcl_synth { querystring.hook(); }
sub vcl_deliver { querystring.hook(); }

sub vcl_backend_fetch { querystring.hook(); }
sub vcl_backend_response { querystring.hook(); }
sub vcl_backend_error { querystring.hook(); }
