//! The settings that a host reads with `NAME` and changes with `NAME value`.

use std::ops::RangeInclusive;

use crate::modem::ardop::{Call, Format};
use crate::protocol::ardop::Settings;

const MOST_AUXILIARIES: usize = 10;

/// Settings of other modems that mean nothing here, with the value that each starts at. The level
/// and the sound cards are the operator's, and the receiver needs no adjusting.
pub const IGNORED: [(&str, &str); 15] = [
    ("BUSYDET", "5"),
    ("CAPTURE", "codem"),
    ("CAPTUREDEVICES", "codem"),
    ("CMDTRACE", "FALSE"),
    ("CODEC", "TRUE"),
    ("CONSOLELOG", "6"),
    ("DEBUGLOG", "FALSE"),
    ("DRIVELEVEL", "100"),
    ("FASTSTART", "TRUE"),
    ("LOGLEVEL", "6"),
    ("PLAYBACK", "codem"),
    ("PLAYBACKDEVICES", "codem"),
    ("RADIOCTRL", "FALSE"),
    ("SQUELCH", "5"),
    ("TUNINGRANGE", "200"),
];

/// Changes a setting if there is a `value`, and gives it as it then stands, or what was wrong.
/// Gives `None` for an unknown name.
pub fn access(settings: &mut Settings, name: &str, value: Option<&str>) -> Option<Result<String, String>> {
    Some(match name {
        "AUTOBREAK" => flag(&mut settings.breaks_by_itself, value),
        "BUSYBLOCK" => flag(&mut settings.blocks_when_busy, value),
        "CWID" => flag(
            &mut settings.morse_id,
            value.map(|on| if on.eq_ignore_ascii_case("ONOFF") { "TRUE" } else { on }),
        ),
        "ENABLEPINGACK" => flag(&mut settings.answers_pings, value),
        "FECID" => flag(&mut settings.fec_id, value),
        "FSKONLY" => flag(&mut settings.is_fsk_only, value),
        "LISTEN" => flag(&mut settings.is_listening, value),
        "MONITOR" => flag(&mut settings.monitors, value),
        "USE600MODES" => flag(&mut settings.uses_600_baud, value),
        "ARQTIMEOUT" => number(&mut settings.timeout_s, value, 30..=600),
        "EXTRADELAY" => number(&mut settings.extra_delay_ms, value, 0..=10_000),
        "FECREPEATS" => number(&mut settings.fec_repeats, value, 0..=5),
        "LEADER" => number(&mut settings.framing.leader_ms, value, 120..=2500),
        "TRAILER" => number(&mut settings.framing.trailer_ms, value, 0..=200),
        "ARQBW" => set(&mut settings.offer, value, parsed, ToString::to_string),
        "CALLBW" => {
            let read = |text: &str| {
                if text.eq_ignore_ascii_case("UNDEFINED") { Ok(None) } else { parsed(text).map(Some) }
            };
            set(&mut settings.call_offer, value, read, |offer| {
                offer.map_or("UNDEFINED".into(), |offer| offer.to_string())
            })
        }
        "FECMODE" => {
            let read =
                |text: &str| Format::named(text).ok_or_else(|| "use a format such as 4FSK.500.100".into());
            set(&mut settings.fec_format, value, read, ToString::to_string)
        }
        "GRIDSQUARE" => set(&mut settings.grid, value, parsed, ToString::to_string),
        "MYCALL" => {
            let show = |call: &Option<Call>| call.map(|call| call.to_string()).unwrap_or_default();
            set(&mut settings.call, value, |text| parsed(text).map(Some), show)
        }
        "MYAUX" => {
            let read =
                |text: &str| match text.split([',', ' ']).filter(|call| !call.is_empty()).collect::<Vec<_>>()
                {
                    calls if calls.len() > MOST_AUXILIARIES => {
                        Err(format!("give at most {MOST_AUXILIARIES} calls"))
                    }
                    calls => calls.into_iter().map(parsed).collect(),
                };
            set(&mut settings.auxiliaries, value, read, |calls| {
                calls.iter().map(Call::to_string).collect::<Vec<_>>().join(",")
            })
        }
        "PROTOCOLMODE" => choice(&mut settings.is_broadcasting, value, ["ARQ", "FEC"]),
        _ => return None,
    })
}

fn set<T>(
    field: &mut T,
    value: Option<&str>,
    read: impl FnOnce(&str) -> Result<T, String>,
    show: impl FnOnce(&T) -> String,
) -> Result<String, String> {
    if let Some(text) = value {
        *field = read(text)?;
    }
    Ok(show(field))
}

pub fn parsed<T: std::str::FromStr<Err: ToString>>(text: &str) -> Result<T, String> {
    text.parse().map_err(|error: T::Err| error.to_string())
}

/// `names` are those of false and of true.
fn choice(field: &mut bool, value: Option<&str>, names: [&str; 2]) -> Result<String, String> {
    let read = |text: &str| {
        let place = names.iter().position(|name| name.eq_ignore_ascii_case(text));
        place.map(|place| place == 1).ok_or_else(|| format!("use {} or {}", names[0], names[1]))
    };
    set(field, value, read, |&is_on| names[usize::from(is_on)].into())
}

pub fn flag(field: &mut bool, value: Option<&str>) -> Result<String, String> {
    choice(field, value, ["FALSE", "TRUE"])
}

pub fn number(field: &mut u32, value: Option<&str>, range: RangeInclusive<u32>) -> Result<String, String> {
    let read = |text: &str| {
        let number = text.parse().ok().filter(|number| range.contains(number));
        number.ok_or_else(|| format!("use a number from {} to {}", range.start(), range.end()))
    };
    set(field, value, read, ToString::to_string)
}
