//! A merge that keeps or drops each key whole, by looking the keys of some inputs up in the others.
//!
//! Only the inputs that the result must come from are read through. So the cost of an intersection
//! follows its smallest input, and that of a subtraction its first, however large the others are. A
//! union reads them all, and looks nothing up.
//!
//! A *covering domain*, such as `.example.com`, is a key that holds every name under it.

use std::collections::VecDeque;

use super::rules::Operation;
use super::sorter::Sorter;
use crate::error::{Error, Result};
use crate::index::{KeyOrder, LookupBuffers, Reader, Scan};
use crate::key::{Batch, KeyType, Raw, Span, domain};
use crate::pipeline;
use crate::search::Place;

/// The most that is read, and looked up, at a time.
const BATCH_KEYS: usize = 8192;
const BATCH_VALUE_BYTES: usize = 1 << 20;

/// Adds the result's keys to `sorter`.
pub fn add_result(
    operation: Operation,
    inputs: &[&Reader],
    sorter: &Sorter,
    threads: usize,
) -> Result<()> {
    if operation == Operation::Subtract
        && let Some((first, others)) = inputs.split_first()
        && has_covering_domains(first)
    {
        ensure_no_exception(first, others)?;
    }
    let mut candidates = CandidateReader::new(operation, inputs);
    let mut jobs: Vec<LookupJob> = (0..threads).map(|_| LookupJob::new()).collect();
    pipeline::unordered(
        &mut jobs,
        |job| candidates.load(job),
        |job, number| {
            job.filter(operation, inputs)?;
            // Jobs are numbered in the order of the inputs, which decides between duplicates.
            sorter.add_batch(&job.keys, number)?;
            Ok(true)
        },
    )
}

fn has_covering_domains(input: &Reader) -> bool {
    input.header().extras.covering != 0
}

/// The positions of the inputs to read through. Every key of the result is stored in one of them.
fn inputs_to_scan(operation: Operation, inputs: &[&Reader]) -> Vec<usize> {
    let all = 0..inputs.len();
    match operation {
        Operation::Union => all.collect(),
        // Of a covering domain and a name under it, the name is kept. Any input may store it.
        Operation::Intersect if inputs.iter().copied().any(has_covering_domains) => all.collect(),
        Operation::Intersect => {
            let smallest = all.min_by_key(|&index| inputs[index].count());
            smallest.into_iter().collect()
        }
        Operation::Subtract => all.take(1).collect(),
    }
}

/// Reads the keys that may be in the result, a batch at a time.
struct CandidateReader<'a> {
    operation: Operation,
    inputs: &'a [&'a Reader],
    /// The sections that are still to be read, in order.
    scans: VecDeque<InputScan<'a>>,
}

struct InputScan<'a> {
    /// The position of its file among the inputs.
    input: usize,
    scan: Scan<'a>,
}

impl<'a> CandidateReader<'a> {
    fn new(operation: Operation, inputs: &'a [&'a Reader]) -> Self {
        let mut scans = VecDeque::new();
        for input in inputs_to_scan(operation, inputs) {
            for section in inputs[input].sections() {
                scans.push_back(InputScan { input, scan: section.scan(0) });
            }
        }
        Self { operation, inputs, scans }
    }

    /// Gives a job the next keys of one section. Returns false at the end.
    fn load(&mut self, job: &mut LookupJob) -> Result<bool> {
        let Some(InputScan { input, scan }) = self.scans.front_mut() else { return Ok(false) };
        let reader = self.inputs[*input];
        if job.keys.schema() != reader.schema() {
            job.keys = Batch::new(reader.schema());
            job.kept = Batch::new(reader.schema());
        }
        job.keys.clear();
        job.input = *input;

        let gives_values = *input == 0 || self.operation == Operation::Union;
        let mut value_bytes = 0;
        while job.keys.len() < BATCH_KEYS && value_bytes < BATCH_VALUE_BYTES {
            let Some(stored) = scan.next()? else { break };
            let slot = if gives_values { stored.value_slot } else { &[] };
            let values = reader.values(slot)?;
            job.keys.push_with(stored.key, &values.0);
            value_bytes += values.0.len();
        }
        if scan.left.is_empty() {
            self.scans.pop_front();
        }
        Ok(true)
    }
}

/// One thread's batch of keys, and the memory for looking them up.
struct LookupJob {
    keys: Batch,
    /// The position of the input that the keys are from.
    input: usize,
    /// Where the keys that pass a lookup are gathered, before they replace `keys`.
    kept: Batch,
    places: Vec<Place>,
    workspace: LookupBuffers,
}

impl LookupJob {
    fn new() -> Self {
        // Each load sets the schema.
        let keys = Batch::new(KeyType::OF_EMPTY_LIST);
        let kept = keys.clone();
        Self { keys, input: 0, kept, places: Vec::new(), workspace: LookupBuffers::default() }
    }

    /// Drops the keys that are not in the result. Those found in the first input take its values.
    fn filter(&mut self, operation: Operation, inputs: &[&Reader]) -> Result<()> {
        let must_be_found = match operation {
            Operation::Union => return Ok(()),
            Operation::Intersect => true,
            Operation::Subtract => false,
        };
        for (input, other) in inputs.iter().enumerate() {
            if input == self.input {
                continue;
            }
            other.find_all(&self.keys, KeyOrder::Sorted, &mut self.places, &mut self.workspace)?;
            self.kept.clear();
            for (index, &place) in self.places.iter().enumerate() {
                if place.found != must_be_found {
                    continue;
                }
                let key = self.keys.span(index);
                match other.holder(place)? {
                    Some(holder) if input == 0 => {
                        self.kept.push_with(key, &other.values(holder.value_slot)?.0);
                    }
                    _ => self.kept.push_with(key, self.keys.value(index)),
                }
            }
            std::mem::swap(&mut self.keys, &mut self.kept);
        }
        Ok(())
    }
}

/// Fails if subtracting `others` would take a name out of a covering domain that stays in `first`.
/// A file has no way to say "all under this domain, except that".
fn ensure_no_exception(first: &Reader, others: &[&Reader]) -> Result<()> {
    let covering = first.header().extras.covering;
    let mut room = Vec::new();
    let mut parents = Vec::new();
    for other in others {
        for section in other.sections() {
            let mut scan = section.scan(0);
            while let Some(stored) = scan.next()? {
                let Raw::Bytes(name) = stored.key.first else { break };
                domain::each_holder(name, covering, &mut room, |holder| {
                    if holder != name {
                        parents.push(holder.to_vec());
                    }
                });
                for parent in parents.drain(..) {
                    let place = first.find(Raw::Bytes(&parent).into())?;
                    let Some(wider) = first.holder(place)? else { continue };
                    if !is_in_any(others, wider.key)? {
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
    }
    Ok(())
}

fn is_in_any(files: &[&Reader], key: Span<'_>) -> Result<bool> {
    let mut is_found = false;
    for file in files {
        is_found |= file.find(key)?.found;
    }
    Ok(is_found)
}
