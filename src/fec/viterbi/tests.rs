use rand::RngExt;

use super::*;
use crate::channel::{gaussian, random, random_bits};
use crate::fec::bits::{from_number, level};
use crate::fec::distance::free_distance;

const CODES: [Convolutional; 5] = [
    Convolutional::from_octal(3, &[0o5, 0o7]),
    Convolutional::from_octal(5, &[0o35, 0o23]),
    Convolutional::K7,
    Convolutional::systematic(&[&[0, 2, 3, 5, 6], &[0, 1, 4, 5, 6]]),
    Convolutional::systematic(&[&[0, 1, 3, 5, 7, 8, 10]]),
];

fn correlation(code_bits: &[u8], soft: &[f32]) -> f32 {
    code_bits.iter().zip(soft).map(|(&bit, soft)| level(bit) * soft).sum()
}

#[test]
fn no_other_data_is_likelier() {
    let mut random = random(1);
    for code in CODES {
        let words: Vec<Vec<u8>> =
            (0..512).map(|data| code.encode(&from_number(data, 9).collect::<Vec<_>>())).collect();
        for _ in 0..40 {
            // Whole eighths, so that the decoder's rounding changes nothing.
            let soft: Vec<f32> =
                (0..code.coded_len(9)).map(|_| (24.0 * gaussian(&mut random)).round() / 8.0).collect();
            let best = words.iter().map(|word| correlation(word, &soft)).fold(f32::MIN, f32::max);
            assert_eq!(correlation(&code.encode(&Viterbi::new(code).decode(&soft)), &soft), best);
        }
    }
}

#[test]
fn fewer_errors_than_half_the_free_distance_are_corrected() {
    let mut random = random(2);
    for code in CODES {
        let (decoder, errors) = (Viterbi::new(code), (free_distance(code) - 1) / 2);
        for _ in 0..200 {
            let bits = random_bits(&mut random, 20);
            let mut soft: Vec<f32> = code.encode(&bits).into_iter().map(level).collect();
            for _ in 0..errors {
                soft[random.random_range(10..30)] *= -1.0;
            }
            assert_eq!(decoder.decode(&soft), bits);
        }
    }
}

#[test]
fn kernels_agree_at_any_level_and_on_values_that_are_not_numbers() {
    let mut random = random(3);
    for code in CODES {
        for scale in [0.0, 0.1, 4.0, 1e9, f32::INFINITY, f32::NAN] {
            let soft: Vec<f32> = (0..code.coded_len(301)).map(|_| scale * gaussian(&mut random)).collect();
            let portable = Viterbi::with_kernel(code, Kernel::Portable).decode(&soft);
            assert_eq!(Viterbi::new(code).decode(&soft), portable);
        }
        let bits = random_bits(&mut random, 500);
        let certain: Vec<f32> = code.encode(&bits).into_iter().map(|bit| 1e6 * level(bit)).collect();
        assert_eq!(Viterbi::with_kernel(code, Kernel::Portable).decode(&certain), bits);
        assert!(Viterbi::new(code).decode(&[]).is_empty());
    }
}

#[test]
fn a_depth_of_five_constraint_lengths_is_nearly_enough_and_one_is_not() {
    let mut random = random(4);
    let bits = random_bits(&mut random, 20_000);
    let noisy = |bit| 3.2 * (level(bit) + 0.79 * gaussian(&mut random));
    let soft: Vec<f32> = Convolutional::K7.encode(&bits).into_iter().map(noisy).collect();
    let decoder = Viterbi::new(Convolutional::K7);
    let errors = |decoded: Vec<u8>| decoded.iter().zip(&bits).filter(|(a, b)| a != b).count();
    let full = errors(decoder.decode(&soft));
    assert!((40..250).contains(&full), "{full}");
    assert!(errors(decoder.decode_with_depth(&soft, 35)) < 2 * full);
    assert!(errors(decoder.decode_with_depth(&soft, 7)) > 4 * full);
}
