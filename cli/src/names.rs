//! What a parameter's name says of it.

use std::sync::LazyLock;

use querystring_engine::{Buffer, Criterion, Filter, FilterBuilder, NEWEST_EDITION, Options, Url};

/// Trackers that no edition of the preset has.
const MORE_TRACKERS: &[u8] = b"tw_kwdid sc_customer sc_eh sc_lid sc_llid sc_src sc_uid ircid eblastId";
const VERSIONS: &[u8] =
    b"v ver vers rev revision build release hash etag mtime *version *_v *_ver *-ver *_rev *_hash";
const PAGING: &[u8] =
    b"p page paged pg offset start limit per_page order orderby dir sort sort_by sort_order sorting \
    product_list_*";

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Tracker {
    /// In its first edition.
    InPreset,
    Other,
}

fn matching(options: Options, edition: Option<i64>, list: &[u8]) -> Filter {
    let mut builder = FilterBuilder::new(options);
    let added = edition.map_or(Ok(()), |edition| builder.add_tracking(false, edition));
    added
        .and_then(|()| builder.add(Criterion::List(list), false))
        .and_then(|()| builder.build())
        .expect("the lists are ours")
}

fn in_any_case(list: &[u8]) -> Filter {
    matching(Options { ignore_case: true, ..Options::default() }, None, list)
}

fn holds(list: &Filter, name: &[u8]) -> bool {
    list.matches(Url::new(&[b"?", name].concat()), &mut Buffer::default())
}

pub(crate) fn tracker(name: &[u8]) -> Option<Tracker> {
    static LISTS: LazyLock<[(Filter, Tracker); 2]> = LazyLock::new(|| {
        [(1, &b""[..], Tracker::InPreset), (NEWEST_EDITION.into(), MORE_TRACKERS, Tracker::Other)]
            .map(|(edition, more, kind)| (matching(Options::default(), Some(edition), more), kind))
    });
    LISTS.iter().find(|(list, _)| holds(list, name)).map(|&(_, kind)| kind)
}

/// Such a parameter changes no page today. It is there to miss the cache after the next release.
pub(crate) fn marks_version(name: &[u8]) -> bool {
    static LIST: LazyLock<Filter> = LazyLock::new(|| in_any_case(VERSIONS));
    holds(&LIST, name) && tracker(name).is_none()
}

/// Whether it pages or sorts a list, which people do as deeply as crawlers.
pub(crate) fn is_for_paging(name: &[u8]) -> bool {
    static LIST: LazyLock<Filter> = LazyLock::new(|| in_any_case(PAGING));
    holds(&LIST, name)
}
