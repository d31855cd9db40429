//! The include's promise on a few random sites. `make twin` runs many more.

use querystring_testkit::twin::Tally;

#[test]
fn a_site_means_with_the_include_what_it_means_without() {
    let mut tally = Tally::default();
    (0..24).for_each(|seed| tally.run(seed, 500, None));
    assert!(tally.failures.is_empty(), "{}", tally.failures.join("\n\n"));
    assert_eq!(tally.checks.len(), 14, "{:?}", tally.checks);
}
