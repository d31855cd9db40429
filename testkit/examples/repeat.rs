//! Fixed work whose instructions an emulator can count.
//!
//! `repeat CORPUS` prints some URLs. `repeat PATH ROUNDS` applies the starter to those on standard input.

use std::hint::black_box;
use std::io;

use querystring_engine::{Buffer, Mode, Url, VectorPath};
use querystring_testkit::corpus;

fn main() {
    match &std::env::args().skip(1).collect::<Vec<_>>()[..] {
        [name] => corpus::urls(name).iter().take(200).for_each(|url| println!("{url}")),
        [path, rounds] => {
            let is_named = |own: &VectorPath| format!("{own:?}").contains(path);
            let path = VectorPath::all().into_iter().find(is_named).expect("this processor has no such path");
            let urls: Vec<String> = io::stdin().lines().map(Result::unwrap).collect();
            let (filter, mut buffer) = (corpus::workload("starter").1.filter(), Buffer::default());
            for url in urls.iter().cycle().take(urls.len() * rounds.parse::<usize>().unwrap()) {
                black_box(filter.apply(Url::new(url.as_bytes()).on(path), Mode::Drop, &mut buffer));
            }
        }
        _ => panic!("usage: repeat CORPUS | repeat PATH ROUNDS"),
    }
}
