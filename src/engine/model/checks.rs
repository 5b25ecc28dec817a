//! The checks. Each takes some bytes that choose the flags, and any text, and panics on a fault.

use std::io::{self, Cursor, ErrorKind, Read};
use std::sync::{Arc, LazyLock};

use anyhow::Result;
use regex::bytes::Regex;

use super::lines::{self, KindAndKeys};
use super::tree::{self, JsonKind, JsonNode};
use crate::engine::json::{Path, Records};
use crate::engine::rows;
use crate::engine::rows::{
    Dialect, Fields, KeyLocation, LineKind, Matcher, Purpose, Rows, without_line_end,
};
use crate::engine::sniff::{Excerpt, Field, InputOptions, LayoutError, Reader};
use crate::engine::suggest::describe::describe;
use crate::engine::suggest::{Goal, Problem, Suggester};
use crate::engine::text::{Chunk, Input, TextOptions};
use crate::{Index, Key, KeyType, Schema};

/// The bytes that choose the flags.
pub type Choice = [u8; 6];

const FIELDS: [&str; 7] = ["1", "2", "id", "a.b", "a.0", "a.b.id", "a.id"];

static PATTERNS: LazyLock<[Regex; 2]> =
    LazyLock::new(|| [r"=(\S*)", r"[\d.]+"].map(|pattern| Regex::new(pattern).unwrap()));

/// A file's schema reads URLs too.
static DOMAIN_FILE: LazyLock<Schema> = LazyLock::new(|| {
    let path = std::path::Path::new(env!("CARGO_MANIFEST_DIR"))
        .ancestors()
        .map(|folder| folder.join("fixtures/v1.1/domain.bin"));
    Index::open(path.into_iter().find(|path| path.exists()).unwrap()).unwrap().schema()
});

/// What some flags might have said, and the schema of a stream's file. A list has none.
fn flags(choice: Choice) -> (InputOptions, Option<Schema>) {
    let [kind, keys, others, cuts, switches, _] = choice.map(usize::from);
    let field = |at: usize| FIELDS.get(at).map(|name| name.parse::<Field>().unwrap());
    let is_on = |bit: usize| switches >> bit & 1 == 1;
    let key_type = KeyType::ALL.get(kind % 16).copied();
    let is_stream = kind >> 4 & 1 == 1;
    let mut options = InputOptions {
        matcher: match switches >> 5 {
            5 => Matcher::Anywhere,
            pattern @ 6.. => Matcher::Extract(PATTERNS[pattern - 6].clone()),
            _ => Matcher::Whole,
        },
        fields: Fields {
            key: field(keys % 10).into_iter().chain(field(keys / 2)).collect(),
            ..Fields::default()
        },
        delimiter: [",", " ", "tab"].get(cuts % 8).map(|delimiter| delimiter.parse().unwrap()),
        header: [true, false].get(cuts / 8 % 8).copied(),
        charset: ["latin1", "shift_jis"]
            .get(usize::from(choice[5]) / 8)
            .map(|label| label.parse().unwrap()),
        drops_comments: is_on(0) && is_on(1),
        no_quotes: is_on(2) && is_on(3),
        ..InputOptions::default()
    };
    if is_stream {
        options.keeps_comments = is_on(4) && is_on(0);
        let schema = match key_type.unwrap_or(KeyType::U64) {
            KeyType::Domain => *DOMAIN_FILE,
            key_type @ (KeyType::Ipv4 | KeyType::Ipv6) if kind >> 5 & 1 == 1 => {
                Schema::from(key_type).with_ranges()
            }
            key_type => key_type.into(),
        };
        return (options, Some(schema));
    }
    options.key_type = key_type;
    options.ignores_case = kind >> 5 == 7;
    if options.has_field() {
        options.fields.end = field(others % 64);
        options.fields.values.extend(field(others / 16));
    }
    (options, None)
}

/// A pipe that gives a few bytes at a time.
struct Trickle {
    bytes: Cursor<Vec<u8>>,
    rng: fastrand::Rng,
    /// Whether it may be found empty now and then. Its start is always waited for.
    may_pause: Arc<std::sync::atomic::AtomicBool>,
}

impl Read for Trickle {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        if self.may_pause.load(std::sync::atomic::Ordering::Relaxed) && self.rng.u8(..4) == 0 {
            return Err(ErrorKind::WouldBlock.into());
        }
        let most = if self.rng.u8(..8) == 0 { 200 } else { self.rng.usize(1..6) };
        let most = most.min(into.len());
        self.bytes.read(&mut into[..most])
    }
}

/// How the bytes arrive.
#[derive(Clone, Copy, PartialEq)]
enum Arrival {
    AtOnce,
    InPieces { seed: u64 },
    WithPauses { seed: u64 },
}

/// Each record of an input: its line number, its text and its verdict.
type Transcript = Vec<(u64, Vec<u8>, KindAndKeys)>;

/// Reads an input as a command would, and shows `inspect` each chunk. Returns the records that came
/// before any error, and that error.
fn transcribe(
    choice: Choice,
    bytes: &[u8],
    arrival: Arrival,
    mut inspect: impl FnMut(&Dialect, &Chunk, &Rows),
) -> (Transcript, Result<()>) {
    let (options, stream_schema) = flags(choice);
    let mut transcript = Transcript::new();
    let mut rows = Rows::default();
    let mut take = |dialect: &Dialect, chunk: &Chunk| {
        let dialect = rows::read(dialect, chunk, &mut rows);
        inspect(&dialect, chunk, &rows);
        let mut originals = chunk.originals();
        for (span, verdict) in verdicts(&rows) {
            transcript.push((chunk.line_at(span.start), originals.get(&span).to_vec(), verdict));
        }
    };
    let open = |text_options: TextOptions| {
        let may_pause = Arc::default();
        let bytes = Cursor::new(bytes.to_vec());
        let source: Box<dyn Read + Send> = match arrival {
            Arrival::AtOnce => Box::new(bytes),
            Arrival::InPieces { seed } | Arrival::WithPauses { seed } => Box::new(Trickle {
                bytes,
                rng: fastrand::Rng::with_seed(seed),
                may_pause: Arc::clone(&may_pause),
            }),
        };
        let input = Input::new("text", source, text_options, &Arc::default());
        may_pause.store(
            matches!(arrival, Arrival::WithPauses { .. }),
            std::sync::atomic::Ordering::Relaxed,
        );
        input
    };
    let mut run = || -> Result<()> {
        let mut chunk = Chunk::default();
        let mut reader = if let Some(schema) = stream_schema {
            options.check(Some(schema.key_type()))?;
            let text_options = TextOptions {
                keeps_original: true,
                ..options.text_options(Some(schema.key_type()))
            };
            Reader::for_stream(open(text_options)?, &options, &[schema])?
        } else {
            options.check_for_list()?;
            Reader::for_single_list(open(options.text_options(options.known_type()))?, &options)?
        };
        while reader.next(&mut chunk)? {
            take(&reader.sniffed().layout().dialect, &chunk);
        }
        Ok(())
    };
    let outcome = run();
    (transcript, outcome)
}

fn verdicts(rows: &Rows) -> Vec<(std::ops::Range<u32>, KindAndKeys)> {
    let verdict = |(span, kind): (std::ops::Range<u32>, LineKind)| {
        let first = rows.records.partition_point(|record| record.start < span.start);
        let own = (first..rows.records.len()).take_while(|&at| rows.records[at] == span);
        let keys = own.map(|at| rows.keys.get(at).unwrap()).collect();
        (span, ((!matches!(kind, LineKind::Bad(_))).then_some(kind), keys))
    };
    rows.kinds().into_iter().map(verdict).collect()
}

/// Law 1: the same bytes give the same records however they arrive. If a stream pauses it may end in
/// an error instead, which must name a flag. Returns whether that happened.
pub fn the_bytes_decide(choice: Choice, bytes: &[u8]) -> bool {
    // A list's keys are wider in the chunks that need it, so they are compared as they print.
    let run = |arrival| {
        let (transcript, outcome) = transcribe(choice, bytes, arrival, |_, _, _| {});
        let printed = |key: &Key| {
            key.ends()
                .map(|end| end.as_ip().map_or(end.to_string(), |ip| ip.to_canonical().to_string()))
        };
        let records = transcript.iter().map(|(line, text, (kind, keys))| {
            (
                *line,
                text.escape_ascii().to_string(),
                *kind,
                keys.iter().map(printed).collect::<Vec<_>>(),
            )
        });
        (records.collect::<Vec<_>>(), outcome)
    };
    let seed = u64::from(choice[5]);
    let (whole, whole_outcome) = run(Arrival::AtOnce);
    let is_stream = flags(choice).1.is_some();
    let mut has_asked_for_flag = false;
    let arrivals = [Arrival::InPieces { seed }, Arrival::WithPauses { seed }];
    for &arrival in &arrivals[..if is_stream { 2 } else { 1 }] {
        let (pieced, outcome) = run(arrival);
        let refusal = outcome.as_ref().err().and_then(|error| error.downcast_ref::<LayoutError>());
        if let (Some(refusal), Arrival::WithPauses { .. }) = (refusal, arrival) {
            assert!(
                whole_outcome.is_err() || refusal.remedy.is_some() || whole.len() > 20,
                "{refusal}"
            );
            has_asked_for_flag = refusal.remedy.is_some();
        } else if outcome.is_err()
            && (!is_stream || arrival != arrivals[0] || is_late_utf16(&outcome))
        {
            // A build writes nothing after an error, and an early answer cannot be taken back.
            assert!(whole_outcome.is_err() || is_late_utf16(&outcome), "{outcome:?}");
        } else if is_stream || !whole.iter().any(|(_, _, kind, _)| kind.is_none()) {
            assert_eq!(
                (&pieced, outcome.is_ok()),
                (&whole, whole_outcome.is_ok()),
                "{:?}",
                flags(choice)
            );
        } else {
            // Which of a negative and a very large key is the bad one depends on their chunks.
            assert_eq!(pieced.len(), whole.len());
        }
    }
    has_asked_for_flag
}

fn is_late_utf16(outcome: &Result<()>) -> bool {
    outcome.as_ref().is_err_and(|error| format!("{error:#}").contains("--encoding utf-16le"))
}

/// Law 2: every record is of exactly one kind, which is the plain definition's, by the fast path and
/// by the general one. Returns the kinds, where `None` is a bad row.
pub fn every_line_is_accounted_for(choice: Choice, bytes: &[u8]) -> Vec<Option<LineKind>> {
    let (transcript, _) = transcribe(choice, bytes, Arrival::AtOnce, |dialect, chunk, rows| {
        let text = chunk.text();
        let read = verdicts(rows);
        let rows_with_keys = rows
            .records
            .chunk_by(|one, other| one == other)
            .filter(|own| !rows.bad.iter().any(|bad| bad.span == own[0]));
        assert_eq!(rows_with_keys.count() + rows.bad.len() + rows.others.len(), read.len());

        let mut moved = dialect.clone();
        moved.preamble.retain_mut(|(start, _)| {
            start.checked_sub(chunk.text_offset).map(|moved| *start = moved).is_some()
        });
        let defined = lines::read(&moved, text);
        assert_eq!(read.len(), defined.len(), "{dialect:?}");
        for ((span, verdict), (defined_span, defined_verdict)) in read.iter().zip(defined) {
            let line = without_line_end(text, span);
            assert_eq!(span.start as usize..span.end as usize, defined_span, "{dialect:?}");
            if let Some(defined_verdict) = defined_verdict {
                assert_eq!(*verdict, defined_verdict, "{} by {dialect:?}", line.escape_ascii());
            }
            // With no line end, a record never takes the fast path.
            if !line.is_empty() && text[span.end as usize - 1] == b'\n' && !dialect.is_list() {
                let mut alone = Chunk::new(line.to_vec());
                alone.text_offset = chunk.text_offset + u64::from(span.start);
                let mut general = Rows::default();
                rows::read(dialect, &alone, &mut general);
                assert_eq!(
                    verdicts(&general)[0].1,
                    *verdict,
                    "{} by {dialect:?}",
                    line.escape_ascii()
                );
            }
        }
        for (mark, record) in rows.spans.iter().zip(&rows.records) {
            assert!(record.start <= mark.start && mark.start <= mark.end && mark.end <= record.end);
        }
        for bad in rows.bad.iter().take(3) {
            assert!(
                !describe(dialect, without_line_end(text, &bad.span), bad.error)
                    .contains(char::is_control)
            );
        }
    });
    transcript.into_iter().map(|(_, _, (kind, _))| kind).collect()
}

/// Law 3: a document gives the keys that its tree has, however it is indented, and a cut or a fault
/// in it is no crash. Returns the number of keys that were compared.
pub fn a_document_gives_its_tree_s_keys(choice: Choice, document: &[u8]) -> usize {
    let path = |at: u8| {
        ["", "id", "a", "a.b", "a.0", "a.b.id", "a.id"]
            .get(usize::from(at))
            .map(|name| Path::new(name, b""))
    };
    // Only a member has others beside it.
    let value_path = if choice[0].is_multiple_of(7) { None } else { path(choice[1] % 16 + 1) };
    let paths = Fields {
        key: vec![path(choice[0] % 7).unwrap()],
        end: None,
        values: value_path.into_iter().collect(),
    };
    let dialect = Dialect {
        purpose: Purpose::List { is_type_detected: false },
        location: KeyLocation::Json(paths.clone()),
        ..Dialect::lines(KeyType::Bytes.into())
    };
    // What has been read ahead may end anywhere.
    let (start, rest) = document.split_at(document.len().min(choice[3].into()));
    let rest = Box::new(Cursor::new(rest.to_vec()));
    let mut records =
        Records::new(start.to_vec(), rest, vec![paths.key[0].clone()], paths.values.clone());
    let mut text = Vec::new();
    let outcome = records.read_to_end(&mut text);
    let mut rows = Rows::default();
    rows::read(&dialect, &Chunk::new(text), &mut rows);

    let Some(values) = tree::parse(document) else { return 0 };
    assert!(outcome.is_ok(), "{outcome:?}");
    // An outermost array is entered even where no path asks for that, and only then do its elements
    // count as outermost values. So such documents are defined only if they hold objects.
    let is_object = |node: &JsonNode<'_>| matches!(node.kind, JsonKind::Object(_));
    let contains_objects = |node: &JsonNode<'_>| match &node.kind {
        JsonKind::Array(elements) => elements.iter().all(is_object),
        _ => is_object(node),
    };
    if values.is_empty()
        || !values.iter().all(contains_objects)
        || values.iter().any(tree::has_ambiguous_names)
    {
        return 0;
    }
    let (keys, has_bad_row) = lines::read_document(&dialect, document).unwrap();
    assert_eq!(!rows.bad.is_empty(), has_bad_row, "{paths:?}");
    let read: Vec<Key> = (0..).map_while(|at| rows.keys.get(at)).collect();
    // A bad element of a document's array of keys costs only itself, and in a line the whole array.
    assert!(
        read == keys || has_bad_row && keys.iter().all(|key| read.contains(key)),
        "{read:?} for {keys:?} at {paths:?}"
    );
    keys.len()
}

/// Law 4: whatever is offered for a list goes through, on the very bytes that it was offered for.
/// Returns the number of readings that were.
pub fn advice_was_tried(choice: Choice, bytes: &[u8]) -> usize {
    let (options, None) = flags(choice) else { return 0 };
    let open = |options: &InputOptions| {
        let input = Input::new(
            "text",
            Box::new(Cursor::new(bytes.to_vec())),
            options.text_options(options.known_type()),
            &Arc::default(),
        );
        Reader::for_single_list(input?, options)
    };
    if options.check_for_list().is_err()
        || options.charset.is_some()
        || !bytes.is_ascii()
        || bytes.contains(&0)
    {
        return 0;
    }
    let excerpt = Excerpt { text: bytes.to_vec(), is_whole: true };
    let suggester = Suggester::new(&options, Goal::List, &excerpt);
    let record = bytes.split(|&byte| byte == b'\n').next().unwrap();
    let problem = match choice[5] % 5 {
        0 => Problem::NoKeys,
        1 => Problem::BadRow { record, error: crate::engine::rows::RowError::NotAKey },
        2 => Problem::EmbeddedKeys,
        3 => Problem::ReadAsText,
        _ => Problem::DashedRange { record },
    };
    let offered = suggester.suggest(&problem);
    assert!(offered.len() <= 3);
    for trial in &offered {
        let options = &trial.options;
        options.check_for_list().unwrap();
        let mut reader = open(options).unwrap();
        let dialect = reader.sniffed().layout().dialect.clone();
        let mut chunk = Chunk::default();
        let mut rows = Rows::default();
        let mut keys = 0;
        while reader.next(&mut chunk).unwrap() {
            rows::read(&dialect, &chunk, &mut rows);
            keys += rows.keys.len();
            let is_harmless = |error| {
                matches!(
                    error,
                    crate::engine::rows::RowError::NoMatch
                        | crate::engine::rows::RowError::SpreadsheetError
                )
            };
            assert!(
                options.skips_invalid || rows.bad.iter().all(|bad| is_harmless(bad.error)),
                "{options:?}"
            );
        }
        assert!(keys > 0, "{options:?}");
    }
    offered.len()
}
