//! The result of an experiment, as text, CSV or JSON.

use std::fmt;

use serde_json::{Map, Value, json};

use super::rate::Rate;

/// One value, and how a reader should see it. CSV and JSON carry it unrounded.
#[derive(Clone, Debug, PartialEq)]
pub enum Cell {
    /// Not measured, or not applicable.
    Empty,
    /// A name or remark.
    Text(String),
    /// A number with this many decimals.
    Fixed(f64, usize),
    /// A small number, as 1.2e-3.
    Scientific(f64),
    /// A measured error rate with its 95% interval, as 1.2e-3 ±8%.
    Rate(Rate),
    /// A measured share with its 95% interval, as 93.0% (86-97).
    Percent(Rate),
}

impl Cell {
    /// A whole number.
    pub fn count(count: usize) -> Self {
        Self::Fixed(count as f64, 0)
    }

    /// Anything that prints.
    pub fn text(text: impl ToString) -> Self {
        Self::Text(text.to_string())
    }

    /// Its value, if it is a finite number.
    pub fn number(&self) -> Option<f64> {
        match *self {
            Self::Empty | Self::Text(_) => None,
            Self::Fixed(value, _) | Self::Scientific(value) => value.is_finite().then_some(value),
            Self::Rate(rate) | Self::Percent(rate) => (rate.chances > 0).then(|| rate.share()),
        }
    }

    pub(super) fn rate(&self) -> Option<Rate> {
        match *self {
            Self::Rate(rate) | Self::Percent(rate) => Some(rate),
            _ => None,
        }
    }

    fn json(&self) -> Value {
        match (self, self.number()) {
            (Self::Text(text), _) => json!(text),
            (Self::Fixed(_, 0), Some(whole)) if whole.fract() == 0.0 => json!(whole as i64),
            (_, number) => json!(number),
        }
    }
}

impl fmt::Display for Cell {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&match self {
            Self::Empty => "-".to_owned(),
            Self::Rate(rate) | Self::Percent(rate) if rate.chances == 0 => "-".to_owned(),
            Self::Text(text) => text.clone(),
            Self::Fixed(value, decimals) => format!("{value:.decimals$}"),
            Self::Scientific(value) => format!("{value:.1e}"),
            Self::Rate(rate) if rate.events == 0 => format!("0 (<{:.0e})", rate.interval().1),
            Self::Rate(rate) => {
                let (low, high) = rate.interval();
                format!("{:.1e} ±{:.0}%", rate.share(), 50.0 * (high - low) / rate.share())
            }
            Self::Percent(rate) => {
                let (low, high) = rate.interval();
                let decimals = if high < 0.05 { 2 } else { 0 };
                let bounds = format!("{:.decimals$}-{:.decimals$}", 100.0 * low, 100.0 * high);
                format!("{:.*}% ({bounds})", decimals.max(1), 100.0 * rate.share())
            }
        })
    }
}

/// Which columns of a table to draw.
#[derive(Clone, Copy, Debug)]
pub struct Plot {
    pub(super) x: &'static str,
    pub(super) y: &'static [&'static str],
    pub(super) group_by: &'static [&'static str],
    pub(super) logarithmic: bool,
}

impl Plot {
    /// A curve for each of the `y` columns and each set of rows that agree in the `group_by` ones.
    pub fn linear(x: &'static str, y: &'static [&'static str], group_by: &'static [&'static str]) -> Self {
        Self { x, y, group_by, logarithmic: false }
    }

    /// The same on a logarithmic vertical axis.
    pub fn logarithmic(
        x: &'static str,
        y: &'static [&'static str],
        group_by: &'static [&'static str],
    ) -> Self {
        Self { logarithmic: true, ..Self::linear(x, y, group_by) }
    }
}

/// Rows of cells under named columns.
#[derive(Clone, Debug)]
pub struct Table {
    pub(super) title: String,
    pub(super) columns: Vec<&'static str>,
    pub(super) rows: Vec<Vec<Cell>>,
    notes: Vec<String>,
    /// How to draw it, if it can be drawn.
    pub plot: Option<Plot>,
}

impl Table {
    /// An empty table. Column names are the keys of CSV and JSON: lower case, with their units.
    pub fn new(title: impl Into<String>, columns: &[&'static str]) -> Self {
        Self {
            title: title.into(),
            columns: columns.to_vec(),
            rows: Vec::new(),
            notes: Vec::new(),
            plot: None,
        }
    }

    /// The table with a way to draw it.
    pub fn with_plot(self, plot: Plot) -> Self {
        Self { plot: Some(plot), ..self }
    }

    /// Adds a row, which has a cell for each column.
    pub fn push(&mut self, row: impl IntoIterator<Item = Cell>) {
        let row: Vec<Cell> = row.into_iter().collect();
        assert_eq!(row.len(), self.columns.len(), "a row of {:?}", self.title);
        self.rows.push(row);
    }

    /// Adds a line to print under the text.
    pub fn note(&mut self, note: impl Into<String>) {
        self.notes.push(note.into());
    }

    /// The cells of a column, top to bottom; none if there is no such column.
    pub fn column(&self, name: &str) -> Vec<&Cell> {
        let index = self.columns.iter().position(|column| *column == name);
        index.map_or_else(Vec::new, |index| self.rows.iter().map(|row| &row[index]).collect())
    }

    /// Each column as values; one of rates is followed by its bounds and counts.
    fn fields(&self) -> Vec<(String, Vec<Value>)> {
        let mut fields = Vec::new();
        for name in &self.columns {
            let cells = self.column(name);
            fields.push(((*name).to_owned(), cells.iter().map(|cell| cell.json()).collect()));
            if cells.iter().any(|cell| cell.rate().is_some()) {
                let mut add = |suffix: &str, part: fn(Rate) -> Value| {
                    let values = cells.iter().map(|cell| cell.rate().map_or(Value::Null, part));
                    fields.push((format!("{name}_{suffix}"), values.collect()));
                };
                add("low", |rate| json!(rate.interval().0));
                add("high", |rate| json!(rate.interval().1));
                add("count", |rate| json!(rate.events));
                add("of", |rate| json!(rate.chances));
            }
        }
        fields
    }

    /// A line of column names and a line for each row.
    pub fn to_csv(&self) -> String {
        let field = |value: &Value| match value {
            Value::Null => String::new(),
            Value::String(text) if text.contains([',', '"', '\n']) => {
                format!("\"{}\"", text.replace('"', "\"\""))
            }
            Value::String(text) => text.clone(),
            number => number.to_string(),
        };
        let fields = self.fields();
        let header = fields.iter().map(|(name, _)| name.clone()).collect::<Vec<_>>();
        let rows =
            (0..self.rows.len()).map(|row| fields.iter().map(|(_, values)| field(&values[row])).collect());
        std::iter::once(header).chain(rows).map(|line: Vec<String>| line.join(",") + "\n").collect()
    }

    /// One object with `title`, `rows` and `notes`.
    pub fn to_json(&self) -> String {
        let fields = self.fields();
        let rows: Vec<Map<String, Value>> = (0..self.rows.len())
            .map(|row| fields.iter().map(|(name, values)| (name.clone(), values[row].clone())).collect())
            .collect();
        format!("{:#}\n", json!({ "title": self.title, "rows": rows, "notes": self.notes }))
    }
}

impl fmt::Display for Table {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut lines = vec![String::new(); self.rows.len() + 1];
        for name in &self.columns {
            let cells = self.column(name);
            let texts: Vec<String> =
                std::iter::once((*name).to_owned()).chain(cells.iter().map(ToString::to_string)).collect();
            let width = texts.iter().map(|text| text.chars().count()).max().unwrap_or(0);
            let words = cells.iter().all(|cell| cell.number().is_none());
            for (line, text) in lines.iter_mut().zip(texts) {
                *line += &if words { format!("{text:<width$}  ") } else { format!("{text:>width$}  ") };
            }
        }
        writeln!(formatter, "{}\n", self.title)?;
        lines.iter().try_for_each(|line| writeln!(formatter, "{}", line.trim_end()))?;
        if !self.notes.is_empty() {
            writeln!(formatter, "\n{}", self.notes.join("\n"))?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn table() -> Table {
        let mut table = Table::new("Errors", &["channel", "snr_db", "ber"]).with_plot(Plot::logarithmic(
            "snr_db",
            &["ber"],
            &["channel"],
        ));
        table.push([Cell::text("a, b"), Cell::Fixed(3.0, 1), Cell::Rate(Rate::new(400, 10_000))]);
        table.push([Cell::text("c"), Cell::Fixed(10.0, 1), Cell::Empty]);
        table
    }

    #[test]
    fn text_is_aligned() {
        let expected = "Errors\n\nchannel  snr_db          ber\na, b        3.0  4.0e-2 ±10%\nc          10.0            -\n";
        assert_eq!(table().to_string(), expected);
    }

    #[test]
    fn csv_and_json_carry_intervals_and_counts() {
        let csv = table().to_csv();
        let lines: Vec<&str> = csv.lines().collect();
        assert_eq!(lines[0], "channel,snr_db,ber,ber_low,ber_high,ber_count,ber_of");
        assert!(lines[1].starts_with("\"a, b\",3.0,0.04,0.036") && lines[1].ends_with(",400,10000"));
        assert_eq!(lines[2], "c,10.0,,,,,");
        let json: Value = serde_json::from_str(&table().to_json()).unwrap();
        assert_eq!(json["rows"][0]["ber_count"], 400);
        assert!(json["rows"][1]["ber"].is_null());
    }

    #[test]
    fn a_plot_names_its_curves() {
        let svg =
            String::from_utf8(table().to_picture(crate::sim::picture::PictureFormat::Svg).unwrap()).unwrap();
        assert!(svg.contains("<svg") && svg.contains("a, b"));
    }
}
