//! The first half of the external sort: items in any order become sorted runs.
//!
//! Each thread fills a [`SortBuffer`] of a few megabytes, which is then sorted into runs. Runs stay
//! in memory while the budget allows, and go to a temporary file after that. At the end a
//! [`RunMerger`] makes the file from them.
//!
//! Of the memory allowed, a quarter to a half is *working memory*: first for the threads' buffers,
//! and then for the merge. An eighth is left spare, and the rest holds runs.

use std::path::PathBuf;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::block::RecordBlock;
use super::item::{RecordFormat, SortItem, input_order};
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
use crate::key::{Batch, Schema};
use crate::pipeline::lock;

const MOST_BUFFER_BYTES: usize = 8 << 20;
/// The numbers that are added between two checks of whether a buffer is full.
const NUMBERS_AT_A_TIME: usize = 1024;

#[derive(Debug)]
pub struct Sorter {
    rules: ValueRules,
    threads: usize,
    /// The weight at which a buffer is flushed.
    buffer_bytes: usize,
    working_memory: usize,
    /// The bytes still free for runs that stay in memory.
    free_run_memory: AtomicUsize,
    /// Buffers that no thread is using. They may hold items.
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
        let buffer_bytes = (memory / threads / 8).min(MOST_BUFFER_BYTES);
        // A thread needs its buffer, room for that to grow, a sorted copy, and a word for each key.
        let working_memory = (4 * buffer_bytes * threads).max(memory / 4);
        let run_memory = memory - working_memory - memory / 8;

        // The program may change directory before the first spill.
        let temp_dir = options.temp_dir.as_deref().unwrap_or(output.directory());
        let temp_dir = std::path::absolute(temp_dir).unwrap_or_else(|_| temp_dir.to_owned());
        let spill = SpillFile::new(&temp_dir);
        if options.temp_dir.is_some() {
            // Better to fail now than when memory is full.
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

    /// The number of values that each key must have.
    pub fn value_columns(&self) -> usize {
        self.rules.names.len()
    }

    /// An empty buffer, for a caller that [adds](Self::add) items one by one.
    pub fn new_buffer(&self, schema: Schema) -> SortBuffer {
        let has_values = self.value_columns() > 0;
        let has_order = has_values && self.rules.duplicates != Duplicates::Refuse;
        SortBuffer::new(RecordFormat { schema, has_values, has_order })
    }

    /// Adds one item. After an error it has not been added, and no earlier one is lost.
    #[inline]
    pub fn add(&self, buffer: &mut SortBuffer, item: SortItem<'_>) -> Result<()> {
        if buffer.memory_used() >= self.buffer_bytes {
            self.flush(buffer)?;
        }
        buffer.push(item);
        Ok(())
    }

    /// Adds a batch, from any thread. `number` is its place in the input.
    pub fn add_batch(&self, keys: &Batch, number: u64) -> Result<()> {
        self.cancel.ensure_not_cancelled()?;
        let mut buffer = self.take_idle_buffer(keys.schema());
        let added = self.add_batch_to(&mut buffer, keys, number);
        // It is put back even after an error, since it holds items of other batches.
        lock(&self.idle_buffers).push(buffer);
        added
    }

    /// An idle buffer of this schema, or else a new one.
    fn take_idle_buffer(&self, schema: Schema) -> SortBuffer {
        let mut idle = lock(&self.idle_buffers);
        match idle.iter().rposition(|buffer| buffer.format().schema == schema) {
            Some(index) => idle.swap_remove(index),
            None => self.new_buffer(schema),
        }
    }

    fn add_batch_to(&self, buffer: &mut SortBuffer, keys: &Batch, number: u64) -> Result<()> {
        if buffer.format().is_bare_keys() && !keys.numbers().is_empty() {
            return self.add_numbers(buffer, keys.numbers());
        }
        for index in 0..keys.len() {
            let order = input_order(number, index);
            self.add(buffer, SortItem { key: keys.span(index), order, value: keys.value(index) })?;
        }
        Ok(())
    }

    fn add_numbers(&self, buffer: &mut SortBuffer, numbers: &[u64]) -> Result<()> {
        for numbers in numbers.chunks(NUMBERS_AT_A_TIME) {
            if buffer.memory_used() + WORD_BYTES * numbers.len() > self.buffer_bytes {
                self.flush(buffer)?;
            }
            buffer.push_numbers(numbers);
        }
        Ok(())
    }

    /// Turns what a buffer holds into runs, one for each bin.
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

    /// Copies a run's bytes into memory if there is room, and otherwise to the spill file.
    fn store(&self, bytes: &[u8]) -> Result<RunStorage> {
        let reserve = |free: usize| free.checked_sub(bytes.len());
        let has_room = self.free_run_memory.fetch_update(Relaxed, Relaxed, reserve).is_ok();
        if has_room {
            Ok(RunStorage::Memory(bytes.to_vec()))
        } else {
            Ok(RunStorage::Spilled { offset: self.spill.append(bytes)? })
        }
    }

    /// Writes the file from all that was added. `last` is the caller's own buffer, whose schema the
    /// file has unless some batch widens it. `progress` hears how many keys are written.
    pub fn write(
        self,
        last: SortBuffer,
        output: &Output,
        progress: &dyn Fn(u64),
    ) -> Result<Header> {
        let own_format = last.format();
        let mut buffers = std::mem::take(&mut *lock(&self.idle_buffers));
        buffers.push(last);
        // Each is dropped once flushed, which frees the working memory for the merge.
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
        merger.write(runs, output, progress)
    }

    /// Sorts again the runs that were made before the list turned out to need a wider schema: `u64`
    /// keys before the first negative one, say, or single keys before the first range.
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

/// `schema`, widened until it takes the keys of every run.
fn widest_schema(mut schema: Schema, runs: &[Run]) -> Result<Schema> {
    for run in runs {
        let other = run.format.schema;
        schema = schema.joined(other).ok_or_else(|| {
            Error::unsupported(format!("{schema} keys and {other} keys cannot share a file"))
        })?;
    }
    Ok(schema)
}
