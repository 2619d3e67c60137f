//! A table as curves in a picture.

use plotters::coord::Shift;
use plotters::prelude::*;

use super::table::{Plot, Table};
use crate::sim::picture::{Picture, PictureError, PictureFormat, Raster};

impl Plot {
    /// Where a value lies on the vertical axis, if anywhere.
    fn height(&self, value: f64) -> Option<f64> {
        Some(if self.logarithmic { value.log10() } else { value }).filter(|height| height.is_finite())
    }
}

/// Why a table could not be drawn.
#[derive(Debug, thiserror::Error)]
pub enum PlotError {
    /// It has no plot, or no points.
    #[error("this result has no curve to plot; leave out --plot")]
    Nothing,
    /// The drawing library failed.
    #[error(transparent)]
    Drawing(#[from] PictureError),
}

struct Point {
    x: f64,
    y: f64,
    interval: Option<(f64, f64)>,
}

struct Curve {
    name: String,
    points: Vec<Point>,
}

impl Table {
    /// The table drawn as its [`Plot`] says.
    pub fn to_picture(&self, format: PictureFormat) -> Result<Vec<u8>, PlotError> {
        let plot = self.plot.ok_or(PlotError::Nothing)?;
        let curves = self.curves(&plot);
        if curves.is_empty() {
            return Err(PlotError::Nothing);
        }
        Ok(format.render(&Graph { title: &self.title, plot, curves })?)
    }

    fn curves(&self, plot: &Plot) -> Vec<Curve> {
        let groups: Vec<_> = plot.group_by.iter().map(|name| self.column(name)).collect();
        let mut curves: Vec<Curve> = Vec::new();
        for column in plot.y {
            for (row, (x, cell)) in self.column(plot.x).into_iter().zip(self.column(column)).enumerate() {
                let (Some(x), Some(y)) = (x.number(), cell.number().and_then(|y| plot.height(y))) else {
                    continue;
                };
                let bounds = cell.rate().map(|rate| rate.interval());
                let interval = bounds.and_then(|(low, high)| plot.height(low).zip(plot.height(high)));
                let mut words: Vec<String> = groups.iter().map(|group| group[row].to_string()).collect();
                if plot.y.len() > 1 || words.is_empty() {
                    words.push((*column).to_owned());
                }
                let (name, point) = (words.join(" "), Point { x, y, interval });
                match curves.iter_mut().find(|curve| curve.name == name) {
                    Some(curve) => curve.points.push(point),
                    None => curves.push(Curve { name, points: vec![point] }),
                }
            }
        }
        curves.iter_mut().for_each(|curve| curve.points.sort_by(|a, b| a.x.total_cmp(&b.x)));
        curves
    }
}

/// The range of the values with a little room at both ends.
fn span(values: impl Iterator<Item = f64>) -> std::ops::Range<f64> {
    let (low, high) =
        values.fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)));
    let room = if high > low { 0.05 * (high - low) } else { 0.5 };
    low - room..high + room
}

struct Graph<'a> {
    title: &'a str,
    plot: Plot,
    curves: Vec<Curve>,
}

impl Picture for Graph<'_> {
    fn size(&self) -> (u32, u32) {
        (1000, 620)
    }

    fn draw<B: DrawingBackend<ErrorType: 'static>>(
        &self,
        picture: &DrawingArea<B, Shift>,
    ) -> Result<Option<Raster>, Box<dyn std::error::Error>> {
        let Self { title, plot, curves } = self;
        let points = || curves.iter().flat_map(|curve| &curve.points);
        let mut heights = span(points().map(|point| point.y));
        if plot.logarithmic {
            heights = heights.start.floor()..heights.end.ceil();
        }
        let labels = if plot.logarithmic { (heights.end - heights.start) as usize + 1 } else { 10 };
        let (graph, legend) = picture.titled(title, ("sans-serif", 18))?.split_horizontally(740);
        let mut chart = ChartBuilder::on(&graph)
            .margin(12)
            .x_label_area_size(44)
            .y_label_area_size(70)
            .build_cartesian_2d(span(points().map(|point| point.x)), heights)?;
        let label = |height: &f64| {
            if plot.logarithmic {
                format!("1e{height:.0}")
            } else {
                format!("{}", (height * 1e4).round() / 1e4)
            }
        };
        let mut mesh = chart.configure_mesh();
        mesh.max_light_lines(0).label_style(("sans-serif", 15)).y_labels(labels).y_label_formatter(&label);
        mesh.x_desc(plot.x).y_desc(if let [only] = plot.y { only } else { "" }).draw()?;
        for (index, curve) in curves.iter().enumerate() {
            let colour =
                HSLColor((index as f64 * 0.382 + 0.6).fract(), 0.75, 0.34 + 0.08 * (index % 3) as f64);
            let places = || curve.points.iter().map(|point| (point.x, point.y));
            chart.draw_series(LineSeries::new(places(), colour.stroke_width(2)))?;
            chart.draw_series(places().map(|place| Circle::new(place, 3, colour.filled())))?;
            chart.draw_series(curve.points.iter().filter_map(|point| {
                let (low, high) = point.interval?;
                Some(PathElement::new([(point.x, low), (point.x, high)], colour))
            }))?;
            let line = 20 + 18 * index as i32;
            legend.draw(&PathElement::new([(0, line), (20, line)], colour.stroke_width(3)))?;
            legend.draw(&Text::new(curve.name.as_str(), (26, line - 6), ("sans-serif", 15)))?;
        }
        Ok(None)
    }
}
