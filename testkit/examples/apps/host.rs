//! A scratch root with the applications, a database on a socket, and PHP's web server on loopback.

use std::net::{Ipv4Addr, SocketAddr, TcpStream};
use std::path::{Path, PathBuf};
use std::process::Command;

use querystring_testkit::run_tool;
use querystring_testkit::server::{Daemon, free_port, repository, varnish_tool};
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

impl Host {
    pub(crate) fn start(downloads: &Path) -> Self {
        let root = tempfile::Builder::new().prefix("querystring-apps-").tempdir().unwrap();
        run_tool(
            Command::new(repository().join("tools/unpack.sh")).arg("apps").arg(downloads).arg(root.path()),
            b"",
        );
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
