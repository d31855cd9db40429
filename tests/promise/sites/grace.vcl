# Sets lifetimes last, with days of grace.
sub vcl_backend_response {
    set beresp.ttl = 1h;
    set beresp.grace = 3d;
    set beresp.keep = 1d;
    return (deliver);
}
