//! Asks real Varnish for the value of VCL expressions.

use std::fmt::Write;

use super::http::Client;
use super::varnishd::Varnishd;

/// A server that evaluates one of its expressions on the URL of each request.
pub struct Evaluator {
    // The connection closes before the server is told to stop.
    client: Client,
    _server: Varnishd,
}

impl Evaluator {
    /// `init` is the body of `vcl_init`.
    pub fn start(init: &str, expressions: &[String], parameters: &[&str]) -> Self {
        let prelude = format!("import querystring;\nbackend default none;\nsub vcl_init {{\n{init}\n}}\n");
        Self::before(&prelude, expressions, parameters)
    }

    /// `vcl` declares a back end and all that the expressions need. Only its `vcl_init` runs.
    pub fn before(vcl: &str, expressions: &[String], parameters: &[&str]) -> Self {
        let mut branches = String::new();
        for (number, expression) in expressions.iter().enumerate() {
            // Whether it is unset is asked in a request of its own, to spare the workspace.
            writeln!(
                branches,
                r#"if (req.http.Value == "{number}") {{ set resp.body = {expression}; }}
                if (req.http.Is-Set == "{number}" && {expression}) {{ set resp.http.Is-Set = true; }}"#
            )
            .unwrap();
        }
        let evaluating = format!("sub vcl_synth {{ {branches} return (deliver); }}");
        let receiving =
            "sub vcl_recv { if (req.http.Url) { set req.url = req.http.Url; } return (synth(200)); }";
        let server = Varnishd::start(&format!("{receiving}\n{vcl}\n{evaluating}"), parameters);
        Self { client: server.client(), _server: server }
    }

    /// The value of the expression of this number, or `None` if it is unset.
    pub fn evaluate(&mut self, number: usize, url: &[u8]) -> Option<Vec<u8>> {
        // Varnish takes the scheme and host off a request's target, so such a URL goes in a header.
        let absolute = str::from_utf8(url).ok().filter(|url| url.starts_with("http"));
        let mut ask = |question: &str| {
            let question = format!("{question}: {number}");
            let response = match absolute {
                Some(url) => self.client.get("/", &[&question, &format!("Url: {url}")]),
                None => self.client.get(url, &[&question]),
            };
            assert_eq!(response.status, 200, "on {:.2000}", crate::shown(url));
            response
        };
        ask("Is-Set").header("Is-Set").is_some().then(|| ask("Value").body)
    }
}
