//! Ctrl-C, Ctrl-Z and a hang-up.

use std::io::{Read, Write};
use std::process::Stdio;
use std::sync::mpsc;
use std::time::Duration;

use crate::support::{Air, CODEM, Desk, Process, random_bytes, wait_for};

#[test]
fn an_interrupted_live_receiver_keeps_the_file_that_it_has() {
    let desk = Desk::new();
    desk.write("letter", "Dear all");
    let mut audio = desk.run("codem tx letter --mode wide-10 -o -").split_off(44);
    audio.extend([0; 200_000]);
    let mut receiver =
        desk.start(desk.command("codem rx - --pcm s16le -o copy").stdin(Stdio::piped()), "log");
    receiver.0.stdin.as_mut().unwrap().write_all(&audio).unwrap();
    desk.await_text("log", "Received a whole file");
    receiver.signal(libc::SIGINT);
    assert_eq!((receiver.exit_code(), desk.text("copy")), (Some(0), "Dear all".into()));
}

#[test]
fn a_receiver_whose_output_is_not_read_still_ends_on_a_signal() {
    let desk = Desk::new();
    // Its third line of hex overfills the pipe.
    desk.write("packets", format!("{}\n", "5a".repeat(12_000)).repeat(4));
    desk.run("codem tx packets --packets --mode wide-24 -o a.wav");
    let mut receiver = desk.start(desk.command("codem rx a.wav").stdout(Stdio::piped()), "log");
    wait_for(|| desk.text("log").matches("wide-24").count() >= 3, || desk.text("log"));
    receiver.terminate();
    assert_eq!(receiver.exit_code(), Some(2));
}

#[test]
fn an_interrupted_transmitter_leaves_no_file() {
    let desk = Desk::new();
    let sizes =
        || std::fs::read_dir(desk.path("")).unwrap().map(|file| file.unwrap().metadata().unwrap().len());
    let mut sender =
        desk.start(&mut desk.command("codem tx --test-pattern 86400 --mode wide-10 -o a.wav"), "log");
    wait_for(|| sizes().any(|bytes| bytes > 10_000), || "audio".into());
    sender.signal(libc::SIGINT);
    assert_eq!((sender.exit_code(), sizes().count()), (Some(1), 1));
}

#[test]
fn a_station_cannot_be_suspended() {
    let desk = Desk::new();
    let mut command = desk.command("codem station --call N0AAA --audio pipe --port 0 --kiss-port 0");
    // The system suspends no process whose group has no parent outside it.
    std::os::unix::process::CommandExt::process_group(&mut command, 0);
    let mut station = desk.start(command.stdin(Stdio::piped()).stdout(Stdio::piped()), "log");
    desk.await_text("log", "is listening");
    station.signal(libc::SIGTSTP);
    station.0.stdin.take().unwrap().write_all(&[0; 4800]).unwrap();
    assert_eq!(station.exit_code(), Some(0));
    assert_eq!(station.0.stdout.take().unwrap().read_to_end(&mut Vec::new()).unwrap(), 4800);
}

/// A sender in the middle of a long transfer, and the station that it is sending to.
fn transfer(desk: &Desk, options: &str) -> [Process; 2] {
    desk.write("a", random_bytes(500_000, 1));
    [
        desk.start_piped(&format!("send N0BBB a --call N0AAA {options}"), "sender"),
        desk.start_piped(&format!("station --call N0BBB --port 0 --kiss-port 0 {options}"), "station"),
    ]
}

/// Joins two stations, and interrupts one of them this many times, half a second apart, from a second
/// into a long burst of the first. Returns the air time from then until one of them has exited.
fn interrupt(stations: &mut [Process; 2], victim: usize, times: usize) -> f64 {
    let (id, (report, blocks_after)) = (stations[victim].0.id(), mpsc::channel());
    let (mut keyed_blocks, mut long_bursts, mut since) = (0, 0, None);
    let _air = Air::new(stations.each_mut(), 40, move |[one, other]| {
        keyed_blocks = if one.iter().all(|&sample| sample == 0.0) { 0 } else { keyed_blocks + 1 };
        long_bursts += usize::from(keyed_blocks == 100);
        if long_bursts == 2 || since.is_some() {
            let blocks = *since.insert(since.map_or(0, |blocks| blocks + 1));
            if blocks % 25 == 0 && blocks / 25 < times {
                // SAFETY: it only signals a child of this process, which is waited for afterwards.
                unsafe { libc::kill(id.try_into().unwrap(), libc::SIGINT) };
                std::thread::sleep(Duration::from_millis(100));
            }
            report.send(blocks).unwrap();
        }
        [other, one]
    });
    blocks_after.iter().last().unwrap() as f64 / 50.0
}

#[test]
fn the_first_ctrl_c_ends_the_link_and_identifies() {
    // The station that is listening identifies at once, but must let the burst end to be heard.
    for (victim, far_log, call, limit_s) in [(0, "station", "N0AAA", 10.0), (1, "sender", "N0BBB", 25.0)] {
        let desk = Desk::new();
        let mut stations = transfer(&desk, "");
        let duration_s = interrupt(&mut stations, victim, 1);
        stations[1 - victim].exit_code();
        let log = desk.text(far_log);
        assert!(
            log.contains("the other station dropped the link") && log.contains(&format!("this is {call}")),
            "{log}"
        );
        assert!(duration_s < limit_s, "{duration_s}");
        assert_eq!(desk.text("station").contains("Identified."), victim == 1);
    }
}

#[test]
fn a_second_ctrl_c_sends_nothing_more() {
    let desk = Desk::new();
    let mut stations = transfer(&desk, "--morse-id");
    assert!(interrupt(&mut stations, 0, 2) < 1.0);
    assert!(desk.text("sender").contains("Quit again") && !desk.text("station").contains("this is"));
}

#[test]
fn a_station_under_nohup_outlives_a_hang_up() {
    let desk = Desk::new();
    let mut command =
        desk.command(&format!("nohup {CODEM} station --call N0AAA --audio pipe --port 0 --kiss-port 0"));
    let mut station = desk.start(command.stdin(Stdio::piped()).stdout(Stdio::piped()), "log");
    desk.await_text("log", "is listening");
    station.signal(libc::SIGHUP);
    station.0.stdin.take().unwrap().write_all(&[0; 48_000]).unwrap();
    assert_eq!(station.0.stdout.take().unwrap().read_to_end(&mut Vec::new()).unwrap(), 48_000);
}
