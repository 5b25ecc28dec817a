//! Tests of `query` with several indexes, and of `--json` and `--passthru`, which show what each
//! index matched.

use std::collections::BTreeSet;

use serde_json::{Value, json};
use sortedfind::KeyType;

use crate::harness::{TestDir, build_and_dump, lines};

const DIGEST: &str = "0123456789abcdef0123456789abcdef";

/// Returns a directory with five indexes of different types: `md5`, `users`, `nets`, `ips` and
/// `hosts`.
fn with_feeds() -> TestDir {
    TestDir::with_setup(&format!(
        "echo {DIGEST} | sortedfind build - md5; echo mallory | sortedfind build - users
         printf 'net,owner\\n192.0.2.0/24,lab\\n10.0.0.1-10.0.0.6,home\\n' | sortedfind build -k net --value owner - nets
         printf 'ip,seen\\n192.0.2.9,May\\n' | sortedfind build -k ip --value seen - ips
         printf 'host,kind\\n*.evil.test,ads\\n' | sortedfind build -t domain -k host --value kind - hosts"
    ))
}

/// Parses JSON lines.
fn objects(text: &str) -> Vec<Value> {
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn several_indexes_find_the_union_of_what_each_finds_alone() {
    let dir = with_feeds();
    let words =
        ["192.0.2.9", "10.0.0.3", "10.9.9.9", "a.evil.test", "good.test", DIGEST, "mallory", "x1"];
    let mut rng = fastrand::Rng::with_seed(1);
    let mut word = || rng.choice(words).unwrap();
    dir.write("whole", lines((0..3000).map(|_| word())));
    dir.write("table", lines((0..3000).map(|_| format!("{},\"a\nb\",{}", word(), word()))));
    dir.write("json", lines((0..3000).map(|_| json!({"a": word(), "b": [word(), word()]}))));
    dir.write("long", lines([0, 1].map(|_| Vec::from_iter((0..90_000).map(|_| word())).join(" "))));
    for (input, flags) in [
        ("whole", ""),
        ("table", "-k 3"),
        ("table", "--anywhere"),
        ("json", "-k b"),
        ("json", "--anywhere -k b -k a"),
        ("long", "--anywhere"),
    ] {
        let hits = |indexes: &[&str]| {
            let script =
                format!("sortedfind query --json {flags} -f {} {input}", indexes.join(" -f "));
            let mut hits = BTreeSet::new();
            for object in objects(&dir.run(&script).exits(0).out) {
                let line_hits = object["hits"].as_array().unwrap();
                for index in indexes {
                    let index_hits =
                        line_hits.iter().filter(|hit| hit["list"] == *index).enumerate();
                    hits.extend(index_hits.map(|(position, hit)| {
                        (object["line"].as_u64(), position, hit.to_string())
                    }));
                }
            }
            hits
        };
        let indexes = ["nets", "hosts", "ips", "md5", "users"];
        let separately: BTreeSet<_> = indexes.iter().flat_map(|index| hits(&[index])).collect();
        assert!(hits(&indexes) == separately, "{input} {flags}");
        let selected = separately.iter().map(|hit| hit.0).collect::<BTreeSet<_>>().len();
        let script = format!("sortedfind query -c {flags} -f {} {input}", indexes.join(" -f "));
        dir.run(&script).prints(&format!("{selected}\n"));
    }
}

/// Storing every key once for each index would take 200 MB.
#[test]
fn memory_does_not_grow_with_the_number_of_indexes() {
    let dir = TestDir::new();
    for number in 0..100 {
        dir.build(&format!("{number}.bin"), KeyType::Text, [format!("key{number}")]);
    }
    dir.write("log", lines(["a b c d e f g h"; 4000]) + "key99 and key0\n");
    let script = "ulimit -v 100000
        sortedfind query --threads 1 --anywhere --json $(printf -- '-f %s ' *.bin) log";
    let line = dir.run(script).exits(0).json();
    assert_eq!([&line["hits"][0]["list"], &line["hits"][1]["list"]], ["99.bin", "0.bin"]);
}

#[test]
fn a_line_is_invalid_only_if_no_index_can_parse_it() {
    let dir = with_feeds();
    dir.write("mixed", "a.evil.test\n# note\n192.0.2.1\n10.9.9.9\n");
    let query = |flags: &str| dir.run(&format!("sortedfind query {flags} -f nets -f hosts mixed"));
    assert_eq!(query("--strict").prints("a.evil.test\n192.0.2.1\n").err, "");
    query("-v").prints("10.9.9.9\n");
    query("--all -q").exits(1);
    dir.write("mixed", "a.evil.test\n192.0.2.1\n");
    query("--all -q").exits(0);
    dir.write("mixed", "192.0.2.1\n???\n");
    query("")
        .prints("192.0.2.1\n")
        .stderr_contains(&["1 line with no valid key", "any other index"]);
}

#[test]
fn a_column_that_suits_no_index_is_an_error() {
    let dir = with_feeds();
    dir.write("t", "1,192.0.2.1\n2,192.0.2.2\n");
    dir.run("sortedfind query -v -k 1 -f nets -f md5 t")
        .fails(&["(the key type of nets)", "(the key type of md5)"]);
    dir.run("sortedfind query -v -f nets -f users t").fails(&["several columns"]);
    dir.run("sortedfind query --floor -f ips -f nets t").fails(&["a single index"]);
}

#[test]
fn each_index_appends_its_own_value_columns() {
    let dir = with_feeds();
    let indexes = "-f nets -f md5 -f ips -f hosts";
    dir.write("t", "what\tn\n192.0.2.9\t1\nevil.test\t2\n10.9.9.9\t3\n");
    dir.run(&format!("sortedfind query -k what --value {indexes} t"))
        .prints("what\tn\towner\tseen\tkind\n192.0.2.9\t1\tlab\tMay\t\nevil.test\t2\t\t\tads\n");
    dir.run(&format!(
        "echo 'http://a.evil.test/ 192.0.2.9 1.1.1.1' | sortedfind query -o --default - {indexes}"
    ))
    .prints("a.evil.test\t-\t-\tads\n192.0.2.9\tlab\tMay\t-\n1.1.1.1\t-\t-\t-\n");
    dir.run("sortedfind query --value -f md5 -f users t").fails(&["has no values"]);
}

/// A query without line numbers appends values through a fast path, which `-n` turns off.
#[test]
fn a_join_is_the_same_with_and_without_line_numbers() {
    let dir = TestDir::with_setup(
        "seq -f '%g,\"a,b\",=c' 1 2 99999 | sortedfind build -k 1 --value 2 --value 3 - k",
    );
    let rows = (0..99_999).map(|id| format!("{id}{}", [",x\r", "", ",\"y,z\""][id % 3]));
    dir.write("t", format!("id,n\n{}7", lines(rows)));
    let script = "sortedfind query --value -k id k t > plain
        sortedfind query -n --value -k id k t | cut -d : -f 2- | cmp - plain";
    dir.run(script).exits(0);
    dir.run("sortedfind query --value -k id k t | tail -n 1").prints("7,,\"a,b\",=c\n");
}

#[test]
fn two_indexes_with_the_same_value_name_add_distinct_json_fields() {
    let script = "cp ips older.bin; echo '{\"a\":\"192.0.2.9\"}' | sortedfind query -k a --value -f ips -f older.bin";
    with_feeds()
        .run(script)
        .prints("{\"a\":\"192.0.2.9\",\"seen\":\"May\",\"older_seen\":\"May\"}\n");
}

#[test]
fn indexes_with_the_same_value_name_add_distinct_columns() {
    let dir = with_feeds();
    dir.write("t", "a,b\n192.0.2.9,1.1.1.1\n");
    dir.run("mkdir old; cp ips copy.bin; cp ips old/copy.bin").exits(0);
    dir.run("sortedfind query -k a --value -f ips -f nets -f copy.bin -f old/copy.bin t")
        .prints("a,b,seen,owner,copy_seen,copy_seen_2\n192.0.2.9,1.1.1.1,May,lab,May,May\n");
    dir.run("sortedfind query -k a -k b --value -f ips -f copy.bin t")
        .prints("a,b,a_seen,b_seen,copy_a_seen,copy_b_seen\n192.0.2.9,1.1.1.1,May,,May,\n");
}

#[test]
fn a_list_of_mixed_types_gets_a_suggestion_for_each_type() {
    let outcome = build_and_dump(format!("192.0.2.1\nevil.test\n{DIGEST}\n"), "")
        .exits(0)
        .stderr_contains(&["mixes several key types"]);
    assert_eq!(outcome.suggestions().len(), 3);
    build_and_dump("192.0.2.1\nevil.test\npear\nplum\n", "").exits(0).stderr_omits("mixes");
}

#[test]
fn matches_are_ordered_by_position_in_the_line_and_then_by_index() {
    let dir = with_feeds();
    dir.write("log", b"quiet\n\xff WWW.Evil.test 192.0.2.9 10.0.0.2 mallory\r\n");
    let hit = dir.run("sortedfind query --json --anywhere -f users -f ips -f nets -f hosts log");
    let expected = json!({
        "path": "log",
        "line": 2,
        "text": "\u{fffd} WWW.Evil.test 192.0.2.9 10.0.0.2 mallory",
        "hits": [
            {"list": "hosts", "key": "WWW.Evil.test", "entry": ".evil.test", "values": {"kind": "ads"}},
            {"list": "ips", "key": "192.0.2.9", "entry": "192.0.2.9", "values": {"seen": "May"}},
            {"list": "nets", "key": "192.0.2.9", "entry": "192.0.2.0/24", "values": {"owner": "lab"}},
            {"list": "nets", "key": "10.0.0.2", "entry": "10.0.0.1-10.0.0.6", "values": {"owner": "home"}},
            {"list": "users", "key": "mallory", "entry": "mallory"},
        ],
    });
    assert_eq!(hit.json(), expected);
    dir.run("sortedfind query --json users mallory bob").prints(
        "{\"text\":\"mallory\",\"hits\":[{\"list\":\"users\",\"key\":\"mallory\",\"entry\":\"mallory\"}]}\n",
    );
}

#[test]
fn passthru_prints_every_line_but_counts_only_the_selected_ones() {
    let dir = with_feeds();
    dir.write("t", "# note\nip,n\n192.0.2.9,1\n\n1.1.1.1,2\nnone,3\n");
    let query = |flags: &str| dir.run(&format!("sortedfind query --passthru -k ip {flags} ips t"));
    query("-n").prints("1-# note\n2:ip,n\n3:192.0.2.9,1\n4-\n5-1.1.1.1,2\n6-none,3\n");
    query("--value").prints("# note\nip,n,seen\n192.0.2.9,1,May\n\n1.1.1.1,2,\nnone,3,\n");
    query("-c").prints("1\n");
    dir.run("echo 1.1.1.1 | sortedfind query --passthru ips").exits(1).stdout_is("1.1.1.1\n");
}

/// In the expected replies, `E` is an error, `H` is a hit, and `.` is a line with neither.
#[test]
fn json_passthru_answers_each_line_before_it_reads_the_next() {
    let dir = with_feeds();
    for (flags, queries, expected) in [
        ("", ["nonsense", "", "192.0.2.9", "# note", "1.1.1.1"], "E.H.."),
        ("", ["[1, 2]", "192.0.2.9", "x", "1.1.1.1", "192.0.2.9"], "EHE.H"),
        ("--anywhere", ["", "quiet", "by 192.0.2.9", "#", "x"], "..H.."),
        ("-k ip", ["", "n,ip", "1,192.0.2.9", "2", "3,1.1.1.1"], "..HE."),
        (
            "-k ip",
            ["junk", "{\"ip\":\"192.0.2.9\"}", "{}", "{\"ip\":\"1.1.1.1\"}", "{\"ip\":5}"],
            "EHE.E",
        ),
    ] {
        dir.write("asked", lines(queries));
        let outcome = dir.run(&format!(
            "coproc sortedfind query --json --passthru {flags} ips
             while IFS= read -r line; do
                 echo \"$line\" >&${{COPROC[1]}}; read -r -t 20 reply <&${{COPROC[0]}} || exit 9; echo \"$reply\"
             done < asked"
        ));
        let replies = objects(&outcome.exits(0).out);
        let kind = |reply: &Value| match (reply.get("error"), reply["hits"][0].is_object()) {
            (Some(_), _) => 'E',
            (None, true) => 'H',
            (None, false) => '.',
        };
        assert_eq!(String::from_iter(replies.iter().map(kind)), expected, "{flags} {queries:?}");
        assert!(replies.iter().map(|reply| &reply["text"]).eq(queries.iter()));
    }
}
