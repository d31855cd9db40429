//! VCL to paste. For a VCL that has its filters, it is only lines to add; otherwise it is the include and a filter too.
//!
//! A line that is no comment changes a key only by dropping trackers, sorting and repairing.

use std::time::Duration;

use anyhow::Result;
use querystring_engine::policy::{Definition, Policy, Routing, Rule, Settings, Use};
use querystring_engine::{Explainer, Fate, Mode, NEWEST_EDITION, Options, Subject, Url};
use querystring_policy::print;

use super::findings::{Findings, Parameter, Placing};
use super::floods::{Crawl, Flood};
use super::names::Tracker;
use super::savings::Saving;
use super::verdict::Verdict;
use crate::advice::Advised;
use crate::site::{Plan, Source, Wiring, sorting};

/// A filter that advice is for.
struct Target {
    advised: Advised,
    explainer: Explainer,
    /// Whether it only makes keys, by dropping. Then one more criterion can do nothing else.
    only_drops: bool,
}

pub(super) struct Snippet {
    pub(super) placing: Placing,
    /// Whether the one target is created here, in place of the filters that the figures are for.
    pub(super) is_new: bool,
    /// What goes before the advice, and after it.
    opening: Vec<String>,
    closing: Vec<String>,
    targets: Vec<Target>,
    /// A name that the VCL does not use.
    spare_name: String,
    /// Whether the filters have routes, which limits and further routes need.
    has_routes: bool,
}

/// What the filter does to a parameter.
#[derive(PartialEq)]
enum Treatment {
    Drops,
    Keeps,
    /// The user has said that it stays.
    Protects,
}

impl Target {
    fn new(advised: Advised, only_drops: bool) -> Result<Self> {
        Ok(Self { explainer: advised.filter.builder()?.explainer()?, advised, only_drops })
    }

    fn treatment(&self, parameter: &Parameter) -> Treatment {
        let url = [b"?", &parameter.name[..], b"=1"].concat();
        match self.explainer.explain(Url::new(&url), self.advised.mode).first() {
            Some(decision) if decision.fate != Fate::Kept => Treatment::Drops,
            Some(decision) if decision.criterion.is_some() && self.advised.mode == Mode::Drop => {
                Treatment::Protects
            }
            _ => Treatment::Keeps,
        }
    }

    /// Statements that drop these trackers, which the filter leaves in.
    fn trackers(&self, left: &[&Parameter]) -> Vec<String> {
        let (advised, mut statements) = (&self.advised, Vec::new());
        // Under `keep`, an exception would also overrule the trackers that the user allows on purpose.
        if advised.mode == Mode::Drop
            && left.iter().any(|parameter| parameter.tracker == Some(Tracker::InPreset))
        {
            let preset = advised.statement(&Rule::Tracking { except: false, edition: NEWEST_EDITION.into() });
            statements.push(format!("# {preset}  # the preset, of which the log has some"));
        }
        let is_plain =
            |name: &[u8]| name.iter().all(|byte| byte.is_ascii_alphanumeric() || b"_-".contains(byte));
        let takes_list = self.only_drops && advised.filter.settings.options.subject == Subject::Name;
        let others = left.iter().filter(|parameter| parameter.tracker == Some(Tracker::Other));
        let (listed, rest): (Vec<&[u8]>, _) =
            others.map(|own| &*own.name).partition(|name| takes_list && is_plain(name));
        if !listed.is_empty() {
            statements.push(advised.statement(&Rule::List { list: listed.join(&b' '), except: false }));
        }
        statements.extend(rest.iter().map(|name| format!("# {}  # a tracker", advised.dropping(name))));
        statements
    }
}

impl Snippet {
    /// `plan` is the one that the figures are for.
    pub(super) fn new(plan: &Plan) -> Result<Self> {
        let (name, spare_name, keyed) = match &plan.source {
            Source::Vcl { spare_names: [first, second], keyed } => (&first[..], second.clone(), &keyed[..]),
            Source::Flags | Source::Default => ("qf", "allowed".into(), &[][..]),
        };
        let has_routes = plan.wiring == Wiring::Include;
        if !keyed.is_empty() {
            let target = |(place, &only_drops): (usize, &bool)| Target::new(plan.advised(place), only_drops);
            let targets = keyed.iter().enumerate().map(target).collect::<Result<_>>()?;
            let (placing, opening, closing) = (Placing::Additions, Vec::new(), Vec::new());
            return Ok(Self { placing, is_new: false, opening, closing, targets, spare_name, has_routes });
        }
        let is_new = !matches!(plan.source, Source::Flags);
        let mut policy = plan.policy.clone();
        if is_new {
            let mut filter = Definition::new(name, Settings { repair: true, ..sorting().into() });
            filter.rules.push(Rule::Tracking { except: false, edition: NEWEST_EDITION.into() });
            policy =
                Policy { filters: vec![filter], routes: vec![Routing::Use(0, Use::everywhere(Mode::Drop))] };
        }
        let (filter, mut mode) = (policy.filters[0].clone(), Mode::Drop);
        if let Routing::Use(_, route) = &mut policy.routes[0] {
            // With no criteria both modes keep everything, and only one still does after an addition.
            mode = if filter.rules.iter().any(Rule::is_criterion) { route.mode } else { Mode::Drop };
            route.mode = mode;
        }
        Ok(Self {
            placing: if is_new && has_routes && plan.has_vcl() { Placing::Additions } else { Placing::Whole },
            is_new,
            opening: print::definition(&filter),
            closing: vec![print::route(&policy, &policy.routes[0])],
            targets: vec![Target::new(Advised { filter, mode }, mode == Mode::Drop)?],
            spare_name,
            has_routes: true,
        })
    }

    /// Trackers are looked for among all parameters, and the rest among the first `top`.
    pub(super) fn vcl(&self, findings: &Findings, top: usize, logs: &str) -> String {
        let mut lines = self.opening.clone();
        for (place, target) in self.targets.iter().enumerate() {
            let is_left = |parameter: &&Parameter| {
                parameter.verdict == Verdict::Tracking
                    && parameter.evidence.sizes.different == 0
                    && self.keeps(place, parameter)
            };
            lines.extend(target.trackers(&findings.parameters.iter().filter(is_left).collect::<Vec<_>>()));
        }
        let listed =
            findings.parameters.iter().take(top).filter(|own| !own.is_cut && !own.name.contains(&b'#'));
        let each = |advice: fn(&Self, usize, &Parameter) -> Option<String>| -> Vec<String> {
            let places =
                (0..self.targets.len()).flat_map(|place| listed.clone().map(move |own| (place, own)));
            places.filter_map(|(place, parameter)| advice(self, place, parameter)).take(2 * top).collect()
        };
        let comments = [
            ("Sizes differ with these, and the filter drops them:", each(Self::warning)),
            ("Equal sizes are evidence and not proof. Check each before you drop it:", each(Self::candidate)),
            (
                "Rules that would merge more URLs. Check these too:",
                findings.savings.iter().filter_map(|saving| self.saving(saving)).collect(),
            ),
            (
                "Against a flood of names, an allow list. It needs the include, and goes above your other routes:",
                findings
                    .floods
                    .iter()
                    .enumerate()
                    .flat_map(|(place, flood)| self.allow_list(place, flood))
                    .collect(),
            ),
            (
                "Against a crawl, limits. The manual says how to choose their numbers:",
                findings.crawls.iter().flat_map(|crawl| self.limits(crawl)).collect(),
            ),
        ];
        for (heading, comments) in comments.into_iter().filter(|(_, comments)| !comments.is_empty()) {
            lines.extend([heading.into()].into_iter().chain(comments).map(|comment| format!("# {comment}")));
        }
        lines.extend(self.closing.iter().cloned());
        lines.push("# Save the whole VCL as new.vcl, and ask the back end:".into());
        lines.push(format!("#   querystring check --origin http://127.0.0.1:8080 --vcl new.vcl {logs}"));

        let start = if self.placing == Placing::Whole {
            "import querystring;\ninclude \"querystring.vcl\";\n\n"
        } else {
            ""
        };
        format!("{start}sub vcl_init {{\n    {}\n}}\n", lines.join("\n    "))
    }

    /// Whether the filter at `place` meets this parameter in the log, and leaves it in.
    fn keeps(&self, place: usize, parameter: &Parameter) -> bool {
        (self.is_new || parameter.kept_by.contains(&place))
            && self.targets[place].treatment(parameter) == Treatment::Keeps
    }

    fn warning(&self, place: usize, parameter: &Parameter) -> Option<String> {
        let (target, different) = (&self.targets[place], parameter.evidence.sizes.different);
        // Among several filters, an allow list is meant to drop what matters on other paths.
        let is_meant =
            self.targets.len() > 1 && target.advised.mode == Mode::Keep && !parameter.kept_by.is_empty();
        (different > 0 && !is_meant && target.treatment(parameter) == Treatment::Drops)
            .then(|| format!("{}  # sizes that differ: {different}", target.advised.keeping(&parameter.name)))
    }

    fn candidate(&self, place: usize, parameter: &Parameter) -> Option<String> {
        let has_evidence = parameter.evidence.sizes.same > 0 || parameter.merged_today.is_some();
        let is_candidate =
            !matches!(parameter.verdict, Verdict::Tracking | Verdict::ChangesPage) && has_evidence;
        let (verdict, saved) = (parameter.verdict.name(), parameter.most_saved());
        let company = if saved == parameter.keys_saved { "" } else { ", with the busters beside it" };
        let today = if parameter.merged_today.is_some() { "; today's cache ignores it" } else { "" };
        (is_candidate && self.keeps(place, parameter)).then(|| {
            let statement = self.targets[place].advised.dropping(&parameter.name);
            format!("{statement}  # {verdict}; keys saved: {saved}{company}{today}")
        })
    }

    fn saving(&self, Saving { rule, filter, keys_saved, evidence }: &Saving) -> Option<String> {
        let advised = &self.targets.get(*filter)?.advised;
        Some(format!("{}  # keys saved: {keys_saved}; {evidence}", advised.statement(rule)))
    }

    fn allow_list(&self, place: usize, Flood { paths, keys, real_names }: &Flood) -> Vec<String> {
        let settings = Settings { repair: true, ..Options { decode: true, ..sorting() }.into() };
        let mut filter = Definition::new(&format!("{}{}", self.spare_name, "_".repeat(place)), settings);
        // An empty list would keep all.
        let (list, mode) =
            if real_names.is_empty() { ("*".into(), Mode::Drop) } else { (real_names.join(" "), Mode::Keep) };
        filter.rules.push(Rule::List { list: list.into(), except: false });
        let route = Routing::Use(0, Use { paths: paths.clone(), ..Use::everywhere(mode) });
        let mut lines = print::policy(&Policy { filters: vec![filter], routes: vec![route] });
        let reach = if crate::shape::is_narrow(paths) { "" } else { ". Narrow its paths first" };
        lines[2] = format!("{}  # keys with a name that is not used again: {keys}{reach}", lines[2]);
        lines
    }

    fn limits(&self, Crawl { filter, facets, most, refused, rationed, .. }: &Crawl) -> Vec<String> {
        let place = if self.is_new { Some(0) } else { *filter };
        let Some(Target { advised, .. }) = place.and_then(|place| self.targets.get(place)) else {
            return Vec::new();
        };
        if advised.filter.rules.iter().any(Rule::is_limit) {
            return Vec::new();
        } else if !self.has_routes {
            return vec![format!("They need the include, and {}.use().", advised.filter.name)];
        }
        let (list, most) = (facets.join(" ").into_bytes(), (*most).try_into().unwrap_or(i64::MAX));
        let cap =
            Rule::LimitParams { list: list.clone(), most, status: 410, uncached: false, dry_run: false };
        let ration = Rule::LimitMisses {
            list,
            misses: 5,
            per: Duration::from_secs(1),
            over: 1,
            uncached: false,
            dry_run: false,
        };
        vec![
            format!("{}  # requests refused: {refused}", advised.statement(&cap)),
            format!(
                "{}  # requests refused: at most {rationed}, by how fast they come",
                advised.statement(&ration)
            ),
        ]
    }
}
