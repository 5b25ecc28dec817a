//! Opens the allow-lists of `--except`, and attaches them to the indexes that they apply to.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Result, ensure};
use sortedfind::engine::allow_list::{AllowList, are_compatible};
use sortedfind::engine::filter::{Indexes, NamedIndex, describe_key_types};

use crate::files;

#[derive(clap::Args, Debug, Default)]
pub struct ExceptArgs {
    /// Treat the keys in this allow-list as absent. Other keys on the same line still match. It
    /// applies to each index of a compatible key type. This flag can be repeated
    #[arg(long, value_name = "INDEX", help_heading = super::flags::SELECTION)]
    pub except: Vec<PathBuf>,
}

/// Opens an allow-list. Fails if it applies to none of `indexes`.
pub fn open(path: &Path, indexes: &Indexes) -> Result<Arc<NamedIndex>> {
    let index = files::open(path)?;
    // An empty list gets a default type, which says nothing about the keys that it was meant for.
    let fits = |named: &Arc<NamedIndex>| {
        named.index.is_empty() || are_compatible(index.key_type(), named.index.key_type())
    };
    ensure!(
        index.is_empty() || indexes.iter().any(fits),
        "{}: the allow-list has {} keys, which can never match a key of type {}; rebuild it with \
         `build --type`",
        path.display(),
        index.key_type(),
        describe_key_types(indexes)
    );
    let traits = index.schema().into();
    Ok(NamedIndex::new(path, index, traits))
}

/// Returns `indexes`, each with those of `allow_lists` that apply to it.
pub fn attach(indexes: &[Arc<NamedIndex>], allow_lists: &[Arc<NamedIndex>]) -> Indexes {
    let attach_to = |named: &Arc<NamedIndex>| {
        let lists = allow_lists.iter().map(|list| AllowList::new(list.index.clone()));
        named.with_allow_lists(lists.filter(|list| list.fits(named.index.key_type())).collect())
    };
    indexes.iter().map(attach_to).collect()
}
