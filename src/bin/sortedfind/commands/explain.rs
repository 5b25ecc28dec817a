//! The `explain` subcommand, which traces one lookup and draws each of its probes. The *bracket* is
//! the range of positions at which the target key may still be, and it narrows with each probe.

use std::ffi::OsString;
use std::path::PathBuf;

use anyhow::Result;
use sortedfind::engine::display::pluralize;
use sortedfind::{Cost, Key, Probe, Search, Step, Strategy};

use crate::cost::{CostArgs, describe_usage};
use crate::files;
use crate::output::{self, columns};

/// The number of probes that are shown from each end of a long trace.
const PROBES_PER_END: usize = 60;
/// The maximum width of a key in the table of probes.
const MAX_KEY_CHARS: usize = 20;

const EXAMPLES: &str = "\
Examples:
  sortedfind explain ids.bin 12345
  sortedfind explain --plain --algorithm binary ids.bin 12345";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The index to read
    #[arg(value_name = "INDEX")]
    file: PathBuf,
    /// The key to look up. The exit status is 1 if it is not found
    #[arg(allow_negative_numbers = true)]
    key: OsString,
    #[command(flatten)]
    cost: CostArgs,
}

pub fn run(args: &Args) -> Result<bool> {
    let before = args.cost.prepare(std::slice::from_ref(&args.file))?;
    let index = files::open(&args.file)?;
    let mut searcher = args.cost.searcher(&index).counted(true);
    let key = files::parse_key(&index, &args.file, &args.key)?;
    let trace = searcher.trace(&key, PROBES_PER_END)?;
    let usage = before.elapsed();
    let cost = searcher.cost();

    let (algorithm, method) = match args.cost.strategy() {
        Strategy::Plain(algorithm) => (algorithm, "as published"),
        Strategy::Guided(algorithm) => (algorithm, "from the guide"),
        _ => unreachable!("the options make no other strategy"),
    };
    let mut probes = trace.searches.iter().flat_map(|search| &search.probes);
    let is_hashed = probes.any(|probe| probe.step == Step::Hash);
    let method = if is_hashed { "by its hash" } else { method };
    let name = output::escape_for_terminal(&args.file.to_string_lossy());
    let file = format!("{name} ({})", files::summarize(&index));
    let mut lines = vec![
        format!("{} in {file}", format_key(&key)),
        format!("{} search, {method}\n", algorithm.name()),
    ];
    let has_ranges = index.schema().has_ranges();
    for search in &trace.searches {
        let covers_whole_index = search.among == index.len() && search.key == key;
        if let Some(bits) = index.schema().fingerprint_bits() {
            lines.push(format!(
                "searching for the key's {bits}-bit fingerprint, {}; the keys below are \
                 fingerprints too",
                search.key
            ));
        } else if !covers_whole_index {
            lines.push(format!(
                "{} among the {} of its section",
                format_key(&search.key),
                pluralize(search.among, "key")
            ));
        }
        lines.extend(probe_table(search, index.info().packed));
        lines.push(if search.found {
            format!("found at position {}", search.position)
        } else if has_ranges {
            format!("{} start below it", pluralize(search.position, "range"))
        } else {
            format!("absent: it would be at position {}", search.position)
        });
    }
    match &trace.holder {
        Some(holder) if *holder != key => lines.push(format!("held by {}", format_key(holder))),
        Some(_) => {}
        None if trace.searches.is_empty() && index.schema().fingerprint_bits().is_some() => {
            lines.push("absent: the index is empty".to_owned())
        }
        None if trace.searches.is_empty() => {
            lines.push("absent: the header shows no key of its length or kind".to_owned())
        }
        None if has_ranges => lines.push("absent: no range holds it".to_owned()),
        None => {}
    }
    lines.push(format_totals(cost));
    if args.cost.cold {
        lines.push(format!("kernel: {}", describe_usage(usage)));
    }
    index.ensure_unchanged()?;
    output::print_ignoring_closed_pipe(lines.join("\n") + "\n")?;
    args.cost.report(cost, usage);
    Ok(trace.holder.is_some())
}

fn format_key(key: &Key) -> String {
    output::escape_for_terminal(&key.to_string())
}

fn format_totals(cost: Cost) -> String {
    let accesses =
        format!("{} access{}", cost.accesses, if cost.accesses == 1 { "" } else { "es" });
    let iterations = pluralize(cost.iterations, "iteration");
    let pages = pluralize(cost.pages_touched, "page");
    format!("{accesses}, {iterations}, {pages} (the header included)")
}

/// Formats one search as a table with a line per probe. Each line ends with a diagram of the
/// bracket that remained after the probe.
fn probe_table(trace: &Search, is_packed: bool) -> Vec<String> {
    let probes = &trace.probes;
    let key = trace.key.to_string();
    if probes.is_empty() {
        return Vec::new();
    }
    let mut rows =
        vec![["#", "step", "position", "page", "key seen", "left"].map(String::from).to_vec()];
    for probe in probes {
        let left = probe.left.end.saturating_sub(probe.left.start);
        let seen = match (&probe.key, probe.step, left) {
            (Some(seen), ..) => shorten(&seen.to_string(), &key),
            (None, Step::Hash, 0) => "(no such hash)".to_owned(),
            (None, Step::Hash, 1) => "(its hash)".to_owned(),
            (None, Step::Hash, _) => "(a crowded bucket)".to_owned(),
            (None, ..) => "(past the end)".to_owned(),
        };
        rows.push(vec![
            probe.number.to_string(),
            format!("{:?}", probe.step).to_lowercase(),
            position_of(probe).map_or("-".to_owned(), |position| position.to_string()),
            probe.page.to_string(),
            seen,
            left.to_string(),
        ]);
    }
    let text = columns(&rows, |column| column == 1);
    let terminal_width =
        terminal_size::terminal_size_of(std::io::stdout()).map_or(100, |(width, _)| width.0.into());
    let half_width = (usize::saturating_sub(terminal_width, text[0].len() + 3) / 2).clamp(4, 24);
    let diagram = Diagram {
        rank: trace.position,
        count: trace.among,
        half_width,
        is_colored: output::should_use_color(),
    };

    let mut lines =
        vec![format!("{}  {:^2$}", text[0], "bracket", 2 * half_width + 1).trim_end().to_owned()];
    let mut expected = 1;
    for (probe @ Probe { number, .. }, text) in probes.iter().zip(&text[1..]) {
        if *number > expected {
            lines.push(format!("... {} not shown", pluralize(number - expected, "probe")));
        }
        lines.push(format!("{text}  {}", diagram.draw(probe)));
        expected = number + 1;
    }
    lines.push(
        "\n`=` is the bracket left and `*` the probe, on a log scale around the answer `|`."
            .to_owned(),
    );
    if is_packed {
        lines.push(
            "An interpolation or halving reads both ends of a packed page; one is shown.\n\
             The key's high bits then select a bucket in the page. An empty bucket needs no probe."
                .to_owned(),
        );
    } else if probes.iter().any(|probe| probe.accesses > 1) {
        lines.push(
            "An interpolation or halving reads both ends of a few keys; one is shown.".to_owned(),
        );
    }
    lines.push(String::new());
    lines
}

/// Returns the position that a probe read. A hash probe has a position only if it leaves exactly
/// one candidate.
fn position_of(probe: &Probe) -> Option<u64> {
    let has_position = probe.step != Step::Hash || probe.left.end == probe.left.start + 1;
    has_position.then_some(probe.position)
}

/// Shortens a long key for display, keeping the part where it first differs from `target`.
fn shorten(seen: &str, target: &str) -> String {
    let printable = |c: char| if c.is_control() { '?' } else { c };
    let mut chars: Vec<char> = seen.chars().map(printable).collect();
    let common_prefix = seen.chars().zip(target.chars()).take_while(|(a, b)| a == b).count();
    let cut = common_prefix
        .saturating_sub(MAX_KEY_CHARS / 2)
        .min(chars.len().saturating_sub(MAX_KEY_CHARS));
    if cut > 0 {
        chars.splice(..cut + 2, ['.', '.']);
    }
    if chars.len() > MAX_KEY_CHARS {
        chars.splice(MAX_KEY_CHARS - 2.., ['.', '.']);
    }
    chars.into_iter().collect()
}

/// Draws the index as a row of cells with the answer in the middle. The scale is logarithmic in the
/// distance from the answer, because on a linear scale the bracket would vanish after two probes.
struct Diagram {
    /// The position of the answer.
    rank: u64,
    /// The number of keys that were searched.
    count: u64,
    /// The number of cells on each side of the middle cell.
    half_width: usize,
    is_colored: bool,
}

impl Diagram {
    fn cell(&self, position: u64) -> usize {
        let scale = |distance: u64| ((distance + 1) as f64).ln();
        let fraction = scale(position.abs_diff(self.rank)) / scale(self.count);
        let cells = ((fraction * self.half_width as f64).ceil() as usize).min(self.half_width);
        if position < self.rank { self.half_width - cells } else { self.half_width + cells }
    }

    fn draw(&self, probe: &Probe) -> String {
        let file = self.cell(0)..=self.cell(self.count - 1).max(self.half_width);
        let bracket = self.cell(probe.left.start)..=self.cell(probe.left.end.saturating_sub(1));
        // Returns the character for a cell, and its ANSI color code.
        let mark = |cell: usize| match cell {
            _ if position_of(probe).is_some_and(|position| cell == self.cell(position)) => {
                ('*', "1;33")
            }
            _ if cell == self.half_width => ('|', "1"),
            _ if !probe.left.is_empty() && bracket.contains(&cell) => ('=', "36"),
            _ if file.contains(&cell) => ('.', "2"),
            _ => (' ', "0"),
        };
        let paint = |(mark, color): (char, &str)| {
            if self.is_colored { format!("\x1b[{color}m{mark}\x1b[0m") } else { mark.to_string() }
        };
        (0..=*file.end()).map(mark).map(paint).collect()
    }
}
