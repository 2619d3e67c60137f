//! What an ARDOP host, and the operator, choose.

use crate::modem::Band;
use crate::modem::ardop::{Bandwidth, Call, Format, Framing, Grid, Offer};

/// Whether two codem stations leave ARDOP for their own link, and how wide that may be.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Upgrade {
    /// Always stay with ARDOP
    Off,
    /// Never wider than the ARDOP session would have been, which means 500 Hz
    #[default]
    Within,
    /// A 2000 Hz session may take the whole SSB channel, if both stations say so
    Wide,
}

impl Upgrade {
    /// The band that may replace a session of this width.
    pub fn band(self, bandwidth: Bandwidth) -> Option<Band> {
        match (self, bandwidth) {
            (Self::Off, _) | (_, Bandwidth::Hz200) => None,
            (Self::Wide, Bandwidth::Hz2000) => Some(Band::Wide),
            _ => Some(Band::Narrow),
        }
    }
}

/// The settings of the ARDOP side of a station.
#[derive(Clone, Debug)]
pub struct Settings {
    /// The call that it calls and identifies with, and others that it answers to.
    pub call: Option<Call>,
    pub auxiliaries: Vec<Call>,
    pub grid: Grid,
    pub offer: Offer,
    /// The offer of its own calls, if that differs.
    pub call_offer: Option<Offer>,
    pub upgrade: Upgrade,
    /// A link that makes no progress for this long is ended.
    pub timeout_s: u32,
    pub framing: Framing,
    /// How much longer it waits before each reply.
    pub extra_delay_ms: u32,
    pub is_listening: bool,
    /// FEC mode: it neither calls nor answers.
    pub is_broadcasting: bool,
    pub morse_id: bool,
    /// Ask for the turn whenever there is data and the other station is idle.
    pub breaks_by_itself: bool,
    /// Refuse a call that began on a busy channel.
    pub blocks_when_busy: bool,
    /// Pass on FEC data while not in FEC mode.
    pub monitors: bool,
    pub answers_pings: bool,
    pub is_fsk_only: bool,
    /// Send the 600-baud frames, which are for FM.
    pub uses_600_baud: bool,
    pub fec_format: Format,
    pub fec_repeats: u32,
    /// Identify before a broadcast.
    pub fec_id: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            call: None,
            auxiliaries: Vec::new(),
            grid: Grid::default(),
            offer: Offer { bandwidth: Bandwidth::Hz2000, is_forced: false },
            call_offer: None,
            upgrade: Upgrade::default(),
            timeout_s: 120,
            framing: Framing::default(),
            extra_delay_ms: 0,
            is_listening: false,
            is_broadcasting: false,
            morse_id: false,
            breaks_by_itself: true,
            blocks_when_busy: false,
            monitors: true,
            answers_pings: true,
            is_fsk_only: false,
            uses_600_baud: false,
            fec_format: Format::of(0x4a).expect("4FSK.500.100 is in the table"),
            fec_repeats: 0,
            fec_id: false,
        }
    }
}

impl Settings {
    /// Whether it is listening for this call.
    pub fn answers(&self, target: Call) -> bool {
        self.is_listening
            && !self.is_broadcasting
            && (self.call == Some(target) || self.auxiliaries.contains(&target))
    }
}
