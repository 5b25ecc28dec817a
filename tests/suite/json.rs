//! Tests of JSON input: JSON lines, arrays, and whole documents whose keys are chosen by a field
//! path.

use proptest::prelude::*;
use serde_json::{Value, json};

use crate::harness::{
    ONE_TO_FIVE, TestDir, build_and_dump, build_and_query, lines, run, seeded_config,
};

/// Generates JSON values, including strings of characters that need escapes or look like syntax.
fn values() -> impl Strategy<Value = Value> {
    let scalar = prop_oneof![
        Just(Value::Null),
        any::<bool>().prop_map(Value::from),
        any::<u64>().prop_map(Value::from),
        (-9..9i64).prop_map(Value::from),
        "x[ab\"\\\\é🦀,:\\]}\t]{0,4}x".prop_map(Value::from),
    ];
    scalar.prop_recursive(3, 20, 4, |inner| {
        prop_oneof![
            prop::collection::vec(inner.clone(), 0..3).prop_map(Value::from),
            objects(inner)
        ]
    })
}

fn objects(values: impl Strategy<Value = Value>) -> impl Strategy<Value = Value> {
    prop::collection::vec(("a|b|0|a\\.b|é", values), 0..5)
        .prop_map(|fields| Value::Object(fields.into_iter().collect()))
}

/// Returns the values at a field path. This is the reference implementation, built on serde_json.
fn values_at<'a>(value: &'a Value, path: &str) -> Vec<&'a Value> {
    let (first, rest) = path.split_once('.').unwrap_or((path, ""));
    let inner = match (value, first.parse::<usize>()) {
        _ if path.is_empty() => return vec![value],
        (Value::Object(fields), _) if fields.contains_key(path) => return vec![&fields[path]],
        (Value::Array(elements), Err(_)) => {
            return elements.iter().flat_map(|one| values_at(one, path)).collect();
        }
        (_, Ok(index)) if value.is_array() => value.get(index),
        _ => value.get(first),
    };
    inner.map_or(Vec::new(), |inner| values_at(inner, rest))
}

/// Returns the keys at a field path. If an array there contains an array or object, a build
/// (`is_list`) takes no keys from it, while a query still takes its scalars.
fn keys_at(row: &Value, path: &str, is_list: bool) -> Vec<String> {
    let mut keys = Vec::new();
    for value in values_at(row, path) {
        let items = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
        let is_container = |item: &Value| item.is_array() || item.is_object();
        if !is_list || !items.iter().any(is_container) {
            let scalars = items.iter().filter(|item| !item.is_null() && !is_container(item));
            keys.extend(scalars.map(|item| item.as_str().map_or(item.to_string(), String::from)));
        }
    }
    keys
}

proptest! {
    #![proptest_config(seeded_config(8))]

    #[test]
    fn fields_are_read_as_serde_json_reads_them(mut rows in prop::collection::vec(objects(values()), 60)) {
        rows.push(json!({"a": {"b": 1, "0": 2}, "é": 3}));
        let dir = TestDir::new();
        let serialize = |(position, row): (usize, &Value)| match position % 3 {
            0 => row.to_string().replace('é', "\\u00e9").replace('🦀', "\\ud83e\\udd80"),
            1 => format!("{row:#}").replace('\n', " "),
            _ => row.to_string(),
        };
        let serialized: Vec<String> = rows.iter().enumerate().map(serialize).collect();
        dir.write("lines", lines(&serialized));
        dir.write("array", format!("{:#}", Value::from(rows.clone())));
        for path in ["é", "a.b", "a.0"] {
            let keys: std::collections::BTreeSet<String> = rows.iter().flat_map(|row| keys_at(row, path, true)).collect();
            for input in ["lines", "array"] {
                dir.run(&format!("sortedfind build -t bytes --skip-invalid -k {path} {input} k && sortedfind range k")).prints(&lines(&keys));
            }
            let is_present = |row: &Value| keys_at(row, path, false).iter().any(|key| keys.contains(key));
            let selected = rows.iter().zip(&serialized).filter(|(row, _)| is_present(row));
            dir.run(&format!("sortedfind query -k {path} k < lines")).prints(&lines(selected.map(|(_, line)| line)));
        }
    }
}

#[test]
fn a_line_is_selected_if_any_element_is_present() {
    let stream = "{\"id\":[9,2,3]}\n{\"id\":[8,9]}\n{\"id\":null}\n{\"id\":[\"x\",4]}\n{\"id\":5\n{\"id\":1,\"cut\n";
    build_and_query(ONE_TO_FIVE, stream, "-k id -n")
        .prints("1:{\"id\":[9,2,3]}\n4:{\"id\":[\"x\",4]}\n6:{\"id\":1,\"cut\n")
        .stderr_contains(&["2 lines", "line 3"]);
    build_and_query(ONE_TO_FIVE, stream, "-k id -v")
        .prints("{\"id\":[8,9]}\n{\"id\":null}\n{\"id\":5\n");
    build_and_query(ONE_TO_FIVE, stream, "-k id -c -m 2").prints("2\n");
    build_and_dump("{\"id\":9007199254740993}\n{\"id\":\"7\"}\n", "-k id")
        .prints("7\n9007199254740993\n")
        .stderr_contains(&["u64"]);
    build_and_dump("{\"id\":[1,2,\"x\"]}\n", "-k id").fails(&["line 1", "`x`"]);
}

#[test]
fn json_that_cannot_be_read_as_requested_is_an_error() {
    let rows = "{\"user\":{\"id\":1},\"n\":2}\n{\"user\":{\"id\":3},\"n\":4}\n";
    build_and_dump(rows, "").fails(&["`user.id`", "`n`"]);
    build_and_dump(rows, "-k nope").fails(&["line 1", "user.id"]);
    for flags in ["", "-k 1", "-k nope"] {
        build_and_query(ONE_TO_FIVE, rows, flags).fails(&["user.id"]);
    }
    build_and_dump("{\"id\":1}\n[2]\n", "-t text").prints("[2]\n{\"id\":1}\n");
    for (array, flags) in [("[\n 1,\n 2\n]\n", ""), ("[{\"id\":1}]", "-k id")] {
        build_and_query(ONE_TO_FIVE, array, flags).fails(&["jq -c"]);
    }
    build_and_query(("a\n", ""), "[\n\"a\",\n\"b\"]\n", "-v").fails(&["jq -c"]);
    build_and_query(ONE_TO_FIVE, "{\n \"id\": 1\n}\n", "-k id").fails(&["jq -c"]);
}

#[test]
fn a_top_level_array_is_read_as_a_list() {
    build_and_dump("[\n \"b\",\n \"a\\u002e,]\"\n]\n", "").prints("a.,]\nb\n");
    build_and_dump("[{\"id\":2,\"n\":\"x\"},\n{\"id\":1}]", "-k id --value n")
        .prints("1\t\n2\tx\n");
    build_and_dump("[1,2]\n", "-t text").prints("[1,2]\n");
    build_and_dump("[1]\n[2]\n", "").prints("1\n2\n");
    build_and_dump("[1]\nword\n{}\nmore\n", "").prints("[1]\nmore\nword\n{}\n");
    build_and_dump("[::1]\n", "").prints("::1\n");
    build_and_dump("[{\"id\":\n1},\n{\"id\":2},\n{\"id\":\"x\"},{\"id\":3}]", "-k id")
        .fails(&["line 4", "`x`"]);
    build_and_dump("[{\"id\":1}]", "").fails(&["--field", "id"]);
    build_and_dump("[1, 2, 3", "").fails(&["truncated"]);
    build_and_dump(format!("[{}2] x", "1,\n".repeat(50_000)), "").fails(&["`x` is not valid JSON"]);
    run("(echo -n [; seq -s , 3000000 | tr -d '\\n'; echo ]) | sortedfind build - k && sortedfind range -c k").prints("3000000\n");
}

#[test]
fn the_length_of_a_row_is_limited_but_other_fields_may_be_deep() {
    let nested = format!("{{\"x\":{}{},\"id\":1}}\n", "[".repeat(1_000_000), "]".repeat(1_000_000));
    build_and_dump(&nested, "-k id").prints("1\n");
    build_and_query(ONE_TO_FIVE, &nested, "-ck id").prints("1\n");
    run("(echo -n '[\"'; tr '\\0' a < /dev/zero) | sortedfind build - k").fails(&["16 MiB"]);
}

#[test]
fn the_depth_of_the_arrays_around_a_key_is_limited() {
    let nested = |depth: usize, inner: &str| {
        format!("{{\"a\":{}{inner}{}}}\n", "[".repeat(depth), "]".repeat(depth))
    };
    let too_deep = ["line 1", "nested more than 64 deep"];
    let object = "{\"id\":1}";
    for indent in ["", "\n"] {
        let text = |depth, inner| nested(depth, inner).replace('{', &format!("{{{indent}"));
        build_and_dump(text(64, object), "-k a.id").prints("1\n");
        for depth in [65, 300_000] {
            build_and_dump(text(depth, object), "-k a.id").fails(&too_deep[1..]);
            build_and_dump(text(depth, object), "-k a.id --anywhere -t u64").fails(&too_deep[1..]);
            build_and_dump(text(depth, "1"), "-k a").fails(&too_deep[1..]);
        }
    }
    let stream = nested(65, object) + &nested(64, object);
    build_and_query(ONE_TO_FIVE, &stream, "-ck a.id").prints("1\n").stderr_contains(&too_deep);
    build_and_query(ONE_TO_FIVE, &stream, "-k a.id --strict").exits(2).stderr_contains(&too_deep);
    run("(echo '{\"x\":'; tr '\\0' [ < /dev/zero) | sortedfind build -k id - k")
        .fails(&["nested more than"]);
}

/// If each key searched the array for its fields, each command would scan tens of gigabytes.
#[test]
fn the_keys_of_a_long_inner_array_share_the_fields_after_it() {
    let ids = Vec::from_iter((0..50_000).map(|id| json!({"id": id, "own": id % 2})));
    let dir = TestDir::new();
    let short = json!({"h": [{"id": 50_000, "own": 0}], "v": "y", "last": 50_001});
    dir.write("s", format!("{}\n", json!({"r": [{"h": ids, "v": "x", "last": 49_999}, short]})));
    dir.run(
        "sortedfind build -k r.h.id --value r.v --value r.h.own s k
         sortedfind query --value k 0 49999 50000",
    )
    .prints("0\tx\t0\n49999\tx\t1\n50000\ty\t0\n");
    dir.run("sortedfind build -k r.h.id --end r.last s k; sortedfind query k 50001")
        .prints("50001\n");
    dir.run("printf '49999\\tx\\n' | sortedfind build -t text - k; sortedfind query -ck r.h.id -k r.v k < s")
        .prints("1\n");
}

#[test]
fn every_object_on_a_line_is_read() {
    let lines = "{\"id\":1,\"v\":\"}{\"}\n{\"id\":2}{\"id\":3,\"v\":\"c\"} ,\t{\"id\":4},\n";
    build_and_dump(lines, "-k id").prints("1\n2\n3\n4\n");
    build_and_dump(lines, "-k id --value v").prints("1\t}{\n2\t\n3\tc\n4\t\n");
    build_and_dump(lines, "-k id --anywhere -t u64").prints("1\n2\n3\n4\n");
    let list = ("2,two\n4,four\n", "--value 2");
    build_and_query(list, "{\"id\":1}\n{\"id\":2} {\"id\":3},{\"id\":4},\n", "-nk id --value")
        .prints("2:{\"id\":2,\"value\":\"two\"} {\"id\":3},{\"id\":4,\"value\":\"four\"},\n");
    build_and_query(list, "[{\"id\":3},{\"id\":4}]\n[]\n", "-k id --default no")
        .prints("[{\"id\":3,\"value\":\"no\"},{\"id\":4,\"value\":\"four\"}]\n[]\n");
}

/// A document in the style in which cloud providers publish their address blocks.
const NETWORKS: &str = r#"{
  "date": "2026-01-02",
  "groups": [
    { "name": "north",
      "nets": [ {"block": "192.0.2.0/25", "use": "web"}, {"use": "mail", "block": "192.0.2.128/25"} ] },
    { "nets": [ {"block": "198.51.100.0/24"} ],
      "name": "south" },
    { "name": "none", "nets": [] }
  ],
  "more": { "hosts": ["a.test", null, "b.test"] }
}
"#;

#[test]
fn a_document_gives_the_same_keys_with_any_whitespace() {
    let compact = serde_json::from_str::<Value>(NETWORKS).unwrap().to_string();
    let twice = format!("{compact}\n// and again\n{NETWORKS}{compact}{compact}");
    for document in [NETWORKS, &compact, &twice, &NETWORKS.replace('\n', "\r\n")] {
        build_and_dump(
            document,
            "-k groups.nets.block --value groups.name --value groups.nets.use",
        )
        .prints(
            "192.0.2.0/25\tnorth\tweb\n192.0.2.128/25\tnorth\tmail\n198.51.100.0/24\tsouth\t\n",
        );
        build_and_dump(document, "-k .more.hosts").prints("a.test\nb.test\n");
        build_and_dump(document, "-k more.hosts --value date")
            .prints("a.test\t2026-01-02\nb.test\t2026-01-02\n");
        build_and_dump(document, "-k groups.0.name").prints("north\n");
        build_and_dump(document, "-k groups.nets.block --value date --skip-invalid")
            .fails(&["outside the array"])
            .stderr_omits("nets.date");
        build_and_dump(document, "-k groups.nets.block --value groups.nets.usr")
            .exits(0)
            .stderr_contains(&["has a value at `groups.nets.usr`", "`groups.nets.use`"]);
        build_and_dump(document, "-k groups.nets.block --value groups.nets.use")
            .exits(0)
            .stderr_omits("has a value");
        build_and_dump(document, "-k groups.nets.block --value use")
            .exits(2)
            .suggests("--value groups.nets.use");
        build_and_dump(document, "-k groups.nets.use").fails(&["--skip-invalid"]);
        build_and_dump(document, "-k groups.nets.use --skip-invalid").prints("mail\nweb\n");
        build_and_dump(document, "").fails(&["JSON"]).suggests("--field groups.nets.block");
    }
    build_and_dump(r#"[{"name":"x","nets":[{"id":1},{"id":2}]}]"#, "-k nets.id --value name")
        .prints("1\tx\n2\tx\n");
    build_and_dump(NETWORKS, "-k groups.nets.use").fails(&["line 6"]);
    build_and_dump(&NETWORKS[..200], "-k groups.name --skip-invalid")
        .fails(&["line 6", "truncated"]);
    build_and_dump(NETWORKS.replace("[] }", "[], }"), "-k groups.name")
        .fails(&["line 8", "not valid"]);
    build_and_query(ONE_TO_FIVE, NETWORKS, "-k groups.name").fails(&["jq -c"]);
}

#[test]
fn a_document_may_exceed_the_line_length_limit() {
    let document = r#"echo -n '{"other":['; seq -s , 3000000 | tr -d '\n'; echo -n '],"rows":['
        seq -f '{"id":%.0f,"and":"some more text"},' 600000 | tr -d '\n'; echo '{"id":0}]}'"#;
    run(&format!("({document}) | sortedfind build -k rows.id - k && sortedfind range -c k"))
        .prints("600001\n");
}

#[test]
fn json_is_not_split_at_commas_unless_a_delimiter_is_given() {
    let rows = "{\"a\":1,\"b\":2}\n{\"a\":3,\"b\":4}\n";
    build_and_dump(rows, "-k 2").fails(&["JSON"]).suggests("--field a");
    build_and_dump(rows, "-k 2 -d ,").prints("\"b\":2}\n\"b\":4}\n");
    build_and_dump("started\n{\"a\":1}\n{\"a\":2}\n", "").fails(&["must name a JSON field"]);
    for arrays in ["[[1,\"a\"],[2,\"b\"]]", "[1,\"a\"]\n[2,\"b\"]\n"] {
        build_and_dump(arrays, "-k 1").fails(&["JSON"]).suggests("--field .0");
        build_and_dump(arrays, "-k .0 --value .1").prints("1\ta\n2\tb\n");
    }
    build_and_dump("{\"a\":1}\t5\n", "-k 2").prints("5\n");
    build_and_query(("ann\n", ""), rows, "-k 1").fails(&["JSON"]);
    build_and_query(("ann\n", ""), "{\"user\":\"ann\"}\n", "-v")
        .fails(&["JSON"])
        .suggests("--field user");
    build_and_query(("{\"a\":9}\n", "-t text"), rows, "-v").prints(rows);
}

#[test]
fn appending_a_field_that_already_exists_gets_a_warning() {
    let list = ("1,a\n", "--value 2");
    build_and_query(list, "{\"id\":1,\"value\":5}\n", "-k id --value")
        .exits(0)
        .stderr_contains(&["already have a field named `value`"]);
    build_and_query(list, "{\"id\":1}\n", "-k id --value").exits(0).stderr_omits("warning");
}

#[test]
fn a_list_of_json_lines_may_have_comments() {
    build_and_dump("// exported today\n{\"m\":\"a\"}\n# end\n{\"m\":\"//b\"}\n", "-k m")
        .prints("//b\na\n");
}
