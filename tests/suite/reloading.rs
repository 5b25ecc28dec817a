//! Tests of `--reload`, and of an index that is replaced while a query reads a live stream.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use crate::harness::{IS_LINUX, TestDir, lines};

/// Sends 10.0.0.5 and 10.0.0.6 to a running query, once before the script `change` and twice after
/// it, and waits for each reply. At first the index contains only 10.0.0.5.
///
/// Returns one character for each reply (`:` for a match and `-` otherwise), and standard error.
fn query_across_change(change: &str, flags: &str) -> (String, String) {
    let dir = TestDir::with_setup("echo 10.0.0.5 | sortedfind build - k");
    let outcome = dir.run(&format!(
        "coproc sortedfind query --passthru -n {flags} k
         ask() {{ for key in 5 6; do echo 10.0.0.$key >&${{COPROC[1]}}; read -r -t 20 reply <&${{COPROC[0]}}; printf %s ${{reply:1:1}}; done; }}
         ask; {change}; ask; ask"
    ));
    let outcome = outcome.exits(0);
    (outcome.out, outcome.err)
}

#[test]
fn lines_after_the_change_are_looked_up_in_the_new_index() {
    // The new index may contain ranges, although the old one does not.
    for list in ["10.0.0.6", "10.0.0.6/31"] {
        let change = format!("echo {list} | sortedfind build -q - k");
        assert_eq!(query_across_change(&change, "--reload"), (":--:-:".into(), String::new()));
    }
}

#[test]
fn a_damaged_or_incompatible_index_is_rejected_with_one_warning() {
    let damaged = "echo 10.0.0.6 | sortedfind build -q - new; printf x | dd of=new bs=1 seek=5000 conv=notrunc status=none; mv new k";
    for (change, reason) in [
        (damaged, "checksum"),
        ("echo junk > new; mv new k", "k: "),
        ("echo 6 | sortedfind build -q - k 2> /dev/null", "u64"),
        ("echo 10.0.0.6,a | sortedfind build -q -k 1 --value 2 - k", "different value columns"),
    ] {
        let (replies, notes) = query_across_change(change, "--reload");
        assert_eq!(replies, ":-:-:-");
        assert!(
            notes.contains("warning") && notes.contains(reason) && notes.lines().count() == 1,
            "{notes}"
        );
    }
}

#[test]
fn a_rejected_index_is_loaded_once_it_is_complete() {
    let fill_in = "dd if=whole of=k conv=notrunc status=none";
    for (incomplete, wait) in [
        ("head -c 5000 whole > new", ""),
        // A download may allocate the whole file first, so that its length never changes.
        ("head -c 5000 whole > new; truncate -r whole new", ""),
        ("truncate -r whole new", "sleep 3.1;"),
    ] {
        let change = format!(
            "echo 10.0.0.6 | sortedfind build -q - whole; {incomplete}; mv new k
             {wait} ask; {fill_in}"
        );
        let (replies, notes) = query_across_change(&change, "--reload");
        assert_eq!(replies, ":-:--:-:", "{incomplete}");
        assert!(notes.matches("warning").count() == 1 && notes.contains("now valid"), "{notes}");
    }
}

#[test]
fn without_reload_the_old_index_stays_in_use_with_one_note() {
    let (replies, notes) = query_across_change("echo 10.0.0.6 | sortedfind build -q - k", "");
    assert_eq!(replies, ":-:-:-");
    assert_eq!(notes.matches("--reload").count(), 1);
}

/// The two indexes have the same keys but different values, so the output shows which one answered.
/// Both keys of a line must be answered by the same index.
#[test]
fn a_thousand_reloads_lose_no_line_and_leak_no_mapping() {
    const ROUNDS: usize = 1000;
    const LINES_PER_ROUND: usize = 300;
    let dir = TestDir::with_setup(
        "for v in a b; do seq -f \"%g,$v\" 0 2999 | sortedfind build -k 1 --value 2 - $v; done; cp a k",
    );
    let script = "exec sortedfind query -on --value --reload --threads 3 k";
    let mut query = dir.command(script).stdin(Stdio::piped()).spawn().unwrap();
    let mut input = query.stdin.take().unwrap();
    let output = BufReader::new(query.stdout.take().unwrap());
    let reader = std::thread::spawn(|| output.lines().map(Result::unwrap).collect::<Vec<_>>());
    let read_proc_file =
        |name: &str| fs::read_to_string(format!("/proc/{}/{name}", query.id())).unwrap();
    for round in 0..ROUNDS {
        fs::copy(dir.path(["b", "a"][round % 2]), dir.path("new")).unwrap();
        fs::rename(dir.path("new"), dir.path("k")).unwrap();
        input.write_all(lines(["1 2999"; LINES_PER_ROUND]).as_bytes()).unwrap();
        if IS_LINUX && round % 100 == 99 {
            let old_files =
                read_proc_file("maps").lines().filter(|map| map.ends_with("(deleted)")).count();
            assert!(old_files <= 5, "{old_files}");
        }
    }
    drop(input);
    let printed = reader.join().unwrap();
    assert_eq!(query.wait_with_output().unwrap().stderr, b"");
    assert_eq!(printed.len(), 2 * ROUNDS * LINES_PER_ROUND);
    for (line, pair) in (1..).zip(printed.chunks(2)) {
        let value = pair[0].strip_prefix(&format!("{line}:1\t")).unwrap();
        assert_eq!(pair[1], format!("{line}:2999\t{value}"));
    }
    assert!(
        printed.last().unwrap().ends_with('a') && printed.iter().any(|line| line.ends_with('b'))
    );
}
