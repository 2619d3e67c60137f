//! Calling: a quick try first, then sturdier ones, at random intervals so that two stations that
//! call each other fall out of step. Then comes a run of brief tries, for a gateway that scans.

use super::session::reply_window;
use super::timer::{Timer, Timers};
use super::transport::{self, Word, class_like};
use crate::dsp::ms;
use crate::mac::access::Access;
use crate::mac::setup::{Call, Setup};
use crate::mac::{Mac, Part, Timing};
use crate::modem::{Band, Burst, Control, Family, Mode};
use crate::protocol::{Ending, Settings};

/// One try: its family, and the SNR on a poor channel that it is made for.
#[derive(Clone, Copy)]
enum Try {
    /// Any release hears this.
    Multicarrier(f32),
    /// This reaches 3 dB further in the same time.
    Serial(f32),
    /// One of a run, with little wait for an answer.
    Brief(Family),
}

const WEAKEST_DB: f32 = f32::NEG_INFINITY;
const QUICK_DB: f32 = -1.0;
/// The tries of a station that offers hybrid ARQ, which then go round from [`AGAIN_FROM`]. The run of
/// brief ones lasts over 20 s with no gap of 3 s, so a gateway that listens for 3.5 s in 20 hears one.
const TRIES: [Try; 17] = [
    Try::Multicarrier(QUICK_DB),
    Try::Serial(-7.0),
    Try::Multicarrier(-8.0),
    Try::Serial(-13.0),
    Try::Multicarrier(WEAKEST_DB),
    Try::Brief(Family::Serial),
    Try::Brief(Family::Multicarrier),
    Try::Brief(Family::Serial),
    Try::Brief(Family::Multicarrier),
    Try::Brief(Family::Serial),
    Try::Brief(Family::Multicarrier),
    Try::Brief(Family::Serial),
    Try::Brief(Family::Multicarrier),
    Try::Brief(Family::Serial),
    Try::Brief(Family::Multicarrier),
    Try::Multicarrier(QUICK_DB),
    Try::Serial(WEAKEST_DB),
];
/// The tries that alternate on each frequency of a search, pass by pass. Only the brief ones are sure
/// to meet a scan.
const SEARCH_TRIES: [[Try; 2]; 3] = [
    [Try::Brief(Family::Serial), Try::Brief(Family::Multicarrier)],
    [Try::Serial(-7.0), Try::Brief(Family::Serial)],
    [Try::Serial(-13.0), Try::Multicarrier(-8.0)],
];
const AGAIN_FROM: usize = 3;
/// The tries of one that does not. The last two alternate.
const MULTICARRIER_TRIES_DB: [f32; 4] = [QUICK_DB, -8.0, WEAKEST_DB, -10.0];
/// The other station's turnaround is not known yet, so the tries that go round allow for a slow one.
const ASSUMED_TIMING: Timing = Timing { lead_ms: 1500, tail_ms: 0, latency_ms: 0 };
/// After a brief try, only a prompt answer is waited for, and a little longer at random.
const BRIEF_WAIT_SAMPLES: (u64, u64) = (ms(1150), ms(300));
const SLOT_MARGIN_SAMPLES: u64 = ms(400);
/// The range of the random wait after a signal: eight times what a call takes to be noticed.
const SCATTER_SAMPLES: u64 = ms(6000);
/// Host programs do not time a call out, so one that is still deferring after this long ends.
const DEFERENCE_LIMIT_SAMPLES: u64 = ms(30 * 60_000);

/// A call in progress.
pub struct Calling {
    pub call: Call,
    pub band: Band,
    tries: usize,
    /// The mode of the last try.
    mode: Mode,
    /// When that ended.
    pub unkeyed_at: u64,
    /// Whether the last try was made in spite of a signal. If so, later ones do not wait for it.
    ignores_signal: bool,
    /// Whether a try is due, and waiting for a signal to end.
    is_deferring: bool,
    /// Whether other stations of this kind have been heard wanting the channel.
    has_rivals: bool,
    /// While it is being made on several frequencies: how often it has been round them, and where it is.
    search: Option<(u32, Option<u64>)>,
}

impl Calling {
    pub fn new(call: Call, settings: &Settings, timers: &mut Timers) -> Self {
        let band = settings.widest_band();
        timers.stop(Timer::CALL);
        timers.start(Timer::CallPatience, settings.busy_wait_samples());
        timers.start(Timer::CallLimit, DEFERENCE_LIMIT_SAMPLES + settings.busy_wait_samples());
        Self {
            call,
            band,
            tries: 0,
            mode: Mode::for_poor(band, 0.0),
            unkeyed_at: 0,
            ignores_signal: false,
            is_deferring: false,
            has_rivals: false,
            search: None,
        }
    }

    pub fn has_started(&self) -> bool {
        self.tries > 0
    }

    /// How it has failed, if it has.
    pub fn failure(&self, timers: &Timers) -> Option<Ending> {
        if self.has_started() {
            let is_over = timers.has_expired(Timer::CallTimeout) && !timers.is_running(Timer::CallTry);
            is_over.then_some(Ending::NoAnswer)
        } else {
            timers.has_expired(Timer::CallLimit).then_some(Ending::ChannelBusy)
        }
    }

    /// The answer, if this word is one.
    pub fn answer(&self, control: &Control) -> Option<Word> {
        let is_offered = self.call.offers_harq || control.class.family() == Family::Multicarrier;
        transport::answer(control, self.call.keys()[1]).filter(|_| is_offered)
    }

    /// A mode as sturdy as the last try's, that every release reads.
    pub fn identity_mode(&self) -> Mode {
        Mode::for_poor(self.band, self.mode.rating().poor_db)
    }

    /// How long the next try is.
    pub fn next_samples(&self) -> u64 {
        Part::from(Setup::Call(self.call).emit(self.mode_of(self.tries))).samples()
    }

    pub fn poll(&mut self, settings: &Settings, mac: &mut Mac) -> Option<Burst> {
        let search = mac.dial.search_pass.map(|pass| (pass, mac.dial.hz()));
        if std::mem::replace(&mut self.search, search) != search
            && let Some((pass, _)) = search
        {
            (self.ignores_signal, self.is_deferring) = (false, false);
            // The time-out counts from the last frequency of the first pass, however long the list.
            mac.timers.stop([Timer::CallTry].into_iter().chain((pass == 0).then_some(Timer::CallTimeout)));
        }
        let (is_busy, Mac { timers, random, .. }) = (mac.is_busy, mac);
        if let Some(free_at) = timers.get(Access::Backoff).filter(|&free_at| timers.now < free_at) {
            // Others have the channel. Afterwards the call starts afresh, with all its time.
            (self.tries, self.ignores_signal, self.has_rivals) = (0, false, true);
            timers.stop([Timer::CallTimeout]);
            timers.set(Timer::CallPatience, free_at + settings.busy_wait_samples());
            return None;
        }
        if timers.is_running(Timer::CallTry) {
            return None;
        }
        let defers_to_signal = is_busy && !self.ignores_signal && timers.is_running(Timer::CallPatience);
        if defers_to_signal || timers.is_running(Access::Hold) {
            self.is_deferring = true;
            return None;
        }
        // Stations that have waited for the same signal must not all start when it ends.
        if std::mem::take(&mut self.is_deferring) && !is_busy && (self.has_rivals || self.has_started()) {
            timers.set(Timer::CallTry, timers.now + 1 + random.below(SCATTER_SAMPLES as usize) as u64);
            return None;
        }
        timers.start(Timer::CallTimeout, settings.timeout_samples());
        self.mode = self.mode_of(self.tries);
        (self.tries, self.ignores_signal) = (self.tries + 1, is_busy);
        Some(Setup::Call(self.call).emit(self.mode))
    }

    pub fn handle_sent(&mut self, settings: &Settings, mac: &mut Mac) {
        self.unkeyed_at = mac.timers.now;
        let wait = match self.nth_try(self.tries - 1) {
            Try::Brief(_) => {
                let narrow = if self.band == Band::Narrow { self.mode.class().samples() as u64 } else { 0 };
                BRIEF_WAIT_SAMPLES.0 + narrow + mac.random.below(BRIEF_WAIT_SAMPLES.1 as usize) as u64
            }
            _ => {
                let like = |family: Family| class_like(family, Band::Narrow, self.mode.class(), self.band);
                let (own, serial) =
                    (like(self.mode.class().family()), like(Family::Serial).longer(Band::Narrow));
                let answer =
                    if self.call.offers_harq && serial.samples() > own.samples() { serial } else { own };
                // A slot is long enough to hear the header of a crossing call and hold back. The higher
                // callsign always waits one more.
                let slot = self.mode_of(self.tries).class().samples().min(self.mode.class().samples() * 2)
                    as u64
                    + SLOT_MARGIN_SAMPLES;
                let yielding = if self.call.caller.number() > self.call.callee.number() { slot } else { 0 };
                let is_early = (self.tries <= AGAIN_FROM || self.search.is_some()) && self.call.offers_harq;
                let assumed = if is_early { Timing::default() } else { ASSUMED_TIMING };
                reply_window(settings.timing, assumed, answer)
                    + yielding
                    + mac.random.below(slot as usize) as u64
            }
        };
        let due = mac.timers.now + wait;
        mac.timers.set(Timer::CallTry, due);
        mac.timers.set(Timer::CallPatience, due + settings.busy_wait_samples());
    }

    fn nth_try(&self, index: usize) -> Try {
        let round =
            |len: usize, from: usize| if index < len { index } else { from + (index - len) % (len - from) };
        match (self.call.offers_harq, self.search) {
            (true, Some((pass, _))) => SEARCH_TRIES[pass as usize % SEARCH_TRIES.len()][index % 2],
            (true, None) => TRIES[round(TRIES.len(), AGAIN_FROM)],
            (false, Some((0, _))) => Try::Brief(Family::Multicarrier),
            (false, _) => Try::Multicarrier(MULTICARRIER_TRIES_DB[round(MULTICARRIER_TRIES_DB.len(), 2)]),
        }
    }

    fn mode_of(&self, index: usize) -> Mode {
        let serial = |snr_db: f32| {
            Mode::fastest_of(Mode::serial(self.band), |mode| {
                mode.rating().poor_db + mode.rating().papr_db <= snr_db && mode.packet_bytes() >= 32
            })
        };
        match self.nth_try(index) {
            Try::Multicarrier(snr_db) => Mode::for_poor(self.band, snr_db),
            Try::Serial(snr_db) => serial(snr_db),
            Try::Brief(Family::Multicarrier) => Mode::for_poor(self.band, QUICK_DB),
            Try::Brief(Family::Serial) => serial(QUICK_DB),
        }
    }
}
