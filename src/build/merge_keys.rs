//! Set operations on single keys, by looking those of some inputs up in the others.

use super::operation::Operation;
use super::sorter::Sorter;
use crate::error::{Error, Result};
use crate::index::{Reader, Workspace};
use crate::key::{Batch, KeyType, Raw, domain};
use crate::pipeline;
use crate::search::Place;

/// The keys that are read, and looked up, at a time.
const BATCH: usize = 8192;
const BATCH_VALUE_BYTES: usize = 1 << 20;

struct Job {
    keys: Batch,
    kept: Batch,
    number: u64,
    /// The input that the keys are from.
    source: usize,
    places: Vec<Place>,
    workspace: Workspace,
}

/// Reads the keys of some inputs, and looks them up in the others. So the cost of an intersection
/// follows its smallest input, and that of a subtraction its first, however large the others are.
pub fn feed_keys(
    operation: Operation,
    inputs: &[&Reader],
    sorter: &Sorter,
    threads: usize,
) -> Result<()> {
    let has_covering = |input: &&Reader| input.header().extras.covering != 0;
    let sources: Vec<usize> = match operation {
        Operation::Intersect if !inputs.iter().any(has_covering) => {
            (0..inputs.len()).min_by_key(|&at| inputs[at].count()).into_iter().collect()
        }
        Operation::Subtract => (0..inputs.len().min(1)).collect(),
        _ => (0..inputs.len()).collect(),
    };
    if operation == Operation::Subtract && inputs.first().is_some_and(has_covering) {
        ensure_no_cut(inputs[0], &inputs[1..])?;
    }
    let mut scans = sources
        .iter()
        .flat_map(|&at| inputs[at].parts().map(move |part| (at, part.scan(0))))
        .peekable();
    let (mut number, keys) = (0, Batch::new(KeyType::Text));
    let new_job = || Job {
        keys: keys.clone(),
        kept: keys.clone(),
        number: 0,
        source: 0,
        places: Vec::new(),
        workspace: Workspace::default(),
    };
    let next = |job: &mut Job| {
        let Some((source, scan)) = scans.peek_mut() else { return Ok(false) };
        let (reader, mut bytes) = (inputs[*source], 0);
        if job.keys.schema() != reader.schema() {
            (job.keys, job.kept) = (Batch::new(reader.schema()), Batch::new(reader.schema()));
        }
        job.keys.clear();
        number += 1;
        (job.source, job.number) = (*source, number);
        while job.keys.len() < BATCH
            && bytes < BATCH_VALUE_BYTES
            && let Some(stored) = scan.next()?
        {
            let slot =
                if *source == 0 || operation == Operation::Union { stored.value_slot } else { &[] };
            let value = reader.values(slot)?;
            job.keys.push_with(stored.key, &value.0);
            bytes += value.0.len();
        }
        scans.next_if(|(_, scan)| scan.left.is_empty());
        Ok(true)
    };
    let work = |job: &mut Job, _| {
        for at in (0..inputs.len()).filter(|_| operation != Operation::Union) {
            sift(job, (at, inputs[at]), operation == Operation::Intersect)?;
        }
        sorter.add_batch(&job.keys, job.number).map(|()| true)
    };
    let mut jobs: Vec<Job> = std::iter::repeat_with(new_job).take(threads).collect();
    pipeline::unordered(&mut jobs, next, work)
}

/// Keeps the keys that another input holds, or those that it does not. The first gives them values.
fn sift(job: &mut Job, (number, other): (usize, &Reader), keeps_held: bool) -> Result<()> {
    let Job { keys, kept, places, workspace, source, .. } = job;
    if number == *source {
        return Ok(());
    }
    other.find_all(keys, places, workspace)?;
    kept.clear();
    for (at, &place) in places.iter().enumerate().filter(|(_, place)| place.found == keeps_held) {
        match other.holder(place)?.filter(|_| number == 0) {
            Some(holder) => kept.push_with(keys.span(at), &other.values(holder.value_slot)?.0),
            None => kept.push_with(keys.span(at), keys.value(at)),
        }
    }
    std::mem::swap(keys, kept);
    Ok(())
}

/// Fails if a name is to be taken out of a covering domain that stays.
fn ensure_no_cut(first: &Reader, others: &[&Reader]) -> Result<()> {
    let (covering, mut room, mut holders) =
        (first.header().extras.covering, Vec::new(), Vec::new());
    for (other, mut scan) in
        others.iter().flat_map(|other| other.parts().map(move |part| (other, part.scan(0))))
    {
        while let Some(Raw::Bytes(name)) = scan.next()?.map(|stored| stored.key.first) {
            domain::each_holder(name, covering, &mut room, |holder| holders.push(holder.to_vec()));
            for holder in holders.drain(..).filter(|holder| holder != name) {
                let Some(wider) = first.holder(first.find(Raw::Bytes(&holder).into())?)? else {
                    continue;
                };
                let held =
                    others.iter().map(|other| other.find(wider.key)).collect::<Result<Vec<_>>>()?;
                if !held.iter().any(|place| place.found) {
                    return Err(Error::unsupported(format!(
                        "{} of {} cannot be cut out of {} of {}, which covers it; \
                         a file cannot hold an exception",
                        other.key(Raw::Bytes(name)),
                        other.path().display(),
                        first.key(wider.key),
                        first.path().display()
                    )));
                }
            }
        }
    }
    Ok(())
}
