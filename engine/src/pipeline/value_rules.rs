//! The rules for the values of some names, in their order: lower, sort, round, allow. Last come the defaults.

use std::sync::Arc;

use super::names::Names;
use crate::error::{OutOfMemory, Warning};
use crate::machine::simd::Simd;
use crate::query::escape::{self, is_malformed};
use crate::query::sink::Writer;
use crate::query::url::Param;
use crate::steps::criteria::FullTest;
use crate::steps::order::{Collation, Sequence};
use crate::steps::respell::Respelling;
use crate::steps::respell::values::{self, Steps};

/// What one call says of the values of its names.
#[derive(Clone)]
pub(crate) enum ValueRule {
    Lower,
    /// With the separator.
    Sort(u8),
    Round(Arc<Steps>),
    /// `None` allows nothing.
    Allow(Option<Arc<FullTest>>),
}

pub(crate) struct ValueRules {
    pub(crate) names: Names,
    /// In the order of the calls, as `names` numbers them.
    pub(crate) rules: Vec<ValueRule>,
}

impl ValueRules {
    /// By how many bytes a value can grow.
    pub(crate) fn most_growth(&self) -> usize {
        let growth =
            |rule: &ValueRule| if let ValueRule::Round(steps) = rule { steps.largest().len() } else { 0 };
        self.rules.iter().map(growth).max().unwrap_or(0)
    }

    /// The first rule for `name` that `is_wanted` accepts. `None` also if memory ran out.
    fn first(&self, name: &[u8], is_wanted: fn(&ValueRule) -> bool) -> Option<&ValueRule> {
        let mut first = usize::MAX;
        let note =
            |number: usize| first = if is_wanted(&self.rules[number]) { first.min(number) } else { first };
        self.names.find(name, note).ok()?;
        self.rules.get(first)
    }

    /// Whether `round_values` is what bounds the values of `name`.
    pub(crate) fn rounds(&self, name: &[u8]) -> bool {
        let bound = self.first(name, |rule| matches!(rule, ValueRule::Round(_) | ValueRule::Allow(_)));
        matches!(bound, Some(ValueRule::Round(_)))
    }

    /// How many items a parameter has if it is a set, and else 1.
    pub(crate) fn items(&self, param: Param<'_>) -> usize {
        match self.first(param.name(), |rule| matches!(rule, ValueRule::Sort(_))) {
            Some(&ValueRule::Sort(separator)) => {
                values::items(param.value().unwrap_or_default(), separator).count()
            }
            _ => 1,
        }
    }

    /// Edits the parameter that has been written from `start` on, with its name up to `name_end`. False if it must go.
    #[inline(never)]
    pub(super) fn edit(
        &self,
        respelling: Respelling,
        (start, name_end): (usize, usize),
        out: &mut Writer<'_>,
    ) -> Result<bool, Warning<'static>> {
        // Of each kind, the first call counts.
        let [mut lower, mut sort, mut bound] = [usize::MAX; 3];
        self.names.find(&out.since(start)?[..name_end - start], |number| {
            let first = match self.rules[number] {
                ValueRule::Lower => &mut lower,
                ValueRule::Sort(_) => &mut sort,
                ValueRule::Round(_) | ValueRule::Allow(_) => &mut bound,
            };
            *first = number.min(*first);
        })?;
        let (start, bound) = (out.len().min(name_end + 1), self.rules.get(bound));
        let value = out.since(start)?;
        if is_malformed(value) {
            return Ok(bound.is_none());
        }
        if lower != usize::MAX {
            escape::lower(value);
        }
        let separator =
            if let Some(&ValueRule::Sort(separator)) = self.rules.get(sort) { Some(separator) } else { None };
        if let Some(separator) = separator {
            let len = values::sort(value, separator, respelling)?;
            out.truncate(start + len);
        }
        bound.map_or(Ok(true), |bound| bound.enforce(separator, start, out))
    }
}

impl ValueRule {
    /// Rounds and thins the value that has been written from `start` on. False if nothing of it is allowed.
    fn enforce(
        &self,
        separator: Option<u8>,
        start: usize,
        out: &mut Writer<'_>,
    ) -> Result<bool, Warning<'static>> {
        if self.round(start, out)? {
            return Ok(true);
        }
        let value = out.since(start)?;
        let Some(separator) = separator.filter(|_| !value.is_empty()) else { return Ok(self.allows(value)?) };
        let mut failure = Ok(());
        let len = values::retain(value, separator, |item| {
            self.allows(item).unwrap_or_else(|cause| {
                failure = Err(cause);
                true
            })
        });
        failure?;
        out.truncate(start + len);
        // One step that is left is spelt plainly, as a second call would spell it.
        self.round(start, out)?;
        Ok(len > 0)
    }

    fn round(&self, start: usize, out: &mut Writer<'_>) -> Result<bool, Warning<'static>> {
        let Self::Round(steps) = self else { return Ok(false) };
        let Some(step) = steps.round(out.since(start)?) else { return Ok(false) };
        out.truncate(start);
        out.write(step);
        Ok(true)
    }

    fn allows(&self, value: &[u8]) -> Result<bool, OutOfMemory> {
        match self {
            Self::Round(steps) => Ok(steps.holds(value)),
            Self::Allow(Some(allowed)) => allowed.holds(value),
            _ => Ok(false),
        }
    }
}

pub(crate) struct Defaults {
    pub(crate) names: Names,
    /// As `names` numbers them.
    pub(crate) values: Vec<Box<[u8]>>,
}

impl Defaults {
    /// Drops each default that is alone in its `variable`.
    #[inline(never)]
    pub(super) fn drop_from<S: Simd>(
        &self,
        simd: S,
        variable: Collation,
        sequence: &mut Sequence<'_>,
    ) -> Result<(), OutOfMemory> {
        let params = sequence.params;
        simd.kernel(
            #[inline(always)]
            || {
                sequence.drop_alone(
                    simd,
                    variable,
                    #[inline(always)]
                    |index| {
                        let (span, mut is_default) = (params.span(index), false);
                        if self.names.may_hold(simd, span.window, span.len_before(simd, b'=')) {
                            let param = params.get(simd, index);
                            self.names.find(param.name(), |number| {
                                let value = escape::decoded(param.value().unwrap_or_default());
                                is_default |= value.eq(self.values[number].iter().copied());
                            })?;
                        }
                        Ok(is_default)
                    },
                )
            },
        )
    }
}
