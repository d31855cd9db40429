//! The campaign tags of a URL, which a cached redirect would lose.

use crate::calls::filter::Filter;
use crate::options::{Escapes, Mode, Options};
use crate::pipeline::{self, Respeller, Scope};
use crate::query::escape;
use crate::query::sink::Buffer;
use crate::query::url::Url;
use crate::steps::criteria::{FullTest, LoadBudget, MatchBudget, NEWEST_EDITION, Text, Verdict};
use crate::steps::respell::{Respelling, without_amp};

/// The preset as written, and for filters that ignore case.
pub(super) struct Presets([Option<FullTest>; 2]);

impl Presets {
    pub(super) fn new() -> Self {
        Self([false, true].map(|ignore_case| {
            let options = Options { ignore_case, decode: true, ..Options::default() };
            let preset = Text::preset(NEWEST_EDITION.into()).ok()?;
            Some(FullTest::new(&preset.entries(false, options, &LoadBudget::default()).ok()?.0, options))
        }))
    }

    fn hold(&self, name: &[u8], ignore_case: bool) -> bool {
        self.0[usize::from(ignore_case)].as_ref().is_some_and(|preset| preset.holds(name).unwrap_or(false))
    }
}

/// The parameters that the criteria drop, as the visitor wrote them and fit for a header. With `only`, just those in
/// the preset.
pub(super) fn tags(filter: &Filter, mode: Mode, only: Option<&Presets>, url: Url<'_>) -> Vec<Vec<u8>> {
    let (url, repair) = (filter.without_fragment(url), filter.respelling().repair);
    let Some(selection) = filter.selection(mode) else { return Vec::new() };
    let is_tag =
        |name: &[u8]| only.is_none_or(|presets| presets.hold(name, filter.plan.by_variable.fold_case));
    let goes = if mode == Mode::Drop { Verdict::Match } else { Verdict::NoMatch };
    pipeline::with_respelled(filter.plan.respeller.as_deref(), url, &mut Buffer::default(), |respelled| {
        let written = if repair { url.split_fragment().0 } else { url };
        let mut budget = MatchBudget::new(url.bytes.len());
        // Respelling neither adds nor removes a separator.
        let dropped = written.params().zip(respelled.params()).filter(|&(_, param)| {
            param.name_len > 0
                && !(filter.plan.drop_empty && param.value() == Some(b""))
                && selection.criteria.full.test(param, &mut budget) == goes
                && is_tag(param.name())
        });
        dropped.map(|(tag, _)| spelt(if repair { without_amp(tag.bytes) } else { tag.bytes })).collect()
    })
}

fn spelt(tag: &[u8]) -> Vec<u8> {
    let respelling = Respelling { escapes: Escapes::Rfc3986, ..Respelling::default() };
    let (query, mut buffer) = ([b"?", tag].concat(), Buffer::default());
    let url = Url::new(&query);
    let answer =
        Respeller { respelling, rules: None, most_growth: 0 }.answer(url, b"", Scope::Whole, &mut buffer);
    // A malformed part has stayed as it was, and must still not end the header.
    escape::encoded_if(&buffer.read(url, answer).unwrap_or(&query)[1..], |byte| {
        byte <= b' ' || b"#\x7f".contains(&byte)
    })
    .collect()
}
