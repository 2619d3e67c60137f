//! Frames without a link.

use crate::channel::{Conditions, Preset};
use crate::dsp::{ms, seconds};
use crate::mac::keying::Part;
use crate::mac::{Outcome, tone};
use crate::modem::packet::{Modulator, PacketMode};
use crate::modem::{Band, Mode, Transmission};
use crate::protocol::{Indication, MAX_DATAGRAM_BYTES, NotQueued, Notice, Request, Settings};
use crate::stack::tests::air::Air;
use crate::stack::{Link, Transceiver};
use crate::testing::random_bytes;

fn send(air: &mut Air, from: usize, frames: &[Vec<u8>]) {
    frames.iter().for_each(|frame| air.stations[from].link.send_datagram(frame).unwrap());
    air.run_until(900, |air| air.stations[from].link.unlinked_bytes() == 0);
    air.run_for(1);
}

fn sent(link: &mut Link) -> Vec<u64> {
    let ticket =
        |indication| if let Indication::DatagramSent(ticket) = indication { Some(ticket) } else { None };
    std::iter::from_fn(|| link.poll_indication()).filter_map(ticket).collect()
}

fn last_mode(air: &Air) -> Mode {
    let Part::Burst(Transmission::Data(burst)) = &air.frames.last().unwrap().part else { panic!() };
    burst.mode
}

#[test]
fn datagrams_arrive_and_their_sender_identifies() {
    let (mut air, frames) = (Air::new(2, 1), [random_bytes(3000, 1), vec![0, 1]]);
    send(&mut air, 0, &frames);
    air.finish();
    assert_eq!(air.stations[1].notices, frames.map(Notice::Datagram));
    assert!(air.stations[1].keyings.is_empty() && air.now < ms(600_000));
}

#[test]
fn waiting_frames_share_one_keying() {
    let (mut air, frames) = (Air::new(2, 1), (0..12).map(|seed| random_bytes(200, seed)).collect::<Vec<_>>());
    send(&mut air, 0, &frames);
    assert_eq!((air.stations[0].keyings.len(), air.stations[1].notices.len()), (1, 12));
}

#[test]
fn the_mode_follows_the_path_unless_it_is_pinned() {
    for band in [Band::Wide, Band::Narrow] {
        let times_s = [-6.0, 5.0, 25.0].map(|level_db| {
            // Even the slowest ends before the listener has to identify, which could cover a piece.
            let (mut air, frame) = (Air::new(2, 1), random_bytes(3000, 1));
            air.level_db = Box::new(move |_, _| level_db);
            air.stations.iter_mut().for_each(|station| station.link.settings.band = band);
            // With nobody heard, a short frame goes sturdily enough for even the worst of these.
            send(&mut air, 1, &[random_bytes(50, 2)]);
            assert_eq!(air.stations[0].notices.len(), 1);
            let start = air.now;
            send(&mut air, 0, std::slice::from_ref(&frame));
            assert!(air.stations[1].notices == [Notice::Datagram(frame)] && last_mode(&air).band() == band);
            seconds(air.now - start)
        });
        assert!(times_s[0] > 4.0 * times_s[1] && times_s[1] > 2.0 * times_s[2], "{times_s:?}");
    }
    let mut air = Air::new(2, 1);
    air.stations[0].link.settings.datagram_mode = "wide-7".parse().ok();
    send(&mut air, 1, &[vec![0; 50]]);
    send(&mut air, 0, &[vec![0; 3000]]);
    assert_eq!(last_mode(&air).name(), "wide-7");
}

#[test]
fn a_busy_channel_holds_frames_back_unless_the_host_says_otherwise() {
    let mut air = Air::new(2, 1);
    air.stations[0].link.mac.is_busy = true;
    air.stations[0].link.send_datagram(&[0, 1]).unwrap();
    air.run_for(60);
    assert!(air.frames.is_empty());
    air.stations[0].link.settings.datagrams_ignore_busy = true;
    air.run_for(20);
    assert_eq!(air.stations[1].notices.len(), 1);
}

#[test]
fn what_a_cut_keying_did_not_finish_is_sent_again() {
    let mut link = Link::new(Settings::new("N0AAA".parse().unwrap(), 1));
    (0..3).for_each(|ticket| link.request(&Request::Datagram(vec![0; 500], Some(ticket))).unwrap());
    let next = |link: &mut Link, from: u64| {
        (from..).step_by(240).find_map(|now| Some((now, link.poll_transmit(now)?)))
    };
    let (keyed_at, first) = next(&mut link, 0).unwrap();
    let cut_at = keyed_at + first.parts().nth(1).unwrap().0 + ms(300);
    link.handle_sent(cut_at, Outcome::Cut);
    assert_eq!(sent(&mut link), [0]);
    assert_eq!(next(&mut link, cut_at).unwrap().1.parts, first.parts[1..]);
}

#[test]
fn the_queue_is_bounded() {
    let mut link = Link::new(Settings::new("N0AAA".parse().unwrap(), 1));
    assert_eq!(link.send_datagram(&[0; MAX_DATAGRAM_BYTES + 1]), Err(NotQueued::BadLength));
    assert_eq!((0..5000).filter(|_| link.send_datagram(&[0; 10]).is_ok()).count(), 1024);
}

#[test]
fn packet_frames_share_a_keying_and_need_no_other_identification() {
    let mut air = Air::new(1, 1);
    let (link, modulator) = (&mut air.stations[0].link, Modulator::new(PacketMode::Afsk300, None));
    link.settings.packet = Some(modulator);
    assert_eq!(link.send_datagram(&[0; 10]), Err(NotQueued::NotPacket));
    (0..2).for_each(|ticket| link.request(&Request::Datagram(vec![ticket as u8; 21], Some(ticket))).unwrap());
    air.finish();
    assert!(
        air.frames.len() == 1 && air.frames[0].part == Part::Audio(modulator.transmit(&[[0; 20], [1; 20]]))
    );
    assert_eq!(sent(&mut air.stations[0].link), [0, 1]);
}

#[test]
fn a_steady_carrier_holds_a_frame_back_only_for_a_while() {
    let mut station = Transceiver::new(Settings::new("N0AAA".parse().unwrap(), 1));
    station.link.send_datagram(&[0, 1]).unwrap();
    let heard = Conditions::new(Preset::Awgn, 10.0).apply(&tone(ms(30_000) as usize), 1);
    let keyed_at = station.process(&heard).iter().position(|&sample| sample != 0.0).unwrap();
    assert!((10.0..28.0).contains(&seconds(keyed_at as u64)), "{keyed_at}");
}

#[test]
fn an_ax25_acknowledgement_goes_at_once_and_other_frames_wait_for_a_slot() {
    use crate::modem::packet::{Modulator, PacketMode, ax25};
    let addresses = &ax25::parse_line("N0AAA>N0BBB:").unwrap()[..14];
    let (ua, dm, sabm, ui) = (0x73, 0x1f, 0x3f, 0x03);
    for (seed, control) in (0..).zip([ua, dm, sabm, ui].repeat(5)) {
        let mut link = Link::new(Settings::new("N0AAA".parse().unwrap(), seed));
        link.settings.packet = Some(Modulator::new(PacketMode::Afsk300, None));
        link.send_datagram(&[&[0], addresses, &[control]].concat()).unwrap();
        let keyed_at = (0..).step_by(240).find(|&now| link.poll_transmit(now).is_some()).unwrap();
        assert_eq!(keyed_at < ms(200), [ua, dm].contains(&control));
    }
}
