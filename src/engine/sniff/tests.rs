//! Tests the format detection rules on small in-memory inputs.

use std::io::Cursor;
use std::sync::Arc;

use anyhow::Result;

use super::sample::SampleMeter;
use super::{Excerpt, InputOptions, JsonForm, LayoutError, LayoutWarning, Reader, Sample};
use crate::KeyType::{self, Bytes, Domain, F64, Hex, I64, Ipv4, Ipv6, Text, U64, Uuid};
use crate::Schema;
use crate::engine::display::format_key;
use crate::engine::rows::{self, Rows};
use crate::engine::text::{Chunk, Delimiter, Input, LineEnds};

const COMMA: Delimiter = Delimiter::Byte(b',');

fn defaults() -> InputOptions {
    InputOptions::default()
}

/// Returns the options for `--field NAME_OR_NUMBER`.
fn field(name_or_number: &str) -> InputOptions {
    let mut options = defaults();
    options.fields.key.push(name_or_number.parse().unwrap());
    options
}

/// Returns the options for `--type KEY_TYPE`.
fn typed(key_type: KeyType) -> InputOptions {
    InputOptions { key_type: Some(key_type), ..defaults() }
}

fn open(text: &str, options: &InputOptions, key_type: Option<KeyType>) -> Input {
    let bytes = Box::new(Cursor::new(text.as_bytes().to_vec()));
    Input::new("input", bytes, options.text_options(key_type), &Arc::default()).unwrap()
}

/// Sniffs `text` as the only input of a build.
fn list(text: &str, options: &InputOptions) -> Result<Reader> {
    Reader::for_single_list(open(text, options, options.known_type()), options)
}

/// Sniffs `text` as the input of a query on one index.
fn stream(text: &str, options: &InputOptions, key_type: KeyType) -> Result<Reader> {
    Reader::for_stream(
        open(text, options, Some(key_type)),
        options,
        &[Schema::from(key_type).into()],
    )
}

/// Reads the whole input and returns its keys. Panics if there is a bad row.
fn keys(mut reader: Reader) -> Vec<String> {
    let mut keys = Vec::new();
    let mut chunk = Chunk::default();
    while reader.next(&mut chunk).unwrap() {
        let mut rows = Rows::default();
        rows::read(&reader.sniffed().layout().dialect, &chunk, &mut rows);
        assert!(rows.bad.is_empty(), "{:?} in {}", rows.bad, chunk.text().escape_ascii());
        for position in 0..rows.keys.len() {
            let key = rows.keys.get(position).unwrap();
            keys.push(String::from_utf8(format_key(&key)).unwrap());
        }
    }
    keys
}

/// Asserts that the input was rejected for a reason that contains all of `fragments`.
#[track_caller]
fn assert_rejected(outcome: Result<Reader>, text: &str, fragments: &[&str]) {
    let Err(error) = outcome else { panic!("{text:?} was accepted") };
    let reason = error.downcast::<LayoutError>().unwrap().reason;
    for fragment in fragments {
        assert!(reason.contains(fragment), "{text:?}: expected {fragment:?} in {reason:?}");
    }
}

#[test]
fn detects_the_key_type() {
    let cases = [
        ("1\n2\n3\n", U64),
        ("1\n18446744073709551615\n", U64),
        ("1\n-2\n3\n", I64),
        ("1.5\n2.25\n3\n", F64),
        ("192.0.2.1\n192.0.2.2\n", Ipv4),
        ("192.0.2.1\n2001:db8::1\n", Ipv6),
        ("d41d8cd98f00b204e9800998ecf8427e\n", Hex),
        ("0x1f\n0x2a\n", Hex),
        ("00:1a:2b:3c:4d:5e\n00:1a:2b:3c:4d:5f\n", Hex),
        ("123e4567-e89b-12d3-a456-426614174000\n", Uuid),
        ("apple\npear\n", Text),
        ("", Text),
        // Host names, short hex and defanged addresses need an explicit type.
        ("example.com\nexample.org\n", Text),
        ("cafe\nbeef\n", Text),
        ("192.0.2[.]1\n192.0.2[.]2\n", Text),
        // The majority decides, and a header does not vote.
        ("1\n2\noops\n4\n", U64),
        ("apple\n2\npear\nplum\n", Text),
        ("id\n1\n", U64),
    ];
    for (text, expected) in cases {
        let reader = list(text, &defaults()).expect(text);
        assert_eq!(reader.sniffed().layout().dialect.key_type(), expected, "{text:?}");
    }
}

#[test]
fn detects_address_ranges() {
    let cases = [
        ("192.0.2.1\n192.0.2.2\n", false),
        ("192.0.2.0/24\n198.51.100.0/24\n", true),
        ("192.0.2.1-192.0.2.9\n", true),
    ];
    for (text, expected) in cases {
        let reader = list(text, &defaults()).expect(text);
        assert_eq!(reader.sniffed().layout().dialect.schema.has_ranges(), expected, "{text:?}");
    }
}

#[test]
fn chooses_the_delimiter() {
    let cases = [
        ("a,1\nb,2\n", "2", COMMA, ["1", "2"]),
        ("a\t1\nb\t2\n", "2", Delimiter::TAB, ["1", "2"]),
        ("a;1\nb;2\n", "2", Delimiter::Byte(b';'), ["1", "2"]),
        ("a|1\nb|2\n", "2", Delimiter::Byte(b'|'), ["1", "2"]),
        ("a   1\nbb  2\n", "2", Delimiter::Spaces, ["1", "2"]),
        ("a:1\nb:2\n", "2", Delimiter::COLON, ["1", "2"]),
        // Other delimiters may occur inside the cells.
        ("Lee, Ann\t1\nRay, Bob\t2\n", "2", Delimiter::TAB, ["1", "2"]),
        ("Ann Lee,x\nBob Ray,y\n", "1", COMMA, ["Ann Lee", "Bob Ray"]),
        ("::1 up\n::2 down\n", "1", Delimiter::Spaces, ["::1", "::2"]),
        (
            "http://a.test\nhttp://b.test\n",
            "1",
            Delimiter::None,
            ["http://a.test", "http://b.test"],
        ),
    ];
    for (text, column, delimiter, expected) in cases {
        let reader = list(text, &field(column)).expect(text);
        assert_eq!(reader.sniffed().layout().dialect.splitter.delimiter, delimiter, "{text:?}");
        assert_eq!(keys(reader), expected, "{text:?}");
    }
}

#[test]
fn an_ambiguous_delimiter_must_be_specified() {
    let cases = [
        // Two delimiters fit a text column equally well.
        ("a,b;c\nd,e;f\n", "1", "`;`", ["a", "d"]),
        // The shape suggests commas, but spaces produce a column of numbers.
        ("1 a,b\n2 c,d\n", "1", "spaces", ["1 a", "2 c"]),
    ];
    for (text, column, rival, keys_with_commas) in cases {
        assert_rejected(list(text, &field(column)), text, &["--delimiter", "`,`", rival]);
        let options = InputOptions { delimiter: Some(COMMA), ..field(column) };
        assert_eq!(keys(list(text, &options).expect(text)), keys_with_commas, "{text:?}");
    }
}

#[test]
fn warns_if_spaces_and_colons_both_fit() {
    let cases = [("ann:x y\nbob:z w\n", true), ("ann:x\nbob:z\n", false)];
    for (text, expected) in cases {
        let reader = list(text, &field("1")).expect(text);
        let warning = &reader.sniffed().layout().warning;
        let is_ambiguous = matches!(warning, Some(LayoutWarning::AmbiguousDelimiter(_)));
        assert_eq!(is_ambiguous, expected, "{text:?}");
    }
}

#[test]
fn a_table_needs_a_field_or_an_explicit_text_type() {
    for text in ["ann,1\nbob,2\n", "ann\tx\nbob\ty\n", "ann 1\nbob 2\n"] {
        assert_rejected(list(text, &defaults()), text, &["several columns", "--field"]);
        let lines: Vec<&str> = text.lines().collect();
        assert_eq!(keys(list(text, &typed(Text)).expect(text)), lines);
    }
}

#[test]
fn finds_a_column_by_name() {
    let cases = [
        "name,id\nann,1\nbob,2\n",
        "Name,ID\nann,1\nbob,2\n",
        "\"name\",\"id\"\nann,1\nbob,2\n",
        "name  id\nann   1\nbob   2\n",
        "id\n1\n2\n",
        // An exact match wins over one in another letter case.
        "ID,id\n8,1\n9,2\n",
        // A title may contain the name too.
        "Users by id\nname,id\nann,1\nbob,2\n",
        "# name,id\nann,1\nbob,2\n",
        "#fields\tname\tid\nann\t1\nbob\t2\n#close\t3\n",
        " name | id\n------+----\n ann  |  1\n bob  |  2\n(2 rows)\n",
    ];
    for text in cases {
        assert_eq!(keys(list(text, &field("id")).expect(text)), ["1", "2"], "{text:?}");
        assert_eq!(keys(stream(text, &field("id"), U64).expect(text)), ["1", "2"], "{text:?}");
    }
}

#[test]
fn rejects_a_missing_or_duplicate_column_name() {
    let cases = [
        ("name,age\nann,1\n", ["no column is named `id`", "1 `name`, 2 `age`"]),
        ("id,id\n1,2\n", ["2 columns are named `id`", "--field"]),
    ];
    for (text, fragments) in cases {
        assert_rejected(list(text, &field("id")), text, &fragments);
        assert_rejected(stream(text, &field("id"), U64), text, &fragments);
    }
}

#[test]
fn guesses_a_header_only_above_keys_that_are_not_words() {
    let with_header = InputOptions { header: Some(true), ..defaults() };
    // Each case ends with the line numbers of the guessed headers, and the keys.
    let cases: [(&str, InputOptions, &[u64], &[&str]); 8] = [
        ("1\n2\n", defaults(), &[], &["1", "2"]),
        ("id\n1\n2\n", defaults(), &[1], &["1", "2"]),
        ("Daily report\n\nid\n1\n2\n3\n", defaults(), &[1, 3], &["1", "2", "3"]),
        ("name,id\nann,1\nbob,2\n", field("2"), &[1], &["1", "2"]),
        (",name\n0,ann\n1,bob\n", field("1"), &[1], &["0", "1"]),
        ("host\na.example\n", typed(Domain), &[1], &["a.example"]),
        ("name\nann\n", defaults(), &[], &["name", "ann"]),
        ("name\nann\n", with_header, &[], &["ann"]),
    ];
    for (text, options, header_lines, expected) in cases {
        let reader = list(text, &options).expect(text);
        let guessed = &reader.sniffed().layout().guessed_headers;
        let lines: Vec<u64> = guessed.iter().map(|(line, _)| *line).collect();
        assert_eq!(lines, header_lines, "{text:?}");
        assert_eq!(keys(reader), expected, "{text:?}");
    }
}

#[test]
fn does_not_guess_that_a_bad_first_row_is_a_header() {
    let no_header = InputOptions { header: Some(false), ..defaults() };
    let cases = [
        ("l2345\n1\n2\n", defaults()),
        ("N/A\n1\n2\n", defaults()),
        ("192.0.2\n192.0.2.1\n192.0.2.2\n", defaults()),
        ("id\n1\n2\n", no_header),
    ];
    for (text, options) in cases {
        let reader = list(text, &options).expect(text);
        assert!(reader.sniffed().layout().dialect.preamble.is_empty(), "{text:?}");
    }
}

#[test]
fn drops_comments_unless_they_could_be_keys() {
    let drop_comments = InputOptions { drops_comments: true, ..defaults() };
    let cases: [(&str, InputOptions, &[&str]); 6] = [
        ("# a\n1\n; b\n// c\n! d\n2\n", defaults(), &["1", "2"]),
        ("1 # one\n2 ; two\n", defaults(), &["1", "2"]),
        ("# tag,count\n#rust,17\ngo,3\n", field("2"), &["17", "3"]),
        ("# note\napple\n#rust\n", defaults(), &["# note", "apple", "#rust"]),
        ("# note\napple # red\n#rust\n", drop_comments, &["apple"]),
        ("# note\napple # red\n", typed(Bytes), &["# note", "apple # red"]),
    ];
    for (text, options, expected) in cases {
        assert_eq!(keys(list(text, &options).expect(text)), expected, "{text:?}");
    }
}

#[test]
fn a_stream_distinguishes_comments_from_rows_that_start_with_a_hash() {
    let cases = [("# note\n1\n2\n", defaults()), ("# a note,nine\n#1001,1\n#1002,2\n", field("2"))];
    for (text, options) in cases {
        assert_eq!(keys(stream(text, &options, U64).expect(text)), ["1", "2"], "{text:?}");
    }
}

#[test]
fn detects_the_form_of_json() {
    let cases = [
        ("{\"id\":1}\n{\"id\":2}\n", Some(JsonForm::Lines)),
        ("starting\n{\"id\":1}\n{\"id\":2}\n", Some(JsonForm::Lines)),
        ("[{\"id\":1},{\"id\":2}]\n", Some(JsonForm::Document)),
        ("{\n  \"id\": 1\n}\n", Some(JsonForm::Document)),
        ("id,name\n1,ann\n", None),
        ("[INFO] started\n[WARN] stopped\n", None),
        ("{123e4567-e89b-12d3-a456-426614174000}\n", None),
        ("", None),
    ];
    let options = defaults();
    for (text, expected) in cases {
        let sample = Sample::new(text.as_bytes(), LineEnds::Any, &options);
        assert_eq!(JsonForm::detect(sample, false), expected, "{text:?}");
    }
}

#[test]
fn a_list_may_be_json_of_any_form() {
    let cases = [
        ("{\"id\":1}\n{\"id\":2}\n", field("id")),
        ("{\"user\":{\"id\":1}}\n{\"user\":{\"id\":2}}\n", field("user.id")),
        ("[{\"id\":1},{\"id\":2}]", field("id")),
        ("{\n  \"users\": [\n    {\"id\": 1},\n    {\"id\": 2}\n  ]\n}\n", field("users.id")),
        ("[1, 2]\n", defaults()),
    ];
    for (text, options) in cases {
        assert_eq!(keys(list(text, &options).expect(text)), ["1", "2"], "{text:?}");
    }
}

#[test]
fn json_objects_need_a_field_name() {
    let text = "{\"id\":1,\"name\":\"ann\"}\n";
    let fragments = ["JSON", "--field", "`id`, `name`"];
    assert_rejected(list(text, &defaults()), text, &fragments);
    assert_rejected(list(text, &field("1")), text, &fragments);
    assert_rejected(stream(text, &field("1"), U64), text, &fragments);
}

#[test]
fn a_stream_may_be_json_lines_but_not_a_document() {
    let lines = "{\"id\":1}\n{\"id\":2}\n";
    assert_eq!(keys(stream(lines, &field("id"), U64).unwrap()), ["1", "2"]);
    for text in ["[{\"id\":1},{\"id\":2}]\n", "{\n  \"id\": 1\n}\n"] {
        assert_rejected(stream(text, &field("id"), U64), text, &["jq -c"]);
    }
}

/// Detection passes over the sample many times, so it must not visit every ignored line.
#[test]
fn detection_jumps_over_long_runs_of_ignored_lines() {
    for line in ["# a comment\n", "#tag\n", "; note\n", "\n", " \r\n", "+----+\n"] {
        let run = line.repeat(20_000);
        let text = format!("{run}1\n{run}2\n");
        let options = defaults();
        let mut meter = SampleMeter::default();
        meter.measure(text.as_bytes(), LineEnds::Any, &options);
        let sample = meter.sample(text.as_bytes(), LineEnds::Any, &options);
        let visited = sample.records(sample.splitter, 0).count();
        assert_eq!(visited, 1000 + 2 * 21, "{line:?}");
        assert_eq!(Excerpt::of(sample, true).text.len(), 1040 * line.len() + 4, "{line:?}");
        assert_eq!(keys(list(&text, &options).unwrap()), ["1", "2"], "{line:?}");
    }
}

#[test]
fn a_header_is_found_below_any_number_of_comments() {
    for count in [0, 30, 5000] {
        let comments = "##contig=<ID=1,length=5>\n".repeat(count);
        let text = format!("{comments}#CHROM\tPOS\tID\nchr1\t100\trs1\nchr2\t200\trs2\n");
        assert_eq!(keys(list(&text, &field("#CHROM")).unwrap()), ["chr1", "chr2"]);
        assert_eq!(keys(list(&text, &field("CHROM")).unwrap()), ["chr1", "chr2"]);
        assert_eq!(keys(stream(&text, &field("#CHROM"), Text).unwrap()), ["chr1", "chr2"]);
    }
}
