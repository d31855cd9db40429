//! Routes, tried one by one.

use querystring_engine::Mode;
use querystring_engine::policy::{Policy, Routing};

use super::parts::{name, named, split_once};
use super::{Model, criteria, names};
use crate::definition::{Definition, Kind};

fn holds(list: &[u8], subject: &[u8], ignore_case: bool) -> bool {
    let subject = if ignore_case { subject.to_ascii_lowercase() } else { subject.into() };
    criteria::tests(Kind::List, str::from_utf8(list).unwrap(), ignore_case).iter().any(|test| test(&subject))
}

/// The place of the filter that takes a request, and its mode.
pub fn find(policy: &Policy, host: &str, url: &[u8]) -> Option<(usize, Mode)> {
    let host = host.rsplit_once(':').filter(|(_, port)| !port.contains(']')).map_or(host, |(host, _)| host);
    let (path, query) = split_once(url, b'?');
    let takes = |paths, hosts| holds(paths, path, false) && holds(hosts, host.as_bytes(), true);
    let has_name = |list: &[u8]| {
        super::list_entries(list).is_empty()
            || named(query.unwrap_or_default())
                .any(|param| holds(list, &names::decode(name(param), false), true))
    };
    let is_scheme = |scheme: &[u8]| {
        scheme.first().is_some_and(u8::is_ascii_alphabetic)
            && scheme.iter().all(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(byte))
    };
    let (scheme, rest) = split_once(url, b':');
    (url.starts_with(b"/") || is_scheme(scheme) && rest?.starts_with(b"//")).then_some(())?;
    let mut found = None;
    for routing in &policy.routes {
        match routing {
            Routing::Leave(own) if takes(&own.paths, &own.hosts) && has_name(&own.names) => return None,
            Routing::Use(filter, own) if takes(&own.paths, &own.hosts) => {
                found = found.or(Some((*filter, own.mode)));
            }
            _ => {}
        }
    }
    found
}

/// The function `key`, for a URL that starts with `/`. `definitions` are those of the policy's filters.
pub fn key(policy: &Policy, definitions: &[Definition], host: &str, url: &[u8]) -> Vec<u8> {
    let mut url = url.to_vec();
    if let Some(model) = find(policy, host, &url).map(|(filter, _)| Model::new(&definitions[filter]))
        && model.respelling.tidy.is_some()
    {
        let (path, query) = url.split_at(split_once(&url, b'?').0.len());
        let is_cut = model.respelling.repair && !model.options.keep_fragment && path.contains(&b'#');
        url = [&model.respell(path)[..], if is_cut { b"" } else { query }].concat();
    }
    match find(policy, host, &url) {
        Some((filter, mode)) => Model::new(&definitions[filter]).apply(&url, mode),
        None => url,
    }
}
