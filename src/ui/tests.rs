use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Color;

use super::model::{Model, View};
use super::operator::{Field, Focus, Operator};
use super::screen;
use super::theme::Theme;
use crate::channel::{Conditions, Neighbour, Preset};
use crate::dsp::ms;
use crate::modem::packet::PacketReceiver;
use crate::modem::packet::{Modulator, PacketMode, ax25};
use crate::modem::{self, Band, Burst, Mode, Options, Service, Transmission};
use crate::station::Listener;
use crate::station::operators::{LinkState, Report};
use crate::station::others::Other;
use crate::station::telemetry::{StationStatus, Status, Telemetry, connect};

/// A screen that has just heard a packet of escape codes at 20 dB, 30 Hz off tune, and clipping.
fn model() -> Model {
    let mode = Mode::ladder(Band::Wide).find(|mode| mode.net_bps() > 1000.0).unwrap();
    let burst = Burst::new(mode, Service::Packet, b"\x1b[2J\x07hello \xc2\x9b".repeat(30));
    let conditions = Conditions { offset_hz: 30.0, ..Conditions::new(Preset::Awgn, 20.0) };
    after_hearing(&conditions.apply_padded(&modem::transmit(&Transmission::Data(burst)), 0.5, 1), None)
}

fn after_hearing(audio: &[f32], packets: Option<PacketMode>) -> Model {
    let (feed, console) = connect(true);
    let (mut listener, mut model) = (Listener::new(Options::default(), feed), Model::new("test"));
    let receiver = |mode| Other::Packet(Box::new(PacketReceiver::new(mode)));
    listener.hear_others(Box::new(move || packets.into_iter().map(receiver).collect()));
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
        "keyed 0% power 0%",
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
    let mut model = model();
    model.take(Telemetry::Channel(Box::default()));
    for (width, height) in
        (0..300).step_by(9).flat_map(|width| (0..90).step_by(11).map(move |height| (width, height)))
    {
        model.view = model.view.next();
        let text = text(&drawn(&model, width, height, true));
        assert!(width < 20 || height < 11 || text.contains("quit"), "{width}x{height}");
    }
}

#[test]
fn with_no_signal_the_channel_is_shown_with_advice() {
    let tone: Vec<f32> =
        (0..ms(6000)).map(|n| 0.02 * (n as f32 * std::f32::consts::FRAC_PI_4).sin()).collect();
    let conditions = Conditions { passband_hz: Some((1000.0, 2000.0)), ..Conditions::new(Preset::Awgn, 0.0) };
    let model = after_hearing(&conditions.apply(&tone, 1), None);
    for (width, height) in [(80, 24), (140, 40)] {
        let text = text(&drawn(&model, width, height, false));
        for expected in ["Passband", "1500 Hz", "0 crashes a minute", "too narrow"] {
            assert!(text.contains(expected) && !text.contains("Tones"), "{expected}: {text}");
        }
    }
}

#[test]
fn two_paths_are_two_spots() {
    let burst = Burst::new("wide-10".parse().unwrap(), Service::Packet, vec![7; 1000]);
    let audio = Conditions::new(Preset::Poor, 25.0).apply_padded(
        &modem::transmit(&Transmission::Data(burst)),
        0.5,
        1,
    );
    let mut model = after_hearing(&audio, None);
    model.view = View::Paths;
    let mut buffer = Buffer::empty(Rect::new(0, 0, 50, 12));
    super::paths::draw(buffer.area, &mut buffer, &model, Theme { has_colour: false });
    let bright: Vec<u16> =
        (1..49).filter(|&x| (1..10).any(|y| "▓█".contains(buffer[(x, y)].symbol()))).collect();
    let spots: Vec<u16> = bright.chunk_by(|a, b| b - a == 1).map(|spot| spot[spot.len() / 2]).collect();
    // Four columns to a millisecond.
    assert!(matches!(spots[..], [first, second] if (7..=9).contains(&(second - first))), "{spots:?}");
}

#[test]
fn a_packet_frame_is_a_monitor_line() {
    let frame = ax25::parse_line("N0AAA>APZ001,WIDE1-1:hi<0x1b>").unwrap();
    let sent = Modulator::new(PacketMode::Afsk300, None).transmit(&[frame]);
    let audio = Conditions::new(Preset::Awgn, 5.0).apply_padded(&sent, 1.0, 1);
    let text = text(&drawn(&after_hearing(&audio, Some(PacketMode::Afsk300)), 80, 24, false));
    for expected in ["N0AAA>APZ001,WIDE1-1:hi<0x1b>", "clean, 100.0% sure", "Heard   N0AAA", "accepted 1"] {
        assert!(text.contains(expected), "{expected}: {text}");
    }
}

fn in_a_chat() -> Model {
    let (mut model, mut operator, peer) = (model(), Operator::default(), String::from("N0BBB"));
    operator.handle_report(
        Report::Link {
            state: LinkState::Connected,
            peer: peer.clone(),
            owner: String::new(),
            yours: true,
            chat: true,
        },
        0.0,
    );
    operator.handle_report(Report::Text { from: peer, text: "\x1b]0;x\x07\u{202e}73".into() }, 0.0);
    operator.line = Field::new(&"漢é".repeat(100));
    model.operator = Some(operator);
    model
}

#[test]
fn text_from_the_air_stays_text_in_the_chat() {
    let text = text(&drawn(&in_a_chat(), 80, 24, false));
    assert!(
        text.contains("N0BBB: ·]0;x··73")
            && text.contains("Ctrl-D hang up")
            && !text.chars().any(char::is_control),
        "{text}"
    );
}

#[test]
fn every_prompt_fits_any_window() {
    let mut model = in_a_chat();
    let prompts = [
        Focus::Callsign(Field::new("N0"), None),
        Focus::Path(Field::default(), vec!["a".repeat(99); 20]),
        Focus::Chat,
    ];
    for (index, (width, height)) in
        [(0, 0), (64, 22), (80, 24), (65, 60), (200, 23), (200, 60)].into_iter().enumerate()
    {
        for focus in &prompts {
            model.operator.as_mut().unwrap().focus = focus.clone();
            model.shows_help = index % 2 == 0;
            assert!(width == 0 || text(&drawn(&model, width, height, true)).contains("Esc"));
        }
    }
}

#[test]
fn an_attached_screen_is_the_same_as_the_stations_own() {
    let burst = Burst::new("wide-10".parse().unwrap(), Service::Packet, b"hello".repeat(200));
    let audio = Conditions::new(Preset::Poor, 15.0).apply_padded(
        &modem::transmit(&Transmission::Data(burst)),
        0.5,
        1,
    );
    let (feed, console) = connect(true);
    let (mut listener, mut models) =
        (Listener::new(Options::default(), feed), [Model::new(""), Model::new("")]);
    for piece in audio.chunks(1200) {
        listener.measure(piece, 0.5);
        listener.decode(piece.to_vec(), false);
        let status = Status { station: Some(StationStatus::default()), ..listener.take_status() };
        for telemetry in console
            .telemetry
            .try_iter()
            .chain([Telemetry::Status(Box::new(status))])
            .map(Telemetry::into_plain)
        {
            models[1].take(serde_json::from_str(&serde_json::to_string(&telemetry).unwrap()).unwrap());
            models[0].take(telemetry);
        }
    }
    let [own, attached] = models.map(|model| drawn(&model, 160, 50, true));
    assert!(own == attached && text(&own).contains("hellohello"));
}

#[test]
fn a_neighbour_and_the_window_beside_it_are_marked() {
    let burst = Burst::new("serial-9".parse().unwrap(), Service::Packet, vec![7; 300]);
    let neighbours = vec![Neighbour::new([2400.0, 460.0, 30.0, 9.0, 0.0])];
    let conditions = Conditions { neighbours, ..Conditions::new(Preset::Awgn, 10.0) };
    let mut model =
        after_hearing(&conditions.apply_padded(&modem::transmit(&Transmission::Data(burst)), 0.5, 1), None);
    let mut station = StationStatus::default();
    (station.link.phase, station.link.window_hz) =
        (crate::protocol::Phase::Connected, [None, Some([355, 2105])]);
    model.status.station = Some(station);
    let text = text(&drawn(&model, 120, 36, false));
    for expected in ["× QRM 21", "━ receiving 355-2105 Hz", "━━━╵", "××╵2500"] {
        assert!(text.contains(expected), "{expected}: {text}");
    }
}
