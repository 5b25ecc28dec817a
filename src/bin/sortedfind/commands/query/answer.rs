//! Answering one chunk of rows: look up, select, and render.

use std::ops::Range;

use anyhow::Result;
use sortedfind::Strategy;
use sortedfind::internal::{
    Charset, Chunk, Format, KeyList, Meter, Place, Reader, Rows, Side, Unobserved, bare,
};

/// What is printed for a selected row.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Show {
    Line,
    Rank,
    Nearest(Side),
}

/// The flags, resolved.
pub struct Question<'a> {
    pub reader: &'a Reader,
    pub format: Format,
    pub strategy: Strategy,
    pub is_counted: bool,
    pub show: Show,
    pub prints: bool,
    pub invert: bool,
    pub numbered: bool,
    pub strict: bool,
    pub charset: Charset,
}

#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub keys: u64,
    pub found: u64,
    pub selected: u64,
    /// Rows with no key, up to where the limit was reached.
    pub bad: u64,
}

impl Tally {
    pub fn add(&mut self, other: Self) {
        self.keys += other.keys;
        self.found += other.found;
        self.selected += other.selected;
        self.bad += other.bad;
    }

    pub fn all_present(&self) -> bool {
        self.found == self.keys && self.bad == 0
    }
}

/// A selected row: its place in the chunk, and among the keys if it has one.
#[derive(Clone, Default)]
struct Pick {
    span: Range<u32>,
    key: u32,
}

/// One thread's buffers.
#[derive(Default)]
pub struct Batch {
    pub chunk: Chunk,
    pub rows: Rows,
    pub out: Vec<u8>,
    pub meter: Meter,
    places: Vec<Place>,
    picks: Vec<Pick>,
}

impl Batch {
    /// Answers `rows`, and renders at most `limit` of them into `out`.
    pub fn answer(&mut self, question: &Question<'_>, limit: u64) -> Result<Tally> {
        let (reader, keys, places) = (question.reader, &self.rows.keys, &mut self.places);
        match question.is_counted {
            true => reader.find_all(question.strategy, keys, places, &mut self.meter)?,
            false => reader.find_all(question.strategy, keys, places, &mut Unobserved)?,
        }
        self.select(question);
        let mut end = u32::MAX;
        if self.picks.len() as u64 >= limit {
            self.picks.truncate(limit as usize);
            end = self.picks.last().map_or(0, |pick| pick.span.end);
        }
        self.out.clear();
        if question.prints {
            self.render(question)?;
        }
        reader.ensure_unchanged()?;
        Ok(Tally {
            keys: self.places.len() as u64,
            found: self.places.iter().filter(|place| place.found).count() as u64,
            selected: self.picks.len() as u64,
            bad: self.rows.bad.partition_point(|bad| bad.span.start < end) as u64,
        })
    }

    /// Where the last selected row ends in the chunk.
    pub fn selected_end(&self) -> Option<u32> {
        self.picks.last().map(|pick| pick.span.end)
    }

    fn select(&mut self, question: &Question<'_>) {
        let (rows, count) = (&self.rows, question.reader.count());
        let usable =
            rows.bad.first().filter(|_| question.strict).map_or(rows.spans.len(), |bad| bad.after);
        // Every row is written and only some are kept: a branch here would be a coin toss.
        self.picks.resize(usable, Pick::default());
        let mut kept = 0;
        for (key, (span, place)) in rows.spans[..usable].iter().zip(&self.places).enumerate() {
            self.picks[kept] = Pick { span: span.clone(), key: key as u32 };
            kept += usize::from(match question.show {
                Show::Line | Show::Rank => place.found != question.invert,
                Show::Nearest(Side::Floor) => place.found | (place.rank > 0),
                Show::Nearest(Side::Ceil) => place.rank < count,
            });
        }
        self.picks.truncate(kept);
        if question.invert && !question.strict && !rows.bad.is_empty() {
            self.picks
                .extend(rows.bad.iter().map(|bad| Pick { span: bad.span.clone(), key: u32::MAX }));
            self.picks.sort_by_key(|pick| pick.span.start);
        }
    }

    fn render(&mut self, question: &Question<'_>) -> Result<()> {
        let (text, out) = (self.chunk.text(), &mut self.out);
        let (mut line, mut counted_to) = (self.chunk.line, 0);
        let mut original = self.chunk.originals();
        for Pick { span, key } in &self.picks {
            if question.numbered {
                line += self.chunk.lines_between(counted_to, span.start);
                counted_to = span.start;
                out.extend_from_slice(itoa::Buffer::new().format(line).as_bytes());
                out.push(b':');
            }
            if question.show == Show::Line {
                out.extend_from_slice(original(span));
            } else {
                let record = Rows::line(text, span);
                render_ordered(
                    question,
                    record,
                    (&self.rows.keys, *key as usize),
                    &self.places,
                    out,
                )?;
            }
        }
        if question.show != Show::Line && self.chunk.original.is_some() {
            *out = question.charset.encode(out).into_owned();
        }
        end_line(out);
        Ok(())
    }
}

fn render_ordered(
    question: &Question<'_>,
    record: &[u8],
    (keys, at): (&KeyList, usize),
    places: &[Place],
    out: &mut Vec<u8>,
) -> Result<()> {
    let key_type = question.format.schema.key_type;
    out.extend_from_slice(&bare(question.format.cell(record).unwrap_or(record), key_type));
    out.push(b'\t');
    if let Show::Nearest(side) = question.show {
        if let Some(nearest) = question.reader.nearest(side, keys.get(at), places[at])? {
            nearest.print(key_type, out);
        }
    } else {
        out.extend_from_slice(itoa::Buffer::new().format(places[at].rank).as_bytes());
    }
    out.push(b'\n');
    Ok(())
}

/// Gives a last line the line end that it lacks, as grep does.
pub fn end_line(out: &mut Vec<u8>) {
    if out.last().is_some_and(|byte| !b"\r\n".contains(byte)) {
        out.push(b'\n');
    }
}
