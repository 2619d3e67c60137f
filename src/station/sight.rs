//! What a screen shows of something that was heard, as plain data that can cross to another process.

use serde::{Deserialize, Serialize};

use crate::mac::setup::Setup;
use crate::modem::packet::{Reception, Verdict, ax25};
use crate::modem::{Block, Event, Quality, Received, ardop};

/// What became of a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Fate {
    Clean,
    Corrected,
    Rejected,
    Failed,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Sight {
    /// A burst that will last this long has begun.
    Started {
        mode: String,
        own_tones_hz: Vec<f32>,
        samples: u64,
    },
    Preview(Quality),
    Control(Quality),
    /// A burst of a later release.
    Unknown,
    /// A burst or a packet frame has ended.
    Ended {
        mode: String,
        quality: Quality,
        fates: Vec<Fate>,
        summary: Option<String>,
        sender: Option<String>,
    },
}

impl From<Event> for Sight {
    fn from(event: Event) -> Self {
        match event {
            Event::Started(header) => Self::Started {
                mode: header.mode.name().into(),
                own_tones_hz: header.mode.0.waveform.own_tones_hz(),
                samples: header.end_sample - header.start_sample,
            },
            Event::Preview(quality) | Event::Early(Received { quality, .. }) => Self::Preview(quality),
            Event::Burst(burst) => burst.into(),
            Event::Control(heard) => Self::Control(heard.quality),
            Event::Unknown { .. } => Self::Unknown,
        }
    }
}

impl From<Received> for Sight {
    fn from(burst: Received) -> Self {
        let fate = |block: &Block| match block {
            Block::Good { corrected: false, .. } => Fate::Clean,
            Block::Good { .. } => Fate::Corrected,
            Block::Rejected => Fate::Rejected,
            Block::Failed(_) => Fate::Failed,
        };
        let (header, sender) =
            (burst.announcement, Setup::of(&burst).map(|frame| frame.sender().to_string()));
        let (good, blocks) = (burst.blocks.iter().filter_map(Block::data).count(), burst.blocks.len());
        let (mode, bytes, snr_db) = (header.mode, header.layout.payload_bytes, burst.quality.snr_db);
        let harq = if header.redundancy_version == 0 { "" } else { ", incremental redundancy" };
        Self::Ended {
            mode: mode.name().into(),
            fates: burst.blocks.iter().map(fate).collect(),
            // The log has a line of its own for a call or an identification.
            summary: sender
                .is_none()
                .then(|| format!("{mode} {snr_db:.1} dB, {bytes} B, {good}/{blocks} blocks{harq}")),
            sender,
            quality: burst.quality,
        }
    }
}

impl From<Reception> for Sight {
    fn from(frame: Reception) -> Self {
        let (fate, outcome) = match frame.verdict {
            Verdict::Good { corrected_bits: 0, .. } => (Fate::Clean, "clean".into()),
            Verdict::Good { corrected_bits, .. } => (Fate::Corrected, format!("{corrected_bits} corrected")),
            Verdict::Rejected => (Fate::Rejected, "rejected".into()),
            Verdict::Failed => (Fate::Failed, "failed".into()),
        };
        let (centre_hz, snr_db, percent) = (frame.centre_hz, frame.quality.snr_db, 100.0 * frame.confidence);
        Self::Ended {
            mode: format!("{} {}", frame.mode, frame.framing.name()),
            fates: vec![fate],
            summary: Some(format!("{centre_hz:.0} Hz {snr_db:.0} dB, {outcome}, {percent:.1}% sure")),
            sender: frame.verdict.bytes().and_then(ax25::source),
            quality: frame.quality,
        }
    }
}

impl From<ardop::Reception> for Sight {
    fn from(heard: ardop::Reception) -> Self {
        if heard.blocks.is_empty() {
            return Self::Control(heard.quality);
        }
        let fate = |block: &Option<bool>| match block {
            Some(false) => Fate::Clean,
            Some(true) => Fate::Corrected,
            None => Fate::Failed,
        };
        let sender = heard.sender().map(|call| call.to_string());
        Self::Ended {
            mode: match heard.header.kind {
                ardop::Kind::Data { format, .. } => format.to_string(),
                _ => ardop::NAME.into(),
            },
            fates: heard.blocks.iter().map(fate).collect(),
            summary: sender.is_none().then(|| format!("ARDOP {heard} ({:.0} dB)", heard.quality.snr_db)),
            sender,
            quality: heard.quality,
        }
    }
}
