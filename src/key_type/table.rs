//! The table of key types: one row for each, which says what the type is and what it can do.
//!
//! Other code asks this table, and does not name types. So a new type needs a variant of
//! [`KeyType`], a row here, a parser (`key/parse.rs`, and `key/diagnose.rs` to say why a text is
//! refused) and a printer (`key/print.rs`).

use super::KeyType;

/// The longest key, in bytes.
pub const MAX_WIDTH: usize = 2000;
/// The longest digest, in bytes.
pub const MAX_DIGEST: usize = 64;

/// What one key type is and can do.
pub struct Properties {
    pub key_type: KeyType,
    /// The name that users know it by, in lower case.
    pub name: &'static str,
    /// The number that stands for it in a file.
    pub type_code: u8,
    /// The required feature that a file of this type sets in its header, so that a release which
    /// lacks the type asks for an upgrade. It is 0 for the types that every release has.
    pub feature_bit: u32,

    pub held_as: HeldAs,
    /// The fewest bytes that a stored key takes.
    pub min_width: usize,
    /// The most bytes that a stored key takes. A number takes this many or the fewest, and never
    /// a width between the two.
    pub max_width: usize,
    /// The type that a list moves to when it turns out to hold keys that this one lacks.
    pub wider_type: Option<KeyType>,
    /// A type of numbers that is a part of this one, as IPv4 is of IPv6. A set of ranges holds the
    /// keys of that part as numbers, in a section of their own.
    pub number_subtype: Option<KeyType>,

    /// The keys are IP addresses, so a range may be written as a block.
    pub is_address: bool,
    /// The keys are digests: a schema says which lengths they may have, and each length is stored
    /// in a section of its own.
    pub is_digest: bool,
    /// The keys are host names: one may cover the names under it, and in a query a URL or an
    /// e-mail address stands for its host.
    pub is_host_name: bool,
    /// The keys are usually random bytes, so that their first few tell them apart.
    pub is_usually_random: bool,
    pub can_have_ranges: bool,
    pub can_ignore_case: bool,

    pub trimming: Trimming,
    pub prefixes: Prefixes,
    /// The ways in which running text writes the keys, the usual one first. There is none if they
    /// cannot be told from the text around them.
    pub patterns: &'static [Pattern],
}

/// The form of a key once it is parsed. In each, plain order is the order of the values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HeldAs {
    /// A `u64` that is the value itself.
    Unsigned,
    /// A `u64` that is an `i64` with its sign bit flipped.
    Signed,
    /// A `u64` that is made from the bits of a double.
    Float,
    /// Any bytes, stored at exactly their own length.
    Binary,
    /// Bytes with no NUL, which are padded with zeros when they are stored.
    String,
}

/// What may stand around a key without being a part of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Trimming {
    /// Every byte belongs to the key.
    Nothing,
    SpacesAndDoubleQuotes,
    /// Also single quotes, and the `="0042"` and `'0042` with which spreadsheets keep digits.
    SpacesAndAnyQuotes,
}

/// How the start of a key is written, to ask for all the keys that begin so.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Prefixes {
    /// Keys that are spelled alike at the start are not neighbours in the order.
    Unsupported,
    /// As the key's own first bytes.
    Literal,
    /// As the key's first bytes, with ASCII letters in either case.
    AnyAsciiCase,
    /// As any number of hex digits.
    HexDigits,
}

/// One way in which keys are written in running text. `key/scan/` has the rules of each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pattern {
    /// `123`
    Integer,
    /// `192.0.2.1`
    Ipv4,
    /// `2001:db8::1`
    Ipv6,
    /// `::ffff:c000:201`, where no other IPv6 address is wanted.
    MappedIpv4,
    /// `d41d8cd98f00b204e9800998ecf8427e`
    HexDigits,
    /// `00:00:5e:00:53:01` or `0000.5e00.5301`
    HexGroups,
    /// `123e4567-e89b-12d3-a456-426614174000`
    Uuid,
    /// `www.example.com`
    HostName,
    /// Whatever stands between blanks or punctuation.
    Word,
}

/// The rows, in the order of [`KeyType`]'s variants.
pub const TABLE: &[Properties] = &[
    Properties {
        key_type: KeyType::U64,
        name: "u64",
        type_code: 1,
        feature_bit: 0,
        held_as: HeldAs::Unsigned,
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
        held_as: HeldAs::Signed,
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
        held_as: HeldAs::Float,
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
        held_as: HeldAs::Binary,
        min_width: 1,
        max_width: MAX_DIGEST,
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
        held_as: HeldAs::Binary,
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
        held_as: HeldAs::Unsigned,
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
        held_as: HeldAs::Binary,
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
        held_as: HeldAs::String,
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
        held_as: HeldAs::String,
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
        held_as: HeldAs::String,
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
        patterns: &[Pattern::HostName],
    },
];
