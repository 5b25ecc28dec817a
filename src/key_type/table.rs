//! The table of key types, with one row of properties for each type.
//!
//! Other code looks up properties here instead of matching on specific types. A new type therefore
//! needs only a variant of [`KeyType`], a row here, a parser (`key/parse.rs`, and `key/diagnose.rs`
//! to explain why a text is rejected) and a printer (`key/print.rs`).

use super::KeyType;

/// The maximum length of a key, in bytes.
pub const MAX_WIDTH: usize = 2000;
/// The maximum length of a digest, in bytes.
pub const MAX_DIGEST_BYTES: usize = 64;

/// The representation and capabilities of one key type.
pub struct Properties {
    pub key_type: KeyType,
    /// The name shown to users, in lower case.
    pub name: &'static str,
    /// The number that identifies the type in an index's header.
    pub type_code: u8,
    /// The required-feature bit that an index of this type sets in its header, so that a release
    /// without the type asks for an upgrade. It is 0 for the types that every release supports.
    pub feature_bit: u32,

    pub representation: Representation,
    /// The minimum size of a stored key, in bytes.
    pub min_width: usize,
    /// The maximum size of a stored key, in bytes. A number is stored at either the minimum or the
    /// maximum width, never in between.
    pub max_width: usize,
    /// The type to switch to when a list contains keys that this type cannot represent.
    pub wider_type: Option<KeyType>,
    /// A type that is stored as a number and is a subset of this type, as IPv4 is of IPv6. An index
    /// of ranges stores the keys in that subset as numbers, in a separate section (a sorted array
    /// of keys of one width).
    pub number_subtype: Option<KeyType>,

    /// The keys are IP addresses, so a range may be written as a CIDR block.
    pub is_address: bool,
    /// The keys are digests. The schema specifies the allowed lengths, and each length is stored in
    /// a separate section.
    pub is_digest: bool,
    /// The keys are host names. A key may cover its subdomains, and a query for a URL or an email
    /// address looks up its host.
    pub is_host_name: bool,
    /// The keys are usually random bytes, so their first few bytes are enough to distinguish them.
    pub is_usually_random: bool,
    pub can_have_ranges: bool,
    pub can_ignore_case: bool,

    pub trimming: Trimming,
    pub prefixes: Prefixes,
    /// The forms that the keys take in free text, with the most common first. The slice is empty if
    /// the keys cannot be distinguished from the surrounding text.
    pub patterns: &'static [Pattern],
}

/// The representation of a parsed key. Each representation sorts in the same order as the values
/// that it encodes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Representation {
    /// A `u64` that is the value itself.
    Unsigned,
    /// A `u64` that is an `i64` with its sign bit flipped.
    Signed,
    /// A `u64` derived from the bits of an `f64`.
    Float,
    /// Arbitrary bytes, stored without padding.
    Binary,
    /// Bytes with no NUL, which are padded with zeros when they are stored.
    String,
}

/// The characters that are removed from around a key before it is parsed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Trimming {
    /// Every byte belongs to the key.
    Nothing,
    SpacesAndDoubleQuotes,
    /// Also removes single quotes, and the `="0042"` and `'0042` notations that spreadsheets use to
    /// preserve digits.
    SpacesAndAnyQuotes,
}

/// How a prefix is written in a search for all the keys that start with it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Prefixes {
    /// Keys whose text forms share a prefix are not adjacent in sort order.
    Unsupported,
    /// The prefix is the first bytes of the key.
    Literal,
    /// The prefix is the first bytes of the key, ignoring ASCII case.
    AnyAsciiCase,
    /// The prefix is any number of hex digits.
    HexDigits,
}

/// A form that keys take in free text. The matching rules are in `key/scan/rules/`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pattern {
    /// `123`
    Integer,
    /// `192.0.2.1`
    Ipv4,
    /// `2001:db8::1`
    Ipv6,
    /// `::ffff:c000:201`, for scans that ignore all other IPv6 addresses.
    MappedIpv4,
    /// `d41d8cd98f00b204e9800998ecf8427e`
    HexDigits,
    /// `00:00:5e:00:53:01` or `0000.5e00.5301`
    HexGroups,
    /// `123e4567-e89b-12d3-a456-426614174000`
    Uuid,
    /// `www.example.com`
    HostName,
    /// `(3)www(7)example(3)com(0)`
    DnsLogName,
    /// Any text delimited by whitespace or punctuation.
    Word,
}

/// The rows, in the order of [`KeyType`]'s variants.
pub const TABLE: &[Properties] = &[
    Properties {
        key_type: KeyType::U64,
        name: "u64",
        type_code: 1,
        feature_bit: 0,
        representation: Representation::Unsigned,
        min_width: 4,
        max_width: 8,
        wider_type: Some(KeyType::I64),
        number_subtype: None,
        is_address: false,
        is_digest: false,
        is_host_name: false,
        is_usually_random: false,
        can_have_ranges: true,
        can_ignore_case: false,
        trimming: Trimming::SpacesAndAnyQuotes,
        prefixes: Prefixes::Unsupported,
        patterns: &[Pattern::Integer],
    },
    Properties {
        key_type: KeyType::I64,
        name: "i64",
        type_code: 2,
        feature_bit: 0,
        representation: Representation::Signed,
        min_width: 4,
        max_width: 8,
        wider_type: None,
        number_subtype: None,
        is_address: false,
        is_digest: false,
        is_host_name: false,
        is_usually_random: false,
        can_have_ranges: true,
        can_ignore_case: false,
        trimming: Trimming::SpacesAndAnyQuotes,
        prefixes: Prefixes::Unsupported,
        patterns: &[Pattern::Integer],
    },
    Properties {
        key_type: KeyType::F64,
        name: "f64",
        type_code: 3,
        feature_bit: 0,
        representation: Representation::Float,
        min_width: 8,
        max_width: 8,
        wider_type: None,
        number_subtype: None,
        is_address: false,
        is_digest: false,
        is_host_name: false,
        is_usually_random: false,
        can_have_ranges: false,
        can_ignore_case: false,
        trimming: Trimming::SpacesAndAnyQuotes,
        prefixes: Prefixes::Unsupported,
        patterns: &[],
    },
    Properties {
        key_type: KeyType::Hex,
        name: "hex",
        type_code: 4,
        feature_bit: 0,
        representation: Representation::Binary,
        min_width: 1,
        max_width: MAX_DIGEST_BYTES,
        wider_type: None,
        number_subtype: None,
        is_address: false,
        is_digest: true,
        is_host_name: false,
        is_usually_random: true,
        can_have_ranges: false,
        can_ignore_case: false,
        trimming: Trimming::SpacesAndAnyQuotes,
        prefixes: Prefixes::HexDigits,
        patterns: &[Pattern::HexDigits, Pattern::HexGroups],
    },
    Properties {
        key_type: KeyType::Uuid,
        name: "uuid",
        type_code: 5,
        feature_bit: 0,
        representation: Representation::Binary,
        min_width: 16,
        max_width: 16,
        wider_type: None,
        number_subtype: None,
        is_address: false,
        is_digest: false,
        is_host_name: false,
        is_usually_random: true,
        can_have_ranges: false,
        can_ignore_case: false,
        trimming: Trimming::SpacesAndAnyQuotes,
        prefixes: Prefixes::HexDigits,
        patterns: &[Pattern::HexDigits, Pattern::Uuid],
    },
    Properties {
        key_type: KeyType::Ipv4,
        name: "ipv4",
        type_code: 6,
        feature_bit: 0,
        representation: Representation::Unsigned,
        min_width: 4,
        max_width: 4,
        wider_type: Some(KeyType::Ipv6),
        number_subtype: None,
        is_address: true,
        is_digest: false,
        is_host_name: false,
        is_usually_random: false,
        can_have_ranges: true,
        can_ignore_case: false,
        trimming: Trimming::SpacesAndAnyQuotes,
        prefixes: Prefixes::Unsupported,
        patterns: &[Pattern::Ipv4, Pattern::MappedIpv4],
    },
    Properties {
        key_type: KeyType::Ipv6,
        name: "ipv6",
        type_code: 7,
        feature_bit: 0,
        representation: Representation::Binary,
        min_width: 16,
        max_width: 16,
        wider_type: None,
        number_subtype: Some(KeyType::Ipv4),
        is_address: true,
        is_digest: false,
        is_host_name: false,
        is_usually_random: false,
        can_have_ranges: true,
        can_ignore_case: false,
        trimming: Trimming::SpacesAndAnyQuotes,
        prefixes: Prefixes::Unsupported,
        patterns: &[Pattern::Ipv4, Pattern::Ipv6],
    },
    Properties {
        key_type: KeyType::Text,
        name: "text",
        type_code: 8,
        feature_bit: 0,
        representation: Representation::String,
        min_width: 1,
        max_width: MAX_WIDTH,
        wider_type: None,
        number_subtype: None,
        is_address: false,
        is_digest: false,
        is_host_name: false,
        is_usually_random: false,
        can_have_ranges: false,
        can_ignore_case: true,
        trimming: Trimming::SpacesAndDoubleQuotes,
        prefixes: Prefixes::Literal,
        patterns: &[Pattern::Word],
    },
    Properties {
        key_type: KeyType::Bytes,
        name: "bytes",
        type_code: 9,
        feature_bit: 1 << 4,
        representation: Representation::String,
        min_width: 1,
        max_width: MAX_WIDTH,
        wider_type: None,
        number_subtype: None,
        is_address: false,
        is_digest: false,
        is_host_name: false,
        is_usually_random: false,
        can_have_ranges: false,
        can_ignore_case: false,
        trimming: Trimming::Nothing,
        prefixes: Prefixes::Literal,
        patterns: &[],
    },
    Properties {
        key_type: KeyType::Domain,
        name: "domain",
        type_code: 10,
        feature_bit: 1 << 5,
        representation: Representation::String,
        min_width: 1,
        max_width: MAX_WIDTH,
        wider_type: None,
        number_subtype: None,
        is_address: false,
        is_digest: false,
        is_host_name: true,
        is_usually_random: false,
        can_have_ranges: false,
        can_ignore_case: false,
        trimming: Trimming::SpacesAndAnyQuotes,
        prefixes: Prefixes::AnyAsciiCase,
        patterns: &[Pattern::HostName, Pattern::DnsLogName],
    },
];
