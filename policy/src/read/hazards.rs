//! The rules of a site that notice the include, as far as their text shows it. "What a site may notice" in `vmod.vcc`
//! has each.

use std::collections::BTreeSet;

use anyhow::Result;
use querystring_engine::policy::{Draft, Policy, Routing, Use};
use querystring_engine::{Mode, Quoted, Route};

use super::flow::{Step, after, steps, suffixes};
use crate::lexer::{Kind, Token, bracketed};

/// A comparison of a variable with a string.
struct Test<'a> {
    at: &'a Token,
    is_regex: bool,
    is_negated: bool,
    text: String,
}

fn tests<'a>(condition: &'a [Token], variable: &'a [&str]) -> impl Iterator<Item = Test<'a>> {
    suffixes(condition).filter_map(|start| {
        let rest = after(start, variable)?;
        let signs = rest.iter().take_while(|token| b"!=~".iter().any(|&sign| token.is(sign))).count();
        let (Kind::Text(text), 1..) = (&rest.get(signs)?.kind, signs) else { return None };
        let text = String::from_utf8_lossy(text).into();
        Some(Test { at: &start[0], is_regex: rest[signs - 1].is(b'~'), is_negated: rest[0].is(b'!'), text })
    })
}

impl Test<'_> {
    /// Whether a URL that meets it no longer does with a query added.
    fn ends_at_path(&self) -> bool {
        let knows_query = [r"\?", "[?", "?]", ".*$", ".+$"].iter().any(|part| self.text.contains(part));
        !self.is_negated
            && if self.is_regex { self.text.contains('$') && !knows_query } else { !self.text.contains('?') }
    }

    fn sees_query(&self) -> bool {
        let pattern = self.text.trim_start_matches("(?i)");
        !self.is_regex
            || !pattern.starts_with('^')
            || [r"\?", "=", "&", "$", ".*", ".+"].iter().any(|part| pattern.contains(part))
    }

    /// The words that stand before an `=`, alone or in a group, or after `[?&]`.
    fn names(&self) -> BTreeSet<&str> {
        let is_in_name = |letter: char| letter.is_ascii_alphanumeric() || letter == '_';
        let before_equals = self.text.match_indices('=').map(|(at, _)| &self.text[..at]).map(|start| {
            match start.strip_suffix(')') {
                Some(group) => group.rsplit(['(', ':']).next().unwrap_or(group),
                None => start.rsplit(|letter| !is_in_name(letter)).next().unwrap_or(start),
            }
        });
        let separators = ["[?&]", "[&?]", r"[\?&]", r"(\?|&)", r"(&|\?)"];
        let after_separator = separators.into_iter().flat_map(|separator| self.text.split(separator).skip(1));
        let after_separator =
            after_separator.map(|rest| rest.trim_start_matches('(').split(')').next().unwrap_or(rest));
        let choices = before_equals.chain(after_separator).flat_map(|group| group.split('|'));
        choices
            .filter_map(|choice| choice.split(|letter| !is_in_name(letter)).next())
            .filter(|name| !name.is_empty())
            .collect()
    }
}

/// The conditions that a step stands under.
fn conditions<'a>(steps: &'a [Step<'a>], step: Step<'a>) -> impl Iterator<Item = &'a [Token]> {
    std::iter::successors(step.opener, |&opener| steps[opener].opener).map(|opener| steps[opener].statement)
}

/// The word after `return`, and what follows it.
fn action(statement: &[Token]) -> Option<(&str, &[Token])> {
    let (first, rest) = bracketed(after(statement, &["return"])?).0.split_first()?;
    Some((first.word()?, rest))
}

/// Whether it hands a header to `ban`, as a URL to compare.
fn bans_url_from(statement: &[Token], source: &[&str]) -> bool {
    let Some(arguments) = after(statement, &["ban"]).or_else(|| after(statement, &["std", "ban"])) else {
        return false;
    };
    suffixes(arguments).any(|rest| match rest {
        [Token { kind: Kind::Text(start), .. }, plus, value @ ..]
            if plus.is(b'+') && after(value, source).is_some() =>
        {
            let start = String::from_utf8_lossy(start).to_lowercase();
            start.rsplit("&&").next().is_some_and(|comparison| comparison.contains("url"))
        }
        _ => false,
    })
}

pub(super) fn warnings(tokens: &[Token], policy: &Policy) -> Result<Vec<String>> {
    let uses = policy.routes.iter().filter_map(|routing| match routing {
        Routing::Use(filter, route) => Some((*filter, route)),
        Routing::Leave(_) => None,
    });
    let uses: Vec<(usize, &Use)> = uses.collect();
    let (recv, mut warnings) = (steps(tokens, "vcl_recv"), Vec::new());
    let mut warn = |at: &Token, text: &str| warnings.push(format!("{}: {text}", at.place()));
    for &step in &recv {
        let under = |variable| conditions(&recv, step).flat_map(move |condition| tests(condition, variable));
        let methods = || under(&["req", "method"]).filter(|test| !test.is_negated);
        let is_for_reading = methods().next().is_none() || methods().any(|test| test.text.contains("GET"));
        match action(step.statement) {
            Some(("synth", status)) if is_for_reading && uses.iter().any(|(_, route)| !route.replay_hits) => {
                let is_refusal = status.get(1).and_then(Token::word).is_some_and(|status| status.starts_with('4'));
                for test in under(&["req", "url"]).filter(|test| is_refusal && test.ends_at_path()) {
                    warn(test.at, r"an added query gets round this refusal, so a stranger may get the cached page. End its test with (\?|$), or set replay_hits");
                }
            }
            Some(("vcl", _)) => under(&["req", "url"]).filter(Test::sees_query).for_each(|test| {
                warn(test.at, "this test chooses a label, and a tag in the query can steer it. Test only the path, and give each label a hash_data of its own");
            }),
            _ => {}
        }
        let is_on_write = methods()
            .any(|test| ["POST", "PUT", "DELETE", "PATCH"].iter().any(|method| test.text.contains(method)));
        if !uses.is_empty()
            && (bans_url_from(step.statement, &["req", "http"])
                || is_on_write && bans_url_from(step.statement, &["req", "url"]))
        {
            warn(
                &step.statement[0],
                "this ban misses a page whose key is not that URL. Pass the URL through querystring.key(), or ban by path or tag",
            );
        }
    }
    rules_on_dropped_names(tokens, policy, &uses, &mut warn)?;
    let mut seen = BTreeSet::new();
    warnings.retain(|warning| seen.insert(warning.clone()));
    Ok(warnings)
}

fn rules_on_dropped_names(
    tokens: &[Token],
    policy: &Policy,
    uses: &[(usize, &Use)],
    warn: &mut impl FnMut(&Token, &str),
) -> Result<()> {
    let compiled = Draft::of(policy)?.finish();
    // An allow list for some paths says nothing of a rule for others.
    let general =
        uses.iter().filter(|(_, route)| !route.key_only && (route.mode == Mode::Drop || route.paths == b"*"));
    let routes: Vec<_> =
        general.map(|(filter, route)| Route::new(compiled.filters[*filter].clone(), route.mode)).collect();
    let is_dropped = |name: &&str| {
        let url = format!("/?{name}=1");
        let is_routed =
            compiled.routes.find(|| b"", querystring_engine::Url::new(url.as_bytes())).0.is_some();
        is_routed && routes.iter().any(|route| route.result(Route::key, url.as_bytes()) == b"/")
    };
    for (subroutine, message) in [
        ("vcl_recv", "req"),
        ("vcl_hash", "req"),
        ("vcl_deliver", "req"),
        ("vcl_backend_fetch", "bereq"),
        ("vcl_backend_response", "bereq"),
    ] {
        let (steps, url) = (steps(tokens, subroutine), [message, "url"]);
        for (place, step) in steps.iter().enumerate() {
            let mut named = tests(step.statement, &url)
                .filter_map(|test| Some((test.at, test.names().into_iter().find(is_dropped)?.to_owned())));
            let Some((at, name)) = named.next() else { continue };
            let block =
                || steps[place..].iter().filter(|own| own.opener == Some(place)).map(|own| own.statement);
            let only_strips =
                block().all(|own| after(own, &["set"]).and_then(|target| after(target, &url)).is_some());
            let ends =
                block().filter_map(action).any(|(action, _)| ["pass", "pipe", "synth"].contains(&action));
            if !(only_strips || ends && subroutine == "vcl_recv") {
                warn(
                    at,
                    &format!(
                        "the filter drops {}, so this rule may not fire. Use leave(names), an exception, or original()",
                        Quoted(name.as_bytes())
                    ),
                );
            }
        }
    }
    Ok(())
}
