//! Unpacks LZHUF as Winlink and FBB use it: LZSS with a window of 2048 bytes, whose literals and
//! lengths have an adaptive Huffman code (Okumura and Yoshizaki, 1988; the code adapts as in
//! Gallager, "Variations on a theme by Huffman", 1978).

use crate::fec::bits;

const WINDOW_BYTES: usize = 2048;
const SHORTEST_MATCH: usize = 3;
const LONGEST_MATCH: usize = 60;
/// The bytes, and then the lengths of matches.
const SYMBOLS: usize = 256 + LONGEST_MATCH - SHORTEST_MATCH + 1;
/// At this total, every count is halved.
const MOST_WEIGHT: u32 = 0x8000;
/// How many of the 64 upper parts of a distance have a code of 3 bits, of 4, and so on.
const DISTANCE_CODES: [usize; 6] = [1, 3, 8, 12, 24, 16];
const CHECK: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_XMODEM);

/// The check and the length, both low byte first, and then the bits. `None` if it is damaged or too long.
pub fn unpack(packed: &[u8], limit_bytes: usize) -> Option<Vec<u8>> {
    let (check, rest) = packed.split_first_chunk()?;
    let (length, body) = rest.split_first_chunk().filter(|_| CHECK.checksum(rest).to_le_bytes() == *check)?;
    let length = Some(u32::from_le_bytes(*length) as usize).filter(|&length| length <= limit_bytes)?;
    let mut bits = body.iter().flat_map(|&byte| bits::unpack(&[byte])).map(usize::from);
    // A match may reach back before the start, where there are spaces.
    let (mut tree, mut text) = (Tree::new(), vec![b' '; WINDOW_BYTES]);
    while text.len() < WINDOW_BYTES + length {
        match tree.read(&mut bits)? {
            byte @ ..256 => text.push(byte as u8),
            symbol => {
                let back = distance(&mut bits)? % WINDOW_BYTES + 1;
                (0..symbol - 256 + SHORTEST_MATCH).for_each(|_| text.push(text[text.len() - back]));
            }
        }
    }
    Some(text[WINDOW_BYTES..][..length].to_vec())
}

/// Its upper six bits have a canonical prefix code, and its lower six follow as they are.
fn distance(bits: &mut impl Iterator<Item = usize>) -> Option<usize> {
    let mut more =
        |start: usize, count: usize| (0..count).try_fold(start, |number, _| Some(2 * number + bits.next()?));
    let (mut code, mut shorter) = (more(0, 2)?, 0);
    for count in DISTANCE_CODES {
        code = more(code, 1)?;
        if code < count {
            return more(shorter + code, 6);
        }
        (code, shorter) = (code - count, shorter + count);
    }
    None
}

#[derive(Clone, Copy)]
enum Content {
    Symbol(usize),
    /// The place of the child for a 0. The other is next to it.
    Children(usize),
}

/// The nodes in rising order of weight, so that the root is last; and the parent of each pair of places.
struct Tree {
    nodes: Vec<(u32, Content)>,
    parents: Vec<usize>,
}

impl Tree {
    fn new() -> Self {
        Self::grown((0..SYMBOLS).map(|symbol| (1, Content::Symbol(symbol))).collect())
    }

    fn grown(mut nodes: Vec<(u32, Content)>) -> Self {
        for first in (0..SYMBOLS - 1).map(|pair| 2 * pair) {
            let weight = nodes[first].0 + nodes[first + 1].0;
            nodes.insert(nodes.partition_point(|node| node.0 <= weight), (weight, Content::Children(first)));
        }
        let mut tree = Self { nodes, parents: vec![0; SYMBOLS - 1] };
        (0..tree.nodes.len()).for_each(|place| tree.adopt(place));
        tree
    }

    fn adopt(&mut self, place: usize) {
        if let Content::Children(first) = self.nodes[place].1 {
            self.parents[first / 2] = place;
        }
    }

    fn read(&mut self, bits: &mut impl Iterator<Item = usize>) -> Option<usize> {
        let mut place = self.nodes.len() - 1;
        loop {
            match self.nodes[place].1 {
                Content::Children(first) => place = first + bits.next()?,
                Content::Symbol(symbol) => {
                    self.count(place, symbol);
                    return Some(symbol);
                }
            }
        }
    }

    fn count(&mut self, mut place: usize, symbol: usize) {
        let root = self.nodes.len() - 1;
        if self.nodes[root].0 == MOST_WEIGHT {
            let leaves = self.nodes.iter().filter(|node| matches!(node.1, Content::Symbol(_)));
            *self = Self::grown(leaves.map(|&(weight, leaf)| (weight.div_ceil(2), leaf)).collect());
            let is_it = |node: &(u32, Content)| matches!(node.1, Content::Symbol(its) if its == symbol);
            place = self.nodes.iter().position(is_it).unwrap_or(0);
        }
        while place != root {
            // It changes places with the last node of its own weight, which keeps the order.
            let weight = self.nodes[place].0;
            let last = place + self.nodes[place + 1..].partition_point(|node| node.0 <= weight);
            self.nodes.swap(place, last);
            [place, last].into_iter().for_each(|moved| self.adopt(moved));
            self.nodes[last].0 += 1;
            place = self.parents[last / 2];
        }
        self.nodes[root].0 += 1;
    }
}
