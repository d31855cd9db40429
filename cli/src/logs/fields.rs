//! Which of a log's named fields holds what.

use std::collections::HashMap;
use std::net::IpAddr;
use std::str::FromStr;

use super::format::{Handling, Record};
use crate::bytes::{number, unescaped};

const ROLES: [&str; 8] = ["url", "query", "host", "method", "status", "size", "side", "cache"];

/// For each role, the names that makers and common set-ups give it: the best first, as [`plain`] spells them.
const USUAL: [&str; 8] = [
    "originalrequesturiwithargs requesturi clientrequesturi httprequestrequesturl urloriginal requesturl requrl \
     fullurl request requestline url httpurl csuri uri requestpath clientrequestpath csuristem urlpath reqpath path \
     target",
    "csuriquery clientrequestquery requestquery requestquerystring querystring querystr args urlquery query qs",
    "xhostheader hostheader originalhost httphost requestaddr requesthost clientrequesthost cshost reqhost authority \
     vhost domain urldomain domainname host servername",
    "requestmethod clientrequestmethod csmethod httprequestrequestmethod httprequestmethod httpmethod reqmethod \
     requestverb method verb",
    "downstreamstatus edgeresponsestatus scstatus httprequeststatus httpresponsestatuscode responsestatus \
     respstatus elbstatuscode httpstatuscode statuscode responsecode httpstatus status response code",
    "bodybytessent downstreamcontentsize edgeresponsebodybytes httpresponsebodybytes responsesize respbytes \
     responsebytes size bytessent sentbytes edgeresponsebytes scbytes httprequestresponsesize bytes length",
    "varnishside isreceivedfromclient side",
    "varnishhandling handling upstreamcachestatus cachecachestatus xedgeresulttype cachestatus httprequestcachehit \
     varnishhitmiss hitmiss cacheresult xcache cache",
];

/// What `--fields` says.
#[derive(Clone, Default)]
pub(super) struct Fields {
    names: [Option<String>; ROLES.len()],
    pub(super) separator: Option<u8>,
}

impl FromStr for Fields {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut fields = Self::default();
        for pair in text.split(',') {
            let unknown = || {
                format!(
                    "expected ROLE=FIELD and not {pair:?}; the roles are {} and separator",
                    ROLES.join(", ")
                )
            };
            match pair.split_once('=').filter(|(_, name)| !name.is_empty()).ok_or_else(unknown)? {
                ("separator", name) => {
                    let separator = SEPARATORS.iter().find(|(own, _)| *own == name);
                    fields.separator =
                        Some(separator.ok_or("the separator is tab, comma, semicolon, pipe or space")?.1);
                }
                (role, name) => {
                    fields.names[ROLES.iter().position(|own| *own == role).ok_or_else(unknown)?] =
                        Some(name.into());
                }
            }
        }
        let has_numbers = fields.names.iter().flatten().any(|name| name.parse::<usize>().is_ok());
        if has_numbers && fields.numbered().is_none() {
            return Err(
                "with column numbers, which start at 1, give a number for url and for every other role"
                    .into(),
            );
        }
        Ok(fields)
    }
}

pub(super) const SEPARATORS: [(&str, u8); 5] =
    [("tab", b'\t'), ("comma", b','), ("semicolon", b';'), ("pipe", b'|'), ("space", b' ')];

impl Fields {
    /// The columns, if they are given by number.
    pub(super) fn numbered(&self) -> Option<Columns> {
        let mut columns = Columns::default();
        for (column, name) in columns.places.iter_mut().zip(&self.names) {
            if let Some(name) = name {
                *column = Some(name.parse::<usize>().ok()?.checked_sub(1)?);
            }
        }
        columns.places[0].is_some().then_some(columns)
    }
}

/// In lower case, with letters and digits alone, and without what Azure puts around a name.
fn plain(name: &[u8]) -> Vec<u8> {
    let name = name.strip_prefix(b"properties.").unwrap_or(name);
    let name = if let [name @ .., b'_', b's' | b'd' | b'b'] = name { name } else { name };
    name.iter().filter(|byte| byte.is_ascii_alphanumeric()).map(u8::to_ascii_lowercase).collect()
}

/// The role of each name that has one, and its rank among the names of that role.
#[derive(Clone)]
pub(super) struct Vocabulary {
    roles: HashMap<Vec<u8>, (usize, usize)>,
    /// A field that the user named must be there.
    is_required: [bool; ROLES.len()],
}

impl Vocabulary {
    pub(super) fn new(fields: &Fields) -> Self {
        let mut roles = HashMap::new();
        for role in (0..ROLES.len()).filter(|&role| fields.names[role].is_none()) {
            roles.extend(USUAL[role].split(' ').enumerate().map(|(rank, name)| (name.into(), (role, rank))));
        }
        let given = fields.names.iter().enumerate();
        roles.extend(given.filter_map(|(role, name)| Some((plain(name.as_ref()?.as_bytes()), (role, 0)))));
        let mut is_required = fields.names.each_ref().map(Option::is_some);
        is_required[0] = true;
        Self { roles, is_required }
    }

    pub(super) fn columns<'a>(&self, names: impl Iterator<Item = &'a [u8]>) -> Columns {
        let (mut columns, mut ranks) = (Columns::default(), [usize::MAX; ROLES.len()]);
        for (place, name) in names.map(plain).enumerate() {
            columns.is_cloudfront |= name == b"xedgelocation" || name == b"xhostheader";
            if let Some(&(role, rank)) = self.roles.get(&name).filter(|&&(role, rank)| rank < ranks[role]) {
                (columns.places[role], ranks[role]) = (Some(place), rank);
                match ROLES[role] {
                    "url" => columns.may_lack_slash = name == b"reqpath",
                    "host" => columns.may_hold_client = name == b"host" && !self.is_required[role],
                    _ => {}
                }
            }
        }
        columns
    }

    /// Whether they have a URL, and each field that the user named.
    pub(super) fn suffice(&self, columns: &Columns) -> bool {
        columns
            .places
            .iter()
            .zip(self.is_required)
            .all(|(place, is_required)| place.is_some() || !is_required)
    }
}

/// Where each role is in a row.
#[derive(Clone, Default)]
pub(super) struct Columns {
    places: [Option<usize>; ROLES.len()],
    pub(super) is_cloudfront: bool,
    /// Akamai leaves it off the path.
    may_lack_slash: bool,
    /// Apache's `%h` and those who follow it call the client the host.
    may_hold_client: bool,
}

impl Columns {
    /// How many columns a row must have.
    pub(super) fn width(&self) -> usize {
        self.places.iter().flatten().max().map_or(0, |last| last + 1)
    }

    pub(super) fn has_status(&self) -> bool {
        self.places[4].is_some()
    }

    pub(super) fn has_status_or_method(&self) -> bool {
        self.has_status() || self.places[3].is_some()
    }

    /// Returns false for a fetch from a back end, which is no request of a client.
    pub(super) fn fill(&self, row: &[impl AsRef<[u8]>], record: &mut Record) -> bool {
        let value = |place: Option<usize>| {
            Some(row.get(place?)?.as_ref().trim_ascii()).filter(|&value| value != b"-")
        };
        let [url, query, host, method, status, size, side, cache] = self.places.map(value);
        let url = url.unwrap_or_default();
        record.url.extend((self.may_lack_slash && !url.starts_with(b"/")).then_some(b'/'));
        record.url.extend_from_slice(url);
        if let Some(query @ [first, ..]) = query.filter(|_| !record.url.contains(&b'?')) {
            record.url.extend((*first != b'?').then_some(b'?'));
            record.url.extend_from_slice(query);
        }
        if self.is_cloudfront {
            // It escapes these once more, so a `%20` that was sent reads `%2520`.
            let is_escaped = |byte: u8| !byte.is_ascii_graphic() || b"<>\"#%{}|\\^~[]`'".contains(&byte);
            record.url = unescaped(&record.url, b'%', is_escaped).into();
        }
        record.drop_usual_port();
        let host = host.filter(|host| !self.may_hold_client || number::<IpAddr>(host).is_none());
        record.host.extend_from_slice(host.unwrap_or_default());
        // A column of methods is known by what it holds, whatever it is called.
        let is_other_method =
            |cell: &&[u8]| matches!(*cell, b"POST" | b"PUT" | b"PATCH" | b"DELETE" | b"OPTIONS" | b"PURGE");
        let method = if self.places[3].is_some() {
            method
        } else {
            row.iter().map(AsRef::as_ref).find(is_other_method)
        };
        record.method.extend(method.unwrap_or_default().iter().map(u8::to_ascii_uppercase));
        record.set_response(status, size);
        record.handling = cache.and_then(|word| match word {
            b"1" | b"true" => Some(Handling::Hit),
            b"0" | b"false" => Some(Handling::Miss),
            _ => Handling::named(word),
        });
        !matches!(side, Some(b"b" | b"false"))
    }
}
