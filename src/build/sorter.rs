//! The external sort. Each thread fills a [`Feed`], which sorts its entries into runs of a few
//! megabytes. Runs stay in memory while the budget allows, and are spilled after that. The union of
//! a bin's runs is a section of the file.

use std::path::PathBuf;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::entry::{BINS, Entry, Form};
use super::open_ranges::OpenRanges;
use super::options::BuildOptions;
use super::publish::Output;
use super::records::{Cut, Records};
use super::resolve::{Duplicates, Resolver, Rules};
use super::run::{Home, Needs, Run};
use super::sort::Workspace;
use super::spill::Spill;
use super::union::{Budget, Source, union};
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
    pub rules: Rules,
    threads: usize,
    run_bytes: usize,
    /// The bytes for merging: what the feeds had while they were filling.
    working: usize,
    /// The bytes still free for runs that stay in memory.
    free: AtomicUsize,
    /// Feeds that no thread is using.
    feeds: Mutex<Vec<Feed>>,
    runs: Mutex<Vec<Run>>,
    temp_dir: PathBuf,
    spill: Spill,
}

/// One thread's way into a [`Sorter`].
#[derive(Debug)]
pub struct Feed {
    form: Form,
    bins: Vec<Option<(Records, Needs)>>,
    /// The bytes that it is counted as holding.
    weight: usize,
    workspace: Workspace,
}

impl Feed {
    #[inline]
    fn bin(&mut self, bin: usize) -> &mut (Records, Needs) {
        self.bins[bin].get_or_insert_with(|| {
            let cut = self.form.cut(bin);
            (
                Records::new(cut),
                Needs { encoding: Encoding::narrowest(cut.encoding.key_type), longest_value: 0 },
            )
        })
    }
}

impl Sorter {
    pub fn new(options: &BuildOptions, output: &Output, rules: Rules) -> Result<Self> {
        let (memory, threads) = (options.memory_bytes(), options.thread_count());
        // Sorting a run takes its block and a copy, and a word for each key.
        let run_bytes = (memory / threads / 8).min(8 << 20);
        let working = (4 * run_bytes * threads).max(memory / 4);
        // The program may change directory before the first spill.
        let temp_dir = options.temp_dir.as_deref().unwrap_or(output.folder());
        let temp_dir = std::path::absolute(temp_dir).unwrap_or_else(|_| temp_dir.to_owned());
        let spill = Spill::new(&temp_dir);
        if options.temp_dir.is_some() {
            // Better to fail now than when memory is full.
            spill.file()?;
        }
        let (free, (feeds, runs)) =
            (AtomicUsize::new(memory - working - memory / 8), Default::default());
        Ok(Self { rules, threads, run_bytes, working, free, feeds, runs, temp_dir, spill })
    }

    pub fn feed(&self, schema: Schema) -> Feed {
        let has_values = !self.rules.names.is_empty();
        let form = Form {
            schema,
            has_values,
            has_order: has_values && self.rules.duplicates != Duplicates::Refuse,
        };
        Feed { form, bins: vec![None; BINS], weight: 0, workspace: Workspace::default() }
    }

    #[inline]
    pub fn add(&self, feed: &mut Feed, entry: Entry<'_>) -> Result<()> {
        if feed.weight >= self.run_bytes {
            self.flush(feed)?;
        }
        let (form, key) = (feed.form, entry.key);
        let (records, needs) = feed.bin(form.bin(key.first));
        needs.encoding.widen(key.first);
        if let Some(last) = key.last {
            needs.encoding.widen(key.first.sibling(last, &mut [0; 16]));
        }
        needs.longest_value = needs.longest_value.max(entry.value.len());
        let before = records.bytes.len();
        form.encode(entry, records);
        feed.weight +=
            (records.bytes.len() - before).max(WORD) + if form.has_values { WORD } else { 0 };
        Ok(())
    }

    /// Adds a batch through a feed that is free, or a new one. `number` is its place in the input.
    pub fn add_batch(&self, keys: &Batch, number: u64) -> Result<()> {
        let mut feeds = lock(&self.feeds);
        let free = feeds.iter().rposition(|feed| feed.form.schema == keys.schema());
        let mut feed = free.map_or_else(|| self.feed(keys.schema()), |at| feeds.swap_remove(at));
        drop(feeds);
        let added = match keys.numbers() {
            numbers @ [_, ..] if feed.form.is_keys() => self.add_numbers(&mut feed, numbers),
            _ => (0..keys.len()).try_for_each(|at| {
                let order = u128::from(number) << 32 | at as u128;
                self.add(&mut feed, Entry { key: keys.span(at), order, value: keys.value(at) })
            }),
        };
        lock(&self.feeds).push(feed);
        added
    }

    fn add_numbers(&self, feed: &mut Feed, numbers: &[u64]) -> Result<()> {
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
    fn flush(&self, feed: &mut Feed) -> Result<()> {
        for (bin, held) in feed.bins.iter_mut().enumerate() {
            let Some((block, needs)) = held.as_mut().filter(|(block, _)| !block.is_empty()) else {
                *held = None;
                continue;
            };
            feed.workspace.sort(block, false, true);
            let sorted = &feed.workspace.sorted;
            let reserve = |free: usize| free.checked_sub(sorted.bytes.len());
            let home = match self.free.fetch_update(Relaxed, Relaxed, reserve) {
                Ok(_) => Home::Memory(sorted.bytes.clone()),
                Err(_) => Home::Spill { offset: self.spill.append(&sorted.bytes)? },
            };
            if bin == 0 && sorted.cut.encoding.key_type.is_number() && feed.form.is_keys() {
                needs.encoding = sorted.cut.encoding;
            }
            let (count, length) = (sorted.len() as u64, sorted.bytes.len() as u64);
            lock(&self.runs).push(Run {
                form: feed.form,
                bin,
                cut: sorted.cut,
                count,
                length,
                needs: *needs,
                home,
            });
            block.recycle();
        }
        feed.weight = 0;
        Ok(())
    }

    /// Makes runs of all that is held, with a `last` feed, and in the one form that takes them all.
    fn gather(&self, last: Feed) -> Result<(Form, Vec<Run>)> {
        let (mut form, feeds) = (last.form, std::mem::take(&mut *lock(&self.feeds)));
        feeds.into_iter().chain([last]).try_for_each(|mut feed| self.flush(&mut feed))?;
        let mut runs = std::mem::take(&mut *lock(&self.runs));
        for run in &runs {
            let refusal = || {
                Error::unsupported(format!(
                    "{} keys and {} keys cannot share a file",
                    form.schema, run.form.schema
                ))
            };
            form.schema = form.schema.joined(run.form.schema).ok_or_else(refusal)?;
        }
        // What was sorted before the list turned out to need a wider schema is sorted again.
        let kind = |form: Form| (form.schema.key_type, form.schema.has_ranges);
        let (mut feed, mut scratch) = (self.feed(form.schema), Vec::new());
        for run in runs.extract_if(.., |run| kind(run.form) != kind(form)) {
            let mut records = Records::new(run.cut);
            run.reader(&self.spill).read(run.length as usize, &mut records)?;
            for entry in run.form.decode(&records) {
                let key = entry.key.promote(run.form.schema, form.schema, &mut scratch)?;
                self.add(&mut feed, Entry { key, ..entry })?;
            }
            self.free.fetch_add(
                if let Home::Memory(bytes) = run.home { bytes.len() } else { 0 },
                Relaxed,
            );
        }
        self.flush(&mut feed)?;
        runs.append(&mut lock(&self.runs));
        Ok((form, runs))
    }

    /// Writes the file, with the entries of a `last` feed too. `progress` hears how many keys are
    /// written.
    pub fn write(self, last: Feed, output: &Output, progress: &dyn Fn(u64)) -> Result<Header> {
        let (form, mut runs) = self.gather(last)?;
        let mut bins = Vec::new();
        for bin in 0..BINS {
            let own: Vec<Run> = runs.extract_if(.., |run| run.bin == bin).collect();
            if let Some(needs) = own.iter().map(|run| run.needs).reduce(Needs::with) {
                let cut = if form.is_keys() && form.schema.key_type.is_number() {
                    Cut::keys(needs.encoding)
                } else {
                    form.cut(bin)
                };
                bins.push((self.reduce(own, cut, needs)?, cut, needs));
            }
        }
        // A file that has no need of sections is one that every release can read.
        let is_unknown = form.schema == KeyType::Text.into() && bins.is_empty();
        let is_sectioned =
            bins.len() > 1 || !form.is_keys() || form.schema.key_type.is_string() && !is_unknown;
        let mut longest = bins.iter().map(|(.., needs)| needs.longest_value).max().unwrap_or(0);
        loop {
            let mut writer = Writer::new(output, form.schema, is_sectioned, &self.temp_dir)?;
            writer.expect_values(&self.rules.names, longest)?;
            for (runs, cut, needs) in &bins {
                // The merge's buffers take half of the working memory, and its threads some more.
                let open = OpenRanges::new(self.working / 4, &self.temp_dir);
                let mut resolver = Resolver::new(form, &self.rules, cut.encoding, open);
                writer.begin(needs.encoding);
                let write =
                    |block: &Records| resolver.take(block, &mut writer).map(|()| writer.count());
                self.merge(runs, *cut, write, progress)?;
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
    fn reduce(&self, mut runs: Vec<Run>, cut: Cut, needs: Needs) -> Result<Vec<Run>> {
        let least_read = LEAST_READ.max(32 * typical_width(&runs)).max(needs.longest_value);
        let fan_in = (self.working / 2 / least_read).max(2);
        while runs.len() > fan_in {
            let group: Vec<Run> = runs.drain(..fan_in.min(runs.len() - fan_in + 1)).collect();
            let (offset, mut count) = (self.spill.length(), 0);
            let spill = |block: &Records| {
                count += block.len() as u64;
                self.spill.append(&block.bytes).map(|_| count)
            };
            self.merge(&group, cut, spill, &drop)?;
            let (length, home) = (self.spill.length() - offset, Home::Spill { offset });
            runs.push(Run { cut, count, length, needs, home, ..group[0] });
        }
        Ok(runs)
    }

    fn merge(
        &self,
        runs: &[Run],
        cut: Cut,
        sink: impl FnMut(&Records) -> Result<u64> + Send,
        progress: &dyn Fn(u64),
    ) -> Result<()> {
        let budget = Budget {
            memory: self.working / 2,
            threads: self.threads,
            width: cut.width.unwrap_or(typical_width(runs)),
        };
        union(runs.iter().map(|run| run.reader(&self.spill)), cut, budget, sink, progress)
    }
}

fn typical_width(runs: &[Run]) -> usize {
    (runs.iter().map(|run| run.length).sum::<u64>() / runs.iter().map(|run| run.count).sum::<u64>())
        as usize
}
