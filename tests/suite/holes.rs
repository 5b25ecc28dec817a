//! Tests of holes: the runs of NUL bytes that log rotation and crashes leave in a file.

use crate::harness::{
    IS_LINUX, ONE_TO_FIVE, TestDir, build_and_dump, build_and_query, gzip, utf16, with_five_keys,
};

/// Replaces each `~` with `length` NULs.
fn with_holes(text: &str, length: usize) -> String {
    text.replace('~', &"\0".repeat(length))
}

#[test]
fn a_hole_separates_records_and_keeps_their_line_numbers() {
    let dir = with_five_keys();
    for (text, flags, expected) in [
        ("~1\n9~2\n~3~\n4\n~", "", "1:1\n2:2\n3:3\n4:4\n"),
        ("~n,id\na,9~b,2\n~c,3\n~", "-k id", "1:n,id\n2:b,2\n3:c,3\n"),
        (
            "~{\"id\":1}\n{\"id\":9,\"cu~{\"id\":2}\n{\"id\":3}~",
            "-k id",
            "1:{\"id\":1}\n2:{\"id\":2}\n3:{\"id\":3}\n",
        ),
        ("~a 1\nb 2~3\n~4 c\n~", "-o --anywhere", "1:1\n2:2\n2:3\n3:4\n"),
    ] {
        for length in [4, 255, 4096, 300_001] {
            let text = with_holes(text, length);
            dir.write("plain", &text);
            dir.write("gz", gzip(text.as_bytes()));
            dir.write("le", utf16(&text, u16::to_le_bytes));
            dir.write("be", utf16(&text, u16::to_be_bytes));
            dir.write("bom", utf16(&format!("\u{feff}{text}"), u16::to_le_bytes));
            let query = format!("sortedfind query -n --strict {flags} k.bin");
            let script = format!(
                "for file in plain gz le be bom; do {query} < $file; done
                 cat plain | {query} --encoding latin1"
            );
            dir.run(&script).prints(&expected.repeat(6));
        }
    }
}

#[test]
fn a_short_run_separates_keys_but_does_not_change_a_row() {
    build_and_query(("ann\nbob\n", ""), "\0ann\0eve\0\0bob\0\n", "-n").prints("1:ann\n1:bob\n");
    build_and_query(ONE_TO_FIVE, "{\"id\":9}\0{\"id\":2}\n", "-ck id").prints("1\n");
    for (line, flags) in
        [("a\0b,1\n", "-k 2"), ("ab\0\0\0\0\0\0,1\n", "-k 2"), ("a\0b 1\0\n", "--anywhere")]
    {
        build_and_query(ONE_TO_FIVE, line, flags).prints(line);
    }
}

#[test]
fn utf16_and_binary_data_are_not_split_into_keys() {
    build_and_query(ONE_TO_FIVE, "\x7fELF\x02\x01\0\0\0\x002\0\0\0\0\n9\n", "").exits(1);
    let stream = [&b"9\n"[..], &utf16("123\n", u16::to_le_bytes)].concat();
    build_and_query(ONE_TO_FIVE, stream, "").exits(1).stderr_contains(&["--encoding"]);
}

#[test]
fn a_hole_takes_no_memory() {
    let dir = with_five_keys();
    let limit = if cfg!(target_os = "linux") { "ulimit -v 200000" } else { "" };
    let stream = "echo 1; head -c 300000000 /dev/zero; echo 2";
    for flags in ["", "--anywhere --encoding latin1"] {
        dir.run(&format!("{limit}\n({stream}) | sortedfind query --threads 1 {flags} k.bin"))
            .prints("1\n2\n");
    }
    if IS_LINUX {
        dir.run(
            "for n in 1 2; do truncate -s +400G log; echo $n >> log; done; truncate -s +400G log",
        )
        .exits(0);
        dir.run("sortedfind query -n k.bin < log").prints("1:1\n2:2\n");
    }
}

#[test]
fn max_count_leaves_the_file_just_after_the_line() {
    let dir = with_five_keys();
    let text = with_holes("~1\n9~2\n~3\n", 1000);
    dir.write("narrow", &text);
    dir.write("wide", utf16(&text, u16::to_le_bytes));
    for (file, rest) in [("narrow", 1002), ("wide", 2004)] {
        dir.run(&format!("{{ sortedfind query -m 2 k.bin; wc -c | tr -d ' '; }} < {file}"))
            .prints(&format!("1\n2\n{rest}\n"));
    }
}

#[test]
fn a_list_may_start_with_a_hole_but_may_not_lose_keys_to_one() {
    build_and_dump(with_holes("~1\n2\n", 999), "").prints("1\n2\n");
    build_and_dump(with_holes("a 1~2\n", 17 << 20), "--anywhere -t u64").prints("1\n2\n");
    build_and_dump(with_holes("1\n2\n3~", 999), "").fails(&["line 3"]).stderr_omits("--encoding");
    build_and_dump(with_holes("{\"id\":1}\n~", 999), "-k id").fails(&["line 2"]);
    build_and_dump(with_holes("~", 999), "").fails(&["only NUL bytes"]);
}

#[test]
fn a_recursive_query_tells_logs_with_nuls_from_binary_files() {
    let dir = TestDir::with_setup("echo 192.0.2.1 | sortedfind build - k; mkdir logs");
    let mut rng = fastrand::Rng::with_seed(1);
    let random = Vec::from_iter((0..9000).map(|_| rng.u8(..)));
    let starts: [(&str, &[u8]); 9] = [
        ("text-fix", &b"8=FIX\x0135=D\x0134=2\x01\n\0\0\0".repeat(50)),
        ("text-latin", &b"\xe6\xf3\xf0\xed\xe0\xeb \xff\0\n".repeat(50)),
        ("text-like-lzma", b"]\0\0\0\0\0\0\0\0\0\0\0\0\0\0"),
        ("text-like-utf16", b"\0a\0\0\0\n"),
        ("text-one", b"ok\nuser a\0b"),
        ("image", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR"),
        ("disk", &[&[0; 32768], &random[..]].concat()),
        ("random", &random),
        ("wide", &utf16(&"журнал 1\n".repeat(9), u16::to_le_bytes)),
    ];
    for (name, start) in starts {
        dir.write(&format!("logs/{name}"), [start, b" from 192.0.2.1\n"].concat());
    }
    dir.run("cd logs; sortedfind query -rl --anywhere ../k")
        .prints("text-fix\ntext-latin\ntext-like-lzma\ntext-like-utf16\ntext-one\n");
}

#[test]
fn utf16_that_was_appended_to_a_log_gets_a_warning() {
    for mark in ["", "\u{feff}"] {
        for unit in [u16::to_le_bytes, u16::to_be_bytes] {
            let appended = utf16(&format!("{mark}from 192.0.2.1\r\n"), unit);
            let log = ["from 10.0.0.1\n".repeat(400).as_bytes(), &appended].concat();
            build_and_query(("192.0.2.1\n", ""), log, "--anywhere")
                .stderr_contains(&["warning", "line 401", "UTF-16"]);
        }
    }
}
