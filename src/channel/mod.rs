//! The HF channel simulator: fading, noise and interference.
