//! Tests of ranges, CIDR blocks and stored values, through the command line.

use crate::harness::{TestDir, build_and_dump, build_and_query, lines};

#[test]
fn ranges_are_printed_as_the_fewest_cidr_blocks() {
    let list = "192.0.2.128/25\n192.0.2.7/255.255.255.128\n192.0.2.9\n203.0.113.1 - 203.0.113.6\n";
    build_and_dump(list, "")
        .prints("192.0.2.0/24\n203.0.113.1\n203.0.113.2/31\n203.0.113.4/31\n203.0.113.6\n")
        .stderr_contains(&["line 2", "host bits"]);
    build_and_dump("::/0\n0.0.0.0/0\n", "")
        .prints("0.0.0.0/0\n::/0\n")
        .stderr_contains(&["1 IPv4 and 1 IPv6"])
        .stderr_omits("host bits");
    build_and_dump(r#"{"nets":["192.0.2.0/24","198.51.100.0\/24"]}"#, "-k nets")
        .exits(0)
        .stderr_omits("host bits");
    build_and_dump(r#"{"nets":["192.0.2.0/24","198.51.100.7\/24"]}"#, "-k nets")
        .stderr_contains(&["`198.51.100.7/24` has host bits"]);
    build_and_dump("255.255.255.253-255.255.255.255\n", "")
        .prints("255.255.255.253\n255.255.255.254/31\n");
    build_and_dump("::ffff:0:0/96\n::ffff:1.2.3.0/120\n", "")
        .prints("1.2.3.0/24\n::ffff:0.0.0.0/96\n");
    let dir = TestDir::with_setup("printf '10.0.0.0/8\\n2001:db8::/32\\n' | sortedfind build - k");
    dir.run("sortedfind range k --from 10.0.0.1 --to 10.0.0.8 --skip 1 --limit 2")
        .prints("10.0.0.2/31\n10.0.0.4/30\n");
    dir.run("sortedfind range k -c --from 10.255.255.253").prints("3\n");
    dir.run("sortedfind query --floor k 11.0.0.0 ::1 2002::")
        .prints("11.0.0.0\t10.255.255.255\n2002::\t2001:db8:ffff:ffff:ffff:ffff:ffff:ffff\n");
    dir.run("sortedfind query --rank k 10.0.0.1").fails(&["--rank cannot be used"]);
    dir.run("sortedfind explain k 10.1.1.1 | grep held; sortedfind bench -n 50 k > /dev/null")
        .prints("held by 10.0.0.0-10.255.255.255\n");
    let info = dir.run("sortedfind info --json k").json();
    assert_eq!(
        [&info["keys"], &info["min"], &info["covered"]].map(ToString::to_string),
        ["2", "\"10.0.0.0\"", "\"79228162514264337593560727552\""]
    );
}

#[test]
fn trailing_wildcards_are_cidr_blocks() {
    build_and_dump("192.0.2.*\n10.*.*.*\n172.016.*.* # lab\n", "--strict")
        .prints("10.0.0.0/8\n172.16.0.0/16\n192.0.2.0/24\n");
    build_and_dump("*.*.*.*\n::1\n", "--strict").prints("0.0.0.0/0\n::1\n");
    build_and_dump("192.0.2[.]*\n", "-t ipv4").prints("192.0.2.0/24\n");
    build_and_dump("net,site\n192.0.2.*,lab\n", "-k net --value site")
        .prints("192.0.2.0/24\tlab\n");
    build_and_query(("192.0.2.0/23\n", ""), "192.0.3.*\n192.0.*.*\n", "--strict")
        .prints("192.0.3.*\n");
    TestDir::with_setup("echo 192.0.2.1 | sortedfind build - k")
        .run("sortedfind query k '192.0.2.*'")
        .fails(&["it is a CIDR block"]);
    build_and_dump(
        "From 10.0.0.1, 192.0.2[.]* and (172.16.*.*), 198.51.100.*.\n\
         Not *.*.*.* v1.2.3.* 1.2.3.4.*5 1.2.3.*.5 1.2.3.*** 1.*.3.4\n",
        "--anywhere -t ipv4",
    )
    .prints("1.2.3.4\n10.0.0.1\n172.16.0.0/16\n192.0.2.0/24\n198.51.100.0/24\n");
}

#[test]
fn a_misplaced_wildcard_is_an_error() {
    for bad in ["10.*.3.4", "10.*.3.*", "*.0.2.1", "192.0.2.1*", "192.0.256.*", "192.0.2.*/24"] {
        build_and_dump(format!("{bad}\n"), "").fails(&["line 1", "as in 192.0.2.*"]);
    }
    for bad in ["10.*", "192.168.*", "10.*.*.*.*", "2001:db8::*"] {
        build_and_dump(format!("192.0.2.1\n192.0.2.2\n{bad}\n"), "")
            .fails(&["line 3", "as in 192.0.2.*"]);
    }
    let versions = "1.*\n1.2.*\n10.0.19041.*\n";
    build_and_dump(versions, "").prints(versions);
}

/// The build starts with single addresses, and has to convert them when it meets the first block.
#[test]
fn a_block_late_in_the_list_gives_the_same_index_as_an_early_one() {
    let singles =
        lines((0..70_000).map(|number| std::net::Ipv4Addr::from(0x0a00_0000 + 2 * number)));
    for late in ["192.0.2.0/24\n", "::1\n10.0.0.1-10.0.0.3\n", "2001:db8::/32\n"] {
        let dir = TestDir::new();
        dir.write("late", format!("{singles}{late}{singles}"));
        dir.write("early", format!("{late}{singles}"));
        dir.run("sortedfind build --memory 1M late a && sortedfind build early b && cmp a b && sortedfind query a 10.0.0.4 10.0.0.5").prints("10.0.0.4\n");
    }
}

#[test]
fn end_takes_the_end_of_each_range_from_a_second_column() {
    build_and_dump("10,19\n20,29\n-5,-1\n", "-k 1 --end 2").prints("-5\t-1\n10\t29\n");
    build_and_dump(
        "lo,hi,cc\n16777216,16777471,AU\n1.0.1.0,1.0.1.1,CN\n",
        "-t ipv4 -k lo --end hi --value cc",
    )
    .prints("1.0.0.0/24\tAU\n1.0.1.0/31\tCN\n");
    build_and_dump("0,1\n281470698520576,281470698520577\n", "-t ipv6 -k 1 --end 2")
        .prints("1.0.0.0/31\n::/127\n");
    build_and_dump("a,b\n", "-k 1 --end 2").fails(&["only for addresses and integers"]);
}

#[test]
fn an_invalid_row_is_a_clear_error_and_keeps_the_old_index() {
    let long = format!("1,x\n2,{}\n", "v".repeat(65_537));
    for (list, flags, texts) in [
        ("10.0.0.1\n10.0.0.9-10.0.0.5\n", "", &["line 2", "ends before"][..]),
        ("1,2\n9,5\n", "-k 1 --end 2", &["line 2", "before its start"]),
        ("10.0.0.0/8\n10.0.0.0/33\n", "", &["line 2", "prefix length"]),
        ("10.0.0.0/255.0.255.0\n", "", &["line 1", "netmask"]),
        ("10.0.0.1-2001:db8::1\n", "", &["line 1", "IPv6"]),
        ("7,red\n7,blue\n", "-k 1 --value 2", &["7 has", "`red`", "`blue`", "--duplicates"]),
        ("10.0.0.0/24,a\n10.0.0.0/24,b\n", "-k 1 --value 2", &["10.0.0.0 has", "--duplicates"]),
        (&long, "-k 1 --value 2", &["line 2", "64 KiB"]),
        ("1,x\n2\n", "-k 1 -d , --value 2", &["line 2", "no field 2"]),
        ("1\n", "--duplicates last", &["--value"]),
    ] {
        let dir = TestDir::with_setup("seq 3 | sortedfind build - k");
        dir.write("list", list);
        dir.run(&format!("sortedfind build {flags} list k")).fails(texts);
        dir.run("sortedfind range -c k").prints("3\n");
    }
}

#[test]
fn duplicates_are_resolved_in_input_order_with_several_threads() {
    let list = lines((0..200_000).map(|number| format!("{},{number}", number % 3)));
    build_and_dump(&list, "-k 1 --value 2 --duplicates first --threads 4")
        .prints("0\t0\n1\t1\n2\t2\n");
    build_and_dump(&list, "-k 1 --value 2 --duplicates last --threads 4 --memory 8M")
        .prints("0\t199998\n1\t199999\n2\t199997\n");
}

#[test]
fn values_are_appended_in_the_format_of_the_input_line() {
    let list = ("id,name,\n1,\"Lee, \"\"A\"\"\",007\n2,,x\n", "-k id --value name --value 3");
    build_and_query(list, "at,user\r\n9,1\r\n8,5\r\n7,x\r\n6,2", "-k user --default NA").prints(
        "at,user,name,value2\r\n9,1,\"Lee, \"\"A\"\"\",007\r\n8,5,NA,NA\r\n7,x,NA,NA\r\n6,2,,x\n",
    );
    build_and_query(list, "5\n2\n", "--value").prints("2\t\tx\n");
    build_and_query(list, "5\n2\n", "").prints("2\n");
    build_and_query(list, "5\n2\n6\n1\n", "--default - -m 1").prints("5\t-\t-\n2\t\tx\n");
    build_and_query(list, "5\n", "--default -").exits(1).stdout_is("5\t-\t-\n");
    build_and_query(list, "5\n2\n", "--default - -c").prints("1\n");
    build_and_query(list, "5\n", "--floor --value").prints("5\t2\t\tx\n");
    build_and_query(list, "{\"id\":[7,1]} \n{}\n", "-k id --default ''")
        .prints("{\"id\":[7,1],\"name\":\"Lee, \\\"A\\\"\",\"value2\":\"007\"} \n{\"name\":\"\",\"value2\":\"\"}\n");
    build_and_query(list, "1\n", "--value -v").fails(&["--value"]);
    build_and_query(("1\n", ""), "1\n", "--value").fails(&["build --value"]);
}

#[test]
fn merges_combine_single_keys_ranges_and_address_families() {
    let dir = TestDir::with_setup(
        "b() { f=$1; shift; printf '%s\\n' \"$@\" | sortedfind build -q $flags - $f; }
         b block 192.0.2.0/29; b one 192.0.2.2; b six ::1 192.0.2.4 2001:db8::1; b both 192.0.2.0/29 2001:db8::/32; b wide 2001:db8::/32
         flags='-k 1 --value 2'; b old 7,red 8,x; b new 7,blue; b nets 192.0.2.0/30,a; b net 192.0.2.1,b",
    );
    let merged = |arguments: &str, flag: &str| {
        dir.run(&format!("sortedfind merge {arguments} out && sortedfind range {flag} out | xargs"))
    };
    merged("--subtract block one six", "")
        .prints("192.0.2.0/31 192.0.2.3 192.0.2.5 192.0.2.6/31\n");
    merged("--intersect six both", "").prints("192.0.2.4 2001:db8::1\n");
    merged("one six", "").prints("::1 ::ffff:192.0.2.2 ::ffff:192.0.2.4 2001:db8::1\n");
    merged("--subtract one six", "").prints("192.0.2.2\n");
    dir.run("sortedfind merge --subtract both wide out && cmp out block && sortedfind merge block wide out && cmp out both").exits(0);
    merged("old new", "").fails(&["`blue`", "`red`", "--duplicates"]);
    merged("--duplicates last old new", "--value").prints("7 blue 8 x\n");
    merged("--intersect old new", "--value").prints("7 red\n");
    merged("net nets", "").fails(&["--duplicates"]);
    merged("--duplicates first nets net", "--value").prints("192.0.2.0/30 a\n");
    merged("nets block", "").fails(&["columns of values"]);
}

#[test]
fn a_range_may_be_given_by_its_start_and_size() {
    let registry = "rir|AU|ipv4|192.0.2.0|256|20110811\nrir|JP|ipv4|198.51.100.0|3|20110414\n";
    build_and_dump(registry, "--strict -k 4 --size 5 --value 2")
        .prints("192.0.2.0/24\tAU\n198.51.100.0/31\tJP\n198.51.100.2\tJP\n");
    build_and_dump("0.0.0.0,4294967296\n", "--size 2").prints("0.0.0.0/0\n");
    build_and_dump("2001:db8::,18446744073709551616\n", "--strict --size 2")
        .prints("2001:db8::/64\n");
    build_and_dump("{\"a\":10,\"n\":3}\n", "-k a --size n").prints("10\t12\n");
    build_and_query(("5,1\n-3,2\n", "--size 2"), "-4\n-3\n-2\n-1\n5\n6\n", "")
        .prints("-3\n-2\n5\n");
}

#[test]
fn a_bad_size_is_explained() {
    let cases = [
        ("192.0.2.9,0", "at least 1"),
        ("192.0.2.9,-1", "at least 1"),
        ("255.255.255.0,257", "past the last"),
        ("64496,1", "single address"),
    ];
    for (row, reason) in cases {
        build_and_dump(format!("192.0.2.0,4\n{row}\n"), "-t ipv4 --size 2")
            .fails(&["line 2", reason]);
    }
    build_and_dump("18446744073709551615,2\n1,x\n", "-t u64 --size 2").fails(&["line 1"]);
    build_and_dump("1,2\n", "--size 2 --end 2").fails(&["--end"]);
    build_and_dump("10.0.0.0,10.0.0.0/8\n", "--end 2").fails(&["itself a range"]);
    build_and_dump("2001:db8::,32\n", "--size 2 --strict").fails(&["prefix length"]);
}
