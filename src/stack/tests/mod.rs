mod adaptation;
pub mod air;
mod audio;
mod etiquette;
mod neighbours;
mod released;
mod reliability;
