//! Lines with a request in quotes. What stands around it tells who wrote them.

use super::fields::Vocabulary;
use super::format::{Format, Handling, Line, Record, is_method};
use super::words::{closing_quote, is_domain, unescape, unquoted, virtual_host, words};
use crate::bytes::{number, split_once, unescaped};

pub(super) const COMBINED: &str = "common or combined";

pub(super) struct Quoted(pub(super) Vocabulary);

/// What precedes the request, the request without its quotes, and what follows.
fn split(line: &[u8]) -> Option<[&[u8]; 3]> {
    let opens_request = |&at: &usize| {
        let start = &line[at + 1..line.len().min(at + 24)];
        (at == 0 || b" \t=".contains(&line[at - 1]))
            && split_once(start, b' ').is_some_and(|(word, _)| is_method(word))
    };
    // After a time in brackets only the request can stand, whatever it holds.
    let open =
        memchr::memchr_iter(b'"', line).find(|at| opens_request(at) || line[..*at].ends_with(b"] "))?;
    let open = Some(open).filter(opens_request).or_else(|| {
        let next = open + 1 + closing_quote(&line[open + 1..])? + 2;
        Some(next).filter(|&at| line.get(at) == Some(&b'"')).filter(opens_request)
    })?;
    let (request, rest) = line[open + 1..].split_at(closing_quote(&line[open + 1..])?);
    Some([line[..open].trim_ascii_end(), request, &rest[1..]])
}

impl Format for Quoted {
    fn read(&mut self, line: &[u8], record: &mut Record) -> Line {
        let Some([before, request, after]) = split(line) else {
            // A connection that sent no request, or that was not HTTP.
            let is_empty = [&b"] \"-\" "[..], b"] \"\" ", b" \"- - - \""]
                .iter()
                .any(|sign| memchr::memmem::find(line, sign).is_some());
            return if is_empty { Line::Other } else { Line::Foreign };
        };
        if before.ends_with(b"=") {
            let (names, values): (Vec<_>, Vec<_>) = pairs(line).unzip();
            self.0.columns(names.into_iter()).fill(&values, record);
            record.url.clear();
            unescape(request, &mut record.url);
            return Line::Request("quoted request");
        }
        unescape(request, &mut record.url);
        record.handling = handling(before, after);
        let name = if before.ends_with(b"]") {
            envoy(before, after, record).unwrap_or_else(|| combined(before, after, record))
        } else {
            let maker = haproxy(before, record)
                .or_else(|| s3(before, after, record))
                .or_else(|| balancer(before, record));
            maker.unwrap_or_else(|| {
                combined(before, after, record);
                "quoted request"
            })
        };
        Line::Request(name)
    }
}

/// The names and values of logfmt.
fn pairs(mut line: &[u8]) -> impl Iterator<Item = (&[u8], &[u8])> {
    std::iter::from_fn(move || {
        let (start, rest) = split_once(line, b'=')?;
        let value = if rest.starts_with(b" ") { &[] } else { words(rest).next()? };
        line = &rest[value.len()..];
        Some((backwards(start).next().unwrap_or_default(), unquoted(value)))
    })
}

/// Those who log what the cache did put a word for it first, or among the last.
fn handling(before: &[u8], after: &[u8]) -> Option<Handling> {
    let last = backwards(after).take(4).map(|word| split_once(word, b'=').map_or(word, |(_, value)| value));
    // A word that only ends with a quote is the end of a text that a visitor sent.
    let last = last.map(unquoted).take_while(|word| !word.ends_with(b"\""));
    last.chain([crate::bytes::before(before, b' ')]).find_map(Handling::named)
}

fn backwards(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.rsplit(|&byte| byte == b' ').filter(|word| !word.is_empty())
}

fn is_count(word: &[u8]) -> bool {
    number::<u64>(word).is_some()
}

fn set_host(record: &mut Record, host: Option<&[u8]>) {
    record.host.extend_from_slice(host.filter(|&host| host != b"-").unwrap_or_default());
}

/// `[host] client ident user [time] "request" status size`
fn combined(before: &[u8], after: &[u8], record: &mut Record) -> &'static str {
    let mut tail = words(after).map(unquoted);
    record.set_response(tail.next(), tail.next());
    let mut head = backwards(&before[..memchr::memrchr(b'[', before).unwrap_or(0)]).skip(2);
    // Where the client would be `-`, a user's name has a space in it.
    if head.next().is_some_and(|client| client != b"-") {
        // The client may be the last of a list of forwarded addresses.
        set_host(record, head.find(|word| !word.ends_with(b",")).and_then(virtual_host));
    }
    COMBINED
}

/// `[ISO time] "request" status flags... received sent duration upstream "for" "agent" "id" "host"`
fn envoy(before: &[u8], after: &[u8], record: &mut Record) -> Option<&'static str> {
    before[memchr::memrchr(b'[', before)?..].get(11).filter(|&&byte| byte == b'T')?;
    let tail: Vec<&[u8]> = words(after).take(16).collect();
    let counts = tail.windows(3).skip(2).position(|run| run.iter().all(|word| is_count(word)))? + 2;
    record.set_response(Some(tail[0]), Some(tail[counts + 1]));
    set_host(record, tail.get(counts + 7).copied().map(unquoted));
    Some("Envoy")
}

/// `... 10/0/30/69/109 status size ... {captured|headers} "request"`
fn haproxy(before: &[u8], record: &mut Record) -> Option<&'static str> {
    let is_timers = |word: &&[u8]| {
        let timers = word.split(|&byte| byte == b'/');
        timers.clone().count() == 5 && timers.map(number::<i64>).all(|timer| timer.is_some())
    };
    let mut rest = words(before).skip_while(|word| !is_timers(word)).skip(1);
    record.set_response(Some(rest.next()?), rest.next());
    let captured =
        split_once(before, b'{').and_then(|(_, rest)| split_once(rest, b'}')).unwrap_or_default().0;
    let mut headers = captured.split(|&byte| byte == b'|');
    set_host(record, headers.find(|header| is_domain(crate::bytes::before(header, b':'))));
    record.url = unescaped(&record.url, b'#', |_| true).into();
    Some("HAProxy")
}

/// `... REST.GET.OBJECT key "request" status error size ...`, with the host in the 14th field after it.
fn s3(before: &[u8], after: &[u8], record: &mut Record) -> Option<&'static str> {
    backwards(before)
        .nth(1)
        .filter(|action| action.starts_with(b"REST.") || action.starts_with(b"WEBSITE."))?;
    let mut tail = words(after);
    record.set_response(tail.next(), tail.nth(1));
    set_host(record, tail.nth(10));
    Some("S3")
}

/// `... time time time status target-status received sent "request"`
fn balancer(before: &[u8], record: &mut Record) -> Option<&'static str> {
    let head: Vec<&[u8]> = backwards(before).take(7).collect();
    let &[sent, received, _, status, _, _, time] = &head[..] else { return None };
    (is_count(sent) && is_count(received) && number::<f64>(time).is_some()).then_some(())?;
    record.set_response(Some(status), Some(sent));
    record.drop_usual_port();
    Some("ALB or ELB")
}

pub(super) fn holds_request(line: &[u8]) -> bool {
    split(line).is_some()
}
