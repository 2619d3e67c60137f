//! What the classic waveforms share: framing, tone measurement, synchronisation and estimation.

pub mod align;
pub mod band;
pub mod bank;
pub mod blocks;
pub mod noise;
pub mod pilots;
pub mod quality;
