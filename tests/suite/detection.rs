//! Tests of key type detection. A wrong guess must never lead silently to wrong answers.

use crate::harness::{Outcome, TestDir, build_and_dump, build_and_query, run};

/// Builds an index and prints its keys on one line. In `list`, a space separates two lines and an
/// underscore stands for a space.
fn build(list: &str, flags: &str) -> Outcome {
    let dir = TestDir::new();
    dir.write("list", list.replace(' ', "\n").replace('_', " "));
    dir.run(&format!(
        "sortedfind build {flags} list k.bin && sortedfind range k.bin | tr '\\n' ' '"
    ))
}

#[test]
fn each_type_is_detected_and_reported() {
    let (zeros, uuid) = ("0".repeat(31), "123e4567-e89b-12d3-a456-426614174000");
    for (list, name, keys) in [
        ("10 9.0 +8", "u64", "8 9 10"),
        ("4 -10", "i64", "-10 4"),
        ("2.5 1e3 -inf 7", "f64", "-inf 2.5 7 1000"),
        ("DEADBEEF 0x00c0ffee 12345678", "8-digit hex", "00c0ffee 12345678 deadbeef"),
        (&format!("{zeros}2 {zeros}1"), "32-digit hex", &format!("{zeros}1 {zeros}2")),
        (&format!("{{{uuid}}} {}", uuid.replace('-', "")), "uuid", uuid),
        ("10.0.0.1 9.0.0.1", "ipv4", "9.0.0.1 10.0.0.1"),
        ("10.0.0.1 2001:DB8::1 ::ffff:10.0.0.1", "IPv6", "::ffff:10.0.0.1 2001:db8::1"),
        ("face cafe Beef", "text", "Beef cafe face"),
        ("pear apple 42", "text", "42 apple pear"),
        ("#rust word New_York", "text", "#rust New York word"),
        ("#a #b", "text", "#a #b"),
        ("http://a:80/x http://b:81/y", "text", "http://a:80/x http://b:81/y"),
    ] {
        build(list, "")
            .prints(&format!("{keys} "))
            .stderr_contains(&[&format!(" {name} key"), "detected"]);
    }
}

#[test]
fn an_invalid_line_is_an_error_and_does_not_change_the_type_to_text() {
    let [md5, sha1] = [32, 40].map(|digits| "a".repeat(digits));
    for (list, texts) in [
        ("1 2 three 4", &["line 3", "--type text"][..]),
        ("1 2x", &["line 2"]),
        ("l2345 2 3", &["line 1"]),
        ("1 2 2.5", &["line 3", "--type f64"]),
        ("1.25018E+18 1300000000000000123 1300000000000000777", &["line 1", "spreadsheet"]),
        ("1.25018E+18 1.25019E+18", &["spreadsheet"]),
        ("0.5 1.5 9007199254740993", &["line 3", "--type f64"]),
        ("0.5 NaN 1.5", &["line 2", "NaN"]),
        ("1 2 99999999999999999999", &["out of range", "--type text"]),
        ("-1 18446744073709551615", &["line 2", "--type text"]),
        ("10.0.0.0/33 192.168.0.0/16", &["line 1", "prefix length"]),
        (&format!("{md5} {sha1} {}", &sha1[4..]), &["line 3", "36 digits"]),
        (&format!("{} {md5} {md5}", &md5[1..]), &["line 1", "31 digits"]),
    ] {
        build(list, "").fails(texts);
    }
}

#[test]
fn a_late_line_widens_the_type_even_in_a_pipe() {
    for (start, late, key_type) in [
        ("seq 200000", "-5", "i64"),
        ("seq 2147400000 2147600000", "-5", "i64"),
        ("seq 0 49999 | awk '{print \"10.0.\" int($1/256) \".\" $1%256}'", "::1", "ipv6"),
    ] {
        let list = format!("({start}; echo {late}; {start})");
        let script = format!(
            "{list} | sortedfind build --skip-invalid --memory 1M - a.bin; {list} | sortedfind build -t {key_type} - b.bin; cmp a.bin b.bin"
        );
        run(&script).exits(0);
    }
    let conflict = "(echo 18446744073709551615; seq 200000; echo -5) | sortedfind build --skip-invalid - k.bin";
    run(conflict).fails(&["18446744073709551615", "--type text"]);
}

#[test]
fn leading_zeros_get_a_note() {
    build("007 7 8", "").prints("7 8 ").stderr_contains(&["line 1", "--type text"]);
    build("007 7 8", "-t text").prints("007 7 8 ");
}

#[test]
fn a_title_or_header_is_skipped_with_a_note() {
    build("Export_2024-01-05 user-id ------- 3 1 2", "")
        .prints("1 2 3 ")
        .stderr_contains(&["line 1", "line 2", "header"]);
    build("sha256 1 2", "--no-header").fails(&["line 1"]);
    build("2024 1 2", "--header").prints("1 2 ");
    build("name bob ann", "").prints("ann bob name ");
    build("name bob ann", "--header").prints("ann bob ");
}

#[test]
fn the_type_is_detected_from_all_inputs_together() {
    let lists =
        "echo id > a; echo '# none' > b; printf 'id\\n2\\n1\\n' > c; printf 'ID\\n3\\n4\\n' > d";
    run(&format!("{lists}; sortedfind build a b c d k.bin && sortedfind range k.bin"))
        .prints("1\n2\n3\n4\n")
        .stderr_contains(&["u64"]);
}

#[test]
fn a_first_word_is_a_host_name_if_the_sample_shows_that_it_is() {
    let flags = "-q --strict -t domain";
    build_and_dump("zip\nmov\nevil.test\n", flags).prints("evil.test\nmov\nzip\n");
    build_and_dump("zip,3\nevil.test,4\n", &format!("{flags} -k 1")).prints("evil.test\nzip\n");
    build_and_query(("zip\n", "-t domain"), "zip\nevil.test\nmov\n", "-c").prints("1\n");
}

#[test]
fn an_ordinary_column_name_is_a_header_without_a_warning() {
    for header in ["id", "Domain", "\"hostnames\"", "qname", "dst_apex", "target-1"] {
        build_and_dump(format!("{header}\nzip\na.test\n"), "--strict -t domain")
            .prints("a.test\nzip\n");
    }
    build_and_dump("rank,apex\n1,a.test\n", "--strict -t domain -k 2").prints("a.test\n");
    for header in ["source.ip", "id.orig_h", "Bad addresses"] {
        build_and_dump(format!("{header}\n192.0.2.1\n"), "--strict").prints("192.0.2.1\n");
    }
}

#[test]
fn a_guessed_header_that_could_be_data_gets_a_warning() {
    let warning = ["warning", "line 1", "--header", "--no-header"];
    for word in ["zip", "localhost"] {
        let list = format!("{word}\na.test\n");
        build_and_dump(&list, "-q -t domain").prints("a.test\n").stderr_contains(&warning);
        build_and_dump(&list, "--strict -t domain --header").prints("a.test\n");
        build_and_dump(&list, "--strict -t domain --no-header")
            .prints(&format!("a.test\n{word}\n"));
    }
    for first in ["evil.test", "evil.site", "https://evil.test/a", "bob@evil.test"] {
        let list = format!("{first}\n192.0.2.1\n192.0.2.2\n");
        build_and_dump(&list, "-q").exits(0).stderr_contains(&warning);
        build_and_query(("192.0.2.1\n", ""), &list, "-c").prints("1\n").stderr_contains(&warning);
    }
    build_and_dump("ip\nevil.test\n192.0.2.1\n192.0.2.2\n", "-q --header")
        .exits(0)
        .stderr_contains(&["warning", "evil.test"]);
    build_and_dump("7,a\nid,name\n8,b\n", "-q -k id").prints("8\n").stderr_contains(&warning);
}

#[test]
fn a_header_that_starts_with_a_hash_is_never_a_key() {
    let head = "##fileformat=VCFv4.2\n##contig=<ID=1,length=5>\n#CHROM\tPOS\tID\n";
    let vcf = format!("{head}chr1\t100\trs1\nchr2\t200\trs2\n");
    build_and_dump(&vcf, "--strict -k 3").prints("rs1\nrs2\n");
    build_and_dump(&vcf, "--strict -k 1").prints("chr1\nchr2\n");
    build_and_dump(&vcf, "--strict -k 1 -k 2").prints("chr1\t100\nchr2\t200\n");
    build_and_dump(&vcf, "--strict -k 2 --header").prints("100\n200\n");
    build_and_dump(head, "-t text -d tab -k 3").stderr_contains(&["empty"]);
    build_and_dump("#name,age\nann,31\n", "--strict -k 1").prints("ann\n");
    build_and_dump("#chrom\tname\nchr1\tann\n", "--strict -k 2").prints("ann\n");
    build_and_dump("#rust,lang\ngo,game\n", "--strict -k 2").prints("game\nlang\n");
}
