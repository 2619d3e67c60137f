//! The test pattern in any mode through the whole audio path: error rates and patterns, the cost
//! of synchronisation, and the worst that a jammer can do.

use super::lab::{Lab, crossing_db, db_cell, gap_db, perfect_capture};
use super::{Cell, ErrorPattern, Plot, Rate, Table, pattern_table};
use crate::channel::{Conditions, Interference, Preset};
use crate::modem::classic::Synchronisation;
use crate::modem::{Event, Mode, Options, Received, Receiver, Transmission, test_pattern, transmit};

/// A mode, a channel and a receiver that is told nothing.
#[derive(Clone)]
pub struct Circuit {
    /// What is sent.
    pub mode: Mode,
    /// What it goes through.
    pub conditions: Conditions,
    /// How it is received.
    pub options: Options,
}

impl Circuit {
    fn at(&self, snr_db: f64) -> Self {
        Self { conditions: Conditions { snr_db: snr_db as f32, ..self.conditions.clone() }, ..self.clone() }
    }

    /// One burst, if its header was read.
    fn hear(&self, seed: u64) -> Option<Received> {
        let audio = transmit(&Transmission::Data(test_pattern(self.mode)));
        let events =
            Receiver::hear_whole(&self.conditions.apply_padded(&audio, 0.3, seed), self.options.clone());
        events.into_iter().find_map(|event| if let Event::Burst(burst) = event { Some(burst) } else { None })
    }

    /// All of a burst's blocks are lost with its header.
    fn lost_blocks(&self, heard: Option<&Received>) -> Rate {
        let blocks = self.mode.layout(self.mode.packet_bytes()).blocks;
        let good = heard.map_or(0, |burst| burst.blocks.iter().filter_map(|block| block.data()).count());
        Rate::new(blocks.saturating_sub(good), blocks)
    }

    /// The blocks lost by a demodulator that is given the exact time and frequency.
    fn lost_blocks_synchronised(&self, seed: u64) -> Rate {
        let (waveform, payload) = (self.mode.0.waveform, test_pattern(self.mode).payload);
        let layout = self.mode.layout(payload.len());
        let sent = layout.blocks_with_crc(&payload);
        let capture = perfect_capture(
            &waveform.modulate(&waveform.encode(&sent, layout, 0), layout),
            &self.conditions,
            seed,
        );
        let mut options = self.options.clone();
        options.classic.synchronisation = Synchronisation::Given;
        let heard =
            waveform.demodulate(&capture, layout, 0, &options).blocks.into_iter().map(|block| block.with_crc);
        Rate::of_differences(&sent, &heard.collect::<Vec<_>>())
    }
}

/// Bit errors before and after decoding, and blocks lost, at each SNR.
pub fn error_rates(lab: Lab, circuit: &Circuit, snrs_db: &[f64]) -> Table {
    let columns = ["snr_db", "raw_ber", "decoded_ber", "blocks_lost"];
    let mut table = Table::new(format!("{} through the audio path", circuit.mode), &columns)
        .with_plot(Plot::logarithmic("snr_db", &["raw_ber", "decoded_ber", "blocks_lost"], &[]));
    for &snr_db in snrs_db {
        let circuit = circuit.at(snr_db);
        let rates = lab.measure(&format!("{snr_db} dB"), 100, 100, |seed| {
            let heard = circuit.hear(seed);
            let errors = heard.as_ref().and_then(|burst| burst.errors.clone()).unwrap_or_default();
            let rate = |wrong: &[bool]| Rate::new(wrong.iter().filter(|&&wrong| wrong).count(), wrong.len());
            [rate(&errors.raw), rate(&errors.decoded), circuit.lost_blocks(heard.as_ref())]
        });
        table.push([Cell::Fixed(snr_db, 1)].into_iter().chain(rates.map(Cell::Rate)));
    }
    table.note("Bit errors are counted in the bursts whose header was read.");
    table
}

/// How the errors cluster before and after decoding.
pub fn error_patterns(lab: Lab, circuit: &Circuit, snr_db: f64) -> Table {
    let circuit = circuit.at(snr_db);
    let [raw, decoded] = lab.repeat("bursts", 40, |seed| {
        let errors = circuit.hear(seed).and_then(|burst| burst.errors).unwrap_or_default();
        [errors.raw, errors.decoded].map(|wrong| {
            let mut pattern = ErrorPattern::default();
            pattern.add(&wrong);
            pattern
        })
    });
    pattern_table(&[("raw", &raw), ("decoded", &decoded)])
}

/// The SNR at which a tenth of the blocks are lost on white noise: with real acquisition at the
/// limits of frequency offset and clock error, and with the time and frequency given.
pub fn synchronisation_loss(lab: Lab, modes: &[Mode]) -> Table {
    let mut table = Table::new(
        "SNR at which 10% of blocks are lost",
        &["mode", "synchronised_db", "audio_path_db", "loss_db"],
    );
    for &mode in modes {
        let circuit =
            Circuit { mode, conditions: Conditions::new(Preset::Awgn, 0.0), options: Options::default() };
        let find = |lost: &(dyn Fn(Circuit, u64) -> Rate + Sync)| {
            crossing_db(0.1, f64::from(mode.rating().awgn_db) - 1.0, 0.7, |snr_db| {
                lab.measure(&format!("{mode} at {snr_db:.1} dB"), 20, 24, |seed| {
                    lost(circuit.at(snr_db), seed)
                })
            })
        };
        let given = find(&|circuit, seed| circuit.lost_blocks_synchronised(seed));
        let found = find(&|mut circuit, seed| {
            let sign = |bit: u64| if seed >> bit & 1 == 0 { 1.0 } else { -1.0 };
            (circuit.conditions.offset_hz, circuit.conditions.clock_ppm) = (100.0 * sign(0), 100.0 * sign(1));
            circuit.lost_blocks(circuit.hear(seed).as_ref())
        });
        table.push([Cell::text(mode), db_cell(given), db_cell(found), db_cell(gap_db(found, given))]);
    }
    table.note(
        "White noise. The audio path has ±100 Hz of frequency offset and ±100 ppm of clock error to find.",
    );
    table
}

/// What a jammer fills its part of the band with.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Jammer {
    /// Gaussian noise
    PartialBand,
    /// Carriers 100 Hz apart
    Multitone,
}

/// Blocks lost as a jammer of fixed power spreads it over more of the band, at a random place.
pub fn worst_jamming(lab: Lab, circuit: &Circuit, snr_db: f64, jammer: Jammer, db: f32) -> Table {
    const BAND_HZ: (f64, f64) = (300.0, 2400.0);
    let mut table =
        Table::new(format!("{} under a jammer at {db:+} dB", circuit.mode), &["fraction", "blocks_lost"])
            .with_plot(Plot::linear("fraction", &["blocks_lost"], &[]));
    let mut worst = (0.0, 0.0);
    for fraction in [0.05, 0.1, 0.2, 0.3, 0.4, 0.6, 0.8, 1.0] {
        let lost = lab.repeat(&format!("{fraction} of the band"), 20, |seed| {
            let low_hz = BAND_HZ.0 + (1.0 - fraction) * BAND_HZ.1 * (seed as f64 / u64::MAX as f64);
            let high_hz = low_hz + fraction * BAND_HZ.1;
            let mut circuit = circuit.at(snr_db);
            circuit.conditions.interference.push(match jammer {
                Jammer::PartialBand => Interference::PartialBand { low_hz, high_hz, db },
                Jammer::Multitone => Interference::Multitone {
                    low_hz,
                    high_hz,
                    tones: ((high_hz - low_hz) / 100.0) as usize,
                    db,
                },
            });
            circuit.lost_blocks(circuit.hear(seed).as_ref())
        });
        worst = if lost.share() > worst.1 { (fraction, lost.share()) } else { worst };
        table.push([Cell::Fixed(fraction, 2), Cell::Percent(lost)]);
    }
    table.note(match worst {
        (_, 0.0) => "No fraction cost a block.".to_owned(),
        (fraction, share) => {
            format!("Worst case: {fraction} of the band, which costs {:.0}% of the blocks.", 100.0 * share)
        }
    });
    table
}
