//! The public iterator over keys.

use std::iter::FusedIterator;

use super::reader::Reader;
use super::scan::Scan;
use crate::error::Result;
use crate::key::Key;

/// Keys of an [`Index`](crate::Index), in order. `nth` and `skip` read nothing that they pass
/// over. After an error it ends.
#[derive(Clone, Debug)]
pub struct Keys<'a> {
    reader: &'a Reader,
    scan: Scan<'a>,
    /// What is left of the page last read.
    slots: &'a [u8],
}

impl<'a> Keys<'a> {
    pub(super) fn new(reader: &'a Reader, positions: std::ops::Range<u64>) -> Self {
        Self { reader, scan: reader.scan(positions), slots: &[] }
    }

    /// Those of these keys that are spelled with a prefix, as for [`Index::prefix`](crate::Index::prefix).
    ///
    /// ```
    /// let index = sortedfind::Index::open("fixtures/v1/hex.bin")?;
    /// assert_eq!(index.iter().with_prefix(b"a")?.remaining(), index.prefix("A")?.remaining());
    /// # Ok::<(), sortedfind::Error>(())
    /// ```
    pub fn with_prefix(self, prefix: &[u8]) -> Result<Self> {
        let (prefixed, end) = (self.reader.prefixed(prefix)?, self.scan.left.end);
        Ok(Self::new(
            self.reader,
            prefixed.start.max(end - self.remaining())..prefixed.end.min(end),
        ))
    }

    /// How many keys are left. It reads nothing.
    pub fn remaining(&self) -> u64 {
        let at_hand = self.slots.len() / self.scan.encoding().width;
        self.scan.left.end.saturating_sub(self.scan.left.start) + at_hand as u64
    }
}

impl Iterator for Keys<'_> {
    type Item = Result<Key>;

    #[inline]
    fn next(&mut self) -> Option<Result<Key>> {
        if self.slots.is_empty() {
            match self.scan.take(usize::MAX) {
                Ok(slots) => self.slots = slots,
                Err(error) => {
                    self.scan.left = 0..0;
                    return Some(Err(error));
                }
            }
        }
        let encoding = self.scan.encoding();
        let slot = self.slots.split_off(..encoding.width)?;
        Some(Ok(Key::new(encoding.key_type, encoding.load(slot))))
    }

    fn nth(&mut self, n: usize) -> Option<Result<Key>> {
        let left = self.remaining().saturating_sub(n as u64);
        (self.scan.left.start, self.slots) = (self.scan.left.end - left, &[]);
        self.next()
    }
}

impl FusedIterator for Keys<'_> {}
