//! Chooses the layout of a new index, and creates its header.

use crate::error::Result;
use crate::format::{Extras, Header};
use crate::key::{KeyTraits, KeyType, Schema};

/// Whether a new index gets packed pages.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Packing {
    #[default]
    Never,
    /// The pages are packed unless the index turns out to have other keys, ranges or values.
    IfPossible,
    Required,
}

impl Packing {
    /// Returns the packing that the caller requested, or `default` if there was no request.
    pub fn requested_or(is_packed: Option<bool>, default: Self) -> Self {
        match is_packed {
            Some(true) => Self::Required,
            Some(false) => Self::Never,
            None => default,
        }
    }

    /// Returns whether an index with this schema and this many value columns is packed. Fails if it
    /// must be and cannot be.
    pub fn applies_to(self, schema: Schema, value_columns: usize) -> Result<bool> {
        match self {
            Self::Never => Ok(false),
            Self::IfPossible => Ok(schema.ensure_packable(value_columns).is_ok()),
            Self::Required => schema.ensure_packable(value_columns).map(|()| true),
        }
    }
}

/// The properties of a new index that do not follow from its sorted records.
#[derive(Clone, Copy, Debug)]
pub struct Layout {
    pub packing: Packing,
    /// If the records are fingerprints, the schema and the traits of the keys that they stand for.
    pub fingerprinted: Option<(Schema, KeyTraits)>,
}

impl Layout {
    /// Returns the header of an index whose records have this schema, before its sections are added.
    ///
    /// The index gets the simple layout, which every release can read, unless it needs a feature of
    /// the sectioned layout.
    pub fn header(self, schema: Schema, value_columns: usize, sections: usize) -> Result<Header> {
        let schema = self.fingerprinted.map_or(schema, |(schema, _)| schema);
        let is_packed = self.packing.applies_to(schema, value_columns)?;
        // An empty list has no key to detect a type from, so it is stored as `text`.
        let is_untyped = schema == KeyType::EMPTY_LIST_DEFAULT.into() && sections == 0;
        let has_strings = schema.key_type.is_string() && !is_untyped;
        let has_payloads = schema.has_ranges || value_columns > 0;
        // The simple layout cannot record feature bits, which newer key types require.
        let has_feature_bit = is_packed
            || self.fingerprinted.is_some()
            || schema.key_type.properties().feature_bit != 0;
        let is_sectioned = sections > 1 || has_payloads || has_strings || has_feature_bit;
        let mut header =
            Header { is_packed, ..Header::new(schema, is_sectioned, Extras::default()) };
        if let Some((_, traits)) = self.fingerprinted {
            header.set_key_traits(traits);
        }
        Ok(header)
    }
}
