//! What a call may touch: no heap, and nothing past its input or its buffer.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::{ptr, slice};

use fastrand::Rng;
use querystring_engine::{Answer, Criterion, Escapes, Options, Sink, Subject, Url, VectorPath, Warning};
use querystring_testkit::call::Call;
use querystring_testkit::definition::{Definition, Kind, Rule};
use querystring_testkit::model::Model;
use querystring_testkit::{corpus, generate, shown};

thread_local!(static ALLOCATED: Cell<usize> = const { Cell::new(0) });

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

// SAFETY: it passes every request on to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATED.set(ALLOCATED.get() + layout.size());
        // SAFETY: the caller's contract.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the caller's contract.
        unsafe { System.dealloc(pointer, layout) }
    }
}

struct Lender<'a> {
    buffer: &'a mut [u8],
    warnings: usize,
}

impl Sink for Lender<'_> {
    fn buffer(&mut self, _enough: usize) -> &mut [u8] {
        self.buffer
    }

    fn warn(&mut self, _warning: Warning<'_>) {
        self.warnings += 1;
    }
}

fn allocated_bytes(options: Options, url: &[u8]) -> usize {
    let definition =
        Definition::new(options).with(Kind::List, ["_ gclid a_long_name_of_many_bytes *_id *token*"]);
    let definition = if options.uniq {
        definition
            .respelling(Escapes::Form, true)
            .with_value_rule("*", None)
            .with_value_rule("a* B*", Some(b'.'))
            .with_rule(Rule::SortArrays { list: "*".into() })
    } else {
        definition
    };
    let mut builder =
        definition.with(Kind::Glob, ["utm_*", "[xy]?z"]).with(Kind::Regex, ["sess[0-9]+"]).builder();
    builder.add(Criterion::Regex(b"^(?!utm_[a-h])"), true).unwrap();
    let filter = builder.build().unwrap();
    let (calls, paths) = (Call::all(b"id", b"a b"), VectorPath::all());
    let mut sink = Lender { buffer: &mut vec![0; 6 * url.len() + 100], warnings: 0 };
    let before = ALLOCATED.get();
    for url in paths.iter().map(|&path| Url::new(url).on(path)) {
        filter.matches(url, &mut sink);
        for call in &calls {
            call.run(&filter, url, &mut sink);
        }
    }
    assert_eq!(sink.warnings, 0);
    ALLOCATED.get() - before
}

#[test]
fn up_to_128_parameters_need_no_heap() {
    let mut rng = Rng::with_seed(1);
    for _ in 0..20 {
        let options = generate::options(&mut rng);
        let mut urls = corpus::SHAPES.map(|shape| corpus::shaped(&mut rng, shape, 128)).to_vec();
        urls.extend(corpus::NAMES[..5].iter().map(|name| corpus::url(&mut rng, name)));
        urls.push(format!("/p?{}", ["B%20=1", "a.b[]=2"].repeat(64).join("&")));
        // A subject that must be decoded or folded goes to the heap from 2 KB on.
        let repeats =
            if options.subject == Subject::Param && (options.decode || options.ignore_case || options.uniq) {
                100
            } else {
                500
            };
        urls.push(format!("/p?b=1&Payload={}&a=1", "%7B%22Key%22+".repeat(repeats)));
        for url in urls {
            assert_eq!(allocated_bytes(options, url.as_bytes()), 0, "{options:?} on {url}");
        }
    }
}

#[test]
fn the_heap_that_a_flood_needs_grows_with_its_size() {
    let mut rng = Rng::with_seed(1);
    for shape in corpus::SHAPES {
        let options = generate::options(&mut rng);
        let [small, large] = [1_500, 15_000]
            .map(|count| allocated_bytes(options, corpus::shaped(&mut rng, shape, count).as_bytes()));
        assert!(small > 0 && large < 15 * small, "{small} and {large} bytes for {shape} with {options:?}");
    }
}

/// Memory with an unmapped page on either side. It is never freed.
fn fenced() -> &'static mut [u8] {
    const FENCE: usize = 1 << 16;
    // SAFETY: the mapping is new, and the slice covers only its accessible middle.
    unsafe {
        let start = libc::mmap(
            ptr::null_mut(),
            3 * FENCE,
            libc::PROT_NONE,
            libc::MAP_PRIVATE | libc::MAP_ANON,
            -1,
            0,
        );
        assert_eq!(libc::mprotect(start.add(FENCE), FENCE, libc::PROT_READ | libc::PROT_WRITE), 0);
        slice::from_raw_parts_mut(start.add(FENCE).cast(), FENCE)
    }
}

fn at_edge(memory: &mut [u8], len: usize, at_end: bool) -> &mut [u8] {
    let start = if at_end { memory.len() - len } else { 0 };
    &mut memory[start..start + len]
}

#[test]
fn inputs_and_buffers_of_every_length_may_touch_an_unmapped_page() {
    let (input_memory, output_memory, mut rng) = (fenced(), fenced(), Rng::with_seed(1));
    for (len, at_end) in (0..=400).flat_map(|len| [(len, true), (len, true), (len, false)]) {
        let definition = generate::definition(&mut rng);
        let (filter, model) = (definition.filter(), Model::new(&definition));
        let bytes: Vec<u8> = std::iter::repeat_with(|| generate::url(&mut rng)).flatten().take(len).collect();
        for (call, path) in Call::all(b"a", b"1").into_iter().flat_map(on_each_path) {
            let expected = call.expected(&model, &bytes);
            let needed = expected.as_ref().map_or(0, Vec::len);
            // A filter that respells needs room for that URL too.
            let respelled = if definition.respells() { model.split_fragment(&bytes).0.len() } else { 0 };
            let needed = if definition.respells() { len.max(needed) + respelled } else { needed };
            // `sort_arrays` reads the URL as the other rules have left it, with all its members.
            let needed = needed + if definition.sorts_arrays() { 3 * len } else { 0 };
            for room in [needed, needed + rng.usize(..140), rng.usize(..=needed)] {
                let url = place(input_memory, &bytes, at_end, rng.bool()).on(path);
                let mut sink = Lender { buffer: at_edge(output_memory, room, at_end), warnings: 0 };
                let result = match call.run(&filter, url, &mut sink) {
                    Answer::Unset => None,
                    Answer::InputFrom(start) => Some(&bytes[start..]),
                    Answer::Built(len) => Some(&sink.buffer[..len]),
                };
                let context = || format!("{call:?} on {path:?} with room for {room}: {}", shown(&bytes));
                assert!(sink.warnings == 0 || room < needed, "{}", context());
                let wanted = if sink.warnings == 0 { expected.as_deref() } else { call.fallback(&bytes) };
                assert_eq!(result, wanted, "{}", context());
            }
        }
    }
}

fn on_each_path(call: Call<'_>) -> impl Iterator<Item = (Call<'_>, VectorPath)> {
    VectorPath::all().into_iter().map(move |path| (call, path))
}

/// The URL at one edge of `memory`, as a C string or as a slice.
fn place<'a>(memory: &'a mut [u8], bytes: &[u8], at_end: bool, as_c_string: bool) -> Url<'a> {
    let place = at_edge(memory, bytes.len() + usize::from(as_c_string), at_end);
    place.fill(0);
    place[..bytes.len()].copy_from_slice(bytes);
    // SAFETY: a NUL follows the bytes, which hold none.
    if as_c_string { unsafe { Url::from_ptr(place.as_ptr().cast()) } } else { Url::new(place) }
}
