//! `qs_key` beside the engine, and in nginx beside a sort in Lua.

use std::ffi::{CStr, CString, c_char, c_void};
use std::hint::black_box;
use std::mem::transmute;
use std::time::{Duration, Instant};
use std::{fs, ptr};

use querystring_testkit::corpus;
use querystring_testkit::server::{Tiers, free_port, release_file, repository};

use crate::engine::Job;
use crate::samples::{self, float};

const CORPORA: [&str; 4] = ["none", "canonical", "campaign", "facets"];
const SPELL: Duration = Duration::from_millis(20);

type Load = unsafe extern "C" fn(*const c_char, *mut c_char, usize) -> *const c_void;
type Key = unsafe extern "C" fn(*const c_void, *const u8, usize, *const u8, usize, *mut u8, usize) -> isize;

/// Each gives the nanoseconds of a call on its own request. The sort drops nothing.
const LOCATIONS: &str = r#"location ~ ^/(ours|lua)/ { content_by_lua_block {
    local function ours() return policy:key(ngx.var.host, ngx.var.request_uri) end
    local function lua()
        local args, names, parts = ngx.req.get_uri_args(0), {}, {}
        for name in pairs(args) do names[#names + 1] = name end
        table.sort(names)
        for at, name in ipairs(names) do parts[at] = ngx.encode_args({ [name] = args[name] }) end
        return ngx.var.uri .. "?" .. table.concat(parts, "&")
    end
    local call, calls, start = ngx.var[1] == "ours" and ours or lua, 500, os.clock()
    for _ = 1, calls do assert(call()) end
    local answer = tostring((os.clock() - start) * 1e9 / calls)
    ngx.header.content_length = #answer
    ngx.print(answer)
} }"#;

pub(crate) fn run() {
    let file = repository().join("examples/tiers/policy.vcl");
    let [library, path] =
        [&release_file("libquerystring.so"), &file].map(|path| CString::new(path.to_str().unwrap()).unwrap());
    // SAFETY: the types are those of the header, and the library and the policy are never freed.
    let (policy, qs_key) = unsafe {
        let library = libc::dlopen(library.as_ptr(), libc::RTLD_NOW);
        let symbol = |name: &CStr| ptr::NonNull::new(libc::dlsym(library, name.as_ptr())).unwrap().as_ptr();
        let load = transmute::<*mut c_void, Load>(symbol(c"qs_policy_load"));
        (load(path.as_ptr(), ptr::null_mut(), 0), transmute::<*mut c_void, Key>(symbol(c"qs_key")))
    };
    let (host, mut key) = (b"example.com", vec![0; 1 << 16]);
    println!("\nNanoseconds a key: in the engine, through qs_key, and their ratio.\n");
    for name in CORPORA {
        let urls = corpus::urls(name);
        let job = Job::new(corpus::workload("starter"), urls.clone());
        let times = samples::alternate(15, 2, |turn| {
            if turn == 0 {
                return job.time(SPELL);
            }
            let (start, mut calls) = (Instant::now(), 0);
            while start.elapsed() < SPELL {
                for url in &urls {
                    // SAFETY: each pointer comes with its length.
                    let len = unsafe {
                        qs_key(
                            policy,
                            host.as_ptr(),
                            host.len(),
                            url.as_ptr(),
                            url.len(),
                            key.as_mut_ptr(),
                            key.len(),
                        )
                    };
                    assert!(black_box(len) > 0);
                }
                calls += urls.len();
            }
            start.elapsed().as_secs_f64() * 1e9 / float(calls)
        });
        println!(
            "{name:12}{:8.0}{:8.0}{:20.2}",
            times[0].median(),
            times[1].median(),
            times[1].over(&times[0])
        );
    }
    if fs::exists("/etc/debian_version").unwrap() {
        in_nginx(&file);
    } else {
        println!("\nnginx is left out: it is taken from Debian's packages.");
    }
}

fn in_nginx(policy: &std::path::Path) {
    let tiers = Tiers::unpack();
    let nginx = tiers.nginx(policy, free_port(), LOCATIONS).unwrap();
    let mut client = nginx.client();
    println!("\nNanoseconds a key in nginx: through the binding, by a sort in Lua, and their ratio.\n");
    for name in CORPORA {
        let urls = &corpus::urls(name)[..20];
        let times = samples::alternate(5, 2, |turn| {
            let mut time = |url| {
                client.get(format!("/{}{url}", ["ours", "lua"][turn]), &[]).text().parse::<f64>().unwrap()
            };
            urls.iter().map(&mut time).sum::<f64>() / float(urls.len())
        });
        println!(
            "{name:12}{:8.0}{:8.0}{:20.1}",
            times[0].median(),
            times[1].median(),
            times[1].over(&times[0])
        );
    }
}
