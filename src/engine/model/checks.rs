//! Checks that the reading engine keeps the guarantees in `docs/input.md`.
//!
//! Each check takes arbitrary input, and a few arbitrary bytes that select the input options. It
//! panics if its guarantee is broken. Its return value lets the seeded tests confirm that they
//! reach the interesting cases.
//!
//! An input is either a *list*, from which an index is built, or a *stream*, whose keys are looked
//! up.

use std::collections::BTreeSet;
use std::io::{self, Cursor, ErrorKind, Read};
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};

use anyhow::Result;
use regex::bytes::Regex;

use super::lines::{self, KindAndKeys};
use super::tree::{self, JsonKind, JsonNode};
use crate::engine::json::{Path, RecordReader};
use crate::engine::rows::{
    self, Dialect, Fields, KeyLocation, LineKind, Matcher, Purpose, RowError, Rows,
    without_line_end,
};
use crate::engine::sniff::{Excerpt, Field, InputOptions, LayoutError, Reader};
use crate::engine::suggest::describe::describe;
use crate::engine::suggest::{Goal, Problem, Suggester};
use crate::engine::text::{Chunk, Delimiter, Input, TextOptions};
use crate::{Index, Key, KeyType, Schema};

/// Arbitrary bytes that select the options of a check. Every value is valid.
pub type OptionBytes = [u8; 6];

/// The column numbers, column names and JSON paths that a field flag can select.
const FIELDS: [&str; 7] = ["1", "2", "id", "a.b", "a.0", "a.b.id", "a.id"];

/// The key and value paths for a JSON document. The empty path selects the top-level value.
const JSON_PATHS: [&str; 7] = ["", "id", "a", "a.b", "a.0", "a.b.id", "a.id"];

/// The patterns for `--extract`: one with a capture group, and one without.
static PATTERNS: LazyLock<[Regex; 2]> =
    LazyLock::new(|| [r"=(\S*)", r"[\d.]+"].map(|pattern| Regex::new(pattern).unwrap()));

/// The schema of an existing index of domains. Unlike the schema of a list, it also accepts URLs.
static DOMAIN_INDEX_SCHEMA: LazyLock<Schema> = LazyLock::new(|| {
    let manifest_directory = std::path::Path::new(env!("CARGO_MANIFEST_DIR"));
    let path = manifest_directory
        .ancestors()
        .map(|directory| directory.join("fixtures/v1.1/domain.bin"))
        .find(|path| path.exists())
        .unwrap();
    Index::open(path).unwrap().schema()
});

/// How an input is read, as a command line would specify it.
#[derive(Debug)]
struct Config {
    options: InputOptions,
    /// For a stream, the schema of the index that is queried. It is `None` for a list.
    stream_schema: Option<Schema>,
}

impl Config {
    /// Decodes the options. Most are chosen by indexing a short table, where an index past the end
    /// leaves the option unset. That keeps most options at their defaults most of the time.
    fn new(option_bytes: OptionBytes) -> Self {
        let [type_byte, key_byte, value_byte, table_byte, flag_byte, charset_byte] =
            option_bytes.map(usize::from);
        let field = |index: usize| FIELDS.get(index).map(|name| name.parse::<Field>().unwrap());
        let is_set = |byte: usize, bit: usize| byte >> bit & 1 == 1;

        let key_type = KeyType::ALL.get(type_byte % 16).copied();
        let is_stream = is_set(type_byte, 4);
        let matcher = match flag_byte >> 5 {
            5 => Matcher::Anywhere,
            6 => Matcher::Extract(PATTERNS[0].clone()),
            7 => Matcher::Extract(PATTERNS[1].clone()),
            _ => Matcher::Whole,
        };
        let key_fields = [field(key_byte % 10), field(key_byte / 2)];
        let delimiter = [",", " ", "tab"].get(table_byte % 8);
        let charset = ["latin1", "shift_jis"].get(charset_byte / 8);
        let mut options = InputOptions {
            matcher,
            fields: Fields { key: key_fields.into_iter().flatten().collect(), ..Fields::default() },
            delimiter: delimiter.map(|name| name.parse().unwrap()),
            header: [true, false].get(table_byte / 8 % 8).copied(),
            charset: charset.map(|label| label.parse().unwrap()),
            drops_comments: is_set(flag_byte, 0) && is_set(flag_byte, 1),
            no_comments: flag_byte % 16 == 4,
            no_quotes: is_set(flag_byte, 2) && is_set(flag_byte, 3),
            ..InputOptions::default()
        };

        if is_stream {
            options.keeps_comments = is_set(flag_byte, 4) && is_set(flag_byte, 0);
            let has_ranges = is_set(type_byte, 5);
            let schema = match key_type.unwrap_or(KeyType::U64) {
                KeyType::Domain => *DOMAIN_INDEX_SCHEMA,
                key_type @ (KeyType::Ipv4 | KeyType::Ipv6) if has_ranges => {
                    Schema::from(key_type).with_ranges()
                }
                key_type => key_type.into(),
            };
            return Self { options, stream_schema: Some(schema) };
        }
        options.key_type = key_type;
        options.ignores_case = type_byte >> 5 == 7;
        options.skips_other_types = type_byte >> 5 == 6 && key_type.is_some_and(KeyType::is_typed);
        options.end_is_size = is_set(charset_byte, 0);
        if options.has_field() {
            options.fields.end = field(value_byte % 64);
            options.fields.values.extend(field(value_byte / 16));
        }
        Self { options, stream_schema: None }
    }

    fn is_stream(&self) -> bool {
        self.stream_schema.is_some()
    }
}

/// How the bytes of an input reach the reader.
#[derive(Clone, Copy)]
enum Arrival {
    /// All the bytes are available, as in a file.
    AtOnce,
    /// Each read returns only a few bytes.
    InPieces { seed: u64 },
    /// Each read returns only a few bytes, and some reads would block, as in a live stream.
    WithPauses { seed: u64 },
}

/// A simulated pipe that returns a random, small number of bytes from each read.
struct SlowPipe {
    bytes: Cursor<Vec<u8>>,
    rng: fastrand::Rng,
    /// Whether reads may fail with `WouldBlock`.
    may_pause: Arc<AtomicBool>,
}

impl Read for SlowPipe {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.may_pause.load(Ordering::Relaxed) && self.rng.u8(..4) == 0 {
            return Err(ErrorKind::WouldBlock.into());
        }
        let max_len = if self.rng.u8(..8) == 0 { 200 } else { self.rng.usize(1..6) };
        let len = max_len.min(buffer.len());
        self.bytes.read(&mut buffer[..len])
    }
}

fn open_input(bytes: &[u8], arrival: Arrival, text_options: TextOptions) -> Result<Input> {
    let may_pause = Arc::new(AtomicBool::new(false));
    let bytes = Cursor::new(bytes.to_vec());
    let source: Box<dyn Read + Send> = match arrival {
        Arrival::AtOnce => Box::new(bytes),
        Arrival::InPieces { seed } | Arrival::WithPauses { seed } => Box::new(SlowPipe {
            bytes,
            rng: fastrand::Rng::with_seed(seed),
            may_pause: Arc::clone(&may_pause),
        }),
    };
    let input = Input::new("text", source, text_options, &Arc::default())?;
    // Opening an input always waits for its first bytes, so pauses can only start afterwards.
    may_pause.store(matches!(arrival, Arrival::WithPauses { .. }), Ordering::Relaxed);
    Ok(input)
}

/// Validates the options and opens an input, as `build` or `query` would.
fn open_reader(config: &Config, bytes: &[u8], arrival: Arrival) -> Result<Reader> {
    let options = &config.options;
    let Some(schema) = config.stream_schema else {
        options.validate_for_build()?;
        let input =
            open_input(bytes, arrival, options.text_options(options.known_type()).for_list())?;
        return Reader::for_single_list(input, options);
    };
    let key_type = Some(schema.key_type());
    options.validate(key_type)?;
    let text_options = TextOptions { keeps_original: true, ..options.text_options(key_type) };
    let input = open_input(bytes, arrival, text_options)?;
    Reader::for_stream(input, options, &[schema.into()])
}

/// Reads a whole input, and calls `visit` with each chunk and the rows parsed from it.
fn for_each_chunk(
    config: &Config,
    bytes: &[u8],
    arrival: Arrival,
    mut visit: impl FnMut(&Dialect, &Chunk, &Rows),
) -> Result<()> {
    let mut reader = open_reader(config, bytes, arrival)?;
    let mut chunk = Chunk::default();
    let mut rows = Rows::default();
    while reader.next(&mut chunk)? {
        let dialect = rows::read(&reader.sniffed().layout().dialect, &chunk, &mut rows);
        visit(&dialect, &chunk, &rows);
    }
    Ok(())
}

/// Returns the span, kind and keys of each record in `rows`, in the form that the model uses.
fn parsed_records(rows: &Rows) -> Vec<(Range<u32>, KindAndKeys)> {
    let mut records = Vec::new();
    for (span, kind) in rows.kinds() {
        let first_key = rows.records.partition_point(|record| record.start < span.start);
        let keys = (first_key..rows.records.len())
            .take_while(|&index| rows.records[index] == span)
            .map(|index| rows.keys.get(index).unwrap())
            .collect();
        let kind = match kind {
            LineKind::Bad(_) => None,
            kind => Some(kind),
        };
        records.push((span, (kind, keys)));
    }
    records
}

/// Everything about a record that must not depend on how the input was split into chunks.
#[derive(Debug, PartialEq)]
struct RecordSummary {
    line_number: u64,
    /// The record's original bytes, escaped.
    text: String,
    /// The record's kind, or `None` for an invalid row.
    kind: Option<LineKind>,
    /// The first and the last value of each key. They are compared as text, because a list's key
    /// type is widened only in the chunks that need it.
    keys: Vec<[String; 2]>,
}

/// Reads an input. Returns the records that came before any error, and that error.
fn summarize(config: &Config, bytes: &[u8], arrival: Arrival) -> (Vec<RecordSummary>, Result<()>) {
    let mut summaries = Vec::new();
    let outcome = for_each_chunk(config, bytes, arrival, |_, chunk, rows| {
        let mut originals = chunk.originals();
        for (span, (kind, keys)) in parsed_records(rows) {
            summaries.push(RecordSummary {
                line_number: chunk.line_at(span.start),
                text: originals.get(&span).escape_ascii().to_string(),
                kind,
                keys: keys.iter().map(|key| key.ends().map(canonical_text)).collect(),
            });
        }
    });
    (summaries, outcome)
}

/// Formats a key so that an IPv4 address looks the same in both address types.
fn canonical_text(key: Key) -> String {
    match key.as_ip() {
        Some(address) => address.to_canonical().to_string(),
        None => key.to_string(),
    }
}

/// Checks that the same bytes produce the same records, however they arrive.
///
/// A stream that pauses may instead end in an error that names a flag to pass, because its first
/// lines were answered before the layout was certain. Returns whether that happened.
pub fn arrival_does_not_change_the_result(option_bytes: OptionBytes, bytes: &[u8]) -> bool {
    let config = Config::new(option_bytes);
    let seed = u64::from(option_bytes[5]);
    let mut arrivals = vec![Arrival::InPieces { seed }];
    if config.is_stream() {
        arrivals.push(Arrival::WithPauses { seed });
    }

    let (expected, expected_outcome) = summarize(&config, bytes, Arrival::AtOnce);
    let has_invalid_row = expected.iter().any(|record| record.kind.is_none());
    if expected_outcome.as_ref().is_err_and(|error| format!("{error:#}").contains("an lzma"))
        && bytes.iter().take(4).any(|byte| b"\r\n".contains(byte))
    {
        // A live stream is answered after its first line, which is shorter than this header.
        return false;
    }
    let mut has_asked_for_flag = false;
    for arrival in arrivals {
        let (actual, outcome) = summarize(&config, bytes, arrival);
        let has_pauses = matches!(arrival, Arrival::WithPauses { .. });
        let error = outcome.as_ref().err();
        let layout_error = error.and_then(|error| error.downcast_ref::<LayoutError>());
        let is_late_utf16 = error.is_some_and(is_late_utf16_error);
        // The records before an error cannot always be compared. A build discards them, and a
        // stream cannot take back the answers that it gave early.
        let may_differ_before_error = !config.is_stream() || has_pauses || is_late_utf16;

        if has_pauses && let Some(layout_error) = layout_error {
            has_asked_for_flag = layout_error.suggested_options.is_some();
            // A short input that can be read at once must not be rejected without naming a flag.
            let is_short_and_readable = expected_outcome.is_ok() && expected.len() <= 20;
            assert!(has_asked_for_flag || !is_short_and_readable, "{layout_error}");
        } else if outcome.is_err() && may_differ_before_error {
            assert!(expected_outcome.is_err() || is_late_utf16, "{outcome:?}");
        } else if !config.is_stream() && has_invalid_row {
            // If a list has both a negative key and a very large one, the chunk boundaries decide
            // which of the two is invalid.
            assert_eq!(actual.len(), expected.len());
        } else {
            assert_eq!(actual, expected, "{config:?}");
            assert_eq!(outcome.is_ok(), expected_outcome.is_ok(), "{config:?}");
        }
    }
    has_asked_for_flag
}

/// Whether the input turned out to be UTF-16 after its first byte had been decoded as UTF-8.
fn is_late_utf16_error(error: &anyhow::Error) -> bool {
    format!("{error:#}").contains("--encoding utf-16le")
}

/// Checks that every record has exactly one kind. The fast path, the general path and the model
/// all agree on that kind and on the keys.
///
/// Returns the kind of each record, where `None` is an invalid row.
pub fn every_record_matches_the_model(
    option_bytes: OptionBytes,
    bytes: &[u8],
) -> Vec<Option<LineKind>> {
    let config = Config::new(option_bytes);
    let mut kinds = Vec::new();
    // The options or the input may well be rejected. The chunks before the error are still checked.
    let _ = for_each_chunk(&config, bytes, Arrival::AtOnce, |dialect, chunk, rows| {
        let records = parsed_records(rows);
        assert_each_record_is_stored_once(rows, records.len());
        assert_model_agrees(dialect, chunk, &records);
        if !dialect.is_list() {
            assert_general_path_agrees(dialect, chunk, &records);
        }
        assert_keys_are_within_records(rows);
        assert_errors_are_printable(dialect, chunk, rows);

        let mut originals = chunk.originals();
        for (span, (kind, _)) in records {
            // Looking up a record's line number and original bytes must not panic.
            chunk.line_at(span.start);
            originals.get(&span);
            kinds.push(kind);
        }
    });
    kinds
}

fn assert_each_record_is_stored_once(rows: &Rows, record_count: usize) {
    let is_invalid = |span: &Range<u32>| rows.bad.iter().any(|bad| bad.span == *span);
    // `rows.records` repeats a record's span for each of its keys.
    let records_with_keys = rows.records.chunk_by(|left, right| left == right);
    let valid_count = records_with_keys.filter(|spans| !is_invalid(&spans[0])).count();
    assert_eq!(valid_count + rows.bad.len() + rows.non_rows.len(), record_count);
}

fn assert_model_agrees(dialect: &Dialect, chunk: &Chunk, records: &[(Range<u32>, KindAndKeys)]) {
    // The model sees only this chunk, so the preamble's offsets must be relative to the chunk.
    let mut chunk_dialect = dialect.clone();
    chunk_dialect.preamble.retain(|&(offset, _)| offset >= chunk.text_offset);
    for (offset, _) in &mut chunk_dialect.preamble {
        *offset -= chunk.text_offset;
    }

    let expected_records = lines::read(&chunk_dialect, chunk.text());
    assert_eq!(records.len(), expected_records.len(), "{dialect:?}");
    for ((span, actual), (expected_span, expected)) in records.iter().zip(expected_records) {
        assert_eq!(span.start as usize..span.end as usize, expected_span, "{dialect:?}");
        if let Some(expected) = expected {
            let line = without_line_end(chunk.text(), span);
            assert_eq!(*actual, expected, "{} by {dialect:?}", line.escape_ascii());
        }
    }
}

/// Parses each record again without its line terminator, which forces it onto the general path.
fn assert_general_path_agrees(
    dialect: &Dialect,
    chunk: &Chunk,
    records: &[(Range<u32>, KindAndKeys)],
) {
    for (span, expected) in records {
        let line = without_line_end(chunk.text(), span);
        let ends_in_line_feed = chunk.text()[span.end as usize - 1] == b'\n';
        if line.is_empty() || !ends_in_line_feed {
            continue;
        }
        let mut line_chunk = Chunk::new(line.to_vec());
        line_chunk.text_offset = chunk.text_offset + u64::from(span.start);
        let mut rows = Rows::default();
        rows::read(dialect, &line_chunk, &mut rows);
        let (_, actual) = &parsed_records(&rows)[0];
        assert_eq!(actual, expected, "{} by {dialect:?}", line.escape_ascii());
    }
}

fn assert_keys_are_within_records(rows: &Rows) {
    for (key, record) in rows.spans.iter().zip(&rows.records) {
        assert!(record.start <= key.start && key.start <= key.end && key.end <= record.end);
    }
}

/// Checks that the messages for the first few invalid rows contain no control characters.
fn assert_errors_are_printable(dialect: &Dialect, chunk: &Chunk, rows: &Rows) {
    for bad in rows.bad.iter().take(3) {
        let message = describe(dialect, without_line_end(chunk.text(), &bad.span), bad.error);
        assert!(!message.contains(char::is_control));
    }
}

/// Checks that a JSON document produces the keys that its parse tree contains, however it is
/// indented. A truncated or invalid document does not cause a panic.
///
/// Returns the number of keys that were compared.
pub fn json_document_matches_its_tree(option_bytes: OptionBytes, document: &[u8]) -> usize {
    let paths = json_paths(option_bytes);
    let dialect = Dialect {
        purpose: Purpose::List { is_type_detected: false },
        location: KeyLocation::Json(paths.clone()),
        ..Dialect::lines(KeyType::Bytes.into())
    };

    // `RecordReader` starts with the text that was read ahead, which may end at any offset.
    let read_ahead_len = document.len().min(option_bytes[3].into());
    let (read_ahead, rest) = document.split_at(read_ahead_len);
    let rest = Box::new(Cursor::new(rest.to_vec()));
    let mut records =
        RecordReader::new(read_ahead.to_vec(), rest, paths.key.clone(), paths.values.clone());
    let mut text = Vec::new();
    let outcome = records.read_to_end(&mut text);
    let mut rows = Rows::default();
    rows::read(&dialect, &Chunk::new(text), &mut rows);

    let Some(values) = tree::parse(document) else { return 0 };
    assert!(outcome.is_ok(), "{outcome:?}");
    if values.is_empty() || !values.iter().all(is_covered_by_model) {
        return 0;
    }

    let (expected, has_invalid_row) = lines::read_document(&dialect, document).unwrap();
    assert_eq!(!rows.bad.is_empty(), has_invalid_row, "{paths:?}");
    let actual: Vec<Key> = (0..).map_while(|index| rows.keys.get(index)).collect();
    let is_match = if has_invalid_row {
        // The engine may find more keys than the model. In a document, an invalid element of an
        // array of keys loses only itself. The model treats the document as one line, in which it
        // loses the whole array.
        expected.iter().all(|key| actual.contains(key))
    } else {
        actual == expected
    };
    assert!(is_match, "{actual:?} for {expected:?} at {paths:?}");
    expected.len()
}

/// Selects one key path, and sometimes a value path.
fn json_paths(option_bytes: OptionBytes) -> Fields<Path> {
    let key_name = JSON_PATHS[usize::from(option_bytes[0]) % JSON_PATHS.len()];
    let mut paths = Fields { key: vec![Path::new(key_name, b"")], ..Fields::default() };
    // A key that is a top-level value has no sibling fields to take a value from.
    if !key_name.is_empty()
        && let Some(value_name) = JSON_PATHS.get(usize::from(option_bytes[1]) % 16 + 1)
    {
        paths.values.push(Path::new(value_name, b""));
    }
    paths
}

/// Whether the model defines the keys of a document that has this top-level value.
///
/// The engine splits a top-level array into its elements even if no path asks for that, and then
/// treats them as top-level values. The model does not, so it covers only objects and arrays of
/// objects.
fn is_covered_by_model(value: &JsonNode<'_>) -> bool {
    let is_object = |node: &JsonNode<'_>| matches!(node.kind, JsonKind::Object(_));
    let has_only_objects = match &value.kind {
        JsonKind::Array(elements) => elements.iter().all(is_object),
        _ => is_object(value),
    };
    has_only_objects && !tree::has_ambiguous_names(value)
}

/// Checks that every set of options that is suggested for a list works on that list, and names no
/// delimiter that the list does not contain.
///
/// Returns the number of suggestions.
pub fn every_suggestion_works(option_bytes: OptionBytes, bytes: &[u8]) -> usize {
    let Config { options, stream_schema: None } = Config::new(option_bytes) else { return 0 };
    // The bytes are used as the excerpt directly, so they must not need decoding.
    let may_need_decoding = options.charset.is_some() || !bytes.is_ascii() || bytes.contains(&0);
    if options.validate_for_build().is_err() || may_need_decoding {
        return 0;
    }

    let excerpt = Excerpt { text: bytes.to_vec(), is_whole: true };
    let suggester = Suggester::new(&options, Goal::Build, &excerpt);
    let record = bytes.split(|&byte| byte == b'\n').next().unwrap();
    let problem = match option_bytes[5] % 5 {
        0 => Problem::NoKeys,
        1 => Problem::BadRow { record, error: RowError::InvalidKey },
        2 => Problem::EmbeddedKeys,
        3 => Problem::ReadAsText,
        _ => Problem::DashedRange { record },
    };
    let suggestions = suggester.suggest(&problem);
    assert!(suggestions.len() <= 3);
    for suggestion in &suggestions {
        read_list(&suggestion.options, bytes);
        if let Some(Delimiter::Byte(byte)) = suggestion.options.delimiter {
            assert!(bytes.contains(&byte) || suggestion.options.delimiter == options.delimiter);
        }
    }
    suggestions.len()
}

/// Returns the keys that each suggestion would store, for the first problem that a build of this
/// list meets.
#[cfg(test)]
pub fn suggested_keys(options: &InputOptions, bytes: &[u8]) -> Vec<BTreeSet<String>> {
    let config = Config { options: options.clone(), stream_schema: None };
    let mut first_bad_row = None;
    let outcome = for_each_chunk(&config, bytes, Arrival::AtOnce, |_, chunk, rows| {
        if let (None, Some(bad)) = (&first_bad_row, rows.bad.first()) {
            first_bad_row = Some((without_line_end(chunk.text(), &bad.span).to_vec(), bad.error));
        }
    });
    let problem = match &first_bad_row {
        Some((record, error)) => Problem::BadRow { record, error: *error },
        None if outcome.is_err() || options.key_type.is_some() => Problem::NoKeys,
        None => Problem::EmbeddedKeys,
    };
    let excerpt = Excerpt { text: bytes.to_vec(), is_whole: true };
    let suggestions = Suggester::new(options, Goal::Build, &excerpt).suggest(&problem);
    suggestions.iter().map(|suggestion| read_list(&suggestion.options, bytes)).collect()
}

/// Returns the keys of a list. Checks that it has some, and no invalid row that would stop a build.
fn read_list(options: &InputOptions, bytes: &[u8]) -> BTreeSet<String> {
    let config = Config { options: options.clone(), stream_schema: None };
    let mut keys = BTreeSet::new();
    let outcome = for_each_chunk(&config, bytes, Arrival::AtOnce, |_, _, rows| {
        keys.extend((0..).map_while(|position| rows.keys.get(position)).map(canonical_text));
        for bad in &rows.bad {
            let is_harmless = bad.error.is_expected() || bad.error == RowError::SpreadsheetError;
            assert!(is_harmless || options.skips_invalid, "{options:?}");
        }
    });
    outcome.unwrap();
    assert!(!keys.is_empty(), "{options:?}");
    keys
}
