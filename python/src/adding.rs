//! `add`, which finds the keys of a column that an index does not have yet, and adds them to it.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use arrow_buffer::BooleanBufferBuilder;
use pyo3::prelude::*;
use pyo3::types::PyIterator;
use sortedfind::{Adder, Schema};

use crate::answer::Answer;
use crate::composite::Destination;
use crate::errors::{exception, warn_no_valid_keys};
use crate::interrupt::interruptible;
use crate::loading::{BlockKeys, Loader};
use crate::options::{KeyOptions, KeyRules, WriteOptions};
use crate::rounds::{Round, Rounds};

/// Adds the keys of [batches](Rounds) to the index at `path`, and returns the result of calling
/// `convert` with a mask. The mask is false for each key that has been seen before.
///
/// The index is replaced only after `convert` has succeeded. In the opposite order, a failure would
/// record keys as seen that the caller never learned about.
#[pyfunction]
pub fn add<'py>(
    py: Python<'py>,
    path: PathBuf,
    batches: Bound<'py, PyIterator>,
    convert: Bound<'py, PyAny>,
    key_options: KeyOptions,
    write_options: WriteOptions,
) -> PyResult<Bound<'py, PyAny>> {
    let mut rules = key_options.validate()?;
    let existing = Adder::open_existing(&path).map_err(exception)?;
    let existing = existing.filter(|index| !Adder::can_retype(index));
    let mut destination = Destination::New(rules.key_type);
    if let Some(index) = &existing {
        rules = with_defaults_from(index.schema(), rules);
        destination = Destination::Existing(index);
    }
    let cancel_flag = Arc::default();
    let options = write_options.to_build_options(&cancel_flag);
    let cancel = || cancel_flag.store(true, Relaxed);
    let draft = write_options.draft(&path, &options)?;

    let mut loader = Loader::new(rules, &[]);
    let mut rounds = Rounds::new(batches, destination, options.thread_count());
    let mut next_round = loader.infer_schema(py, &mut rounds)?;
    let schema = py.detach(|| choose_schema(&loader, rules, next_round.as_ref()))?;
    let has_type = loader.key_type().is_some();
    let mut adder = write_options.set_layout(draft, has_type).add(schema).map_err(exception)?;
    loader.fix_schema(adder.schema());

    // A row without a key stays true, so that filtering by the mask never loses it.
    let mut mask = BooleanBufferBuilder::new(0);
    while let Some(round) = next_round {
        mask.append_n(rounds.rows_read() - mask.len(), true);
        interruptible(py, cancel, || add_round(&loader, &round, &mut adder, &mut mask))?;
        drop(round);
        next_round = rounds.next()?;
    }
    mask.append_n(rounds.rows_read() - mask.len(), true);
    if loader.has_only_invalid_elements() {
        if loader.has_skipped_wrong_type() {
            return Err(loader.no_keys_error());
        }
        warn_no_valid_keys(py, loader.schema())?;
    }

    let result = convert.call1((Answer::from_masks(&[mask.finish()]),))?;
    py.check_signals()?;
    // Without a type, a new index could only be an empty index of text.
    if has_type {
        interruptible(py, cancel, || adder.finish().map_err(exception))?;
    }
    Ok(result)
}

/// Takes the options that the caller has not given from an existing index. The adder rejects those
/// that contradict the index.
fn with_defaults_from(schema: Schema, rules: KeyRules) -> KeyRules {
    KeyRules {
        key_type: rules.key_type.or(Some(schema.key_type())),
        ignores_case: rules.ignores_case || schema.ignores_case(),
        fingerprint_bits: rules.fingerprint_bits.or(schema.fingerprint_bits()),
        ..rules
    }
}

/// Returns the schema for the adder. An inferred `u64` becomes `i64` if the first round has a
/// negative key. It cannot change after that.
fn choose_schema(loader: &Loader<'_>, rules: KeyRules, round: Option<&Round>) -> PyResult<Schema> {
    let initial = loader.schema();
    let may_widen = rules.key_type.is_none() && initial.key_type().is_integer();
    let Some(round) = round.filter(|_| may_widen) else { return Ok(initial) };
    let schemas = loader.parse(round, |_, keys| Ok(keys.batch.schema()))?;
    Ok(schemas.into_iter().find(|&schema| schema != initial).unwrap_or(initial))
}

/// Adds the keys of a round in order, and clears the bits of those that are not new.
fn add_round(
    loader: &Loader<'_>,
    round: &Round,
    adder: &mut Adder,
    mask: &mut BooleanBufferBuilder,
) -> PyResult<()> {
    // Touching a mapped page beyond the end of a truncated file would kill the interpreter.
    adder.index().ensure_unchanged().map_err(exception)?;
    for BlockKeys { batch, positions } in loader.parse(round, |_, keys| Ok(keys.clone()))? {
        let are_new = adder.add(&batch).map_err(exception)?;
        for (position, is_new) in positions.into_iter().zip(are_new) {
            mask.set_bit(position, is_new);
        }
    }
    Ok(())
}
