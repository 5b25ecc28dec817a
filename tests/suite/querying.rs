//! Tests of `query`. Its flags must work as in grep, and input that it cannot parse must be
//! reported instead of being treated as keys that are all absent.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use crate::harness::{TestDir, lines, random_keys, with_five_keys};

#[test]
fn flags_give_the_same_output_and_status_as_grep() {
    let (dir, keys) = (TestDir::new(), random_keys(3000, 1));
    let mut rng = fastrand::Rng::with_seed(2);
    dir.write("keys", lines(&keys));
    let input = lines((0..60_000).map(|_| rng.choice(&keys).unwrap() + rng.u64(..2)));
    dir.write("asked", format!("{input}7x\n{input}{}", keys[0]));
    dir.run("sortedfind build keys k.bin").exits(0);
    for flags in [
        "",
        "-v",
        "-c",
        "-vc",
        "-n",
        "-vn",
        "-m 3",
        "-m 40000",
        "-c -m 40000",
        "-m 0",
        "-m -1",
        "-v -v -m 1 -m 2",
        "--silent",
        "-q",
        "--line-buffered",
    ] {
        let grep = dir.run(&format!("grep {flags} -Fxf keys asked"));
        for source in ["--threads 3 --input asked", "< <(cat asked)"] {
            dir.run(&format!("sortedfind query {flags} k.bin {source}"))
                .exits(grep.status)
                .stdout_is(&grep.out);
        }
    }
}

#[test]
fn arguments_are_printed_as_given() {
    let dir = with_five_keys();
    dir.run("sortedfind query k.bin 4 9 +02 4").prints("4\n+02\n4\n");
    dir.run("sortedfind query -vn k.bin 4 9").prints("2:9\n");
    dir.run("sortedfind query -c k.bin 9").exits(1).stdout_is("0\n");
    dir.run("sortedfind query k.bin 1 x2").fails(&["k.bin", "`x2`", "u64"]);
    dir.run("sortedfind query k.bin -1").fails(&["negative"]);
}

#[test]
fn all_succeeds_only_if_every_key_is_present() {
    let dir = with_five_keys();
    dir.run("sortedfind query --all k.bin 1 5").prints("1\n5\n");
    dir.run("sortedfind query --all -v k.bin 1 6").exits(1).stdout_is("6\n");
    dir.run("(seq 5; yes 6) | sortedfind query --all -q k.bin").exits(1);
    dir.run("printf '1\\n2x\\n' | sortedfind query --all -q k.bin").exits(1);
    dir.run("head -n 300000 <(yes 1) | sortedfind query --all -q k.bin").prints("");
}

#[test]
fn an_invalid_line_counts_as_absent_with_one_warning() {
    let dir = with_five_keys();
    let stream = "printf '1\\n\\n# note\\n2x\\n9\\n3x\\n2\\n' | sortedfind query";
    let warned = dir
        .run(&format!("{stream} k.bin"))
        .prints("1\n2\n")
        .stderr_contains(&["2 lines", "line 4", "`2x`"]);
    assert_eq!(warned.err.lines().count(), 1);
    dir.run(&format!("{stream} -v k.bin")).prints("2x\n9\n3x\n");
    dir.run(&format!("{stream} --strict k.bin"))
        .exits(2)
        .stdout_is("1\n")
        .stderr_contains(&["line 4"]);
    dir.run(&format!("{stream} --strict -m 1 k.bin")).prints("1\n");
}

#[test]
fn a_stream_with_no_key_is_an_error_whatever_the_flags() {
    let dir = with_five_keys();
    for flags in ["", "-v", "-c", "-vq", "-v -m 1", "--all"] {
        dir.run(&format!("echo ann | sortedfind query {flags} k.bin"))
            .fails(&["no line has a key of type u64"]);
        dir.run(&format!("head -n 99999 <(yes 1,2) | sortedfind query {flags} k.bin"))
            .fails(&["--field"]);
        dir.run(&format!("printf 'ann,1\\nbob,2\\n' | sortedfind query -k 1 {flags} k.bin"))
            .fails(&["`ann"]);
    }
    dir.run("printf '\\n\\n' | sortedfind query k.bin").exits(1);
}

#[test]
fn a_table_queried_against_a_text_index_is_not_silently_all_absent() {
    let dir = TestDir::with_setup("printf 'ann\\nbob\\n' | sortedfind build - k.bin");
    dir.run("printf 'ann,x\\nbob,y\\n' | sortedfind query k.bin").fails(&["--field"]);
    dir.run("printf 'ann,x\\nbob,y\\n' | sortedfind query -v k.bin").fails(&["--field"]);
    dir.run("echo ann:secret | sortedfind query k.bin")
        .exits(1)
        .stderr_contains(&["`ann`", "--field 1"]);
    dir.run("echo 10:00,123 bob | sortedfind query -k 2 k.bin")
        .exits(1)
        .stderr_contains(&["`bob`", "-d space"]);
    dir.run("touch list; sortedfind query k.bin list").exits(1).stderr_contains(&["--input list"]);
    dir.run("printf 'cy 1\\ndi 2\\n' | sortedfind query k.bin").exits(1);
}

#[test]
fn each_line_of_a_slow_pipe_is_answered_before_the_next() {
    let dir = with_five_keys();
    for (flags, line) in
        [("", "3\n"), ("-k 2", "a,3\r\n"), ("-v --threads 4", "7\n"), ("-k 2", "\"a\nb\",3\n")]
    {
        let mut child = dir
            .command(&format!("sortedfind query {flags} k.bin"))
            .stdin(Stdio::piped())
            .spawn()
            .unwrap();
        let (mut input, mut answers) =
            (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()));
        for _ in 0..3 {
            input.write_all(line.as_bytes()).unwrap();
            let mut answer = String::new();
            while answer.len() < line.len() {
                assert!(answers.read_line(&mut answer).unwrap() > 0);
            }
            assert_eq!(answer, line);
        }
        drop(input);
        assert!(child.wait().unwrap().success());
    }
}

#[test]
fn an_early_exit_does_not_wait_for_the_pipe_to_close() {
    let dir = with_five_keys();
    for (flags, status) in [("-q", 0), ("-m 1", 0), ("--strict --threads 4", 2)] {
        let mut child = dir
            .command(&format!("sortedfind query {flags} k.bin"))
            .stdin(Stdio::piped())
            .spawn()
            .unwrap();
        let mut still_open = child.stdin.take().unwrap();
        still_open.write_all(b"1\n2x\n").unwrap();
        assert_eq!(child.wait().unwrap().code(), Some(status));
    }
}
