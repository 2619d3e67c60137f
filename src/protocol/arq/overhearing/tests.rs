use super::order::Run;
use super::*;
use crate::fec::bits::Sequence;
use crate::mac::Part;
use crate::modem::{Event, Transmission};
use crate::protocol::arq::records;
use crate::stack::tests::air::{Air, Stage};
use crate::testing::random_bytes;

fn text(lines: std::ops::Range<u32>) -> Vec<u8> {
    lines.flat_map(|line| format!("This is line {line}\r").into_bytes()).collect()
}

/// A link at 8 dB, with a third station that is off.
fn link(data: &[u8], harq: bool) -> Air {
    let mut air = Air::new(3, 1);
    (air.level_db, air.loss_percent, air.stations[2].is_off) = (Box::new(|_, _| 8.0), 10, true);
    air.stations[0].link.settings.harq = harq;
    air.send(0, 1, data);
    air.finish();
    assert!(air.stations[1].received == data);
    (air.level_db, air.loss_percent, air.stations[2].is_off) = (Box::new(|_, _| 16.0), 0, false);
    air
}

/// The runs between the gaps, as the third station reads the frames that it is given.
fn overhear(air: &mut Air, mut hears: impl FnMut(usize) -> bool) -> (Vec<Vec<u8>>, Option<Source>) {
    let (mut overhearer, mut read) = (Overhearer::default(), Vec::new());
    for number in (0..air.frames.len()).filter(|&number| hears(number)) {
        match air.hear(2, number, Stage::End) {
            Some(Event::Burst(burst)) => {
                overhearer.handle_call(&burst);
                read.extend(overhearer.handle_burst(&burst));
            }
            Some(Event::Control(heard)) => overhearer.handle_word(&heard.control),
            _ => {}
        }
    }
    read.extend(overhearer.finish());
    let source = read.first().map(|(source, _)| *source);
    (runs(read.into_iter().map(|(_, piece)| piece)), source)
}

fn runs(pieces: impl IntoIterator<Item = Piece>) -> Vec<Vec<u8>> {
    let mut runs = vec![Vec::new()];
    for piece in pieces {
        match piece {
            Piece::Data { bytes, .. } => runs.last_mut().unwrap().extend(bytes),
            Piece::Gap | Piece::Joined => runs.push(Vec::new()),
            Piece::End => {}
        }
    }
    runs
}

/// Checks that every run is a part of the data, in order, and gives their share of it.
fn share(runs: &[Vec<u8>], mut data: &[u8]) -> f32 {
    let total = data.len();
    for run in runs.iter().filter(|run| !run.is_empty()) {
        let at = data.windows(run.len()).position(|window| window == run).expect("a run that was never sent");
        data = &data[at + run.len()..];
    }
    runs.iter().map(Vec::len).sum::<usize>() as f32 / total as f32
}

#[test]
fn a_stronger_listener_reads_every_byte_with_or_without_the_call() {
    for (harq, hears_call) in [(true, true), (true, false), (false, true), (false, false)] {
        let data = [random_bytes(40_000, 9), text(0..5000), random_bytes(100, 9)].concat();
        let (runs, source) = overhear(&mut link(&data, harq), |number| hears_call || number > 0);
        assert!(runs.concat() == data && runs.len() == 2 - usize::from(hears_call), "{harq} {hears_call}");
        assert_eq!(source.unwrap().call.map(|call| call.0.to_string()), hears_call.then(|| "N0AAA".into()));
    }
}

#[test]
fn a_listener_that_comes_late_and_loses_bursts_reads_on_and_shows_no_wrong_byte() {
    for harq in [true, false] {
        let (data, mut dice) = ([text(0..20_000), random_bytes(300_000, 1)].concat(), Sequence::new(2));
        let (runs, _) = overhear(&mut link(&data, harq), |number| number > 9 && dice.below(8) > 0);
        assert!(
            runs.len() > 2 && share(&runs, &data) > 0.5,
            "{harq}: {} {}",
            runs.len(),
            share(&runs, &data)
        );
    }
}

#[test]
fn a_last_burst_that_does_not_decode_is_shown_as_a_gap() {
    let data = random_bytes(20_000, 1);
    let mut air = link(&data, true);
    let last = air
        .frames
        .iter()
        .rposition(|frame| matches!(frame.part, Part::Burst(Transmission::Harq(_))))
        .unwrap();
    let (runs, _) = overhear(&mut air, |number| number < last - 2);
    assert!(matches!(&runs[..], [start, rest] if data.starts_with(start) && rest.is_empty()));
}

/// What is read of these records from a byte on, when the sender pauses after the last.
fn joined(stream: &[u8], first: usize) -> Vec<Vec<u8>> {
    let (mut unpacker, mut pieces) = (Unpacker::new(None), Vec::new());
    unpacker.note_pause(stream.len() as u64);
    unpacker.push(Run::SkipTo(first as u64), &mut pieces);
    stream[first..].chunks(3000).for_each(|block| unpacker.push(Run::Bytes(block.to_vec()), &mut pieces));
    runs(pieces)
}

#[test]
fn streams_without_marks_are_joined_at_any_byte() {
    let lines: Vec<Vec<u8>> = (0..4).map(|line| format!("Typed line number {line}\r").into_bytes()).collect();
    let stream: Vec<u8> = lines.iter().flat_map(|line| records::pack(line, true)).collect();
    assert_eq!(joined(&stream, 0).concat(), lines.concat());
    assert_eq!(joined(&stream, 3).concat(), lines[1..].concat());

    let data = [random_bytes(6000, 1), text(0..700)].concat();
    let stream: Vec<u8> = data.chunks(1200).flat_map(|part| records::pack(part, true)).collect();
    assert_eq!(joined(&stream, 700).concat(), data[1200..]);
    for first in (0..stream.len()).step_by(53) {
        share(&joined(&stream, first), &data);
    }
    assert!(joined(&random_bytes(100_000, 3), 0).concat().is_empty());
}

#[test]
fn a_record_that_unpacks_past_its_limit_is_a_gap() {
    let (mut unpacker, mut pieces, text) = (Unpacker::new(Some(0)), Vec::new(), text(0..700));
    unpacker.push(
        Run::Bytes([records::pack(&[0; 1 << 20], true), records::pack(&text, true)].concat()),
        &mut pieces,
    );
    assert_eq!(runs(pieces), [Vec::new(), text]);
}
