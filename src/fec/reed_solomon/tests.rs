use rand::RngExt;
use rand::seq::SliceRandom;

use super::*;
use crate::channel::{Random, random};

const CODES: [(usize, usize, usize); 9] = [
    (3, 7, 3),
    (4, 15, 9),
    (5, 31, 15),
    (5, 16, 12),
    (6, 63, 47),
    (7, 100, 91),
    (8, 255, 223),
    (8, 240, 180),
    (8, 255, 1),
];

fn symbols(random: &mut Random, bits: usize, count: usize) -> Vec<u8> {
    (0..count).map(|_| random.random_range(0..1u16 << bits) as u8).collect()
}

fn distance(a: &[u8], b: &[u8]) -> usize {
    a.iter().zip(b).filter(|(a, b)| a != b).count()
}

#[test]
fn the_generator_of_the_7_3_code_is_the_textbooks() {
    assert_eq!(ReedSolomon::new(3, 7, 3).encode(&[0, 0, 1]), [0, 0, 1, 3, 1, 2, 3]);
}

#[test]
fn every_mix_of_errors_and_erasures_within_its_power_is_corrected() {
    let mut random = random(1);
    for (bits, length, data) in CODES {
        for kernel in [Kernel::Portable, Kernel::fastest()] {
            let code = ReedSolomon::with_kernel(bits, length, data, kernel);
            for erased in 0..=code.parity() {
                let sent = code.encode(&symbols(&mut random, bits, data));
                let mut places: Vec<usize> = (0..length).collect();
                places.shuffle(&mut random);
                let mut word = sent.clone();
                for (index, &place) in places[..erased + (code.parity() - erased) / 2].iter().enumerate() {
                    word[place] ^= random.random_range(u16::from(index >= erased)..1 << bits) as u8;
                }
                let wrong = distance(&word, &sent);
                assert_eq!(code.decode(&mut word, &places[..erased]), Some(wrong), "({length},{data})");
                assert_eq!(word, sent);
            }
        }
    }
}

#[test]
fn any_word_gives_the_nearest_codeword_or_is_left_alone() {
    let mut random = random(2);
    for length in [7, 6] {
        let code = ReedSolomon::new(3, length, length - 4);
        let all: Vec<Vec<u8>> = (0..1u32 << (3 * code.data()))
            .map(|n| {
                code.encode(&(0..code.data()).map(|place| (n >> (3 * place) & 7) as u8).collect::<Vec<_>>())
            })
            .collect();
        for _ in 0..2000 {
            let heard = symbols(&mut random, 3, length);
            let erased = random.random_range(0..4);
            let near = all.iter().find(|word| 2 * distance(&word[erased..], &heard[erased..]) + erased <= 4);
            let mut word = heard.clone();
            assert_eq!(code.decode(&mut word, &[0, 1, 2][..erased]).is_some(), near.is_some());
            assert_eq!(&word, near.unwrap_or(&heard));
        }
    }
}

#[test]
fn doubt_nearly_doubles_its_power() {
    let code = ReedSolomon::new(5, 31, 15);
    let sent = code.encode(&symbols(&mut random(3), 5, 15));
    let mut word = sent.clone();
    word[..13].iter_mut().for_each(|symbol| *symbol ^= 9);
    word[30] ^= 1;
    assert!(code.candidates(&word, &[]).next().is_none());
    assert!(code.candidates(&word, &(0..20).collect::<Vec<_>>()).any(|candidate| candidate == sent));
}
