//! Random inputs, built from few pieces so that ties, matches and corner cases are common.

use std::time::Duration;

use fastrand::Rng;
use querystring_engine::policy::{Leave, Policy, Routing, Use};
use querystring_engine::{Escapes, Mode, Occurrence, Options, Order, Subject, Tidy, Trailing};

use crate::definition::{Definition, Kind, Rule};

/// Pieces of names, between spaces.
const PIECES: &str = "a b a b A B s _ - . + [ ] [] [0] %61 %41 %5B %5d %2e %20 %00 %0a %3D %26 % %4 %zz 0 1 9 10 \
                      007 99999999 123456789012 utm_ utm_id UTM_ sess id é ~ : ; ? \\ * prefix filter. abcdefg \
                      , , | %2c %7C / %2F ( %28 amp; amp%3b AMP; %7e gclid gQT %31 %2A";

/// One of the words of `words`.
pub fn word<'a>(rng: &mut Rng, words: &'a str) -> &'a str {
    words.split(' ').nth(rng.usize(..=words.bytes().filter(|&byte| byte == b' ').count())).unwrap()
}

/// Up to `most` of the words of `words`, joined.
pub fn words(rng: &mut Rng, words: &str, most: usize) -> String {
    (0..rng.usize(..=most)).map(|_| word(rng, words)).collect()
}

/// A name or a value, with any byte in it but NUL and `&`.
pub fn text(rng: &mut Rng) -> Vec<u8> {
    static TABLE: std::sync::LazyLock<Vec<&str>> = std::sync::LazyLock::new(|| PIECES.split(' ').collect());
    let mut text = Vec::new();
    for _ in 0..[1, 1, 1, 2, 2, 3, 5, 0][rng.usize(..8)] {
        let piece = TABLE[rng.usize(..TABLE.len())].as_bytes();
        match rng.u8(..) {
            0..6 => text.extend(Some(rng.u8(1..)).filter(|&byte| byte != b'&')),
            6..8 => text.push(b'#'),
            8..11 => text.extend(piece.iter().cycle().take(rng.usize(..140))),
            _ => text.extend(piece),
        }
    }
    text
}

/// Parameters, of which many repeat or extend an earlier one.
pub fn params(rng: &mut Rng) -> Vec<Vec<u8>> {
    let most = match rng.u16(..1000) {
        0..2 => 320,
        2..50 => 70,
        _ => 8,
    };
    let mut params: Vec<Vec<u8>> = Vec::new();
    for _ in 0..rng.usize(..=most) {
        let mut param = match rng.choice(&params) {
            Some(earlier) if rng.u8(..3) == 0 => {
                let name_len = earlier.iter().take_while(|&&byte| byte != b'=').count();
                let mut start = earlier[..[name_len, name_len, earlier.len()][rng.usize(..3)]].to_vec();
                start.extend(if rng.bool() { text(rng) } else { Vec::new() });
                start
            }
            _ => text(rng),
        };
        if rng.u8(..5) > 0 {
            param.push(b'=');
            param.extend(text(rng));
        }
        params.push(param);
    }
    if rng.u8(..6) == 0 {
        for member in array(rng) {
            params.insert(rng.usize(..=params.len()), member.into());
        }
    }
    // Up to every byte of a vector is then a separator.
    if params.len() > 8 && rng.u8(..3) == 0 {
        let longest = rng.usize(..6);
        for param in &mut params {
            param.truncate(rng.usize(..=longest));
        }
    }
    if rng.u8(..8) == 0 {
        params.sort();
    }
    params
}

/// Parameters that mostly have one base and one kind of subscript.
pub fn array(rng: &mut Rng) -> Vec<String> {
    let (bases, subscripts) =
        (word(rng, "a a,%61 b,a,A s"), word(rng, " [],%5b%5D [@],%5B@] [@],[@],[@],[@],[0],[x],[]"));
    let count = [1, 2, 3, 5, 13][rng.usize(..5)];
    let member = |number: usize| {
        let [base, subscript] =
            [bases, subscripts].map(|all| *rng.choice(&all.split(',').collect::<Vec<_>>()).unwrap());
        let value = word(rng, "=a =b =%61 =c+d =c%20d =1 =10 =9 =b,a =%00 =%2500 = ").to_owned();
        format!(
            "{base}{}{value}{}",
            subscript.replace('@', &(number * 7 % 13).to_string()),
            if rng.u8(..40) == 0 { "%" } else { "" }
        )
    };
    (0..count).map(member).collect()
}

/// A URL of any bytes but NUL.
pub fn url(rng: &mut Rng) -> Vec<u8> {
    let path = match rng.u8(..20) {
        0 => text(rng),
        1 => [word(rng, "/ http://h%41 a+b://[::1]/ 1://").as_bytes(), &text(rng), &text(rng)].concat(),
        5..9 => (word(rng, "/ / / http://h/ ").to_owned()
            + &words(rng, "/ / / . .. /. /../ a B %2E %4a %2f % é #", 12))
            .into(),
        2..5 => b"/path".iter().cycle().take(rng.usize(..150)).copied().collect(),
        _ => b"/p".to_vec(),
    };
    [&path[..], if rng.u8(..30) == 0 { b"" } else { b"?" }, &params(rng).join(&b'&')].concat()
}

/// A URL that can stand in a request line.
pub fn request_target(rng: &mut Rng) -> Vec<u8> {
    let printable = url(rng).into_iter().filter(|&byte| byte > b' ' && byte != 0x7f);
    b"/".iter().copied().chain(printable).take(7000).collect()
}

/// Any combination of options.
pub fn options(rng: &mut Rng) -> Options {
    Options {
        order: [None, Some(Order::Bytes), Some(Order::Natural), Some(Order::Php)][rng.usize(..4)],
        uniq: rng.u8(..3) == 0,
        subject: if rng.u8(..3) == 0 { Subject::Param } else { Subject::Name },
        dedupe: [None, None, Some(Occurrence::First), Some(Occurrence::Last)][rng.usize(..4)],
        ignore_case: rng.u8(..3) == 0,
        drop_empty: rng.u8(..3) == 0,
        decode: rng.u8(..3) == 0,
        keep_fragment: rng.u8(..3) == 0,
    }
}

/// A filter with criteria of each kind and strategy.
pub fn definition(rng: &mut Rng) -> Definition {
    const GLOBS: &str =
        r"* * * ? a b A s _ 1 utm_ id prefix filter. abcdefg [ab] [!a] [0-9] [[:digit:]] \[ =";
    const REGEXES: &str = r"sess[0-9]+ ^a b$ ^(a|b)+$ ^utm_ _id$ ^(?!a$|b) (.)\1 (?<=a)b \d\d (?i)^B \[\]$ =1 é ^.{20} ^((?!a|id).)*$ (?<!s)_id$";
    let mut definition = Definition::new(options(rng));
    let count = [0, 1, 1, 2, 4, 12][rng.usize(..6)];
    // A preset among many wildcards overflows the table. That takes a thousand times as long to build, so it is rare.
    let may_have_preset = count < 12 || rng.u8(..8) == 0;
    for _ in 0..count {
        let (kind, text) = match rng.u8(..9) {
            8 if may_have_preset && rng.bool() => (Kind::Tracking, word(rng, " 2 3").into()),
            8 => {
                (Kind::List, (0..12).map(|_| words(rng, "* a b A _ 1 utm_ id abcdefg", 4) + "*b ").collect())
            }
            0..3 => (Kind::String, word(rng, PIECES).to_owned() + &words(rng, PIECES, 1)),
            3..5 => (Kind::Glob, words(rng, GLOBS, 3)),
            5 => (Kind::Regex, word(rng, REGEXES).to_owned()),
            _ => (Kind::List, words(rng, "* * , , , a b A _ 1 utm_ id prefix filter. abcdefg [] ?", 12)),
        };
        definition.criteria.push((kind, text, rng.u8(..4) == 0));
    }
    if rng.u8(..3) == 0 {
        definition = definition
            .respelling([Escapes::Keep, Escapes::Rfc3986, Escapes::Form][rng.usize(..3)], rng.bool());
        for _ in 0..rng.usize(..4) {
            let separator = rng.choice(b",,,|:~_-./").copied().filter(|_| rng.u8(..3) > 0);
            definition = definition.with_value_rule(word(rng, "* * a a*,b *[] A"), separator);
        }
    }
    for _ in 0..[0, 0, 1, 4][rng.usize(..4)] {
        definition = definition.with_rule(bounding_rule(rng));
    }
    definition
}

fn bounding_rule(rng: &mut Rng) -> Rule {
    let list = word(rng, "* a a b a*,b *[] A id,s,_").into();
    match rng.u8(..7) {
        6 => Rule::SortArrays { list },
        0 => Rule::AllowValues {
            list,
            values: words(rng, "a, b, A, 1, 10, * a* *1 %20 + %2A %61 , ,", 8).into(),
        },
        1 => Rule::RoundValues {
            list,
            steps: word(rng, "1 0,9,10 100,007,1 123456789012345678901234567890,9").into(),
        },
        2 | 3 => Rule::DropDefault {
            name: word(rng, "a a b A a[] a.b s").into(),
            value: word(rng, "a b 1 A ").into(),
        },
        4 => Rule::LowerNames,
        _ => Rule::TidyPath(Tidy {
            slashes: rng.bool(),
            dots: rng.u8(..4) > 0,
            lower: rng.bool(),
            trailing: [Trailing::Keep, Trailing::Add, Trailing::Strip][rng.usize(..3)],
        }),
    }
}

/// Up to four filters, each with a route, and the definitions of those filters.
pub fn policy(rng: &mut Rng) -> (Policy, Vec<Definition>) {
    let list = |rng: &mut Rng, entries: &str| {
        [word(rng, entries), word(rng, entries)][..rng.usize(1..3)].join(" ").into_bytes()
    };
    let reach = |rng: &mut Rng| {
        let paths = list(rng, "* * /p /p* /path* /a* *th */a/* /*B*B* /*/ //* /a/*B *%2*");
        (paths, list(rng, "* * * a.test B.test *.test www.* *.a.* w*.b.*t"))
    };
    let definitions: Vec<Definition> = (0..rng.usize(1..5)).map(|_| definition(rng)).collect();
    let mut policy = Policy::default();
    for (filter, definition) in definitions.iter().enumerate() {
        policy.filters.push(definition.named(&format!("f{filter}")));
        let is_all = |list: &[u8]| list.split(|&byte| byte == b' ').any(|entry| entry == b"*");
        let may_take_all = filter + 1 == definitions.len();
        let mut reaches = std::iter::repeat_with(|| reach(rng));
        let (paths, hosts) =
            reaches.find(|(paths, hosts)| may_take_all || !is_all(paths) || !is_all(hosts)).unwrap();
        let (mode, key_only, return_tags) =
            (if rng.u8(..3) == 0 { Mode::Keep } else { Mode::Drop }, rng.bool(), rng.bool());
        let tag_hosts = word(rng, " *.test").into();
        policy.routes.push(Routing::Use(
            filter,
            Use {
                paths,
                mode,
                hosts,
                key_only,
                return_tags,
                tag_hosts,
                replay_hits: !key_only && rng.bool(),
            },
        ));
        while rng.u8(..3) == 0 {
            let ((paths, hosts), names) = (reach(rng), list(rng, " sess ID utm_* *9 *00* a*b"));
            policy.routes.push(Routing::Leave(Leave { paths, names, hosts }));
        }
    }
    (policy, definitions)
}

/// A call of `limit_params` or `limit_misses`.
pub fn limit(rng: &mut Rng) -> Rule {
    let (list, most) = (word(rng, "* * a a*,b a[* A ,").into(), rng.i64(0..5));
    let (uncached, dry_run) = (rng.bool(), rng.bool());
    if rng.bool() {
        return Rule::LimitParams { list, most, status: rng.i64(400..600), uncached, dry_run };
    }
    Rule::LimitMisses {
        list,
        uncached,
        dry_run,
        misses: rng.i64(1..100),
        per: Duration::from_millis(rng.u64(1..20) * 250),
        over: most,
    }
}

/// A `Host` for such a policy.
pub fn host(rng: &mut Rng) -> &'static str {
    word(rng, "a.test A.test:80 b.test www.a.test www.b.test other [::1]:8080")
}

/// A regex of common and rare syntax. PCRE2 may refuse it.
pub fn regex(rng: &mut Rng, depth: u8) -> String {
    const ATOMS: &str = r"a a b b A c _ 1 - ab abc sess . ^ $ \A \z \Z \b \B \d \D \w \W \s \S \n \t \v \h \R \x41 \xe9 \x4 \. \- \< \1 \Qa.\E é ] } { | | (?i) (?-i) (?s) (?m) (?x) \K \G \x{5f} \137 \0 \12 \o{141} \cJ \pL \p{Lu} \N \Q \E (?#c) # (?^) (?U)";
    const MEMBERS: &str = r"a b A Z a-c A-b 0-9 _ - ^ ] [ && \d \W \s \] \b \n \xe9 é [:alpha:] [:upper:] [:lower:] [:^digit:] [:word:] [:punct:]";
    let mut regex = String::new();
    for _ in 0..rng.usize(1..5) {
        let atom = match rng.u8(..10) {
            0..2 if depth > 0 => {
                let opening = word(
                    rng,
                    "( ( ( (?: (?: (?i: (?-i: (?= (?! (?> ^(?! ^(?! (?<= (?<! (?<n> (?sm: (?| (?x:",
                );
                format!("{opening}{})", self::regex(rng, depth - 1))
            }
            2 => format!("[{}{}]", word(rng, MEMBERS), words(rng, MEMBERS, 3)),
            _ => word(rng, ATOMS).to_owned(),
        };
        regex += &atom;
        if rng.u8(..4) == 0 {
            regex += word(rng, "* * + + ? ? *? +? ++ ?+ {2} {0} {1,} {1,2} {,2} {0,1}? {x} .*");
        }
    }
    regex
}
