//! Generates synthetic key lists for `generate` and `bench`. The Adaptive Search paper names its
//! distributions but gives no parameters, so the parameters here are round numbers that were chosen
//! before anything was measured.

use clap::ValueEnum;
use fastrand::Rng;
// The system's math library is not used, because a seed must produce the same list everywhere.
use libm::{cos, exp, log, pow, round};

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Distribution {
    /// Equal gaps between keys, which the Adaptive Search paper calls uniform
    #[value(aliases = ["fixed", "uniform"])]
    FixedGap,
    /// Growing gaps, where gap number i is random between 1 and 2i
    Increasing,
    /// Ten zones of equal gaps, where the gap doubles from each zone to the next
    Stepwise,
    /// Pareto-distributed keys, where the first 80% have the same sum as the last 20%
    #[value(alias = "pareto")]
    Paretian,
    /// Uniformly random keys from 0 to 2^64, unsorted
    Random,
    /// Log-normal keys with a median of 10^13 and a sigma of 2, unsorted
    Lognormal,
    /// Random gaps from a Pareto distribution with shape 0.7
    Bursty,
    /// 0, 1, 2 and so on, followed by 2^63. This is the worst case for interpolation search
    Outlier,
}

impl Distribution {
    pub fn name(self) -> String {
        self.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
    }

    /// Generates `count` keys in constant memory. The sorted distributions never repeat a key. The
    /// iterator ends early if a key would overflow 64 bits, which takes billions of keys.
    pub fn keys(self, count: u64, seed: u64) -> impl Iterator<Item = u64> {
        let mut rng = Rng::with_seed(seed);
        let mut last = rng.u64(..1000);
        // This is the gap for `FixedGap`, and the gap in the first zone for `Stepwise`.
        let unit = rng.u64(2..100);
        // For `Paretian`, this is the fraction of the distribution that lies above the previous
        // key.
        let mut above = 1.0;
        (0..count).map_while(move |position| {
            // The result is in (0, 1], so its logarithm is finite.
            let mut draw = || 1.0 - rng.f64();
            let gap = match self {
                Self::Random => return Some(rng.u64(..)),
                Self::Outlier => {
                    return Some(if position + 1 < count { position } else { 1 << 63 });
                }
                Self::Lognormal => {
                    // The Box-Muller transform.
                    let normal = (-2.0 * log(draw())).sqrt() * cos(std::f64::consts::TAU * draw());
                    return Some((1e13 * exp(2.0 * normal)) as u64);
                }
                Self::FixedGap => unit,
                Self::Increasing => rng.u64(1..=2 * (position + 1)),
                Self::Stepwise => unit << (u128::from(position) * 10 / u128::from(count)),
                // This is the inverse CDF of the Pareto distribution, capped to keep keys within 64
                // bits.
                Self::Bursty => round(exp(log(draw()) / -0.7).min((1u64 << 48) as f64)) as u64,
                Self::Paretian => {
                    // Sampling the minimum of the remaining draws yields the keys in order without
                    // storing them.
                    above *= pow(draw(), 1.0 / (count - position) as f64);
                    let exponent = log(0.5) / log(0.2) - 1.0;
                    ((1e10 * pow(above, exponent)) as u64).saturating_sub(last).max(1)
                }
            };
            last = last.checked_add(gap)?;
            Some(last)
        })
    }
}

/// Converts a key to a double. Dividing by a power of two adds a fractional part without changing
/// the shape of the distribution.
pub fn as_double(key: u64) -> f64 {
    key as f64 / 1024.0
}
