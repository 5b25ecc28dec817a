//! Tests of `add` and of the library's `Adder`: which lines are new, and what the index then contains.

use std::collections::{BTreeSet, HashSet};
use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use fastrand::Rng;
use sortedfind::{Batch, BuildOptions, Draft, Index, KeyType, Schema};

use crate::harness::{TestDir, lines, run, with_five_keys};

/// A kind of key: the flags for a new index, and the text of key number `n`.
type Kind = (&'static str, fn(u64) -> String);

const KINDS: [Kind; 9] = [
    ("-t u64", |n| scramble(n).to_string()),
    ("--pack", |n| (n * 3).to_string()),
    ("-t i64 --pack", |n| (scramble(n) as i64).to_string()),
    ("", |n| std::net::Ipv4Addr::from((n as u32).wrapping_mul(0x9e37_79b1)).to_string()),
    ("", |n| format!("{:016x}{n:016x}", scramble(n))),
    ("-t domain", |n| format!("host{n}.example.org")),
    ("", |n| format!("https://example.org/{}/{n}", "p".repeat(scramble(n) as usize % 90))),
    ("-t bytes", |n| format!(" line {n} ")),
    ("--fingerprint", |n| format!("user{n}@example.org")),
];

fn scramble(number: u64) -> u64 {
    number.wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

#[test]
fn several_runs_agree_with_a_set_in_memory() {
    for seed in 0..2 * KINDS.len() {
        let (flags, key) = KINDS[seed % KINDS.len()];
        let mut rng = Rng::with_seed(seed as u64);
        let dir = TestDir::new();
        let mut seen = BTreeSet::new();
        for _day in 0..3 {
            let count = [20, 3_000, 90_000][rng.usize(..3)];
            let range = [100, 5_000, 400_000][rng.usize(..3)];
            let input: Vec<String> = (0..count).map(|_| key(rng.u64(..range))).collect();
            let (first, second) = input.split_at(rng.usize(..count));
            dir.write("first", lines(first));
            dir.write("second", lines(second));
            let new_lines = lines(input.iter().filter(|line| seen.insert((*line).clone())));

            let memory = ["1M", "4M", "1G"][rng.usize(..3)];
            let threads = rng.usize(1..=4);
            let script = format!(
                "cat second | sortedfind add {flags} --memory {memory} --threads {threads} \
                 seen.bin first -"
            );
            let outcome = dir.run(&script).exits(i32::from(new_lines.is_empty()));
            assert!(outcome.out == new_lines, "seed {seed}: {script}");
        }
        // The index is exactly the one that a build of all the keys gives.
        dir.write("all", lines(&seen));
        dir.run(&format!("sortedfind build -q {flags} all all.bin; cmp all.bin seen.bin")).exits(0);
        assert_eq!(dir.file_names(), ["all", "all.bin", "first", "second", "seen.bin"]);
    }
}

#[test]
fn the_library_agrees_with_a_set_through_two_tiers_of_temporary_indexes() {
    let dir = TestDir::new();
    let options = BuildOptions::default().memory(1 << 20);
    let mut adder = Draft::new(dir.path("k"), &options).unwrap().add(KeyType::U64).unwrap();
    let (mut rng, mut seen) = (Rng::with_seed(1), HashSet::new());
    while seen.len() < 700_000 {
        let keys: Vec<u64> = (0..rng.usize(..20_000)).map(|_| rng.u64(..1_200_000)).collect();
        let mut batch = Batch::new(adder.schema());
        keys.iter().for_each(|key| batch.push(key).unwrap());
        let expected: Vec<bool> = keys.iter().map(|&key| seen.insert(key)).collect();
        assert!(adder.add(&batch).unwrap() == expected);
    }
    assert_eq!(adder.finish().unwrap().keys, seen.len() as u64);
    let keys: Vec<u64> = seen.into_iter().collect();
    assert!(!Index::open(dir.path("k")).unwrap().contains_batch(&keys).unwrap().contains(&false));
}

#[test]
fn an_adder_changes_nothing_until_it_finishes_and_keeps_the_keys_of_other_writers() {
    let dir = with_five_keys();
    let start = || {
        let draft = Draft::new(dir.path("k.bin"), &BuildOptions::default()).unwrap();
        draft.add(KeyType::U64).unwrap()
    };
    let [mut dropped, mut one, mut other] = [start(), start(), start()];
    assert!(dropped.insert(6).unwrap() && one.insert(7).unwrap() && other.insert(8).unwrap());
    assert!(!one.insert(5).unwrap() && other.insert(7).unwrap());
    drop(dropped);
    dir.run("sortedfind range k.bin").prints(&lines(1..=5));
    one.finish().unwrap();
    other.finish().unwrap();
    dir.run("sortedfind range k.bin --from 5").prints("5\n7\n8\n");
}

#[test]
fn an_adder_refuses_keys_that_its_index_cannot_store() {
    let dir = with_five_keys();
    let start = |name: &str, schema: Schema| {
        Draft::new(dir.path(name), &BuildOptions::default()).unwrap().add(schema)
    };
    let error = start("k.bin", KeyType::Text.into()).unwrap_err().to_string();
    assert!(error.contains("contains u64 keys, not text keys"), "{error}");

    let mut adder = start("domains", KeyType::Domain.into()).unwrap();
    assert!(adder.insert("*.example.org").is_err());
    let mut batch = Batch::new(KeyType::Domain);
    batch.push("*.example.org").unwrap();
    assert!(adder.add(&batch).is_err());
    assert!(adder.add(&Batch::new(KeyType::U64)).is_err());
}

#[test]
fn the_index_is_not_rewritten_if_nothing_is_new() {
    let dir = with_five_keys();
    let inode = || dir.run("ls -i k.bin").out;
    let before = inode();
    dir.run("seq 5 | sortedfind add k.bin").exits(1).stdout_is("");
    dir.run("seq 5 | sortedfind add -c k.bin").exits(1).stdout_is("0\n");
    dir.run("seq 4 7 | sortedfind add --dry-run k.bin").prints("6\n7\n");
    assert_eq!(inode(), before);
    dir.run("seq 4 7 | sortedfind add -c k.bin").prints("2\n");
    assert_eq!(dir.run("seq 9 | sortedfind add -q k.bin").prints("").err, "");
    dir.run("sortedfind range -c k.bin").prints("9\n");
}

#[test]
fn a_dry_run_needs_no_index() {
    run("printf '3\\n1\\n3\\n2\\n1\\n' | sortedfind add --dry-run none.bin; ls")
        .prints("3\n1\n2\n");
}

#[test]
fn keys_are_compared_as_the_index_compares_them() {
    run("printf '7\\n007\\n8\\n' | sortedfind add -t u64 k").prints("7\n8\n");
    run("echo Ann | sortedfind add -qi k; printf 'ANN\\nBob\\nbob\\n' | sortedfind add k")
        .prints("Bob\n");
    run("printf 'a\\n a\\na\\r\\n# b\\n' | sortedfind add -t bytes k").prints("a\n a\n# b\n");
}

#[test]
fn detection_does_not_take_different_numbers_for_repeats() {
    run("printf '1.1\\n1.10\\n1.1\\n' | sortedfind add k").prints("1.1\n1.10\n");
    run("printf '007\\n7\\n007\\n' | sortedfind add k").prints("007\n7\n");
    run("printf '{\"id\":\"%s\"}\\n' 7 07 | sortedfind add -ck id k").prints("2\n");
    run("printf '0\\n7\\n' | sortedfind add k").stderr_contains(&["2 u64 keys"]);
}

#[test]
fn comments_are_printed_but_not_counted() {
    let dir = with_five_keys();
    dir.write("in", "#100\n5\n# note\n6\n");
    dir.run("sortedfind add --dry-run k.bin in").prints("#100\n# note\n6\n");
    dir.run("sortedfind add --dry-run --comments k.bin in").prints("6\n");
    dir.run("sortedfind add -c k.bin in").prints("1\n");
}

#[test]
fn an_error_names_the_flag_that_compares_whole_lines() {
    run("echo 192.0.2.0/24 | sortedfind add k").fails(&["address blocks", "--type text"]);
    run(&format!("echo {} | sortedfind add -t text k", "x".repeat(3000))).fails(&["--fingerprint"]);
    let dir = TestDir::with_setup("echo /a | sortedfind add -q k; printf '/@1,2\\n/@3,4\\n' > in");
    dir.run("sortedfind add k in").fails(&["several columns", "--type text"]);
    dir.run("sortedfind add --type text k in").prints("/@1,2\n/@3,4\n");
}

#[test]
fn tables_and_json_are_read_as_query_reads_them() {
    let dir = TestDir::new();
    dir.write("a.csv", "id,note\n1,\"two\nlines\"\n2,x\n1,y\n");
    dir.run("gzip < a.csv | sortedfind add -k id k").prints("id,note\n1,\"two\nlines\"\n2,x\n");
    dir.run("sortedfind add -k id k a.csv").exits(1).stdout_is("id,note\n");
    dir.write("b.json", "{\"u\":{\"id\":2}}\n{\"u\":{\"id\":3}}\n{\"u\":{\"id\":\"3\"}}\n");
    dir.run("sortedfind add -k u.id k b.json").prints("{\"u\":{\"id\":3}}\n");
    dir.write("c.csv", "a,b\nx,1\nx,2\nx,1\n");
    dir.run("sortedfind add -k a -k b pairs c.csv").prints("a,b\nx,1\nx,2\n");
}

#[test]
fn a_line_without_a_key_is_printed_with_one_warning() {
    let dir = with_five_keys();
    dir.write("in", "2\noops\n6\noops\n");
    dir.run("sortedfind add --strict k.bin in").exits(2).stderr_contains(&["in: line 2"]);
    dir.run("sortedfind range -c k.bin").prints("5\n");
    let outcome = dir.run("sortedfind add k.bin in").prints("oops\n6\noops\n");
    let outcome = outcome.stderr_contains(&["2 lines with no valid key counted as new"]);
    assert_eq!(outcome.err.matches("warning").count(), 1, "{}", outcome.err);
}

#[test]
fn a_key_that_cannot_be_stored_is_never_left_out_silently() {
    let long_line = "x".repeat(3000);
    let md5 = "9e107d9d372bb6826bd81d3542a419d6";
    for (flags, first, unstorable) in [
        ("-t text", "a", long_line.as_str()),
        ("-t domain", "a.test", "*.b.test"),
        ("-t ipv4", "192.0.2.1", "198.51.100.0/24"),
        ("-t hex", md5, &format!("{md5}01234567")),
    ] {
        let dir = TestDir::with_setup(&format!("echo {first} | sortedfind add -q {flags} k"));
        dir.write("in", format!("{first}\n{unstorable}\n"));
        dir.run("sortedfind add k in")
            .stdout_is(&format!("{unstorable}\n"))
            .stderr_contains(&["warning"]);
    }
    run(&format!("printf '%s\\n' {long_line} {long_line} | sortedfind add -c --fingerprint k"))
        .prints("1\n");

    let dir = with_five_keys();
    dir.run("echo '{\"id\":[6,7]}' | sortedfind add -k id k.bin").fails(&["one key"]);
    dir.run("echo 6,7 | sortedfind add -k 1 -k 2 k.bin").fails(&["one key"]);
}

#[test]
fn a_flag_that_contradicts_the_index_is_an_error() {
    let dir = with_five_keys();
    dir.run("echo a | sortedfind add -q words; echo a | sortedfind add -q --fingerprint=40 hashed")
        .exits(0);
    for (arguments, message) in [
        ("-t text k.bin", "contains u64 keys, not text keys"),
        ("--pack k.bin", "contains fixed-width keys, not packed keys"),
        ("--fingerprint k.bin", "fingerprint"),
        ("-i words", "contains text keys"),
        ("--fingerprint words", "not 64-bit fingerprints"),
        ("--fingerprint hashed", "contains 40-bit fingerprints"),
    ] {
        dir.run(&format!("sortedfind add {arguments} <<< 6")).fails(&[message]);
    }
    dir.run("sortedfind add -t u64 k.bin <<< 6; sortedfind add --fingerprint=40 hashed <<< 6")
        .prints("6\n6\n");
}

#[test]
fn indexes_that_a_new_key_does_not_fit_are_refused() {
    for (list, flags, message) in [
        ("192.0.2.0/24", "", "with ranges"),
        ("1,a", "-k 1 --value 2", "with values"),
        ("a.test", "-t domain --subdomains", "cover their subdomains"),
    ] {
        let dir = TestDir::with_setup(&format!("echo {list} | sortedfind build -q {flags} - k"));
        dir.run("sortedfind add k < /dev/null").fails(&[message]);
    }
}

#[test]
fn a_text_file_is_refused_with_a_command_that_converts_it() {
    let dir = TestDir::with_setup("printf 'a\\nb\\n' > seen.txt");
    let error = dir.run("sortedfind add seen.txt <<< c").fails(&["not a sortedfind index"]).err;
    let command = error.split('`').nth(1).unwrap();
    dir.run(&format!("{command}; printf 'b\\nc\\n' | sortedfind add seen.bin; cat seen.txt"))
        .prints("c\na\nb\n");
}

#[test]
fn an_empty_first_day_does_not_fix_the_key_type() {
    for first_day in
        ["sortedfind add k < /dev/null || [ $? = 1 ]", "touch k", "sortedfind build -q /dev/null k"]
    {
        run(&format!("{first_day}; printf '7\\n07\\n' | sortedfind add -t u64 k")).prints("7\n");
    }
    let md5 = "9e107d9d372bb6826bd81d3542a419d6";
    for first_day in ["sortedfind add -t hex k < /dev/null", "sortedfind build -t hex /dev/null k"]
    {
        run(&format!(
            "{first_day} || true; echo {md5} | sortedfind add -qt hex k; sortedfind range k"
        ))
        .prints(&format!("{md5}\n"));
    }
}

#[test]
fn each_new_line_of_a_live_stream_is_printed_at_once() {
    for setup in ["true", "echo 0 | sortedfind add -q k"] {
        let dir = TestDir::with_setup(setup);
        let mut child = dir.command("exec sortedfind add k").stdin(Stdio::piped()).spawn().unwrap();
        let mut input = child.stdin.take().unwrap();
        let mut output = BufReader::new(child.stdout.take().unwrap()).lines();
        for (sent, expected) in [("1\n", "1"), ("1\n2\n", "2"), ("2\n1\n3\n", "3")] {
            input.write_all(sent.as_bytes()).unwrap();
            assert_eq!(output.next().unwrap().unwrap(), expected);
        }
        drop(input);
        assert!(child.wait().unwrap().success());
        dir.run("sortedfind range k --from 1").prints("1\n2\n3\n");
    }
}
