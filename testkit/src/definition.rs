//! One description of a filter, from which come the engine's, the model's and the VCL.

use std::fmt::Write;

use querystring_engine::{Criterion, Escapes, Filter, FilterBuilder, Options, Subject};

/// Which `add_*` method a criterion is given to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "each is named for its method")]
pub enum Kind {
    String,
    Glob,
    Regex,
    List,
    Tracking,
}

/// Options, and criteria as kind, text and whether it is an exception.
#[derive(Clone, Debug, Default)]
pub struct Definition {
    pub(crate) options: Options,
    pub(crate) escapes: Escapes,
    pub(crate) repair: bool,
    pub(crate) criteria: Vec<(Kind, String, bool)>,
    /// Lists, each with its separator, or with `None` for `lower_values`.
    pub(crate) value_rules: Vec<(String, Option<u8>)>,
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

    /// Adds `sort_values`, or with no separator `lower_values`.
    #[must_use]
    pub fn with_value_rule(mut self, list: &str, separator: Option<u8>) -> Self {
        self.value_rules.push((list.into(), separator));
        self
    }

    /// Whether it has `escapes`, `repair` or a value rule.
    pub fn respells(&self) -> bool {
        self.escapes != Escapes::Keep || self.repair || !self.value_rules.is_empty()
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
        for (list, separator) in &self.value_rules {
            match separator {
                Some(separator) => builder.sort_values(list.as_bytes(), &[*separator]).unwrap(),
                None => builder.lower_values(list.as_bytes()).unwrap(),
            }
        }
        for (kind, text, except) in &self.criteria {
            let criterion = match kind {
                Kind::String => Criterion::String,
                Kind::Glob => Criterion::Glob,
                Kind::Regex => Criterion::Regex,
                Kind::List => Criterion::List,
                Kind::Tracking => |_| Criterion::Tracking,
            };
            builder.add(criterion(text.as_bytes()), *except).unwrap();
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
            let text = (*kind != Kind::Tracking).then(|| format!("{{\"{text}\"}}"));
            let arguments: Vec<String> =
                text.into_iter().chain(except.then(|| "except = true".into())).collect();
            writeln!(vcl, "{name}.{method}({});", arguments.join(", ")).unwrap();
        }
        for (list, separator) in &self.value_rules {
            match separator.map(char::from) {
                Some(separator) => {
                    writeln!(vcl, "{name}.sort_values({{\"{list}\"}}, \"{separator}\");").unwrap();
                }
                None => writeln!(vcl, "{name}.lower_values({{\"{list}\"}});").unwrap(),
            }
        }
        vcl
    }
}
