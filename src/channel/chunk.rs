//! The piece of audio that every stage of the channel works on.

pub const CHUNK_SAMPLES: usize = 240;

pub type Chunk = [f32; CHUNK_SAMPLES];
