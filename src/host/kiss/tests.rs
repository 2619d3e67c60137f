use std::io::Write;
use std::net::TcpStream;

use super::*;
use crate::host::port::testing::{WEB_REQUESTS, arrived, connect, is_closed};
use crate::modem::packet::{Modulator, PacketMode, ax25};
use crate::protocol::{Indication, Notice};
use crate::stack::tests::air::Air;
use crate::testing::random_bytes;

/// A client on the first of two stations, in simulated time.
struct Bench {
    air: Air,
    server: Server,
    client: TcpStream,
    dropped: Vec<Dropped>,
}

impl Bench {
    fn new() -> Self {
        let server = Server::bind(([127, 0, 0, 1], 0).into()).unwrap();
        Self { air: Air::new(2, 1), client: connect(server.port.address()), server, dropped: Vec::new() }
    }

    /// Writes these bytes, lets time pass, and returns the frames that came back.
    fn exchange(&mut self, mut bytes: &[u8], duration_s: u64) -> Vec<Vec<u8>> {
        for second in 0.. {
            bytes = &bytes[self.client.write(bytes).unwrap_or(0)..];
            let link = &mut self.air.stations[0].link;
            self.dropped.extend(self.server.serve(link));
            while let Some(Indication::DatagramSent(ticket)) = link.poll_indication() {
                self.server.acknowledge(ticket);
            }
            if second >= duration_s && bytes.is_empty() {
                break;
            }
            self.air.run_for(1);
        }
        Deframer::default().push(&arrived(&mut self.client)).into_iter().map(|frame| frame.bytes).collect()
    }
}

#[test]
fn commands_are_answered_here_and_never_transmitted() {
    let mut bench = Bench::new();
    let commands =
        [&b"\x06TXBUF:"[..], b"\x16TNC:", b"\x06WHAT:", b"\x01\x1e", b"\x05\0\0", b"\x0eany", b"\xff"];
    let answers = bench.exchange(&commands.map(encode).concat(), 20);
    assert_eq!(
        answers,
        [b"\x06TXBUF:0".to_vec(), format!("\x16TNC:codem {}", env!("CARGO_PKG_VERSION")).into()]
    );
    assert!(bench.air.frames.is_empty());
    assert_eq!(bench.exchange(&[encode(b"\0four"), encode(b"\x06TXBUF:")].concat(), 0), [b"\x06TXBUF:5"]);
}

#[test]
fn an_ackmode_frame_goes_as_data_and_its_tag_returns_once_it_is_on_the_air() {
    let mut bench = Bench::new();
    bench.air.stations[0].link.mac.is_busy = true;
    assert!(bench.exchange(&encode(b"\x0c\x04\xddpayload"), 20).is_empty());
    bench.air.stations[0].link.mac.is_busy = false;
    assert_eq!(bench.exchange(&[], 20), [b"\x0c\x04\xdd"]);
    assert_eq!(bench.air.stations[1].notices, [Notice::Datagram(b"\0payload".to_vec())]);
}

#[test]
fn a_released_stations_commands_from_the_air_reach_no_client() {
    let mut bench = Bench::new();
    bench.exchange(&[], 0);
    [&b"\x06TXBUF:"[..], b"\x0c\x04\xddpayload", b"\x02beacon"]
        .iter()
        .for_each(|frame| bench.server.deliver(frame));
    assert_eq!(bench.exchange(&[], 0), [&b"\0payload"[..], b"\x02beacon"]);
}

#[test]
fn reticulums_largest_frame_is_carried_and_a_larger_one_is_explained() {
    let (mut bench, frame) = (Bench::new(), [vec![0], random_bytes(16_384 + 500, 1)].concat());
    bench.exchange(&[encode(&frame), encode(&vec![0; 40_001])].concat(), 120);
    assert!(bench.air.stations[1].notices == [Notice::Datagram(frame)]);
    assert!(bench.dropped[0].to_string().contains("40000 bytes was dropped: the limit is 32768; lower"));
}

#[test]
fn a_web_page_is_closed_and_sends_nothing() {
    for request in WEB_REQUESTS {
        let mut bench = Bench::new();
        bench.exchange(&[request, &encode(b"\0from a page")].concat(), 20);
        assert!(bench.air.frames.is_empty() && is_closed(&mut bench.client));
    }
}

#[test]
fn a_client_that_never_reads_loses_frames_and_costs_nothing() {
    let mut bench = Bench::new();
    bench.exchange(&[], 0);
    (0..20_000).for_each(|_| bench.server.deliver(&[0; 2000]));
    assert!(bench.server.hosts[0].client.is_stalled() && bench.server.hosts[0].client.is_open());
}

#[test]
fn text_and_the_probes_of_linux_stay_off_the_air_and_only_native_frames_have_ports() {
    let frame = ax25::parse_line("N0AAA>N0BBB:hello").unwrap();
    let typed = |kind: u8| [&[kind], &frame[..]].concat();
    let smack = crc::Crc::<u16>::new(&crc::CRC_16_ARC).checksum(&typed(0x80)).to_le_bytes();
    let flexnet = checksum::flexnet(&typed(0x20)).to_be_bytes();
    let unwanted = [
        b"0 and then KISS ON\rRESTART\r".to_vec(),
        encode(&[&typed(0x80)[..], &smack].concat()),
        encode(&[&typed(0x20)[..], &flexnet].concat()),
        encode(&[0xff]),
        b"0 and then KISS ON\rRESTART\r".to_vec(),
        encode(&typed(0x10)),
        encode(&typed(0x01)),
    ];
    let mut native = Bench::new();
    native.exchange(&unwanted.concat(), 30);
    assert_eq!(native.air.stations[1].notices, [0x10, 0x01].map(|kind| Notice::Datagram(typed(kind))));
    assert!(native.dropped.len() == 2 && native.dropped[1].to_string().contains("kissparms"));

    let mut plain = Bench::new();
    plain.air.stations[0].link.settings.packet = Some(Modulator::new(PacketMode::Afsk300, None));
    plain.exchange(&unwanted.concat(), 5);
    assert!(plain.air.stations[0].keyings.is_empty() && plain.air.stations[0].link.unlinked_bytes() == 0);
    assert!(plain.dropped[2].to_string().contains("KISS port 1"));
}
