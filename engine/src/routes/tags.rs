//! The campaign tags of a URL, which a cached redirect would lose.

use crate::filter::Filter;
use crate::options::{Escapes, Mode, Options};
use crate::pipeline::{self, Respeller, Scope};
use crate::query::escape;
use crate::query::sink::{Buffer, Sink};
use crate::query::url::{Param, Url};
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
    let mut tags = Vec::new();
    for_each_dropped(filter, mode, url, &mut Buffer::default(), |written, param| {
        if only.is_none_or(|presets| presets.hold(param.name(), filter.options.ignore_case)) {
            tags.push(spelt(if filter.respelling().repair { without_amp(written) } else { written }));
        }
    });
    tags
}

/// Whether in keep mode the criteria drop a parameter that is not in the preset.
pub(super) fn drops_unknown(filter: &Filter, presets: &Presets, url: Url<'_>, sink: &mut dyn Sink) -> bool {
    let mut has_unknown = false;
    for_each_dropped(filter, Mode::Keep, url, sink, |_, param| {
        has_unknown = has_unknown || !presets.hold(param.name(), filter.options.ignore_case);
    });
    has_unknown
}

/// Gives `each` a parameter as written, and as the criteria see it.
fn for_each_dropped(
    filter: &Filter,
    mode: Mode,
    url: Url<'_>,
    sink: &mut dyn Sink,
    mut each: impl FnMut(&[u8], Param<'_>),
) {
    let url = filter.without_fragment(url);
    let Some(selection) = filter.selection(mode) else { return };
    let goes = if mode == Mode::Drop { Verdict::Match } else { Verdict::NoMatch };
    pipeline::with_respelled(filter.plan.respeller.as_deref(), Scope::InPlace, url, sink, |respelled| {
        let written = if filter.respelling().repair { url.split_fragment().0 } else { url };
        let mut budget = MatchBudget::new(url.bytes.len());
        // Respelling neither adds nor removes a separator.
        for (written, param) in written.params().zip(respelled.params()) {
            if param.name_len > 0
                && !(filter.plan.drop_empty && param.value() == Some(b""))
                && selection.criteria.full.test(param, &mut budget) == goes
            {
                each(written.bytes, param);
            }
        }
    });
}

fn spelt(tag: &[u8]) -> Vec<u8> {
    let respelling = Respelling { escapes: Escapes::Rfc3986, ..Respelling::default() };
    let (query, mut buffer) = ([b"?", tag].concat(), Buffer::default());
    let url = Url::new(&query);
    let answer = Respeller::without_rules(respelling).answer(url, b"", Scope::Whole, &mut buffer);
    // A malformed part has stayed as it was, and must still not end the header.
    escape::encoded_if(&buffer.read(url, answer).unwrap_or(&query)[1..], |byte| {
        byte <= b' ' || b"#\x7f".contains(&byte)
    })
    .collect()
}
