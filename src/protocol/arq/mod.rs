//! Links between two stations, with hybrid ARQ.

pub mod calling;
pub mod connection;
pub mod frame;
pub mod inbound;
pub mod outbound;
pub mod rate;
pub mod records;
pub mod session;
pub mod transport;
