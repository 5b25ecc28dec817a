//! Tests of `query` with several input files, and with directories of them.

use crate::harness::{TestDir, lines};

/// Returns a directory with the index `k` of the key 5. The inputs `a` and `b` contain that key,
/// and `c` does not.
fn with_inputs() -> TestDir {
    TestDir::with_setup(
        "echo 5 | sortedfind build - k; echo 5 > a; printf '6\\n5\\n5' > b; echo 7 > c",
    )
}

#[test]
fn file_names_counts_and_line_numbers_match_grep() {
    let dir = with_inputs();
    let flags = [
        "",
        "-n",
        "-c",
        "-l",
        "-L",
        "-lv",
        "-cl",
        "-m 1",
        "-cv",
        "-on",
        "--no-filename -c",
        "-L -m 0",
    ];
    for flags in flags {
        for inputs in ["a b c", "c - a", "-H b", "b"] {
            let grep = dir.run(&format!("grep {flags} 5 {inputs} < b"));
            dir.run(&format!("sortedfind query {flags} -f k {inputs} < b"))
                .exits(grep.status)
                .stdout_is(&grep.out);
        }
    }
    dir.run("sortedfind query --input b -k 1 k a --input c -c").prints("b:2\na:1\nc:0\n");
    dir.run("sortedfind query -l k a c").prints("a\n");
    dir.run("sortedfind query --all -q -f k a a").exits(0);
    dir.run("sortedfind query --all -q -f k a c").exits(1);
    dir.run("sortedfind query --input a k 5").fails(&["--input", "KEY"]);
}

#[test]
fn the_output_is_in_order_on_any_number_of_threads() {
    let dir = TestDir::with_setup("seq 1 2 2000000 | sortedfind build - k; mkdir logs");
    // Some inputs are long enough to be split among threads, and to produce more output than is
    // buffered while an earlier input is printed.
    let lengths = [900_000, 3, 0, 1_800_000, 70_000].into_iter().chain([5; 60]);
    for (number, length) in lengths.enumerate() {
        dir.write(&format!("logs/{number:02}"), lines(0..length));
    }
    dir.run("grep -n '[13579]$' logs/* > expected").exits(0);
    for threads in [1, 2, 7] {
        let query = format!("sortedfind query -rn --threads {threads} k logs");
        dir.run(&format!("(ulimit -n 20; {query}) | cmp - expected")).exits(0);
    }
    dir.run("sortedfind query -r k logs | head -n 1").prints("logs/00:1\n");
}

#[test]
fn an_unreadable_input_does_not_stop_the_others() {
    let dir = with_inputs();
    dir.run("mkdir d; head -c 9000 <(seq 99999 | gzip) > cut.gz; echo word > words").exits(0);
    dir.run("sortedfind query -f k gone a d cut.gz words b")
        .exits(2)
        .stdout_is("a:5\ncut.gz:5\nb:5\nb:5\n")
        .stderr_contains(&[
            "gone: cannot open",
            "d: is a directory",
            "cut.gz: line",
            "words: no line has a key",
        ]);
    dir.run("sortedfind query -q -f k gone a").exits(0);
    dir.run("sortedfind query -q -f k a gone").exits(0);
    dir.run("sortedfind query -f k a b >> b")
        .exits(2)
        .stderr_contains(&["b: the input is also the output"]);
}

#[test]
fn a_damaged_index_stops_the_query_with_one_error() {
    let dir = with_inputs();
    let mut bytes = dir.read("k");
    bytes[4100] ^= 1;
    dir.write("k", bytes);
    let outcome = dir.run("sortedfind query -c -f k a b c").fails(&["checksum"]);
    assert_eq!(outcome.err.lines().count(), 1);
}

#[test]
fn an_input_that_changes_during_the_run_is_reported() {
    for (change, message) in
        [("rm b", "b: "), ("mv b b.1; echo 5 > b", "b: was rotated"), (": > b", "b: was truncated")]
    {
        // Opening the FIFO blocks until the query has listed its inputs and started to read the
        // first, so the change happens during the run.
        let script =
            format!("mkfifo p; {{ {change}; echo 5; }} > p & sortedfind query -c -f k p b a");
        let outcome = with_inputs().run(&script).exits(2).stderr_contains(&[message]);
        assert!(outcome.out.starts_with("p:1\n") && outcome.out.ends_with("a:1\n"), "{outcome:?}");
    }
}

#[test]
fn a_recursive_query_skips_links_special_files_and_binary_files() {
    let dir = TestDir::with_setup(
        "echo 192.0.2.1 | sortedfind build - k; mkdir -p logs/b; cd logs; echo 'to 192.0.2.1' > z
         xz < z > b/old.xz; iconv -t utf-16 z > .wide; cp ../k index; mkfifo pipe; ln -s z link
         { head -c 9000 /dev/zero; cat z; } > rotated; { echo x; head -c 99 /dev/zero; cat z; } > crashed
         printf '\\177ELF\\0 192.0.2.1\\n' > program; { head -c 99999 /dev/zero; cat ../k; } > lastlog",
    );
    let found = ".wide\nb/old.xz\ncrashed\nrotated\nz\n";
    let outcome =
        dir.run("cd logs; sortedfind query -rl --anywhere ../k").prints(found).stderr_contains(&[
            "index, lastlog, program: warning: skipped 3 archive or binary files",
            "2 files (link, pipe or device",
        ]);
    assert_eq!(outcome.err.lines().count(), 2);
    dir.run("sortedfind query -rc --anywhere k logs/link logs/program")
        .prints("logs/link:1\nlogs/program:1\n");
    dir.run("sortedfind query -ro k logs > logs/zz; wc -l < logs/zz").prints("5\n");
}

#[test]
fn a_repeated_header_is_printed_once_without_file_names() {
    let dir = with_inputs();
    dir.run("printf 'id,n\\n5,a\\n' > a; printf 'id,n' > b; printf 'n,id\\nc,5\\n' > c").exits(0);
    dir.run("sortedfind query --no-filename -k id k a b a c").prints("id,n\n5,a\n5,a\nn,id\nc,5\n");
    dir.run("sortedfind query -k id k a a").prints("a:id,n\na:5,a\na:id,n\na:5,a\n");
}

#[test]
fn a_suggestion_names_the_input_that_it_was_tried_on() {
    let dir = with_inputs();
    dir.write("t", "n,id\nx,5\n");
    dir.run("sortedfind query -f k a t").exits(2).suggests("-f k --field id --input t ");
}

#[test]
fn common_mistakes_in_the_arguments_are_explained() {
    let dir = with_inputs();
    dir.run("sortedfind query --anywhere k k").fails(&["pass each with -f"]);
    dir.run("sortedfind query -f k 5").fails(&["cannot open", "pass keys on standard input"]);
    dir.run("sortedfind query -r .").fails(&["is a directory, not an index"]);
    dir.run("xz --format=lzma < a | sortedfind query --anywhere k").fails(&["lzma"]);
    dir.run("mkdir d; for n in 1 2 3 4 5; do echo id=5 > d/$n; done").exits(0);
    let logs = dir.run("sortedfind query -r k d").exits(2);
    let is_suggested = |input: &str| logs.suggestions().iter().any(|line| line.contains(input));
    assert!(logs.err.contains("d/5: ") && is_suggested("d/3") && !is_suggested("d/4"), "{logs:?}");
}

#[test]
fn control_characters_in_a_path_are_escaped() {
    let dir = with_inputs();
    dir.run("mkdir d; cp a $'d/\\e]0;x\\n\\xff'; echo word > $'d/\\e[2J'").exits(0);
    for flags in ["", "-l", "-c", "--json"] {
        let shown = dir.run_on_terminal(&format!("sortedfind query -r {flags} k d >&2")).err;
        assert!(shown.contains("d/\\u001b]0;x\\n") && !shown.contains('\x1b'), "{shown:?}");
    }
    let hit = dir.run("sortedfind query -r --json k d 2> /dev/null").json();
    assert_eq!(hit["path"], "d/\x1b]0;x\n\u{fffd}");
}

#[test]
fn control_characters_in_the_names_of_an_index_are_escaped() {
    let dir = TestDir::new();
    dir.write("list", "id,v\x1b[2J\u{9b}\n5,x\n");
    dir.write("table", "id,n\n5,a\n6,b\n");
    dir.write("json", "{\"id\":6}\n");
    let setup = r"k=$'k\e]0;x\a\r\xc2\x9b'; cp list $k.txt; echo a | sortedfind build -q - text";
    for command in [
        "build -k 1 --value 2 $k.txt $k",
        "build table $k.txt",
        "merge $k $k $k.2",
        "merge $k text out",
        "verify $k $k.txt $k.gone",
        "info $k",
        "info $k $k",
        "explain $k 5",
        "explain $k word",
        "range --from word $k",
        "bench --queries 1 $k",
        "query -i text $k --input $k",
        "query -k n $k table",
        "query -k id --json $k table",
        "query -k id --value -f $k -f $k table",
        "query -k id --default none -f $k -f $k json",
    ] {
        let shown =
            dir.run_on_terminal(&format!("{setup}; NO_COLOR=1 sortedfind {command} >&2")).err;
        // A progress bar erases itself with this sequence, and the terminal ends lines with CRLF.
        let shown = shown.replace("\r\x1b[2K", "").replace("\r\n", "");
        assert!(!shown.is_empty() && !shown.contains(char::is_control), "{command}: {shown:?}");
    }
}

#[test]
fn colors_follow_the_grep_colors_variable() {
    let dir = with_inputs();
    dir.write("a", "x 5\n6\n");
    let highlighted = |colors: &str, flags: &str| {
        let script = format!(
            "GREP_COLORS='{colors}' sortedfind query --color=always --anywhere {flags} k a"
        );
        dir.run(&script).out.replace("\x1b[m", ">").replace("\x1b[", "<")
    };
    assert_eq!(highlighted("", "-Hn"), "<35ma><36m:><32m1><36m:>x <1;31m5>\n");
    assert_eq!(highlighted("ms=4:fn=:se=:junk:ln=x", "-Hn"), "a:<32m1>:x <4m5>\n");
    assert_eq!(highlighted("mt=7:sl=1:cx=2", "--passthru"), "<1mx ><7m5>\n<2m6>\n");
    assert_eq!(highlighted("fn=33", "-l"), "<33ma>\n");
}

#[test]
fn short_help_fits_a_screen() {
    let dir = TestDir::new();
    let short = dir.run("COLUMNS=80 sortedfind query -h").exits(0).out;
    assert!(short.lines().count() <= 50 && short.contains("--recursive"), "{short}");
    assert!(short.lines().all(|line| line.len() <= 80), "{short}");
    let long = dir.run("sortedfind query --help").exits(0).out;
    assert!(long.contains("--algorithm") && !short.contains("--algorithm"));
}
