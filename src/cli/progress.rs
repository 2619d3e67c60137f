//! The progress bar of long work. It shows only on a terminal.

use std::sync::Mutex;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle, WeakProgressBar};

/// A bar over `total` steps, or a spinner if that is unknown. It goes when it is dropped.
pub fn bar(total: Option<u64>) -> ProgressBar {
    let (bar, template) = match total {
        Some(total) => (ProgressBar::new(total), "{bar:30} {percent:>3}% {eta:>4}  {wide_msg}"),
        None => (ProgressBar::new_spinner(), "{spinner} {wide_msg}"),
    };
    bar.set_style(ProgressStyle::with_template(template).expect("the template is valid"));
    if let Ok(mut shown) = SHOWN.lock() {
        *shown = Some(bar.downgrade());
    }
    bar.with_finish(ProgressFinish::AndClear)
}

static SHOWN: Mutex<Option<WeakProgressBar>> = Mutex::new(None);

/// Runs `write` with the bar off the screen, so that messages do not run into it.
pub fn suspended<T>(write: impl FnOnce() -> T) -> T {
    match SHOWN.lock().ok().and_then(|shown| shown.as_ref()?.upgrade()) {
        Some(bar) => bar.suspend(write),
        None => write(),
    }
}
