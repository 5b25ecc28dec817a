//! Tests of the `domain` key type: the forms that host names take in lists and in queries, and the
//! entries that cover subdomains.

use crate::harness::{TestDir, build_and_dump, build_and_query};

#[test]
fn hosts_files_and_adblock_lists_are_read() {
    let hosts = "# ads\n127.0.0.1 localhost\nfe80::1%lo0 localhost\n::1 ip6-loopback\n0.0.0.0 0.0.0.0\n\
                 0.0.0.0 A.example b.example # two\n#0.0.0.0 off.example\n0.0.0.0\tc.example.#x\n";
    build_and_dump(hosts, "-t domain").prints("a.example\nb.example\nc.example\n");
    build_and_dump(hosts, "")
        .fails(&["--field"])
        .suggests("--type domain list k  # gives a.example");
    let rules =
        "[Adblock Plus 2.0]\n! Title\n||ads.example^\n*.cdn.example\n_dmarc.example\n.zip\n";
    build_and_dump(rules, "-t domain").prints(".ads.example\n.cdn.example\n.zip\n_dmarc.example\n");
    for bad in [
        "@@||a.example^",
        "||a.example^$image",
        "a.*.example",
        "https://a.example/x",
        "192.0.2.1",
        "0.0.0.0 a,b",
    ] {
        build_and_dump(format!("{bad}\nok.example\n"), "-t domain")
            .fails(&["line 1", "--skip-invalid"]);
    }
    build_and_dump("domain\na.example\nintranet\n", "-t domain")
        .prints("a.example\nintranet\n")
        .stderr_contains(&["header"]);
    build_and_dump("zip\nmov\n", "-t domain --subdomains").prints(".mov\n.zip\n");
    build_and_dump("a.example\n", "--subdomains").fails(&["--type domain"]);
}

#[test]
fn adblock_rules_are_rejected_unless_they_block_the_whole_host() {
    let rules = "||a.test^$important\n||b.test^$all\n||c.test^$all,important\n";
    build_and_dump(rules, "-t domain").prints(".a.test\n.b.test\n.c.test\n");
    build_and_dump("||a.test^$important,all\n", "-t domain").prints(".a.test\n");
    for other in [
        "||a.test^$important,third-party",
        "||a.test^$badfilter,all",
        "||a.test^$~all",
        "||a.test^$",
        "||a.test$important",
        "||a.test/ads^$all",
        "@@||a.test^$important",
    ] {
        build_and_dump(format!("ok.test\n{other}\n"), "-t domain").fails(&["line 2", "adblock"]);
    }
}

#[test]
fn a_query_may_be_a_url_or_an_email_address() {
    let list = ("*.ads.example\nplain.example\nbücher.example\n", "-t domain");
    let present = "ads.example\nX.Y.ads.example.\nhttps://u:p@t.ads.example:8443/a?b@c\nplain.example:80\nplain.example/@me\n\
                a/b@plain.example\nAnn <ann@xn--bcher-kva.example>\nhxxp://plain[.]example\n*.x.ads.example\n";
    let absent = "badads.example\nwww.plain.example\nads.example.evil.test\nhttp://evil.test/plain.example\n\
                  http://plain.example@evil.test\n.plain.example\n";
    build_and_query(list, format!("{absent}{present}"), "").prints(present).stderr_omits("warning");
    build_and_query(list, format!("{present}{absent}"), "-v --plain").prints(absent);
    build_and_query(list, "x.ads.example\nplain.example\n", "--rank")
        .prints("x.ads.example\t0\nplain.example\t1\n");
}

#[test]
fn text_with_several_urls_or_addresses_is_not_a_key() {
    let list = ("evil.test\n", "-t domain");
    let present = "http://evil.test/<a@good.example>\nEve <e@evil.test>\n";
    build_and_query(list, format!("{present}A <a@good.example>, B <b@evil.test>\n"), "")
        .prints(present)
        .stderr_contains(&["warning", "line 3", "not a single URL"]);
    build_and_query(list, "GET\thttp://evil.test/\nPUT\thttp://good.example/\n", "-v")
        .fails(&["--field"]);
}

#[test]
fn an_escape_sequence_does_not_split_a_host_name() {
    let log =
        "GET http://not%2Devil.test/\nGET http://www%2Eevil.test/\nto evil.test\\x2dnot.example\n";
    build_and_query(("*.evil.test\n", "-t domain"), log, "-on").prints("2:www%2Eevil.test\n");
    build_and_dump(log, "--anywhere -t domain")
        .prints("evil.test-not.example\nnot-evil.test\nwww.evil.test\n");
}

#[test]
fn a_column_of_words_without_dots_is_reported_as_the_wrong_column() {
    let list = ("a.example\n", "-t domain");
    build_and_query(list, "ann,a.example\nbob,b.example\n", "-v -k 1").fails(&["--field", "dot"]);
    build_and_query(list, "ann,x@a.example\nbob,y@b.example\n", "").fails(&["--field"]);
    build_and_query(list, "who,host\nann,a.example\n", "-k 2").prints("who,host\nann,a.example\n");
    build_and_dump("ann,a.example\nbob,b.example\n", "-q -t domain -k 1")
        .exits(0)
        .stderr_contains(&["warning", "wrong column"]);
}

#[test]
fn the_most_specific_entry_supplies_the_value() {
    let list =
        (".a.example,wide\n.b.a.example,narrow\nb.a.example,exact\n", "-t domain -k 1 --value 2");
    build_and_query(list, "b.a.example\nc.b.a.example\nc.a.example\n", "--value")
        .prints("b.a.example\texact\nc.b.a.example\tnarrow\nc.a.example\twide\n");
}

#[test]
fn set_operations_take_covered_subdomains_into_account() {
    let merged = |flag: &str, one: &str, other: &str| {
        let build = |names: &str, file: &str| {
            format!("printf '%s\\n' {names} | sortedfind build -q -t domain - {file}")
        };
        TestDir::with_setup(&format!("{}; {}", build(one, "one"), build(other, "other")))
            .run(&format!("sortedfind merge {flag} one other out && sortedfind range out | xargs"))
    };
    merged("--intersect", ".a.test x.b.test c.test", "x.a.test .y.a.test .b.test .d.test")
        .prints(".y.a.test x.a.test x.b.test\n");
    merged("--subtract", ".x.a.test y.a.test .b.test", ".a.test z.a.test").prints(".b.test\n");
    merged("--subtract", ".a.test", "x.a.test").fails(&["x.a.test (in other)", ".a.test (in one)"]);
    merged("--subtract", ".a.test", "a.test").fails(&["cannot store an exception"]);
    merged("--subtract", ".a.test .x.a.test", ".x.a.test").fails(&["cannot store an exception"]);
}

#[test]
fn names_in_windows_dns_logs_are_read() {
    let log = "Q A (3)cdn(4)evil(4)test(0)\r\nQ A (4)evil(4)test(7)example(0)\r\n\
               Q A [C00C](4)evil(4)test(0)\r\nQ A (7)notevil(4)test(0)\r\n";
    let hosts = ("evil.test\n", "-t domain --subdomains");
    build_and_query(hosts, log, "-on").prints("1:(3)cdn(4)evil(4)test(0)\n3:(4)evil(4)test(0)\n");
    build_and_query(hosts, log, "--strict -c -k 3").prints("2\n");
    build_and_dump(log, "--anywhere -t domain")
        .prints("cdn.evil.test\nevil.test\nevil.test.example\nnotevil.test\n");
}
