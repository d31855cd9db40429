//! From a filter's statements to the filter. The signatures are those of `vmod.vcc`.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use anyhow::{Context, Result};
use querystring_engine::{Criterion, Options, Order};

use super::arguments::bind;
use super::init::Statement;
use crate::choices::{DEDUPES, ESCAPES, ORDERS, SUBJECTS};
use crate::recipe::{Recipe, Settings};

/// The first statement is the `new`.
pub(super) fn recipe(name: &str, statements: &[Statement<'_>]) -> Result<Recipe> {
    for statement in statements {
        // A subroutine that may run can be followed again where it surely does.
        let is_sure =
            |other: &Statement<'_>| other.doubt.is_none() && std::ptr::eq(other.method, statement.method);
        if let Some(doubt) = statement.doubt.filter(|_| !statements.iter().any(is_sure)) {
            let cause =
                format!("this statement {doubt}, so the filter cannot be known without running the VCL");
            return Err(statement.method.error(cause));
        }
    }
    let (creation, additions) = statements.split_first().context("the filter has no `new`")?;
    let mut recipe = Recipe::new(name, settings(creation)?);
    additions.iter().try_for_each(|addition| add(&mut recipe, addition))?;
    Ok(recipe)
}

fn settings(&Statement { method, arguments, .. }: &Statement<'_>) -> Result<Settings> {
    let names = [
        "sort",
        "uniq",
        "match",
        "order",
        "dedupe",
        "ignore_case",
        "drop_empty",
        "decode",
        "keep_fragment",
        "escapes",
        "repair",
    ];
    let [sort, uniq, subject, order, dedupe, ignore_case, drop_empty, decode, keep_fragment, escapes, repair] =
        bind(method, arguments, names)?;
    let options = Options {
        order: order.choice(ORDERS)?.or(sort.boolean()?.then_some(Order::Bytes)),
        uniq: uniq.boolean()?,
        subject: subject.choice(SUBJECTS)?.unwrap_or_default(),
        dedupe: dedupe.choice(DEDUPES)?.flatten(),
        ignore_case: ignore_case.boolean()?,
        drop_empty: drop_empty.boolean()?,
        decode: decode.boolean()?,
        keep_fragment: keep_fragment.boolean()?,
    };
    Ok(Settings { options, escapes: escapes.choice(ESCAPES)?.unwrap_or_default(), repair: repair.boolean()? })
}

fn add(recipe: &mut Recipe, &Statement { method, arguments, .. }: &Statement<'_>) -> Result<()> {
    let (parameter, kind): (_, fn(&[u8]) -> Criterion<'_>) = match method.word() {
        Some("add_string") => ("string", |text| Criterion::String(text)),
        Some("add_glob") => ("glob", |text| Criterion::Glob(text)),
        Some("add_regex") => ("regex", |text| Criterion::Regex(text)),
        Some("add_list") => ("list", |text| Criterion::List(text)),
        Some("add_file") => ("path", |text| Criterion::File(Path::new(OsStr::from_bytes(text)))),
        Some("add_tracking") => {
            let [except] = bind(method, arguments, ["except"])?;
            return recipe.add(Criterion::Tracking, except.boolean()?).map_err(|cause| method.error(cause));
        }
        Some("lower_values") => {
            let [list] = bind(method, arguments, ["list"])?;
            return recipe.lower_values(&list.string()?).map_err(|cause| method.error(cause));
        }
        Some("sort_values") => {
            let [list, separator] = bind(method, arguments, ["list", "separator"])?;
            let separator = if separator.tokens().is_some() { separator.string()? } else { b",".into() };
            return recipe.sort_values(&list.string()?, &separator).map_err(|cause| method.error(cause));
        }
        Some("filter") => return Err(method.error("the filter is created a second time")),
        other => {
            return Err(
                method.error(format!("{} is not a method that adds criteria", other.unwrap_or_default()))
            );
        }
    };
    let [text, except] = bind(method, arguments, [parameter, "except"])?;
    match kind(&text.string()?) {
        Criterion::File(path) if path.is_relative() => Err(method
            .error("Varnish looks for a relative path in its working directory, so give an absolute one")),
        criterion => recipe.add(criterion, except.boolean()?).map_err(|cause| method.error(cause)),
    }
}
