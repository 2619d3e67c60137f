//! Each tone's SNR and confidence now, and its SNR through time, where a fade is seen to move.

use ratatui::buffer::Buffer;
use ratatui::layout::{Constraint, Layout, Rect};

use super::bars::{EIGHTHS, chart, columns, heat_map};
use super::model::Model;
use super::theme::{Ink, Theme, pick};
use crate::dsp::level::mean;
use crate::modem::ToneSlice;

const LOWEST_DB: f32 = -10.0;
const HIGHEST_DB: f32 = 35.0;
const LABEL_WIDTH: u16 = 5;

pub fn draw(area: Rect, buffer: &mut Buffer, model: &Model, theme: Theme) {
    let tones_hz = model.detail().map_or(&[][..], |quality| &quality.tones_hz);
    let span = tones_hz.first().zip(tones_hz.last());
    let remark = span.map(|(low, high)| format!("{}, {low:.0}-{high:.0} Hz", tones_hz.len()));
    let remark = remark.map(|remark| {
        if area.width > 60 { format!("{remark}; {LOWEST_DB} to {HIGHEST_DB} dB") } else { remark }
    });
    let inside = theme.panel(area, buffer, "Tones", &remark.unwrap_or_default());
    let [labels, plots] =
        Layout::horizontal([Constraint::Length(LABEL_WIDTH), Constraint::Fill(1)]).areas(inside);
    let heights =
        [Constraint::Length(1), Constraint::Length((inside.height / 4).clamp(1, 4)), Constraint::Fill(1)];
    let [confidence, bars, history] = Layout::vertical(heights).areas(plots);
    for (label, row) in [("conf", confidence), ("SNR", bars), ("past", history)] {
        buffer.set_string(labels.x, row.y, label, theme.style(Ink::Label));
    }
    let Some(newest) = model.slices.front().filter(|_| model.detail().is_some()) else { return };
    let shares = |slice: &ToneSlice| -> Vec<f32> {
        columns(&slice.snr_db, plots.width, mean)
            .iter()
            .map(|snr_db| (snr_db - LOWEST_DB) / (HIGHEST_DB - LOWEST_DB))
            .collect()
    };
    for (position, sureness) in confidence.positions().zip(columns(&newest.confidence, plots.width, mean)) {
        let ink = pick(&[Ink::Bad, Ink::Bad, Ink::Fair, Ink::Fair, Ink::Good], sureness);
        buffer[position].set_char(pick(&EIGHTHS[1..8], sureness)).set_style(theme.style(ink));
    }
    chart(bars, buffer, theme, &shares(newest));
    heat_map(history, buffer, theme, model.slices.iter().map(shares));
}
