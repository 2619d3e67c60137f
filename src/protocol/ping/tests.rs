use super::*;
use crate::channel::{Channel, Conditions, Filter, PEAK_POWER, Preset};
use crate::dsp::samples;
use crate::mac::setup::Setup;
use crate::mac::tone;
use crate::protocol::Settings;
use crate::sim::link::Contact;
use crate::stack::Transceiver;

/// Two stations, with audio between them at a peak SNR.
struct Pair {
    stations: [Transceiver; 2],
    paths: [Channel; 2],
    heard: [Vec<f32>; 2],
    keyed_samples: [usize; 2],
}

impl Pair {
    fn new(conditions: [&Conditions; 2], seed: u64) -> Self {
        Self {
            stations: ["N0AAA", "N0BBB"]
                .map(|call| Transceiver::new(Settings::new(call.parse().unwrap(), seed))),
            paths: [0, 1].map(|way| Channel::new(conditions[way], PEAK_POWER, 2 * seed + way as u64)),
            heard: [(); 2].map(|()| vec![0.0; Channel::CHUNK_SAMPLES]),
            keyed_samples: [0; 2],
        }
    }

    /// Pings, while the first station also hears `interference` over and over.
    fn ping(&mut self, interference: &[f32]) -> (PingEvent, f64) {
        self.stations[0].link.request(&Request::Ping("N0BBB".parse().unwrap())).unwrap();
        for now in (0..samples(120.0)).step_by(Channel::CHUNK_SAMPLES) {
            let added = interference.iter().cycle().skip(now % interference.len().max(1));
            self.heard[0].iter_mut().zip(added).for_each(|(sum, part)| *sum += part);
            for from in 0..2 {
                let sent = self.stations[from].process(&self.heard[from]);
                self.keyed_samples[from] += sent.iter().filter(|&&sample| sample != 0.0).count();
                self.heard[1 - from] = self.paths[from].process(&sent);
            }
            if let Some(Indication::Ping(_, event)) = self.stations[0].link.poll_indication() {
                return (event, seconds(now as u64));
            }
        }
        panic!("the ping never ended");
    }

    fn report(&mut self) -> PathReport {
        match self.ping(&[]).0 {
            PingEvent::Report(report) => report,
            other => panic!("{other:?}"),
        }
    }
}

#[test]
fn each_direction_is_measured_apart_in_a_few_seconds() {
    let mut there = Conditions { offset_hz: 23.0, ..Conditions::new(Preset::Wire, 25.0) };
    let radio = &mut there.surroundings.transmitter;
    (radio.filter, radio.headroom_db) = (Some(Filter::Hz1800), Some(-6.0));
    let back = Conditions { offset_hz: -23.0, ..Conditions::new(Preset::LabPoor, 15.0) };
    let (PingEvent::Report(report), duration_s) = Pair::new([&there, &back], 1).ping(&[]) else { panic!() };
    let PathReport { there, back, round_trip_s, .. } = report;
    assert!(duration_s < 11.0 && (0.1..0.4).contains(&round_trip_s), "{duration_s} {report:?}");
    assert!((there.offset_hz - 23.0).abs() < 1.0 && (back.offset_hz + 23.0).abs() < 1.0, "{report:?}");
    assert!(
        (back.peak_snr_db - 15.0).abs() < 3.0 && (back.delay_spread_ms.unwrap() - 2.0).abs() < 0.5,
        "{report:?}"
    );
    assert_eq!((there.passband_low_hz, there.passband_high_hz), (Some(600.0), Some(2400.0)), "{report:?}");
    assert!(there.distortion_db > Some(-20.0) && back.distortion_db < Some(-28.0), "{report:?}");
}

#[test]
fn the_forecast_is_what_a_link_then_carries() {
    let conditions = Conditions::new(Preset::Modern, 3.0);
    let forecast = Pair::new([&conditions; 2], 1).report().there.bytes_per_minute(Band::Wide);
    let record = Contact::new(conditions, 90.0).run(1);
    let carried = 60.0 * record.delivered_bytes as f64 / (record.duration_s - record.opened_s.unwrap());
    assert!((forecast / carried - 1.0).abs() < 0.3, "{forecast} for {carried}");
}

#[test]
fn answers_are_bounded_and_can_be_turned_off() {
    let conditions = Conditions::new(Preset::Awgn, 20.0);
    let mut pair = Pair::new([&conditions; 2], 1);
    let answered = (0..20).take_while(|_| matches!(pair.ping(&[]).0, PingEvent::Report(_))).count();
    assert!((8..20).contains(&answered), "{answered}");
    let mut pair = Pair::new([&conditions; 2], 1);
    pair.stations[1].link.settings.ignores_pings = true;
    assert_eq!((pair.ping(&[]).0, pair.keyed_samples[1]), (PingEvent::NoAnswer, 0));
}

#[test]
fn nothing_is_sent_on_a_busy_channel() {
    let conditions = Conditions::new(Preset::Awgn, 20.0);
    let mut pair = Pair::new([&conditions; 2], 1);
    let morse = [tone(samples(0.2)), vec![0.0; samples(0.1)]].concat();
    assert_eq!((pair.ping(&morse).0, pair.keyed_samples), (PingEvent::ChannelBusy, [0, 0]));
}

#[test]
fn frames_keep_their_form_and_are_no_set_up_frames() {
    let [from, to] = ["N0AAA", "ZZZZZZZZZZZZZ/Z-R"].map(|call| call.parse().unwrap());
    let heard =
        Sounding { snr_db: -3.5, offset_hz: -12.3, passband_low_hz: Some(350.0), ..Sounding::default() };
    let timing = crate::mac::Timing::from_byte(0x52);
    for frame in [None, Some(heard)].map(|heard| PingFrame { from, to, nonce: 9, timing, heard }) {
        for mode in
            [Band::Wide, Band::Narrow].into_iter().flat_map(|band| TRIES.map(|names| mode_of(names, band)))
        {
            let burst = PingFrame { from: to, ..frame }.emit(mode);
            assert!(burst.payload.len() <= mode.packet_bytes());
            let burst = frame.emit(mode);
            assert_eq!(
                (PingFrame::parse(burst.tag, &burst.payload), Setup::parse(burst.tag, &burst.payload)),
                (Some(frame), None)
            );
            assert!((0..12).all(|length| PingFrame::parse(burst.tag, &burst.payload[..length]).is_none()));
        }
    }
    assert_eq!(hex::encode(heard.emit()), "ff85717878ffff07ffff");
}
