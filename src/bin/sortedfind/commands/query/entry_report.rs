//! `--summary` and `--unmatched`, which report on the entries of the indexes instead of printing
//! lines. Matches are collected while the inputs are searched, and the report is printed at the end.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::Mutex;

use anyhow::{Result, bail};
use serde_json::json;
use sortedfind::engine::display::format_key;
use sortedfind::engine::filter::{Indexes, Matches, Selection, ensure_unchanged};
use sortedfind::engine::inputs::InputFile;
use sortedfind::engine::pipeline::lock;
use sortedfind::engine::report::{EntryCounts, Location, MatchedEntries, SummaryRow};
use sortedfind::engine::text::{Chunk, Delimiter};

use super::Outcome;
use super::request::{OutputMode, Request};
use crate::commands::range::EntryPrinter;
use crate::output::{self, ClosedPipe, note};
use crate::values::ValueWriter;

#[derive(clap::Args, Debug, Default)]
pub struct EntryReportArgs {
    /// Instead of lines, print a row for each entry that matched, with the highest count first. Its
    /// tab-separated fields are the number of lines, the index, the entry, and the first and last
    /// PATH:LINE. --value appends the entry's values, and --json prints objects instead
    #[arg(long, help_heading = super::flags::OUTPUT)]
    summary: bool,
    /// Instead of lines, print the entries that no line matched, as `range` prints them. With
    /// several indexes, the index and a tab come first. The exit status is 0 if there are any
    #[arg(long, help_heading = super::flags::OUTPUT)]
    unmatched: bool,
}

impl EntryReportArgs {
    /// Returns the flag of the report that was asked for, if any.
    pub fn flag(&self) -> Option<&'static str> {
        if self.unmatched { Some("--unmatched") } else { self.summary.then_some("--summary") }
    }

    pub fn is_unmatched(&self) -> bool {
        self.unmatched
    }

    /// Fails if a report is combined with a flag that makes no sense for it.
    pub fn validate(&self, other: &OtherFlags<'_>) -> Result<()> {
        let Some(report) = self.flag() else { return Ok(()) };
        let line_flag = other.line_output.iter().find(|(_, is_given)| *is_given);
        let (flag, reason) = if self.summary && self.unmatched {
            ("--summary", "they are different reports, so run one query for each")
        } else if other.is_inverted {
            ("-v", "the lines that -v selects match no entry")
        } else if let Some((flag, _)) = line_flag {
            (*flag, "it prints entries instead of lines, keys or paths")
        } else if other.reloads {
            ("--reload", "the report is about one version of each index")
        } else if self.summary && other.counts {
            ("-c", "each row already has its own count")
        } else if self.unmatched && other.has_limit {
            ("-m", "an entry may match in the lines that -m leaves unread")
        } else if self.unmatched && other.needs_all {
            ("--all", "its exit status already reports whether any entry is unmatched")
        } else if self.unmatched && other.is_json {
            ("--json", "it prints entries as `range` does")
        } else {
            return Ok(());
        };
        bail!("{report} cannot be used with {flag}: {reason}")
    }

    /// Returns the report to collect matches for. A quiet `--summary` needs none.
    pub fn kind(&self, is_quiet: bool, counts: bool) -> Option<ReportKind> {
        if self.unmatched {
            let prints = if is_quiet {
                Unmatched::Nothing
            } else if counts {
                Unmatched::Count
            } else {
                Unmatched::Entries
            };
            Some(ReportKind::Unmatched(prints))
        } else {
            (self.summary && !is_quiet).then_some(ReportKind::Summary)
        }
    }
}

/// The flags of `query` that may conflict with a report.
pub struct OtherFlags<'a> {
    /// The flags that say what to print for a line or an input, and whether each was given.
    pub line_output: &'a [(&'static str, bool)],
    pub is_inverted: bool,
    pub reloads: bool,
    pub counts: bool,
    pub has_limit: bool,
    pub needs_all: bool,
    pub is_json: bool,
}

#[derive(Clone, Copy)]
pub enum ReportKind {
    Summary,
    Unmatched(Unmatched),
}

/// What `--unmatched` prints.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Unmatched {
    Entries,
    Count,
    Nothing,
}

/// The matches of all the inputs so far.
pub enum EntryReport {
    Summary(Mutex<EntryCounts>),
    Unmatched(MatchedEntries, Unmatched),
}

impl ReportKind {
    /// Prepares the matches of a searched chunk for [`EntryReport::add`]. This runs in parallel.
    pub fn prepare(self, matches: &mut Matches, chunk: &Chunk, selection: &Selection) {
        // Lines after a limit or a fatal row were looked up, but are not selected.
        matches.truncate_at(selection.lines.last().map_or(0, |line| line.record.end));
        if matches!(self, Self::Summary) {
            matches.deduplicate();
            matches.count_lines(chunk);
        }
    }
}

impl EntryReport {
    pub fn new(kind: ReportKind, indexes: Indexes, input_count: usize) -> Self {
        match kind {
            ReportKind::Summary => Self::Summary(Mutex::new(EntryCounts::new(input_count))),
            ReportKind::Unmatched(prints) => Self::Unmatched(MatchedEntries::new(indexes), prints),
        }
    }

    /// Adds the matches of a chunk of input number `input`.
    pub fn add(&self, input: usize, chunk: &Chunk, matches: &Matches) {
        match self {
            Self::Summary(counts) => {
                lock(counts).add(Location { input, line: chunk.first_line }, matches);
            }
            Self::Unmatched(matched, _) => matched.add(matches),
        }
    }

    /// Prints the report. For `--unmatched`, it returns whether there are any such entries.
    pub fn print(
        self,
        request: &Request<'_>,
        files: &[InputFile],
        outcome: &Outcome,
    ) -> Result<Option<bool>> {
        match self {
            Self::Summary(counts) => {
                let counts = counts.into_inner().expect("no thread has panicked");
                match print_summary(counts, request, files) {
                    // The exit status is already known, and need not be 0.
                    Err(error) if error.is::<ClosedPipe>() => {}
                    printed => printed?,
                }
                if outcome.has_failed_input {
                    note!("the summary is incomplete, because an input could not be searched");
                }
                Ok(None)
            }
            // Nothing in the list would show that it is wrong, and it may be used to delete keys.
            Self::Unmatched(..) if outcome.is_failure(request) => {
                note!("unmatched entries are not reported, because some input was not searched");
                Ok(None)
            }
            Self::Unmatched(matched, prints) => {
                if outcome.has_gap {
                    note!(
                        "warning: the unmatched entries may occur in the input that could not be \
                         searched; pass --strict to make this an error"
                    );
                }
                print_unmatched(&matched, prints, request).map(Some)
            }
        }
    }
}

/// Returns whether any entry is unmatched.
fn print_unmatched(
    matched: &MatchedEntries,
    prints: Unmatched,
    request: &Request<'_>,
) -> Result<bool> {
    let indexes = request.indexes.current();
    let limit = if prints == Unmatched::Nothing { 1 } else { u64::MAX };
    let mut total = 0;
    for (number, named) in indexes.iter().enumerate() {
        let mut printer = EntryPrinter::new(&named.index);
        printer.only_counts = prints != Unmatched::Entries;
        if request.has_values() && named.index.info().value_columns > 0 {
            printer.add_values(request.escapes_formulas);
        }
        if indexes.len() > 1 {
            printer.prefix = path_field(&named.path);
            printer.prefix.push(b'\t');
        }
        printer.print(named.index.iter(), 0, limit, matched.unmatched_in(number))?;
        total += printer.finish()?;
    }
    if prints == Unmatched::Count {
        output::print_ignoring_closed_pipe(format!("{total}\n"))?;
    }
    Ok(total > 0)
}

fn print_summary(counts: EntryCounts, request: &Request<'_>, files: &[InputFile]) -> Result<()> {
    let indexes = request.indexes.current();
    let is_json = request.mode == OutputMode::Json;
    let mut formatter = SummaryFormatter::new(&indexes, files, request.escapes_formulas)?;
    let mut out = Vec::new();
    for row in counts.into_rows(&indexes, is_json || request.has_values())? {
        if is_json {
            formatter.append_object(&row?, &mut out);
        } else {
            formatter.append_fields(&row?, &mut out);
        }
        if out.len() >= output::FLUSH_BYTES {
            ensure_unchanged(&indexes)?;
            output::print_if_full(&mut out)?;
        }
    }
    ensure_unchanged(&indexes)?;
    output::print(out)
}

struct SummaryFormatter<'a> {
    indexes: &'a Indexes,
    files: &'a [InputFile],
    /// The path of each index, as a field.
    index_fields: Vec<Vec<u8>>,
    /// Whether the path of each input can be printed without quoting or escaping.
    has_plain_path: Vec<bool>,
    /// The names of each index's value columns.
    value_names: Vec<Vec<String>>,
    values: ValueWriter,
}

impl<'a> SummaryFormatter<'a> {
    fn new(indexes: &'a Indexes, files: &'a [InputFile], escapes_formulas: bool) -> Result<Self> {
        let value_names = indexes.iter().map(|named| named.index.value_labels());
        let is_plain = |file: &InputFile| path_field(&file.path) == path_bytes(&file.path);
        Ok(Self {
            indexes,
            files,
            index_fields: indexes.iter().map(|named| path_field(&named.path)).collect(),
            has_plain_path: files.iter().map(is_plain).collect(),
            value_names: value_names.collect::<Result<_, _>>()?,
            // The number of columns only matters if spaces delimit them.
            values: ValueWriter::fields(Delimiter::TAB, 0, escapes_formulas),
        })
    }

    fn append_fields(&mut self, row: &SummaryRow<'_>, out: &mut Vec<u8>) {
        out.extend_from_slice(itoa::Buffer::new().format(row.lines).as_bytes());
        out.push(b'\t');
        out.extend_from_slice(&self.index_fields[row.index]);
        out.push(b'\t');
        let start = out.len();
        row.entry.print_entry(out);
        finish_field(out, start);
        for location in [row.first, row.last] {
            out.push(b'\t');
            let start = out.len();
            self.append_location(location, out);
            if !self.has_plain_path[location.input] {
                finish_field(out, start);
            }
        }
        if let Some(values) = &row.values {
            let columns = self.value_names[row.index].len();
            self.values.append_stored(0, values.iter().take(columns), out);
        }
        out.push(b'\n');
    }

    fn append_object(&self, row: &SummaryRow<'_>, out: &mut Vec<u8>) {
        let [first, last] = [row.first, row.last].map(|location| {
            let mut text = Vec::new();
            self.append_location(location, &mut text);
            text
        });
        let mut object = json!({
            "count": row.lines,
            "list": self.indexes[row.index].path.to_string_lossy(),
            "entry": String::from_utf8_lossy(&format_key(&row.entry)),
            "first": String::from_utf8_lossy(&first),
            "last": String::from_utf8_lossy(&last),
        });
        let names = &self.value_names[row.index];
        if let Some(values) = row.values.as_ref().filter(|_| !names.is_empty()) {
            object["values"] = names.iter().map(String::as_str).zip(values.iter()).collect();
        }
        out.extend_from_slice(output::escape_for_terminal(&object.to_string()).as_bytes());
        out.push(b'\n');
    }

    fn append_location(&self, location: Location, out: &mut Vec<u8>) {
        out.extend_from_slice(path_bytes(&self.files[location.input].path));
        out.push(b':');
        out.extend_from_slice(itoa::Buffer::new().format(location.line).as_bytes());
    }
}

fn path_bytes(path: &Path) -> &[u8] {
    path.as_os_str().as_bytes()
}

fn path_field(path: &Path) -> Vec<u8> {
    let mut field = path_bytes(path).to_vec();
    finish_field(&mut field, 0);
    field
}

/// Makes `out[start..]` one tab-separated field. It is quoted as in CSV if it could not be parsed
/// otherwise, and its control characters are escaped for a terminal.
fn finish_field(out: &mut Vec<u8>, start: usize) {
    let field = &out[start..];
    if field.starts_with(b"\"") || field.iter().any(|byte| matches!(byte, b'\t' | b'\r' | b'\n')) {
        let field = out.split_off(start);
        let pieces: Vec<&[u8]> = field.split(|&byte| byte == b'"').collect();
        out.push(b'"');
        out.extend(pieces.join(&b"\"\""[..]));
        out.push(b'"');
    }
    output::escape_if_terminal(out, start);
}
