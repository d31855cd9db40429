//! A `varnishd` that is driven through its standard input, so that it ends when this process does.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, SocketAddr};
use std::num::NonZeroU32;
use std::process::{Child, ChildStdout, Stdio};

use super::http::Client;
use super::origin::Origin;
use super::stage::{Build, Stage, repository, varnish_tool};
use crate::run_tool;

/// A running server on a free loopback port.
pub struct Varnishd {
    manager: Child,
    answers: BufReader<ChildStdout>,
    /// Where it listens.
    pub address: SocketAddr,
    /// Its folder.
    pub stage: Stage,
}

impl Varnishd {
    /// Starts with the release module and this VCL, which is loaded as `boot`.
    pub fn start(vcl: &str, parameters: &[&str]) -> Self {
        Self::start_on(Stage::new(Build::Release), vcl, parameters)
    }

    /// Starts with a recipe, named from `examples/`, in front of `origin`, after the VCL in `before`.
    pub fn recipe(name: &str, origin: &Origin, before: &str, parameters: &[&str]) -> Self {
        Self::start(&Self::recipe_vcl(name, origin, before), parameters)
    }

    /// What [`recipe`](Self::recipe) loads.
    pub fn recipe_vcl(name: &str, origin: &Origin, before: &str) -> String {
        let recipe =
            fs::read_to_string(repository().join("examples").join(name).with_extension("vcl")).unwrap();
        let port = format!("\"{}\"", origin.port());
        ["\"8080\"", "\"8081\"", "\"8082\""]
            .iter()
            .fold(before.to_owned() + "\n" + &recipe, |vcl, own| vcl.replace(own, &port))
    }

    /// Like [`start`](Self::start), with the modules of `stage`.
    pub fn start_on(stage: Stage, vcl: &str, parameters: &[&str]) -> Self {
        Self::start_under(&[], stage, vcl, parameters)
    }

    /// Like [`start_on`](Self::start_on), run by the program and arguments in `wrapper`.
    pub fn start_under(wrapper: &[&str], stage: Stage, vcl: &str, parameters: &[&str]) -> Self {
        let mut command = varnish_tool(wrapper.first().unwrap_or(&"varnishd"));
        if let [_, arguments @ ..] = wrapper {
            command.args(arguments).args(["varnishd", "-j", "none"]);
        }
        command.args(["-d", "-a", "127.0.0.1:0", "-T", "none", "-s", "malloc,64m", "-n"]);
        command.arg(stage.path().join("work"));
        // On a busy machine, a test may take long between two requests, and Varnish long over a command.
        let patience = ["timeout_idle=600", "cli_timeout=300", "connect_timeout=60"];
        let own = stage.parameters();
        for parameter in own.iter().map(String::as_str).chain(patience).chain(parameters.iter().copied()) {
            command.args(["-p", parameter]);
        }
        // Most of a test's time would go into optimising its VCL. Benchmarks are release builds, and keep that.
        if cfg!(debug_assertions) {
            command.args(["-p", "cc_command=exec cc -w -fpic -shared -o %o %s"]);
        }
        let errors = File::create(stage.path().join("stderr")).unwrap();
        let manager = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(errors).spawn();
        let mut manager = manager.expect("cannot run `varnishd`: `make deps` installs it");
        let answers = BufReader::new(manager.stdout.take().unwrap());
        let mut server = Self { manager, answers, address: (Ipv4Addr::LOCALHOST, 0).into(), stage };
        server.answer().unwrap();
        server.load("boot", vcl).unwrap_or_else(|message| panic!("{message}"));
        server.order("start");
        let listening = server.order("debug.listen_address");
        server.address.set_port(listening.split_whitespace().last().unwrap().parse().unwrap());
        server
    }

    /// Loads a VCL, which gets a version line unless it starts with one, and switches to it.
    pub fn load(&mut self, name: &str, vcl: &str) -> Result<(), String> {
        let version = if vcl.starts_with("vcl 4.") { "" } else { "vcl 4.1;\n" };
        let path = self.stage.write("loading.vcl", format!("{version}{vcl}"));
        self.try_order(&format!("vcl.load {name} {}", path.display()))?;
        self.try_order(&format!("vcl.use {name}")).map(drop)
    }

    /// Runs a CLI command that must succeed.
    pub fn order(&mut self, command: &str) -> String {
        self.try_order(command)
            .unwrap_or_else(|message| panic!("{command}: {message}\n{}", self.diagnostics()))
    }

    /// Runs a CLI command, and returns its answer or its complaint.
    pub fn try_order(&mut self, command: &str) -> Result<String, String> {
        writeln!(self.manager.stdin.as_mut().unwrap(), "{command}").unwrap();
        self.answer()
    }

    fn answer(&mut self) -> Result<String, String> {
        let mut head = String::new();
        self.answers.read_line(&mut head).unwrap();
        let Some((status, len)) = head.split_once(' ') else {
            panic!("varnishd ended:\n{}", self.diagnostics())
        };
        let mut text = vec![0; len.trim().parse::<usize>().unwrap() + 1];
        self.answers.read_exact(&mut text).unwrap();
        let text = String::from_utf8_lossy(&text).into_owned();
        if status.starts_with('2') { Ok(text) } else { Err(text) }
    }

    fn diagnostics(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.stage.path().join("stderr")).unwrap()).into_owned()
    }

    /// A new connection.
    pub fn client(&self) -> Client {
        Client::connect(self.address)
    }

    /// Runs `varnishlog` or one of its kin on this server.
    pub fn inspect(&self, tool: &str, arguments: &[&str]) -> Vec<u8> {
        run_tool(varnish_tool(tool).arg("-n").arg(self.stage.path().join("work")).args(arguments), b"")
    }

    /// The log's `Error` records so far. A transaction's are there once the next on its connection has ended.
    pub fn errors(&self) -> String {
        String::from_utf8_lossy(&self.inspect("varnishlog", &["-d", "-g", "raw", "-i", "Error"])).into_owned()
    }

    /// A counter of `varnishstat`, once it has reached `least`: workers report theirs with a delay.
    pub fn counter(&self, name: &str, least: usize) -> usize {
        let read = || {
            let line = String::from_utf8(self.inspect("varnishstat", &["-1", "-f", name])).unwrap();
            line.split_whitespace().nth(1).unwrap().parse().unwrap()
        };
        let after_a_pause = std::iter::repeat_with(|| {
            std::thread::sleep(std::time::Duration::from_millis(100));
            read()
        });
        after_a_pause.take(300).find(|&value| value >= least).unwrap_or_else(read)
    }

    /// The process that holds the cache.
    pub fn child_id(&mut self) -> u32 {
        let answer = self.order("pid");
        answer
            .split_once("Worker:")
            .expect("the child has died")
            .1
            .trim()
            .parse::<NonZeroU32>()
            .unwrap()
            .get()
    }

    /// A figure in KiB from the child's `/proc` status, such as `VmRSS`.
    pub fn memory_kib(&mut self, field: &str) -> usize {
        let status = fs::read_to_string(format!("/proc/{}/status", self.child_id())).unwrap();
        let line = status.lines().find(|line| line.starts_with(field)).unwrap();
        line.split_whitespace().nth(1).unwrap().parse().unwrap()
    }
}

impl Drop for Varnishd {
    fn drop(&mut self) {
        // Asked to stop, Vinyl Cache would wait a minute for idle workers to let go of their VCL.
        let is_running = !std::thread::panicking() && self.try_order("param.set auto_restart off").is_ok();
        if is_running {
            // SAFETY: it only sends a signal, to the child of the manager that this value started.
            unsafe { libc::kill(self.child_id().cast_signed(), libc::SIGKILL) };
        }
        // Waiting closes its input, at which it stops its child and exits.
        self.manager.wait().ok();
    }
}
