//! The config file. Its keys are turned into options, so the two can never differ in name or meaning.

mod repair;

use std::path::{Path, PathBuf};

use clap::{Args, FromArgMatches};
use toml::Value;

use super::station::Options;
use super::{About, Failure, Outcome};
use crate::system::files;

const MAX_BYTES: usize = 1 << 20;
/// The format, which a file may state as `version`.
const VERSION: i64 = 1;

/// Where `codem setup` writes, and every command reads unless it is given another file.
pub fn default_path() -> Option<PathBuf> {
    directories::BaseDirs::new().map(|folders| folders.config_dir().join("codem").join("station.toml"))
}

/// The file that is named, or else the default one if it is there.
pub fn path(named: Option<&Path>) -> Option<PathBuf> {
    named.map(Path::to_owned).or_else(|| default_path().filter(|path| path.exists()))
}

/// The settings of that file alone.
pub fn options(named: Option<&Path>) -> Outcome<Options> {
    let words = path(named).map(|path| read(&path)).transpose()?.unwrap_or_default();
    let matches = command().args_override_self(true).try_get_matches_from(words);
    matches.and_then(|matches| Options::from_arg_matches(&matches)).map_err(|error| Failure::usage(&error))
}

/// The file's settings as command-line words.
pub fn read(path: &Path) -> Outcome<Vec<String>> {
    words(&text(path)?).map_err(|problem| Failure::Setup(format!("{}: {problem}", path.display())))
}

/// The file's text, mended if it needs that.
pub fn text(path: &Path) -> Outcome<String> {
    let text = repair::decode(&files::read(path, MAX_BYTES).reading(path)?);
    Ok(if words(&text).is_ok() { text } else { repair::plain(&text, |line| words(line).is_ok()) })
}

fn command() -> clap::Command {
    Options::augment_args(clap::Command::new("config").no_binary_name(true).disable_help_flag(true))
}

fn words(text: &str) -> Result<Vec<String>, String> {
    let mut table: toml::Table = text.parse().map_err(|error: toml::de::Error| {
        let line = 1 + text
            .bytes()
            .take(error.span().map_or(0, |span| span.start))
            .filter(|&byte| byte == b'\n')
            .count();
        format!(
            "line {line}: {}; write each setting as key = \"text\", a number, true or false",
            error.message().trim()
        )
    })?;
    let unquoted =
        |value: Value| value.as_str().and_then(|text| text.trim().parse().ok()).map_or(value, Value::Integer);
    match table.remove("version").map(unquoted) {
        None | Some(Value::Integer(VERSION)) => {}
        Some(Value::Integer(later @ VERSION..)) => {
            return Err(format!("version {later} is not {VERSION}; it needs a later release of codem"));
        }
        Some(other) => return Err(format!("{other} is not a version; write version = {VERSION}")),
    }
    table.iter().map(|(key, value)| word(key, value)).collect()
}

fn word(key: &str, value: &Value) -> Result<String, String> {
    let text = match value {
        Value::String(text) if text.trim().parse::<f64>().is_ok() => text.trim().to_owned(),
        Value::String(text) => text.clone(),
        Value::Integer(_) | Value::Float(_) | Value::Boolean(_) => value.to_string(),
        Value::Array(items) if ["frequencies", "groups"].contains(&key) => {
            let item = |item: &Value| item.as_str().map_or_else(|| item.to_string(), str::to_owned);
            items.iter().map(item).collect::<Vec<_>>().join(",")
        }
        _ => {
            return Err(format!(
                "{key} must be text, a number, true or false; the file has no sections or lists"
            ));
        }
    };
    let option = key.replace('_', "-").to_ascii_lowercase();
    let text = if takes_path(&option) { meant_path(key, text)? } else { text };
    let word = format!("--{option}={text}");
    match command().try_get_matches_from([&word]) {
        Ok(matches) if matches.contains_id("config") => {
            Err("one config file cannot name another; remove config".into())
        }
        Ok(_) => Ok(word),
        Err(error) if error.kind() == clap::error::ErrorKind::UnknownArgument => {
            let similar = error.get(clap::error::ContextKind::SuggestedArg).map(ToString::to_string);
            let similar = similar.map(|option| format!("did you mean {}? ", option.trim_start_matches('-')));
            Err(format!(
                "there is no key {key:?}; {}`codem station --help` lists them",
                similar.unwrap_or_default()
            ))
        }
        Err(error) => Err(format!("{key}: {}", super::failure::complaint(&error))),
    }
}

fn takes_path(option: &str) -> bool {
    let path = clap::builder::ValueParser::path_buf().type_id();
    command()
        .get_arguments()
        .any(|arg| arg.get_long() == Some(option) && arg.get_value_parser().type_id() == path)
}

/// A path with the home folder filled in, as a shell would.
fn meant_path(key: &str, text: String) -> Result<String, String> {
    // TOML reads the `\r` of "D:\radio" as a control code. Refusing that has the line mended.
    if text.contains(char::is_control) {
        return Err(format!("{key} has a control code in it; put a Windows path in single quotes"));
    }
    let (first, rest) = text.split_at(text.find(['/', '\\']).unwrap_or(text.len()));
    if !["~", "$HOME", "${HOME}", "%USERPROFILE%"].contains(&first) {
        return Ok(text);
    }
    let home = std::env::home_dir().and_then(|home| home.into_os_string().into_string().ok());
    home.map(|home| home + rest)
        .ok_or_else(|| format!("{key}: the home folder is not known; give the whole path"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_example_is_valid() {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("configs");
        let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
        let examples: Vec<_> =
            paths.filter(|path| path.extension().is_some_and(|end| end == "toml")).collect();
        assert!(examples.len() >= 4);
        for path in examples {
            assert!(read(&path).unwrap().contains(&"--call=N0CALL".to_owned()), "{path:?}");
            // So are the settings that are commented out.
            let text = std::fs::read_to_string(&path).unwrap();
            for setting in text
                .lines()
                .filter_map(|line| line.strip_prefix('#'))
                .filter(|rest| rest.starts_with(char::is_alphabetic))
            {
                assert_eq!(words(setting).unwrap().len(), 1);
            }
        }
    }

    #[test]
    fn keys_become_options() {
        let words = words("version = 1\ndrive_db = -6.5\nmorse-id = true\ncall = 'n0aaa'").unwrap();
        assert_eq!(words, ["--call=n0aaa", "--drive-db=-6.5", "--morse-id=true"]);
    }

    #[test]
    fn what_windows_and_web_pages_do_to_a_file_is_undone() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let read =
            |bytes: &[u8]| std::fs::write(file.path(), bytes).map(|()| read(file.path()).unwrap()).unwrap();
        assert_eq!(read(b"# Gr\xfc\xdfe\r\ninbox\xa0= \x93B\xfcro\x94\r\n"), ["--inbox=Büro"]);
        let pasted = "version\u{a0}=\u{a0}\"1\"\ndrive-db = \u{2212}6\nlead-ms = ' 120'\nptt-device = \"C:\\dev\"\ninbox = 'a\u{a0}b'";
        assert_eq!(
            read(pasted.as_bytes()),
            ["--drive-db=-6", "--inbox=a\u{a0}b", "--lead-ms=120", "--ptt-device=C:\\dev"]
        );
    }

    #[test]
    fn every_path_is_the_one_that_was_meant() {
        let (file, home) = (tempfile::NamedTempFile::new().unwrap(), std::env::home_dir().unwrap());
        for key in ["inbox", "folder", "record", "log", "control", "ptt-device"] {
            for (written, meant) in [
                ("~/radio", format!("{}/radio", home.display())),
                ("$HOME", home.display().to_string()),
                ("~radio/~", "~radio/~".into()),
                (r"D:\radio\files", r"D:\radio\files".into()),
                (r"D:\\radio", r"D:\radio".into()),
                (r"\\nas\temp\Bob’s", r"\\nas\temp\Bob’s".into()),
            ] {
                std::fs::write(file.path(), format!("{key} = \"{written}\"")).unwrap();
                assert_eq!(read(file.path()).unwrap(), [format!("--{key}={meant}")]);
            }
        }
    }

    #[test]
    fn mistakes_are_named() {
        for (text, expected) in [
            ("kis-port = 1", "did you mean kiss-port?"),
            ("\ncall = N0AAA", "line 2"),
            ("call = 'X'", "is not a callsign"),
            ("lead-ms = 9999", "lead-ms: invalid value"),
            ("[ptt]\nmethod = 1", "no sections"),
            ("version = 2", "later release"),
            ("version = 'one'", "write version = 1"),
            ("config = 'a'", "cannot name another"),
        ] {
            let message = words(text).unwrap_err();
            assert!(message.contains(expected) && !message.contains('\n'), "{message}");
        }
    }
}
