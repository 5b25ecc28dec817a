//! A merge of files: what its result holds, and which of three ways makes it.

use super::block::{Framing, RecordBlock};
use super::item::SortItem;
use super::merge_keys::feed_keys;
use super::merge_ranges::{self, Walk};
use super::operation::Operation;
use super::options::BuildOptions;
use super::publish::Output;
use super::rules::{Duplicates, Overlaps, ValueRules};
use super::sort_buffer::SortBuffer;
use super::sorter::Sorter;
use super::union::{UnionBudget, union};
use super::writer::Writer;
use crate::error::{Error, Result};
use crate::format::Header;
use crate::index::Reader;
use crate::key::{Batch, KeyType, Schema};

/// The keys come sorted, so more memory than this would save little.
const MOST_MEMORY: usize = 256 << 20;

/// Writes the merge of `inputs`. `progress` hears how many keys are written.
pub fn combine(
    (operation, duplicates): (Operation, Duplicates),
    inputs: &[&Reader],
    (output, options): (&Output, &BuildOptions),
    progress: &dyn Fn(u64),
) -> Result<Header> {
    let (schema, names) = (common_schema(operation, inputs)?, value_names(operation, inputs)?);
    let options = options.clone().memory(options.memory_bytes().min(MOST_MEMORY));
    let mut filled: Vec<&Reader> =
        inputs.iter().copied().filter(|input| input.count() > 0).collect();
    if inputs
        .iter()
        .take(match operation {
            Operation::Union => 0,
            Operation::Subtract => 1,
            _ => inputs.len(),
        })
        .any(|input| input.count() == 0)
    {
        filled.clear();
    }
    let is_simple = |input: &&Reader| {
        !input.header().is_sectioned && input.schema() == schema && schema.key_type != KeyType::Text
    };
    let header = if operation == Operation::Union
        && !filled.is_empty()
        && names.is_empty()
        && filled.iter().all(is_simple)
    {
        unite_simple(&filled, (output, &options), progress)?
    } else {
        let sorter = Sorter::new(
            &options,
            output,
            ValueRules { names, duplicates, overlaps: Overlaps::AreDuplicates },
        )?;
        let last = match operation {
            Operation::Intersect | Operation::Subtract
                if schema.has_ranges
                    || filled.iter().any(|input| input.schema().key_type != schema.key_type) =>
            {
                feed_overlaps(operation, &filled, schema, &sorter)?
            }
            _ => feed_keys(operation, &filled, &sorter, options.thread_count())
                .map(|()| sorter.new_buffer(schema))?,
        };
        sorter.write(last, output, progress)?
    };
    inputs.iter().try_for_each(|input| input.ensure_unchanged()).map(|()| header)
}

/// An empty list is stored as `text` for want of a key to judge by, so such a file goes with any.
fn typed<'a>(inputs: &[&'a Reader]) -> Vec<&'a Reader> {
    inputs
        .iter()
        .copied()
        .filter(|input| input.count() > 0 || input.schema().key_type != KeyType::Text)
        .collect()
}

fn common_schema(operation: Operation, inputs: &[&Reader]) -> Result<Schema> {
    let mut typed = typed(inputs);
    // An empty `hex` file has no digest length, so it must not be the one compared with.
    typed.sort_by_key(|input| input.count() == 0);
    let Some(first) = typed.first() else { return Ok(KeyType::Text.into()) };
    typed.iter().try_fold(first.schema(), |common, other| {
        let (expected, found) = (first.schema(), other.schema());
        let may_meet = operation == Operation::Union
            || found.lengths == 0
            || found.lengths & expected.lengths != 0;
        let is_kin = found.key_type == expected.key_type || found.key_type.is_address();
        common.joined(found).filter(|_| may_meet && is_kin).ok_or_else(|| Error::TypeMismatch {
            path: other.path().to_owned(),
            found: found.to_string(),
            other: first.path().to_owned(),
            expected: expected.to_string(),
        })
    })
}

/// The result's columns of values. In a union, each takes the first name that it has in any input.
fn value_names(operation: Operation, inputs: &[&Reader]) -> Result<Vec<String>> {
    let sources = if operation == Operation::Union {
        typed(inputs)
    } else {
        inputs.iter().copied().take(1).collect()
    };
    let Some((first, others)) = sources.split_first() else { return Ok(Vec::new()) };
    let mut names = first.value_names()?;
    for other in others {
        let theirs = other.value_names()?;
        if theirs.len() != names.len() {
            let (own, path, count, other) =
                (names.len(), first.path().display(), theirs.len(), other.path().display());
            return Err(Error::unsupported(format!(
                "a union needs as many columns of values in every file, but {path} has {own} and \
                 {other} has {count}"
            )));
        }
        names
            .iter_mut()
            .zip(theirs)
            .filter(|(name, _)| name.is_empty())
            .for_each(|(name, theirs)| *name = theirs);
    }
    Ok(names)
}

/// Files in the simple layout are runs already, and go straight into pages.
fn unite_simple(
    inputs: &[&Reader],
    (output, options): (&Output, &BuildOptions),
    progress: &dyn Fn(u64),
) -> Result<Header> {
    let scans: Vec<_> =
        inputs.iter().flat_map(|input| input.parts()).map(|part| part.scan(0)).collect();
    let encodings = scans.iter().map(|scan| scan.section.encoding);
    let encoding = encodings.max_by_key(|encoding| encoding.width).expect("there is an input");
    let mut writer = Writer::new(
        output,
        inputs[0].schema(),
        false,
        options.temp_dir.as_deref().unwrap_or(output.folder()),
    )?;
    let budget = UnionBudget {
        memory: options.memory_bytes().min(32 << 20) / 2,
        threads: options.thread_count(),
        record_bytes: encoding.width,
    };
    writer.begin(encoding);
    let write = |block: &RecordBlock| writer.push_keys(block).map(|()| writer.count());
    union(scans.into_iter(), Framing::bare_keys(encoding), budget, write, progress)?;
    writer.end()?;
    writer.finish()
}

fn feed_overlaps(
    operation: Operation,
    inputs: &[&Reader],
    schema: Schema,
    sorter: &Sorter,
) -> Result<SortBuffer> {
    // The result is IPv6 only if some of it is, so that the same ranges give the same bytes.
    let mut feed = sorter.new_buffer(merge_ranges::schema_of(schema, false));
    let Some((first, others)) = inputs.split_first() else { return Ok(feed) };
    for is_wide in [false, true] {
        let (mut batch, mut source) =
            (Batch::new(merge_ranges::schema_of(schema, is_wide)), Walk::new(first, is_wide)?);
        let mut others =
            others.iter().map(|other| Walk::new(other, is_wide)).collect::<Result<Vec<_>>>()?;
        while let Some(piece) = source.next()? {
            let value = first.values(piece.value_slot)?;
            merge_ranges::cut(
                [piece.first, piece.last],
                &mut others,
                operation == Operation::Intersect,
                &mut |ends| {
                    let room = &mut [0; 16];
                    let key = merge_ranges::span(ends, is_wide, room);
                    if !is_wide {
                        return sorter.add(&mut feed, SortItem { key, order: 0, value: &value.0 });
                    }
                    batch.clear();
                    batch.push_with(key, &value.0);
                    sorter.add_batch(&batch, 0)
                },
            )?;
        }
    }
    Ok(feed)
}
