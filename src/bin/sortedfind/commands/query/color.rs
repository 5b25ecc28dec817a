//! Colors the output, using the styles in the `GREP_COLORS` environment variable.

use std::ops::Range;

use anyhow::Result;

use super::printer::OutputBuffer;
use crate::output;

/// The parameters of an ANSI color escape sequence, such as `1;31`. An empty style leaves text
/// unchanged.
#[derive(Clone, Debug, Default)]
pub struct Style {
    code: String,
    /// Whether each escape sequence is followed by one that erases the rest of the line.
    erases_line: bool,
}

impl Style {
    pub fn is_plain(&self) -> bool {
        self.code.is_empty()
    }

    /// Appends `text` in this style. The color is reset before any line ending.
    #[inline]
    pub fn paint(&self, text: &[u8], out: &mut Vec<u8>) {
        if self.is_plain() {
            return out.extend_from_slice(text);
        }
        let line_end_len = text.iter().rev().take_while(|byte| b"\r\n".contains(byte)).count();
        let (content, line_end) = text.split_at(text.len() - line_end_len);
        if !content.is_empty() {
            let end: &[u8] = if self.erases_line { b"m\x1b[K" } else { b"m" };
            for part in [b"\x1b[", self.code.as_bytes(), end, content, b"\x1b[", end] {
                out.extend_from_slice(part);
            }
        }
        out.extend_from_slice(line_end);
    }
}

/// The style of each part of the output. The default palette has no colors.
#[derive(Clone, Debug, Default)]
pub struct Palette {
    pub key: Style,
    path: Style,
    pub number: Style,
    pub separator: Style,
    pub group_separator: Style,
    pub selected_line: Style,
    pub other_line: Style,
}

impl Palette {
    /// Parses `settings`, a value of `GREP_COLORS` such as `ms=1;32:fn=34`. As in grep, unknown and
    /// malformed entries are ignored.
    pub fn new(settings: &str, shows_paths: bool, is_inverted: bool, has_context: bool) -> Self {
        Self::parse(settings, shows_paths, is_inverted, has_context, false)
    }

    /// Like [`new`](Self::new), but with exactly the escape sequences that GNU grep writes.
    pub fn like_grep(settings: &str, is_inverted: bool, has_context: bool) -> Self {
        let erases_line = !settings.split(':').any(|setting| setting == "ne");
        Self::parse(&format!("mt=01;31:{settings}"), true, is_inverted, has_context, erases_line)
    }

    fn parse(
        settings: &str,
        shows_paths: bool,
        is_inverted: bool,
        has_context: bool,
        erases_line: bool,
    ) -> Self {
        let style = |code: &str| Style { code: code.to_owned(), erases_line };
        let mut palette = Self { key: style("1;31"), path: style("35"), ..Self::default() };
        palette.group_separator = style("36");
        // With `-v`, the keys that were found are in the context lines.
        let key_entry = if is_inverted { "mc" } else { "ms" };
        // A line number stands out without color unless a path precedes it.
        if shows_paths {
            palette.number = style("32");
            palette.separator = style("36");
        }
        for (name, code) in settings.split(':').filter_map(|setting| setting.split_once('=')) {
            let target = match name {
                _ if !code.bytes().all(|byte| byte.is_ascii_digit() || byte == b';') => continue,
                _ if name == "mt" || name == key_entry => &mut palette.key,
                "fn" => &mut palette.path,
                "ln" => &mut palette.number,
                "se" => {
                    palette.group_separator = style(code);
                    &mut palette.separator
                }
                "sl" => &mut palette.selected_line,
                "cx" => &mut palette.other_line,
                _ => continue,
            };
            *target = style(code);
        }
        if is_inverted {
            if !has_context {
                palette.key = Style::default();
            }
            if settings.split(':').any(|setting| setting == "rv") {
                std::mem::swap(&mut palette.selected_line, &mut palette.other_line);
            }
        }
        palette
    }

    /// Whether any of a line's own text is colored, as opposed to only its prefix.
    pub fn paints_lines(&self) -> bool {
        ![&self.key, &self.selected_line, &self.other_line].into_iter().all(Style::is_plain)
    }

    /// Appends a path. File names are untrusted, so control characters are escaped on a terminal.
    pub fn push_path(&self, path: &[u8], out: &mut Vec<u8>) {
        let mut escaped = path.to_vec();
        output::escape_if_terminal(&mut escaped, 0);
        self.path.paint(&escaped, out);
    }
}

/// Colors a line and highlights its keys.
pub struct Brush<'a> {
    /// The spans of the chunk to highlight, in order and without overlaps.
    pub keys: &'a [Range<u32>],
    /// Whether the quotes around a key are highlighted with it, as they are in a table's cell.
    pub includes_quotes: bool,
    pub key_style: &'a Style,
    pub line_style: &'a Style,
}

impl Brush<'_> {
    /// Appends `span` of the chunk's `text` to `out`.
    pub fn paint(&self, text: &[u8], span: Range<u32>, out: &mut OutputBuffer<'_>) -> Result<()> {
        let count_before = |offset: u32| self.keys.partition_point(|key| key.start < offset);
        let mut painted_to = span.start as usize;
        for key_span in &self.keys[count_before(span.start)..count_before(span.end)] {
            out.flush_within_line()?;
            let mut start = key_span.start as usize;
            let mut end = key_span.end as usize;
            if self.includes_quotes
                && text[..start].ends_with(b"\"")
                && text[end..].starts_with(b"\"")
            {
                start -= 1;
                end += 1;
            }
            self.line_style.paint(&text[painted_to..start], out);
            self.key_style.paint(&text[start..end], out);
            painted_to = end;
        }
        self.line_style.paint(&text[painted_to..span.end as usize], out);
        Ok(())
    }
}
