//! Reads a header by maximum likelihood over every frame type and session, with the leader as the
//! phase reference. Each tone is scored as a Rician signal, so one formula covers steady paths,
//! where the reference holds, and flutter, where it does not.

use std::array::from_fn;

use super::super::format::{CONTROL_BAUD, HEADER_SYMBOLS, tone_hz};
use super::super::frame::{Header, Kind, NO_SESSION};
use super::front_end::{NARROW_HZ, Tape};
use crate::dsp::C32;
use crate::dsp::level::arg_max;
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
/// Scores, with that cost paid, that noise reaches about once an hour and far less than once a day.
/// A body's own check backs up the first.
const LEAST_SCORE: f32 = 22.0;
const SURE_SCORE: f32 = 31.0;
/// The log-odds by which a frame with no body must beat any that means something else.
const LEAST_LEAD: f32 = 5.0;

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
    /// The power of a tone, and of the noise in 1 Hz.
    pub power: f32,
    pub noise_density: f32,
}

impl Found {
    /// Whether it is a frame even if its body cannot be read.
    pub fn is_sure(&self) -> bool {
        self.score >= SURE_SCORE
    }
}

/// The header after a leader whose used part starts at `start`. `floor` is the noise in a cell.
pub fn read(tape: &Tape, start: i64, offset_hz: f32, floor: f32, session: Option<u8>) -> Option<Found> {
    let cells = cells(tape, start, offset_hz);
    let strongest = |cell: &[C32; 4]| cell.iter().map(C32::norm_sqr).fold(0.0, f32::max);
    let peaks: f32 = cells[FIRST..].iter().map(strongest).sum();
    let losers = cells[FIRST..].as_flattened().iter().map(C32::norm_sqr).sum::<f32>() - peaks;
    let outer: f32 = cells[..FIRST].iter().map(|cell| cell[0].norm_sqr() + cell[3].norm_sqr()).sum();
    let residual = (losers + outer) / (3 * HEADER_SYMBOLS + 2 * FIRST) as f32;
    let noise = residual.max((residual + floor) / 2.0).max(1e-4 * peaks);
    let power = peaks / HEADER_SYMBOLS as f32 - noise;
    if power < noise || !has_leader(&cells, noise, power) {
        return None;
    }
    let (cells, reference, late_s, more_hz) = aligned(&cells);
    let leader_score = leader_sum(&cells).norm_sqr() / (2.0 * FIRST as f32 * noise);
    let decide = |coherence: f32| {
        let (known, unknown) = (reference * coherence * power.sqrt(), power * (1.0 - coherence * coherence));
        let score = |cell: C32| {
            cell.norm_sqr() / noise
                - (cell - known).norm_sqr() / (noise + unknown)
                - (unknown / noise).ln_1p()
        };
        choose(&from_fn(|symbol| cells[FIRST + symbol].map(score)), session)
    };
    let (header, score, lead) = COHERENCES.map(decide).into_iter().max_by(|a, b| a.1.total_cmp(&b.1))?;
    let found = Found {
        header,
        start_s: (start + (FIRST * SYMBOL) as i64) as f64 / NARROW_HZ as f64 + late_s,
        offset_hz: offset_hz + more_hz,
        score: score + leader_score,
        power,
        noise_density: noise.min(floor) / CONTROL_BAUD as f32,
    };
    let stands_alone = found.is_sure() && lead >= LEAST_LEAD;
    (stands_alone || header.kind.body_samples() > 0 && found.score >= LEAST_SCORE).then_some(found)
}

/// Each tone's amplitude in each symbol. All have the same phase if the timing is right.
fn cells(tape: &Tape, start: i64, offset_hz: f32) -> Cells {
    let signal = tape.cut(start..start + SPAN as i64);
    let mut cells = [[C32::ZERO; 4]; SYMBOLS];
    for tone in 0..4 {
        let turns = -(f64::from(offset_hz) + tone_hz(CONTROL_BAUD, tone)) / NARROW_HZ as f64;
        let mut mixed = signal.clone();
        shift(&mut mixed, turns, -turns * (FIRST * SYMBOL) as f64);
        for (cell, samples) in cells.iter_mut().zip(mixed.chunks(SYMBOL)) {
            cell[tone] = samples.iter().sum::<C32>() / SYMBOL as f32;
        }
    }
    cells
}

/// A leader's symbol, on the scale of one tone of the header.
fn leader_cell(cell: &[C32; 4]) -> C32 {
    cell[1] - cell[2]
}

fn leader_sum(cells: &Cells) -> C32 {
    cells[..LEADER_SYMBOLS].iter().map(leader_cell).sum::<C32>() - leader_cell(&cells[LEADER_SYMBOLS])
}

/// Whether the symbols before the header are a leader and its reversal, and not more leader or FSK data.
fn has_leader(cells: &Cells, noise: f32, power: f32) -> bool {
    let last = &cells[FIRST - 6..FIRST];
    let fitting: f32 = last.iter().map(|cell| leader_cell(cell).norm_sqr() / 2.0).sum();
    let rest = last.as_flattened().iter().map(C32::norm_sqr).sum::<f32>() - fitting;
    let before = cells[LEADER_SYMBOLS - 3..LEADER_SYMBOLS].iter().map(leader_cell).sum::<C32>() / 3.0;
    let reversed = -(leader_cell(&cells[LEADER_SYMBOLS]) * before.conj()).re / before.norm();
    rest < 32.0 * noise + 0.35 * fitting
        && reversed > 0.3 * before.norm() - 2.5 * noise.sqrt()
        && fitting > 0.03 * power * last.len() as f32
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
        std::mem::discriminant(&other.kind) != std::mem::discriminant(&best.kind)
            || Some(best.session) == expected && other.session != best.session
    };
    let rival = ranked.iter().filter(|other| differs(&other.0)).map(|other| other.1).fold(f32::MIN, f32::max);
    (best, score, score - rival)
}
