//! Tests of range scans, prefix scans, ranks and nearest keys, with `BTreeSet` as the model.

use std::collections::BTreeSet;
use std::ops::Bound;

use proptest::prelude::*;
use sortedfind::{Key, KeyType, Keys};

use crate::harness::{PAGE, TestDir, lines, seeded_config};

fn to_strings(keys: Keys<'_>) -> Vec<String> {
    keys.map(|key| key.unwrap().to_string()).collect()
}

fn bound() -> impl Strategy<Value = Bound<i64>> {
    prop_oneof![
        Just(Bound::Unbounded),
        (-4000..4000i64).prop_map(Bound::Included),
        (-4000..4000i64).prop_map(Bound::Excluded)
    ]
}

proptest! {
    #![proptest_config(seeded_config(48))]

    #[test]
    fn ranges_and_neighbours_agree_with_the_model(set in prop_oneof![Just(BTreeSet::new()), prop::collection::btree_set(-3000..3000i64, 0..2500)],
              bounds in prop::collection::vec((bound(), bound(), 0..1500usize), 8)) {
        let index = TestDir::new().build("k.bin", KeyType::I64, &set);
        let value = |key: Option<Key>| key.map(|key| key.as_i64().unwrap());
        for (from, to, skip) in bounds {
            let expected: Vec<String> = set.iter().filter(|key| std::ops::RangeBounds::contains(&(from, to), *key)).map(i64::to_string).collect();
            let mut keys = index.range((from, to)).unwrap();
            prop_assert_eq!(keys.remaining(), expected.len() as u64);
            prop_assert_eq!(&to_strings(keys.clone()), &expected);
            prop_assert_eq!(keys.nth(skip).map(|key| key.unwrap().to_string()), expected.get(skip).cloned());
            prop_assert_eq!(value(index.get(skip as u64).unwrap()), set.iter().nth(skip).copied());
        }
        for key in -3010..3010 {
            prop_assert_eq!(value(index.floor(key).unwrap()), set.range(..=key).next_back().copied());
            prop_assert_eq!(value(index.ceil(key).unwrap()), set.range(key..).next().copied());
        }
    }

    #[test]
    fn prefix_scans_agree_with_the_model(words in prop::collection::btree_set("[aé~]{1,5}", 0..200), digests in prop::collection::btree_set("[01f]{4}", 0..60),
                starts in prop::collection::vec(("[aé~]{0,6}", "[01f]{0,5}"), 30)) {
        let dir = TestDir::new();
        let (text, hex) = (dir.build("t.bin", KeyType::Text, &words), dir.build("h.bin", KeyType::Hex, &digests));
        for (word, digits) in starts {
            for (index, set, prefix) in [(&text, &words, word), (&hex, &digests, digits)] {
                let expected: Vec<String> = set.iter().filter(|key| key.starts_with(&prefix)).cloned().collect();
                prop_assert_eq!(to_strings(index.prefix(&prefix).unwrap()), expected);
            }
        }
    }
}

#[test]
fn range_options_combine() {
    let dir = TestDir::with_setup(
        "seq -50 10 50 | sortedfind build - n.bin; printf '%s\\n' 0a1f 0a20 0AFF 0b00 | sortedfind build -t hex - h.bin",
    );
    dir.run("sortedfind range n.bin --from -15 --to 10").prints("-10\n0\n10\n");
    dir.run("sortedfind range n.bin --from -15 --skip 2 --limit 2").prints("10\n20\n");
    dir.run("sortedfind range n.bin --skip 9 -c").prints("2\n");
    dir.run("sortedfind range n.bin --from 10 --to 0 -c").exits(1).stdout_is("0\n");
    dir.run("sortedfind range n.bin --skip 18446744073709551615").exits(1).stdout_is("");
    dir.run("sortedfind range n.bin --to ten").fails(&["`ten`"]);
    dir.run("sortedfind range n.bin --prefix 1").fails(&["--prefix", "text, hex, uuid"]);
    dir.run("sortedfind range h.bin --prefix 0A2").prints("0a20\n");
    dir.run("sortedfind range h.bin --prefix 0a --from 0a20").prints("0a20\n0aff\n");
}

/// The pages in between are zeroed, so reading one of them would be an error.
#[test]
fn counting_and_skipping_do_not_read_the_pages_in_between() {
    let dir = TestDir::with_setup("seq 100000 | sortedfind build - k.bin");
    let mut bytes = dir.read("k.bin");
    bytes[3 * PAGE..90 * PAGE].fill(0);
    dir.write("k.bin", bytes);
    dir.run("sortedfind range k.bin --from 10 --to 99000 -c").prints("98991\n");
    dir.run("sortedfind range k.bin --from 10 --skip 98000 --limit 1").prints("98010\n");
}

#[test]
fn ranks_and_neighbours_are_the_same_for_arguments_and_streams() {
    let dir = TestDir::with_setup("seq 10 10 30 | sortedfind build - k.bin");
    for (flag, out) in [
        ("--rank", "020\t1\n"),
        ("--floor", "020\t20\n25\t20\n35\t30\n"),
        ("--ceil", "5\t10\n020\t20\n25\t30\n"),
    ] {
        dir.run(&format!("sortedfind query {flag} k.bin 5 020 25 35")).prints(out);
        dir.run(&format!("printf '%s\\n' 5 020 25 35 | sortedfind query {flag} k.bin")).prints(out);
    }
    dir.run("sortedfind query --floor k.bin 5").exits(1);
    dir.run("sortedfind query --floor -v k.bin 5").fails(&["--floor"]);
}

#[test]
fn threads_can_share_an_index() {
    let index = TestDir::new().build("k.bin", KeyType::U64, (0..400_000u64).map(|key| 2 * key));
    let queries: Vec<u64> = (0..800_000).step_by(7).collect();
    let expected: Vec<bool> = queries.iter().map(|key| key % 2 == 0).collect();
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| assert_eq!(index.contains_batch(&queries).unwrap(), expected));
        }
    });
    assert_eq!(lines(to_strings(index.range(..5).unwrap())), "0\n2\n4\n");
}
