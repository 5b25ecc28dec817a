//! The first phase of the external sort, which turns unsorted items into sorted *runs*.
//!
//! Each thread fills a [`SortBuffer`] of a few megabytes, and then sorts it into runs. Runs stay in
//! memory while the budget allows, and are spilled to a temporary file after that. At the end, a
//! [`RunMerger`] merges the runs into the index.
//!
//! Between a quarter and a half of the memory budget is *working memory*, which is used first for
//! the threads' buffers and then for the merge. An eighth of the budget is left as headroom, and
//! the rest stores runs.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::block::RecordBlock;
use super::item::{RecordFormat, SortItem, input_order};
use super::layout::Layout;
use super::options::{BuildOptions, CancelFlag};
use super::publish::Output;
use super::rules::{Duplicates, ValueRules};
use super::run::{Run, RunStorage};
use super::run_merger::RunMerger;
use super::sort_buffer::{SortBuffer, WORD_BYTES};
use super::spill::SpillFile;
use super::union::SortedInput;
use crate::error::{Error, Result};
use crate::format::Header;
use crate::index::SectionReader;
use crate::key::{Batch, Schema};
use crate::pipeline::lock;

const MAX_BUFFER_BYTES: usize = 8 << 20;
/// How many numbers are added between two checks of whether the buffer is full.
const NUMBERS_PER_CHUNK: usize = 1024;

#[derive(Debug)]
pub struct Sorter {
    rules: ValueRules,
    threads: usize,
    /// A buffer is flushed when it uses this many bytes.
    buffer_bytes: usize,
    working_memory: usize,
    /// The number of bytes that are still available for keeping runs in memory.
    free_run_memory: AtomicUsize,
    /// The buffers that no thread is currently using. They may still contain items.
    idle_buffers: Mutex<Vec<SortBuffer>>,
    runs: Mutex<Vec<Run>>,
    temp_dir: PathBuf,
    spill: SpillFile,
    pub cancel: CancelFlag,
}

impl Sorter {
    pub fn new(options: &BuildOptions, output: &Output, rules: ValueRules) -> Result<Self> {
        let memory = options.memory_bytes();
        let threads = options.thread_count();
        let buffer_bytes = (memory / threads / 8).min(MAX_BUFFER_BYTES);
        // Each thread needs memory for four things: its buffer, the buffer's spare capacity, a
        // sorted copy, and one word per key.
        let working_memory = (4 * buffer_bytes * threads).max(memory / 4);
        let run_memory = memory - working_memory - memory / 8;

        // Make the path absolute, because the working directory may change before the first spill.
        let temp_dir = options.temp_dir.as_deref().unwrap_or(output.directory());
        let temp_dir = std::path::absolute(temp_dir).unwrap_or_else(|_| temp_dir.to_owned());
        let spill = SpillFile::new(&temp_dir);
        if options.temp_dir.is_some() {
            // Create the file now, so that a bad directory is reported before any work is done.
            spill.file()?;
        }
        Ok(Self {
            rules,
            threads,
            buffer_bytes,
            working_memory,
            free_run_memory: AtomicUsize::new(run_memory),
            idle_buffers: Mutex::default(),
            runs: Mutex::default(),
            temp_dir,
            spill,
            cancel: options.cancel.clone(),
        })
    }

    /// Returns the number of values that each key must have.
    pub fn value_columns(&self) -> usize {
        self.rules.names.len()
    }

    /// Returns an empty buffer for a caller that [adds](Self::add) items one at a time.
    pub fn new_buffer(&self, schema: Schema) -> SortBuffer {
        let has_values = self.value_columns() > 0;
        let has_order = has_values && self.rules.duplicates != Duplicates::Refuse;
        SortBuffer::new(RecordFormat { schema, has_values, has_order })
    }

    /// Adds one item. If this returns an error, the item was not added, and no earlier item is
    /// lost.
    #[inline]
    pub fn add(&self, buffer: &mut SortBuffer, item: SortItem<'_>) -> Result<()> {
        if buffer.memory_used() >= self.buffer_bytes {
            self.flush(buffer)?;
        }
        buffer.push(item);
        Ok(())
    }

    /// Adds a batch. Any thread may call this. `number` is the position of the batch in the input.
    pub fn add_batch(&self, keys: &Batch, number: u64) -> Result<()> {
        self.add_part_of_batch(keys, 0..keys.len(), number)
    }

    /// Like [`add_batch`](Self::add_batch), for the keys at some positions of the batch.
    pub fn add_part_of_batch(&self, keys: &Batch, part: Range<usize>, number: u64) -> Result<()> {
        self.cancel.ensure_not_cancelled()?;
        let mut buffer = self.take_idle_buffer(keys.schema());
        let added = self.add_batch_to(&mut buffer, keys, part, number);
        // Return the buffer even after an error, because it contains items from other batches.
        lock(&self.idle_buffers).push(buffer);
        added
    }

    /// Takes an idle buffer that has this schema, or creates one if there is none.
    fn take_idle_buffer(&self, schema: Schema) -> SortBuffer {
        let mut idle = lock(&self.idle_buffers);
        match idle.iter().rposition(|buffer| buffer.format().schema == schema) {
            Some(index) => idle.swap_remove(index),
            None => self.new_buffer(schema),
        }
    }

    fn add_batch_to(
        &self,
        buffer: &mut SortBuffer,
        keys: &Batch,
        part: Range<usize>,
        number: u64,
    ) -> Result<()> {
        if buffer.format().is_bare_keys() && !keys.numbers().is_empty() {
            return self.add_numbers(buffer, &keys.numbers()[part]);
        }
        for index in part {
            let order = input_order(number, index);
            self.add(buffer, SortItem { key: keys.span(index), order, value: keys.value(index) })?;
        }
        Ok(())
    }

    fn add_numbers(&self, buffer: &mut SortBuffer, numbers: &[u64]) -> Result<()> {
        for numbers in numbers.chunks(NUMBERS_PER_CHUNK) {
            if buffer.memory_used() + WORD_BYTES * numbers.len() > self.buffer_bytes {
                self.flush(buffer)?;
            }
            buffer.push_numbers(numbers);
        }
        Ok(())
    }

    /// Sorts the contents of `buffer` into runs, one per bin (a group of keys with the same width).
    fn flush(&self, buffer: &mut SortBuffer) -> Result<()> {
        self.cancel.ensure_not_cancelled()?;
        let format = buffer.format();
        buffer.flush(|bin, sorted, slot_size| {
            let run = Run {
                format,
                bin,
                framing: sorted.framing,
                record_count: sorted.len() as u64,
                byte_count: sorted.bytes.len() as u64,
                slot_size,
                storage: self.store(&sorted.bytes)?,
            };
            lock(&self.runs).push(run);
            Ok(())
        })
    }

    /// Stores the bytes of a run in memory if the budget allows, and in the spill file otherwise.
    fn store(&self, bytes: &[u8]) -> Result<RunStorage> {
        let reserve = |free: usize| free.checked_sub(bytes.len());
        let fits_in_memory = self.free_run_memory.fetch_update(Relaxed, Relaxed, reserve).is_ok();
        if fits_in_memory {
            Ok(RunStorage::Memory(bytes.to_vec()))
        } else {
            Ok(RunStorage::Spilled { offset: self.spill.append(bytes)? })
        }
    }

    /// Writes the index from all the items that were added, and from the keys of `sections`, which
    /// must already have the index's schema.
    ///
    /// `last` is the caller's own buffer. The index gets the schema of that buffer, unless a batch
    /// has widened it. `progress` is called with the number of keys written so far.
    pub fn write(
        self,
        last: SortBuffer,
        sections: &[SectionReader<'_>],
        layout: Layout,
        output: &Output,
        progress: &dyn Fn(u64),
    ) -> Result<Header> {
        let own_format = last.format();
        let mut buffers = std::mem::take(&mut *lock(&self.idle_buffers));
        buffers.push(last);
        // Each buffer is dropped after its flush, which frees the working memory for the merge.
        for mut buffer in buffers {
            self.flush(&mut buffer)?;
        }

        let runs = std::mem::take(&mut *lock(&self.runs));
        let schema = widest_schema(own_format.schema, &runs)?;
        let runs = self.promote_runs(runs, schema)?;
        let merger = RunMerger {
            format: RecordFormat { schema, ..own_format },
            rules: &self.rules,
            memory: self.working_memory,
            threads: self.threads,
            spill: &self.spill,
            temp_dir: &self.temp_dir,
            cancel: &self.cancel,
        };
        merger.write(runs, sections, layout, output, progress)
    }

    /// Converts the runs that have a narrower schema than `schema`, and sorts them again.
    ///
    /// Such runs arise when the input turns out to need a wider schema. Examples are the `u64` keys
    /// before the first negative key, and the single keys before the first range.
    fn promote_runs(&self, mut runs: Vec<Run>, schema: Schema) -> Result<Vec<Run>> {
        let is_outdated = |run: &mut Run| {
            let old = run.format.schema;
            old.key_type != schema.key_type || old.has_ranges != schema.has_ranges
        };
        let mut buffer = self.new_buffer(schema);
        let mut scratch = Vec::new();
        for run in runs.extract_if(.., is_outdated) {
            let mut block = RecordBlock::new(run.framing);
            let has_more = run.reader(&self.spill).read(run.byte_count as usize, &mut block)?;
            debug_assert!(!has_more);
            for item in run.format.decode(&block) {
                let key = item.key.promote(run.format.schema, schema, &mut scratch)?;
                self.add(&mut buffer, SortItem { key, ..item })?;
            }
            if let RunStorage::Memory(bytes) = run.storage {
                self.free_run_memory.fetch_add(bytes.len(), Relaxed);
            }
        }
        self.flush(&mut buffer)?;
        runs.append(&mut lock(&self.runs));
        Ok(runs)
    }
}

/// Widens `schema` until it can represent the keys of every run.
fn widest_schema(mut schema: Schema, runs: &[Run]) -> Result<Schema> {
    for run in runs {
        let other = run.format.schema;
        schema = schema.joined(other).ok_or_else(|| {
            Error::unsupported(format!(
                "{schema} keys and {other} keys cannot be stored in the same index"
            ))
        })?;
    }
    Ok(schema)
}
