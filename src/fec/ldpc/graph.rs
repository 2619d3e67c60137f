//! The protograph, and its lifting to any length.
//!
//! Each check past the core was chosen greedily for the lowest EXIT threshold within 22 layered
//! iterations (Liva and Chiani, "Protograph LDPC codes design based on EXIT analysis", 2007); at
//! every rate that threshold is within 0.55 dB of the binary-input limit. Circulant shifts are
//! chosen edge by edge to close the fewest short cycles (after Hu, Eleftheriou and Arnold,
//! "Regular and irregular progressive edge-growth Tanner graphs", 2005).

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

use crate::fec::bits::Sequence;

pub const INFO_COLUMNS: usize = 12;
pub const PUNCTURED_COLUMNS: usize = 2;
pub const CORE_CHECKS: usize = 4;
pub const CHECKS: usize = PROTOGRAPH.len();
const SHARED_COLUMNS: usize = INFO_COLUMNS + CORE_CHECKS;

/// Bit c of a row joins that check to column c. Each check past the core also has a column of
/// parity to itself.
const PROTOGRAPH: [u16; 62] = [
    0x3eef, 0x7ddd, 0xcbbb, 0x9777, 0x040b, 0x100b, 0x1023, 0x08aa, 0x0a83, 0x0207, 0x0143, 0x1013, 0x0381,
    0x0813, 0x400b, 0x08c1, 0x0503, 0x0047, 0x4083, 0x8003, 0x0123, 0x0212, 0x2003, 0x080b, 0x2403, 0x00c1,
    0x0806, 0x800b, 0x0211, 0x8006, 0x0026, 0x0443, 0x2041, 0x0221, 0x4003, 0x1101, 0x0501, 0x1021, 0x2081,
    0x2012, 0x0412, 0x0405, 0x4002, 0x081a, 0x5001, 0x0842, 0x8001, 0x0089, 0x8022, 0x4012, 0x1042, 0x2101,
    0x0482, 0x8011, 0x0025, 0x2402, 0x0241, 0x0202, 0x800d, 0x0015, 0x8801, 0x5002,
];

/// A circulant: bit i of the check takes bit (i + shift) mod lift of the column.
#[derive(Clone, Copy)]
pub struct Edge {
    pub column: usize,
    pub shift: usize,
}

pub struct Graph {
    pub lift: usize,
    pub checks: Vec<Vec<Edge>>,
}

impl Graph {
    /// The smallest graph that holds the message. There are few sizes, so all are kept.
    pub fn lifted_for(message_bits: usize) -> Arc<Graph> {
        static GRAPHS: Mutex<BTreeMap<usize, Arc<Graph>>> = Mutex::new(BTreeMap::new());
        let least = message_bits.div_ceil(INFO_COLUMNS);
        let lift = least.next_multiple_of((least.next_power_of_two() / 16).max(4));
        let mut graphs = GRAPHS.lock().unwrap_or_else(PoisonError::into_inner);
        Arc::clone(graphs.entry(lift).or_insert_with(|| Arc::new(Self::lift(lift))))
    }

    fn lift(lift: usize) -> Graph {
        let mut graph = Graph { lift, checks: vec![Vec::new(); CHECKS] };
        let joins = |check: usize, column: usize| PROTOGRAPH[check] >> column & 1 == 1;
        // The core's parity is dual-diagonal, which makes encoding a running sum.
        for check in 0..CORE_CHECKS {
            for column in (INFO_COLUMNS..SHARED_COLUMNS).filter(|&column| joins(check, column)) {
                let shift = usize::from(column == INFO_COLUMNS && check != 1);
                graph.checks[check].push(Edge { column, shift });
            }
        }
        let mut sequence = Sequence::new(lift as u64);
        for check in 0..CHECKS {
            let columns = if check < CORE_CHECKS { INFO_COLUMNS } else { SHARED_COLUMNS };
            for column in (0..columns).filter(|&column| joins(check, column)) {
                let cost = graph.cycles_closed(check, column);
                let first = sequence.below(lift);
                let shift = (first..lift).chain(0..first).min_by_key(|&shift| cost[shift]).unwrap_or(0);
                graph.checks[check].push(Edge { column, shift });
            }
        }
        for check in CORE_CHECKS..CHECKS {
            graph.checks[check].push(Edge { column: INFO_COLUMNS + check, shift: 0 });
        }
        graph
    }

    /// For each shift that a new edge might take, the 4-cycles and the 6-cycles it would close.
    fn cycles_closed(&self, check: usize, column: usize) -> Vec<(u32, u32)> {
        let lift = self.lift;
        let shift_at = |check: usize, column: usize| {
            self.checks[check].iter().find(|edge| edge.column == column).map(|edge| edge.shift)
        };
        let earlier = || (0..CHECKS).filter(|&other| other != check);
        let closing: Vec<(usize, usize)> =
            earlier().filter_map(|last| Some((last, shift_at(last, column)?))).collect();
        let mut cost = vec![(0, 0); lift];
        for first in &self.checks[check] {
            for (second, entered) in
                earlier().filter_map(|second| Some((second, shift_at(second, first.column)?)))
            {
                for middle in self.checks[second].iter().filter(|middle| middle.column != first.column) {
                    let turned = first.shift + lift - entered + middle.shift;
                    if middle.column == column {
                        cost[turned % lift].0 += 1;
                        continue;
                    }
                    for &(last, left) in closing.iter().filter(|(last, _)| *last != second) {
                        if let Some(entered) = shift_at(last, middle.column) {
                            cost[(turned + lift - entered + left) % lift].1 += 1;
                        }
                    }
                }
            }
        }
        cost
    }
}
