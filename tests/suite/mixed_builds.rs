//! A file of the simple layout pieced from two builds, as an interrupted `rsync --inplace` leaves it. Every page is
//! sound by itself. Each answer must be true of one of the builds, or an error.

use sortedfind::{Algorithm, BuildOptions, Error, Index, KeyType, Operation, Strategy, merge};

use crate::harness::{Folder, PAGE};

type Spell = fn(u64) -> String;

/// Calls `judge` with each file that has the first pages of one build and the rest of the other.
fn each_splice(judge: impl Fn(&Folder, &Index, [&Index; 2], &[String])) {
    let kinds: [(KeyType, u64, Spell); 2] = [
        (KeyType::U64, 2041, |key| (key << 33).to_string()),
        (KeyType::Hex, 311, |key| format!("{key:0128x}")),
    ];
    for (key_type, count, spell) in kinds {
        for shift in [1, 2, 9] {
            let dir = Folder::new();
            let [old, new] = [("old", 0), ("new", shift)].map(|(name, shift)| {
                dir.build(name, key_type, (1..=count).map(|at| spell(10 * (at + shift))))
            });
            let asked: Vec<String> = (0..2 * count + 24).map(|at| spell(5 * at)).collect();
            let mut opened = 0;
            for [head, tail] in [["old", "new"], ["new", "old"]] {
                let (head, tail) = (dir.read(head), dir.read(tail));
                for cut in (PAGE..head.len().min(tail.len())).step_by(PAGE) {
                    dir.write("mixed", [&head[..cut], &tail[cut..]].concat());
                    if let Ok(mixed) = Index::open(dir.path("mixed")) {
                        judge(&dir, &mixed, [&old, &new], &asked);
                        opened += 1;
                    }
                }
            }
            assert!(opened > 0, "no mixed {key_type} index could be opened");
        }
    }
}

#[test]
fn every_lookup_is_true_of_one_build() {
    each_splice(|_, mixed, builds, asked| {
        let mut answered = 0;
        for key in asked {
            let answers = |index: &Index| Some((index.rank(key).ok()?, index.floor(key).ok()?));
            if let Some(given) = answers(mixed) {
                assert!(builds.iter().any(|build| answers(build).unwrap() == given), "{key}");
                answered += 1;
            }
            if let Ok(given) = mixed.ceil(key) {
                assert!(builds.iter().any(|build| build.ceil(key).unwrap() == given), "{key}");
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
        assert!(answered > asked.len() / 2);
    });
}

#[test]
fn another_build_s_guide_page_is_not_taken_for_keys() {
    let (dir, key) = (Folder::new(), |at: u64| format!("{:0128x}", at + ((at / 290) << 40)));
    assert_eq!(dir.build("old", KeyType::Hex, (0..62 * 70).map(key)).info().guide_pages, 1);
    drop(dir.build("new", KeyType::Hex, (0..62 * 73).map(key)));
    dir.run("dd if=old of=new bs=4096 skip=71 seek=71 count=1 conv=notrunc").exits(0);
    let mixed = Index::open(dir.path("new")).unwrap();
    let answers: Vec<_> =
        (0..62 * 73).map(|at| mixed.rank(key(at)).map(|rank| (rank, at))).collect();
    assert!(answers.iter().any(Result::is_err));
    assert!(answers.into_iter().flatten().all(|(rank, at)| rank == Some(at)));
}

#[test]
fn a_range_loses_no_key_of_both_builds() {
    each_splice(|_, mixed, builds, asked| {
        let mut answered = 0;
        for bounds in asked.windows(6) {
            let keys = |index: &Index| -> Result<Vec<_>, Error> {
                index.range(bounds[0].clone()..=bounds[5].clone())?.collect()
            };
            let [old, new] = builds.map(|build| keys(build).unwrap());
            let mut in_both = old.iter().filter(|key| new.contains(key));
            if let Ok(given) = keys(mixed) {
                assert!(in_both.all(|key| given.contains(key)));
                answered += 1;
            }
        }
        assert!(answered > 0);
    });
}

#[test]
fn a_whole_scan_fails_and_nothing_is_merged() {
    each_splice(|dir, mixed, [old, _], _| {
        let Err(Error::Damaged { .. }) = mixed.verify() else { panic!("it passed") };
        if let Ok(keys) = mixed.iter().collect::<Result<Vec<_>, _>>() {
            // Only the guide is another build's.
            assert!(keys.len() as u64 == old.len() && keys.is_sorted());
            return;
        }
        for operation in [Operation::Union, Operation::Intersect, Operation::Subtract] {
            let merged = merge(operation, [mixed, old], dir.path("out"), &BuildOptions::default());
            assert!(matches!(merged, Err(Error::Damaged { .. })) && !dir.path("out").exists());
        }
    });
}

#[test]
fn pages_whose_fences_agree_are_told_apart_by_the_digest() {
    let dir = Folder::after(
        "seq 2 2 9000 | sortedfind build - old; seq 2 2 9000 | sed s/^3000$/3001/ | sortedfind build - new
         dd if=old of=new bs=4096 skip=2 seek=2 count=1 conv=notrunc",
    );
    dir.run("sortedfind range new > /dev/null").fails(&["new: damaged", "built with"]);
    dir.run("sortedfind merge new old out").fails(&["new: damaged"]);
}
