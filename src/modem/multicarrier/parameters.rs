//! What a native mode is made of.

use crate::modem::ofdm::Format;
use crate::modem::ofdm::qam::Qam;

/// The parameters that tell one native mode from another.
pub struct Native {
    pub(super) format: Format,
    pub(super) qam: Qam,
    /// Message bits in a thousand data cells: the code rate times the bits in a cell.
    pub(super) millibits_per_cell: usize,
    pub(super) cells_per_pilot: usize,
    pub(super) clip_db: f32,
}
