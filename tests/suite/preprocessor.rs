//! Tests of `--pre` and `--pre-glob`.

use std::os::unix::process::ExitStatusExt;

use rustix::process::{Pid, Signal, kill_process};

use crate::harness::{TestDir, wait_until};

/// Returns a directory with the index `k` of the key 7, the file `a` that contains the key, the
/// file `b` that does not, and the program `pre`, which runs `script`.
fn with_program(script: &str) -> TestDir {
    let dir = TestDir::new();
    dir.write("pre", format!("#!/bin/sh\n{script}\n"));
    dir.run("chmod +x pre; echo 7 | sortedfind build - k; echo 7 > a; echo 8 > b").exits(0);
    dir
}

/// A script that starts a process which ignores SIGTERM and outlasts any test.
const LINGER: &str = "trap '' TERM; sleep 3600 & trap - TERM";

/// Wraps a script so that it ends only when every process that it started has exited. They all
/// inherit the write end of a pipe, and `cat` waits for the end of that pipe.
fn and_descendants(script: &str) -> String {
    format!("{{ {script}; }} 9>&1 | cat")
}

#[test]
fn the_program_gets_the_path_and_the_file_without_a_shell() {
    let dir = with_program(r#"[ $# = 1 ] && cmp -s "$1" a && cat"#);
    dir.run("for name in -n --help '$(touch ran)' 'x y;*'; do cp -- a \"$name\"; done").exits(0);
    dir.run("sortedfind query --pre ./pre k -- -n --help '$(touch ran)' 'x y;*'")
        .prints("-n:7\n--help:7\n$(touch ran):7\nx y;*:7\n");
    dir.run("sortedfind query --pre 'touch ran' k a").fails(&["a: cannot run", "script"]);
    assert!(!dir.path("ran").exists());
    dir.run("sortedfind query --pre false k < a; sortedfind query --pre '' k a").prints("7\n7\n");
}

#[test]
fn globs_choose_the_files_to_convert() {
    let dir = with_program("echo 7");
    dir.run("mkdir -p d/e; for name in x.zip y.tgz z.log e/w.zip; do cp b d/$name; done").exits(0);
    for (globs, found) in [
        ("'*.zip'", "./d/e/w.zip\n./d/x.zip\n"),
        ("'*.{tgz,log}'", "./d/y.tgz\n./d/z.log\n"),
        ("'d/*.zip'", "./d/x.zip\n"),
        ("'!*.zip'", "./d/y.tgz\n./d/z.log\n"),
        ("'*.zip' --pre-glob '!**/e/*'", "./d/x.zip\n"),
    ] {
        dir.run(&format!("sortedfind query -rl --pre ./pre --pre-glob {globs} k ./d"))
            .prints(found);
    }
    dir.run("sortedfind query --pre-glob '*' k a").fails(&["--pre <COMMAND>"]);
}

#[test]
fn converted_archives_and_binary_files_are_not_skipped() {
    let dir = with_program(r#"case $1 in *.tgz) tar -xzOf "$1";; *) cat;; esac"#);
    dir.run("mkdir d; tar -czf d/a.tgz a").exits(0);
    dir.write("d/program", b"\x7fELF\x01\x02\0\0\x03\n7\n");
    let query = "sortedfind query -rl --anywhere k d";
    dir.run(query).exits(1).stderr_contains(&["skipped 2", "--pre", "-a"]);
    assert_eq!(dir.run(&format!("{query} --pre ./pre")).prints("d/a.tgz\nd/program\n").err, "");
    dir.run("sortedfind query -f k d/a.tgz").fails(&["tar archive", "--pre"]);
    // The program leaves this one an archive.
    dir.run(&format!("tar -cf d/b.tar a; {query} --pre ./pre"))
        .exits(0)
        .stderr_contains(&["d/b.tar: warning: skipped 1"]);
}

#[test]
fn a_failure_is_an_error_for_that_input_only() {
    let dir = with_program("cat; [ $1 = b ] || { echo 'bad block' >&2; exit 3; }; echo 7");
    let outcome = dir.run("sortedfind query -s --pre ./pre k a b").exits(2).stdout_is("a:7\nb:7\n");
    outcome.stderr_contains(&["a: line 2: --pre ./pre failed with exit status 3: bad block\n"]);
    dir.run("sortedfind query -s --pre ./missing k a").fails(&["a: cannot run --pre ./missing"]);
    dir.run("trap '' CHLD; sortedfind query --pre cat k a").prints("7\n");
    with_program("exec >&-; sleep 0.1; kill -9 $$")
        .run("sortedfind query --pre ./pre k a")
        .fails(&["a: --pre ./pre was killed by signal 9"]);
    with_program("kill -TTIN $$").run("sortedfind query --pre ./pre k a").fails(&["terminal"]);
}

#[test]
fn any_amount_of_standard_error_is_drained() {
    let dir = with_program("seq 500000 >&2; cat; seq 500000 >&2; [ $1 = a ]");
    assert_eq!(dir.run("sortedfind query --pre ./pre k a").prints("7\n").err, "");
    let outcome = dir.run("sortedfind query --pre ./pre k b").fails(&["499999; 500000\n"]);
    assert!(outcome.err.len() < 2000);
}

#[test]
fn many_inputs_keep_their_order_and_fit_the_descriptor_limit() {
    let dir = with_program("");
    dir.run("mkdir d; for name in $(seq 100 199); do seq $name | grep 7$ > d/$name; done").exits(0);
    let expected = dir.run("sortedfind query -rn k d").exits(0).out;
    dir.run("ulimit -n 40; sortedfind query -rn --threads 16 --pre cat k d").prints(&expected);
}

#[test]
fn no_process_outlives_a_query_that_ends_early() {
    // `b` is never answered, so a thread is waiting for it when the query ends.
    let dir = with_program(&format!("{LINGER}; [ $1 = b ] || yes $(cat $1) & wait"));
    dir.write("bad", "x\n");
    for (arguments, status) in [
        ("-q k a b", 0),
        ("-l k a a", 0),
        ("-m 2 k a a", 0),
        ("--strict k bad", 2),
        ("k a b > /dev/full", 2),
        ("k a b | head -n 1", 0),
    ] {
        let query = format!("sortedfind query --threads 2 --pre ./pre {arguments}");
        dir.run(&and_descendants(&query)).exits(status);
    }
    // The program exits, but leaves a process that has its standard error open.
    with_program("sleep 3600 > /dev/null & cat")
        .run(&and_descendants("sortedfind query --pre ./pre k a"))
        .prints("7\n");
}

#[test]
fn a_signal_stops_the_children_and_then_kills_the_query() {
    for signal in [Signal::INT, Signal::TERM, Signal::HUP] {
        let dir = with_program(&format!("{LINGER}; echo > $1.started; wait"));
        // The descendants inherit descriptor 9, so the output ends only when they have all exited.
        let script = "exec sortedfind query --threads 2 --pre ./pre k a b 9>&1";
        let query = dir.command(script).spawn().unwrap();
        wait_until(|| dir.path("a.started").exists() && dir.path("b.started").exists());
        kill_process(Pid::from_child(&query), signal).unwrap();
        let output = query.wait_with_output().unwrap();
        assert_eq!(output.status.signal(), Some(signal.as_raw()));
        assert_eq!(String::from_utf8_lossy(&output.stderr), "");
    }
}
