//! Timing, clock error and frequency from the probes of a whole body, and the places where the
//! sound system lost or repeated samples.
//!
//! Each probe is correlated at every delay. A transform over half a second of probes gives the
//! scattering function, and the [`Snapshots`] of it are stacked along the sharpest slopes. A slip
//! shows as a delay profile that moves all at once.

use std::ops::Range;

use super::plan::{Baud, CENTRE_HZ, Plan, first_symbol, samples_per_symbol, symbol_rate_hz};
use crate::dsp::fft::{Fft, fast_len, signed_bin};
use crate::dsp::filter::hann;
use crate::dsp::interpolate::resample;
use crate::dsp::level::{arg_max, mean_power};
use crate::dsp::spectrum::{smoothed, windowed};
use crate::dsp::vector::{add_scaled, larger, ln, simd_dispatch};
use crate::dsp::{C32, RATE_HZ};
use crate::modem::slips::{Jump, SAVINGS, confirmed, gated, jumps};
use crate::modem::stacking::{
    CLOCK_LIMIT_AND_DOUBT, DRIFT_LIMIT_AND_DOUBT_HZ_PER_S, LONGEST_ECHO_S, NOISE_GATE, Peaks, SNAPSHOT_S,
    Snapshots,
};

/// Probes are sought this far either side of where the preamble puts them.
const REACH_S: f64 = 0.045;
/// A body is followed by its own probes if they stand this many deviations out of the noise. Tuned on
/// brief bursts at −12 dB on `poor`.
const PLAIN_PEAK: f32 = 8.0;
/// A clock error that moves the end of a body by less than this makes no difference.
const LEAST_DRIFT_SYMBOLS: f64 = 0.1;
/// A wandering frequency is averaged over about this long, twice.
const WANDER_S: f64 = 0.6;
/// Following it must save this share of the unknowns in the paths' gains.
const WANDER_SAVING: f32 = 0.15;

/// Where a body's symbols lie.
pub struct Timing {
    /// The symbols of each unbroken stretch, and the index at which symbol 0 would lie by it.
    pub stretches: Vec<(Range<usize>, f64)>,
    /// How much faster than nominal the symbols arrive, as a fraction.
    pub clock: f64,
    /// The frequency left in each period, in hertz.
    pub offsets_hz: Vec<f64>,
}

impl Timing {
    /// A signal that starts at this index and is on frequency.
    pub fn nominal(plan: &Plan, start: f64) -> Self {
        Self {
            stretches: vec![(0..plan.symbols(), start + first_symbol(plan.baud))],
            clock: 0.0,
            offsets_hz: vec![0.0],
        }
    }

    /// The same in the middle of the body, but with another clock error.
    fn with_clock(&self, plan: &Plan, clock: f64) -> Self {
        let middle = samples_per_symbol(plan.baud) * plan.symbols() as f64 / 2.0;
        let change = middle / (1.0 + self.clock) - middle / (1.0 + clock);
        let stretches = self.stretches.iter().map(|(symbols, origin)| (symbols.clone(), origin + change));
        Self { stretches: stretches.collect(), clock, offsets_hz: self.offsets_hz.clone() }
    }

    /// The frequency offset of the radios: what is left, less the part that the clock error made.
    pub fn offset_hz(&self) -> f64 {
        self.offsets_hz.iter().sum::<f64>() / self.offsets_hz.len() as f64 - self.clock * CENTRE_HZ
    }
}

/// Each probe's correlation at delays half a symbol apart. Delays wrap round, with zero first.
#[derive(Clone)]
struct Responses {
    rows: Vec<C32>,
    delays: usize,
    period_s: f64,
}

/// Where the delays jump, by how many bins, and between which two probes.
#[derive(PartialEq)]
struct Slip {
    shift: isize,
    before: usize,
}

/// Finds a body that is said to start at `start` of the matched filter's output. That is right at
/// the index `anchor`. Gives the likeliest timing, and then any others that the probes leave open.
pub fn synchronise(signal: &[C32], plan: &Plan, start: f64, anchor: f64) -> Vec<Timing> {
    let first = start + first_symbol(plan.baud);
    let responses = Responses::new(signal, plan, first);
    let anchor_s = (anchor - first) / RATE_HZ;
    let maps = Maps::new(&responses, anchor_s);
    let mut timings: Vec<Timing> = (responses.slips(&maps).iter())
        .map(|slips| place(responses.clone(), &maps, slips, plan, start, anchor_s))
        .collect();
    // Narrow probes do not tell the paths apart, so one fading as another rises looks like a clock error.
    if plan.baud == Baud::Narrow && timings[0].clock.abs() * plan.symbols() as f64 > LEAST_DRIFT_SYMBOLS {
        timings.push(timings[0].with_clock(plan, 0.0));
    }
    timings
}

/// The timing of a body that has these slips.
fn place(
    mut responses: Responses,
    maps: &Maps,
    slips: &[Slip],
    plan: &Plan,
    start: f64,
    anchor_s: f64,
) -> Timing {
    let (step, bin_s) = (samples_per_symbol(plan.baud), 0.5 / symbol_rate_hz(plan.baud));
    let first = start + first_symbol(plan.baud);
    let mut shifts = vec![0];
    for slip in slips {
        shifts.push(shifts[shifts.len() - 1] + slip.shift);
        let delays = responses.delays;
        responses.rows[(slip.before + 1) * delays..]
            .chunks_mut(delays)
            .for_each(|row| row.rotate_left(slip.shift.rem_euclid(delays as isize) as usize));
    }
    let mended = (!slips.is_empty()).then(|| Maps::new(&responses, anchor_s));
    let maps = mended.as_ref().unwrap_or(maps);

    let in_bins = |(limit, doubt): (f64, f64), bin: f64| (limit / bin, doubt / bin);
    let by_delay = Snapshots::by_delay(&maps.maps, responses.delays);
    let delay_slope = by_delay.sharpest_slope(in_bins(CLOCK_LIMIT_AND_DOUBT, bin_s));
    let mut profile = by_delay.stack(delay_slope);
    // What does not stand out of the noise is less sure than the preamble.
    if gated(&by_delay.summed(delay_slope), PLAIN_PEAK).is_empty() {
        return Timing::nominal(plan, start);
    }
    // Far from the preamble's timing, only a plain peak is believed.
    let near = (LONGEST_ECHO_S / bin_s) as usize;
    let nearby = profile[..near].iter().chain(&profile[profile.len() - near..]).copied().fold(0.0, f32::max);
    let moved = Some(arg_max(&profile))
        .filter(|&peak| profile[peak] > 1.5 * nearby || peak.min(profile.len() - peak) < near)
        .unwrap_or(0);
    profile.rotate_left(moved);
    let mut paths = Peaks::of(profile, 0.05, near as f32);
    paths.excess.rotate_right(moved);
    let moved = signed_bin(moved, responses.delays) as f64;

    let doppler_bin_hz = 1.0 / (responses.period_s * maps.dopplers as f64);
    let by_doppler = Snapshots::by_doppler(&maps.maps, responses.delays, &paths.excess, delay_slope);
    let doppler_slope = by_doppler.sharpest_slope(in_bins(DRIFT_LIMIT_AND_DOUBT_HZ_PER_S, doppler_bin_hz));
    let centroid = Peaks::of(by_doppler.stack(doppler_slope), 0.1, maps.dopplers as f32).centroid;
    let time_s = |probe: usize| probe as f64 * responses.period_s - anchor_s;
    let steady: Vec<f64> = (0..responses.probes())
        .map(|probe| (f64::from(centroid) + doppler_slope * time_s(probe)) * doppler_bin_hz)
        .collect();
    let offsets_hz = responses.follow(&paths.excess, |probe| delay_slope * time_s(probe), steady);

    // The strongest path falls on a sample, and the middle of the paths within half a symbol of one.
    let centre = f64::from(paths.strongest + 2.0 * ((paths.middle - paths.strongest) / 2.0).round()) + moved;
    let probe = plan.pilots.iter().take_while(|&&pilot| pilot != C32::ZERO).count();
    let starts = [0].into_iter().chain(slips.iter().map(|slip| (slip.before + 1) * plan.period));
    let ends = slips.iter().map(|slip| slip.before * plan.period + probe).chain([plan.symbols()]);
    let index = |shift: &isize| first + (centre + *shift as f64 - delay_slope * anchor_s) * step / 2.0;
    Timing {
        stretches: starts
            .zip(ends)
            .zip(&shifts)
            .map(|((start, end), shift)| (start..end, index(shift)))
            .collect(),
        clock: -delay_slope * bin_s,
        offsets_hz,
    }
}

/// The gated scattering function of each snapshot, Doppler by Doppler, with its time from the anchor.
struct Maps {
    maps: Vec<(f64, Vec<f32>)>,
    dopplers: usize,
    /// The probes in each.
    probes: Vec<Range<usize>>,
}

impl Maps {
    fn new(responses: &Responses, anchor_s: f64) -> Self {
        let (probes, delays) = (responses.probes(), responses.delays);
        let len = ((SNAPSHOT_S / responses.period_s) as usize).min(probes);
        let (count, dopplers) = (1 + (2 * (probes - len)).div_ceil(len), fast_len(2 * len.max(4)));
        let taper: Vec<f32> = hann(len + 1)[1..].iter().map(|gain| gain.sqrt()).collect();
        let mut forward = Fft::forward(dopplers);
        let probes: Vec<Range<usize>> = (0..count)
            .map(|snapshot| snapshot * (probes - len) / (count - 1).max(1))
            .map(|first| first..first + len)
            .collect();
        let maps = probes.iter().map(|probes| {
            let mut spectra = vec![C32::ZERO; delays * dopplers];
            for (place, (row, taper)) in
                responses.rows[probes.start * delays..].chunks(delays).zip(&taper).enumerate()
            {
                spectra[place..]
                    .iter_mut()
                    .step_by(dopplers)
                    .zip(row)
                    .for_each(|(bin, value)| *bin = value * taper);
            }
            forward.run(&mut spectra);
            let scale = mean_power(&spectra).max(1e-30).recip();
            let mut map = Vec::with_capacity(spectra.len());
            for doppler in 0..dopplers {
                map.extend(
                    spectra[doppler..]
                        .iter()
                        .step_by(dopplers)
                        .map(|bin| larger(bin.norm_sqr() * scale - NOISE_GATE, 0.0)),
                );
            }
            ((probes.start + probes.end - 1) as f64 / 2.0 * responses.period_s - anchor_s, map)
        });
        Self { maps: maps.collect(), dopplers, probes }
    }
}

impl Responses {
    fn new(signal: &[C32], plan: &Plan, first: f64) -> Self {
        let (step, half) = (samples_per_symbol(plan.baud) / 2.0, fast_len(4 * plan.symbols_in(REACH_S)) / 2);
        let samples = resample(signal, first - half as f64 * step, step, 2 * (plan.symbols() + half));
        let delays = 2 * half;
        let mut rows = vec![C32::ZERO; plan.symbols().div_ceil(plan.period) * delays];
        simd_dispatch(
            #[inline(always)]
            || {
                for (symbol, pilot) in
                    plan.pilots.iter().enumerate().filter(|(_, pilot)| **pilot != C32::ZERO)
                {
                    let row = &mut rows[symbol / plan.period * delays..][..delays];
                    add_scaled(row, (pilot * plan.turn(symbol)).conj(), &samples[2 * symbol..]);
                }
            },
        );
        rows.chunks_mut(delays).for_each(|row| row.rotate_left(half));
        Self { rows, delays, period_s: plan.period as f64 / symbol_rate_hz(plan.baud) }
    }

    fn probes(&self) -> usize {
        self.rows.len() / self.delays
    }

    /// Each set of slips that there may have been, the likeliest first.
    fn slips(&self, maps: &Maps) -> Vec<Vec<Slip>> {
        let located = |jump: Jump| {
            let probes = maps.probes[jump.snapshots.start].start..maps.probes[jump.snapshots.end - 1].end;
            Slip {
                shift: signed_bin(jump.shift, self.delays),
                before: self.last_unmoved(probes, &jump.profile, jump.shift),
            }
        };
        let snapshots = Snapshots::by_delay(&maps.maps, self.delays);
        let (jumps, mut sets) = (jumps(&snapshots), Vec::new());
        for least_saving in SAVINGS {
            let mut slips: Vec<Slip> =
                confirmed(&snapshots, jumps.clone(), least_saving).into_iter().map(located).collect();
            slips.dedup_by(|later, earlier| later.before <= earlier.before + 1);
            if !sets.contains(&slips) {
                sets.push(slips);
            }
        }
        sets
    }

    /// The last of these probes that has `profile`, before the ones that have it moved by `shift`.
    fn last_unmoved(&self, probes: Range<usize>, profile: &[(usize, f32)], shift: usize) -> usize {
        let mut total = 0.0;
        let totals: Vec<f32> = (probes.start..probes.end - 1)
            .map(|probe| {
                let row = &self.rows[probe * self.delays..][..self.delays];
                let gain = |(bin, weight): &(usize, f32)| {
                    weight * (row[*bin].norm_sqr() - row[(bin + shift) % self.delays].norm_sqr())
                };
                total += profile.iter().map(gain).sum::<f32>() / mean_power(row).max(1e-30);
                total
            })
            .collect();
        probes.start + arg_max(&totals)
    }

    /// The frequency from probe to probe where the oscillators wander, or else the `steady` one.
    fn follow(&self, paths: &[f32], moved: impl Fn(usize) -> f64, steady: Vec<f64>) -> Vec<f64> {
        let at = |probe: usize, bin: usize| {
            self.rows[probe * self.delays
                + (bin as f64 + moved(probe)).round().rem_euclid(self.delays as f64) as usize]
        };
        let series: Vec<Vec<C32>> = (0..paths.len())
            .filter(|&bin| paths[bin] > 0.1)
            .map(|bin| (0..self.probes()).map(|probe| at(probe, bin)).collect())
            .collect();
        let reach = (WANDER_S / 2.0 / self.period_s) as usize;
        if series.is_empty() || self.probes() < 4 * reach + 2 {
            return steady;
        }
        let turn = |probe: usize| -> C32 {
            series.iter().map(|series| series[probe + 1] * series[probe].conj()).sum()
        };
        let smooth = |part: fn(C32) -> f32| {
            smoothed(
                &smoothed(&(0..self.probes() - 1).map(|probe| part(turn(probe))).collect::<Vec<_>>(), reach),
                reach,
            )
        };
        let mut turns = 0.0;
        let mut followed: Vec<f64> = (smooth(|turn| turn.re).into_iter().zip(smooth(|turn| turn.im)))
            .map(|(real, imaginary)| {
                let change = f64::from(imaginary.atan2(real)) / std::f64::consts::TAU - turns;
                turns += change - change.round();
                turns / self.period_s
            })
            .collect();
        followed.push(followed[followed.len() - 1]);
        // Whole turns from probe to probe cannot be seen; the preamble gave the frequency at the anchor.
        let nearest =
            (0..followed.len()).min_by(|&a, &b| moved(a).abs().total_cmp(&moved(b).abs())).unwrap_or(0);
        let unseen_hz = (followed[nearest] * self.period_s).round() / self.period_s;
        followed.iter_mut().for_each(|hz| *hz -= unseen_hz);
        let floor = mean_power(&self.rows);
        let cost = |offsets_hz: &[f64]| self.unknowns(&series, offsets_hz, floor);
        if cost(&followed) < (1.0 - WANDER_SAVING) * cost(&steady) { followed } else { steady }
    }

    /// The log-likelihood that these series cost, once tuned: more for a wider Doppler spectrum.
    fn unknowns(&self, series: &[Vec<C32>], offsets_hz: &[f64], floor: f32) -> f32 {
        let (taper, mut forward) = (hann(self.probes() + 1), Fft::forward(fast_len(self.probes())));
        let mut turns = 0.0;
        let tuning: Vec<C32> = (offsets_hz.iter())
            .map(|hz| {
                turns += hz * self.period_s;
                crate::dsp::oscillator::phasor(hz * self.period_s - turns)
            })
            .collect();
        let scale = 1.0 / (0.375 * self.probes() as f32 * floor).max(1e-30);
        let cost = |series: &Vec<C32>| -> f32 {
            let spectrum = windowed(
                series.iter().zip(&tuning).map(|(value, tuning)| value * tuning),
                &taper[1..],
                &mut forward,
            );
            let power: Vec<f32> = spectrum.iter().map(|bin| bin.norm_sqr() * scale).collect();
            smoothed(&power, 2).iter().map(|&power| ln(larger(power, 1.0))).sum()
        };
        series.iter().map(cost).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::channel::{Conditions, Preset, random, random_bits};
    use crate::dsp::fft::analytic;
    use crate::modem::single_carrier::Modulation;
    use crate::modem::single_carrier::frame::{Frame, Part, Shape};
    use crate::modem::single_carrier::plan::Probes;
    use crate::modem::single_carrier::pulse::matched;

    /// The stretches of each timing of a body on `poor`, of which so many samples are lost in the middle.
    fn stretches(lost_samples: usize, seed: u64) -> Vec<usize> {
        const MARGIN: usize = 1200;
        let shape =
            Shape { baud: Baud::Wide, modulation: Modulation::Gmsk, probes: Probes::Weak, periods: 122 };
        let (frame, part) = (Frame::new(shape), Part { symbols: 0..shape.data_symbols(), first_bit: 0 });
        let body = frame.synthesise(&[part], &random_bits(&mut random(seed), shape.data_symbols()));
        let sent =
            [vec![0.0; MARGIN], body.iter().map(|sample| sample.re).collect(), vec![0.0; MARGIN]].concat();
        let mut audio = Conditions::new(Preset::Poor, -4.0).apply(&sent, seed);
        audio.drain(40_000..40_000 + lost_samples);
        let timings = synchronise(
            &matched(&analytic(&audio), &Default::default(), Baud::Wide, 0.0).signal,
            &frame.plan,
            MARGIN as f64,
            0.0,
        );
        timings.iter().map(|timing| timing.stretches.len()).collect()
    }

    #[test]
    fn a_slip_is_found_and_fading_is_not_taken_for_one() {
        let (whole, slipped): (Vec<_>, Vec<_>) =
            (0..20).map(|seed| (stretches(0, seed), stretches(100, seed))).unzip();
        assert!(whole.iter().all(|timings| timings.contains(&1)), "{whole:?}");
        assert!(whole.iter().filter(|timings| timings[0] == 1).count() >= 16, "{whole:?}");
        assert!(slipped.iter().filter(|timings| timings.contains(&2)).count() >= 16, "{slipped:?}");
    }
}
