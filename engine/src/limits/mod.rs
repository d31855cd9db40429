//! `limit_params` and `limit_misses`: which keys may be fetched.

mod ration;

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
    /// Whether the site has called `exempt()`, and `ration()`.
    pub(crate) is_exempt: bool,
    pub(crate) is_deep: bool,
    pub(crate) has_token: bool,
    /// What `dry_run` has held back.
    pub(crate) held_back: Option<Limit>,
}

/// A fetch that is to be judged.
#[derive(Clone, Copy)]
pub(crate) struct Demand<'a> {
    pub(crate) key: Url<'a>,
    /// Whether it is for a pass or a hit-for-miss.
    pub(crate) is_uncached: bool,
    /// Whether `limit_misses` takes it whatever its items.
    pub(crate) is_deep: bool,
}

/// What the limits say of a fetch.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Verdict {
    /// The limit that refuses it.
    pub refusal: Option<Limit>,
    /// The first that would, but for `dry_run`.
    pub held_back: Option<Limit>,
    /// Whether one would have judged it, had it `uncached`.
    pub is_deep_uncached: bool,
}

/// What one call takes in: the keys with more than `most` items, among the parameters with some names.
pub(crate) struct Threshold {
    /// `None` holds no name.
    pub(crate) names: Option<FullTest>,
    pub(crate) most: usize,
    pub(crate) manner: Manner,
}

/// The arguments that both calls have.
#[derive(Clone, Copy)]
pub(crate) struct Manner {
    pub(crate) uncached: bool,
    pub(crate) dry_run: bool,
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
    /// `draw` takes a token, and is false if there is none.
    pub(crate) fn judge(
        &self,
        demand: Demand<'_>,
        rules: Option<&ValueRules>,
        draw: impl FnOnce(&Ration) -> bool,
    ) -> Verdict {
        let mut verdict = Verdict::default();
        for (cap, status) in &self.caps {
            if verdict.refusal.is_none()
                && cap.is_exceeded(demand.key, rules)
                && verdict.takes_in(cap.manner, demand)
            {
                verdict.refuse(Limit::Refused(*status), cap.manner);
            }
        }
        if let Some((over, ration)) = &self.ration {
            // A refusal takes no token. In a dry run of both calls, neither does one that is held back.
            let is_refused = verdict.refusal.is_some() || verdict.held_back.is_some() && over.manner.dry_run;
            let is_deep = || demand.is_deep || over.is_exceeded(demand.key, rules);
            if !is_refused && is_deep() && verdict.takes_in(over.manner, demand) && !draw(ration) {
                verdict.refuse(Limit::Rationed, over.manner);
            }
        }
        verdict
    }
}

impl Verdict {
    fn takes_in(&mut self, manner: Manner, demand: Demand<'_>) -> bool {
        let is_outside = demand.is_uncached && !manner.uncached;
        self.is_deep_uncached |= is_outside;
        !is_outside
    }

    fn refuse(&mut self, limit: Limit, manner: Manner) {
        if manner.dry_run { &mut self.held_back } else { &mut self.refusal }.get_or_insert(limit);
    }
}
