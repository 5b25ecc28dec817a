//! Splits columns into blocks of rows and distributes the blocks among threads.
//!
//! The work proceeds in *rounds*. While it holds the GIL, the calling thread reads enough chunks to
//! give every thread several blocks. It then releases the GIL, and all the threads process those
//! blocks. This bounds the memory that a stream needs and lets Python notice Ctrl-C between rounds.
//! The threads exit after each round, so there is no thread pool that a forked child would lack.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::{panic, thread};

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyIterator;
use sortedfind::KeyType;

use crate::chunk::{Chunk, Slice};
use crate::composite::{CompositeKeys, Destination};

const MAX_BLOCK_ROWS: usize = 8192;
const BLOCKS_PER_THREAD: usize = 32;
/// Starting a thread for fewer rows than this would save no time.
const MIN_ROWS_PER_THREAD: usize = 2 * MAX_BLOCK_ROWS;

/// Consecutive rows of the keys, together with the same rows of each value column.
pub struct Block {
    /// Blocks are numbered in order, from 0.
    pub number: u64,
    /// The position of the block's first row in the whole column.
    pub start: usize,
    pub len: usize,
    pub keys: Slice,
    pub values: Vec<Slice>,
}

/// The name of a column, and an iterator over its chunks.
type Column<'py> = (String, Bound<'py, PyIterator>);

/// A read position in a column.
struct Cursor<'py> {
    name: String,
    chunks: Bound<'py, PyIterator>,
    current: Option<Bound<'py, Chunk>>,
    /// The rows of the current chunk that have not been taken yet.
    unread: Range<usize>,
}

impl<'py> Cursor<'py> {
    fn new((name, chunks): Column<'py>) -> Self {
        Self { name, chunks, current: None, unread: 0..0 }
    }

    /// Returns the number of unread rows in the current chunk, after moving to the next chunk if
    /// necessary. Returns 0 only at the end of the column.
    fn available_rows(&mut self) -> PyResult<usize> {
        while self.unread.is_empty()
            && let Some(chunk) = self.chunks.next()
        {
            let chunk = chunk?.cast_into::<Chunk>()?;
            self.unread = 0..chunk.get().len;
            self.current = Some(chunk);
        }
        Ok(self.unread.len())
    }

    /// Consumes `rows` rows, which must not exceed the result of [`Self::available_rows`].
    fn take(&mut self, rows: usize) -> Slice {
        debug_assert!(0 < rows && rows <= self.unread.len());
        let start = self.unread.start;
        self.unread.start += rows;
        let chunk = self.current.as_ref().expect("a chunk has been read").get();
        Slice { elements: Arc::clone(&chunk.elements), start, is_typed: chunk.is_typed }
    }
}

/// Reads key columns and value columns in step, one round at a time.
///
/// The input is an iterator of *batches*. A batch is a pair of lists, the key columns and the value
/// columns, and all its columns must have the same length.
pub struct Rounds<'a, 'py> {
    batches: Bound<'py, PyIterator>,
    destination: Destination<'a>,
    /// The columns of the current batch.
    keys: Vec<Cursor<'py>>,
    values: Vec<Cursor<'py>>,
    /// The type of the keys, if the current batch has several key columns.
    composite_type: Option<KeyType>,
    threads: usize,
    rows_read: usize,
    blocks_read: u64,
}

impl<'a, 'py> Rounds<'a, 'py> {
    pub fn new(
        batches: Bound<'py, PyIterator>,
        destination: Destination<'a>,
        threads: usize,
    ) -> Self {
        Self {
            batches,
            destination,
            keys: Vec::new(),
            values: Vec::new(),
            composite_type: None,
            threads,
            rows_read: 0,
            blocks_read: 0,
        }
    }

    pub fn rows_read(&self) -> usize {
        self.rows_read
    }

    /// Handles pending signals, then reads the next round. Returns `None` at the end of the input.
    pub fn next(&mut self) -> PyResult<Option<Round>> {
        self.batches.py().check_signals()?;
        let mut blocks = Vec::new();
        let mut rows = 0;
        while rows < self.threads * BLOCKS_PER_THREAD * MAX_BLOCK_ROWS
            && let Some(block) = self.next_block()?
        {
            rows += block.len;
            blocks.push(block);
        }
        let threads = (rows / MIN_ROWS_PER_THREAD).clamp(1, self.threads);
        Ok(if rows == 0 { None } else { Some(Round { blocks, threads }) })
    }

    /// Reads the next block. A block never crosses a chunk boundary in any of the columns.
    fn next_block(&mut self) -> PyResult<Option<Block>> {
        let len = loop {
            match self.available_rows()? {
                0 if self.start_next_batch()? => {}
                0 => return Ok(None),
                rows => break rows.min(MAX_BLOCK_ROWS),
            }
        };
        let block = Block {
            number: self.blocks_read,
            start: self.rows_read,
            len,
            keys: self.take_keys(len),
            values: self.values.iter_mut().map(|column| column.take(len)).collect(),
        };
        self.blocks_read += 1;
        self.rows_read += len;
        Ok(Some(block))
    }

    /// Returns the number of rows that every column has in its current chunk. Returns 0 only at the
    /// end of the batch.
    fn available_rows(&mut self) -> PyResult<usize> {
        let Some((first, other_keys)) = self.keys.split_first_mut() else { return Ok(0) };
        let mut rows = first.available_rows()?;
        let keys_have_ended = rows == 0;
        for column in other_keys.iter_mut().chain(&mut self.values) {
            let available = column.available_rows()?;
            if (available == 0) != keys_have_ended {
                let comparison = if keys_have_ended { "more" } else { "fewer" };
                return Err(PyValueError::new_err(format!(
                    "column {:?} has {comparison} rows than the key column; the shorter one ends \
                     after {} rows",
                    column.name, self.rows_read
                )));
            }
            rows = rows.min(available);
        }
        Ok(rows)
    }

    /// Returns false at the end of the input.
    fn start_next_batch(&mut self) -> PyResult<bool> {
        let Some(batch) = self.batches.next() else { return Ok(false) };
        let (keys, values): (Vec<Column<'py>>, Vec<Column<'py>>) = batch?.extract()?;
        let names: Vec<&str> = keys.iter().map(|(name, _)| name.as_str()).collect();
        assert!(!names.is_empty(), "every batch has a key column");
        let is_composite = names.len() > 1;
        self.composite_type =
            is_composite.then(|| self.destination.composite_type(&names)).transpose()?;
        self.keys = keys.into_iter().map(Cursor::new).collect();
        self.values = values.into_iter().map(Cursor::new).collect();
        Ok(true)
    }

    fn take_keys(&mut self, rows: usize) -> Slice {
        let Some(key_type) = self.composite_type else { return self.keys[0].take(rows) };
        let columns = self.keys.iter_mut().map(|column| (column.name.clone(), column.take(rows)));
        let keys = CompositeKeys { key_type, columns: columns.collect() };
        Slice { elements: Arc::new(keys), start: 0, is_typed: true }
    }
}

/// The blocks that are processed during one release of the GIL.
pub struct Round {
    pub blocks: Vec<Block>,
    threads: usize,
}

impl Round {
    /// Calls `work` on every block in parallel. Each thread gets its own state from `new_state`.
    ///
    /// The results are in block order. If several blocks fail, the earliest error is returned.
    pub fn map<State, Output: Send>(
        &self,
        new_state: impl Fn() -> State + Sync,
        work: impl Fn(&mut State, &Block) -> PyResult<Output> + Sync,
    ) -> PyResult<Vec<Output>> {
        let next_block = AtomicUsize::new(0);
        let process_blocks = || {
            let mut state = new_state();
            let mut results = Vec::new();
            while let Some(block) = self.blocks.get(next_block.fetch_add(1, Relaxed)) {
                results.push((block.number, work(&mut state, block)));
            }
            results
        };
        let mut results = thread::scope(|scope| {
            // If a thread cannot be spawned, the remaining threads process its share.
            let spawn = |_| thread::Builder::new().spawn_scoped(scope, process_blocks).ok();
            let workers: Vec<_> = (1..self.threads).filter_map(spawn).collect();
            let mut results = process_blocks();
            for worker in workers {
                results.extend(worker.join().unwrap_or_else(|cause| panic::resume_unwind(cause)));
            }
            results
        });
        debug_assert_eq!(results.len(), self.blocks.len());
        results.sort_unstable_by_key(|(number, _)| *number);
        results.into_iter().map(|(_, result)| result).collect()
    }
}
