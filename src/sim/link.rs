//! Two whole stations, half duplex, through the audio channel in simulated time. Each direction
//! fades on its own. The data does not compress, and every byte is checked.

use std::collections::VecDeque;
use std::ops::Range;

use super::computer::Computer;
use crate::channel::{Channel, Conditions, PEAK_POWER, Reference};
use crate::dsp::{samples, seconds};
use crate::fec::bits::Sequence;
use crate::mac::{Callsign, Purpose};
use crate::protocol::{Ending, Notice, Phase, Progress, Settings};
use crate::stack::{Link, Transceiver};

/// The caller and the callee.
pub const CALLSIGNS: [&str; 2] = ["N0AAA", "N0BBB"];
/// How much a sender keeps queued.
const QUEUE_BYTES: usize = 48 << 10;
const STEP: usize = Channel::CHUNK_SAMPLES;
/// The turns of a Winlink session that sends 1500 bytes and collects 3000: the side, and its bytes.
const MAIL: [(usize, usize); 9] =
    [(1, 90), (0, 150), (1, 6), (0, 1500), (1, 50), (0, 6), (1, 3000), (0, 3), (1, 3)];
const CHAT_LINES: usize = 8;
const CHAT_BYTES: usize = 60;
const TYPING_S: f64 = 7.0;
/// A scanning gateway listens for so long in every so long.
const SCAN_S: (f64, f64) = (3.5, 20.0);

/// What the stations do with their link.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Job {
    /// The caller sends for as long as it can
    #[default]
    Bulk,
    /// The nine turns of a small mail session
    Mail,
    /// Eight typed lines, from each side in turn
    Chat,
}

/// One contact.
#[derive(Clone)]
pub struct Contact {
    pub conditions: Conditions,
    /// The SNR from the callee to the caller, if it differs.
    pub back_snr_db: Option<f32>,
    pub reference: Reference,
    /// For both stations, apart from callsign and seed.
    pub settings: Settings,
    /// Which of the two keeps to release 0.1's link format.
    pub is_released: [bool; 2],
    pub job: Job,
    /// Counted from the call.
    pub duration_s: f64,
    /// Close a bulk link after this many bytes; without it, send until the time is up.
    pub bytes: Option<usize>,
    /// When no signal passes either way.
    pub blackout_s: Range<f64>,
    /// The delay each way between each modem and its radio, which neither is told of.
    pub latency_s: f64,
    /// How much of the start of each keying's signal the transmitters lose.
    pub clipped_s: f64,
    /// Whether the callee scans other frequencies until it hears a call.
    pub scans: bool,
    /// The share of one core that each receiver has, if its time is to count.
    pub cpu_share: Option<f64>,
}

/// How it went.
#[derive(Clone, Copy, Debug, Default)]
pub struct Record {
    /// When the callee first heard the call, and when both stations had the link.
    pub heard_s: Option<f64>,
    pub opened_s: Option<f64>,
    /// Bytes that arrived, in order and right.
    pub delivered_bytes: usize,
    pub wrong_bytes: usize,
    /// The time from the call to the end.
    pub duration_s: f64,
    /// Whether every turn of the job arrived, and how long they took in all from their writing.
    pub is_done: bool,
    pub waited_s: f64,
    /// The caller's.
    pub ending: Option<Ending>,
    pub progress: [Progress; 2],
    /// On slow computers, the longest time from a burst's end to its report.
    pub latency_s: f64,
}

/// A station and its radio.
struct Site {
    station: Transceiver,
    computer: Option<Computer>,
    to_radio: VecDeque<f32>,
    from_radio: VecDeque<f32>,
    /// The path to the other site.
    path: Channel,
    /// For how long the transmitter has had a signal.
    signal_samples: usize,
}

/// The job's progress.
struct Traffic {
    turns: VecDeque<(usize, usize)>,
    /// The bytes of the present turn that have been written, and that have arrived.
    written: usize,
    arrived: usize,
    due_s: Option<f64>,
    source: Sequence,
    expected: Sequence,
}

impl Contact {
    /// An adaptive link with the default timing, at peak SNR.
    pub fn new(conditions: Conditions, duration_s: f64) -> Self {
        Self {
            conditions,
            back_snr_db: None,
            reference: Reference::Peak,
            settings: Settings::new(callsigns()[0], 0),
            is_released: [false; 2],
            job: Job::Bulk,
            duration_s,
            bytes: None,
            blackout_s: 0.0..0.0,
            latency_s: 0.0,
            clipped_s: 0.0,
            scans: false,
            cpu_share: None,
        }
    }

    pub fn run(&self, seed: u64) -> Record {
        let mut seeds = Sequence::new(seed);
        let mut sites = [0, 1].map(|side| self.site(side, &mut seeds));
        let scan_phase_s = SCAN_S.1 * seeds.below(1000) as f64 / 1000.0;
        let turns = match self.job {
            Job::Bulk => vec![(0, self.bytes.unwrap_or(usize::MAX))],
            Job::Mail => MAIL.to_vec(),
            Job::Chat => (0..CHAT_LINES).map(|line| (line % 2, CHAT_BYTES)).collect(),
        };
        let mut traffic = Traffic {
            turns: turns.into(),
            written: 0,
            arrived: 0,
            due_s: None,
            source: seeds.clone(),
            expected: seeds,
        };
        let mut record = Record::default();
        sites[0].station.link.call(callsigns()[1], Purpose::Stream);
        for now in (0..samples(self.duration_s)).step_by(STEP) {
            record.duration_s = seconds((now + STEP) as u64);
            let is_away = self.scans
                && record.heard_s.is_none()
                && (record.duration_s + scan_phase_s) % SCAN_S.1 > SCAN_S.0;
            let sent = sites.each_mut().map(|site| self.step(site, record.duration_s));
            for from in 0..2 {
                let mut heard = sites[from].path.process(&sent[from]);
                if sent[1 - from].iter().any(|&sample| sample != 0.0) || from == 0 && is_away {
                    heard.fill(0.0);
                }
                sites[1 - from].from_radio.extend(heard);
            }
            let mut links = sites.each_mut().map(|site| &mut site.station.link);
            match links[1].poll_notice() {
                Some(Notice::Pending) => record.heard_s = record.heard_s.or(Some(record.duration_s)),
                Some(Notice::Connected { .. }) => {
                    record.opened_s = record.opened_s.or(Some(record.duration_s))
                }
                _ => {}
            }
            self.serve(&mut links, &mut traffic, &mut record);
            if let Some(Notice::Ended(ending)) = links[0].poll_notice() {
                record.ending = Some(ending);
            }
            if record.ending.is_some() || record.is_done && self.job != Job::Bulk {
                break;
            }
        }
        record.latency_s = sites
            .iter()
            .flat_map(|site| &site.computer)
            .map(|computer| computer.latency_s)
            .fold(0.0, f64::max);
        Record { progress: sites.map(|site| site.station.link.progress()), ..record }
    }

    fn site(&self, side: usize, seeds: &mut Sequence) -> Site {
        let mut conditions = self.conditions.clone();
        if side == 1 {
            (conditions.offset_hz, conditions.snr_db) =
                (-conditions.offset_hz, self.back_snr_db.unwrap_or(conditions.snr_db));
        }
        let settings = Settings {
            callsigns: vec![callsigns()[side]],
            seed: seeds.word(),
            harq: !self.is_released[side],
            ..self.settings.clone()
        };
        // With clock error the path gives a little more or less than it takes.
        let slack = if conditions.clock_ppm == 0.0 {
            0
        } else {
            2 * STEP + samples(self.duration_s * conditions.clock_ppm.max(0.0) * 1e-6)
        };
        Site {
            station: Transceiver::new(settings),
            computer: self.cpu_share.map(Computer::new),
            to_radio: vec![0.0; samples(self.latency_s)].into(),
            from_radio: vec![0.0; samples(self.latency_s) + slack].into(),
            path: Channel::new(&conditions, PEAK_POWER, seeds.word()),
            signal_samples: 0,
        }
    }

    /// Runs a station for one step, and gives what its radio transmits.
    fn step(&self, site: &mut Site, time_s: f64) -> Vec<f32> {
        site.from_radio.resize(site.from_radio.len().max(STEP), 0.0);
        let heard: Vec<f32> = site.from_radio.drain(..STEP).collect();
        let played = match &mut site.computer {
            Some(computer) => site.station.process_with(&heard, |_, audio| computer.push(audio)),
            None => site.station.process(&heard),
        };
        let gain = match self.reference {
            _ if self.blackout_s.contains(&time_s) => 0.0,
            Reference::Mean if site.station.driver.keyed_power() > 0.0 => {
                (PEAK_POWER / site.station.driver.keyed_power()).sqrt()
            }
            Reference::Mean | Reference::Peak => 1.0,
        };
        site.signal_samples = if site.station.is_keyed() { site.signal_samples + STEP } else { 0 };
        let lead_s = f64::from(self.settings.timing.lead_ms) / 1e3;
        let is_clipped = self.clipped_s > 0.0 && site.signal_samples <= samples(lead_s + self.clipped_s);
        site.to_radio.extend(played.iter().map(|sample| if is_clipped { 0.0 } else { sample * gain }));
        site.to_radio.drain(..STEP).collect()
    }

    /// Writes and reads as the job's hosts would.
    fn serve(&self, links: &mut [&mut Link; 2], traffic: &mut Traffic, record: &mut Record) {
        let Some(&(side, bytes)) = traffic.turns.front() else { return };
        for byte in links[1 - side].read() {
            traffic.arrived += 1;
            *if byte == traffic.expected.word() as u8 {
                &mut record.delivered_bytes
            } else {
                &mut record.wrong_bytes
            } += 1;
        }
        let (link, typing_s) = (&mut links[side], if self.job == Job::Chat { TYPING_S } else { 0.0 });
        if link.progress().phase == Phase::Connected
            && record.duration_s >= *traffic.due_s.get_or_insert(record.duration_s + typing_s)
        {
            let count =
                (bytes - traffic.written).min(QUEUE_BYTES.saturating_sub(link.progress().queued_bytes));
            traffic.written +=
                link.write(&(0..count).map(|_| traffic.source.word() as u8).collect::<Vec<_>>());
            if traffic.written == bytes && self.job == Job::Bulk {
                link.close();
            }
        }
        if let Some(due_s) = traffic.due_s.take_if(|_| traffic.arrived >= bytes) {
            traffic.turns.pop_front();
            (traffic.written, traffic.arrived) = (0, 0);
            record.waited_s += record.duration_s - due_s;
            record.is_done = traffic.turns.is_empty();
        }
    }

    /// The job's figure: bytes a minute, the seconds of a mail session, or the mean wait for a line.
    /// A contact that fails counts for its whole time.
    pub fn result(&self, record: &Record) -> f64 {
        let time_s = if record.is_done { record.duration_s } else { self.duration_s };
        match self.job {
            Job::Bulk => 60.0 * record.delivered_bytes as f64 / time_s,
            Job::Mail => time_s,
            Job::Chat => (if record.is_done { record.waited_s } else { time_s }) / CHAT_LINES as f64,
        }
    }
}

fn callsigns() -> [Callsign; 2] {
    CALLSIGNS.map(|call| call.parse().expect("it is a callsign"))
}
