//! A counted share and its confidence interval: Wilson's score interval (1927), with the sample
//! size reduced for events that come in clusters (Kish, "Survey Sampling", 1965).

/// So many events in so many chances, gathered over independent trials.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Rate {
    /// How often it happened.
    pub events: u64,
    /// How often it could have.
    pub chances: u64,
    /// The sums over trials of events², events·chances and chances².
    moments: [f64; 3],
}

impl Rate {
    /// The count of one trial, within which events need not be independent.
    pub fn new(events: usize, chances: usize) -> Self {
        let (hits, size) = (events as f64, chances as f64);
        Self {
            events: events as u64,
            chances: chances as u64,
            moments: [hits * hits, hits * size, size * size],
        }
    }

    /// A trial with one chance.
    pub fn once(happened: bool) -> Self {
        Self::new(usize::from(happened), 1)
    }

    /// The places in which two sequences differ.
    pub fn of_differences<T: PartialEq>(sent: &[T], received: &[T]) -> Self {
        let alike = sent.iter().zip(received).filter(|(sent, received)| sent == received).count();
        Self::new(sent.len() - alike, sent.len())
    }

    /// Adds the count of other trials.
    pub fn add(&mut self, other: Self) {
        self.events += other.events;
        self.chances += other.chances;
        self.moments.iter_mut().zip(other.moments).for_each(|(sum, moment)| *sum += moment);
    }

    /// Events per chance; zero for no chances.
    pub fn share(&self) -> f64 {
        self.events as f64 / self.chances.max(1) as f64
    }

    /// The bounds within which the true share lies with 95% confidence.
    pub fn interval(&self) -> (f64, f64) {
        const Z: f64 = 1.96;
        let (share, chances) = (self.share(), self.chances.max(1) as f64);
        let scatter = self.moments[0] - 2.0 * share * self.moments[1] + share * share * self.moments[2];
        let clustering = (scatter / (chances * share * (1.0 - share))).max(1.0);
        let weight = Z * Z * if clustering.is_finite() { clustering } else { 1.0 } / chances;
        let reach = (weight * share * (1.0 - share) + weight * weight / 4.0).sqrt();
        let bound = |side: f64| ((share + weight / 2.0 + side * reach) / (1.0 + weight)).clamp(0.0, 1.0);
        (if self.events == 0 { 0.0 } else { bound(-1.0) }, bound(1.0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn total(trials: impl Iterator<Item = Rate>) -> Rate {
        trials.fold(Rate::default(), |mut sum, trial| {
            sum.add(trial);
            sum
        })
    }

    #[test]
    fn independent_events_get_wilsons_interval() {
        let (low, high) = total((0..100).map(|n| Rate::once(n < 10))).interval();
        assert!((low - 0.0552).abs() < 1e-3 && (high - 0.1744).abs() < 1e-3);
        assert!((total((0..100).map(|_| Rate::once(false))).interval().1 - 0.037).abs() < 1e-3);
    }

    #[test]
    fn events_that_come_together_count_as_one() {
        let clustered = total((0..100).map(|n| Rate::new(if n < 10 { 50 } else { 0 }, 50))).interval();
        assert!((clustered.0 - 0.0552).abs() < 1e-3 && (clustered.1 - 0.1744).abs() < 1e-3);
    }
}
