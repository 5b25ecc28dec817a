//! Enforces [`BuildOptions::max_change`](crate::BuildOptions::max_change), by comparing the size of
//! a new index with the size of the index that it is about to replace.

use std::io::ErrorKind;
use std::net::Ipv4Addr;

use super::target::Target;
use crate::error::{Error, Result};
use crate::format::Covered;
use crate::index::{Index, Reader};
use crate::key::KeyType;

/// The largest change that is allowed, as a percentage of the old size.
#[derive(Clone, Copy, Debug)]
pub struct ChangeLimit(f64);

impl ChangeLimit {
    /// Fails if the percentage is invalid, or if the index at `target` cannot be opened.
    pub fn new(percent: f64, target: &Target) -> Result<Self> {
        if percent.is_nan() || percent < 0.0 {
            let reason = format!("the maximum change must be 0% or more, but is {percent}%");
            return Err(Error::unsupported(reason));
        }
        open_old_index(target)?;
        Ok(Self(percent))
    }

    /// Fails if replacing the index at `target` with `new` would exceed the limit.
    pub fn check(self, target: &Target, new: &Index) -> Result<()> {
        let Some(old) = open_old_index(target)? else { return Ok(()) };
        let [old_type, new_type] = [&old, new].map(|index| index.schema().key_type);
        // The type of an empty index says nothing about the list that it was built from.
        let both_have_keys = !old.is_empty() && !new.is_empty();
        if both_have_keys && old_type.joined(new_type).is_none() {
            let reason = format!(
                "all its keys would change, from {} of type {old_type} to {} of type {new_type}",
                old.len(),
                new.len()
            );
            return Err(rejected(target, reason));
        }
        if !old.schema().has_ranges && !new.schema().has_ranges {
            return self.compare(target, "keys", old.len().into(), new.len().into());
        }

        let before = Coverage::of(&old).map_err(|error| unreadable(target, &error))?;
        let after = Coverage::of(new)?;
        let key_type = if new.is_empty() { old_type } else { new_type };
        let noun = if key_type.is_address() { "IPv4 addresses" } else { "keys" };
        self.compare(target, noun, before.other, after.other)?;
        self.compare(target, "IPv6 addresses", before.ipv6, after.ipv6)
    }

    fn compare(self, target: &Target, noun: &str, old: Covered, new: Covered) -> Result<()> {
        if old == new {
            return Ok(());
        }
        // The difference is exact, however large the sizes are. Dividing last rounds only once, so
        // a change of exactly 0.57% equals the limit `0.57`. Growth from zero is infinite.
        let percent = old.abs_diff(new).to_f64() * 100.0 / old.to_f64();
        let Self(limit) = self;
        if percent <= limit {
            return Ok(());
        }
        let verb = if new > old { "grow" } else { "shrink" };
        let reason = format!(
            "its number of {noun} would {verb} from {old} to {new}, which is a change of more \
             than {limit}%"
        );
        Err(rejected(target, reason))
    }
}

/// Opens the index at `target`, or returns `None` if there is no index to compare with.
fn open_old_index(target: &Target) -> Result<Option<Index>> {
    match Index::open(&target.path) {
        Ok(old) => Ok(Some(old)),
        Err(Error::Io { cause, .. }) if cause.kind() == ErrorKind::NotFound => Ok(None),
        // The target decides whether a file that is not an index may be replaced.
        Err(Error::NotAnIndex { .. }) => Ok(None),
        Err(error) => Err(unreadable(target, &error)),
    }
}

fn rejected(target: &Target, reason: String) -> Error {
    Error::ChangeRejected { path: target.name.clone(), reason }
}

/// Returns the error for an old index that cannot be measured.
fn unreadable(target: &Target, error: &Error) -> Error {
    // The message of `Damaged` advises building the index again, which is what just failed.
    let cause = match error {
        Error::Damaged { page, reason, .. } => format!("damaged at page {page}: {reason}"),
        _ => error.to_string(),
    };
    rejected(target, format!("its size cannot be read ({cause})"))
}

/// The number of keys that an index covers. IPv6 addresses are counted separately, because one IPv6
/// block can be larger than all of IPv4.
struct Coverage {
    ipv6: Covered,
    /// IPv4 addresses, or keys that are not addresses.
    other: Covered,
}

impl Coverage {
    fn of(index: &Index) -> Result<Self> {
        let schema = index.schema();
        let total = if schema.has_ranges {
            index.reader.header().extras.covered
        } else {
            index.len().into()
        };
        let other = match schema.key_type {
            KeyType::Ipv6 if schema.has_ranges => sum_ipv4_ranges(&index.reader)?,
            KeyType::Ipv6 => {
                index.range(Ipv4Addr::UNSPECIFIED..=Ipv4Addr::BROADCAST)?.remaining().into()
            }
            _ => total,
        };
        Ok(Self { ipv6: total.abs_diff(other), other })
    }
}

/// Adds up the sizes of the IPv4 ranges in an `ipv6` index, which stores them as numbers.
fn sum_ipv4_ranges(index: &Reader) -> Result<Covered> {
    let mut covered = Covered::default();
    for section in index.sections().filter(|section| section.layout.encoding.key_type.is_number()) {
        let mut scan = section.scan(0);
        while let Some(stored) = scan.next()? {
            covered.add(stored.key.first.ordinal(), stored.key.end());
        }
    }
    Ok(covered)
}
