//! What an operator chooses about a link.

use crate::dsp::ms;
use crate::mac::{Callsign, Purpose, Timing, duty};
use crate::modem::packet::Modulator;
use crate::modem::{Band, Mode};

/// A station's settings. A change applies from the next link on.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// The callsigns that it answers to. It calls and identifies with the first.
    pub callsigns: Vec<Callsign>,
    /// The kinds of call that it answers.
    pub answers: Vec<Purpose>,
    /// The widest band that it transmits in.
    pub band: Band,
    /// Send data in this mode, whatever the channel.
    pub mode: Option<Mode>,
    /// Compress what it sends.
    pub compress: bool,
    /// Identify in Morse as well.
    pub morse_id: bool,
    /// The radio's turnaround.
    pub timing: Timing,
    /// Give up a call, or a link on which nothing is heard, after this long.
    pub timeout_s: u32,
    /// Wait at most this long for an unknown signal to clear before calling. Another link of this
    /// kind is waited for as long as it is heard.
    pub busy_wait_s: u32,
    /// The source of session numbers and random waits. Give each run its own.
    pub seed: u64,
    /// If there are any, the only callsigns on which a call for a stream is answered.
    pub(crate) stream_callsigns: Vec<Callsign>,
    /// Widen data bursts to 2700 Hz if the other station allows that too, and the radios pass it.
    pub(crate) allows_2700_hz: bool,
    /// The mode of datagrams, if it is not to follow the path.
    pub(crate) datagram_mode: Option<Mode>,
    /// Send datagrams whatever the busy detector says.
    pub(crate) datagrams_ignore_busy: bool,
    /// If set, datagrams go as AX.25 packet in place of native bursts, without their type byte.
    pub(crate) packet: Option<Modulator>,
    /// Leave other stations' pings unanswered.
    pub(crate) ignores_pings: bool,
    /// Carry mail for other stations.
    pub(crate) is_relay: bool,
    /// The groups whose bulletins it takes, beside those for all.
    pub(crate) groups: Vec<String>,
    /// If there are any, the dial frequencies that it chooses among, and the only ones that it transmits on.
    pub(crate) frequencies_hz: Vec<u64>,
    /// The wait for an antenna tuner after each change of frequency.
    pub(crate) settle_ms: u32,
    /// The most of any two minutes for which the radio is keyed, from 1 to 100.
    pub(crate) duty_percent: u32,
    /// Lower the level of a link while the other station hears more than it can use.
    pub(crate) lowers_level: bool,
    /// Keep the LLRs of failed blocks. Only an experiment turns this off.
    pub(crate) combine: bool,
    /// Offer and accept hybrid ARQ. Only a test turns this off, to stand in for a released station.
    pub(crate) harq: bool,
}

impl Settings {
    /// An adaptive wide-band station that answers calls for a stream.
    pub fn new(callsign: Callsign, seed: u64) -> Self {
        Self {
            callsigns: vec![callsign],
            answers: vec![Purpose::Stream],
            band: Band::Wide,
            mode: None,
            compress: true,
            morse_id: false,
            timing: Timing::default(),
            timeout_s: 180,
            busy_wait_s: 20,
            seed,
            stream_callsigns: Vec::new(),
            allows_2700_hz: false,
            datagram_mode: None,
            datagrams_ignore_busy: false,
            packet: None,
            ignores_pings: false,
            is_relay: false,
            groups: Vec::new(),
            frequencies_hz: Vec::new(),
            settle_ms: 0,
            duty_percent: 100,
            lowers_level: true,
            combine: true,
            harq: true,
        }
    }

    /// The band, narrowed by a pinned narrow mode.
    pub(crate) fn widest_band(&self) -> Band {
        narrower(self.band, self.mode.map_or(Band::Wide, Mode::band))
    }

    /// A link pinned to a mode repeats whole blocks in it.
    pub(crate) fn allows_harq(&self) -> bool {
        self.harq && self.combine && self.mode.is_none()
    }

    pub(crate) fn answers_call(&self, callee: Callsign, purpose: Purpose) -> bool {
        let is_restricted = purpose == Purpose::Stream && !self.stream_callsigns.is_empty();
        let callsigns = if is_restricted { &self.stream_callsigns } else { &self.callsigns };
        self.answers.contains(&purpose) && callsigns.contains(&callee)
    }

    pub(crate) fn is_in(&self, group: &str) -> bool {
        group.is_empty() || self.groups.iter().any(|own| own == group)
    }

    /// The most audio that the duty limit could ever allow in one keying.
    pub(crate) fn longest_audio_samples(&self) -> u64 {
        let framing = self.timing.delay_samples() + self.timing.tail_samples();
        duty::share_samples(self.duty_percent.into()).saturating_sub(framing)
    }

    pub(crate) fn settle_samples(&self) -> u64 {
        ms(self.settle_ms.into())
    }

    pub(crate) fn busy_wait_samples(&self) -> u64 {
        ms(1000 * u64::from(self.busy_wait_s))
    }

    pub(crate) fn timeout_samples(&self) -> u64 {
        ms(1000 * u64::from(self.timeout_s))
    }
}

pub const MAX_GROUP_BYTES: usize = 16;

/// A group's name as it goes on the air.
pub fn group_name(text: &str) -> Result<String, String> {
    let name = text.trim().trim_start_matches('@').to_ascii_uppercase();
    let is_plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-');
    match name.len() {
        1..=MAX_GROUP_BYTES if is_plain => Ok(name),
        _ => Err(format!("{text:?} is not a group; use up to {MAX_GROUP_BYTES} letters, digits and hyphens")),
    }
}

pub fn narrower(one: Band, other: Band) -> Band {
    if one == Band::Narrow { one } else { other }
}

/// Whether a mode may be sent by a station that keeps to this band.
pub fn fits(mode: Mode, band: Band) -> bool {
    band == Band::Wide || mode.band() == Band::Narrow
}
