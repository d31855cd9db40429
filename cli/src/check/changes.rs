//! What a filter does to a URL, as changes that can be made one at a time.

use std::collections::BTreeSet;

use anyhow::Result;
use querystring_engine::{Buffer, Explainer, Fate, Filter, Mode, Options, Url};

use crate::bytes::{before, parts};
use crate::recipe::{Recipe, Settings};

/// In the order in which they are tried.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Kind {
    /// Separators and parameters with no name go.
    Clean,
    Dropped,
    Empty,
    Duplicate,
    Repeat,
    Values,
    Repair,
    Escapes,
    Order,
}

impl Kind {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Clean => "clean",
            Self::Dropped => "dropped",
            Self::Empty => "drop_empty",
            Self::Duplicate => "dedupe",
            Self::Repeat => "uniq",
            Self::Values => "values",
            Self::Repair => "repair",
            Self::Escapes => "escapes",
            Self::Order => "order",
        }
    }
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Change {
    pub(super) kind: Kind,
    /// The parameter as the filter sees it, or empty for a change to the whole URL.
    pub(super) name: Vec<u8>,
}

/// The filter, and filters that each do one part of its work.
pub(super) struct Changer {
    filter: Filter,
    explainer: Explainer,
    mode: Mode,
    settings: Settings,
    repairing: Explainer,
    escaping: Explainer,
    sorting: Filter,
}

/// A change to one parameter, and what is left of it.
type Edit = (Change, Option<Vec<u8>>);

/// A URL, with what would become of each parameter.
pub(super) struct Dissection<'a> {
    path: &'a [u8],
    /// Each as written.
    params: Vec<(&'a [u8], Option<Edit>)>,
    fragment: &'a [u8],
    pub(super) changes: BTreeSet<Change>,
}

fn applied(filter: &Filter, url: &[u8], mode: Mode) -> Vec<u8> {
    let (url, mut buffer) = (Url::new(url), Buffer::default());
    let answer = filter.apply(url, mode, &mut buffer);
    buffer.read(url, answer).unwrap_or_default().into()
}

impl Changer {
    pub(super) fn new(recipe: &Recipe) -> Result<Self> {
        let settings @ Settings { options, escapes, repair } = recipe.wording.settings;
        let decode = options.decode || escapes != querystring_engine::Escapes::Keep;
        let sorting = Options { uniq: false, dedupe: None, drop_empty: false, decode, ..options };
        Ok(Self {
            filter: recipe.builder.build()?,
            explainer: recipe.builder.explainer()?,
            mode: recipe.wording.mode,
            settings,
            repairing: Settings { repair, ..Settings::default() }.builder().explainer()?,
            escaping: Settings { escapes, ..Settings::default() }.builder().explainer()?,
            sorting: Settings { options: sorting, ..Settings::default() }.builder().build()?,
        })
    }

    pub(super) fn normalised(&self, url: &[u8]) -> Vec<u8> {
        applied(&self.filter, url, self.mode)
    }

    pub(super) fn dissect<'a>(&self, url: &'a [u8]) -> Dissection<'a> {
        let has_fragment = self.settings.options.keep_fragment || self.settings.repair;
        let (whole, fragment) = url.split_at(if has_fragment { before(url, b'#').len() } else { url.len() });
        let respelled = self.explainer.respelled(Url::new(whole));
        let without_values = self.repairing.respelled(Url::new(&self.escaping.respelled(Url::new(whole))));
        let mut fates =
            self.explainer.fates(Url::new(whole), self.mode).into_iter().map(|decision| decision.fate);
        let spellings = parts(whole).zip(parts(&respelled).zip(parts(&without_values))).skip(1);
        let params = spellings.map(|(written, (last, before_values))| {
            let kind = match if written.is_empty() { None } else { fates.next() } {
                Some(Fate::Kept) if last == before_values => return (written, None),
                Some(Fate::Kept) => Kind::Values,
                None | Some(Fate::Nameless) => Kind::Clean,
                Some(Fate::Filtered) => Kind::Dropped,
                Some(Fate::Empty) => Kind::Empty,
                Some(Fate::Duplicate) => Kind::Duplicate,
                Some(Fate::Repeat) => Kind::Repeat,
            };
            (
                written,
                Some((
                    Change { kind, name: before(last, b'=').into() },
                    (kind == Kind::Values).then(|| last.into()),
                )),
            )
        });
        let params: Vec<_> = params.collect();
        let changes = params.iter().filter_map(|(_, change)| Some(change.as_ref()?.0.clone())).collect();
        let mut dissection = Dissection { path: before(whole, b'?'), params, fragment, changes };
        for kind in [Kind::Repair, Kind::Escapes, Kind::Order] {
            let (change, without) =
                (Change { kind, name: Vec::new() }, self.rebuilt(&dissection, &dissection.changes));
            dissection.changes.insert(change.clone());
            if self.rebuilt(&dissection, &dissection.changes) == without {
                dissection.changes.remove(&change);
            }
        }
        dissection
    }

    /// The URL with only these changes.
    pub(super) fn rebuilt(&self, dissection: &Dissection<'_>, changes: &BTreeSet<Change>) -> Vec<u8> {
        let has = |kind| changes.contains(&Change { kind, name: Vec::new() });
        let params = dissection.params.iter().filter_map(|(written, change)| match change {
            Some((change, last)) if changes.contains(change) => last.as_deref(),
            _ => Some(written),
        });
        let mut url = dissection.path.to_vec();
        for (place, param) in params.enumerate() {
            url.push(if place == 0 { b'?' } else { b'&' });
            url.extend(param);
        }
        for (kind, respelling) in [(Kind::Escapes, &self.escaping), (Kind::Repair, &self.repairing)] {
            if has(kind) {
                url = respelling.respelled(Url::new(&url));
            }
        }
        if has(Kind::Order) {
            url = applied(&self.sorting, &url, Mode::Drop);
        }
        if self.settings.options.keep_fragment || !has(Kind::Repair) {
            url.extend(dissection.fragment);
        }
        url
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;
    use querystring_testkit::{generate, shown};

    use super::*;

    #[test]
    fn all_changes_together_give_the_filters_result_and_none_give_the_url() {
        let mut rng = Rng::with_seed(1);
        for _ in 0..500 {
            let statements = generate::definition(&mut rng).vcl("qf");
            let file = tempfile::NamedTempFile::new().unwrap();
            std::fs::write(&file, format!("import querystring; sub vcl_init {{ {statements} }}")).unwrap();
            let mode = if rng.bool() { Mode::Keep } else { Mode::Drop };
            let changer =
                Changer::new(&crate::vcl::read_filter(file.path(), &[], None, Some(mode)).unwrap().0)
                    .unwrap();
            for url in std::iter::repeat_with(|| generate::request_target(&mut rng)).take(40) {
                let dissection = changer.dissect(&url);
                assert_eq!(changer.rebuilt(&dissection, &BTreeSet::new()), url);
                let rebuilt = changer.rebuilt(&dissection, &dissection.changes);
                assert_eq!(
                    shown(rebuilt),
                    shown(changer.normalised(&url)),
                    "{} under {statements}",
                    shown(&url)
                );
            }
        }
    }
}
