//! Ctrl-C and Ctrl-Z.

use std::io::{Read, Write};
use std::process::Stdio;

use crate::support::{Desk, wait_for};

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
