//! Lists the bursts in a recording: `cargo run --example decode_recording recordings/native.flac`.

use codem::{Event, Receiver, Recording, SAMPLE_RATE_HZ};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = std::env::args_os().nth(1).ok_or("give the recording to decode")?;
    let mut receiver = Receiver::default();
    for audio in Recording::open(path)? {
        receiver.push(&audio?).iter().for_each(show);
    }
    receiver.finish().iter().for_each(show);
    Ok(())
}

fn show(event: &Event) {
    if let Event::Burst(burst) = event {
        let time_s = burst.announcement.start_sample as f64 / f64::from(SAMPLE_RATE_HZ);
        // Text from the air is escaped, so that it cannot drive the terminal.
        let content = burst.payload().map_or("lost".to_owned(), |bytes| bytes.escape_ascii().to_string());
        println!("{time_s:7.2} s  {:12} {:5.1} dB  {content}", burst.announcement.mode, burst.quality.snr_db);
    }
}
