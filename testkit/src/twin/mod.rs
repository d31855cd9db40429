//! The include's promise, checked on random sites that run with the include and without it.
//!
//! Each visitor's tags and cookie hold a mark such as `~17~`, which no other visitor may ever see.

mod half;
mod origin;
mod rule;
mod site;

use std::collections::BTreeMap;
use std::path::Path;

use fastrand::Rng;

use self::half::{Half, Landing, Visitor};
use self::site::Site;
use crate::generate::word;

/// A request has at most four rounds. In each, a site may restart and retry by itself.
const MOST_FETCHES: usize = 12;

/// What a run has found.
#[derive(Default)]
pub struct Tally {
    /// How many requests the servers with the include have had.
    pub requests: usize,
    /// The most fetches that one of them made.
    pub most_fetches: usize,
    /// For each check, how often it was made and how often it failed.
    pub checks: BTreeMap<&'static str, (usize, usize)>,
    /// The first failure of each check on each site.
    pub failures: Vec<String>,
}

impl Tally {
    /// Runs about this many requests on the site that `seed` gives. `module` is a folder with another build of the
    /// module and its include.
    pub fn run(&mut self, seed: u64, requests: usize, module: Option<&Path>) {
        let mut rng = Rng::with_seed(seed);
        let site = Site::random(&mut rng, module.is_none());
        let [with, without] = std::thread::scope(|scope| {
            let site = &site;
            [site.ours(), String::new()]
                .map(|above| scope.spawn(move || Half::start(site, &above, module)))
                .map(|starting| starting.join().unwrap())
        });
        let mut twins = Twins {
            site: &site,
            with,
            without,
            rng,
            seed,
            visitors: 0,
            tally: self,
            failed: Vec::new(),
            has_warned: false,
        };
        while twins.with.sent.len() < requests {
            match twins.rng.u8(..11) {
                0 => twins.post(),
                1 | 2 => twins.invalidate(),
                3 => twins.share(),
                4 => twins.pretend_to_purge(),
                _ => twins.visit(),
            }
        }
        twins.finish();
    }
}

struct Twins<'a> {
    site: &'a Site,
    with: Half,
    without: Half,
    rng: Rng,
    seed: u64,
    visitors: usize,
    tally: &'a mut Tally,
    failed: Vec<&'static str>,
    /// Whether the log has said that an invalidation may have missed. It says so once a minute.
    has_warned: bool,
}

/// One page's URL as a visitor spells it, and as the include may.
struct Spellings {
    sent: String,
    key: String,
    others: Vec<String>,
    /// Whether it has a tag that the site's rules may take for something else.
    is_bait: bool,
    /// Whether only the site's rewrite makes its tag one.
    hides_tag: bool,
}

impl<'a> Twins<'a> {
    fn check(&mut self, name: &'static str, holds: bool, details: impl FnOnce() -> String) {
        let (made, failed) = self.tally.checks.entry(name).or_default();
        (*made, *failed) = (*made + 1, *failed + usize::from(!holds));
        if !holds && !self.failed.contains(&name) {
            self.failed.push(name);
            self.tally.failures.push(format!(
                "{name}: seed {}, {}\n{}",
                self.seed,
                self.site.describe(),
                details()
            ));
        }
    }

    fn visitor(&mut self) -> Visitor<'a> {
        self.visitors += 1;
        Visitor { id: self.visitors, method: "GET", host: self.site.host(), header: "Other: 1", body: "" }
    }

    fn spell(&mut self, name: &str, may_bait: bool, may_garble: bool) -> Spellings {
        let (site, rng, mark) = (self.site, &mut self.rng, format!("~{}~", self.visitors));
        let meant = [&[][..], &["a=1"], &["a=1", "a-b=2"], &["a=1", "a-b=2"]][rng.usize(..4)];
        let bait = if may_bait && !site.has("key-only") {
            word(rng, "x .png .png .css preview debug nocache")
        } else {
            "x"
        };
        let mut params: Vec<String> = meant.iter().map(ToString::to_string).collect();
        let ignored = (site.has("steered") && rng.bool()).then(|| format!("ref={mark}"));
        params.extend(ignored.clone());
        rng.shuffle(&mut params);
        if rng.u8(..5) > 0 {
            params.insert(rng.usize(params.len() / 2..=params.len()), format!("utm_content={mark}{bait}"));
        }
        let mut query = params.join("&");
        // Spellings in which only the site's rewrite makes a tag.
        for (habit, tag, hidden) in [
            ("semicolons", "&utm_content=", ";utm_content="),
            ("folds", "utm_content=", "UTM_CONTENT="),
            ("decodes", "utm_content=", "gclid%3D"),
            ("splices", "utm_content=", "cx=1&utcx=1&m_content="),
        ] {
            if site.has(habit) && may_garble && rng.bool() {
                query = query.replace(tag, hidden);
            }
        }

        let (prefix, tidy) = (site.prefix(), format!("{}/{name}", site.prefix()));
        let path = match rng.u8(..12) {
            0 if may_garble => format!("{prefix}/shop/../{name}"),
            1 if may_garble => format!("{prefix}//{name}"),
            2 if may_garble => format!("{prefix}/%{:02x}{}", name.as_bytes()[0], &name[1..]),
            _ => tidy.clone(),
        };
        let is_mended = site.has(if path.contains('%') { "escapes" } else { "tidies" }) && !site.has("label");
        let url = |path: &str, query: &str| [path, query].join("?").trim_end_matches('?').to_owned();
        let key_path = if is_mended { &tidy } else { &path };
        let with_ignored = meant.iter().copied().chain(ignored.as_deref()).collect::<Vec<_>>().join("&");
        let others = vec![url(key_path, &query), url(key_path, &with_ignored)];
        Spellings {
            sent: url(&path, &query),
            key: url(key_path, &meant.join("&")),
            others,
            is_bait: bait != "x",
            hides_tag: query != params.join("&"),
        }
    }

    /// Under `key_only` the first visitor's tags make the page, so only its subject counts.
    fn is_like(&self, a: &Landing, b: &Landing) -> bool {
        let lines = if self.site.has("key-only") { 1 } else { usize::MAX };
        let words = |page: &str| {
            let mut words: Vec<String> =
                page.lines().take(lines).flat_map(|line| line.split(['?', '&'])).map(String::from).collect();
            // The origin is asked for the key, which has our order and not the site's.
            if self.site.has("sorts") {
                words.sort();
            }
            words
        };
        a.status == b.status && words(&a.page) == words(&b.page)
    }

    fn visit(&mut self) {
        let name = word(
            &mut self.rng,
            "p p p p p admin admin alias private flaky broken esi fussy public cookie session dir old away",
        );
        let shows_all = ["p", "admin", "alias", "private", "flaky"].contains(&name);
        let (mut visitor, mark) = (self.visitor(), format!("~{}~", self.visitors));
        let cookie = format!("Cookie: user={mark}");
        visitor.header = ["Other: 1", "Other: 1", &cookie, "Admin: 1"][self.rng.usize(..4)];
        let urls = self.spell(name, shows_all, shows_all && !(name == "p" && self.site.has("piped")));
        // These answers depend on what the key leaves out, which `key_only` does not allow for.
        if ["session", "cookie"].contains(&name) && self.site.has("key-only") {
            return;
        }
        let (ours, theirs) =
            (self.with.browse(visitor, &urls.sent), self.without.browse(visitor, &urls.sent));
        let details =
            || format!("{} with {}\nours: {ours:#?}\ntheirs: {theirs:#?}", urls.sent, visitor.header);

        if !self.site.has("key-only") {
            let has_others_mark = format!("{} {}", ours.page, ours.url).replace(&mark, "").contains('~');
            self.check("1. nobody sees another's tags or cookie", !has_others_mark, details);
        }
        // A fresh hit is served whatever the site's rules have made of a tag.
        let guest = Visitor { header: "Other: 1", ..visitor };
        let mut allowed: Vec<_> = urls.others.iter().chain([&urls.key]).map(|url| (visitor, url)).collect();
        allowed.extend(urls.is_bait.then_some((guest, &urls.key)));
        let is_right = self.is_like(&ours, &theirs)
            || allowed.into_iter().any(|(visitor, url)| {
                let other = self.without.browse(visitor, url);
                self.is_like(&ours, &other)
            });
        let is_guarded = name == "admin" && self.site.has("guard label") && visitor.header != "Admin: 1";
        self.check(
            if is_guarded { "2. a guard holds" } else { "4. a visitor gets the site's page" },
            is_right,
            details,
        );

        if self.site.has("meter") && !ours.is_redirected && !self.site.has("steered") && shows_all {
            let asked = self
                .with
                .fetches(&visitor.id.to_string())
                .iter()
                .filter(|fetch| fetch.contains("/meter"))
                .count();
            self.check("4. nothing is asked twice", asked <= 1, details);
        }
        if theirs.is_redirected {
            let has_tags =
                ours.url.contains(&mark) || !theirs.url.contains(&mark) || self.site.has("key-only");
            let is_whole =
                ours.status != 0 && has_tags && ours.has_cookie >= theirs.has_cookie && !ours.has_public_tags;
            // The key may spare a visitor the redirect to the origin's own order, or not be its cause.
            let is_spared = !ours.is_redirected && name != "cookie";
            self.check("4. a redirect keeps tags and cookies", is_whole || is_spared, details);
        }
        if shows_all {
            let visitor = self.visitor();
            let (ours, theirs) =
                (self.with.browse(visitor, &urls.key), self.without.browse(visitor, &urls.key));
            let details =
                || format!("{} after {}\nours: {ours:#?}\ntheirs: {theirs:#?}", urls.key, urls.sent);
            self.check(
                "1. the key has the page that the site gives it",
                self.is_like(&ours, &theirs),
                details,
            );
        }
    }

    fn post(&mut self) {
        let visitor = Visitor { method: "POST", body: ["", "a=body"][self.rng.usize(..2)], ..self.visitor() };
        let name = word(&mut self.rng, "p p fussy old");
        let urls = self.spell(name, true, name == "p");
        let (ours, theirs) =
            (self.with.browse(visitor, &urls.sent), self.without.browse(visitor, &urls.sent));
        // A site that looks a POST up has it keyed, unless it has a body.
        let is_keyed = self.site.has("bodies") && visitor.body.is_empty();
        let holds = ours.methods_at_origin.len() <= theirs.methods_at_origin.len().max(1)
            && (is_keyed || (ours.status, &ours.page) == (theirs.status, &theirs.page));
        let details = || format!("{}\nours: {ours:#?}\ntheirs: {theirs:#?}", urls.sent);
        self.check("4. a POST reaches the origin once, as sent", holds, details);
    }

    fn invalidate(&mut self) {
        let (visitor, method) = (self.visitor(), self.site.invalidates_by);
        let urls = self.spell("q", false, true);
        let body = if method == "PURGE" && self.site.has("purge ban-by-regex") && self.rng.u8(..8) == 0 {
            "x"
        } else {
            ""
        };
        let sender = Visitor { method, header: "Invalidate: 1", body, ..visitor };
        let run = |half: &mut Half| {
            let before = [&urls.key, &urls.sent].map(|url| half.browse(visitor, url).number);
            let status = half.browse(sender, &urls.sent).status;
            let after = [&urls.key, &urls.sent].map(|url| half.browse(visitor, url).number);
            (status, before, after)
        };
        let (ours, theirs) = (run(&mut self.with), run(&mut self.without));
        // An object that is stale at once changes by itself, and a site's own rollback leaves the include no way.
        if theirs.1[1] != theirs.2[1] && !self.site.has("grace") && self.is_cached(visitor, &urls.sent) {
            let is_left_alone = self.site.has("rollback")
                || self.site.has("label") && !urls.key.starts_with(&format!("{}/q", self.site.prefix()))
                || self.site.has("adds adds-alone") && !urls.key.contains('?');
            // A ban reaches the key only through the site's rules, which may refuse it or never see it.
            let is_unreached = self.site.has("ban ban-on-object ban-by-regex purge-hard")
                && (self.site.has("token") || urls.hides_tag);
            // Where the site respells the key, its page is stored as without us, and is no easier to reach.
            let is_respelled = self.site.has("appends") || self.site.has("sorts") && urls.key.contains("a-b");
            let is_unreached =
                is_unreached || is_respelled && (urls.hides_tag || self.site.has("early steered token"));
            let is_keyed =
                urls.sent.starts_with(urls.key.split('?').next().unwrap()) && !is_left_alone && !is_unreached;
            let holds = ours.0 == theirs.0 && ours.1[1] != ours.2[1] && (ours.1[0] != ours.2[0] || !is_keyed);
            let details =
                || format!("{method} {} with {body:?}\nours: {ours:?}\ntheirs: {theirs:?}", urls.sent);
            // The key is made of the URL as sent, so the site's own spelling or token can lead it astray.
            let adds_by_query = self.site.has("adds adds-alone") && !urls.key.contains('?');
            let may_miss = urls.hides_tag
                || is_respelled
                || self.site.has("token")
                || self.site.has("key-only") && (adds_by_query || self.site.has("rollback"));
            // Above the site's rewrite it names a URL that is not stored, and works only by chance without us.
            let is_by_chance = self.site.purges_before_rewrite() && (may_miss || self.site.has("steered"))
                || self.site.has("early") && adds_by_query;
            if holds || !may_miss && !is_by_chance {
                self.check("3. an invalidation removes the page and the key's object", holds, details);
            } else if !is_by_chance {
                self.has_warned = self.has_warned || self.with.errors().contains("may have missed the key");
                self.check(
                    "3. one that misses is refused or logged",
                    ours.0 >= 400 || self.has_warned,
                    details,
                );
            }
        }
    }

    /// A stranger sends a method of their own to a URL that the site answers with a success.
    fn pretend_to_purge(&mut self) {
        let visitor = self.visitor();
        let urls = self.spell("q", false, false);
        if !self.site.has("bots health") || self.site.has("grace") {
            return;
        }
        let stranger = Visitor { method: "FOO", header: "Bot: 1\r\nX-Purge-Method: regex", ..visitor };
        let bait =
            format!("{}{}utm_term=/healthz", urls.sent, if urls.sent.contains('?') { "&" } else { "?" });
        let before = [0; 2].map(|_| self.with.browse(visitor, &urls.key).number);
        self.with.browse(stranger, &bait);
        if before[0] == before[1] {
            let after = self.with.browse(visitor, &urls.key).number;
            self.check("3. a stranger removes nothing", after == before[1], || bait);
        }
    }

    fn is_cached(&mut self, visitor: Visitor<'_>, url: &str) -> bool {
        self.without.browse(visitor, url);
        self.without.browse(visitor, url).methods_at_origin.is_empty()
    }

    fn share(&mut self) {
        let visitor = self.visitor();
        let urls = self.spell("p", false, false);
        // A site that makes another order than the key's has its pages stored as sent.
        if self.site.has("grace rollback appends")
            || self.site.has("sorts") && urls.key.contains("a-b")
            || self.site.has("adds adds-alone") && !urls.key.contains('?')
            || !self.is_cached(visitor, &urls.key)
            || !self.is_cached(visitor, &urls.sent)
        {
            return;
        }
        let other = urls.sent.replace("utm_content=", "utm_content=other");
        self.with.browse(visitor, &urls.key);
        self.with.browse(visitor, &urls.sent);
        let ours = self.with.browse(visitor, &other);
        self.check("spellings share an object", ours.methods_at_origin.is_empty(), || {
            format!("{other}\n{ours:#?}")
        });
    }

    fn finish(mut self) {
        // After a restart of the site's own, Varnish logs the URL that the restart began with.
        if !self.site.has("context meter restarts rolls-back aliases purge-and-fetch") {
            let has_logged = self.with.has_logged_what_was_sent();
            self.check("5. varnishncsa has the visitor's URL", has_logged, String::new);
        }
        let most = self.with.most_fetches;
        self.check("no request makes more than a few fetches", most <= MOST_FETCHES, || most.to_string());
        let errors = self.with.errors();
        let is_due = |line: &&str| {
            let may_miss = "sorts appends adds adds-alone semicolons folds decodes splices token bots health rollback meter";
            line.contains("may have missed the key") && self.site.has(may_miss)
        };
        let false_alarm = errors.lines().find(|line| line.contains("vmod-querystring") && !is_due(line));
        self.check("no false alarm", false_alarm.is_none(), || false_alarm.unwrap().into());
        for fault in rule::judge_fetches(self.site, &self.with, &mut self.without) {
            self.check("THE RULE: the site would send that", fault.is_none(), || fault.unwrap());
        }
        self.tally.requests += self.with.sent.len();
        self.tally.most_fetches = self.tally.most_fetches.max(most);
    }
}

/// The include above a random site, which needs `std` and a back end called `static`.
pub fn random_vcl(rng: &mut Rng) -> String {
    let site = Site::random(rng, true);
    format!("{}\n{}", site.ours(), site.vcl)
}
