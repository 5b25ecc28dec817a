//! The public summary of a file. All of it comes from the header, so it costs no read.

use crate::format::{Header, PAGE, VERSION};
use crate::key::Schema;

/// The facts of a file.
///
/// ```
/// let info = sortedfind::Index::open("fixtures/v1/u64.bin")?.info();
/// assert_eq!((info.key_bytes, info.bytes), (4, info.pages * 4096));
/// # Ok::<(), sortedfind::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Info {
    /// What its keys are.
    pub schema: Schema,
    /// How many there are. A range counts as one.
    pub keys: u64,
    /// The bytes in which the widest is stored.
    pub key_bytes: usize,
    /// The file's length.
    pub bytes: u64,
    /// Its 4096-byte pages, of all kinds.
    pub pages: u64,
    /// Those of them that hold the guide.
    pub guide_pages: u64,
    /// The version of its format.
    pub format_version: u32,
    /// The columns of values beside each key.
    pub value_columns: usize,
    /// For a file of ranges, the sum of their sizes, in decimal. It can pass what a `u128` holds.
    pub covered: Option<String>,
}

impl Info {
    pub(crate) fn new(header: &Header) -> Self {
        let [key_bytes, _] = header.widths();
        Self {
            schema: header.schema,
            keys: header.count(),
            key_bytes,
            bytes: header.pages() * PAGE as u64,
            pages: header.pages(),
            guide_pages: header.guide_pages,
            format_version: VERSION,
            value_columns: header.extras.columns,
            covered: header.schema.has_ranges.then(|| header.extras.covered.to_string()),
        }
    }
}
