//! Prepares the allow-lists of `--except`, and attaches them to the indexes that they apply to.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Result, ensure};
use sortedfind::engine::allow_list::{AllowList, are_compatible};
use sortedfind::engine::display::{pluralize, quoted};
use sortedfind::engine::filter::{Indexes, NamedIndex, TextAllowList, describe_key_types};
use sortedfind::{BuildOptions, Index, KeyType};

use super::lists::ListOptions;
use crate::output::note;

#[derive(clap::Args, Debug, Default)]
pub struct ExceptArgs {
    /// Treat the keys in this allow-list as absent. Other keys on the same line still match. An
    /// index applies to each index of a compatible key type. A text list is read with the key type
    /// of each index, so it may mix addresses and host names. This flag can be repeated
    #[arg(long, value_name = "LIST", help_heading = super::flags::SELECTION)]
    pub except: Vec<PathBuf>,
}

/// Returns the options that read the lines of a text allow-list without interpreting them, given
/// the options for the lists of `-f`.
pub fn list_options(options: &ListOptions, indexes: &Indexes) -> ListOptions {
    let key_types = || indexes.iter().map(|named| named.index.key_type());
    let needs_bytes = key_types().any(KeyType::is_exact);
    ListOptions {
        key_type: Some(if needs_bytes { KeyType::Bytes } else { KeyType::Text }),
        ignores_case: false,
        reads_exact_lines: indexes.iter().any(|named| named.has_exact_lines()),
        drops_comments: key_types().all(KeyType::is_typed),
        has_one_list: false,
        ..*options
    }
}

/// Fails if an allow-list that is an index applies to none of `indexes`.
pub fn check_type(list: &Index, path: &Path, indexes: &Indexes) -> Result<()> {
    // An empty list gets a default type, which says nothing about the keys that it was meant for.
    let fits = |named: &Arc<NamedIndex>| {
        named.index.is_empty() || are_compatible(list.key_type(), named.index.key_type())
    };
    ensure!(
        list.is_empty() || indexes.iter().any(fits),
        "{}: the allow-list has {} keys, which can never match a key of type {}; pass its text \
         list instead, or rebuild it with `build --type`",
        path.display(),
        list.key_type(),
        describe_key_types(indexes)
    );
    Ok(())
}

/// Converts the lines of a text list to keys for each index, and reports those that are no key.
pub fn convert_lines(
    lines: &Index,
    path: &Path,
    indexes: &Indexes,
    options: &ListOptions,
) -> Result<TextAllowList> {
    let build_options = BuildOptions::default().threads(options.threads);
    let list = TextAllowList::new(lines, path, indexes, &build_options)?;
    let Some((count, example)) = &list.unused_lines else { return Ok(list) };
    let name = path.display();
    let key_types = describe_key_types(indexes);
    let example = quoted(example);
    ensure!(
        *count < lines.len(),
        "{name}: no line of the allow-list is a key of type {key_types}; for example, {example}"
    );
    let problem =
        format!("{} with no key of type {key_types}, such as {example}", pluralize(*count, "line"));
    ensure!(
        !options.is_strict,
        "{name}: the allow-list has {problem}; without --strict, such lines are ignored"
    );
    note!("warning: {name}: ignored {problem}");
    Ok(list)
}

/// Returns `indexes`, each with the allow-lists that apply to it.
pub fn attach(
    indexes: &[Arc<NamedIndex>],
    built_lists: &[Arc<NamedIndex>],
    text_lists: &[TextAllowList],
) -> Indexes {
    let attach_to = |(number, named): (usize, &Arc<NamedIndex>)| {
        let mut lists = Vec::from_iter(text_lists.iter().map(|list| list.by_index[number].clone()));
        for list in built_lists {
            if are_compatible(list.index.key_type(), named.index.key_type()) {
                lists.push(
                    AllowList::new(list.index.clone()).unfolding_keys(named.has_folded_bytes()),
                );
            }
        }
        named.with_allow_lists(lists)
    };
    indexes.iter().enumerate().map(attach_to).collect()
}
