use rayon::prelude::*;

use super::*;
use crate::channel::{Conditions, Interference, Neighbour, Path, Preset, gaussian, random};
use crate::dsp::fft::Fft;
use crate::dsp::{C32, samples};
use crate::modem::harq::{Group, GroupState, HarqBurst, HarqHeader};
use crate::modem::{
    Band, Baud, Block, Burst, Family, Lateness, LengthClass, Mode, Modulation, PEAK_LEVEL, Probes, Received,
    SoftBlock, Transmission, Window, transmit,
};
use crate::sim::Runner;
use crate::sim::delivery::{Subject, Trial};
use crate::sim::targets::cumulative_spectrum;

fn mode(name: &str) -> Mode {
    name.parse().unwrap()
}

fn native_modes() -> Vec<Mode> {
    Mode::all().filter(|mode| mode.is_native()).collect()
}

fn burst(name: &str, bytes: usize, seed: u64) -> Burst {
    let Transmission::Data(burst) = Subject::Packets(mode(name), bytes).draw(seed) else { unreachable!() };
    burst
}

/// A link's burst that opens a group of 64 sevens.
fn link_burst(baud: Baud, modulation: Modulation, length: u8) -> Transmission {
    let class = LengthClass::numbered(Family::Serial, baud.band(), 2).unwrap();
    let (probes, shares) = (Probes::Usual, [0; 2]);
    let header = HarqHeader {
        baud,
        class,
        modulation,
        probes,
        length,
        sequence: false,
        newest: 1,
        size: 48,
        shares,
        key: 5,
        word: 0,
    };
    let group = Group { payload: [7; 64].into(), sent_bits: 0 };
    Transmission::Harq(HarqBurst { header, groups: [None, None, Some(group)] })
}

/// The band outside which the power is 26 dB under that inside.
fn width_hz(audio: &[f32]) -> f32 {
    let mut spectrum: Vec<C32> = audio.iter().map(C32::from).collect();
    spectrum.resize((2 * audio.len()).next_power_of_two(), C32::ZERO);
    Fft::uncached(spectrum.len(), false).run(&mut spectrum);
    let powers: Vec<f64> = spectrum[..spectrum.len() / 2].iter().map(|bin| bin.norm_sqr().into()).collect();
    let outside = powers.iter().sum::<f64>() / (1.0 + 10f64.powf(2.6)) / 2.0;
    let bins_outside = |powers: &mut dyn Iterator<Item = &f64>| {
        let mut sum = 0.0;
        powers
            .take_while(|&power| {
                sum += power;
                sum < outside
            })
            .count()
    };
    let bins = powers.len() - bins_outside(&mut powers.iter()) - bins_outside(&mut powers.iter().rev());
    6000.0 * bins as f32 / powers.len() as f32
}

fn audio(burst: &Burst) -> Vec<f32> {
    transmit(&Transmission::Data(burst.clone()))
}

fn events(audio: &[f32], piece: usize) -> Vec<Event> {
    let mut receiver = Receiver::default();
    let mut events: Vec<Event> = audio.chunks(piece).flat_map(|piece| receiver.push(piece)).collect();
    events.extend(receiver.finish());
    events
}

fn received(audio: &[f32]) -> Vec<Received> {
    let burst = |event| if let Event::Burst(received) = event { Some(received) } else { None };
    events(audio, 5000).into_iter().filter_map(burst).collect()
}

fn payloads(audio: &[f32]) -> Vec<Option<Vec<u8>>> {
    received(audio).iter().map(Received::payload).collect()
}

fn assert_delivers(conditions: Conditions, subject: Subject, least: u64, bursts: u64) {
    let described = format!("{subject} at {} dB", conditions.snr_db);
    let delivered =
        Trial::new(conditions.clone()).delivered(subject, conditions.snr_db, bursts, &Runner::quiet(1));
    assert!(delivered.events >= least, "{described}: {} of {bursts}", delivered.events);
}

#[test]
fn every_native_mode_passes_an_ssb_filter_with_clock_error() {
    native_modes().par_iter().for_each(|&mode| {
        let clock_ppm = if mode.id() % 2 == 0 { 500.0 } else { -500.0 };
        let conditions = Conditions {
            clock_ppm,
            passband_hz: Some((300.0, 2700.0)),
            ..Conditions::new(Preset::Awgn, 30.0)
        };
        let quality = Trial::new(conditions).run(Subject::full(mode), 30.0, 1);
        assert!(quality.delivered, "{mode}");
        let clock_error_ppm = quality.quality.unwrap().clock_ppm.unwrap() - clock_ppm as f32;
        assert!(clock_error_ppm.abs() < 150.0, "{mode}: {clock_error_ppm}");
    });
}

#[test]
fn a_card_at_the_wrong_rate_is_followed_and_measured() {
    for (name, clock_ppm) in
        [("wide-8", 4000.0), ("wide-14", -4000.0), ("wide-20", 1000.0), ("narrow-9", -1000.0)]
    {
        let trial = Trial::new(Conditions { clock_ppm, ..Conditions::new(Preset::Awgn, 20.0) });
        let fate = trial.run(Subject::full(mode(name)), 20.0, 1);
        assert!(
            fate.delivered && (fate.quality.unwrap().clock_ppm.unwrap() - clock_ppm as f32).abs() < 150.0,
            "{name}"
        );
    }
}

#[test]
fn native_signals_keep_their_length_peak_and_band() {
    native_modes().par_iter().for_each(|&mode| {
        let sent = Subject::full(mode).draw(1);
        let audio = transmit(&sent);
        assert_eq!(audio.len(), sent.samples());
        let peak = audio.iter().fold(0.0f32, |peak, sample| peak.max(sample.abs()));
        assert!((0.97 * PEAK_LEVEL..=1.0001 * PEAK_LEVEL).contains(&peak), "{mode}: {peak}");
        let papr_db = crate::channel::papr_db(&audio, 12_000);
        assert!((papr_db - mode.rating().papr_db).abs() < 0.2, "{mode}: {papr_db}");
        let (below, band_hz) = (cumulative_spectrum(&audio), mode.band().range_hz());
        let bin = |hz: f32| (hz / 12_000.0 * 4096.0) as usize;
        let outside = |margin_hz: f32| {
            below[bin(band_hz.start - margin_hz)] + 1.0 - below[bin(band_hz.end + margin_hz)]
        };
        assert!(outside(0.0) < 0.01 && outside(300.0) < 1e-4, "{mode}: {} {}", outside(0.0), outside(300.0));
    });
}

#[test]
fn every_narrow_burst_of_any_length_is_within_490_hz() {
    let mut sent: Vec<Transmission> = Vec::new();
    for mode in native_modes().into_iter().filter(|mode| mode.band() == Band::Narrow) {
        let lengths = [1, 14, mode.packet_bytes() / 3, mode.packet_bytes()];
        sent.extend(
            lengths
                .map(|bytes| Subject::Packets(mode, bytes.clamp(1, mode.packet_bytes())).draw(bytes as u64)),
        );
    }
    for family in [Family::Multicarrier, Family::Serial] {
        let classes = LengthClass::of_family(family, Band::Narrow);
        sent.extend(
            classes
                .flat_map(|class| (0..5).map(move |seed| Subject::Controls(Band::Narrow, class).draw(seed))),
        );
    }
    for modulation in Modulation::ALL {
        sent.extend([8, 40, 80].map(|length| link_burst(Baud::Narrow, modulation, length)));
    }
    sent.par_iter().for_each(|sent| {
        let width_hz = width_hz(&transmit(sent));
        assert!(width_hz <= 490.0, "{width_hz} Hz: {sent:?}");
    });
}

#[test]
fn a_burst_of_2700_hz_keeps_to_that_and_shows_what_the_radios_cut() {
    let audio = transmit(&link_burst(Baud::Extended, Modulation::Psk8, 70));
    assert!((2600.0..=2700.0).contains(&width_hz(&audio)), "{}", width_hz(&audio));
    for (preset, shares) in [(Preset::Wire, 0.8..1.2), (Preset::Modern, 0.0..0.1)] {
        let heard = received(&Conditions::new(preset, 20.0).apply_padded(&audio, 0.3, 1)).remove(0);
        assert_eq!(heard.groups[2], GroupState::Decoded(vec![7; 64]));
        assert!(shares.contains(&heard.quality.edge_share.unwrap()), "{:?}", heard.quality.edge_share);
    }
}

#[test]
fn a_dense_burst_keeps_to_2450_hz_and_its_listed_peak_and_shows_its_level() {
    let sent = link_burst(Baud::Dense, Modulation::Gmsk, 90);
    let audio = transmit(&sent);
    assert!((2350.0..=2450.0).contains(&width_hz(&audio)), "{}", width_hz(&audio));
    let papr_db = crate::channel::papr_db(&audio, 12_000);
    assert!((papr_db - Baud::Dense.papr_db(Modulation::Gmsk)).abs() < 0.2, "{papr_db}");
    // A burst that decodes at once is measured on its probes alone, to about half a decibel.
    let levels_db = [1, 2, 3, 4, 5, 6].map(|seed| {
        let heard = received(&Conditions::new(Preset::Awgn, 0.0).apply_padded(&audio, 0.3, seed)).remove(0);
        assert_eq!(heard.groups[2], GroupState::Decoded(vec![7; 64]));
        heard.quality.effective_snr_db.unwrap()
    });
    assert!(crate::dsp::level::mean(&levels_db).abs() < 0.5, "{levels_db:?}");
}

#[test]
fn a_short_message_is_reported_as_soon_as_enough_of_it_has_come() {
    let audio = transmit(&link_burst(Baud::Wide, Modulation::Gmsk, 80));
    let (audio, mut receiver) = (Conditions::new(Preset::Awgn, -4.0).apply(&audio, 1), Receiver::default());
    let (start, rest) = audio.split_at(audio.len() / 3);
    let events = receiver.push(start);
    let [Event::Started(_), Event::Early(early)] = &events[..] else { panic!("{events:?}") };
    assert_eq!(early.groups[2], GroupState::Decoded(vec![7; 64]));
    let events = [receiver.push(rest), receiver.finish()].concat();
    assert!(matches!(&events[..], [Event::Burst(whole)] if whole.groups == early.groups), "{events:?}");
}

#[test]
fn ladders_climb_in_small_steps_under_sturdier_preambles() {
    for band in [Band::Wide, Band::Narrow] {
        let ladder: Vec<Mode> = Mode::ladder(band).collect();
        for pair in ladder.windows(2) {
            let step_db = pair[1].rating().awgn_db - pair[0].rating().awgn_db;
            assert!(
                pair[1].net_bps() > pair[0].net_bps() && (0.0..=2.6).contains(&step_db),
                "{pair:?}: {step_db}"
            );
        }
        for mode in ladder {
            assert!(mode.class().rating(band).awgn_db <= mode.rating().awgn_db - 2.0, "{mode}");
            let lengths: Vec<usize> =
                (1..=mode.block_bytes()).map(|bytes| mode.burst_samples(bytes)).collect();
            assert!(lengths.is_sorted(), "{mode}");
        }
    }
}

#[test]
fn thresholds_hold_within_seven_tenths_of_a_decibel() {
    let on_white =
        "serial-4 serial-9 serial-14 serial-18 slim-4 slim-8 wide-8 wide-14 wide-22 narrow-7 narrow-14";
    for mode in on_white.split(' ').map(mode) {
        assert_delivers(
            Conditions::new(Preset::Awgn, mode.rating().awgn_db + 0.7),
            Subject::full(mode),
            9,
            10,
        );
    }
    for mode in "serial-5 serial-12 slim-6 wide-11 narrow-11".split(' ').map(mode) {
        assert_delivers(
            Conditions::new(Preset::Poor, mode.rating().poor_db + 0.7),
            Subject::full(mode),
            27,
            30,
        );
    }
}

#[test]
fn the_first_releases_thresholds_hold() {
    for (name, preset, snr_db) in [
        ("wide-1", Preset::Awgn, -15.0),
        ("wide-8", Preset::Poor, -2.0),
        ("wide-12", Preset::Flutter, 6.0),
        ("wide-13", Preset::Nvis, 6.5),
        ("wide-14", Preset::Awgn, 3.5),
        ("wide-18", Preset::Poor, 15.0),
        ("wide-22", Preset::Awgn, 16.7),
        ("narrow-7", Preset::Awgn, -5.8),
        ("narrow-14", Preset::Poor, 14.0),
    ] {
        assert_delivers(Conditions::new(preset, snr_db), Subject::full(mode(name)), 9, 10);
    }
}

#[test]
fn a_slip_is_mended_and_fading_is_not() {
    assert_delivers(Conditions::new(Preset::Poor, 28.0), Subject::full(mode("wide-22")), 24, 24);
    let sent = burst("wide-16", mode("wide-16").packet_bytes(), 1);
    let mut heard = Conditions::new(Preset::Awgn, 12.0).apply_padded(&audio(&sent), 0.3, 1);
    heard.drain(50_000..50_100);
    assert_eq!(payloads(&heard), [Some(sent.payload)]);
}

#[test]
fn control_bursts_arrive_a_decibel_above_their_rating() {
    for band in [Band::Wide, Band::Narrow] {
        for class in LengthClass::all(band) {
            let conditions = Conditions::new(Preset::Awgn, class.rating(band).awgn_db + 1.0);
            // Ten say little of nine in ten, so the brief classes, which cost least, get more.
            let bursts = if class.samples() < samples(0.6) { 40 } else { 10 };
            assert_delivers(conditions, Subject::Controls(band, class), 9 * bursts / 10, bursts);
        }
    }
}

#[test]
fn headers_are_read_through_polar_flutter() {
    let conditions = Conditions { paths: Path::pair(0.5, 30.0), ..Conditions::new(Preset::Awgn, 10.0) };
    assert_delivers(conditions, Subject::Headers(mode("wide-6"), 10), 10, 10);
}

#[test]
fn bursts_survive_each_kind_of_interference() {
    let carriers = [640.0, 1510.0, 2222.0].map(|hz| Interference::carrier(hz, 10.0));
    for interference in [
        vec![Interference::carrier(1234.0, 20.0)],
        vec![Interference::Carrier { hz: 1900.0, db: 20.0, drift_hz_per_s: 3.0 }],
        carriers.to_vec(),
        vec![Interference::Morse { hz: 1400.0, db: 10.0, words_per_minute: 20.0 }],
        vec![Interference::Static { per_second: 5.0, db: 20.0 }],
    ] {
        for (name, preset, snr_db) in [("wide-17", Preset::Awgn, 13.0), ("wide-8", Preset::Poor, 3.0)] {
            let conditions =
                Conditions { interference: interference.clone(), ..Conditions::new(preset, snr_db) };
            assert_delivers(conditions, Subject::full(mode(name)), 3, 3);
        }
    }
}

#[test]
fn a_strong_fading_signal_is_not_taken_for_interference() {
    for name in ["narrow-14", "wide-20"] {
        let mut trial = Trial::new(Conditions::new(Preset::Poor, 25.0));
        let effective_db = |trial: &Trial| -> f32 {
            let of_seed = |seed| {
                trial.run(Subject::full(mode(name)), 25.0, seed).quality.unwrap().effective_snr_db.unwrap()
            };
            (0..4).map(of_seed).sum::<f32>() / 4.0
        };
        let with_db = effective_db(&trial);
        (trial.options.notch, trial.options.blanker) = (false, false);
        assert!(effective_db(&trial) - with_db < 0.2, "{name}");
    }
}

#[test]
fn snr_and_spreads_are_measured_truly() {
    for (name, snr_db) in [
        ("wide-6", -5.0),
        ("wide-6", 25.0),
        ("wide-22", 0.0),
        ("narrow-7", 0.0),
        ("narrow-13", 20.0),
        ("narrow-13", 25.0),
    ] {
        let conditions = Conditions { offset_hz: -77.0, ..Conditions::new(Preset::Awgn, snr_db) };
        let sent = burst(name, mode(name).packet_bytes(), 1);
        let quality = &received(&conditions.apply_padded(&audio(&sent), 0.3, 2))[0].quality;
        // In 500 Hz, 25 dB is 33 dB. The sender's own clipping is as strong as that noise, and reads as some.
        let error_db = if mode(name).band() == Band::Narrow && snr_db > 20.0 { 1.3 } else { 1.0 };
        assert!((quality.snr_db - snr_db).abs() < error_db, "{name} at {snr_db}: {}", quality.snr_db);
        assert!((quality.offset_hz + 77.0).abs() < 0.5, "{name}: {}", quality.offset_hz);
    }
    for (preset, delay_ms, doppler_hz) in
        [(Preset::Poor, 2.0, 1.0), (Preset::Nvis, 7.0, 1.0), (Preset::Flutter, 0.5, 10.0)]
    {
        let name = if preset == Preset::Flutter { "wide-12" } else { "wide-13" };
        let quality =
            Trial::new(Conditions::new(preset, 0.0)).run(Subject::full(mode(name)), 15.0, 1).quality.unwrap();
        assert!(
            (quality.delay_spread_ms.unwrap() / delay_ms - 1.0).abs() < 0.25,
            "{preset}: {:?}",
            quality.delay_spread_ms
        );
        assert!(
            (quality.doppler_spread_hz.unwrap() / doppler_hz - 1.0).abs() < 0.3,
            "{preset}: {:?}",
            quality.doppler_spread_hz
        );
    }
}

#[test]
fn each_path_is_a_spot_in_the_scattering_function() {
    let paths = vec![Path::DIRECT, Path { delay_ms: 2.0, ..Path::DIRECT }];
    let trial = Trial::new(Conditions { paths, ..Conditions::new(Preset::Awgn, 20.0) });
    for name in ["wide-14", "serial-11"] {
        let map = trial.run(Subject::full(mode(name)), 20.0, 1).quality.unwrap().scattering.unwrap();
        let row = map.power_db.chunks(map.delay_bins).find(|row| row.contains(&0.0)).unwrap();
        let is_spot = |&bin: &usize| row[bin] > -10.0 && row[bin] > row[bin - 1] && row[bin] >= row[bin + 1];
        let spots: Vec<usize> = (1..row.len() - 1).filter(is_spot).collect();
        let [first, second] = spots[..] else { panic!("{name}: {row:?}") };
        let gap_ms = (second - first) as f32 * (map.delays_ms.end - map.delays_ms.start) / row.len() as f32;
        assert!((gap_ms - 2.0).abs() < 0.3, "{name}: {gap_ms}");
    }
}

#[test]
fn a_lost_opening_costs_nothing() {
    for (name, lost_s) in [("wide-14", 0.8), ("narrow-9", 0.8), ("wide-5", 1.0), ("wide-2", 3.0)] {
        let sent = burst(name, mode(name).packet_bytes(), 3);
        let mut signal = audio(&sent);
        signal[..samples(lost_s)].fill(0.0);
        let heard =
            Conditions::new(Preset::Awgn, mode(name).rating().awgn_db + 4.0).apply_padded(&signal, 0.3, 1);
        assert_eq!(payloads(&heard), [Some(sent.payload)], "{name}");
    }
}

#[test]
fn packets_of_any_length_arrive_back_to_back_and_on_time() {
    let sent: Vec<Burst> =
        [1, 7, 28, 29, 100, 937, 938, 2000].iter().map(|&bytes| burst("wide-20", bytes, 1)).collect();
    let signal: Vec<f32> = sent.iter().flat_map(audio).collect();
    assert_eq!(payloads(&signal), sent.iter().map(|burst| Some(burst.payload.clone())).collect::<Vec<_>>());
    let (mut receiver, mut now, mut end) = (Receiver::default(), 0, 0);
    let mut lengths = sent.iter().map(|burst| audio(burst).len() as u64);
    for piece in signal.chunks(24).chain([&[0.0; 24][..]; 50]) {
        now += piece.len() as u64;
        for event in receiver.push(piece) {
            if let Event::Burst(Received { announcement, .. }) = event {
                end += lengths.next().unwrap();
                assert!(announcement.end_sample.abs_diff(end) < 8);
                assert!((end..=end + Receiver::LATENCY_SAMPLES as u64).contains(&now));
            }
        }
    }
    assert_eq!(lengths.next(), None);
}

#[test]
fn neither_the_pieces_nor_the_instructions_change_the_result() {
    let interference =
        vec![Interference::carrier(900.0, 10.0), Interference::Static { per_second: 3.0, db: 20.0 }];
    let conditions = Conditions { interference, ..Conditions::new(Preset::Poor, 10.0) };
    let heard = conditions.apply_padded(&audio(&burst("wide-14", 700, 1)), 0.5, 1);
    let expected = format!("{:?}", events(&heard, heard.len()));
    assert!(expected.contains("Good"));
    for piece in [1, 383, 4000] {
        assert!(format!("{:?}", events(&heard, piece)) == expected, "pieces of {piece}");
    }
    crate::dsp::vector::PORTABLE_ONLY.set(true);
    assert!(format!("{:?}", events(&heard, 4000)) == expected, "portable");
}

#[test]
fn further_parity_rescues_a_block_that_no_repeat_could_carry_alone() {
    let mut sent = burst("wide-17", 900, 1);
    let mut held: Option<SoftBlock> = None;
    for redundancy_version in 0..2 {
        sent.redundancy_version = redundancy_version;
        let conditions = Conditions::new(Preset::Awgn, mode("wide-17").rating().awgn_db - 4.0);
        let heard = received(&conditions.apply_padded(&audio(&sent), 0.2, redundancy_version.into()));
        let Block::Failed(Some(soft)) = &heard[0].blocks[0] else { panic!("it decoded alone") };
        match &mut held {
            Some(held) => held.absorb(soft),
            None => held = Some(soft.clone()),
        }
    }
    assert_eq!(held.unwrap().decode(), Some(sent.payload));
}

#[test]
fn junk_yields_no_burst_and_spoils_nothing_after_it() {
    let mut rng = random(5);
    let mut signal: Vec<f32> = (0..samples(40.0)).map(|_| 0.1 * gaussian(&mut rng)).collect();
    signal.extend((0..samples(5.0)).map(|n| (n as f32 * (0.3 + n as f32 * 1e-5)).sin().signum()));
    signal.extend((0..samples(3.0)).map(|n| [f32::NAN, f32::INFINITY, f32::MAX, -1e-40, 0.0][n / 7 % 5]));
    signal.extend((0..samples(3.0)).map(|n| f32::from(n % 1152 == 0)));
    signal.extend(vec![0.7; samples(3.0)]);
    // Clicks a segment apart get a thousand attempts, so a control word may pass its check by chance.
    let heard = events(&signal, 4000);
    assert!(matches!(heard[..], [] | [Event::Control(_)]), "{:.300}", format!("{heard:?}"));
    let sent = burst("wide-10", 200, 1);
    for level in [1e-5, 1.0, 1e4] {
        let quiet = audio(&sent).into_iter().map(|sample| sample * level);
        assert_eq!(
            payloads(
                &signal[samples(40.0)..]
                    .iter()
                    .copied()
                    .chain([0.0; 3000])
                    .chain(quiet)
                    .collect::<Vec<f32>>()
            ),
            [Some(sent.payload.clone())]
        );
    }
}

#[test]
fn a_burst_cut_short_at_either_end_is_still_reported() {
    let signal = audio(&burst("wide-22", 9000, 1));
    for part in [&signal[..3000], &signal[..signal.len() / 3], &signal[signal.len() - 3000..]] {
        assert_eq!(payloads(part), [None]);
    }
}

#[test]
fn previews_follow_a_burst_as_it_arrives() {
    let mut receiver = Receiver::default();
    receiver.options.previews = true;
    let heard = Conditions::new(Preset::Awgn, 12.0).apply(&audio(&burst("wide-14", 1500, 1)), 1);
    let snr_db = |event| if let Event::Preview(quality) = event { Some(quality.snr_db) } else { None };
    let previews: Vec<f32> = receiver.push(&heard).into_iter().filter_map(snr_db).collect();
    assert!(previews.len() >= 6 && previews.iter().all(|snr_db| (snr_db - 12.0).abs() < 2.5), "{previews:?}");
}

#[test]
fn a_hurried_receiver_gives_up_previews_and_marginal_bursts_but_not_good_ones() {
    let options = Options { previews: true, hurry: true, ..Options::default() };
    let events = Receiver::hear_whole(&audio(&burst("wide-14", 1500, 1)), options);
    assert!(matches!(events[..], [Event::Started(_), Event::Burst(_)]));
    let delivered = |options: &Options, name: &str, preset: Preset, snr_db: f32| {
        let mut trial = Trial::new(Conditions::new(preset, 0.0));
        trial.options = options.clone();
        trial.delivered(Subject::full(mode(name)), snr_db, 6, &Runner::quiet(1)).events
    };
    let hurried = Options { hurry: true, ..Options::default() };
    assert_eq!(delivered(&hurried, "wide-14", Preset::Awgn, mode("wide-14").rating().awgn_db + 1.5), 6);
    // Turns count where there are echoes to take out.
    let marginal = |options: &Options| {
        delivered(options, "serial-12", Preset::Poor, mode("serial-12").rating().poor_db - 1.0)
    };
    let late = Options { lateness: Some(Lateness::new(|| 12_000)), ..Options::default() };
    let counts = [&Options::default(), &hurried, &late].map(marginal);
    assert!(counts[0] > counts[1] && counts[0] > counts[2], "{counts:?}");
}

/// White noise at this SNR, and neighbours whose levels are over the signal, through a radio with an AGC.
fn crowded(snr_db: f32, neighbours: &[[f64; 5]]) -> Conditions {
    let over_noise = |&row: &[f64; 5]| Neighbour { db: row[2] as f32 + snr_db, ..Neighbour::new(row) };
    Conditions {
        neighbours: neighbours.iter().map(over_noise).collect(),
        ..Conditions::new(Preset::Modern, snr_db)
    }
}

#[test]
fn bursts_and_words_pass_neighbours_fifteen_decibels_stronger() {
    let word = Subject::Controls(Band::Wide, LengthClass::numbered(Family::Serial, Band::Wide, 1).unwrap());
    for neighbours in [
        &[[900.0, 500.0, 15.0, 9.0, 0.0]][..],
        &[[1500.0, 400.0, 15.0, 0.96, 0.29]],
        &[[2200.0, 250.0, 15.0, 2.0, 1.0], [700.0, 250.0, 15.0, 1.5, 2.0]],
    ] {
        for subject in [Subject::full(mode("serial-9")), Subject::full(mode("wide-10")), word] {
            assert_delivers(crowded(5.0, neighbours), subject, 3, 3);
        }
    }
}

#[test]
fn a_neighbour_weaker_than_the_signal_is_found_and_placed() {
    let sent = audio(&burst("serial-11", 2700, 1));
    let spoilt_hz = |conditions: Conditions| {
        received(&conditions.apply_padded(&sent, 0.3, 1))[0].quality.spoilt.ranges_hz()
    };
    let found = spoilt_hz(crowded(22.0, &[[2000.0, 400.0, -3.0, 9.0, 0.0]]));
    assert!(
        matches!(&found[..], [one] if (one.start - 1800.0).abs() < 100.0 && (one.end - 2200.0).abs() < 100.0),
        "{found:?}"
    );
    assert_eq!(spoilt_hz(Conditions::new(Preset::LongHaul, 22.0)), []);
}

#[test]
fn a_body_in_a_window_keeps_to_it_and_shows_the_neighbour_beside_it() {
    for window in Window::all() {
        let (baud, preamble) =
            (Baud::Part(window), LengthClass::numbered(Family::Serial, Band::Wide, 2).unwrap().samples());
        let audio = transmit(&link_burst(baud, Modulation::Apsk16, 60));
        let (below, own_hz) = (cumulative_spectrum(&audio[preamble..]), baud.range_hz());
        let share = |hz: f32| below[(hz / 12_000.0 * 4096.0) as usize];
        assert!(share(own_hz.end + 90.0) - share(own_hz.start - 90.0) > 0.997, "{window:?}");
        let beside_hz = if own_hz.start > 800.0 { own_hz.start - 300.0 } else { own_hz.end + 300.0 };
        let conditions = crowded(15.0, &[[beside_hz.into(), 300.0, 5.0, 9.0, 0.0]]);
        let heard = received(&conditions.apply_padded(&audio, 0.3, 1)).remove(0);
        assert_eq!(
            (heard.announcement.harq.unwrap().baud, &heard.groups[2]),
            (baud, &GroupState::Decoded(vec![7; 64]))
        );
        let spoilt_hz = heard.quality.spoilt.ranges_hz();
        assert!(matches!(&spoilt_hz[..], [one] if one.contains(&beside_hz)), "{window:?}: {spoilt_hz:?}");
    }
}

#[test]
fn a_weak_echo_with_a_shift_of_its_own_is_found() {
    let paths = Path::set(&[[0.0; 4], [2.1, -18.0, 0.6, -0.8]]);
    assert_delivers(
        Conditions { paths, ..Conditions::new(Preset::Awgn, 37.0) },
        Subject::full(mode("wide-24")),
        6,
        6,
    );
}

/// The bits of information that each symbol brings, of a burst whose group is too large to decode.
fn bits_heard(modulation: Modulation, (length, size): (u8, u8), conditions: &Conditions, seed: u64) -> f32 {
    let Transmission::Harq(mut burst) = link_burst(Baud::Wide, modulation, length) else { unreachable!() };
    burst.header.size = size;
    let payload = crate::testing::random_bytes(HarqHeader::group_bytes(size), seed);
    let bits = 8.0 * payload.len() as f32 / burst.header.data_symbols() as f32;
    burst.groups[2] = Some(Group { payload: payload.into(), sent_bits: 0 });
    let heard =
        received(&conditions.apply_padded(&transmit(&Transmission::Harq(burst)), 0.3, seed)).remove(0);
    let GroupState::Short(information) = heard.groups[2] else { panic!("it cannot have decoded") };
    information * bits
}

#[test]
fn turns_do_not_spoil_a_strong_burst_that_cannot_decode_yet() {
    let paths = Path::set(&[[0.0; 4], [2.1, -18.0, 0.6, -0.8], [2.4, -22.0, 1.0, 1.2]]);
    let conditions = Conditions { paths, ..Conditions::new(Preset::Modern, 25.0) };
    for seed in 1..4 {
        let bits = bits_heard(Modulation::Apsk256, (80, 169), &conditions, seed);
        assert!(bits > 6.9, "{seed}: {bits} bits a symbol");
    }
    for seed in 1..9 {
        let bits = bits_heard(Modulation::Apsk256, (0, 96), &Conditions::new(Preset::Modern, 24.0), seed);
        assert!(bits > 5.0, "{seed}: {bits} bits a symbol of a brief one");
    }
}

#[test]
fn neighbours_that_the_signal_hides_are_found_under_it() {
    let neighbours = [700.0, 1100.0, 1600.0, 2100.0].map(|hz| Neighbour::new([hz, 20.0, 6.0, 0.9, 0.3]));
    let conditions = Conditions { neighbours: neighbours.into(), ..Conditions::new(Preset::Awgn, 20.0) };
    assert_delivers(conditions, Subject::full(mode("serial-18")), 2, 2);
}
