//! What one chunk was found to hold.

use std::ops::Range;

use sortedfind::{Batch, KeyType, Schema};

use super::fault::Fault;
use super::lines::Lines;
use super::pick::Cells;

/// The records of one chunk. Blank lines are left out.
#[derive(Debug)]
pub struct Rows {
    pub keys: Batch,
    /// Each key's record in the chunk, line end included.
    pub spans: Vec<Range<u32>>,
    /// Where each key is written, if they were sought anywhere.
    pub marks: Vec<Range<u32>>,
    /// Some record may have several keys.
    pub has_groups: bool,
    pub bad: Vec<Bad>,
    pub comments: Vec<Range<u32>>,
    sightings: [Sighting; Sign::ALL.len()],
    pub(super) lines: Lines,
    pub(super) cells: Cells,
}

/// A record with no key.
#[derive(Clone, Debug)]
pub struct Bad {
    pub span: Range<u32>,
    /// The keys that come before it in the chunk.
    pub after: usize,
    pub fault: Fault,
}

/// Something about a record that was read, which its owner may want to hear of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sign {
    /// It may be several rows, joined by two stray quotes.
    Joined,
    /// It looks like a comment or ends in one, and was kept.
    Comment,
    /// Its number has zeros that are no part of the key.
    Padded,
    /// Its block has host bits.
    Masked,
}

impl Sign {
    pub const ALL: [Self; 4] = [Self::Joined, Self::Comment, Self::Padded, Self::Masked];
}

#[derive(Clone, Debug, Default)]
pub struct Sighting {
    pub count: u64,
    pub first: Option<Range<u32>>,
}

impl Default for Rows {
    fn default() -> Self {
        let (spans, marks, has_groups, bad, comments, sightings, lines, cells) = Default::default();
        Self {
            keys: Batch::new(KeyType::Text),
            spans,
            marks,
            has_groups,
            bad,
            comments,
            sightings,
            lines,
            cells,
        }
    }
}

impl Rows {
    pub fn reset(&mut self, schema: Schema) {
        if self.keys.schema() != schema {
            self.keys = Batch::new(schema);
        }
        self.keys.clear();
        self.spans.clear();
        self.marks.clear();
        self.bad.clear();
        self.comments.clear();
        (self.has_groups, self.sightings) = Default::default();
    }

    pub fn seen(&self, sign: Sign) -> &Sighting {
        &self.sightings[sign as usize]
    }

    pub(super) fn sight(&mut self, sign: Sign, span: &Range<u32>) {
        let sighting = &mut self.sightings[sign as usize];
        sighting.count += 1;
        sighting.first.get_or_insert_with(|| span.clone());
    }

    /// The record at `span`, without its line end.
    #[inline]
    pub fn line<'a>(text: &'a [u8], span: &Range<u32>) -> &'a [u8] {
        match &text[span.start as usize..span.end as usize] {
            [line @ .., b'\r', b'\n'] | [line @ .., b'\r' | b'\n'] | line => line,
        }
    }
}
