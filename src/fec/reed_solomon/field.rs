//! Arithmetic in GF(2^3) to GF(2^8): single products by logarithms, and products of a vector and
//! a matrix by exclusive-or alone, which any vector unit can do.

use std::array::from_fn;

use crate::fec::kernel::Kernel;

/// Primitive polynomials for 3 to 8 bits.
const POLYNOMIALS: [usize; 6] = [0xb, 0x13, 0x25, 0x43, 0x89, 0x11d];
/// The logarithm given to zero: any sum with it lands in the zeros that end the table of powers.
const LOG_OF_ZERO: u16 = 511;

/// A field whose primitive element α is 2.
#[derive(Clone, Debug)]
pub struct Field {
    bits: usize,
    logs: [u16; 256],
    powers: [u8; 1024],
}

impl Field {
    pub fn new(bits: usize) -> Self {
        let mut field = Self { bits, logs: [LOG_OF_ZERO; 256], powers: [0; 1024] };
        let mut element = 1;
        for log in 0..field.order() {
            field.logs[usize::from(element)] = log as u16;
            field.powers[log] = element;
            field.powers[log + field.order()] = element;
            element = field.doubler()(element);
        }
        field
    }

    /// The number of elements other than zero.
    pub fn order(&self) -> usize {
        (1 << self.bits) - 1
    }

    /// α to this power.
    pub fn power(&self, exponent: usize) -> u8 {
        self.powers[exponent % self.order()]
    }

    pub fn multiply(&self, a: u8, b: u8) -> u8 {
        self.powers[(usize::from(self.logs[usize::from(a)]) + usize::from(self.logs[usize::from(b)])) % 1024]
    }

    /// The inverse of anything but zero.
    pub fn invert(&self, element: u8) -> u8 {
        self.powers[self.order().saturating_sub(usize::from(self.logs[usize::from(element)]))]
    }

    /// Multiplication by α, without tables.
    #[inline(always)]
    fn doubler(&self) -> impl Fn(u8) -> u8 + use<> {
        let (top, polynomial) = (1 << (self.bits - 1), POLYNOMIALS[self.bits - 3] as u8);
        move |element| element << 1 ^ if element & top != 0 { polynomial } else { 0 }
    }
}

const LANES: usize = 32;
type Lanes = [u8; LANES];

/// A matrix of up to 256 columns, kept in strips as wide as a vector.
#[derive(Clone, Debug)]
pub struct Matrix {
    strips: Vec<Vec<Lanes>>,
}

impl Matrix {
    pub fn new(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> u8) -> Self {
        let strip = |first: usize| {
            let lanes =
                |row| from_fn(|lane| if first + lane < columns { entry(row, first + lane) } else { 0 });
            (0..rows).map(lanes).collect()
        };
        Self { strips: (0..columns).step_by(LANES).map(strip).collect() }
    }

    /// The sum of the first rows, each multiplied by its weight; zeros follow the last column.
    pub fn combine(&self, weights: &[u8], field: &Field, kernel: Kernel) -> [u8; 256] {
        kernel.run(
            #[inline(always)]
            || self.combine_inline(weights, field),
        )
    }

    /// Rows are sorted into buckets by each half of their weight, and the buckets are then added
    /// up bit by bit with Horner's rule (the bucket method of Pippenger, 1976).
    #[inline(always)]
    fn combine_inline(&self, weights: &[u8], field: &Field) -> [u8; 256] {
        #[inline(always)]
        fn add(sum: &mut Lanes, term: Lanes) {
            for lane in 0..LANES {
                sum[lane] ^= term[lane];
            }
        }
        let double = field.doubler();
        let mut sums = [0; 256];
        for (sum, strip) in sums.as_chunks_mut::<LANES>().0.iter_mut().zip(&self.strips) {
            let mut buckets = [[[0; LANES]; 16]; 2];
            for (&weight, &row) in weights.iter().zip(strip) {
                add(&mut buckets[0][usize::from(weight >> 4)], row);
                add(&mut buckets[1][usize::from(weight & 15)], row);
            }
            for buckets in &mut buckets {
                for bit in [8, 4, 2, 1] {
                    for lane in &mut *sum {
                        *lane = double(*lane);
                    }
                    for rest in 0..bit {
                        let bucket = buckets[bit + rest];
                        add(sum, bucket);
                        add(&mut buckets[rest], bucket);
                    }
                }
            }
        }
        sums
    }
}
