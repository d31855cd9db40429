# Lets the origin include one page in another.
sub vcl_backend_response { set beresp.do_esi = true; }
