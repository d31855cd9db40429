# The origin says which parameters matter, with the response header No-Vary-Search.
# Change URL and Host only in vcl_recv, and put your own hash_data calls above this vcl_hash.
vcl 4.1;

import querystring;
import std;

backend default { .host = "127.0.0.1"; .port = "8080"; }

# Behind a TLS terminator on this machine, every visitor has this address unless it speaks PROXY.
acl purgers { "127.0.0.1"; "::1"; }

sub vcl_init {
    new nvs = querystring.no_vary_search();
}

sub vcl_recv {
    if (req.http.Host) {
        set req.http.Host = std.tolower(req.http.Host);
    }
    if (req.restarts == 0) {
        unset req.http.NVS-Next;
    }
    if (req.method == "PURGE") {
        if (client.ip !~ purgers || req.http.X-Forwarded-For ~ ",") {
            return (synth(403));
        }
        return (purge);
    }
}

sub vcl_hash {
    if (req.http.NVS-Next == "exact") {
        set req.http.NVS-Key = req.url;
    } else if (req.http.NVS-Next) {
        set req.http.NVS-Key = nvs.key() + " " + req.http.NVS-Next + " " + req.url;
    } else {
        set req.http.NVS-Key = nvs.key();
    }
    unset req.http.NVS-Next;
    hash_data(req.http.NVS-Key);
    if (req.http.Host) {
        hash_data(req.http.Host);
    } else {
        hash_data(server.ip);
    }
    return (lookup);
}

sub vcl_purge {
    # The exact URL may hold an object from before the rule.
    if (req.http.NVS-Key != req.url) {
        set req.http.NVS-Next = "exact";
        return (restart);
    }
}

sub vcl_hit {
    # This response is for one URL. The others get keys of their own, which end with it.
    if (obj.http.NVS-Only && obj.http.NVS-Only != req.url) {
        set req.http.NVS-Next = obj.http.NVS-Id;
        return (restart);
    }
}

sub vcl_miss {
    # The rule may have been learned while this request waited.
    if (req.restarts == 0 && req.http.NVS-Key != nvs.key()) {
        return (restart);
    }
}

sub vcl_pipe {
    unset bereq.http.NVS-Key;
}

sub vcl_backend_fetch {
    if (bereq.uncacheable) {
        unset bereq.http.NVS-Key;
    } else {
        set bereq.http.NVS-Key = regsub(bereq.http.NVS-Key, "[ /].*", "");
    }
}

sub only_for_this_url {
    set beresp.http.NVS-Only = bereq.url;
    set beresp.http.NVS-Id = bereq.xid;
}

sub vcl_backend_response {
    # A 304 must not hand one URL's body to another.
    if (beresp.was_304 && beresp.http.NVS-Only && beresp.http.NVS-Only != bereq.url) {
        unset bereq.http.If-None-Match;
        unset bereq.http.If-Modified-Since;
        return (retry);
    }
    unset beresp.http.NVS-Only;
    if (!bereq.uncacheable && !nvs.learn(bereq.http.NVS-Key)) {
        call only_for_this_url;
    }
}

sub vcl_backend_error {
    if (bereq.http.NVS-Key != "") {
        call only_for_this_url;
    }
}

sub vcl_deliver {
    unset resp.http.NVS-Only;
    unset resp.http.NVS-Id;
}
