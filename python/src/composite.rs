//! Composite keys, which are made from several columns as the command makes them for a repeated
//! `--field`.

use std::sync::Arc;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use sortedfind::engine::rows::KeyJoiner;
use sortedfind::engine::sniff::has_key_with_tab;
use sortedfind::{Index, Key, KeyType};

use crate::bytes::without_padding;
use crate::chunk::{Element, Elements, Objects, Slice};
use crate::errors::exception;

/// The index that the keys are meant for.
#[derive(Clone, Copy)]
pub enum Destination<'a> {
    Existing(&'a Index),
    /// An index that is yet to be built, with its key type if the caller has given one.
    New(Option<KeyType>),
}

impl Destination<'_> {
    /// Returns the type of a key that consists of the columns `names`. Fails if the index cannot
    /// contain such a key, because every lookup would then be absent.
    pub fn composite_type(self, names: &[&str]) -> PyResult<KeyType> {
        let count = names.len();
        let refuse = |reason: String| {
            let names = names.join(", ");
            Err(PyValueError::new_err(format!("got {count} ({names}) key columns, but {reason}")))
        };
        let key_type = match self {
            Self::Existing(index) => index.key_type(),
            Self::New(key_type) => key_type.unwrap_or(KeyType::Text),
        };
        if key_type.is_typed() {
            return refuse(format!("a key of type {key_type} is a single column; select one"));
        }
        match self {
            Self::Existing(index) => match stored_columns(index).map_err(exception)? {
                Some(1) => refuse("the index has no composite keys; select one".to_owned()),
                Some(stored) if stored != count => {
                    refuse(format!("the keys of the index consist of {stored} columns"))
                }
                _ => Ok(key_type),
            },
            Self::New(_) => Ok(key_type),
        }
    }
}

/// Returns the number of columns in the keys of a `text` or `bytes` index, if that can be known.
fn stored_columns(index: &Index) -> sortedfind::Result<Option<usize>> {
    index.ensure_unchanged()?;
    if index.is_empty() {
        return Ok(None);
    }
    if !has_key_with_tab(index)? {
        return Ok(Some(1));
    }
    if index.schema().fingerprint_bits().is_some() {
        return Ok(None);
    }
    let count_columns =
        |key: Key| key.as_bytes().unwrap_or_default().split(|&byte| byte == b'\t').count();
    let Some(ends) = index.ends()? else { return Ok(None) };
    let [first, last] = ends.map(count_columns);
    Ok((first == last && first > 1).then_some(first))
}

/// The same rows of several named columns, read as one column of keys.
pub struct CompositeKeys {
    pub key_type: KeyType,
    pub columns: Vec<(String, Slice)>,
}

impl CompositeKeys {
    /// Returns a single row, whose columns are the items of `tuple`.
    pub fn from_tuple(tuple: &Bound<'_, PyTuple>, index: &Index) -> PyResult<Self> {
        let mut columns = Vec::new();
        for (position, item) in tuple.iter().enumerate() {
            let elements = Arc::new(Objects::from_object(&item)?);
            columns
                .push((format!("item {position}"), Slice { elements, start: 0, is_typed: true }));
        }
        let names: Vec<&str> = columns.iter().map(|(name, _)| name.as_str()).collect();
        let key_type = Destination::Existing(index).composite_type(&names)?;
        Ok(Self { key_type, columns })
    }
}

impl Elements for CompositeKeys {
    fn get<'a>(&'a self, row: usize, key: &'a mut Vec<u8>) -> Element<'a> {
        let mut joiner = KeyJoiner::new(self.key_type, key);
        let mut scratch = Vec::new();
        let mut has_null_end = false;
        for (position, (name, column)) in self.columns.iter().enumerate() {
            match column.get(row, &mut scratch) {
                // A text file has an empty field where a data frame has a null.
                Element::Null => {
                    has_null_end |= position == 0 || position == self.columns.len() - 1;
                    joiner.push(b"");
                }
                Element::Integer(integer) => {
                    joiner.push(itoa::Buffer::new().format(integer).as_bytes());
                }
                Element::Text(text) | Element::Printed(text) | Element::Bytes(text) => {
                    joiner.push(text);
                }
                Element::PaddedBytes(item) => joiner.push(without_padding(item)),
                Element::Date(date) => joiner.push(date.to_string().as_bytes()),
                Element::Invalid(reason) => return Element::Invalid(reason),
                _ => return Element::WrongPart { column: name },
            }
        }
        match joiner.finish() {
            Ok(()) => Element::Text(key),
            Err(_) if has_null_end => Element::Null,
            Err(_) => Element::Invalid("the first or last column of the composite key is empty"),
        }
    }
}
