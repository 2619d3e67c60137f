//! Where the characters start. A receiver that waits for an edge is thrown by one wrong bit; this
//! one finds the likeliest division of the whole window into characters and rest, by dynamic
//! programming, and expects a character to follow the last without a pause.

/// The signal is measured this many times in a bit.
pub(super) const TICKS_PER_BIT: usize = 8;
/// A start bit, five of data and the first stop bit.
pub(super) const CHARACTER_BITS: usize = 7;
const CHARACTER_TICKS: usize = CHARACTER_BITS * TICKS_PER_BIT;
/// From one character to the next, with 1, 1.5 and 2 stop bits.
const PERIODS: [usize; 3] = [56, 60, 64];
pub(super) const LONGEST_PERIOD_TICKS: usize = PERIODS[2] + 1;
/// What it costs, in nats, to start after a pause, and to start a tick early or late.
const PAUSE_COST: f32 = 6.0;
const JITTER_COST: f32 = 2.0;

/// The ticks at which characters start, given the evidence for mark in the bit that starts at each.
pub(super) fn starts(marks: &[f32]) -> Vec<usize> {
    if marks.len() < 3 * CHARACTER_TICKS {
        return Vec::new();
    }
    let scores = Scores::new(marks);
    let best = PERIODS.map(|period| scores.divide(period)).into_iter().max_by(|a, b| a.0.total_cmp(&b.0));
    best.map(|(_, starts)| starts).unwrap_or_default()
}

/// A score, and where the last character on the way to it started.
type Path = (f32, Option<usize>);

fn better(one: Path, other: Path) -> Path {
    if other.0 > one.0 { other } else { one }
}

struct Scores {
    /// The log-likelihood of a character that starts at each tick.
    character: Vec<f32>,
    /// That of rest from the first tick to each.
    rest: Vec<f32>,
    /// That of anything at all, for the parts of characters at the window's ends.
    anything: Vec<f32>,
}

impl Scores {
    fn new(marks: &[f32]) -> Self {
        let either: Vec<f32> =
            marks.iter().map(|mark| mark.abs() / 2.0 + ((1.0 + (-mark.abs()).exp()) / 2.0).ln()).collect();
        let character = |start: usize| {
            let data: f32 = (1..CHARACTER_BITS - 1).map(|bit| either[start + bit * TICKS_PER_BIT]).sum();
            data + (marks[start + CHARACTER_TICKS - TICKS_PER_BIT] - marks[start]) / 2.0
        };
        // A tick is judged by the bit that is centred on it.
        let running = |of_bit: &dyn Fn(usize) -> f32| {
            let sums = (0..marks.len()).scan(0.0, |sum, tick: usize| {
                *sum += of_bit(tick.saturating_sub(TICKS_PER_BIT / 2)) / TICKS_PER_BIT as f32;
                Some(*sum)
            });
            [0.0].into_iter().chain(sums).collect()
        };
        Self {
            character: (0..=marks.len() - CHARACTER_TICKS).map(character).collect(),
            rest: running(&|tick| marks[tick] / 2.0),
            anything: running(&|tick| either[tick]),
        }
    }

    /// The best division for characters that come every `period` ticks, and its score.
    fn divide(&self, period: usize) -> (f32, Vec<usize>) {
        let ticks = self.rest.len() - 1;
        // The best way to start a character at each tick, and to be at rest there.
        let mut starting: Vec<Path> = Vec::with_capacity(ticks);
        let (mut resting, mut best): (Path, Path) = ((0.0, None), (f32::MIN, None));
        for tick in 0..=ticks {
            let after = |gap: usize, cost: f32| match tick
                .checked_sub(gap)
                .filter(|&start| start < self.character.len())
            {
                Some(start) => {
                    let rest = self.rest[tick] - self.rest[start + CHARACTER_TICKS];
                    (starting[start].0 + self.character[start] + rest - cost, Some(start))
                }
                None => (f32::MIN, None),
            };
            resting.0 += self.rest[tick] - self.rest[tick.saturating_sub(1)];
            resting = better(resting, after(CHARACTER_TICKS, 0.0));
            if tick < CHARACTER_TICKS {
                resting = better(resting, (self.anything[tick], None));
            }
            if tick + CHARACTER_TICKS > ticks {
                best = better(best, (resting.0 + self.anything[ticks] - self.anything[tick], resting.1));
            }
            let regular =
                [after(period, 0.0), after(period - 1, JITTER_COST), after(period + 1, JITTER_COST)];
            starting.push(regular.into_iter().fold((resting.0 - PAUSE_COST, resting.1), better));
        }
        let mut starts: Vec<usize> = std::iter::successors(best.1, |&start| starting[start].1).collect();
        starts.reverse();
        (best.0, starts)
    }
}
