//! Every call that returns a string, so that a check can run through all of them.

use querystring_engine::{self as engine, Answer, Buffer, Filter, Mode, Occurrence, Sink, Url};

use crate::model::{self, Model};

/// A function or method with its arguments, but for the URL.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "each is named as in VCL")]
pub enum Call<'a> {
    Apply(Mode),
    Extract(Mode),
    Clean,
    Sort { uniq: bool },
    Remove,
    Querysort,
    Get(&'a [u8], Occurrence),
    GetDecoded(&'a [u8], Occurrence),
    Listed(&'a [u8], Mode),
    Set(&'a [u8], &'a [u8]),
    Add(&'a [u8], &'a [u8]),
}

impl<'a> Call<'a> {
    /// The calls that use a filter.
    pub const METHODS: [Self; 4] = [
        Self::Apply(Mode::Drop),
        Self::Apply(Mode::Keep),
        Self::Extract(Mode::Drop),
        Self::Extract(Mode::Keep),
    ];

    /// The calls that use none.
    pub fn functions(name: &'a [u8], value: &'a [u8]) -> [Self; 12] {
        [
            Self::Clean,
            Self::Sort { uniq: false },
            Self::Sort { uniq: true },
            Self::Remove,
            Self::Querysort,
            Self::Get(name, Occurrence::First),
            Self::Get(name, Occurrence::Last),
            Self::GetDecoded(name, Occurrence::First),
            Self::Listed(b"a utm_* *_id *[* a*b", Mode::Drop),
            Self::Listed(b"a, b*; %", Mode::Keep),
            Self::Set(name, value),
            Self::Add(name, value),
        ]
    }

    /// Methods and functions.
    pub fn all(name: &'a [u8], value: &'a [u8]) -> Vec<Self> {
        [&Self::METHODS[..], &Self::functions(name, value)].concat()
    }

    /// Calls the engine.
    #[inline]
    pub fn run(self, filter: &Filter, url: Url<'_>, sink: &mut dyn Sink) -> Answer {
        match self {
            Self::Apply(mode) => filter.apply(url, mode, sink),
            Self::Extract(mode) => filter.extract(url, mode, sink),
            Self::Clean => engine::clean(url, sink),
            Self::Sort { uniq } => engine::sort(url, uniq, sink),
            Self::Remove => engine::remove(url, sink),
            Self::Querysort => engine::querysort(url, sink),
            Self::Get(name, which) => engine::get(url, name, which, sink),
            Self::GetDecoded(name, which) => engine::get_decoded(url, name, which, sink),
            Self::Listed(list, mode) => engine::apply_list(url, list, mode, sink).unwrap(),
            Self::Set(name, value) => engine::set(url, name, value, sink),
            Self::Add(name, value) => engine::add(url, name, value, sink),
        }
    }

    /// The engine's result, which must come with no warning.
    pub fn result(self, filter: &Filter, url: &[u8]) -> Option<Vec<u8>> {
        let (url, mut buffer) = (Url::new(url), Buffer::default());
        let answer = self.run(filter, url, &mut buffer);
        assert_eq!(buffer.warnings, [""; 0]);
        buffer.read(url, answer).map(<[u8]>::to_vec)
    }

    /// The model's result.
    pub fn expected(self, model: &Model, url: &[u8]) -> Option<Vec<u8>> {
        match self {
            Self::Apply(mode) => Some(model.apply(url, mode)),
            Self::Extract(mode) => model.extract(url, mode),
            Self::Clean => Some(model::clean(url)),
            Self::Sort { uniq } => Some(model::sort(url, uniq)),
            Self::Remove => Some(model::remove(url)),
            Self::Querysort => Some(model::querysort(url)),
            Self::Get(name, which) => model::get(url, name, which),
            Self::GetDecoded(name, which) => model::get_decoded(url, name, which),
            Self::Listed(list, mode) => Some(model::apply_list(url, list, mode)),
            Self::Set(name, value) => Some(model::set(url, name, value)),
            Self::Add(name, value) => Some(model::add(url, name, value)),
        }
    }

    /// What the call gives when its result has no room.
    pub fn fallback(self, url: &[u8]) -> Option<&[u8]> {
        match self {
            Self::Get(..) | Self::GetDecoded(..) => None,
            Self::Extract(_) => url.splitn(2, |&byte| byte == b'?').nth(1),
            _ => Some(url),
        }
    }

    /// The call as a VCL expression on the request's URL.
    pub fn vcl(self, filter: &str) -> String {
        let lower = |value: &dyn std::fmt::Debug| format!("{value:?}").to_lowercase();
        let quoted = |bytes: &[u8]| format!("\"{}\"", str::from_utf8(bytes).unwrap());
        match self {
            Self::Apply(mode) => format!("{filter}.apply(mode = {})", lower(&mode)),
            Self::Extract(mode) => format!("{filter}.extract(mode = {})", lower(&mode)),
            Self::Clean | Self::Remove | Self::Querysort => format!("querystring.{}()", lower(&self)),
            Self::Sort { uniq } => format!("querystring.sort(uniq = {uniq})"),
            Self::Get(name, which) => format!("querystring.get({}, which = {})", quoted(name), lower(&which)),
            Self::GetDecoded(name, which) => {
                Self::Get(name, which).vcl(filter).replace(')', ", decode = true)")
            }
            Self::Listed(list, mode) => format!("querystring.{}({})", lower(&mode), quoted(list)),
            Self::Set(name, value) => format!("querystring.set({}, {})", quoted(name), quoted(value)),
            Self::Add(name, value) => format!("querystring.add({}, {})", quoted(name), quoted(value)),
        }
    }
}
