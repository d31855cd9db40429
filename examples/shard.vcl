# A front tier that sends every spelling of a page to the same cache node. The nodes run tracking.vcl.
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
    qf.add_tracking(edition = 3);

    new nodes = directors.shard();
    nodes.add_backend(node1);
    nodes.add_backend(node2);
    nodes.reconfigure();
}

sub vcl_recv { return (pass); }

sub vcl_backend_fetch {
    # A retry goes to the next node.
    set bereq.backend = nodes.backend(by = KEY, key = nodes.key(std.tolower(bereq.http.Host) + qf.apply()), alt = bereq.retries);
}

sub vcl_backend_error {
    # Until the probe notices that a node is down, try another.
    if (bereq.retries == 0 && (bereq.method == "GET" || bereq.method == "HEAD")) { return (retry); }
}
