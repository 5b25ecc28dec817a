//! Tests of `-k a -k b` where each field contains a key of its own, such as a source and a
//! destination address.

use crate::harness::{TestDir, build_and_dump};

#[test]
fn a_build_takes_the_keys_from_every_field() {
    let flags = "-t ipv4 -k dst -k src";
    build_and_dump("src,dst\n10.0.0.1,10.0.0.2\n10.0.0.3,\n-,10.0.0.4\n10.0.0.5\n", flags)
        .prints("10.0.0.1\n10.0.0.2\n10.0.0.3\n10.0.0.4\n10.0.0.5\n")
        .stderr_omits("warning");
    build_and_dump("src,dst\n10.0.0.1,10.1.0.0/16\n", flags).prints("10.0.0.1\n10.1.0.0/16\n");
    build_and_dump("src,dst,n\n10.0.0.1,10.0.0.2,a\n", &format!("{flags} --value n"))
        .prints("10.0.0.1\ta\n10.0.0.2\ta\n");
    build_and_dump("a,b\nto 10.0.0.1,by 10.0.0.2\n", "--anywhere -t ipv4 -k a -k b")
        .prints("10.0.0.1\n10.0.0.2\n");
    build_and_dump("a,b\nid7,id8\n", "--extract 'id(.)' -k a -k b")
        .prints("7\n8\n")
        .stderr_contains(&["u64"]);
    build_and_dump("a,b\n1,2\n", "-k a -k b").prints("1\t2\n");
}

#[test]
fn a_build_reports_every_field_that_it_cannot_use() {
    let flags = "-t ipv4 -k src -k dst";
    build_and_dump("src,dst,n\n10.0.0.1,10.0.0.2,a\n,,b\n", flags).fails(&["line 3"]);
    build_and_dump("src,dst\n10.0.0.1,10.0.0.2\n10.0.0.3,10.0.0.\n", flags)
        .exits(0)
        .stderr_contains(&["warning", "line 3", "`10.0.0.`"]);
    build_and_dump("10.0.0.1,a\n", "-t ipv4 -k 1 -k 2")
        .exits(0)
        .stderr_contains(&["no line has a key in --field 2"]);
    build_and_dump("1,2,3\n", "-t u64 -k 1 -k 2 --end 3").fails(&["--field only once"]);
}

#[test]
fn json_gives_the_same_keys_with_any_whitespace() {
    let flags = "-t ipv6 -k old.v4 -k new.v6 -k new.v4 -k lone";
    let document = r#"{ "lone":"10.0.0.3", "old":[ {"v4":"10.0.0.0/31"} ], "new":[ {"v6":"2001:db8::/32"}, {"v4":"10.1.0.1"} ] }"#;
    for layout in [document.to_owned(), document.replace(' ', "\n")] {
        build_and_dump(&layout, flags).prints("10.0.0.0/31\n10.0.0.3\n10.1.0.1\n2001:db8::/32\n");
        build_and_dump(layout.replace(r#"{"v4":"10.1"#, r#"{"v5":"10.1"#), flags).fails(&["v5"]);
    }
}

/// Returns a directory with the index `k`, which maps two address blocks to their owners.
fn with_owners() -> TestDir {
    TestDir::with_setup(
        "printf 'net,owner\\n192.0.2.0/25,lab\\n192.0.2.128/25,shop\\n' |
         sortedfind build -k net --value owner - k",
    )
}

#[test]
fn a_query_appends_separate_values_for_each_field() {
    let dir = with_owners();
    dir.write("t", "src,dst,via\n192.0.2.1,192.0.2.200,x\n,192.0.2.2,x\n1.1.1.1,,192.0.2.3\n");
    dir.run("sortedfind query --value -k dst -k src k t").prints(
        "src,dst,via,dst_owner,src_owner\n192.0.2.1,192.0.2.200,x,shop,lab\n,192.0.2.2,x,lab,\n",
    );
    dir.run("sortedfind query --default '?' -k 1 -k 2 k t | cut -d , -f 4-")
        .prints("src_owner,dst_owner\nlab,shop\n?,lab\n?,?\n");
    dir.run("sortedfind query -o --value -k dst -k src k t")
        .prints("192.0.2.1\tlab\n192.0.2.200\tshop\n192.0.2.2\tlab\n");
    dir.write(
        "j",
        "{\"b\":\"192.0.2.1\"}\n{\"a\":\"192.0.2.129\",\"b\":null}\n{\"a\":\"1.1.1.1\"}\n",
    );
    dir.run("sortedfind query --value -k a -k b k j").prints(concat!(
        "{\"b\":\"192.0.2.1\",\"a_owner\":\"\",\"b_owner\":\"lab\"}\n",
        "{\"a\":\"192.0.2.129\",\"b\":null,\"a_owner\":\"shop\",\"b_owner\":\"\"}\n"
    ));
}

#[test]
fn a_query_reports_a_field_that_never_contains_a_key() {
    let dir = with_owners();
    dir.write("t", "192.0.2.1,x,y\n");
    dir.run("sortedfind query -c -k 1 -k 2 k t")
        .prints("1\n")
        .stderr_contains(&["key in --field 2"]);
    dir.run("sortedfind query -k 2 -k 3 k t").fails(&["no line has a key"]);
}

/// Joined fields can never match an index without tabs, so a suppression list would let every
/// row through.
#[test]
fn text_fields_are_alternatives_unless_the_index_has_joined_keys() {
    let dir = TestDir::new();
    dir.write("mail", "from,to\nann,bob\ncy,ann\nbob,cy\n");
    for (list, flags) in [("ann\n", ""), ("ann\nvan dyke\n", ""), ("ann\n", "-t bytes")] {
        dir.write("list", list);
        dir.run(&format!(
            "sortedfind build {flags} list k; sortedfind query -v -k from -k to k mail"
        ))
        .prints("from,to\nbob,cy\n");
    }
    dir.write("list", "ann\nbob\tcy\n");
    dir.run("sortedfind build -t text list k; sortedfind query -k from -k to k mail")
        .prints("from,to\nbob,cy\n");
}
