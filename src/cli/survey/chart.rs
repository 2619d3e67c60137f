//! The picture: a spectrogram, and under it the figures on the same axis of time.

use std::error::Error;
use std::ops::Range;

use plotters::coord::Shift;
use plotters::prelude::*;

use super::frequencies;
use super::history::{History, Series};
use crate::dsp::level::{db, quantile};
use crate::sim::picture::{FONT, Picture, Raster};
use crate::station::logbook::utc;
use crate::survey::Spectrogram;
use crate::text::clock;

const WIDTH: u32 = 1200;
const SPECTROGRAM_HEIGHT: u32 = 400;
const STRIP_HEIGHT: u32 = 92;
const AXIS_HEIGHT: u32 = 46;
const LABELS_WIDTH: u32 = 78;
/// The colours span at least and at most this.
const RANGES_DB: (f32, f32) = (25.0, 60.0);
const COLOURS: [[f32; 3]; 5] = [
    [8.0, 8.0, 40.0],
    [40.0, 70.0, 150.0],
    [30.0, 160.0, 140.0],
    [200.0, 220.0, 60.0],
    [255.0, 255.0, 230.0],
];
/// Each strip's series, title, scale, least span, and whether it starts from zero.
const STRIPS: [(Series, &str, f64, f64, bool); 5] = [
    (Series::NoiseDbfs, "Noise, dBFS", 1.0, 6.0, false),
    (Series::Occupancy, "Occupied, %", 100.0, 10.0, true),
    (Series::CrashesPerMinute, "Crashes a minute", 1.0, 10.0, true),
    (Series::CarrierSnrDb, "Strongest carrier: SNR, dB", 1.0, 6.0, false),
    (Series::DopplerSpreadHz, "Strongest carrier: Doppler spread, Hz", 1.0, 0.5, true),
];
/// The distances between the marks of the time axis that may be chosen.
const TICKS_S: [f64; 15] =
    [1., 2., 5., 10., 30., 60., 120., 300., 600., 1800., 3600., 10_800., 21_600., 43_200., 86_400.];

pub struct Chart {
    pub title: String,
    pub history: History,
    /// With the seconds that it covers.
    pub spectrogram: Option<(Spectrogram, f64)>,
}

impl Chart {
    fn strips(&self) -> impl Iterator<Item = (Series, &'static str, f64, f64, bool)> {
        STRIPS.into_iter().filter(|strip| self.history.points().any(|point| point.value(strip.0).is_some()))
    }

    fn times_s(&self) -> Range<f64> {
        let start_s = self.history.points().next().map_or(0.0, |point| point.start_s);
        let end_s = self.history.points().map(|point| point.end_s).fold(start_s + 1.0, f64::max);
        start_s..self.spectrogram.as_ref().map_or(end_s, |(_, length_s)| start_s + length_s)
    }

    fn label(&self, time_s: f64) -> String {
        let (times, date) = (self.times_s(), utc(time_s as u64));
        match times.end - times.start {
            _ if !self.history.is_dated => clock(time_s),
            ..600.0 => date[11..19].into(),
            ..86_400.0 => date[11..16].into(),
            _ => date[5..16].replace('T', " "),
        }
    }
}

impl Picture for Chart {
    fn size(&self) -> (u32, u32) {
        let top = if self.spectrogram.is_some() { SPECTROGRAM_HEIGHT } else { 0 };
        (
            WIDTH,
            36 + top
                + STRIP_HEIGHT * self.strips().count() as u32
                + AXIS_HEIGHT
                + frequencies::height(&self.history.propagation),
        )
    }

    fn draw<B: DrawingBackend<ErrorType: 'static>>(
        &self,
        area: &DrawingArea<B, Shift>,
    ) -> Result<Option<Raster>, Box<dyn Error>> {
        let times = self.times_s();
        let tick_s = TICKS_S.into_iter().find(|tick_s| (times.end - times.start) / tick_s < 12.0);
        let tick_s = tick_s.unwrap_or(86_400.0 * ((times.end - times.start) / 864_000.0).ceil());
        let ticks: Vec<f64> = ((times.start / tick_s).ceil() as i64..=(times.end / tick_s) as i64)
            .map(|tick| tick as f64 * tick_s)
            .collect();
        area.draw(&Text::new(self.title.as_str(), (LABELS_WIDTH as i32, 10), (FONT, 19)))?;
        let (mut rest, mut raster) = (area.split_vertically(36).1, None);
        let mut panel = |height: u32, values: Range<f64>, labels: usize| {
            let own;
            (own, rest) = rest.split_vertically(height);
            let mut chart = (ChartBuilder::on(&own).margin_top(6).margin_bottom(6).margin_right(24))
                .y_label_area_size(LABELS_WIDTH)
                .build_cartesian_2d(times.clone(), values.clone())?;
            let label = |value: &f64| format!("{}", (value * 100.0).round() / 100.0 + 0.0);
            let mut mesh = chart.configure_mesh();
            mesh.disable_x_mesh()
                .max_light_lines(0)
                .label_style((FONT, 15))
                .y_labels(labels)
                .y_label_formatter(&label)
                .draw()?;
            chart.draw_series(ticks.iter().map(|&tick| {
                PathElement::new([(tick, values.start), (tick, values.end)], BLACK.mix(0.15))
            }))?;
            Ok::<_, Box<dyn Error>>((chart.plotting_area().clone(), own))
        };
        let mut across = 0..0;
        if let Some((spectrogram, _)) = &self.spectrogram {
            let (plot, own) = panel(SPECTROGRAM_HEIGHT, 0.0..Spectrogram::TOP_HZ, 8)?;
            own.draw(&Text::new("Hz", (8, SPECTROGRAM_HEIGHT as i32 / 2), (FONT, 15)))?;
            let (columns, rows) = plot.get_pixel_range();
            raster = Some(painted(spectrogram, columns.clone(), rows));
            across = columns;
        }
        for (series, title, scale, least_span, is_from_zero) in self.strips() {
            let points =
                || self.history.points().filter_map(|point| Some((point, scale * point.value(series)?)));
            let (low, high) = points()
                .fold((f64::MAX, f64::MIN), |(low, high), (_, value)| (low.min(value), high.max(value)));
            let span = (high - if is_from_zero { 0.0 } else { low }).max(least_span);
            let bottom = if is_from_zero { 0.0 } else { (low + high - span) / 2.0 - 0.1 * span };
            // The top third is left for the title.
            let (plot, own) = panel(STRIP_HEIGHT, bottom..bottom + 1.55 * span, 4)?;
            for run in points()
                .collect::<Vec<_>>()
                .chunk_by(|a, b| b.0.start_s < 2.0 * a.0.end_s - a.0.start_s - 0.5)
            {
                let steps =
                    run.iter().flat_map(|&(point, value)| [(point.start_s, value), (point.end_s, value)]);
                plot.draw(&PathElement::new(
                    steps.collect::<Vec<_>>(),
                    RGBColor(20, 90, 190).stroke_width(2),
                ))?;
            }
            own.draw(&Text::new(title, (LABELS_WIDTH as i32 + 8, 8), (FONT, 15)))?;
            across = plot.get_pixel_range().0;
        }
        for &tick in &ticks {
            let (share, label) = ((tick - times.start) / (times.end - times.start), self.label(tick));
            let x = across.start + (share * across.len() as f64) as i32 - 4 * label.len() as i32;
            rest.draw(&Text::new(label, (x, 2), (FONT, 15)))?;
        }
        let axis = if self.history.is_dated {
            format!("UTC, from {}", &utc(times.start as u64)[..10])
        } else {
            "Time".into()
        };
        rest.draw(&Text::new(axis, (WIDTH as i32 / 2 - 20, 24), (FONT, 15)))?;
        frequencies::draw(&self.history.propagation, &rest.split_vertically(AXIS_HEIGHT).1)?;
        Ok(raster)
    }
}

fn painted(spectrogram: &Spectrogram, columns: Range<i32>, rows: Range<i32>) -> Raster {
    let levels_db: Vec<f32> = spectrogram.powers(columns.len(), rows.len()).into_iter().map(db).collect();
    let mut sounds: Vec<f32> = levels_db.iter().copied().filter(|&level| level > -150.0).collect();
    let (low_db, top_db) = (quantile(&mut sounds, 0.2) - 6.0, quantile(&mut sounds, 0.999));
    let bottom_db = low_db.max(top_db - RANGES_DB.1);
    let range_db = (top_db - bottom_db).max(RANGES_DB.0);
    let colour = |level_db: &f32| {
        let place = ((level_db - bottom_db) / range_db).clamp(0.0, 0.999) * (COLOURS.len() - 1) as f32;
        let (from, to) = (COLOURS[place as usize], COLOURS[place as usize + 1]);
        [0, 1, 2].map(|part| (from[part] + (to[part] - from[part]) * place.fract()) as u8)
    };
    Raster {
        corner: (columns.start, rows.start),
        size: (columns.len() as u32, rows.len() as u32),
        pixels: levels_db.iter().flat_map(colour).collect(),
    }
}
