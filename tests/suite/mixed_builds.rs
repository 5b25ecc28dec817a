//! Tests of an index in the simple layout whose pages come from two different builds, as after an
//! interrupted `rsync --inplace`. Every page has a valid checksum. Each lookup must return an
//! error, or an answer that is correct for one of the two builds.

use sortedfind::{Algorithm, BuildOptions, Error, Index, KeyType, Operation, Strategy, merge};

use crate::harness::{PAGE, TestDir};

type FormatKey = fn(u64) -> String;

/// Joins the first pages of one build to the remaining pages of another, at every page boundary.
/// For each result that opens, calls `check` with the mixed index, the two builds, and keys to look
/// up.
fn for_each_mixed_index(check: impl Fn(&TestDir, &Index, [&Index; 2], &[String])) {
    let kinds: [(KeyType, u64, FormatKey); 2] = [
        (KeyType::U64, 2041, |key| (key << 33).to_string()),
        (KeyType::Hex, 311, |key| format!("{key:0128x}")),
    ];
    for (key_type, count, format_key) in kinds {
        for shift in [1, 2, 9] {
            let dir = TestDir::new();
            let [old, new] = [("old", 0), ("new", shift)].map(|(name, shift)| {
                dir.build(
                    name,
                    key_type,
                    (1..=count).map(|position| format_key(10 * (position + shift))),
                )
            });
            let queries: Vec<String> =
                (0..2 * count + 24).map(|position| format_key(5 * position)).collect();
            let mut opened = 0;
            for [head, tail] in [["old", "new"], ["new", "old"]] {
                let (head, tail) = (dir.read(head), dir.read(tail));
                for cut in (PAGE..head.len().min(tail.len())).step_by(PAGE) {
                    dir.write("mixed", [&head[..cut], &tail[cut..]].concat());
                    if let Ok(mixed) = Index::open(dir.path("mixed")) {
                        check(&dir, &mixed, [&old, &new], &queries);
                        opened += 1;
                    }
                }
            }
            assert!(opened > 0, "no mixed {key_type} index could be opened");
        }
    }
}

#[test]
fn every_answer_is_correct_for_one_build() {
    for_each_mixed_index(|_, mixed, builds, queries| {
        let mut answered = 0;
        for key in queries {
            let answers = |index: &Index| Some((index.rank(key).ok()?, index.floor(key).ok()?));
            if let Some(actual) = answers(mixed) {
                assert!(builds.iter().any(|build| answers(build).unwrap() == actual), "{key}");
                answered += 1;
            }
            if let Ok(actual) = mixed.ceil(key) {
                assert!(builds.iter().any(|build| build.ceil(key).unwrap() == actual), "{key}");
            }
            if builds.iter().all(|build| build.contains(key).unwrap()) {
                assert!(mixed.contains_batch(&[key, key]).map_or(true, |found| found[0]), "{key}");
                for &algorithm in Algorithm::ALL {
                    for strategy in [Strategy::Plain(algorithm), Strategy::Guided(algorithm)] {
                        let cost = mixed.cost(strategy, &[key]);
                        assert!(cost.map_or(true, |cost| cost.found == 1), "{strategy:?} {key}");
                    }
                }
            }
        }
        assert!(answered > queries.len() / 2);
    });
}

/// The guide is the tree that leads to a key's page. Its pages follow the data pages, so a guide
/// page of a smaller build can land where a larger build has keys.
#[test]
fn a_guide_page_from_another_build_is_not_read_as_keys() {
    let (dir, key) =
        (TestDir::new(), |position: u64| format!("{:0128x}", position + ((position / 290) << 40)));
    assert_eq!(dir.build("old", KeyType::Hex, (0..62 * 70).map(key)).info().guide_pages, 1);
    drop(dir.build("new", KeyType::Hex, (0..62 * 73).map(key)));
    dir.run("dd if=old of=new bs=4096 skip=71 seek=71 count=1 conv=notrunc").exits(0);
    let mixed = Index::open(dir.path("new")).unwrap();
    let answers: Vec<_> = (0..62 * 73)
        .map(|position| mixed.rank(key(position)).map(|rank| (rank, position)))
        .collect();
    assert!(answers.iter().any(Result::is_err));
    assert!(answers.into_iter().flatten().all(|(rank, position)| rank == Some(position)));
}

#[test]
fn a_range_scan_loses_no_key_that_both_builds_contain() {
    for_each_mixed_index(|_, mixed, builds, queries| {
        let mut answered = 0;
        for bounds in queries.windows(6) {
            let keys = |index: &Index| -> Result<Vec<_>, Error> {
                index.range(bounds[0].clone()..=bounds[5].clone())?.collect()
            };
            let [old, new] = builds.map(|build| keys(build).unwrap());
            let mut in_both = old.iter().filter(|key| new.contains(key));
            if let Ok(actual) = keys(mixed) {
                assert!(in_both.all(|key| actual.contains(key)));
                answered += 1;
            }
        }
        assert!(answered > 0);
    });
}

#[test]
fn a_full_scan_fails_and_nothing_is_merged() {
    for_each_mixed_index(|dir, mixed, [old, _], _| {
        let Err(Error::Damaged { .. }) = mixed.verify() else {
            panic!("verify did not report damage")
        };
        if let Ok(keys) = mixed.iter().collect::<Result<Vec<_>, _>>() {
            // The scan succeeds if all the data pages come from one build.
            assert!(keys.len() as u64 == old.len() && keys.is_sorted());
            return;
        }
        for operation in [Operation::Union, Operation::Intersect, Operation::Subtract] {
            let merged = merge(operation, [mixed, old], dir.path("out"), &BuildOptions::default());
            assert!(matches!(merged, Err(Error::Damaged { .. })) && !dir.path("out").exists());
        }
    });
}

/// A fence is the copy of the next page's first key at the end of a data page. Here the builds
/// differ only in the middle of a page, so only the digest in the header can reveal the mix.
#[test]
fn the_digest_detects_a_foreign_page_whose_fences_match() {
    let dir = TestDir::with_setup(
        "seq 2 2 9000 | sortedfind build - old; seq 2 2 9000 | sed s/^3000$/3001/ | sortedfind build - new
         dd if=old of=new bs=4096 skip=2 seek=2 count=1 conv=notrunc",
    );
    dir.run("sortedfind range new > /dev/null").fails(&["new: damaged", "built with"]);
    dir.run("sortedfind merge new old out").fails(&["new: damaged"]);
}
