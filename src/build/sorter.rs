//! The external sort. Each thread fills a [`SortBuffer`], which sorts its entries into runs of a few
//! megabytes. Runs stay in memory while the budget allows, and are spilled after that. The union of
//! a bin's runs is a section of the file.

use std::path::PathBuf;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::block::{Framing, RecordBlock};
use super::item::{BIN_COUNT, RecordFormat, SortItem, input_order};
use super::open_ranges::OpenRanges;
use super::options::BuildOptions;
use super::publish::Output;
use super::resolve::{Duplicates, Resolver, ValueRules};
use super::run::{Run, RunStorage, SlotSize};
use super::sort::BlockSorter;
use super::spill_file::SpillFile;
use super::union::{SortedInput, UnionBudget, union};
use super::writer::Writer;
use crate::error::{Error, Result};
use crate::format::{Header, value};
use crate::key::{Batch, Encoding, KeyType, Schema};
use crate::pipeline::lock;

/// The least that is read from a spilled run at a time. It limits how many merge at once.
const LEAST_READ: usize = 8 << 10;
/// Sorting needs a word for each record, however narrow they are.
const WORD: usize = 8;

#[derive(Debug)]
pub struct Sorter {
    pub rules: ValueRules,
    threads: usize,
    run_bytes: usize,
    /// The bytes for merging: what the feeds had while they were filling.
    working: usize,
    /// The bytes still free for runs that stay in memory.
    free: AtomicUsize,
    /// Feeds that no thread is using.
    feeds: Mutex<Vec<SortBuffer>>,
    runs: Mutex<Vec<Run>>,
    temp_dir: PathBuf,
    spill: SpillFile,
}

/// One thread's way into a [`Sorter`].
#[derive(Debug)]
pub struct SortBuffer {
    format: RecordFormat,
    bins: Vec<Option<(RecordBlock, SlotSize)>>,
    /// The bytes that it is counted as holding.
    weight: usize,
    workspace: BlockSorter,
}

impl SortBuffer {
    #[inline]
    fn bin(&mut self, bin: usize) -> &mut (RecordBlock, SlotSize) {
        self.bins[bin].get_or_insert_with(|| {
            let framing = self.format.framing(bin);
            (
                RecordBlock::new(framing),
                SlotSize {
                    encoding: Encoding::narrowest(framing.encoding.key_type),
                    longest_value: 0,
                },
            )
        })
    }
}

impl Sorter {
    pub fn new(options: &BuildOptions, output: &Output, rules: ValueRules) -> Result<Self> {
        let (memory, threads) = (options.memory_bytes(), options.thread_count());
        // Sorting a run takes its block and a copy, and a word for each key.
        let run_bytes = (memory / threads / 8).min(8 << 20);
        let working = (4 * run_bytes * threads).max(memory / 4);
        // The program may change directory before the first spill.
        let temp_dir = options.temp_dir.as_deref().unwrap_or(output.folder());
        let temp_dir = std::path::absolute(temp_dir).unwrap_or_else(|_| temp_dir.to_owned());
        let spill = SpillFile::new(&temp_dir);
        if options.temp_dir.is_some() {
            // Better to fail now than when memory is full.
            spill.file()?;
        }
        let (free, (feeds, runs)) =
            (AtomicUsize::new(memory - working - memory / 8), Default::default());
        Ok(Self { rules, threads, run_bytes, working, free, feeds, runs, temp_dir, spill })
    }

    pub fn feed(&self, schema: Schema) -> SortBuffer {
        let has_values = !self.rules.names.is_empty();
        let format = RecordFormat {
            schema,
            has_values,
            has_order: has_values && self.rules.duplicates != Duplicates::Refuse,
        };
        SortBuffer { format, bins: vec![None; BIN_COUNT], weight: 0, workspace: BlockSorter::new() }
    }

    #[inline]
    pub fn add(&self, feed: &mut SortBuffer, entry: SortItem<'_>) -> Result<()> {
        if feed.weight >= self.run_bytes {
            self.flush(feed)?;
        }
        let (format, key) = (feed.format, entry.key);
        let (records, slot_size) = feed.bin(format.bin(key.first));
        slot_size.encoding.widen(key.first);
        if let Some(last) = key.last {
            slot_size.encoding.widen(key.first.sibling(last, &mut [0; 16]));
        }
        slot_size.longest_value = slot_size.longest_value.max(entry.value.len());
        let before = records.bytes.len();
        format.encode(entry, records);
        feed.weight +=
            (records.bytes.len() - before).max(WORD) + if format.has_values { WORD } else { 0 };
        Ok(())
    }

    /// Adds a batch through a feed that is free, or a new one. `number` is its place in the input.
    pub fn add_batch(&self, keys: &Batch, number: u64) -> Result<()> {
        let mut feeds = lock(&self.feeds);
        let free = feeds.iter().rposition(|feed| feed.format.schema == keys.schema());
        let mut feed = free.map_or_else(|| self.feed(keys.schema()), |at| feeds.swap_remove(at));
        drop(feeds);
        let added = match keys.numbers() {
            numbers @ [_, ..] if feed.format.is_bare_keys() => self.add_numbers(&mut feed, numbers),
            _ => (0..keys.len()).try_for_each(|at| {
                let order = input_order(number, at);
                self.add(&mut feed, SortItem { key: keys.span(at), order, value: keys.value(at) })
            }),
        };
        lock(&self.feeds).push(feed);
        added
    }

    fn add_numbers(&self, feed: &mut SortBuffer, numbers: &[u64]) -> Result<()> {
        for numbers in numbers.chunks(1024) {
            if feed.weight + WORD * numbers.len() > self.run_bytes {
                self.flush(feed)?;
            }
            feed.bin(0).0.append_numbers(numbers);
            feed.weight += WORD * numbers.len();
        }
        Ok(())
    }

    /// Turns what the feed holds into runs.
    fn flush(&self, feed: &mut SortBuffer) -> Result<()> {
        for (bin, held) in feed.bins.iter_mut().enumerate() {
            let Some((block, slot_size)) = held.as_mut().filter(|(block, _)| !block.is_empty())
            else {
                *held = None;
                continue;
            };
            feed.workspace.sort(block);
            let sorted = feed.workspace.sorted();
            let reserve = |free: usize| free.checked_sub(sorted.bytes.len());
            let storage = match self.free.fetch_update(Relaxed, Relaxed, reserve) {
                Ok(_) => RunStorage::Memory(sorted.bytes.clone()),
                Err(_) => RunStorage::Spilled { offset: self.spill.append(&sorted.bytes)? },
            };
            if bin == 0
                && sorted.framing.encoding.key_type.is_number()
                && feed.format.is_bare_keys()
            {
                slot_size.encoding = sorted.framing.encoding;
            }
            let (count, length) = (sorted.len() as u64, sorted.bytes.len() as u64);
            lock(&self.runs).push(Run {
                format: feed.format,
                bin,
                framing: sorted.framing,
                record_count: count,
                byte_count: length,
                slot_size: *slot_size,
                storage,
            });
            block.clear_and_shrink();
        }
        feed.weight = 0;
        Ok(())
    }

    /// Makes runs of all that is held, with a `last` feed, and in the one form that takes them all.
    fn gather(&self, last: SortBuffer) -> Result<(RecordFormat, Vec<Run>)> {
        let (mut format, feeds) = (last.format, std::mem::take(&mut *lock(&self.feeds)));
        feeds.into_iter().chain([last]).try_for_each(|mut feed| self.flush(&mut feed))?;
        let mut runs = std::mem::take(&mut *lock(&self.runs));
        for run in &runs {
            let refusal = || {
                Error::unsupported(format!(
                    "{} keys and {} keys cannot share a file",
                    format.schema, run.format.schema
                ))
            };
            format.schema = format.schema.joined(run.format.schema).ok_or_else(refusal)?;
        }
        // What was sorted before the list turned out to need a wider schema is sorted again.
        let kind = |format: RecordFormat| (format.schema.key_type, format.schema.has_ranges);
        let (mut feed, mut scratch) = (self.feed(format.schema), Vec::new());
        for run in runs.extract_if(.., |run| kind(run.format) != kind(format)) {
            let mut records = RecordBlock::new(run.framing);
            run.reader(&self.spill).read(run.byte_count as usize, &mut records)?;
            for entry in run.format.decode(&records) {
                let key = entry.key.promote(run.format.schema, format.schema, &mut scratch)?;
                self.add(&mut feed, SortItem { key, ..entry })?;
            }
            self.free.fetch_add(
                if let RunStorage::Memory(bytes) = run.storage { bytes.len() } else { 0 },
                Relaxed,
            );
        }
        self.flush(&mut feed)?;
        runs.append(&mut lock(&self.runs));
        Ok((format, runs))
    }

    /// Writes the file, with the entries of a `last` feed too. `progress` hears how many keys are
    /// written.
    pub fn write(
        self,
        last: SortBuffer,
        output: &Output,
        progress: &dyn Fn(u64),
    ) -> Result<Header> {
        let (format, mut runs) = self.gather(last)?;
        let mut bins = Vec::new();
        for bin in 0..BIN_COUNT {
            let own: Vec<Run> = runs.extract_if(.., |run| run.bin == bin).collect();
            if let Some(slot_size) = own.iter().map(|run| run.slot_size).reduce(SlotSize::max) {
                let framing = if format.is_bare_numbers() {
                    Framing::bare_keys(slot_size.encoding)
                } else {
                    format.framing(bin)
                };
                bins.push((self.reduce(own, framing, slot_size)?, framing, slot_size));
            }
        }
        // A file that has no need of sections is one that every release can read.
        let is_unknown = format.schema == KeyType::Text.into() && bins.is_empty();
        let is_sectioned = bins.len() > 1
            || !format.is_bare_keys()
            || format.schema.key_type.is_string() && !is_unknown;
        let mut longest =
            bins.iter().map(|(.., slot_size)| slot_size.longest_value).max().unwrap_or(0);
        loop {
            let mut writer = Writer::new(output, format.schema, is_sectioned, &self.temp_dir)?;
            writer.expect_values(&self.rules.names, longest)?;
            for (runs, framing, slot_size) in &bins {
                // The merge's buffers take half of the working memory, and its threads some more.
                let open = OpenRanges::new(self.working / 4, &self.temp_dir);
                let mut resolver = Resolver::new(format, &self.rules, framing.encoding, open);
                writer.begin(slot_size.encoding);
                let write = |block: &RecordBlock| {
                    resolver.take(block, &mut writer).map(|()| writer.count())
                };
                self.merge(runs, *framing, write, progress)?;
                resolver.finish(&mut writer)?;
                writer.end()?;
            }
            // If the longest values were all replaced, the same contents must give the same bytes.
            if value::slot_width(writer.longest_value()) == value::slot_width(longest) {
                return writer.finish();
            }
            longest = writer.longest_value();
        }
    }

    /// Merges some of a bin's runs, until the rest can be merged at once.
    fn reduce(
        &self,
        mut runs: Vec<Run>,
        framing: Framing,
        slot_size: SlotSize,
    ) -> Result<Vec<Run>> {
        let least_read = LEAST_READ.max(32 * typical_width(&runs)).max(slot_size.longest_value);
        let fan_in = (self.working / 2 / least_read).max(2);
        while runs.len() > fan_in {
            let group: Vec<Run> = runs.drain(..fan_in.min(runs.len() - fan_in + 1)).collect();
            let (offset, mut count) = (self.spill.length(), 0);
            let spill = |block: &RecordBlock| {
                count += block.len() as u64;
                self.spill.append(&block.bytes).map(|_| count)
            };
            self.merge(&group, framing, spill, &drop)?;
            let (length, storage) = (self.spill.length() - offset, RunStorage::Spilled { offset });
            runs.push(Run {
                framing,
                record_count: count,
                byte_count: length,
                slot_size,
                storage,
                ..group[0]
            });
        }
        Ok(runs)
    }

    fn merge(
        &self,
        runs: &[Run],
        framing: Framing,
        sink: impl FnMut(&RecordBlock) -> Result<u64> + Send,
        progress: &dyn Fn(u64),
    ) -> Result<()> {
        let budget = UnionBudget {
            memory: self.working / 2,
            threads: self.threads,
            record_bytes: framing.width.unwrap_or(typical_width(runs)),
        };
        union(runs.iter().map(|run| run.reader(&self.spill)), framing, budget, sink, progress)
    }
}

fn typical_width(runs: &[Run]) -> usize {
    (runs.iter().map(|run| run.byte_count).sum::<u64>()
        / runs.iter().map(|run| run.record_count).sum::<u64>()) as usize
}
