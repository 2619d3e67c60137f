mod adaptation;
pub mod air;
mod audio;
mod etiquette;
mod heat;
mod neighbours;
mod released;
mod reliability;
