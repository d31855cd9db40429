//! The respelling step. It copies what needs no change in long runs, and writes the other parts anew.

use super::arrays::Arrays;
use super::value_rules::ValueRules;
use crate::error::Warning;
use crate::machine::padded::{Padded, Tail, WINDOW};
use crate::machine::path::Baseline;
use crate::machine::simd::Simd;
use crate::options::Escapes;
use crate::query::params::{Params, Starts};
use crate::query::sink::{Answer, Output, Sink, Writer};
use crate::query::url::Url;
use crate::steps::respell::{Respelling, is_broken};

pub(crate) struct Respeller {
    pub(crate) respelling: Respelling,
    /// Also with no rule, they tell which names `lower_names` may change.
    pub(crate) rules: Option<ValueRules>,
    /// By how many bytes a value can grow, beyond its escapes.
    pub(crate) most_growth: usize,
    pub(crate) arrays: Option<Arrays>,
}

/// What is respelled.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Scope {
    /// All, for the later steps. A parameter that is not allowed leaves a nameless `=`, so each keeps its place.
    ForFilter,
    /// The same but for `sort_arrays`, the one step that moves parameters.
    InPlace,
    Whole,
    Path,
}

impl Respeller {
    pub(crate) fn without_rules(respelling: Respelling) -> Self {
        Self { respelling, rules: None, most_growth: 0, arrays: None }
    }

    /// Whether `repair` is all that it does, so that [`is_broken`] says if it has work.
    #[inline(always)]
    pub(super) fn only_repairs(&self) -> bool {
        self.respelling.escapes == Escapes::Keep
            && self.respelling.tidy.is_none()
            && self.rules.is_none()
            && self.arrays.is_none()
    }

    /// `None` if the URL stays as it is. Otherwise it lies in `output`, behind room for itself and `extra` bytes.
    #[inline(never)]
    pub(super) fn respell<'a, S: Simd>(
        &self,
        simd: S,
        url: Url<'_>,
        (scope, extra): (Scope, usize),
        output: &mut Output<'a>,
    ) -> Result<Option<Url<'a>>, Warning<'static>> {
        let len = self.write(simd, url, scope, extra, output)?;
        Ok(len.map(|len| Url::new(output.set_aside(len, len + extra + 2 * WINDOW))))
    }

    /// The URL respelled and no more, with `fragment` after it. The fallback is the input.
    pub(crate) fn answer(&self, url: Url<'_>, fragment: &[u8], scope: Scope, sink: &mut dyn Sink) -> Answer {
        let mut output = Output::new(sink);
        let answer = self.write(Baseline, url, scope, fragment.len(), &mut output).and_then(|len| {
            let Some(len) = len else { return Ok(Answer::UNCHANGED) };
            let mut out = Writer::resume(output.buffer(0), len);
            out.write(fragment);
            out.finish().map(Answer::Built)
        });
        answer.unwrap_or_else(|warning| {
            sink.warn(warning);
            Answer::UNCHANGED
        })
    }

    /// Each byte may become an escape, and both that URL and the result must fit.
    #[inline(always)]
    fn enough(&self, url: Url<'_>, extra: usize) -> usize {
        2 * ((3 + self.most_growth.div_ceil(4)) * url.bytes.len() + WINDOW) + extra
    }

    /// The length of the respelled URL at the start of `output`, unless it stays as it is.
    #[inline(always)]
    fn write<S: Simd>(
        &self,
        simd: S,
        input: Url<'_>,
        scope: Scope,
        extra: usize,
        output: &mut Output<'_>,
    ) -> Result<Option<usize>, Warning<'static>> {
        let len = self.write_in_place(simd, input, scope, extra, output)?;
        match self.arrays.as_ref().filter(|_| matches!(scope, Scope::ForFilter | Scope::Whole)) {
            Some(arrays) if len.is_some() || arrays.may_change(input) => {
                let (done, room) = output.buffer(self.enough(input, extra)).split_at_mut(len.unwrap_or(0));
                let (url, mut out) =
                    (if len.is_some() { Url::new(done) } else { input }, Writer::resume(room, 0));
                if !arrays.may_change(url) {
                    return Ok(len);
                }
                arrays.write(url, scope == Scope::ForFilter, &mut out)?;
                let (start, end) = (done.len(), done.len() + out.len());
                let is_same =
                    out.since(0).map_err(|_| Warning::BufferTooSmall { enough: end })? == input.bytes;
                output.buffer(0).copy_within(start..end, 0);
                Ok((!is_same).then_some(end - start))
            }
            _ => Ok(len),
        }
    }

    #[inline(always)]
    fn write_in_place<S: Simd>(
        &self,
        simd: S,
        input: Url<'_>,
        scope: Scope,
        extra: usize,
        output: &mut Output<'_>,
    ) -> Result<Option<usize>, Warning<'static>> {
        simd.kernel(
            #[inline(always)]
            || {
                let (respelling, mut tail) = (self.respelling, Tail::new());
                let (mut url, mut text) = (input, Padded::new(input.bytes, &mut tail));
                let is_broken = respelling.repair && is_broken(simd, &text);
                if is_broken && (scope != Scope::Path || url.bytes[..url.mark].contains(&b'#')) {
                    url = url.split_fragment().0;
                    text = Padded::new(url.bytes, &mut tail);
                }
                let (query, has_query) =
                    (url.mark + 1..url.bytes.len(), url.has_query() && scope != Scope::Path);
                let is_path_wrong = respelling.may_change_path(simd, &text, url.mark);
                let is_misspelt = has_query && respelling.may_change_escapes(simd, &text, query.clone());
                let looks_at_names =
                    has_query && (is_broken || self.rules.is_some() || respelling.lower_names);
                if !(is_broken || is_path_wrong || is_misspelt || looks_at_names) {
                    return Ok(None);
                }

                let mut edit =
                    Edit { text, out: Writer::resume(output.buffer(self.enough(url, extra)), 0), done: 0 };
                if is_path_wrong {
                    respelling.write_path(simd, &text, url.mark, &mut edit.out)?;
                    edit.done = url.mark;
                }
                if is_misspelt && !looks_at_names {
                    edit.copy_to(query.start);
                    if respelling.write_query(simd, &text, query.clone(), &mut edit.out) {
                        edit.done = query.end;
                    }
                }
                if (is_misspelt || looks_at_names) && edit.done < query.end {
                    self.write_params(simd, &mut edit, url.mark, is_misspelt, scope)?;
                }
                if edit.done == 0 && url.bytes.len() == input.bytes.len() {
                    return Ok(None);
                }
                edit.copy_to(url.bytes.len());
                let written = edit.out.since(0)?;
                Ok((written != input.bytes).then_some(written.len()))
            },
        )
    }

    #[inline(never)]
    fn write_params<S: Simd>(
        &self,
        simd: S,
        edit: &mut Edit<'_, '_>,
        mark: usize,
        is_misspelt: bool,
        scope: Scope,
    ) -> Result<(), Warning<'static>> {
        simd.kernel(
            #[inline(always)]
            || {
                let (respelling, text, mut starts) = (self.respelling, edit.text, Starts::new());
                let params = Params::split(simd, text, mark, &mut starts)?;
                let (rules, mut gone) = (self.rules.as_ref(), 0);
                for index in 0..params.len() {
                    let span = params.span(index);
                    let is_plain = !is_misspelt
                        && rules.is_some_and(
                            #[inline(always)]
                            |rules| !rules.names.may_hold(simd, span.window, span.len_before(simd, b'=')),
                        );
                    if is_plain {
                        continue;
                    }
                    let param = params.get(simd, index);
                    edit.copy_to(param.start);
                    edit.done = param.end();
                    let (out, name_end) = (&mut edit.out, param.start + param.name_len);
                    let start = out.len();
                    respelling.write_part(simd, &text, param.start..name_end, out);
                    respelling.edit_name(start, out)?;
                    let name = (start, out.len());
                    respelling.write_part(simd, &text, name_end..param.end(), out);
                    let Some(rules) = rules.filter(|_| name.0 < name.1) else { continue };
                    if rules.edit(respelling, name, out)? {
                        continue;
                    }
                    out.truncate(start);
                    if scope != Scope::Whole {
                        out.write(b"=");
                    } else if gone == index && index + 1 < params.len() {
                        // It would come first, so it takes the `&` after it.
                        (edit.done, gone) = (edit.done + 1, gone + 1);
                    } else {
                        out.truncate(start - 1);
                    }
                }
                Ok(())
            },
        )
    }
}

/// A URL on its way to the output.
struct Edit<'a, 'b> {
    text: Padded<'a>,
    out: Writer<'b>,
    /// All before this place has been written.
    done: usize,
}

impl Edit<'_, '_> {
    #[inline(always)]
    fn copy_to(&mut self, end: usize) {
        self.out.write(&self.text.bytes()[self.done..end]);
        self.done = end;
    }
}

/// Runs `body` on `url` respelled. If that fails it warns, and `body` gets the URL as it is.
pub(crate) fn with_respelled<T>(
    respeller: Option<&Respeller>,
    scope: Scope,
    url: Url<'_>,
    sink: &mut dyn Sink,
    body: impl FnOnce(Url<'_>) -> T,
) -> T {
    let Some(respeller) = respeller else { return body(url) };
    match respeller.respell(Baseline, url, (scope, 0), &mut Output::new(sink)) {
        Ok(respelled) => body(respelled.unwrap_or(url)),
        Err(warning) => {
            sink.warn(warning);
            body(url)
        }
    }
}
