//! Two linked stations whose receivers report what the input says. Random words fail their checks,
//! so only in this way do odd levels, receipts and headers get into the link.

use crate::mac::keying::{Keying, Part};
use crate::mac::{Outcome, Purpose};
use crate::modem::harq::{Group, GroupState, HarqBurst, HarqHeader};
use crate::modem::header::{Body, DataHeader};
use crate::modem::{Announcement, Band, Block, Burst, Event, HeardControl, Quality, Received, Transmission};
use crate::protocol::Settings;
use crate::stack::Link;

const STEP_SAMPLES: u64 = 1200;
/// Two minutes.
const MOST_STEPS: usize = 1200;

/// The first byte has the settings. Each keying then takes eight: how much its sender writes, whether
/// it is lost, its level, its spreads, a change to its header, and what becomes of its three groups.
/// Returns how many bytes arrived.
pub fn link(bytes: &[u8]) -> usize {
    let (Some((&choices, rest)), [Ok(caller), Ok(callee)]) =
        (bytes.split_first(), ["N0AAA", "N0BBB"].map(str::parse))
    else {
        return 0;
    };
    let mut links = [caller, callee].map(|callsign| {
        Link::new(Settings {
            band: if choices & 1 == 0 { Band::Wide } else { Band::Narrow },
            allows_2700_hz: choices & 2 != 0,
            compress: false,
            ..Settings::new(callsign, choices.into())
        })
    });
    links[0].call(callee, Purpose::Stream);
    let (mut now, mut written, mut read) = (0, [0; 2], [0; 2]);
    for &[amount, fate, level, spreads, change, groups @ ..] in rest.as_chunks::<8>().0 {
        let Some((from, keying)) = next_keying(&mut links, &mut now) else { break };
        let quality = quality(level, spreads);
        let keyed_at = now + STEP_SAMPLES;
        for (offset, part) in keying.parts() {
            let span = keyed_at + offset..keyed_at + offset + part.samples();
            now = span.end;
            let event = match part {
                _ if fate > 215 => continue,
                Part::Burst(Transmission::Control(control)) => Event::Control(HeardControl {
                    control: *control,
                    start_sample: span.start,
                    end_sample: now,
                    quality: quality.clone(),
                }),
                Part::Burst(Transmission::Data(burst)) => Event::Burst(packet(burst, span, &quality)),
                Part::Burst(Transmission::Harq(burst)) => {
                    let announcement =
                        Announcement::of(&Body::Harq(changed(burst.header, change, fate)), span);
                    let (groups, quality) = (states(burst, groups), quality.clone());
                    Event::Burst(Received { announcement, blocks: Vec::new(), quality, errors: None, groups })
                }
                _ => continue,
            };
            links[1 - from].handle_event(now, &event);
        }
        links[from].handle_sent(now, if fate == 255 { Outcome::Cut } else { Outcome::Sent });
        let data: Vec<u8> = (written[from]..).take(usize::from(amount).pow(2) / 16).map(byte_at).collect();
        written[from] += links[from].write(&data);
        for byte in links[1 - from].read() {
            assert_eq!(byte, byte_at(read[from]), "a wrong byte arrived");
            read[from] += 1;
        }
        links.iter_mut().for_each(|link| while link.poll_notice().is_some() {});
    }
    read[0] + read[1]
}

fn byte_at(offset: usize) -> u8 {
    (offset % 251) as u8
}

fn next_keying(links: &mut [Link; 2], now: &mut u64) -> Option<(usize, Keying)> {
    (0..MOST_STEPS).find_map(|_| {
        *now += STEP_SAMPLES;
        (0..2).find_map(|side| Some((side, links[side].poll_transmit(*now)?)))
    })
}

fn quality(level: u8, spreads: u8) -> Quality {
    let snr_db = f32::from(level) / 2.0 - 50.0;
    Quality {
        snr_db,
        effective_snr_db: Some(snr_db),
        delay_spread_ms: Some(f32::from(spreads & 7) * 2.0),
        doppler_spread_hz: Some(f32::from(spreads >> 3 & 7).powi(2)),
        edge_share: Some(f32::from(spreads >> 6) / 3.0),
        late_start_s: f32::from(level % 8).powi(2) / 100.0,
        ..Quality::default()
    }
}

fn packet(burst: &Burst, span: std::ops::Range<u64>, quality: &Quality) -> Received {
    let announcement = Announcement::of(&Body::Packet(DataHeader::of(burst)), span);
    let block = |index: usize| {
        let mut data = burst.payload[announcement.layout.range(index)].to_vec();
        data.resize(announcement.layout.block_bytes, 0);
        Block::Good { data, corrected: false }
    };
    let blocks = (0..announcement.layout.blocks).map(block).collect();
    Received { announcement, blocks, quality: quality.clone(), errors: None, groups: Vec::new() }
}

/// The header with one field changed, or for most values of `field` none.
fn changed(mut header: HarqHeader, field: u8, value: u8) -> HarqHeader {
    match field {
        0..13 => header.word ^= 1 << field,
        13..16 => header.length = value % (HarqHeader::LONGEST + 1),
        16..19 => header.size = value % (HarqHeader::LARGEST + 1),
        19..22 => header.shares = [value & 15, value >> 4],
        22..25 => header.newest = value & 3,
        25..28 => header.sequence ^= true,
        _ => {}
    }
    header
}

fn states(burst: &HarqBurst, fates: [u8; 3]) -> Vec<GroupState> {
    let state = |(group, fate): (&Option<Group>, u8)| match (group, fate) {
        (_, 0..100) => GroupState::Short(f32::from(fate) / 50.0),
        (Some(group), 110..) => GroupState::Decoded(group.payload.to_vec()),
        _ => GroupState::Unknown,
    };
    burst.groups.iter().zip(fates).map(state).collect()
}
