//! What the command needs to know about a key type. The answers come from the library's own table,
//! which is compiled in here too, so that it need not be public.

use sortedfind::KeyType;

// The library asks the rest of it.
#[allow(dead_code)]
#[path = "../../key_type/table.rs"]
mod table;

use self::table::{HeldAs, Pattern, Prefixes, Properties, TABLE, Trimming};

pub trait TypeFacts: Copy {
    /// Whether a line that is not meant as a key can be told from one that is. Any line is text.
    fn is_typed(self) -> bool;
    /// Whether every byte of a line belongs to the key, so that nothing is decoded or trimmed.
    fn is_exact(self) -> bool;
    /// Whether any word in running text may be a key.
    fn is_words(self) -> bool;
    fn is_string(self) -> bool;
    fn is_integer(self) -> bool;
    fn is_float(self) -> bool;
    /// Whether it is an integer or a float.
    fn is_numeric(self) -> bool;
    fn is_address(self) -> bool;
    fn is_digest(self) -> bool;
    fn is_host_name(self) -> bool;
    fn has_prefixes(self) -> bool;
    /// The type that has all the keys of this one and more.
    fn wider(self) -> Option<KeyType>;
}

#[inline]
fn row(key_type: KeyType) -> &'static Properties {
    &TABLE[key_type as usize]
}

impl TypeFacts for KeyType {
    fn is_typed(self) -> bool {
        !self.is_string() || self.is_host_name()
    }

    fn is_exact(self) -> bool {
        row(self).trimming == Trimming::Nothing
    }

    fn is_words(self) -> bool {
        row(self).patterns.contains(&Pattern::Word)
    }

    fn is_string(self) -> bool {
        row(self).held_as == HeldAs::String
    }

    fn is_integer(self) -> bool {
        matches!(row(self).held_as, HeldAs::Unsigned | HeldAs::Signed) && !self.is_address()
    }

    fn is_float(self) -> bool {
        row(self).held_as == HeldAs::Float
    }

    fn is_numeric(self) -> bool {
        self.is_integer() || self.is_float()
    }

    fn is_address(self) -> bool {
        row(self).is_address
    }

    fn is_digest(self) -> bool {
        row(self).is_digest
    }

    fn is_host_name(self) -> bool {
        row(self).is_host_name
    }

    fn has_prefixes(self) -> bool {
        row(self).prefixes != Prefixes::Unsupported
    }

    fn wider(self) -> Option<KeyType> {
        row(self).wider_type
    }
}
