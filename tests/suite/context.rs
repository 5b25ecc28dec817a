//! Tests of context lines: `-A`, `-B`, `-C` and the group separator.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use fastrand::Rng;

use crate::harness::{TestDir, build_and_query, lines, report_skipped};

const THREE_AND_NINE: (&str, &str) = ("3\n9\n", "");

/// Asserts the output for the lines 1 to 12. Its lines are delimited by spaces in `expected`.
#[track_caller]
fn assert_numbers(flags: &str, expected: &str) {
    build_and_query(THREE_AND_NINE, lines(1..=12), flags).prints(&lines(expected.split(' ')));
}

#[test]
fn flags_choose_the_context_and_the_separator() {
    assert_numbers("-A1", "3 4 -- 9 10");
    assert_numbers("-nB1", "2-2 3:3 -- 8-8 9:9");
    assert_numbers("-A0", "3 -- 9");
    assert_numbers("--after-context=0 --context 1", "2 3 -- 8 9");
    assert_numbers("-C1 --before-context 0", "3 4 -- 9 10");
    assert_numbers("-A9 -A3 -B2", "1 2 3 4 5 6 7 8 9 10 11 12");
    assert_numbers("-m1 -B 99999999999999999999999", "1 2 3");
    assert_numbers("-A0 --no-group-separator --group-separator -x-", "3 -x- 9");
    assert_numbers("-A0 --group-separator=x --no-group-separator", "3 9");
    assert_numbers("-A0 --group-separator=", "3  9");
    assert_numbers("--group-separator=x", "3 9");
    assert_numbers("-c -C2", "2");
    assert_numbers("-no -A4", "3:3 -- 9:9");
    assert_numbers("-no -A5", "3:3 9:9");
    assert_numbers("-no -A9 -m1", "3:3");
}

#[test]
fn arguments_after_the_index_are_inputs() {
    let dir = TestDir::with_setup("echo 3 | sortedfind build - k; seq 5 > 3");
    dir.run("sortedfind query -A1 k 3").prints("3\n4\n");
    dir.run("sortedfind query --no-group-separator -n k 3").prints("3:3\n");
}

#[test]
fn senseless_flags_are_refused() {
    let query = |flags| build_and_query(("3,c\n", "-k 1 --value 2"), "3\n", flags);
    query("-A -1").fails(&["expected a number of lines"]);
    query("-A1 --passthru").fails(&["already print"]);
    query("-B1 --default x").fails(&["already print"]);
    query("-C1 --rank").fails(&["keys instead of lines"]);
}

/// Returns lines that fill several chunks. Those with a key from 0 to 9 come in bursts, and some
/// are thousands of lines apart.
fn random_input(rng: &mut Rng, has_blank_lines: bool) -> String {
    let mut text = String::new();
    let length = *rng.choice(&[0, 300, 30_000, 900_000, 900_000]).unwrap();
    while text.len() < length {
        let max_gap = *rng.choice(&[1, 3, 10, 100, 4000]).unwrap();
        for _ in 0..rng.usize(..max_gap).min(length / 100) {
            if !has_blank_lines || rng.u8(..20) > 0 {
                text += &"x".repeat(rng.usize(1..200));
            }
            text += "\n";
        }
        text += &format!("{}\n", rng.u8(..10));
    }
    if rng.bool() {
        text += if rng.bool() { "7" } else { "last" };
    }
    text
}

fn random_flags(rng: &mut Rng) -> String {
    let mut flags = Vec::new();
    for _ in 0..rng.usize(1..=3) {
        let size = rng.choice([0, 1, 2, 3, 50, 3000, 100_000]).unwrap();
        flags.push(format!("-{}{size}", rng.choice(['A', 'B', 'C']).unwrap()));
    }
    let limit = format!("-m{}", rng.choice([1, 2, 7, 20]).unwrap());
    let others = ["-n", "-n", "-H", "-v", &limit, "--no-group-separator", "--group-separator=="];
    flags.extend(others.into_iter().filter(|_| rng.u8(..4) == 0).map(str::to_owned));
    rng.shuffle(&mut flags);
    flags.join(" ")
}

#[test]
fn output_and_status_agree_with_gnu_grep() {
    let dir = TestDir::with_setup("seq 0 9 > list; sortedfind build --type bytes list bytes.bin");
    if !dir.run("grep --version").out.contains("GNU grep) 3") {
        return report_skipped("GNU grep 3 is not installed");
    }
    dir.run("sortedfind build list numbers.bin").exits(0);
    let mut rng = Rng::with_seed(1);
    for _ in 0..60 {
        let mut flags = random_flags(&mut rng);
        let is_inverted = flags.contains("-v");
        // Without `-x`, `-v` does not select blank lines.
        dir.write("a", random_input(&mut rng, !is_inverted));
        dir.write("b", random_input(&mut rng, !is_inverted));
        let prints_keys = !is_inverted && rng.u8(..5) == 0;
        let index = if prints_keys { "numbers.bin" } else { "bytes.bin" };
        if prints_keys {
            flags += " -o";
        }
        let inputs = rng.choice(["a", "a b", "b a b", "< a"]).unwrap();
        // `cat` shows where standard input was left.
        let script = |command: String| {
            let (paths, stdin) = if inputs == "< a" { ("", inputs) } else { (inputs, "") };
            format!("set +e; {{ {command} {flags} {paths}; echo \"status $?\"; cat; }} {stdin}")
        };
        let expected = dir.run(&script("grep -Fxf list".into()));
        for threads in [1, 4] {
            let actual = dir.run(&script(format!("sortedfind query --threads {threads} {index}")));
            let mut pairs = actual.out.lines().zip(expected.out.lines());
            let difference = pairs.find(|(actual, expected)| actual != expected);
            assert!(actual.out == expected.out, "{}\n{difference:?}", actual.script);
        }
    }
}

#[test]
fn every_line_can_be_at_the_edge_of_a_chunk() {
    // Each long line is a chunk of its own, and its keys are looked up in parts.
    let long = |key: u8| format!("{}{key}", " ".repeat(600_000));
    let dir = TestDir::with_setup("echo 3 | sortedfind build - k");
    dir.write("s", lines([1, 1, 3, 1, 1, 1, 3, 3, 1].map(long)));
    let query = |flags| dir.run(&format!("sortedfind query --anywhere -n {flags} k s | tr -d ' '"));
    query("-C1").prints("2-1\n3:3\n4-1\n--\n6-1\n7:3\n8:3\n9-1\n");
    query("-m2 -A1").prints("3:3\n4-1\n--\n7:3\n8-3\n");
    query("-o -m2 -A2").prints("3:3\n--\n7:3\n");
    query("-o -A2 -B1").prints("3:3\n7:3\n8:3\n");
    let json = |flags| {
        let out = query(flags).exits(0).out;
        let summary = |line| {
            let object: serde_json::Value = serde_json::from_str(line).unwrap();
            let separator = if object["context"] == true { '-' } else { ':' };
            format!("{}{separator}{}", object["line"], object["hits"].as_array().unwrap().len())
        };
        Vec::from_iter(out.lines().map(summary)).join(" ")
    };
    assert_eq!(json("--json -m2 -A1"), "3:1 4-0 7:1 8-1");
    assert_eq!(json("--json -v -B1"), "1:0 2:0 3-1 4:0 5:0 6:0 8-1 9:0");
    assert_eq!(json("--json -v -A0"), "1:0 2:0 4:0 5:0 6:0 9:0");
}

#[test]
fn a_context_line_may_be_larger_than_the_output_buffer() {
    let dir = TestDir::with_setup("echo 3 | sortedfind build - k");
    let keys = "3 ".repeat(20_000);
    dir.write("s", lines([&keys, &keys, "a", &keys, &keys]));
    let style = "1;".repeat(300);
    let colored = format!("\x1b[{style}m3\x1b[m ").repeat(20_000);
    let script = format!("GREP_COLORS='mc={style}' sortedfind query --anywhere --color=always");
    let outcome = dir.run(&format!("{script} -v -C1 k s")).exits(0);
    assert!(outcome.out == lines([&colored, "a", &colored]));
}

#[test]
fn a_live_stream_is_answered_without_waiting_for_more_input() {
    let dir = TestDir::with_setup("echo 3 | sortedfind build - k");
    let mut command = dir.command("timeout 60 sortedfind query -m2 -C1 k");
    let mut child = command.stdin(Stdio::piped()).spawn().unwrap();
    let mut stdin = child.stdin.take().unwrap();
    let mut replies = BufReader::new(child.stdout.take().unwrap()).lines();
    for (input, output) in
        [("1\n2\n3\n", "2 3"), ("4\n5\n6\n", "4"), ("3\n", "-- 6 3"), ("3\n", "3")]
    {
        stdin.write_all(input.as_bytes()).unwrap();
        for expected in output.split(' ') {
            assert_eq!(replies.next().unwrap().unwrap(), expected);
        }
    }
    // The query ends with its last context line, although the pipe is still open.
    assert!(child.wait().unwrap().success());
}

#[test]
fn fastq_records_are_selected_whole() {
    let qualities = ["#III", "@III", ";III", "!III", "//II", "\"III", "# II", "----", ""];
    let record = |(number, quality)| format!("@read{number} x\nACGT\n+\n{quality}\n");
    let records = Vec::from_iter(qualities.iter().chain(&qualities).enumerate().map(record));
    let list = lines((0..18).step_by(2).map(|number| format!("read{number}")));
    let expected = String::from_iter(records.iter().step_by(2).cloned());
    let flags = r"-A3 --no-group-separator --extract '^@(\S+)'";
    let outcome = build_and_query((&list, ""), records.concat(), flags).prints(&expected);
    assert_eq!(outcome.err, "");
}

#[test]
fn comments_and_blank_lines_are_context() {
    let stream = "# a\n1\n# b\n\n3\n# c\n4\n5\n# d\n9\n";
    let query = |flags| build_and_query(THREE_AND_NINE, stream, flags);
    query("-nB2").prints("3-# b\n4-\n5:3\n--\n8-5\n9-# d\n10:9\n");
    query("-nA2 -m1").prints("5:3\n6-# c\n7-4\n");
    // A kept comment is printed once, counts as a line, and ends the before-context.
    query("-nB3 -A2 --keep-comments")
        .prints("1:# a\n3:# b\n4-\n5:3\n6:# c\n7-4\n9:# d\n--\n10:9\n");
    query("-nA1 -m1 --keep-comments").prints("1:# a\n3:# b\n5:3\n6-# c\n");
}

#[test]
fn tables_keep_their_header_records_and_columns() {
    let dir =
        TestDir::with_setup("printf 'id,v\n3,c\n9,i\n' | sortedfind build -k id --value v - k");
    dir.write("t", "id,note\n1,a\n2,\"b\nb\"\n3,c\n9,i\n5,e\n");
    dir.write("wide", "id,note\n3,c\n4,d,extra\n5,e\n6,f,extra\n");
    dir.write("none", "id,note\n1,a\n");
    let query = |flags| dir.run(&format!("sortedfind query -k id k {flags}"));
    query("-nB1 t").prints("1:id,note\n3-2,\"b\nb\"\n5:3,c\n6:9,i\n");
    query("-B9 -m1 t").prints("id,note\n1,a\n2,\"b\nb\"\n3,c\n");
    query("-A0 --no-filename none t t").prints("id,note\n3,c\n9,i\n--\n3,c\n9,i\n");
    query("-A2 -m1 --value t").prints("id,note,v\n3,c,c\n9,i,i\n5,e,\n");
    query("-C1 --value wide").prints("id,note,v\n3,c,c\n4,d,extra\n");
}

#[test]
fn a_line_with_a_valid_and_an_invalid_entry_is_printed_once() {
    let stream = "{\"a\":3}\n{\"a\":1} {\"a\":\"x\"}\n{\"a\":2}\n";
    build_and_query(THREE_AND_NINE, stream, "-k a -A2").prints(stream);
}

#[test]
fn strict_fails_only_on_a_bad_row_that_the_context_reaches() {
    let query = |flags| build_and_query(THREE_AND_NINE, "1\n3\n4\nx\n", flags);
    query("--strict -m1 -A1").prints("3\n4\n");
    query("--strict -m1 -A2").exits(2).stdout_is("3\n4\n").stderr_contains(&["line 4"]);
}

#[test]
fn context_and_separators_are_colored() {
    let dir = TestDir::with_setup("printf '3\n9\n' | sortedfind build - k; seq 9 > s");
    let query = |colors, flags| {
        let command = format!("GREP_COLORS='{colors}' sortedfind query --color=always {flags} k s");
        dir.run(&format!(r"{command} | tr '\033\n' '^ '"))
    };
    query("", "-A0").prints("^[1;31m3^[m ^[36m--^[m ^[1;31m9^[m ");
    query("ms=:cx=2:se=4", "-nA1").prints("3^[4m:^[m3 4^[4m-^[m^[2m4^[m ^[4m--^[m 9^[4m:^[m9 ");
    query("ms=1:mc=5", "-v -m2 -A2").prints("1 2 ^[5m3^[m 4 ");
}

#[test]
fn context_keeps_the_encoding_and_line_endings_of_the_input() {
    let dir = TestDir::with_setup("echo 3 | sortedfind build - k");
    dir.write("s", b"\xe8,1\r\n\xe9,2\r\n\xea,3\r\n\xeb,4");
    dir.run("sortedfind query --encoding latin1 -k 2 -C1 k s > out").exits(0);
    assert_eq!(dir.read("out"), b"\xe9,2\r\n\xea,3\r\n\xeb,4\n");
}
