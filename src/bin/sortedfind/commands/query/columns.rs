//! Lays out the value columns that `--value` appends to a line.
//!
//! The columns of each index appear in the order of the indexes. If the key may be in any of
//! several fields, as with `-k src -k dst`, the columns of an index are repeated for each field.

use std::collections::HashSet;
use std::ops::Range;

use anyhow::Result;
use sortedfind::engine::filter::{Indexes, Lookups};
use sortedfind::engine::sniff::{Field, InputOptions};

use crate::values::{self, ValueWriter};

/// All the value columns that are appended to a line.
#[derive(Default)]
pub struct ValueColumns {
    groups: Vec<ColumnGroup>,
    /// Each column's name, as stored in its index.
    stored_names: Vec<String>,
}

/// Adjacent columns that are filled with the values of one key.
struct ColumnGroup {
    /// The index's position among the indexes.
    index: usize,
    /// The index's file name, without the extension.
    file_stem: String,
    /// If there are alternative key fields, the one that the key must come from.
    field: Option<usize>,
    columns: Range<usize>,
}

impl ValueColumns {
    /// Fails if none of the indexes has values. `by_field` repeats the columns for each alternative
    /// key field, and is false when each key is printed on its own line.
    pub fn new(indexes: &Indexes, options: &InputOptions, by_field: bool) -> Result<Self> {
        let mut columns = Self::default();
        for (number, named) in indexes.iter().enumerate() {
            let names = named.index.value_labels()?;
            let file_stem = named.path.file_stem().unwrap_or_default().to_string_lossy();
            let mut fields = vec![None];
            let has_alternatives = named.traits.separates_fields
                || options.has_alternative_fields(Some(named.index.key_type()));
            if by_field && has_alternatives {
                fields = (0..options.fields.key.len()).map(Some).collect();
            }
            for field in fields.into_iter().filter(|_| !names.is_empty()) {
                let first = columns.len();
                columns.stored_names.extend_from_slice(&names);
                columns.groups.push(ColumnGroup {
                    index: number,
                    file_stem: file_stem.to_string(),
                    field,
                    columns: first..columns.len(),
                });
            }
        }
        if columns.is_empty() {
            // This call returns the usual error for an index without values.
            values::column_names(&indexes[0].index, &indexes[0].path)?;
        }
        Ok(columns)
    }

    pub fn len(&self) -> usize {
        self.stored_names.len()
    }

    pub fn is_empty(&self) -> bool {
        self.stored_names.is_empty()
    }

    /// Returns the names of the columns, for a table's header or a JSON line.
    ///
    /// A column that belongs to one of several key fields is prefixed with `name_of` that field, as
    /// in `src_owner`. A name that an earlier index uses is prefixed with its own index's file
    /// stem, and is also numbered if that is not enough to make it distinct.
    pub fn names(&self, options: &InputOptions, name_of: impl Fn(&Field) -> String) -> Vec<String> {
        let mut names = Vec::new();
        let mut taken = HashSet::new();
        for group in &self.groups {
            let field = group.field.map(|field| name_of(&options.fields.key[field]));
            let prefix = field.map_or(String::new(), |field| field + "_");
            for stored_name in &self.stored_names[group.columns.clone()] {
                let name = format!("{prefix}{stored_name}");
                names.push(distinct_name(name, &group.file_stem, &taken));
            }
            taken.extend(names[group.columns.clone()].iter().cloned());
        }
        names
    }

    /// Appends all the columns. Each group gets the values of the first of `found_keys` that
    /// belongs to its index and field, or `default` if there is no such key.
    #[inline]
    pub fn append(
        &self,
        found_keys: impl Iterator<Item = usize> + Clone,
        default: &str,
        lookups: &Lookups<'_>,
        writer: &mut ValueWriter,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        for group in &self.groups {
            let is_in_field =
                |&key: &usize| group.field.is_none() || lookups.field(key) == group.field;
            let mut keys = found_keys.clone().filter(is_in_field);
            match keys.find_map(|key| lookups.values(key, group.index).transpose()).transpose()? {
                Some(values) => writer.append_stored(group.columns.start, values.iter(), out),
                None => writer.append_default(group.columns.clone(), default, out),
            }
        }
        Ok(())
    }
}

/// Returns the first of `name`, `stem_name`, `stem_name_2` and so on that is not taken.
fn distinct_name(name: String, stem: &str, taken: &HashSet<String>) -> String {
    let prefixed = format!("{stem}_{name}");
    let numbered = (2..).map(|number| format!("{prefixed}_{number}"));
    let mut candidates = [name, prefixed.clone()].into_iter().chain(numbered);
    candidates.find(|candidate| !taken.contains(candidate)).expect("the candidates never end")
}
