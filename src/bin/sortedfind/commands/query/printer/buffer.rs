//! Collects the output for one chunk.
//!
//! The output can be hundreds of times larger than the chunk, as with `--json` or long values. It
//! is normally passed on whole, but a buffer that fills up is flushed first.

use std::ops::{Deref, DerefMut, Range};

use anyhow::Result;
use sortedfind::engine::filter::{Indexes, Role, ensure_unchanged};
use sortedfind::engine::text::Chunk;

/// The size at which the buffer is flushed. A flush waits for all the earlier chunks, which stalls
/// the thread, so this is more than an ordinary chunk produces.
const FLUSH_BYTES: usize = 8 << 20;

/// The text to print for one chunk, or a part of it.
#[derive(Default)]
pub struct Output {
    pub text: Vec<u8>,
    /// The span of the table header in `text`. It is set only when tables are concatenated, so that
    /// a repeated header can be dropped.
    pub header: Option<Range<usize>>,
    /// The start of each line in `text`, in a query with context. Any text before the first mark
    /// continues the last line of the previous output.
    pub marks: Vec<Mark>,
    /// The span in `text` of the separator before the input's first group of lines. It is dropped
    /// unless an earlier input had a group.
    pub first_separator: Option<Range<usize>>,
    /// The first value that was added to a table and that a spreadsheet would run as a formula.
    pub formula: Option<String>,
    /// Whether the input has had a selected line, in this chunk or an earlier one.
    pub has_selected: bool,
}

/// The start of the text that was formatted for one record.
pub struct Mark {
    /// The offset in the output's text.
    pub start: usize,
    /// The span of the record in the input's decoded text.
    pub record: Range<u64>,
    pub role: Role,
}

impl Output {
    fn clear(&mut self) {
        self.text.clear();
        self.header = None;
        self.marks.clear();
        self.first_separator = None;
    }
}

/// Writes a part of a chunk's output, after the output of all the earlier chunks.
pub type Flush<'a> = &'a dyn Fn(&mut Output) -> Result<()>;

/// An [`Output`] that is being filled. It dereferences to the text that has not been flushed.
pub struct OutputBuffer<'a> {
    pub output: &'a mut Output,
    indexes: &'a Indexes,
    flush: Flush<'a>,
    /// The offset in the text at which the current line starts, or 0 if that has been flushed.
    line_start: usize,
    /// An edited line is converted to the input's encoding as a whole, unless that is Unicode.
    may_split_lines: bool,
}

impl<'a> OutputBuffer<'a> {
    /// Clears `output`, to fill it with the lines of `chunk` as `indexes` answer them.
    pub fn new(
        output: &'a mut Output,
        chunk: &Chunk,
        indexes: &'a Indexes,
        flush: Flush<'a>,
    ) -> Self {
        output.clear();
        Self { output, indexes, flush, line_start: 0, may_split_lines: chunk.charset.is_unicode() }
    }

    #[inline]
    pub fn start_line(&mut self) -> Result<()> {
        self.flush_if_full()?;
        self.line_start = self.len();
        Ok(())
    }

    /// Removes what has been appended since [`start_line`](Self::start_line) and not yet flushed.
    pub fn discard_line(&mut self) {
        self.output.text.truncate(self.line_start);
        self.output.marks.pop();
    }

    /// Must be followed by more text, so that the end of the output is always in the buffer.
    #[inline]
    pub fn flush_if_full(&mut self) -> Result<()> {
        if self.len() >= FLUSH_BYTES { self.flush() } else { Ok(()) }
    }

    /// Like [`flush_if_full`](Self::flush_if_full), in the middle of an input line that is edited.
    #[inline]
    pub fn flush_within_line(&mut self) -> Result<()> {
        if self.may_split_lines { self.flush_if_full() } else { Ok(()) }
    }

    #[cold]
    fn flush(&mut self) -> Result<()> {
        ensure_unchanged(self.indexes)?;
        (self.flush)(self.output)?;
        self.output.clear();
        self.line_start = 0;
        Ok(())
    }
}

impl Deref for OutputBuffer<'_> {
    type Target = Vec<u8>;

    #[inline]
    fn deref(&self) -> &Vec<u8> {
        &self.output.text
    }
}

impl DerefMut for OutputBuffer<'_> {
    #[inline]
    fn deref_mut(&mut self) -> &mut Vec<u8> {
        &mut self.output.text
    }
}
