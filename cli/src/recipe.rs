//! A filter as the engine builds it and as VCL says it, wherever it came from.
//!
//! Strangers choose the names in a log, so none that is written here may end its string or its comment.

use std::os::unix::ffi::OsStrExt;

use querystring_engine::{
    Criterion, Error, Escapes, FilterBuilder, Mode, Options, Order, Subject, Tidy, Trailing,
};

use crate::bytes::form_decoded;
use crate::choices::{DEDUPES, ESCAPES, ORDERS, SUBJECTS, TRAILINGS, name_unless};
use crate::messages::warn;

/// The arguments of `querystring.filter()`.
#[derive(Clone, Copy, Default)]
pub(crate) struct Settings {
    pub(crate) options: Options,
    pub(crate) escapes: Escapes,
    pub(crate) repair: bool,
}

impl Settings {
    /// `order = php` alone.
    pub(crate) fn sorting() -> Self {
        Self { options: Options { order: Some(Order::Php), ..Options::default() }, ..Self::default() }
    }

    pub(crate) fn builder(self) -> FilterBuilder {
        FilterBuilder::new(self.options).escapes(self.escapes).repair(self.repair)
    }

    fn vcl(self) -> String {
        let Self { options, escapes, repair } = self;
        let is_on = |flag: bool| flag.then_some("true");
        let arguments = [
            ("order", ORDERS.iter().find(|(_, order)| options.order == Some(*order)).map(|&(name, _)| name)),
            ("uniq", is_on(options.uniq)),
            ("match", name_unless(SUBJECTS, &options.subject, &Subject::Name)),
            ("dedupe", name_unless(DEDUPES, &options.dedupe, &None)),
            ("ignore_case", is_on(options.ignore_case)),
            ("drop_empty", is_on(options.drop_empty)),
            ("decode", is_on(options.decode)),
            ("keep_fragment", is_on(options.keep_fragment)),
            ("escapes", name_unless(ESCAPES, &escapes, &Escapes::Keep)),
            ("repair", is_on(repair)),
        ];
        let given = arguments.into_iter().filter_map(|(name, value)| Some(format!("{name} = {}", value?)));
        given.collect::<Vec<_>>().join(", ")
    }
}

/// How VCL says a filter and its use.
#[derive(Clone)]
pub(crate) struct Wording {
    pub(crate) name: String,
    pub(crate) settings: Settings,
    pub(crate) mode: Mode,
    /// The statements after `new`.
    pub(crate) additions: Vec<String>,
}

pub(crate) struct Recipe {
    pub(crate) builder: FilterBuilder,
    pub(crate) wording: Wording,
    pub(crate) has_criteria: bool,
    pub(crate) lowers_names: bool,
    /// The lists of names that `round_values` was given, one a line.
    pub(crate) rounded: Vec<u8>,
}

impl Recipe {
    pub(crate) fn new(name: &str, settings: Settings) -> Self {
        let wording = Wording { name: name.into(), settings, mode: Mode::Drop, additions: Vec::new() };
        Self {
            builder: settings.builder(),
            wording,
            has_criteria: false,
            lowers_names: false,
            rounded: Vec::new(),
        }
    }

    /// An edition of the tracking preset, sorted.
    pub(crate) fn preset(repair: bool, edition: i64) -> Result<Self, Error> {
        let mut recipe = Self::new("qf", Settings { repair, ..Settings::sorting() });
        recipe.add_tracking(false, edition)?;
        Ok(recipe)
    }

    /// Says what is unlikely to be meant in all that was added since the last call, at `place`.
    pub(crate) fn warn_of_doubts(&mut self, place: &str) {
        self.builder.take_doubts().iter().for_each(|doubt| warn(format_args!("{place}{doubt}")));
    }

    fn note(&mut self, method: &str, arguments: &[&[u8]]) {
        let arguments: Vec<String> = arguments.iter().map(|text| literal(text)).collect();
        self.wording.additions.push(format!("{}.{method}({});", self.wording.name, arguments.join(", ")));
    }

    pub(crate) fn add_tracking(&mut self, except: bool, edition: i64) -> Result<(), Error> {
        self.builder.add_tracking(except, edition)?;
        let edition = if edition == 1 { String::new() } else { format!("edition = {edition}") };
        self.wording.additions.push(self.wording.addition("tracking", &edition, except));
        self.has_criteria = true;
        Ok(())
    }

    pub(crate) fn add(&mut self, criterion: Criterion<'_>, except: bool) -> Result<(), Error> {
        self.builder.add(criterion, except)?;
        let (kind, text) = match criterion {
            Criterion::String(text) => ("string", literal(text)),
            Criterion::Glob(text) => ("glob", literal(text)),
            Criterion::Regex(text) => ("regex", literal(text)),
            Criterion::List(text) => ("list", literal(text)),
            Criterion::File(path) => {
                let path = std::path::absolute(path).unwrap_or_else(|_| path.into());
                ("file", literal(path.as_os_str().as_bytes()))
            }
            Criterion::Tracking => ("tracking", String::new()),
        };
        self.wording.additions.push(self.wording.addition(kind, &text, except));
        self.has_criteria = true;
        Ok(())
    }

    pub(crate) fn lower_values(&mut self, list: &[u8]) -> Result<(), Error> {
        self.note("lower_values", &[list]);
        self.builder.lower_values(list)
    }

    pub(crate) fn sort_values(&mut self, list: &[u8], separator: &[u8]) -> Result<(), Error> {
        self.note("sort_values", &[list, separator]);
        self.builder.sort_values(list, separator)
    }

    pub(crate) fn allow_values(&mut self, list: &[u8], values: &[u8]) -> Result<(), Error> {
        self.note("allow_values", &[list, values]);
        self.builder.allow_values(list, values)
    }

    pub(crate) fn round_values(&mut self, list: &[u8], steps: &[u8]) -> Result<(), Error> {
        self.note("round_values", &[list, steps]);
        self.rounded.extend([list, b"\n"].concat());
        self.builder.round_values(list, steps)
    }

    pub(crate) fn drop_default(&mut self, name: &[u8], value: &[u8]) -> Result<(), Error> {
        self.note("drop_default", &[name, value]);
        self.builder.drop_default(name, value)
    }

    pub(crate) fn lower_names(&mut self) -> Result<(), Error> {
        self.note("lower_names", &[]);
        self.lowers_names = true;
        self.builder.lower_names()
    }

    pub(crate) fn tidy_path(&mut self, tidy: Tidy) {
        let trailing =
            name_unless(TRAILINGS, &tidy.trailing, &Trailing::Keep).map(|name| format!("trailing = {name}"));
        let flags =
            [("slashes = false", !tidy.slashes), ("dots = false", !tidy.dots), ("lower = true", tidy.lower)];
        let flags = flags.into_iter().filter_map(|(flag, is_given)| is_given.then_some(flag));
        let arguments: Vec<&str> = flags.chain(trailing.as_deref()).collect();
        self.wording.additions.push(format!("{}.tidy_path({});", self.wording.name, arguments.join(", ")));
        self.builder.tidy_path(tidy);
    }
}

impl Wording {
    /// The `new` statement, with these settings.
    pub(crate) fn creation(&self, settings: Settings) -> String {
        format!("new {} = querystring.filter({});", self.name, settings.vcl())
    }

    pub(crate) fn statements(&self) -> impl Iterator<Item = String> {
        [self.creation(self.settings)].into_iter().chain(self.additions.iter().cloned())
    }

    /// The statement after which the filter drops this parameter.
    pub(crate) fn dropping(&self, name: &[u8]) -> String {
        self.naming(name, self.mode == Mode::Keep)
    }

    /// The statement after which the filter keeps this parameter.
    pub(crate) fn keeping(&self, name: &[u8]) -> String {
        self.naming(name, self.mode == Mode::Drop)
    }

    pub(crate) fn addition(&self, kind: &str, text: &str, except: bool) -> String {
        format!("{}.add_{kind}({});", self.name, listed([text, if except { "except = true" } else { "" }]))
    }

    /// VCL strings have no escapes, so an odd name is spelt as a regex.
    fn naming(&self, name: &[u8], except: bool) -> String {
        let Settings { options, escapes, .. } = self.settings;
        let name = if options.decode || escapes != Escapes::Keep { form_decoded(name) } else { name.into() };
        if options.subject == Subject::Param {
            self.addition("regex", &format!("\"^{}(=|\\z)\"", regex_for(&name)), except)
        } else if name.iter().all(|byte| byte.is_ascii_alphanumeric() || b"_-.[]%+~:$@".contains(byte)) {
            self.addition("string", &literal(&name), except)
        } else {
            self.addition("regex", &format!("\"^{}\\z\"", regex_for(&name)), except)
        }
    }
}

fn listed(arguments: [&str; 2]) -> String {
    arguments.into_iter().filter(|argument| !argument.is_empty()).collect::<Vec<_>>().join(", ")
}

/// A regex that matches these bytes, and is safe in any string or comment.
fn regex_for(text: &[u8]) -> String {
    let escape = |&byte: &u8| {
        let is_plain = byte.is_ascii_alphanumeric() || b"_-/".contains(&byte);
        if is_plain { char::from(byte).into() } else { format!("\\x{byte:02x}") }
    };
    text.iter().map(escape).collect()
}

/// A VCL expression for the user's own text. One that cannot be shown gives VCL that does not compile.
pub(crate) fn literal(text: &[u8]) -> String {
    let is_printable =
        |text: &&str| !text.contains(|letter: char| letter.is_control() && !"\t\r\n".contains(letter));
    match str::from_utf8(text).ok().filter(is_printable) {
        None => "COPY_THE_UNPRINTABLE_STRING_FROM_YOUR_FILTER".into(),
        Some(text) if text.contains(['"', '\r', '\n']) => {
            format!("{{\"{}\"}}", text.replace("\"}", "\"\"} + {\"}"))
        }
        Some(text) => format!("\"{text}\""),
    }
}
