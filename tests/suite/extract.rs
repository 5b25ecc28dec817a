//! Tests of `--extract`, which finds keys with a regular expression.

use crate::harness::{build_and_dump, build_and_query};

#[test]
fn a_build_takes_each_match_or_its_first_group() {
    let list = "# id=9\nid=3 id=1 # id=8\nnone\n\nid=2\n";
    build_and_dump(list, r"--extract 'id=(\d+)'").prints("1\n2\n3\n").stderr_contains(&[
        "u64",
        "1 comment dropped",
        "1 line with no match",
    ]);
    build_and_dump(list, r"--extract '\d*'").prints("1\n2\n3\n");
    build_and_dump("a=1 b=2\n", r"--extract 'a=(\d)|b=\d'").prints("1\n");
    build_and_dump("deny 10.0.0.1;\ndeny 10.1.0.0/16;\n", "--extract 'deny (.+);'")
        .prints("10.0.0.1\n10.1.0.0/16\n");
    build_and_dump("x=0.5\n", "-t f64 --extract '=(.+)'").prints("0.5\n");
    let feed =
        "#fields\tindicator\tindicator_type\n192.0.2.1\tIntel::ADDR\na.test\tIntel::DOMAIN\n";
    build_and_dump(feed, r"--extract '^(\S+)\tIntel::ADDR'").prints("192.0.2.1\n");
}

#[test]
fn a_build_fails_instead_of_losing_keys() {
    build_and_dump("id=1\nid=2\nid=x3\n", "--extract 'id=(.+)'").fails(&["line 3", "`x3`"]);
    build_and_dump("id=1\nid=2\nid=x3\n", "--extract 'id=(.+)' --skip-invalid").prints("1\n2\n");
    build_and_dump("1\n2\n", "--extract 'id=(.+)'").fails(&["matches no line"]);
    build_and_dump("a,1\n", "-k 1 --extract '[0-9]'").fails(&["matches nothing in `a`"]);
    build_and_dump("1\n", "--extract '('").fails(&["unclosed group"]);
    build_and_dump("1\n", "--extract . --anywhere -t u64").fails(&["cannot be used with"]);
    build_and_dump("1,2\n", "--extract . -k 1 --end 2").fails(&["--end"]);
}

#[test]
fn a_field_is_matched_without_its_quotes_and_escapes() {
    let table = "id,v\n\"G1.5\",a\n\"say \"\"G2\"\"\",b\n";
    build_and_dump(table, r#"-k id --value v --extract '(?:^|")(G\d)'"#).prints("G1\ta\nG2\tb\n");
    let lines = "{\"u\":\"\\/item\\/7\"}\n{\"u\":[\"/item/8\",\"/item/9\"]}\n{}\n";
    build_and_dump(lines, r"-k u --extract '^/item/(\d+)$'").prints("7\n8\n9\n");
    build_and_query(("G2\n", ""), table, r#"-nok id --extract '"(G\d)'"#).prints("3:G2\n");
}

#[test]
fn a_query_selects_lines_by_their_extracted_keys() {
    let list = ("7,seven\n9,nine\n", "--value 2");
    let log = "a=7 b=9\n# a=9\na=8\n\nnone 7\na=x a=9\n";
    let query = |flags: &str| build_and_query(list, log, &format!(r"--extract 'a=(\S+)' {flags}"));
    assert_eq!(query("-n").prints("1:a=7 b=9\n2:# a=9\n6:a=x a=9\n").err, "");
    query("-v").prints("a=8\n\nnone 7\n");
    query("-o --value --comments").prints("7\tseven\n9\tnine\n");
    query("--color=always -m 1").prints("a=\x1b[1;31m7\x1b[m b=9\n");
    build_and_query(list, "a=7\na=x\n", "--extract 'a=(.+)'")
        .prints("a=7\n")
        .stderr_contains(&["warning", "line 2", "`x`"]);
    build_and_query(list, "a=x\n", "--extract 'a=(.+)'").fails(&["no line has a key"]);
    build_and_query(list, "7\n", "--extract 'a=(.+)'")
        .exits(1)
        .stderr_contains(&["warning", "matches no line"]);
    build_and_query(list, "7,x\n", "-vk 2 --extract '[0-9]'").fails(&["no line has a key"]);
}
