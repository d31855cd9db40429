# A front tier that sends every spelling of a page to the same cache node.
vcl 4.1;

import directors;
import querystring;
import std;

backend node1 { .host = "127.0.0.1"; .port = "8081"; }
backend node2 { .host = "127.0.0.1"; .port = "8082"; }

sub vcl_init {
    new qf = querystring.filter(order = php);
    qf.add_tracking();

    new nodes = directors.shard();
    nodes.add_backend(node1);
    nodes.add_backend(node2);
    nodes.reconfigure();
}

sub vcl_recv {
    set req.url = qf.apply();
    set req.backend_hint = nodes.backend(by = KEY, key = nodes.key(std.tolower(req.http.Host) + req.url));
    # The nodes do the caching.
    return (pass);
}
