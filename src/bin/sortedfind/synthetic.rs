//! Synthetic key lists. The paper names its distributions and gives no parameters, so those here
//! are round numbers, fixed before anything was measured.

use clap::ValueEnum;
use fastrand::Rng;
// Not the system's: a seed must give the same list everywhere.
use libm::{cos, exp, log, pow, round};

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Kind {
    /// Equal gaps; what the paper calls uniform
    #[value(aliases = ["fixed", "uniform"])]
    FixedGap,
    /// Gap number i is drawn from 1 to 2i
    Increasing,
    /// Ten zones of equal gaps, each zone's twice the last's
    Stepwise,
    /// Pareto values: the first 80% of the keys sum to as much as the last 20%
    #[value(alias = "pareto")]
    Paretian,
    /// Drawn evenly from 0 to 2^64, unsorted
    Random,
    /// 10^13 times e to a normal draw of deviation 2, unsorted
    Lognormal,
    /// Gaps drawn from a Pareto distribution of shape 0.7
    Bursty,
    /// 0, 1, 2 and so on, then 2^63: the worst case for interpolation
    Outlier,
}

impl Kind {
    pub fn name(self) -> String {
        self.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
    }

    /// `count` keys, in constant memory. Sorted kinds never repeat a key. The list ends early if
    /// its keys outgrow 64 bits, which takes billions of them.
    pub fn keys(self, count: u64, seed: u64) -> impl Iterator<Item = u64> {
        let mut rng = Rng::with_seed(seed);
        let mut last = rng.u64(..1000);
        // The gap of `FixedGap`, and the first of `Stepwise`.
        let unit = rng.u64(2..100);
        // For `Paretian`: the share of the distribution that lies above the last key.
        let mut above = 1.0;
        (0..count).map_while(move |at| {
            // In (0, 1], so that it has a logarithm.
            let mut draw = || 1.0 - rng.f64();
            let gap = match self {
                Self::Random => return Some(rng.u64(..)),
                Self::Outlier => return Some(if at + 1 < count { at } else { 1 << 63 }),
                Self::Lognormal => {
                    // The Box-Muller transform.
                    let normal = (-2.0 * log(draw())).sqrt() * cos(std::f64::consts::TAU * draw());
                    return Some((1e13 * exp(2.0 * normal)) as u64);
                }
                Self::FixedGap => unit,
                Self::Increasing => rng.u64(1..=2 * (at + 1)),
                Self::Stepwise => unit << (u128::from(at) * 10 / u128::from(count)),
                // The inverse of the Pareto distribution, capped so that the keys stay in 64 bits.
                Self::Bursty => round(exp(log(draw()) / -0.7).min((1u64 << 48) as f64)) as u64,
                Self::Paretian => {
                    // The next smallest of the draws still to come, so that none need be stored.
                    above *= pow(draw(), 1.0 / (count - at) as f64);
                    let exponent = log(0.5) / log(0.2) - 1.0;
                    ((1e10 * pow(above, exponent)) as u64).saturating_sub(last).max(1)
                }
            };
            last = last.checked_add(gap)?;
            Some(last)
        })
    }
}

/// A key as a double. Dividing by a power of two gives it a fraction and keeps the list's shape.
pub fn as_double(key: u64) -> f64 {
    key as f64 / 1024.0
}
