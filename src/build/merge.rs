//! Plans a merge of indexes: determines the schema and the value columns of the result, and chooses
//! one of three methods to compute it.
//!
//! | Case | Method |
//! |---|---|
//! | Union, for an input that has only keys, of the result's type | Its pages are merged without sorting |
//! | Intersection or difference, if the inputs have ranges or differ in key type | `merge_ranges`, then the sorter |
//! | Anything else | `merge_keys`, then the sorter |

use super::layout::{Layout, Packing};
use super::options::BuildOptions;
use super::publish::Output;
use super::rules::{Duplicates, Operation, Origin, ValueRules, out_of_range_error};
use super::sorter::Sorter;
use super::{merge_keys, merge_ranges};
use crate::error::{Error, Result};
use crate::format::Header;
use crate::index::Reader;
use crate::key::{Batch, KeyTraits, KeyType, Schema};
use crate::pipeline;

/// The memory limit for a merge. The keys are already sorted, so more memory would barely help.
const MAX_MEMORY: usize = 256 << 20;
/// The number of keys in memory that a thread passes to the sorter at a time.
const KEYS_PER_JOB: usize = 4096;

/// Keys in memory that go into a union, in any order.
#[derive(Clone, Copy)]
pub struct AddedKeys<'a> {
    /// The keys in their [stored](Schema::stored) form.
    pub stored: &'a Batch,
    /// The schema of the result. The inputs must store their keys in the same way.
    pub schema: Schema,
    /// If the stored keys are fingerprints, the traits of the keys that they stand for.
    pub traits: KeyTraits,
}

/// One attempt at a merge. The caller makes another attempt if an input is replaced meanwhile.
pub struct MergeAttempt<'a> {
    pub operation: Operation,
    pub duplicates: Duplicates,
    /// Whether to pack the result. By default, it follows the first input.
    pub is_packed: Option<bool>,
    pub added: Option<AddedKeys<'a>>,
    pub output: &'a Output,
    pub options: &'a BuildOptions,
    /// Called with the number of keys written so far.
    pub progress: &'a dyn Fn(u64),
}

impl MergeAttempt<'_> {
    /// Writes the result to the output file, without moving that file to the output path.
    pub fn write(&self, inputs: &[&Reader]) -> Result<Header> {
        if self.operation == Operation::Subtract {
            for input in inputs {
                input.ensure_has_keys("a subtraction could remove a key that should stay")?;
            }
        }
        let schema = match self.added {
            Some(added) => added.schema,
            None => common_schema(self.operation, inputs)?,
        };
        let names = value_names(self.operation, inputs)?;
        schema.ensure_storable(names.len())?;
        let layout = self.layout(schema, inputs);
        let memory = self.options.memory_bytes().min(MAX_MEMORY);
        let options = self.options.clone().memory(memory);

        let to_read = inputs_to_read(self.operation, inputs);
        if self.operation == Operation::Union {
            // A union keeps every key, so check now that the result's type can represent them all.
            // Other operations check only the keys that they keep.
            for input in &to_read {
                ensure_keys_fit(input, schema)?;
            }
        }
        let rules = ValueRules {
            names,
            duplicates: self.duplicates,
            origin: Origin::Merge,
            has_fingerprints: schema.fingerprint_bits.is_some(),
        };
        let header = self.write_keys(to_read, schema, layout, rules, &options)?;
        for input in inputs {
            input.ensure_unchanged()?;
        }
        Ok(header)
    }

    fn layout(&self, schema: Schema, inputs: &[&Reader]) -> Layout {
        let is_first_packed =
            typed_inputs(inputs).first().is_some_and(|first| first.header().is_packed);
        let inherited = if is_first_packed { Packing::IfPossible } else { Packing::Never };
        // The fingerprints do not show which keys remain, so the result gets the traits of them all.
        let traits = inputs.iter().filter_map(|input| input.header().key_traits);
        let added_traits = self.added.map(|added| added.traits).unwrap_or_default();
        let traits = traits.fold(added_traits, KeyTraits::union);
        let fingerprinted = schema.fingerprint_bits.map(|_| (schema, traits));
        Layout { packing: Packing::requested_or(self.is_packed, inherited), fingerprinted }
    }

    /// Computes the keys of the result and passes them to the external sort, as a build does.
    fn write_keys(
        &self,
        mut inputs: Vec<&Reader>,
        schema: Schema,
        layout: Layout,
        rules: ValueRules,
        options: &BuildOptions,
    ) -> Result<Header> {
        let is_union_of_bare_keys =
            self.operation == Operation::Union && rules.names.is_empty() && !schema.has_ranges;
        let copied =
            inputs.extract_if(.., |input| is_union_of_bare_keys && can_copy_keys(input, schema));
        let sections: Vec<_> = copied.flat_map(Reader::sections).collect();
        let inputs = &inputs[..];

        let sorter = Sorter::new(options, self.output, rules)?;
        if let Some(added) = self.added {
            debug_assert!(is_union_of_bare_keys);
            add_in_parallel(added.stored, &sorter, options.thread_count())?;
        }
        let mixes_types = inputs.iter().any(|input| input.schema().key_type != schema.key_type);
        let needs_range_merge =
            self.operation != Operation::Union && (schema.has_ranges || mixes_types);
        let last_buffer = if needs_range_merge {
            merge_ranges::merge_into_sorter(self.operation, inputs, schema, &sorter)?
        } else {
            let threads = options.thread_count();
            merge_keys::merge_into_sorter(self.operation, inputs, schema, &sorter, threads)?;
            sorter.new_buffer(schema.stored())
        };
        sorter.write(last_buffer, &sections, layout, self.output, self.progress)
    }
}

fn add_in_parallel(keys: &Batch, sorter: &Sorter, threads: usize) -> Result<()> {
    let mut starts = (0..keys.len()).step_by(KEYS_PER_JOB);
    pipeline::unordered(
        &mut vec![0; threads],
        |start| Ok(starts.next().map(|next| *start = next).is_some()),
        |&mut start, number| {
            let positions = start..keys.len().min(start + KEYS_PER_JOB);
            sorter.add_part_of_batch(keys, positions, number).map(|()| true)
        },
    )
}

/// Returns whether the stored keys of `input` can be copied unchanged into a result with this
/// schema. A `text` index in the simple layout does not qualify, because its only section has
/// strings of all lengths.
fn can_copy_keys(input: &Reader, schema: Schema) -> bool {
    let own = input.schema();
    let has_mixed_lengths = own.key_type.is_string() && !input.header().is_sectioned;
    own.key_type == schema.key_type
        && own.fingerprint_bits == schema.fingerprint_bits
        && !has_mixed_lengths
}

/// Returns the non-empty inputs, or nothing if an empty input makes the whole result empty.
fn inputs_to_read<'a>(operation: Operation, inputs: &[&'a Reader]) -> Vec<&'a Reader> {
    let is_empty = |input: &&Reader| input.count() == 0;
    let is_result_empty = match operation {
        Operation::Union => false,
        Operation::Intersect => inputs.iter().any(is_empty),
        Operation::Subtract => inputs.first().is_some_and(is_empty),
    };
    if is_result_empty {
        return Vec::new();
    }
    inputs.iter().copied().filter(|input| !is_empty(input)).collect()
}

/// Returns the inputs that have a meaningful key type.
///
/// An index that was built from empty input has no key to detect a type from, so its type defaults
/// to `text`. Such an index can be merged with an index of any type. If there is no other input,
/// those that were built for fingerprints count, so that the result has fingerprints too.
fn typed_inputs<'a>(inputs: &[&'a Reader]) -> Vec<&'a Reader> {
    let is_typed = |input: &&Reader| {
        input.count() > 0 || input.schema().key_type != KeyType::EMPTY_LIST_DEFAULT
    };
    if inputs.iter().any(is_typed) {
        return inputs.iter().copied().filter(is_typed).collect();
    }
    inputs.iter().copied().filter(|input| input.schema().fingerprint_bits.is_some()).collect()
}

/// Returns the schema of the result. [`Schema::joined`] decides which key types are compatible and
/// which type they widen to.
fn common_schema(operation: Operation, inputs: &[&Reader]) -> Result<Schema> {
    let mut typed = typed_inputs(inputs);
    // Move empty inputs to the end. An empty `hex` index has no digest length, so it must not be
    // the first input, which all the others are compared with.
    typed.sort_by_key(|input| input.count() == 0);
    let Some(first) = typed.first() else { return Ok(KeyType::EMPTY_LIST_DEFAULT.into()) };
    let expected = first.schema();
    let mut common = expected;
    for other in &typed {
        let found = other.schema();
        match common.joined(found) {
            Some(joined) if !compares_different_digests(operation, expected, found) => {
                common = joined
            }
            _ => {
                return Err(Error::TypeMismatch {
                    path: other.path().to_owned(),
                    found: found.describe_type(),
                    other: first.path().to_owned(),
                    expected: expected.describe_type(),
                });
            }
        }
    }
    Ok(common)
}

/// Returns whether the operation compares digests that have no length in common.
///
/// Such digests can share an index, but they are never equal. Intersecting or subtracting them is
/// almost certainly a mistake, so it is reported instead of answered.
fn compares_different_digests(operation: Operation, first: Schema, other: Schema) -> bool {
    let has_digests = other.lengths != 0;
    let has_common_length = other.lengths & first.lengths != 0;
    operation != Operation::Union && has_digests && !has_common_length
}

/// Fails if `input` contains a key that the type of the result cannot represent.
///
/// This happens when a `u64` key above `i64::MAX` goes into an `i64` result. Checking the largest
/// key is enough, and reports the error before any work is done.
fn ensure_keys_fit(input: &Reader, schema: Schema) -> Result<()> {
    if input.schema().key_type == schema.key_type {
        return Ok(());
    }
    for section in input.sections() {
        let last_position = section.layout.count.saturating_sub(1);
        let Some(largest) = section.scan(last_position).next()? else { continue };
        if largest.key.promote(input.schema(), schema, &mut Vec::new()).is_err() {
            return Err(out_of_range_error(input.path(), largest.key.end(), schema.key_type));
        }
    }
    Ok(())
}

/// Returns the names of the result's value columns.
///
/// An intersection or a difference uses the columns of the first input. In a union, each column
/// gets the first non-empty name that it has in any input.
fn value_names(operation: Operation, inputs: &[&Reader]) -> Result<Vec<String>> {
    if operation != Operation::Union {
        return inputs.first().map_or(Ok(Vec::new()), |first| first.value_names());
    }
    let typed = typed_inputs(inputs);
    let Some((first, others)) = typed.split_first() else { return Ok(Vec::new()) };
    let mut names = first.value_names()?;
    for other in others {
        let other_names = other.value_names()?;
        if other_names.len() != names.len() {
            return Err(Error::unsupported(format!(
                "a union needs the same number of columns of values in every index, but \
                 {} has {} and {} has {}",
                first.path().display(),
                names.len(),
                other.path().display(),
                other_names.len(),
            )));
        }
        for (name, other_name) in names.iter_mut().zip(other_names) {
            if name.is_empty() {
                *name = other_name;
            }
        }
    }
    Ok(names)
}
