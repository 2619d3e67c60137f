//! One station sends a CQ, a datagram and a file to another: `cargo run --example send_things`.
//! The two are joined back to back, in place of radios.

use codem::{IncomingFiles, Notice, OutgoingFiles, Purpose, Settings, Transceiver};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut sender = Transceiver::new(Settings::new("N0CALL-1".parse()?, 1));
    let mut listener = Transceiver::new(Settings::new("N0CALL-2".parse()?, 2));
    listener.link.settings.answers = vec![Purpose::Files];

    sender.link.send_cq();
    sender.link.send_datagram(b"\0Net at 1900 UTC")?;
    let mut outgoing = OutgoingFiles::new([("notes.txt".to_owned(), b"73 from N0CALL-1".to_vec())]);
    let mut incoming = IncomingFiles::default();

    let mut air = vec![0.0; 240];
    loop {
        air = listener.process(&sender.process(&air));
        if let Some((name, result)) = outgoing.poll(&mut sender.link) {
            result?;
            println!("{name} was delivered");
        }
        for (name, content) in incoming.poll(&mut listener.link) {
            println!("the file {} holds \"{}\"", name.escape_debug(), content.escape_ascii());
        }
        match listener.link.poll_notice() {
            Some(Notice::Cq(call, _)) => println!("CQ from {call}"),
            Some(Notice::Datagram(bytes)) => {
                println!("a datagram: \"{}\"", bytes.escape_ascii());
                sender.link.call("N0CALL-2".parse()?, Purpose::Files);
            }
            Some(Notice::Ended(_)) => return Ok(()),
            _ => {}
        }
    }
}
