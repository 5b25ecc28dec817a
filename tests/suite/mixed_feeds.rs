//! Tests of lists that mix several kinds of indicator, as threat feeds do.

use crate::harness::build_and_dump;

const MD5: &str = "d41d8cd98f00b204e9800998ecf8427e";

fn feed() -> String {
    format!(
        "evil.test\nbob@mail.example\nhttps://code.example/a.exe\n192.0.2.1\n{MD5}\n\
         bad[.]example\n10.0.0.0/8 # block\n2001:db8::1\nhxxp://198.51.100.7/x\n"
    )
}

#[test]
fn each_type_of_a_feed_can_be_built_on_its_own() {
    let cases = [
        ("domain", "bad.example\nevil.test\n", "7 keys of another type"),
        ("ipv4", "10.0.0.0/8\n192.0.2.1\n", "7 keys of another type"),
        ("ipv6", "10.0.0.0/8\n192.0.2.1\n2001:db8::1\n", "6 keys of another type"),
        ("hex", &format!("{MD5}\n"), "8 keys of another type"),
    ];
    for (key_type, keys, skipped) in cases {
        let flags = format!("--strict -t {key_type} --skip-other-types");
        build_and_dump(feed(), &flags).prints(keys).stderr_contains(&[skipped]);
        build_and_dump(feed(), &format!("{flags} --anywhere")).prints(keys);
    }
}

#[test]
fn other_types_are_skipped_in_tables_and_json() {
    let flags = "--strict -t domain --skip-other-types";
    let table = "ioc,tag\n192.0.2.1,a\nevil.test,b\n\"http://a.test/x,y.exe\",c\n";
    build_and_dump(table, &format!("{flags} -k ioc --value tag")).prints("evil.test\tb\n");
    build_and_dump(table, &format!("{flags} -k 1")).prints("evil.test\n");
    build_and_dump(table, &format!("{flags} -k ioc --anywhere")).prints("evil.test\n");
    build_and_dump("a,b\n192.0.2.1,\n-,a.test\n", &format!("{flags} -k a -k b")).prints("a.test\n");
    build_and_dump("http://a.test/x,b.test\n", &format!("{flags} --anywhere")).prints("b.test\n");
    let json = "{\"iocs\":[\"192.0.2.1\",\"evil.test\",\"bob@mail.example\"]}\n";
    build_and_dump(json, &format!("{flags} -k iocs")).prints("evil.test\n");
    build_and_dump("v=192.0.2.1 v=a.test\n", &format!("{flags} --extract 'v=(\\S+)'"))
        .prints("a.test\n");
}

#[test]
fn a_malformed_key_is_still_an_error() {
    let cases = [
        ("domain", "not a key!"),
        ("domain", "@@||ok.test^"),
        ("ipv4", "192.0.2.256"),
        ("ipv4", "192.0.2.0/33"),
        ("ipv4", "192.0.2.1:443"),
        ("hex", &MD5[1..]),
    ];
    for (key_type, row) in cases {
        build_and_dump(format!("{}{row}\n", feed()), &format!("-t {key_type} --skip-other-types"))
            .fails(&["line 10"]);
    }
    build_and_dump(feed(), "--skip-other-types").fails(&["needs --type"]);
    build_and_dump(feed(), "-t text --skip-other-types").fails(&["text or bytes"]);
    build_and_dump("ioc\nevil.test\n", "-t ipv4 --skip-other-types")
        .stderr_contains(&["warning", "empty"]);
}

#[test]
fn a_mixed_feed_is_pointed_to_skip_other_types() {
    let feed = feed().replace(" # block", "");
    build_and_dump(&feed, "-t domain")
        .fails(&["line 2", "email address"])
        .suggests("--skip-other-types");
    build_and_dump("192.0.2.1\n192.0.2.2\nevil.test\n", "")
        .suggests("--type ipv6 --skip-other-types");
    build_and_dump(&feed, "")
        .exits(0)
        .stderr_contains(&["mixes several", "--type domain --skip-other-types"]);
}

#[test]
fn the_host_of_a_listed_url_or_email_address_gets_a_warning() {
    let flags = "--strict --anywhere -t domain";
    for row in ["bob@mail.example", "https://code.example/a", "url,\"code.example/a\",2026"] {
        build_and_dump(format!("evil.test\n{row}\n"), flags)
            .fails(&["line 2", "--skip-other-types"]);
    }
    build_and_dump("It contacts https://evil.test/a daily.\n", flags).prints("evil.test\n");
}

#[test]
fn hex_keys_that_are_stored_as_text_are_reported() {
    let list = format!("apple\npear\nplum\n{MD5}\n");
    build_and_dump(&list, "--strict").exits(0).stderr_contains(&[MD5, "case-sensitive"]);
    build_and_dump(&list, "-i").exits(0).stderr_omits(MD5);
    build_and_dump(&list, "-t text").exits(0).stderr_omits(MD5);

    let sha1 = "da39a3ee5e6b4b0d3255bfef95601890afd80709";
    let table = format!("sha1,md5\n{sha1},{MD5}\n");
    build_and_dump(&table, "--strict -k sha1 -k md5").fails(&["warning", "--type hex"]);
    build_and_dump(&table, "--strict -k sha1 -k md5 -t text").prints(&format!("{sha1}\t{MD5}\n"));
    build_and_dump(format!("7,{MD5}\n"), "--strict -k 1 -k 2").prints(&format!("7\t{MD5}\n"));
}
