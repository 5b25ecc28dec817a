//! Tests of `--max-change`, which keeps an index whose size would change too much.

use sortedfind::{BuildOptions, Builder, Draft, Error, KeyType, Operation};

use crate::harness::{Outcome, PAGE, TestDir, lines, with_five_keys};

/// Builds an index from `old`, and then tries to replace it with one from `new`. The rows of both
/// lists are separated by spaces. Checks that the index is either fully replaced or untouched.
fn rebuild(old: &str, new: &str, flags: &str, limit: &str) -> Outcome {
    let dir = TestDir::new();
    dir.write("old", lines(old.split_whitespace()));
    dir.write("new", lines(new.split_whitespace()));
    let build = format!("sortedfind build -q {flags}");
    dir.run(&format!("{build} old k; cp k before; {build} new after")).exits(0);
    let outcome = dir.run(&format!("{build} --max-change {limit} new k"));
    assert!(dir.read("k") == dir.read(if outcome.status == 0 { "after" } else { "before" }));
    assert_eq!(dir.file_names(), ["after", "before", "k", "new", "old"]);
    outcome
}

#[test]
fn a_change_of_exactly_the_limit_is_allowed() {
    let keys = |count: u32| lines(1..=count);
    for (old, at_limit, beyond, limit) in [
        (100, 50, 49, "50"),
        (100, 150, 151, "50%"),
        (10, 35, 36, "250"),
        (10, 10, 11, "0"),
        // In floating point, 0.57 * 10,000 is less than 5,700.
        (10_000, 10_057, 10_058, "0.57"),
    ] {
        rebuild(&keys(old), &keys(at_limit), "", limit).exits(0);
        rebuild(&keys(old), &keys(beyond), "", limit)
            .fails(&[&format!("from {old} to {beyond}"), "--max-change"]);
    }
}

#[test]
fn ranges_are_compared_by_what_they_cover_in_each_family() {
    const ALL_IPV6: &str = "340282366920938463463374607431768211456";
    for (old, new, limit, error) in [
        ("10.0.0.0/24", "10.0.0.0/2", "50", "IPv4 addresses would grow from 256 to 1073741824"),
        ("10.0.0.0/24", "10.0.0.0/25 10.0.1.0/26 10.0.2.0/26", "0", ""),
        // Single addresses become ranges, and the reverse.
        ("10.0.0.1 10.0.0.5", "10.0.0.0/31", "0", ""),
        ("10.0.0.1 10.0.0.5 ::1", "10.0.0.0/31 ::9", "0", ""),
        ("10.0.0.1", "10.0.0.0/24", "50", "IPv4 addresses would grow from 1 to 256"),
        ("10.0.0.0/30 ::1", "10.0.0.1 ::1", "50", "IPv4 addresses would shrink from 4 to 1"),
        // A large IPv6 block does not hide a change in IPv4.
        (
            "10.0.0.0/24 ::/0",
            "10.0.0.0/26 ::/0",
            "50",
            "IPv4 addresses would shrink from 256 to 64",
        ),
        // A family appears or disappears.
        ("10.0.0.0/24", "10.0.0.0/24 ::1", "9999", "IPv6 addresses would grow from 0 to 1"),
        ("10.0.0.0/24 ::1", "10.0.0.0/24", "99", "IPv6 addresses would shrink from 1 to 0"),
        ("10.0.0.0/24 ::1", "10.0.0.0/24", "100", ""),
        ("10.0.0.0/24", "::/120", "99", "IPv4 addresses would shrink from 256 to 0"),
        // Without ranges, only the total counts.
        ("10.0.0.1 10.0.0.2", "10.0.0.1 10.0.0.2 ::1", "50", ""),
        // The sizes need up to 129 bits.
        ("::/0 0.0.0.0/0", "::/1 0.0.0.0/0", "50", ""),
        ("::/0 0.0.0.0/0", "::/2 0.0.0.0/0", "74.9", &format!("shrink from {ALL_IPV6} to")),
        ("::/1", "::/0", "99.9", &format!("to {ALL_IPV6},")),
        ("::/1", "::/1 ffff::1", "0", "IPv6 addresses would grow"),
    ] {
        let outcome = rebuild(old, new, "", limit);
        outcome.exits(if error.is_empty() { 0 } else { 2 }).stderr_contains(&[error]);
    }
    rebuild("1,10", "-4,5", "-k 1 --end 2", "0").exits(0);
    rebuild("1,10", "1,100", "-k 1 --end 2", "50").fails(&["keys would grow from 10 to 100"]);
}

#[test]
fn an_empty_index_has_size_zero_whatever_its_type() {
    rebuild("", "", "", "0").exits(0);
    rebuild("1 2", "", "", "99").fails(&["keys would shrink from 2 to 0"]);
    rebuild("1 2", "", "", "100").exits(0);
    rebuild("10.0.0.0/8", "", "", "99").fails(&["IPv4 addresses would shrink"]);
    rebuild("", "1 2", "", "9999").fails(&["keys would grow from 0 to 2"]);
    rebuild("", "10.0.0.0/31", "-t ipv6", "9999").fails(&["IPv4 addresses would grow from 0 to 2"]);
}

#[test]
fn an_error_page_with_as_many_lines_does_not_replace_a_list_of_addresses() {
    rebuild("10.0.0.1 10.0.0.2", "<html> </html>", "", "50")
        .fails(&["from 2 of type ipv4 to 2 of type text"]);
}

#[test]
fn an_output_that_is_not_an_index_has_no_size_to_compare() {
    let dir = TestDir::with_setup("seq 9 > list; : > empty; echo notes > text");
    let build = "sortedfind build --max-change 0";
    dir.run(&format!("{build} list text")).fails(&["--force"]);
    dir.run(&format!("{build} list new; {build} list empty; {build} --force list text")).exits(0);
    assert!(dir.read("empty") == dir.read("new") && dir.read("text") == dir.read("new"));
    dir.run(&format!("seq 3 | {build} --force - new")).fails(&["from 9 to 3"]);
    dir.run(&format!("{build} list -")).fails(&["must be a file"]);
}

#[test]
fn a_damaged_index_is_kept() {
    let dir =
        TestDir::with_setup("printf '10.0.0.0/8\\n::1\\n' > list; sortedfind build list good");
    for offset in [20, PAGE] {
        let mut damaged = dir.read("good");
        damaged[offset] ^= 1;
        dir.write("k", &damaged);
        dir.run("sortedfind build --max-change 50 list k").fails(&["damaged", "--max-change"]);
        assert!(dir.read("k") == damaged);
    }
}

#[test]
fn a_merge_is_compared_with_its_output() {
    let dir = with_five_keys();
    dir.run("cp k.bin old; seq 3 | sortedfind build - three").exits(0);
    dir.run("sortedfind merge --max-change 50 --subtract k.bin three k.bin")
        .fails(&["k.bin: not replaced", "from 5 to 2"]);
    dir.run("sortedfind merge --max-change 50 k.bin three").fails(&["from 3 to 5"]);
    assert!(dir.read("k.bin") == dir.read("old"));
    assert_eq!(dir.file_names(), ["k.bin", "old", "three"]);
    dir.run(
        "sortedfind merge --max-change 60 --subtract k.bin three k.bin; sortedfind range k.bin",
    )
    .prints("4\n5\n");
}

#[test]
fn the_limit_applies_to_the_index_that_another_writer_has_just_written() {
    let dir = TestDir::new();
    let options = BuildOptions::default().max_change(20.0);
    let mut builder = Builder::with_options(dir.path("k"), KeyType::U64, &options).unwrap();
    builder.insert(1).unwrap();
    dir.build("k", KeyType::U64, 0..10);
    assert!(matches!(builder.finish(), Err(Error::ChangeRejected { .. })));

    // The first attempt has 11 keys, which is far from 100, but it is out of date anyway.
    let mut draft = Draft::new(dir.path("k"), &options).unwrap();
    let inputs = [draft.open(dir.path("k")).unwrap(), dir.build("new", KeyType::U64, [500])];
    dir.build("other", KeyType::U64, 0..100);
    std::fs::rename(dir.path("other"), dir.path("k")).unwrap();
    assert_eq!(draft.merge(Operation::Union, &inputs, drop).unwrap().keys, 101);
}

#[test]
fn a_suggested_command_keeps_the_limit() {
    let dir = with_five_keys();
    dir.write("list", "name,id\na,1\nb,2\nc,3\nd,4\n");
    dir.run("sortedfind build --max-change 50% -t u64 list k.bin")
        .exits(2)
        .suggests("--max-change 50%");
}

#[test]
fn an_invalid_limit_is_an_error() {
    let dir = TestDir::new();
    for limit in ["-5", "nan", "inf", "%", "5%%", "half", "''"] {
        dir.run(&format!("sortedfind build --max-change {limit} - k")).fails(&["a percentage"]);
    }
    for limit in [-1.0, f64::NAN] {
        let draft = Draft::new(dir.path("k"), &BuildOptions::default().max_change(limit));
        assert!(matches!(draft, Err(Error::Unsupported { .. })));
    }
}
