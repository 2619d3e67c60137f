//! The spectrum, its frequency scale with notches, neighbours and the link's window marked, and the waterfall.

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
    let inside = theme.panel(area, buffer, "Spectrum", &crowding(model).or(scale).unwrap_or_default());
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
    let windows = model
        .windows_hz()
        .into_iter()
        .flatten()
        .map(|[low, high]| (f32::from(low)..f32::from(high), '━', Ink::Good));
    for (band_hz, mark, ink) in
        windows.chain(model.spoilt_hz().into_iter().map(|band_hz| (band_hz, '×', Ink::Bad)))
    {
        for x in column(band_hz.start)..=column(band_hz.end) {
            buffer[(x, axis.y)].set_char(mark).set_style(theme.style(ink));
        }
    }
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

/// What the marks on the scale mean, if there are any.
fn crowding(model: &Model) -> Option<String> {
    let spoilt = match &model.spoilt_hz()[..] {
        [] => None,
        [one] => Some(format!(
            "× QRM {:.0}-{:.0} Hz",
            (one.start / 10.0).round() * 10.0,
            (one.end / 10.0).round() * 10.0
        )),
        several => Some(format!("× QRM in {} places", several.len())),
    };
    let windows = (model.windows_hz().into_iter().zip(["sending", "receiving"]))
        .filter_map(|(window, what)| window.map(|[low, high]| format!("━ {what} {low}-{high} Hz")));
    let remarks: Vec<String> = spoilt.into_iter().chain(windows).collect();
    (!remarks.is_empty()).then(|| remarks.join(", "))
}
