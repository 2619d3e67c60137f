//! A log's stations by frequency and hour, as text and as a picture.

use std::error::Error;

use plotters::coord::Shift;
use plotters::prelude::*;

use crate::app::propagation::{CLOSED_DB, Path, Propagation};
use crate::sim::picture::FONT;
use crate::text::{kilohertz, printable};

/// The picture has the stations heard last.
const MOST_DRAWN: usize = 12;
const ROW: i32 = 24;
const CELL: i32 = 45;
const LEFT: i32 = 96;
/// From red to green.
const LEVELS_DB: (f32, f32) = (-10.0, 25.0);

pub fn text(propagation: &Propagation) -> Vec<String> {
    let table = |(call, path): (&String, &Path)| {
        let has_hour =
            |&hour: &usize| path.frequencies.iter().any(|frequency| frequency.hours[hour].is_some());
        [
            vec![format!("\n{}, SNR in dB by hour; x is closed", printable(call))],
            path.table((0..24).filter(has_hour)),
        ]
        .concat()
    };
    propagation.stations.iter().flat_map(table).collect()
}

fn drawn(propagation: &Propagation) -> Vec<(&String, &Path)> {
    let mut stations: Vec<_> = propagation.stations.iter().collect();
    stations.sort_by_key(|(_, path)| std::cmp::Reverse(path.last_unix_s));
    stations.truncate(MOST_DRAWN);
    stations
}

pub fn height(propagation: &Propagation) -> u32 {
    drawn(propagation).iter().map(|(_, path)| ROW as u32 * (path.frequencies.len() as u32 + 3)).sum()
}

pub fn draw<B: DrawingBackend<ErrorType: 'static>>(
    propagation: &Propagation,
    area: &DrawingArea<B, Shift>,
) -> Result<(), Box<dyn Error>> {
    let mut top = 0;
    for (call, path) in drawn(propagation) {
        area.draw(&Text::new(
            format!("{}: SNR in dB, by kHz and hour UTC", printable(call)),
            (LEFT, top + ROW / 2),
            (FONT, 17),
        ))?;
        for hour in 0..24 {
            area.draw(&Text::new(
                format!("{hour:02}"),
                (LEFT + CELL * hour + 14, top + 3 * ROW / 2 + 2),
                (FONT, 14),
            ))?;
        }
        top += 5 * ROW / 2;
        for frequency in path.frequencies.iter().rev() {
            area.draw(&Text::new(kilohertz(frequency.hz), (20, top + 4), (FONT, 15)))?;
            for (hour, cell) in (0..).zip(frequency.hours) {
                let (colour, label) = match cell {
                    None => (HSLColor(0.0, 0.0, 0.95), String::new()),
                    Some((level_db, _)) if level_db < CLOSED_DB + 5.0 => {
                        (HSLColor(0.0, 0.0, 0.7), "x".into())
                    }
                    Some((level_db, _)) => {
                        let share = ((level_db - LEVELS_DB.0) / (LEVELS_DB.1 - LEVELS_DB.0)).clamp(0.0, 1.0);
                        (HSLColor(f64::from(share) / 3.0, 0.7, 0.68), format!("{}", level_db.round() as i32))
                    }
                };
                let left = LEFT + CELL * hour;
                area.draw(&Rectangle::new([(left, top), (left + CELL - 2, top + ROW - 2)], colour.filled()))?;
                area.draw(&Text::new(label, (left + 14, top + 4), (FONT, 14)))?;
            }
            top += ROW;
        }
        top += ROW / 2;
    }
    Ok(())
}
