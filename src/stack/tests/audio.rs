//! Links through the real modem and the simulated channel.

use crate::channel::{Conditions, Neighbour, Preset, Reference};
use crate::dsp::seconds;
use crate::modem::{Band, Mode};
use crate::protocol::Ending;
use crate::sim::link::{Contact, Job};

fn contact(preset: Preset, snr_db: f32, bytes: usize) -> Contact {
    let conditions = Conditions { offset_hz: 20.0, ..Conditions::new(preset, snr_db) };
    Contact { reference: Reference::Mean, bytes: Some(bytes), ..Contact::new(conditions, 240.0) }
}

fn assert_delivers(contact: &Contact, seed: u64) -> f64 {
    let record = contact.run(seed);
    assert_eq!(
        (Some(record.delivered_bytes), record.wrong_bytes, record.ending),
        (contact.bytes, 0, Some(Ending::Closed))
    );
    record.duration_s
}

#[test]
fn fifty_kilobytes_cross_moderate_fading_in_two_minutes() {
    assert!(assert_delivers(&contact(Preset::Moderate, 15.0, 50_000), 1) < 120.0);
}

#[test]
fn a_link_opens_and_carries_data_at_minus_ten_db_on_a_poor_channel() {
    assert_delivers(&contact(Preset::Poor, -10.0, 60), 1);
}

#[test]
fn combining_delivers_three_db_below_a_threshold_where_plain_repeats_do_not() {
    let mode = Mode::ladder(Band::Wide).find(|mode| mode.net_bps() > 2500.0).unwrap();
    let mut contact =
        Contact { duration_s: 40.0, ..contact(Preset::Awgn, mode.rating().awgn_db - 3.0, 2000) };
    contact.settings.mode = Some(mode);
    assert_delivers(&contact, 1);
    contact.settings.combine = false;
    assert_eq!(contact.run(1).delivered_bytes, 0);
}

#[test]
fn a_typed_line_is_handed_on_before_its_burst_ends() {
    let contact = Contact { job: Job::Chat, ..Contact::new(Conditions::new(Preset::Wire, -6.0), 120.0) };
    let record = contact.run(1);
    let sent = record.progress.map(|progress| progress.account.headers + progress.account.new_data);
    assert!(record.is_done && record.waited_s < seconds(sent[0] + sent[1]), "{record:?}");
}

#[test]
fn classic_modes_carry_a_link() {
    for mode in Mode::all().filter(|mode| !mode.is_native()).step_by(7) {
        let mut contact = contact(Preset::Awgn, 25.0, mode.packet_bytes().min(300));
        contact.settings.mode = Some(mode);
        assert_delivers(&contact, 1);
    }
}

#[test]
fn an_unknown_delay_and_a_clipped_start_are_learnt() {
    let modern = || Contact { job: Job::Mail, ..Contact::new(Conditions::new(Preset::Modern, 15.0), 90.0) };
    for contact in [Contact { latency_s: 0.4, ..modern() }, Contact { clipped_s: 0.1, ..modern() }] {
        let record = contact.run(1);
        let timeouts: u64 = record.progress.iter().map(|progress| progress.timeouts).sum();
        assert!(record.is_done && record.wrong_bytes == 0 && timeouts <= 4, "{record:?}");
        assert!(record.opened_s.is_some_and(|opened_s| opened_s < 15.0), "{record:?}");
    }
}

#[test]
fn a_link_makes_room_for_a_neighbour_and_takes_the_band_back() {
    let run = |until_s: f64| {
        let neighbour =
            Neighbour { present_s: 6.0..until_s, ..Neighbour::new([2400.0, 500.0, 25.0, 4.5, 1.0]) };
        let conditions = Conditions { neighbours: vec![neighbour], ..Conditions::new(Preset::Modern, 12.0) };
        Contact { bytes: Some(45_000), ..Contact::new(conditions, 120.0) }.run(1)
    };
    let (stays, leaves) = (run(f64::INFINITY), run(20.0));
    assert_eq!(
        stays.progress.map(|progress| progress.window_hz),
        [[Some([355, 2105]), None], [None, Some([355, 2105])]]
    );
    assert_eq!(leaves.progress[0].window_hz, [None; 2]);
    assert!(stays.is_done && leaves.is_done && leaves.waited_s < stays.waited_s, "{stays:?} {leaves:?}");
    assert_eq!(stays.wrong_bytes + leaves.wrong_bytes, 0);
}
