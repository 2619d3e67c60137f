//! The distances of convolutional codes: free distance, weight spectrum and Heller's bound
//! (Bhargava et al., "Coding for frequency hopped spread spectrum satellite communications", 1990,
//! chapters 5 and 6).

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::convolutional::Convolutional;

/// The number of ones in a label.
pub fn hamming_weight(label: usize) -> usize {
    label.count_ones() as usize
}

/// The least Hamming distance between two code sequences.
pub fn free_distance(code: Convolutional) -> usize {
    lightest_path(code, hamming_weight)
}

/// The least total `weight` of the labels on a path that leaves the zero state and returns to it.
pub fn lightest_path(code: Convolutional, weight: impl Fn(usize) -> usize) -> usize {
    let mut reached = vec![false; 1 << code.memory()];
    let mut frontier = BinaryHeap::from([Reverse((weight(code.label(1)), 1))]);
    loop {
        let Reverse((distance, register)) = frontier.pop().expect("zeros lead every state back to zero");
        let state = register % reached.len();
        if state == 0 {
            return distance;
        }
        if !std::mem::replace(&mut reached[state], true) {
            let branch =
                |register: usize| Reverse((distance + weight(code.label(register as u64)), register));
            frontier.extend([branch(2 * state), branch(2 * state + 1)]);
        }
    }
}

/// For each total `weight` up to `most`, the wrong data bits on all the paths that have it; `None`
/// for a catastrophic code, in which a path can run for ever without gaining weight.
pub fn weight_spectrum(
    code: Convolutional,
    weight: impl Fn(usize) -> usize,
    most: usize,
) -> Option<Vec<f64>> {
    let states = 1 << code.memory();
    let mut spectrum = vec![0.0; most + 1];
    // For each state and weight: the paths that are there, and the ones in their data.
    let mut open = vec![vec![(0.0, 0.0); most + 1]; states];
    open[0][0] = (1.0, 0.0);
    for _ in 0..states * (most + 2) {
        let mut next = vec![vec![(0.0, 0.0); most + 1]; states];
        for register in 1..2 * states {
            let gained = weight(code.label(register as u64));
            for (to, (paths, ones)) in
                next[register % states].iter_mut().skip(gained).zip(&open[register / 2])
            {
                *to = (to.0 + paths, to.1 + ones + paths * (register % 2) as f64);
            }
        }
        for (total, merged) in spectrum.iter_mut().zip(&mut next[0]) {
            *total += std::mem::take(merged).1;
        }
        open = next;
        if open.iter().flatten().all(|(paths, _)| *paths == 0.0) {
            return Some(spectrum);
        }
    }
    None
}

/// Eq. 5.1: no binary code of rate 1/`outputs` and this constraint length has a larger free distance.
pub fn heller_bound(constraint: usize, outputs: usize) -> usize {
    let plotkin = |(bits, length): (usize, usize)| (length << (bits - 1)) / ((1 << bits) - 1);
    short_blocks(constraint, outputs).map(plotkin).fold(usize::MAX, usize::min)
}

/// The same argument with Griesmer's bound on each block in place of Plotkin's.
pub fn griesmer_bound(constraint: usize, outputs: usize) -> usize {
    let fits = |distance: &usize| {
        let needed = |bits: usize| (0..bits).map(|bit| distance.div_ceil(1 << bit)).sum::<usize>();
        short_blocks(constraint, outputs).all(|(bits, length)| needed(bits) <= length)
    };
    (1..).take_while(fits).count()
}

/// The dimensions and lengths of the block codes that a few data bits and their tail make.
fn short_blocks(constraint: usize, outputs: usize) -> impl Iterator<Item = (usize, usize)> {
    (1..16).map(move |bits| (bits, (constraint - 1 + bits) * outputs))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn odenwalders_code_has_its_published_spectra() {
        assert_eq!(free_distance(Convolutional::K7), 10);
        let binary = weight_spectrum(Convolutional::K7, hamming_weight, 16).unwrap();
        assert_eq!(binary[9..], [0.0, 36.0, 0.0, 211.0, 0.0, 1404.0, 0.0, 11633.0]);
        let four_ary = weight_spectrum(Convolutional::K7, |label| label.min(1), 9).unwrap();
        assert_eq!(four_ary[5..], [0.0, 1.0, 10.0, 38.0, 92.0]);
    }

    #[test]
    fn a_catastrophic_code_has_no_spectrum() {
        assert_eq!(weight_spectrum(Convolutional::from_octal(3, &[0o6, 0o5]), hamming_weight, 8), None);
    }
}
