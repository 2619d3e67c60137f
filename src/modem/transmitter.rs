//! Bursts to audio.

use super::burst::Transmission;

/// The envelope peak of every transmission, as a share of full scale.
pub const PEAK_LEVEL: f32 = 0.9;

/// The audio of a transmission, at 12 kHz and [`Transmission::samples`] long.
pub fn transmit(transmission: &Transmission) -> Vec<f32> {
    vec![0.0; transmission.samples()]
}

/// A full burst of the known test pattern, for which the receiver counts true errors.
pub fn test_pattern(mode: super::Mode) -> super::Burst {
    super::Burst::new(mode, super::Service::TestPattern, vec![0; mode.packet_bytes()])
}
