//! The serial-tone preamble: GMSK, with pilots and header bits in turn.

use std::sync::LazyLock;

use super::correlator::whitened;
use crate::dsp::fft::Fft;
use crate::dsp::level::{energy, mean_power};
use crate::dsp::oscillator::shift;
use crate::dsp::vector::dot;
use crate::dsp::{C32, RATE_HZ};
use crate::fec::bits::{Sequence, level};
use crate::fec::polar::Polar;
use crate::modem::band::Band;
use crate::modem::header::{Header, SERIAL_BITS};
use crate::modem::length_class::{EDGE_SAMPLES, Family, LengthClass};
use crate::modem::ofdm::DECIMATION;
use crate::modem::quality::Quality;
use crate::modem::single_carrier::plan::{Baud, CENTRE_HZ, Plan, audio_samples, segment_symbols};
use crate::modem::single_carrier::pulse::{Matched, matched};
use crate::modem::single_carrier::reception::{Reception, read};
use crate::modem::single_carrier::timing::Timing;
use crate::modem::single_carrier::{Modulation, report};
use crate::modem::waveform::Damage;

const CODEWORD_BITS: usize = 256;
/// The briefest narrow preamble has room for this much of the codeword.
const LEAST_SENT_BITS: usize = 112;
/// A header is believed if its codeword is 2 to this power likelier than random bits. Of all the
/// 2⁶¹ headers, noise then offers one at most once in 16 attempts, and the CRC must pass as well.
const LEAST_EVIDENCE_BITS: f32 = 65.0;

/// A preamble up to this long is cheap to read, and may be in flutter that no such test would pass.
const ALWAYS_READ_SEGMENTS: usize = 16;
/// Segments that are out of step pass this once in twenty; a preamble at its threshold gives 14.
const LEAST_COHERENCE: f32 = 3.0;

static CODE: LazyLock<Polar> = LazyLock::new(|| Polar::new(SERIAL_BITS, CODEWORD_BITS, LEAST_SENT_BITS));

/// The symbols of a preamble of some length.
pub struct Preamble {
    pub plan: Plan,
    scrambler: Vec<u8>,
    /// One segment's pilots at the audio rate, without edges.
    segment: Vec<C32>,
}

impl Preamble {
    pub fn new(band: Band, class: LengthClass) -> Self {
        let segment = Self::template(band)[EDGE_SAMPLES..][..Family::Serial.segment_samples()].to_vec();
        Self { segment, ..Self::of_segments(band, class.segments()) }
    }

    fn of_segments(band: Band, segments: usize) -> Self {
        let pairs = segment_symbols(Baud::of(band)) / 2;
        let mut pattern = Sequence::new(pairs as u64);
        let values: Vec<u8> = (0..pairs).map(|_| pattern.bit()).collect();
        let (mut pilots, mut scrambler) = (Vec::new(), Vec::new());
        for _ in 0..segments {
            // Inverting segments keeps the pilots from making lines that look like jammers.
            let flip = pattern.bit();
            pilots.extend(values.iter().flat_map(|value| [level(value ^ flip).into(), C32::ZERO]));
            scrambler.extend((0..pairs).map(|_| pattern.bit()));
        }
        // A long preamble is for weak signals, in which fast fading could not be followed anyway.
        let periods = if band == Band::Wide { [24, 64, 128] } else { [8, 16, 24] };
        let period = periods[usize::from(segments > 8) + usize::from(segments > 32)];
        Self {
            plan: Plan { baud: Baud::of(band), modulation: Modulation::Gmsk, pilots, period },
            scrambler,
            segment: Vec::new(),
        }
    }

    /// The pilots of one segment around 0 Hz, at the audio rate and with a signal's edges.
    pub fn template(band: Band) -> Vec<C32> {
        Self::of_segments(band, 1).plan.pilot_signal()
    }

    /// Every symbol of the preamble that carries this header.
    pub fn symbols(&self, header: &Header) -> Vec<C32> {
        let (codeword, mut symbols) =
            (CODE.encode(&header.to_bits(Family::Serial)), self.plan.pilots.clone());
        for (index, flip) in self.scrambler.iter().enumerate() {
            symbols[2 * index + 1] = level(codeword[source(index)] ^ flip).into();
        }
        symbols
    }

    /// The matched filter's output for a preamble that starts at the index `edge`, and its timing.
    fn tuned(&self, signal: &[C32], damage: &Damage, edge: f64, offset_hz: f64) -> (Matched, Timing) {
        (matched(signal, damage, self.plan.baud, offset_hz), Timing::nominal(&self.plan, edge))
    }

    /// Whether the segments from `edge` on are inverted as a preamble's first ones are. While a long
    /// preamble arrives, its pilots are found at every segment, and reading it there is dear.
    pub fn is_aligned(&self, signal: &[C32], edge: f64, offset_hz: f64) -> bool {
        let signs: Vec<f32> =
            self.plan.pilots.iter().step_by(segment_symbols(self.plan.baud)).map(|pilot| pilot.re).collect();
        if signs.len() <= ALWAYS_READ_SEGMENTS {
            return true;
        }
        let mut template = self.segment.clone();
        shift(&mut template, (CENTRE_HZ + offset_hz) / RATE_HZ, 0.0);
        let mut forward = Fft::forward(template.len() / DECIMATION);
        let bin = |hz: f32| ((f64::from(hz) + offset_hz) / RATE_HZ * template.len() as f64).round() as usize;
        let band_hz = self.plan.baud.band().range_hz();
        let mut spectrum = |segment: &[C32]| {
            let mut spectrum: Vec<C32> = segment.iter().step_by(DECIMATION).copied().collect();
            forward.run(&mut spectrum);
            spectrum[bin(band_hz.start)..bin(band_hz.end).min(spectrum.len())].to_vec()
        };
        let (pilots, start) = (spectrum(&template), (edge.round() as usize + EDGE_SAMPLES).min(signal.len()));
        let gains: Vec<C32> = (signal[start..].chunks_exact(template.len()).zip(signs))
            .map(|(segment, sign)| dot(&pilots, &whitened(&spectrum(segment))) * sign)
            .collect();
        let scale = mean_power(&gains).max(1e-30).recip();
        let turns: Vec<C32> = gains.windows(2).map(|pair| pair[1] * pair[0].conj() * scale).collect();
        turns.iter().sum::<C32>().norm_sqr() > LEAST_COHERENCE * energy(&turns)
    }

    /// Tries to read a header, and gives it with what it showed of the channel.
    pub fn read(
        &self,
        signal: &[C32],
        damage: &Damage,
        edge: f64,
        offset_hz: f64,
    ) -> Option<(Header, Quality)> {
        let (signal, timing) = self.tuned(signal, damage, edge, offset_hz);
        // Further passes make a better mask of other stations.
        let passes = if damage.foreign.is_empty() { 2 } else { 4 };
        let mut reception = Reception::new(&self.plan, read(&self.plan, &signal, &timing, damage, passes));
        let places: Vec<u32> = (0..self.scrambler.len() as u32).map(|index| 2 * index + 1).collect();
        let mut codeword = [0.0; CODEWORD_BITS];
        for (index, (llr, &flip)) in
            reception.demap(&places, &vec![0.0; places.len()]).iter().zip(&self.scrambler).enumerate()
        {
            codeword[source(index)] += llr * level(flip);
        }
        if crate::fec::bits::information(&codeword) < super::multicarrier::LEAST_SUPPLY * SERIAL_BITS as f32 {
            return None;
        }
        let header = CODE.decode(&codeword).find_map(|bits| {
            let header = Header::from_bits(&bits, self.plan.baud.band())?;
            // No LLR is trusted so far that one static crash could veto a header.
            let evidence =
                |(&bit, llr): (&u8, &f32)| 1.0 - (1.0 + (-level(bit) * llr.clamp(-6.0, 6.0)).exp()).log2();
            (CODE.encode(&bits).iter().zip(&codeword).map(evidence).sum::<f32>() >= LEAST_EVIDENCE_BITS)
                .then_some(header)
        })?;
        Some((header, reception.quality(.., &timing)))
    }

    /// The channel, from all the symbols now that they are known.
    pub fn measure(
        &self,
        header: &Header,
        signal: &[C32],
        edge: f64,
        offset_hz: f64,
        damage: Damage,
    ) -> Quality {
        let part = super::surroundings(signal, edge, audio_samples(self.plan.baud, self.plan.symbols()));
        let damage = damage.moved(part.start, 0.0);
        let (signal, timing) =
            self.tuned(&signal[part.clone()], &damage, edge - part.start as f64, offset_hz);
        let plan = Plan { pilots: self.symbols(header), ..self.plan };
        let mut quality = report::quality(&plan, &read(&plan, &signal, &timing, &damage, 6), &timing);
        quality.offset_hz += offset_hz as f32;
        quality
    }
}

/// The bit of the codeword that a preamble's `index`th bit repeats. The stride spreads neighbours
/// over time, within the part that every preamble sends and within the rest.
fn source(index: usize) -> usize {
    match index % CODEWORD_BITS {
        place @ ..LEAST_SENT_BITS => place * 37 % LEAST_SENT_BITS,
        place => LEAST_SENT_BITS + place * 37 % (CODEWORD_BITS - LEAST_SENT_BITS),
    }
}
