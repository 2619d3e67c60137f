//! The radio's dial, mode and meters: when to ask for them, and what they mean for the station.

use std::time::{Duration, Instant};

use super::telemetry::{Feed, RadioStatus};
use crate::dsp::{ms, samples, seconds};
use crate::mac::access::Access;
use crate::mac::dial::{Reading, is_same};
use crate::modem::Band;
use crate::protocol::Activity;
use crate::radio::cat::{Answer, Cat, Question};
use crate::stack::Link;
use crate::text::{kilohertz, printable};

/// How often the radio is asked something, while it receives and while it transmits.
const INTERVALS: [Duration; 2] = [Duration::from_millis(400), Duration::from_millis(150)];
/// The mode is asked for after so many readings of the dial.
const DIALS_A_MODE: u32 = 5;
/// After a failure.
const RETRY: Duration = Duration::from_secs(2);
/// A server does one thing at a time, so a slow one is asked nothing when the radio may be keyed or
/// unkeyed before it has answered; but it is asked at least this often.
const QUICK: Duration = Duration::from_millis(30);
const LONGEST_SILENCE_SAMPLES: u64 = ms(20_000);
/// Meters are not read until the signal has been on for this long, and one reading may be a fluke.
const METER_SAMPLES: u64 = ms(250);
const HIGH_READINGS: u32 = 2;
/// A filter must pass this much of each band.
const WIDE_FILTER_HZ: u32 = 2200;
const NARROW_FILTER_HZ: u32 = 500;

pub struct Rig {
    pub status: RadioStatus,
    cat: Cat,
    swr_limit: Option<f32>,
    /// When it was last asked, on both clocks, and how often so far.
    asked_at: Option<(Instant, u64)>,
    questions: u32,
    latency: Duration,
    /// Whether the dial has been read since it was last set, and since the start.
    is_confirmed: bool,
    has_answered: bool,
    has_meter: [bool; 2],
    high_readings: u32,
    fault: Option<String>,
}

/// The transmitter, as far as it matters here.
#[derive(Clone, Copy)]
pub struct Keyed {
    pub since: u64,
    pub until: u64,
}

impl Rig {
    pub fn new(cat: Cat, swr_limit: Option<f32>) -> Self {
        Self {
            status: RadioStatus::default(),
            cat,
            swr_limit,
            asked_at: None,
            questions: 0,
            latency: Duration::ZERO,
            is_confirmed: false,
            has_answered: false,
            has_meter: [true; 2],
            high_readings: 0,
            fault: None,
        }
    }

    /// Returns whether the transmitter must be stopped. Audio that is not live is slowed to real time,
    /// at most, by `patience` while the dial is on its way.
    pub fn serve(&mut self, link: &mut Link, keyed: Option<Keyed>, patience: Duration, feed: &Feed) -> bool {
        let is_tuning = matches!(self.cat.asked, Some(Question::Tune { .. }))
            || link.mac.dial.is_retuning()
            || !self.has_answered;
        let mut must_stop = false;
        if let Some((question, answer, duration)) =
            self.cat.poll(if is_tuning { patience } else { Duration::ZERO })
        {
            self.has_answered = true;
            match answer {
                Ok(Answer::Astray(error)) => self.fail(error, Some(Reading::Unknown), link, feed),
                Ok(answer) => {
                    self.latency =
                        if matches!(question, Question::Tune { .. }) { duration / 2 } else { duration };
                    self.fault.take().into_iter().for_each(|_| feed.log("The radio answers again."));
                    must_stop = self.take(answer, question, link, feed);
                }
                Err(error) => {
                    // A retune that failed before it began leaves the dial where it was.
                    let unmoved = link.mac.dial.hz().map_or(Reading::Unknown, Reading::Turned);
                    self.fail(error.to_string(), link.mac.dial.is_retuning().then_some(unmoved), link, feed)
                }
            }
            link.mac.dial.is_out_of_reach = self.fault.is_some();
        }
        if self.cat.asked.is_none() {
            self.next_question(link, keyed).into_iter().for_each(|question| {
                self.cat.ask(question);
                (self.asked_at, self.questions) =
                    (Some((Instant::now(), link.mac.now())), self.questions.wrapping_add(1));
            });
        }
        self.status.scanning = link.mac.dial.is_scanning;
        let warning = self.warning(link);
        if warning != self.status.warning {
            warning
                .iter()
                .filter(|_| self.fault.is_none())
                .for_each(|warning| feed.warn(format_args!("Check the radio: {warning}.")));
            self.status.warning = warning;
        }
        must_stop
    }

    fn next_question(&mut self, link: &mut Link, keyed: Option<Keyed>) -> Option<Question> {
        let (Some((asked_at, asked_samples)), now) = (self.asked_at, link.mac.now()) else {
            return Some(Question::Dial);
        };
        if let Some(hz) = keyed.is_none().then(|| link.poll_retune()).flatten() {
            return Some(Question::Tune { hz, from_hz: link.mac.dial.hz() });
        }
        let elapsed = asked_at.elapsed().max(Duration::from_secs_f64(seconds(now - asked_samples)));
        if self.fault.is_some() {
            return (asked_at.elapsed() >= RETRY && keyed.is_none()).then_some(Question::Dial);
        }
        let answered_at = now + samples(2.0 * self.latency.as_secs_f64()) as u64;
        let is_quiet = match (keyed, link.mac.timers.get(Access::Hold).filter(|&end| end > now)) {
            (Some(Keyed { until, .. }), _) => answered_at < until,
            (_, Some(end)) => answered_at + crate::mac::access::HOLD_SAMPLES < end,
            (_, None) => link.activity() == Activity::Idle || now > asked_samples + LONGEST_SILENCE_SAMPLES,
        };
        if !self.is_confirmed && keyed.is_none() {
            return Some(Question::Dial);
        } else if elapsed < INTERVALS[usize::from(keyed.is_some())] || !is_quiet && self.latency > QUICK {
            return None;
        }
        match keyed {
            Some(Keyed { since, .. }) => {
                let mut meters = [(Question::Swr, self.has_meter[0]), (Question::Alc, self.has_meter[1])];
                meters.rotate_left(usize::from(self.questions.is_multiple_of(3) && self.high_readings == 0));
                meters
                    .into_iter()
                    .find(|&(_, has_it)| has_it && now >= since + METER_SAMPLES)
                    .map(|(question, _)| question)
            }
            None if self.questions % (DIALS_A_MODE + 1) == 1 => Some(Question::Mode),
            None => Some(Question::Dial),
        }
    }

    fn take(&mut self, answer: Answer, question: Question, link: &mut Link, feed: &Feed) -> bool {
        match answer {
            Answer::Tuned(hz) => {
                link.handle_dial(Reading::Tuned(hz));
                self.is_confirmed = false;
            }
            Answer::Dial(hz) => {
                self.is_confirmed = true;
                if question != Question::Dial
                    || link.mac.dial.hz().is_none_or(|known_hz| !is_same(known_hz, hz))
                {
                    link.handle_dial(Reading::Turned(hz));
                }
            }
            Answer::Mode(mode) => {
                let mode =
                    mode.map(|(name, filter_hz)| (printable(&name).chars().take(12).collect(), filter_hz));
                (self.status.mode, self.status.filter_hz) =
                    mode.map_or((None, None), |(name, hz)| (Some(name), hz));
            }
            Answer::Astray(_) => {}
            Answer::Alc(alc) => (self.status.alc, self.has_meter[1]) = (alc, alc.is_some()),
            // A reading under 1 is of no power.
            Answer::Swr(Some(..1.0)) => {}
            Answer::Swr(swr) => {
                (self.status.swr, self.has_meter[0]) = (swr, swr.is_some());
                let over = swr.zip(self.swr_limit).filter(|(swr, limit)| swr > limit);
                self.high_readings = if over.is_some() { self.high_readings + 1 } else { 0 };
                let (now, must_stop) = (link.mac.now(), self.high_readings >= HIGH_READINGS);
                if let Some((swr, limit)) = over.filter(|_| must_stop) {
                    self.high_readings = 0;
                    feed.warn(format_args!(
                        "Transmitting has stopped: the SWR is {swr:.1}, over --swr-limit {limit}. Check the antenna. \
                         Nothing is sent on this frequency for ten minutes, or until a tuning tone shows a good SWR."
                    ));
                }
                if over.is_none() || must_stop {
                    link.mac.dial.bar(must_stop, now);
                }
                return must_stop;
            }
        }
        self.status.dial_khz = link.mac.dial.hz().map(|hz| hz as f64 / 1e3);
        false
    }

    fn fail(&mut self, error: String, reading: Option<Reading>, link: &mut Link, feed: &Feed) {
        if self.fault.replace(error.clone()).is_none() {
            feed.warn(format_args!("The dial cannot be read or set: {error}."));
        }
        reading.into_iter().for_each(|reading| link.handle_dial(reading));
        (self.status.dial_khz, self.status.mode, self.has_meter) = (None, None, [true; 2]);
    }

    fn warning(&self, link: &Link) -> Option<String> {
        let (dial, settings) = (&link.mac.dial, &link.settings);
        let mode = self.status.mode.as_deref().unwrap_or_default().to_uppercase();
        let needed_hz =
            if settings.widest_band() == Band::Narrow { NARROW_FILTER_HZ } else { WIDE_FILTER_HZ };
        if self.fault.is_some() {
            Some("its dial cannot be read".into())
        } else if let Some(swr) = self.status.swr.filter(|_| dial.is_barred(link.mac.now())) {
            Some(format!("the SWR was {swr:.1}, so nothing is sent here"))
        } else if let Some(hz) = dial
            .hz()
            .filter(|_| !dial.is_scanning && !dial.is_retuning() && !dial.is_listed(&settings.frequencies_hz))
        {
            Some(format!("{} kHz is not in --frequencies, so nothing is sent", kilohertz(hz)))
        } else if mode.contains("LSB") || mode.ends_with("-L") || mode == "DIGL" {
            Some(format!("it is on the lower sideband ({mode}); set USB, or its data variant"))
        } else if ["CW", "RTTY", "FSK", "AM"].iter().any(|other| mode.starts_with(other)) {
            Some(format!("it is in {mode}; set USB, or its data variant"))
        } else {
            let filter_hz = self.status.filter_hz.filter(|&hz| hz < needed_hz)?;
            let remedy = if needed_hz > NARROW_FILTER_HZ && filter_hz >= NARROW_FILTER_HZ {
                ", or use --bandwidth 500"
            } else {
                ""
            };
            Some(format!("its filter of {filter_hz} Hz is too narrow; widen it{remedy}"))
        }
    }
}
