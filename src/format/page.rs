//! What all pages share: their size and their checksum.

use byteorder::{BigEndian, ByteOrder};

use crate::key::Encoding;

/// The size of a page, and the unit that cost is counted in.
pub const PAGE: usize = 4096;
/// The bytes of a page that come before its checksum.
pub const BODY: usize = PAGE - 4;
/// The number of the first data page.
pub const FIRST_DATA_PAGE: u64 = 1;

pub type Page = [u8; PAGE];

/// What a page's checksum covers beside the page itself. It ties the page to its place, and to
/// the header fields that give its bytes their meaning.
#[derive(Clone, Copy)]
pub struct Seal([u8; 19]);

impl Seal {
    /// The header's seal, which is the same in every format version.
    pub const HEADER: Self = Self([0; 19]);

    /// In the simple layout. `count` is the number of keys for the last data page, and otherwise 0.
    pub fn simple(page: u64, encoding: Encoding, count: u64) -> Self {
        let mut seal = Self::sectioned(page, 0);
        BigEndian::write_u64(&mut seal.0[8..], count);
        seal.0[16] = encoding.key_type.properties().type_code;
        BigEndian::write_u16(&mut seal.0[17..], encoding.width as u16);
        seal
    }

    /// In a file with sections. An answer there may need several pages, so each is tied to the
    /// digest of the whole file, and one from another build fails its check.
    pub fn sectioned(page: u64, digest: u32) -> Self {
        let mut bytes = [0; 19];
        BigEndian::write_u64(&mut bytes, page);
        BigEndian::write_u64(&mut bytes[8..], digest.into());
        Self(bytes)
    }

    pub fn apply(self, page: &mut Page) {
        mark(page);
        self.complete(page);
    }

    /// Seals a page that has been [marked](mark).
    pub fn complete(self, page: &mut Page) {
        let checksum = crc32c::crc32c_append(BigEndian::read_u32(&page[BODY..]), &self.0);
        BigEndian::write_u32(&mut page[BODY..], checksum);
    }

    pub fn holds(self, page: &Page) -> bool {
        page[BODY..] == crc32c::crc32c_append(crc32c::crc32c(&page[..BODY]), &self.0).to_be_bytes()
    }
}

/// Gives a page the checksum of its body alone, until its seal is known.
pub fn mark(page: &mut Page) {
    let checksum = crc32c::crc32c(&page[..BODY]);
    BigEndian::write_u32(&mut page[BODY..], checksum);
}

/// Adds a page's checksum to the header's digest, which tells this build from any other.
pub fn extend_digest(digest: u32, page: &Page) -> u32 {
    crc32c::crc32c_append(digest, &page[BODY..])
}
