//! VCL to paste: the include, the filters with their routes, and what the log suggests for the last of them.

use std::fmt::Write;

use anyhow::Result;
use querystring_engine::policy::{Definition, Routing, Rule, Settings};
use querystring_engine::{Explainer, Fate, Mode, NEWEST_EDITION, Subject, Url};
use querystring_policy::print;

use super::findings::Parameter;
use super::names::{Names, Tracker};
use super::savings::Saving;
use super::verdict::Verdict;
use crate::advice::Advised;
use crate::site::Plan;

pub(super) struct Snippet {
    /// The statements of the other filters, and those of all routes.
    others: Vec<String>,
    routes: Vec<String>,
    advised: Advised,
    explainer: Explainer,
}

/// What the filter does to a parameter.
#[derive(PartialEq)]
enum Treatment {
    Drops,
    Keeps,
    /// The user has said that it stays.
    Protects,
}

impl Snippet {
    pub(super) fn new(plan: &Plan) -> Result<Self> {
        let mut policy = plan.policy.clone();
        let place =
            |routing: &Routing| if let Routing::Use(filter, _) = routing { Some(*filter) } else { None };
        let last = policy.routes.iter().rev().find_map(place);
        let none = || Advised { filter: Definition::new("qf", Settings::default()), mode: Mode::Drop };
        let mut advised = last.map_or_else(none, |place| plan.advised(place));
        // With no criteria both modes keep everything, and only one still does after an addition.
        if !advised.filter.rules.iter().any(Rule::is_criterion) {
            advised.mode = Mode::Drop;
            for routing in policy.routes.iter_mut().filter(|routing| place(routing) == last) {
                if let Routing::Use(_, route) = routing {
                    route.mode = Mode::Drop;
                }
            }
        }
        let others = policy.filters.iter().enumerate().filter(|(place, _)| Some(*place) != last);
        let routes = policy.routes.iter().map(|routing| print::route(&policy, routing));
        Ok(Self {
            others: others.flat_map(|(_, other)| print::definition(other)).collect(),
            routes: routes.chain(last.is_none().then(|| "qf.use();".into())).collect(),
            explainer: advised.filter.builder()?.explainer()?,
            advised,
        })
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

    /// Trackers are looked for among all parameters, and the rest among the first `top`.
    pub(super) fn vcl(
        &self,
        parameters: &[Parameter],
        top: usize,
        savings: &[Saving],
        names: &Names,
        logs: &str,
    ) -> String {
        let own = print::definition(&self.advised.filter);
        let mut lines = [&self.others[..], &own].concat();
        lines.extend(self.trackers(parameters, names));
        let saving = |Saving { call, keys_saved, evidence }: &Saving| {
            let line = format!("{}.{call};", self.advised.filter.name);
            (!own.contains(&line)).then(|| format!("{line}  # keys saved: {keys_saved}; {evidence}"))
        };
        let listed = parameters
            .iter()
            .take(top)
            .filter(|parameter| !parameter.is_cut && !parameter.name.contains(&b'#'));
        let comments = [
            (
                "Sizes differ with these, and the filter drops them:",
                listed.clone().filter_map(|parameter| self.warning(parameter)).collect(),
            ),
            (
                "Equal sizes are evidence and not proof. Check each before you drop it:",
                listed.filter_map(|parameter| self.candidate(parameter)).collect::<Vec<_>>(),
            ),
            (
                "Rules that would merge more URLs. Check these too:",
                savings.iter().filter_map(saving).collect(),
            ),
        ];
        for (heading, comments) in comments.into_iter().filter(|(_, comments)| !comments.is_empty()) {
            lines.extend([heading.into()].into_iter().chain(comments).map(|comment| format!("# {comment}")));
        }
        lines.extend(self.routes.iter().cloned());
        lines.push("# Save the whole VCL as new.vcl, and ask the back end:".into());
        lines.push(format!("#   querystring check --origin http://127.0.0.1:8080 --vcl new.vcl {logs}"));

        let mut vcl = String::from("import querystring;\ninclude \"querystring.vcl\";\n\nsub vcl_init {\n");
        for line in lines {
            writeln!(vcl, "    {line}").ok();
        }
        vcl + "}\n"
    }

    /// Statements that drop the known trackers which the filter leaves in.
    fn trackers(&self, parameters: &[Parameter], names: &Names) -> Vec<String> {
        let left = parameters.iter().filter(|parameter| parameter.verdict == Verdict::Tracking).filter(
            |parameter| {
                parameter.evidence.sizes.different == 0 && self.treatment(parameter) == Treatment::Keeps
            },
        );
        let (advised, except) = (&self.advised, self.advised.mode == Mode::Keep);
        let others = left.clone().filter(|parameter| names.tracker(&parameter.name) == Some(Tracker::Other));
        let mut statements = Vec::new();
        // Under `keep`, an exception would also overrule the trackers that the user allows on purpose.
        if !except && left.clone().any(|parameter| parameter.is_in_preset) {
            statements.push(format!(
                "# {}  # the preset, of which the log has some",
                advised.statement(&Rule::Tracking { except: false, edition: NEWEST_EDITION.into() })
            ));
        }
        if except || advised.filter.settings.options.subject == Subject::Param {
            statements.extend(
                others.map(|parameter| format!("# {}  # a tracker", advised.dropping(&parameter.name))),
            );
        } else if let list @ [_, ..] =
            &others.map(|parameter| String::from_utf8_lossy(&parameter.name)).collect::<Vec<_>>()[..]
        {
            statements.push(advised.statement(&Rule::List { list: list.join(" ").into(), except: false }));
        }
        statements
    }

    fn warning(&self, parameter: &Parameter) -> Option<String> {
        let different = parameter.evidence.sizes.different;
        (different > 0 && self.treatment(parameter) == Treatment::Drops)
            .then(|| format!("{}  # sizes that differ: {different}", self.advised.keeping(&parameter.name)))
    }

    fn candidate(&self, parameter: &Parameter) -> Option<String> {
        let is_candidate = !matches!(parameter.verdict, Verdict::Tracking | Verdict::ChangesPage)
            && parameter.evidence.sizes.same > 0;
        let (verdict, saved) = (parameter.verdict.name(), parameter.most_saved());
        let company = if saved == parameter.keys_saved { "" } else { ", with the busters beside it" };
        (is_candidate && self.treatment(parameter) == Treatment::Keeps).then(|| {
            format!("{}  # {verdict}; keys saved: {saved}{company}", self.advised.dropping(&parameter.name))
        })
    }
}
