//! The `range` subcommand, which prints the keys of an index in order.

use std::ffi::OsString;
use std::io::Write;
use std::net::IpAddr;
use std::ops::Bound;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use ipnet::{IpNet, IpSubnets, Ipv4Subnets, Ipv6Subnets};
use sortedfind::engine::text::Delimiter;
use sortedfind::{Index, Key, Keys};

use crate::values::{self, ValueWriter};
use crate::{args, files, output};

const EXAMPLES: &str = "\
Examples:
  sortedfind range ids.bin --from 1000 --to 1999
  sortedfind range hashes.bin --prefix 5baa6
  sortedfind range ids.bin --skip 1000000 --limit 10";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The index to read
    #[arg(value_name = "INDEX")]
    file: PathBuf,
    /// Print only keys greater than or equal to KEY
    #[arg(long, value_name = "KEY", allow_hyphen_values = true)]
    from: Option<OsString>,
    /// Print only keys less than or equal to KEY
    #[arg(long, value_name = "KEY", allow_hyphen_values = true)]
    to: Option<OsString>,
    /// Print only keys that start with TEXT. This is not supported for numbers or addresses
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    prefix: Option<OsString>,
    /// Skip the first N results
    #[arg(long, value_name = "N", value_parser = args::parse_count)]
    skip: Option<u64>,
    /// Print at most N lines
    #[arg(long, value_name = "N", value_parser = args::parse_count)]
    limit: Option<u64>,
    /// Print only the number of results
    #[arg(short, long)]
    count: bool,
    /// Print the stored values after each key
    #[arg(long)]
    value: bool,
}

pub fn run(args: &Args) -> Result<bool> {
    let index = files::open(&args.file)?;
    let bound = |text: &Option<OsString>| match text {
        Some(text) => files::parse_key(&index, &args.file, text).map(Bound::Included),
        None => Ok(Bound::Unbounded),
    };
    let mut keys = index.range((bound(&args.from)?, bound(&args.to)?))?;
    if let Some(prefix) = &args.prefix {
        let key_type = index.key_type();
        ensure!(
            key_type.has_prefixes(),
            "--prefix only works with text, hex, uuid, bytes and domain keys; \
             for {key_type} keys use --from and --to"
        );
        keys = keys.with_prefix(prefix.as_bytes()).context("--prefix")?;
    }
    if args.value {
        values::column_names(&index, &args.file)?;
    }
    let skip = args.skip.unwrap_or(0);
    let limit = args.limit.unwrap_or(u64::MAX);
    let mut printer = EntryPrinter::new(&index);
    printer.only_counts = args.count;
    if args.value {
        printer.add_values(false);
    }
    if args.count && !splits_into_blocks(&index) {
        printer.lines = keys.remaining().saturating_sub(skip).min(limit);
    } else {
        printer.print(keys, skip, limit, |_| true)?;
    }
    let lines = printer.finish()?;
    if args.count {
        output::print_ignoring_closed_pipe(format!("{lines}\n"))?;
    }
    Ok(lines > 0)
}

/// Whether an entry may print as several CIDR blocks. If so, the lines cannot be counted without
/// visiting every entry.
fn splits_into_blocks(index: &Index) -> bool {
    index.schema().has_ranges() && index.key_type().is_address()
}

/// Prints the entries of an index, for `range` and for `query --unmatched`.
pub struct EntryPrinter<'a> {
    index: &'a Index,
    /// Whether the lines are counted instead of printed.
    pub only_counts: bool,
    /// The text that starts each line.
    pub prefix: Vec<u8>,
    values: Option<ValueWriter>,
    /// Output that has not been written yet.
    out: Vec<u8>,
    /// The number of lines printed or counted so far.
    lines: u64,
}

impl<'a> EntryPrinter<'a> {
    pub fn new(index: &'a Index) -> Self {
        Self {
            index,
            only_counts: false,
            prefix: Vec::new(),
            values: None,
            out: Vec::new(),
            lines: 0,
        }
    }

    /// Appends each entry's values to its lines.
    pub fn add_values(&mut self, escapes_formulas: bool) {
        let columns = self.index.info().value_columns;
        self.values = Some(ValueWriter::fields(Delimiter::TAB, columns, escapes_formulas));
    }

    /// Prints up to `limit` lines, after skipping `skip`. `is_wanted` is called with the iterator
    /// each time that it has returned an entry, and decides whether that entry is printed.
    pub fn print(
        &mut self,
        keys: Keys<'_>,
        skip: u64,
        limit: u64,
        is_wanted: impl Fn(&Keys<'_>) -> bool,
    ) -> Result<()> {
        if splits_into_blocks(self.index) {
            self.print_blocks(keys, skip, limit, is_wanted)
        } else {
            self.print_keys(keys, skip, limit, is_wanted)
        }
    }

    /// Writes the remaining output, and returns the number of lines.
    pub fn finish(self) -> Result<u64> {
        self.index.ensure_unchanged()?;
        output::print_ignoring_closed_pipe(self.out)?;
        Ok(self.lines)
    }

    /// Prints a line for each key, or for each range of integers.
    fn print_keys(
        &mut self,
        mut keys: Keys<'_>,
        skip: u64,
        limit: u64,
        is_wanted: impl Fn(&Keys<'_>) -> bool,
    ) -> Result<()> {
        let has_ranges = self.index.schema().has_ranges();
        // `nth` seeks directly to a key without reading the keys that it skips.
        let mut to_skip = skip as usize;
        while self.lines < limit
            && let Some(key) = keys.nth(to_skip)
        {
            to_skip = 0;
            let key = key?;
            if !is_wanted(&keys) {
                continue;
            }
            if self.only_counts {
                self.lines += 1;
                continue;
            }
            self.start_line();
            if has_ranges {
                let [first, last] = key.ends();
                write!(self.out, "{first}\t{last}")?;
            } else {
                output::push_key(&key, &mut self.out);
            }
            self.end_line(&keys)?;
        }
        Ok(())
    }

    /// Splits address ranges into CIDR blocks, and prints or counts one line for each block.
    fn print_blocks(
        &mut self,
        mut ranges: Keys<'_>,
        mut to_skip: u64,
        limit: u64,
        is_wanted: impl Fn(&Keys<'_>) -> bool,
    ) -> Result<()> {
        while self.lines < limit
            && let Some(range) = ranges.next()
        {
            let range = range?;
            if !is_wanted(&ranges) {
                continue;
            }
            for block in cidr_blocks(&range) {
                if to_skip > 0 {
                    to_skip -= 1;
                } else if self.lines == limit {
                    break;
                } else if self.only_counts {
                    self.lines += 1;
                } else {
                    self.start_line();
                    let is_one_address = block.prefix_len() == block.max_prefix_len();
                    if is_one_address {
                        write!(self.out, "{}", block.addr())?;
                    } else {
                        write!(self.out, "{block}")?;
                    }
                    self.end_line(&ranges)?;
                }
            }
        }
        Ok(())
    }

    #[inline]
    fn start_line(&mut self) {
        if !self.prefix.is_empty() {
            self.out.extend_from_slice(&self.prefix);
        }
    }

    /// Ends the current line. With `--value`, it first appends the values of the key that `keys`
    /// returned most recently.
    #[inline]
    fn end_line(&mut self, keys: &Keys<'_>) -> Result<()> {
        if let Some(values) = &mut self.values {
            values.append_stored(0, keys.values()?.iter(), &mut self.out);
        }
        self.out.push(b'\n');
        self.lines += 1;
        if self.out.len() >= output::FLUSH_BYTES {
            self.index.ensure_unchanged()?;
            output::print_if_full(&mut self.out)?;
        }
        Ok(())
    }
}

/// Returns the fewest CIDR blocks that exactly cover `range`. The iterator is empty unless the key
/// is an address or a range of addresses.
fn cidr_blocks(range: &Key) -> impl Iterator<Item = IpNet> + use<> {
    let blocks: Option<IpSubnets> = match range.ends().map(|end| end.as_ip()) {
        [Some(IpAddr::V4(first)), Some(IpAddr::V4(last))] => {
            Some(Ipv4Subnets::new(first, last, 0).into())
        }
        [Some(IpAddr::V6(first)), Some(IpAddr::V6(last))] => {
            Some(Ipv6Subnets::new(first, last, 0).into())
        }
        _ => None,
    };
    blocks.into_iter().flatten()
}

#[test]
fn range_prints_as_cidr_only_if_it_is_a_single_block() {
    let schema = sortedfind::Schema::from(sortedfind::KeyType::Ipv6).with_ranges();
    let mut ranges = vec!["0.0.0.0/0".to_owned(), "8000::/1".to_owned()];
    for first in 0..=16 {
        for last in first..=16 {
            ranges.push(format!("10.0.0.{first}-10.0.0.{last}"));
            ranges.push(format!("1::{first:x}-1::{last:x}"));
        }
    }
    for range in ranges {
        let key = schema.parse(range.as_bytes()).unwrap();
        let expected = match cidr_blocks(&key).collect::<Vec<_>>()[..] {
            [block] if block.prefix_len() < block.max_prefix_len() => block.to_string(),
            _ => key.to_string(),
        };
        assert_eq!(sortedfind::engine::display::format_key(&key), expected.as_bytes(), "{range}");
    }
}
