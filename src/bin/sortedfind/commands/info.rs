//! The `info` subcommand, which prints the metadata of an index.

use std::path::PathBuf;

use anyhow::Result;
use serde_json::{Value, json};

use crate::{files, output, values};

#[derive(clap::Args)]
#[command(after_help = "Examples:\n  sortedfind info ids.bin --json | jq .keys")]
pub struct Args {
    /// An index created by `build` or `merge`
    #[arg(value_name = "INDEX")]
    file: PathBuf,
    /// Print one JSON object with the fields type, keys, min, max, key_bytes, bytes, pages,
    /// guide_pages and format_version, plus covered, values, ignore_case and packed where they apply. The
    /// fields min, max and covered are strings, so that no precision is lost
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Result<()> {
    let index = files::open(&args.file)?;
    let info = index.info();
    let [min, max] = match index.ends()? {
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
    if let Some(covered) = info.covered {
        fields["covered"] = covered.into();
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
    if args.json {
        return output::print(output::escape_for_terminal(&fields.to_string()) + "\n");
    }
    let line = |(name, value): (&String, &Value)| match value {
        Value::String(text) => format!("{name:<15} {}\n", output::escape_for_terminal(text)),
        Value::Null => format!("{name:<15} none\n"),
        number => format!("{name:<15} {}\n", output::escape_for_terminal(&number.to_string())),
    };
    output::print(fields.as_object().into_iter().flatten().map(line).collect::<String>())
}
