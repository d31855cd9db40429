//! The filter that the command line asks for: one from a VCL file, or one made of flags.

use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use anyhow::{Result, bail};
use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use querystring_engine::{Criterion, Escapes, Mode, Options, Order, Subject};

use crate::bytes::split_once;
use crate::choices::{Choices, DEDUPES, Dedupe, ESCAPES, MODES, ORDERS, SUBJECTS, choose};
use crate::messages::warn;
use crate::recipe::{Recipe, Settings};
use crate::vcl;

fn one_of<T: Copy + Send + Sync>(choices: Choices<T>) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(choices.iter().map(|(name, _)| name))
        .try_map(move |name| choose(choices, &name).ok_or("unknown value"))
}

#[derive(Args)]
pub(crate) struct FilterArguments {
    /// Whether the parameters that match stay or go [default: as the VCL's calls have it, or else drop]
    #[arg(long, value_parser = one_of(MODES))]
    mode: Option<Mode>,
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
    /// Spell the escapes of the path and the query in one way [default: keep]
    #[arg(long, value_parser = one_of(ESCAPES))]
    escapes: Option<Escapes>,
    /// Cut a fragment off, and take amp; off the start of names
    #[arg(long)]
    repair: bool,
    /// Fold the values of these names to lower case
    #[arg(long, value_name = "LIST")]
    lower_values: Vec<OsString>,
    /// Treat the values of these names as sets; 'tag size=|' gives a separator other than a comma
    #[arg(long, value_name = "LIST")]
    sort_values: Vec<OsString>,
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
    /// `None` if no filter was given.
    pub(crate) fn given(&self) -> Result<Option<Recipe>> {
        let is_given = self.vcl.is_some() || self.flags != Flags::default();
        if !is_given && self.mode == Some(Mode::Keep) {
            bail!("--mode keep needs a filter that says what to keep: give --vcl, or flags such as --list");
        }
        is_given.then(|| self.recipe()).transpose()
    }

    pub(crate) fn recipe(&self) -> Result<Recipe> {
        let Some(path) = &self.vcl else {
            if self.filter.is_some() || !self.vcl_path.is_empty() {
                bail!(
                    "--filter and --vcl-path are for a filter from VCL: give --vcl FILE in place of the other flags"
                );
            }
            let mut recipe = self.flags.recipe()?;
            recipe.wording.mode = self.mode.unwrap_or(Mode::Drop);
            return Ok(recipe);
        };
        let (recipe, other_changes) =
            vcl::read_filter(path, &self.vcl_path, self.filter.as_deref(), self.mode)?;
        if !other_changes.is_empty() {
            let (places, name) =
                (other_changes[..other_changes.len().min(5)].join(", "), &recipe.wording.name);
            warn(format_args!(
                "the VCL also changes the URL at {places}. Only the filter {name} is applied here."
            ));
        }
        Ok(recipe)
    }
}

impl Flags {
    fn recipe(&self) -> Result<Recipe> {
        let options = Options {
            order: self.order.or(self.sort.then_some(Order::Bytes)),
            uniq: self.uniq,
            subject: self.subject.unwrap_or_default(),
            dedupe: self.dedupe.flatten(),
            ignore_case: self.ignore_case,
            drop_empty: self.drop_empty,
            decode: self.decode,
            keep_fragment: self.keep_fragment,
        };
        let settings = Settings { options, escapes: self.escapes.unwrap_or_default(), repair: self.repair };
        let mut recipe = Recipe::new("qf", settings);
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
                recipe.add(criterion, except)?;
            }
        }
        for list in &self.lower_values {
            recipe.lower_values(list.as_bytes())?;
        }
        for rule in &self.sort_values {
            // No name holds `=`.
            let (list, separator) = split_once(rule.as_bytes(), b'=').unwrap_or((rule.as_bytes(), b","));
            recipe.sort_values(list, separator)?;
        }
        Ok(recipe)
    }
}
