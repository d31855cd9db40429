//! Who can do each job, and with what VCL.

use std::path::Path;

use querystring_testkit::corpus;
use querystring_testkit::server::Stage;

/// The last four are `apply` with one more option, which no rival has.
pub(crate) const CALLS: [&str; 9] =
    ["apply", "list100", "keep", "sort", "querysort", "natural", "php", "dedupe", "decode"];

pub(crate) const RIVALS: [&str; 4] =
    ["libvmod-querystring", "regsuball+std", "std.querysort", "libvmod-querysort"];

/// The usual way without a module: cut the parameters out, tidy the end, and sort.
const PLAIN_VCL: &str = r#"std.querysort(regsuball(regsuball(req.url,
    "(?<=[?&])(?:_|gclid|fbclid|utm_[^=&]*|sess[0-9]+)=[^&]*&?", ""), "[?&]$", ""))"#;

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
        let (call, definition) = corpus::workload(call);
        let prelude = format!("import querystring{from};\nsub vcl_init {{ {} }}", definition.vcl("qf"));
        Self { name, prelude, expression: call.vcl("qf"), is_exact: true }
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
    let built_in = |name, expression| Some(Contender::plain(name, "import std;", expression));
    let rivals = match call {
        "apply" => [querystring, built_in(RIVALS[1], PLAIN_VCL)],
        "list100" | "keep" => [querystring, None],
        "sort" | "querysort" => [built_in(RIVALS[2], "std.querysort(req.url)"), querysort],
        _ => [None, None],
    };
    rivals.into_iter().flatten().collect()
}
