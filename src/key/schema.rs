//! Which texts are keys.

use std::fmt;

use crate::key_type::KeyType;

/// The keys that a file can hold: a [`KeyType`], and what else is settled about them.
///
/// ```
/// use sortedfind::{KeyType, Schema};
///
/// let md5 = Schema::from(KeyType::Hex).with_digest_bytes(16);
/// assert!(md5.accepts(b"D41D8CD98F00B204E9800998ECF8427E") && !md5.accepts(b"d41d"));
/// assert_eq!(md5.to_string(), "32-digit hex");
///
/// let integers = Schema::from(KeyType::U64);
/// assert_eq!(*integers.trim(b" \"007\" "), *b"007");
/// assert_eq!(integers.parse(b"007")?.as_u64(), Some(7));
/// # Ok::<(), sortedfind::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Schema {
    pub(crate) key_type: KeyType,
    pub(crate) digest_bytes: Option<usize>,
}

impl Schema {
    /// The type of the keys.
    pub fn key_type(self) -> KeyType {
        self.key_type
    }

    /// Allows only `hex` keys of this length. It changes no other type.
    #[must_use]
    pub fn with_digest_bytes(self, bytes: usize) -> Self {
        Self { digest_bytes: (self.key_type == KeyType::Hex).then_some(bytes), ..self }
    }
}

impl From<KeyType> for Schema {
    fn from(key_type: KeyType) -> Self {
        Self { key_type, digest_bytes: None }
    }
}

impl fmt::Display for Schema {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.digest_bytes {
            Some(bytes) => write!(f, "{}-digit {}", 2 * bytes, self.key_type),
            None => self.key_type.fmt(f),
        }
    }
}
