//! Cutting columns into blocks of rows, and sharing the blocks among threads.
//!
//! Work goes in *rounds*. With the GIL, the calling thread takes enough chunks for a few blocks a
//! thread. Then it lets the GIL go, and they all work. So a stream takes bounded memory, Ctrl-C is
//! noticed between two rounds, and no pool of threads is left for a forked child to miss.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::{panic, thread};

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyIterator;

use crate::chunk::{Chunk, Element, Elements};

const BLOCK_ROWS: usize = 8192;
const BLOCKS_PER_THREAD: usize = 32;
/// Starting a thread for fewer rows than this would save no time.
const LEAST_ROWS_PER_THREAD: usize = 2 * BLOCK_ROWS;

/// The same rows of the keys' column, and of each column of values.
pub struct Block {
    /// Blocks are numbered in order, from 0.
    pub number: u64,
    /// The position of its first row in the whole column.
    pub start: usize,
    pub len: usize,
    pub keys: Slice,
    pub values: Vec<Slice>,
}

/// The rows of a chunk from some row on.
pub struct Slice {
    elements: Arc<dyn Elements>,
    start: usize,
}

impl Slice {
    #[inline]
    pub fn get<'a>(&'a self, row: usize, scratch: &'a mut Vec<u8>) -> Element<'a> {
        self.elements.get(self.start + row, scratch)
    }
}

/// A place in an iterator of chunks.
struct Cursor<'py> {
    chunks: Bound<'py, PyIterator>,
    current: Option<Arc<dyn Elements>>,
    unread: Range<usize>,
}

impl<'py> Cursor<'py> {
    fn new(chunks: Bound<'py, PyIterator>) -> Self {
        Self { chunks, current: None, unread: 0..0 }
    }

    /// How many rows one slice can have now. It is 0 only at the end.
    fn ready_rows(&mut self) -> PyResult<usize> {
        while self.unread.is_empty()
            && let Some(chunk) = self.chunks.next()
        {
            let chunk = chunk?.cast_into::<Chunk>()?;
            self.current = Some(Arc::clone(&chunk.get().elements));
            self.unread = 0..chunk.get().len;
        }
        Ok(self.unread.len())
    }

    fn take(&mut self, rows: usize) -> Slice {
        debug_assert!(0 < rows && rows <= self.unread.len());
        let start = self.unread.start;
        self.unread.start += rows;
        Slice { elements: self.current.clone().expect("rows are ready"), start }
    }
}

pub struct Rounds<'py> {
    keys: Cursor<'py>,
    /// Each with its column's name.
    values: Vec<(String, Cursor<'py>)>,
    threads: usize,
    rows_read: usize,
    blocks_read: u64,
}

impl<'py> Rounds<'py> {
    pub fn new(
        keys: Bound<'py, PyIterator>,
        values: Vec<(String, Bound<'py, PyIterator>)>,
        threads: usize,
    ) -> Self {
        let values = values.into_iter().map(|(name, chunks)| (name, Cursor::new(chunks))).collect();
        Self { keys: Cursor::new(keys), values, threads, rows_read: 0, blocks_read: 0 }
    }

    pub fn next(&mut self) -> PyResult<Option<Round>> {
        self.keys.chunks.py().check_signals()?;
        let mut blocks = Vec::new();
        let mut rows = 0;
        while rows < self.threads * BLOCKS_PER_THREAD * BLOCK_ROWS
            && let Some(block) = self.next_block()?
        {
            rows += block.len;
            blocks.push(block);
        }
        let threads = (rows / LEAST_ROWS_PER_THREAD).clamp(1, self.threads);
        Ok(if rows == 0 { None } else { Some(Round { blocks, threads }) })
    }

    /// A block ends where a chunk of any column does.
    fn next_block(&mut self) -> PyResult<Option<Block>> {
        let mut len = self.keys.ready_rows()?.min(BLOCK_ROWS);
        let keys_have_ended = len == 0;
        for (name, column) in &mut self.values {
            let ready = column.ready_rows()?;
            if (ready == 0) != keys_have_ended {
                let comparison = if keys_have_ended { "more" } else { "fewer" };
                return Err(PyValueError::new_err(format!(
                    "the values of {name:?} are {comparison} than the keys: one of the two ends \
                     after {} rows",
                    self.rows_read
                )));
            }
            len = len.min(ready);
        }
        if keys_have_ended {
            return Ok(None);
        }
        let block = Block {
            number: self.blocks_read,
            start: self.rows_read,
            len,
            keys: self.keys.take(len),
            values: self.values.iter_mut().map(|(_, column)| column.take(len)).collect(),
        };
        self.blocks_read += 1;
        self.rows_read += len;
        Ok(Some(block))
    }
}

pub struct Round {
    pub blocks: Vec<Block>,
    threads: usize,
}

impl Round {
    /// Works on every block, with a state for each thread. The results are in the blocks' order, and
    /// so the error is the earliest.
    pub fn map<State, Output: Send>(
        &self,
        new_state: impl Fn() -> State + Sync,
        work: impl Fn(&mut State, &Block) -> PyResult<Output> + Sync,
    ) -> PyResult<Vec<Output>> {
        let next_block = AtomicUsize::new(0);
        let serve = || {
            let mut state = new_state();
            let mut results = Vec::new();
            while let Some(block) = self.blocks.get(next_block.fetch_add(1, Relaxed)) {
                results.push((block.number, work(&mut state, block)));
            }
            results
        };
        let mut results = thread::scope(|scope| {
            // If the system has no more threads to give, fewer do the work.
            let spawn = |_| thread::Builder::new().spawn_scoped(scope, serve).ok();
            let helpers: Vec<_> = (1..self.threads).filter_map(spawn).collect();
            let mut results = serve();
            for helper in helpers {
                results.extend(helper.join().unwrap_or_else(|cause| panic::resume_unwind(cause)));
            }
            results
        });
        debug_assert_eq!(results.len(), self.blocks.len());
        results.sort_unstable_by_key(|(number, _)| *number);
        results.into_iter().map(|(_, result)| result).collect()
    }
}
