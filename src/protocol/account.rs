//! Where a link's time goes.

use crate::mac::keying::Part;
use crate::modem::Transmission;

/// The samples that one station has sent, by what they were for.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Account {
    /// Preambles and postambles of data bursts.
    pub headers: u64,
    /// Bodies, probes included: the first transmission of data, and incremental redundancy or repeats.
    pub new_data: u64,
    pub repeats: u64,
    /// Of those, bodies whose header was not heard.
    pub unheard: u64,
    /// Control words and identification.
    pub words: u64,
}

impl Account {
    pub fn record(&mut self, part: &Part) {
        let (body, new) = match part {
            Part::Burst(Transmission::Harq(burst)) => {
                let (header, body) = (burst.header, burst.header.body_samples());
                (body, if header.size > 0 { body * header.symbols()[2] / header.data_symbols() } else { 0 })
            }
            Part::Burst(Transmission::Data(burst)) if burst.service == crate::modem::Service::LinkData => {
                let body = burst.mode.body_samples(burst.payload.len());
                (body, if burst.redundancy_version == 0 { body } else { 0 })
            }
            _ => return self.words += part.samples(),
        };
        self.headers += part.samples() - body as u64;
        self.new_data += new as u64;
        self.repeats += (body - new) as u64;
    }
}
