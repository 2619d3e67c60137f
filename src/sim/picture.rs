//! Pictures as PNG or SVG, from one piece of drawing code.

use std::error::Error;
use std::path::Path;
use std::sync::Once;

use base64::Engine;
use plotters::coord::Shift;
use plotters::prelude::*;

/// The one font. It is built in, so a PNG needs none on the system.
pub const FONT: &str = "sans-serif";

/// Why a picture could not be made.
#[derive(Debug, thiserror::Error)]
pub enum PictureError {
    #[error("a plot is PNG or SVG; end its name in .png or .svg, not .{0}")]
    Extension(String),
    #[error("cannot draw the plot: {0}")]
    Drawing(String),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PictureFormat {
    Png,
    Svg,
}

/// Pixels to lay into a picture: red, green and blue, row by row.
pub struct Raster {
    pub corner: (i32, i32),
    pub size: (u32, u32),
    pub pixels: Vec<u8>,
}

/// Something that can be drawn.
pub trait Picture {
    fn size(&self) -> (u32, u32);

    /// Draws the lines and text, and returns any pixels that go on top.
    fn draw<B: DrawingBackend<ErrorType: 'static>>(
        &self,
        area: &DrawingArea<B, Shift>,
    ) -> Result<Option<Raster>, Box<dyn Error>>;
}

impl PictureFormat {
    /// The format that a file's name asks for; SVG if it has no extension.
    pub fn of(path: &Path) -> Result<Self, PictureError> {
        match path.extension().map(|extension| extension.to_string_lossy().to_lowercase()).as_deref() {
            Some("png") => Ok(Self::Png),
            Some("svg") | None => Ok(Self::Svg),
            Some(other) => Err(PictureError::Extension(other.into())),
        }
    }

    /// The bytes of the file.
    pub fn render(self, picture: &impl Picture) -> Result<Vec<u8>, PictureError> {
        static FONT_LOADED: Once = Once::new();
        FONT_LOADED.call_once(|| {
            _ = plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular())
        });
        let file = if self == Self::Png { as_png(picture) } else { as_svg(picture) };
        file.map_err(|error| PictureError::Drawing(error.to_string()))
    }
}

fn on_white<B: DrawingBackend<ErrorType: 'static>>(
    picture: &impl Picture,
    backend: B,
) -> Result<Option<Raster>, Box<dyn Error>> {
    let area = backend.into_drawing_area();
    area.fill(&WHITE)?;
    let raster = picture.draw(&area)?;
    area.present()?;
    Ok(raster)
}

fn as_png(picture: &impl Picture) -> Result<Vec<u8>, Box<dyn Error>> {
    let size = picture.size();
    let mut pixels = vec![0; 3 * (size.0 * size.1) as usize];
    if let Some(raster) = on_white(picture, BitMapBackend::with_buffer(&mut pixels, size))? {
        BitMapBackend::with_buffer(&mut pixels, size).blit_bitmap(
            raster.corner,
            raster.size,
            &raster.pixels,
        )?;
    }
    encode_png(size, &pixels)
}

fn as_svg(picture: &impl Picture) -> Result<Vec<u8>, Box<dyn Error>> {
    let mut svg = String::new();
    if let Some(Raster { corner: (x, y), size, pixels }) =
        on_white(picture, SVGBackend::with_string(&mut svg, picture.size()))?
    {
        let (data, (width, height)) =
            (base64::prelude::BASE64_STANDARD.encode(encode_png(size, &pixels)?), size);
        let image = format!(
            r#"<image x="{x}" y="{y}" width="{width}" height="{height}" href="data:image/png;base64,{data}"/>"#
        );
        svg.insert_str(svg.rfind("</svg>").unwrap_or(svg.len()), &image);
    }
    Ok(svg.into_bytes())
}

fn encode_png((width, height): (u32, u32), pixels: &[u8]) -> Result<Vec<u8>, Box<dyn Error>> {
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, width, height);
    encoder.set_color(png::ColorType::Rgb);
    encoder.write_header()?.write_image_data(pixels)?;
    Ok(file)
}
