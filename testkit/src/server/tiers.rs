//! Debian's nginx and Traffic Server, run from a scratch root on the recipes of `examples/tiers`.

use std::fs;
use std::net::{Ipv4Addr, SocketAddr, TcpStream};
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

use super::daemon::Daemon;
use super::http::Client;
use super::origin::free_port;
use super::stage::{release_file, repository, target};
use crate::run_tool;

/// What a careful operator would have without us.
const STOCK_NGINX: &str = "pid /run/nginx.pid; events {} http {
    proxy_cache_path /var/lib/nginx/pages keys_zone=pages:10m; upstream varnish { server 127.0.0.1:6081; }
    proxy_http_version 1.1; proxy_buffer_size 16k; proxy_buffers 4 16k;
    proxy_set_header Host $host; proxy_set_header X-Forwarded-Proto $scheme;
    server { listen 80;
        location / {
            error_page 418 = @uncached;
            set $own $http_cookie$http_store;
            if ($own) { return 418; }
            proxy_cache pages; proxy_pass http://varnish;
        }
        location @uncached { proxy_pass http://varnish; }
    }
}";

/// The two servers unpacked, with the library installed beside them.
pub struct Tiers {
    root: TempDir,
    /// Whether the servers are started as plain caches, with no policy.
    pub is_stock: bool,
}

/// A running server.
pub struct Tier {
    _process: Daemon,
    /// Where it listens.
    pub address: SocketAddr,
}

impl Tier {
    /// A new connection.
    pub fn client(&self) -> Client {
        Client::connect(self.address)
    }
}

impl Tiers {
    /// Downloads the packages at the first use.
    pub fn unpack() -> Self {
        let tiers = Self {
            root: tempfile::Builder::new().prefix("querystring-tiers-").tempdir().unwrap(),
            is_stock: false,
        };
        let mut unpack = Command::new(repository().join("tools/unpack.sh"));
        run_tool(unpack.arg("tiers").arg(target().join("tiers")).arg(tiers.root.path()), b"");
        release_file("libquerystring.so");
        let mut make = Command::new("make");
        make.current_dir(repository()).args(["install-library", "PREFIX=/usr"]);
        run_tool(make.arg(format!("DESTDIR={}", tiers.root.path().display())), b"");
        tiers
    }

    /// A file of `examples/tiers`.
    pub fn recipe(name: &str) -> String {
        fs::read_to_string(repository().join("examples/tiers").join(name)).unwrap()
    }

    /// A path in the root.
    pub fn path(&self, path: &str) -> PathBuf {
        self.root.path().join(path)
    }

    /// Writes a recipe with its paths moved into the root.
    fn write(&self, path: &str, recipe: &str, policy: &Path) {
        let moved =
            |text: String, folder| text.replace(&format!("/{folder}"), self.path(folder).to_str().unwrap());
        let text = ["usr/lib/nginx", "var/lib/nginx", "run/nginx", "etc/trafficserver"]
            .into_iter()
            .fold(recipe.into(), moved);
        fs::write(self.path(path), text.replace("/etc/varnish/policy.vcl", policy.to_str().unwrap()))
            .unwrap();
    }

    fn command(&self, program: &str) -> Command {
        let architecture = format!("usr/lib/{}-linux-gnu", std::env::consts::ARCH);
        let folders = ["usr/lib", "usr/lib/trafficserver", &architecture].map(|folder| self.path(folder));
        let mut command = Command::new(self.path(program));
        command.env("LD_LIBRARY_PATH", std::env::join_paths(folders).unwrap());
        command.env("LUA_PATH", self.path("usr/share/lua/5.1/?.lua"));
        command
    }

    fn start(&self, command: &mut Command, port: u16) -> Result<Tier, String> {
        let address = SocketAddr::from((Ipv4Addr::LOCALHOST, port));
        let process =
            Daemon::try_start(command, &self.path("server.log"), || TcpStream::connect(address).is_ok())?;
        Ok(Tier { _process: process, address })
    }

    /// nginx with an empty cache, in front of `upstream`. `locations` go beside the recipe's.
    pub fn nginx(&self, policy: &Path, upstream: u16, locations: &str) -> Result<Tier, String> {
        let (port, data) = (free_port(), self.path("var/lib/nginx"));
        fs::remove_dir_all(&data).ok();
        for folder in [&data, &self.path("run")] {
            fs::create_dir_all(folder).unwrap();
        }
        let scratch = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
            .map(|name| format!("{name}_temp_path /var/lib/nginx/{name};"));
        let recipe = if self.is_stock { STOCK_NGINX.into() } else { Self::recipe("nginx.conf") }
            .replace("user www-data;", "")
            .replace("http {", &format!("http {{ access_log off; {}", scratch.concat()))
            .replace("listen 80;", &format!("listen 127.0.0.1:{port}; {locations}"))
            .replace(":6081;", &format!(":{upstream};"));
        self.write("nginx.conf", &recipe, policy);
        let mut nginx = self.command("usr/sbin/nginx");
        nginx
            .args(["-e", "stderr", "-g", "daemon off; master_process off;", "-c"])
            .arg(self.path("nginx.conf"));
        self.start(&mut nginx, port)
    }

    /// Traffic Server with an empty cache, in front of `origin`. `rules` go above the recipe's in `remap.config`.
    pub fn traffic_server(&self, policy: &Path, origin: u16, rules: &str) -> Result<Tier, String> {
        let (port, data) = (free_port(), self.path("var/trafficserver"));
        fs::remove_dir_all(&data).ok();
        fs::create_dir_all(&data).unwrap();
        for name in ["records.config", "remap.config", "plugin.config", "key.lua"] {
            let recipe = Self::recipe(&format!("trafficserver/{name}"))
                .replace("STRING 8080", &format!("STRING {port}:ip-in=127.0.0.1"))
                .replace("STRING trafficserver", "STRING #-1")
                .replace("\nmap ", &format!("\n{rules}\nmap "))
                .replace(":8081/", &format!(":{origin}/"));
            let recipe = if self.is_stock && name == "plugin.config" { "" } else { &recipe };
            self.write(&format!("etc/trafficserver/{name}"), recipe, policy);
        }
        fs::write(self.path("etc/trafficserver/storage.config"), format!("{} 256M\n", data.display()))
            .unwrap();
        let mut server = self.command("usr/bin/traffic_server");
        server.envs([
            ("PROXY_CONFIG_CONFIG_DIR", self.path("etc/trafficserver")),
            ("PROXY_CONFIG_BIN_PATH", self.path("usr/bin")),
            ("PROXY_CONFIG_PLUGIN_PLUGIN_DIR", self.path("usr/lib/trafficserver/modules")),
            ("PROXY_CONFIG_BODY_FACTORY_TEMPLATE_SETS_DIR", self.path("etc/trafficserver/body_factory")),
            ("PROXY_CONFIG_LOCAL_STATE_DIR", data.clone()),
            ("PROXY_CONFIG_HOSTDB_STORAGE_PATH", data.clone()),
            ("PROXY_CONFIG_LOG_LOGFILE_DIR", data),
        ]);
        // Each answer then says what the cache did.
        server.env("PROXY_CONFIG_HTTP_INSERT_RESPONSE_VIA_STR", "2").env("PROXY_CONFIG_CRASH_LOG_HELPER", "");
        self.start(&mut server, port)
    }
}
