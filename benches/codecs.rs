//! The Viterbi and Reed-Solomon decoders beside libfec's, on the same input in the same run:
//! `cargo bench --features internals --bench codecs`. libfec (Debian: libfec0) is loaded at run
//! time, and left out if it is not installed.

use std::ffi::{c_int, c_uint, c_void};
use std::hint::black_box;
use std::time::{Duration, Instant};

use codem::internals::{
    Convolutional, Kernel, ReedSolomon, Viterbi, gaussian, level, pack, random, random_bits,
};
use libloading::Library;
use rand::RngExt;

const FRAME_BITS: usize = 2048;
const FRAMES: usize = 64;
const WORDS: usize = 256;

/// Decodes all the input once, and returns how much of it came out wrong.
type Run<'a> = Box<dyn FnMut() -> usize + 'a>;
type WordDecoder = Box<dyn Fn(&mut [u8; 255])>;

fn main() {
    // SAFETY: libfec has no initialisers, so loading it runs nothing.
    let libfec = unsafe { Library::new("libfec.so.0") }.ok();
    if libfec.is_none() {
        println!("libfec is not installed, so there is nothing to compare with.");
    }
    viterbi(libfec.as_ref());
    reed_solomon(libfec.as_ref());
}

fn kernels() -> [(&'static str, Kernel); 2] {
    [("portable", Kernel::Portable), ("fastest", Kernel::fastest())]
}

/// Times the contestants in turn, many times over, and takes each one's best, so that other work on
/// the machine favours none.
fn race(title: &str, unit: &str, amount: usize, mut contestants: Vec<(&str, Run)>) {
    let mut results = vec![(Duration::MAX, 0); contestants.len()];
    for _ in 0..200 {
        for ((_, run), (best, wrong)) in contestants.iter_mut().zip(&mut results) {
            let start = Instant::now();
            *wrong = black_box(run());
            *best = start.elapsed().min(*best);
        }
    }
    println!("{title}");
    for ((name, _), (time, wrong)) in contestants.iter().zip(&results) {
        let (speed, ratio) = (amount as f64 / time.as_secs_f64() / 1e6, results[0].0.div_duration_f64(*time));
        println!("  {name:<9}{speed:>7.1} {unit}{ratio:>7.1} × {}, {wrong} wrong", contestants[0].0);
    }
}

/// A function of libfec's, which must have the type that fec.h gives it.
fn function<F: Copy>(libfec: &Library, name: &str) -> F {
    // SAFETY: every caller names the type as fec.h declares it, and libfec stays loaded meanwhile.
    *unsafe { libfec.get::<F>(name) }.expect("libfec has the function")
}

fn viterbi(libfec: Option<&Library>) {
    // libfec's order of the two generators, at an Eb/N0 of 4 dB.
    const CODE: Convolutional = Convolutional::from_octal(7, &[0o133, 0o171]);
    const NOISE: f32 = 0.63;
    let mut random = random(1);
    let data: Vec<Vec<u8>> = (0..FRAMES).map(|_| random_bits(&mut random, FRAME_BITS)).collect();
    let mut soft = |bit: u8| (level(bit) + NOISE * gaussian(&mut random)) * 2.0 / (NOISE * NOISE);
    let frames: Vec<Vec<f32>> =
        data.iter().map(|bits| CODE.encode(bits).into_iter().map(&mut soft).collect()).collect();
    let mut contestants: Vec<(&str, Run)> = Vec::new();
    contestants.extend(libfec.map(|libfec| ("libfec", libfec_viterbi(libfec, &frames, &data))));
    for (name, kernel) in kernels() {
        let (decoder, pairs) = (Viterbi::with_kernel(CODE, kernel), frames.iter().zip(&data));
        contestants.push((
            name,
            Box::new(move || pairs.clone().filter(|(soft, bits)| decoder.decode(soft) != **bits).count()),
        ));
    }
    race("Viterbi, K = 7, rate 1/2, soft, 2048-bit frames", "Mbit/s", FRAMES * FRAME_BITS, contestants);
}

fn libfec_viterbi<'a>(libfec: &'a Library, frames: &[Vec<f32>], data: &[Vec<u8>]) -> Run<'a> {
    let create: extern "C" fn(c_int) -> *mut c_void = function(libfec, "create_viterbi27");
    let init: unsafe extern "C" fn(*mut c_void, c_int) -> c_int = function(libfec, "init_viterbi27");
    let update: unsafe extern "C" fn(*mut c_void, *const u8, c_int) -> c_int =
        function(libfec, "update_viterbi27_blk");
    let chain_back: unsafe extern "C" fn(*mut c_void, *mut u8, c_uint, c_uint) -> c_int =
        function(libfec, "chainback_viterbi27");
    let symbols: Vec<Vec<u8>> =
        frames.iter().map(|soft| soft.iter().map(|value| (128.0 - 8.0 * value) as u8).collect()).collect();
    let (expected, decoder): (Vec<Vec<u8>>, _) =
        (data.iter().map(|bits| pack(bits)).collect(), create(FRAME_BITS as c_int));
    let is_wrong = move |(symbols, expected): &(&Vec<u8>, &Vec<u8>)| {
        let mut bytes = [0; FRAME_BITS / 8];
        // SAFETY: the decoder was made for frames of this length, which both buffers have.
        unsafe {
            init(decoder, 0);
            update(decoder, symbols.as_ptr(), (symbols.len() / 2) as c_int);
            chain_back(decoder, bytes.as_mut_ptr(), FRAME_BITS as c_uint, 0);
        }
        bytes[..] != expected[..]
    };
    Box::new(move || symbols.iter().zip(&expected).filter(is_wrong).count())
}

fn reed_solomon(libfec: Option<&Library>) {
    let (code, mut random) = (ReedSolomon::new(8, 255, 223), random(2));
    let pair = |_| {
        let sent = code.encode(&(0..223).map(|_| random.random()).collect::<Vec<u8>>());
        let mut heard = sent.clone();
        for place in rand::seq::index::sample(&mut random, 255, 16) {
            heard[place] ^= random.random_range(1..=255);
        }
        (sent, heard)
    };
    let words: &[(Vec<u8>, Vec<u8>)] = &(0..WORDS).map(pair).collect::<Vec<_>>();
    let with = |decode: WordDecoder| -> Run {
        Box::new(move || {
            let is_wrong = |(sent, heard): &&(Vec<u8>, Vec<u8>)| {
                let mut word = heard[..].try_into().expect("a word has 255 bytes");
                decode(&mut word);
                word[..] != sent[..]
            };
            words.iter().filter(is_wrong).count()
        })
    };
    let mut contestants = Vec::new();
    if let Some(libfec) = libfec {
        let init: extern "C" fn(c_int, c_int, c_int, c_int, c_int, c_int) -> *mut c_void =
            function(libfec, "init_rs_char");
        let decode: unsafe extern "C" fn(*mut c_void, *mut u8, *mut c_int, c_int) -> c_int =
            function(libfec, "decode_rs_char");
        let codec = init(8, 0x11d, 1, 1, 32, 0);
        let decode = move |word: &mut [u8; 255]| {
            // SAFETY: the codec is for words of 255 bytes, and with no erasures their list may be null.
            unsafe { decode(codec, word.as_mut_ptr(), std::ptr::null_mut(), 0) };
        };
        contestants.push(("libfec", with(Box::new(decode))));
    }
    for (name, kernel) in kernels() {
        let code = ReedSolomon::with_kernel(8, 255, 223, kernel);
        contestants.push((name, with(Box::new(move |word| _ = code.decode(word, &[])))));
    }
    race("RS(255,223), 16 errors in every word", "MB/s", WORDS * 223, contestants);
}
