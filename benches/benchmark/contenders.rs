//! Who can do each job, and with what VCL.

use std::path::Path;

use querystring_engine::{Options, Order};
use querystring_testkit::corpus;
use querystring_testkit::definition::{Definition, Kind};
use querystring_testkit::server::Stage;

pub(crate) const CALLS: [&str; 7] = ["starter", "edition1", "apply", "list100", "keep", "sort", "querysort"];
pub(crate) const REGEXES: [&str; 7] =
    ["all_but", "without", "any_case", "ahead", "behind", "names", "dot_star"];
/// The starter with one option less or more, which no rival has.
pub(crate) const OPTIONS: [&str; 7] =
    ["no_repair", "natural", "dedupe", "decode", "ignore_case", "respell", "bounded"];

pub(crate) const RIVALS: [&str; 4] =
    ["libvmod-querystring", "regsuball+std", "std.querysort", "libvmod-querysort"];

/// The usual way without a module: cut the parameters out, tidy the end, and sort.
fn plain_vcl(names: &str) -> String {
    format!(
        r#"std.querysort(regsuball(regsuball(req.url, "(?<=[?&])(?:{names})=[^&]*&?", ""), "[?&]$", ""))"#
    )
}

fn edition_of(call: &str) -> usize {
    if call == "edition1" { 1 } else { 3 }
}

pub(crate) struct Contender {
    pub(crate) name: &'static str,
    /// Imports and `vcl_init`.
    pub(crate) prelude: String,
    pub(crate) expression: String,
    /// Whether it claims our order, and not only our choice of parameters.
    pub(crate) is_exact: bool,
}

impl Contender {
    pub(crate) fn ours(call: &str) -> Self {
        Self::querystring("ours", "", call)
    }

    fn querystring(name: &'static str, from: &str, call: &str) -> Self {
        let edition = edition_of(call);
        let (call, mut definition) = corpus::workload(call);
        // The C module has neither the preset nor the order.
        let is_exact = from.is_empty() || !definition.vcl("qf").contains("add_tracking");
        if !is_exact {
            let sorted = Definition::new(Options { order: Some(Order::Bytes), ..Options::default() });
            definition =
                sorted.with(Kind::Regex, [format!("^(?:{})$", corpus::preset_as_regex(edition, ".*"))]);
        }
        let prelude = format!("import querystring{from};\nsub vcl_init {{ {} }}", definition.vcl("qf"));
        Self { name, prelude, expression: call.vcl("qf"), is_exact }
    }

    pub(crate) fn plain(name: &'static str, prelude: &str, expression: &str) -> Self {
        Self { name, prelude: prelude.into(), expression: expression.into(), is_exact: false }
    }
}

/// The rivals for a call. The C modules are among them if `folder` holds them.
pub(crate) fn rivals(call: &str, folder: Option<&Path>, stage: &Stage) -> Vec<Contender> {
    let from = |file: &str| {
        let module = std::fs::read(folder?.join(file)).ok()?;
        Some(format!(" from \"{}\"", stage.write(&format!("rival_{file}"), module).display()))
    };
    let (querystring, querysort) = (from("libvmod_querystring.so"), from("libvmod_querysort.so"));
    if let (Some(folder), None, None) = (folder, &querystring, &querysort) {
        panic!("{} holds neither libvmod_querystring.so nor libvmod_querysort.so", folder.display());
    }
    let querystring = querystring.map(|from| Contender::querystring(RIVALS[0], &from, call));
    let querysort = querysort.map(|from| {
        Contender::plain(RIVALS[3], &format!("import querysort{from};"), "querysort.querysort(req.url)")
    });
    let built_in = |name, expression: &str| Some(Contender::plain(name, "import std;", expression));
    let rivals = match call {
        "apply" => [querystring, built_in(RIVALS[1], &plain_vcl("_|gclid|fbclid|utm_[^=&]*|sess[0-9]+"))],
        "starter" | "edition1" => [
            querystring,
            built_in(RIVALS[1], &plain_vcl(&corpus::preset_as_regex(edition_of(call), "[^=&]*"))),
        ],
        "sort" | "querysort" => [built_in(RIVALS[2], "std.querysort(req.url)"), querysort],
        _ => [querystring, None],
    };
    rivals.into_iter().flatten().collect()
}
