//! JSON lines by a member, and a JSON array as a list.

use proptest::prelude::*;
use serde_json::{Value, json};

use crate::harness::{Folder, filtered, lines, listed, run, seeded};

const FIVE: (&str, &str) = ("1\n2\n3\n4\n5\n", "");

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
        .prop_map(|members| Value::Object(members.into_iter().collect()))
}

/// The keys at a path, as serde_json has them.
fn keys_at(row: &Value, path: &str) -> Vec<String> {
    let text = |value: &Value| value.as_str().map_or(value.to_string(), String::from);
    match row.get(path).or(row.pointer(&format!("/{}", path.replace('.', "/")))) {
        Some(Value::Array(elements))
            if elements.iter().all(|one| !one.is_array() && !one.is_object()) =>
        {
            elements.iter().filter(|one| !one.is_null()).map(text).collect()
        }
        Some(Value::Array(_) | Value::Object(_) | Value::Null) | None => Vec::new(),
        Some(scalar) => vec![text(scalar)],
    }
}

proptest! {
    #![proptest_config(seeded(16))]

    #[test]
    fn members_are_read_as_serde_json_reads_them(mut rows in prop::collection::vec(objects(values()), 60)) {
        rows.push(json!({"a": {"b": 1, "0": 2}, "é": 3}));
        let folder = Folder::new();
        let spell = |(at, row): (usize, &Value)| match at % 3 {
            0 => row.to_string().replace('é', "\\u00e9").replace('🦀', "\\ud83e\\udd80"),
            1 => format!("{row:#}").replace('\n', " "),
            _ => row.to_string(),
        };
        let spelled: Vec<String> = rows.iter().enumerate().map(spell).collect();
        folder.write("lines", lines(&spelled));
        folder.write("array", format!("{:#}", Value::from(rows.clone())));
        for path in ["é", "a.b", "a.0"] {
            let keys: std::collections::BTreeSet<String> = rows.iter().flat_map(|row| keys_at(row, path)).collect();
            for input in ["lines", "array"] {
                folder.run(&format!("sortedfind build -t bytes --skip-invalid -k {path} {input} k && sortedfind range k")).prints(&lines(&keys));
            }
            let keyed = rows.iter().zip(&spelled).filter(|(row, _)| !keys_at(row, path).is_empty());
            folder.run(&format!("sortedfind query -k {path} k < lines")).prints(&lines(keyed.map(|(_, line)| line)));
        }
    }
}

#[test]
fn a_line_is_selected_if_any_element_is_present() {
    let stream = "{\"id\":[9,2,3]}\n{\"id\":[8,9]}\n{\"id\":null}\n{\"id\":[\"x\",4]}\n{\"id\":5\n{\"id\":1,\"cut\n";
    filtered(FIVE, stream, "-k id -n")
        .prints("1:{\"id\":[9,2,3]}\n4:{\"id\":[\"x\",4]}\n6:{\"id\":1,\"cut\n")
        .says(&["2 lines", "line 3"]);
    filtered(FIVE, stream, "-k id -v").prints("{\"id\":[8,9]}\n{\"id\":null}\n{\"id\":5\n");
    filtered(FIVE, stream, "-k id -c -m 2").prints("2\n");
    listed("{\"id\":9007199254740993}\n{\"id\":\"7\"}\n", "-k id")
        .prints("7\n9007199254740993\n")
        .says(&["u64"]);
    listed("{\"id\":[1,2,\"x\"]}\n", "-k id").fails(&["line 1", "`x`"]);
}

#[test]
fn json_that_is_not_read_as_json_is_told_of() {
    let rows = "{\"user\":{\"id\":1},\"n\":2}\n{\"user\":{\"id\":3},\"n\":4}\n";
    listed(rows, "").fails(&["`user.id`", "`n`"]);
    listed(rows, "-k nope").fails(&["line 1", "user.id"]);
    for flags in ["", "-k 1", "-k nope"] {
        filtered(FIVE, rows, flags).fails(&["user.id"]);
    }
    listed("{\"id\":1}\n[2]\n", "-t text").prints("[2]\n{\"id\":1}\n");
    for (array, flags) in [("[\n 1,\n 2\n]\n", ""), ("[{\"id\":1}]", "-k id")] {
        filtered(FIVE, array, flags).fails(&["jq -c"]);
    }
    filtered(("a\n", ""), "[\n\"a\",\n\"b\"]\n", "-v").fails(&["jq -c"]);
    filtered(FIVE, "{\n \"id\": 1\n}\n", "-k id").fails(&["jq -c"]);
}

#[test]
fn an_array_is_a_list() {
    listed("[\n \"b\",\n \"a\\u002e,]\"\n]\n", "").prints("a.,]\nb\n");
    listed("[{\"id\":2,\"n\":\"x\"},\n{\"id\":1}]", "-k id --value n").prints("1\t\n2\tx\n");
    listed("[1,2]\n", "-t text").prints("[1,2]\n");
    listed("[1]\n[2]\n", "").prints("[1]\n[2]\n");
    listed("[::1]\n", "").prints("::1\n");
    listed("[{\"id\":\n1},\n{\"id\":2},\n{\"id\":\"x\"},{\"id\":3}]", "-k id")
        .fails(&["line 4", "`x`"]);
    listed("[{\"id\":1}]", "").fails(&["--field", "id"]);
    listed("[1, 2, 3", "").fails(&["cut off"]);
    listed(format!("[{}2] 3", "1,".repeat(50_000)), "").fails(&["more follows"]);
    run("(echo -n [; seq -s , 3000000 | tr -d '\\n'; echo ]) | sortedfind build - k && sortedfind range -c k").prints("3000000\n");
}

#[test]
fn json_past_the_limits_is_refused() {
    let nested =
        |depth: usize| format!("{{\"x\":{}{},\"id\":1}}\n", "[".repeat(depth), "]".repeat(depth));
    listed(nested(190), "-k id").prints("1\n");
    listed(nested(1_000_000), "-k id").fails(&["line 1", "nested"]);
    filtered(FIVE, nested(1_000_000), "-k id").fails(&["line 1", "nested"]);
    run("(echo -n '[\"'; tr '\\0' a < /dev/zero) | sortedfind build - k").fails(&["16 MiB"]);
}

#[test]
fn objects_may_share_a_line() {
    let lines = "{\"id\":1,\"v\":\"}{\"}\n{\"id\":2}{\"id\":3} {\"id\":4}\n";
    listed(lines, "-k id").prints("1\n2\n3\n4\n");
    filtered(("4\n", ""), lines, "-nk id").prints("2:{\"id\":2}{\"id\":3} {\"id\":4}\n");
    listed(lines, "-k id --value v").fails(&["line 2", "several JSON objects"]);
    listed(lines, "-k id --anywhere -t u64").fails(&["line 2", "several JSON objects"]);
}

#[test]
fn a_value_that_repeats_a_member_s_name_gets_a_warning() {
    let list = ("1,a\n", "--value 2");
    filtered(list, "{\"id\":1,\"value\":5}\n", "-k id --value").exits(0).says(&["`value` already"]);
    filtered(list, "{\"id\":1}\n", "-k id --value").exits(0).never_says("warning");
}

#[test]
fn a_list_of_json_lines_may_have_comments() {
    listed("// exported today\n{\"m\":\"a\"}\n# end\n{\"m\":\"//b\"}\n", "-k m").prints("//b\na\n");
}
