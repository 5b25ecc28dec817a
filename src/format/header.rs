//! Page 0: what the file holds, its sections, and the roots of their guides.

use std::fmt;
use std::ops::Range;
use std::path::Path;

use byteorder::{BigEndian, ByteOrder};

use super::hashes::HashTable;
use super::page::{BODY, FIRST_DATA_PAGE, PAGE, Page, Seal, extend_digest, mark};
use super::section::Section;
use super::{samples, value};
use crate::error::{Error, Result};
use crate::key::{Encoding, KeyType, Schema, length_bit, values};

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
/// The simple layout has zeros from here to its root.
const AT_SECTIONS: Range<usize> = after(&AT_TYPE, 1);
const SIMPLE_ROOT: usize = 64;
const AT_VALUE_WIDTH: Range<usize> = after(&AT_SECTIONS, 1);
const AT_COLUMNS: Range<usize> = after(&AT_VALUE_WIDTH, 1);
const AT_VALUE_PAGES: Range<usize> = after(&AT_COLUMNS, 8);
const AT_NAMES: Range<usize> = after(&AT_VALUE_PAGES, value::WIDEST_SLOT);
const AT_COVERING: Range<usize> = after(&AT_NAMES, 16);
const AT_COVERED: Range<usize> = after(&AT_COVERING, 17);
const AT_IRREGULAR: Range<usize> = after(&AT_COVERED, 1);
/// Each section has its count, its key width, and the start and end of its root.
const SECTION: usize = 8 + 2 + 2 + 2;

const HAS_SECTIONS: u32 = 1;
const FOLDS_CASE: u32 = 1 << 1;
const HAS_RANGES: u32 = 1 << 2;
const HAS_VALUES: u32 = 1 << 3;
const HAS_HASHES: u32 = 1 << 6;
/// The other known features stand for key types, and are in the table of those.
const LAYOUT_FEATURES: u32 = HAS_SECTIONS | FOLDS_CASE | HAS_RANGES | HAS_VALUES | HAS_HASHES;

/// The widest text key of the simple layout.
const SIMPLE_TEXT: usize = 255;

pub fn has_magic(start: &[u8]) -> bool {
    start.starts_with(MAGIC)
}

#[derive(Clone, Debug)]
pub struct Header {
    pub schema: Schema,
    /// In order of width. The simple layout has exactly one, even if that is empty.
    pub sections: Vec<Section>,
    pub is_sectioned: bool,
    pub extras: Extras,
    pub guide_pages: u64,
    pub digest: u32,
    pub hashes: Option<HashTable>,
}

/// What only a file with sections has.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Extras {
    pub columns: usize,
    pub value_width: usize,
    pub value_pages: u64,
    /// The columns' names, as a value.
    pub names: value::Slot,
    /// The [bits](crate::key::domain::covering_bit) of its covering domains.
    pub covering: u128,
    pub covered: Covered,
    /// Some key is [irregular](crate::key::scan::has_irregular).
    pub has_irregular: bool,
}

/// The sum of the sizes of some ranges. All of IPv6 is one more than a `u128` holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Covered {
    carry: bool,
    low: u128,
}

impl Covered {
    pub fn add(&mut self, first: u128, last: u128) {
        let (low, carry) = self.low.carrying_add(last.wrapping_sub(first), true);
        *self = Self { carry: self.carry | carry, low };
    }
}

impl fmt::Display for Covered {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.carry {
            return self.low.fmt(f);
        }
        let units = u128::MAX % 10 + 1 + self.low % 10;
        write!(f, "{}{}", u128::MAX / 10 + self.low / 10 + units / 10, units % 10)
    }
}

impl Header {
    /// The header of a file that has no section yet.
    pub fn new(schema: Schema, is_sectioned: bool, extras: Extras) -> Self {
        let is_for_queries = schema.key_type.is_host_name();
        let schema =
            Schema { lengths: 0, covers: false, is_for_queries, has_dotless: false, ..schema };
        Self {
            schema,
            sections: Vec::new(),
            is_sectioned,
            extras,
            guide_pages: 0,
            digest: 0,
            hashes: None,
        }
    }

    pub fn note_irregular(&mut self) {
        self.extras.has_irregular = true;
        self.schema.has_dotless = self.schema.key_type.is_host_name();
    }

    /// Adds a section after the others.
    pub fn add_section(&mut self, encoding: Encoding, count: u64) {
        let mut section = Section::new(
            encoding,
            self.schema.has_ranges,
            self.extras.value_width,
            self.first_value_page(),
        );
        (section.count, section.root) = (count, SIMPLE_ROOT..BODY);
        self.sections.push(section);
        if encoding.key_type.is_digest() && count > 0 {
            self.schema.lengths |= length_bit(encoding.width);
        }
    }

    /// Adds hash pages after the guide, if it is a file of enough strings.
    pub fn add_hashes(&mut self) {
        if self.has_separators() {
            self.hashes = HashTable::new(&self.sections, self.guide().end);
        }
    }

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
        let features = BigEndian::read_u32(&page[AT_FEATURES]);
        let unknown_features = features & !(LAYOUT_FEATURES | KeyType::all_feature_bits());
        if unknown_features != 0 {
            return Err(upgrade(format!("required features {unknown_features:#x}")));
        }
        let header = Self::parse(page, features)
            .ok_or_else(|| damaged("the header's fields contradict each other"))?;
        header.check_length(file.len() as u64, path)?;
        Ok(header)
    }

    fn parse(page: &Page, features: u32) -> Option<Self> {
        let number = |at: Range<usize>| BigEndian::read_uint(&page[at.clone()], at.len());
        // No file has so many keys or pages, and sums of smaller numbers cannot overflow.
        let amount = |at: Range<usize>| Some(number(at)).filter(|&amount| amount < 1 << 55);
        let key_type = KeyType::from_type_code(page[AT_TYPE.start])?;
        let mut schema = Schema { has_ranges: features & HAS_RANGES != 0, ..key_type.into() };
        schema = if features & FOLDS_CASE != 0 { schema.ignoring_case() } else { schema };
        let mut header = Self::new(schema, features != 0, Extras::default());
        if header.is_sectioned {
            let covered = &page[AT_COVERED];
            header.extras = Extras {
                columns: number(AT_COLUMNS) as usize,
                value_width: Some(number(AT_VALUE_WIDTH) as usize)
                    .filter(|&width| width <= value::WIDEST_SLOT)?,
                value_pages: amount(AT_VALUE_PAGES)?,
                names: page[AT_NAMES].try_into().ok()?,
                covering: BigEndian::read_u128(&page[AT_COVERING]),
                covered: Covered {
                    carry: covered[0] != 0,
                    low: BigEndian::read_u128(&covered[1..]),
                },
                has_irregular: false,
            };
            if number(AT_IRREGULAR) != 0 {
                header.note_irregular();
            }
            schema.ensure_storable().ok()?;
            for at in (AT_IRREGULAR.end..).step_by(SECTION).take(number(AT_SECTIONS) as usize) {
                let [width, start, end] =
                    [8, 10, 12].map(|field| number(at + field..at + field + 2) as usize);
                let number_type = key_type.number_type();
                let holds_numbers =
                    schema.has_ranges && width == number_type.properties().max_width;
                let key_type = if holds_numbers { number_type } else { key_type };
                let encoding = Encoding { key_type, width };
                header.add_section(
                    Some(encoding).filter(|encoding| encoding.is_valid())?,
                    amount(at..at + 8)?,
                );
                header.sections.last_mut()?.root = start..end;
            }
        } else {
            let encoding = Encoding { key_type, width: number(AT_KEY_WIDTH) as usize };
            let encoding = Some(encoding)
                .filter(|encoding| encoding.is_valid() && encoding.width <= SIMPLE_TEXT)?;
            header.add_section(encoding, amount(AT_COUNT)?);
        }
        (header.guide_pages, header.digest) = (amount(AT_GUIDE_PAGES)?, number(AT_DIGEST) as u32);
        if features & HAS_HASHES != 0 {
            header.add_hashes();
        }
        let widths = [AT_KEY_WIDTH, AT_RECORD_WIDTH].map(|at| number(at) as usize);
        let agrees = (features, number(AT_COUNT), widths)
            == (header.features(), header.count(), header.widths());
        (agrees && (!header.is_sectioned || header.has_sound_sections())).then_some(header)
    }

    fn has_sound_sections(&self) -> bool {
        let (Extras { columns, value_width, value_pages, names, covering, .. }, key_type) =
            (self.extras, self.schema.key_type);
        let is_sound = |section: &Section| {
            let (root, least) = (&section.root, samples::least_room(section.encoding.width));
            let fits = self.has_separators() || root.len() >= least && root.start.is_multiple_of(8);
            section.count > 0 && root.start < root.end && root.end <= BODY && fits
        };
        let may_have_several = key_type.may_have_several_widths();
        self.sections.iter().all(is_sound)
            && self.sections.is_sorted_by(|one, next| {
                may_have_several && one.encoding.width < next.encoding.width
            })
            && (columns > 0) == (value_width > 0)
            && (columns > 0 || (value_pages, names) == Default::default())
            && columns <= values::MOST_COLUMNS
            && (covering == 0 || key_type.is_host_name())
    }

    fn check_length(&self, found: u64, path: &Path) -> Result<()> {
        let expected = u128::from(self.pages()) * PAGE as u128;
        if expected == found.into() {
            return Ok(());
        }
        let fault = if expected > found.into() { "is cut short" } else { "runs past its end" };
        let page = (expected.min(found.into()) / PAGE as u128) as u64;
        let reason = format!("the file {fault}: it has {found} bytes, and should have {expected}");
        Err(Error::damaged(path, page, reason))
    }

    fn features(&self) -> u32 {
        let bit = |is_set: bool, bit: u32| if is_set { bit } else { 0 };
        bit(self.is_sectioned, HAS_SECTIONS)
            | bit(self.schema.ignores_case, FOLDS_CASE)
            | bit(self.schema.has_ranges, HAS_RANGES)
            | bit(self.extras.columns > 0, HAS_VALUES)
            | bit(self.hashes.is_some(), HAS_HASHES)
            | self.schema.key_type.properties().feature_bit
    }

    /// The widest key, and the widest key with its payload.
    pub fn widths(&self) -> [usize; 2] {
        let narrowest = Encoding::narrowest(self.schema.key_type).width;
        let widest = self.sections.last().map(|last| (last.encoding.width, last.payload_width()));
        widest.map_or([narrowest; 2], |(key, payload)| [key, key + payload])
    }

    /// The part of the header page that the sections' roots may share.
    pub fn root_room(&self) -> Range<usize> {
        match self.is_sectioned {
            true => (AT_IRREGULAR.end + self.sections.len() * SECTION).next_multiple_of(8)..BODY,
            false => SIMPLE_ROOT..BODY,
        }
    }

    /// The header page, given the start of each section's part of it.
    pub fn write(&self, roots: &[Vec<u8>]) -> Page {
        let mut page = [0; PAGE];
        page[..MAGIC.len()].copy_from_slice(MAGIC);
        for (section, root) in self.sections.iter().zip(roots) {
            page[section.root.start..][..root.len()].copy_from_slice(root);
        }
        let mut put = |at: Range<usize>, number: u128| {
            BigEndian::write_uint128(&mut page[at.clone()], number, at.len())
        };
        put(AT_VERSION, VERSION.into());
        put(AT_FEATURES, self.features().into());
        put(AT_COUNT, self.count().into());
        put(AT_GUIDE_PAGES, self.guide_pages.into());
        put(AT_DIGEST, self.digest.into());
        put(AT_KEY_WIDTH, self.widths()[0] as u128);
        put(AT_RECORD_WIDTH, self.widths()[1] as u128);
        put(AT_TYPE, self.schema.key_type.properties().type_code.into());
        if self.is_sectioned {
            let Extras {
                columns,
                value_width,
                value_pages,
                names,
                covering,
                covered,
                has_irregular,
            } = self.extras;
            put(AT_SECTIONS, self.sections.len() as u128);
            put(AT_VALUE_WIDTH, value_width as u128);
            put(AT_COLUMNS, columns as u128);
            put(AT_VALUE_PAGES, value_pages.into());
            put(AT_COVERING, covering);
            put(AT_COVERED.start..AT_COVERED.start + 1, covered.carry.into());
            put(AT_COVERED.start + 1..AT_COVERED.end, covered.low);
            put(AT_IRREGULAR, has_irregular.into());
            for (at, section) in (AT_IRREGULAR.end..).step_by(SECTION).zip(&self.sections) {
                put(at..at + 8, section.count.into());
                for (field, size) in
                    [(8, section.encoding.width), (10, section.root.start), (12, section.root.end)]
                {
                    put(at + field..at + field + 2, size as u128);
                }
            }
            page[AT_NAMES].copy_from_slice(&names);
        }
        Seal::HEADER.apply(&mut page);
        page
    }

    /// The digest of a file with sections, given that of its other pages and its header page.
    pub fn complete_digest(digest: u32, mut page: Page) -> u32 {
        page[AT_DIGEST].fill(0);
        mark(&mut page);
        extend_digest(digest, &page)
    }

    /// Whether its guides are trees of [separators](super::separators), and not of [samples].
    pub fn has_separators(&self) -> bool {
        self.is_sectioned && self.schema.key_type.is_string()
    }

    pub fn count(&self) -> u64 {
        self.sections.iter().map(|section| section.count).sum()
    }

    pub fn first_value_page(&self) -> u64 {
        self.sections.last().map_or(FIRST_DATA_PAGE, Section::end_page)
    }

    pub fn guide(&self) -> Range<u64> {
        let start = self.first_value_page() + self.extras.value_pages;
        start..start + self.guide_pages
    }

    pub fn pages(&self) -> u64 {
        self.hashes.map_or(self.guide().end, |hashes| hashes.pages().end)
    }

    /// Whether a page that has passed its checksum ends as its place requires. Simple seals do not
    /// tell data pages from guide pages, and another build may have had a guide page here.
    pub fn has_fence(&self, number: u64, page: &Page) -> bool {
        let ([section], false) = (&self.sections[..], self.is_sectioned) else { return true };
        let last = section.per_page as usize - 1;
        !(FIRST_DATA_PAGE..section.end_page() - 1).contains(&number)
            || section.keys(page, last..last + 1) < section.keys(page, last + 1..last + 2)
    }

    /// The seal of any page but the header.
    pub fn seal(&self, page: u64) -> Seal {
        let ([section], false) = (&self.sections[..], self.is_sectioned) else {
            return Seal::sectioned(page, self.digest);
        };
        Seal::simple(
            page,
            section.encoding,
            if page + 1 == section.end_page() { section.count } else { 0 },
        )
    }
}
