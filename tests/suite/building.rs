//! Tests of `build`. The index must depend only on the set of keys, and a build must never lose a
//! key or overwrite an unrelated file.

use sortedfind::{Builder, Error, KeyType};

use crate::harness::{TestDir, lines, random_keys, run};

#[test]
fn the_same_keys_give_the_same_bytes_in_any_order_and_with_any_options() {
    let numbers = random_keys(150_000, 1);
    let lists = [
        lines(numbers.iter().map(|key| key >> (key % 64))),
        lines(numbers.iter().map(|&key| key as i64 >> 33)),
        lines(
            numbers.iter().map(|key| format!("w{}{}", "o".repeat((key % 40) as usize), key % 5000)),
        ),
        lines(numbers.iter().map(|key| format!("{:024x}{key:016x}", key % 3))),
    ];
    for list in lists {
        let dir = TestDir::new();
        dir.write("list", &list);
        let distinct = list.lines().collect::<std::collections::BTreeSet<_>>().len();
        dir.run(
            "sortedfind build list a.bin; sortedfind verify -q a.bin && sortedfind range -c a.bin",
        )
        .prints(&format!("{distinct}\n"));
        for other in [
            "sortedfind build --threads 1 --memory 1M list b.bin",
            "sort -r list list | sortedfind build --threads 5 --memory 12M - b.bin",
            "sortedfind range a.bin | sortedfind build - b.bin",
            "(sortedfind range a.bin; head -n 9 list) | sortedfind build --memory 1M - b.bin",
            "split -l 40000 list part; sortedfind build part* b.bin",
        ] {
            dir.run(&format!("rm -f b.bin; {other} && cmp a.bin b.bin")).exits(0);
        }
    }
}

/// A run is a sorted batch of keys in a temporary file. This build has too many to merge in one
/// pass.
#[test]
fn a_sort_with_many_spilled_runs_does_not_run_out_of_file_descriptors() {
    let script = "sortedfind generate random -n 1500000 > list; mkdir spill; sortedfind build list a.bin
        (ulimit -n 12; sortedfind build --memory 1M --temp-dir spill - b.bin < list) && cmp a.bin b.bin && ls -A spill";
    run(script).prints("");
}

#[test]
fn integers_take_four_bytes_when_all_fit() {
    for (list, width) in [
        ("0 4294967295", 4),
        ("0 4294967296", 8),
        ("-2147483648 2147483647", 4),
        ("-2147483649 0", 8),
        ("-1 2147483648", 8),
    ] {
        let dir = TestDir::with_setup(&format!("printf '%s\\n' {list} | sortedfind build - k.bin"));
        assert_eq!(dir.run("sortedfind info --json k.bin").json()["key_bytes"], width, "{list}");
        dir.run("sortedfind range k.bin | xargs").prints(&format!("{list}\n"));
    }
}

#[test]
fn an_invalid_line_is_reported_by_number_and_keeps_the_old_index() {
    let dir = TestDir::with_setup(
        "seq 5 | sortedfind build - k.bin; cp k.bin old.bin; (seq 200000; printf '\\n2\\033x\\n'; seq 200000; echo 9y) > ids.txt",
    );
    dir.run("sortedfind build --threads 4 ids.txt k.bin").fails(&[
        "ids.txt: line 200002",
        "`2\\u{1b}x`",
        "--skip-invalid",
    ]);
    assert_eq!(dir.read("k.bin"), dir.read("old.bin"));
    assert_eq!(dir.file_names(), ["ids.txt", "k.bin", "old.bin"]);
    let skipped = dir.run("sortedfind build --skip-invalid ids.txt k.bin").exits(0);
    skipped.stderr_contains(&[
        "2 lines skipped",
        "line 200002",
        "200000 u64 keys",
        "200000 duplicates",
    ]);
}

#[test]
fn skipping_every_line_is_an_error() {
    run("printf '1x\\n2x\\n' | sortedfind build -t u64 --skip-invalid - k.bin")
        .fails(&["no line is a valid key"]);
    run("echo words | sortedfind build -t u64 - k.bin").fails(&["`words`", "--type"]);
}

#[test]
fn an_empty_index_accepts_queries_of_any_type() {
    for list in ["", "\\n \\n", "\\xef\\xbb\\xbf", "# nothing today\\n"] {
        let dir = TestDir::new();
        dir.run(&format!("printf '{list}' | sortedfind build - k.bin"))
            .exits(0)
            .stderr_contains(&["warning", "empty"]);
        dir.run("sortedfind query -v k.bin 5 1.2.3.4 word").prints("5\n1.2.3.4\nword\n");
        assert!(dir.run("sortedfind info --json k.bin").json()["min"].is_null());
    }
}

#[test]
fn a_file_that_is_not_an_index_is_only_replaced_with_force() {
    let dir = TestDir::with_setup(
        "seq 3 > a.txt; seq 4 6 > b.txt; : > empty; mkdir dir; sortedfind build a.txt a.bin",
    );
    for command in ["build *.txt", "build a.bin b.txt", "merge a.bin a.bin b.txt"] {
        dir.run(&format!("sortedfind {command}")).fails(&["b.txt", "--force"]);
    }
    assert_eq!(dir.read("b.txt"), b"4\n5\n6\n");
    dir.run("sortedfind build --force a.txt dir").fails(&["not a regular file"]);
    dir.run("sortedfind build a.txt -").fails(&["must be a file"]);
    dir.run("sortedfind build a.txt none/k.bin").fails(&["none/k.bin"]);
    dir.run("sortedfind build --temp-dir none a.txt k.bin").fails(&["none", "temporary"]);
    dir.run(
        "sortedfind build a.txt empty && sortedfind build --force a.txt b.txt && cmp empty b.txt",
    )
    .exits(0);
}

#[test]
fn an_output_that_is_a_symbolic_link_is_followed_and_not_replaced() {
    run("mkdir d; ln -s d/real.bin link.bin; seq 3 | sortedfind build - link.bin; test -L link.bin && sortedfind range -c d/real.bin").prints("3\n");
}

#[test]
fn value_names_replace_the_names_from_the_input() {
    for (list, flags) in [
        ("1,x,y", "--value 2 --value 3 --value-names 'tag, seen by'"),
        ("id,a,b\n1,x,y", "-k id --value a --value b --value-names 'tag,seen by'"),
        (
            r#"{"id":1,"a":"x","b":"y"}"#,
            "-k id --value a --value-names tag --value b --value-names 'seen by'",
        ),
    ] {
        let dir = TestDir::new();
        dir.write("list", list);
        dir.run(&format!("sortedfind build {flags} list k")).exits(0);
        dir.run("printf 'id,n\\n1,2\\n' | sortedfind query -k id --value k")
            .prints("id,n,tag,seen by\n1,2,x,y\n");
    }
    run("printf 'id,a,b\\n1,x,y\\n' > list
         sortedfind build -k ids --value a --value b --value-names c,d list k")
    .exits(2)
    .suggests("--value-names c --value-names d");
}

#[test]
fn value_names_must_name_each_column_once() {
    for (flags, error) in [
        ("--value-names a", "needs --value"),
        ("--value 2 --value-names a,b", "2 names for 1 column"),
        ("--value 2 --value 3 --value-names a", "1 name for 2 columns"),
        ("--value 2 --value 3 --value-names a,a", "`a` twice"),
        ("--value 2 --value 3 --value-names a,", "cannot be empty"),
        ("--value 2 --value-names ''", "cannot be empty"),
    ] {
        run(&format!("echo 1,x,y > list; sortedfind build {flags} list k")).fails(&[error]);
    }
}

#[test]
fn summaries_count_each_address_family() {
    for (list, summary) in [
        ("0.0.0.0 10.0.0.1 255.255.255.255 ::1 2001:db8::1", "3 IPv4 and 2 IPv6 keys"),
        ("10.0.0.0/24 10.0.2.0/24 ::/8", "2 IPv4 and 1 IPv6 ranges"),
        ("::1 2001:db8::1", "2 ipv6 keys"),
        ("10.0.0.1", "1 ipv4 key"),
    ] {
        let dir = TestDir::new();
        dir.write("list", lines(list.split(' ')));
        for command in ["build list k", "merge k k", "verify k >&2"] {
            dir.run(&format!("sortedfind {command}")).exits(0).stderr_contains(&[summary]);
        }
    }
}

#[test]
fn info_reports_every_field() {
    let info = run("seq 3 2000 | sortedfind build - k.bin; sortedfind info k.bin --json").json();
    let expected = serde_json::json!({"type": "u64", "keys": 1998, "min": "3", "max": "2000", "key_bytes": 4,
        "bytes": 12288, "pages": 3, "guide_pages": 0, "format_version": 1});
    assert_eq!(info, expected);
}

#[test]
fn a_builder_rejects_keys_of_another_type_and_leaves_no_file_if_dropped() {
    let dir = TestDir::new();
    let mut builder = Builder::new(dir.path("k.bin"), KeyType::Hex).unwrap();
    builder.insert([1, 2, 3]).unwrap();
    for refused in [builder.insert("0102"), builder.insert(7), builder.insert(1.5)] {
        assert!(matches!(refused, Err(Error::InvalidKey { .. })));
    }
    drop(builder);
    assert!(dir.file_names().is_empty());
}

#[test]
fn options_are_accepted_between_the_paths() {
    run("seq 3 > a; sortedfind build a -t text a -q k.bin && sortedfind query k.bin 02 2")
        .prints("2\n");
}
