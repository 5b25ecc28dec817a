//! Looks up every element of a column, with each thread processing one block of rows at a time.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use arrow_array::{Array, ArrayRef};
use arrow_buffer::BooleanBuffer;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyIterator;
use sortedfind::engine::display::quoted;
use sortedfind::{Answers, Batch, Index, KeyType, Searcher};

use crate::answer::Answer;
use crate::chunk::Element;
use crate::composite::Destination;
use crate::errors::{bad_element, exception, warn_no_valid_keys};
use crate::fork::ForkGuard;
use crate::keys::{self, Pushed};
use crate::options::BadElements;
use crate::rounds::{Block, Rounds};
use crate::values::{ColumnBuilder, ValueType};

/// Returns a boolean mask that says which elements the index contains.
pub fn contains(
    index: &Index,
    batches: Bound<'_, PyIterator>,
    bad_elements: BadElements,
) -> PyResult<Answer> {
    let with_values = false;
    let masks =
        look_up_blocks(index, batches, bad_elements, with_values, |found| Ok(found.mask()))?;
    Ok(Answer::from_masks(&masks))
}

/// A value column that a lookup is to return.
pub struct WantedColumn<'a> {
    /// The column's position among the values of the index.
    pub position: usize,
    pub name: &'a str,
    pub value_type: ValueType,
}

/// Returns one result for each of `columns`, with each element's value or null if it is absent.
pub fn values(
    index: &Index,
    batches: Bound<'_, PyIterator>,
    bad_elements: BadElements,
    columns: &[WantedColumn<'_>],
) -> PyResult<Vec<Answer>> {
    let with_values = true;
    let to_values = |found: BlockAnswers<'_>| -> PyResult<Vec<ArrayRef>> {
        columns.iter().map(|column| found.values(column)).collect()
    };
    let blocks = look_up_blocks(index, batches, bad_elements, with_values, to_values)?;
    let mut answers = Vec::new();
    for (number, column) in columns.iter().enumerate() {
        let parts: Vec<&dyn Array> = blocks.iter().map(|block| &*block[number]).collect();
        answers.push(Answer::from_values(&parts, column.value_type));
    }
    Ok(answers)
}

/// Looks up all the batches, and returns the result of `convert` for each block, in row order.
fn look_up_blocks<Output: Send>(
    index: &Index,
    batches: Bound<'_, PyIterator>,
    bad_elements: BadElements,
    with_values: bool,
    convert: impl Fn(BlockAnswers<'_>) -> PyResult<Output> + Sync,
) -> PyResult<Vec<Output>> {
    let py = batches.py();
    let new_worker = || Worker {
        reader: KeyReader::new(index, bad_elements),
        searcher: index.searcher().with_values(with_values),
        rows: Vec::new(),
    };
    let saw_valid = AtomicBool::new(false);
    let saw_invalid = AtomicBool::new(false);
    let type_error = OnceLock::new();
    let work = |worker: &mut Worker<'_>, block: &Block| {
        let output = convert(worker.look_up(block)?);
        saw_valid.fetch_or(!worker.rows.is_empty(), Relaxed);
        saw_invalid.fetch_or(worker.reader.saw_invalid, Relaxed);
        if let Some(reason) = &worker.reader.type_error {
            type_error.get_or_init(|| reason.clone());
        }
        output
    };
    let threads = std::thread::available_parallelism().map_or(1, usize::from);
    let mut rounds = Rounds::new(batches, Destination::Existing(index), threads);
    let mut outputs = Vec::new();
    while let Some(round) = rounds.next()? {
        // Touching a mapped page beyond the end of a truncated file would kill the interpreter.
        index.ensure_unchanged().map_err(exception)?;
        let round_outputs = py.detach(|| {
            let _fork_guard = ForkGuard::acquire();
            round.map(new_worker, work)
        })?;
        outputs.extend(round_outputs);
    }
    index.ensure_unchanged().map_err(exception)?;
    if saw_invalid.into_inner() && !saw_valid.into_inner() {
        if let Some(reason) = type_error.into_inner() {
            return Err(PyValueError::new_err(format!("no element is a valid key: {reason}")));
        }
        warn_no_valid_keys(py, index.schema())?;
    }
    Ok(outputs)
}

/// Converts elements to a batch of keys to look up in one index.
pub struct KeyReader {
    pub batch: Batch,
    /// Whether the index is empty and has the type `text`. A build falls back to `text` when there
    /// is no key to infer the type from, so such an index accepts lookups of any type.
    is_untyped: bool,
    bad_elements: BadElements,
    /// Whether any invalid element has been treated as absent.
    saw_invalid: bool,
    /// Describes the first element of the wrong type that was treated as absent.
    type_error: Option<String>,
}

impl KeyReader {
    pub fn new(index: &Index, bad_elements: BadElements) -> Self {
        Self {
            batch: Batch::new(index.schema()),
            is_untyped: index.is_empty() && index.key_type() == KeyType::Text,
            bad_elements,
            saw_invalid: false,
            type_error: None,
        }
    }

    /// Adds the element's key to the batch and returns `true`, or returns `false` if the element
    /// counts as absent without a lookup. The error explains why an element is invalid.
    #[inline]
    pub fn push(&mut self, element: Element<'_>, is_typed: bool) -> Result<bool, String> {
        let rejection = match keys::push(&mut self.batch, element) {
            Pushed::Key => return Ok(true),
            Pushed::Null | Pushed::OutOfRange => return Ok(false),
            _ if self.is_untyped => return Ok(false),
            rejection => rejection,
        };
        let explain = || keys::why_invalid(self.batch.schema(), element);
        if self.bad_elements == BadElements::Raise || !rejection.is_skippable(is_typed) {
            return Err(explain());
        }
        if rejection == Pushed::WrongType {
            self.type_error.get_or_insert_with(explain);
        }
        self.saw_invalid = true;
        Ok(false)
    }
}

/// The state that one thread reuses from block to block.
struct Worker<'a> {
    reader: KeyReader,
    searcher: Searcher<'a>,
    /// For each key in the batch, its row in the current block.
    rows: Vec<usize>,
}

impl Worker<'_> {
    fn look_up(&mut self, block: &Block) -> PyResult<BlockAnswers<'_>> {
        self.reader.batch.clear();
        self.rows.clear();
        let mut scratch = Vec::new();
        for row in 0..block.len {
            match self.reader.push(block.keys.get(row, &mut scratch), block.keys.is_typed) {
                Ok(true) => self.rows.push(row),
                Ok(false) => {}
                Err(reason) => return Err(bad_element(block.start + row, &reason)),
            }
        }
        debug_assert_eq!(self.rows.len(), self.reader.batch.len());
        let answers = self.searcher.find(&self.reader.batch).map_err(exception)?;
        Ok(BlockAnswers { answers, rows: &self.rows, start: block.start, len: block.len })
    }
}

/// The lookup results for one block.
struct BlockAnswers<'a> {
    answers: Answers<'a>,
    /// For each key that was looked up, its row in the block. The rows are in increasing order.
    rows: &'a [usize],
    /// The position of the block's first row in the whole column.
    start: usize,
    /// The number of rows in the block, including those that had no key to look up.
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

    fn values(&self, column: &WantedColumn<'_>) -> PyResult<ArrayRef> {
        let mut builder = ColumnBuilder::new(column.value_type, self.len);
        let mut next_row = 0;
        for (position, &row) in self.rows.iter().enumerate() {
            let Some(values) = self.answers.values(position).map_err(exception)? else { continue };
            let Some(value) = values.iter().nth(column.position) else { continue };
            builder.push_nulls(row - next_row);
            if let Err(dtype) = builder.push(value) {
                let value = quoted(value.as_bytes());
                let reason =
                    format!("value {value} in column {:?} is not a valid {dtype}", column.name);
                return Err(bad_element(self.start + row, &reason));
            }
            next_row = row + 1;
        }
        builder.push_nulls(self.len - next_row);
        Ok(builder.finish())
    }
}
