//! Whole bursts through transmitter, channel and receiver: how many arrive, and at what SNR nine
//! in ten do. The receiver is told nothing.

use std::collections::HashMap;
use std::fmt;
use std::sync::{Mutex, PoisonError};

use rand::RngExt;

use super::{Cell, Plot, Rate, Runner, Stop, Table};
use crate::channel::{Conditions, papr_db, random};
use crate::dsp::level::mean;
use crate::dsp::{SAMPLE_RATE_HZ, seconds};
use crate::modem::{
    Band, Burst, Control, Event, LengthClass, Mode, Options, Quality, Rating, Receiver, Service,
    Transmission, transmit,
};

/// The channel runs alone for this long after a burst, and once to twice as long before.
const PAD_S: f64 = 0.5;
const SEARCHED_DB: std::ops::RangeInclusive<f32> = -30.0..=40.0;
const PRECISION_DB: f32 = 0.15;

/// What is sent.
#[derive(Clone, Copy)]
pub enum Subject {
    /// Random packets of this length.
    Packets(Mode, usize),
    /// The same, counted as delivered if only their header is read.
    Headers(Mode, usize),
    /// Random control words.
    Controls(Band, LengthClass),
}

impl Subject {
    /// Packets as long as the mode allows.
    pub fn full(mode: Mode) -> Self {
        Self::Packets(mode, mode.packet_bytes())
    }

    /// A random transmission.
    pub fn draw(self, seed: u64) -> Transmission {
        let mut random = random(seed);
        match self {
            Self::Packets(mode, bytes) | Self::Headers(mode, bytes) => Transmission::Data(Burst::new(
                mode,
                Service::Packet,
                (0..bytes).map(|_| random.random::<u8>()).collect(),
            )),
            Self::Controls(band, class) => Transmission::Control(Control {
                band,
                class,
                word: random.random_range(0..1 << Control::WORD_BITS),
            }),
        }
    }

    /// What the table of modes says that it needs.
    pub fn rating(self) -> Rating {
        match self {
            Self::Packets(mode, _) => mode.rating(),
            Self::Headers(mode, _) => mode.class().rating(mode.band()),
            Self::Controls(band, class) => class.rating(band),
        }
    }

    fn bits(self) -> usize {
        match self {
            Self::Packets(_, bytes) | Self::Headers(_, bytes) => 8 * bytes,
            Self::Controls(..) => Control::WORD_BITS,
        }
    }
}

impl fmt::Display for Subject {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Packets(mode, _) | Self::Headers(mode, _) => write!(formatter, "{mode}"),
            Self::Controls(band, class) => formatter.write_str(&class.name(*band)),
        }
    }
}

/// A channel, and a receiver at its end.
#[derive(Clone)]
pub struct Trial {
    /// The channel.
    pub conditions: Conditions,
    /// Each burst gets a further frequency offset at random, of up to this either way.
    pub random_offset_hz: f64,
    /// The same for its clock.
    pub clock_error_ppm: f64,
    /// The receiver's settings.
    pub options: Options,
}

/// What became of one burst.
#[derive(Default)]
pub struct Fate {
    /// Whether its header was read.
    pub announced: bool,
    /// Whether it arrived intact.
    pub delivered: bool,
    /// What the receiver measured.
    pub quality: Option<Quality>,
}

impl Trial {
    /// The usual trial: up to 100 Hz of frequency offset and 100 ppm of clock error.
    pub fn new(conditions: Conditions) -> Self {
        Self { conditions, random_offset_hz: 100.0, clock_error_ppm: 100.0, options: Options::default() }
    }

    /// Sends one burst.
    pub fn run(&self, subject: Subject, snr_db: f32, seed: u64) -> Fate {
        let sent = subject.draw(seed);
        let mut random = random(seed.rotate_left(32));
        let mut conditions = Conditions { snr_db, ..self.conditions.clone() };
        conditions.offset_hz += self.random_offset_hz * random.random_range(-1.0..1.0);
        conditions.clock_ppm += self.clock_error_ppm * random.random_range(-1.0..1.0);
        let events = Receiver::hear_whole(
            &conditions.apply_padded(&transmit(&sent), PAD_S, random.random()),
            Options { is_lone: true, ..self.options.clone() },
        );
        let fate = events.into_iter().find_map(|event| match (event, &sent) {
            (Event::Burst(heard), Transmission::Data(sent)) if heard.announcement.mode == sent.mode => {
                let delivered = matches!(subject, Subject::Headers(..))
                    || heard.payload().as_ref() == Some(&sent.payload);
                Some(Fate { announced: true, delivered, quality: Some(heard.quality) })
            }
            (Event::Control(heard), Transmission::Control(sent)) if heard.control == *sent => {
                Some(Fate { announced: true, delivered: true, quality: Some(heard.quality) })
            }
            _ => None,
        });
        fate.unwrap_or_default()
    }

    /// The share of bursts that arrive.
    pub fn delivered(&self, subject: Subject, snr_db: f32, bursts: u64, runner: &Runner) -> Rate {
        let label = format!("{subject} at {snr_db} dB");
        runner.measure(&label, Stop::after(bursts), |seed| {
            Rate::once(self.run(subject, snr_db, seed).delivered)
        })
    }

    /// The least SNR at which nine in ten of these bursts arrive, if there is one. The search
    /// starts at `guess_db`. A burst that arrives at some SNR is taken to arrive at any higher one,
    /// so most bursts are sent only a few times.
    pub fn threshold_db(&self, subject: Subject, guess_db: f32, bursts: u64, runner: &Runner) -> Option<f32> {
        // For each seed, the highest SNR that lost its burst and the lowest that did not.
        let known: Mutex<HashMap<u64, (f32, f32)>> = Mutex::default();
        let lock = || known.lock().unwrap_or_else(PoisonError::into_inner);
        let holds = |snr_db: f32| {
            let stop = Stop { errors: bursts / 10 + 1, min_trials: 1, max_trials: bursts };
            let lost = runner.measure(&format!("{subject} at {snr_db:.1} dB"), stop, |seed| {
                let (lost_db, arrived_db) = lock().get(&seed).copied().unwrap_or((f32::MIN, f32::MAX));
                let lost =
                    snr_db <= lost_db || snr_db < arrived_db && !self.run(subject, snr_db, seed).delivered;
                let bounds =
                    if lost { (lost_db.max(snr_db), arrived_db) } else { (lost_db, arrived_db.min(snr_db)) };
                lock().insert(seed, bounds);
                Rate::once(lost)
            });
            lost.events < stop.errors
        };
        let (mut too_low, mut enough) = (None, None);
        let (mut snr_db, mut step_db) = (guess_db.clamp(*SEARCHED_DB.start(), 30.0), 0.5);
        while SEARCHED_DB.contains(&snr_db) {
            *(if holds(snr_db) { &mut enough } else { &mut too_low }) = Some(snr_db);
            snr_db = match (too_low, enough) {
                (Some(low), Some(high)) if high - low < PRECISION_DB => break,
                (Some(low), Some(high)) => (low + high) / 2.0,
                (Some(_), None) => snr_db + step_db,
                (None, _) => snr_db - step_db,
            };
            step_db = (2.0 * step_db).min(6.0);
        }
        enough
    }
}

/// Delivery at each SNR, beside the means of what the receiver measured.
pub fn sweep(trial: &Trial, subjects: &[Subject], snrs_db: &[f32], bursts: u64, runner: &Runner) -> Table {
    let columns =
        ["mode", "snr_db", "headers", "delivered", "read_snr_db", "effective_db", "delay_ms", "doppler_hz"];
    let mut table =
        Table::new("Bursts delivered", &columns).with_plot(Plot::linear("snr_db", &["delivered"], &["mode"]));
    for (&subject, &snr_db) in
        subjects.iter().flat_map(|subject| snrs_db.iter().map(move |snr_db| (subject, snr_db)))
    {
        let fates = runner
            .collect(&format!("{subject} at {snr_db} dB"), bursts, |seed| trial.run(subject, snr_db, seed));
        let share = |happened: fn(&Fate) -> bool| {
            Cell::Percent(Rate::new(fates.iter().filter(|fate| happened(fate)).count(), fates.len()))
        };
        let measured = |figure: fn(&Quality) -> Option<f32>| {
            let figures: Vec<f32> = fates.iter().filter_map(|fate| figure(fate.quality.as_ref()?)).collect();
            if figures.is_empty() { Cell::Empty } else { Cell::Fixed(mean(&figures).into(), 1) }
        };
        table.push([
            Cell::text(subject),
            Cell::Fixed(snr_db.into(), 1),
            share(|fate| fate.announced),
            share(|fate| fate.delivered),
            measured(|quality| Some(quality.snr_db)),
            measured(|quality| quality.effective_snr_db),
            measured(|quality| quality.delay_spread_ms),
            measured(|quality| quality.doppler_spread_hz),
        ]);
    }
    table
}

/// The 90% SNR of each subject.
pub fn thresholds(trial: &Trial, subjects: &[Subject], bursts: u64, runner: &Runner) -> Table {
    let mut table = Table::new(
        "SNR at which 90% of bursts arrive",
        &["mode", "net_bps", "burst_s", "papr_db", "snr90_db"],
    )
    .with_plot(Plot::logarithmic("snr90_db", &["net_bps"], &[]));
    let fades = trial.conditions.paths.iter().any(|path| path.fading.is_some());
    for &subject in subjects {
        let rating = subject.rating();
        let threshold_db =
            trial.threshold_db(subject, if fades { rating.poor_db } else { rating.awgn_db }, bursts, runner);
        let audio = transmit(&subject.draw(0));
        let burst_s = seconds(audio.len() as u64);
        table.push([
            Cell::text(subject),
            Cell::Fixed(subject.bits() as f64 / burst_s, 0),
            Cell::Fixed(burst_s, 2),
            Cell::Fixed(papr_db(&audio, SAMPLE_RATE_HZ).into(), 1),
            threshold_db.map_or(Cell::text("never"), |db| Cell::Fixed(db.into(), 1)),
        ]);
    }
    table
}
