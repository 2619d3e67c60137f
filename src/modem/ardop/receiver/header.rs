//! Reads a header by maximum likelihood over every frame type and session, with the leader as the
//! phase reference. Each tone is scored as a Rician signal, so one formula covers steady paths,
//! where the reference holds, and flutter, where it does not.

use std::array::from_fn;

use super::super::format::{CONTROL_BAUD, HEADER_SYMBOLS, tone_hz};
use super::super::frame::{Header, Kind, NO_SESSION};
use super::front_end::{NARROW_HZ, Tape};
use crate::dsp::C32;
use crate::dsp::level::{arg_max, quantile};
use crate::dsp::oscillator::{phasor, shift};

/// Narrow samples in a symbol.
pub const SYMBOL: usize = NARROW_HZ / CONTROL_BAUD;
/// The symbols of the leader that are used, before the sync symbol.
pub const LEADER_SYMBOLS: usize = 10;
const FIRST: usize = LEADER_SYMBOLS + 1;
const SYMBOLS: usize = FIRST + HEADER_SYMBOLS;
/// The samples from the first of them to the end of the header.
pub const SPAN: usize = SYMBOLS * SYMBOL;
/// How far the header's phase may be taken to follow the leader's.
const COHERENCES: [f32; 3] = [0.99, 0.8, 0.0];
/// The log-odds against a session that is not expected. There are 254, and they are seldom heard.
const STRANGER_COST: f32 = 8.0;
/// The scores, with that cost paid, at which a body with a check of its own is worth reading, and at
/// which a header stands alone.
const LEAST_SCORE: f32 = 19.0;
const SURE_SCORE: f32 = 31.0;
/// The log-odds by which a header that nothing else checks must beat any that means something else.
const LEAST_LEAD: f32 = 5.0;
/// The log-odds by which it may fall short of the best sequence of tones, header or not.
const MOST_MISFIT: f32 = 6.0;
/// The part of the score that the leader alone must bring.
const LEAST_LEADER: f32 = 11.0;

type Cells = [[C32; 4]; SYMBOLS];

/// A header, and where it was.
#[derive(Clone, Copy, Debug)]
pub struct Found {
    pub header: Header,
    /// When the header starts.
    pub start_s: f64,
    pub offset_hz: f32,
    /// The log-likelihood ratio of this frame to noise alone.
    pub score: f32,
    /// Whether it fits the signal, and no header that would mean something else comes near.
    is_clear: bool,
    /// The power of a tone, and of the noise in 1 Hz.
    pub power: f32,
    pub noise_density: f32,
}

impl Found {
    /// Whether it is good enough that a header found inside it is more likely a piece of its body.
    pub fn covers(&self, inner: &Self) -> bool {
        self.is_sure()
            || self.score >= SURE_SCORE.max(inner.score / 3.0) && inner.header.session != self.header.session
    }

    /// Whether it is a frame even if its body cannot be read.
    pub fn is_sure(&self) -> bool {
        self.score >= SURE_SCORE && self.is_clear
    }
}

/// The header after a leader whose used part starts within half a symbol of `start`. `floor` is the noise in a cell.
pub fn read(tape: &Tape, start: i64, offset_hz: f32, floor: f32, session: Option<u8>) -> Option<Found> {
    let (start, cells) = timed_cells(tape, start, offset_hz);
    let peaks = peaks(&cells);
    let losers = cells[FIRST..].as_flattened().iter().map(C32::norm_sqr).sum::<f32>() - peaks;
    let outer: f32 = cells[..FIRST].iter().map(|cell| cell[0].norm_sqr() + cell[3].norm_sqr()).sum();
    let residual = (losers + outer) / (3 * HEADER_SYMBOLS + 2 * FIRST) as f32;
    let noise = residual.max((residual + floor) / 2.0).max(1e-4 * peaks);
    let power = peaks / HEADER_SYMBOLS as f32 - noise;
    // Other signals put much in the idle tones though the spectrum between their lines is quiet.
    let is_fsk = residual < 2.5 * floor + 0.1 * power;
    if power < noise || !is_fsk {
        return None;
    }
    let has_plain_leader = judge_leader(&cells, noise.min(1.5 * floor), power)?;
    let (cells, reference, late_s, more_hz) = aligned(&cells);
    let leader_score = leader_sum(&cells).norm_sqr() / (2.0 * FIRST as f32 * noise);
    let decide = |coherence: f32| {
        let (known, unknown) = (reference * coherence * power.sqrt(), power * (1.0 - coherence * coherence));
        let score = |cell: C32| {
            cell.norm_sqr() / noise
                - (cell - known).norm_sqr() / (noise + unknown)
                - (unknown / noise).ln_1p()
        };
        let scores: [[f32; 4]; HEADER_SYMBOLS] = from_fn(|symbol| cells[FIRST + symbol].map(score));
        (choose(&scores, session), scores)
    };
    let ((header, score, lead), scores) =
        COHERENCES.map(decide).into_iter().max_by(|a, b| a.0.1.total_cmp(&b.0.1))?;
    // FSK data resembles some header in most of its symbols, but seldom in all that are clear.
    let shortfall = |(&tone, scores): (&usize, &[f32; 4])| scores[arg_max(scores)] - scores[tone];
    let misfit: f32 =
        Header::tones(header.kind.code(), header.session).iter().zip(&scores).map(shortfall).sum();
    let tones = Header::tones(header.kind.code(), header.session);
    let mut energies: [f32; HEADER_SYMBOLS] =
        from_fn(|symbol| cells[FIRST + symbol][tones[symbol]].norm_sqr());
    let is_even = quantile(&mut energies, 0.3) > 0.15 * power;
    // A steady carrier reads as one tone throughout, and must not keep the notch away.
    let is_varied =
        tones.iter().filter(|&&tone| tone != tones[2]).count() > 1 || session == Some(header.session);
    // Ten clear symbols of a session that was expected are proof enough, if a fade has spoilt the leader.
    let is_exact =
        misfit == 0.0 && power > 6.0 * noise && [session, Some(NO_SESSION)].contains(&Some(header.session));
    let found = Found {
        header,
        start_s: (start + (FIRST * SYMBOL) as i64) as f64 / NARROW_HZ as f64 + late_s,
        offset_hz: offset_hz + more_hz,
        score: score + leader_score,
        is_clear: lead >= LEAST_LEAD
            && misfit < MOST_MISFIT
            && is_even
            && is_varied
            && (has_plain_leader && leader_score > LEAST_LEADER || is_exact),
        power,
        noise_density: noise.min(floor) / CONTROL_BAUD as f32,
    };
    (found.is_sure() || header.kind.is_checked() && found.score >= LEAST_SCORE && misfit < 3.0 * MOST_MISFIT)
        .then_some(found)
}

/// The start that gathers most energy, and from there each tone's amplitude in each symbol. On a single
/// path they all have the same phase.
fn timed_cells(tape: &Tape, near: i64, offset_hz: f32) -> (i64, Cells) {
    let first = near - SYMBOL as i64 / 2;
    let signal = tape.cut(first..first + (SPAN + SYMBOL) as i64);
    let sums: [Vec<C32>; 4] = from_fn(|tone| {
        let mut mixed = signal.clone();
        shift(&mut mixed, -(f64::from(offset_hz) + tone_hz(CONTROL_BAUD, tone)) / NARROW_HZ as f64, 0.0);
        let add = |total: &mut C32, sample: C32| Some(std::mem::replace(total, *total + sample));
        mixed.into_iter().chain([C32::ZERO]).scan(C32::ZERO, add).collect()
    });
    let trial = |late: usize| {
        let header_s = (late + FIRST * SYMBOL) as f64 / NARROW_HZ as f64;
        let turns: [C32; 4] = from_fn(|tone| phasor(tone_hz(CONTROL_BAUD, tone) * header_s) / SYMBOL as f32);
        let cell = |at: usize| from_fn(|tone| (sums[tone][at + SYMBOL] - sums[tone][at]) * turns[tone]);
        let cells: Cells = from_fn(|symbol| cell(late + symbol * SYMBOL));
        (peaks(&cells) + leader_sum(&cells).norm_sqr() / (2 * FIRST) as f32, first + late as i64, cells)
    };
    let (_, start, cells) =
        (0..=SYMBOL).map(trial).max_by(|a, b| a.0.total_cmp(&b.0)).expect("there are trials");
    (start, cells)
}

/// The energy of the strongest tone in each symbol of the header.
fn peaks(cells: &Cells) -> f32 {
    cells[FIRST..].iter().map(|cell| cell.iter().map(C32::norm_sqr).fold(0.0, f32::max)).sum()
}

/// A leader's symbol, on the scale of one tone of the header.
fn leader_cell(cell: &[C32; 4]) -> C32 {
    cell[1] - cell[2]
}

fn leader_sum(cells: &Cells) -> C32 {
    cells[..LEADER_SYMBOLS].iter().map(leader_cell).sum::<C32>() - leader_cell(&cells[LEADER_SYMBOLS])
}

/// Whether the symbols before the header are plainly a leader and its reversal, and not more leader or
/// FSK data; `None` if they cannot be.
/// An echo may have changed the balance of its two tones, and flutter their phase.
fn judge_leader(cells: &Cells, noise: f32, power: f32) -> Option<bool> {
    let last = &cells[FIRST - 7..FIRST];
    let of_last = |value: fn(&[C32; 4]) -> C32| last.iter().map(value).sum::<C32>();
    let (low, high) =
        (of_last(|cell| cell[1].norm_sqr().into()).re, of_last(|cell| cell[2].norm_sqr().into()).re);
    // The energy in the best fixed mixture of the two tones is the larger eigenvalue of their covariance.
    let fitting =
        (low + high) / 2.0 + ((low - high) / 2.0).hypot(of_last(|cell| cell[1] * cell[2].conj()).norm());
    let rest = last.as_flattened().iter().map(C32::norm_sqr).sum::<f32>() - fitting;
    let before = [1, 2].map(|tone| {
        cells[LEADER_SYMBOLS - 3..LEADER_SYMBOLS].iter().map(|cell| cell[tone]).sum::<C32>() / 3.0
    });
    let (size, sync) = (before[0].norm().hypot(before[1].norm()), cells[LEADER_SYMBOLS]);
    let reversed = -(sync[1] * before[0].conj() + sync[2] * before[1].conj()).re / size;
    // A leader has half the header's power, unless a fade came between them.
    let share = size * size / (power / 2.0);
    let is_plain =
        share > 0.25 && reversed > 0.5 * size - 1.1 * noise.sqrt() && rest < 30.0 * noise + 0.15 * fitting;
    let is_possible =
        share > 0.03 && reversed > 0.3 * size - 2.0 * noise.sqrt() && rest < 40.0 * noise + 0.3 * fitting;
    is_possible.then_some(is_plain)
}

/// The cells at the timing and frequency that line them up best, their phase, and those two corrections.
fn aligned(cells: &Cells) -> (Cells, C32, f64, f32) {
    let trial = |(late_s, more_hz): (f64, f32)| {
        let by_tone: [C32; 4] = from_fn(|tone| phasor(tone_hz(CONTROL_BAUD, tone) * late_s));
        let step = phasor(-f64::from(more_hz) / CONTROL_BAUD as f64);
        let mut turn = C32::ONE;
        let turned: Cells = cells.map(|cell| {
            turn *= step;
            from_fn(|tone| cell[tone] * by_tone[tone] * turn)
        });
        let mut total = leader_sum(&turned) / 2.0;
        for cell in &turned[FIRST..] {
            total += cell[arg_max(&cell.map(|tone| (tone * total.conj()).re))];
        }
        (turned, total, late_s, more_hz)
    };
    let grid = (-4..=4).flat_map(|time| (-3..=3).map(move |hz| (0.5e-3 * f64::from(time), 0.6 * hz as f32)));
    let best = grid.map(trial).max_by(|a, b| a.1.norm_sqr().total_cmp(&b.1.norm_sqr()));
    let (turned, total, late_s, more_hz) = best.expect("the grid is not empty");
    (turned, total / total.norm(), late_s, more_hz)
}

/// The likeliest header, its score, and its lead over the best that would mean something else.
fn choose(scores: &[[f32; 4]; HEADER_SYMBOLS], expected: Option<u8>) -> (Header, f32, f32) {
    let second_byte = scores[5..9].iter().fold(0, |byte, scores| byte << 2 | arg_max(scores) as u8);
    let mut ranked = Vec::new();
    for (code, kind) in (0..=255).filter_map(|code| Some((code, Kind::of(code)?))) {
        let may_be_outside = kind.is_sessionless() || matches!(kind, Kind::Data { .. } | Kind::End);
        let inside = [expected.map(|session| (session, 0.0)), Some((second_byte ^ code, STRANGER_COST))];
        let inside = inside.into_iter().flatten().filter(|_| !kind.is_sessionless());
        for (session, cost) in inside.chain(may_be_outside.then_some((NO_SESSION, 0.0))) {
            let score: f32 =
                Header::tones(code, session).iter().zip(scores).map(|(&tone, cell)| cell[tone]).sum();
            ranked.push((Header { kind, session }, score - cost));
        }
    }
    let (best, score) = *ranked.iter().max_by(|a, b| a.1.total_cmp(&b.1)).expect("there are frame types");
    let differs = |other: &Header| {
        let is_alike = matches!(
            (other.kind, best.kind),
            (Kind::Ack { .. }, Kind::Ack { .. }) | (Kind::Nak { .. }, Kind::Nak { .. })
        );
        other.kind != best.kind && !is_alike
            || Some(best.session) == expected && other.session != best.session
    };
    let rival = ranked.iter().filter(|other| differs(&other.0)).map(|other| other.1).fold(f32::MIN, f32::max);
    (best, score, score - rival)
}
