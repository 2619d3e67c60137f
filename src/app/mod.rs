//! What rides on the protocols: files, chat, bulletins and mail. Nothing here has threads, I/O or a clock.

pub mod bulletin;
pub mod chat;
pub mod files;
pub mod mail;
pub mod one_way;
pub mod propagation;
pub mod transfer;
