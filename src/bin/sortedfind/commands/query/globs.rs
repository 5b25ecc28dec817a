//! Selects inputs by name with `--include`, `--exclude` and `--exclude-dir`, as GNU grep does.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use clap::ArgMatches;
use globset::{GlobBuilder, GlobMatcher};
use sortedfind::engine::inputs::Candidate;

use super::flags::INPUTS;

#[derive(clap::Args, Debug, Default)]
pub struct GlobArgs {
    /// Search only the files whose name matches this glob. This flag can be repeated. If a file
    /// matches both --include and --exclude, the later flag decides. A file that matches neither is
    /// searched, unless the first of these flags is --include
    #[arg(long, value_name = "GLOB", value_parser = compile, allow_hyphen_values = true)]
    #[arg(help_heading = INPUTS)]
    include: Vec<GlobMatcher>,
    /// Skip the files whose name matches this glob. Inside a directory, the glob must match the
    /// base name. For a path on the command line, it may match the whole path or the part after any
    /// slash. This flag can be repeated
    #[arg(long, value_name = "GLOB", value_parser = compile, allow_hyphen_values = true)]
    #[arg(help_heading = INPUTS)]
    exclude: Vec<GlobMatcher>,
    /// Like --exclude, but for directories
    #[arg(long, value_name = "GLOB", value_parser = compile_for_directory)]
    #[arg(allow_hyphen_values = true, help_heading = INPUTS)]
    exclude_dir: Vec<GlobMatcher>,

    /// The position on the command line of each `--include`.
    #[arg(skip)]
    include_positions: Vec<usize>,
    /// The position on the command line of each `--exclude`.
    #[arg(skip)]
    exclude_positions: Vec<usize>,
}

impl GlobArgs {
    /// Records the order of the flags, which decides between contradictory ones.
    pub fn with_order_of(self, matches: &ArgMatches) -> Self {
        let positions_of = |id: &str| matches.indices_of(id).into_iter().flatten().collect();
        let include_positions = positions_of("include");
        Self { include_positions, exclude_positions: positions_of("exclude"), ..self }
    }

    pub fn is_empty(&self) -> bool {
        self.include.is_empty() && self.exclude.is_empty() && self.exclude_dir.is_empty()
    }

    /// Whether this file or directory is to be searched.
    pub fn selects(&self, candidate: Candidate<'_>) -> bool {
        if candidate.is_directory {
            return !self.exclude_dir.iter().any(|glob| is_match(glob, candidate));
        }
        let last_match = |globs: &[GlobMatcher], positions: &[usize]| {
            globs.iter().rposition(|glob| is_match(glob, candidate)).map(|last| positions[last])
        };
        let included_at = last_match(&self.include, &self.include_positions);
        let excluded_at = last_match(&self.exclude, &self.exclude_positions);
        match (included_at, excluded_at) {
            (None, None) => !self.starts_with_include(),
            _ => included_at > excluded_at,
        }
    }

    fn starts_with_include(&self) -> bool {
        let Some(include) = self.include_positions.first() else { return false };
        self.exclude_positions.first().is_none_or(|exclude| include < exclude)
    }
}

fn is_match(glob: &GlobMatcher, candidate: Candidate<'_>) -> bool {
    if candidate.is_from_directory {
        return candidate.path.file_name().is_some_and(|name| glob.is_match(name));
    }
    let path = candidate.path.as_os_str().as_bytes();
    let suffixes = memchr::memchr_iter(b'/', path).map(|slash| &path[slash + 1..]);
    let mut suffixes = suffixes.filter(|suffix| !suffix.starts_with(b"/"));
    glob.is_match(candidate.path) || suffixes.any(|suffix| glob.is_match(OsStr::from_bytes(suffix)))
}

fn compile_for_directory(glob: &str) -> Result<GlobMatcher, String> {
    compile(glob.trim_end_matches('/'))
}

fn compile(glob: &str) -> Result<GlobMatcher, String> {
    match GlobBuilder::new(&to_globset_syntax(glob)).build() {
        Ok(glob) => Ok(glob.compile_matcher()),
        Err(error) => Err(error.kind().to_string()),
    }
}

/// Translates a POSIX glob. In POSIX, braces, `**` and an unclosed `[` have no special meaning, and
/// a bracket expression may contain named classes.
fn to_globset_syntax(glob: &str) -> String {
    let mut translated = String::new();
    let mut rest = glob.chars();
    while let Some(character) = rest.next() {
        if character == '['
            && let Some((members, after)) = split_bracket_expression(rest.as_str())
        {
            translated += &format!("[{members}]");
            rest = after.chars();
            continue;
        }
        match character {
            '[' | '{' | '}' => translated.extend(['\\', character]),
            '\\' => translated.extend(['\\', rest.next().unwrap_or('\\')]),
            '*' if rest.as_str().starts_with('*') => {}
            _ => translated.push(character),
        }
    }
    translated
}

/// Takes the text after a `[`. Returns the members of the bracket expression, with named classes
/// expanded, and the text after its `]`. Returns `None` if it is not closed.
fn split_bracket_expression(text: &str) -> Option<(String, &str)> {
    const NAMED_CLASSES: [(&str, &str); 12] = [
        ("[:alnum:]", "0-9A-Za-z"),
        ("[:alpha:]", "A-Za-z"),
        ("[:blank:]", " \t"),
        ("[:cntrl:]", "\x01-\x1f\x7f"),
        ("[:digit:]", "0-9"),
        ("[:graph:]", "\"-~!"),
        ("[:lower:]", "a-z"),
        ("[:print:]", " -~"),
        ("[:punct:]", ":-@[-`{-~!-/"),
        ("[:space:]", " \t-\r"),
        ("[:upper:]", "A-Z"),
        ("[:xdigit:]", "0-9A-Fa-f"),
    ];
    let (negation, mut rest) = text.split_at(usize::from(text.starts_with(['!', '^'])));
    let mut members = String::new();
    // A `]` is a member if it comes first.
    while members.is_empty() || !rest.starts_with(']') {
        let class = NAMED_CLASSES.into_iter().find(|(name, _)| rest.starts_with(name));
        let character = &rest[..rest.chars().next()?.len_utf8()];
        let (written, expanded) = class.unwrap_or((character, character));
        members += expanded;
        rest = &rest[written.len()..];
    }
    Some((format!("{negation}{members}"), &rest[1..]))
}
