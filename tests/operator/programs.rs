//! With the real programs from Debian, all on loopback.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Write};
use std::net::{Shutdown, TcpStream};
use std::process::{Command, Stdio};
use std::thread;

use crate::support::{Air, Desk, Host, Pair, Process, connect, free_ports, random_bytes, succeed, wait_for};

fn pat(desk: &Desk, home: &str, arguments: &str) -> Command {
    let mut command =
        desk.command(&format!("pat-winlink --config {home}/config.json --mbox {home}/mail {arguments}"));
    command.env_clear().env("HOME", desk.path(home)).env("PATH", std::env::var_os("PATH").unwrap());
    command
}

/// Debian's Pat cannot listen on this interface, so the called station is bridged to its telnet port.
fn bridge(mut host: Host, mut data: TcpStream, telnet_port: u16) {
    host.until("", "CONNECTED");
    let mut telnet = BufReader::new(connect(telnet_port));
    for answer in ["N0AAA\r", "\r"] {
        telnet.read_until(b'\r', &mut Vec::new()).unwrap();
        telnet.get_mut().write_all(answer.as_bytes()).unwrap();
    }
    let (mut from_air, mut to_pat) = (data.try_clone().unwrap(), telnet.get_ref().try_clone().unwrap());
    thread::spawn(move || io::copy(&mut from_air, &mut to_pat));
    let _ = io::copy(&mut telnet, &mut data);
    host.until("DISCONNECT\r", "DISCONNECTED");
    let _ = data.shutdown(Shutdown::Both);
}

#[test]
#[ignore = "needs Pat"]
fn two_pats_exchange_mail_with_an_attachment() {
    let (desk, attachment, telnet_port) = (Desk::new(), random_bytes(8000, 1), free_ports());
    let pair = Pair::new(&desk);
    let [calling_port, called_port] = pair.ports;
    for (home, call) in [("a", "N0AAA"), ("b", "N0BBB")] {
        fs::create_dir(desk.path(home)).unwrap();
        let config = serde_json::json!({
            "mycall": call,
            "version_reporting_disabled": true,
            "http_addr": format!("127.0.0.1:{}", telnet_port + 1),
            "telnet": { "listen_addr": format!("127.0.0.1:{telnet_port}"), "password": "" },
            "varahf": {
                "addr": format!("127.0.0.1:{calling_port}"),
                "host": "127.0.0.1", "cmdPort": calling_port, "dataPort": calling_port + 1,
            },
        });
        desk.write(&format!("{home}/config.json"), config.to_string());
    }
    desk.write("a.bin", &attachment);
    desk.write("body", "Hello over HF.\n");
    for (home, arguments) in [("a", "-s test -a a.bin N0BBB"), ("b", "-s back N0AAA")] {
        succeed(
            pat(&desk, home, &format!("compose --p2p-only {arguments}"))
                .stdin(File::open(desk.path("body")).unwrap()),
        );
    }
    let (mut host, data) = (Host::new(called_port), connect(called_port + 1));
    host.until("MYCALL N0BBB\rLISTEN ON\rVERSION\r", "VERSION");
    let _called = desk.start(pat(&desk, "b", "--listen telnet http").stdout(Stdio::null()), "b.log");
    let bridge = thread::spawn(move || bridge(host, data, telnet_port));
    let _calling = desk
        .start(pat(&desk, "a", "connect varahf:///N0BBB?p2p=true&bw=2300").stdout(Stdio::null()), "a.log");
    // Old Pat sometimes idles for a minute before it exits, so go by the link and the mailboxes.
    assert!(bridge.join().is_ok(), "{}{}", desk.text("a.log"), desk.text("N0AAA"));
    let mail = |folder: &str| {
        fs::read(fs::read_dir(desk.path(folder)).unwrap().next().unwrap().unwrap().path()).unwrap()
    };
    assert!(mail("b/mail/N0BBB/in").windows(attachment.len()).any(|window| window == attachment));
    assert!(String::from_utf8_lossy(&mail("a/mail/N0AAA/in")).contains("Hello over HF."));
    desk.run("codem rx N0BBB.wav --folder heard");
    assert!(
        desk.read("heard/a.bin") == attachment && desk.text("heard/transcript.txt").contains("Subject: test")
    );
    assert!(String::from_utf8_lossy(&desk.run("codem rx N0AAA.wav")).contains("Hello over HF."));
}

#[test]
#[ignore = "needs kissutil"]
fn kissutil_passes_frames() {
    let desk = Desk::new();
    let pair = Pair::new(&desk);
    let [mut sender, _receiver] = pair.ports.map(|port| {
        drop(connect(port + 2));
        let mut kissutil = desk.command(&format!("stdbuf -oL kissutil -h 127.0.0.1 -p {}", port + 2));
        desk.start(
            kissutil.stdin(Stdio::piped()).stdout(File::create(desk.path(port.to_string())).unwrap()),
            "log",
        )
    });
    // kissutil does not say when it has connected, and drops what it is given before then.
    let (heard, mut polls) = (pair.ports[1].to_string(), 0);
    let is_heard = || {
        if polls % 50 == 0 {
            sender
                .0
                .stdin
                .as_mut()
                .unwrap()
                .write_all(b"N0AAA>APRS:first\n[1] N0AAA-5>APRS,WIDE1-1:second\n")
                .unwrap();
        }
        polls += 1;
        ["[0] N0AAA>APRS:first", "[1] N0AAA-5>APRS,WIDE1-1:second"]
            .iter()
            .all(|frame| desk.text(&heard).contains(frame))
    };
    wait_for(is_heard, || desk.text(&heard));
}

pub fn rigctld(desk: &Desk, port: u16, options: &str) -> Process {
    let process =
        desk.start(&mut desk.command(&format!("rigctld -m 1 {options} -T 127.0.0.1 -t {port}")), "rigctld");
    drop(connect(port));
    process
}

fn ask(port: u16, command: &str) -> String {
    let (mut stream, mut reply) = (BufReader::new(connect(port)), String::new());
    writeln!(stream.get_mut(), "{command}").and_then(|()| stream.read_line(&mut reply)).unwrap();
    reply.trim().to_owned()
}

#[test]
#[ignore = "needs rigctld"]
pub fn rigctld_sees_ptt_on_and_off_and_off_after_sigterm_in_mid_burst() {
    for (options, query) in [("-P RIG", "t"), ("-P RIG --vfo", "t currVFO")] {
        let (desk, port) = (Desk::new(), free_ports());
        let _rig = rigctld(&desk, port, options);
        desk.write("a", "a");
        let mut sender = desk.start_piped(
            &format!("send N0BBB a --call N0AAA --ptt rigctld --rigctld 127.0.0.1:{port}"),
            "log",
        );
        let (mut input, mut output) = (sender.0.stdin.take().unwrap(), sender.0.stdout.take().unwrap());
        let mut run_until_audio = |is_wanted: bool| {
            let (mut block, mut blocks_as_wanted) = ([0; 480], 0);
            while blocks_as_wanted < 8 {
                input
                    .write_all(&[0; 480])
                    .and_then(|()| io::Read::read_exact(&mut output, &mut block))
                    .unwrap();
                blocks_as_wanted = if (block != [0; 480]) == is_wanted { blocks_as_wanted + 1 } else { 0 };
            }
            ask(port, query)
        };
        assert_eq!([true, false, true].map(&mut run_until_audio), ["1", "0", "1"]);
        sender.terminate();
        assert_eq!((sender.exit_code(), ask(port, query)), (Some(1), "0".into()));
    }
}

#[test]
#[ignore = "needs rigctld"]
fn a_transfer_outlives_a_restart_of_rigctld() {
    let (desk, port, file) = (Desk::new(), free_ports(), random_bytes(30_000, 1));
    let rig = rigctld(&desk, port, "-P RIG");
    desk.write("a", &file);
    let mut station =
        desk.start_piped("station --call N0BBB --port 0 --kiss-port 0 --timeout-s 3600", "station");
    let options = format!("--call N0AAA --timeout-s 3600 --ptt rigctld --rigctld 127.0.0.1:{port}");
    let mut sender = desk.start_piped(&format!("send N0BBB a {options}"), "log");
    let _air = Air::crossed([&mut station, &mut sender], 15);
    desk.await_text("log", "Connected");
    drop(rig);
    desk.await_text("log", "PTT failed");
    let _rig = rigctld(&desk, port, "-P RIG");
    assert_eq!((sender.exit_code(), ask(port, "t")), (Some(0), "0".into()));
    assert!(desk.read("inbox/a") == file && desk.text("log").contains("PTT works again"));
}

#[test]
#[ignore = "needs rigctld"]
fn a_rigctld_without_ptt_is_explained() {
    let (desk, port) = (Desk::new(), free_ports());
    let _rig = rigctld(&desk, port, "");
    desk.write("in", vec![0; 240_000]);
    let mut tune = desk.command(&format!("codem tune --audio pipe --ptt rigctld --rigctld 127.0.0.1:{port}"));
    let output = tune.stdin(File::open(desk.path("in")).unwrap()).output().unwrap();
    assert!(output.status.code() == Some(2) && String::from_utf8_lossy(&output.stderr).contains("-P RIG"));
}
