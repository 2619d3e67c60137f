//! HF packet, with Dire Wolf at the other end.

use std::fs::File;
use std::io::Write;
use std::process::Stdio;
use std::sync::{Arc, Mutex};

use crate::support::{
    Air, Desk, connect, decode_samples, encode_samples, free_ports, random_bytes, wait_for,
};

const LINES: &str = "N0AAA>APZ001,WIDE1-1:first\nN0AAA-15>APZ001,N0BBB*,WIDE2-1:~~~~ second ????\n";

fn texts(desk: &Desk, arguments: &str) -> String {
    let frames = desk.events(arguments).into_iter().filter(|event| event["event"] == "packet");
    frames.map(|frame| format!("{}\n", frame["text"].as_str().unwrap())).collect()
}

fn is_copied_by_dire_wolf(desk: &Desk, recording: &str, line: &str) -> bool {
    String::from_utf8_lossy(&desk.run(&format!("atest -B 300 {recording}"))).contains(line)
}

#[test]
fn lines_and_hex_go_out_and_come_back_at_any_centre() {
    let desk = Desk::new();
    desk.write("lines", LINES);
    for mode in ["afsk300", "bpsk300"] {
        desk.run(&format!("codem tx lines --mode {mode} --centre 2222 -o lines.wav"));
        assert_eq!(texts(&desk, &format!("lines.wav --mode {mode}")), LINES);
        desk.write("hex", desk.run(&format!("codem rx lines.wav --mode {mode}")));
        desk.run(&format!("codem tx hex --packets --mode {mode} --center 2222 -o hex.wav"));
        assert!(desk.read("hex.wav") == desk.read("lines.wav"));
        let first = desk.events(&format!("hex.wav --mode {mode}")).remove(0);
        assert!(
            first["mode"] == mode && (first["centre_hz"].as_f64().unwrap() - 2222.0).abs() < 1.0,
            "{first}"
        );
    }
}

#[test]
fn opus_and_m4a_are_read() {
    // Each is `echo 'N0AAA>APZ001:hello' | codem tx --mode afsk300`, through ffmpeg at 24 kbit/s.
    let desk = Desk::new();
    for file in [&include_bytes!("lossy/afsk300.opus")[..], include_bytes!("lossy/afsk300.m4a")] {
        desk.write("lossy", file);
        assert_eq!(texts(&desk, "lossy --mode afsk300"), "N0AAA>APZ001:hello\n");
    }
}

#[test]
fn whatever_a_recorder_leaves_is_read() {
    // The same line, through ffmpeg. The WebM's clusters were then given no length, as a browser's have.
    let (mp3, stereo) = (&include_bytes!("lossy/afsk300.mp3")[..], &include_bytes!("lossy/stereo.mp3")[..]);
    let (m4a, webm) = (include_bytes!("lossy/index-first.m4a"), include_bytes!("lossy/open-ended.webm"));
    let cover_art = [&b"ID3\x04\0\0\x00\x44\0\0"[..], &random_bytes(0x44 << 14, 1)].concat();
    let desk = Desk::new();
    for (name, file, frames) in [
        ("joined", [mp3, mp3].concat(), 2),
        ("mixed", [mp3, stereo, mp3].concat(), 3),
        ("mid-frame", mp3[500..].to_vec(), 1),
        ("cover-art", [&cover_art, mp3].concat(), 1),
        ("cut-m4a", m4a[..m4a.len() - 20].to_vec(), 1),
        ("cut-webm", webm[..webm.len() - 20].to_vec(), 1),
        ("adpcm", include_bytes!("lossy/adpcm.wav").to_vec(), 1),
        ("aiff", include_bytes!("lossy/piped.aiff").to_vec(), 1),
        ("caf", include_bytes!("lossy/piped.caf").to_vec(), 1),
    ] {
        desk.write(name, file);
        assert_eq!(
            texts(&desk, &format!("{name} --mode afsk300")),
            "N0AAA>APZ001:hello\n".repeat(frames),
            "{name}"
        );
    }
}

#[test]
fn a_strong_frame_that_is_cut_short_is_not_called_weak() {
    let desk = Desk::new();
    desk.write("line", format!("N0AAA>APZ001:{}", hex::encode(random_bytes(50, 1))));
    let audio = desk.run("codem tx line --mode bpsk300 -o -");
    desk.write("cut", &audio[..audio.len() / 4 * 2]);
    let message = String::from_utf8(desk.attempt("codem rx cut --mode bpsk300").stderr).unwrap();
    assert!(message.contains("cut short") && !message.contains("too weak"), "{message}");
}

#[test]
#[ignore = "needs direwolf and sox"]
fn dire_wolf_and_codem_copy_each_other() {
    let desk = Desk::new();
    desk.write("lines", LINES);
    desk.run("codem tx lines --mode afsk300 --rate 44100 -o ours.wav");
    assert!(LINES.lines().all(|line| is_copied_by_dire_wolf(&desk, "ours.wav", line)));
    for options in ["", "-X 16", "-X 64"] {
        desk.run(&format!("gen_packets -B 300 {options} -o theirs.wav lines"));
        assert_eq!(texts(&desk, "theirs.wav --mode afsk300").replace("<0x0a>", ""), LINES, "{options}");
    }
    for (options, name) in [
        ("-e u-law", "a.au"),
        ("-b 24", "b.au"),
        ("-e float", "c.au"),
        ("", "a.w64"),
        ("-b 24 -c 2", "b.w64"),
    ] {
        desk.run(&format!("sox ours.wav {options} {name}"));
        assert_eq!(texts(&desk, &format!("{name} --mode afsk300")), LINES, "{name}");
    }
}

#[test]
#[ignore = "needs direwolf and sox"]
fn kissutil_sends_and_receives_through_a_station() {
    let (desk, port) = (Desk::new(), free_ports());
    desk.write("line", "N0BBB>APZ001:from the air");
    desk.run("gen_packets -B 300 -r 12000 -o theirs.wav line");
    let theirs = [decode_samples(&desk.read("theirs.wav")[44..]), vec![0.0; 120_000]].concat();
    let mut station = desk.start_piped(
        &format!("station --call N0AAA --port 0 --kiss-port {port} --kiss-mode afsk300"),
        "station",
    );
    let (sent, mut air) = (Arc::new(Mutex::new(Vec::new())), theirs.into_iter().cycle());
    let record = Arc::clone(&sent);
    let _air = Air::new([&mut station], 20, move |[block]| {
        record.lock().unwrap().extend(block);
        [air.by_ref().take(240).collect()]
    });
    drop(connect(port));
    let mut kissutil = desk.command(&format!("stdbuf -oL kissutil -h 127.0.0.1 -p {port}"));
    let mut kissutil =
        desk.start(kissutil.stdin(Stdio::piped()).stdout(File::create(desk.path("heard")).unwrap()), "log");
    desk.await_text("heard", "[0] N0BBB>APZ001:from the air");
    kissutil.0.stdin.as_mut().unwrap().write_all(b"N0AAA>APZ001:to the air\n").unwrap();
    let is_copied = || {
        desk.write("sent", encode_samples(sent.lock().unwrap().iter().copied()));
        desk.run("sox -t s16 -r 12000 -c 1 sent sent.wav");
        is_copied_by_dire_wolf(&desk, "sent.wav", "N0AAA>APZ001:to the air")
    };
    wait_for(is_copied, || desk.text("station"));
}
