//! What the fuzzers of criteria share. An input is a criterion and its subjects, with `~` between them.

use querystring_engine::Options;
use querystring_testkit::definition::Kind;
use querystring_testkit::{model, properties};

/// Holds a criterion of this kind to its oracle: PCRE2, `fnmatch(3)` or the model of lists.
pub fn check(kind: Kind, input: &[u8]) {
    let Some(text) = str::from_utf8(input).ok().filter(|text| !text.contains('\0')) else { return };
    let mut parts = text.split('~');
    let criterion = parts.next().unwrap_or_default();
    let params: Vec<[String; 2]> = parts.map(|name| [name.replace('%', ""), String::new()]).collect();
    for ignore_case in [false, true] {
        let options = Options { ignore_case, decode: true, ..Options::default() };
        let is_usable = match kind {
            // The oracle's own limit must lead the pattern.
            Kind::Regex => !criterion.starts_with("(*") && properties::is_valid_regex(criterion, options),
            Kind::List => !model::list_entries(criterion.as_bytes()).is_empty(),
            // The oracle folds the glob's text, which changes what a range or a class holds.
            Kind::Glob => !ignore_case || !(criterion.contains('-') || criterion.contains("[:")),
            _ => true,
        };
        if is_usable {
            properties::criteria_match_the_model(options, kind, &[criterion.into()], &params);
        }
    }
}
