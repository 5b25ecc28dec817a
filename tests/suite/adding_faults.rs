//! Tests that `add` keeps its index whole, skips no line and loses no key when something fails.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};

use crate::harness::{TestDir, lines};

/// Creates `seen.bin` and its copy `old.bin`, an input `in`, its new lines `new`, and the index
/// `all.bin` of all the keys.
const SETUP: &str = "seq 1000 | sed 's/^/page/' > known; seq 1001 150000 | sed 's/^/page/' > new
    cat new known new > in
    sortedfind build -q known seen.bin; cp seen.bin old.bin; sortedfind build -q in all.bin";
const ADD: &str = "sortedfind add --memory 4M seen.bin in";

#[test]
fn after_a_signal_at_any_moment_the_index_has_only_keys_that_were_printed() {
    let dir = TestDir::with_setup(SETUP);
    let [old, all, new_lines] = ["old.bin", "all.bin", "new"].map(|name| dir.read(name));
    // The length of a whole run only spreads the signals over it.
    let start = Instant::now();
    dir.run(&format!("{ADD} > out")).exits(0);
    let duration = start.elapsed() + Duration::from_millis(10);

    let mut rng = fastrand::Rng::with_seed(1);
    for signal in [Signal::KILL, Signal::TERM].repeat(10) {
        dir.write("seen.bin", &old);
        let mut child = dir.command(&format!("exec {ADD} > out")).spawn().unwrap();
        std::thread::sleep(duration.mul_f64(rng.f64()));
        kill_process(Pid::from_child(&child), signal).unwrap();
        let has_succeeded = child.wait().unwrap().success();
        let [index, printed] = ["seen.bin", "out"].map(|name| dir.read(name));
        if index == old {
            assert!(!has_succeeded && new_lines.starts_with(&printed));
        } else {
            assert!(index == all && printed == new_lines);
        }
    }
}

#[test]
fn a_failed_write_leaves_the_index_unchanged() {
    let dir = TestDir::with_setup(SETUP);
    let names = dir.file_names();
    // The first limits stop a temporary index, and the last one stops only the final merge.
    let last_limit = dir.read("all.bin").len() / 1024 - 4;
    for kilobytes in [0, 8, 700, last_limit] {
        dir.run(&format!("ulimit -f {kilobytes}; {ADD} -q")).fails(&["cannot write"]);
        assert!(dir.read("seen.bin") == dir.read("old.bin"));
        assert_eq!(dir.file_names(), names);
    }
    if cfg!(target_os = "linux") {
        for flag in ["", "-c"] {
            dir.run(&format!("{ADD} {flag} > /dev/full")).fails(&["No space left"]);
            assert!(dir.read("seen.bin") == dir.read("old.bin"));
        }
    }
}

#[test]
fn a_failed_input_leaves_the_index_unchanged() {
    let dir = TestDir::with_setup(&format!("{SETUP}; gzip -k in; head -c 100000 in.gz > cut.gz"));
    for inputs in ["new missing", "cut.gz", "cut.gz new"] {
        dir.run(&format!("sortedfind add seen.bin {inputs} > out")).exits(2);
        assert!(dir.read("new").starts_with(&dir.read("out")), "{inputs}");
        assert!(dir.read("seen.bin") == dir.read("old.bin"), "{inputs}");
    }
}

#[test]
fn a_closed_pipe_leaves_the_index_unchanged() {
    let dir = TestDir::with_setup(SETUP);
    dir.run(&format!("{ADD} | head -n 1"))
        .exits(2)
        .stdout_is("page1001\n")
        .stderr_contains(&["no keys were added"]);
    dir.run(&format!("{ADD} --dry-run | head -n 1")).prints("page1001\n");
    assert!(dir.read("seen.bin") == dir.read("old.bin"));
    if cfg!(target_os = "linux") {
        // This output fits in the pipe, so writing it succeeds although nothing reads it.
        dir.run("echo page0 | sortedfind add seen.bin | sleep 0.3").exits(2);
        assert!(dir.read("seen.bin") == dir.read("old.bin"));
    }
}

#[test]
fn concurrent_runs_lose_no_key_and_skip_no_line() {
    let dir = TestDir::new();
    let race = "for n in 1 2 3 4 5 6; do
            seq ${n}0000 $((n + 1))9999 | sortedfind add --memory 1M seen.bin > out$n &
        done; wait";
    for first_day in ["rm -f seen.bin", "echo 10000 | sortedfind build -q - seen.bin"] {
        dir.run(&format!("{first_day}; echo 10000 > out0; {race}")).stderr_omits("error");
        dir.run("sortedfind verify -q seen.bin; sortedfind range seen.bin")
            .prints(&lines(10_000..80_000));
        let printed = dir.run("cat out*").out;
        assert_eq!(printed.lines().collect::<BTreeSet<_>>().len(), 70_000);
    }
}
