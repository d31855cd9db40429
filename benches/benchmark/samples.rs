//! Repeated measurements. Times drift on a shared machine, so contenders take turns.

use std::fmt::{self, Display, Formatter};

/// One figure for each round.
pub(crate) struct Samples(Vec<f64>);

/// Measures each of `count` contenders once in every round.
pub(crate) fn alternate(rounds: usize, count: usize, mut measure: impl FnMut(usize) -> f64) -> Vec<Samples> {
    let mut all: Vec<Samples> = (0..count).map(|_| Samples(Vec::new())).collect();
    for _ in 0..rounds {
        for (contender, samples) in all.iter_mut().enumerate() {
            samples.0.push(measure(contender));
        }
    }
    all
}

impl Samples {
    fn sorted(&self) -> Vec<f64> {
        let mut sorted = self.0.clone();
        sorted.sort_by(f64::total_cmp);
        sorted
    }

    pub(crate) fn median(&self) -> f64 {
        self.sorted()[self.0.len() / 2]
    }

    /// The ratio in each round.
    pub(crate) fn over(&self, other: &Self) -> Self {
        Self(self.0.iter().zip(&other.0).map(|(own, other)| own / other).collect())
    }
}

/// The median and the quartiles.
impl Display for Samples {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (sorted, digits) = (self.sorted(), f.precision().unwrap_or(1));
        let [low, high] = [sorted[sorted.len() / 4], sorted[sorted.len() - 1 - sorted.len() / 4]];
        let text = format!("{:.digits$} ({low:.digits$}-{high:.digits$})", self.median());
        write!(f, "{text:>width$}", width = f.width().unwrap_or(0))
    }
}

pub(crate) fn float(count: usize) -> f64 {
    u32::try_from(count).unwrap().into()
}
