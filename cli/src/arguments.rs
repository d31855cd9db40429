//! The command line. These comments are the help texts.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, value_parser};

use crate::filter::FilterArguments;
use crate::logs::LogArguments;

const EXAMPLES: &str = "Examples:
  querystring apply --vcl /etc/varnish/default.vcl < urls.txt
  querystring apply --order php --tracking --explain '/p?b=2&a=1&utm_source=x'
  querystring querysort '/p?b=2&a=1'
  querystring report access.log.gz
  querystring check --origin http://127.0.0.1:8080 --vcl new.vcl access.log.gz";

const FILTER_EXAMPLES: &str = "Examples:
  querystring apply --vcl /etc/varnish/default.vcl < urls.txt
  querystring apply --sort --glob 'utm_*' --except-string utm_id '/p?utm_id=1&utm_term=x&a=1'
  querystring extract --mode keep --list 'q page' '/search?page=2&junk=1&q=hat'";

const REPORT_EXAMPLES: &str = "Examples:
  querystring report /var/log/varnish/varnishncsa.log*
  querystring report access.log.gz --vcl /etc/varnish/default.vcl
  varnishncsa -d | querystring report --json";

const CHECK_EXAMPLES: &str =
    "Exit status: 0 no difference, 3 a difference, 4 could not tell, 1 an error, 2 bad arguments, 130 Ctrl-C.

Examples:
  querystring check --origin http://127.0.0.1:8080 --vcl new.vcl access.log
  querystring check --origin https://staging.example --host www.example --tracking --dry-run urls.txt";

/// Normalise URLs exactly as vmod-querystring does in Varnish, and see what that would gain.
#[derive(Parser)]
#[command(name = "querystring", version, after_help = EXAMPLES)]
pub(crate) struct Arguments {
    #[command(subcommand)]
    pub(crate) command: Command,
}

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Print each URL as a filter leaves it
    #[command(after_help = FILTER_EXAMPLES)]
    Apply(Filtering),
    /// Print the query that apply would, or an empty line where there is none
    #[command(after_help = FILTER_EXAMPLES)]
    Extract(Filtering),
    /// Sort stably by PHP variable
    #[command(after_help = "Example:\n  querystring querysort '/l?load[]=z&load[]=a&c=1'")]
    Querysort(Urls),
    /// Clean, and sort whole parameters by their bytes
    #[command(after_help = "Example:\n  querystring sort --uniq '/p?b=1&a=1&b=1'")]
    Sort {
        /// Drop exact repeats
        #[arg(long)]
        uniq: bool,
        #[command(flatten)]
        urls: Urls,
    },
    /// Drop parameters that have no name
    #[command(after_help = "Example:\n  querystring clean '/p?a=1&&=x&'")]
    Clean(Urls),
    /// Cut at the first question mark
    #[command(after_help = "Example:\n  querystring remove < urls.txt")]
    Remove(Urls),
    /// Show which parameters split the cache, and what a filter would gain
    ///
    /// With no filter given, it tries --order php --repair --tracking --edition 3.
    #[command(after_help = REPORT_EXAMPLES)]
    Report(Reporting),
    /// Ask the origin whether a filter changes any page
    ///
    /// It sends GET requests for URLs from the log, as written and as normalised, to that origin alone.
    /// As a control it also asks for a path that it makes up.
    /// With no filter given, it tries --order php --repair --tracking --edition 3.
    #[command(after_help = CHECK_EXAMPLES)]
    Check(Checking),
    /// Print the completion script for a shell
    Completions {
        /// The shell to complete in
        shell: clap_complete::Shell,
    },
    /// Print the manual page
    Manual,
}

impl Command {
    pub(crate) fn filter(&self) -> Option<&FilterArguments> {
        match self {
            Self::Apply(Filtering { filter, .. })
            | Self::Extract(Filtering { filter, .. })
            | Self::Report(Reporting { filter, .. })
            | Self::Check(Checking { filter, .. }) => Some(filter),
            _ => None,
        }
    }
}

#[derive(Args)]
pub(crate) struct Urls {
    /// With none, each line of standard input is one, of up to 1 MiB
    #[arg(value_name = "URL")]
    pub(crate) urls: Vec<OsString>,
}

#[derive(Args)]
pub(crate) struct Filtering {
    #[command(flatten)]
    pub(crate) urls: Urls,
    /// After each result, show what became of each parameter and why
    #[arg(long)]
    pub(crate) explain: bool,
    /// The host of every URL, for routes that go by host [default: the URL's own]
    #[arg(long)]
    pub(crate) host: Option<String>,
    #[command(flatten)]
    pub(crate) filter: FilterArguments,
}

#[derive(Args)]
pub(crate) struct Reporting {
    #[command(flatten)]
    pub(crate) logs: LogArguments,
    /// Print the report as JSON
    #[arg(long)]
    pub(crate) json: bool,
    /// The host of requests that the log gives none, for routes that go by host
    #[arg(long)]
    pub(crate) host: Option<String>,
    /// How many parameters to list
    #[arg(long, value_name = "COUNT", default_value_t = 20)]
    pub(crate) top: usize,
    /// Exit with 3 if a tracker or a buster that the filter keeps makes more than this share of its keys
    #[arg(long, value_name = "PERCENT", value_parser = percent)]
    pub(crate) fail_above: Option<f64>,
    #[command(flatten)]
    pub(crate) filter: FilterArguments,
}

#[derive(Args)]
pub(crate) struct Checking {
    #[command(flatten)]
    pub(crate) logs: LogArguments,
    /// Where every request goes, such as http://127.0.0.1:8080: the back end, and not the cache
    #[arg(long, value_name = "URL")]
    #[expect(clippy::doc_markdown, reason = "it is a help text")]
    pub(crate) origin: String,
    /// The Host header of every request [default: the log's, or else the origin's]
    #[arg(long)]
    pub(crate) host: Option<String>,
    /// Another header to send, such as 'X-Forwarded-Proto: https'
    #[arg(long, value_name = "LINE")]
    pub(crate) header: Vec<String>,
    /// Let a known difference pass: a parameter or a kind of change, perhaps on some paths, as in mc_cid, limits or 'order@/img/*'
    #[arg(long, value_name = "CHANGE[@PATHS]")]
    #[expect(clippy::doc_markdown, reason = "it is a help text")]
    pub(crate) accept: Vec<String>,
    /// Trust the certificates in this PEM file, in place of the system's
    #[arg(long, value_name = "FILE")]
    pub(crate) cacert: Option<PathBuf>,
    /// The name that the origin's certificate has [default: that in --origin]
    #[arg(long, value_name = "NAME")]
    pub(crate) tls_name: Option<String>,
    /// How many URLs to check
    #[arg(long, value_name = "COUNT", default_value_t = 50, value_parser = value_parser!(u32).range(1..=100_000))]
    pub(crate) sample: u32,
    /// The most requests in a second
    #[arg(long, value_name = "COUNT", default_value_t = 5.0, value_parser = positive)]
    pub(crate) rate: f64,
    /// How long one request may take in all
    #[arg(long, value_name = "SECONDS", default_value_t = 10.0, value_parser = positive)]
    pub(crate) timeout: f64,
    /// The largest body to read; of a larger one it cannot tell
    #[arg(long, value_name = "BYTES", default_value_t = 2 << 20, value_parser = value_parser!(u32).range(..=1 << 28))]
    pub(crate) body_limit: u32,
    /// Write both bodies of each difference into this folder, which must be new or empty
    #[arg(long, value_name = "FOLDER")]
    pub(crate) save_bodies: Option<PathBuf>,
    /// Print the URLs that it would ask for, and send nothing
    #[arg(long)]
    pub(crate) dry_run: bool,
    /// Print the result as JSON
    #[arg(long)]
    pub(crate) json: bool,
    #[command(flatten)]
    pub(crate) filter: FilterArguments,
}

fn positive(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|number| (0.001..=1e6).contains(number))
        .ok_or("expected a number from 0.001 to 1000000")
}

fn percent(text: &str) -> Result<f64, &'static str> {
    let number = text.trim_end_matches('%').parse().ok();
    number.filter(|number| (0.0..=100.0).contains(number)).ok_or("expected a number from 0 to 100")
}
