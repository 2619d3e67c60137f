//! Bad input gets one line that names the cause and the remedy, and exit status 2.

use std::net::TcpListener;
use std::process::Stdio;

use crate::support::{Desk, free_ports};

#[test]
fn each_mistake_is_named_in_one_line() {
    let desk = Desk::new();
    desk.write("text", "not audio at all\n");
    desk.write("empty", "");
    desk.write("long", "00".repeat(20_000));
    desk.write("bad.toml", "kis-port = 1\n");
    desk.write("cards.toml", "input = 'one'\noutput = 'other'\n");
    std::fs::File::create(desk.path("huge")).unwrap().set_len(1 << 30).unwrap();
    let (taken, closed) = (TcpListener::bind("127.0.0.1:0").unwrap(), free_ports());
    let station = "station --call N0AAA --port 0 --kiss-port 0";
    for (arguments, cause) in [
        ("rx missing.wav".into(), "missing.wav: no such file"),
        ("rx .".into(), "it is a folder"),
        ("rx text".into(), "not WAV, W64, AU, FLAC"),
        ("rx empty".into(), "it is empty"),
        ("rx text --pcm s16le --rate 100".into(), "use 7000 to 384000 Hz"),
        ("rx text --pcm s16le --channels 1 --iq".into(), "I/Q needs two channels"),
        ("rx text --pcm s16le --centre nan".into(), "give a --centre within"),
        ("rx --device nothing".into(), "`codem devices` lists them"),
        ("monitor text --pcm u8".into(), "needs a terminal"),
        ("tx text --mode warp -o a.wav".into(), "`codem modes` lists them"),
        ("tx text --mode codem".into(), "--output"),
        ("tx text --mode codem -o nowhere/a.wav".into(), "cannot write nowhere/a.wav"),
        ("tx text --mode codem --packets -o a.wav".into(), "line 1 of the packets is not hex"),
        ("tx long --mode codem --packets -o a.wav".into(), "has 20000 bytes"),
        ("tx text --mode codem -o a.flac".into(), "end the name in .wav"),
        ("tx text --mode afsk300 -o a.wav".into(), "line 1 of the packets is not of the form"),
        ("tx long --mode bpsk300 --packets -o a.wav".into(), "carries 1023"),
        ("tx text --mode afsk300 --centre 3000 -o a.wav".into(), "2600"),
        ("survey text --pcm u8 --plot a.jpg".into(), ".png or .svg"),
        ("survey empty --pcm u8 --log text".into(), "not a log"),
        ("ping N0AAA --call N0AAA --audio pipe".into(), "is this station"),
        ("tx huge --mode codem -o a.wav".into(), "limit of 16 MiB"),
        ("tx text --mode codem -o ./text".into(), "is the input too"),
        ("rx text --pcm u8 -o text".into(), "is the input too"),
        ("channel text text".into(), "is the input too"),
        ("tx text --mode codem-2sb -o a.wav".into(), "add --raw"),
        (format!("{station} --audio pipe --inbox text/in"), "change --inbox"),
        (format!("{station} --audio pipe --ptt-device missing"), "give --ptt"),
        (format!("{station} --audio nothing --config cards.toml"), "no sound card \"nothing\""),
        ("station --call N0_AAA".into(), "is not a callsign"),
        ("station --audio pipe".into(), "give --call"),
        ("station --config bad.toml".into(), "did you mean kiss-port?"),
        (station.into(), "give --audio"),
        (format!("{station} --audio nothing"), "no sound card \"nothing\""),
        (format!("{station} --audio pipe --bandwidth 500 --mode codem"), "wider than 500 Hz"),
        (format!("{station} --audio pipe --ptt rts"), "needs --ptt-device"),
        (format!("{station} --audio pipe --ptt rts --ptt-device missing"), "check --ptt-device"),
        (
            format!("{station} --audio pipe --kiss-port {}", taken.local_addr().unwrap().port()),
            "change --kiss-port",
        ),
        (format!("tune --audio pipe --ptt rigctld --rigctld 127.0.0.1:{closed}"), "start rigctld"),
        ("send X text --call N0AAA --audio pipe".into(), "is not a callsign"),
        ("send N0BBB missing --call N0AAA --audio pipe".into(), "no such file"),
    ] as [(String, &str); _]
    {
        let output = desk.attempt(&format!("codem {arguments}"));
        let message = String::from_utf8(output.stderr).unwrap();
        assert_eq!((output.status.code(), message.lines().count()), (Some(2), 1), "{arguments}: {message}");
        assert!(message.contains(cause), "{arguments}: {message}");
    }
    assert_eq!(std::fs::read_dir(desk.path("")).unwrap().count(), 6, "something was left behind");
}

#[test]
fn silence_delivers_nothing_and_exits_with_one() {
    let desk = Desk::new();
    desk.write("silence", vec![0; 48_000]);
    assert_eq!(desk.attempt("codem rx silence --pcm s16le -o out").status.code(), Some(1));
    assert!(!desk.path("out").exists());
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_and_a_closed_pipe_are_explained() {
    let desk = Desk::new();
    let output = desk.attempt("codem tx --test-pattern 20 --mode codem -o /dev/full");
    assert!(
        output.status.code() == Some(2)
            && String::from_utf8_lossy(&output.stderr).contains("the disk is full")
    );
    let mut writer = desk
        .start(desk.command("codem tx --test-pattern 60 --mode codem -o -").stdout(Stdio::piped()), "log");
    drop(writer.0.stdout.take());
    assert!(writer.exit_code() == Some(2) && desk.text("log").contains("closed the pipe"));
}

#[test]
fn bare_iq_has_two_channels() {
    let desk = Desk::new();
    desk.write("silence", vec![128; 48_000]);
    assert!(
        String::from_utf8_lossy(&desk.attempt("codem rx silence --pcm u8 --iq").stderr)
            .contains("2.0 s of audio")
    );
}

#[test]
#[cfg(target_os = "linux")]
fn a_terminal_that_is_named_by_its_path_gets_no_control_codes() {
    let desk = Desk::new();
    desk.write("file", "one\x1b[2Jtwo");
    desk.run(&format!("codem tx file --mode {} -o a.wav", desk.mode(700.0)));
    let line = format!("'{}' rx a.wav -o /dev/stdout 2>/dev/null", crate::support::CODEM);
    let shown = crate::support::succeed(desk.command("script /dev/null -qec").arg(line));
    assert!(String::from_utf8(shown).unwrap().contains("one·[2Jtwo"));
}

#[test]
fn a_release_tag_must_be_the_version() {
    let check = |tag: &str| {
        Desk::new()
            .command("sh")
            .arg(concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/check-tag"))
            .arg(tag)
            .output()
            .unwrap()
            .status
            .success()
    };
    assert!(check(concat!("v", env!("CARGO_PKG_VERSION"))) && !check("v0.0.1"));
}
