# A front tier that sends every spelling of a page to the same cache node.
vcl 4.1;

import directors;
import querystring;
import std;

# Any URL for which a node answers 200.
probe default { .url = "/"; .interval = 1s; .window = 3; .threshold = 2; .initial = 2; }

backend node1 { .host = "127.0.0.1"; .port = "8081"; }
backend node2 { .host = "127.0.0.1"; .port = "8082"; }

sub vcl_init {
    new qf = querystring.filter(order = php, repair = true);
    qf.add_tracking();

    new nodes = directors.shard();
    nodes.add_backend(node1);
    nodes.add_backend(node2);
    nodes.reconfigure();
}

sub normalise {
    set req.url = qf.apply();
}

include "./common.vcl";

sub vcl_recv {
    # The nodes do the caching.
    return (pass);
}

sub vcl_backend_fetch {
    if (bereq.retries == 0) {
        set bereq.backend = nodes.backend(by = KEY, key = nodes.key(std.tolower(bereq.http.Host) + qf.apply()));
    }
}

sub vcl_backend_error {
    # Until the probe notices that a node is down, try the next one.
    if (bereq.retries == 0 && (bereq.method == "GET" || bereq.method == "HEAD")) {
        set bereq.backend = nodes.backend(by = KEY, key = nodes.key(std.tolower(bereq.http.Host) + qf.apply()), alt = 1);
        return (retry);
    }
}
