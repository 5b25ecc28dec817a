//! Set operations between files.

use super::BuildOptions;
use super::publish::Draft;
use super::union::{Source, union};
use super::writer::Writer;
use crate::error::{Error, Result};
use crate::format::Header;
use crate::index::Reader;
use crate::key::{Encoding, KeyList, KeyType, Records};
use crate::parallel;
use crate::search::{Place, Strategy, Unobserved};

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
    (draft, options): (Draft, &BuildOptions),
    progress: &(dyn Fn(u64) + Sync),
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

struct Batch {
    block: Records,
    keys: KeyList,
    places: Vec<Place>,
    outcome: Result<()>,
}

impl Selection<'_> {
    /// Gives `sink` the keys in `encoding`, and returns the narrowest one that they fit.
    fn run(
        &self,
        encoding: Encoding,
        threads: usize,
        mut sink: impl FnMut(&Records) -> Result<()> + Send,
    ) -> Result<Encoding> {
        let mut scan = self.inputs[0].scan(0..u64::MAX);
        let mut needed = Encoding::narrowest(encoding.key_type);
        let new_batch = |_| Batch {
            block: Records::new(scan.encoding()),
            keys: KeyList::default(),
            places: Vec::new(),
            outcome: Ok(()),
        };
        let mut batches: Vec<Batch> = (0..threads).map(new_batch).collect();
        let mut kept = Records::new(encoding);
        parallel::ordered(
            &mut batches,
            |batch| {
                batch.block.bytes.clear();
                scan.read(BATCH, &mut batch.block).map(|()| !batch.block.is_empty())
            },
            |batch| batch.outcome = self.sift(batch),
            |batch| {
                std::mem::replace(&mut batch.outcome, Ok(()))?;
                kept.bytes.clear();
                for key in batch.keys.iter() {
                    needed.widen(key);
                    encoding.store(key, &mut kept.bytes);
                }
                sink(&kept).map(|()| true)
            },
        )?;
        Ok(needed)
    }

    fn sift(&self, batch: &mut Batch) -> Result<()> {
        let Batch { block, keys, places, .. } = batch;
        keys.clear();
        (0..block.len()).for_each(|at| keys.push(block.key(at)));
        // An empty file may be of another type, and cannot be searched for these keys.
        for other in self.inputs[1..].iter().filter(|other| other.count() > 0) {
            other.find_all(Strategy::default(), keys, places, &mut Unobserved)?;
            let mut kept = KeyList::default();
            let answers = keys.iter().zip(places.iter());
            answers
                .filter(|(_, place)| place.found == self.keep_found)
                .for_each(|(key, _)| kept.push(key));
            *keys = kept;
        }
        Ok(())
    }
}
