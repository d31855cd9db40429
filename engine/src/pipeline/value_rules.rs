//! The rules for the values of some names, in their order: lower, sort, round, allow. Last come the defaults.

use std::sync::Arc;

use super::names::Names;
use crate::error::{OutOfMemory, Warning};
use crate::machine::simd::Simd;
use crate::query::escape::{self, is_malformed};
use crate::query::sink::Writer;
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

    /// Whether `round_values` is what bounds the values of `name`.
    pub(crate) fn rounds(&self, name: &[u8]) -> bool {
        let mut first = usize::MAX;
        let found = self.names.find(name, |number| {
            if matches!(self.rules[number], ValueRule::Round(_) | ValueRule::Allow(_)) {
                first = first.min(number);
            }
        });
        found.is_ok() && matches!(self.rules.get(first), Some(ValueRule::Round(_)))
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
