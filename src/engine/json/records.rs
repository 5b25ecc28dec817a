//! Cuts any sequence of JSON values into records that each fit on a line. It holds a record at a
//! time, and never a whole document.
//!
//! A line that stands alone passes through, less its leading blanks and commas, be it JSON, a comment
//! or broken. It may hold several values, since the reader of records tries each. A *document*
//! is a value that goes on after its line, is very long, or is an array. It is cut at the first
//! array on the key's path: each element becomes a record, wrapped so that the same paths lead into
//! it. A document with no such array becomes one record of the members that are wanted.
//!
//! ```text
//! { "day": 5,                   with the key at `nets.block`
//!   "nets": [
//!     {"block": "a"},           {"nets":[{"block": "a"}]}
//!     {"block": "b"} ] }        {"nets":[{"block": "b"}]}
//! ```
//!
//! Each record is put on the line at which it began, so that messages can name that line. Where
//! several began on one line, a CR parts them.
//!
//! Members beside that array are in no record. The reader of records refuses a path to one, just as
//! it does in a document that has passed through whole.
//!
//! If keys may be at several paths, the first array on each is cut, even in a line that would stand
//! alone, so that each element must have a key. Keys beside those arrays are one more record.

use std::io::{self, Read};
use std::mem;

use memchr::{memchr2, memchr2_iter};

use super::path::{Path, after_name, first_index, name_of};
use super::shape::{LOOKAHEAD_BYTES, first_element, opens_document};
use super::syntax::{self, Skipper, SyntaxError, is_blank};
use crate::engine::text::{ByteStream, MAX_RECORD_BYTES, clone_error};

const READ_BYTES: usize = 256 << 10;
/// A line that is longer than this is not held whole.
const LONG_LINE_BYTES: usize = 1 << 20;

/// A container of the document that is being read.
enum OpenContainer {
    /// An object on the key's path. `path` leads to it.
    Object { path: Vec<u8> },
    /// The array whose elements are records, each between `before` and `after`.
    Rows { before: Vec<u8>, after: &'static [u8] },
}

/// A reader of records.
pub struct Records {
    input: Lookahead,
    output: RecordWriter,
    /// There is at least one.
    key_paths: Vec<Path>,
    /// The paths of any further parts of the key, of a range's end and of values.
    other_paths: Vec<Path>,
    /// The open containers, outermost first. There are none between two values.
    open: Vec<OpenContainer>,
    /// Whether the innermost container has had a member or element, so that a comma is due.
    is_comma_due: bool,
    /// The wanted members of the document so far, and the line on which it began.
    json_fields: Vec<u8>,
    document_line: u64,
    /// Whether the document's array has been found, so that `json_fields` are no record.
    has_rows: bool,
    /// Whether one of those members is on a key's path.
    has_key_member: bool,
    /// Whether a line that is too long to hold is being passed through.
    is_in_long_line: bool,
    /// The error that has ended the reading. It is returned once the records before it are read.
    failure: Option<io::Error>,
}

impl Records {
    /// Reads `start` and then `rest`.
    pub fn new(
        start: Vec<u8>,
        rest: ByteStream,
        key_paths: Vec<Path>,
        other_paths: Vec<Path>,
    ) -> Self {
        Self {
            input: Lookahead { buffer: start, at: 0, rest: Some(rest), line: 1, searched: 0 },
            output: RecordWriter { bytes: Vec::new(), taken: 0, line: 1, is_line_used: false },
            key_paths,
            other_paths,
            open: Vec::new(),
            is_comma_due: false,
            json_fields: Vec::new(),
            document_line: 0,
            has_rows: false,
            has_key_member: false,
            is_in_long_line: false,
            failure: None,
        }
    }

    fn has_alternatives(&self) -> bool {
        self.key_paths.len() > 1
    }

    /// Whether some lines may have arrays to cut, however they are laid out.
    fn must_cut(&self, lines: &[u8]) -> bool {
        self.has_alternatives() && lines.contains(&b'[')
    }

    /// Reads a line, a member or an element. Returns false at the end of the input.
    fn step(&mut self) -> io::Result<bool> {
        let closer = match self.open.last() {
            None => return self.step_between_documents(),
            Some(OpenContainer::Object { .. }) => b'}',
            Some(OpenContainer::Rows { .. }) => b']',
        };
        let byte = self.input.next_in_document()?;
        if byte == closer {
            self.close_container();
            return Ok(true);
        }
        if mem::replace(&mut self.is_comma_due, true) {
            if byte != b',' {
                return Err(syntax_error(SyntaxError::Invalid));
            }
            self.input.consume(1);
            self.input.next_in_document()?;
        }
        match self.open.last() {
            Some(OpenContainer::Object { path }) => self.read_member(path.clone())?,
            Some(OpenContainer::Rows { before, after }) => {
                let record = self.output.begin_record(self.input.line);
                let start = record.len();
                record.extend_from_slice(before);
                self.input.read_value(Some(record)).inspect_err(|_| record.truncate(start))?;
                record.extend_from_slice(after);
            }
            None => unreachable!("a container is open"),
        }
        Ok(true)
    }

    fn step_between_documents(&mut self) -> io::Result<bool> {
        if !self.is_in_long_line && self.input.next_byte()?.is_none() {
            self.output.end_line();
            return Ok(false);
        }
        if !self.is_in_long_line && self.pass_plain_lines() {
            return Ok(true);
        }
        let line_length = self.input.line_length()?;
        let is_long = line_length >= LONG_LINE_BYTES;
        if self.is_in_long_line {
            self.output.bytes.extend_from_slice(&self.input.text()[..line_length]);
        } else if self.input.text()[0] == b',' {
            // Values may have commas between them, as if their array had lost its brackets.
            self.input.consume(1);
            return Ok(true);
        } else if self.is_at_document(line_length)? {
            self.open_document()?;
            return Ok(true);
        } else {
            let line = &self.input.text()[..line_length];
            self.output.begin_record(self.input.line).extend_from_slice(line);
        }
        self.input.pass_over(line_length);
        self.is_in_long_line = is_long;
        Ok(true)
    }

    /// A shortcut for JSON lines: passes on at once a run of lines that each begin with `{`, end with
    /// `}`, and have another `{` after their LF. [`is_at_document`](Self::is_at_document) would let
    /// each of them stand alone. Returns whether there is such a run.
    fn pass_plain_lines(&mut self) -> bool {
        let text = self.input.text();
        let text = &text[..text.len().min(READ_BYTES)];
        if text[0] != b'{' || self.has_alternatives() {
            return false;
        }
        let mut run = None;
        for (count, end) in (0..).zip(memchr2_iter(b'\n', b'\r', text)) {
            if text.get(end - 1..end + 2) != Some(b"}\n{") {
                break;
            }
            run = Some((count, end));
        }
        let Some((inner_line_ends, length)) = run else { return false };
        self.output.begin_record(self.input.line).extend_from_slice(&text[..length]);
        self.input.pass_over(length);
        self.input.line += inner_line_ends;
        self.output.line = self.input.line;
        true
    }

    /// Whether the line at hand begins a document. If not, it stands alone.
    fn is_at_document(&mut self, line_length: usize) -> io::Result<bool> {
        self.input.fill(line_length + LOOKAHEAD_BYTES)?;
        let text = self.input.text();
        let (line, rest) = text.split_at(line_length);
        let next = rest.iter().take(LOOKAHEAD_BYTES).find(|&&byte| !is_blank(byte));
        // An open container could go on after `}` only with one of these.
        let may_go_on = matches!(next, Some(b',' | b']' | b'}'));
        let is_long = line_length >= LONG_LINE_BYTES;
        let must_cut = self.must_cut(line);
        Ok(match line.trim_ascii_end() {
            // The usual line, which need not be parsed to tell.
            [b'{', .., b'}'] if !may_go_on && !is_long && !must_cut => false,
            [b'{', ..] => match syntax::value_end(line, 0) {
                // A second object on the line may go on after it, so the two must be parted.
                Ok(end) => is_long || must_cut || line[end..].contains(&b'{'),
                // The last line of a log may be cut off, and still have its key.
                Err(SyntaxError::Cut) => is_long || next.is_some() && opens_document(text),
                Err(SyntaxError::Invalid) => false,
            },
            [b'[', ..] => syntax::value_end(line, 0).is_ok() || opens_document(text),
            _ => false,
        })
    }

    fn open_document(&mut self) -> io::Result<()> {
        let text = self.input.text();
        let has_index = self.key_paths.iter().any(|path| first_index(path.as_bytes()).is_some());
        // Only an array has a first element.
        let holds_scalars = first_element(text).is_some_and(|at| !matches!(text[at], b'{' | b'['));
        if has_index && holds_scalars {
            // The array is itself a row, and the path picks one of its columns.
            let mut row = Vec::new();
            let line = self.input.line;
            self.input.read_value(Some(&mut row))?;
            self.output.begin_record(line).extend(row);
            return Ok(());
        }
        self.json_fields.clear();
        self.has_key_member = false;
        self.document_line = self.input.line;
        self.has_rows = text[0] == b'[';
        let container = if !self.has_rows {
            OpenContainer::Object { path: Vec::new() }
        } else if self.other_paths.is_empty() || has_index {
            OpenContainer::Rows { before: Vec::new(), after: b"" }
        } else {
            // A value must come from within the first array on the key's path. Without brackets
            // around each element, that would be some array inside it.
            OpenContainer::Rows { before: b"[".to_vec(), after: b"]" }
        };
        self.open_container(container);
        Ok(())
    }

    fn open_container(&mut self, container: OpenContainer) {
        self.input.consume(1);
        self.open.push(container);
        self.is_comma_due = false;
    }

    fn close_container(&mut self) {
        self.input.consume(1);
        self.open.pop();
        self.is_comma_due = true;
        let are_members_a_row = !self.has_rows || self.has_alternatives() && self.has_key_member;
        if self.open.is_empty() && are_members_a_row {
            let record = self.output.begin_record(self.document_line.max(self.output.line));
            record.push(b'{');
            record.extend_from_slice(self.json_fields.strip_suffix(b",").unwrap_or_default());
            record.push(b'}');
        }
    }

    /// Reads one member of the object that `path` leads to, or goes into it.
    fn read_member(&mut self, mut path: Vec<u8>) -> io::Result<()> {
        let Some(name) = self.input.read_name()? else { return self.input.read_value(None) };
        if !path.is_empty() {
            path.push(b'.');
        }
        path.extend(name);
        let key_rests = self.key_paths.iter().filter_map(|key| after_name(key.as_bytes(), &path));
        // If the member is itself a key, it is wanted whole.
        let key_rest = key_rests.min_by_key(|rest| rest.len());
        let other_rests =
            || self.other_paths.iter().filter_map(|other| after_name(other.as_bytes(), &path));
        let is_done = self.has_rows && !self.has_alternatives();
        if is_done || key_rest.is_none() && other_rests().next().is_none() {
            return self.input.read_value(None);
        }

        // The path `a.b` leads into `{"a.b":1}` too, so the record needs no nesting.
        let label = format!("{}:", serde_json::json!(String::from_utf8_lossy(&path)));
        let is_wanted_whole = other_rests().any(<[u8]>::is_empty);
        let are_elements_rows = match key_rest {
            // Each element is a key. Any values stand beside the array, and all the keys share them,
            // so it must then stay whole.
            Some([]) => self.other_paths.is_empty(),
            Some(rest) => first_index(rest).is_none(),
            None => false,
        };
        match (self.input.next_in_document()?, key_rest) {
            (b'[', _) if are_elements_rows => {
                self.has_rows = true;
                self.open_container(OpenContainer::Rows {
                    before: format!("{{{label}[").into(),
                    after: b"]}",
                });
            }
            (b'{', Some([_, ..])) if !is_wanted_whole => {
                self.open_container(OpenContainer::Object { path })
            }
            _ => {
                self.json_fields.extend_from_slice(label.as_bytes());
                self.input.read_value(Some(&mut self.json_fields))?;
                self.json_fields.push(b',');
                self.has_key_member |= key_rest.is_some();
            }
        }
        Ok(())
    }
}

impl Read for Records {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        while self.output.waiting().len() < into.len() && self.failure.is_none() {
            match self.step() {
                Ok(true) => {}
                Ok(false) => break,
                Err(error) => {
                    // The records before the fault go out first, and then line ends down to its
                    // line, by which the caller numbers it.
                    self.output.begin_record(self.input.line);
                    self.failure = Some(error);
                }
            }
        }
        match self.output.take(into) {
            0 => self.failure.as_ref().map_or(Ok(0), |error| Err(clone_error(error))),
            count => Ok(count),
        }
    }
}

fn syntax_error(error: SyntaxError) -> io::Error {
    io::Error::other(match error {
        SyntaxError::Cut => {
            "the JSON is cut off; fetch it again, or pass --type text if it is not JSON"
        }
        SyntaxError::Invalid => {
            "the JSON is not valid here; fix it, or pass --type text if it is not JSON"
        }
    })
}

fn too_long() -> io::Error {
    io::Error::other(format!(
        "a string or a row of the JSON is over {} MiB",
        MAX_RECORD_BYTES >> 20
    ))
}

/// The input, of which only what is looked at is held.
struct Lookahead {
    buffer: Vec<u8>,
    /// Where in the buffer the reading stands.
    at: usize,
    /// `None` once the input has ended.
    rest: Option<ByteStream>,
    line: u64,
    /// The buffer has no line end from `at` up to here. Many documents may share one long line.
    searched: usize,
}

impl Lookahead {
    fn text(&self) -> &[u8] {
        &self.buffer[self.at..]
    }

    /// Reads until `count` bytes are at hand. Returns false if the input ends first.
    fn fill(&mut self, count: usize) -> io::Result<bool> {
        while self.text().len() < count {
            let Some(rest) = &mut self.rest else { return Ok(false) };
            self.buffer.drain(..self.at);
            self.searched = self.searched.saturating_sub(self.at);
            self.at = 0;
            if rest.take(READ_BYTES as u64).read_to_end(&mut self.buffer)? < READ_BYTES {
                self.rest = None;
            }
        }
        Ok(true)
    }

    /// Moves on over some text, and counts no line ends.
    fn pass_over(&mut self, count: usize) {
        self.at += count;
    }

    /// Moves on over any text, and counts its lines. It must not end between a CR and its LF.
    fn consume(&mut self, count: usize) {
        let text = &self.buffer[self.at..self.at + count];
        let is_line_end = |&at: &usize| text[at] == b'\n' || text.get(at + 1) != Some(&b'\n');
        self.line += memchr2_iter(b'\n', b'\r', text).filter(is_line_end).count() as u64;
        self.at += count;
    }

    /// Moves on to the next byte that is not blank, if there is one.
    fn next_byte(&mut self) -> io::Result<Option<u8>> {
        loop {
            self.fill(2)?;
            match *self.text() {
                [] => return Ok(None),
                [b' ' | b'\t', ..] | [b'\r', b'\n', ..] => {}
                [b'\n' | b'\r', ..] => self.line += 1,
                [byte, ..] => return Ok(Some(byte)),
            }
            self.at += 1;
        }
    }

    fn next_in_document(&mut self) -> io::Result<u8> {
        self.next_byte()?.ok_or_else(|| syntax_error(SyntaxError::Cut))
    }

    /// The length of the rest of the line, or at least [`LONG_LINE_BYTES`] of it.
    fn line_length(&mut self) -> io::Result<usize> {
        loop {
            let from = self.searched.max(self.at);
            let found = memchr2(b'\n', b'\r', &self.buffer[from..]);
            self.searched = found.map_or(self.buffer.len(), |found| from + found);
            let length = self.searched - self.at;
            if found.is_some() || length >= LONG_LINE_BYTES || !self.fill(length + 1)? {
                return Ok(length);
            }
        }
    }

    /// Reads more of a token that the text at hand ends within.
    fn extend_token(&mut self) -> io::Result<()> {
        let known = self.text().len();
        if known > MAX_RECORD_BYTES {
            return Err(too_long());
        }
        self.fill((2 * known + 1).min(MAX_RECORD_BYTES + 1))?;
        if self.text().len() > known { Ok(()) } else { Err(syntax_error(SyntaxError::Cut)) }
    }

    /// Reads a member's name and its colon. `None` if an escape in it stands for no character.
    fn read_name(&mut self) -> io::Result<Option<Vec<u8>>> {
        loop {
            match syntax::member_at(self.text(), 0) {
                Ok(member) => {
                    let name = name_of(&member).map(|name| name.into_owned());
                    self.consume(member.value);
                    return Ok(name);
                }
                Err(SyntaxError::Cut) => self.extend_token()?,
                Err(error) => return Err(syntax_error(error)),
            }
        }
    }

    /// Passes over a value of any size, or appends it to `copy` with a space for each line break.
    fn read_value(&mut self, mut copy: Option<&mut Vec<u8>>) -> io::Result<()> {
        let mut skipper = Skipper::default();
        let most_bytes = copy.as_ref().map_or(0, |copy| copy.len()) + MAX_RECORD_BYTES;
        loop {
            let text = self.text();
            let mut length = 0;
            let outcome = skipper.advance(text.strip_suffix(b"\r").unwrap_or(text), &mut length);
            if let Some(copy) = &mut copy {
                append_on_one_line(&text[..length], copy);
                if copy.len() > most_bytes {
                    return Err(too_long());
                }
            }
            self.consume(length);
            match outcome {
                Ok(()) => return Ok(()),
                Err(SyntaxError::Cut) => self.extend_token()?,
                Err(error) => return Err(syntax_error(error)),
            }
        }
    }
}

/// No string holds a line break, so each of those and the indentation after it is between tokens.
fn append_on_one_line(mut json: &[u8], out: &mut Vec<u8>) {
    while let Some(at) = memchr2(b'\n', b'\r', json) {
        out.extend_from_slice(&json[..at]);
        out.push(b' ');
        json = json[at..].trim_ascii_start();
    }
    out.extend_from_slice(json);
}

/// The records that wait to be read.
struct RecordWriter {
    bytes: Vec<u8>,
    /// How many of the bytes have been read.
    taken: usize,
    /// The line that the bytes end on, and whether it has a record.
    line: u64,
    is_line_used: bool,
}

impl RecordWriter {
    /// Ends the last record, moves down to `line`, and returns where the next is to be appended.
    fn begin_record(&mut self, line: u64) -> &mut Vec<u8> {
        debug_assert!(line >= self.line);
        if line == self.line && self.is_line_used {
            self.bytes.push(b'\r');
        }
        self.bytes.resize(self.bytes.len() + (line - self.line) as usize, b'\n');
        self.line = line;
        self.is_line_used = true;
        &mut self.bytes
    }

    fn end_line(&mut self) {
        if mem::take(&mut self.is_line_used) {
            self.bytes.push(b'\n');
        }
    }

    fn waiting(&self) -> &[u8] {
        &self.bytes[self.taken..]
    }

    fn take(&mut self, into: &mut [u8]) -> usize {
        let count = self.waiting().len().min(into.len());
        into[..count].copy_from_slice(&self.waiting()[..count]);
        self.taken += count;
        if self.waiting().len() < self.taken {
            self.bytes.drain(..self.taken);
            self.taken = 0;
        }
        count
    }
}
