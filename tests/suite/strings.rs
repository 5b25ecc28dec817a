//! Tests of string keys: the `bytes` type, case folding, and the notes that suggest a better type
//! than `text`.

use proptest::prelude::*;

use crate::harness::{TestDir, build_and_dump, build_and_query, seeded_config};

/// Generates lines of bytes that other key types would trim, unquote, decode or treat as comments.
fn text() -> impl Strategy<Value = Vec<u8>> {
    let piece = prop::sample::select(vec![
        &b"a"[..],
        b"b",
        b" ",
        b"\"",
        b"#",
        b"\ra",
        b"\xe9",
        b"\xef\xbb\xbf",
        b"\xff\xfe",
        b"[",
        b"-",
        b"\x1a",
    ]);
    let line = prop::collection::vec(piece, 1..4)
        .prop_map(|pieces| [&pieces.concat()[..], b"\n"].concat());
    prop::collection::vec(line, 1..120).prop_map(|lines| lines.concat())
}

proptest! {
    #![proptest_config(seeded_config(40))]

    #[test]
    fn the_bytes_type_matches_exactly_what_grep_matches(list in text(), stream in text()) {
        let dir = TestDir::new();
        dir.write("list", list);
        dir.write("stream", stream);
        dir.run("sortedfind build -t bytes list k && sortedfind range k | cmp - <(sort -u list)").exits(0);
        for flags in ["-n", "-v", "-c"] {
            let grep = dir.run(&format!("grep -a {flags} -Fxf list stream > expected"));
            dir.run(&format!("sortedfind query {flags} k < stream > actual")).exits(grep.status);
            prop_assert_eq!(dir.read("actual"), dir.read("expected"));
        }
    }
}

#[test]
fn the_bytes_type_reports_its_limits() {
    build_and_dump("a\r\n\r\n\n b\n", "-t bytes").prints(" b\na\n");
    build_and_dump("a\nb\0\n", "-t bytes").fails(&["line 2", "NUL"]);
    build_and_dump(format!("a\n{}\n", "x".repeat(2001)), "-t bytes")
        .fails(&["line 2", "2001 bytes"]);
    build_and_dump(b"caf\xc3\xa9\ncaf\xe9\n", "").fails(&["line 2", "--type bytes", "--encoding"]);
    build_and_dump("a\n", "-t bytes -i").fails(&["--type text"]);
    build_and_dump("a\n", "-t bytes --encoding latin1").fails(&["never decoded"]);
    build_and_query(("ann\n", "-t bytes"), "ann,1\nbob,2\n", "").fails(&["--field"]);
}

#[test]
fn case_is_ignored_only_if_the_index_was_built_that_way() {
    let list = ("Ann@Example.com\nann@example.COM\nÉmile\nΣΟΦΟΣ\nStraße\n", "-i");
    build_and_dump(list.0, list.1).prints("ann@example.com\nstraße\némile\nσοφοσ\n");
    build_and_query(list, "ANN@example.com\néMILE\nemile\nσοφος\nSTRASSE\nSTRAẞE\n", "-i")
        .prints("ANN@example.com\néMILE\nσοφος\nSTRAẞE\n");
    build_and_query(("Ann\n", ""), "ann\n", "-i").fails(&["build -i"]);
    build_and_query(("0xAB\n", ""), "ab\n", "-i").prints("ab\n");
    let dir = TestDir::with_setup(
        "echo Ab | sortedfind build -i - folded; echo Ab | sortedfind build - exact",
    );
    dir.run(
        "sortedfind range --prefix A folded && sortedfind info --json folded | grep -c ignore_case",
    )
    .prints("ab\n1\n");
    dir.run("sortedfind merge folded exact out").fails(&["case-folded"]);
}

#[test]
fn a_text_list_that_resembles_another_type_gets_a_note() {
    for (list, flag, key) in [
        ("a.example\nB.example\n", "--type domain", "gives b.example"),
        ("Ann@example.com\nbob@example.org\n", "--ignore-case", "gives ann@example.com"),
        ("0a1F\nb2c3\n", "--type hex", "gives 0a1f"),
        ("00-00-5E-00-53-01\n00-00-5e-00-53-af\n", "--type hex", "gives 00005e005301"),
        ("192.0.2[.]1\n192[.]0[.]2[.]9\n", "--type ipv4", "gives 192.0.2.1"),
    ] {
        build_and_dump(list, "").exits(0).stderr_contains(&["2 text keys", flag, key]);
        build_and_dump(list, flag).exits(0).stderr_omits(flag);
        build_and_dump(list, "-q").exits(0).stderr_omits(flag);
    }
    build_and_dump("face\ncafe\npear\n", "").exits(0).stderr_omits("--");
    build_and_dump("345.10\n401.9\n", "").exits(0).stderr_contains(&[
        "f64",
        "`345.10`",
        "--type text",
    ]);
}

#[test]
fn colon_separated_pairs_are_hex_unless_they_could_be_columns() {
    build_and_dump("00:00:5E:00:53:01\n00:00:5e:00:53:af\n", "")
        .prints("00005e005301\n00005e0053af\n");
    build_and_dump("10:20\n11:45\n", "").fails(&["--field"]);
}

#[test]
fn email_addresses_followed_by_a_colon_and_more_text_get_a_note() {
    let list = "ann@example.org:one\nbob@example.org:two\n";
    build_and_dump(list, "")
        .prints(list)
        .stderr_contains(&["--field 1 list k  # gives ann@example.org"]);
    build_and_dump(list, "-k 1 -d :").prints("ann@example.org\nbob@example.org\n");
}
