//! The panels of numbers: signal, link and blocks. A figure that is stale or unmeasured is a dash.

use std::fmt::Display;

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};
use ratatui::widgets::{Paragraph, Widget};

use super::bars::chart;
use super::model::Model;
use super::theme::{Ink, Theme};
use crate::dsp::seconds;
use crate::mac::duty::Heat;
use crate::protocol::Phase;
use crate::station::sight::Fate;
use crate::station::tally::{BlockCounts, ErrorCount};
use crate::station::telemetry::StationStatus;
use crate::text::clock;

const LABEL_WIDTH: usize = 8;
const SNR_SCALE_DB: std::ops::Range<f32> = -20.0..35.0;
const QUIETEST_DBFS: f32 = -60.0;

/// Builds the lines of a panel: a label, then values.
struct Sheet {
    theme: Theme,
    lines: Vec<Line<'static>>,
}

impl Sheet {
    fn new(theme: Theme) -> Self {
        Self { theme, lines: Vec::new() }
    }

    fn row(&mut self, label: &str) -> &mut Self {
        self.lines.push(Line::default());
        self.ink(format!("{label:LABEL_WIDTH$}"), Ink::Label)
    }

    fn ink(&mut self, text: impl Display, ink: Ink) -> &mut Self {
        self.span(self.theme.span(text.to_string(), ink))
    }

    fn span(&mut self, span: Span<'static>) -> &mut Self {
        self.lines.last_mut().into_iter().for_each(|line| line.push_span(span.clone()));
        self
    }

    fn label(&mut self, text: &str) -> &mut Self {
        self.ink(text, Ink::Label)
    }

    fn value(&mut self, value: Option<impl Display>) -> &mut Self {
        match value {
            Some(value) => self.ink(value, Ink::Plain),
            None => self.label("–"),
        }
    }

    /// A count that deserves attention unless it is zero.
    fn count(&mut self, count: u64, ink: Ink) -> &mut Self {
        self.ink(count, if count == 0 { Ink::Plain } else { ink })
    }

    fn meter(&mut self, share: f32, width: usize, ink: Ink) -> &mut Self {
        let lit = ((share * width as f32).round() as usize).min(width);
        self.ink("■".repeat(lit), ink).ink("·".repeat(width - lit), Ink::Border)
    }

    fn render(self, area: Rect, buffer: &mut Buffer) {
        Paragraph::new(self.lines).render(area, buffer);
    }
}

pub fn signal(area: Rect, buffer: &mut Buffer, model: &Model, theme: Theme) {
    let inside = theme.panel(area, buffer, "Signal", model.signal().map_or("", |(_, name)| name));
    let (latest, detail, status) =
        (model.signal().map(|(quality, _)| quality), model.detail(), &model.status);
    let mut sheet = Sheet::new(theme);
    let meter_width = usize::from(inside.width).saturating_sub(LABEL_WIDTH + 10);

    let level_dbfs = model.peak_dbfs().map(|level| level.max(-99.0));
    let ink =
        if level_dbfs.is_some_and(|level| !(-50.0..-3.0).contains(&level)) { Ink::Fair } else { Ink::Good };
    let share = level_dbfs.map_or(0.0, |level| 1.0 - level / QUIETEST_DBFS);
    sheet.row("Input").meter(share, meter_width, if model.is_clipping() { Ink::Bad } else { ink }).label(" ");
    if model.is_clipping() {
        sheet.span(theme.lamp("CLIP", Ink::Bad));
    } else {
        sheet.value(level_dbfs.map(|level| format!("{level:.0} dBFS")));
    }
    let snr_db = latest.map(|quality| quality.snr_db);
    sheet.row("SNR").meter(snr_db.map_or(0.0, snr_share), meter_width, Ink::Accent).label(" ");
    sheet.value(snr_db.map(|snr_db| format!("{snr_db:.1} dB")));
    sheet
        .row("Offset")
        .value(latest.filter(|_| !model.is_rtty).map(|quality| format!("{:+.1} Hz", quality.offset_hz)));
    sheet
        .row("Clock")
        .value(detail.and_then(|quality| quality.clock_ppm).map(|ppm| format!("{ppm:+.0} ppm")));
    sheet
        .row("Spread")
        .value(detail.and_then(|quality| quality.delay_spread_ms).map(|ms| format!("{ms:.1} ms")));
    sheet
        .label("  Doppler ")
        .value(detail.and_then(|quality| quality.doppler_spread_hz).map(|hz| format!("{hz:.1} Hz")));

    let notches: Vec<String> = model.notches_hz().iter().map(|hz| format!("{hz:.0}")).collect();
    sheet.row("Notch");
    match (status.notch, notches.is_empty()) {
        (false, _) => sheet.ink("off", Ink::Fair),
        (true, true) => sheet.ink("no carriers", Ink::Plain),
        (true, false) => sheet.ink(format!("▲ {} Hz", notches.join(" ")), Ink::Bad),
    };
    sheet.row("Blanked").ink(format!("{:.2} s", seconds(status.blanked_samples)), Ink::Plain);
    sheet.ink(if status.blanker { "" } else { ", now off" }, Ink::Fair);
    sheet.row("Overrun").count(status.overruns, Ink::Bad);
    if let Some(station) = &status.station {
        sheet.label("  underrun ").count(station.underruns, Ink::Bad);
    }
    let behind_s = seconds(status.backlog_samples);
    sheet.row("Behind").ink(format!("{behind_s:.1} s"), if behind_s > 0.3 { Ink::Bad } else { Ink::Plain });
    sheet.render(inside, buffer);
}

/// The link, for a station; the test pattern's errors, for a monitor; then the stations heard.
pub fn link(area: Rect, buffer: &mut Buffer, model: &Model, theme: Theme) {
    let (status, mut sheet) = (&model.status, Sheet::new(theme));
    let remark = status.station.as_ref().map(heat).unwrap_or_default();
    let inside =
        theme.panel(area, buffer, if status.station.is_some() { "Link" } else { "Traffic" }, &remark);
    match &status.station {
        Some(station) => link_rows(&mut sheet, station, model, inside),
        None => {
            let tally = &status.tally;
            sheet
                .row("Bursts")
                .ink(tally.packets, Ink::Plain)
                .label(" whole of ")
                .ink(tally.bursts, Ink::Plain);
            sheet.row("Control").ink(tally.controls, Ink::Plain);
        }
    }
    if status.station.is_none() || status.tally.before_decoding.bits > 0 {
        let rate = |count: ErrorCount| {
            count.rate().map(|rate| if rate == 0.0 { "0".into() } else { format!("{rate:.1e}") })
        };
        sheet.row("BER raw").value(rate(status.tally.before_decoding));
        sheet.row("decoded").value(rate(status.tally.after_decoding));
    }
    sheet.row("Heard").label(if model.heard.is_empty() { "–" } else { "" });
    for (index, (call, snr_db, at)) in model.heard.iter().take(inside.height.into()).enumerate() {
        if index > 0 {
            sheet.row("");
        }
        sheet.ink(call, Ink::Accent).ink(format!(" {snr_db:.0} dB"), Ink::Plain);
        sheet.label(&format!(" {} ago", clock(seconds(status.now.saturating_sub(*at)))));
    }
    sheet.render(inside, buffer);
}

fn heat(station: &StationStatus) -> String {
    let Heat { keyed_percent, mean_power_percent, level_db } = station.heat;
    let is_lowered = station.link.phase != Phase::Idle && level_db < -0.5;
    let level = if is_lowered { format!(" {level_db:.0}dB") } else { String::new() };
    format!("keyed {keyed_percent:.0}% power {mean_power_percent:.0}%{level}")
}

fn link_rows(sheet: &mut Sheet, station: &StationStatus, model: &Model, area: Rect) {
    let link = station.link;
    let is_linked = matches!(link.phase, Phase::Connected | Phase::Closing);
    for (label, mode, ardop_format, bytes) in [
        ("Send", link.sending_mode, link.ardop_formats[0], link.sent_bytes),
        ("Receive", link.receiving_mode, link.ardop_formats[1], link.received_bytes),
    ] {
        let name = mode.map(|mode| mode.name()).or(ardop_format.map(|format| format.name()));
        let mode = name.filter(|_| is_linked).unwrap_or("–");
        sheet.row(label).ink(format!("{mode:13} "), Ink::Accent).ink(size(bytes), Ink::Plain);
    }
    sheet.row("Goodput").value(
        model.bytes_per_minute().filter(|_| is_linked).map(|rate| format!("{}/min", size(rate as u64))),
    );
    sheet.row("Queue").value(is_linked.then(|| size(link.queued_bytes as u64)));
    sheet.label("  retries ").count(link.repeated_blocks + link.timeouts, Ink::Fair);
    if area.height > 5 {
        sheet.row("Rescued").count(link.combined_blocks, Ink::Good).label(" by soft combining");
    }
}

pub fn blocks(area: Rect, buffer: &mut Buffer, model: &Model, theme: Theme) {
    let inside = theme.panel(area, buffer, "Blocks", "");
    let look = |fate| match fate {
        Fate::Clean => ("■", Ink::Good),
        Fate::Corrected => ("◆", Ink::Accent),
        Fate::Rejected => ("?", Ink::Odd),
        Fate::Failed => ("×", Ink::Bad),
    };
    let BlockCounts { accepted, corrected, rejected, failed, .. } = model.status.tally.blocks;
    let mut sheet = Sheet::new(theme);
    for pair in [
        [("accepted", accepted, Fate::Clean), ("corrected", corrected, Fate::Corrected)],
        [("rejected", rejected, Fate::Rejected), ("failed", failed, Fate::Failed)],
    ] {
        sheet.lines.push(Line::default());
        for (label, count, fate) in pair {
            let (symbol, ink) = look(fate);
            sheet.ink(symbol, ink).label(&format!(" {label} ")).ink(format!("{count:<5}"), Ink::Plain);
        }
    }
    let (width, rows) = (usize::from(inside.width), usize::from(inside.height).saturating_sub(2));
    let shown: Vec<Fate> = model.fates.iter().take(width * rows).rev().copied().collect();
    let mark = |&fate: &Fate| theme.span(look(fate).0, look(fate).1);
    sheet.lines.extend(shown.chunks(width.max(1)).map(|row| row.iter().map(mark).collect::<Line>()));
    sheet.render(inside, buffer);
}

/// The SNR second by second, newest on the right.
pub fn trend(area: Rect, buffer: &mut Buffer, model: &Model, theme: Theme) {
    let remark = format!("{:.0} to {:.0} dB", SNR_SCALE_DB.start, SNR_SCALE_DB.end);
    let inside = theme.panel(area, buffer, &format!("SNR, last {} s", area.width.saturating_sub(2)), &remark);
    let share = |age: usize| model.trend_db.get(age).copied().flatten().map_or(0.0, snr_share);
    chart(inside, buffer, theme, &(0..inside.width.into()).rev().map(share).collect::<Vec<_>>());
}

fn snr_share(snr_db: f32) -> f32 {
    (snr_db - SNR_SCALE_DB.start) / (SNR_SCALE_DB.end - SNR_SCALE_DB.start)
}

pub fn size(bytes: u64) -> String {
    match bytes {
        0..10_000 => format!("{bytes} B"),
        10_000..1_000_000 => format!("{:.1} kB", bytes as f64 / 1e3),
        _ => format!("{:.2} MB", bytes as f64 / 1e6),
    }
}
