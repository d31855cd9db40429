//! The filter that the command line asks for: one from a VCL file, or one made of flags.

use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use querystring_engine::policy::{Draft, Rule, Settings};
use querystring_engine::{Criterion, Escapes, Mode, Occurrence, Options, Order, Subject, Tidy, Trailing};
use querystring_policy::{Choice, Files, duration};

use crate::bytes::split_once;
use crate::input;
use crate::messages::warn;
use crate::site::{Plan, Wiring};
use crate::vcl::{self, Need};

// With these names, clap does not take the inner `Option` for its own.
type Sorting = Option<Order>;
type Dedupe = Option<Occurrence>;

/// Makes a limit of its list and its numbers.
type LimitReader<'a> = &'a dyn Fn(Vec<u8>, &[&str]) -> Option<Rule>;

fn one_of<T: Choice + Send + Sync>() -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(T::NAMES.iter().map(|(name, _)| name))
        .try_map(|name| T::named(&name).ok_or("unknown value"))
}

fn variable(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=').map(|(name, value)| (name.into(), value.into())).ok_or("expected NAME=VALUE")
}

#[derive(Args)]
pub(crate) struct FilterArguments {
    /// Whether the parameters that match stay or go [default: as the VCL's calls have it, or else drop]
    #[arg(long, value_parser = one_of::<Mode>())]
    mode: Option<Mode>,
    /// Read the filters and their routes from this VCL
    #[arg(long, value_name = "FILE", conflicts_with = "Flags", help_heading = "A filter from VCL")]
    vcl: Option<PathBuf>,
    /// Use this one filter for every URL, whatever the routes say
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
    /// What std.getenv gives in varnishd; it can be given many times
    #[arg(long, value_name = "NAME=VALUE", requires = "vcl", value_parser = variable, help_heading = "A filter from VCL")]
    env: Vec<(String, String)>,
    /// The folder that stands for / in add_file and include, as in a checkout
    #[arg(long, value_name = "FOLDER", requires = "vcl", help_heading = "A filter from VCL")]
    #[expect(clippy::doc_markdown, reason = "it is a help text")]
    root: Option<PathBuf>,
    /// Exit with 1 after any warning
    #[arg(long)]
    pub(crate) fail_on_warning: bool,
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
    #[arg(long, value_parser = one_of::<Sorting>())]
    order: Option<Sorting>,
    /// Drop a parameter whose subject equals that of the one before it
    #[arg(long)]
    uniq: bool,
    /// What criteria, --sort and --uniq look at [default: name]
    #[arg(long = "match", value_parser = one_of::<Subject>())]
    subject: Option<Subject>,
    /// Keep one of the parameters with the same name [default: off]
    #[arg(long, value_parser = one_of::<Dedupe>(), value_name = "WHICH")]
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
    #[arg(long, value_parser = one_of::<Escapes>())]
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
    /// Drop a parameter of these names unless it has one of these values: 'sort=new price_*'
    #[arg(long, value_name = "LIST=VALUES")]
    allow_values: Vec<OsString>,
    /// Round the values of these names up to a step, and drop others: 'w h=360 800 1200'
    #[arg(long, value_name = "LIST=STEPS")]
    round_values: Vec<OsString>,
    /// Drop this parameter where it stands alone: page=1
    #[arg(long, value_name = "NAME=VALUE")]
    drop_default: Vec<OsString>,
    /// Fold names to lower case
    #[arg(long)]
    lower_names: bool,
    /// Merge slashes and remove dot segments; or do just these, as in --tidy-path=slashes,lower
    #[arg(long, value_name = "STEPS", num_args = 0..=1, require_equals = true, value_delimiter = ',',
          default_missing_values = ["slashes", "dots"], value_parser = ["slashes", "dots", "lower"])]
    tidy_path: Option<Vec<String>>,
    /// What happens to a slash at the end of the path [default: keep]
    #[arg(long, value_parser = one_of::<Trailing>())]
    trailing: Option<Trailing>,
    /// Treat the arrays with these bases as sets: 'f' for f[0] and f[]
    #[arg(long, value_name = "LIST")]
    sort_arrays: Vec<OsString>,
    /// Refuse a miss whose key has more items of these names: 'filter_*=6', or with a status 'filter_*=6,404'
    #[arg(long, value_name = "LIST=MOST")]
    limit_params: Vec<OsString>,
    /// Ration the misses whose key has items of these names: 'filter_*=5', or with per and over 'filter_*=5,1s,2'
    #[arg(long, value_name = "LIST=MISSES")]
    limit_misses: Vec<OsString>,
    /// The limits also judge passes and hit-for-misses
    #[arg(long)]
    limit_uncached: bool,
    /// The limits refuse nothing, and only count
    #[arg(long)]
    limit_dry_run: bool,
    /// The origin still sees what the key leaves out
    #[arg(long)]
    key_only: bool,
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
    /// The edition of the known tracking parameters [default: 1]
    #[arg(long, value_name = "NUMBER")]
    edition: Option<i64>,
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
    pub(crate) fn given(&self, need: Need) -> Result<Option<Plan>> {
        let is_given = self.vcl.is_some() || self.flags != Flags::default();
        if !is_given && self.mode == Some(Mode::Keep) {
            bail!("--mode keep needs a filter that says what to keep: give --vcl, or flags such as --list");
        }
        is_given.then(|| self.plan(need)).transpose()
    }

    pub(crate) fn plan(&self, need: Need) -> Result<Plan> {
        if let Some(path) = &self.vcl {
            let (vcl_path, environment) = (&self.vcl_path, &self.env);
            let root = self.root.as_deref().map(std::path::absolute).transpose().context("--root")?;
            let files = Files {
                root: root.as_deref(),
                vcl_path,
                vcl_path_name: "--vcl-path",
                environment,
                decode: input::decoded,
            };
            return vcl::read(path, &files, self.filter.as_deref(), self.mode, need);
        } else if self.filter.is_some() || !self.vcl_path.is_empty() {
            bail!(
                "--filter and --vcl-path are for a filter from VCL: give --vcl FILE in place of the other flags"
            );
        }
        let mut draft = Draft::default();
        let place = draft.create("qf", self.flags.settings());
        self.flags.rules()?.into_iter().try_for_each(|rule| draft.add(place, rule))?;
        draft.take_doubts().into_iter().for_each(warn);
        let (filter, mode) = (draft.policy().filters[place].clone(), self.mode.unwrap_or(Mode::Drop));
        Ok(Plan::single(filter, mode, self.flags.key_only, Wiring::ByHand))
    }
}

impl Flags {
    fn settings(&self) -> Settings {
        let options = Options {
            order: self.order.flatten().or(self.sort.then_some(Order::Bytes)),
            uniq: self.uniq,
            subject: self.subject.unwrap_or_default(),
            dedupe: self.dedupe.flatten(),
            ignore_case: self.ignore_case,
            drop_empty: self.drop_empty,
            decode: self.decode,
            keep_fragment: self.keep_fragment,
        };
        Settings { options, escapes: self.escapes.unwrap_or_default(), repair: self.repair }
    }

    fn criteria(&self) -> Result<Vec<Rule>> {
        if self.edition.is_some() && !self.tracking && !self.except_tracking {
            bail!("--edition goes with --tracking");
        }
        let criteria = ([&self.string, &self.glob, &self.regex, &self.list], &self.file, self.tracking);
        let except_texts = [&self.except_string, &self.except_glob, &self.except_regex, &self.except_list];
        let exceptions = (except_texts, &self.except_file, self.except_tracking);
        let mut rules = Vec::new();
        for ((texts, files, tracking), except) in [(criteria, false), (exceptions, true)] {
            let kinds = [Criterion::String, Criterion::Glob, Criterion::Regex, Criterion::List]
                .into_iter()
                .zip(texts);
            let texts = kinds.flat_map(|(kind, texts)| texts.iter().map(move |text| kind(text.as_bytes())));
            let files = files.iter().map(|path| Criterion::File(path));
            rules.extend(texts.chain(files).map(|criterion| Rule::matching(criterion, except)));
            rules.extend(tracking.then_some(Rule::Tracking { except, edition: self.edition.unwrap_or(1) }));
        }
        Ok(rules)
    }

    fn rules(&self) -> Result<Vec<Rule>> {
        let mut rules = self.criteria()?;
        rules.extend(self.lower_values.iter().map(|list| Rule::LowerValues { list: list.as_bytes().into() }));
        for rule in &self.sort_values {
            // No name holds `=`.
            let (list, separator) = split_once(rule.as_bytes(), b'=').unwrap_or((rule.as_bytes(), b","));
            rules.push(Rule::SortValues { list: list.into(), separator: separator.into() });
        }
        for (list, steps) in pairs(&self.round_values, "--round-values 'w=360 800'")? {
            rules.push(Rule::RoundValues { list, steps });
        }
        for (list, values) in pairs(&self.allow_values, "--allow-values 'sort=new old'")? {
            rules.push(Rule::AllowValues { list, values });
        }
        for (name, value) in pairs(&self.drop_default, "--drop-default page=1")? {
            rules.push(Rule::DropDefault { name, value });
        }
        rules.extend(self.lower_names.then_some(Rule::LowerNames));
        if self.tidy_path.is_some() || self.trailing.is_some() {
            let [slashes, dots, lower] = ["slashes", "dots", "lower"]
                .map(|step| self.tidy_path.iter().flatten().any(|own| own == step));
            rules.push(Rule::TidyPath(Tidy {
                slashes,
                dots,
                lower,
                trailing: self.trailing.unwrap_or_default(),
            }));
        }
        rules.extend(self.sort_arrays.iter().map(|list| Rule::SortArrays { list: list.as_bytes().into() }));
        rules.extend(self.limits()?);
        Ok(rules)
    }

    fn limits(&self) -> Result<Vec<Rule>> {
        let (uncached, dry_run) = (self.limit_uncached, self.limit_dry_run);
        let cap = |list, numbers: &[&str]| {
            let (most, status) = (numbers[0].parse().ok()?, numbers.get(1).unwrap_or(&"410").parse().ok()?);
            (numbers.len() <= 2).then_some(Rule::LimitParams { list, most, status, uncached, dry_run })
        };
        let ration = |list, numbers: &[&str]| {
            let (misses, per) = (numbers[0].parse().ok()?, duration(numbers.get(1).unwrap_or(&"1s"))?);
            let over = numbers.get(2).unwrap_or(&"0").parse().ok()?;
            (numbers.len() <= 3).then_some(Rule::LimitMisses { list, misses, per, over, uncached, dry_run })
        };
        let flags: [(_, _, LimitReader<'_>); 2] = [
            (&self.limit_params, "--limit-params 'filter_*=6,410'", &cap),
            (&self.limit_misses, "--limit-misses 'filter_*=5,1s,2'", &ration),
        ];
        let mut rules = Vec::new();
        for (texts, example, rule) in flags {
            for (list, numbers) in pairs(texts, example)? {
                let rule = rule(list, &String::from_utf8_lossy(&numbers).split(',').collect::<Vec<_>>());
                rules.push(rule.with_context(|| format!("expected numbers, as in {example}"))?);
            }
        }
        if rules.is_empty() && (uncached || dry_run) {
            bail!("--limit-uncached and --limit-dry-run go with --limit-params or --limit-misses");
        }
        Ok(rules)
    }
}

/// Each of `texts`, split at its first `=`.
fn pairs(texts: &[OsString], example: &str) -> Result<Vec<(Vec<u8>, Vec<u8>)>> {
    let pair =
        |text: &OsString| split_once(text.as_bytes(), b'=').map(|(left, right)| (left.into(), right.into()));
    texts.iter().map(|text| pair(text).with_context(|| format!("expected an =, as in {example}"))).collect()
}
