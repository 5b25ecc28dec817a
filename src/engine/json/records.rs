//! Rewrites any sequence of JSON values as records that each fit on one line. Memory use is bounded
//! by the size of a record, not the size of a document.
//!
//! A *standalone line* is copied to the output without its leading whitespace and commas, whether
//! it is JSON, a comment or invalid. It may contain several values, because the record parser
//! applies the path to each of them.
//!
//! A *document* is a value that spans several lines, is very long, or is an array. It is split at
//! the first array on the key's path, called the *row array*. Each element of that array becomes a
//! record, wrapped so that the same paths still apply to it. A document without a row array becomes
//! a single record that contains only the selected fields.
//!
//! ```text
//! { "day": 5,                   with the key at `nets.block`
//!   "nets": [
//!     {"block": "a"},           {"nets":[{"block": "a"}]}
//!     {"block": "b"} ] }        {"nets":[{"block": "b"}]}
//! ```
//!
//! Each record is written on the line where it began in the input, so that messages report the
//! right line number. Records that began on the same line are separated by CR.
//!
//! Fields outside the row array are not part of any record. The record parser rejects a path to
//! such a field, as it also does in a document that was copied without being split.
//!
//! If there are several alternative key paths, the first array on each path is split, even in a
//! line that would otherwise be standalone, so that every element is required to have a key. Keys
//! outside those arrays form one additional record.

use std::io::{self, Read};
use std::mem;

use memchr::{memchr2, memchr2_iter, memrchr};

use super::path::{Path, decoded_name, split_index, strip_name};
use super::shape::{LOOKAHEAD_BYTES, first_element, starts_multiline_document};
use super::syntax::{self, Skipper, SyntaxError, is_whitespace};
use crate::engine::text::{ByteStream, MAX_RECORD_BYTES, clone_error};
use crate::sys;

const READ_BYTES: usize = 256 << 10;
/// A line of this length or more is processed in pieces instead of being buffered completely.
const LONG_LINE_BYTES: usize = 1 << 20;
/// The maximum depth of a value that is skipped. Each level takes a byte of memory. No value that
/// fits in a record is this deep.
const MAX_SKIPPED_DEPTH: usize = MAX_RECORD_BYTES;

/// An object or an array of the current document whose closing bracket has not been read yet.
enum OpenContainer {
    /// An object on the key's path. `path` is the path of the object itself.
    Object { path: Vec<u8> },
    /// A row array. Each element is written as a record, between `prefix` and `suffix`.
    RowArray { prefix: Vec<u8>, suffix: &'static [u8] },
}

/// A reader that converts a stream of JSON into single-line records.
pub struct RecordReader {
    input: BufferedInput,
    output: RecordWriter,
    /// The alternative paths at which a key may be found. There is at least one.
    key_paths: Vec<Path>,
    /// The other paths to keep: further parts of the key, the end of a range, and values.
    other_paths: Vec<Path>,
    /// The open containers, outermost first. This is empty between top-level values.
    open: Vec<OpenContainer>,
    /// Whether the innermost container already has a field or an element, so that a comma must
    /// precede the next one.
    expects_comma: bool,
    /// The selected fields of the current document so far, each followed by a comma.
    selected_fields: Vec<u8>,
    /// The line on which the current document began.
    document_line: u64,
    /// Whether a row array was found in the current document. If so, `selected_fields` does not
    /// become a record, unless it contains an alternative key.
    has_row_array: bool,
    /// Whether any field in `selected_fields` is on a key path.
    has_key_field: bool,
    /// Whether the reader is partway through copying a line that is too long to buffer.
    is_in_long_line: bool,
    /// Whether the last step ended with a [plain line](PlainRun), just before its terminator.
    is_in_plain_run: bool,
    /// The error that stopped reading. It is returned after the records that precede it.
    pending_error: Option<io::Error>,
}

impl RecordReader {
    /// Creates a reader whose input is `start` followed by `rest`.
    pub fn new(
        start: Vec<u8>,
        rest: ByteStream,
        key_paths: Vec<Path>,
        other_paths: Vec<Path>,
    ) -> Self {
        Self {
            input: BufferedInput {
                buffer: start,
                position: 0,
                rest: Some(rest),
                deferred_error: None,
                line: 1,
                searched_to: 0,
            },
            output: RecordWriter {
                bytes: Vec::new(),
                bytes_read: 0,
                line: 1,
                line_has_record: false,
            },
            key_paths,
            other_paths,
            open: Vec::new(),
            expects_comma: false,
            selected_fields: Vec::new(),
            document_line: 0,
            has_row_array: false,
            has_key_field: false,
            is_in_long_line: false,
            is_in_plain_run: false,
            pending_error: None,
        }
    }

    fn has_alternative_fields(&self) -> bool {
        self.key_paths.len() > 1
    }

    /// Returns true if `lines` may contain arrays that must be split even in a standalone line.
    fn must_split(&self, lines: &[u8]) -> bool {
        self.has_alternative_fields() && lines.contains(&b'[')
    }

    /// Processes one line, field or element. Returns false at the end of the input.
    fn step(&mut self) -> io::Result<bool> {
        self.is_in_plain_run = false;
        let closer = match self.open.last() {
            None => return self.step_between_documents(),
            Some(OpenContainer::Object { .. }) => b'}',
            Some(OpenContainer::RowArray { .. }) => b']',
        };
        let byte = self.input.next_in_document()?;
        if byte == closer {
            self.close_container();
            return Ok(true);
        }
        if mem::replace(&mut self.expects_comma, true) {
            if byte != b',' {
                return Err(syntax_error(SyntaxError::Invalid));
            }
            self.input.consume(1);
            self.input.next_in_document()?;
        }
        match self.open.last() {
            Some(OpenContainer::Object { path }) => self.read_field(path.clone())?,
            Some(OpenContainer::RowArray { prefix, suffix }) => {
                let record = self.output.begin_record(self.input.line);
                let start = record.len();
                record.extend_from_slice(prefix);
                self.input.read_value(Some(record)).inspect_err(|_| record.truncate(start))?;
                record.extend_from_slice(suffix);
            }
            None => unreachable!("a container is open"),
        }
        Ok(true)
    }

    /// Copies standalone lines to the output, or starts a document. Returns false at the end of the
    /// input.
    fn step_between_documents(&mut self) -> io::Result<bool> {
        if !self.is_in_long_line && self.input.next_byte()?.is_none() {
            self.output.end_line();
            return Ok(false);
        }
        if !self.is_in_long_line && self.copy_plain_lines() {
            return Ok(true);
        }
        let line_length = self.input.line_length()?;
        let is_long = line_length >= LONG_LINE_BYTES;
        if self.is_in_long_line {
            self.output.bytes.extend_from_slice(&self.input.text()[..line_length]);
        } else if self.input.text()[0] == b',' {
            // Top-level values may be separated by commas, like an array without its brackets.
            self.input.consume(1);
            return Ok(true);
        } else if self.is_at_document(line_length)? {
            self.open_document()?;
            return Ok(true);
        } else {
            let line = &self.input.text()[..line_length];
            self.output.begin_record(self.input.line).extend_from_slice(line);
        }
        self.input.advance(line_length);
        self.is_in_long_line = is_long;
        Ok(true)
    }

    /// A fast path for JSON Lines that copies many [plain lines](PlainRun) at once. Returns true if
    /// it copied any.
    fn copy_plain_lines(&mut self) -> bool {
        let text = self.input.text();
        let text = &text[..text.len().min(READ_BYTES)];
        if text[0] != b'{' || self.has_alternative_fields() {
            return false;
        }
        let Some(run) = PlainRun::at_start_of(text) else { return false };
        self.output.begin_record(self.input.line).extend_from_slice(&text[..run.length]);
        self.input.advance(run.length);
        self.end_plain_run(run.inner_line_ends);
        true
    }

    /// Continues a run of plain lines by reading straight into `buffer`, which saves copying them
    /// twice. Returns the number of bytes that belong to the run. Any others are put back.
    fn read_plain_lines(&mut self, buffer: &mut [u8]) -> usize {
        debug_assert!(self.output.unread().is_empty());
        let capacity = buffer.len().min(READ_BYTES);
        let count = self.input.read_into(&mut buffer[..capacity]);
        // The text starts with the terminator of the last line that was passed on.
        let text = &buffer[..count];
        let terminator_length = match text {
            [b'\n', b'{', ..] => 1,
            [b'\r', b'\n', b'{', ..] => 2,
            _ => 0,
        };
        let mut length = 0;
        self.is_in_plain_run = false;
        if terminator_length > 0
            && let Some(run) = PlainRun::at_start_of(&text[terminator_length..])
        {
            length = terminator_length + run.length;
            self.end_plain_run(1 + run.inner_line_ends);
        }
        self.input.put_back(&text[length..]);
        length
    }

    fn end_plain_run(&mut self, line_ends: u64) {
        self.input.line += line_ends;
        self.output.line = self.input.line;
        self.is_in_plain_run = true;
    }

    /// Returns true if the current line starts a document, and false if it is standalone.
    fn is_at_document(&mut self, line_length: usize) -> io::Result<bool> {
        self.input.fill(line_length + LOOKAHEAD_BYTES)?;
        let text = self.input.text();
        let (line, rest) = text.split_at(line_length);
        let next = rest.iter().take(LOOKAHEAD_BYTES).find(|&&byte| !is_whitespace(byte));
        // If a container is still open after the final `}`, one of these bytes must come next.
        let may_continue = matches!(next, Some(b',' | b']' | b'}'));
        let is_long = line_length >= LONG_LINE_BYTES;
        let must_split = is_long || self.must_split(line);
        Ok(match line.trim_ascii_end() {
            // This is the common case, which can be recognized without parsing the line.
            [b'{', .., b'}'] if !may_continue && !must_split => false,
            [b'{', ..] => match syntax::value_end(line, 0) {
                // A second object on the line might continue on the next line, so the two objects
                // must be separated.
                Ok(end) => must_split || line[end..].contains(&b'{'),
                // The last line of a log may be truncated and still contain its key.
                Err(SyntaxError::Truncated) => {
                    is_long || next.is_some() && starts_multiline_document(text)
                }
                Err(SyntaxError::Invalid) => false,
            },
            [b'[', ..] => syntax::value_end(line, 0).is_ok() || starts_multiline_document(text),
            _ => false,
        })
    }

    fn open_document(&mut self) -> io::Result<()> {
        let text = self.input.text();
        let has_index = self.key_paths.iter().any(|path| split_index(path.as_bytes()).is_some());
        // `first_element` returns `None` if the document is an object.
        let contains_scalars =
            first_element(text).is_some_and(|position| !matches!(text[position], b'{' | b'['));
        if has_index && contains_scalars {
            // The array is a single row, and the path selects one of its columns.
            let mut row = Vec::new();
            let line = self.input.line;
            self.input.read_value(Some(&mut row))?;
            self.output.begin_record(line).extend(row);
            return Ok(());
        }
        self.selected_fields.clear();
        self.has_key_field = false;
        self.document_line = self.input.line;
        self.has_row_array = text[0] == b'[';
        let container = if !self.has_row_array {
            OpenContainer::Object { path: Vec::new() }
        } else if self.other_paths.is_empty() || has_index {
            OpenContainer::RowArray { prefix: Vec::new(), suffix: b"" }
        } else {
            // A value must come from inside the first array on the key's path. Each element is
            // wrapped in brackets, because otherwise an array nested in the element would be
            // mistaken for that first array.
            OpenContainer::RowArray { prefix: b"[".to_vec(), suffix: b"]" }
        };
        self.open_container(container);
        Ok(())
    }

    fn open_container(&mut self, container: OpenContainer) {
        self.input.consume(1);
        self.open.push(container);
        self.expects_comma = false;
    }

    fn close_container(&mut self) {
        self.input.consume(1);
        self.open.pop();
        self.expects_comma = true;
        let fields_form_record =
            !self.has_row_array || self.has_alternative_fields() && self.has_key_field;
        if self.open.is_empty() && fields_form_record {
            let record = self.output.begin_record(self.document_line.max(self.output.line));
            record.push(b'{');
            record.extend_from_slice(self.selected_fields.strip_suffix(b",").unwrap_or_default());
            record.push(b'}');
        }
    }

    /// Reads one field of the object at `path`. The field is skipped, saved in `selected_fields`,
    /// or opened as a container.
    fn read_field(&mut self, mut path: Vec<u8>) -> io::Result<()> {
        let Some(name) = self.input.read_name()? else { return self.input.read_value(None) };
        if !path.is_empty() {
            path.push(b'.');
        }
        path.extend(name);
        let key_remainders =
            self.key_paths.iter().filter_map(|key| strip_name(key.as_bytes(), &path));
        // Prefer the shortest remainder: if the field is itself a key, its entire value is needed.
        let key_remainder = key_remainders.min_by_key(|rest| rest.len());
        let other_remainders =
            || self.other_paths.iter().filter_map(|other| strip_name(other.as_bytes(), &path));
        let is_done = self.has_row_array && !self.has_alternative_fields();
        if is_done || key_remainder.is_none() && other_remainders().next().is_none() {
            return self.input.read_value(None);
        }

        // The path `a.b` also matches `{"a.b":1}`, so the record does not need nested objects.
        let label = format!("{}:", serde_json::json!(String::from_utf8_lossy(&path)));
        let needs_entire_value = other_remainders().any(<[u8]>::is_empty);
        let is_row_array = match key_remainder {
            // Each element is a key. If values are also requested, they are outside the array and
            // shared by all its keys, so the array must not be split.
            Some([]) => self.other_paths.is_empty(),
            Some(rest) => split_index(rest).is_none(),
            None => false,
        };
        match (self.input.next_in_document()?, key_remainder) {
            (b'[', _) if is_row_array => {
                self.has_row_array = true;
                self.open_container(OpenContainer::RowArray {
                    prefix: format!("{{{label}[").into(),
                    suffix: b"]}",
                });
            }
            (b'{', Some([_, ..])) if !needs_entire_value => {
                self.open_container(OpenContainer::Object { path })
            }
            _ => {
                self.selected_fields.extend_from_slice(label.as_bytes());
                self.input.read_value(Some(&mut self.selected_fields))?;
                self.selected_fields.push(b',');
                self.has_key_field |= key_remainder.is_some();
            }
        }
        Ok(())
    }
}

impl Read for RecordReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.output.unread().len() < buffer.len() && self.pending_error.is_none() {
            if self.is_in_plain_run && self.input.should_bypass_buffer(buffer.len()) {
                if !self.output.unread().is_empty() {
                    break;
                }
                let count = self.read_plain_lines(buffer);
                if count > 0 {
                    return Ok(count);
                }
            }
            match self.step() {
                Ok(true) => {}
                Ok(false) => break,
                Err(error) => {
                    // Pad the output with newlines up to the line of the error. The caller receives
                    // the earlier records first, and counts lines to find the error's line number.
                    self.output.begin_record(self.input.line);
                    self.pending_error = Some(error);
                }
            }
        }
        match self.output.take(buffer) {
            0 => self.pending_error.as_ref().map_or(Ok(0), |error| Err(clone_error(error))),
            count => Ok(count),
        }
    }
}

/// Consecutive *plain lines*, each of which starts with `{`, ends with `}`, and is followed by LF or
/// CRLF and another `{`. [`RecordReader::is_at_document`] would classify them all as standalone.
#[derive(Debug, PartialEq, Eq)]
struct PlainRun {
    /// The length of the lines, without the last terminator.
    length: usize,
    inner_line_ends: u64,
}

impl PlainRun {
    /// The number of bytes that are checked at once. Their LFs are counted in a `u8`, which is
    /// enough because valid ones are at least three bytes apart.
    const BLOCK_BYTES: usize = 512;

    /// Returns the plain lines at the start of `text`, which must start with `{`.
    fn at_start_of(text: &[u8]) -> Option<Self> {
        debug_assert_eq!(text[0], b'{');
        let (mut checked, mut line_feeds) = sys::with_simd(
            #[inline(always)]
            || Self::check_blocks(text),
        );
        let block_end = checked;
        for found in memchr2_iter(b'\n', b'\r', &text[block_end..]) {
            let position = block_end + found;
            match text[position - 1..] {
                [before, byte, after, ..] if !Self::is_ended_by(before, byte, after) => {
                    line_feeds += u64::from(byte == b'\n');
                    checked = position + 1;
                }
                _ => break,
            }
        }
        let last_line_feed = memrchr(b'\n', &text[..checked])?;
        let length = last_line_feed - usize::from(text[last_line_feed - 1] == b'\r');
        Some(Self { length, inner_line_ends: line_feeds - 1 })
    }

    /// Checks whole blocks, up to the first one in which the run ends. Returns the offset of the
    /// first byte that was not accepted, and the number of LFs before it.
    #[inline(always)]
    fn check_blocks(text: &[u8]) -> (usize, u64) {
        let mut checked = 1;
        let mut line_feeds = 0;
        // The window has one more byte on each side of the block.
        while let Some(window) = text[checked - 1..].first_chunk::<{ Self::BLOCK_BYTES + 2 }>() {
            let mut has_end = false;
            let mut count = 0u8;
            for offset in 0..Self::BLOCK_BYTES {
                let byte = window[offset + 1];
                has_end |= Self::is_ended_by(window[offset], byte, window[offset + 2]);
                count = count.wrapping_add(u8::from(byte == b'\n'));
            }
            if has_end {
                break;
            }
            checked += Self::BLOCK_BYTES;
            line_feeds += u64::from(count);
        }
        (checked, line_feeds)
    }

    /// Returns true if `byte` is a CR or an LF that cannot occur between these neighbours in a run.
    /// This has no branches, so that the compiler can vectorize a loop over it.
    #[inline(always)]
    fn is_ended_by(before: u8, byte: u8, after: u8) -> bool {
        let allows_cr = (before == b'}') & (after == b'\n');
        let allows_lf = ((before == b'}') | (before == b'\r')) & (after == b'{');
        ((byte == b'\r') & !allows_cr) | ((byte == b'\n') & !allows_lf)
    }
}

fn syntax_error(error: SyntaxError) -> io::Error {
    io::Error::other(match error {
        SyntaxError::Truncated => {
            "the JSON is truncated; download or copy it again, or pass --type text if it is not \
             JSON"
        }
        SyntaxError::Invalid => {
            "the JSON is not valid here; fix it, or pass --type text if it is not JSON"
        }
    })
}

fn too_long_error() -> io::Error {
    io::Error::other(format!("a JSON string or record is over {} MiB", MAX_RECORD_BYTES >> 20))
}

/// A buffered input that discards the text it has consumed and tracks the line number.
struct BufferedInput {
    buffer: Vec<u8>,
    /// The offset in `buffer` of the next unconsumed byte.
    position: usize,
    /// The unread part of the input, or `None` once it has ended.
    rest: Option<ByteStream>,
    /// An error from `rest` that is returned once more than the buffered text is needed.
    deferred_error: Option<io::Error>,
    line: u64,
    /// The buffer contains no line terminator between `position` and this offset. Remembering this
    /// avoids repeated searches when many documents share one long line.
    searched_to: usize,
}

impl BufferedInput {
    fn text(&self) -> &[u8] {
        &self.buffer[self.position..]
    }

    /// Reads until at least `count` unconsumed bytes are buffered. Returns false if the input ends
    /// first.
    fn fill(&mut self, count: usize) -> io::Result<bool> {
        while self.text().len() < count {
            if let Some(error) = self.deferred_error.take() {
                return Err(error);
            }
            let Some(rest) = &mut self.rest else { return Ok(false) };
            self.buffer.drain(..self.position);
            self.searched_to = self.searched_to.saturating_sub(self.position);
            self.position = 0;
            if rest.take(READ_BYTES as u64).read_to_end(&mut self.buffer)? < READ_BYTES {
                self.rest = None;
            }
        }
        Ok(true)
    }

    /// Returns true if most of the next `count` bytes have yet to be read from the stream.
    fn should_bypass_buffer(&self, count: usize) -> bool {
        self.rest.is_some() && self.text().len() < count.min(READ_BYTES) / 2
    }

    /// Moves the buffered text to `out`, which must have room for it, and fills the rest of `out`
    /// from the stream. Returns the number of bytes in `out`.
    fn read_into(&mut self, out: &mut [u8]) -> usize {
        let mut length = self.text().len();
        out[..length].copy_from_slice(self.text());
        self.buffer.clear();
        self.position = 0;
        self.searched_to = 0;
        while length < out.len()
            && let Some(rest) = &mut self.rest
        {
            match rest.read(&mut out[length..]) {
                Ok(0) => self.rest = None,
                Ok(count) => length += count,
                Err(error) => {
                    self.rest = None;
                    self.deferred_error = Some(error);
                }
            }
        }
        length
    }

    /// Puts back the end of the text from [`read_into`](Self::read_into).
    fn put_back(&mut self, text: &[u8]) {
        debug_assert!(self.buffer.is_empty());
        self.buffer.extend_from_slice(text);
    }

    /// Consumes `count` bytes without updating the line number.
    fn advance(&mut self, count: usize) {
        self.position += count;
    }

    /// Consumes `count` bytes and updates the line number. The bytes must not end between the CR
    /// and the LF of a CRLF.
    fn consume(&mut self, count: usize) {
        let text = &self.buffer[self.position..self.position + count];
        let is_line_end =
            |&position: &usize| text[position] == b'\n' || text.get(position + 1) != Some(&b'\n');
        self.line += memchr2_iter(b'\n', b'\r', text).filter(is_line_end).count() as u64;
        self.position += count;
    }

    /// Skips whitespace and returns the next byte without consuming it, or `None` at the end of the
    /// input.
    fn next_byte(&mut self) -> io::Result<Option<u8>> {
        loop {
            self.fill(2)?;
            match *self.text() {
                [] => return Ok(None),
                [b' ' | b'\t', ..] | [b'\r', b'\n', ..] => {}
                [b'\n' | b'\r', ..] => self.line += 1,
                [byte, ..] => return Ok(Some(byte)),
            }
            self.position += 1;
        }
    }

    /// Like [`next_byte`](Self::next_byte), but the end of the input is an error.
    fn next_in_document(&mut self) -> io::Result<u8> {
        self.next_byte()?.ok_or_else(|| syntax_error(SyntaxError::Truncated))
    }

    /// Returns the length of the rest of the line. For a long line, it may instead return the
    /// length of the buffered part, which is at least [`LONG_LINE_BYTES`].
    fn line_length(&mut self) -> io::Result<usize> {
        loop {
            let from = self.searched_to.max(self.position);
            let found = memchr2(b'\n', b'\r', &self.buffer[from..]);
            self.searched_to = found.map_or(self.buffer.len(), |found| from + found);
            let length = self.searched_to - self.position;
            if found.is_some() || length >= LONG_LINE_BYTES || !self.fill(length + 1)? {
                return Ok(length);
            }
        }
    }

    /// Reads more input when the buffered text ends in the middle of a token.
    fn extend_token(&mut self) -> io::Result<()> {
        let old_length = self.text().len();
        if old_length > MAX_RECORD_BYTES {
            return Err(too_long_error());
        }
        self.fill((2 * old_length + 1).min(MAX_RECORD_BYTES + 1))?;
        if self.text().len() > old_length {
            Ok(())
        } else {
            Err(syntax_error(SyntaxError::Truncated))
        }
    }

    /// Consumes a field's name and colon, and returns the decoded name. Returns `None` if the name
    /// contains an invalid escape sequence.
    fn read_name(&mut self) -> io::Result<Option<Vec<u8>>> {
        loop {
            match syntax::field_at(self.text(), 0) {
                Ok(field) => {
                    let name = decoded_name(&field).map(|name| name.into_owned());
                    self.consume(field.value_start);
                    return Ok(name);
                }
                Err(SyntaxError::Truncated) => self.extend_token()?,
                Err(error) => return Err(syntax_error(error)),
            }
        }
    }

    /// Consumes a value. If `copy` is given, the value is appended to it with line breaks replaced
    /// by spaces, and must fit in a record. Otherwise the value may be of any size.
    fn read_value(&mut self, mut copy: Option<&mut Vec<u8>>) -> io::Result<()> {
        let mut skipper = Skipper::default();
        let max_bytes = copy.as_ref().map_or(0, |copy| copy.len()) + MAX_RECORD_BYTES;
        loop {
            let text = self.text();
            let mut length = 0;
            let result = skipper.advance(text.strip_suffix(b"\r").unwrap_or(text), &mut length);
            if let Some(copy) = &mut copy {
                append_on_one_line(&text[..length], copy);
                if copy.len() > max_bytes {
                    return Err(too_long_error());
                }
            }
            if skipper.depth() > MAX_SKIPPED_DEPTH {
                let message = format!("the JSON is nested more than {MAX_SKIPPED_DEPTH} deep");
                return Err(io::Error::other(message));
            }
            self.consume(length);
            match result {
                Ok(()) => return Ok(()),
                Err(SyntaxError::Truncated) => self.extend_token()?,
                Err(error) => return Err(syntax_error(error)),
            }
        }
    }
}

/// Appends `json` to `out`, replacing each line break and the whitespace after it with one space.
/// This is safe because a JSON string cannot contain a line break.
fn append_on_one_line(mut json: &[u8], out: &mut Vec<u8>) {
    while let Some(position) = memchr2(b'\n', b'\r', json) {
        out.extend_from_slice(&json[..position]);
        out.push(b' ');
        json = json[position..].trim_ascii_start();
    }
    out.extend_from_slice(json);
}

/// A buffer of output records that have not been read yet.
struct RecordWriter {
    bytes: Vec<u8>,
    /// The number of bytes at the start of `bytes` that have already been read.
    bytes_read: usize,
    /// The number of the current output line.
    line: u64,
    /// Whether the current output line already contains a record.
    line_has_record: bool,
}

impl RecordWriter {
    /// Terminates the previous record, advances to `line`, and returns the buffer to which the
    /// caller appends the next record.
    fn begin_record(&mut self, line: u64) -> &mut Vec<u8> {
        debug_assert!(line >= self.line);
        if line == self.line && self.line_has_record {
            self.bytes.push(b'\r');
        }
        self.bytes.resize(self.bytes.len() + (line - self.line) as usize, b'\n');
        self.line = line;
        self.line_has_record = true;
        &mut self.bytes
    }

    fn end_line(&mut self) {
        if mem::take(&mut self.line_has_record) {
            self.bytes.push(b'\n');
        }
    }

    fn unread(&self) -> &[u8] {
        &self.bytes[self.bytes_read..]
    }

    fn take(&mut self, buffer: &mut [u8]) -> usize {
        let count = self.unread().len().min(buffer.len());
        buffer[..count].copy_from_slice(&self.unread()[..count]);
        self.bytes_read += count;
        if self.unread().len() < self.bytes_read {
            self.bytes.drain(..self.bytes_read);
            self.bytes_read = 0;
        }
        count
    }
}

#[cfg(test)]
mod tests {
    use std::io::Cursor;

    use fastrand::Rng;

    use super::*;

    /// Returns JSON lines with occasional documents, blank lines and other interruptions.
    fn random_lines(rng: &mut Rng) -> Vec<u8> {
        const INTERRUPTIONS: [&str; 8] = [
            "\n",
            "\r",
            " ",
            ",",
            "# note\n",
            "[{\"id\":1}]\n",
            "{\"id\":\n{}\n}\n",
            "{\"id\":2\r\n",
        ];
        let line_end = rng.choice(["\n", "\r\n"]).unwrap();
        let max_padding = rng.choice([1, 40, 700]).unwrap();
        let mut text = String::new();
        for number in 0..rng.usize(1..300) {
            let padding = " ".repeat(rng.usize(..max_padding));
            text += &if rng.bool() { format!("{{\"id\":{padding}{number}}}") } else { "{}".into() };
            text += line_end;
            if rng.u8(..100) == 0 {
                text += rng.choice(INTERRUPTIONS).unwrap();
            }
        }
        text.truncate(text.len() - rng.usize(..3));
        text.into_bytes()
    }

    fn plain_run_line_by_line(text: &[u8]) -> Option<PlainRun> {
        let mut run = None;
        let mut start = 0;
        for (inner_line_ends, terminated) in (0..).zip(text.split_inclusive(|&byte| byte == b'\n'))
        {
            let Some(line) = terminated.strip_suffix(b"\n") else { break };
            let line = line.strip_suffix(b"\r").unwrap_or(line);
            let next = start + terminated.len();
            if !line.ends_with(b"}") || line.contains(&b'\r') || text.get(next) != Some(&b'{') {
                break;
            }
            run = Some(PlainRun { length: start + line.len(), inner_line_ends });
            start = next;
        }
        run
    }

    #[test]
    fn plain_runs_match_a_check_of_each_line() {
        let mut rng = Rng::with_seed(1);
        for _ in 0..3000 {
            let text = random_lines(&mut rng);
            if !text.is_empty() {
                assert_eq!(PlainRun::at_start_of(&text), plain_run_line_by_line(&text));
            }
        }
    }

    struct Failure;

    impl Read for Failure {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            Err(io::Error::other("failed"))
        }
    }

    /// Reads `size` bytes at a time. Returns the records with LF for CRLF, and the error, if any.
    fn read_records(start: &[u8], rest: ByteStream, size: usize) -> (String, Option<String>) {
        let mut reader =
            RecordReader::new(start.to_vec(), rest, vec![Path::new("id", b"")], vec![]);
        let mut buffer = vec![0; size];
        let mut records = String::new();
        let error = loop {
            match reader.read(&mut buffer) {
                Ok(0) => break None,
                Ok(count) => records += str::from_utf8(&buffer[..count]).unwrap(),
                Err(error) => break Some(error.to_string()),
            }
        };
        (records.replace("\r\n", "\n"), error)
    }

    #[test]
    fn reading_into_the_callers_buffer_does_not_change_the_records() {
        let mut rng = Rng::with_seed(2);
        for _ in 0..3000 {
            let text = random_lines(&mut rng);
            let (start, rest) = text.split_at(rng.usize(..=text.len().min(500)));
            let read = |size| read_records(start, Box::new(Cursor::new(rest.to_vec())), size);
            // The buffer is never bypassed for a read of one byte.
            assert_eq!(read(rng.usize(2..4000)), read(1), "{}", text.escape_ascii());
        }
    }

    #[test]
    fn a_read_error_follows_the_plain_lines_before_it() {
        let lines = "{\"id\":1}\n".repeat(100);
        let rest = Cursor::new(lines.clone() + "{\"id").chain(Failure);
        let (records, error) = read_records(b"{}\n{}\n", Box::new(rest), 4096);
        assert_eq!(records, format!("{{}}\n{{}}\n{lines}"));
        assert_eq!(error.as_deref(), Some("failed"));
    }
}
