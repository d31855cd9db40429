//! The time of one call inside `varnishd`, with the adapter and the workspace counted.

use std::path::Path;

use querystring_testkit::corpus;
use querystring_testkit::model::Model;
use querystring_testkit::server::{Client, Varnishd, inline_c};

use crate::contenders::{self, Contender, OPTIONS, RIVALS};
use crate::samples::{self, Samples, float};

const ROUNDS: usize = 15;
/// How long one measurement lasts at least.
const SPELL_NS: f64 = 10e6;

/// Makes each line of a file the request's URL in turn. VCL's own `set` would cost more than most calls.
const LOOP: &str = r#"
import std;
backend default none;
C{
    #include <stdio.h>
    #include <stdlib.h>
    #include <string.h>
    #include <time.h>
    uintptr_t WS_Snapshot(struct ws *);
    void WS_Reset(struct ws *, uintptr_t);
    struct line { const char *start, *end; };
    struct start_of_http { unsigned magic; uint16_t capacity; struct line *lines; };
    static struct line urls[4096];
    static long count;
    static char *text;
    static size_t room;

    static double now(void) {
        struct timespec time;
        clock_gettime(CLOCK_MONOTONIC, &time);
        return time.tv_sec * 1e9 + time.tv_nsec;
    }
    static void read_urls(const char *path) {
        FILE *file = fopen(path, "r");
        if (!file || getdelim(&text, &room, 0, file) < 0 || fclose(file)) abort();
        char *at = text, *end;
        for (count = 0; count < 4096 && (end = strchr(at, '\n')); at = end + 1) {
            *end = 0;
            urls[count++] = (struct line){ at, end };
        }
    }
    /* The compiler puts braces around each piece of C, which the odd ones here cancel. */
    #define EACH_URL(passes) \
        struct line *url = ((struct start_of_http *)ctx->http_req)->lines; \
        while (url->start != VRT_r_req_url(ctx)) url++; \
        struct line saved = *url; \
        uintptr_t snapshot = WS_Snapshot(ctx->ws); \
        for (long pass = (passes); pass > 0; pass--) \
            for (long at = 0; at < count; at++, WS_Reset(ctx->ws, snapshot)) { *url = urls[at]; {
    #define END } } *url = saved;
}C
sub vcl_recv { return (synth(200)); }
sub vcl_synth {
    if (req.http.Corpus) {
        set req.url = req.http.Corpus;
        C{ read_urls(VRT_r_req_url(ctx)); EACH_URL(1) }C set resp.body += EXPRESSION + {"
"}; C{ END }C
    } else {
        set req.ttl = 1s * std.integer(req.http.Passes, 0);
        C{ double start = now(); EACH_URL(VRT_r_req_ttl(ctx)) }C
        if (EXPRESSION) {}
        C{ END VRT_l_req_ttl(ctx, (now() - start) / count / VRT_r_req_ttl(ctx)); }C
        set resp.body = req.ttl;
    }
    return (deliver);
}
"#;

struct Bench {
    client: Client,
    server: Varnishd,
}

pub(crate) fn run(calls: &[&str], corpora: &[&str], rivals_folder: Option<&Path>) {
    // `std.querysort` needs 16 bytes of workspace for each parameter.
    let server = Varnishd::start("backend default none;", &[inline_c(), "workspace_client=1m"]);
    let mut bench = Bench { client: server.client(), server };
    let floor = Contender::ours("remove");
    bench.load("floor", &floor);

    println!(
        "\nNanoseconds a call inside varnishd. Ratio: the fastest rival's time over ours, median (quartiles).\nAn option costs a multiple of the starter's time.\n"
    );
    println!(
        "{:12}{:10}{:>8}{:>21}{:>15}{:>15}{:>19}{:>7}{:>24}",
        "call", "corpus", "ours", RIVALS[0], RIVALS[1], RIVALS[2], RIVALS[3], "floor", "ratio"
    );
    for &call in calls {
        let is_option = OPTIONS.contains(&call);
        let mut contenders = if is_option {
            vec![Contender::ours("starter")]
        } else {
            contenders::rivals(call, rivals_folder, &bench.server.stage)
        };
        contenders.insert(0, Contender::ours(call));
        let mut entrants: Vec<(String, &str, &Contender)> = contenders
            .iter()
            .enumerate()
            .map(|(number, contender)| {
                (format!("{call}{number}"), if is_option && number > 0 { "starter" } else { call }, contender)
            })
            .collect();
        for (vcl, _, contender) in &entrants {
            bench.load(vcl, contender);
        }
        entrants.push(("floor".into(), "remove", &floor));
        for corpus in corpora {
            let urls = corpus::urls(corpus);
            let passes: Vec<f64> = entrants
                .iter()
                .map(|(vcl, call, contender)| bench.prepare(vcl, call, contender, corpus, &urls))
                .collect();
            let times = samples::alternate(ROUNDS, entrants.len(), |turn| {
                bench.time(&entrants[turn].0, passes[turn])
            });
            print_row(call, corpus, &contenders, &times);
        }
    }
}

fn print_row(call: &str, corpus: &str, contenders: &[Contender], times: &[Samples]) {
    let [ours, rivals @ .., floor] = times else { unreachable!() };
    let [a, b, c, d] = RIVALS.map(|name| {
        let place = contenders.iter().position(|contender| contender.name == name);
        place.map_or("-".into(), |place| format!("{:.0}", times[place].median()))
    });
    let fastest = rivals.iter().min_by(|a, b| a.median().total_cmp(&b.median()));
    let ratio = fastest.map_or("-".into(), |other| {
        if OPTIONS.contains(&call) {
            format!("costs {:.2}", ours.over(other))
        } else {
            other.over(ours).to_string()
        }
    });
    println!(
        "{call:12}{corpus:10}{:8.0}{a:>21}{b:>15}{c:>15}{d:>19}{:7.0}{ratio:>24}",
        ours.median(),
        floor.median()
    );
}

impl Bench {
    fn load(&mut self, name: &str, contender: &Contender) {
        let vcl = contender.prelude.clone() + &LOOP.replace("EXPRESSION", &contender.expression);
        self.server.load(name, &vcl).unwrap_or_else(|message| panic!("{}: {message}", contender.name));
    }

    fn ask(&mut self, vcl: &str, header: &str) -> String {
        self.server.order(&format!("vcl.use {vcl}"));
        let response = self.client.get("/", &[header]);
        assert_eq!(response.status, 200, "{vcl} with {header}");
        String::from_utf8(response.body).unwrap()
    }

    /// Hands over the URLs, checks every answer, and returns how many passes fill a spell.
    fn prepare(
        &mut self,
        vcl: &str,
        call: &str,
        contender: &Contender,
        corpus: &str,
        urls: &[String],
    ) -> f64 {
        let file = self.server.stage.write(corpus, urls.join("\n") + "\n");
        let answers = self.ask(vcl, &format!("Corpus: {}", file.display()));
        assert_eq!(answers.lines().count(), urls.len(), "{answers:.500}");
        let (call, definition) = corpus::workload(call);
        let model = Model::new(&definition);
        for (url, answer) in urls.iter().zip(answers.lines()) {
            let expected = String::from_utf8(call.expected(&model, url.as_bytes()).unwrap()).unwrap();
            let [mut answer, mut expected] =
                [answer, &expected].map(|url| url.split(['?', '&']).collect::<Vec<_>>());
            if !contender.is_exact {
                answer.sort_unstable();
                expected.sort_unstable();
            }
            assert_eq!(answer, expected, "{} is wrong on {url}", contender.name);
        }
        (SPELL_NS / self.time(vcl, 1.0) / float(urls.len())).ceil()
    }

    fn time(&mut self, vcl: &str, passes: f64) -> f64 {
        self.ask(vcl, &format!("Passes: {passes}")).parse().unwrap()
    }
}
