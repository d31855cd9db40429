//! `limit_params` and `limit_misses`: which keys may be fetched.

mod ration;

use std::time::Duration;

pub(crate) use self::ration::Ration;
use crate::pipeline::ValueRules;
use crate::query::url::Url;
use crate::steps::criteria::FullTest;

/// What the limits of a filter say of a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Limit {
    /// `limit_params` refuses it, with this status.
    Refused(u16),
    /// It needs a token of `limit_misses`.
    Rationed,
}

impl Limit {
    /// That of a refusal.
    pub fn status(self) -> u16 {
        if let Self::Refused(status) = self { status } else { 429 }
    }

    /// The header lines of a refusal. A browser asks again twice within five seconds.
    pub(crate) fn headers(self) -> &'static [&'static [u8]] {
        const ALL: [&[u8]; 3] = [b"Cache-Control: no-store", b"Retry-After: 2", b"Refresh: 2"];
        if self == Self::Rationed { &ALL } else { &ALL[..1] }
    }
}

/// How one request stands with the limits. It lasts through replays.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Standing {
    pub(crate) has_token: bool,
}

/// A number of items, among the parameters with some names.
pub(crate) struct Threshold {
    /// `None` holds no name.
    pub(crate) names: Option<FullTest>,
    pub(crate) most: usize,
}

impl Threshold {
    /// If memory runs out, it counts too few, so that no page is refused for that.
    fn is_exceeded(&self, key: Url<'_>, rules: Option<&ValueRules>) -> bool {
        let Some(names) = &self.names else { return false };
        let listed = key.named_params().filter(|param| names.holds(param.name()).unwrap_or(false));
        listed.map(|param| rules.map_or(1, |rules| rules.items(param))).sum::<usize>() > self.most
    }
}

#[derive(Default)]
pub(crate) struct Limits {
    /// Each with its status, in the order of the calls.
    pub(crate) caps: Vec<(Threshold, u16)>,
    pub(crate) ration: Option<(Threshold, Ration)>,
}

impl Limits {
    pub(crate) fn of(&self, key: Url<'_>, rules: Option<&ValueRules>) -> Option<Limit> {
        let refusal = self.caps.iter().find(|(cap, _)| cap.is_exceeded(key, rules));
        refusal.map(|&(_, status)| Limit::Refused(status)).or_else(|| {
            self.ration.as_ref().filter(|(over, _)| over.is_exceeded(key, rules)).map(|_| Limit::Rationed)
        })
    }

    /// Takes a token for a key that is [`Limit::Rationed`]. False if there is none.
    pub(crate) fn admit(&self, host: &[u8], key: &[u8], now: Duration) -> bool {
        self.ration.as_ref().is_none_or(|(_, ration)| ration.admit(host, key, now))
    }
}
