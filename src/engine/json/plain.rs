//! The fast way to what nearly every line has: one object, in which the path leads through no array
//! to a number or a string with no escape.
//!
//! One program writes all the lines of a log, so they begin with the same names in the same order.
//! The text between the values is learnt from one line, and in the others it is only compared:
//!
//! ```text
//! {"time":  1700000000  ,"event":  "click"  ,"user_id":  70  ...
//! ```

use std::ops::Range;

use super::path::{Destination, Path, follow_in_object, may_hold_another, name_of};
use super::syntax::{first_item, is_blank, member_at, next_item, string_at, value_end, word_end};

pub struct PlainField<'a> {
    path: &'a Path,
    /// The text before each value of the example, up to the wanted one. It may be empty.
    labels: Vec<&'a [u8]>,
}

impl<'a> PlainField<'a> {
    pub fn new(path: &'a Path, example: &'a [u8]) -> Self {
        Self { path, labels: labels(example, path).unwrap_or_default() }
    }

    /// The span of the member's text, or `None` for a line of any other kind.
    #[inline]
    pub fn find(&self, line: &[u8]) -> Option<Range<usize>> {
        let start = self.follow_labels(line).or_else(|| self.follow_path(line))?;
        let span = match line.get(start)? {
            b'"' => {
                let string = string_at(line, start).ok().filter(|string| !string.has_escapes)?;
                start + 1..string.end - 1
            }
            b'0'..=b'9' => {
                let end = word_end(line, start).ok()?;
                matches!(line.get(end), Some(b',' | b'}')).then_some(start..end)?
            }
            _ => return None,
        };
        (!may_hold_another(line, span.end)).then_some(span)
    }

    /// Where the value begins, if the line is like the example up to there.
    #[inline]
    fn follow_labels(&self, line: &[u8]) -> Option<usize> {
        let (last, earlier) = self.labels.split_last()?;
        let mut at = 0;
        for label in earlier {
            at = value_end(line, after_label(line, at, label)?).ok()?;
        }
        after_label(line, at, last)
    }

    #[inline]
    fn follow_path(&self, line: &[u8]) -> Option<usize> {
        if line.first() != Some(&b'{') || self.path.as_bytes().is_empty() {
            return None;
        }
        match follow_in_object(line, 0, self.path.as_bytes()) {
            Ok(Destination::Value(start)) => Some(start),
            _ => None,
        }
    }
}

/// The offset after a label that stands at `at`, if a value begins there.
#[inline]
fn after_label(line: &[u8], at: usize, label: &[u8]) -> Option<usize> {
    let end = at + label.len();
    (!is_blank(*line.get(end)?) && line[at..end] == *label).then_some(end)
}

/// There are none for a path of several names, to which a later member may have a better claim.
fn labels<'a>(line: &'a [u8], path: &Path) -> Option<Vec<&'a [u8]>> {
    let name = path.as_bytes();
    if line.first() != Some(&b'{') || name.is_empty() || name.contains(&b'.') {
        return None;
    }
    let mut labels = Vec::new();
    let mut previous_end = 0;
    let mut item = first_item(line, 0).ok()??;
    loop {
        let member = member_at(line, item).ok()?;
        labels.push(&line[previous_end..member.value]);
        if name_of(&member).as_deref() == Some(name) {
            return Some(labels);
        }
        previous_end = value_end(line, member.value).ok()?;
        item = next_item(line, previous_end, b'}').ok()??;
    }
}

#[test]
fn an_example_changes_no_answer() {
    let example = br#"{"at":17, "what": "a\"b","list":[1,{"id":2}],"id":70,"id":8}"#;
    let path = Path::new("id", example);
    let [taught, untaught] = [&example[..], b""].map(|example| PlainField::new(&path, example));
    assert_eq!((taught.labels.len(), taught.find(example)), (4, Some(50..52)));
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..50_000 {
        let mut line = example[..example.len() - rng.usize(..12)].to_vec();
        for _ in 0..rng.usize(..3) {
            let at = rng.usize(..line.len());
            let new = rng.choice(*b" \"\\,:{}[]id7e.").filter(|_| rng.bool());
            line.splice(at..at + rng.usize(..2), new);
        }
        assert_eq!(taught.find(&line), untaught.find(&line), "{}", line.escape_ascii());
    }
}
