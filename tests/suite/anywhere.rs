//! Tests of `--anywhere` and `-o`, which find keys anywhere in a line. The scanner's unit tests
//! cover the rules for what counts as a key in running text.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use crate::harness::{TestDir, build_and_dump, build_and_query, lines, run};

/// A list of two address blocks with values, and the flags that build it.
const BLOCKS: (&str, &str) = ("192.0.2.0/24,lab\n2001:db8::/32,\"a, b\"\n", "-k 1 --value 2");
const LOG: &str =
    "# 192.0.2.1\n\nup\rto 10.0.0.1\n10.0.0.2 > [2001:db8::1]:80 > 192.0.2.010\r\nend 10.0.0.3";

#[test]
fn every_line_is_searched_including_comments_and_blank_lines() {
    let found = "# 192.0.2.1\n10.0.0.2 > [2001:db8::1]:80 > 192.0.2.010\r\n";
    for (flags, out) in [
        ("--anywhere", found),
        ("--anywhere -vn", "2:\n3:up\rto 10.0.0.1\n5:end 10.0.0.3\n"),
        ("-oc", "2\n"),
        ("-on", "1:192.0.2.1\n4:2001:db8::1\n4:192.0.2.010\n"),
        ("-o -m 1", "192.0.2.1\n"),
        ("-o --comments --value", "2001:db8::1\ta, b\n192.0.2.010\tlab\n"),
        (
            "-o --header --default - -m 1",
            "10.0.0.1\t-\n10.0.0.2\t-\n2001:db8::1\ta, b\n192.0.2.010\tlab\n",
        ),
        (
            "--anywhere --default - -m 2",
            "# 192.0.2.1\tlab\n\t-\nup\rto 10.0.0.1\t-\n10.0.0.2 > [2001:db8::1]:80 > 192.0.2.010\ta, b\r\n",
        ),
        ("--anywhere --ceil -m 2", "192.0.2.1\t192.0.2.1\n10.0.0.1\t192.0.2.0\n"),
    ] {
        assert_eq!(build_and_query(BLOCKS, LOG, flags).prints(out).err, "", "{flags}");
    }
    build_and_query(BLOCKS, b"\xe9 192.0.2.1\r\xff\r", "--anywhere -c").prints("1\n");
    assert_eq!(build_and_query(BLOCKS, "no key\n10.0.0.1\n", "--anywhere").exits(1).err, "");
}

#[test]
fn strict_and_all_apply_to_the_keys_found_in_each_line() {
    build_and_query(BLOCKS, LOG, "--anywhere --strict")
        .exits(2)
        .stdout_is("# 192.0.2.1\n")
        .stderr_contains(&["line 2"]);
    build_and_query(BLOCKS, "title\n192.0.2.1 192.0.2.2\n", "--anywhere -q --all").exits(0);
    build_and_query(BLOCKS, "192.0.2.1 10.0.0.1\n", "--anywhere -q --all").exits(1);
    // A word can be split into keys in several ways. It is present if any of those matches.
    build_and_query(("one\ntwo\n", ""), "one. one/two\n", "-o --all").prints("one\none\ntwo\n");
    build_and_query(("one\none/two\n", ""), "one/two three\n", "-o --all")
        .exits(1)
        .stdout_is("one/two\n");
}

#[test]
fn a_field_limits_where_keys_are_found() {
    let table = "who,note\n192.0.2.1,none\nx,\"via 192.0.2.2, twice\"\n";
    build_and_query(BLOCKS, table, "--anywhere -k note --value")
        .prints("who,note,value\nx,\"via 192.0.2.2, twice\",lab\n");
    build_and_query(BLOCKS, "192.0.2.1\tnone\n", "--anywhere -vk 2")
        .fails(&["no line has a key", "`none`"]);
    build_and_query(BLOCKS, table, "--anywhere -c -k 1 -k 2").prints("2\n");
    let json = "{\"a\":\"192.0.2.1\",\"m\":\"x\\n192.0.2.2 \\ud83d\\ude00192.0.2.\\u0033\"}\n{\"m\":{\"at\":[\"192.0.2.4\"]}}\n";
    build_and_query(BLOCKS, json, "-ok m").prints("192.0.2.2\n192.0.2.\\u0033\n192.0.2.4\n");
}

#[test]
fn color_highlights_only_the_matching_keys() {
    let highlighted = |stream: &str, flags: &str| {
        build_and_query(("5\n", ""), stream, flags)
            .exits(0)
            .out
            .replace("\x1b[1;31m", "<")
            .replace("\x1b[m", ">")
    };
    assert_eq!(highlighted("5 6 x=5\n", "--anywhere --color=always"), "<5> 6 x=<5>\n");
    assert_eq!(highlighted("5 6\n", "-o --colour=always"), "<5>\n");
    assert_eq!(
        highlighted("{\"a\":[\"5\",6,5]}\n", "-k a --color=always"),
        "{\"a\":[<\"5\">,6,<5>]}\n"
    );
    assert_eq!(highlighted("6, 5\n", "-k 2 --color=always"), "6, <5>\n");
    assert_eq!([highlighted("5\n", "--anywhere"), highlighted("5\n", "--color")], ["5\n"; 2]);
}

#[test]
fn host_names_match_at_label_boundaries_even_without_a_dot() {
    let log = "mail for a@x.Ads.example\nzip it\nssh nas\nbadads.example ads.example.test\n";
    build_and_query(("*.ads.example\n.zip\n", "-t domain"), log, "-o").prints("x.Ads.example\n");
    build_and_query(("nas\n", "-t domain"), log, "-o").prints("nas\n");
}

#[test]
fn keys_that_the_scanner_cannot_find_are_reported() {
    let words = lines(0..20_000);
    build_and_query((&(words.clone() + "a=b\n"), "-t text"), "a=b 7\n", "-o")
        .prints("7\n")
        .stderr_contains(&["warning", "cannot find"]);
    build_and_query((&words, "-t text"), "7\n", "-o").prints("7\n").stderr_omits("warning");
    let old = concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures/v1/text.bin");
    run(&format!("sortedfind query -o '{old}'")).stderr_contains(&["cannot find"]);
    for key_type in ["f64", "bytes"] {
        build_and_query(("1\n", &format!("-t {key_type}")), "1\n", "--anywhere")
            .fails(&["--anywhere", key_type]);
    }
}

#[test]
fn one_key_with_several_parts_is_enough_for_a_warning() {
    let words = lines(0..20_000);
    for key in ["15/0", "15:0", "15&0", "15?0", r"15\0"] {
        build_and_query((&format!("{words}{key}\n"), "-t text"), format!("{key}\n"), "-o")
            .prints(&format!("{key}\n"))
            .stderr_contains(&["warning", "cannot find keys such as `15", "inside a longer word"]);
    }
    build_and_query(("a/b\n", ""), "a/b\n", "--extract '.+'").exits(0).stderr_omits("warning");
    build_and_query(("a,x/y\n", "-k 1 --value 2"), "a\n", "-o").exits(0).stderr_omits("warning");
}

#[test]
fn lines_with_embedded_keys_get_anywhere_suggested() {
    let log = "nothing here\n".repeat(40) + "peer 192.0.2.1:80 up\n";
    build_and_query(BLOCKS, &log, "")
        .fails(&["no line"])
        .suggests("--anywhere k < stream  # finds 192.0.2.1");
    build_and_query(BLOCKS, "title 192.0.2.1:80\n", "").fails(&["--anywhere"]);
    build_and_query(BLOCKS, "no: key\n", "").fails(&["no line"]).stderr_omits("--anywhere");
    build_and_query(("bob\n", ""), "user=bob\n", "")
        .exits(1)
        .suggests("--anywhere k < stream  # finds bob");
    build_and_dump("192.0.2.1\nalso 192.0.2.2:80\n", "-t ipv4").fails(&["line 2", "--anywhere"]);
}

#[test]
fn a_build_extracts_keys_from_running_text() {
    let report = "# From 192.0.2[.]9 and 198.51.100.7/24,\n\nnot 10.0.0.0/33 10.1.0.0/16x; all of 203.0.113.0/24.\n";
    build_and_dump(report, "--anywhere -t ipv4")
        .prints("10.0.0.0\n10.1.0.0\n192.0.2.9\n198.51.100.7\n203.0.113.0/24\n");
    build_and_dump("[2001:db8::]/32 2001:db9::/32 64:ff9b::10.0.0.1", "--anywhere -t ipv6")
        .prints("64:ff9b::a00:1\n2001:db8::\n2001:db9::/32\n");
    build_and_dump(
        "get hxxp://a[.]example/x/setup.exe?u=//b.example, c.example",
        "--anywhere -t domain --subdomains",
    )
    .prints(".a.example\n.b.example\n.c.example\n");
    let digests = ["0".repeat(32), "f".repeat(64)];
    build_and_dump(format!("md5={} cafe {}.dat", digests[0], digests[1]), "--anywhere -t hex")
        .prints(&lines(digests));
    build_and_dump("x\tsee 1, 2\ny\tnone\n", "--anywhere -t u64 -k 2 --value 1")
        .prints("1\tx\n2\tx\n");
    build_and_dump("1\tnone\n", "--anywhere -t u64 -k 2").fails(&["--field"]);
    build_and_dump("1\n", "--anywhere").fails(&["--type"]);
}

#[test]
fn keys_are_found_across_chunks_and_in_long_lines() {
    let dir = TestDir::with_setup("echo 192.0.2.1 | sortedfind build - k");
    dir.write(
        "log",
        lines((0..60_000).map(|number| format!("{:>1$} 192.0.2.{2}", "", number % 67, number % 3))),
    );
    dir.run("sortedfind query -oc k < log; dd bs=4093 status=none < log | sortedfind query -oc k")
        .prints("20000\n20000\n");
    // If any rule of the scanner took quadratic time, these lines would make the test hang.
    for (key_type, key) in [
        ("ipv6", "::9"),
        ("i64", "-9"),
        ("hex", "99:99"),
        ("uuid", &"9".repeat(32)),
        ("domain", "é.example"),
        ("text", "9"),
    ] {
        let plain = [".", "1", ":", "1.", "1:", "a-", "ab:", "a.b@", "é", "例a", "[.]", "?"];
        let escaped = ["%252F", r"a\b", "(1)a", "(0)"];
        let long = plain.iter().chain(&escaped).map(|unit| unit.repeat(300_000 / unit.len()));
        let deeply_nested = format!("%{}2F\n", "25".repeat(150_000));
        let log = lines(long) + &deeply_nested + key;
        build_and_query((key, &format!("-t {key_type}")), log, "-o").prints(&format!("{key}\n"));
    }
}

#[test]
fn each_line_of_a_live_log_is_printed_without_waiting_for_more() {
    let dir = TestDir::with_setup("echo 192.0.2.1 | sortedfind build - k");
    let mut child =
        dir.command("sortedfind query --anywhere -v k").stdin(Stdio::piped()).spawn().unwrap();
    let (mut input, mut output) =
        (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()).lines());
    for line in ["", "# no key", "from 10.0.0.1"] {
        writeln!(input, "{line}").unwrap();
        assert_eq!(output.next().unwrap().unwrap(), line);
    }
    drop(input);
    assert!(child.wait().unwrap().success());
}

#[test]
fn the_path_of_a_url_is_not_mistaken_for_a_key() {
    let urls = "http://10.0.0.0/8.exe 10.1.0.0/31\nhttp://a.example:80/b.exe,ftp://me@c.example/d/e.zip f.example\n";
    build_and_dump(urls, "--anywhere -t ipv4").prints("10.0.0.0\n10.1.0.0/31\n");
    build_and_dump(urls, "--anywhere -t domain").prints("a.example\nc.example\nf.example\n");
}

#[test]
fn keys_are_extracted_only_from_the_chosen_field_of_a_json_array() {
    let array =
        "[\n {\n  \"m\": \"to 10.0.0.1\",\n  \"n\": \"10.0.0.9\"\n },\n {\"m\": \"10.0.0.2\"}\n]\n";
    build_and_dump(array, "--anywhere -t ipv4 -k m").prints("10.0.0.1\n10.0.0.2\n");
}

#[test]
fn keys_in_text_that_was_encoded_twice_are_shown_as_written() {
    let hosts = ("*.evil.test\n", "-t domain");
    let log = "GET /?u=http%253A%252F%252Fwww%252Eevil.test%252Fa\nGET /?u=not%252Devil.test\n";
    build_and_query(hosts, log, "-o").prints("www%252Eevil.test\n");
    build_and_query(hosts, log, "--anywhere --color=always")
        .prints("GET /?u=http%253A%252F%252F\x1b[1;31mwww%252Eevil.test\x1b[m%252Fa\n");
    let json = build_and_query(hosts, log, "--anywhere --json").json();
    assert_eq!(json["hits"][0]["key"], "www%252Eevil.test");
}

#[test]
fn file_and_user_names_are_found_after_a_backslash() {
    let log = r#"ran C:\new\Tool.exe
{"image":"C:\\new\\tool.exe\r\n"}
ran C:\notool.exe
login:CORP\ann OTHER\bob
"#;
    build_and_query(("tool.exe\ncorp\\ann\nbob\n", "-i"), log, "-on")
        .prints("1:Tool.exe\n2:tool.exe\n4:CORP\\ann\n4:bob\n");
}
