//! Tests of `--fingerprint` in every subcommand, and of the errors that it shares with `--pack`.

use crate::harness::{Outcome, TestDir, build_and_query, run};

/// Runs `build` with `flags` on a list.
fn build(list: impl AsRef<[u8]>, flags: &str) -> Outcome {
    let dir = TestDir::new();
    dir.write("list", list);
    dir.run(&format!("sortedfind build {flags} list k"))
}

#[test]
fn each_way_to_read_a_list_finds_the_same_keys_as_an_exact_index() {
    let sha1 = "3F786850E387550FDAB836ED7E6DC881DE23001B";
    let uuid = "123e4567-e89b-12d3-a456-426614174000";
    let stream = format!(
        "ann\nANN\n\"bob\"\neve\nann\t7\n{}\n{}\nhttp://Ads.example/x\nsee ads.example or ann\n",
        sha1.to_lowercase(),
        uuid.to_uppercase()
    );
    for (list, build_flags, query_flags) in [
        ("ann\nbob\n", "", ""),
        ("ann\nbob\n", "--pack", "-x"),
        ("Ann\n", "-i", "-i --json"),
        ("ann\n", "-t bytes", "-v"),
        ("ann\n", "", "--anywhere"),
        ("ann\n", "", "-o"),
        ("id,name\n7,ann\n", "-k name -k id", ""),
        ("id,name\n7,ann\n", "-k name --value id", "--value"),
        ("user=ann;\n", "--extract 'user=(.+);'", ""),
        (&format!("# digests\nsha1\n{sha1}\n"), "", "--json"),
        (&format!("{sha1}:12\n"), "-k 1", "-w"),
        (&format!("{uuid}\n"), "", "-w"),
        ("0.0.0.0 ads.example\n", "-t domain", "--json"),
        ("blocked ads.example today\n", "-t domain --anywhere", "-ow"),
    ] {
        let exact_flags = build_flags.replace("--pack", "");
        let exact = build_and_query((list, &exact_flags), &stream, query_flags).exits(0);
        let flags = format!("--fingerprint {build_flags}");
        let hashed = build_and_query((list, &flags), &stream, query_flags).prints(&exact.out);
        assert_eq!(hashed.err, exact.err, "{flags}");
    }
}

#[test]
fn the_index_does_not_depend_on_the_memory_limit() {
    run("seq 300000 | sed s/^/key/ > list
         sortedfind build -q --fingerprint=40 list a
         sortedfind build -q --fingerprint=40 --memory 1M list b; cmp a b
         sortedfind query -c a < list")
    .prints("300000\n");
}

#[test]
fn a_type_or_flag_that_cannot_be_stored_is_an_error_that_names_the_alternative() {
    let sha1 = "3f786850e387550fdab836ed7e6dc881de23001b\n";
    for (list, flags, texts) in [
        ("ann\n", "--pack", &["is text", "--fingerprint"][..]),
        (sha1, "--pack", &["is hex", "--fingerprint"]),
        ("", "--pack -t bytes", &["is bytes", "--fingerprint"]),
        ("1.5\n", "--pack", &["is f64", "remove --pack"]),
        ("10.0.0.0/8\n", "--pack", &["ranges", "remove --pack"]),
        ("1,2\n", "--pack -k 1 --end 2", &["ranges", "--end"]),
        ("1,a\n", "--pack -k 1 --value 2", &["values", "--value"]),
        ("a,a\n", "--pack --fingerprint -k 1 --value 2", &["values", "remove --pack"]),
        ("7\n", "--fingerprint", &["is u64", "--pack", "--type text"]),
        ("", "--fingerprint -t ipv4", &["is ipv4", "--pack", "--type text"]),
        ("::1\n", "--fingerprint", &["is ipv6", "remove it", "--type text"]),
        ("a.test\n", "--fingerprint -t domain --subdomains", &["--subdomains"]),
        ("*.a.test\nb.test\n", "--fingerprint -t domain", &["line 1", "subdomains"]),
        ("a,b\n", "--fingerprint=63 -k 1 --value 2", &["--value", "64 bits"]),
        ("a\n", "--fingerprint=23", &["24 to 64"]),
        ("a\n", "--fingerprint=65", &["24 to 64"]),
    ] {
        build(list, flags).fails(texts);
    }
    run("echo ann | sortedfind build -q - a; sortedfind merge --pack a b")
        .fails(&["--fingerprint"]);
}

#[test]
fn a_late_key_that_cannot_be_packed_is_an_error_even_with_skip_invalid() {
    for (key, reason) in [("2001:db8::1", "is ipv6"), ("10.1.0.0/16", "ranges")] {
        let list = format!("{}{key}\n", "10.0.0.1\n".repeat(50_000));
        build(list, "--pack --skip-invalid").fails(&["line 50001", key, reason, "remove --pack"]);
    }
    run("{ seq 2000; echo -1; } | sortedfind build -q --pack - k; sortedfind query k -- -1")
        .prints("-1\n");
}

#[test]
fn suggestions_keep_the_flag_and_choose_a_column_that_suits_it() {
    let table = "id,email\n1,ann@example.com\n2,bob@example.com\n";
    for (flag, column) in [("--fingerprint=40", "email"), ("--pack", "id")] {
        let outcome = build(table, flag).exits(2).suggests(&format!("{flag} --field {column}"));
        assert_eq!(outcome.suggestions().len(), 1, "{}", outcome.err);
    }
}

#[test]
fn summaries_give_the_false_positive_rate() {
    let dir = TestDir::with_setup("seq 20000 | sed s/^/key/ > list");
    dir.run("sortedfind build --fingerprint list a")
        .stderr_contains(&["20000 text keys, 64-bit fingerprints, false-positive rate 1 in 9.2e14"])
        .stderr_omits("bits are few");
    dir.run("sortedfind build --strict --fingerprint=24 list b")
        .exits(0)
        .stderr_contains(&["24 bits are few", "duplicate fingerprints dropped"]);
    dir.run("sortedfind merge a b c").stderr_contains(&["24-bit fingerprints", "24 bits are few"]);
    assert!(dir.run("sortedfind verify a").exits(0).out.contains("ok, 20000 text keys, 64-bit"));
}

#[test]
fn replacing_an_exact_index_is_not_a_change_of_type() {
    let dir = TestDir::with_setup("echo ann > list; sortedfind build list k");
    dir.run("sortedfind build --strict --max-change 0 --fingerprint list k").exits(0);
    dir.run("sortedfind build --strict --max-change 0 list k").exits(0);
    dir.run("echo bob >> list; sortedfind build --max-change 50 --fingerprint list k")
        .fails(&["from 1 to 2"]);
}

#[test]
fn a_duplicate_error_does_not_present_the_fingerprint_as_the_key() {
    let message = "a key with the fingerprint 16629034431890738719 has two different values";
    build("a,1\na,2\n", "--fingerprint -k 1 --value 2").fails(&[message, "--duplicates"]);
    run("for n in 1 2; do echo a,$n | sortedfind build -q --fingerprint -k 1 --value 2 - $n; done
         sortedfind merge 1 2 k")
    .fails(&[message]);
}

#[test]
fn info_explain_and_bench_describe_the_fingerprints() {
    let dir = TestDir::with_setup("printf 'a\nb\n' | sortedfind build --fingerprint=24 - k");
    let info = dir.run("sortedfind info --json k").json();
    assert_eq!(info["fingerprint_bits"], 24);
    assert!((info["false_positive_rate"].as_f64().unwrap() * 2f64.powi(23) - 1.0).abs() < 1e-9);
    assert!(info["min"].is_null() && info["max"].is_null());
    assert!(dir.run("sortedfind info k").out.contains("\nfingerprint_bits    24\n"));
    let trace = dir.run("sortedfind explain k a").exits(0).out;
    assert!(trace.contains("the key's 24-bit fingerprint, 15124018"), "{trace}");
    assert!(trace.contains("both ends of a packed page"), "{trace}");
    dir.run("sortedfind explain k c").exits(1);
    dir.run("sortedfind bench k").fails(&["stores fingerprints", "query --stats"]);
    dir.run("seq 1 3 9000 | sortedfind build --pack - p; sortedfind bench -n 50 --slices 2 p")
        .exits(0);
}

#[test]
fn an_empty_list_gives_an_empty_index_of_fingerprints() {
    let dir = TestDir::with_setup("sortedfind build --fingerprint=32 - k");
    let info = dir.run("sortedfind info --json k").json();
    assert_eq!(info["fingerprint_bits"], 32);
    assert_eq!(info["false_positive_rate"], 0.0);
    dir.run("sortedfind verify -q k; sortedfind query k ann").exits(1);
    dir.run("sortedfind range -c k").fails(&["stores fingerprints"]);
}

#[test]
fn diagnostics_work_without_the_keys() {
    let table = "a,b\nann,7\n";
    build_and_query(("ann\n", "--fingerprint"), table, "-k a -k b").prints(table);
    build_and_query(("ann\t7\n", "--fingerprint -t text"), table, "-k a -k b").prints(table);
    build_and_query(("bob,8\n", "--fingerprint -t text"), table, "-k a -k b").exits(1);
    build_and_query(("ann,7\n", "--fingerprint -t text"), table, "").prints("ann,7\n");
    build_and_query(("bob,8\n", "--fingerprint -t text"), table, "").exits(1);
    build_and_query(("ann\n", "--fingerprint"), table, "").suggests("--field a");
    for list in ["a/b\n", "a b\n"] {
        build_and_query((list, "--fingerprint -t text"), "x\n", "--anywhere")
            .exits(1)
            .stderr_contains(&["cannot find some keys", "use -k or --extract"]);
    }
}

#[test]
fn whatever_needs_the_keys_fails_before_any_input_is_read() {
    let dir = TestDir::with_setup(
        "echo ann | sortedfind build --fingerprint - k
         echo ann | sortedfind build --fingerprint -t bytes - bytes
         sortedfind build --fingerprint - empty",
    );
    for index in ["k", "bytes", "empty"] {
        for flag in ["--floor", "--ceil", "--rank", "--unmatched", "-w"] {
            dir.run(&format!("sortedfind query {flag} -f {index} missing"))
                .fails(&["stores fingerprints", flag])
                .stderr_omits("missing");
        }
        for flags in ["", "-c", "--prefix a", "--from a --limit 0"] {
            dir.run(&format!("sortedfind range {flags} {index}")).fails(&["stores fingerprints"]);
        }
    }
}

/// Sends `ann` and `bob` to a running query after each rebuild of its index. Prints `:` for each
/// match and `-` otherwise.
fn query_across_rebuilds(flags: &str) -> Outcome {
    run(&format!(
        "echo ann | sortedfind build -q - k
         coproc sortedfind query --reload --passthru -n {flags} k
         ask() {{ for key in ann bob; do echo $key >&${{COPROC[1]}}; read -r -t 20 reply <&${{COPROC[0]}}; printf %s ${{reply:1:1}}; done; }}
         ask; echo bob | sortedfind build -q --fingerprint - k
         ask; echo ann | sortedfind build -q - k; ask"
    ))
}

#[test]
fn reload_switches_to_fingerprints_unless_the_query_needs_the_keys() {
    for flags in ["", "-x", "--anywhere"] {
        query_across_rebuilds(flags).prints(":--::-").stderr_omits("warning");
    }
    query_across_rebuilds("-w")
        .prints(":-:-:-")
        .stderr_contains(&["keeping the old index", "-w needs the keys"]);
}

#[test]
fn whole_lines_of_any_length_match_beside_a_text_list() {
    let dir = TestDir::new();
    let long = "long line ".repeat(1000);
    dir.write("list", format!("{long}\n"));
    dir.write("stream", format!("{long}\n\nbob\neve\n"));
    dir.run(
        "sortedfind build -q -t bytes --fingerprint list k; sortedfind query -x -f k -e bob stream",
    )
    .prints(&format!("{long}\nbob\n"));
}

/// Returns a key other than `key` with the same fingerprint of 24 bits.
fn colliding_key(key: &[u8]) -> String {
    let fingerprint = |key: &[u8]| xxhash_rust::xxh3::xxh3_64(key) >> 40;
    let mut candidates = (0u64..).map(|number| format!("k{number}"));
    candidates.find(|other| fingerprint(other.as_bytes()) == fingerprint(key)).unwrap()
}

/// With `-x`, a placeholder is looked up for each line that cannot be a key.
#[test]
fn a_line_that_cannot_be_a_key_is_never_a_false_positive() {
    let list = format!("{}\n", colliding_key(b"\0\n"));
    let dir =
        TestDir::with_setup(&format!("printf '{list}' | sortedfind build --fingerprint=24 - k"));
    dir.run("printf '\nbob\n\\xff\n' | sortedfind query -nx -f k -e bob").prints("2:bob\n");
}

#[test]
fn exact_indexes_and_fingerprints_work_together_and_as_allow_lists() {
    let dir = TestDir::with_setup(
        "printf 'ann\nbob\n' > ab; printf 'bob\neve\n' > be; printf 'ann\nbob\neve\nzed\n' > stream
         for list in ab be; do
             sortedfind build $list $list.exact; sortedfind build --fingerprint $list $list.hashed
         done",
    );
    for indexes in ["-f ab.exact -f be.hashed", "-f ab.hashed -f be", "-f ab.hashed -f be.hashed"] {
        dir.run(&format!("sortedfind query {indexes} stream")).prints("ann\nbob\neve\n");
    }
    for index in ["ab", "ab.exact", "ab.hashed"] {
        for allowed in ["be", "be.exact", "be.hashed"] {
            dir.run(&format!("sortedfind query -f {index} --except {allowed} stream"))
                .prints("ann\n");
        }
    }
    dir.run("sortedfind query -w -f ab --except be.hashed stream").prints("ann\n");
}

#[test]
fn a_summary_has_the_same_rows_as_with_an_exact_index() {
    let dir = TestDir::with_setup(
        "seq 3000 | sed 's/.*/Key&,v&/' > list; echo key7 > other
         for step in 1 2 3 5 7; do seq 1 $step 200000; done | awk '{ print \"KEY\" $1 % 5000, \"key\" $1 % 9 }' > log",
    );
    for flags in ["", "--value", "--json", "--threads 3 -m 70000"] {
        let summary = |layout: &str| {
            let script = format!(
                "sortedfind build -q -i -k 1 --value 2 {layout} list k; cp k k2
                 sortedfind query --anywhere --summary {flags} -f k -f other -f k2 log"
            );
            dir.run(&script).exits(0).out
        };
        assert!(summary("--fingerprint") == summary(""), "{flags}");
    }
}

#[test]
fn keys_with_the_same_fingerprint_get_their_own_rows_in_a_summary() {
    let other = colliding_key(b"ann");
    build_and_query(("ann\n", "--fingerprint=24"), format!("{other}\nann\n"), "--summary")
        .prints(&format!("1\tk\tann\t-:2\t-:2\n1\tk\t{other}\t-:1\t-:1\n"));
}

#[test]
fn a_key_may_be_a_long_line_a_quoted_cell_or_a_json_string() {
    let line = |end| format!("{}{end}\n", "Word".repeat(200_000));
    let cell = |end| format!("7,\"{}{end}\"\n", "Hello, \"\"you\"\"\r\nagain\n".repeat(40_000));
    let object = |end| format!("{{\"text\":\"{}{end}\"}}\n", "line\\n".repeat(200_000));
    let formats = [
        ("", ['a', 'b'].map(line), ""),
        ("id,text\n", ['a', 'b'].map(cell), "-k text"),
        ("", ['a', 'b'].map(cell), "-k 2"),
        ("", ['a', 'b'].map(object), "-k text"),
    ];
    for (header, [stored, other], field) in formats {
        let list = format!("{header}{stored}");
        let stream = format!("{header}{other}{stored}");
        for key_type in ["", "-t text", "-t bytes", "-i"] {
            let flags = format!("--strict --fingerprint {key_type} {field}");
            let outcome = build_and_query((&list, &flags), &stream, field).exits(0);
            assert!(outcome.out == list && outcome.err.is_empty(), "{flags}: {}", outcome.err);
        }
    }
    build(line('a'), "").fails(&["the maximum is 2000", "--fingerprint"]);
    build("{\"k\":\"a\\nb\"}\n", "-k k").fails(&["a line break", "--fingerprint"]);
}

#[test]
fn a_long_word_is_found_anywhere_in_a_long_line() {
    let word = "w".repeat(100_000);
    let line = format!("{}{word} {word}x {word}\n", "a ".repeat(300_000));
    build_and_query((&format!("{word}\n"), "--fingerprint"), line, "-o")
        .prints(&format!("{word}\n{word}\n"));
}

#[test]
fn line_breaks_in_a_key_are_quoted_in_reports() {
    let list = "{\"k\":\"A\\n\\\"b\\\" c\"}\n";
    let query = |flags| build_and_query((list, "--fingerprint -i -k k"), list, flags).exits(0);
    query("-k k --summary").prints("1\tk\t\"a\n\"\"b\"\" c\"\t-:1\t-:1\n");
    assert_eq!(query("-k k --summary --json").json()["entry"], "a\n\"b\" c");
    assert_eq!(query("-k k --json").json()["hits"][0]["entry"], "a\n\"b\" c");
    run(r#"echo '{"k":"a\nb"}' | sortedfind build -q --fingerprint -k k - k; sortedfind query k $'a\nb' ab"#)
        .prints("a\nb\n");
}

#[test]
fn lines_that_end_in_cr_never_become_one_key() {
    let lines = "ann\rbob\r".repeat(500);
    build_and_query((&lines, "--fingerprint"), "bob\n", "").prints("bob\n");
    build(&lines, "--fingerprint -t bytes").fails(&["lines that end in CR"]);
    build(&lines, "-t bytes").fails(&["maximum"]).stderr_omits("--fingerprint");
    build("eve\nann\rbob\r", "--fingerprint --extract '.+'").fails(&["lines that end in CR"]);
    build_and_query(("ann\n", "--fingerprint -t bytes"), &lines, "").fails(&["end in CR"]);
    build_and_query(("a\rb\n", "--fingerprint -t bytes"), "a\rb\n", "").prints("a\rb\n");
}

#[test]
fn stray_quotes_never_silently_join_rows_into_one_key() {
    let joined = "id,name\n1,\"ann\n2,bob\n3,eve\"\n4,zed\n";
    let one_column = "name\n\"ann\nbob\neve\"\nzed\n";
    for list in [
        joined.to_owned(),
        joined.replace(',', "\t"),
        joined.replace('\n', "\r"),
        one_column.to_owned(),
    ] {
        build(list, "--strict --fingerprint -k name")
            .fails(&["line 2", "look like separate rows"])
            .suggests("--no-quotes");
    }
    build("id,name\n1,\"ann\n2,bob\n", "--fingerprint -k name").fails(&["never closed"]);
    build("id,name\n1,\"Hello\nworld, again\"\n", "--strict --fingerprint -k name").exits(0);
}

#[test]
fn the_delimiter_is_detected_although_the_keys_span_many_lines() {
    let document = |number: usize, lines| format!("\"{}{number}\"", "some words\n".repeat(lines));
    for lines in [1, 700, 1500] {
        for (header, prefix, field) in [
            ("text\n", "", "text"),
            ("", "", "1"),
            ("id,text\n", "7,", "text"),
            ("", "7,", "2"),
            ("", "7\t", "2"),
        ] {
            let rows = (0..3).map(|number| format!("{prefix}{}\n", document(number, lines)));
            let table = header.to_owned() + &String::from_iter(rows);
            let flags = format!("--strict --fingerprint -k {field}");
            build_and_query((&table, &flags), &table, &format!("-c -k {field}")).prints("3\n");
        }
    }
}
