//! `codem modes`: the table of modes.

use serde::Serialize;

use super::{Outcome, print};
use crate::modem::Mode;
use crate::modem::packet::PacketMode;

#[derive(clap::Args)]
pub struct Args {
    /// Print a JSON array
    #[arg(long)]
    json: bool,
}

/// An infinite threshold becomes JSON's `null`.
#[derive(Serialize)]
struct Row {
    name: &'static str,
    packet_bytes: usize,
    burst_seconds: f64,
    net_bps: f64,
    bandwidth_hz: f32,
    awgn_snr_db: f32,
    poor_snr_db: f32,
    papr_db: f32,
    advice: &'static str,
}

impl From<Mode> for Row {
    fn from(mode: Mode) -> Self {
        Self {
            name: mode.name(),
            packet_bytes: mode.packet_bytes(),
            burst_seconds: mode.burst_seconds(),
            net_bps: mode.net_bps(),
            bandwidth_hz: mode.bandwidth_hz(),
            awgn_snr_db: mode.rating().awgn_db,
            poor_snr_db: mode.rating().poor_db,
            papr_db: mode.rating().papr_db,
            advice: mode.advice(),
        }
    }
}

pub fn run(args: Args) -> Outcome {
    let rows: Vec<Row> = Mode::all().map(Row::from).collect();
    if args.json {
        return print(serde_json::to_string_pretty(&rows)?);
    }
    print("mode            bit/s  bytes  burst    Hz  white   poor  choose it for")?;
    for Row {
        name,
        net_bps,
        packet_bytes,
        burst_seconds,
        bandwidth_hz,
        awgn_snr_db,
        poor_snr_db,
        advice,
        ..
    } in rows
    {
        let [white, poor] =
            [awgn_snr_db, poor_snr_db].map(|db| if db.is_finite() { format!("{db:.1}") } else { "-".into() });
        print(format_args!(
            "{name:14}{net_bps:7.0}{packet_bytes:7}{burst_seconds:6.1}s{bandwidth_hz:6.0}{white:>7}{poor:>7}  {advice}"
        ))?;
    }
    print(
        "\nHF packet, which other modems speak too. rx and monitor need its --mode, and station its --kiss-mode.",
    )?;
    for mode in PacketMode::ALL {
        print(format_args!("{mode:14}{:7}{:20.0}{:14}  {}", 300, mode.bandwidth_hz(), "", mode.advice()))?;
    }
    print(
        "\nwhite, poor: the SNR in dB, in 3000 Hz, at which 90% of bursts arrive on that simulated channel.",
    )
}
