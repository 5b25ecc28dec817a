//! Cutting stored ranges to fit between two bounds.
//!
//! Asked for the keys from 15 to 35, a file that holds `10-20` and `30-40` gives `15-20` and
//! `30-35`.

use std::ops::Bound;

use crate::key::{Raw, Span};

/// The lowest and the highest key that may be given. It means nothing but in a file of ranges.
#[derive(Clone, Copy, Debug)]
pub struct Clip {
    lowest: ClipPoint,
    highest: ClipPoint,
}

/// An integer or an address, in the order of a file of ranges: IPv6 comes after all of IPv4.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct ClipPoint {
    is_ipv6: bool,
    ordinal: u128,
}

impl ClipPoint {
    /// The key that is `offset` places from another, as far as an ordinal goes.
    #[inline]
    fn beside(key: Raw<'_>, offset: i128) -> Self {
        let ordinal = key.ordinal().saturating_add_signed(offset);
        Self { is_ipv6: matches!(key, Raw::Bytes(_)), ordinal }
    }

    #[inline]
    fn at(key: Raw<'_>) -> Self {
        Self::beside(key, 0)
    }
}

impl Clip {
    /// The clip that cuts nothing.
    pub const NONE: Self = Self {
        lowest: ClipPoint { is_ipv6: false, ordinal: 0 },
        highest: ClipPoint { is_ipv6: true, ordinal: u128::MAX },
    };

    /// Moves each end for which a bound is given.
    pub fn set(&mut self, from: Bound<Raw<'_>>, to: Bound<Raw<'_>>) {
        match from {
            Bound::Included(key) => self.lowest = ClipPoint::at(key),
            Bound::Excluded(key) => self.lowest = ClipPoint::beside(key, 1),
            Bound::Unbounded => {}
        }
        match to {
            Bound::Included(key) => self.highest = ClipPoint::at(key),
            Bound::Excluded(key) => self.highest = ClipPoint::beside(key, -1),
            Bound::Unbounded => {}
        }
    }

    /// Whether no key lies between the bounds.
    pub fn is_empty(&self) -> bool {
        self.lowest > self.highest
    }

    /// The part of a stored range that lies between the bounds. A single key stays as it is.
    #[inline]
    pub fn cut<'a>(&self, range: Span<'a>, buffer: &'a mut [u8; 16]) -> Span<'a> {
        let Some(last) = range.last else {
            return range;
        };
        let first = ClipPoint::at(range.first);
        let last = ClipPoint { ordinal: last, ..first };
        let start = first.max(self.lowest).ordinal;
        let end = last.min(self.highest).ordinal;
        Span::new(range.first.sibling(start, buffer), end)
    }
}
