//! The size and the checksum of a page, which are the same for every kind of page.

use byteorder::{BigEndian, ByteOrder};

use crate::key::Encoding;

/// The size of a page in bytes. The cost of a lookup is counted in pages.
pub const PAGE_BYTES: usize = 4096;
/// The size of a page's body, which is everything before the 4-byte checksum.
pub const BODY_BYTES: usize = PAGE_BYTES - 4;
/// The number of the first data page. Page 0 is the header.
pub const FIRST_DATA_PAGE: u64 = 1;

pub type Page = [u8; PAGE_BYTES];

/// Extra bytes that a page's checksum covers, but that are not stored in the page.
///
/// A seal contains the page number and the header fields that are needed to interpret the page. A
/// page therefore fails its check if it is moved, or if it is read under a different header.
#[derive(Clone, Copy)]
pub struct Seal([u8; 19]);

impl Seal {
    /// The seal of the header page. It is the same in every format version.
    pub const HEADER: Self = Self([0; 19]);

    /// Returns the seal of a page in the simple layout. For the last data page, `count` is the
    /// number of keys in the index. For any other page it is 0.
    pub fn simple(page: u64, encoding: Encoding, count: u64) -> Self {
        let mut seal = Self::sectioned(page, 0);
        BigEndian::write_u64(&mut seal.0[8..], count);
        seal.0[16] = encoding.key_type.properties().type_code;
        BigEndian::write_u16(&mut seal.0[17..], encoding.width as u16);
        seal
    }

    /// Returns the seal of a page in the sectioned layout.
    ///
    /// In that layout one answer may depend on several pages. The seal includes the digest of the
    /// whole index, so that a page from a different build fails its check.
    pub fn sectioned(page: u64, digest: u32) -> Self {
        let mut bytes = [0; 19];
        BigEndian::write_u64(&mut bytes, page);
        BigEndian::write_u64(&mut bytes[8..], digest.into());
        Self(bytes)
    }

    /// Computes the page's checksum under this seal, and stores it in the page.
    pub fn apply(self, page: &mut Page) {
        mark(page);
        self.complete(page);
    }

    /// Extends the body checksum that [`mark`] stored in the page to cover this seal.
    pub fn complete(self, page: &mut Page) {
        let checksum = crc32c::crc32c_append(BigEndian::read_u32(&page[BODY_BYTES..]), &self.0);
        BigEndian::write_u32(&mut page[BODY_BYTES..], checksum);
    }

    /// Returns true if the page's stored checksum matches its body and this seal.
    pub fn matches(self, page: &Page) -> bool {
        let body_checksum = crc32c::crc32c(&page[..BODY_BYTES]);
        page[BODY_BYTES..] == crc32c::crc32c_append(body_checksum, &self.0).to_be_bytes()
    }
}

/// Stores the checksum of the body alone, for a page whose seal is not known yet.
/// [`Seal::complete`] adds the seal later.
pub fn mark(page: &mut Page) {
    let checksum = crc32c::crc32c(&page[..BODY_BYTES]);
    BigEndian::write_u32(&mut page[BODY_BYTES..], checksum);
}

/// Adds a page's stored checksum to `digest`. The digest of all pages is stored in the header,
/// where it distinguishes this build from any other.
pub fn extend_digest(digest: u32, page: &Page) -> u32 {
    crc32c::crc32c_append(digest, &page[BODY_BYTES..])
}
