//! Each application with a few pages, at the host `example.com`, and the VCL that it has before the module.

use std::fs::{self, OpenOptions};
use std::io::Write;
use std::net::SocketAddr;

use querystring_testkit::run_tool;

use crate::host::{Host, WebServer};

const FRUITS: [&str; 3] = ["Apple", "Banana", "Cherry"];
const MEDIAWIKI_SETTINGS: &str = "etc/mediawiki/LocalSettings.php";

pub(crate) struct Site {
    pub(crate) name: &'static str,
    pub(crate) origin: WebServer,
    pub(crate) vcl: String,
    pub(crate) pages: Vec<String>,
    /// The parameter that picks the page.
    pub(crate) page_name: &'static str,
}

impl Site {
    /// A `@` in `urls` stands for each fruit.
    fn new(name: &'static str, origin: WebServer, vcl: &str, urls: &[&str], page_name: &'static str) -> Self {
        let vcl = format!(
            r#"backend default {{ .host = "127.0.0.1"; .port = "{}"; }}
            sub vcl_recv {{
                if (req.method == "PURGE") {{ return (purge); }}
                if (req.method != "GET" && req.method != "HEAD") {{ return (pass); }}
                return (hash);
            }}
            {vcl}"#,
            origin.address.port()
        );
        let pages = urls.iter().flat_map(|url| FRUITS.map(|fruit| url.replace('@', fruit))).collect();
        Self { name, origin, vcl, pages, page_name }
    }
}

pub(crate) fn mediawiki(host: &Host, cache: SocketAddr) -> Site {
    let mut install = host.php(false);
    install
        .arg(host.path("usr/share/mediawiki/maintenance/install.php"))
        .arg("--confpath")
        .arg(host.path("etc/mediawiki"));
    install.args("--dbname wiki --dbuser root --server http://example.com --scriptpath= --pass only-on-loopback Fruit Admin".split(' '));
    run_tool(&mut install, b"");
    let settings = "$wgPingback = false; $wgEnableEmail = false; $wgUsePathInfo = false; $wgArticlePath = '/index.php?title=$1';
        $wgJobRunRate = 0; $wgCacheDirectory = false; $wgDebugLogGroups = []; $wgUseCdn = true;";
    configure_mediawiki(host, &format!("{settings} $wgCdnServers = ['{cache}'];"));
    for fruit in FRUITS {
        edit_mediawiki(host, fruit, &format!("All about the {fruit}"));
    }
    let urls = ["/index.php?title=@", "/index.php?title=@&action=history"];
    Site::new("MediaWiki", host.serve("usr/share/mediawiki"), "", &urls, "title")
}

pub(crate) fn configure_mediawiki(host: &Host, line: &str) {
    writeln!(OpenOptions::new().append(true).open(host.path(MEDIAWIKI_SETTINGS)).unwrap(), "{line}").unwrap();
}

pub(crate) fn edit_mediawiki(host: &Host, title: &str, text: &str) {
    let script = host.path("usr/share/mediawiki/maintenance/edit.php");
    run_tool(host.php(true).arg(script).args(["--summary", text, title]), text.as_bytes());
}

pub(crate) fn dokuwiki(host: &Host) -> Site {
    let settings = "<?php $conf['title'] = 'Fruit'; $conf['updatecheck'] = 0; $conf['dnslookups'] = 0;";
    fs::write(host.path("etc/dokuwiki/local.php"), settings).unwrap();
    for fruit in FRUITS {
        let page = host.path(&format!("var/lib/dokuwiki/data/pages/{}.txt", fruit.to_lowercase()));
        fs::write(page, format!("====== {fruit} ======\nAll about the {fruit}.\n")).unwrap();
    }
    // It gives every visitor a session, and forbids caching.
    let vcl =
        "sub vcl_backend_response { unset beresp.http.Set-Cookie; set beresp.ttl = 1h; return (deliver); }";
    let mut site = Site::new(
        "DokuWiki",
        host.serve("usr/share/dokuwiki"),
        vcl,
        &["/doku.php?id=@", "/doku.php?id=@&do=export_raw"],
        "id",
    );
    site.pages.iter_mut().for_each(|url| url.make_ascii_lowercase());
    site
}

pub(crate) fn wordpress(host: &Host) -> Site {
    let settings = "<?php
        define('DB_NAME', 'blog'); define('DB_USER', 'root'); define('DB_PASSWORD', ''); define('DB_HOST', 'localhost');
        define('WP_HOME', 'http://example.com'); define('WP_SITEURL', 'http://example.com');
        define('WP_HTTP_BLOCK_EXTERNAL', true); define('DISABLE_WP_CRON', true); define('AUTOMATIC_UPDATER_DISABLED', true);
        $table_prefix = 'wp_';
        require_once ABSPATH . 'wp-settings.php';";
    fs::write(host.path("usr/share/wordpress/wp-config.php"), settings).unwrap();
    let install = format!(
        "<?php (new mysqli('localhost', 'root'))->query('CREATE DATABASE blog');
        define('WP_INSTALLING', true);
        $_SERVER['HTTP_HOST'] = 'example.com';
        function wp_new_blog_notification() {{}}
        require 'wp-load.php';
        require 'wp-admin/includes/upgrade.php';
        add_filter('pre_http_request', fn() => new WP_Error('closed'));
        wp_install('Fruit', 'admin', 'admin@example.com', false);
        foreach ({FRUITS:?} as $fruit) {{
            wp_insert_post(['post_title' => $fruit, 'post_content' => \"All about the $fruit.\", 'post_status' => 'publish']);
        }}"
    );
    run_tool(host.php(false).current_dir(host.path("usr/share/wordpress")), install.as_bytes());
    let mut site =
        Site::new("WordPress", host.serve("usr/share/wordpress"), "", &["/?s=@&post_type=post"], "p");
    // The installer's own posts have the numbers before these.
    site.pages.extend(["/", "/?p=4", "/?p=5", "/?p=6"].map(String::from));
    site
}
