//! One description of a filter, from which come the engine's, the model's and the VCL.

pub use querystring_engine::policy::Rule;
use querystring_engine::policy::{self, Settings};
use querystring_engine::{Escapes, Filter, FilterBuilder, Options};
use querystring_policy::print;

/// What each edition of `add_tracking` adds.
pub const PRESET: [&str; 3] = [
    include_str!("../../engine/src/steps/criteria/tracking-params.txt"),
    include_str!("../../engine/src/steps/criteria/tracking-params-2.txt"),
    include_str!("../../engine/src/steps/criteria/tracking-params-3.txt"),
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

impl Kind {
    pub(crate) fn rule(self, text: String, except: bool) -> Rule {
        match self {
            Self::String => Rule::String { string: text.into(), except },
            Self::Glob => Rule::Glob { glob: text.into(), except },
            Self::Regex => Rule::Regex { regex: text.into(), except },
            Self::List => Rule::List { list: text.into(), except },
            Self::Tracking => Rule::Tracking { except, edition: text.parse().unwrap_or(1) },
        }
    }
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
        self.with_rule(match separator {
            Some(separator) => Rule::SortValues { list: list.into(), separator: vec![separator] },
            None => Rule::LowerValues { list: list.into() },
        })
    }

    /// Whether it has `escapes`, `repair` or a rule.
    pub fn respells(&self) -> bool {
        self.escapes != Escapes::Keep || self.repair || !self.rules.is_empty()
    }

    /// Whether a later step can change what an earlier one would do: `drop_default` can bring together what `uniq`
    /// would have dropped, and dropping a member leaves a gap in an array.
    pub fn may_need_two_calls(&self) -> bool {
        self.options.uniq && self.drops_defaults() || self.may_drop_from_arrays()
    }

    /// Whether a step after `sort_arrays` can drop a member.
    pub fn may_drop_from_arrays(&self) -> bool {
        let Options { uniq, dedupe, drop_empty, .. } = self.options;
        self.sorts_arrays()
            && (uniq || dedupe.is_some() || drop_empty || !self.criteria.is_empty() || self.drops_defaults())
    }

    /// Whether it has `sort_arrays`.
    pub fn sorts_arrays(&self) -> bool {
        self.rules.iter().any(|rule| matches!(rule, Rule::SortArrays { .. }))
    }

    fn drops_defaults(&self) -> bool {
        self.rules.iter().any(|rule| matches!(rule, Rule::DropDefault { .. }))
    }

    /// Adds the newest edition of the tracking preset.
    #[must_use]
    pub fn with_tracking(self) -> Self {
        self.with(Kind::Tracking, [PRESET.len().to_string()])
    }

    /// Adds a criterion for each text.
    #[must_use]
    pub fn with(mut self, kind: Kind, texts: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.criteria.extend(texts.into_iter().map(|text| (kind, text.into(), false)));
        self
    }

    /// As a policy holds it.
    pub fn named(&self, name: &str) -> policy::Definition {
        let criteria = self.criteria.iter().map(|(kind, text, except)| kind.rule(text.clone(), *except));
        policy::Definition {
            name: name.into(),
            settings: Settings { options: self.options, escapes: self.escapes, repair: self.repair },
            rules: criteria.chain(self.rules.iter().cloned()).collect(),
        }
    }

    /// The engine's builder, with the criteria added.
    pub fn builder(&self) -> FilterBuilder {
        self.named("").builder().unwrap()
    }

    /// The engine's filter.
    pub fn filter(&self) -> Filter {
        self.builder().build().unwrap()
    }

    /// Statements for `vcl_init`, a line each. They are such that libvmod-querystring loads what it can do.
    pub fn vcl(&self, name: &str) -> String {
        print::definition(&self.named(name)).join("\n").replacen("(order = bytes", "(sort = true", 1) + "\n"
    }
}
