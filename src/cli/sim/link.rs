//! `codem sim link`: throughput and reliability of whole links.

use crate::channel::{Conditions, Reference};
use crate::cli::channel::{Impairments, decibels, within};
use crate::cli::station::Width;
use crate::cli::{Failure, Outcome};
use crate::dsp::{SAMPLE_RATE_HZ, seconds};
use crate::mac::Timing;
use crate::modem::Mode;
use crate::protocol::{Account, Ending, fits};
use crate::sim::link::{Contact, Job, Record};
use crate::sim::{Cell, Plot, Runner, Table};

/// When a blackout starts.
const BLACKOUT_AT_S: f64 = 40.0;
const COLUMNS: [&str; 11] = [
    "snr_db",
    "bytes_per_minute",
    "worst_seed",
    "opened",
    "open_s",
    "failed",
    "wrong_bytes",
    "repeated_blocks",
    "combined_blocks",
    "timeouts",
    "last_mode",
];

const ACCOUNT_COLUMNS: [&str; 8] =
    ["snr_db", "calling", "headers", "new_data", "repeats", "unheard", "words", "waiting"];

/// One of the two stations.
#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Side {
    Caller,
    Callee,
}

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("level").required(true))]
pub struct Args {
    /// Mean SNRs: each transmission's own power over the noise in 3000 Hz
    #[arg(long, value_name = "DB,..", group = "level", value_delimiter = ',', allow_hyphen_values = true, value_parser = decibels)]
    snr: Vec<f32>,
    /// Peak SNRs: the power of a sine at the transmitter's peak level over that noise
    #[arg(long, value_name = "DB,..", group = "level", value_delimiter = ',', allow_hyphen_values = true, value_parser = decibels)]
    peak_snr: Vec<f32>,
    /// The SNR from the callee to the caller, if it differs
    #[arg(long, value_name = "DB", allow_hyphen_values = true, value_parser = decibels)]
    back_snr: Option<f32>,
    /// What the stations do; `mail` and `chat` give seconds in place of bytes a minute
    #[arg(long, value_enum, default_value_t)]
    job: Job,
    /// Show where the time goes, in percent, in place of the results
    #[arg(long)]
    account: bool,
    /// Simulated time, counted from the call
    #[arg(long, default_value_t = 10.0, value_parser = within(0.1, 1440.0))]
    minutes: f64,
    /// Close the link after this many bytes; 0 only opens and closes it
    #[arg(long)]
    bytes: Option<usize>,
    /// Contacts at each SNR
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u64).range(1..=100_000))]
    seeds: u64,
    /// Send data in this mode instead of adapting
    #[arg(long)]
    mode: Option<Mode>,
    /// 500, 2400 for an SSB channel, or 2700 where the radios pass that
    #[arg(long, value_name = "HZ", default_value = "2400", value_parser = Width::parse)]
    bandwidth: Width,
    /// Each radio's wait between keying and the signal
    #[arg(long, value_name = "MS", default_value_t = Timing::default().lead_ms, value_parser = clap::value_parser!(u32).range(0..=2000))]
    lead_ms: u32,
    /// Each radio's wait between the signal and unkeying
    #[arg(long, value_name = "MS", default_value_t = Timing::default().tail_ms, value_parser = clap::value_parser!(u32).range(0..=2000))]
    tail_ms: u32,
    /// Let no signal pass for this long, from 40 s after the call
    #[arg(long, value_name = "SECONDS", default_value_t = 0.0, value_parser = within(0.0, 86_400.0))]
    blackout: f64,
    /// A delay each way between each modem and its radio, which neither is told of
    #[arg(long, value_name = "MS", default_value_t = 0.0, value_parser = within(0.0, 2000.0))]
    latency_ms: f64,
    /// Each transmitter loses this much of its signal's start
    #[arg(long, value_name = "MS", default_value_t = 0.0, value_parser = within(0.0, 2000.0))]
    clip_ms: f64,
    /// The callee listens for 3.5 s in every 20 until it hears a call
    #[arg(long)]
    scan: bool,
    /// A benchmark: each receiver has this share of one of this computer's cores, and its time counts
    #[arg(long, value_name = "SHARE", value_parser = within(0.01, 1.0))]
    cpu_share: Option<f64>,
    /// These stations keep to release 0.1's link format
    #[arg(long, value_enum, value_delimiter = ',')]
    released: Vec<Side>,
    /// Repeat failed blocks plainly, without soft combining
    #[arg(long)]
    no_combining: bool,
    #[command(flatten)]
    impairments: Impairments,
}

impl Args {
    pub fn run(self, runner: &Runner) -> Outcome<Table> {
        if let Some(mode) = self.mode.filter(|&mode| !fits(mode, self.bandwidth.band())) {
            return Err(Failure::Setup(format!(
                "{mode} or its preamble is wider than 500 Hz; choose a narrow mode"
            )));
        }
        let mut contact = Contact::new(self.impairments.conditions(SAMPLE_RATE_HZ)?, 60.0 * self.minutes);
        contact.reference = if self.snr.is_empty() { Reference::Peak } else { contact.conditions.reference };
        let levels_db = if self.snr.is_empty() { &self.peak_snr } else { &self.snr };
        let name = if contact.reference == Reference::Peak { "peak" } else { "mean" };
        (contact.job, contact.bytes, contact.back_snr_db, contact.scans) =
            (self.job, self.bytes, self.back_snr, self.scan);
        (contact.latency_s, contact.clipped_s) = (self.latency_ms / 1e3, self.clip_ms / 1e3);
        contact.is_released = [Side::Caller, Side::Callee].map(|side| self.released.contains(&side));
        contact.blackout_s = BLACKOUT_AT_S..BLACKOUT_AT_S + self.blackout;
        contact.cpu_share = self.cpu_share;
        contact.settings.mode = self.mode;
        contact.settings.band = self.bandwidth.band();
        contact.settings.allows_2700_hz = self.bandwidth == Width::Extended;
        contact.settings.combine = !self.no_combining;
        contact.settings.timing = Timing { lead_ms: self.lead_ms, tail_ms: self.tail_ms, latency_ms: 0 };

        let title =
            format!("Links on {} at {name} SNR, {} contacts a row", self.impairments.name(), self.seeds);
        let mut columns = COLUMNS;
        let plotted: &[&str] = if self.job == Job::Bulk {
            &["bytes_per_minute", "worst_seed"]
        } else {
            &["seconds", "worst_seed"]
        };
        columns[1] = plotted[0];
        let mut table = match self.account {
            true => Table::new(title, &ACCOUNT_COLUMNS),
            false => Table::new(title, &columns).with_plot(Plot::linear("snr_db", plotted, &[])),
        };
        for &snr_db in levels_db {
            contact.conditions = Conditions { snr_db, ..contact.conditions };
            let records = runner.collect(&format!("{snr_db} dB"), self.seeds, |seed| contact.run(seed));
            if self.cpu_share.is_some() {
                let latency_s = records.iter().map(|record| record.latency_s).fold(0.0, f64::max);
                table.note(format!(
                    "At {snr_db} dB, every burst was reported within {latency_s:.2} s of its end."
                ));
            }
            match self.account {
                true => table.push(account(snr_db, &records)),
                false => table.push(row(&contact, &records)),
            }
        }
        table.note("Counts are totals, and times means, over the contacts. A contact that fails counts for its whole time.");
        Ok(table)
    }
}

/// Each use of the time, both stations' together, as a share of it all.
fn account(snr_db: f32, records: &[Record]) -> [Cell; ACCOUNT_COLUMNS.len()] {
    let total_s: f64 = records.iter().map(|record| record.duration_s).sum();
    let sent = |count: fn(&Account) -> u64| {
        seconds(
            records.iter().flat_map(|record| &record.progress).map(|progress| count(&progress.account)).sum(),
        )
    };
    let calling_s = records.iter().map(|record| record.opened_s.unwrap_or(record.duration_s)).sum();
    // An unheard body is taken out of new data and repeats in proportion.
    let (unheard_s, bodies_s) =
        (sent(|account| account.unheard), sent(|account| account.new_data + account.repeats));
    let heard = 1.0 - unheard_s / bodies_s.max(1e-9);
    let uses_s = [
        calling_s,
        sent(|account| account.headers),
        heard * sent(|account| account.new_data),
        heard * sent(|account| account.repeats),
        unheard_s,
        sent(|account| account.words),
    ];
    let mut shares = uses_s
        .into_iter()
        .chain([(total_s - uses_s.iter().sum::<f64>()).max(0.0)])
        .map(|time_s| 100.0 * time_s / total_s);
    std::array::from_fn(|column| {
        Cell::Fixed(if column == 0 { snr_db.into() } else { shares.next().unwrap_or(0.0) }, 1)
    })
}

fn row(contact: &Contact, records: &[Record]) -> [Cell; COLUMNS.len()] {
    let results = || records.iter().map(|record| contact.result(record));
    let (worst, digits) = if contact.job == Job::Bulk {
        (results().fold(f64::INFINITY, f64::min), 0)
    } else {
        (results().fold(0.0, f64::max), 1)
    };
    let opened_s: Vec<f64> = records.iter().filter_map(|record| record.opened_s).collect();
    let total = |count: fn(&Record) -> u64| Cell::count(records.iter().map(count).sum::<u64>() as usize);
    [
        Cell::Fixed(contact.conditions.snr_db.into(), 1),
        Cell::Fixed(results().sum::<f64>() / records.len() as f64, digits),
        Cell::Fixed(worst, digits),
        Cell::count(opened_s.len()),
        if opened_s.is_empty() {
            Cell::text("-")
        } else {
            Cell::Fixed(opened_s.iter().sum::<f64>() / opened_s.len() as f64, 1)
        },
        total(|record| record.ending.is_some_and(|ending| ending != Ending::Closed).into()),
        total(|record| record.wrong_bytes as u64),
        total(|record| record.progress[0].repeated_blocks),
        total(|record| record.progress[1].combined_blocks),
        total(|record| record.progress[0].timeouts + record.progress[1].timeouts),
        Cell::text(records[0].progress[0].sending_mode.map_or("-", Mode::name)),
    ]
}
