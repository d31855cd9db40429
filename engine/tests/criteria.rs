//! Criteria that come from files, that are refused, or that are costly.

use std::fs;
use std::path::Path;
use std::process::Command;

use querystring_engine::{Buffer, Criterion, FilterBuilder, Mode, Options, Subject, Url};
use querystring_testkit::call::Call;
use querystring_testkit::definition::{Definition, Kind, PRESET};
use querystring_testkit::model::list_entries;
use querystring_testkit::{corpus, run_tool};

fn kept_by(criterion: Criterion<'_>, url: &str) -> Result<String, String> {
    let mut builder = FilterBuilder::new(Options::default());
    builder.add(criterion, false).map_err(|error| error.to_string())?;
    Ok(String::from_utf8(Call::Apply(Mode::Keep).result(&builder.build().unwrap(), url.as_bytes()).unwrap())
        .unwrap())
}

fn kept_by_file(content: &[u8], url: &str) -> Result<String, String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, content).unwrap();
    kept_by(Criterion::File(file.path()), url)
}

fn utf16(text: &str, bytes_of: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes_of).collect()
}

#[test]
fn a_list_file_reads_the_same_however_it_was_saved() {
    let spellings = [
        "gclid\nutm_*\nré\nf[c]\n",
        "gclid\r\nutm_*\r\nré\r\nf[c]",
        "# not: page\rgclid\rutm_*\rré\rf[c]\r",
        "\n\n  gclid \t\nutm_*   # page\n\nré\nf[c]\ngclid\n\n",
        "\"gclid\",\"utm_*\",,\r\n\"ré\";f[c];;\r\n\"# a comment, page\",,\r\n",
        "gclid\tutm_*\t\r\nré\tf[c]\t\r\n",
    ];
    for text in spellings {
        let marked = format!("\u{feff}{text}");
        let encodings = [
            text.into(),
            marked.clone().into_bytes(),
            utf16(&marked, u16::to_le_bytes),
            utf16(&marked, u16::to_be_bytes),
        ];
        for content in encodings {
            let kept = kept_by_file(&content, "/?gclid&page&utm_x&ré&f[c]&fc&#");
            assert_eq!(kept.as_deref(), Ok("/?gclid&utm_x&ré&f[c]"), "{}", content.escape_ascii());
        }
    }
}

#[test]
fn a_list_file_that_cannot_be_read_is_refused_with_its_path_and_the_cause() {
    let folder = tempfile::tempdir().unwrap();
    let at = |name: &str| folder.path().join(name);
    run_tool(Command::new("mkfifo").arg(at("pipe")), b"");
    fs::write(at("large"), vec![b' '; (4 << 20) + 1]).unwrap();
    fs::write(at("unmarked"), utf16("gclid", u16::to_le_bytes)).unwrap();
    fs::write(at("cut"), b"\xff\xfea\0b").unwrap();
    let causes = [
        (at("missing"), "No such file"),
        (at(""), "is a directory"),
        (at("pipe"), "not a regular file"),
        (Path::new("/dev/zero").into(), "not a regular file"),
        (at("large"), "4 MiB"),
        (at("unmarked"), "byte-order mark"),
        (at("cut"), "not valid UTF-16"),
    ];
    for (path, cause) in causes {
        let message = kept_by(Criterion::File(&path), "/").unwrap_err();
        assert!(message.contains(path.to_str().unwrap()) && message.contains(cause), "{message}");
    }
}

#[test]
fn a_list_file_of_exactly_the_limit_is_read_to_its_end() {
    let content = format!("{}last", " ".repeat((4 << 20) - 4));
    assert_eq!(kept_by_file(content.as_bytes(), "/?a&last").unwrap(), "/?last");
}

#[test]
fn ten_thousand_entries_of_each_shape_all_match() {
    let names = corpus::list(10_000);
    for (before, after) in [("", ""), ("", "*"), ("*", ""), ("*", "*")] {
        let list: Vec<String> = names.iter().map(|name| format!("{before}{name}{after}")).collect();
        let params: Vec<String> = list.iter().map(|entry| entry.replace('*', "--")).collect();
        let url = format!("/?{}", params.join("&"));
        assert_eq!(kept_by(Criterion::List(list.join(" ").as_bytes()), &format!("{url}&-.-")).unwrap(), url);
    }
}

/// A change here changes cache keys on upgrade, so the manual's copy must agree with the code's.
#[test]
fn the_tracking_list_is_the_one_in_the_manual() {
    let editions = [
        ("Edition 1 has these::\n\n", 61),
        ("holds those and these::\n\n", 83),
        ("holds all those and these::\n\n", 29),
    ];
    for ((heading, count), preset) in editions.into_iter().zip(PRESET) {
        let section = include_str!("../../vmod.vcc").split_once(heading).unwrap().1;
        let documented = list_entries(section.split_once("\n\n").unwrap().0.as_bytes());
        assert_eq!(documented, list_entries(preset.as_bytes()));
        assert_eq!(documented.len(), count);
    }
}

#[test]
fn syntax_that_other_regex_dialects_read_differently_means_what_pcre2_says() {
    let cases = [
        ("^a++a", "aa", false),
        ("^[a&&b]$", "%26", true),
        (r"\<a", "<a", true),
        (r"^\v$", "%0a", true),
        ("^a$", "a%0a", true),
        (r"^a\z", "a%0a", false),
        ("^.$", "é", false),
        ("^..$", "é", true),
    ];
    for (regex, subject, matches) in cases {
        let filter = Definition::new(Options { decode: true, ..Options::default() })
            .with(Kind::Regex, [regex])
            .filter();
        let url = format!("?{subject}");
        assert_eq!(
            filter.matches(Url::new(url.as_bytes()), &mut Buffer::default()),
            matches,
            "{regex} on {subject}"
        );
    }
}

#[test]
fn under_ignore_case_a_bracket_matches_a_letter_that_it_holds_in_either_case() {
    for (glob, kept) in
        [("[.-a]", "x&X&_&b"), ("[A-Z]", "x&X&b"), ("[[:upper:]]", "x&X&b"), ("[Z-a]", "_"), ("[^.-a]", "")]
    {
        let options = Options { ignore_case: true, ..Options::default() };
        let filter = Definition::new(options).with(Kind::Glob, [glob]).filter();
        let result = Call::Extract(Mode::Keep).result(&filter, b"?x&X&_&b").unwrap();
        assert_eq!(String::from_utf8(result).unwrap(), kept, "{glob}");
    }
}

#[test]
fn of_a_table_only_the_names_are_read() {
    let tables = [
        "name,platform,confirmed_in\ngclid, Google Ads,https://example.com/a\nutm_*,mac,\n",
        "sep=;\r\nOur trackers;;\r\n;;\r\nPlatform;Parameter;Note\r\nmac;\"gclid\";\"one; two\r\nthree\"\r\nlinux;utm_*;x\r\n",
        "# a comment\n\tkey\tplatform\n0\tgclid\t\n1\tutm_*\tmac\n\n",
        "name,note\ngclid,set by ads, on mac\nutm_*\n",
        "```csv\nPlatform,Key\nmac os,gclid\nlinux,utm_*\n```\n",
    ];
    for table in tables {
        let kept = kept_by_file(table.as_bytes(), "/?gclid&name&platform&mac&utm_a&key&0&three");
        assert_eq!(kept.as_deref(), Ok("/?gclid&utm_a"), "{table}");
    }
}

#[test]
fn a_row_whose_name_cannot_be_told_fails_the_load() {
    for (table, row) in [
        ("note,name\nset by ads,gclid\nset by search, on page two,ref\n", "set by search,on page two,ref"),
        ("name,note\ngclid,set by ads\nthat is all\n", "that is all"),
    ] {
        let said = kept_by_file(table.as_bytes(), "/?page").unwrap_err();
        assert!(said.contains(&format!("the row \"{row}\" does not fit")), "{said}");
    }
}

#[test]
fn an_uneven_table_with_no_notes_is_a_list_with_a_doubt() {
    let file = tempfile::NamedTempFile::new().unwrap();
    for (text, has_doubt) in
        [("name,owner\nref,team one, two\n", true), ("name,source\npage,sort,q\n", false)]
    {
        std::fs::write(&file, text).unwrap();
        let mut builder = FilterBuilder::new(Options::default());
        builder.add(Criterion::File(file.path()), false).unwrap();
        assert_eq!(builder.take_doubts().concat().contains("its rows are uneven"), has_doubt, "{text}");
        assert_eq!(kept_by_file(text.as_bytes(), "/?name&x").as_deref(), Ok("/?name"));
    }
}

#[test]
fn a_list_that_only_resembles_a_table_is_read_as_ever() {
    for list in [
        "name,page\nsort,q\n",
        "name,page,\nsort,q,\n",
        "name, page # paging\nsort, q # search\n",
        "name\npage sort\nq\n",
        "name,page\nsort,,q\n",
    ] {
        assert_eq!(
            kept_by_file(list.as_bytes(), "/?name&page&sort&q&x").as_deref(),
            Ok("/?name&page&sort&q"),
            "{list}"
        );
    }
}

#[test]
fn an_entry_that_cannot_be_meant_loads_with_a_doubt_and_its_mend() {
    let doubts = |subject, list: &str| {
        let mut builder = FilterBuilder::new(Options { subject, ..Options::default() });
        builder.add(Criterion::List(list.as_bytes()), false).unwrap();
        builder.add_tracking(false, 2).unwrap();
        builder.take_doubts().concat()
    };
    let cases = [
        (Subject::Name, "gclid|fbclid|mc_[a-z]+", "Use add_regex"),
        (Subject::Name, "utm_.* ^a b$", "(2 more like it)"),
        (Subject::Name, "a gclid\u{a0}", "no-break space"),
        (Subject::Name, "“gclid”", "curly quote"),
        (Subject::Name, "gclid=", "name alone"),
        (Subject::Param, "q", "name=*"),
    ];
    for (subject, list, mend) in cases {
        assert!(doubts(subject, list).contains(mend), "{list}: {}", doubts(subject, list));
    }
    assert_eq!(doubts(Subject::Name, "q utm_* filter[color] filter.* a[] $top ré x-y"), "");
    assert_eq!(doubts(Subject::Param, "q=* limit=50 utm_*"), "");
}
