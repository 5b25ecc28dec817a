//! A JSON scanner that finds values as spans of the input text, without building a tree.
//!
//! The project has its own scanner because a key must not be lost to a problem elsewhere on its
//! line. Parsers that build values reject a whole line for a lone surrogate, a very long number or
//! deep nesting anywhere in it. They also cannot skip a part of a document that is larger than
//! memory.
//!
//! | Module | Job |
//! |---|---|
//! | `syntax` | Finds the end of a token or a value |
//! | `string` | Decodes the escape sequences in strings |
//! | `path` | Finds the fields of a record that a path selects |
//! | `plain` | Does the same, faster, for the most common kind of line |
//! | `shape` | Detects whether text is JSON, and lists the paths in it |
//! | `records` | Splits a document of any size into records |

mod path;
mod plain;
mod records;
mod shape;
mod string;
mod syntax;
#[cfg(test)]
mod tests;

pub use path::{
    FieldMatch, MAX_ARRAY_DEPTH, Path, Sibling, elements, is_too_deep, objects, visit_fields,
};
pub use plain::PlainField;
pub use records::RecordReader;
pub use shape::{
    contains_objects, is_json_line, is_json_sequence, paths, starts_multiline_document,
};
pub use string::{unescape, unescape_with_offsets};
pub use syntax::starts_with_object;
