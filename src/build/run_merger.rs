//! The second half of the external sort: sorted runs become a file.
//!
//! Each run belongs to a *bin*, and the union of a bin's runs is one section of the file. Every run
//! in a union needs a read buffer, so if there are too many for the memory, some are first merged
//! into longer runs in the spill file.

use std::path::Path;

use super::block::{Framing, RecordBlock};
use super::item::{BIN_COUNT, RecordFormat};
use super::open_ranges::OpenRanges;
use super::options::CancelFlag;
use super::publish::Output;
use super::resolve::Resolver;
use super::rules::ValueRules;
use super::run::{Run, RunStorage, SlotSize};
use super::spill::SpillFile;
use super::union::{UnionBudget, union};
use super::writer::Writer;
use crate::error::Result;
use crate::format::{Header, value};
use crate::key::KeyType;

/// The least that a run's read buffer must hold. It limits how many runs merge at once.
const LEAST_READ_BYTES: usize = 8 << 10;
const LEAST_READ_RECORDS: usize = 32;

pub struct RunMerger<'a> {
    /// That of every run.
    pub format: RecordFormat,
    pub rules: &'a ValueRules,
    /// Half is for read buffers, a quarter for overlapping ranges or for the hashes of strings, and
    /// the rest for the threads.
    pub memory: usize,
    pub threads: usize,
    pub spill: &'a SpillFile,
    pub temp_dir: &'a Path,
    pub cancel: &'a CancelFlag,
}

/// All the runs of one bin. There is one at least.
struct BinRuns {
    runs: Vec<Run>,
    /// What they are merged in.
    framing: Framing,
    slot_size: SlotSize,
}

impl RunMerger<'_> {
    /// Writes the file. `progress` hears how many keys are written.
    pub fn write(&self, runs: Vec<Run>, output: &Output, progress: &dyn Fn(u64)) -> Result<Header> {
        let mut bins = self.group_by_bin(runs);
        for bin in &mut bins {
            self.limit_run_count(bin)?;
        }
        let is_sectioned = self.needs_sections(bins.len());
        let mut max_value_length =
            bins.iter().map(|bin| bin.slot_size.max_value_length).max().unwrap_or(0);
        loop {
            let mut writer = Writer::new(
                output,
                self.format.schema,
                is_sectioned,
                self.memory / 16,
                self.temp_dir,
            )?;
            writer.set_value_columns(&self.rules.names, max_value_length)?;
            for bin in &bins {
                self.write_section(bin, &mut writer, progress)?;
            }
            if value::slot_width(writer.max_value_length()) == value::slot_width(max_value_length) {
                return writer.finish();
            }
            // The longest values all lost to duplicates, so the slots are too wide. The same
            // contents must give the same bytes, so the file is written once more.
            max_value_length = writer.max_value_length();
        }
    }

    fn group_by_bin(&self, mut all_runs: Vec<Run>) -> Vec<BinRuns> {
        let mut bins = Vec::new();
        for bin in 0..BIN_COUNT {
            let runs: Vec<Run> = all_runs.extract_if(.., |run| run.bin == bin).collect();
            let Some(slot_size) = runs.iter().map(|run| run.slot_size).reduce(SlotSize::max) else {
                continue;
            };
            let framing = if self.format.is_bare_numbers() {
                // Each of these runs is only as wide as its own numbers need.
                Framing::bare_keys(slot_size.encoding)
            } else {
                self.format.framing(bin)
            };
            bins.push(BinRuns { runs, framing, slot_size });
        }
        bins
    }

    /// A file that can do without sections has the simple layout, which every release can read.
    fn needs_sections(&self, bin_count: usize) -> bool {
        let schema = self.format.schema;
        // An empty list is stored as `text` for want of a key to judge by.
        let is_untyped = schema == KeyType::OF_EMPTY_LIST.into() && bin_count == 0;
        let has_strings = schema.key_type.is_string() && !is_untyped;
        // The simple layout has no feature bits.
        let has_feature_bit = schema.key_type.properties().feature_bit != 0;
        bin_count > 1 || !self.format.is_bare_keys() || has_strings || has_feature_bit
    }

    /// Merges some of a bin's runs, until the rest can be merged at once.
    fn limit_run_count(&self, bin: &mut BinRuns) -> Result<()> {
        let least_read = LEAST_READ_BYTES
            .max(LEAST_READ_RECORDS * mean_record_bytes(&bin.runs))
            .max(bin.slot_size.max_value_length);
        let fan_in = (self.read_buffer_memory() / least_read).max(2);
        while bin.runs.len() > fan_in {
            // A group becomes one run, so it need be no larger than the excess and one.
            let excess = bin.runs.len() - fan_in;
            let group: Vec<Run> = bin.runs.drain(..fan_in.min(excess + 1)).collect();
            let merged = self.merge_into_run(&group, bin)?;
            bin.runs.push(merged);
        }
        Ok(())
    }

    /// Merges a group of runs, taken from `bin`, into one at the end of the spill file.
    fn merge_into_run(&self, group: &[Run], bin: &BinRuns) -> Result<Run> {
        // Nothing else appends to the file by now, so the blocks lie end to end.
        let offset = self.spill.length();
        let mut record_count = 0;
        let append = |block: &RecordBlock| {
            self.spill.append(&block.bytes)?;
            record_count += block.len() as u64;
            Ok(record_count)
        };
        self.merge(group, bin.framing, append, &|_| {})?;
        Ok(Run {
            format: group[0].format,
            bin: group[0].bin,
            framing: bin.framing,
            record_count,
            byte_count: self.spill.length() - offset,
            slot_size: bin.slot_size,
            storage: RunStorage::Spilled { offset },
        })
    }

    fn write_section(
        &self,
        bin: &BinRuns,
        writer: &mut Writer<'_>,
        progress: &dyn Fn(u64),
    ) -> Result<()> {
        let open_ranges = OpenRanges::new(self.memory / 4, self.temp_dir);
        let mut resolver =
            Resolver::new(self.format, self.rules, bin.framing.encoding, open_ranges);
        writer.begin_section(bin.slot_size.encoding);
        let resolve = |block: &RecordBlock| {
            resolver.push(self.format, block, writer)?;
            Ok(writer.count())
        };
        self.merge(&bin.runs, bin.framing, resolve, progress)?;
        resolver.finish(writer)?;
        writer.end_section()
    }

    /// The [`union`] of some runs.
    fn merge(
        &self,
        runs: &[Run],
        framing: Framing,
        mut sink: impl FnMut(&RecordBlock) -> Result<u64> + Send,
        progress: &dyn Fn(u64),
    ) -> Result<()> {
        let budget = UnionBudget {
            memory: self.read_buffer_memory(),
            threads: self.threads,
            record_bytes: framing.width.unwrap_or_else(|| mean_record_bytes(runs)),
        };
        let readers = runs.iter().map(|run| run.reader(self.spill));
        let unless_cancelled = |block: &RecordBlock| {
            self.cancel.ensure_not_cancelled()?;
            sink(block)
        };
        union(readers, framing, budget, unless_cancelled, progress)
    }

    fn read_buffer_memory(&self) -> usize {
        self.memory / 2
    }
}

fn mean_record_bytes(runs: &[Run]) -> usize {
    let bytes: u64 = runs.iter().map(|run| run.byte_count).sum();
    let records: u64 = runs.iter().map(|run| run.record_count).sum();
    debug_assert!(records > 0, "there is a run, and no run is empty");
    (bytes / records) as usize
}
