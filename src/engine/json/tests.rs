//! Tests for cases that the reference implementation does not cover, such as truncated lines and
//! unusual values that the scanner's grammar allows.

use super::{Path, PlainField, unescape, visit_fields};

/// Returns the source text of each value that `path` selects.
fn values_at(line: &str, path: &str) -> Vec<String> {
    let mut found = Vec::new();
    let path = Path::new(path, line.as_bytes());
    let _ = visit_fields(line.as_bytes(), &path, &mut |field| {
        found.extend(field.span.map(|span| line[span].to_owned()))
    });
    found
}

#[test]
fn unusual_values_in_other_fields_do_not_hide_the_key() {
    let deep = "[".repeat(100_000) + &"]".repeat(100_000);
    let long = "9".repeat(10_000) + "e-99999";
    for other in
        [r#""cut \ud83d""#, r#""\x22""#, "\"raw\ttab\"", "-Infinity", "NaN", "1e999", &long, &deep]
    {
        let line = format!(r#"{{"\udc00":{other},"id":5,"after":{other}}} {{"id":6}}"#);
        assert_eq!(values_at(&line, "id"), ["5", "6"]);
    }
}

#[test]
fn a_truncated_line_yields_only_its_complete_keys() {
    let line = r#"{"to":[{"id":123},{"x":{"id":9},"id":"abc"}],"n":1},{"to":{"id":45}}"#;
    let mut counts = Vec::new();
    for length in 1..=line.len() {
        let found = values_at(&line[..length], "to.id");
        assert_eq!(found, ["123", "\"abc\"", "45"][..found.len()]);
        counts.push(found.len());
    }
    assert!(counts.is_sorted() && counts.ends_with(&[3, 3]));
}

#[test]
fn two_lines_spliced_together_are_an_error() {
    let line = br#"{"id":1,"text":"cut{"id":2}"#;
    assert!(visit_fields(line, &Path::new("id", b""), &mut |_| {}).is_err());
    let mut span = 0..line.len() as u32;
    PlainField::new(&Path::new("id", b""), line).narrow(line, std::slice::from_mut(&mut span));
    assert!(span.is_empty());
}

#[test]
fn jq_syntax_is_accepted_unless_a_field_has_that_literal_name() {
    let line = r#"{"a":[{"id":1},{"id":2}]}"#;
    for path in ["a.id", ".a.id", ".a[].id", "a[].id"] {
        assert_eq!(values_at(line, path), ["1", "2"]);
    }
    assert_eq!(values_at(line, ".a[1].id"), ["2"]);
    assert_eq!(values_at(r#"[{"id":1}]"#, ".[].id"), ["1"]);
    assert_eq!(values_at(r#"{"id":1,".id":2}"#, ".id"), ["2"]);
    assert_eq!(values_at(r#"{"ids":1,"ids[]":2}"#, "ids[]"), ["2"]);
}

#[test]
fn escapes_are_decoded_only_once() {
    assert_eq!(*unescape(br#"\\n\/\ud83e\udd80\u00e9"#).unwrap(), *"\\n/🦀é".as_bytes());
    for broken in [r"\ud83e", r"\udd80x", r"\u12", r"\x41", r"\u+123"] {
        assert_eq!(unescape(broken.as_bytes()), None);
    }
}
