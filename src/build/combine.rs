//! Set operations between files.

use super::options::BuildOptions;
use super::publish::Output;
use super::relay::relay;
use super::union::{Source, union};
use super::writer::Writer;
use crate::error::{Error, Result};
use crate::format::Header;
use crate::index::Reader;
use crate::key::{Batch, Encoding, KeyType, Records};
use crate::search::Place;

/// The keys that an intersection or subtraction looks up at a time.
const BATCH: usize = 8192;

/// Which keys a [`merge`](crate::merge) keeps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Operation {
    /// The keys that are in any input.
    Union,
    /// The keys that are in every input.
    Intersect,
    /// The keys of the first input that are in no other.
    Subtract,
}

/// Merges `inputs` into `draft`, and publishes it. `progress` hears how many keys are written.
pub fn combine(
    operation: Operation,
    inputs: &[&Reader],
    (draft, options): (Output, &BuildOptions),
    progress: &dyn Fn(u64),
) -> Result<Header> {
    let key_type = common_type(inputs)?;
    let path = draft.output().1;
    let temp_dir = options.temp_dir.as_deref().unwrap_or(draft.folder());
    let writer = |encoding| Writer::new(draft.output().0, path, encoding, temp_dir);
    let mut inputs = inputs.to_vec();
    let header = if operation == Operation::Union || inputs.is_empty() {
        inputs.retain(|input| input.count() > 0);
        let widths = inputs.iter().map(|input| input.header().encoding.width);
        let encoding = Encoding {
            key_type,
            width: widths.fold(Encoding::narrowest(key_type).width, usize::max),
        };
        let mut writer = writer(encoding);
        let scans = inputs.iter().map(|input| input.scan(0..input.count()));
        let budget = (options.memory_bytes().min(32 << 20) / 2, options.thread_count());
        union(scans, encoding, budget, |block| writer.push(block).map(progress))?;
        writer.finish()?
    } else {
        if operation == Operation::Intersect {
            inputs.sort_by_key(|input| input.count());
        }
        let selection =
            Selection { inputs: &inputs, keep_found: operation == Operation::Intersect };
        let mut encoding = match inputs[0].count() {
            0 => Encoding::narrowest(key_type),
            _ => inputs[0].header().encoding,
        };
        // The width must be known before a page is written. It is nearly always the first
        // input's; if the keys that were kept fit a narrower one, they are written again.
        loop {
            let mut writer = writer(encoding);
            let sink = |block: &Records| writer.push(block).map(progress);
            let needed = selection.run(encoding, options.thread_count(), sink)?;
            if needed == encoding {
                break writer.finish()?;
            }
            draft.output().0.set_len(0).map_err(Error::io(path, "write"))?;
            encoding = needed;
        }
    };
    inputs.iter().try_for_each(|input| input.ensure_unchanged())?;
    draft.publish()?;
    Ok(header)
}

/// The type that all inputs have. An empty list is stored as `text` for want of a key to judge
/// by, so such a file goes with any type.
fn common_type(inputs: &[&Reader]) -> Result<KeyType> {
    let mut typed: Vec<&Reader> = inputs.to_vec();
    typed.retain(|input| input.count() > 0 || input.schema().key_type != KeyType::Text);
    // An empty `hex` file has no digest length, so it must not be the one compared with.
    typed.sort_by_key(|input| input.count() == 0);
    let Some((first, others)) = typed.split_first() else { return Ok(KeyType::Text) };
    let expected = first.schema();
    for other in others {
        let found = other.schema();
        if found.key_type != expected.key_type || other.count() > 0 && found != expected {
            return Err(Error::TypeMismatch {
                path: other.path().to_owned(),
                found: found.to_string(),
                other: first.path().to_owned(),
                expected: expected.to_string(),
            });
        }
    }
    Ok(expected.key_type)
}

/// The keys of the first input that are found in all the others, or in none. They are looked up,
/// so the cost follows the first input's size, however large the others are.
struct Selection<'a> {
    inputs: &'a [&'a Reader],
    keep_found: bool,
}

struct Job {
    block: Records,
    keys: Batch,
    places: Vec<Place>,
}

impl Selection<'_> {
    /// Gives `sink` the keys in `encoding`, and returns the narrowest one that they fit.
    fn run(
        &self,
        encoding: Encoding,
        threads: usize,
        mut sink: impl FnMut(&Records) -> Result<()>,
    ) -> Result<Encoding> {
        let mut scan = self.inputs[0].scan(0..u64::MAX);
        let mut needed = Encoding::narrowest(encoding.key_type);
        let (block, keys) = (Records::new(scan.encoding()), Batch::new(encoding.key_type));
        let new_job = |_| Job { block: block.clone(), keys: keys.clone(), places: Vec::new() };
        let mut kept = Records::new(encoding);
        relay(
            (0..threads).map(new_job).collect(),
            |job| {
                job.block.bytes.clear();
                scan.read(BATCH, &mut job.block).map(|()| !job.block.is_empty())
            },
            |job| self.sift(job),
            |job| {
                kept.bytes.clear();
                for key in job.keys.iter() {
                    needed.widen(key);
                    encoding.store(key, &mut kept.bytes);
                }
                sink(&kept)
            },
        )?;
        Ok(needed)
    }

    fn sift(&self, Job { block, keys, places }: &mut Job) -> Result<()> {
        keys.clear();
        (0..block.len()).for_each(|at| keys.push_raw(block.key(at)));
        // An empty file may be of another type, and cannot be searched for these keys.
        for other in self.inputs[1..].iter().filter(|other| other.count() > 0) {
            places.resize(keys.len(), Place::default());
            other.find_all(keys, places)?;
            let mut kept = Batch::new(keys.schema());
            let answers = keys.iter().zip(places.iter());
            answers
                .filter(|(_, place)| place.found == self.keep_found)
                .for_each(|(key, _)| kept.push_raw(key));
            *keys = kept;
        }
        Ok(())
    }
}
