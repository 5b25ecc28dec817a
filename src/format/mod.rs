//! The file format: the only code that knows byte offsets. `man/sortedfind.5` specifies it.
//!
//! A file is a header page, data pages, then guide pages. This module has what all pages share.

pub mod guide;
mod header;
mod section;

use byteorder::{BigEndian, ByteOrder};

pub use header::{Header, VERSION, has_magic};
pub use section::Section;

use crate::key::Encoding;

/// The size of a page, and the unit that cost is counted in.
pub const PAGE: usize = 4096;
/// The bytes of a page that come before its checksum.
pub const BODY: usize = PAGE - 4;
/// The number of the first data page.
pub const FIRST_DATA_PAGE: u64 = 1;

pub type Page = [u8; PAGE];

/// The keys that a data page owns, beside its fence.
const fn keys_per_page(width: usize) -> usize {
    BODY / width - 1
}

/// What a page's checksum covers beside the page itself. It ties the page to its place, and to
/// the header fields that give its bytes their meaning.
#[derive(Clone, Copy)]
pub struct Seal([u8; 19]);

impl Seal {
    /// The header's seal, which is the same in every format version.
    pub const HEADER: Self = Self([0; 19]);

    /// `count` is the file's number of keys for the last data page, and zero for any other page.
    pub fn new(page: u64, encoding: Encoding, count: u64) -> Self {
        let mut bytes = [0; 19];
        BigEndian::write_u64(&mut bytes, page);
        BigEndian::write_u64(&mut bytes[8..], count);
        bytes[16] = header::type_code(encoding.key_type);
        BigEndian::write_u16(&mut bytes[17..], encoding.width as u16);
        Self(bytes)
    }

    fn checksum(self, page: &Page) -> [u8; 4] {
        crc32c::crc32c_append(crc32c::crc32c(&page[..BODY]), &self.0).to_be_bytes()
    }

    pub fn apply(self, page: &mut Page) {
        let checksum = self.checksum(page);
        page[BODY..].copy_from_slice(&checksum);
    }

    pub fn holds(self, page: &Page) -> bool {
        page[BODY..] == self.checksum(page)
    }
}

/// Fills the body of a zeroed data page: its keys, then `fence` in every slot left. In the last
/// page the fence is the largest key.
pub fn fill_data_page(page: &mut Page, keys: &[u8], fence: &[u8]) {
    page[..keys.len()].copy_from_slice(keys);
    for slot in page[keys.len()..BODY].chunks_exact_mut(fence.len()) {
        slot.copy_from_slice(fence);
    }
}

/// Adds a data page to the header's digest, which tells a page of another build from this one's.
pub fn extend_digest(digest: u32, page: &Page) -> u32 {
    crc32c::crc32c_append(digest, &page[BODY..])
}
