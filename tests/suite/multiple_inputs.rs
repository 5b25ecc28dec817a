//! Several inputs, and folders of them.

use crate::harness::{Folder, lines};

fn with_fives() -> Folder {
    Folder::after("echo 5 | sortedfind build - k; echo 5 > a; printf '6\\n5\\n5' > b; echo 7 > c")
}

#[test]
fn paths_counts_and_numbers_are_as_in_grep() {
    let dir = with_fives();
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
    let dir = Folder::after("seq 1 2 2000000 | sortedfind build - k; mkdir logs");
    // Some are long enough to get helpers, and to have more output than is kept.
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
fn a_bad_input_hides_no_other() {
    let dir = with_fives();
    dir.run("mkdir d; head -c 9000 <(seq 99999 | gzip) > cut.gz; echo word > words").exits(0);
    dir.run("sortedfind query -f k gone a d cut.gz words b")
        .exits(2)
        .stdout_is("a:5\ncut.gz:5\nb:5\nb:5\n")
        .says(&[
            "gone: cannot open",
            "d: is a directory",
            "cut.gz: line",
            "words: no line has a key",
        ]);
    dir.run("sortedfind query -q -f k gone a").exits(2);
    dir.run("sortedfind query -q -f k a gone").exits(0);
    dir.run("sortedfind query -f k a b >> b").exits(2).says(&["b: the input is also the output"]);
}

#[test]
fn a_damaged_list_stops_at_once() {
    let dir = with_fives();
    let mut bytes = dir.read("k");
    bytes[4100] ^= 1;
    dir.write("k", bytes);
    let outcome = dir.run("sortedfind query -c -f k a b c").fails(&["checksum"]);
    assert_eq!(outcome.err.lines().count(), 1);
}

#[test]
fn an_input_that_changes_during_the_run_is_reported() {
    for (change, said) in
        [("rm b", "b: "), ("mv b b.1; echo 5 > b", "b: was rotated"), (": > b", "b: was cut short")]
    {
        // Opening the pipe waits until the query has listed its inputs, and has begun on it.
        let script =
            format!("mkfifo p; {{ {change}; echo 5; }} > p & sortedfind query -c -f k p b a");
        let outcome = with_fives().run(&script).exits(2).says(&[said]);
        assert!(outcome.out.starts_with("p:1\n") && outcome.out.ends_with("a:1\n"), "{outcome:?}");
    }
}

#[test]
fn only_the_text_in_a_folder_is_read() {
    let dir = Folder::after(
        "echo 192.0.2.1 | sortedfind build - k; mkdir -p logs/b; cd logs; echo 'to 192.0.2.1' > z
         xz < z > b/old.xz; iconv -t utf-16 z > .wide; cp ../k index; mkfifo pipe; ln -s z link
         { head -c 9000 /dev/zero; cat z; } > rotated; { echo x; head -c 99 /dev/zero; cat z; } > crashed
         printf 'a\\0b 192.0.2.1\\n' > program; head -c 99999 /dev/zero > lastlog",
    );
    let found = ".wide\nb/old.xz\ncrashed\nrotated\nz\n";
    let outcome = dir.run("cd logs; sortedfind query -rl --anywhere ../k").prints(found).says(&[
        "3 files",
        "not text (index, lastlog, program)",
        "2 files as links",
    ]);
    assert_eq!(outcome.err.lines().count(), 1);
    dir.run("sortedfind query -rc --anywhere k logs/link logs/program")
        .prints("logs/link:1\nlogs/program:1\n");
    dir.run("sortedfind query -ro k logs > logs/zz; wc -l < logs/zz").prints("5\n");
}

#[test]
fn tables_join_under_one_header() {
    let dir = with_fives();
    dir.run("printf 'id,n\\n5,a\\n' > a; printf 'id,n' > b; printf 'n,id\\nc,5\\n' > c").exits(0);
    dir.run("sortedfind query --no-filename -k id k a b a c").prints("id,n\n5,a\n5,a\nn,id\nc,5\n");
    dir.run("sortedfind query -k id k a a").prints("a:id,n\na:5,a\na:id,n\na:5,a\n");
}

#[test]
fn advice_is_for_the_input_that_it_was_tried_on() {
    let dir = with_fives();
    dir.write("t", "n,id\nx,5\n");
    dir.run("sortedfind query -f k a t").exits(2).suggests("-f k --field id --input t ");
}

#[test]
fn a_likely_slip_is_named() {
    let dir = with_fives();
    dir.run("sortedfind query --anywhere k k").fails(&["give each with -f"]);
    dir.run("sortedfind query -f k 5").fails(&["cannot open", "pipe a key in"]);
    dir.run("sortedfind query -r .").fails(&["sorted file comes first"]);
    dir.run("xz --format=lzma < a | sortedfind query --anywhere k").fails(&["lzma"]);
    dir.run("mkdir d; for n in 1 2 3 4 5; do echo id=5 > d/$n; done").exits(0);
    let logs = dir.run("sortedfind query -r k d").exits(2);
    let advised = |input: &str| logs.suggestions().iter().any(|line| line.contains(input));
    assert!(logs.err.contains("d/5: ") && advised("d/3") && !advised("d/4"), "{logs:?}");
}

#[test]
fn a_path_stays_text() {
    let dir = with_fives();
    dir.run("mkdir d; cp a $'d/\\e]0;x\\n\\xff'; echo word > $'d/\\e[2J'").exits(0);
    for flags in ["", "-l", "-c", "--json"] {
        let shown = dir.run_on_terminal(&format!("sortedfind query -r {flags} k d >&2")).err;
        assert!(shown.contains("d/\\u001b]0;x\\n") && !shown.contains('\x1b'), "{shown:?}");
    }
    let hit = dir.run("sortedfind query -r --json k d 2> /dev/null").json();
    assert_eq!(hit["path"], "d/\x1b]0;x\n\u{fffd}");
}

#[test]
fn colours_are_as_grep_colors_says() {
    let dir = with_fives();
    dir.write("a", "x 5\n6\n");
    let painted = |colours: &str, flags: &str| {
        let script = format!(
            "GREP_COLORS='{colours}' sortedfind query --color=always --anywhere {flags} k a"
        );
        dir.run(&script).out.replace("\x1b[m", ">").replace("\x1b[", "<")
    };
    assert_eq!(painted("", "-Hn"), "<35ma><36m:><32m1><36m:>x <1;31m5>\n");
    assert_eq!(painted("ms=4:fn=:se=:junk:ln=x", "-Hn"), "a:<32m1>:x <4m5>\n");
    assert_eq!(painted("mt=7:sl=1:cx=2", "--passthru"), "<1mx ><7m5>\n<2m6>\n");
    assert_eq!(painted("fn=33", "-l"), "<33ma>\n");
}

#[test]
fn short_help_fits_a_screen() {
    let dir = Folder::new();
    let short = dir.run("COLUMNS=80 sortedfind query -h").exits(0).out;
    assert!(short.lines().count() <= 50 && short.contains("--recursive"), "{short}");
    let long = dir.run("sortedfind query --help").exits(0).out;
    assert!(long.contains("--algorithm") && !short.contains("--algorithm"));
}
