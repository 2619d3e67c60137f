mod adaptation;
pub mod air;
mod audio;
mod datagrams;
mod etiquette;
mod neighbours;
mod released;
mod reliability;
