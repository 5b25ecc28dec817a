//! The second phase of the external sort, which merges the sorted runs into an index.
//!
//! Each run belongs to a *bin*, a group of keys with the same width. The union of a bin's runs
//! becomes one *section* of the index. Every run in a union needs a read buffer. If a bin has more
//! runs than the memory allows, some of them are first merged into longer runs in the spill file.
//!
//! A section of an existing index is sorted too, so a union reads it in the same way as a run.

use std::path::Path;

use super::block::{Framing, RecordBlock};
use super::item::{BIN_COUNT, RecordFormat, bin_of_section};
use super::layout::Layout;
use super::open_ranges::OpenRanges;
use super::options::CancelFlag;
use super::publish::Output;
use super::resolve::Resolver;
use super::rules::{Duplicates, ValueRules};
use super::run::{Run, RunStorage, SlotSize};
use super::spill::SpillFile;
use super::union::{SortedInput, UnionBudget, union};
use super::writer::Writer;
use crate::error::Result;
use crate::format::{Header, value};
use crate::index::SectionReader;

/// The minimum size of a run's read buffer, in bytes and in records. It limits how many runs can be
/// merged at once.
const MIN_READ_BYTES: usize = 8 << 10;
const MIN_READ_RECORDS: usize = 32;

pub struct RunMerger<'a> {
    /// The record format, which is the same for every run.
    pub format: RecordFormat,
    pub rules: &'a ValueRules,
    /// The memory budget in bytes. Half is for read buffers, a quarter is for overlapping ranges or
    /// for the hashes of strings, and the rest is for the threads.
    pub memory: usize,
    pub threads: usize,
    pub spill: &'a SpillFile,
    pub temp_dir: &'a Path,
    pub cancel: &'a CancelFlag,
}

/// All the runs and sections of one bin. There is always at least one of either.
struct BinRuns<'a> {
    runs: Vec<Run>,
    sections: Vec<SectionReader<'a>>,
    /// The framing that the records have while they are merged.
    framing: Framing,
    slot_size: SlotSize,
}

impl RunMerger<'_> {
    /// Writes the index from `runs` and `sections`, which must have the same schema. `progress` is
    /// called with the number of keys written so far.
    pub fn write(
        &self,
        runs: Vec<Run>,
        sections: &[SectionReader<'_>],
        layout: Layout,
        output: &Output,
        progress: &dyn Fn(u64),
    ) -> Result<Header> {
        debug_assert!(sections.is_empty() || self.format.is_bare_keys());
        let mut bins = self.group_by_bin(runs, sections);
        for bin in &mut bins {
            self.limit_run_count(bin)?;
        }
        let header = layout.header(self.format.schema, self.rules.names.len(), bins.len())?;
        let mut max_value_length =
            bins.iter().map(|bin| bin.slot_size.max_value_length).max().unwrap_or(0);
        if self.rules.duplicates == Duplicates::Join {
            // The joined lengths are not known yet, but some value probably needs the widest slot.
            max_value_length = max_value_length.max(value::MAX_INLINE_BYTES);
        }
        loop {
            let mut writer = Writer::new(output, header.clone(), self.memory / 16, self.temp_dir)?;
            writer.set_value_columns(&self.rules.names, max_value_length)?;
            for bin in &bins {
                self.write_section(bin, &mut writer, progress)?;
            }
            if value::slot_width(writer.max_value_length()) == value::slot_width(max_value_length) {
                return writer.finish();
            }
            // The longest values were all discarded as duplicates, or the joined values are short,
            // so the space reserved for each value is too large. The same contents must always
            // produce the same bytes, so write the index again with the correct size.
            max_value_length = writer.max_value_length();
        }
    }

    fn group_by_bin<'a>(
        &self,
        mut all_runs: Vec<Run>,
        all_sections: &[SectionReader<'a>],
    ) -> Vec<BinRuns<'a>> {
        let mut bins = Vec::new();
        for bin in 0..BIN_COUNT {
            let runs: Vec<Run> = all_runs.extract_if(.., |run| run.bin == bin).collect();
            let mut sections = all_sections.to_vec();
            sections.retain(|section| bin_of_section(section.layout.encoding) == bin);
            let section_sizes = sections
                .iter()
                .map(|section| SlotSize { encoding: section.layout.encoding, max_value_length: 0 });
            let slot_sizes = runs.iter().map(|run| run.slot_size).chain(section_sizes);
            let Some(slot_size) = slot_sizes.reduce(SlotSize::max) else { continue };
            let framing = if self.format.is_bare_keys() {
                Framing::bare_keys(slot_size.encoding)
            } else {
                self.format.framing(bin)
            };
            bins.push(BinRuns { runs, sections, framing, slot_size });
        }
        bins
    }

    /// Merges groups of a bin's runs until few enough remain to be merged in one pass.
    fn limit_run_count(&self, bin: &mut BinRuns<'_>) -> Result<()> {
        let min_read_bytes = MIN_READ_BYTES
            .max(MIN_READ_RECORDS * mean_record_bytes(bin.framing, &bin.runs))
            .max(bin.slot_size.max_value_length);
        let fan_in = (self.read_buffer_memory() / min_read_bytes).max(2);
        while bin.runs.len() > fan_in {
            // Merging a group replaces it with one run, so `excess + 1` runs are enough.
            let excess = bin.runs.len() - fan_in;
            let group: Vec<Run> = bin.runs.drain(..fan_in.min(excess + 1)).collect();
            let merged = self.merge_into_run(&group, bin)?;
            bin.runs.push(merged);
        }
        Ok(())
    }

    /// Merges a group of runs that were removed from `bin` into one new run at the end of the spill
    /// file.
    fn merge_into_run(&self, group: &[Run], bin: &BinRuns<'_>) -> Result<Run> {
        // Nothing else appends to the spill file in this phase, so the blocks are contiguous.
        let offset = self.spill.length();
        let mut record_count = 0;
        let append = |block: &RecordBlock| {
            self.spill.append(&block.bytes)?;
            record_count += block.len() as u64;
            Ok(record_count)
        };
        self.merge(group, &[], bin.framing, append, &|_| {})?;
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
        bin: &BinRuns<'_>,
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
        self.merge(&bin.runs, &bin.sections, bin.framing, resolve, progress)?;
        resolver.finish(writer)?;
        writer.end_section()
    }

    /// Passes the [`union`] of `runs` and `sections` to `sink`, and checks for cancellation before
    /// each block.
    fn merge(
        &self,
        runs: &[Run],
        sections: &[SectionReader<'_>],
        framing: Framing,
        mut sink: impl FnMut(&RecordBlock) -> Result<u64> + Send,
        progress: &dyn Fn(u64),
    ) -> Result<()> {
        let budget = UnionBudget {
            memory: self.read_buffer_memory(),
            threads: self.threads,
            record_bytes: mean_record_bytes(framing, runs),
        };
        let mut inputs: Vec<Box<dyn SortedInput>> = Vec::new();
        inputs.extend(sections.iter().map(|section| Box::new(section.scan(0)) as _));
        inputs.extend(runs.iter().map(|run| Box::new(run.reader(self.spill)) as _));
        let cancellable_sink = |block: &RecordBlock| {
            self.cancel.ensure_not_cancelled()?;
            sink(block)
        };
        union(inputs, framing, budget, cancellable_sink, progress)
    }

    fn read_buffer_memory(&self) -> usize {
        self.memory / 2
    }
}

fn mean_record_bytes(framing: Framing, runs: &[Run]) -> usize {
    if let Some(width) = framing.width {
        return width;
    }
    let bytes: u64 = runs.iter().map(|run| run.byte_count).sum();
    let records: u64 = runs.iter().map(|run| run.record_count).sum();
    debug_assert!(records > 0, "there is a run, and no run is empty");
    (bytes / records) as usize
}
