//! Page 0: what the file holds, its smallest and largest key, and the root of the guide.

use std::ops::Range;
use std::path::Path;

use byteorder::{BigEndian, ByteOrder};

use super::{BODY, FIRST_DATA_PAGE, PAGE, Page, Seal, Section, keys_per_page};
use crate::error::{Error, Result};
use crate::key::{Encoding, KeyType};

/// The format version that this release writes.
pub const VERSION: u32 = 1;
const MAGIC: &[u8; 8] = b"\x89SFIND\r\n";

const fn after(field: &Range<usize>, bytes: usize) -> Range<usize> {
    field.end..field.end + bytes
}

const AT_VERSION: Range<usize> = after(&(0..MAGIC.len()), 4);
const AT_FEATURES: Range<usize> = after(&AT_VERSION, 4);
const AT_COUNT: Range<usize> = after(&AT_FEATURES, 8);
const AT_GUIDE_PAGES: Range<usize> = after(&AT_COUNT, 8);
const AT_DIGEST: Range<usize> = after(&AT_GUIDE_PAGES, 4);
const AT_KEY_WIDTH: Range<usize> = after(&AT_DIGEST, 2);
const AT_RECORD_WIDTH: Range<usize> = after(&AT_KEY_WIDTH, 2);
const AT_TYPE: Range<usize> = after(&AT_RECORD_WIDTH, 1);
const AT_RESERVED: Range<usize> = after(&AT_TYPE, 23);

pub fn has_magic(start: &[u8]) -> bool {
    start.starts_with(MAGIC)
}

pub(super) fn type_code(key_type: KeyType) -> u8 {
    match key_type {
        KeyType::U64 => 1,
        KeyType::I64 => 2,
        KeyType::F64 => 3,
        KeyType::Hex => 4,
        KeyType::Uuid => 5,
        KeyType::Ipv4 => 6,
        KeyType::Ipv6 => 7,
        KeyType::Text => 8,
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Header {
    pub encoding: Encoding,
    pub count: u64,
    pub guide_pages: u64,
    pub digest: u32,
}

impl Header {
    /// Reads and checks the header of `file`, which is the whole of the file at `path`.
    pub fn read(file: &[u8], path: &Path) -> Result<Self> {
        let damaged = |reason: &str| Error::damaged(path, 0, reason);
        let upgrade = |needs: String| Error::NeedsUpgrade { path: path.to_owned(), needs };
        if !has_magic(file) {
            return Err(Error::NotAnIndex { path: path.to_owned() });
        }
        let page: &Page = file.first_chunk().ok_or_else(|| damaged("the file is cut short"))?;
        if !Seal::HEADER.holds(page) {
            return Err(damaged("the checksum does not match"));
        }
        match BigEndian::read_u32(&page[AT_VERSION]) {
            VERSION => {}
            0 => return Err(damaged("the format version is zero")),
            newer => return Err(upgrade(format!("format version {newer}"))),
        }
        match BigEndian::read_u32(&page[AT_FEATURES]) {
            0 => {}
            unknown => return Err(upgrade(format!("required features {unknown:#x}"))),
        }
        let key_type = *KeyType::ALL
            .iter()
            .find(|&&key_type| type_code(key_type) == page[AT_TYPE.start])
            .ok_or_else(|| damaged("the key type is unknown"))?;
        let width = BigEndian::read_u16(&page[AT_KEY_WIDTH]).into();
        let header = Self {
            encoding: Encoding { key_type, width },
            count: BigEndian::read_u64(&page[AT_COUNT]),
            guide_pages: BigEndian::read_u64(&page[AT_GUIDE_PAGES]),
            digest: BigEndian::read_u32(&page[AT_DIGEST]),
        };
        if !header.encoding.is_valid() || page[AT_KEY_WIDTH] != page[AT_RECORD_WIDTH] {
            return Err(damaged("the key width does not fit the key type"));
        }
        header.check_length(file.len() as u64, path)?;
        Ok(header)
    }

    fn check_length(&self, found: u64, path: &Path) -> Result<()> {
        let pages = u128::from(self.data_pages()) + u128::from(self.guide_pages) + 1;
        let expected = pages * PAGE as u128;
        if expected == found.into() {
            return Ok(());
        }
        let fault = if expected > found.into() { "is cut short" } else { "runs past its end" };
        let page = (expected.min(found.into()) / PAGE as u128) as u64;
        let reason = format!("the file {fault}: it has {found} bytes, and should have {expected}");
        Err(Error::damaged(path, page, reason))
    }

    /// The header page, given the smallest and largest key, and the guide's root node.
    pub fn write(&self, min: &[u8], max: &[u8], root: &[u8]) -> Page {
        let mut page = [0; PAGE];
        page[..MAGIC.len()].copy_from_slice(MAGIC);
        BigEndian::write_u32(&mut page[AT_VERSION], VERSION);
        BigEndian::write_u64(&mut page[AT_COUNT], self.count);
        BigEndian::write_u64(&mut page[AT_GUIDE_PAGES], self.guide_pages);
        BigEndian::write_u32(&mut page[AT_DIGEST], self.digest);
        BigEndian::write_u16(&mut page[AT_KEY_WIDTH], self.encoding.width as u16);
        BigEndian::write_u16(&mut page[AT_RECORD_WIDTH], self.encoding.width as u16);
        page[AT_TYPE.start] = type_code(self.encoding.key_type);
        let rest = [min, max, root].concat();
        page[after(&AT_RESERVED, rest.len())].copy_from_slice(&rest);
        Seal::HEADER.apply(&mut page);
        page
    }

    pub fn section(&self) -> Section {
        Section {
            encoding: self.encoding,
            count: self.count,
            first_page: FIRST_DATA_PAGE,
            per_page: self.keys_per_page(),
            root: AT_RESERVED.end..BODY,
        }
    }

    pub fn keys_per_page(&self) -> u64 {
        keys_per_page(self.encoding.width) as u64
    }

    pub fn data_pages(&self) -> u64 {
        self.count.div_ceil(self.keys_per_page())
    }

    pub fn first_guide_page(&self) -> u64 {
        FIRST_DATA_PAGE + self.data_pages()
    }

    pub fn pages(&self) -> u64 {
        self.first_guide_page() + self.guide_pages
    }

    /// Whether a page that has passed its checksum ends as its place requires. Seals do not tell
    /// data pages from guide pages, and another build may have had a guide page here.
    pub fn has_fence(&self, number: u64, page: &Page) -> bool {
        let width = self.encoding.width;
        let (last, fence) = page[(keys_per_page(width) - 1) * width..].split_at(width);
        !(FIRST_DATA_PAGE..self.first_guide_page() - 1).contains(&number) || last < &fence[..width]
    }

    /// The seal of a data or guide page.
    pub fn seal(&self, page: u64) -> Seal {
        let last = page + 1 == self.first_guide_page();
        Seal::new(page, self.encoding, if last { self.count } else { 0 })
    }
}
