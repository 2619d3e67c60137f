//! The bare stream through audio, with real acquisition and tracking.

use rand::RngExt;

use super::{Point, bit_rate};
use crate::channel::tones::Model;
use crate::channel::{Conditions, Interference, Path, Preset, random};
use crate::dsp::NOISE_BANDWIDTH_HZ;
use crate::modem::classic::Settings;
use crate::modem::classic::chase::Word;
use crate::modem::classic::raw::{RawMode, RawReceiver, RawTransmitter};
use crate::sim::lab::{Lab, factor_cell};
use crate::sim::{Cell, Rate, Table};

const TRIAL_WORDS: usize = 3000;

/// Each word that came out with its count of wrong bits, and the share that never came.
fn send(
    mode: RawMode,
    conditions: &Conditions,
    settings: &Settings,
    seed: u64,
) -> (Vec<(Word, usize)>, Rate) {
    const MOST_SLIP_WORDS: usize = 300;
    let mut random = random(seed);
    let sent: Vec<u16> = (0..TRIAL_WORDS).map(|_| random.random::<u16>()).collect();
    let mut transmitter = RawTransmitter::new(mode);
    let mut tracks = transmitter.push(&sent.iter().flat_map(|word| word.to_be_bytes()).collect::<Vec<_>>());
    tracks.iter_mut().zip(transmitter.finish()).for_each(|(track, last)| track.extend(last));
    let mut receiver = RawReceiver::new(mode, settings.clone());
    let mut readings = receiver.push(&conditions.apply_to_tracks(&tracks, 0.5, seed));
    readings.extend(receiver.finish());
    let heard: Vec<Word> = readings.into_iter().flat_map(|reading| reading.decoded).collect();
    // A stream that begins in a fade or a crash may be picked up late or early, but only once.
    let pairs = |(skip_sent, skip_heard): (usize, usize)| {
        sent.iter().skip(skip_sent).zip(heard.iter().skip(skip_heard))
    };
    let slips = (0..MOST_SLIP_WORDS).flat_map(|slip| [(slip, 0), (0, slip)]);
    let slip =
        slips.max_by_key(|&slip| pairs(slip).take(500).filter(|(sent, heard)| **sent == heard.data).count());
    let words: Vec<(Word, usize)> = pairs(slip.unwrap_or_default())
        .map(|(sent, heard)| (*heard, (sent ^ heard.data).count_ones() as usize))
        .collect();
    let missed = Rate::new(sent.len() - words.len(), sent.len());
    (words, missed)
}

fn bit_errors<'a>(words: impl Iterator<Item = &'a (Word, usize)>) -> Rate {
    let (errors, bits) =
        words.fold((0, 0), |(errors, bits), word| (errors + word.1, bits + u16::BITS as usize));
    Rate::new(errors, bits)
}

/// The audio path beside perfect timing at the same Eb/N0, and at 1 dB less.
pub fn audio_path(lab: Lab) -> Table {
    let columns = ["mode", "model", "ebn0_db", "audio_path", "perfect", "perfect_1db_less", "words_missed"];
    let mut table = Table::new("Bit error rates through audio, and with perfect timing", &columns);
    let cases = [
        (RawMode::Codem, Model::Steady, 8.0),
        (RawMode::Dpsk16, Model::Steady, 11.0),
        (RawMode::Codem, Model::TwoPath, 17.0),
        (RawMode::Dpsk16, Model::TwoPath, 17.0),
    ];
    for (mode, model, ebn0_db) in cases {
        let snr_db = ebn0_db + 10.0 * (bit_rate(mode) / NOISE_BANDWIDTH_HZ).log10();
        let mut conditions = Conditions::new(Preset::Awgn, snr_db as f32);
        if model == Model::TwoPath {
            conditions.paths = Path::pair(Model::DELAY_MS, Model::SPREAD_HZ);
        }
        let trials = if model == Model::TwoPath { 40 } else { 8 };
        let [errors, missed] = lab.repeat(&format!("{mode} through audio"), trials, |seed| {
            let sign = |bit: u64| if seed >> bit & 1 == 0 { 1.0 } else { -1.0 };
            let (offset_hz, drift_hz_per_s, clock_ppm) = (100.0 * sign(0), -sign(0), 500.0 * sign(1));
            let conditions = Conditions { offset_hz, drift_hz_per_s, clock_ppm, ..conditions.clone() };
            let (words, missed) = send(mode, &conditions, &Settings::default(), seed);
            [bit_errors(words.iter()), missed]
        });
        let perfect = |ebn0_db| Cell::Rate(Point { mode, model, ebn0_db }.measure(lab, 3).likeliest());
        let cells = [Cell::Rate(errors), perfect(ebn0_db), perfect(ebn0_db - 1.0), Cell::Percent(missed)];
        table.push(Point { mode, model, ebn0_db }.cells().into_iter().chain(cells));
    }
    table.note("The audio path starts ±100 Hz off tune, drifts at 1 Hz/s and has ±500 ppm of clock error.");
    table
}

/// What rejection does for Codem I under static crashes, with no blanker.
pub fn rejection(lab: Lab, ks: &[u8]) -> Table {
    type Rejects = fn(&Word) -> bool;
    const SNR_DB: f32 = 20.0;
    let crashes = Interference::Static { per_second: 5.0, db: 20.0 };
    let conditions = Conditions { interference: vec![crashes], ..Conditions::new(Preset::Awgn, SNR_DB) };
    let columns = ["rule", "k", "rejected", "ber_of_all", "ber_of_accepted", "gain"];
    let mut table = Table::new("Rejection under five static crashes a second at +20 dB", &columns);
    for &reject in ks {
        let rules: [(&str, Rejects); 2] =
            [("eq. 2-16", |word| word.margin < 0.0), ("modem", Word::is_rejected)];
        let counts = lab.repeat(&format!("K = {reject}"), 30, |seed| {
            let (words, _) =
                send(RawMode::Codem, &conditions, &Settings { reject, ..Settings::default() }, seed);
            rules.map(|(_, rejects)| {
                let accepted = || words.iter().filter(|word| !rejects(&word.0));
                [
                    Rate::new(words.len() - accepted().count(), words.len()),
                    bit_errors(words.iter()),
                    bit_errors(accepted()),
                ]
            })
        });
        for ((rule, _), [rejected, all, accepted]) in rules.into_iter().zip(counts) {
            let gain = factor_cell(all, accepted);
            table.push([
                Cell::text(rule),
                Cell::count(reject.into()),
                Cell::Percent(rejected),
                Cell::Rate(all),
                Cell::Rate(accepted),
                gain,
            ]);
        }
    }
    table.note(format!(
        "White noise at {SNR_DB} dB. The modem also rejects words whose LLRs promise too many errors."
    ));
    table
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sim::lab::{numbers, quickly};

    #[test]
    fn rejection_cuts_the_errors_from_static_a_hundredfold() {
        let table = quickly(0.1, |lab| rejection(lab, &[3]));
        let (all, accepted) = (numbers(&table, "ber_of_all")[1], numbers(&table, "ber_of_accepted")[1]);
        assert!(all > 100.0 * accepted && numbers(&table, "rejected")[1] < 0.2, "{table}");
    }

    #[test]
    fn the_audio_path_is_within_a_decibel_of_perfect_timing() {
        let table = quickly(0.1, audio_path);
        // Four trials of fading are too few to judge by, so only white noise is.
        for row in 0..2 {
            assert!(numbers(&table, "audio_path")[row] < numbers(&table, "perfect_1db_less")[row], "{table}");
        }
    }
}
