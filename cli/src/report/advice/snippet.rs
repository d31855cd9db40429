//! VCL to paste. For a VCL that has its filters, it is only lines to add; otherwise it is the include and a filter too.
//!
//! A line that is no comment changes a key only by dropping trackers, sorting and repairing.

use anyhow::Result;
use querystring_engine::policy::{Definition, Policy, Routing, Rule, Settings, Use};
use querystring_engine::{Explainer, Fate, Mode, NEWEST_EDITION, Options, Subject, Url};
use querystring_policy::print;

use super::crawls::{Crawl, Line};
use super::floods::Flood;
use super::savings::Saving;
use super::trial::Trial;
use super::url_sample::Logged;
use crate::advice::Advised;
use crate::names::{Tracker, marks_version};
use crate::report::counts::distinct::Count;
use crate::report::evidence::verdict::Verdict;
use crate::report::findings::{Findings, Parameter, Placing};
use crate::site::{Plan, Source, Wiring, sorting};

const MOST_ODD_TRACKERS: usize = 20;

/// A filter that advice is for.
struct Target {
    advised: Advised,
    explainer: Explainer,
    /// Whether it only makes keys, by dropping. Then one more criterion can do nothing else.
    only_drops: bool,
}

pub(crate) struct Snippet {
    pub(crate) placing: Placing,
    /// Whether the one target is created here, in place of the filters that the figures are for.
    is_new: bool,
    /// What a site has once it has pasted the lines that are no comments.
    plan: Plan,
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

    /// Rules that drop these trackers, which the filter leaves in: one that is sure to be safe, and those to look at.
    fn trackers(&self, left: &[&Parameter]) -> (Option<Rule>, Vec<(Rule, &'static str)>) {
        let (advised, mut doubtful) = (&self.advised, Vec::new());
        // Under `keep`, an exception would also overrule the trackers that the user allows on purpose.
        if advised.mode == Mode::Drop
            && left.iter().any(|parameter| parameter.tracker == Some(Tracker::InPreset))
        {
            let preset = Rule::Tracking { except: false, edition: NEWEST_EDITION.into() };
            doubtful.push((preset, "the preset, of which the log has some"));
        }
        let is_plain =
            |name: &[u8]| name.iter().all(|byte| byte.is_ascii_alphanumeric() || b"_-".contains(byte));
        let takes_list = self.only_drops && advised.filter.settings.options.subject == Subject::Name;
        let others = left.iter().filter(|parameter| parameter.tracker == Some(Tracker::Other));
        let (listed, rest): (Vec<&[u8]>, _) =
            others.map(|own| &*own.name).partition(|name| takes_list && is_plain(name));
        doubtful
            .extend(rest.iter().take(MOST_ODD_TRACKERS).map(|name| (advised.dropping(name), "a tracker")));
        ((!listed.is_empty()).then(|| Rule::List { list: listed.join(&b' '), except: false }), doubtful)
    }

    /// A statement, with what it saves beside it.
    fn saving(&self, rule: &Rule, trial: &Trial<'_>, place: usize) -> Option<(String, Count)> {
        Some((self.advised.statement(rule), trial.merges_of(place, std::slice::from_ref(rule))?.keys_saved))
    }
}

impl Snippet {
    /// `plan` is the one that the figures are for.
    pub(crate) fn new(plan: &Plan) -> Result<Self> {
        let (name, spare_name, keyed) = match &plan.source {
            Source::Vcl { spare_names: [first, second], keyed } => (&first[..], second.clone(), &keyed[..]),
            Source::Flags | Source::Default => ("qf", "allowed".into(), &[][..]),
        };
        let has_routes = plan.wiring == Wiring::Include;
        if !keyed.is_empty() {
            let target = |(place, &only_drops): (usize, &bool)| Target::new(plan.advised(place), only_drops);
            let targets = keyed.iter().enumerate().map(target).collect::<Result<_>>()?;
            let (placing, opening, closing) = (Placing::Additions, Vec::new(), Vec::new());
            return Ok(Self {
                placing,
                is_new: false,
                plan: plan.clone(),
                opening,
                closing,
                targets,
                spare_name,
                has_routes,
            });
        }
        let is_new = !matches!(plan.source, Source::Flags);
        let mut policy = if is_new { Plan::starter(name).policy } else { plan.policy.clone() };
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
            plan: Plan { policy, source: Source::Flags, wiring: Wiring::Include },
        })
    }

    /// Adds the lines for the trackers that the filters leave in. The other lines are tried on what comes of that.
    pub(crate) fn drop_trackers<'a>(
        &mut self,
        parameters: &[Parameter],
        urls: &'a [Logged],
    ) -> Result<Trial<'a>> {
        let (mut trial, mut doubtful) = (Trial::new(self.plan.clone(), urls)?, Vec::new());
        for (place, target) in self.targets.iter().enumerate() {
            let is_left = |parameter: &&Parameter| {
                parameter.verdict == Verdict::Tracking
                    && parameter.evidence.sizes.different == 0
                    && self.keeps(place, parameter)
            };
            let (safe, others) = target.trackers(&parameters.iter().filter(is_left).collect::<Vec<_>>());
            doubtful.extend(others.into_iter().map(|other| (place, other)));
            if let Some(rule) = safe
                && let Some((statement, saved)) = target.saving(&rule, &trial, place)
            {
                self.opening.push(format!("{statement}  # keys saved: {saved}"));
                self.plan.policy.filters[place].rules.push(rule);
                trial = Trial::new(self.plan.clone(), urls)?;
            }
        }
        for (place, (rule, what)) in doubtful {
            let saving = self.targets[place].saving(&rule, &trial, place);
            self.opening.extend(
                saving.map(|(statement, saved)| format!("# {statement}  # {what}; keys saved: {saved}")),
            );
        }
        Ok(trial)
    }

    /// Of the parameters, it looks at the first `top`.
    pub(crate) fn vcl(&self, trial: &Trial<'_>, findings: &Findings, top: usize, logs: &str) -> String {
        let mut lines = self.opening.clone();
        let listed =
            findings.parameters.iter().take(top).filter(|own| !own.is_cut && !own.name.contains(&b'#'));
        let each = |advice: &dyn Fn(usize, &Parameter) -> Option<String>| -> Vec<String> {
            let places =
                (0..self.targets.len()).flat_map(|place| listed.clone().map(move |own| (place, own)));
            places.filter_map(|(place, parameter)| advice(place, parameter)).take(2 * top).collect()
        };
        let comments = [
            (
                "Sizes differ with these, and the filter drops them:",
                each(&|place, own| self.warning(place, own)),
            ),
            (
                "Equal sizes are evidence and not proof. Check each before you drop it:",
                each(&|place, own| self.candidate(trial, place, own)),
            ),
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
                    .flat_map(|(place, flood)| self.allow_list(trial, place, flood))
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

    fn candidate(&self, trial: &Trial<'_>, place: usize, parameter: &Parameter) -> Option<String> {
        let Parameter { name, verdict, evidence, .. } = parameter;
        let is_idle = matches!(verdict, Verdict::SameSize | Verdict::Buster) && evidence.has_equal_sizes();
        let is_version = marks_version(name) || *verdict == Verdict::SameSize && evidence.is_on_assets;
        if !is_idle || is_version || !self.keeps(place, parameter) {
            return None;
        }
        // Busters that vary together save nothing alone, so they share the line of the first.
        let advised = &self.targets[place].advised;
        let companions =
            evidence.varies_with.iter().filter(|other| !marks_version(other) && !other.contains(&b'#'));
        if companions.clone().any(|other| other < name) {
            return None;
        }
        let rules: Vec<Rule> =
            [name].into_iter().chain(companions).map(|name| advised.dropping(name)).collect();
        let saved = trial.merges_of(place, &rules)?.keys_saved;
        let today = if parameter.merged_today.is_some() { "; today's cache ignores it" } else { "" };
        Some(format!("{}  # {}; keys saved: {saved}{today}", advised.statements(&rules), verdict.name()))
    }

    fn saving(&self, Saving { rule, filter, keys_saved, evidence }: &Saving) -> Option<String> {
        let advised = &self.targets.get(*filter)?.advised;
        Some(format!("{}  # keys saved: {keys_saved}; {evidence}", advised.statement(rule)))
    }

    fn allow_list(
        &self,
        trial: &Trial<'_>,
        place: usize,
        Flood { paths, real_names, .. }: &Flood,
    ) -> Vec<String> {
        let settings = Settings { repair: true, ..Options { decode: true, ..sorting() }.into() };
        let mut filter = Definition::new(&format!("{}{}", self.spare_name, "_".repeat(place)), settings);
        // An empty list would keep all.
        let (list, mode) =
            if real_names.is_empty() { ("*".into(), Mode::Drop) } else { (real_names.join(" "), Mode::Keep) };
        filter.rules.push(Rule::List { list: list.into(), except: false });
        let route = |filter| Routing::Use(filter, Use { paths: paths.clone(), ..Use::everywhere(mode) });
        let mut lines = print::policy(&Policy { filters: vec![filter.clone()], routes: vec![route(0)] });
        let merges = trial.merges(|policy| {
            policy.routes.insert(0, route(policy.filters.len()));
            policy.filters.push(filter);
        });
        let Some(merges) = merges else { return Vec::new() };
        let reach = if crate::shape::is_narrow(paths) { "" } else { ". Narrow its paths first" };
        lines[2] = format!("{}  # keys saved: {}{reach}", lines[2], merges.keys_saved);
        lines
    }

    fn limits(&self, Crawl { filter, cap, ration, .. }: &Crawl) -> Vec<String> {
        let advised = &self.targets[*filter].advised;
        if advised.filter.rules.iter().any(Rule::is_limit) {
            return Vec::new();
        } else if !self.has_routes {
            return vec![format!("They need the include, and {}.use().", advised.filter.name)];
        }
        let line =
            |Line { rules, .. }: &Line, figure: String| format!("{}  # {figure}", advised.statements(rules));
        let cap = cap.iter().map(|cap| line(cap, format!("requests refused: {}", cap.refused.requests)));
        cap.chain([line(ration, format!("keys that need a token: {}", ration.refused.keys))]).collect()
    }
}
