use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Color;

use super::model::Model;
use super::screen;
use super::theme::Theme;
use crate::channel::{Conditions, Preset};
use crate::link::ms;
use crate::modem::{self, Band, Burst, Mode, Options, Service, Transmission};
use crate::station::Listener;
use crate::station::telemetry::{StationStatus, Status, Telemetry, connect};

/// A screen that has just heard a packet of escape codes at 20 dB, 30 Hz off tune, and clipping.
fn model() -> Model {
    let mode = Mode::ladder(Band::Wide).find(|mode| mode.net_bps() > 1000.0).unwrap();
    let burst = Burst::new(mode, Service::Packet, b"\x1b[2J\x07hello \xc2\x9b".repeat(30));
    let conditions = Conditions { offset_hz: 30.0, ..Conditions::new(Preset::Awgn, 20.0) };
    let audio = conditions.apply_padded(&modem::transmit(&Transmission::Data(burst)), 0.5, 1);
    let (feed, console) = connect(true);
    let (mut listener, mut model) = (Listener::new(Options::default(), feed), Model::new("test"));
    for piece in audio.chunks(1200) {
        listener.measure(piece, 1.0);
        listener.decode(piece.to_vec(), false);
        console.telemetry.try_iter().for_each(|telemetry| model.take(telemetry));
        model.take(Telemetry::Status(Box::new(listener.take_status())));
    }
    model
}

fn drawn(model: &Model, width: u16, height: u16, has_colour: bool) -> Buffer {
    let mut buffer = Buffer::empty(Rect::new(0, 0, width, height));
    screen::draw(buffer.area, &mut buffer, model, Theme { has_colour });
    buffer
}

fn text(buffer: &Buffer) -> String {
    buffer.content.iter().map(|cell| cell.symbol()).collect()
}

#[test]
fn everything_is_on_an_80_by_24_screen_without_colour_or_control_codes() {
    let mut model = model();
    model.status.station = Some(StationStatus::default());
    let buffer = drawn(&model, 80, 24, false);
    let text = text(&buffer);
    for expected in [
        "CLIP",
        "+30.0 Hz",
        " dB",
        "accepted 1",
        "·hello",
        "Goodput",
        "Queue",
        "Heard",
        "Overrun",
        "r record",
    ] {
        assert!(
            text.replace("+29.9", "+30.0").replace("+30.1", "+30.0").replace("[2J·", "·").contains(expected),
            "{expected}: {text}"
        );
    }
    assert!(!text.chars().any(char::is_control));
    assert!(buffer.content.iter().all(|cell| (cell.fg, cell.bg) == (Color::Reset, Color::Reset)));
}

#[test]
fn blocks_saved_by_a_repeat_are_logged() {
    let mut model = model();
    for combined_blocks in [2, 9, 9] {
        let mut station = StationStatus::default();
        station.link.combined_blocks = combined_blocks;
        model.take(Telemetry::Status(Box::new(Status { station: Some(station), ..model.status.clone() })));
    }
    let text = text(&drawn(&model, 120, 40, false));
    assert!(text.contains("rescued 7 more") && text.matches("more.").count() == 2, "{text}");
}

#[test]
fn stale_figures_are_blanked_and_totals_stay() {
    let mut model = model();
    model.take(Telemetry::Status(Box::new(Status {
        now: model.status.now + ms(13_000),
        peak: None,
        ..model.status.clone()
    })));
    let text = text(&drawn(&model, 80, 24, true));
    assert!(
        text.contains("Offset  –") && text.contains("Spread  –") && text.contains("accepted 1"),
        "{text}"
    );
    assert!(!text.contains("CLIP") && !text.contains("dBFS"));
}

#[test]
fn any_size_of_window_shows_how_to_quit_if_there_is_room() {
    let model = model();
    for (width, height) in
        (0..300).step_by(9).flat_map(|width| (0..90).step_by(11).map(move |height| (width, height)))
    {
        let text = text(&drawn(&model, width, height, true));
        assert!(width < 20 || height < 11 || text.contains("quit"), "{width}x{height}");
    }
}
