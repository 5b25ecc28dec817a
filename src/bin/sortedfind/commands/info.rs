//! The `info` subcommand, which prints the metadata of an index.

use std::path::PathBuf;

use anyhow::Result;
use serde_json::{Value, json};

use crate::{files, output, values};

/// The minimum width of the column of field names.
const MIN_NAME_WIDTH: usize = 15;

#[derive(clap::Args)]
#[command(after_help = "Examples:\n  sortedfind info ids.bin --json | jq .keys")]
pub struct Args {
    /// The index to read
    #[arg(value_name = "INDEX")]
    file: PathBuf,
    /// Print one JSON object with the fields type, keys, min, max, key_bytes, bytes, pages,
    /// guide_pages and format_version, plus covered, values, ignore_case, packed, fingerprint_bits
    /// and false_positive_rate where they apply. The fields min, max and covered are strings, so
    /// that no precision is lost. With fingerprints, min and max are null
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Result<()> {
    let index = files::open(&args.file)?;
    let info = index.info();
    let fingerprint_bits = info.schema.fingerprint_bits();
    let ends = if fingerprint_bits.is_some() { None } else { index.ends()? };
    let [min, max] = match ends {
        Some(ends) => ends.map(|key| Some(key.to_string())),
        None => [None, None],
    };
    let mut fields = json!({
        "type": info.schema.key_type().name(),
        "keys": info.keys,
        "min": min,
        "max": max,
        "key_bytes": info.key_bytes,
        "bytes": info.bytes,
        "pages": info.pages,
        "guide_pages": info.guide_pages,
        "format_version": info.format_version,
    });
    if let Some(covered) = &info.covered {
        fields["covered"] = covered.as_str().into();
    }
    if info.value_columns > 0 {
        fields["values"] = values::column_names(&index, &args.file)?.into();
    }
    if info.schema.ignores_case() {
        fields["ignore_case"] = true.into();
    }
    if info.packed {
        fields["packed"] = true.into();
    }
    if let Some(bits) = fingerprint_bits {
        fields["fingerprint_bits"] = bits.into();
        fields["false_positive_rate"] = info.false_positive_rate().into();
    }
    if args.json {
        return output::print(output::escape_for_terminal(&fields.to_string()) + "\n");
    }
    let names = fields.as_object().into_iter().flat_map(|fields| fields.keys());
    let width = names.map(String::len).fold(MIN_NAME_WIDTH, usize::max);
    let line = |(name, value): (&String, &Value)| match value {
        Value::String(text) => format!("{name:<width$} {}\n", output::escape_for_terminal(text)),
        Value::Null => format!("{name:<width$} none\n"),
        number => format!("{name:<width$} {}\n", output::escape_for_terminal(&number.to_string())),
    };
    output::print(fields.as_object().into_iter().flatten().map(line).collect::<String>())
}
