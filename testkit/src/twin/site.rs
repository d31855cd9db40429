//! A site that is put together at random, from the habits of real ones.

use std::fmt::Write;

use fastrand::Rng;

use crate::generate::word;

/// Each is a name and its VCL, in the order in which they stand. The site's way to invalidate goes at `early` or `late`.
const HABITS: [(&str, &str); 42] = [
    ("rollback", "sub vcl_recv { if (req.restarts == 0) { std.rollback(req); } }"),
    ("counts", "sub vcl_recv { set req.http.Restarts = req.restarts; }"),
    ("cuts-host", r#"sub vcl_recv { set req.http.Host = regsub(req.http.Host, "^www\.", ""); }"#),
    ("copies-url", "sub vcl_recv { if (req.restarts == 0) { set req.http.X-Original-URL = req.url; } }"),
    ("bots", "sub vcl_recv { if (req.http.Bot) { return (synth(204)); } }"),
    ("early", ""),
    ("cuts-path", r#"sub vcl_recv { set req.url = regsub(req.url, "^/en/", "/"); }"#),
    ("guard", GUARD),
    ("semicolons", r#"sub vcl_recv { set req.url = regsuball(req.url, ";", "&"); }"#),
    ("folds", "sub vcl_recv { set req.url = std.tolower(req.url); }"),
    ("decodes", r#"sub vcl_recv { set req.url = regsuball(req.url, "(?i)%3D", "="); }"#),
    ("splices", r#"sub vcl_recv { set req.url = regsuball(req.url, "cx=[0-9]+&?", ""); }"#),
    (
        "appends",
        r#"sub vcl_recv { if (req.url ~ "\?" && req.url !~ "&0z=") { set req.url = req.url + "&0z=site"; } }"#,
    ),
    ("sorts", "sub vcl_recv { set req.url = std.querysort(req.url); }"),
    (
        "adds",
        r#"sub vcl_recv { if (req.url ~ "\?" && req.url !~ "[?&]0=") { set req.url = regsub(req.url, "\?", "?0=site&"); } }"#,
    ),
    ("adds-alone", r#"sub vcl_recv { if (req.url ~ "/[pq]$") { set req.url = req.url + "?0=site"; } }"#),
    ("token", r#"sub vcl_recv { if (req.http.Invalidate && req.url !~ "utm_") { return (synth(403)); } }"#),
    ("late", ""),
    (
        "context",
        r#"sub vcl_recv {
            if (req.restarts == 0 && req.method == "GET" && req.esi_level == 0) {
                set req.http.Wanted = req.url; set req.url = "/context"; return (hash);
            }
            if (req.http.Wanted) { set req.url = req.http.Wanted; unset req.http.Wanted; }
        }
        sub vcl_deliver { if (req.http.Wanted) { set req.http.Context = resp.status; return (restart); } }"#,
    ),
    (
        "meter",
        r#"sub vcl_recv {
            if (req.restarts == 0 && req.method == "GET" && req.esi_level == 0) {
                set req.http.Wanted = req.url; set req.url = "/meter"; return (pass);
            }
            if (req.http.Wanted) { set req.url = req.http.Wanted; unset req.http.Wanted; }
        }
        sub vcl_deliver { if (req.http.Wanted) { return (restart); } }"#,
    ),
    ("health", r#"sub vcl_recv { if (req.url ~ "/healthz$") { return (synth(200)); } }"#),
    ("static", r#"sub vcl_recv { if (req.url ~ "\.css$") { set req.backend_hint = static; } }"#),
    ("suffix", r#"sub vcl_recv { if (req.url ~ "\.png$" && req.method == "GET") { return (hash); } }"#),
    ("substring", r#"sub vcl_recv { if (req.url ~ "preview") { return (pass); } }"#),
    (
        "parameter",
        r#"sub vcl_recv { if (req.url ~ "[?&]utm_content=[^&]*debug") { set req.http.Debug = "1"; } }"#,
    ),
    ("forced", r#"sub vcl_recv { if (req.url ~ "nocache") { set req.hash_always_miss = true; } }"#),
    ("untagged", r#"sub vcl_recv { if (req.url ~ "/p\?a=1$") { return (pass); } }"#),
    ("piped", r#"sub vcl_recv { if (req.url ~ "/p$" && req.method == "GET") { return (pipe); } }"#),
    (
        "members",
        r#"sub vcl_recv {
            if (req.http.Cookie) { set req.http.Member = "1"; set req.http.Prices = "low"; unset req.http.Cookie; }
        }
        sub vcl_hash { if (req.http.Member) { hash_data("member"); unset req.http.Member; } }"#,
    ),
    (
        "late-pass",
        r#"sub vcl_recv { if (req.method == "GET") { return (hash); } }
        sub vcl_hit { if (req.http.Cookie) { return (pass); } }
        sub vcl_miss { if (req.http.Cookie) { return (pass); } }"#,
    ),
    (
        "bodies",
        r#"sub vcl_recv { if (req.method == "POST") { std.cache_req_body(1KB); set req.http.Posted = "1"; return (hash); } }
        sub vcl_hash { if (req.http.Posted) { hash_data(req.http.Id); } }
        sub vcl_backend_fetch { if (bereq.http.Posted) { set bereq.method = "POST"; return (fetch); } }"#,
    ),
    ("retry-counts", "sub vcl_backend_fetch { set bereq.http.Retries = bereq.retries; }"),
    (
        "back-path",
        r#"sub vcl_backend_fetch { if (bereq.url !~ "^/app/") { set bereq.url = "/app" + bereq.url; } }"#,
    ),
    ("back-host", r#"sub vcl_backend_fetch { set bereq.http.Host = "internal"; }"#),
    ("back-query", r#"sub vcl_backend_fetch { set bereq.url = regsub(bereq.url, "/p\?", "/p?z=back&"); }"#),
    (
        "retries",
        "sub vcl_backend_response { if (beresp.status == 502 && bereq.retries == 0) { return (retry); } }",
    ),
    (
        "rolls-back-fetch",
        "sub vcl_backend_response { if (beresp.status == 502 && bereq.retries == 0) { std.rollback(bereq); return (retry); } }",
    ),
    ("restarts", "sub vcl_deliver { if (resp.status == 502 && req.restarts < 2) { return (restart); } }"),
    (
        "rolls-back",
        "sub vcl_deliver { if (resp.status == 502 && req.restarts < 1) { std.rollback(req); return (restart); } }",
    ),
    (
        "aliases",
        r#"sub vcl_deliver { if (req.url ~ "/alias") { set req.url = regsub(req.url, "/alias", "/target"); return (restart); } }"#,
    ),
    ("esi", "sub vcl_backend_response { set beresp.do_esi = true; }"),
    (
        "grace",
        "sub vcl_backend_response { if (beresp.ttl > 0s) { set beresp.ttl = 0.001s; set beresp.grace = 1h; } }",
    ),
];

const ALWAYS: [&str; 2] = ["counts", "retry-counts"];

pub(super) const GUARD: &str =
    r#"sub vcl_recv { if (req.url ~ "^(/en)?/admin" && !req.http.Admin) { return (synth(403)); } }"#;

/// Each is a name, a method and its VCL.
const INVALIDATIONS: [(&str, &str, &str); 10] = [
    ("purge", "PURGE", r#"sub vcl_recv { if (req.method == "PURGE") { return (purge); } }"#),
    ("purge-by-header", "GET", "sub vcl_recv { if (req.http.Invalidate) { return (purge); } }"),
    (
        "purge-and-fetch",
        "PURGE",
        r#"sub vcl_recv { if (req.method == "PURGE") { return (purge); } }
        sub vcl_purge { set req.method = "HEAD"; return (restart); }"#,
    ),
    (
        "ban",
        "BAN",
        r#"sub vcl_recv { if (req.method == "BAN") { ban("req.url == " + req.url); return (synth(200)); } }"#,
    ),
    (
        "ban-on-object",
        "URIBAN",
        r#"sub vcl_recv { if (req.method == "URIBAN") { ban("obj.http.Url == " + req.url); return (synth(200)); } }
        sub vcl_backend_response { set beresp.http.Url = bereq.url; }"#,
    ),
    (
        "ban-by-regex",
        "PURGE",
        r#"sub vcl_recv { if (req.method == "PURGE") {
            ban("req.url ~ ^" + regsuball(req.url, "[?.]", "[\0]") + "$"); return (synth(200));
        } }"#,
    ),
    (
        "ban-after-purge",
        "PURGE",
        r#"sub vcl_recv { if (req.method == "PURGE") { return (purge); } }
        sub vcl_purge { ban("req.url == " + req.url); }"#,
    ),
    (
        "purge-hard",
        "PURGE",
        r#"import purge;
        sub vcl_recv { if (req.method == "PURGE") { return (hash); } }
        sub purge_it { if (req.method == "PURGE") { if (purge.hard() > 0) { return (synth(200)); } return (synth(404)); } }
        sub vcl_hit { call purge_it; }
        sub vcl_miss { call purge_it; }"#,
    ),
    (
        "refresh",
        "REFRESH",
        r#"sub vcl_recv { if (req.method == "REFRESH") { set req.method = "HEAD"; set req.hash_always_miss = true; } }"#,
    ),
    (
        "refresh-at-once",
        "REFRESH",
        r#"sub vcl_recv { if (req.method == "REFRESH") { set req.hash_always_miss = true; return (hash); } }"#,
    ),
];

/// A site, and what it would ask of the module.
pub(super) struct Site {
    habits: Vec<&'static str>,
    /// The method of its invalidations.
    pub(super) invalidates_by: &'static str,
    /// Its own VCL.
    pub(super) vcl: String,
}

impl Site {
    /// A released module may lack `replay_hits`.
    pub(super) fn random(rng: &mut Rng, may_replay_hits: bool) -> Self {
        let (name, invalidates_by, invalidation) = INVALIDATIONS[rng.usize(..INVALIDATIONS.len())];
        let mut site = Self { habits: vec![name], invalidates_by, vcl: String::new() };
        let place = word(rng, "early late late");
        for (name, vcl) in HABITS {
            let odds = if ["rollback", "grace", "token", "appends"].contains(&name) { 12 } else { 4 };
            // A site that hashes twice, and removes the header in between, poisons its own cache.
            let poisons = name == "aliases" && site.has("members");
            // One that purges before its own rewrite purges nothing.
            let misses = ["adds", "adds-alone", "appends"].contains(&name) && site.purges_before_rewrite();
            if poisons || misses || name == "meter" && site.has("context") {
                continue;
            }
            if name == place || !vcl.is_empty() && (ALWAYS.contains(&name) || rng.u8(..odds) == 0) {
                site.habits.push(name);
                writeln!(site.vcl, "{}", if name == place { invalidation } else { vcl }).unwrap();
            }
        }
        let choices = [
            ("tidies", 3),
            ("escapes", 3),
            ("key-only", 6),
            ("replay-hits", 5),
            ("steered", 4),
            ("label", 8),
            ("www", 2),
        ];
        site.habits
            .extend(choices.into_iter().filter(|&(_, odds)| rng.u8(..odds) == 0).map(|(name, _)| name));
        site.habits.retain(|&name| may_replay_hits || name != "replay-hits");
        site
    }

    /// Whether it has any of these habits, which spaces separate.
    pub(super) fn has(&self, names: &str) -> bool {
        names.split(' ').any(|name| self.habits.contains(&name))
    }

    /// Whether it purges one URL, and then restarts or stores under another.
    pub(super) fn purges_before_rewrite(&self) -> bool {
        self.has("early") && self.has("purge-and-fetch purge-by-header")
    }

    pub(super) fn describe(&self) -> String {
        self.habits.join(" ")
    }

    /// The include and its `vcl_init`.
    pub(super) fn ours(&self) -> String {
        let only = |name: &str, text: &'static str| if self.has(name) { text } else { "" };
        format!(
            r#"import querystring; include "querystring.vcl";
            sub vcl_init {{
                new qf = querystring.filter(order = php, repair = true{});
                qf.add_tracking(); {} qf.use({}); {}
            }}"#,
            only("escapes", ", escapes = rfc3986"),
            only("tidies", "qf.tidy_path(trailing = strip);"),
            if self.has("key-only") { "key_only = true" } else { only("replay-hits", "replay_hits = true") },
            only("steered", "new nvs = querystring.no_vary_search(); nvs.use();"),
        )
    }

    pub(super) fn host(&self) -> &'static str {
        if self.has("www") { "www.shop.test" } else { "shop.test" }
    }

    /// What each of its public paths starts with.
    pub(super) fn prefix(&self) -> &'static str {
        if self.has("cuts-path") { "/en" } else { "" }
    }
}
