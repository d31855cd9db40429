//! The command line. These comments are the help texts.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{Args, Parser, Subcommand};

use crate::filter::FilterArguments;

const EXAMPLES: &str = "Examples:
  querystring apply --vcl /etc/varnish/default.vcl --filter qf < urls.txt
  querystring apply --order php --tracking --explain '/p?b=2&a=1&utm_source=x'
  querystring querysort '/p?b=2&a=1'
  querystring report access.log.gz";

const FILTER_EXAMPLES: &str = "Examples:
  querystring apply --vcl /etc/varnish/default.vcl --filter qf < urls.txt
  querystring apply --sort --glob 'utm_*' --except-string utm_id '/p?utm_id=1&utm_term=x&a=1'
  querystring extract --mode keep --list 'q page' '/search?page=2&junk=1&q=hat'";

const REPORT_EXAMPLES: &str = "Examples:
  querystring report /var/log/varnish/varnishncsa.log*
  querystring report access.log.gz --vcl /etc/varnish/default.vcl --filter qf
  varnishncsa -d | querystring report --json";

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
    /// With no filter given, it tries --order php --tracking.
    #[command(after_help = REPORT_EXAMPLES)]
    Report(Reporting),
    /// Print the completion script for a shell
    Completions {
        /// The shell to complete in
        shell: clap_complete::Shell,
    },
    /// Print the manual page
    Manual,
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
    #[command(flatten)]
    pub(crate) filter: FilterArguments,
}

#[derive(Args)]
pub(crate) struct Reporting {
    /// Logs in the common or combined format, or lists of URLs; plain or gzip; - for standard input
    #[arg(value_name = "LOG", default_value = "-")]
    pub(crate) logs: Vec<PathBuf>,
    /// Print the report as JSON
    #[arg(long)]
    pub(crate) json: bool,
    /// How many parameters to list
    #[arg(long, value_name = "COUNT", default_value_t = 20)]
    pub(crate) top: usize,
    #[command(flatten)]
    pub(crate) filter: FilterArguments,
}
