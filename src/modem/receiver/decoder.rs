//! Stage three: cleans a burst's signal, measures its preamble, and has its waveform decode it.

use std::ops::Range;

use super::acquirer::{Excerpt, Found, Work, in_audio};
use crate::dsp::blanker::Blanker;
use crate::dsp::crowding::{Crowding, FLAT_GATE, PEAKED_GATE};
use crate::dsp::excision::{Exciser, Wanted};
use crate::dsp::level::{from_db, mean, mean_power};
use crate::dsp::oscillator::shift;
use crate::dsp::{C32, RATE_HZ, leveller, seconds};
use crate::fec::{bits, check};
use crate::modem::burst::{Control, Service};
use crate::modem::event::{Announcement, Block, Event, HeardControl, PatternErrors, Received};
use crate::modem::fountain::{FountainStore, Slice};
use crate::modem::harq::{GroupState, HarqHeader, HarqStore};
use crate::modem::header::{Body, DataHeader, Header, Place};
use crate::modem::layout::Layout;
use crate::modem::length_class::{Family, LengthClass};
use crate::modem::ofdm::qam::Qam;
use crate::modem::ofdm::{CENTRE_HZ, Reception, Track, synchronise};
use crate::modem::options::Options;
use crate::modem::preamble::multicarrier::Preamble;
use crate::modem::preamble::{Detection, single_carrier};
use crate::modem::quality::Quality;
use crate::modem::spoilt::Spoilt;
use crate::modem::transmitter::pattern_bytes;
use crate::modem::waveform::{Capture, Damage, Decoded, Demodulated};

/// The signal that a capture has on either side of the body.
const MARGIN_SAMPLES: usize = 1200;

/// Another station spoils the signal's own band from this many times its level. Beside it, that
/// takes this many times the noise, and this share of the level.
const SPOILING: (f32, f32, f32) = (5.0, 4.0, 0.3);
/// A signal's spectrum has fallen away this far outside its band.
const SKIRT_HZ: f32 = 70.0;

/// The third stage.
#[derive(Default)]
pub struct BurstDecoder {
    /// Results that wait for their burst to end, by the start of the preamble that was heard.
    held: Vec<(i64, Event)>,
    harq: HarqStore,
    bulletins: FountainStore,
    /// The last burst that decoded before its end.
    early: Option<HarqHeader>,
}

impl BurstDecoder {
    /// Does one piece of work.
    pub fn process(&mut self, found: Found, options: &Options) -> Option<Event> {
        match found.0 {
            Work::Report(event) => Some(event),
            Work::Preview(excerpt) => Self::preview(excerpt, options),
            Work::Try(excerpt) => self.try_early(excerpt, options),
            Work::Decode(excerpt) => {
                let key = excerpt.heard.start_sample;
                let event = self.decode(vec![excerpt], options)?;
                self.held.push((key, event));
                None
            }
            Work::Idle => {
                self.harq.catch_up(options);
                None
            }
            Work::Release(key) => {
                let index = self.held.iter().position(|held| held.0 == key)?;
                Some(self.held.remove(index).1)
            }
        }
    }

    pub(super) fn preview(excerpt: Excerpt, options: &Options) -> Option<Event> {
        let Header::Data(body, _) = excerpt.heard.header else { return None };
        let capture = capture(excerpt, &body, options, false);
        let quality = match body {
            Body::Packet(header) => {
                header.mode.0.waveform.preview(&capture, header.mode.layout(header.payload_bytes))
            }
            Body::Harq(header) => crate::modem::single_carrier::packet::preview(header.shape(), &capture),
        };
        quality.map(|quality| Event::Preview(quality.bounded()))
    }

    /// Decodes as much of a link's burst as has come, and reports it if that was enough.
    pub(super) fn try_early(&mut self, excerpt: Excerpt, options: &Options) -> Option<Event> {
        let Header::Data(body @ Body::Harq(header), _) = excerpt.heard.header else { return None };
        let mut store =
            self.harq.trial_copy(&header).filter(|_| self.early != Some(header) && !options.hurry)?;
        let announcement = Announcement::of(&body, in_audio(&excerpt.burst));
        let (demodulated, groups) =
            store.decode(&header, &[capture(excerpt, &body, options, false)], options);
        let is_whole = (groups.iter().zip(header.symbols()))
            .all(|(group, symbols)| symbols == 0 || matches!(group, GroupState::Decoded(_)));
        self.early = is_whole.then_some(header);
        let quality = demodulated.quality.bounded();
        is_whole.then(|| {
            Event::Early(Received {
                announcement,
                blocks: Vec::new(),
                quality,
                errors: None,
                groups: groups.into(),
            })
        })
    }

    /// Decodes one burst from what one receiver heard of it, or more.
    pub(super) fn decode(&mut self, mut excerpts: Vec<Excerpt>, options: &Options) -> Option<Event> {
        self.early = None;
        match excerpts.first()?.heard.header {
            Header::Data(body, _) => Some(Event::Burst(decode(excerpts, &body, self, options))),
            Header::Control(control) => {
                Some(Event::Control(measure(excerpts.swap_remove(0), control, options)))
            }
            Header::Unknown(_) => None,
        }
    }
}

impl Excerpt {
    /// Where the preamble that was heard starts in the signal.
    fn preamble_index(&self) -> usize {
        (self.heard.start_sample - self.first_sample).clamp(0, self.signal.len() as i64) as usize
    }

    /// Takes out carriers and other stations, and then crashes, which those would have hidden.
    fn clean(
        &mut self,
        class: LengthClass,
        flat_hz: Option<Range<f32>>,
        tones_hz: &[f32],
        options: &Options,
    ) -> Damage {
        let mut damage = Damage::default();
        if options.notch {
            let preamble = &self.signal[self.preamble_index()..];
            let tuned = |hz: f32| hz + self.heard.offset_hz as f32;
            let flat_hz = flat_hz.map(|band_hz| tuned(band_hz.start)..tuned(band_hz.end));
            let exciser = Exciser::new(&Wanted {
                flat_hz: flat_hz.clone(),
                tones_hz: tones_hz.iter().copied().map(tuned).collect(),
                toneless: &preamble[..preamble.len().min(class.samples())],
            });
            damage.notched_hz = exciser.apply(&mut self.signal);
            let is_gmsk = match self.heard.header {
                Header::Data(body, _) => {
                    Announcement::of(&body, 0..0).mode.0.waveform.symbol_bits() == Some(1)
                }
                _ => class.family() == Family::Serial,
            };
            let gate = if is_gmsk { PEAKED_GATE } else { FLAT_GATE };
            if let Some(flat_hz) = flat_hz {
                (damage.crowding, damage.foreign) = Crowding::remove(&mut self.signal, flat_hz, gate);
            }
        }
        if options.blanker {
            damage.blanked = Blanker::apply(&mut self.signal);
        }
        damage
    }

    /// The preamble's track, from all its cells now that they are known, and when in it the
    /// strongest path arrives.
    fn preamble_track(&self, preamble: &Preamble, cells: Vec<C32>, class: LengthClass) -> (Track, f64) {
        let edge = self.preamble_index() as f64;
        let first = Track::from_edge(edge, self.heard.offset_hz);
        let found = synchronise(
            &self.signal,
            &preamble.grid.knowing(cells),
            first,
            edge + class.samples() as f64 / 2.0,
        );
        (found.track, found.strongest_delay_s)
    }
}

fn measure(mut excerpt: Excerpt, control: Control, options: &Options) -> HeardControl {
    let damage = excerpt.clean(control.class, Some(control.band.range_hz()), &[], options);
    let quality = match control.class.family() {
        Family::Multicarrier => measure_multicarrier(&excerpt, control, damage),
        Family::Serial => {
            let (preamble, edge) =
                (single_carrier::Preamble::new(control.band, control.class), excerpt.preamble_index() as f64);
            preamble.measure(&excerpt.heard.header, &excerpt.signal, edge, excerpt.heard.offset_hz, damage)
        }
    };
    let samples = in_audio(&excerpt.burst);
    HeardControl { control, start_sample: samples.start, end_sample: samples.end, quality: quality.bounded() }
}

fn measure_multicarrier(excerpt: &Excerpt, control: Control, damage: Damage) -> Quality {
    let preamble = Preamble::new(control.band, control.class);
    let cells = preamble.cells(&excerpt.heard.header);
    let (track, _) = excerpt.preamble_track(&preamble, cells.clone(), control.class);
    let signal = damage.restored(&excerpt.signal);
    let damage = damage.moved(0, track.offset_hz as f32);
    let known = preamble.grid.knowing(cells);
    let mut reception = Reception::new(&known, &signal, &track, &damage, 2);
    reception.update_noise();
    reception.see_under_distortion(&known.pilots);
    reception.quality(&track, Qam::Qpsk)
}

/// The index of the middle of the preamble that was heard, and the frequency offset there. A
/// preamble is too brief to show clock error or drift well; only its middle is trusted.
fn anchor(excerpt: &Excerpt, class: LengthClass) -> (f64, f64) {
    if class.family() == Family::Serial {
        let start = excerpt.heard.start_sample - excerpt.first_sample;
        return (start as f64 + class.samples() as f64 / 2.0, excerpt.heard.offset_hz);
    }
    let preamble = Preamble::new(excerpt.heard.band, class);
    let (track, strongest_s) =
        excerpt.preamble_track(&preamble, preamble.cells(&excerpt.heard.header), class);
    let middle_s = preamble.grid.symbols() as f64 * preamble.grid.format.period_s() / 2.0;
    (track.index_at(middle_s + strongest_s), track.offset_at(middle_s) + track.clock * CENTRE_HZ)
}

/// The body, tuned and placed by its preamble. Only a `whole` capture is filled up to its full length.
fn capture(mut excerpt: Excerpt, body: &Body, options: &Options, whole: bool) -> Capture {
    let (class, mode) = (body.class(), Announcement::of(body, 0..0).mode);
    let damage = excerpt.clean(
        class,
        mode.is_native().then(|| body.range_hz()),
        &mode.0.waveform.own_tones_hz(),
        options,
    );
    let (middle, offset_hz) = anchor(&excerpt, class);
    let preamble_to_body = excerpt.burst.start + class.samples() as i64 - excerpt.heard.start_sample;
    let body_start = (middle - class.samples() as f64 / 2.0).round() as i64 + preamble_to_body;
    let first = (body_start - MARGIN_SAMPLES as i64).clamp(0, excerpt.signal.len() as i64) as usize;
    let start = (body_start - first as i64).max(0) as usize;
    let len = start + body.samples() + MARGIN_SAMPLES;
    let mut signal = excerpt.signal;
    signal.drain(..first);
    signal.truncate(len);
    let mut damage = damage.moved(first, offset_hz as f32);
    if options.blanker && mode.is_native() {
        for step in
            leveller::level(&mut signal, &mut damage.foreign, start..len - MARGIN_SAMPLES, &damage.blanked)
        {
            signal[step.clone()].fill(C32::ZERO);
            damage.blank(step);
        }
    }
    let scale = mean_power(&signal).max(1e-30).sqrt().recip();
    signal.iter_mut().chain(&mut damage.foreign).for_each(|sample| *sample *= scale);
    shift(&mut signal, -offset_hz / RATE_HZ, 0.0);
    if whole {
        signal.resize(len, C32::ZERO);
    }
    let offset_hz = offset_hz as f32;
    Capture { signal, start, anchor: middle - first as f64, offset_hz, damage }
}

fn decode(excerpts: Vec<Excerpt>, body: &Body, held: &mut BurstDecoder, options: &Options) -> Received {
    let announcement = Announcement::of(body, in_audio(&excerpts[0].burst));
    let Detection { header, flutter_hz, late_start_s, .. } = excerpts[0].heard;
    let is_by_postamble = matches!(header, Header::Data(_, Place::Closing));
    let late_start_s =
        if is_by_postamble { seconds(body.class().samples() as u64) as f32 } else { late_start_s };
    let heard_until = excerpts[0].first_sample + excerpts[0].signal.len() as i64;
    let options =
        &Options { grace_samples: (excerpts[0].burst.end - heard_until).max(0) as u64, ..options.clone() };
    let layout = announcement.layout;
    let captures: Vec<Capture> =
        excerpts.into_iter().map(|excerpt| capture(excerpt, body, options, true)).collect();
    let (demodulated, errors, groups) = match body {
        Body::Packet(header) => {
            let demodulated = best_of(&captures, header, options);
            let errors = (header.service == Service::TestPattern)
                .then(|| pattern_errors(header, layout, &demodulated));
            (demodulated, errors, Vec::new())
        }
        Body::Harq(header) => {
            let (demodulated, groups) = match Slice::of(header) {
                Some(slice) => held.bulletins.decode(slice, header, &captures, options),
                None => held.harq.decode(header, &captures, options),
            };
            (demodulated, None, groups.into())
        }
    };
    let spoilt = spoilt(&captures[0], body, &demodulated.quality);
    let blocks = demodulated.blocks.into_iter().map(verdict).collect();
    Received {
        announcement,
        blocks,
        quality: Quality { flutter_hz, late_start_s, spoilt, ..demodulated.quality }.bounded(),
        errors,
        groups,
    }
}

/// Where other stations were: what the demodulator found within the signal's band, and what stood
/// out anywhere. Beside the signal, anything counts that would be as strong as it and over the noise.
fn spoilt(capture: &Capture, body: &Body, quality: &Quality) -> Spoilt {
    // The preambles are wide, and lie at the ends.
    let (own_hz, preamble) = (body.range_hz(), body.class().samples() + MARGIN_SAMPLES);
    let beside = (SPOILING.1 / (1.0 + from_db(quality.snr_db))).max(SPOILING.2);
    Spoilt::from_fn(|column_hz| {
        let is_beside = column_hz.start > own_hz.end + SKIRT_HZ || column_hz.end < own_hz.start - SKIRT_HZ;
        let heard_hz = column_hz.start + capture.offset_hz..column_hz.end + capture.offset_hz;
        let gate = if is_beside { beside } else { SPOILING.0 };
        let seen = capture.damage.crowding.share(preamble..preamble + body.samples(), heard_hz, gate);
        seen.max(mean(quality.spoilt.within(column_hz)))
    })
}

/// The captures combined, if the waveform can do that. Each is tried alone for blocks that still
/// fail, so that two are never worse than the better one.
fn best_of(captures: &[Capture], header: &DataHeader, options: &Options) -> Demodulated {
    let (waveform, layout) = (header.mode.0.waveform, header.mode.layout(header.payload_bytes));
    let is_good = |block: &Decoded| !block.rejected && check::strip_crc(&block.with_crc).is_some();
    let mut alone = captures
        .iter()
        .map(|capture| waveform.demodulate(capture, layout, header.redundancy_version, options));
    let combined =
        (captures.len() > 1).then(|| waveform.combine(captures, layout, header.redundancy_version, options));
    let mut best = combined.flatten().or_else(|| alone.next()).unwrap_or_default();
    while let Some(other) = (!best.blocks.iter().all(is_good)).then(|| alone.next()).flatten() {
        let better =
            best.blocks.iter_mut().zip(other.blocks).filter(|(own, other)| !is_good(own) && is_good(other));
        better.for_each(|(own, other)| *own = other);
    }
    best
}

fn verdict(decoded: Decoded) -> Block {
    match check::strip_crc(&decoded.with_crc) {
        _ if decoded.rejected => Block::Rejected,
        Some(data) => Block::Good { data: data.to_vec(), corrected: decoded.corrected },
        None => Block::Failed(decoded.soft),
    }
}

fn pattern_errors(header: &DataHeader, layout: Layout, demodulated: &Demodulated) -> PatternErrors {
    let differences = |sent: &[u8], received: &[u8]| sent.iter().zip(received).map(|(a, b)| a != b).collect();
    let payload = pattern_bytes(layout.payload_bytes);
    let sent =
        header.mode.0.waveform.encode(&layout.blocks_with_crc(&payload), layout, header.redundancy_version);
    let guess: Vec<u8> = demodulated
        .blocks
        .iter()
        .flat_map(|block| block.with_crc.iter().take(layout.block_bytes))
        .copied()
        .collect();
    PatternErrors {
        raw: differences(&sent, &demodulated.channel_bits),
        decoded: differences(&bits::unpack(&payload), &bits::unpack(&guess)),
    }
}
