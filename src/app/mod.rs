//! What rides on the protocols: files and chat. Nothing here has threads, I/O or a clock.

pub mod chat;
pub mod files;
pub mod one_way;
pub mod transfer;
