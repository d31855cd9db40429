//! The filter that the command line asks for: one from a VCL file, or one made of flags.

use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use querystring_engine::{Criterion, FilterBuilder, Mode, Occurrence, Options, Order, Subject};

use crate::vcl;

/// The values of an ENUM, by the names that VCL and the flags share.
pub(crate) type Choices<T> = &'static [(&'static str, T)];

pub(crate) const SUBJECTS: Choices<Subject> = &[("name", Subject::Name), ("param", Subject::Param)];
pub(crate) const ORDERS: Choices<Order> =
    &[("bytes", Order::Bytes), ("natural", Order::Natural), ("php", Order::Php)];
pub(crate) const DEDUPES: Choices<Dedupe> =
    &[("off", None), ("first", Some(Occurrence::First)), ("last", Some(Occurrence::Last))];
const MODES: Choices<Mode> = &[("keep", Mode::Keep), ("drop", Mode::Drop)];

type Dedupe = Option<Occurrence>;

pub(crate) fn choose<T: Copy>(choices: Choices<T>, name: &str) -> Option<T> {
    choices.iter().find(|(own, _)| *own == name).map(|&(_, value)| value)
}

fn one_of<T: Copy + Send + Sync>(choices: Choices<T>) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(choices.iter().map(|(name, _)| name))
        .try_map(move |name| choose(choices, &name).ok_or("unknown value"))
}

#[derive(Args)]
pub(crate) struct FilterArguments {
    /// Whether the parameters that match stay or go
    #[arg(long, value_parser = one_of(MODES), default_value = "drop")]
    pub(crate) mode: Mode,
    /// Read the filter from this VCL
    #[arg(long, value_name = "FILE", conflicts_with = "Flags", help_heading = "A filter from VCL")]
    vcl: Option<PathBuf>,
    /// The filter's name, if the VCL has several
    #[arg(long, value_name = "NAME", requires = "vcl", help_heading = "A filter from VCL")]
    filter: Option<String>,
    /// Where includes are, like varnishd's parameter [default: beside the VCL, or where Varnish looks]
    #[arg(
        long,
        value_name = "FOLDERS",
        requires = "vcl",
        value_delimiter = ':',
        help_heading = "A filter from VCL"
    )]
    vcl_path: Vec<PathBuf>,
    #[command(flatten)]
    flags: Flags,
}

#[derive(Args, Default, PartialEq)]
#[command(next_help_heading = "A filter from flags")]
#[expect(clippy::struct_excessive_bools, reason = "each is a flag")]
struct Flags {
    /// The same as --order bytes
    #[arg(long)]
    sort: bool,
    /// Sort in this order
    #[arg(long, value_parser = one_of(ORDERS))]
    order: Option<Order>,
    /// Drop a parameter whose subject equals that of the one before it
    #[arg(long)]
    uniq: bool,
    /// What criteria, --sort and --uniq look at [default: name]
    #[arg(long = "match", value_parser = one_of(SUBJECTS))]
    subject: Option<Subject>,
    /// Keep one of the parameters with the same name [default: off]
    #[arg(long, value_parser = one_of(DEDUPES), value_name = "WHICH")]
    dedupe: Option<Dedupe>,
    /// Compare ASCII letters as lower case
    #[arg(long)]
    ignore_case: bool,
    /// Drop parameters like a=
    #[arg(long)]
    drop_empty: bool,
    /// Compare with + and %XX decoded
    #[arg(long)]
    decode: bool,
    /// Leave all from the first # at the end
    #[arg(long)]
    keep_fragment: bool,
    /// Match this name; each criterion can be given many times
    #[arg(long)]
    string: Vec<OsString>,
    /// Match this fnmatch(3) pattern
    #[arg(long)]
    glob: Vec<OsString>,
    /// Match this PCRE2 pattern
    #[arg(long)]
    regex: Vec<OsString>,
    /// Match these names, in which only * is special
    #[arg(long)]
    list: Vec<OsString>,
    /// Match the list in this file
    #[arg(long)]
    file: Vec<PathBuf>,
    /// Match the known tracking parameters
    #[arg(long)]
    tracking: bool,
    /// Never match this name
    #[arg(long, value_name = "STRING")]
    except_string: Vec<OsString>,
    /// Never match this fnmatch(3) pattern
    #[arg(long, value_name = "GLOB")]
    except_glob: Vec<OsString>,
    /// Never match this PCRE2 pattern
    #[arg(long, value_name = "REGEX")]
    except_regex: Vec<OsString>,
    /// Never match these names
    #[arg(long, value_name = "LIST")]
    except_list: Vec<OsString>,
    /// Never match the list in this file
    #[arg(long, value_name = "FILE")]
    except_file: Vec<PathBuf>,
    /// Never match the known tracking parameters
    #[arg(long)]
    except_tracking: bool,
}

impl FilterArguments {
    pub(crate) fn is_given(&self) -> bool {
        self.vcl.is_some() || self.flags != Flags::default()
    }

    pub(crate) fn builder(&self) -> Result<FilterBuilder> {
        match &self.vcl {
            Some(path) => vcl::read_filter(path, &self.vcl_path, self.filter.as_deref()),
            None => self.flags.builder(),
        }
    }
}

impl Flags {
    fn builder(&self) -> Result<FilterBuilder> {
        let mut builder = FilterBuilder::new(Options {
            order: self.order.or(self.sort.then_some(Order::Bytes)),
            uniq: self.uniq,
            subject: self.subject.unwrap_or_default(),
            dedupe: self.dedupe.flatten(),
            ignore_case: self.ignore_case,
            drop_empty: self.drop_empty,
            decode: self.decode,
            keep_fragment: self.keep_fragment,
        });
        let criteria = ([&self.string, &self.glob, &self.regex, &self.list], &self.file, self.tracking);
        let except_texts = [&self.except_string, &self.except_glob, &self.except_regex, &self.except_list];
        let exceptions = (except_texts, &self.except_file, self.except_tracking);
        for ((texts, files, tracking), except) in [(criteria, false), (exceptions, true)] {
            let kinds = [Criterion::String, Criterion::Glob, Criterion::Regex, Criterion::List]
                .into_iter()
                .zip(texts);
            let texts = kinds.flat_map(|(kind, texts)| texts.iter().map(move |text| kind(text.as_bytes())));
            let files = files.iter().map(|path| Criterion::File(path));
            for criterion in texts.chain(files).chain(tracking.then_some(Criterion::Tracking)) {
                builder.add(criterion, except)?;
            }
        }
        Ok(builder)
    }
}
