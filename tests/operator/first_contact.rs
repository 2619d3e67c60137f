//! As a new user would: `setup` on virtual cables and a dummy radio, then a chat and a file between
//! two stations, in a private tmux.

use crate::cables::{on_cables, plug_in};
use crate::programs::rigctld;
use crate::support::{CODEM, Desk, free_ports, random_bytes, succeed, wait_for};

/// One user's terminal.
struct Window<'a>(&'a Desk, &'static str);

impl<'a> Window<'a> {
    fn open(desk: &'a Desk, user: &'static str) -> Self {
        let mut tmux =
            on_cables(desk, &format!("tmux -S {user}.tmux -u -f /dev/null new-session -d -x 80 -y 24 sh"));
        succeed(tmux.env("XDG_CONFIG_HOME", desk.path(user)));
        Self(desk, user)
    }

    fn tmux(&self, arguments: &[&str]) -> String {
        String::from_utf8(succeed(self.0.command(&format!("tmux -S {}.tmux", self.1)).args(arguments)))
            .unwrap()
    }

    /// Waits for some text, and then presses keys.
    fn on(&self, expected: &str, keys: &[&str]) {
        let screen = || self.tmux(&["capture-pane", "-p"]);
        wait_for(|| screen().contains(expected), || format!("{expected:?} in\n{}", screen()));
        self.tmux(&[&["send-keys"], keys].concat());
    }
}

impl Drop for Window<'_> {
    fn drop(&mut self) {
        self.0.attempt(&format!("tmux -S {}.tmux kill-server", self.1));
    }
}

#[test]
#[ignore = "needs PulseAudio, rigctld and tmux"]
fn setup_then_a_chat_and_a_file_with_no_file_edited_by_hand() {
    let (desk, port, file) = (Desk::new(), free_ports(), random_bytes(1500, 1));
    let (_server, _rig) = (plug_in(&desk), rigctld(&desk, port, "-P RIG"));
    let windows = ["a", "b"].map(|user| Window::open(&desk, user));
    // A port that is ours, and where no flrig answers.
    let servers = format!("--rigctld :{port} --flrig :{}", port + 1);
    for (window, answers) in windows.iter().zip([["n0aaa", "2", "1"], ["n0bbb/p", "1", "2"]]) {
        window.on("", &[&format!("{CODEM} setup {servers}"), "Enter"]);
        window.on("Your callsign", &[answers[0], "Enter"]);
        window.on("2  alsa:cable_b", &[answers[1], "Enter"]);
        window.on("dBFS", &["Enter"]);
        window.on("goes out on", &[answers[2], "Enter"]);
        window.on("keyed by [1]", &["Enter"]);
        window.on("Key the radio now?", if window.1 == "a" { &["y", "Enter"] } else { &["Enter"] });
        window.on(if window.1 == "a" { "Enter keeps -20 dB" } else { "Drive in dB" }, &["Enter"]);
        window.on("Saved.", &[]);
    }
    assert!(desk.text("a/codem/station.toml").contains("ptt = \"rigctld\""));
    assert!(
        desk.text("a/codem/station.toml").contains("flrig = "),
        "the server that was not chosen is forgotten"
    );

    let [near, far] = &windows;
    let station = format!("{CODEM} station --buffer-ms 100 --port 0 --kiss-port 0");
    near.on("", &[&station, "Enter"]);
    far.on("", &[&format!("clear; {station} --no-ui 2>b.log &"), "Enter"]);
    desk.await_text("b.log", "is listening");
    far.on("", &[&format!("{CODEM} attach"), "Enter"]);
    far.on("listening", &[]);
    near.on("c call", &["c", "n0bbb/p", "Enter"]);
    near.on("Calling N0BBB/P", &["hello there", "Enter"]);
    desk.write("note.bin", &file);
    far.on("N0AAA: hello there", &["C-f", "no", "Tab", "Enter"]);
    far.on("Delivered note.bin", &["C-d"]);
    far.on("Ended: the link closed", &["C-c"]);
    far.on("The station goes on running", &["kill $!; wait; echo gone $?", "Enter"]);
    assert!(desk.read("codem-inbox/note.bin") == file);
    near.on("Ended: the link closed", &["C-c"]);
    near.on("The station has stopped", &[]);
    far.on("gone 0", &[]);
}
