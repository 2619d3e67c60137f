//! Sections 2.5 and 2.6: N32FM in fast Rayleigh fading, with each detector, bare and coded.

use crate::channel::fading::{Fader, Spectrum};
use crate::channel::{complex_gaussian, random, random_bits};
use crate::dsp::C32;
use crate::dsp::filter::{BlockFilter, low_pass};
use crate::dsp::level::mean;
use crate::fec::convolutional::Convolutional;
use crate::fec::viterbi::Viterbi;
use crate::modem::classic::cpm::n32fm::{LEAD_BITS, N32fm};
use crate::modem::classic::cpm::{INTERLEAVER, sequence};
use crate::modem::classic::parts::blocks::decisions;
use crate::sim::lab::{Lab, quantised, ratio};
use crate::sim::{Cell, Plot, Rate, Table};

const MODEM: N32fm = N32fm { bit_samples: 8 };
const TRIAL_BITS: usize = 2042;
const RATES: [&str; 6] =
    ["differential", "sequence", "coded_differential", "coded_hard", "coded_envelope", "coded_soft"];

/// Delay and multiply, after a filter that just passes the signal and its fading.
fn differential(signal: &[C32], bandwidth: f64, bits: usize) -> Vec<f32> {
    let edge = |bit_rates: f64| (bit_rates + bandwidth) / MODEM.bit_samples as f64;
    let filtered = BlockFilter::new(&low_pass(edge(0.45), edge(0.65), 40.0)).apply(signal);
    let edges: Vec<C32> = filtered.into_iter().step_by(MODEM.bit_samples).skip(LEAD_BITS).collect();
    edges.windows(2).take(bits).map(|pair| (pair[1] * pair[0].conj()).im).collect()
}

/// Scales values of unknown size so that the decoder's integers resolve them.
fn normalised(soft: Vec<f32>) -> Vec<f32> {
    let scale = 6.0 / mean(&soft.iter().map(|value| value.abs()).collect::<Vec<_>>());
    soft.into_iter().map(|value| value * scale).collect()
}

fn trial(bandwidth: f64, ebn0_db: f64, seed: u64) -> [Rate; 6] {
    let mut random = random(seed);
    let data = random_bits(&mut random, TRIAL_BITS);
    let sent = INTERLEAVER.interleave(&Convolutional::K7.encode(&data));
    let mut fader = Fader::new(Spectrum::Flat { edge_hz: bandwidth }, MODEM.bit_samples as f64, !seed);
    let noise = (MODEM.bit_samples as f64 / ratio(ebn0_db)).sqrt() as f32;
    let fade = |sample: C32| sample * fader.gain() + complex_gaussian(&mut random) * noise;
    let heard: Vec<C32> = MODEM.modulate(&sent).into_iter().map(fade).collect();
    let samples = MODEM.sample(&BlockFilter::new(&MODEM.receive_filter()).apply(&heard));
    let (plain, soft) = (normalised(differential(&heard, bandwidth, sent.len())), sequence::detect(&samples));
    let hard = quantised(&soft, 2, 2.0);
    let envelopes = samples.windows(3).step_by(2).skip(LEAD_BITS).map(crate::dsp::level::mean_power);
    let weighted = normalised(hard.iter().zip(envelopes).map(|(bit, power)| bit * power).collect());
    let bare = |soft: &[f32]| Rate::of_differences(&sent, &decisions(soft));
    let coded = |soft: &[f32]| {
        Rate::of_differences(&data, &Viterbi::new(Convolutional::K7).decode(&INTERLEAVER.deinterleave(soft)))
    };
    [bare(&plain), bare(&soft), coded(&plain), coded(&hard), coded(&weighted), coded(&soft)]
}

/// Bit error rates at each of the paper's fading bandwidths.
pub fn detectors(lab: Lab) -> Table {
    let mut table =
        Table::new("N32FM in flat Rayleigh fading", &[&["bandwidth", "ebn0_db"], &RATES[..]].concat())
            .with_plot(Plot::logarithmic(
                "ebn0_db",
                &["differential", "sequence", "coded_soft"],
                &["bandwidth"],
            ));
    for bandwidth in [0.01, 0.05, 0.1, 0.3] {
        for ebn0_db in [6.0, 10.0, 15.0, 20.0] {
            let rates = lab.measure(&format!("{bandwidth} at {ebn0_db} dB"), 300, 100, |seed| {
                trial(bandwidth, ebn0_db, seed)
            });
            table.push(
                [Cell::Fixed(bandwidth, 2), Cell::Fixed(ebn0_db, 0)].into_iter().chain(rates.map(Cell::Rate)),
            );
        }
    }
    table.note(
        "Bandwidth is one-sided, over the channel's bit rate; Eb is that of a channel bit. Timing is given.",
    );
    table.note("After sequence estimation the code gets hard bits, the paper's weighting by the envelope, or max-log LLRs.");
    table
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sim::Runner;

    #[test]
    fn the_detectors_are_alike_in_slow_fading_and_only_one_works_in_fast() {
        let lab = Lab { runner: &Runner::quiet(1), effort: 1.0 };
        let [slow, fast] = [0.01, 0.3]
            .map(|bandwidth| lab.repeat("", 6, |seed| trial(bandwidth, 20.0, seed)).map(|rate| rate.share()));
        assert!((0.5..2.0).contains(&(slow[0] / slow[1])), "{slow:?}");
        assert!(fast[0] > 0.2 && fast[2] > 0.2 && fast[5] < 1e-3, "{fast:?}");
    }
}
