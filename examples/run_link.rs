//! Two stations, joined back to back, pass a message by ARQ: `cargo run --example run_link`.
//! With a radio, each station's audio would come from and go to a sound card, and
//! `Transceiver::is_keyed` would drive the PTT line.

use codem::{Notice, Purpose, Settings, Transceiver};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut caller = Transceiver::new(Settings::new("N0CALL-1".parse()?, 1));
    let mut callee = Transceiver::new(Settings::new("N0CALL-2".parse()?, 2));
    caller.link.call("N0CALL-2".parse()?, Purpose::Stream);

    let (mut air, mut received) = (vec![0.0; 240], Vec::new());
    loop {
        air = callee.process(&caller.process(&air));
        received.extend(callee.link.read());
        match caller.link.poll_notice() {
            Some(Notice::Connected { .. }) => {
                caller.link.write(b"Hello over HF");
                caller.link.close();
            }
            Some(Notice::Ended(ending)) => {
                println!("received \"{}\", and {ending}", received.escape_ascii());
                return Ok(());
            }
            _ => {}
        }
    }
}
