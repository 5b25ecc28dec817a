//! What the plain definition leaves open: lines that are cut off, or that only the grammar allows.

use super::{Path, PlainField, unescape, visit_fields};

/// The values at a path, as they are written.
fn json_fields(line: &str, path: &str) -> Vec<String> {
    let mut found = Vec::new();
    let path = Path::new(path, line.as_bytes());
    let _ = visit_fields(line.as_bytes(), &path, &mut |member| {
        found.extend(member.span.map(|span| line[span].to_owned()))
    });
    found
}

#[test]
fn no_other_member_costs_a_line_its_key() {
    let deep = "[".repeat(100_000) + &"]".repeat(100_000);
    let long = "9".repeat(10_000) + "e-99999";
    for other in
        [r#""cut \ud83d""#, r#""\x22""#, "\"raw\ttab\"", "-Infinity", "NaN", "1e999", &long, &deep]
    {
        let line = format!(r#"{{"\udc00":{other},"id":5,"after":{other}}} {{"id":6}}"#);
        assert_eq!(json_fields(&line, "id"), ["5", "6"]);
    }
}

#[test]
fn a_cut_line_gives_the_keys_before_the_cut_and_no_part_of_one() {
    let line = r#"{"to":[{"id":123},{"x":{"id":9},"id":"abc"}],"n":1},{"to":{"id":45}}"#;
    let mut counts = Vec::new();
    for length in 1..=line.len() {
        let found = json_fields(&line[..length], "to.id");
        assert_eq!(found, ["123", "\"abc\"", "45"][..found.len()]);
        counts.push(found.len());
    }
    assert!(counts.is_sorted() && counts.ends_with(&[3, 3]));
}

#[test]
fn a_line_that_two_were_spliced_into_is_a_fault() {
    let line = br#"{"id":1,"text":"cut{"id":2}"#;
    assert!(visit_fields(line, &Path::new("id", b""), &mut |_| {}).is_err());
    assert_eq!(PlainField::new(&Path::new("id", b""), line).find(line), None);
}

#[test]
fn jq_s_spellings_give_way_to_a_member_s_own_name() {
    let line = r#"{"a":[{"id":1},{"id":2}]}"#;
    for path in ["a.id", ".a.id", ".a[].id", "a[].id"] {
        assert_eq!(json_fields(line, path), ["1", "2"]);
    }
    assert_eq!(json_fields(line, ".a[1].id"), ["2"]);
    assert_eq!(json_fields(r#"[{"id":1}]"#, ".[].id"), ["1"]);
    assert_eq!(json_fields(r#"{"id":1,".id":2}"#, ".id"), ["2"]);
    assert_eq!(json_fields(r#"{"ids":1,"ids[]":2}"#, "ids[]"), ["2"]);
}

#[test]
fn escapes_are_undone_once() {
    assert_eq!(*unescape(br#"\\n\/\ud83e\udd80\u00e9"#).unwrap(), *"\\n/🦀é".as_bytes());
    for broken in [r"\ud83e", r"\udd80x", r"\u12", r"\x41", r"\u+123"] {
        assert_eq!(unescape(broken.as_bytes()), None);
    }
}
