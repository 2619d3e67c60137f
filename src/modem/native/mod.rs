//! The native modes.

use super::mode::Row;

pub(super) static ROWS: &[Row] = &[];
