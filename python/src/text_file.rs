//! Builds an index from a text file. The engine reads the file, as it does for the command.

use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use sortedfind::engine::diagnostics::{Flag, Message};
use sortedfind::engine::inputs::Inputs;
use sortedfind::engine::lists::Lists;
use sortedfind::engine::shell::shell_quote;
use sortedfind::engine::sniff::{Field, InputOptions};
use sortedfind::engine::suggest::Goal;
use sortedfind::engine::text::ReadMonitor;

use crate::errors::{exception, os_error, warn};
use crate::interrupt::interruptible;
use crate::options::{BadElements, KeyOptions, KeyRules, WriteOptions};

/// Builds the index `path` from the list, table or JSON in `source`. `keys` and `values` are the
/// arguments of the command's `--field` and `--value` flags. Returns the number of entries.
#[pyfunction]
pub fn build_from_file(
    py: Python<'_>,
    path: PathBuf,
    source: PathBuf,
    keys: Vec<String>,
    values: Vec<String>,
    key_options: KeyOptions,
    write_options: WriteOptions,
) -> PyResult<u64> {
    let is_packed = write_options.pack == Some(true);
    let input_options = input_options(key_options.validate()?, &keys, &values, is_packed)?;
    let cancel_flag = Arc::default();
    let options = write_options.to_build_options(&cancel_flag);
    let draft = write_options.draft(&path, &options)?;
    // To the engine, a bare `-` is standard input.
    let source = if source == Path::new("-") { PathBuf::from("./-") } else { source };
    let monitor = Arc::new(ReadMonitor::default());
    let cancel = || {
        cancel_flag.store(true, Relaxed);
        monitor.cancel();
    };

    let load = || {
        let inputs = Inputs::list(std::slice::from_ref(&source), false);
        let lists =
            Lists::open(&inputs, &input_options, options.memory_bytes(), Arc::clone(&monitor))?;
        let draft = write_options.set_layout(draft.values(lists.value_names()), lists.has_type);
        let builder = draft.build(lists.schema)?;
        let check = lists.load(&builder, options.thread_count(), |_| {})?;
        match (check.error(), check.cause_of_error()) {
            (Some(error), Some(cause)) => anyhow::bail!("{cause}\n{}", with_suggestions(&error)),
            (Some(error), None) => Err(error.into()),
            (None, _) => Ok((builder, check.warnings(&path))),
        }
    };
    let explain = |error| Message::explain_layout_error(error, &input_options, Goal::Build);
    let (builder, warnings) =
        interruptible(py, cancel, || load().map_err(|error| read_error(explain(error), &source)))?;
    // A filter that turns a warning into an exception leaves the old index, like `--strict`.
    for warning in &warnings {
        warn(py, &with_suggestions(warning))?;
    }
    interruptible(py, cancel, || builder.finish().map_err(exception))
}

fn input_options(
    rules: KeyRules,
    keys: &[String],
    values: &[String],
    is_packed: bool,
) -> PyResult<InputOptions> {
    let parse_fields = |names: &[String]| -> PyResult<Vec<Field>> {
        names.iter().map(|name| name.parse().map_err(PyValueError::new_err)).collect()
    };
    let mut options = InputOptions {
        key_type: rules.key_type,
        ignores_case: rules.ignores_case,
        has_subdomains: rules.has_subdomains,
        fingerprint_bits: rules.fingerprint_bits,
        skips_invalid: rules.bad_elements == BadElements::AreAbsent,
        is_packed,
        ..InputOptions::default()
    };
    options.fields.key = parse_fields(keys)?;
    options.fields.values = parse_fields(values)?;
    if keys.is_empty() && !values.is_empty() {
        options.fields.key.push(Field::at_index(0));
    }
    options.validate_for_build().map_err(|error| PyValueError::new_err(error.to_string()))?;
    Ok(options)
}

/// Converts an error of the engine to the matching Python exception.
fn read_error(error: anyhow::Error, source: &Path) -> PyErr {
    if let Some(message) = error.downcast_ref::<Message>() {
        return PyValueError::new_err(with_suggestions(message));
    }
    let error = match error.downcast::<sortedfind::Error>() {
        Ok(error) => return exception(error),
        Err(error) => error,
    };
    let mut causes = error.chain().filter_map(|cause| cause.downcast_ref::<std::io::Error>());
    match causes.find(|cause| cause.raw_os_error().is_some()) {
        Some(cause) => os_error(cause, "read", source),
        None => PyValueError::new_err(format!("{error:#}")),
    }
}

/// Formats a message, with a line for each set of flags that the engine suggests.
fn with_suggestions(message: &Message) -> String {
    let mut text = message.to_string();
    for suggestion in &message.suggestions {
        text += "\n  try: sortedfind build";
        for word in suggestion.flags.iter().flat_map(Flag::words) {
            text += " ";
            text += &shell_quote(word.as_bytes());
        }
        text += " ...";
    }
    text
}
