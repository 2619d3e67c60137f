//! Systematic Reed-Solomon codes over GF(2^3) to GF(2^8), of any length and dimension, with errors
//! and erasures decoded by the Berlekamp-Massey and Forney algorithms (Blahut, "Theory and
//! Practice of Error Control Codes", 1983).
//!
//! A word is its data and then its parity, highest power first; the generator's roots are α, α², …,
//! or start at another power in a code made by [`ReedSolomon::with_first_root`].

mod field;
#[cfg(test)]
mod tests;

use super::kernel::Kernel;
use field::{Field, Matrix};

/// A code, with its encoder and decoder.
#[derive(Clone, Debug)]
pub struct ReedSolomon {
    field: Field,
    length: usize,
    /// The logarithm of the generator's first root.
    first_root: usize,
    /// The generator polynomial after its leading one, highest power first.
    generator: Vec<u8>,
    /// Takes a word to its syndromes.
    checks: Matrix,
    /// Takes a polynomial to its value at each place's inverse locator.
    places: Matrix,
    kernel: Kernel,
}

/// Coefficients, lowest power first.
type Polynomial = [u8; 256];

impl ReedSolomon {
    /// The (`length`, `data`) code with symbols of `symbol_bits`, shortened as needed.
    pub fn new(symbol_bits: usize, length: usize, data: usize) -> Self {
        Self::with_kernel(symbol_bits, length, data, Kernel::fastest())
    }

    /// The same with a decoder that uses this kernel.
    pub fn with_kernel(symbol_bits: usize, length: usize, data: usize, kernel: Kernel) -> Self {
        Self::build(symbol_bits, length, data, 1, kernel)
    }

    /// The code of bytes whose generator's first root is 1, as IL2P has it.
    pub fn with_roots_from_one(length: usize, data: usize) -> Self {
        Self::with_first_root(length, data, 0)
    }

    /// The code of bytes whose generator's first root is α to this power, from 0 to 254.
    pub fn with_first_root(length: usize, data: usize, first_root: usize) -> Self {
        Self::build(8, length, data, first_root, Kernel::fastest())
    }

    fn build(symbol_bits: usize, length: usize, data: usize, first_root: usize, kernel: Kernel) -> Self {
        let field = Field::new(symbol_bits);
        assert!(0 < data && data < length && length <= field.order(), "no RS({length},{data})");
        let parity = length - data;
        let generator = product_of_factors(&field, (0..parity).map(|root| field.power(root + first_root)));
        Self {
            generator: generator[1..=parity].to_vec(),
            checks: Matrix::new(length, parity, |place, root| {
                field.power((length - 1 - place) * (root + first_root))
            }),
            places: Matrix::new(parity + 1, length, |power, place| {
                field.power((field.order() - (length - 1 - place)) * power)
            }),
            field,
            length,
            first_root,
            kernel,
        }
    }

    /// Symbols in a word.
    pub fn length(&self) -> usize {
        self.length
    }

    /// Parity symbols in a word: it corrects any erasures and twice as many errors up to this.
    pub fn parity(&self) -> usize {
        self.generator.len()
    }

    /// Data symbols in a word.
    pub fn data(&self) -> usize {
        self.length - self.parity()
    }

    /// The word for [`ReedSolomon::data`] symbols.
    pub fn encode(&self, data: &[u8]) -> Vec<u8> {
        let mut word = data.to_vec();
        word.resize(self.length, 0);
        for place in 0..self.data() {
            let quotient = word[place];
            for (symbol, &tap) in word[place + 1..].iter_mut().zip(&self.generator) {
                *symbol ^= self.field.multiply(quotient, tap);
            }
        }
        word[..data.len()].copy_from_slice(data);
        word
    }

    /// Corrects a word, given distinct places that are not to be trusted. Returns how many symbols
    /// it changed, or `None`, with the word untouched, if no codeword is within its power.
    pub fn decode(&self, word: &mut [u8], erasures: &[usize]) -> Option<usize> {
        if erasures.len() > self.parity() {
            return None;
        }
        let syndromes = self.checks.combine(word, &self.field, self.kernel);
        if syndromes == [0; 256] {
            return Some(0);
        }
        let (locator, degree) = self.locator(&syndromes, erasures);
        if 2 * degree > self.parity() + erasures.len() {
            return None;
        }
        let everywhere = |terms: &[u8]| self.places.combine(terms, &self.field, self.kernel);
        let values = everywhere(&locator[..=degree]);
        let roots = || (0..self.length).filter(|&place| values[place] == 0);
        if roots().count() != degree {
            return None;
        }
        let (mut evaluator, mut derivative): (Polynomial, Polynomial) = ([0; 256], [0; 256]);
        for power in 0..degree {
            evaluator[power] = self.convolve(&locator[..=power], &syndromes[..=power]);
            derivative[power] = if power % 2 == 0 { locator[power + 1] } else { 0 };
        }
        let (above, below) = (everywhere(&evaluator[..degree]), everywhere(&derivative[..degree]));
        let mut changed = 0;
        for place in roots() {
            let error = self.field.multiply(above[place], self.field.invert(below[place]));
            let scale =
                self.field.power((self.length - 1 - place) * (self.field.order() + 1 - self.first_root));
            word[place] ^= self.field.multiply(error, scale);
            changed += usize::from(above[place] != 0);
        }
        Some(changed)
    }

    /// The codewords found by erasing ever more of the `doubtful` places, most doubtful first
    /// (Forney, "Generalized minimum distance decoding", 1966).
    pub fn candidates(&self, word: &[u8], doubtful: &[usize]) -> impl Iterator<Item = Vec<u8>> {
        let most = doubtful.len().min(self.parity());
        // One erasure more costs nothing when it leaves room for as many errors.
        let counts =
            (0..=most).filter(move |count| (self.parity() - count).is_multiple_of(2) || *count == most);
        counts.filter_map(|count| {
            let mut candidate = word.to_vec();
            self.decode(&mut candidate, &doubtful[..count]).map(|_| candidate)
        })
    }

    /// The polynomial with a root for each error and erasure, and how many it should have.
    fn locator(&self, syndromes: &Polynomial, erasures: &[usize]) -> (Polynomial, usize) {
        let field = &self.field;
        let mut locator =
            product_of_factors(field, erasures.iter().map(|place| field.power(self.length - 1 - place)));
        let mut degree = erasures.len();
        let (mut earlier, mut earlier_degree, mut earlier_inverse, mut gap) = (locator, degree, 1, 1);
        for step in erasures.len()..self.parity() {
            let discrepancy = self.convolve(&locator[..=degree], &syndromes[..=step]);
            if discrepancy != 0 {
                let before = locator;
                let scale = field.multiply(discrepancy, earlier_inverse);
                for (term, &old) in locator[gap..].iter_mut().zip(&earlier[..=earlier_degree]) {
                    *term ^= field.multiply(scale, old);
                }
                if 2 * degree <= step + erasures.len() {
                    (earlier, earlier_degree, earlier_inverse, gap) =
                        (before, degree, field.invert(discrepancy), 0);
                    degree = step + 1 + erasures.len() - degree;
                }
            }
            gap += 1;
        }
        (locator, degree)
    }

    /// The sum of products of one run forwards and the other backwards.
    fn convolve(&self, forwards: &[u8], backwards: &[u8]) -> u8 {
        forwards.iter().zip(backwards.iter().rev()).fold(0, |sum, (&a, &b)| sum ^ self.field.multiply(a, b))
    }
}

/// The product of 1 + f·x over the factors f.
fn product_of_factors(field: &Field, factors: impl Iterator<Item = u8>) -> Polynomial {
    let mut product = [0; 256];
    product[0] = 1;
    for (count, factor) in factors.enumerate() {
        for power in (0..=count).rev() {
            product[power + 1] ^= field.multiply(factor, product[power]);
        }
    }
    product
}
