//! A schema is a key type plus the settings that determine which texts are valid keys and how they
//! are stored. Compatible schemas can be [joined](Schema::joined), so that one index stores the
//! keys of both.
//!
//! The methods that parse keys according to a schema are in `parse.rs`.

use std::fmt;
use std::str::FromStr;

use super::fingerprint::FINGERPRINT_BITS;
use crate::error::{Error, Result, quoted};
use crate::key_type::{KeyType, MAX_DIGEST_BYTES};

/// The digest lengths that may share an index: those of MD5, SHA-1, SHA-256, SHA-384 and SHA-512.
/// Any other length that differs from the rest of a list probably indicates a truncated digest.
const MIXABLE_LENGTHS: u64 =
    length_bit(16) | length_bit(20) | length_bit(32) | length_bit(48) | length_bit(64);

/// Returns the bit that represents a length of `bytes` in a set of digest lengths, or 0 if that is
/// not a valid digest length.
pub(crate) const fn length_bit(bytes: usize) -> u64 {
    if matches!(bytes, 1..=MAX_DIGEST_BYTES) { 1 << (bytes - 1) } else { 0 }
}

/// Describes the keys that an index can store: a [`KeyType`] and its settings.
///
/// ```
/// use sortedfind::{KeyType, Schema};
///
/// let macs = Schema::from(KeyType::Hex).with_digest_bytes(6);
/// assert!(macs.accepts(b"00:00:5E:00:53:01") && !macs.accepts(b"d41d"));
/// assert_eq!(macs.to_string(), "12-digit hex");
///
/// let names = Schema::from(KeyType::Text).ignoring_case();
/// assert_eq!(names.parse("Émile".as_bytes())?.to_string(), "émile");
///
/// let hosts = Schema::from(KeyType::Domain).with_subdomains();
/// assert_eq!(hosts.parse(b"Example.com")?.to_string(), ".example.com");
///
/// let blocks = Schema::from(KeyType::Ipv4).with_ranges();
/// assert_eq!(blocks.parse(b"192.0.2.0/30")?.to_string(), "192.0.2.0-192.0.2.3");
///
/// let integers = Schema::from(KeyType::U64);
/// assert_eq!(integers.parse(b"007")?.as_u64(), Some(7));
/// # Ok::<(), sortedfind::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Schema {
    pub(crate) key_type: KeyType,
    /// One [bit](length_bit) for each length that a `hex` key may have. Zero allows any length.
    pub(crate) lengths: u64,
    /// Whether `text` keys are stored after Unicode simple case folding.
    pub(crate) ignores_case: bool,
    /// Whether each key is a range. A caller can set this for any type, so a build
    /// [validates](Self::ensure_storable) it.
    pub(crate) has_ranges: bool,
    /// Whether every `domain` key is parsed as also covering its subdomains.
    pub(crate) covers: bool,
    /// Whether this is the schema of an existing index, which parses queries. In a query, a URL or
    /// an email address is reduced to its host.
    pub(crate) is_for_queries: bool,
    /// Whether the index contains a `domain` key without a dot. If so, a scan of free text treats
    /// every word as a possible host name.
    pub(crate) has_dotless_name: bool,
    /// Whether a `domain` key that covers its subdomains is invalid, because it is to be stored in
    /// an index that cannot have such keys.
    pub(crate) refuses_covering: bool,
    /// The number of bits in a fingerprint, if an index stores those in place of the keys.
    pub(crate) fingerprint_bits: Option<u32>,
}

impl Schema {
    /// Returns the type of the keys.
    pub fn key_type(self) -> KeyType {
        self.key_type
    }

    /// Restricts `hex` keys to this length and the [lengths](KeyType::Hex) that can share an index
    /// with it.
    #[must_use]
    pub fn with_digest_bytes(self, bytes: usize) -> Self {
        let bit = if self.key_type.is_digest() { length_bit(bytes) } else { 0 };
        let mixes_with_others = bit & MIXABLE_LENGTHS != 0;
        let lengths = if mixes_with_others { MIXABLE_LENGTHS } else { bit };
        Self { lengths, ..self }
    }

    /// Applies Unicode simple case folding to `text` keys when they are stored and looked up. This
    /// has no effect on other types.
    #[must_use]
    pub fn ignoring_case(self) -> Self {
        Self { ignores_case: self.key_type.properties().can_ignore_case, ..self }
    }

    /// Whether `text` keys are case-folded.
    pub fn ignores_case(self) -> bool {
        self.ignores_case
    }

    /// Makes every `domain` key cover its subdomains. This has no effect on other types.
    #[must_use]
    pub fn with_subdomains(self) -> Self {
        Self { covers: self.key_type.is_host_name(), ..self }
    }

    /// Makes the index store ranges of addresses or integers. A single key counts as a range of
    /// one.
    ///
    /// Addresses may then be written as `192.0.2.0/24`, `192.0.2.*` or `192.0.2.5-192.0.2.9`, and
    /// any range may be passed as a `RangeInclusive`. Building with ranges fails for any other
    /// type.
    #[must_use]
    pub fn with_ranges(self) -> Self {
        Self { has_ranges: true, ..self }
    }

    /// Whether the keys are ranges.
    pub fn has_ranges(self) -> bool {
        self.has_ranges
    }

    /// Makes the index store a *fingerprint* of each key, which is a hash of `bits` bits, instead of
    /// the key. The keys must be `text`, `bytes`, `domain`, `hex` or `uuid`, and `bits` must be from
    /// 24 to 64. Building fails otherwise.
    ///
    /// A stored key is never reported absent. Any other key is reported present with the probability
    /// that [`Info::false_positive_rate`](crate::Info::false_positive_rate) gives. The hash is not
    /// cryptographic, so an attacker can craft a key that matches.
    ///
    /// `text` and `bytes` keys may then have any length, and may contain line breaks. Values need
    /// all 64 bits, and covering domains are refused. The methods of [`Index`](crate::Index) that
    /// need the keys themselves or their order fail with [`Error::Unsupported`].
    ///
    /// ```
    /// use sortedfind::{BuildOptions, Draft, Index, KeyType, Schema};
    ///
    /// # let dir = tempfile::tempdir()?;
    /// # let path = dir.path().join("documents.bin");
    /// let schema = Schema::from(KeyType::Text).with_fingerprints(64);
    /// let mut builder = Draft::new(&path, &BuildOptions::default())?.build(schema)?;
    /// let document = "A long text\nwith many lines.\n".repeat(1000);
    /// builder.insert(&document)?;
    /// builder.finish()?;
    ///
    /// let index = Index::open(&path)?;
    /// assert!(index.contains(&document)? && !index.contains("Another text")?);
    /// assert!(index.floor("A").is_err());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn with_fingerprints(self, bits: u32) -> Self {
        Self { fingerprint_bits: Some(bits), refuses_covering: true, ..self }
    }

    /// Returns the number of bits in a [fingerprint](Self::with_fingerprints), or `None` if the keys
    /// themselves are stored.
    pub fn fingerprint_bits(self) -> Option<u32> {
        self.fingerprint_bits
    }

    /// Whether indexes with these two schemas can be [merged](crate::merge), ignoring their values.
    ///
    /// A merge of compatible schemas can still fail. `u64` merges with `i64` only if every key fits
    /// in an `i64`. Digests with no length in common can be united, but not intersected or
    /// subtracted. Fingerprints merge only with fingerprints, and cannot be subtracted.
    ///
    /// ```
    /// use sortedfind::{KeyType, Schema};
    ///
    /// let addresses = Schema::from(KeyType::Ipv4);
    /// assert!(addresses.merges_with(Schema::from(KeyType::Ipv6).with_ranges()));
    /// assert!(!addresses.merges_with(KeyType::Text.into()));
    /// ```
    pub fn merges_with(self, other: Self) -> bool {
        self.joined(other).is_some()
    }

    /// Fails if the schema has settings that its key type does not support, or that rule out
    /// `value_columns` columns of values.
    pub(crate) fn ensure_storable(self, value_columns: usize) -> Result<()> {
        if let Some(bits) = self.fingerprint_bits {
            self.ensure_fingerprintable(bits, value_columns)?;
        }
        if self.has_ranges && !self.key_type.properties().can_have_ranges {
            return Err(Error::unsupported(format!(
                "ranges are supported only for addresses and integers, but the key type is {}",
                self.key_type
            )));
        }
        Ok(())
    }

    fn ensure_fingerprintable(self, bits: u32, value_columns: usize) -> Result<()> {
        let key_type = self.key_type;
        let reason = if !key_type.can_have_fingerprints() {
            format!(
                "fingerprints are supported only for text, bytes, domain, hex and uuid keys, but \
                 the key type is {key_type}"
            )
        } else if !FINGERPRINT_BITS.contains(&bits) {
            let (min, max) = FINGERPRINT_BITS.into_inner();
            format!("a fingerprint must have {min} to {max} bits, not {bits}")
        } else if value_columns > 0 && bits < u64::BITS {
            format!(
                "values need fingerprints of 64 bits, because with {bits} bits different keys \
                 would get each other's values"
            )
        } else if self.covers {
            "fingerprints cannot be used with domains that cover their subdomains".to_owned()
        } else {
            return Ok(());
        };
        Err(Error::unsupported(reason))
    }

    /// Fails unless an index with this schema and this many value columns can have packed pages.
    pub(crate) fn ensure_packable(self, value_columns: usize) -> Result<()> {
        let key_type = self.stored().key_type;
        let reason = if !key_type.is_number() || key_type.is_float() {
            format!(
                "only integers and IPv4 addresses can be packed, but the key type is {key_type}"
            )
        } else if self.has_ranges {
            "an index of ranges cannot be packed".to_owned()
        } else if value_columns > 0 {
            "an index with values cannot be packed".to_owned()
        } else {
            return Ok(());
        };
        Err(Error::unsupported(reason))
    }

    /// Returns the schema for an index that stores the keys of both schemas, or `None` if they are
    /// incompatible.
    pub(crate) fn joined(self, other: Self) -> Option<Self> {
        let key_type = self.key_type.joined(other.key_type)?;
        let mixes_fingerprints =
            self.fingerprint_bits.is_some() != other.fingerprint_bits.is_some();
        if self.ignores_case != other.ignores_case || mixes_fingerprints {
            return None;
        }
        let lengths = self.lengths | other.lengths;
        let may_share_an_index = lengths.count_ones() <= 1 || lengths & !MIXABLE_LENGTHS == 0;
        if !may_share_an_index {
            return None;
        }
        let has_ranges = self.has_ranges || other.has_ranges;
        let fingerprint_bits = self.fingerprint_bits.min(other.fingerprint_bits);
        Some(Self { key_type, lengths, has_ranges, fingerprint_bits, ..self })
    }

    /// Returns the schemas that a list may change to when it has a key that this one rejects,
    /// narrowest first. Any list of addresses may turn out to contain ranges, but the key type may
    /// change only if it was detected.
    #[doc(hidden)]
    pub fn widenings(self, is_type_detected: bool) -> Vec<Self> {
        let wider_type = self.with_wider_type().filter(|_| is_type_detected);
        let mut schemas = Vec::from_iter(wider_type);
        if self.key_type.is_address() && !self.has_ranges {
            schemas.push(self.with_ranges());
            schemas.extend(wider_type.map(Self::with_ranges));
        }
        schemas
    }

    /// Returns this schema with the next wider key type, if there is one.
    pub(crate) fn with_wider_type(self) -> Option<Self> {
        Some(Self { key_type: self.key_type.wider()?, ..self })
    }

    /// Whether an index with this schema can replace one with the schema `old` in a running query.
    /// The input's layout was detected for the old key type, so that type must not change.
    #[doc(hidden)]
    pub fn can_replace(self, old: Self) -> bool {
        self.key_type == old.key_type && self.ignores_case == old.ignores_case
    }

    /// Like the schema's `Display`, but also mentions fingerprints.
    pub(crate) fn describe_type(self) -> String {
        match self.fingerprint_bits {
            Some(_) => format!("fingerprints of {self}"),
            None => self.to_string(),
        }
    }

    /// Returns the minimum length of a parsed digest or UUID, in bytes.
    pub(super) fn min_length(self) -> usize {
        if self.lengths == 0 {
            self.key_type.properties().min_width
        } else {
            self.lengths.trailing_zeros() as usize + 1
        }
    }

    /// Formats the allowed lengths of `hex` keys as digit counts, such as `32, 40 or 64`.
    pub(super) fn lengths_in_digits(self) -> String {
        let lengths: Vec<String> = (1..=MAX_DIGEST_BYTES)
            .filter(|&bytes| self.lengths & length_bit(bytes) != 0)
            .map(|bytes| (2 * bytes).to_string())
            .collect();
        match &lengths[..] {
            [] => String::new(),
            [only] => only.clone(),
            [others @ .., last] => format!("{} or {last}", others.join(", ")),
        }
    }
}

impl From<KeyType> for Schema {
    fn from(key_type: KeyType) -> Self {
        Self {
            key_type,
            lengths: 0,
            ignores_case: false,
            has_ranges: false,
            covers: false,
            is_for_queries: false,
            has_dotless_name: false,
            refuses_covering: false,
            fingerprint_bits: None,
        }
    }
}

impl fmt::Display for Schema {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.lengths != 0 {
            write!(f, "{}-digit {}", self.lengths_in_digits(), self.key_type)
        } else if self.ignores_case {
            write!(f, "case-folded {}", self.key_type)
        } else {
            self.key_type.fmt(f)
        }
    }
}

/// Parses a type's [name](KeyType::name), ignoring case. Any other text produces
/// [`Error::Unsupported`], with a message that lists the valid names.
///
/// ```
/// use sortedfind::KeyType;
///
/// assert_eq!("IPv4".parse::<KeyType>()?, KeyType::Ipv4);
/// assert!("integer".parse::<KeyType>().is_err());
/// # Ok::<(), sortedfind::Error>(())
/// ```
impl FromStr for KeyType {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let has_name = |key_type: &Self| key_type.name().eq_ignore_ascii_case(name);
        if let Some(key_type) = Self::ALL.iter().copied().find(has_name) {
            return Ok(key_type);
        }
        let names: Vec<&str> = Self::ALL.iter().map(|key_type| key_type.name()).collect();
        Err(Error::unsupported(format!(
            "{} is not a key type; expected one of {}",
            quoted(name.as_bytes()),
            names.join(", ")
        )))
    }
}

#[test]
fn only_exact_type_names_parse_ignoring_case() {
    for &key_type in KeyType::ALL {
        assert_eq!(key_type.name().parse::<KeyType>().unwrap(), key_type);
        assert_eq!(key_type.name().to_uppercase().parse::<KeyType>().unwrap(), key_type);
    }
    for text in ["", " u64", "u6", "u644", "ıpv4"] {
        assert!(matches!(text.parse::<KeyType>(), Err(Error::Unsupported { .. })), "{text}");
    }
    let message = "ip\n".parse::<KeyType>().unwrap_err().to_string();
    assert!(
        message.starts_with(r"`ip\n` is not a key type; expected one of u64, i64,"),
        "{message}"
    );
}
