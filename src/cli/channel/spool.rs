//! One track of audio in a temporary file, to be read as often as is needed.

use std::cell::Cell;
use std::fs::File;
use std::io::{self, Read, Seek, Write};

const PIECE_SAMPLES: usize = 1 << 14;

pub struct Spool {
    file: File,
    pub samples: usize,
    /// Why a reading ended early.
    error: Cell<Option<io::Error>>,
}

impl Spool {
    pub fn new() -> io::Result<Self> {
        Ok(Self { file: tempfile::tempfile()?, samples: 0, error: Cell::new(None) })
    }

    /// All the writing comes before any reading.
    pub fn extend(&mut self, mut audio: impl Iterator<Item = f32>) -> io::Result<()> {
        loop {
            let piece: Vec<f32> = audio.by_ref().take(PIECE_SAMPLES).collect();
            if piece.is_empty() {
                return Ok(());
            }
            self.samples += piece.len();
            self.file.write_all(bytemuck::cast_slice(&piece))?;
        }
    }

    /// Its samples from the start, for one reader at a time. [`Spool::check`] says whether those were all.
    pub fn read(&self) -> impl Iterator<Item = f32> {
        let piece = move |start: usize| {
            let (mut file, mut piece) = (&self.file, vec![0.0; PIECE_SAMPLES.min(self.samples - start)]);
            let placed = if start == 0 { file.rewind() } else { Ok(()) };
            let read = placed.and_then(|()| file.read_exact(bytemuck::cast_slice_mut::<f32, u8>(&mut piece)));
            read.map(|()| piece).map_err(|error| self.error.set(Some(error))).ok()
        };
        (0..self.samples).step_by(PIECE_SAMPLES).map_while(piece).flatten()
    }

    pub fn check(&self) -> io::Result<()> {
        self.error.take().map_or(Ok(()), Err)
    }
}
