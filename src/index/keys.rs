//! The public iterator over keys.

use std::iter::FusedIterator;

use super::Scan;
use crate::error::Result;
use crate::key::Key;

/// Keys of an [`Index`](crate::Index), in order. `nth` and `skip` read nothing that they pass
/// over. After an error it ends.
#[derive(Clone, Debug)]
pub struct Keys<'a>(Scan<'a>);

impl<'a> Keys<'a> {
    pub(super) fn new(scan: Scan<'a>) -> Self {
        Self(scan)
    }

    /// How many keys are left. It reads nothing.
    pub fn remaining(&self) -> u64 {
        self.0.left.end.saturating_sub(self.0.left.start)
    }
}

impl Iterator for Keys<'_> {
    type Item = Result<Key>;

    fn next(&mut self) -> Option<Result<Key>> {
        let encoding = self.0.encoding();
        match self.0.take(1) {
            Ok([]) => None,
            Ok(slot) => Some(Ok(Key::new(encoding.key_type, encoding.load(slot)))),
            Err(error) => {
                self.0.left = 0..0;
                Some(Err(error))
            }
        }
    }

    fn nth(&mut self, n: usize) -> Option<Result<Key>> {
        self.0.left.start += self.remaining().min(n as u64);
        self.next()
    }
}

impl FusedIterator for Keys<'_> {}
