//! The external sort. Each thread fills a [`Feed`], which sorts its keys into runs of a few
//! megabytes. Runs stay in memory while the budget allows, and are spilled after that. Their
//! union is the file.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::options::BuildOptions;
use super::sort::Workspace;
use super::spill::Spill;
use super::union::{Source, union};
use super::writer::Writer;
use crate::error::{Error, Result};
use crate::format::Header;
use crate::key::{Batch, Encoding, KeyType, Raw, Records};

/// The least that is read from a spilled run at a time. It limits how many merge at once.
const LEAST_READ: usize = 8 << 10;

#[derive(Debug)]
pub struct Sorter {
    threads: usize,
    /// Feeds that no thread is using.
    feeds: Mutex<Vec<Feed>>,
    run_bytes: usize,
    /// The bytes for merging: what the feeds had while they were filling.
    working: usize,
    /// The bytes still free for runs that stay in memory.
    free: AtomicUsize,
    runs: Mutex<Vec<Run>>,
    temp_dir: PathBuf,
    spill: Spill,
}

#[derive(Debug)]
struct Run {
    encoding: Encoding,
    count: u64,
    /// The smallest and the largest key.
    ends: Records,
    home: Home,
}

#[derive(Debug)]
enum Home {
    Memory(Vec<u8>),
    Spill { offset: u64 },
}

/// One thread's way into a [`Sorter`].
#[derive(Debug)]
pub struct Feed {
    block: Records,
    workspace: Workspace,
}

impl Feed {
    pub fn new(key_type: KeyType) -> Self {
        Self { block: Records::new(Encoding::narrowest(key_type)), workspace: Workspace::default() }
    }
}

/// A panic in another thread is passed on when that thread is joined, not here.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Sorter {
    /// `folder` takes the temporary files, unless the options name another.
    pub fn new(options: &BuildOptions, folder: &Path) -> Result<Self> {
        let memory = options.memory_bytes();
        let threads = options.thread_count();
        // Sorting a run takes its block and a copy, and a word for each key.
        let run_bytes = (memory / threads / 8).min(8 << 20);
        let working = (4 * run_bytes * threads).max(memory / 4);
        // The program may change directory before the first spill.
        let temp_dir = options.temp_dir.as_deref().unwrap_or(folder);
        let temp_dir = std::path::absolute(temp_dir).unwrap_or_else(|_| temp_dir.to_owned());
        let spill = Spill::new(&temp_dir);
        if options.temp_dir.is_some() {
            // Better to fail now than when memory is full.
            spill.file()?;
        }
        let free = AtomicUsize::new(memory - working - memory / 8);
        Ok(Self {
            threads,
            feeds: Mutex::default(),
            run_bytes,
            working,
            free,
            runs: Mutex::default(),
            temp_dir,
            spill,
        })
    }

    /// The keys that a run may have. Sorting needs a word for each, however narrow they are.
    fn run_keys(&self, encoding: Encoding) -> usize {
        self.run_bytes / encoding.width.max(8)
    }

    /// Makes the feed's block fit keys of this encoding, with room for one at least.
    #[inline]
    fn make_room(&self, feed: &mut Feed, encoding: Encoding) -> Result<()> {
        if feed.block.bytes.len() / feed.block.encoding.width >= self.run_keys(encoding) {
            self.flush(feed)?;
        }
        if encoding != feed.block.encoding {
            feed.block.recode(encoding);
        }
        Ok(())
    }

    #[inline]
    pub fn add(&self, feed: &mut Feed, key: Raw<'_>) -> Result<()> {
        let mut encoding = feed.block.encoding;
        encoding.widen(key);
        self.make_room(feed, encoding)?;
        encoding.store(key, &mut feed.block.bytes);
        Ok(())
    }

    /// Adds keys through a feed that is free, or a new one.
    pub fn add_batch(&self, keys: &Batch) -> Result<()> {
        let key_type = keys.schema().key_type;
        let mut feeds = lock(&self.feeds);
        let free = feeds.iter().rposition(|feed| feed.block.encoding.key_type == key_type);
        let mut feed = free.map_or_else(|| Feed::new(key_type), |at| feeds.swap_remove(at));
        drop(feeds);
        let added = self.add_all(&mut feed, keys);
        lock(&self.feeds).push(feed);
        added
    }

    fn add_all(&self, feed: &mut Feed, keys: &Batch) -> Result<()> {
        let mut numbers = keys.numbers();
        if numbers.is_empty() {
            return keys.iter().try_for_each(|key| self.add(feed, key));
        }
        let mut encoding = feed.block.encoding;
        if encoding.width < 8 {
            numbers.iter().for_each(|&number| encoding.widen(Raw::Number(number)));
        }
        while !numbers.is_empty() {
            self.make_room(feed, encoding)?;
            let room = self.run_keys(encoding) - feed.block.len();
            let (now, later) = numbers.split_at(room.min(numbers.len()));
            feed.block.extend_numbers(now);
            numbers = later;
        }
        Ok(())
    }

    /// Turns what the feed holds into a run.
    fn flush(&self, feed: &mut Feed) -> Result<()> {
        let block = &mut feed.block;
        if block.is_empty() {
            return Ok(());
        }
        feed.workspace.sort(block, false);
        let reserve = |free: usize| free.checked_sub(block.bytes.len());
        let home = match self.free.fetch_update(Relaxed, Relaxed, reserve) {
            Ok(_) => Home::Memory(block.bytes.clone()),
            Err(_) => Home::Spill { offset: self.spill.append(&block.bytes)? },
        };
        let (encoding, count) = (block.encoding, block.len());
        let ends = Records { encoding, bytes: [block.slot(0), block.slot(count - 1)].concat() };
        lock(&self.runs).push(Run { encoding, count: count as u64, ends, home });
        block.bytes.clear();
        Ok(())
    }

    /// Writes the file, with the keys of a `last` feed too. That feed's type is the file's
    /// unless some feeds had the wider one. `progress` hears how many keys are written.
    pub fn write(
        self,
        last: Feed,
        (file, path): (&File, &Path),
        progress: &dyn Fn(u64),
    ) -> Result<Header> {
        let (key_type, feeds) =
            (last.block.encoding.key_type, std::mem::take(&mut *lock(&self.feeds)));
        feeds.into_iter().chain([last]).try_for_each(|mut feed| self.flush(&mut feed))?;
        let mut runs = std::mem::take(&mut *lock(&self.runs));
        let encoding = common_encoding(key_type, &runs)?;
        let fan_in = (self.working / 2 / LEAST_READ.max(32 * encoding.width)).max(2);
        while runs.len() > fan_in {
            let group: Vec<Run> = runs.drain(..fan_in.min(runs.len() - fan_in + 1)).collect();
            let offset = self.spill.length();
            self.merge(&group, encoding, |block| self.spill.append(&block.bytes).map(drop))?;
            let count = (self.spill.length() - offset) / encoding.width as u64;
            runs.push(Run {
                encoding,
                count,
                ends: Records::new(encoding),
                home: Home::Spill { offset },
            });
        }
        let mut writer = Writer::new(file, path, encoding, &self.temp_dir);
        self.merge(&runs, encoding, |block| writer.push(block).map(progress))?;
        writer.finish()
    }

    fn merge(
        &self,
        runs: &[Run],
        encoding: Encoding,
        sink: impl FnMut(&Records) -> Result<()>,
    ) -> Result<()> {
        let sources = runs.iter().map(|run| RunReader { run, spill: &self.spill, done: 0 });
        union(sources, encoding, (self.working / 2, self.threads), sink)
    }
}

/// The narrowest encoding that fits every run.
fn common_encoding(key_type: KeyType, runs: &[Run]) -> Result<Encoding> {
    let mut types = runs.iter().map(|run| run.encoding.key_type);
    let key_type = types.find(|&other| other != key_type).unwrap_or(key_type);
    let mut common = Encoding::narrowest(key_type);
    for Run { encoding, ends, .. } in runs {
        if encoding.key_type == key_type {
            common.width = common.width.max(encoding.width);
            continue;
        }
        if matches!(ends.key(1), Raw::Number(number) if number > i64::MAX as u64) {
            let reason = "it is out of range, yet the list has negative keys too";
            return Err(Error::invalid(
                ends.key(1).to_text(encoding.key_type).as_bytes(),
                key_type,
                reason,
            ));
        }
        common.widen(ends.key(1).promote(encoding.key_type, key_type, &mut Vec::new()));
    }
    Ok(common)
}

struct RunReader<'a> {
    run: &'a Run,
    spill: &'a Spill,
    done: u64,
}

impl Source for RunReader<'_> {
    fn read(&mut self, count: usize, into: &mut Records) -> Result<()> {
        let (encoding, count) = (self.run.encoding, (self.run.count - self.done).min(count as u64));
        let (start, length) = (self.done * encoding.width as u64, count as usize * encoding.width);
        self.done += count;
        match &self.run.home {
            Home::Memory(bytes) => into.extend(encoding, &bytes[start as usize..][..length]),
            Home::Spill { offset } => {
                let mut bytes = vec![0; length];
                self.spill.read(offset + start, &mut bytes)?;
                into.extend(encoding, &bytes);
            }
        }
        Ok(())
    }
}
