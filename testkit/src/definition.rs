//! One description of a filter, from which come the engine's, the model's and the VCL.

use std::fmt::Write;

use querystring_engine::{Criterion, Escapes, Filter, FilterBuilder, Options, Subject, Tidy};

/// What each edition of `add_tracking` adds.
pub const PRESET: [&str; 2] = [
    include_str!("../../engine/src/steps/criteria/tracking-params.txt"),
    include_str!("../../engine/src/steps/criteria/tracking-params-2.txt"),
];

/// Which `add_*` method a criterion is given to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "each is named for its method")]
pub enum Kind {
    String,
    Glob,
    Regex,
    List,
    /// Its text is the edition, or nothing for the first.
    Tracking,
}

/// A call that is no criterion, with its arguments.
#[derive(Clone, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "each is named for its method")]
pub enum Rule {
    Lower(String),
    Sort(String, u8),
    Allow(String, String),
    Round(String, String),
    Default(String, String),
    LowerNames,
    Tidy(Tidy),
}

/// Options, and criteria as kind, text and whether it is an exception.
#[derive(Clone, Debug, Default)]
pub struct Definition {
    pub(crate) options: Options,
    pub(crate) escapes: Escapes,
    pub(crate) repair: bool,
    pub(crate) criteria: Vec<(Kind, String, bool)>,
    pub(crate) rules: Vec<Rule>,
}

impl Definition {
    /// A filter with no criteria.
    pub fn new(options: Options) -> Self {
        Self { options, ..Self::default() }
    }

    /// Sets `escapes` and `repair`.
    #[must_use]
    pub fn respelling(self, escapes: Escapes, repair: bool) -> Self {
        Self { escapes, repair, ..self }
    }

    /// Adds a rule.
    #[must_use]
    pub fn with_rule(mut self, rule: Rule) -> Self {
        self.rules.push(rule);
        self
    }

    /// Adds `sort_values`, or with no separator `lower_values`.
    #[must_use]
    pub fn with_value_rule(self, list: &str, separator: Option<u8>) -> Self {
        self.with_rule(
            separator.map_or(Rule::Lower(list.into()), |separator| Rule::Sort(list.into(), separator)),
        )
    }

    /// Whether it has `escapes`, `repair` or a rule.
    pub fn respells(&self) -> bool {
        self.escapes != Escapes::Keep || self.repair || !self.rules.is_empty()
    }

    /// Whether `drop_default` can bring together what `uniq`, which comes before it, would have dropped.
    pub fn may_need_two_calls(&self) -> bool {
        self.options.uniq && self.rules.iter().any(|rule| matches!(rule, Rule::Default(..)))
    }

    /// Adds the tracking preset.
    #[must_use]
    pub fn with_tracking(self) -> Self {
        self.with(Kind::Tracking, [""])
    }

    /// Adds a criterion for each text.
    #[must_use]
    pub fn with(mut self, kind: Kind, texts: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.criteria.extend(texts.into_iter().map(|text| (kind, text.into(), false)));
        self
    }

    /// The engine's builder, with the criteria added.
    pub fn builder(&self) -> FilterBuilder {
        let mut builder = FilterBuilder::new(self.options).escapes(self.escapes).repair(self.repair);
        for (kind, text, except) in &self.criteria {
            let criterion = match kind {
                Kind::String => Criterion::String,
                Kind::Glob => Criterion::Glob,
                Kind::Regex => Criterion::Regex,
                Kind::List => Criterion::List,
                Kind::Tracking if text.is_empty() => |_| Criterion::Tracking,
                Kind::Tracking => {
                    builder.add_tracking(*except, text.parse().unwrap()).unwrap();
                    continue;
                }
            };
            builder.add(criterion(text.as_bytes()), *except).unwrap();
        }
        for rule in &self.rules {
            let added = match rule {
                Rule::Lower(list) => builder.lower_values(list.as_bytes()),
                Rule::Sort(list, separator) => builder.sort_values(list.as_bytes(), &[*separator]),
                Rule::Allow(list, values) => builder.allow_values(list.as_bytes(), values.as_bytes()),
                Rule::Round(list, steps) => builder.round_values(list.as_bytes(), steps.as_bytes()),
                Rule::Default(name, value) => builder.drop_default(name.as_bytes(), value.as_bytes()),
                Rule::LowerNames => builder.lower_names(),
                Rule::Tidy(tidy) => {
                    builder.tidy_path(*tidy);
                    Ok(())
                }
            };
            added.unwrap();
        }
        builder
    }

    /// The engine's filter.
    pub fn filter(&self) -> Filter {
        self.builder().build().unwrap()
    }

    /// Statements for `vcl_init`. They name no default, so libvmod-querystring loads what it can do.
    pub fn vcl(&self, name: &str) -> String {
        let options = self.options;
        let flags = [
            ("uniq = true", options.uniq),
            ("match = param", options.subject == Subject::Param),
            ("ignore_case = true", options.ignore_case),
            ("drop_empty = true", options.drop_empty),
            ("decode = true", options.decode),
            ("keep_fragment = true", options.keep_fragment),
            ("escapes = rfc3986", self.escapes == Escapes::Rfc3986),
            ("escapes = form", self.escapes == Escapes::Form),
            ("repair = true", self.repair),
        ];
        let order =
            options.order.map(|order| format!("order = {order:?}").replace("order = Bytes", "sort = true"));
        let dedupe = options.dedupe.map(|which| format!("dedupe = {which:?}"));
        let flags = flags.iter().filter(|(_, is_set)| *is_set).map(|(flag, _)| (*flag).to_owned());
        let arguments: Vec<String> = order.into_iter().chain(dedupe).chain(flags).collect();
        let mut vcl = format!("new {name} = querystring.filter({});\n", arguments.join(", ").to_lowercase());
        for (kind, text, except) in &self.criteria {
            let method = format!("add_{kind:?}").to_lowercase();
            let text = match kind {
                Kind::Tracking => (!text.is_empty()).then(|| format!("edition = {text}")),
                _ => Some(format!("{{\"{text}\"}}")),
            };
            let arguments: Vec<String> =
                text.into_iter().chain(except.then(|| "except = true".into())).collect();
            writeln!(vcl, "{name}.{method}({});", arguments.join(", ")).unwrap();
        }
        for rule in &self.rules {
            let call = match rule {
                Rule::Lower(list) => format!(r#"lower_values({{"{list}"}})"#),
                Rule::Sort(list, separator) => {
                    format!(r#"sort_values({{"{list}"}}, "{}")"#, char::from(*separator))
                }
                Rule::Allow(list, values) => format!(r#"allow_values({{"{list}"}}, {{"{values}"}})"#),
                Rule::Round(list, steps) => format!(r#"round_values({{"{list}"}}, {{"{steps}"}})"#),
                Rule::Default(name, value) => format!(r#"drop_default({{"{name}"}}, {{"{value}"}})"#),
                Rule::LowerNames => "lower_names()".into(),
                Rule::Tidy(Tidy { slashes, dots, lower, trailing }) => {
                    format!("tidy_path({slashes}, {dots}, {lower}, {trailing:?})").to_lowercase()
                }
            };
            writeln!(vcl, "{name}.{call};").unwrap();
        }
        vcl
    }
}
