//! Tests of the commands that the program suggests on `try:` lines. A suggestion must have been
//! tried on the input, and must work when it is pasted into a shell. The harness runs every
//! suggestion that any test sees; these tests check that the right one is made.

use fastrand::Rng;

use crate::harness::{Outcome, TestDir, build_and_dump, build_and_query, lines, run};

/// Builds from a list, runs the first suggested command, and prints the resulting keys on one line.
/// The outcome has the standard error of the original build.
fn follow_first_suggestion(list: &str, flags: &str) -> Outcome {
    let dir = TestDir::new();
    dir.write("list", list);
    let first = dir.run(&format!("sortedfind build {flags} list k"));
    let line = first
        .suggestions()
        .first()
        .map(|line| line.to_string())
        .unwrap_or_else(|| panic!("{first:?}"));
    let pasted = dir.run(&format!("rm -f k; {line}\nsortedfind range k | xargs"));
    Outcome { err: first.err, ..pasted.stderr_omits("warning") }
}

#[test]
fn configuration_files_of_other_programs_get_an_extract_pattern() {
    for (list, keys) in [
        (
            "# from https://home.example/\nno-resolv\nserver=/a.test/\nserver=/b.example/\nserver=/c.test/\n",
            "a.test b.example c.test",
        ),
        (
            "address=/a.test/0.0.0.0\naddress=/a.test/::\naddress=/b.test/0.0.0.0\naddress=/b.test/::\n",
            "a.test b.test",
        ),
        (
            "server:\nlocal-zone: \"a.test.\" always_nxdomain\nlocal-zone: \"b.test.\" always_nxdomain\n",
            "a.test b.test",
        ),
        ("$TTL 30\na.test CNAME .\n*.b.test CNAME .\nc.test CNAME .\n", ".b.test a.test c.test"),
        ("deny 192.0.2.1;\n  deny 2001:db8::/32; # why\n", "192.0.2.1 2001:db8::/32"),
        (
            "add address=192.0.2.0/24 comment=one\nadd address=198.51.100.7 comment=two\n",
            "192.0.2.0/24 198.51.100.7",
        ),
        (
            "-A INPUT -s 192.0.2.0/24 -j DROP\n-A INPUT -s 198.51.100.7/32 -j DROP\n",
            "192.0.2.0/24 198.51.100.7",
        ),
    ] {
        follow_first_suggestion(list, "-q").prints(&format!("{keys}\n"));
    }
}

/// Builds from a list, and returns the keys that each suggested command stores, on one line each.
fn keys_of_each_suggestion(list: &str, flags: &str) -> Vec<String> {
    let dir = TestDir::new();
    dir.write("list", list);
    let first = dir.run(&format!("sortedfind build {flags} list k"));
    let keys = |line| dir.run(&format!("rm -f k; {line}\nsortedfind range k | xargs")).out;
    first.suggestions().into_iter().map(|line| keys(line).trim_end().to_owned()).collect()
}

const ZONE: &str = "$TTL 2h\n@ IN SOA localhost. root.localhost. (1 6h 1h 1w 2h)\n  IN NS \
                    localhost.\nok.test CNAME rpz-passthru.\na.test CNAME .\nb.test CNAME .\n";

#[test]
fn an_exception_among_rules_never_becomes_a_key() {
    for (list, flags, keys) in [
        (ZONE, "-t domain", "a.test b.test"),
        (&ZONE.replace(" CNAME ", "\tCNAME\t"), "", "a.test b.test"),
        ("@@||ok.test^\n||a.test^\n||b.test^\n", "", ".a.test .b.test"),
        ("server=/ok.test/#\naddress=/a.test/#\naddress=/b.test/#\n", "", "a.test b.test"),
        ("192.0.2.1 1;\n10.0.0.1 0;\n192.0.2.2 1;\n", "", "192.0.2.1 192.0.2.2"),
        ("add s 192.0.2.1\nadd s 10.0.0.1 nomatch\nadd s 192.0.2.2\n", "", "192.0.2.1 192.0.2.2"),
    ] {
        assert_eq!(keys_of_each_suggestion(list, flags), [keys], "{list}");
    }
    build_and_dump(ZONE, "-t domain").suggests("# skips 4 rows of the first 6");

    let rules = lines((0..1500).map(|number| format!("local-zone: \"h{number}.test\" refuse")));
    let late_exception = rules + "local-zone: \"ok.test\" transparent\n";
    assert!(!follow_first_suggestion(&late_exception, "").out.contains("ok.test"));
}

#[test]
fn rules_with_no_main_kind_get_a_warning_but_no_suggestion() {
    let rules = "local-zone: \"a.test\" refuse\nlocal-zone: \"ok.test\" transparent\n";
    build_and_dump(rules, "--strict").fails(&["contain host names"]).stderr_omits("try:");
}

#[test]
fn nothing_is_suggested_if_every_choice_would_lose_or_invent_keys() {
    for (list, flags) in [
        ("a.test\nbad line\nb.test\nc.test\n", "-t domain"),
        ("10.0.0.0/8\n192.0.2.1\n192.0.2.999\n", ""),
        ("address=/a.test/b.test/#\naddress=/c.test/#\naddress=/d.test/#\n", "-t domain"),
        ("deny 192.0.2.0 0.0.0.255\ndeny 198.51.100.0 0.0.0.255\n", "-t ipv4"),
        ("https://code.test/a.exe\nbob@mail.test\nhttps://b.test/\n", "-t domain"),
        ("In 2024 we saw 3 attacks.\nBy 2025 there were none left, or 1.\n", "-t u64"),
        ("09:00 in\n10:07 out\n", "-t u64"),
        ("allow 10.0.0.1;\nallow 10.0.0.2;\ndeny 192.0.2.1;\n", ""),
    ] {
        build_and_dump(list, flags).exits(2).stderr_omits("try:");
    }
}

#[test]
fn no_suggestion_stores_only_a_part_of_each_entry() {
    let rules = "drop ip [192.0.2.1,192.0.2.3] any\ndrop ip [192.0.2.5,192.0.2.7] any\n";
    assert_eq!(keys_of_each_suggestion(rules, ""), ["192.0.2.1 192.0.2.3 192.0.2.5 192.0.2.7"]);
    let ranges = "192.0.2.0,192.0.2.3\n192.0.2.8,192.0.2.11\n";
    assert_eq!(keys_of_each_suggestion("2001::1\n2001::2\n", "-t u64"), ["2001::1 2001::2"]);
    assert_eq!(keys_of_each_suggestion(ranges, ""), ["192.0.2.0/30 192.0.2.8/30"]);
}

#[test]
fn a_suggested_type_does_not_turn_a_header_or_a_comment_into_a_key() {
    assert_eq!(keys_of_each_suggestion("# old\nid\n1\n2 # why\n3x\n4\n", ""), ["1 2 3x 4"]);
    build_and_dump("# some, tags\ngo,1\n#rust,2\nzig,3\n", "").stderr_omits("--comments");
    assert_eq!(keys_of_each_suggestion("zip\n00501\n10001\n", ""), ["00501 10001"]);
}

#[test]
fn a_pattern_that_would_skip_a_whole_input_is_not_suggested() {
    let dir = TestDir::new();
    dir.write("rules", "address=/a.test/#\naddress=/b.test/#\n");
    dir.write("words", "one\ntwo\n");
    dir.run("sortedfind build rules words k").stderr_contains(&["warning"]).stderr_omits("try:");
}

#[test]
fn no_suggestion_for_a_query_splits_a_clock_time() {
    let table = "time,User Id,note\n09:00,12345,in\n09:07,70,out\n";
    build_and_query(("70\n", ""), table, "-k user_id").suggests("'User Id'").stderr_omits("-d :");
    build_and_query(("7\n", ""), "09:00 in\n09:07 out\n", "-k 9").stderr_omits("--field 2");
}

#[test]
fn text_around_a_key_is_escaped_for_the_pattern_and_the_shell() {
    let mut rng = Rng::with_seed(4);
    let fragments = [
        "'",
        "\"",
        "$(touch ran)",
        "`",
        "\\",
        "(",
        "[",
        "*",
        "+",
        "?",
        "!",
        "^",
        "&",
        "é",
        "\x07",
        "{",
        "=",
    ];
    for _ in 0..12 {
        let mut random_text = || (0..3).map(|_| rng.choice(fragments).unwrap()).collect::<String>();
        let (before, after) = (random_text(), random_text());
        let list =
            lines(["a.test", "b.example"].map(|host| format!("rule{before}={host}={after}x")));
        follow_first_suggestion(&list, "").prints("a.test b.example\n");
    }
}

#[test]
fn lists_whose_keys_are_whole_lines_get_no_warning() {
    for list in [
        "https://a.test/x y\nhttps://b.test/x y\n",
        "ann@a.test\nbob@b.test\n",
        "/var/log/a.log\n/var/log/b.log\n",
        "C:\\My Files\\a.exe\nC:\\My Files\\b.exe\nC:\\Temp\\c.exe\n",
        "my report.pdf\nmy notes.txt\nphoto.jpg\n",
        "Mr. Smith\nSt.John Lee\nJ.R. Ewing\n",
        "room 1\nroom two\nthe hall\n",
    ] {
        build_and_dump(list, "--strict")
            .prints(&lines(list.lines().collect::<std::collections::BTreeSet<_>>()));
    }
}

#[test]
fn the_most_likely_column_is_suggested_first() {
    follow_first_suggestion("n,kind,address\n1,web,192.0.2.1\n2,web,192.0.2.2\n", "")
        .prints("192.0.2.1 192.0.2.2\n")
        .suggests("--field address");
    follow_first_suggestion("x;ann@a.test\nx;bob@b.test\n", "").prints("ann@a.test bob@b.test\n");
    follow_first_suggestion("#fields\tts\thost\n1.5\t192.0.2.1\n2.5\t192.0.2.2\n", "-k nope")
        .prints("192.0.2.1 192.0.2.2\n");
    follow_first_suggestion("1,a;b\n3,c;d\n", "-k 1").suggests("-d ,").prints("1 3\n");
    follow_first_suggestion("user ip\nann 192.0.2.1\nann 192.0.2.2\nbob 192.0.2.3\n", "")
        .prints("192.0.2.1 192.0.2.2 192.0.2.3\n");
    let many = build_and_dump("a,b,c,d,e\nf,g,h,i,j\n", "").exits(2);
    assert_eq!(many.suggestions().len(), 3);
}

#[test]
fn an_invalid_row_after_the_sample_also_gets_a_suggestion() {
    let list = lines(0..5000);
    build_and_dump(format!("{list}2.5\n"), "").fails(&["line 5001"]).suggests("--type f64");
    build_and_dump(format!("{list}x\n"), "").fails(&["line 5001"]).suggests("--type text");
    build_and_dump(format!("{list}1.25018E+18\n"), "").fails(&["spreadsheet"]).stderr_omits("try:");
    let rules =
        lines((0..2000).map(|number| format!("deny 10.0.{}.{};", number / 250, number % 250)));
    build_and_dump(format!("{rules}deny ::1;\n"), "").exits(2).suggests("build --extract");
}

#[test]
fn ranges_misread_as_single_keys_or_as_the_wrong_type_get_a_warning() {
    let table = "from,to\n192.0.2.0,192.0.2.255\n198.51.100.0,198.51.100.127\n";
    follow_first_suggestion(table, "-qk from")
        .stderr_contains(&["warning"])
        .suggests("--end to")
        .prints("192.0.2.0/24 198.51.100.0/25\n");
    follow_first_suggestion("{\"a\":\"10.0.0.0\",\"z\":\"10.0.0.3\"}\n", "-qk a")
        .prints("10.0.0.0/30\n");
    let flows = "10.0.0.1,192.0.2.1\n10.0.0.2,192.0.2.1\n10.0.0.3,198.51.100.9\n";
    build_and_dump(flows, "--strict -k 1").exits(0);
    follow_first_suggestion("16777216,16777471\n", "-q -t ipv6 -k 1 --end 2")
        .stderr_contains(&["warning"])
        .prints("1.0.0.0/24\n");
    follow_first_suggestion("281470698520576,281470698520577\n", "-t ipv4 -k 1 --end 2")
        .prints("1.0.0.0/31\n");
    build_and_dump("0,281470681743359\n", "--strict -t ipv6 -k 1 --end 2").exits(0);
    follow_first_suggestion(
        "A: 10.0.0.0 - 10.0.0.3 and 10.0.0.9\nsee 10.1.0.0/16\n",
        "-q --anywhere -t ipv4",
    )
    .stderr_contains(&["warning", "line 1"])
    .prints("10.0.0.0/30 10.0.0.9 10.1.0.0/16\n");
}

#[test]
fn keys_extracted_from_comments_get_a_warning() {
    for list in ["; by home.example\nzone a.test\n", "zone a.test # see home.example\n"] {
        follow_first_suggestion(list, "-q --anywhere -t domain")
            .suggests("--comments")
            .prints("a.test\n");
    }
    build_and_dump("# a title\nzone a.test # why\n", "--strict --anywhere -t domain")
        .prints("a.test\n");
}

#[test]
fn a_query_with_no_match_suggests_the_field_that_would_match() {
    let list = ("192.0.2.1\n", "");
    let flows = "src,dst\n10.0.0.1,192.0.2.1\n";
    build_and_query(list, flows, "-k src")
        .exits(1)
        .stderr_contains(&["warning"])
        .suggests("--field dst k < stream  # finds 192.0.2.1");
    build_and_query(list, "{\"a\":\"10.0.0.1\",\"b\":[{\"c\":\"192.0.2.1\"}]}\n", "-k a")
        .exits(1)
        .suggests("--field b.c");
    assert_eq!(build_and_query(list, "src,dst\n10.0.0.1,10.0.0.2\n", "-k src").exits(1).err, "");
}

#[test]
fn a_stored_key_inside_an_unmatched_line_gets_a_warning() {
    let list = ("a@x.test\nb@x.test\n", "-i");
    for lines_above in [0, 100_000] {
        let above = lines((0..lines_above).map(|number| format!("user{number}@x.test")));
        build_and_query(list, format!("{above}Cy <c@x.test>\nBea <B@x.test>\n"), "-vc")
            .prints(&format!("{}\n", lines_above + 2))
            .stderr_contains(&["warning", &format!("line {}", lines_above + 2)])
            .suggests("--anywhere");
    }
    assert_eq!(
        build_and_query(list, "Cy <c@x.test>\na@x.test\n", "-v").prints("Cy <c@x.test>\n").err,
        ""
    );
}

#[test]
fn a_suggestion_is_a_complete_and_correctly_quoted_command() {
    let dir = TestDir::new();
    dir.write("-my list", "name,-$(touch ran) it's\nann,192.0.2.1\n");
    dir
        .run("sortedfind build --memory=64M -qtipv4 -- '-my list' $'new\\nline'")
        .exits(2)
        .suggests(r"build -q -t ipv4 --memory 64M '--field=-$(touch ran) it'\''s' -- '-my list' $'new\nline'  #");
    let started_by_path = "program=$(type -P sortedfind); echo 1,2 | PATH= $program build - k 2>&1 | grep -c \"try: $program build\"";
    dir.run(started_by_path).exits(2).stdout_is("2\n");
}

#[test]
fn strict_keeps_the_old_index_after_any_warning() {
    let dir = TestDir::with_setup("echo 192.0.2.1 | sortedfind build - k");
    for (list, flags) in [
        ("<html>\n<body>Not found</body>\n</html>\n", ""),
        ("404\n", ""),
        ("# nothing today\n", ""),
        ("192.0.2.2\n192.0.2.3\nx1.2\n", "--skip-invalid"),
        ("two\nwords\n192.0.2.2\n192.0.2.3\n192.0.2.4\n", ""),
    ] {
        dir.write("list", list);
        dir.run(&format!("sortedfind build -q --strict {flags} list k"))
            .fails(&["warning", "--strict"]);
        dir.run("sortedfind range k").prints("192.0.2.1\n");
    }
    dir.run("echo ::/8 | sortedfind build --strict - k && echo word | sortedfind build --strict -t text - k").exits(0);
    dir.run("echo 7 | sortedfind build - k && sortedfind range k")
        .prints("7\n")
        .stderr_contains(&["warning", "has text keys"]);
    run(": | sortedfind build - k; echo 7 | sortedfind build --strict - k").exits(0);
}

const DECIMAL_TABLE: &str = "16777216,16777471,AU\n16777472,16778239,CN\n16778240,16779263,AU\n";
const IPV6_TABLE: &str = "2001:db8::,2001:db8::ff,JP\n2001:db8:1::,2001:db8:1::ff,KR\n";

#[test]
fn a_table_of_ranges_gets_the_end_flag_suggested() {
    let dotted = "192.0.2.0,192.0.2.9,Ann\n192.0.2.20,192.0.2.29,Bob\n";
    build_and_dump(dotted, "").suggests("--end 2");
    build_and_dump(DECIMAL_TABLE, "").suggests("--end 2").suggests("--type ipv4");
    build_and_dump(DECIMAL_TABLE, "-t ipv4").suggests("--end 2");
    build_and_dump(DECIMAL_TABLE, "-t ipv4 -k 1 --value 3").suggests("--end 2").stderr_omits("hex");
    // The source and destination addresses of connections must not be mistaken for ranges.
    let connections = "192.0.2.1,203.0.113.5\n192.0.2.2,203.0.113.5\n192.0.2.3,203.0.113.9\n";
    build_and_dump(connections, "").exits(2).stderr_omits("--end");
}

#[test]
fn ranges_of_decimal_addresses_get_the_ipv4_type_suggested() {
    build_and_dump(DECIMAL_TABLE, "-k 1 --end 2").exits(0).suggests("--type ipv4");
    build_and_dump("1,99\n200,299\n", "-k 1 --end 2").exits(0).stderr_omits("ipv4");
    build_and_dump(DECIMAL_TABLE, "-t u64 -k 1 --end 2").exits(0).stderr_omits("ipv4");
}

#[test]
fn no_suggestion_is_made_that_would_break_another_input() {
    let dir = TestDir::new();
    dir.write("v4", DECIMAL_TABLE);
    dir.write("v6", IPV6_TABLE);
    dir.write("long-v6", IPV6_TABLE.repeat(600));
    for inputs in ["long-v6 v4", "-t ipv6 v4 v6", "-t ipv6 v6 v4"] {
        dir.run(&format!("sortedfind build -k 1 --end 2 --value 3 {inputs} k"))
            .stderr_contains(&["v4: warning", "separately with --type ipv4"])
            .stderr_omits("try:");
    }
    dir.run("sortedfind build -k 1 --end 2 v4 v6 other").exits(2).stderr_omits("try:");
    dir.run("sortedfind build -t ipv6 -k 1 --end 2 v4 v4 k").suggests("--type ipv4");
    dir.write("ids", "1\n2\n");
    dir.write("addresses", "192.0.2.1\n192.0.2.2\n");
    dir.run("sortedfind build -t u64 ids addresses k").exits(2).stderr_omits("--type ipv4");
    dir.run(
        "sortedfind build -q -t ipv4 -k 1 --end 2 --value 3 v4 a &&
             sortedfind build -q -k 1 --end 2 --value 3 v6 b && sortedfind merge -q a b c &&
             sortedfind query --value c 1.0.0.1 2001:db8::1",
    )
    .prints("1.0.0.1\tAU\n2001:db8::1\tJP\n");
}

#[test]
fn no_suggestion_hides_a_number_that_a_spreadsheet_rounded() {
    let stream = "1250180000000000001\n1.25018E+18\n1250180000000000002\n";
    build_and_query(("1250180000000000001\n", ""), stream, "")
        .stderr_contains(&["rounding"])
        .stderr_omits("--anywhere");
}
