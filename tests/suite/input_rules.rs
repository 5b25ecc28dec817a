//! Tests of the five rules for reading text in `docs/input.md`, through the command line. The rules
//! for JSON and for suggestions are tested in `json.rs` and `suggestions.rs`. The command's unit
//! tests also compare its reader with a reference implementation.

use std::io::Write;
use std::process::Stdio;
use std::time::Duration;

use fastrand::Rng;

use crate::harness::{
    ONE_TO_FIVE, Outcome, TestDir, build_and_dump, build_and_query, gzip, lines, run, utf16,
    wait_until,
};

/// Runs a script with `bytes` on a pipe, and pauses at each offset in `cuts`. A pause is longer
/// than the time that the command waits for more input before it answers.
fn with_pauses(dir: &TestDir, script: &str, bytes: &[u8], cuts: &[usize]) -> Outcome {
    let mut child = dir.command(script).stdin(Stdio::piped()).spawn().unwrap();
    let mut pipe = child.stdin.take().unwrap();
    let mut done = 0;
    for &cut in cuts.iter().chain([&bytes.len()]) {
        // The write fails if the command has already exited, which is allowed.
        let _ = pipe.write_all(&bytes[done..cut]);
        if cut < bytes.len() {
            // The command sees a pause only after it has read everything that came before.
            wait_until(|| {
                let is_drained = rustix::io::ioctl_fionread(&pipe) == Ok(0);
                is_drained || child.try_wait().unwrap().is_some()
            });
            std::thread::sleep(Duration::from_millis(90));
        }
        done = cut;
    }
    drop(pipe);
    Outcome::from_output(script, child.wait_with_output().unwrap())
}

#[test]
fn a_pause_in_the_input_changes_neither_output_nor_status() {
    let dir = TestDir::with_setup("printf '1,a\\n3,c\\n' | sortedfind build --value 2 - k");
    let table = "Report\nname,id\r\n\"a\nb\",1\r\n#7,x\r\nc,3\r\n";
    let compressed = gzip(lines(0..400).as_bytes());
    let cases: [(&str, &[u8]); 8] = [
        ("-nk id --value", table.as_bytes()),
        ("-vk 2", table.as_bytes()),
        ("-k id --strict", &gzip(table.as_bytes())),
        ("-k id", &utf16(table, u16::to_le_bytes)),
        ("-n", b"1\r2\r3\r\n"),
        ("--anywhere -n", b"10%\r50%\r1 done\n3 more\n"),
        ("-k to.id -m 1", b"starting\n{\"to\":[{\"id\":2}]}\n{\"to\":[{\"id\":3}]}\n{\"to\":{}}\n"),
        ("", &compressed[..compressed.len() - 20]),
    ];
    let mut rng = Rng::with_seed(1);
    for (flags, bytes) in cases {
        dir.write("stream", bytes);
        let script = format!("sortedfind query {flags} k");
        let whole = dir.run(&format!("{script} < stream"));
        assert!(!whole.out.is_empty(), "{whole:?}");
        for _ in 0..3 {
            let mut cuts = [rng.usize(..bytes.len()), rng.usize(..bytes.len())];
            cuts.sort();
            with_pauses(&dir, &script, bytes, &cuts).exits(whole.status).stdout_is(&whole.out);
        }
    }
}

/// The delimiter is detected from a sample of the first rows, but a live stream is answered before
/// that sample is complete.
#[test]
fn an_early_answer_that_later_rows_contradict_is_an_error() {
    let dir = TestDir::with_setup("printf 'ann\\nbob\\n' | sortedfind build - k");
    for rest in [12, 3000] {
        // The remaining rows are sent only after the first answer has been printed.
        let script = format!(
            "rm -f out; (echo ann,admin; until [ -s out ]; do sleep 0.05; done; head -n {rest} <(yes bob said so)) |
             sortedfind query -k 1 k > out"
        );
        dir.run(&script).exits(2).stderr_contains(&["--delimiter"]).suggests("-d space");
    }
}

#[test]
fn comments_do_not_use_up_the_detection_sample() {
    for filler in ["# a line of a very long licence", "", "; so", "#old"] {
        let above = format!("{filler}\n").repeat(200_000);
        build_and_dump(format!("{above}3\n1\n"), "").prints("1\n3\n").stderr_contains(&["u64"]);
    }
    let above = "# a line of a very long licence\n".repeat(200_000);
    build_and_query(ONE_TO_FIVE, format!("{above}name,id\nann,2\n"), "-k id")
        .prints("name,id\nann,2\n");
    build_and_dump(format!("{above}id=7\n"), r"--extract 'id=(\d+)'")
        .prints("7\n")
        .stderr_contains(&["u64"]);
}

#[test]
fn the_summary_accounts_for_every_line() {
    let mut rng = Rng::with_seed(2);
    let kinds = ["{}", "{}", "# note {}", "{}x", "", "#N/A"];
    let chosen: Vec<usize> = (0..100_000)
        .map(|number| if number < 1000 { 0 } else { rng.usize(..kinds.len()) })
        .collect();
    let list = lines(
        chosen
            .iter()
            .enumerate()
            .map(|(number, &kind)| kinds[kind].replace("{}", &number.to_string())),
    );
    let count = |targets: &[usize]| chosen.iter().filter(|kind| targets.contains(kind)).count();
    build_and_dump(format!("id\n{list}"), "--skip-invalid").exits(0).stderr_contains(&[
        "line 1: `id` was skipped as a title or header",
        &format!(" {} u64 keys", count(&[0, 1])),
        &format!(" {} comments dropped", count(&[2])),
        &format!(" {} lines skipped as invalid", count(&[3])),
        &format!(" {} lines skipped because of a spreadsheet", count(&[5])),
    ]);
}

#[test]
fn a_missing_final_newline_does_not_change_how_a_line_is_classified() {
    for end in ["", "\n", "\r\n"] {
        let log = format!("1 row was slow\n2 rows in set{end}");
        build_and_query(ONE_TO_FIVE, log, "-ck 1").prints("2\n");
        let table = format!("id who\n-- ---\n1  ann\n2 rows selected.{end}");
        build_and_query(ONE_TO_FIVE, table, "-ck id").prints("1\n");
    }
}

#[test]
fn a_row_that_begins_with_a_hash_is_not_dropped_as_a_comment() {
    let rows = "#1001,5,3\n#1002,,6\n# checked, twice, today\n#short,9\n#1004,guest,8\n";
    let table = format!("order,user,n\n{rows}");
    build_and_query(ONE_TO_FIVE, &table, "-vk user")
        .prints("order,user,n\n#1002,,6\n#short,9\n#1004,guest,8\n");
    build_and_query(ONE_TO_FIVE, &table, "-vk user --comments").prints("order,user,n\n#short,9\n");
    build_and_query(ONE_TO_FIVE, "#1001 5 a\n#1002 9 b\n#see above\n", "-nk 2 -v")
        .prints("2:#1002 9 b\n");
    build_and_query(ONE_TO_FIVE, "#name,id\nann,5\n", "-k 2")
        .prints("ann,5\n")
        .stderr_contains(&["`#name,id`"]);
    build_and_query(("a.test\n", "-t domain"), "#rust,a.test\n", "-k 2").prints("#rust,a.test\n");
    build_and_dump("a,1\n#b,-5\n", "-k 2").prints("-5\n1\n");
}

#[test]
fn compressed_data_appended_to_text_is_reported() {
    let log = lines((0..500).map(|number| format!("line {number}")));
    for (compressed, name) in
        [(gzip(log.as_bytes()), "gzip"), (zstd::encode_all(log.as_bytes(), 1).unwrap(), "zstd")]
    {
        let joined = [b"1\n2", &compressed[..]].concat();
        for flags in ["--anywhere", "", "--encoding latin1"] {
            build_and_query(ONE_TO_FIVE, &joined, &format!("-c {flags}"))
                .stderr_contains(&["warning", "line 2", name]);
        }
        build_and_dump(&joined, "-t u64").fails(&[name]);
        build_and_dump(&joined, "-t u64 --anywhere --strict").fails(&[name]);
    }
}

#[test]
fn a_bgzip_file_without_its_end_block_is_reported_as_truncated() {
    let block = |text: &str| {
        let mut encoder =
            flate2::GzBuilder::new().extra(*b"BC\x02\0\0\0").write(Vec::new(), Default::default());
        encoder.write_all(text.as_bytes()).unwrap();
        encoder.finish().unwrap()
    };
    build_and_dump([block("1\n"), block("2\n"), block("")].concat(), "").prints("1\n2\n");
    build_and_dump([block("1\n"), block(""), block("2\n")].concat(), "")
        .fails(&["truncated", "bgzip"]);
}

#[test]
fn values_survive_a_round_trip_through_every_format() {
    let mut rng = Rng::with_seed(5);
    let fragments = ["a", "é", " ", "\t", "\"", ",", "\n", "\\", "'", "#", "\u{a0}", "{"];
    let values: Vec<String> = (0..300)
        .map(|_| (0..rng.usize(..5)).map(|_| rng.choice(fragments).unwrap()).collect())
        .collect();
    let rows = || values.iter().enumerate();
    let as_json = lines(rows().map(|(id, value)| serde_json::json!({"id": id, "v": value})));
    let dir = TestDir::new();
    dir.write("from.json", &as_json);
    dir.write(
        "from.csv",
        lines(rows().map(|(id, value)| format!("{id},\"{}\"", value.replace('"', "\"\"")))),
    );
    dir.write("ids.json", lines(rows().map(|(id, _)| serde_json::json!({"id": id}))));
    for build in [
        "sortedfind build -k id --value v from.json k",
        "(echo id,v; cat from.csv) | sortedfind build -k id --value v - k",
        // Printed values must be read back unchanged.
        "(printf 'id\\tv\\n'; sortedfind range --value k) | sortedfind build -k id --value v - k",
        "(echo 'id;n'; seq -f '%g;x' 0 299) | sortedfind query -k id --value k | sortedfind build -k id --value v - k",
    ] {
        dir.run(&format!("{build} && sortedfind query -k id --value k < ids.json"))
            .prints(&as_json);
    }
    build_and_dump("1, bare \n2, \"a\" or \"b\"\n", "--value 2")
        .prints("1\tbare\n2\t\"\"\"a\"\" or \"\"b\"\"\"\n");
}

#[test]
fn an_appended_value_lines_up_with_its_header() {
    let list = ("id,v,w\n1,,one\n", "-k id --value v --value w");
    for field in ["id", "1"] {
        let join =
            |table: &str, flags: &str| build_and_query(list, table, &format!("-k {field} {flags}"));
        join("id,a,b\n1\n2,\"x,y\"\r\n", "--default -")
            .prints("id,a,b,v,w\n1,,,,one\n2,\"x,y\",,-,-\r\n");
        join("id,a\n1,x\n2,x,y\n1,x,\n", "--value")
            .exits(2)
            .stdout_is("id,a,v,w\n1,x,,one\n")
            .stderr_contains(&["line 4", "more fields"]);
    }
    build_and_query(list, "a,id\nx,1\nx,y,1\n", "-k id --value")
        .exits(2)
        .stderr_contains(&["line 3", "more fields"]);
    build_and_query(list, "Report\n1,x,y\n", "-k 1 --value").prints("Report,v,w\n1,x,y,,one\n");
    build_and_query(list, "x 1\n", "-k 2 --value").prints("x 1 \"\" one\n");
}

#[test]
fn a_value_that_the_output_encoding_cannot_represent_is_an_error() {
    let dir =
        TestDir::with_setup("printf '1,café\\n2,Łódź\\n3,¥\\n' | sortedfind build --value 2 - k");
    let join = |rows: &str, label: &str| {
        dir.run(&format!("printf '{rows}' | sortedfind query --encoding {label} -k 1 --value k | od -An -c | tr -d ' \\n'"))
    };
    join(r"1,\xe9\n", "latin1").prints(r"1,351,caf351\n");
    join(r"1,a\n2,b\n1,c\n", "latin1").exits(2).stdout_is(r"1,a,caf351\n").stderr_contains(&[
        "line 2",
        "Łódź",
        "windows-1252",
    ]);
    // Shift JIS would encode the yen sign as the byte for a backslash.
    join(r"3,a\n", "shift_jis").exits(2).stderr_contains(&["¥"]);
}

#[test]
fn control_characters_are_escaped_on_a_terminal() {
    let dir = TestDir::with_setup(
        r"printf 'id,\033v\n\033]0;k,\302\233v\n' | sortedfind build -k 1 --header --value 2 - k",
    );
    for (command, status) in [
        ("range --value k", 0),
        ("query --ceil --value k $'\\001'", 0),
        ("info k", 0),
        ("info --json k", 0),
        ("explain k $'\\001'", 1),
    ] {
        let run_with = |redirection: &str| {
            let script = format!("NO_COLOR=1 sortedfind {command} {redirection}");
            dir.run_on_terminal(&script).exits(status).stderr_omits("\x1b").stderr_omits("\u{9b}")
        };
        run_with("| cat > piped");
        run_with(">&2").stderr_contains(&["]0;k"]);
    }
    dir.run_on_terminal("sortedfind range --value k >&2")
        .stderr_contains(&["\\u001b]0;k\t\\u009bv"]);
    dir.run("sortedfind range --value k").prints("\x1b]0;k\t\u{9b}v\n");
}

#[test]
fn values_that_look_like_formulas_get_one_warning_or_are_escaped() {
    let list = ("id,v\n1,=1+1\n2,-5\n3,-\n4,@x\n5,\"\tx\"\n6,+1e3\n7,-inf\n", "-k id --value v");
    let table = format!("id,n\n{}", lines((1..=7).map(|id| format!("{id},=n"))));
    let warned =
        build_and_query(list, &table, "-k id --value").exits(0).suggests("--escape-formulas");
    assert_eq!(warned.err.matches("warning").count(), 1);
    build_and_query(list, &table, "-k id --value --escape-formulas")
        .prints(
            "id,n,v\n1,=n,'=1+1\n2,=n,-5\n3,=n,-\n4,=n,'@x\n5,=n,\"'\tx\"\n6,=n,+1e3\n7,=n,'-inf\n",
        )
        .stderr_omits("warning");
    build_and_query(list, "id,n\n2,a\n9,b\n", "-k id --default =x")
        .prints("id,n,v\n2,a,-5\n9,b,=x\n")
        .stderr_omits("warning");
    build_and_query(list, "{\"id\":1}\n", "-k id --value").exits(0).stderr_omits("warning");
    build_and_query(list, "{\"id\":1}\n", "-k id --value --escape-formulas").fails(&["JSON"]);
    build_and_query(list, &table, "-k id --escape-formulas").fails(&["--value"]);
}

#[test]
fn a_long_line_gives_the_same_matches_as_many_short_lines() {
    let mut rng = Rng::with_seed(6);
    let words = ["a", "b/c", "c", "a.", "x", "y:a", "b/c!"];
    let text: Vec<&str> = (0..400_000).map(|_| rng.choice(words).unwrap()).collect();
    let dir = TestDir::with_setup("printf 'a,1\\nb/c,2\\n' | sortedfind build --value 2 - k");
    dir.write("long", format!("x\n{}\nx a\n", text.join(" ")));
    dir.write("short", format!("x\n{}\nx a\n", text.join("\n")));
    for flags in ["-o", "-o --default -", "-o --all", r"-o --extract '\S+'"] {
        let short = dir.run(&format!("sortedfind query {flags} k < short"));
        assert!(short.out.len() > 100_000);
        let long = dir.run(&format!("sortedfind query {flags} k < long")).exits(short.status);
        assert!(long.out == short.out, "{flags}");
    }
    dir.run("sortedfind query --anywhere -n k < long | cut -c 1").prints("2\n3\n");
    let count_highlights = |name: &str| {
        dir.run(&format!(
            "sortedfind query --anywhere --color=always k < {name} | grep -o '31m' | wc -l"
        ))
        .exits(0)
        .out
    };
    assert_eq!(count_highlights("long"), count_highlights("short"));
    run("echo 7 | sortedfind build - k; (head -n 999999 <(yes 1) | tr '\\n' ' '; echo 7) | sortedfind query --anywhere -c k").prints("1\n");
}
