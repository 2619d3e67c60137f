//! The spectrum, its frequency scale with the notches marked, and the waterfall.

use ratatui::buffer::Buffer;
use ratatui::layout::{Constraint, Layout, Rect};

use super::bars::{chart, columns, heat_map, largest};
use super::model::Model;
use super::theme::{Ink, Theme};
use crate::station::SPECTRUM_BIN_HZ;

const TOP_HZ: f32 = 3200.0;
const RANGE_DB: f32 = 42.0;

pub fn draw(area: Rect, buffer: &mut Buffer, model: &Model, theme: Theme) {
    let scale =
        model.spectrum().map(|_| format!("{:.0} to {:.0} dBFS", model.floor_db, model.floor_db + RANGE_DB));
    let inside = theme.panel(area, buffer, "Spectrum", &scale.unwrap_or_default());
    let heights =
        [Constraint::Length((inside.height / 3).clamp(2, 8)), Constraint::Length(1), Constraint::Fill(1)];
    let [bars, axis, waterfall] = Layout::vertical(heights).areas(inside);
    let shares = |row: &Vec<f32>| -> Vec<f32> {
        let shown = &row[..row.len().min((TOP_HZ / SPECTRUM_BIN_HZ) as usize)];
        columns(shown, inside.width, largest)
            .iter()
            .map(|level_db| (level_db - model.floor_db) / RANGE_DB)
            .collect()
    };
    chart(bars, buffer, theme, &model.spectrum().map(shares).unwrap_or_default());
    heat_map(waterfall, buffer, theme, model.waterfall.iter().map(shares));

    let column = |hz: f32| axis.x + ((hz / TOP_HZ * f32::from(axis.width)) as u16).min(axis.width - 1);
    buffer.set_string(axis.x, axis.y, "─".repeat(axis.width.into()), theme.style(Ink::Border));
    for hz in (500..=3000).step_by(if axis.width < 60 { 1000 } else { 500 }) {
        let x = column(hz as f32);
        buffer.set_stringn(
            x,
            axis.y,
            format!("╵{hz}"),
            usize::from(axis.right() - x),
            theme.style(Ink::Label),
        );
    }
    for hz in model.notches_hz() {
        buffer[(column(hz), axis.y)].set_char('▲').set_style(theme.style(Ink::Bad));
    }
}
