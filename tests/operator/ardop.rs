//! ARDOP with real programs, all on loopback: Pat at both ends, and ardopcf if its path is given.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;
use std::thread;

use crate::cables::{on_cables, plug_in};
use crate::support::{Air, Desk, Host, Process, connect, free_ports, random_bytes, succeed, wait_for};

const CALLS: [&str; 2] = ["N0AAA", "N0BBB"];
const ARDOP_ONLY: &str = "--port 0 --kiss-port 0 --ardop-port";

fn pat(desk: &Desk, call: &str, arguments: &str) -> Command {
    let mut command =
        desk.command(&format!("pat-winlink --config {call}/config.json --mbox {call}/mail {arguments}"));
    command.env_clear().env("HOME", desk.path(call)).env("PATH", std::env::var_os("PATH").unwrap());
    command.stdout(File::create(desk.path(format!("{call}.log"))).unwrap());
    command
}

/// The first Pat calls the second, and each has a message for the other.
fn exchange_mail(desk: &Desk, ports: [u16; 2]) {
    let attachment = random_bytes(1000, 1);
    desk.write("a.bin", &attachment);
    desk.write("body", "Hello over ARDOP.\n");
    for ((call, port), message) in
        CALLS.into_iter().zip(ports).zip(["-s test -a a.bin N0BBB", "-s back N0AAA"])
    {
        fs::create_dir(desk.path(call)).unwrap();
        let config = serde_json::json!({
            "mycall": call,
            "locator": "FN31pr",
            "version_reporting_disabled": true,
            "http_addr": format!("127.0.0.1:{}", port + 2),
            "ardop": {
                "addr": format!("127.0.0.1:{port}"),
                "arq_bandwidth": { "Forced": false, "Max": 2000 },
                "cwid_enabled": false,
            },
        });
        desk.write(&format!("{call}/config.json"), config.to_string());
        succeed(
            pat(desk, call, &format!("compose --p2p-only {message}"))
                .stdin(File::open(desk.path("body")).unwrap()),
        );
    }
    let _called = desk.start(&mut pat(desk, CALLS[1], "--listen ardop http"), "called.log");
    desk.await_text("N0BBB.log", "Listening");
    let mut calling = desk.start(&mut pat(desk, CALLS[0], "connect ardop:///N0BBB"), "calling.log");
    let logs = || ["N0AAA.log", "calling.log", "N0BBB.log", "called.log"].map(|log| desk.text(log)).concat();
    wait_for(|| calling.0.try_wait().unwrap().is_some(), logs);
    let mail = |call: &str| {
        let first = fs::read_dir(desk.path(format!("{call}/mail/{call}/in"))).unwrap().next();
        fs::read(first.unwrap_or_else(|| panic!("no mail: {}", logs())).unwrap().path()).unwrap()
    };
    assert!(mail(CALLS[1]).windows(attachment.len()).any(|window| window == attachment));
    assert!(String::from_utf8_lossy(&mail(CALLS[0])).contains("Hello over ARDOP."));
    assert!(logs().contains("Disconnected."), "{}", logs());
}

/// Pat finds the data port by adding one to the last digit.
fn ports() -> [u16; 2] {
    [(); 2].map(|()| std::iter::repeat_with(free_ports).find(|port| port % 10 != 9).unwrap())
}

#[test]
#[ignore = "needs Pat"]
fn two_pats_exchange_mail_in_ardop_and_on_the_link_that_replaces_it() {
    thread::scope(|scope| {
        for (upgrade, carrier) in [("off", "is ARDOP, 2000 Hz wide"), ("within", "runs codem too")] {
            scope.spawn(move || {
                let (desk, ports) = (Desk::new(), ports());
                let mut stations = [0, 1].map(|side| {
                    let options = format!(
                        "--call {} {ARDOP_ONLY} {} --ardop-upgrade {upgrade}",
                        CALLS[side], ports[side]
                    );
                    desk.start_piped(&format!("station {options}"), &format!("station{side}"))
                });
                let _air = Air::crossed(stations.each_mut(), 15);
                (0..2).for_each(|side| desk.await_text(&format!("station{side}"), "is listening"));
                exchange_mail(&desk, ports);
                assert!(desk.text("station1").contains(carrier), "{}", desk.text("station1"));
            });
        }
    });
}

/// Starts codem on one side and ardopcf on the other, joined by virtual cables.
fn beside_ardopcf(desk: &Desk, ardopcf: &str, own_side: usize, ports: [u16; 2]) -> [Process; 3] {
    let server = plug_in(desk);
    let (call, port) = (CALLS[own_side], ports[own_side]);
    let station =
        format!("codem station --call {call} --input alsa:cable_a --output alsa:cable_b {ARDOP_ONLY} {port}");
    let station = desk.start(&mut on_cables(desk, &station), "station");
    let other = format!("{ardopcf} {} cable_b cable_a --nologfile", ports[1 - own_side]);
    let other = desk
        .start(on_cables(desk, &other).stdout(File::create(desk.path("ardopcf")).unwrap()), "ardopcf.log");
    desk.await_text("station", "is listening");
    desk.await_text("ardopcf", "listening");
    [other, station, server]
}

fn read_arq(data: &mut TcpStream, count: usize) -> Vec<u8> {
    let mut bytes = Vec::new();
    while bytes.len() < count {
        let mut length = [0; 2];
        data.read_exact(&mut length).unwrap();
        let mut block = vec![0; u16::from_be_bytes(length).into()];
        data.read_exact(&mut block).unwrap();
        // ardopcf also reports the calls that it overhears under this tag.
        bytes.extend(
            block.strip_prefix(b"ARQ").filter(|text| !text.starts_with(b" [ConReq")).unwrap_or_default(),
        );
    }
    bytes
}

fn link_at_every_bandwidth(ports: [u16; 2]) {
    let (mut hosts, mut data) = (ports.map(Host::new), ports.map(|port| connect(port + 1)));
    for hz in [200, 500, 1000, 2000] {
        for (host, call) in hosts.iter_mut().zip(CALLS) {
            host.until(&format!("MYCALL {call}\rARQBW {hz}MAX\rLISTEN TRUE\r"), "LISTEN now");
        }
        hosts[0].until("ARQCALL N0BBB 10\r", &format!("CONNECTED N0BBB {hz}"));
        hosts[1].until("", &format!("CONNECTED N0AAA {hz}"));
        for side in 0..2 {
            let bytes = random_bytes(hz / 4, side as u64);
            data[side].write_all(&[&(bytes.len() as u16).to_be_bytes(), &bytes[..]].concat()).unwrap();
            assert_eq!(read_arq(&mut data[1 - side], bytes.len()), bytes, "{hz} Hz");
        }
        hosts[0].until("DISCONNECT\r", "NEWSTATE DISC");
        hosts[1].until("", "NEWSTATE DISC");
        // Both identify before the next call.
        thread::sleep(std::time::Duration::from_secs(8));
    }
}

#[test]
#[ignore = "needs PulseAudio, Pat, and the path of an ardopcf in CODEM_ARDOPCF; takes five minutes"]
fn ardopcf_links_in_both_roles_and_carries_mail() {
    let Ok(ardopcf) = std::env::var("CODEM_ARDOPCF") else { return eprintln!("CODEM_ARDOPCF is not set") };
    let interfaces = fs::read_to_string("/proc/net/route").unwrap();
    assert!(
        interfaces.lines().count() <= 1,
        "ardopcf listens on every interface; run this as docs/ardop.md says"
    );
    thread::scope(|scope| {
        for own_side in 0..2 {
            let ardopcf = &ardopcf;
            scope.spawn(move || {
                let (desk, ports) = (Desk::new(), ports());
                let _programs = beside_ardopcf(&desk, ardopcf, own_side, ports);
                link_at_every_bandwidth(ports);
                exchange_mail(&desk, ports);
            });
        }
    });
}
