//! The logged requests that the limits of a policy would turn away from a cold cache.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};
use std::io::{self, Write};

use indicatif::HumanCount;
use querystring_engine::policy::{Limit, Policy};
use querystring_engine::{Filter, Quoted, Url};
use serde_json::{Value, json};

use crate::json::text;

/// Over all limits, so many bytes of keys are kept to find the most requested.
const MOST_BYTES: usize = 16 << 20;
const MOST_NAMED: usize = 3;

#[derive(Default)]
pub(crate) struct Refusals {
    by_limit: BTreeMap<Cause, Refused>,
    bytes: usize,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Cause {
    filter: usize,
    is_ration: bool,
    status: u16,
    is_dry_run: bool,
}

#[derive(Default)]
struct Refused {
    requests: u64,
    keys: HashMap<Box<[u8]>, u64>,
}

impl Cause {
    fn call(&self) -> &'static str {
        if self.is_ration { "limit_misses" } else { "limit_params" }
    }
}

impl Refused {
    fn most_requested(&self) -> impl Iterator<Item = (&[u8], u64)> {
        let mut keys: Vec<(&[u8], u64)> = self.keys.iter().map(|(key, &count)| (&key[..], count)).collect();
        keys.sort_unstable_by_key(|&(key, count)| (Reverse(count), key));
        keys.into_iter().take(MOST_NAMED)
    }
}

impl Refusals {
    pub(crate) fn add(&mut self, filter: &Filter, key: &[u8]) {
        let verdict = filter.judge_miss(Url::new(key));
        for (limit, is_dry_run) in [(verdict.refusal, false), (verdict.held_back, true)] {
            let Some(limit) = limit else { continue };
            let cause = Cause {
                filter: filter.place(),
                is_ration: limit == Limit::Rationed,
                status: limit.status(),
                is_dry_run,
            };
            let refused = self.by_limit.entry(cause).or_default();
            refused.requests += 1;
            if let Some(count) = refused.keys.get_mut(key) {
                *count += 1;
            } else if self.bytes < MOST_BYTES {
                self.bytes += key.len() + 64;
                refused.keys.insert(key.into(), 1);
            }
        }
    }

    /// Whether some are not only those of a dry run.
    pub(crate) fn are_real(&self) -> bool {
        self.by_limit.keys().any(|cause| !cause.is_dry_run)
    }

    pub(crate) fn write(&self, policy: &Policy, out: &mut impl Write) -> io::Result<()> {
        for (cause, refused) in &self.by_limit {
            let (filter, call, status) = (&policy.filters[cause.filter].name, cause.call(), cause.status);
            let (but, bound) = (
                if cause.is_dry_run { ", but for dry_run," } else { "" },
                if cause.is_ration { "up to " } else { "" },
            );
            let requests = HumanCount(refused.requests);
            writeln!(
                out,
                "\n{filter}.{call}{but} would answer {status} to {bound}{requests} of the requests. Most often:"
            )?;
            for (key, count) in refused.most_requested() {
                writeln!(out, "{:>12}  {}", HumanCount(count).to_string(), Quoted(key))?;
            }
        }
        Ok(())
    }

    pub(crate) fn as_json(&self, policy: &Policy) -> Value {
        let limit = |(cause, refused): (&Cause, &Refused)| {
            let keys = refused
                .most_requested()
                .map(|(key, requests)| json!({ "key": text(key), "requests": requests }));
            json!({
                "filter": policy.filters[cause.filter].name,
                "limit": cause.call(),
                "status": cause.status,
                "dry_run": cause.is_dry_run,
                "requests": refused.requests,
                "most_requested": keys.collect::<Value>(),
            })
        };
        self.by_limit.iter().map(limit).collect()
    }
}
