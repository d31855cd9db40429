//! The same traffic gives the same figures in every format. The samples follow their makers' docs.

mod common;
#[path = "common/json.rs"]
mod json;

use std::io::Write;
use std::process::Command;

use common::{assert_refused, command, run};
use fastrand::Rng;
use json::{json, keys};
use querystring_testkit::generate::word;
use querystring_testkit::run_tool;
use serde_json::Value;

const COMBINED: &str =
    r#"192.0.2.1 - - [21/Dec/2026:10:00:00 +0000] "METHOD http://HOST/URL HTTP/1.1" STATUS SIZE "-" "a b""#;
const VIRTUAL: &str =
    r#"HOST:443 192.0.2.1 - - [21/Dec/2026:10:00:00 +0000] "METHOD /URL HTTP/1.1" STATUS SIZE"#;
const CADDY: &str = r#"{"level":"info","ts":1.5,"request":{"method":"METHOD","host":"HOST","uri":"/URL","headers":{"Accept":["*/*"]}},"bytes_read":0,"size":SIZE,"status":STATUS}"#;

/// The name in the report, the header and a line.
const FORMATS: &[(&str, &str, &str)] = &[
    ("common or combined", "", VIRTUAL),
    (
        "ALB or ELB",
        "",
        r#"https 2026-12-21T10:00:00.1Z app/lb/50dc 192.0.2.1:2817 10.0.0.1:80 0.086 0.048 0.037 STATUS STATUS 34 SIZE "METHOD https://HOST:443/URL HTTP/1.1" "curl/8" ECDHE TLSv1.2 arn "Root=1" "HOST""#,
    ),
    (
        "ALB or ELB",
        "",
        r#"2026-12-21T10:00:00.1Z lb 192.0.2.1:2817 - -1 -1 -1 STATUS - 0 SIZE "METHOD http://HOST:80/URL HTTP/1.1" "curl/8" - -"#,
    ),
    (
        "S3",
        "",
        r#"79a5 bucket [21/Dec/2026:10:00:00 +0000] 192.0.2.3 - 3E57 REST.METHOD.OBJECT key "METHOD /URL HTTP/1.1" STATUS - SIZE 999 7 6 "-" "a b" - s9lz= SigV4 ECDHE AuthHeader HOST TLSv1.2 - -"#,
    ),
    (
        "HAProxy",
        "",
        r#"Dec 21 10:00:00 lb haproxy[143]: 192.0.2.1:333 [21/Dec/2026:10:00:00.655] in~ static/srv1 10/0/-1/69/+109 STATUS +SIZE - - ---- 1/1/1/1/0 0/0 {curl 8|HOST} {} "METHOD /URL HTTP/1.1""#,
    ),
    (
        "Envoy",
        "",
        r#"[2026-12-21T10:00:00.310Z] "METHOD /URL HTTP/2" STATUS - 154 SIZE 226 100 "192.0.2.1" "a b" "cc21" "HOST" "tcp://10.0.2.1:80""#,
    ),
    (
        "Envoy",
        "",
        r#"[2026-12-21T10:00:00.310Z] "METHOD /URL HTTP/1.1" STATUS - via_upstream - "-" 0 SIZE 4 - "-" "a b" "8466" "HOST" "10.4.1.2:80" outbound"#,
    ),
    (
        "CloudFront",
        "#Version: 1.0\n#Fields: date x-edge-location sc-bytes cs-method cs(Host) cs-uri-stem sc-status cs-uri-query x-host-header\n",
        "2026-12-21\tLAX1\tSIZE\tMETHOD\td1.cloudfront.example\t/PATH\tSTATUS\tTWICE\tHOST",
    ),
    (
        "W3C",
        "#Software: IIS\n#Version: 1.0\n#Date: 2026-12-21 10:00:00\n#Fields: date time cs-method cs-uri-stem cs-uri-query cs(User-Agent) cs-host sc-status sc-bytes\n",
        "2026-12-21 10:00:00 METHOD /PATH QUERY a+b HOST STATUS SIZE",
    ),
    ("JSON", "", CADDY),
    (
        "JSON",
        "",
        r#"{"request":"METHOD /URL HTTP/1.1","uri":"/index.php","host":"HOST","status":"STATUS","body_bytes_sent":"SIZE","agent":"\x22\\x"}"#,
    ),
    (
        "JSON",
        "",
        r#"{"DownstreamContentSize":SIZE,"DownstreamStatus":STATUS,"OriginStatus":0,"RequestHost":"HOST","RequestMethod":"METHOD","RequestPath":"/URL"}"#,
    ),
    (
        "JSON",
        "",
        r#"{"ClientRequestHost":"HOST","ClientRequestMethod":"METHOD","ClientRequestPath":"/PATH","ClientRequestURI":"/URL","EdgeResponseBytes":SIZE,"EdgeResponseStatus":STATUS}"#,
    ),
    (
        "JSON",
        "",
        "{\"side\":\"b\",\"path\":\"/fetch\"}\n{\"side\":\"c\",\"method\":\"METHOD\",\"host\":\"HOST\",\"path\":\"/PATH\",\"query\":\"QUERY\",\"status\":STATUS,\"bytes\":SIZE}",
    ),
    (
        "CSV",
        "Agent,Method,Host,URL,Status Code,Bytes\n",
        "\"a \"\"b\"\",\nc\",METHOD,HOST,\"/URL\",STATUS,SIZE",
    ),
    ("CSV", "sep=,\nurl,status,size,method\n", "\"https://HOST/URL\",STATUS,SIZE,METHOD"),
    ("CSV", "Requests in December\n\nurl,status,size,method\n", "\"https://HOST/URL\",STATUS,SIZE,METHOD"),
    ("CSV", "sep=;\nurl;status;size;method\n", "https://HOST/URL;STATUS;SIZE;METHOD"),
    ("CSV", "Export;;;\n;;;\nurl;status;size;method\n", "https://HOST/URL;STATUS;SIZE;METHOD"),
    ("CSV", "url|status|size|method\n", "https://HOST/URL|STATUS|SIZE|METHOD"),
    (
        "CSV",
        "request_verb,request_url,elb_status_code,sent_bytes\n",
        "METHOD,\"https://HOST:443/URL\",STATUS,SIZE",
    ),
    (
        "common or combined",
        "",
        r#"HOST 192.0.2.1, 192.0.2.2 - - [21/Dec/2026:10:00:00 +0000] "METHOD /URL HTTP/1.1" STATUS SIZE"#,
    ),
    (
        "JSON",
        "",
        r#"{"vhost":"HOST","path":"/PATH","request_query":"QUERY","method":"METHOD","status":STATUS,"bytes_sent":SIZE}"#,
    ),
    (
        "JSON",
        "",
        r#"{"properties":{"httpMethod":"METHOD","requestUri":"/PATH","requestQuery":"QUERY","httpStatus":STATUS,"sentBytes":SIZE,"host":"192.0.2.9:80","originalHost":"HOST"}}"#,
    ),
    (
        "JSON",
        "",
        r#"{"properties":{"httpMethod":"METHOD","requestUri":"https://HOST:443/URL","httpStatusCode":"STATUS","responseBytes":"SIZE"}}"#,
    ),
    (
        "JSON",
        "",
        r#"{"reqHost":"HOST","reqMethod":"METHOD","reqPath":"PATH","queryStr":"QUERY","statusCode":"STATUS","bytes":"SIZE"}"#,
    ),
    (
        "JSON",
        "",
        r#"{"host":"192.0.2.SIZE","request":"METHOD http://HOST/URL HTTP/1.1","status":STATUS,"size":SIZE}"#,
    ),
    ("CSV", "url;status;size;method\n", "\"https://HOST/URL\";STATUS;SIZE;METHOD"),
    ("TSV", "user\tmethod\thost\turl\tstatus\tsize\tnote\n", "\tMETHOD\tHOST\t/URL\tSTATUS\tSIZE\t"),
    (
        "varnishlog",
        "",
        "*   << BeReq    >> 3\n-   BereqURL /fetch\n-   End\n\n*   << Request  >> 2\n-   Begin          req 1 rxreq\n-   ReqMethod      METHOD\n-   ReqURL         /URL\n-   ReqHeader      Host: HOST\n-   ReqURL         /later\n-   RespStatus     STATUS\n-   ReqAcct        7 0 7 30 SIZE 1\n-   End\n**  << Request  >> 4\n--  Begin          req 2 esi 1\n--  ReqURL         /part",
    ),
];

fn log(template: &str) -> String {
    let mut rng = Rng::with_seed(1);
    let mut line = || {
        let params: Vec<&str> =
            (0..rng.usize(..3)).map(|_| word(&mut rng, "a=1 a=2,3 b=%20 b=x gclid=1 c[]=é")).collect();
        let (path, query) = (word(&mut rng, "p q/r"), params.join("&"));
        let url = if query.is_empty() { path.into() } else { format!("{path}?{query}") };
        let query = if query.is_empty() { "-" } else { &query };
        let fields = [
            ("METHOD", word(&mut rng, "GET GET GET HEAD POST")),
            ("HOST", word(&mut rng, "a.example b.example")),
            ("STATUS", word(&mut rng, "200 200 200 404")),
            ("SIZE", if query.contains("a=1") { "100" } else { "200" }),
            ("/URL", &format!("/{url}")),
            ("PATH", path),
            ("QUERY", query),
            ("TWICE", &query.replace('%', "%25").replace('[', "%5B")),
        ];
        fields.iter().fold(template.to_owned(), |line, (name, value)| line.replace(name, value)) + "\n"
    };
    (0..600).map(|_| line()).collect()
}

fn figures(arguments: &[&str], log: impl AsRef<[u8]>) -> (Value, Value) {
    let mut report = json(arguments, log);
    (report["formats"].take(), report)
}

#[test]
fn every_format_is_named_and_gives_the_same_figures() {
    let expected = figures(&[], log(COMBINED)).1;
    assert!(
        expected["hosts"] == 2
            && expected["other_methods"] != 0
            && keys(&expected).is_sorted_by(|a, b| a > b)
    );
    assert!(expected["parameters"].to_string().contains("changes_page"));
    for &(name, header, line) in FORMATS {
        let log = header.to_owned() + &log(line);
        let wrap = |line: &str| {
            serde_json::json!({ "log": format!("{line}\n"), "stream": "stdout" }).to_string() + "\n"
        };
        for log in [log.lines().map(wrap).collect(), log] {
            assert_eq!(figures(&[], log), ([name].into(), expected.clone()), "{line}");
        }
    }
    for (fields, line) in [
        (
            "url=where.to,host=site,method=how,status=outcome,size=weight",
            r#"{"where":{"to":"/URL"},"url":"/x","site":"HOST","how":"METHOD","outcome":STATUS,"weight":SIZE}"#,
        ),
        ("url=3,host=1,status=4,size=5", r#"HOST [21/Dec/2026 +0000] "METHOD /URL HTTP/1.1" STATUS SIZE"#),
        ("url=1,host=2,method=3,status=4,size=5", r#""/URL",HOST,METHOD,STATUS,SIZE"#),
    ] {
        assert_eq!(figures(&["--fields", fields], log(line)).1, expected, "{fields}");
    }
}

#[test]
fn json_may_be_an_array_or_indented() {
    let (lines, expected) = (log(CADDY), json(&[], log(CADDY)));
    let array: Value = lines.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()).collect();
    let records = serde_json::json!({ "records": array });
    for log in [format!("{array}"), format!("{array:#}"), format!("{records}"), format!("{records:#}")] {
        assert_eq!(json(&[], log), expected);
    }
}

#[test]
fn a_line_that_is_plainly_no_request_is_not_unreadable() {
    let elb = "2026-12-21T10:00:00.1Z lb 192.0.2.1:28 10.0.0.1:80 0.1 0.1 0.1 ";
    let request =
        CADDY.replace("METHOD", "GET").replace("URL", "?a").replace("SIZE", "1").replace("STATUS", "200");
    for log in [
        "{\"level\":\"info\",\"ts\":1.5,\"msg\":\"serving initial configuration\"}\n".repeat(9) + &request,
        format!("# a comment\n{elb}- - 82 305 \"- - - \" \"-\" - -\n").repeat(3) + elb + r#"200 200 0 9 "GET http://a:80/?a HTTP/1.1" "-" - -"#,
        "#Software: IIS\n#Version: 1.0\n#Date: 2026-12-21\n#Remark: x\n#Fields: cs-uri-stem cs-uri-query\n/ a".into(),
    ] {
        let report = json(&[], &log);
        assert_eq!((&report["requests"], &report["unreadable_lines"]), (&1.into(), &0.into()), "{log}");
    }
}

#[test]
fn a_log_in_which_no_url_has_a_query_gets_a_warning() {
    let output = run(&["report"], r#"{"path":"/p","own_field":"a=1"}"#);
    assert!(String::from_utf8(output.stderr).unwrap().contains("--fields query=NAME"));
}

#[test]
fn a_prefix_changes_no_figure() {
    let hostless = COMBINED.replace("http://HOST", "");
    for line in [COMBINED, &hostless, VIRTUAL, CADDY] {
        let (plain, expected) = (log(line), json(&[], log(line)));
        let prefixes = "2026-12-21T10:00:00.@Z |2026-12-21T10:00:0@+00:00 stdout F |[pod/web-@/nginx] |176631@.5 |17663@ |\
                        access.log.@:|/var/log/a.example-@.log:|access.log:176631@ |web-@  ! |Dec 21 10:00:00 web@ nginx: |CACHE ";
        for prefix in prefixes.split('|') {
            let prefixed = plain.lines().enumerate().map(|(number, line)| {
                [
                    &prefix
                        .replace('!', "|")
                        .replace('@', &number.to_string())
                        .replace("CACHE", ["hit", "MISS"][number % 2]),
                    line,
                    "\n",
                ]
                .concat()
            });
            let mut report = json(&[], prefixed.collect::<String>());
            if prefix == "CACHE " {
                // Before an access line, this says what the cache did.
                assert_eq!(report["today"].is_null(), line == CADDY, "{line}");
                for (field, value) in report.as_object_mut().unwrap() {
                    if field == "today" || field.starts_with("by_") {
                        *value = expected[field].clone();
                    }
                }
            }
            assert_eq!(report, expected, "{prefix} before {line}");
        }
    }
}

#[test]
fn columns_with_no_header_are_refused_with_the_cause() {
    for log in ["/p?a=1,200,5", "GET,/p?a=1,200", "/p?a=1\t200", "/p?a=1;200;1520", "/p?a=1|200|1520"] {
        assert_refused(&["report"], log, "without a header");
    }
    assert!(String::from_utf8(run(&["report"], "/p?a=1,17").stderr).unwrap().contains("without a header"));
    assert_eq!(json(&["--fields", "url=1,separator=tab"], "/p?a=1,200,5")["requests"], 1);
    assert_refused(&["report", "--fields", "url=1"], "/p?a=1,2 200", "separator");
    assert_refused(&["report", "--fields", "url=1,size=bytes"], "", "give a number for");
    assert_refused(&["report", "--fields", "size=weight"], r#"{"url":"/"}"#, "no line can be read");
    // The comma lacks its quotes, and the last row's quote is never closed.
    assert_eq!(json(&[], "url,status\n/a?a,200\n/b,200\n/p?a=1,2,200\n\"/c,200")["unreadable_lines"], 2);
}

#[test]
fn a_size_is_read_as_exports_spell_it_or_the_report_says_that_it_was_not() {
    let log = |size: &str| format!("url;status;size\n/?a=1;200.0;1\n/?a=2;200;{size}\n");
    assert_eq!(json(&[], log("1234.0"))["parameters"][0]["verdict"], "changes_page");
    for size in ["1.000", "1,234", "1e3", "-"] {
        let report = String::from_utf8(run(&["report"], log(size)).stdout).unwrap();
        assert!(report.contains("not in plain digits: 1.") && report.contains("unknown"), "{report}");
    }
}

#[test]
fn the_suggested_command_quotes_the_name_of_the_log() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("it's é.log"), "/?a").unwrap();
    let output = command(&["report", "it's é.log"]).current_dir(&folder).output().unwrap();
    assert!(String::from_utf8(output.stdout).unwrap().contains(r"new.vcl 'it'\''s é.log'"));
}

#[test]
fn each_compression_is_read_and_its_bombs_and_stumps_are_refused() {
    let log = log(COMBINED);
    let expected = json(&[], &log);
    for tool in ["gzip", "xz", "bzip2", "zstd"] {
        let packed = |bytes: &[u8]| run_tool(Command::new(tool).args(["-1", "-c"]), bytes);
        let halves = log.as_bytes().split_at(1000);
        let whole = [packed(halves.0), packed(halves.1)].concat();
        assert_eq!(json(&[], &whole), expected, "{tool}");
        assert_refused(&["report"], &whole[..whole.len() - 9], "standard input");
        // Each would unpack to 20 GB.
        for filling in [&b"\0\0"[..], b"x\n"] {
            assert_refused(&["report"], packed(&filling.repeat(1 << 20)).repeat(10_000), "with no request");
        }
    }
}

#[test]
fn ctrl_c_prints_the_report_so_far() {
    let mut child = command(&["report", "--json"]).spawn().unwrap();
    let mut still_open = child.stdin.take().unwrap();
    // More than a pipe holds, so the command has begun to read.
    still_open.write_all(log(COMBINED).repeat(10).as_bytes()).unwrap();
    // SAFETY: it only sends a signal, to the child that this test started.
    unsafe { libc::kill(child.id().cast_signed(), libc::SIGINT) };
    let output = child.wait_with_output().unwrap();
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert!(
        output.status.success() && report["interrupted"] == true && report["requests"].as_u64() > Some(0)
    );
}

#[test]
fn the_table_fits_the_terminal() {
    let name = "広".repeat(40);
    let log = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&log, format!("/?{name}=1&a\n/?{name}=2&a\n")).unwrap();
    for columns in [40, 60, 80, 120] {
        let output =
            command(&["report", log.path().to_str().unwrap()]).env("COLUMNS", columns.to_string()).output();
        let report = String::from_utf8(output.unwrap().stdout).unwrap();
        let rows = report.lines().filter(|line| line.starts_with('"') || line.starts_with("parameter"));
        let cells = |row: &str| row.chars().count() + row.matches('広').count();
        let widths: Vec<_> = rows.map(|row| (cells(row), cells(row.trim_end_matches([' ', '█'])))).collect();
        assert!(
            widths.len() == 3 && widths.iter().all(|row| row.0 <= columns && row.1 == widths[0].1),
            "{report}"
        );
    }
}
