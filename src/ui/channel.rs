//! The channel as any audio shows it: its figures, its carriers, and what to do about them.

use ratatui::buffer::Buffer;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Rect};
use ratatui::text::Line;
use ratatui::widgets::{Paragraph, Widget, Wrap};

use super::bars::chart;
use super::model::Model;
use super::theme::{Ink, Theme};
use crate::protocol::Phase;
use crate::survey::{Carrier, Figures, advice};

const FIGURES_WIDTH: u16 = 38;
const CARRIERS_WIDTH: u16 = 31;
const ADVICE_ROWS: usize = 2;

pub fn draw(area: Rect, buffer: &mut Buffer, model: &Model, theme: Theme) {
    let inside = theme.panel(
        area,
        buffer,
        "Channel",
        if model.channel().is_some() { "last 10 s" } else { "measuring" },
    );
    let Some(figures) = model.channel() else { return };
    let row = |(label, value): (&str, Option<String>)| {
        Some(Line::from(vec![theme.span(format!("{label:9}"), Ink::Label), value?.into()]))
    };
    let mut lines: Vec<Line> = figures.rows().into_iter().filter_map(row).collect();
    let carriers = carrier_lines(figures, theme);
    let is_wide = inside.width >= FIGURES_WIDTH + CARRIERS_WIDTH;
    if !is_wide {
        let brief = |carrier: &Carrier| {
            format!(
                "{:.0} Hz {:.0} dB, spread {:.1} Hz",
                carrier.hz, carrier.snr_db, carrier.doppler_spread_hz
            )
        };
        let room = usize::from(inside.height).saturating_sub(lines.len() + ADVICE_ROWS).max(1);
        lines.extend(
            figures.carriers.iter().take(room).filter_map(|carrier| row(("Carrier", Some(brief(carrier))))),
        );
    }
    let rows =
        lines.len().max(if is_wide { carriers.len().min(usize::from(inside.height) / 2) } else { 0 }) as u16;
    let [top, bottom] =
        Layout::vertical([Length(rows + u16::from(inside.height > rows + 3)), Fill(1)]).areas(inside);
    let [left, right] =
        Layout::horizontal([Length(if is_wide { FIGURES_WIDTH } else { top.width }), Fill(1)]).areas(top);
    Paragraph::new(lines).render(left, buffer);
    Paragraph::new(carriers).render(right, buffer);
    // On a link, the signal that fills the channel is the other station's, and no reason to move.
    let is_linked = model.status.station.as_ref().is_some_and(|station| station.link.phase != Phase::Idle);
    let figures =
        if is_linked { &Figures { occupancy: None, busy_time: None, ..figures.clone() } } else { figures };
    let advice: Vec<Line> =
        advice(figures).into_iter().map(|line| theme.span(line, Ink::Fair).into()).collect();
    Paragraph::new(advice).wrap(Wrap { trim: true }).render(bottom, buffer);
}

fn carrier_lines(figures: &Figures, theme: Theme) -> Vec<Line<'static>> {
    let heading = theme.span("Carrier    SNR  Doppler  fading", Ink::Label);
    let rows = figures.carriers.iter().map(|carrier| {
        let (hz, snr_db, spread_hz, depth_db) =
            (carrier.hz, carrier.snr_db, carrier.doppler_spread_hz, carrier.fading_depth_db);
        format!("{hz:4.0} Hz{snr_db:4.0} dB{spread_hz:6.2} Hz{depth_db:5.0} dB").into()
    });
    (!figures.carriers.is_empty()).then(|| heading.into()).into_iter().chain(rows).collect()
}

/// The occupancy through time, newest on the right. The scale favours small shares.
pub fn trend(area: Rect, buffer: &mut Buffer, model: &Model, theme: Theme) {
    let minutes = f32::from(area.width.saturating_sub(2)) / 12.0;
    let inside = theme.panel(area, buffer, &format!("Occupancy, last {minutes:.0} min"), "");
    let share = |age: usize| model.occupancies.get(age).map_or(0.0, |share| share.sqrt());
    chart(inside, buffer, theme, &(0..inside.width.into()).rev().map(share).collect::<Vec<_>>());
}
