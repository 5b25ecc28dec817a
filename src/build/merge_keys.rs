//! Merges indexes by looking up the keys of some inputs in the others. Each key is either kept or
//! dropped as a whole, and ranges are never split.
//!
//! Only the inputs that supply the keys of the result are scanned. The cost of an intersection
//! therefore depends on its smallest input, and the cost of a subtraction on its first input, no
//! matter how large the others are. A union scans every input and performs no lookups.
//!
//! A *covering domain*, such as `.example.com`, is a key that also matches all of its subdomains.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::collections::VecDeque;

use super::rules::Operation;
use super::sorter::Sorter;
use crate::error::{Error, Result};
use crate::index::{KeyOrder, LookupBuffers, Reader, Scan};
use crate::key::{Batch, KeyType, Raw, Schema, Span, domain};
use crate::pipeline;
use crate::search::Place;

/// The limits on one batch of keys, which is read and looked up as a unit.
const MAX_BATCH_KEYS: usize = 8192;
const MAX_BATCH_VALUE_BYTES: usize = 1 << 20;

/// Computes the result of the operation and adds its keys to `sorter`. `schema` is the common schema
/// of all the inputs.
pub fn merge_into_sorter(
    operation: Operation,
    inputs: &[&Reader],
    schema: Schema,
    sorter: &Sorter,
    threads: usize,
) -> Result<()> {
    if operation == Operation::Subtract
        && let Some((first, others)) = inputs.split_first()
        && has_covering_domains(first)
    {
        ensure_no_excluded_subdomain(first, others)?;
    }
    let mut candidates = CandidateReader::new(operation, inputs);
    let mut jobs: Vec<LookupJob> = (0..threads).map(|_| LookupJob::new()).collect();
    pipeline::unordered(
        &mut jobs,
        |job| candidates.load(job),
        |job, number| {
            job.filter(operation, inputs)?;
            // Jobs are numbered in input order, and that number decides which duplicate came first.
            sorter.add_batch(&shortened(&job.keys, inputs[job.input].schema(), schema), number)?;
            Ok(true)
        },
    )
}

/// Converts stored keys from one schema to another whose fingerprints may be shorter.
fn shortened(keys: &Batch, from: Schema, to: Schema) -> Cow<'_, Batch> {
    match from.fingerprint_bits.zip(to.fingerprint_bits) {
        Some((from, to)) if from > to => {
            Cow::Owned(keys.with_numbers(keys.numbers().iter().map(|key| key >> (from - to))))
        }
        _ => Cow::Borrowed(keys),
    }
}

fn has_covering_domains(input: &Reader) -> bool {
    input.header().extras.covering != 0
}

/// Returns the positions of the inputs to scan. Every key of the result is stored in one of them.
fn inputs_to_scan(operation: Operation, inputs: &[&Reader]) -> Vec<usize> {
    let all = 0..inputs.len();
    match operation {
        Operation::Union => all.collect(),
        // The intersection of a covering domain and one of its subdomains is the subdomain, which
        // may be stored in any input.
        Operation::Intersect if inputs.iter().copied().any(has_covering_domains) => all.collect(),
        Operation::Intersect => {
            // A longer fingerprint can be looked up among shorter ones, but not the other way round.
            let bits = |index: usize| inputs[index].schema().fingerprint_bits;
            let smallest = all.min_by_key(|&index| (Reverse(bits(index)), inputs[index].count()));
            smallest.into_iter().collect()
        }
        Operation::Subtract => all.take(1).collect(),
    }
}

/// Reads the keys that are candidates for the result, one batch at a time.
struct CandidateReader<'a> {
    operation: Operation,
    inputs: &'a [&'a Reader],
    /// The sections that remain to be read, in order. A section is one sorted array of keys in an
    /// index.
    scans: VecDeque<InputScan<'a>>,
}

struct InputScan<'a> {
    /// The position of the scanned index among the inputs.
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

    /// Fills `job` with the next keys, all from one section. Returns false when no keys remain.
    fn load(&mut self, job: &mut LookupJob) -> Result<bool> {
        let Some(InputScan { input, scan }) = self.scans.front_mut() else { return Ok(false) };
        let reader = self.inputs[*input];
        let schema = reader.schema().stored();
        if job.keys.schema() != schema {
            job.keys = Batch::new(schema);
            job.kept = Batch::new(schema);
        }
        job.keys.clear();
        job.input = *input;

        let provides_values = *input == 0 || self.operation == Operation::Union;
        let mut value_bytes = 0;
        while job.keys.len() < MAX_BATCH_KEYS && value_bytes < MAX_BATCH_VALUE_BYTES {
            let Some(stored) = scan.next()? else { break };
            let slot = if provides_values { stored.value_slot } else { &[] };
            let values = reader.values(slot)?;
            job.keys.push_with_values(stored.key, &values.0);
            value_bytes += values.0.len();
        }
        if scan.left.is_empty() {
            self.scans.pop_front();
        }
        Ok(true)
    }
}

/// One thread's batch of keys, and the buffers for looking them up.
struct LookupJob {
    keys: Batch,
    /// The position of the input that the keys are from.
    input: usize,
    /// Collects the keys that survive a lookup. It is then swapped with `keys`.
    kept: Batch,
    places: Vec<Place>,
    lookup_buffers: LookupBuffers,
}

impl LookupJob {
    fn new() -> Self {
        // The key type is a placeholder. `CandidateReader::load` sets the real schema.
        let keys = Batch::new(KeyType::EMPTY_LIST_DEFAULT);
        let kept = keys.clone();
        Self { keys, input: 0, kept, places: Vec::new(), lookup_buffers: LookupBuffers::default() }
    }

    /// Removes the keys that do not belong in the result. A key that is found in the first input
    /// takes its values from there.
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
            other.find_all(
                &shortened(&self.keys, inputs[self.input].schema(), other.schema()),
                KeyOrder::Sorted,
                &mut self.places,
                &mut self.lookup_buffers,
            )?;
            self.kept.clear();
            for (index, &place) in self.places.iter().enumerate() {
                if place.found != must_be_found {
                    continue;
                }
                let key = self.keys.span(index);
                match other.holder(place)? {
                    Some(stored) if input == 0 => {
                        self.kept.push_with_values(key, &other.values(stored.value_slot)?.0);
                    }
                    _ => self.kept.push_with_values(key, self.keys.value(index)),
                }
            }
            std::mem::swap(&mut self.keys, &mut self.kept);
        }
        Ok(())
    }
}

/// Fails if subtracting `others` would remove a subdomain from a covering domain that remains in
/// `first`. An index cannot represent "everything under this domain except that name".
fn ensure_no_excluded_subdomain(first: &Reader, others: &[&Reader]) -> Result<()> {
    let covering = first.header().extras.covering;
    let mut buffer = Vec::new();
    let mut parents = Vec::new();
    for other in others {
        for section in other.sections() {
            let mut scan = section.scan(0);
            while let Some(stored) = scan.next()? {
                let Raw::Bytes(name) = stored.key.first else { break };
                domain::for_each_matching_name(name, covering, &mut buffer, |candidate| {
                    if candidate != name {
                        parents.push(candidate.to_vec());
                    }
                });
                for parent in parents.drain(..) {
                    let place = first.find(Raw::Bytes(&parent).into())?;
                    let Some(covering_domain) = first.holder(place)? else { continue };
                    if !is_in_any(others, covering_domain.key)? {
                        return Err(Error::unsupported(format!(
                            "cannot subtract {} (in {}) from {} (in {}), which covers it; \
                             an index cannot store an exception to a covering domain",
                            other.key(Raw::Bytes(name)),
                            other.path().display(),
                            first.key(covering_domain.key),
                            first.path().display()
                        )));
                    }
                }
            }
        }
    }
    Ok(())
}

fn is_in_any(inputs: &[&Reader], key: Span<'_>) -> Result<bool> {
    let mut is_found = false;
    for input in inputs {
        is_found |= input.find(key)?.found;
    }
    Ok(is_found)
}
