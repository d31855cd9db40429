# Hands every request to another VCL.
sub vcl_recv { return (vcl(tenant)); }
