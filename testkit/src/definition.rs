//! One description of a filter, from which come the engine's, the model's and the VCL.

use std::fmt::Write;

use querystring_engine::{Criterion, Filter, FilterBuilder, Options, Subject};

/// Which `add_*` method a criterion is given to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "each is named for its method")]
pub enum Kind {
    String,
    Glob,
    Regex,
    List,
}

/// Options, and criteria as kind, text and whether it is an exception.
#[derive(Clone, Debug, Default)]
pub struct Definition {
    pub(crate) options: Options,
    pub(crate) criteria: Vec<(Kind, String, bool)>,
}

impl Definition {
    /// A filter with no criteria.
    pub fn new(options: Options) -> Self {
        Self { options, criteria: Vec::new() }
    }

    /// Adds a criterion for each text.
    #[must_use]
    pub fn with(mut self, kind: Kind, texts: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.criteria.extend(texts.into_iter().map(|text| (kind, text.into(), false)));
        self
    }

    /// The engine's builder, with the criteria added.
    pub fn builder(&self) -> FilterBuilder {
        let mut builder = FilterBuilder::new(self.options);
        for (kind, text, except) in &self.criteria {
            let criterion = match kind {
                Kind::String => Criterion::String,
                Kind::Glob => Criterion::Glob,
                Kind::Regex => Criterion::Regex,
                Kind::List => Criterion::List,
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
        ];
        let order =
            options.order.map(|order| format!("order = {order:?}").replace("order = Bytes", "sort = true"));
        let dedupe = options.dedupe.map(|which| format!("dedupe = {which:?}"));
        let flags = flags.iter().filter(|(_, is_set)| *is_set).map(|(flag, _)| (*flag).to_owned());
        let arguments: Vec<String> = order.into_iter().chain(dedupe).chain(flags).collect();
        let mut vcl = format!("new {name} = querystring.filter({});\n", arguments.join(", ").to_lowercase());
        for (kind, text, except) in &self.criteria {
            let method = format!("add_{kind:?}").to_lowercase();
            let except = if *except { ", except = true" } else { "" };
            writeln!(vcl, "{name}.{method}(\"\"\"{text}\"\"\"{except});").unwrap();
        }
        vcl
    }
}
