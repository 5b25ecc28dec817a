//! Finds the template that the lines of a configuration file share.
//!
//! Lines are of the same *kind* if they have the same words and punctuation around their keys.
//! Numbers, quoted strings and comments may differ. These lines are of two kinds:
//!
//! ```text
//! allow 192.0.2.1;
//! deny 198.51.100.0/24;
//! deny 203.0.113.9;
//! ```
//!
//! No format is known here, so any difference in the words may reverse the meaning of a line.
//! The keys of the file are therefore those of one kind, which must have most of the keys. If no
//! kind does, only the user can choose.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use super::pattern::{key_pattern, line_pattern, without_comments};
use super::tokens::{KeyLine, Token, TokenClass, has_clock_time, key_lists};
use crate::engine::display::format_key;
use crate::engine::rows::comments::without_trailing_comment;
use crate::engine::rows::{Dialect, row_error};
use crate::engine::sniff::{Sample, SampleTable};
use crate::engine::text::Delimiter;
use crate::engine::text::cell::is_address;
use crate::{KeyType, Schema};

/// The number of places, from the start of each line, to consider as the place of the key.
const MAX_KEY_POSITIONS: usize = 3;
/// The number of lines above the first rule that may be a header.
const MAX_HEADER_LINES: usize = 20;
/// If lines come in more kinds than this, their words are probably data and not keywords.
const MAX_KINDS: usize = 8;
/// Longer lines are not examined, which bounds the work for each line and the size of a pattern.
const MAX_LINE_BYTES: usize = 4096;

/// Parts of the words that usually mark an exception. They only withhold a suggestion, when such
/// lines outnumber the rules that they are exceptions to.
const EXCEPTION_MARKERS: [&str; 7] =
    ["@", "accept", "allow", "pass", "permit", "transparent", "white"];

/// What the lines of a list have in common around their keys.
pub struct Template {
    pub key_type: KeyType,
    /// Whether the lines look like configuration rules, which are not meant to be stored whole.
    pub is_configuration: bool,
    /// Whether the main kind of line has the syntax of a rule.
    pub has_rules: bool,
    /// The printed keys that a suggestion must store, no more and no fewer. It is `None` if the
    /// lines are a table or free text, and empty if the right keys cannot be determined.
    pub keys: Option<HashSet<Vec<u8>>>,
    /// An `--extract` pattern for those keys.
    pub pattern: Option<String>,
}

/// How much of the text after the key is compared. The rest is taken to be a description.
#[derive(Clone, Copy)]
enum Extent {
    WholeLine,
    FirstWord,
    Nothing,
}

/// The lines of one kind, in input order.
struct Kind<'l, 'a> {
    lines: Vec<&'l KeyLine<'a>>,
    keys: HashSet<&'a str>,
    /// The number of tokens after the key that the lines share.
    tokens_after: usize,
}

impl Template {
    /// Finds the template of the sample, or returns `None` if its lines do not contain keys in a
    /// common place. `given_type` is the key type that the user specified.
    pub fn find(sample: Sample<'_>, given_type: Option<KeyType>) -> Option<Self> {
        let table = SampleTable::new(sample, Delimiter::None);
        let rows: Vec<&[u8]> =
            table.rows.iter().map(|row| without_trailing_comment(row.text)).collect();
        let types = match given_type {
            Some(key_type) => vec![key_type],
            None => vec![KeyType::Ipv6, KeyType::Uuid, KeyType::Hex, KeyType::Domain],
        };
        let (mut key_type, lines) = find_key_lines(&rows, &types)?;
        let has_ipv6 = lines.iter().any(|line| line.text[line.span.clone()].contains(':'));
        if given_type.is_none() && key_type == KeyType::Ipv6 && !has_ipv6 {
            key_type = KeyType::Ipv4;
        }

        let have_most_rows_keys = 2 * lines.len() > rows.len();
        let is_configuration =
            have_most_rows_keys && share_rule_text(&lines.iter().collect::<Vec<_>>());
        let mut template =
            Self { key_type, is_configuration, has_rules: false, keys: None, pattern: None };
        let Some(kinds) = find_kinds(&lines, key_type) else { return Some(template) };
        let main = &kinds[0];
        let header_rows = main.header_rows();
        let body_lines = lines.iter().filter(|line| line.row >= header_rows).count();
        let is_mostly_keyless = !have_most_rows_keys && 2 * body_lines <= rows.len() - header_rows;
        let has_exceptions = lines.iter().flat_map(|line| &line.keys).any(|key| !main.has(key));
        if is_mostly_keyless || !main.is_rule() && !has_exceptions {
            return Some(template);
        }

        template.has_rules = main.is_rule();
        if !has_most_keys(&kinds) || has_exceptions && main.may_be_exceptions() {
            template.keys = Some(HashSet::new());
            return Some(template);
        }
        let schema = if key_type.is_address() {
            Schema::from(KeyType::Ipv6).with_ranges()
        } else {
            Schema::from(key_type)
        };
        if template.has_rules {
            template.is_configuration |=
                have_most_rows_keys && main.has_symbols() && share_rule_text(&main.lines);
            // A pattern would lose the meaning of a line that is a key itself: `||a.test^` also
            // covers subdomains, and a line of a hosts file may have several names.
            if row_error(&Dialect::lines(schema), main.lines[0].text.as_bytes()).is_none() {
                template.keys = Some(HashSet::new());
                return Some(template);
            }
            let key = key_pattern(schema.key_type())?;
            template.pattern =
                Some(line_pattern(&main.lines, main.tokens_after, key, kinds.len() > 1));
        }
        let printed = |key: &&str| {
            let schema = schema.with_digest_bytes(key.len() / 2);
            Some(format_key(&schema.parse(key.as_bytes()).ok()?))
        };
        template.keys = Some(main.keys.iter().filter_map(printed).collect());
        Some(template)
    }
}

impl<'a> Kind<'_, 'a> {
    fn has(&self, key: &str) -> bool {
        self.keys.contains(key)
    }

    /// Returns the tokens that the lines share, as the first of them has them.
    fn tokens(&self) -> impl Iterator<Item = &Token<'a>> {
        let line = self.lines[0];
        without_comments(&line.before).chain(without_comments(&line.after).take(self.tokens_after))
    }

    fn has_token(&self, class: TokenClass) -> bool {
        self.tokens().any(|token| token.class == class)
    }

    fn has_words_and_punctuation(&self) -> bool {
        self.has_token(TokenClass::Word) && self.has_token(TokenClass::Punctuation)
    }

    /// Returns whether the lines have the syntax of a rule. A key that is only followed by labels
    /// and numbers is a row of a table.
    fn is_rule(&self) -> bool {
        let has_directive = self.lines[0].before.iter().any(Token::is_syntax);
        has_directive || self.has_symbols()
    }

    /// Returns whether the lines have punctuation, or a keyword and an address, unlike a phrase.
    fn has_symbols(&self) -> bool {
        let has_address = self.tokens().any(|token| is_address(token.text.as_bytes()));
        self.has_token(TokenClass::Punctuation) || self.has_token(TokenClass::Word) && has_address
    }

    fn may_be_exceptions(&self) -> bool {
        let mut words = self.tokens().filter(|token| token.is_syntax());
        words.any(|word| {
            let word = word.text.to_ascii_lowercase();
            EXCEPTION_MARKERS.iter().any(|marker| word.contains(marker))
        })
    }

    /// Returns the number of rows above these lines that may be a header.
    fn header_rows(&self) -> usize {
        if self.lines.len() > 1 { self.lines[0].row.min(MAX_HEADER_LINES) } else { 0 }
    }
}

/// Chooses the type and the place of the key, and returns the lines that have a key there.
///
/// The key is the leftmost value that varies about as much as any other. For example, it is not the
/// `0.0.0.0` on every line of a hosts file.
fn find_key_lines<'a>(rows: &[&'a [u8]], types: &[KeyType]) -> Option<(KeyType, Vec<KeyLine<'a>>)> {
    struct Place<'a> {
        key_type: KeyType,
        /// The row number, text and key spans of each line.
        lines: Vec<(usize, &'a str, Vec<Range<usize>>)>,
        distinct_keys: usize,
    }
    let mut places = Vec::new();
    for &key_type in types.iter().filter(|&&key_type| key_pattern(key_type).is_some()) {
        let mut lines_by_position = vec![Vec::new(); MAX_KEY_POSITIONS];
        for (row, text) in rows.iter().enumerate().filter(|(_, row)| row.len() <= MAX_LINE_BYTES) {
            let Ok(text) = str::from_utf8(text) else { continue };
            for (lines, spans) in lines_by_position.iter_mut().zip(key_lists(text, key_type)) {
                lines.push((row, text, spans));
            }
        }
        for lines in lines_by_position {
            let keys = lines.iter().map(|(_, text, spans)| &text[spans[0].clone()]);
            let distinct_keys = keys.collect::<HashSet<_>>().len();
            let varies = 4 * distinct_keys > lines.len() && (distinct_keys > 1 || rows.len() == 1);
            if varies && 2 * lines.len() + MAX_HEADER_LINES > rows.len() {
                places.push(Place { key_type, lines, distinct_keys });
            }
        }
    }
    let max_distinct_keys = places.iter().map(|place| place.distinct_keys).max()?;
    places.retain(|place| 3 * place.distinct_keys > 2 * max_distinct_keys);
    let mean_offset = |place: &Place<'_>| {
        place.lines.iter().map(|(_, _, spans)| spans[0].start).sum::<usize>() / place.lines.len()
    };
    let place = places.into_iter().min_by_key(mean_offset)?;
    let lines = place.lines.iter().map(|(row, text, spans)| KeyLine::new(*row, text, spans));
    let mut lines: Vec<KeyLine<'_>> = lines.collect();
    treat_flags_as_words(&mut lines);
    Some((place.key_type, lines))
}

/// If the only numbers are 0 and 1, they say whether a rule applies, as a keyword would.
fn treat_flags_as_words(lines: &mut [KeyLine<'_>]) {
    let is_value = |token: &Token<'_>| token.class == TokenClass::Value;
    let is_flag = |token: &Token<'_>| matches!(token.text, "0" | "1");
    if lines.iter().flat_map(KeyLine::tokens).filter(|token| is_value(token)).all(is_flag) {
        let tokens = lines.iter_mut().flat_map(|line| &mut line.after);
        tokens.filter(|token| is_value(token)).for_each(|token| token.class = TokenClass::Word);
    }
}

/// Groups the lines by kind, with the kind that has the most keys first. Returns `None` for a log,
/// a table or free text, whose words are data.
fn find_kinds<'l, 'a>(lines: &'l [KeyLine<'a>], key_type: KeyType) -> Option<Vec<Kind<'l, 'a>>> {
    let most_lines = |predicate: &dyn Fn(&KeyLine<'_>) -> bool| {
        2 * lines.iter().filter(|line| predicate(line)).count() > lines.len()
    };
    if most_lines(&has_timestamp) || most_lines(&|line| is_whole_cell(line, &[',', ';', '|'])) {
        return None;
    }
    if !key_type.is_address() && !key_type.is_host_name() {
        // The words around a digest or a number are usually a file name or a description.
        let have_same_start = lines.iter().all(|line| line.text_before() == lines[0].text_before());
        return have_same_start.then(|| group_by_kind(lines, Extent::Nothing));
    }
    let extents = [Extent::WholeLine, Extent::FirstWord, Extent::Nothing];
    let mut groupings = extents.into_iter().map(|extent| group_by_kind(lines, extent));
    let kinds = groupings.find(|kinds| differ_in_keywords(kinds))?;
    // Tabs delimit tables, but they also align the parts of rules.
    let is_table =
        most_lines(&|line| is_whole_cell(line, &['\t'])) && !kinds[0].has_words_and_punctuation();
    (!is_table).then_some(kinds)
}

/// Returns whether a line has a time of day that is not the value of an attribute.
fn has_timestamp(line: &KeyLine<'_>) -> bool {
    let mut previous = "";
    line.tokens().any(|token| {
        let is_attribute = previous == "=";
        previous = token.text;
        token.class == TokenClass::Value && !is_attribute && has_clock_time(token.text.as_bytes())
    })
}

/// Returns whether the key of a line fills a cell of a table that has one of these delimiters.
fn is_whole_cell(line: &KeyLine<'_>, delimiters: &[char]) -> bool {
    let before = line.text_before().trim_end_matches([' ', '"']);
    let after = line.text_after().trim_start_matches([' ', '"']);
    let starts_cell = before.is_empty() || before.ends_with(delimiters);
    let ends_cell = after.is_empty() || after.starts_with(delimiters);
    let has_other_cell = !before.is_empty() || after.len() > 1;
    starts_cell && ends_cell && has_other_cell
}

fn group_by_kind<'l, 'a>(lines: &'l [KeyLine<'a>], extent: Extent) -> Vec<Kind<'l, 'a>> {
    let syntax = |token: &Token<'a>| (token.class, if token.is_syntax() { token.text } else { "" });
    let mut kinds: Vec<Kind<'_, '_>> = Vec::new();
    let mut positions = HashMap::new();
    for line in lines {
        let before: Vec<_> = without_comments(&line.before).map(syntax).collect();
        let mut after: Vec<_> = without_comments(&line.after).map(syntax).collect();
        let first_word = after.iter().position(|&(class, _)| class == TokenClass::Word);
        match (extent, first_word) {
            (Extent::FirstWord, Some(position)) => after.truncate(position + 1),
            (Extent::Nothing, _) => after.clear(),
            _ => {}
        }
        let tokens_after = after.len();
        let position = *positions.entry((before, after)).or_insert(kinds.len());
        if position == kinds.len() {
            kinds.push(Kind { lines: Vec::new(), keys: HashSet::new(), tokens_after });
        }
        kinds[position].lines.push(line);
        kinds[position].keys.extend(&line.keys);
    }
    kinds.sort_by_key(|kind| std::cmp::Reverse(kind.keys.len()));
    kinds
}

/// Returns whether the words in which the kinds differ may be keywords. Keywords recur, whereas
/// names and descriptions are different on most lines.
fn differ_in_keywords(kinds: &[Kind<'_, '_>]) -> bool {
    let line_counts = || kinds.iter().map(|kind| kind.lines.len());
    let recurring_lines: usize = line_counts().filter(|&count| count > 1).sum();
    let are_few = kinds.len() <= MAX_KINDS;
    let do_most_recur = 2 * recurring_lines > line_counts().sum();

    // In a very short list, keywords have no chance to recur. Its lines still resemble each other.
    let main = &kinds[0];
    let resembles_main = |kind: &Kind<'_, '_>| {
        let mut pairs = main.tokens().zip(kind.tokens());
        kind.tokens().count() == main.tokens().count()
            && pairs.any(|(own, other)| own.is_syntax() && own.text == other.text)
    };
    has_most_keys(kinds)
        || do_most_recur && (are_few || main.is_rule())
        || are_few && kinds.iter().all(resembles_main)
}

/// Returns whether the first kind has most of the keys. The unique lines above it do not count,
/// since they may be a header.
fn has_most_keys(kinds: &[Kind<'_, '_>]) -> bool {
    let main = &kinds[0];
    let is_header =
        |kind: &Kind<'_, '_>| matches!(kind.lines[..], [line] if line.row < main.header_rows());
    let all_keys: HashSet<&str> =
        kinds.iter().filter(|kind| !is_header(kind)).flat_map(|kind| &kind.keys).copied().collect();
    2 * main.keys.len() > all_keys.len()
}

/// Returns whether the lines all start or all end with the same text, and the text that they share
/// next to the key has the whitespace or punctuation that is typical of configuration rules.
fn share_rule_text(lines: &[&KeyLine<'_>]) -> bool {
    let (before, after) = (lines[0].text_before(), lines[0].text_after());
    let have_same_start = lines.iter().all(|line| line.text_before() == before);
    let have_same_end = lines.iter().all(|line| line.text_after() == after);

    let rule_punctuation = [' ', '\t', '=', '"', ';', '|'];
    let is_shared_before = before.rfind(rule_punctuation).is_some_and(|offset| {
        lines.iter().all(|line| line.text_before().ends_with(&before[offset..]))
    });
    // A dot and a space are more likely to end an abbreviation than a host name.
    let ends_with_dot = lines.iter().any(|line| line.text[line.span.clone()].ends_with('.'));
    let is_shared_after = after.find(rule_punctuation).is_some_and(|offset| {
        have_same_end
            || offset == 0
                && !ends_with_dot
                && lines.iter().all(|line| line.text_after().starts_with(&after[..1]))
    });
    (have_same_start || have_same_end) && (is_shared_before || is_shared_after)
}
