//! A scratch root with the applications, a database on a socket, and PHP's web server on loopback.

use std::fs::{self, File};
use std::net::{Ipv4Addr, SocketAddr, TcpStream};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::thread;
use std::time::Duration;

use querystring_testkit::run_tool;
use querystring_testkit::server::{free_port, repository, varnish_tool};
use tempfile::TempDir;

/// PHP's ways to the network, but for `curl_multi_exec`, with which the wiki purges.
const CLOSED: &str =
    "mail,fsockopen,pfsockopen,stream_socket_client,curl_exec,gethostbyname,gethostbyaddr,dns_get_record";

pub(crate) struct Host {
    _database: Daemon,
    root: TempDir,
}

pub(crate) struct WebServer {
    _process: Daemon,
    pub(crate) address: SocketAddr,
}

/// It ends when this is dropped, and when this process dies.
pub(crate) struct Daemon(Child);

impl Daemon {
    pub(crate) fn start(command: &mut Command, log: &Path, is_ready: impl Fn() -> bool) -> Self {
        let file = File::create(log).unwrap();
        // SAFETY: `prctl` is safe to call between fork and exec.
        unsafe { command.pre_exec(|| Ok(_ = libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL))) };
        let child = command.stdout(file.try_clone().unwrap()).stderr(file).spawn();
        let daemon = Self(child.unwrap_or_else(|cause| panic!("cannot run {command:?}: {cause}")));
        let has_started = (0..600).any(|_| (thread::sleep(Duration::from_millis(100)), is_ready()).1);
        assert!(has_started, "{command:?} did not start:\n{}", fs::read_to_string(log).unwrap());
        daemon
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        self.0.kill().and_then(|()| self.0.wait()).ok();
    }
}

impl Host {
    pub(crate) fn start(downloads: &Path) -> Self {
        let root = tempfile::Builder::new().prefix("querystring-apps-").tempdir().unwrap();
        run_tool(Command::new(repository().join("tools/apps.sh")).arg(downloads).arg(root.path()), b"");
        let option = |name: &str, file: &str| format!("--{name}={}", root.path().join(file).display());
        let common = ["--no-defaults".into(), option("datadir", "database")];
        run_tool(
            varnish_tool("mariadb-install-db").args(&common).arg("--auth-root-authentication-method=normal"),
            b"",
        );
        let mut command = varnish_tool("mariadbd");
        command.args(&common).args(["--user=root", "--skip-networking", &option("socket", "socket")]);
        let database = Daemon::start(&mut command, &root.path().join("database.log"), || {
            root.path().join("socket").exists()
        });
        Self { _database: database, root }
    }

    pub(crate) fn path(&self, path: &str) -> PathBuf {
        self.root.path().join(path)
    }

    /// Only with `may_purge` can it make any request.
    pub(crate) fn php(&self, may_purge: bool) -> Command {
        let mut php = Command::new("php");
        let closed = format!("disable_functions={CLOSED}{}", if may_purge { "" } else { ",curl_multi_exec" });
        let socket = format!("mysqli.default_socket={}", self.path("socket").display());
        let sessions = format!("session.save_path={}", self.root.path().display());
        for setting in [&*closed, &socket, &sessions, "allow_url_fopen=0", "opcache.revalidate_freq=0"] {
            php.args(["-d", setting]);
        }
        php
    }

    pub(crate) fn serve(&self, folder: &str) -> WebServer {
        let (address, mut php) = (SocketAddr::from((Ipv4Addr::LOCALHOST, free_port())), self.php(false));
        php.args(["-S", &address.to_string(), "-t"]).arg(self.path(folder));
        let log = self.path(&format!("{}.log", address.port()));
        WebServer { _process: Daemon::start(&mut php, &log, || TcpStream::connect(address).is_ok()), address }
    }
}
