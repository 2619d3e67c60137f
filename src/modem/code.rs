//! The code of a native block, which depends on the block's length alone. So LLRs from any
//! mode and any repeat fall on one codeword, and add.

use crate::fec::ldpc::Ldpc;
use crate::fec::polar::Polar;
use crate::fec::{bits, check};

/// Up to this length a list-decoded polar code beats the LDPC code.
const LONGEST_POLAR_BITS: usize = 256;
const LONGEST_POLAR_CODEWORD: usize = 1024;

/// More iterations than these gain under 0.05 dB on white noise.
pub const ITERATIONS: usize = 60;

pub enum BlockCode {
    Polar(Polar),
    Ldpc(Ldpc),
}

/// The outcome of decoding.
pub struct Attempt {
    pub with_crc: Vec<u8>,
    pub crc_ok: bool,
    /// An LLR for each bit of the codeword, with whatever the code could add.
    pub codeword: Vec<f32>,
}

impl BlockCode {
    pub fn new(bytes_with_crc: usize) -> Self {
        let (message_bits, least_sent) = (8 * bytes_with_crc, Self::least_sent_bits(bytes_with_crc));
        if message_bits <= LONGEST_POLAR_BITS {
            Self::Polar(Polar::new(message_bits, least_sent, least_sent))
        } else {
            Self::Ldpc(Ldpc::new(message_bits))
        }
    }

    /// The fewest bits that a block is ever sent as: a whole polar codeword, and no fewer for
    /// longer blocks.
    pub fn least_sent_bits(bytes_with_crc: usize) -> usize {
        (3 * 8 * bytes_with_crc).next_power_of_two().min(LONGEST_POLAR_CODEWORD)
    }

    /// The fewest bits from which a block decodes at all well.
    pub fn least_useful_bits(bytes_with_crc: usize) -> usize {
        if 8 * bytes_with_crc <= LONGEST_POLAR_BITS {
            Self::least_sent_bits(bytes_with_crc)
        } else {
            10 * bytes_with_crc + 24
        }
    }

    pub fn codeword_bits(&self) -> usize {
        match self {
            Self::Polar(code) => code.codeword_bits(),
            Self::Ldpc(code) => code.codeword_bits(),
        }
    }

    pub fn encode(&self, with_crc: &[u8]) -> Vec<u8> {
        match self {
            Self::Polar(code) => code.encode(&bits::unpack(with_crc)),
            Self::Ldpc(code) => code.encode(&bits::unpack(with_crc)),
        }
    }

    pub fn decode(&self, codeword: &[f32], iterations: usize) -> Attempt {
        let crc_ok = |message: &[u8]| check::strip_crc(&bits::pack(message)).is_some();
        let (message, codeword) = match self {
            Self::Polar(code) => {
                let mut list = code.decode(codeword).peekable();
                let best = list.peek().cloned().unwrap_or_default();
                (list.find(|message| crc_ok(message)).unwrap_or(best), codeword.to_vec())
            }
            Self::Ldpc(code) => {
                let belief = code.decode(codeword, iterations, crc_ok);
                (belief.message, belief.codeword)
            }
        };
        Attempt { with_crc: bits::pack(&message), crc_ok: crc_ok(&message), codeword }
    }
}

/// The LLRs of a block that failed.
#[derive(Clone, Debug)]
#[doc(alias("LLR", "HARQ"))]
pub struct SoftBlock {
    pub(super) bytes_with_crc: usize,
    pub(super) values: Vec<f32>,
}

impl SoftBlock {
    /// A block that nothing is known of.
    pub(super) fn blank(bytes_with_crc: usize) -> Self {
        Self { bytes_with_crc, values: vec![0.0; BlockCode::new(bytes_with_crc).codeword_bits()] }
    }

    /// The mutual information in the LLRs over the block's length. Decoding needs more than one.
    pub(super) fn mutual_information(&self) -> f32 {
        bits::information(&self.values) / (8 * self.bytes_with_crc) as f32
    }

    /// Adds another reception of the same block, in any native mode and with any redundancy.
    /// One of another size replaces what was held. Adding the wrong block only fails the check.
    pub(crate) fn absorb(&mut self, other: &SoftBlock) {
        if self.bytes_with_crc == other.bytes_with_crc {
            self.values.iter_mut().zip(&other.values).for_each(|(sum, value)| *sum += value);
        } else {
            self.clone_from(other);
        }
    }

    /// The block's bytes, if the values held now decode and pass the check.
    pub(crate) fn decode(&self) -> Option<Vec<u8>> {
        let attempt = BlockCode::new(self.bytes_with_crc).decode(&self.values, ITERATIONS);
        crate::fec::check::strip_crc(&attempt.with_crc).map(<[u8]>::to_vec)
    }
}
