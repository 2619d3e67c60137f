//! How errors cluster: runs, bursts and guard spaces (Farrell and Goodman, 1980, Tables 1 to 4) and
//! block error rate by block size (McLarnon, 1985, Table 2).

use super::{Cell, Rate, Table, Tally};

/// Runs longer than this are counted together.
const LONGEST_RUN: usize = 8;
/// This many right bits end a burst, as does a density of errors under [`BURST_DENSITY`].
const MIN_GUARD_BITS: usize = 4;
const BURST_DENSITY: f64 = 0.4;
const BLOCK_BITS: [usize; 4] = [32, 128, 512, 2048];

/// Clusters of errors, of one kind.
#[derive(Clone, Copy, Debug, Default)]
struct Clusters {
    count: u64,
    /// Those that are one error alone.
    singles: u64,
    /// The bits within them, right or wrong.
    bits: u64,
    longest: usize,
}

impl Clusters {
    fn add(&mut self, length: usize) {
        self.merge(Self { count: 1, singles: u64::from(length == 1), bits: length as u64, longest: length });
    }

    fn merge(&mut self, other: Self) {
        self.count += other.count;
        self.singles += other.singles;
        self.bits += other.bits;
        self.longest = self.longest.max(other.longest);
    }

    /// The count; the mean length and guard space, with and without the singles; and the longest.
    fn figures(&self, all_bits: u64) -> [Cell; 6] {
        let mean = |bits: u64, count: u64| {
            if count == 0 { Cell::Empty } else { Cell::Fixed(bits as f64 / count as f64, 2) }
        };
        let (longer_bits, longer) = (self.bits - self.singles, self.count - self.singles);
        [
            Cell::Fixed(self.count as f64, 0),
            mean(self.bits, self.count),
            mean(longer_bits, longer),
            mean(all_bits - self.bits, self.count),
            mean(all_bits - longer_bits, longer),
            Cell::count(self.longest),
        ]
    }
}

/// The statistics of any amount of errors, in fixed memory.
#[derive(Clone, Debug, Default)]
pub struct ErrorPattern {
    errors: Rate,
    runs: Clusters,
    runs_by_length: [u64; LONGEST_RUN + 1],
    bursts: Clusters,
    blocks: [Rate; BLOCK_BITS.len()],
}

impl ErrorPattern {
    /// Counts in one unbroken stretch: for each bit, whether it was wrong.
    pub fn add(&mut self, wrong: &[bool]) {
        let places: Vec<usize> = (0..wrong.len()).filter(|&place| wrong[place]).collect();
        self.errors.add(Rate::new(places.len(), wrong.len()));
        for run in places.chunk_by(|last, next| last + 1 == *next) {
            self.runs.add(run.len());
            self.runs_by_length[run.len().min(LONGEST_RUN + 1) - 1] += 1;
        }
        let mut rest = &places[..];
        while let [first, ..] = rest {
            let belongs = |index: &usize| {
                let is_dense = (index + 1) as f64 >= BURST_DENSITY * (rest[*index] - first + 1) as f64;
                rest[*index] - rest[index - 1] <= MIN_GUARD_BITS && is_dense
            };
            let errors = 1 + (1..rest.len()).take_while(belongs).count();
            self.bursts.add(rest[errors - 1] - first + 1);
            rest = &rest[errors..];
        }
        for (rate, size) in self.blocks.iter_mut().zip(BLOCK_BITS) {
            let spoilt = wrong.chunks_exact(size).filter(|block| block.contains(&true)).count();
            rate.add(Rate::new(spoilt, wrong.len() / size));
        }
    }

    fn rows(&self) -> Vec<(String, Cell)> {
        let bits = self.errors.chances;
        let mut rows = vec![
            ("bits".to_owned(), Cell::Fixed(bits as f64, 0)),
            ("error rate".to_owned(), Cell::Rate(self.errors)),
        ];
        for (kind, clusters) in [("runs", self.runs), ("bursts", self.bursts)] {
            let names = [
                "count",
                "mean length",
                "mean length without singles",
                "mean guard space",
                "mean guard space without singles",
                "longest",
            ];
            rows.extend(names.map(|name| format!("{kind}: {name}")).into_iter().zip(clusters.figures(bits)));
        }
        for (index, &count) in self.runs_by_length.iter().enumerate() {
            let length =
                if index < LONGEST_RUN { (index + 1).to_string() } else { format!("over {LONGEST_RUN}") };
            rows.push((
                format!("runs of {length}"),
                Cell::Percent(Rate::new(count as usize, self.runs.count as usize)),
            ));
        }
        rows.extend(
            BLOCK_BITS
                .iter()
                .zip(self.blocks)
                .map(|(size, rate)| (format!("{size}-bit blocks in error"), Cell::Percent(rate))),
        );
        rows
    }
}

impl Tally for ErrorPattern {
    fn merge(&mut self, other: Self) {
        self.errors.add(other.errors);
        self.runs.merge(other.runs);
        self.bursts.merge(other.bursts);
        self.runs_by_length.iter_mut().zip(other.runs_by_length).for_each(|(sum, count)| *sum += count);
        self.blocks.merge(other.blocks);
    }

    fn errors(&self) -> u64 {
        self.errors.events
    }
}

/// The patterns side by side, each under its name.
pub fn pattern_table(patterns: &[(&'static str, &ErrorPattern)]) -> Table {
    let columns: Vec<&str> =
        ["statistic"].into_iter().chain(patterns.iter().map(|pattern| pattern.0)).collect();
    let mut table = Table::new("Error patterns", &columns);
    let all: Vec<Vec<(String, Cell)>> = patterns.iter().map(|pattern| pattern.1.rows()).collect();
    for (row, (name, _)) in ErrorPattern::default().rows().into_iter().enumerate() {
        table.push([Cell::Text(name)].into_iter().chain(all.iter().map(|rows| rows[row].1.clone())));
    }
    table.note(format!(
        "A run is wrong bits in a row. A burst is at least {:.0}% wrong, and ends at {MIN_GUARD_BITS} right bits.",
        100.0 * BURST_DENSITY
    ));
    table
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_bursts_and_blocks_are_counted_as_defined() {
        let text = "..xx.x....x......x...x...x......".to_owned() + &".".repeat(32);
        let mut pattern = ErrorPattern::default();
        pattern.add(&text.chars().map(|sign| sign == 'x').collect::<Vec<_>>());
        assert_eq!((pattern.errors.events, pattern.runs.count, pattern.runs_by_length[1]), (7, 6, 1));
        // xx.x and x...x are dense enough; a third error after the latter is not.
        assert_eq!((pattern.bursts.count, pattern.bursts.singles, pattern.bursts.bits), (4, 2, 11));
        assert_eq!(pattern.blocks.map(|rate| (rate.events, rate.chances))[..2], [(1, 2), (0, 0)]);
        let table = pattern_table(&[("raw", &pattern)]).to_string();
        assert!(
            table
                .lines()
                .any(|line| line.starts_with("bursts: mean guard space ") && line.ends_with("13.25"))
        );
    }
}
