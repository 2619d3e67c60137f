//! Links between two stations, with hybrid ARQ or with whole blocks. `docs/formats/link.md` is the
//! specification.

mod calling;
mod combining;
mod endpoint;
mod frame;
mod inbound;
mod outbound;
mod overhearing;
mod rate;
mod records;
mod session;
mod timer;
mod transport;

pub use endpoint::Arq;
pub use overhearing::{Overhearer, Piece, Source};
