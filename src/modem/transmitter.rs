//! Bursts to audio: preamble, body and perhaps a postamble, at one peak level.

use super::band::Band;
use super::burst::{Burst, Service, Transmission};
use super::confine::confined;
use super::fountain::Slice;
use super::header::{Body, DataHeader, Header, Place};
use super::length_class::Family;
use super::mode::Mode;
use super::preamble;
use crate::dsp::level::mean_power;
use crate::dsp::{C32, PEAK_LEVEL};
use crate::fec::bits::Sequence;

/// The audio of a transmission, at 12 kHz and [`Transmission::samples`] long.
pub fn transmit(transmission: &Transmission) -> Vec<f32> {
    let (band, mut signal) = match transmission {
        Transmission::Control(control) => (
            control.band,
            at_peak(preamble::synthesise(control.band, control.class, &Header::Control(*control))),
        ),
        Transmission::Data(burst) => {
            let (waveform, layout) = (burst.mode.0.waveform, burst.mode.layout(burst.payload.len()));
            let channel_bits =
                waveform.encode(&layout.blocks_with_crc(&burst.payload), layout, burst.redundancy_version);
            let (band, header) = (burst.mode.band(), Body::Packet(DataHeader::of(burst)));
            (band, framed(band, header, waveform.modulate(&channel_bits, layout)))
        }
        Transmission::Harq(burst) => {
            let body =
                Slice::of(&burst.header).map_or_else(|| burst.modulate(), |slice| slice.modulate(burst));
            let band = burst.header.baud.band();
            (band, framed(band, Body::Harq(burst.header), body))
        }
    };
    if band == Band::Narrow {
        signal = confined(signal);
    }
    signal.iter().map(|sample| sample.re).collect()
}

/// A packet that is empty, or longer than its mode carries.
#[derive(Debug, thiserror::Error)]
#[error("a packet of {bytes} bytes cannot be sent in {mode}, which takes 1 to {}", mode.packet_bytes())]
pub struct BadPacket {
    mode: Mode,
    bytes: usize,
}

/// The audio, at 12 kHz, of one burst that carries `packet`.
///
/// # Errors
/// If the packet is empty or longer than [`Mode::packet_bytes`].
pub fn transmit_packet(mode: Mode, packet: &[u8]) -> Result<Vec<f32>, BadPacket> {
    if !(1..=mode.packet_bytes()).contains(&packet.len()) {
        return Err(BadPacket { mode, bytes: packet.len() });
    }
    Ok(transmit(&Transmission::Data(Burst::new(mode, Service::Packet, packet.to_vec()))))
}

/// A body between its preamble and any postamble.
fn framed(band: Band, header: Body, body: Vec<C32>) -> Vec<C32> {
    let (class, body) = (header.class(), at_peak(body));
    let preamble = |place: Place| {
        let mut signal = at_peak(preamble::synthesise(band, class, &Header::Data(header, place)));
        // A multicarrier burst has one SNR throughout; a serial-tone preamble uses all the power there is.
        if class.family() == Family::Multicarrier {
            let gain = (mean_power(&body) / mean_power(&signal)).sqrt().min(1.0);
            signal.iter_mut().for_each(|sample| *sample *= gain);
        }
        signal
    };
    let postamble = if class.has_postamble(body.len()) { preamble(Place::Closing) } else { Vec::new() };
    [&preamble(Place::Opening)[..], &body, &postamble].concat()
}

fn at_peak(mut signal: Vec<C32>) -> Vec<C32> {
    let gain = PEAK_LEVEL / signal.iter().map(C32::norm_sqr).fold(1e-30, f32::max).sqrt();
    signal.iter_mut().for_each(|sample| *sample *= gain);
    signal
}

/// A full burst of the known test pattern, for which the receiver counts true errors.
pub fn test_pattern(mode: Mode) -> Burst {
    Burst::new(mode, Service::TestPattern, pattern_bytes(mode.packet_bytes()))
}

pub(super) fn pattern_bytes(len: usize) -> Vec<u8> {
    let mut sequence = Sequence::new(0);
    (0..len).map(|_| sequence.below(256) as u8).collect()
}
