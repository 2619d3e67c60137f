mod adaptation;
mod air;
mod audio;
mod etiquette;
mod reliability;
