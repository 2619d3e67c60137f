//! The ratings of the modes and control bursts: the file that the code reads, and the page of the
//! manual that is made from it.
//!
//! A threshold is found by a Bayesian staircase (Watson and Pelli, "QUEST", 1983). Each burst meets
//! a fade of its own, at the SNR that tells most, until the threshold is known well enough.

use std::fmt::Write;

use super::Runner;
use super::delivery::{Subject, Trial};
use crate::channel::{Conditions, Preset, papr_db};
use crate::dsp::{SAMPLE_RATE_HZ, seconds};
use crate::fec::bits::Sequence;
use crate::modem::{Band, Family, LengthClass, Mode, Rating, transmit};

/// The standard error to reach, on white noise and on `poor`.
const ERRORS_DB: [f32; 2] = [0.1, 0.2];
/// The thresholds considered, in tenths of a decibel. One near the top is "never".
const TENTHS_DB: std::ops::Range<i16> = -260..440;
const NEVER_DB: f32 = 36.0;
/// The scales of the logistic curves considered: from a sharp code on white noise to one brief fade.
const SCALES_DB: [f32; 9] = [0.08, 0.13, 0.2, 0.32, 0.5, 0.8, 1.25, 2.0, 3.2];
/// The share of bursts that may be lost, or arrive, whatever the SNR.
const LAPSE: f32 = 0.005;
const HEADING: &str = "name,awgn_db,poor_db,papr_db,poor_error_db";

/// Everything that has a rating.
pub fn subjects() -> Vec<Subject> {
    let controls = [Family::Serial, Family::Multicarrier].into_iter().flat_map(|family| {
        [Band::Wide, Band::Narrow].into_iter().flat_map(move |band| {
            LengthClass::of_family(family, band).map(move |class| Subject::Controls(band, class))
        })
    });
    Mode::all().map(Subject::full).chain(controls).collect()
}

/// The SNR at which nine in ten arrive and its standard error, from at most so many `trials`.
fn staircase(guess_db: f32, error_db: f32, trials: u64, mut arrives: impl FnMut(f32) -> bool) -> (f32, f32) {
    let prior = |threshold_db: f32| {
        if guess_db.is_finite() { 1e-3 + (-0.125 * (threshold_db - guess_db).powi(2)).exp() } else { 1.0 }
    };
    let mut beliefs: Vec<(f32, f32, f64)> = TENTHS_DB
        .map(|tenths| f32::from(tenths) / 10.0)
        .flat_map(|threshold_db| {
            SCALES_DB.map(|scale_db| (threshold_db, scale_db, f64::from(prior(threshold_db))))
        })
        .collect();
    let mut estimate = (guess_db, f32::INFINITY);
    for trial in 0..=trials {
        let total: f64 = beliefs.iter().map(|belief| belief.2).sum();
        beliefs.iter_mut().for_each(|belief| belief.2 /= total);
        let mean = |value: &dyn Fn(f32, f32) -> f32| {
            beliefs.iter().map(|belief| f64::from(value(belief.0, belief.1)) * belief.2).sum::<f64>() as f32
        };
        let threshold_db = mean(&|threshold_db, _| threshold_db);
        estimate = (threshold_db, mean(&|other_db, _| (other_db - threshold_db).powi(2)).sqrt());
        if trial == trials || estimate.1 <= error_db || trial > 20 && threshold_db > NEVER_DB + 2.0 {
            break;
        }
        // Two trials near the threshold, and one in the middle of the curve to show its slope.
        let snr_db =
            threshold_db - mean(&|_, scale_db| scale_db.ln()).exp() * if trial % 3 == 0 { 2.4 } else { 0.2 };
        let has_arrived = arrives(snr_db);
        for (threshold_db, scale_db, weight) in &mut beliefs {
            let lost =
                LAPSE + (1.0 - 2.0 * LAPSE) / (1.0 + 9.0 * ((snr_db - *threshold_db) / *scale_db).exp());
            *weight *= f64::from(if has_arrived { 1.0 - lost } else { lost });
        }
    }
    if estimate.0 > NEVER_DB { (f32::INFINITY, 0.0) } else { estimate }
}

fn measure(subject: Subject, most_bursts: u64, seed: u64) -> Rating {
    let (old, mut seeds) = (subject.rating(), Sequence::new(seed));
    let mut threshold = |preset: Preset, guess_db: f32, error_db: f32| {
        let trial = Trial::new(Conditions::new(preset, 0.0));
        staircase(guess_db, error_db, most_bursts, |snr_db| {
            trial.run(subject, snr_db, seeds.word()).delivered
        })
    };
    let (awgn_db, _) = threshold(Preset::Awgn, old.awgn_db, ERRORS_DB[0]);
    let guess_db = if old.poor_db.is_finite() { old.poor_db } else { awgn_db + 3.0 };
    let (poor_db, poor_error_db) = threshold(Preset::Poor, guess_db, ERRORS_DB[1]);
    // Adding zero keeps a sign off "0.0".
    let tenths = |db: f32| (10.0 * db).round() / 10.0 + 0.0;
    Rating {
        awgn_db: tenths(awgn_db),
        poor_db: tenths(poor_db),
        poor_error_db,
        papr_db: papr_db(&transmit(&subject.draw(0)), SAMPLE_RATE_HZ),
        ..old
    }
}

/// Every rating, with those of `chosen` measured afresh.
pub fn measured(chosen: &[Subject], most_bursts: u64, runner: &Runner) -> Vec<(Subject, Rating)> {
    let fresh = runner
        .each("ratings", chosen, |&subject, seed| (subject.to_string(), measure(subject, most_bursts, seed)));
    let rating = |subject: Subject| {
        fresh.iter().find(|(name, _)| *name == subject.to_string()).map_or(subject.rating(), |fresh| fresh.1)
    };
    subjects().into_iter().map(|subject| (subject, rating(subject))).collect()
}

/// The text of `src/modem/ratings.csv`.
pub fn file(ratings: &[(Subject, Rating)]) -> String {
    let row = |(subject, rating): &(Subject, Rating)| {
        format!(
            "{subject},{:.1},{:.1},{:.1},{:.1}\n",
            rating.awgn_db, rating.poor_db, rating.papr_db, rating.poor_error_db
        )
    };
    format!("{HEADING}\n{}", ratings.iter().map(row).collect::<String>())
}

/// The text of `docs/ratings.md`.
pub fn page(ratings: &[(Subject, Rating)]) -> String {
    let kind = |subject: &Subject| match subject {
        Subject::Controls(..) => 3,
        Subject::Packets(mode, _) | Subject::Headers(mode, _) if !mode.is_native() => 2,
        Subject::Packets(mode, _) | Subject::Headers(mode, _) => {
            usize::from(mode.class().family() == Family::Multicarrier)
        }
    };
    let mut page = String::from(include_str!("ratings-introduction.md"));
    for (index, title) in
        ["Serial-tone modes", "Multicarrier modes", "Classic modes", "Control bursts"].into_iter().enumerate()
    {
        page += &format!(
            "\n## {title}\n\n| Name | bit/s | White, dB | Poor, dB | Peak over mean, dB | Bytes | Burst, s | For |\n|---|--:|--:|--:|--:|--:|--:|---|\n"
        );
        for (subject, rating) in ratings.iter().filter(|(subject, _)| kind(subject) == index) {
            let poor = if rating.poor_db.is_finite() {
                format!("{:.1} ± {:.1}", rating.poor_db, rating.poor_error_db)
            } else {
                "never".into()
            };
            let levels = format!("{:.1} | {poor} | {:.1}", rating.awgn_db, rating.papr_db).replace('-', "−");
            let (rate, bytes, advice) = match subject {
                Subject::Controls(..) => Default::default(),
                Subject::Packets(mode, bytes) | Subject::Headers(mode, bytes) => {
                    (format!("{:.0}", mode.net_bps()), bytes.to_string(), mode.advice())
                }
            };
            let burst_s = seconds(subject.draw(0).samples() as u64);
            let _ = writeln!(page, "| `{subject}` | {rate} | {levels} | {bytes} | {burst_s:.1} | {advice} |");
        }
    }
    page
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_file_has_every_rating_and_the_manual_is_made_from_it() {
        let ratings = measured(&[], 0, &Runner::quiet(1));
        assert!(ratings.iter().all(|(_, rating)| rating.awgn_db.is_finite()));
        let remedy = "run `codem sim ratings --mode none --write .`";
        assert!(file(&ratings) == include_str!("../modem/ratings.csv"), "{remedy}");
        assert!(page(&ratings) == include_str!("../../docs/ratings.md"), "{remedy}");
    }

    #[test]
    fn the_staircase_finds_a_known_threshold() {
        let mut dice = Sequence::new(1);
        let arrives =
            |snr_db: f32| dice.below(10_000) as f32 / 1e4 > 1.0 / (1.0 + 9.0 * ((snr_db - 7.0) / 0.6).exp());
        let (threshold_db, error_db) = staircase(f32::INFINITY, 0.2, 1000, arrives);
        assert!((threshold_db - 7.0).abs() < 0.5 && error_db <= 0.2, "{threshold_db} ± {error_db}");
    }
}
