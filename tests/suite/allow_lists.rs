//! Tests of `query --except`.

use crate::harness::{Outcome, TestDir, lines};

/// Builds `bad` and `ok` from words and flags, and queries `stream` with `ok` as the allow-list.
fn query(bad: (&str, &str), ok: (&str, &str), stream: &str, flags: &str) -> Outcome {
    let dir = TestDir::new();
    for (name, (keys, flags)) in [("bad", bad), ("ok", ok)] {
        dir.write("list", lines(keys.split(' ')));
        dir.run(&format!("sortedfind build {flags} list {name}")).exits(0);
    }
    dir.write("stream", stream);
    dir.run(&format!("sortedfind query --except ok {flags} bad < stream"))
}

#[test]
fn an_allowed_key_is_absent_in_every_output_mode() {
    let bad = ("10.0.0.5,a 192.0.2.1,b", "-k 1 --value 2");
    let stream = "10.0.0.5 192.0.2.1\n10.0.0.5 198.51.100.1\n";
    for (flags, out) in [
        ("", "10.0.0.5 192.0.2.1\n"),
        ("-v", "10.0.0.5 198.51.100.1\n"),
        ("-c", "1\n"),
        ("-o", "192.0.2.1\n"),
        ("-o -f bad -f", "192.0.2.1\n"),
        ("--rank", "192.0.2.1\t1\n"),
        ("--default x", "10.0.0.5 192.0.2.1\tb\n10.0.0.5 198.51.100.1\tx\n"),
    ] {
        query(bad, ("10.0.0.0/8", ""), stream, &format!("--anywhere {flags}")).prints(out);
    }
    let line = query(bad, ("10.0.0.0/8", ""), stream, "--anywhere --json").json();
    assert_eq!(line["hits"].as_array().unwrap().len(), 1);
    query(bad, ("10.0.0.5", ""), "", "--floor").fails(&["--floor", "--except"]);
}

#[test]
fn keys_are_converted_to_a_compatible_type() {
    let [md5, sha1] = ["a".repeat(32), "b".repeat(40)];
    let digests = format!("{md5} {sha1}");
    let text = "-t text";
    for (bad, ok, keys, left) in [
        (("10.0.0.1 ::1", ""), ("10.0.0.1", ""), "10.0.0.1 ::ffff:10.0.0.1 ::1", "::1"),
        (("10.0.0.1 ::1", ""), ("10.0.0.0/8 ::2/127", ""), "10.0.0.1 ::1", "::1"),
        (("10.0.0.0/8 ::/120", ""), ("10.0.0.1 ::1", ""), "10.0.0.1 ::1 ::2", "::2"),
        (("10.0.0.1 10.0.0.2", ""), ("10.0.0.1 ::1", ""), "10.0.0.1 10.0.0.2", "10.0.0.2"),
        (("10.0.0.0/8", ""), ("10.1.0.0/16", ""), "10.1.2.0/24 10.0.0.0/15", "10.0.0.0/15"),
        (("10.0.0.0/8", ""), ("10.0.0.0", ""), "10.0.0.0 10.0.0.0/31", "10.0.0.0/31"),
        (
            ("1 18446744073709551615", ""),
            ("-1 1", ""),
            "1 18446744073709551615",
            "18446744073709551615",
        ),
        (("-1 1", ""), ("1 18446744073709551615", ""), "-1 1", "-1"),
        ((&digests, ""), (&md5, ""), &digests, &sha1),
        (("Ann Bob", text), ("ANN", "-i"), "Ann Bob", "Bob"),
        (("ann", "-i"), ("Ann", text), "Ann ann ANN", "ann ANN"),
        (("ann bob", "-t bytes"), ("ann", text), "ann bob", "bob"),
        ((".a.test", "-t domain"), (".b.a.test", "-t domain"), "c.b.a.test c.a.test", "c.a.test"),
    ] {
        let left = lines(left.split(' '));
        query(bad, ok, &lines(keys.split(' ')), "").prints(&left);
        query(bad, ok, "", &format!("bad -- {keys} #")).prints(&left);
    }
}

#[test]
fn a_case_sensitive_list_sees_the_case_of_escaped_and_joined_keys() {
    let (kept, allowed) = ("{\"u\":\"\\u0061nn\"}\n", "{\"u\":\"\\u0041nn\"}\n");
    query(("ann", "-i"), ("Ann", ""), &[kept, allowed].concat(), "-k u").prints(kept);
    let bad = ("ann,x", "-i --no-header -k 1 -k 2");
    let ok = ("Ann,x", "--no-header -k 1 -k 2");
    query(bad, ok, "Ann,x\nann,x\n", "--no-header -k 1 -k 2").prints("ann,x\n");
}

#[test]
fn a_list_must_fit_some_index_unless_it_is_empty() {
    query(("10.0.0.1", ""), ("7", ""), "", "").fails(&["ok: ", "u64", "ipv4"]);
    query(("10.0.0.1", ""), ("", ""), "10.0.0.1\n", "").prints("10.0.0.1\n");
    let dir = TestDir::with_setup(
        "for list in a:10.0.0.1 b:7 c:8; do echo ${list#*:} | sortedfind build - ${list%:*}; done",
    );
    dir.run("printf '10.0.0.1\n7\n8\n' | sortedfind query --except a --except c -f a -f b -f c")
        .prints("7\n");
}

#[test]
fn diagnostics_do_not_report_allowed_keys_as_missed() {
    let ann = ("ann@a.test bob@a.test", "");
    let ok = ("ann@a.test", "");
    let inside = "Ann <ann@a.test>\n";
    for (stream, flags, status) in
        [(inside, "", 1), (inside, "-v", 0), ("ann@a.test\n", "--strict", 1)]
    {
        assert_eq!(query(ann, ok, stream, flags).exits(status).err, "");
    }
    query(ann, ok, "Bob <bob@a.test>\n", "").exits(1).stderr_contains(&["nothing was found"]);
    query(ann, ok, "Bob <bob@a.test>\n", "-v").stderr_contains(&["contains a stored key"]);
    let long_line = "x ".repeat(300_000) + "ann@a.test\0\u{1}\n";
    assert_eq!(query(ann, ok, &long_line, "--anywhere --strict").exits(1).err, "");
}

#[test]
fn reload_follows_both_the_index_and_the_allow_list() {
    let dir = TestDir::with_setup("seq 2 | sortedfind build - k; echo 1 | sortedfind build - ok");
    dir.run(
        "coproc sortedfind query --passthru -n --reload --except ok k
         ask() { for key in 1 2 3; do echo $key >&${COPROC[1]}; read -r -t 20 reply <&${COPROC[0]}; printf %s ${reply:1:1}; done; echo; }
         ask; seq 3 | sortedfind build -q - k; ask; echo 2 | sortedfind build -q - ok; ask",
    )
    .prints("-:-\n-::\n:-:\n");
}

#[test]
fn a_text_list_is_read_with_the_type_of_each_index() {
    let dir = TestDir::with_setup(
        "printf '%s\n' 10.0.0.5 192.0.2.1 | sortedfind build - addresses
         printf '%s\n' .a.test | sortedfind build -t domain - domains
         printf '%s\n' '# ours' '10.0.0.0/8 # office' 2001:db8::1 CDN.a.test '*.b.a.test' > ours
         echo 10.0.0.5 192.0.2.1 cdn.a.test c.b.a.test www.a.test > log",
    );
    let query = |flags: &str| dir.run(&format!("sortedfind query -o -f addresses {flags} log"));
    for list in ["ours", "<(gzip < ours)", "- < ours"] {
        let outcome = query(&format!("-f domains --strict --except {list}"));
        assert_eq!(outcome.prints("192.0.2.1\nwww.a.test\n").err, "");
    }
    query("--except ours").prints("192.0.2.1\n").stderr_contains(&["warning", "2 lines", "a.test"]);
    query("--except ours --strict").fails(&["2 lines", "--strict"]);
    query("--except <(echo a.test)").fails(&["no line", "ipv4"]);
    query("--except ours --reload").fails(&["--reload needs an index"]);
    query("--except /dev/null").prints("10.0.0.5\n192.0.2.1\n");
    // A URL does not allow its whole host, and a mistyped address is not a host name.
    query("-f domains --except <(printf '%s\n' http://www.a.test/x 10.0.0.256 .b.a.test)")
        .prints("10.0.0.5\n192.0.2.1\ncdn.a.test\nwww.a.test\n")
        .stderr_contains(&["2 lines"]);
}

#[test]
fn a_text_list_follows_the_case_rule_of_each_index() {
    let dir = TestDir::with_setup(
        "echo ann | sortedfind build -i - folded; echo bob | sortedfind build - exact
         printf '%s\n' ANN BOB > ours; printf '%s\n' Ann bob > log",
    );
    dir.run("sortedfind query --except ours -f folded -f exact log").prints("bob\n");
}

#[test]
fn an_allowed_phrase_does_not_hide_the_keys_within_it() {
    let dir = TestDir::with_setup(
        "printf '%s\n' 'New York' york > list; echo 'New York' > ours; echo 'in New York' > log
         echo 'in NEW YORK' >> log; sortedfind build ours ours.bin",
    );
    dir.run("sortedfind query -Fwio --except ours -f list log").prints("York\nYORK\n");
    dir.run("sortedfind query -Fwio --except ours.bin -f list log").prints("York\nNEW YORK\n");
}
