//! The columns of values that a query adds: those of each list in turn, and where a key may be in
//! several fields, those again for each field.

use std::ops::Range;

use anyhow::Result;
use sortedfind::engine::filter::{Indexes, Lookups};
use sortedfind::engine::sniff::{Field, InputOptions};

use crate::values::{self, ValueWriter};

#[derive(Default)]
pub struct ValueColumns {
    groups: Vec<ColumnGroup>,
    /// Each column's name in its list.
    own_names: Vec<String>,
}

/// The columns that one key fills.
struct ColumnGroup {
    list: usize,
    /// Its file's name, without the extension.
    list_name: String,
    /// The key must be from this one of the alternative fields.
    field: Option<usize>,
    columns: Range<usize>,
}

impl ValueColumns {
    /// Some list must have values. `by_field` is false if each key gets a line of its own.
    pub fn new(lists: &Indexes, options: &InputOptions, by_field: bool) -> Result<Self> {
        let mut all = Self::default();
        for (number, list) in lists.iter().enumerate() {
            let names = list.index.value_labels()?;
            let list_name = list.path.file_stem().unwrap_or_default().to_string_lossy();
            let mut fields = vec![None];
            if by_field && options.has_alternative_fields(Some(list.index.key_type())) {
                fields = (0..options.fields.key.len()).map(Some).collect();
            }
            for field in fields.into_iter().filter(|_| !names.is_empty()) {
                let first = all.len();
                all.own_names.extend_from_slice(&names);
                all.groups.push(ColumnGroup {
                    list: number,
                    list_name: list_name.to_string(),
                    field,
                    columns: first..all.len(),
                });
            }
        }
        if all.is_empty() {
            values::names(&lists[0].index, &lists[0].path)?;
        }
        Ok(all)
    }

    pub fn len(&self) -> usize {
        self.own_names.len()
    }

    pub fn is_empty(&self) -> bool {
        self.own_names.is_empty()
    }

    /// What a header calls them.
    pub fn names(&self, options: &InputOptions, name_of: impl Fn(&Field) -> String) -> Vec<String> {
        let mut names = Vec::new();
        for group in &self.groups {
            let field = group.field.map(|field| name_of(&options.fields.key[field]));
            let prefix = field.map_or(String::new(), |field| field + "_");
            let own_names = &self.own_names[group.columns.clone()];
            names.extend(own_names.iter().map(|name| format!("{prefix}{name}")));
        }
        names
    }

    /// What a JSON line calls them. Of two members with one name a reader keeps one, so a name that
    /// an earlier list has too gets its own list's before it.
    pub fn member_names(&self, options: &InputOptions) -> Vec<String> {
        let mut names = self.names(options, Field::to_string);
        for group in &self.groups {
            let (earlier, own) = names[..group.columns.end].split_at_mut(group.columns.start);
            for name in own.iter_mut().filter(|name| earlier.contains(name)) {
                *name = format!("{}_{name}", group.list_name);
            }
        }
        names
    }

    /// Appends every column, from the first of `found_keys` that belongs in it, or else `default`.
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
            let list = &lookups.by_index[group.list];
            let origin = found_keys.clone().map(|key| lookups.origin(key)).find(|origin| {
                origin.index == group.list
                    && group.field.is_none_or(|field| list.rows.fields[origin.key] == field)
            });
            match origin.map(|origin| list.answers.values(origin.key)).transpose()?.flatten() {
                Some(values) => writer.append_stored(group.columns.start, values.iter(), out),
                None => writer.append_default(group.columns.clone(), default, out),
            }
        }
        Ok(())
    }
}
