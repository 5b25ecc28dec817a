//! Looking up a whole column, a block at a time on each thread.

use std::ffi::CString;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use arrow_array::StringArray;
use arrow_array::builder::StringBuilder;
use arrow_buffer::BooleanBuffer;
use pyo3::exceptions::PyUserWarning;
use pyo3::prelude::*;
use pyo3::types::PyIterator;
use sortedfind::{Answers, Batch, Index, KeyType, Searcher};

use crate::answer::Answer;
use crate::chunk::Element;
use crate::errors::{bad_element, exception};
use crate::fork::NoFork;
use crate::keys::{self, Pushed};
use crate::options::BadElements;
use crate::rounds::{Block, Rounds};

pub fn contains(
    index: &Index,
    chunks: Bound<'_, PyIterator>,
    bad_elements: BadElements,
) -> PyResult<Answer> {
    let wants_values = false;
    let masks = each_block(index, chunks, bad_elements, wants_values, |found| Ok(found.mask()))?;
    Ok(Answer::of_masks(&masks))
}

pub fn values(
    index: &Index,
    chunks: Bound<'_, PyIterator>,
    bad_elements: BadElements,
    column: usize,
) -> PyResult<Answer> {
    let wants_values = true;
    let take_values = |found: BlockAnswers<'_>| found.values(column).map_err(exception);
    let values = each_block(index, chunks, bad_elements, wants_values, take_values)?;
    Ok(Answer::of_values(&values))
}

fn each_block<Output: Send>(
    index: &Index,
    chunks: Bound<'_, PyIterator>,
    bad_elements: BadElements,
    wants_values: bool,
    take: impl Fn(BlockAnswers<'_>) -> PyResult<Output> + Sync,
) -> PyResult<Vec<Output>> {
    let py = chunks.py();
    let new_worker = || Worker {
        reader: KeyReader::new(index),
        searcher: index.searcher().with_values(wants_values),
        rows: Vec::new(),
    };
    let has_keys = AtomicBool::new(false);
    let has_forgiven = AtomicBool::new(false);
    let work = |worker: &mut Worker<'_>, block: &Block| {
        let output = take(worker.look_up(block, bad_elements)?);
        has_keys.fetch_or(!worker.rows.is_empty(), Relaxed);
        has_forgiven.fetch_or(worker.reader.has_forgiven, Relaxed);
        output
    };
    let threads = std::thread::available_parallelism().map_or(1, usize::from);
    let mut rounds = Rounds::new(chunks, Vec::new(), threads);
    let mut outputs = Vec::new();
    while let Some(round) = rounds.next()? {
        // Touching a page that has been cut off would kill the interpreter.
        index.ensure_unchanged().map_err(exception)?;
        let round_outputs = py.detach(|| {
            let _no_fork = NoFork::begin();
            round.map(new_worker, work)
        })?;
        outputs.extend(round_outputs);
    }
    index.ensure_unchanged().map_err(exception)?;
    if has_forgiven.into_inner() && !has_keys.into_inner() {
        warn_of_wrong_column(py, index)?;
    }
    Ok(outputs)
}

/// Absence was asked for, but a column with no key at all is far likelier to be of the wrong type.
fn warn_of_wrong_column(py: Python<'_>, index: &Index) -> PyResult<()> {
    let message = format!(
        r#"no element is a {} key, so all are absent; leave out errors="absent" to see why"#,
        index.schema()
    );
    let callers_frame = 2;
    PyErr::warn(py, &py.get_type::<PyUserWarning>(), &CString::new(message)?, callers_frame)
}

/// Reads elements as the keys to look for in one file.
pub struct KeyReader {
    pub batch: Batch,
    /// A list that had no key to tell its type by is stored as `text`, and may be asked for anything.
    is_untyped: bool,
    /// Some element was no key, and has counted as absent.
    has_forgiven: bool,
}

impl KeyReader {
    pub fn new(index: &Index) -> Self {
        Self {
            batch: Batch::new(index.schema()),
            is_untyped: index.is_empty() && index.key_type() == KeyType::Text,
            has_forgiven: false,
        }
    }

    /// Returns whether the element has added a key. If not it is absent, or else the error says why
    /// it is no key.
    #[inline]
    pub fn push(&mut self, element: Element<'_>, bad: BadElements) -> Result<bool, String> {
        match keys::push(&mut self.batch, element) {
            Pushed::Key => Ok(true),
            Pushed::Null | Pushed::OutOfRange => Ok(false),
            Pushed::Refused if self.is_untyped => Ok(false),
            Pushed::Refused if bad == BadElements::AreAbsent => {
                self.has_forgiven = true;
                Ok(false)
            }
            Pushed::Refused => Err(keys::why_refused(self.batch.schema(), element)),
        }
    }
}

/// One thread's buffers.
struct Worker<'a> {
    reader: KeyReader,
    searcher: Searcher<'a>,
    rows: Vec<usize>,
}

impl Worker<'_> {
    fn look_up(&mut self, block: &Block, bad: BadElements) -> PyResult<BlockAnswers<'_>> {
        self.reader.batch.clear();
        self.rows.clear();
        let mut scratch = Vec::new();
        for row in 0..block.len {
            match self.reader.push(block.keys.get(row, &mut scratch), bad) {
                Ok(true) => self.rows.push(row),
                Ok(false) => {}
                Err(reason) => return Err(bad_element(block.start + row, &reason)),
            }
        }
        debug_assert_eq!(self.rows.len(), self.reader.batch.len());
        let answers = self.searcher.find(&self.reader.batch).map_err(exception)?;
        Ok(BlockAnswers { answers, rows: &self.rows, len: block.len })
    }
}

struct BlockAnswers<'a> {
    answers: Answers<'a>,
    /// The row in the block of each key that was looked up. They increase.
    rows: &'a [usize],
    len: usize,
}

impl BlockAnswers<'_> {
    fn mask(&self) -> BooleanBuffer {
        let mut mask = vec![false; self.len];
        for (&row, found) in self.rows.iter().zip(self.answers.found()) {
            mask[row] = found;
        }
        BooleanBuffer::collect_bool(self.len, |row| mask[row])
    }

    fn values(&self, column: usize) -> sortedfind::Result<StringArray> {
        let mut strings = StringBuilder::with_capacity(self.len, 0);
        let mut next_row = 0;
        for (at, &row) in self.rows.iter().enumerate() {
            let Some(values) = self.answers.values(at)? else { continue };
            strings.append_nulls(row - next_row);
            strings.append_option(values.iter().nth(column));
            next_row = row + 1;
        }
        strings.append_nulls(self.len - next_row);
        Ok(strings.finish())
    }
}
