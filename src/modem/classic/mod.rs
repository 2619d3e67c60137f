//! The systems of the five papers, as modes.

use super::mode::Row;

pub(super) static ROWS: &[Row] = &[];

/// The choices that the classic decoders offer.
#[derive(Clone, Debug, Default)]
pub struct Settings {}
