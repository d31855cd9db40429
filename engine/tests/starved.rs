//! With an allocator that fails from each allocation on, a call gives its answer or warns. It never aborts.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::ptr;

use querystring_engine::policy::{Draft, Routing, Rule, Settings, Use};
use querystring_engine::{Buffer, Location, Mode, Options, Order, Tidy, Url, WithReserve};

thread_local!(static LEFT: Cell<isize> = const { Cell::new(isize::MAX) });

struct Failing;

#[global_allocator]
static ALLOCATOR: WithReserve<Failing> = WithReserve(Failing);

// SAFETY: it fails, or passes the request on.
unsafe impl GlobalAlloc for Failing {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's contract.
        if LEFT.replace(LEFT.get() - 1) > 0 { unsafe { System.alloc(layout) } } else { ptr::null_mut() }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller's contract.
        unsafe { System.dealloc(block, layout) }
    }
}

#[test]
fn a_key_and_a_redirect_survive_the_failure_of_each_allocation() {
    let url = format!("/x/..//p?b=2&gclid=1&{}a=1", "ab-c=1&".repeat(200));
    let key = format!("/p?a=1&{}b=2", "ab-c=1&".repeat(200));
    let mut fallbacks = 0;
    for allowed in 0.. {
        let mut draft = Draft::default();
        let options = Options { order: Some(Order::Bytes), ..Options::default() };
        let filter = draft.create("f", Settings::from(options));
        let lazy = Rule::Regex { regex: b"a.{20}-{9}.{20}a".into(), except: false };
        for rule in [
            Rule::Tracking { except: false, edition: 1 },
            Rule::TidyPath(Tidy { slashes: true, dots: true, ..Tidy::default() }),
            lazy,
        ] {
            draft.add(filter, rule).unwrap();
        }
        draft.route(Routing::Use(filter, Use::everywhere(Mode::Drop))).unwrap();
        let (routes, mut buffer) = (draft.finish().routes, Buffer::default());
        let (url, tagged_url) = (Url::new(url.as_bytes()), Url::new(b"/p?gclid=1"));

        LEFT.set(allowed);
        let answer = routes.key(None, b"h", url, &mut buffer);
        let location = Location::on_host(b"/q", b"h", b"/p").unwrap();
        let tagged = routes.with_tags(routes.find(|| b"h", url).0.unwrap(), tagged_url, &location);
        let has_failed = LEFT.replace(isize::MAX) < 0;

        assert_eq!(tagged.unwrap(), b"/q?gclid=1");
        if buffer.warnings.is_empty() {
            assert_eq!(buffer.read(url, answer), Some(key.as_bytes()), "after {allowed} allocations");
        }
        fallbacks += usize::from(!buffer.warnings.is_empty());
        if !has_failed {
            assert!(fallbacks > 0 && buffer.warnings.is_empty());
            break;
        }
    }
}
