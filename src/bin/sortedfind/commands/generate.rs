//! The `generate` subcommand, which prints a synthetic list of keys.

use anyhow::{Result, ensure};
use sortedfind::KeyType;

use crate::synthetic::{Distribution, as_double};
use crate::{args, output};

const EXAMPLES: &str = "\
Examples:
  sortedfind generate bursty -n 1M | sortedfind build - bursty.bin
  sortedfind generate paretian -n 10 --type f64 --seed 7";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The distribution of the keys
    kind: Distribution,
    /// The number of keys to generate. The suffixes K, M and G are powers of 1000
    #[arg(short = 'n', long, value_name = "N", value_parser = args::parse_count)]
    count: u64,
    /// The random seed. The same seed always produces the same list
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// The key type. The f64 keys are the u64 keys divided by 1024
    #[arg(short = 't', long = "type", value_name = "TYPE", default_value = "u64")]
    #[arg(value_parser = args::one_of(&[KeyType::U64, KeyType::F64], KeyType::name))]
    key_type: KeyType,
}

pub fn run(args: &Args) -> Result<()> {
    let mut out = Vec::new();
    let mut generated = 0;
    for key in args.kind.keys(args.count, args.seed) {
        if args.key_type == KeyType::F64 {
            // Whole numbers are written with an exponent, so that `build` detects the keys as
            // doubles.
            let value = as_double(key);
            let text = if value.fract() == 0.0 { format!("{value:e}") } else { value.to_string() };
            out.extend_from_slice(text.as_bytes());
        } else {
            out.extend_from_slice(itoa::Buffer::new().format(key).as_bytes());
        }
        out.push(b'\n');
        output::print_if_full(&mut out)?;
        generated += 1;
    }
    output::print(&out)?;
    ensure!(
        generated == args.count,
        "the keys overflow 64 bits after {generated} keys; use a smaller --count"
    );
    Ok(())
}
