//! The respelling step, with criteria to say which names the value rules are for.

use crate::error::Warning;
use crate::machine::padded::{Padded, Tail, WINDOW};
use crate::machine::path::Baseline;
use crate::machine::simd::Simd;
use crate::query::sink::{Output, Sink};
use crate::query::url::{Param, Url};
use crate::steps::criteria::{FullTest, MatchBudget, Verdict};
use crate::steps::respell::{Respelling, ValueRule};

pub(crate) struct Respeller {
    pub(crate) respelling: Respelling,
    pub(crate) lowered: Option<FullTest>,
    /// Names with their separator. The first that matches counts.
    pub(crate) sorted: Vec<(FullTest, u8)>,
}

impl Respeller {
    /// `None` if the URL stays as it is. Otherwise it lies in `output`, behind room for itself and `extra` bytes.
    #[inline(never)]
    pub(super) fn respell<'a, S: Simd>(
        &self,
        simd: S,
        url: Url<'_>,
        extra: usize,
        output: &mut Output<'a>,
    ) -> Result<Option<Url<'a>>, Warning<'static>> {
        simd.kernel(
            #[inline(always)]
            || {
                let has_rules = self.has_value_rules()
                    && url
                        .named_params()
                        .any(|param| self.rule_for(param.name()) != Ok(ValueRule::default()));
                if !has_rules
                    && !self.respelling.may_change(simd, &Padded::new(url.bytes, &mut Tail::new()), url.mark)
                {
                    return Ok(None);
                }
                // Each byte may become an escape, and both that URL and the result must fit.
                let buffer = output.buffer(2 * (3 * url.bytes.len() + WINDOW) + extra);
                let rule_for = |name: &[u8]| self.rule_for(name);
                let len =
                    self.respelling.write(simd, url, self.has_value_rules().then_some(&rule_for), buffer)?;
                Ok((buffer[..len] != *url.bytes).then_some(len))
            },
        )
        .map(|len| len.map(|len| Url::new(output.set_aside(len, len + extra + 2 * WINDOW))))
    }

    fn has_value_rules(&self) -> bool {
        self.lowered.is_some() || !self.sorted.is_empty()
    }

    #[inline(never)]
    fn rule_for(&self, name: &[u8]) -> Result<ValueRule, Warning<'static>> {
        let (param, mut budget) =
            (Param { start: 0, bytes: name, name_len: name.len() }, MatchBudget::new(0));
        let mut is_listed = |names| FullTest::test(names, param, &mut budget) == Verdict::Match;
        let lower = self.lowered.as_ref().is_some_and(&mut is_listed);
        let separator =
            self.sorted.iter().find(|(names, _)| is_listed(names)).map(|&(_, separator)| separator);
        if budget.warning.is_some() { Err(Warning::OutOfMemory) } else { Ok(ValueRule { lower, separator }) }
    }
}

/// Runs `body` on `url` respelled. If that fails it warns, and `body` gets the URL as it is.
pub(crate) fn with_respelled<T>(
    respeller: Option<&Respeller>,
    url: Url<'_>,
    sink: &mut dyn Sink,
    body: impl FnOnce(Url<'_>) -> T,
) -> T {
    let Some(respeller) = respeller else { return body(url) };
    match respeller.respell(Baseline, url, 0, &mut Output::new(sink)) {
        Ok(respelled) => body(respelled.unwrap_or(url)),
        Err(warning) => {
            sink.warn(warning);
            body(url)
        }
    }
}
