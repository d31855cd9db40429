//! From a filter's statements to the filter. The signatures are those of `vmod.vcc`.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use anyhow::{Context, Result};
use querystring_engine::{Criterion, Error, Options, Order, Tidy};

use super::arguments::bind;
use super::init::Statement;
use crate::choices::{DEDUPES, ESCAPES, ORDERS, SUBJECTS, TRAILINGS};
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
    for addition in additions {
        add(&mut recipe, addition)?.map_err(|cause| addition.method.error(cause))?;
        recipe.warn_of_doubts(&format!("{}: ", addition.method.place()));
    }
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

/// The outer error is in reading the statement, and the inner one is the engine's.
fn add(
    recipe: &mut Recipe,
    &Statement { method, arguments, .. }: &Statement<'_>,
) -> Result<Result<(), Error>> {
    let mut criterion = |parameter, kind: fn(&[u8]) -> Criterion<'_>| {
        let [text, except] = bind(method, arguments, [parameter, "except"])?;
        match kind(&text.string()?) {
            Criterion::File(path) if path.is_relative() => Err(method.error(
                "Varnish looks for a relative path in its working directory, so give an absolute one",
            )),
            criterion => Ok(recipe.add(criterion, except.boolean()?)),
        }
    };
    let pair = |names| {
        bind(method, arguments, names).and_then(|[first, second]| Ok((first.string()?, second.string()?)))
    };
    Ok(match method.word().unwrap_or_default() {
        "add_string" => criterion("string", |text| Criterion::String(text))?,
        "add_glob" => criterion("glob", |text| Criterion::Glob(text))?,
        "add_regex" => criterion("regex", |text| Criterion::Regex(text))?,
        "add_list" => criterion("list", |text| Criterion::List(text))?,
        "add_file" => criterion("path", |text| Criterion::File(Path::new(OsStr::from_bytes(text))))?,
        "add_tracking" => {
            let [except, edition] = bind(method, arguments, ["except", "edition"])?;
            recipe.add_tracking(except.boolean()?, edition.integer_or(1)?)
        }
        "lower_values" => recipe.lower_values(&bind(method, arguments, ["list"])?[0].string()?),
        "sort_values" => {
            let [list, separator] = bind(method, arguments, ["list", "separator"])?;
            recipe.sort_values(&list.string()?, &separator.string_or(b",")?)
        }
        "allow_values" => {
            pair(["list", "values"]).map(|(list, values)| recipe.allow_values(&list, &values))?
        }
        "round_values" => pair(["list", "steps"]).map(|(list, steps)| recipe.round_values(&list, &steps))?,
        "drop_default" => pair(["name", "value"]).map(|(name, value)| recipe.drop_default(&name, &value))?,
        "lower_names" => bind(method, arguments, []).map(|[]| recipe.lower_names())?,
        "tidy_path" => {
            let [slashes, dots, lower, trailing] =
                bind(method, arguments, ["slashes", "dots", "lower", "trailing"])?;
            let (slashes, dots, lower) =
                (slashes.boolean_or(true)?, dots.boolean_or(true)?, lower.boolean()?);
            recipe.tidy_path(Tidy {
                slashes,
                dots,
                lower,
                trailing: trailing.choice(TRAILINGS)?.unwrap_or_default(),
            });
            Ok(())
        }
        "filter" => return Err(method.error("the filter is created a second time")),
        other => return Err(method.error(format!("{other} is not a method that adds criteria"))),
    })
}
