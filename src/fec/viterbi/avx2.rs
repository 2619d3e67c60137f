//! Add, compare and select with AVX2. One byte shuffle looks up sixteen branch costs, and a code
//! of 64 states keeps all its path costs in four registers.

use std::arch::x86_64::*;
use std::array::from_fn;
use std::mem::transmute;

use super::butterflies::{Butterflies, Costs, LANES, NORMALISE_STEPS, UNREACHED};

fn vector(lanes: [i16; LANES]) -> __m256i {
    // SAFETY: both are 32 bytes of plain integers.
    unsafe { transmute(lanes) }
}

fn lanes(vector: __m256i) -> [i16; LANES] {
    // SAFETY: both are 32 bytes of plain integers.
    unsafe { transmute(vector) }
}

fn half_vector(costs: Costs) -> __m128i {
    // SAFETY: both are 16 bytes of plain integers.
    unsafe { transmute(costs) }
}

/// The decisions of every step and the last path costs.
#[target_feature(enable = "avx2")]
pub(super) fn forward(trellis: &Butterflies, costs: &[Costs]) -> (Vec<u64>, Vec<i16>) {
    // Where every generator taps both ends of the register, a butterfly has only two labels.
    let is_symmetric = trellis.group_labels.iter().all(|[a, b, c, d]| a == d && b == c);
    match trellis.group_labels.len() {
        1 => forward_groups::<1, false>(trellis, costs),
        2 if is_symmetric => forward_groups::<2, true>(trellis, costs),
        2 => forward_groups::<2, false>(trellis, costs),
        4 => forward_groups::<4, false>(trellis, costs),
        8 => forward_groups::<8, false>(trellis, costs),
        16 => forward_groups::<16, false>(trellis, costs),
        _ => forward_groups::<32, false>(trellis, costs),
    }
}

#[target_feature(enable = "avx2")]
fn forward_groups<const GROUPS: usize, const SYMMETRIC: bool>(
    trellis: &Butterflies,
    costs: &[Costs],
) -> (Vec<u64>, Vec<i16>) {
    // Each lane names the two bytes of its label's cost.
    let lookups: [[__m256i; 4]; GROUPS] = from_fn(|group| {
        trellis.group_labels[group]
            .map(|label| vector(trellis.lane_labels.map(|own| 0x0100 + 0x0202 * i16::from(own ^ label))))
    });
    let odd_bytes = _mm256_set1_epi16(-0x100);
    let mut paths = [[_mm256_set1_epi16(UNREACHED); GROUPS]; 2];
    paths[0][0] = _mm256_insert_epi16::<0>(paths[0][0], 0);
    let words_per_step = GROUPS.div_ceil(2);
    let mut decisions = vec![0; costs.len() * words_per_step];
    let runs = costs.chunks(NORMALISE_STEPS).zip(decisions.chunks_mut(NORMALISE_STEPS * words_per_step));
    for (costs, words) in runs {
        let base = _mm256_broadcastw_epi16(_mm256_castsi256_si128(paths[0][0]));
        for path in paths.as_flattened_mut() {
            *path = _mm256_sub_epi16(*path, base);
        }
        for (&costs, words) in costs.iter().zip(words.chunks_exact_mut(words_per_step)) {
            let costs = _mm256_broadcastsi128_si256(half_vector(costs));
            let [lows, highs] = paths;
            let next = paths.as_flattened_mut();
            for group in 0..GROUPS {
                let extend = |path, branch: usize| {
                    let branch = if SYMMETRIC { branch.min(3 - branch) } else { branch };
                    _mm256_add_epi16(path, _mm256_shuffle_epi8(costs, lookups[group][branch]))
                };
                let (low_even, high_even) = (extend(lows[group], 0), extend(highs[group], 1));
                let (low_odd, high_odd) = (extend(lows[group], 2), extend(highs[group], 3));
                let (even, odd) =
                    (_mm256_min_epi16(low_even, high_even), _mm256_min_epi16(low_odd, high_odd));
                let (first, second) = (_mm256_unpacklo_epi16(even, odd), _mm256_unpackhi_epi16(even, odd));
                next[2 * group] = _mm256_permute2x128_si256::<0x20>(first, second);
                next[2 * group + 1] = _mm256_permute2x128_si256::<0x31>(first, second);
                let from_high = _mm256_blendv_epi8(
                    _mm256_cmpgt_epi16(low_even, high_even),
                    _mm256_cmpgt_epi16(low_odd, high_odd),
                    odd_bytes,
                );
                let flags = u64::from(_mm256_movemask_epi8(from_high) as u32);
                words[group / 2] = if group % 2 == 0 { flags } else { words[group / 2] | flags << 32 };
            }
        }
    }
    (decisions, paths.as_flattened().iter().flat_map(|&path| lanes(path)).collect())
}
