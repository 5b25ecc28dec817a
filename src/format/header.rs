//! Reads and writes the header, which is page 0 of an index.
//!
//! The header describes the keys and lists the *sections*, which are sorted arrays of keys of one
//! width. The rest of the page contains the root node of each section's *guide*, the tree that
//! leads a lookup to the right data pages.

use std::fmt;
use std::ops::Range;
use std::path::Path;

use byteorder::{BigEndian, ByteOrder};

use super::hashes::HashTable;
use super::page::{BODY_BYTES, FIRST_DATA_PAGE, PAGE_BYTES, Page, Seal, extend_digest, mark};
use super::section::Section;
use super::{samples, value};
use crate::error::{Error, Result};
use crate::key::{Encoding, KeyTraits, KeyType, Schema, length_bit, values};

/// The format version that this release writes.
pub const VERSION: u32 = 1;
const MAGIC: &[u8; 8] = b"\x89SFIND\r\n";

/// Returns the byte range of a field of `bytes` bytes that directly follows `field`.
const fn after(field: &Range<usize>, bytes: usize) -> Range<usize> {
    field.end..field.end + bytes
}

const VERSION_FIELD: Range<usize> = after(&(0..MAGIC.len()), 4);
const FEATURES_FIELD: Range<usize> = after(&VERSION_FIELD, 4);
const COUNT_FIELD: Range<usize> = after(&FEATURES_FIELD, 8);
const GUIDE_PAGES_FIELD: Range<usize> = after(&COUNT_FIELD, 8);
const DIGEST_FIELD: Range<usize> = after(&GUIDE_PAGES_FIELD, 4);
const KEY_WIDTH_FIELD: Range<usize> = after(&DIGEST_FIELD, 2);
const RECORD_WIDTH_FIELD: Range<usize> = after(&KEY_WIDTH_FIELD, 2);
const TYPE_FIELD: Range<usize> = after(&RECORD_WIDTH_FIELD, 1);

/// The offset of the guide's root in the simple layout. The bytes between the key type and this
/// offset are zero.
const SIMPLE_ROOT_OFFSET: usize = 64;

// Only the sectioned layout has the following fields.
const SECTIONS_FIELD: Range<usize> = after(&TYPE_FIELD, 1);
const VALUE_WIDTH_FIELD: Range<usize> = after(&SECTIONS_FIELD, 1);
const COLUMNS_FIELD: Range<usize> = after(&VALUE_WIDTH_FIELD, 1);
const VALUE_PAGES_FIELD: Range<usize> = after(&COLUMNS_FIELD, 8);
const NAMES_FIELD: Range<usize> = after(&VALUE_PAGES_FIELD, value::MAX_SLOT_WIDTH);
const COVERING_FIELD: Range<usize> = after(&NAMES_FIELD, 16);
const COVERED_FIELD: Range<usize> = after(&COVERING_FIELD, 17);
const IRREGULAR_FIELD: Range<usize> = after(&COVERED_FIELD, 1);
/// The size of an entry in the section table, which follows the fields above.
const SECTION_ENTRY_BYTES: usize = 8 + 2 + 2 + 2;

/// Returns the byte ranges of the fields in entry `index` of the section table: the key count, the
/// key width, and the start and the end of the section's root.
fn section_fields(index: usize) -> [Range<usize>; 4] {
    let start = IRREGULAR_FIELD.end + index * SECTION_ENTRY_BYTES;
    let count = start..start + 8;
    let width = after(&count, 2);
    let root_start = after(&width, 2);
    let root_end = after(&root_start, 2);
    [count, width, root_start, root_end]
}

/// The fields that follow the section table if the index is packed or has fingerprints.
struct CompactFields {
    packed_pages: Range<usize>,
    fingerprint_bits: Range<usize>,
    digest_lengths: Range<usize>,
    key_traits: Range<usize>,
}

impl CompactFields {
    fn after_sections(sections: usize) -> Self {
        let start = IRREGULAR_FIELD.end + sections * SECTION_ENTRY_BYTES;
        let packed_pages = start..start + 8;
        let fingerprint_bits = after(&packed_pages, 1);
        let digest_lengths = after(&fingerprint_bits, 8);
        let key_traits = after(&digest_lengths, 1);
        Self { packed_pages, fingerprint_bits, digest_lengths, key_traits }
    }
}

const TRAIT_TAB: u64 = 1;
const TRAIT_PART_SEPARATOR: u64 = 1 << 1;

const HAS_SECTIONS: u32 = 1;
const FOLDS_CASE: u32 = 1 << 1;
const HAS_RANGES: u32 = 1 << 2;
const HAS_VALUES: u32 = 1 << 3;
const HAS_HASHES: u32 = 1 << 6;
const IS_PACKED: u32 = 1 << 7;
const HAS_FINGERPRINTS: u32 = 1 << 8;
/// The feature bits that describe the layout. The other known bits identify key types, and are
/// defined in the table of key types.
const LAYOUT_FEATURES: u32 =
    HAS_SECTIONS | FOLDS_CASE | HAS_RANGES | HAS_VALUES | HAS_HASHES | IS_PACKED | HAS_FINGERPRINTS;

/// The maximum key width in the simple layout. Only text keys can reach it.
const MAX_SIMPLE_KEY_WIDTH: usize = 255;

/// Returns true if `start` begins with the magic bytes of an index.
pub fn has_magic(start: &[u8]) -> bool {
    start.starts_with(MAGIC)
}

/// The decoded header of an index.
#[derive(Clone, Debug)]
pub struct Header {
    pub schema: Schema,
    /// The sections, by increasing key width. The simple layout has exactly one, which may be
    /// empty.
    pub sections: Vec<Section>,
    /// Whether the index has the sectioned layout, as opposed to the simple layout.
    pub is_sectioned: bool,
    /// Whether the data pages are [packed](super::packed). This requires the sectioned layout, and
    /// allows at most one section.
    pub is_packed: bool,
    pub extras: Extras,
    /// The traits of the keys, if the index has only their fingerprints.
    pub key_traits: Option<KeyTraits>,
    pub guide_pages: u64,
    /// A checksum of the page checksums, which distinguishes this build from any other.
    pub digest: u32,
    pub hashes: Option<HashTable>,
}

/// The header fields that exist only in the sectioned layout.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Extras {
    /// The number of value columns.
    pub columns: usize,
    /// The width of the value slot beside each key, or 0 if there are no values.
    pub value_width: usize,
    pub value_pages: u64,
    /// The column names, encoded in the same way as a key's values.
    pub names: value::Slot,
    /// The union of the [depth bits](crate::key::domain::covering_bit) of all covering domains,
    /// which are keys such as `.example.com`.
    pub covering: u128,
    pub covered: Covered,
    /// Whether any key is [irregular](crate::key::scan::has_irregular): a text key of several
    /// words, or a domain without a dot.
    pub has_irregular: bool,
}

/// The total number of keys in a set of ranges. It has 129 bits, because the size of the whole IPv6
/// address space is `u128::MAX + 1`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Covered {
    carry: bool,
    low: u128,
}

impl Covered {
    /// Adds the size of the inclusive range from `first` to `last`.
    pub fn add(&mut self, first: u128, last: u128) {
        let (low, carry) = self.low.carrying_add(last.wrapping_sub(first), true);
        *self = Self { carry: self.carry | carry, low };
    }

    /// Returns the absolute difference between two totals.
    pub fn abs_diff(self, other: Self) -> Self {
        let (larger, smaller) = (self.max(other), self.min(other));
        let (low, borrow) = larger.low.overflowing_sub(smaller.low);
        Self { carry: larger.carry ^ smaller.carry ^ borrow, low }
    }

    /// Returns the total, rounded to the precision of a double.
    pub fn to_f64(self) -> f64 {
        let high = if self.carry { 2f64.powi(128) } else { 0.0 };
        high + self.low as f64
    }
}

impl From<u64> for Covered {
    fn from(count: u64) -> Self {
        Self { carry: false, low: count.into() }
    }
}

impl fmt::Display for Covered {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.carry {
            return self.low.fmt(f);
        }
        // The value is `u128::MAX + 1 + low`, so its last digit is computed separately.
        let units = u128::MAX % 10 + 1 + self.low % 10;
        write!(f, "{}{}", u128::MAX / 10 + self.low / 10 + units / 10, units % 10)
    }
}

impl Header {
    /// Creates a header without any sections.
    pub fn new(schema: Schema, is_sectioned: bool, extras: Extras) -> Self {
        let is_for_queries = schema.key_type.is_host_name();
        let schema = Schema {
            lengths: 0,
            covers: false,
            is_for_queries,
            has_dotless_name: false,
            refuses_covering: false,
            ..schema
        };
        Self {
            schema,
            sections: Vec::new(),
            is_sectioned,
            is_packed: false,
            key_traits: None,
            extras,
            guide_pages: 0,
            digest: 0,
            hashes: None,
        }
    }

    /// Records that the index contains an [irregular](Extras::has_irregular) key.
    pub fn set_has_irregular(&mut self) {
        self.extras.has_irregular = true;
        self.schema.has_dotless_name = self.schema.key_type.is_host_name();
    }

    /// Records the traits of the keys of an index of fingerprints.
    pub fn set_key_traits(&mut self, traits: KeyTraits) {
        debug_assert!(self.schema.fingerprint_bits.is_some());
        self.key_traits = Some(traits);
        self.schema.lengths = traits.lengths;
        if traits.has_irregular {
            self.set_has_irregular();
        }
    }

    /// Appends a section of `count` keys. Its data pages follow those of the previous section.
    pub fn add_section(&mut self, encoding: Encoding, count: u64) {
        let mut section = Section::new(
            encoding,
            self.schema.has_ranges,
            self.extras.value_width,
            self.first_value_page(),
        );
        section.count = count;
        section.packed_pages = self.is_packed.then_some(0);
        section.root = SIMPLE_ROOT_OFFSET..BODY_BYTES;
        self.sections.push(section);
        if encoding.key_type.is_digest() && count > 0 {
            self.schema.lengths |= length_bit(encoding.width);
        }
    }

    /// Adds hash pages after the guide pages, if the keys are strings and there are enough of them.
    pub fn add_hashes(&mut self) {
        if self.has_separators() {
            self.hashes = HashTable::new(&self.sections, self.guide().end);
        }
    }

    /// Reads and validates the header. `file` is the whole content of the file at `path`.
    pub fn read(file: &[u8], path: &Path) -> Result<Self> {
        let damaged = |reason: &str| Error::damaged(path, 0, reason);
        let upgrade = |needs: String| Error::NeedsUpgrade { path: path.to_owned(), needs };
        if !has_magic(file) {
            return Err(Error::NotAnIndex { path: path.to_owned() });
        }
        let page: &Page = file.first_chunk().ok_or_else(|| damaged("the file is truncated"))?;
        if !Seal::HEADER.matches(page) {
            return Err(damaged("the checksum does not match"));
        }
        match BigEndian::read_u32(&page[VERSION_FIELD]) {
            VERSION => {}
            0 => return Err(damaged("the format version is zero")),
            newer => return Err(upgrade(format!("format version {newer}"))),
        }
        let features = BigEndian::read_u32(&page[FEATURES_FIELD]);
        let unknown_features = features & !(LAYOUT_FEATURES | KeyType::all_feature_bits());
        if unknown_features != 0 {
            return Err(upgrade(format!("required features {unknown_features:#x}")));
        }
        let header = Self::parse(page, features)
            .ok_or_else(|| damaged("the header's fields contradict each other"))?;
        header.check_length(file.len() as u64, path)?;
        Ok(header)
    }

    /// Decodes the fields. Returns `None` if they are out of range or inconsistent.
    fn parse(page: &Page, features: u32) -> Option<Self> {
        let key_type = KeyType::from_type_code(page[TYPE_FIELD.start])?;
        let mut schema = Schema { has_ranges: features & HAS_RANGES != 0, ..key_type.into() };
        if features & FOLDS_CASE != 0 {
            schema = schema.ignoring_case();
        }
        let mut header = Self::new(schema, features != 0, Extras::default());
        header.is_packed = features & IS_PACKED != 0;
        if header.is_sectioned {
            header.parse_extras(page)?;
            if features & HAS_FINGERPRINTS != 0 {
                header.parse_fingerprint_fields(page)?;
            }
            header.schema.ensure_storable(header.extras.columns).ok()?;
            header.parse_section_table(page)?;
        } else {
            let width = read_field(page, KEY_WIDTH_FIELD) as usize;
            let encoding = Encoding { key_type, width };
            if !encoding.is_valid() || width > MAX_SIMPLE_KEY_WIDTH {
                return None;
            }
            header.add_section(encoding, read_count(page, COUNT_FIELD)?);
        }
        header.guide_pages = read_count(page, GUIDE_PAGES_FIELD)?;
        header.digest = read_field(page, DIGEST_FIELD) as u32;
        if features & HAS_HASHES != 0 {
            header.add_hashes();
        }

        // These fields are redundant, so they must match what the other fields imply.
        let key_width = read_field(page, KEY_WIDTH_FIELD) as usize;
        let record_width = read_field(page, RECORD_WIDTH_FIELD) as usize;
        let is_consistent = features == header.features()
            && read_field(page, COUNT_FIELD) == header.count()
            && [key_width, record_width] == header.widths();
        let is_valid = is_consistent && (!header.is_sectioned || header.has_valid_sections());
        is_valid.then_some(header)
    }

    fn parse_extras(&mut self, page: &Page) -> Option<()> {
        let value_width = read_field(page, VALUE_WIDTH_FIELD) as usize;
        if value_width > value::MAX_SLOT_WIDTH {
            return None;
        }
        let covered = &page[COVERED_FIELD];
        self.extras = Extras {
            columns: read_field(page, COLUMNS_FIELD) as usize,
            value_width,
            value_pages: read_count(page, VALUE_PAGES_FIELD)?,
            names: page[NAMES_FIELD].try_into().ok()?,
            covering: BigEndian::read_u128(&page[COVERING_FIELD]),
            covered: Covered { carry: covered[0] != 0, low: BigEndian::read_u128(&covered[1..]) },
            has_irregular: false,
        };
        if read_field(page, IRREGULAR_FIELD) != 0 {
            self.set_has_irregular();
        }
        Some(())
    }

    fn parse_fingerprint_fields(&mut self, page: &Page) -> Option<()> {
        let fields = CompactFields::after_sections(read_field(page, SECTIONS_FIELD) as usize);
        let bits = read_field(page, fields.fingerprint_bits) as u32;
        self.schema.fingerprint_bits = Some(bits);
        let flags = read_field(page, fields.key_traits);
        let lengths = read_field(page, fields.digest_lengths);
        self.set_key_traits(KeyTraits {
            lengths,
            has_irregular: self.extras.has_irregular,
            has_tab: flags & TRAIT_TAB != 0,
            has_part_separator: flags & TRAIT_PART_SEPARATOR != 0,
        });
        (lengths == 0 || self.schema.key_type.is_digest()).then_some(())
    }

    /// Adds the sections. The extras must be parsed first, since they include the value width.
    fn parse_section_table(&mut self, page: &Page) -> Option<()> {
        let Schema { key_type, has_ranges, .. } = self.schema.stored();
        let number_type = key_type.number_type();
        let section_count = read_field(page, SECTIONS_FIELD) as usize;
        for index in 0..section_count {
            let [count, width, root_start, root_end] = section_fields(index);
            let width = read_field(page, width) as usize;
            // An index of IPv6 ranges stores its IPv4 ranges as numbers, in a separate section.
            let stores_numbers = has_ranges && width == number_type.properties().max_width;
            let key_type = if stores_numbers { number_type } else { key_type };
            let encoding = Encoding { key_type, width };
            if !encoding.is_valid() {
                return None;
            }
            self.add_section(encoding, read_count(page, count)?);
            let root = read_field(page, root_start) as usize..read_field(page, root_end) as usize;
            let section = self.sections.last_mut()?;
            section.root = root;
            if let Some(pages) = &mut section.packed_pages {
                *pages =
                    read_count(page, CompactFields::after_sections(section_count).packed_pages)?;
            }
        }
        Some(())
    }

    /// Returns true if the section table and the extras of a sectioned index are valid.
    fn has_valid_sections(&self) -> bool {
        let Extras { columns, value_width, value_pages, names, covering, .. } = self.extras;
        let key_type = self.schema.stored().key_type;
        let is_valid = |section: &Section| {
            let root = &section.root;
            let min_length = samples::min_root_bytes(section.encoding.width);
            let fits_samples = root.len() >= min_length && root.start.is_multiple_of(8);
            let is_in_page = root.start < root.end && root.end <= BODY_BYTES;
            let has_keys_in_every_page = (1..=section.count).contains(&section.page_count());
            has_keys_in_every_page && is_in_page && (self.has_separators() || fits_samples)
        };
        let may_have_several = key_type.may_have_several_widths();
        let are_widths_increasing = self
            .sections
            .is_sorted_by(|one, next| may_have_several && one.encoding.width < next.encoding.width);
        let are_value_fields_valid = if columns > 0 {
            value_width > 0 && columns <= values::MAX_COLUMNS
        } else {
            value_width == 0 && value_pages == 0 && names == value::Slot::default()
        };
        self.sections.iter().all(is_valid)
            && are_widths_increasing
            && are_value_fields_valid
            && (covering == 0 || key_type.is_host_name())
            && (!self.is_packed || self.schema.ensure_packable(columns).is_ok())
    }

    /// Fails unless the file's length, `actual`, is the one that the header implies.
    fn check_length(&self, actual: u64, path: &Path) -> Result<()> {
        let expected = u128::from(self.pages()) * PAGE_BYTES as u128;
        if expected == actual.into() {
            return Ok(());
        }
        let problem = if expected > actual.into() { "is truncated" } else { "is too long" };
        let page = (expected.min(actual.into()) / PAGE_BYTES as u128) as u64;
        let reason =
            format!("the file {problem}: it has {actual} bytes, but should have {expected}");
        Err(Error::damaged(path, page, reason))
    }

    /// Returns the feature bits that describe this index.
    fn features(&self) -> u32 {
        let bit = |is_set: bool, bit: u32| if is_set { bit } else { 0 };
        bit(self.is_sectioned, HAS_SECTIONS)
            | bit(self.schema.ignores_case, FOLDS_CASE)
            | bit(self.schema.has_ranges, HAS_RANGES)
            | bit(self.extras.columns > 0, HAS_VALUES)
            | bit(self.hashes.is_some(), HAS_HASHES)
            | bit(self.is_packed, IS_PACKED)
            | bit(self.schema.fingerprint_bits.is_some(), HAS_FINGERPRINTS)
            | self.schema.key_type.properties().feature_bit
    }

    /// Returns the width of the widest key, and that width plus the key's payload.
    pub fn widths(&self) -> [usize; 2] {
        let narrowest = Encoding::narrowest(self.schema.stored().key_type).width;
        let widest = self.sections.last().map(|last| (last.encoding.width, last.payload_width()));
        widest.map_or([narrowest; 2], |(key, payload)| [key, key + payload])
    }

    /// Returns the byte range of the header page that is available for the roots of all guides.
    pub fn root_area(&self) -> Range<usize> {
        if !self.is_sectioned {
            return SIMPLE_ROOT_OFFSET..BODY_BYTES;
        }
        let fields = CompactFields::after_sections(self.sections.len());
        let is_compact = self.is_packed || self.schema.fingerprint_bits.is_some();
        let fields_end = if is_compact { fields.key_traits.end } else { fields.packed_pages.start };
        fields_end.next_multiple_of(8)..BODY_BYTES
    }

    /// Encodes the header page. `roots` has the bytes with which each section's `root` range
    /// starts.
    pub fn write(&self, roots: &[Vec<u8>]) -> Page {
        let mut page = [0; PAGE_BYTES];
        page[..MAGIC.len()].copy_from_slice(MAGIC);
        for (section, root) in self.sections.iter().zip(roots) {
            page[section.root.start..][..root.len()].copy_from_slice(root);
        }
        let mut put = |field: Range<usize>, number: u128| {
            let length = field.len();
            BigEndian::write_uint128(&mut page[field], number, length)
        };
        put(VERSION_FIELD, VERSION.into());
        put(FEATURES_FIELD, self.features().into());
        put(COUNT_FIELD, self.count().into());
        put(GUIDE_PAGES_FIELD, self.guide_pages.into());
        put(DIGEST_FIELD, self.digest.into());
        put(KEY_WIDTH_FIELD, self.widths()[0] as u128);
        put(RECORD_WIDTH_FIELD, self.widths()[1] as u128);
        put(TYPE_FIELD, self.schema.key_type.properties().type_code.into());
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
            put(SECTIONS_FIELD, self.sections.len() as u128);
            put(VALUE_WIDTH_FIELD, value_width as u128);
            put(COLUMNS_FIELD, columns as u128);
            put(VALUE_PAGES_FIELD, value_pages.into());
            put(COVERING_FIELD, covering);
            put(COVERED_FIELD.start..COVERED_FIELD.start + 1, covered.carry.into());
            put(COVERED_FIELD.start + 1..COVERED_FIELD.end, covered.low);
            put(IRREGULAR_FIELD, has_irregular.into());
            for (index, section) in self.sections.iter().enumerate() {
                let [count, width, root_start, root_end] = section_fields(index);
                put(count, section.count.into());
                put(width, section.encoding.width as u128);
                put(root_start, section.root.start as u128);
                put(root_end, section.root.end as u128);
            }
            let fields = CompactFields::after_sections(self.sections.len());
            if let Some(pages) = self.sections.first().and_then(|section| section.packed_pages) {
                put(fields.packed_pages, pages.into());
            }
            if let (Some(bits), Some(traits)) = (self.schema.fingerprint_bits, self.key_traits) {
                let flag = |is_set: bool, flag: u64| if is_set { flag } else { 0 };
                let flags = flag(traits.has_tab, TRAIT_TAB)
                    | flag(traits.has_part_separator, TRAIT_PART_SEPARATOR);
                put(fields.fingerprint_bits, bits.into());
                put(fields.digest_lengths, traits.lengths.into());
                put(fields.key_traits, flags.into());
            }
            page[NAMES_FIELD].copy_from_slice(&names);
        }
        Seal::HEADER.apply(&mut page);
        page
    }

    /// Returns the final digest of a sectioned index. `digest` covers all pages except the header,
    /// and `page` is the header page, whose digest field is ignored.
    pub fn complete_digest(digest: u32, mut page: Page) -> u32 {
        page[DIGEST_FIELD].fill(0);
        mark(&mut page);
        extend_digest(digest, &page)
    }

    /// Returns true if the guides are trees of [separators](super::separators), and false if they
    /// are trees of [samples].
    pub fn has_separators(&self) -> bool {
        self.is_sectioned && self.schema.stored().key_type.is_string()
    }

    /// Returns the number of keys in all sections. A range counts as one key.
    pub fn count(&self) -> u64 {
        self.sections.iter().map(|section| section.count).sum()
    }

    pub fn first_value_page(&self) -> u64 {
        self.sections.last().map_or(FIRST_DATA_PAGE, Section::end_page)
    }

    /// Returns the page numbers of the guide pages.
    pub fn guide(&self) -> Range<u64> {
        let start = self.first_value_page() + self.extras.value_pages;
        start..start + self.guide_pages
    }

    /// Returns the total number of pages, including the header.
    pub fn pages(&self) -> u64 {
        self.hashes.map_or(self.guide().end, |hashes| hashes.pages().end)
    }

    /// Checks the structure of a page whose checksum is valid, and describes any problem.
    pub fn structure_error(&self, number: u64, page: &Page) -> Option<&'static str> {
        if let [section] = self.sections.as_slice()
            && section.is_packed()
        {
            let is_data_page = number < section.end_page();
            let is_invalid = is_data_page && !section.is_valid_packed_page(number, page);
            return is_invalid.then_some("the packed keys are inconsistent");
        }
        (!self.is_fence_in_order(number, page)).then_some("the fence key is out of order")
    }

    /// Returns false if `page` should end with a fence (a copy of the next page's first key), but
    /// its last slot is not greater than the key before it.
    ///
    /// A valid checksum does not rule this out. In the simple layout, the seal does not distinguish
    /// data pages from guide pages, and a different build may have had a guide page with this
    /// number.
    fn is_fence_in_order(&self, number: u64, page: &Page) -> bool {
        let Some(section) = self.simple_section() else { return true };
        let needs_fence = (FIRST_DATA_PAGE..section.end_page() - 1).contains(&number);
        let fence = section.per_page as usize;
        !needs_fence || section.keys(page, fence - 1..fence) < section.keys(page, fence..fence + 1)
    }

    /// Returns the seal of a page other than the header.
    pub fn seal(&self, page: u64) -> Seal {
        let Some(section) = self.simple_section() else {
            return Seal::sectioned(page, self.digest);
        };
        let is_last_data_page = page + 1 == section.end_page();
        let count = if is_last_data_page { section.count } else { 0 };
        Seal::simple(page, section.encoding, count)
    }

    /// Returns the only section of an index in the simple layout, or `None` for any other index.
    fn simple_section(&self) -> Option<&Section> {
        match self.sections.as_slice() {
            [section] if !self.is_sectioned => Some(section),
            _ => None,
        }
    }
}

/// Reads a big-endian field of at most 8 bytes.
fn read_field(page: &Page, field: Range<usize>) -> u64 {
    let bytes = &page[field];
    BigEndian::read_uint(bytes, bytes.len())
}

/// Reads a number of keys or pages. Returns `None` if it is larger than any real index could have,
/// which guarantees that sums of these numbers do not overflow.
fn read_count(page: &Page, field: Range<usize>) -> Option<u64> {
    let count = read_field(page, field);
    (count < 1 << 55).then_some(count)
}
