//! Tests that a cancelled build or merge stops promptly and leaves the old index in place.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use sortedfind::{BuildOptions, Builder, Draft, Error, KeyType, Operation};

use crate::harness::TestDir;

const KEYS: u64 = 2_000_000;

fn options(flag: &Arc<AtomicBool>) -> BuildOptions {
    BuildOptions::default().threads(1).cancel_flag(Arc::clone(flag))
}

#[test]
fn a_build_can_be_cancelled_at_the_start_or_the_end_of_the_write() {
    let dir = TestDir::with_setup("echo 7 | sortedfind build - k");
    for (stop_at, max_written) in [(1, KEYS / 4), (KEYS, KEYS)] {
        let flag = Arc::default();
        let mut builder =
            Builder::with_options(dir.path("k"), KeyType::U64, &options(&flag)).unwrap();
        (0..KEYS).for_each(|key| builder.insert(key << 20).unwrap());
        let written = Cell::new(0);
        let outcome = builder.finish_with(|keys| {
            written.set(keys);
            // The reported count omits the keys of the last page, so it never reaches `KEYS`.
            flag.store(keys + 1000 >= stop_at, Relaxed);
        });
        assert!(matches!(outcome, Err(Error::Cancelled)), "{outcome:?}");
        assert!(written.get() <= max_written, "{written:?}");
        dir.run("ls -A; sortedfind range k").prints("k\n7\n");
    }
}

#[test]
fn every_kind_of_cancelled_merge_stops_early() {
    let dir = TestDir::with_setup("echo 7 | sortedfind build - k");
    let numbers = dir.build("numbers", KeyType::U64, (0..KEYS).map(|key| key << 20));
    let words = dir.build("words", KeyType::Text, ["a", "b"]);
    let flag = Arc::new(AtomicBool::new(true));
    for input in [&numbers, &words] {
        for operation in [Operation::Union, Operation::Intersect, Operation::Subtract] {
            let draft = Draft::new(dir.path("k"), &options(&flag)).unwrap();
            let outcome = draft.merge(operation, [input, input], |keys| assert!(keys < KEYS / 4));
            assert!(matches!(outcome, Err(Error::Cancelled)), "{operation:?}: {outcome:?}");
        }
    }
    dir.run("sortedfind range k").prints("7\n");
}
