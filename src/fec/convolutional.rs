//! Feed-forward convolutional codes of rate 1/n, and their one encoder.

/// The most generators that a code can have.
const MAX_OUTPUTS: usize = 4;

/// A code of rate 1/n. The *register* holds the newest input in bit 0; a *label* is the output of
/// one step, with the first generator's bit in bit 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Convolutional {
    /// Bit d of each is its tap at a delay of d.
    taps: [u64; MAX_OUTPUTS],
    outputs: usize,
    memory: usize,
}

impl Convolutional {
    /// Odenwalder's code of constraint length 7.
    pub const K7: Self = Self::from_octal(7, &[0o171, 0o133]);

    /// Generators as tables give them: the highest of `constraint` bits taps the newest input.
    pub const fn from_octal(constraint: usize, generators: &[u64]) -> Self {
        let mut code = Self { taps: [0; MAX_OUTPUTS], outputs: 0, memory: constraint - 1 };
        while code.outputs < generators.len() {
            code.taps[code.outputs] = generators[code.outputs].reverse_bits() >> (64 - constraint);
            code.outputs += 1;
        }
        code
    }

    /// A code whose first output is its input, given the delays of each parity output's taps.
    pub const fn systematic(parities: &[&[usize]]) -> Self {
        let mut code = Self { taps: [1, 0, 0, 0], outputs: 1, memory: 0 };
        while code.outputs <= parities.len() {
            let mut delays = parities[code.outputs - 1];
            while let [delay, rest @ ..] = delays {
                code.taps[code.outputs] |= 1 << *delay;
                code.memory = if *delay > code.memory { *delay } else { code.memory };
                delays = rest;
            }
            code.outputs += 1;
        }
        code
    }

    /// The n of its rate.
    pub fn outputs(&self) -> usize {
        self.outputs
    }

    /// The longest delay: one less than the constraint length.
    pub fn memory(&self) -> usize {
        self.memory
    }

    /// The delays that one output taps.
    pub fn delays(&self, output: usize) -> impl Iterator<Item = usize> {
        (0..=self.memory).filter(move |delay| self.taps[output] >> delay & 1 == 1)
    }

    /// The output for these register contents.
    pub fn label(&self, register: u64) -> usize {
        let parities = self.taps.iter().map(|taps| (taps & register).count_ones() as usize & 1);
        parities.enumerate().map(|(output, parity)| parity << output).sum()
    }

    /// The label of every step, through a tail of zeros that empties the register.
    pub fn labels(&self, bits: &[u8]) -> impl Iterator<Item = usize> {
        bits.iter().copied().chain(std::iter::repeat_n(0, self.memory)).scan(0, |register, bit| {
            *register = *register << 1 | u64::from(bit);
            Some(self.label(*register))
        })
    }

    /// The code bits, tail included.
    pub fn encode(&self, bits: &[u8]) -> Vec<u8> {
        let spell = |label: usize| (0..self.outputs).map(move |output| (label >> output & 1) as u8);
        self.labels(bits).flat_map(spell).collect()
    }

    /// How many code bits so many data bits make.
    pub fn coded_len(&self, bits: usize) -> usize {
        (bits + self.memory) * self.outputs
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn impulse_response(code: Convolutional) -> String {
        code.encode(&[1]).iter().map(u8::to_string).collect()
    }

    #[test]
    fn impulse_responses_are_those_that_the_papers_print() {
        assert_eq!(impulse_response(Convolutional::from_octal(3, &[0o7, 0o5])), "111011");
        assert_eq!(impulse_response(Convolutional::K7), "11101111000111");
        assert_eq!(impulse_response(Convolutional::systematic(&[&[0, 2, 5, 6]])), "11000100000101");
        assert_eq!(impulse_response(Convolutional::systematic(&[&[0, 1], &[0, 2, 3, 4]])), "111010001001001");
    }
}
