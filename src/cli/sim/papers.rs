//! The experiments that reproduce the papers.

use super::effort::Effort;
use crate::channel::{Conditions, Preset};
use crate::cli::Outcome;
use crate::sim::bhargava::{self, InterleaverKind};
use crate::sim::{Lab, Runner, Table, chase, farrell, mclarnon, moher};

#[derive(clap::Args)]
pub struct Args<P: Paper> {
    #[command(subcommand)]
    result: P,
    #[command(flatten)]
    effort: Effort,
}

impl<P: Paper> Args<P> {
    pub fn run(self, runner: &Runner) -> Outcome<Table> {
        Ok(self.result.reproduce(self.effort.lab(runner)))
    }
}

/// The results of one paper.
pub trait Paper: clap::Subcommand {
    fn reproduce(self, lab: Lab) -> Table;
}

#[derive(clap::Subcommand)]
pub enum Chase {
    /// Raw, hard and soft error rates beside eqs. 4-9, 4-10 and 4-21 (`sim ber` has the main table)
    Bounds,
    /// The bare stream through audio, beside perfect timing
    Audio,
    /// What rejection does under static crashes
    Rejection {
        /// The values of K, between commas
        #[arg(long, value_name = "K", value_delimiter = ',', default_value = "1,3,6", value_parser = clap::value_parser!(u8).range(0..=25))]
        reject: Vec<u8>,
    },
    /// 4800 bit/s on two sidebands, beside the 16-tone modem in dual diversity
    Sidebands,
}

impl Paper for Chase {
    fn reproduce(self, lab: Lab) -> Table {
        match self {
            Self::Bounds => chase::bounds(lab),
            Self::Audio => chase::audio_path(lab),
            Self::Rejection { reject } => chase::rejection(lab, &reject),
            Self::Sidebands => chase::sidebands(lab),
        }
    }
}

#[derive(clap::Subcommand)]
pub enum Mclarnon {
    /// Blocks delivered by each code and by dual diversity (Table 2)
    Blocks {
        /// The paths and their fading
        #[arg(long, value_enum, default_value_t = Preset::Poor)]
        channel: Preset,
        /// Round LLRs to this many levels; the paper had 16
        #[arg(long, value_parser = clap::value_parser!(u8).range(2..=64))]
        levels: Option<u8>,
        /// Decide each bit after this many constraint lengths; the paper had 5
        #[arg(long, value_parser = clap::value_parser!(u8).range(1..))]
        depth: Option<u8>,
    },
}

impl Paper for Mclarnon {
    fn reproduce(self, lab: Lab) -> Table {
        let Self::Blocks { channel, levels, depth } = self;
        let decoder =
            mclarnon::ViterbiSettings { levels: levels.map(usize::from), depth: depth.map(usize::from) };
        mclarnon::blocks(lab, &Conditions::new(channel, 0.0), decoder)
    }
}

#[derive(clap::Subcommand)]
pub enum Farrell {
    /// Each ptf code, hard and soft, in three kinds of fade (section 6.1)
    Fades {
        #[arg(long, value_enum, default_value_t = InterleaverKind::Diagonal)]
        interleaver: InterleaverKind,
    },
    /// The loss with eight levels and with hard decisions (section 3.1)
    Quantisation,
    /// Soft against hard decoding of the product code (section 6.2)
    Smidd,
}

impl Paper for Farrell {
    fn reproduce(self, lab: Lab) -> Table {
        match self {
            Self::Fades { interleaver } => farrell::fades(lab, interleaver.interleaver()),
            Self::Quantisation => farrell::quantisation(lab),
            Self::Smidd => farrell::smidd(lab),
        }
    }
}

#[derive(clap::Subcommand)]
pub enum Bhargava {
    /// Hopped DPSK and Reed-Solomon codes under the worst jamming (chapter 2)
    Hopping,
    /// Balanced codes against a tone on the carrier (eq. 3.9)
    Balanced,
    /// Balanced codes against a tone beside the carrier (section 3.4)
    BalancedOffset,
    /// What the notch costs when it is on the jammer (Fig. 3.7)
    Notch,
    /// What it gains when it is a little off (Figs. 3.8 and 3.9)
    NotchError,
    /// Separation, depth and delay of each interleaver (chapter 4)
    Interleavers,
    /// Free distances and Heller's bound (Table 5.1)
    Distances,
    /// Repetition against a longer code (Table 5.2)
    Repetition,
    /// The weight spectrum of the 171/133 code (chapter 6)
    Spectrum,
    /// The repeated code on a binary symmetric channel (eq. 6.1)
    Bsc,
    /// The M-ary and binary metrics, and the Trumpis bounds (section 6.4)
    Metrics {
        #[arg(long, value_enum, default_value_t = InterleaverKind::None)]
        interleaver: InterleaverKind,
    },
}

impl Paper for Bhargava {
    fn reproduce(self, lab: Lab) -> Table {
        match self {
            Self::Hopping => bhargava::hopping(lab),
            Self::Balanced => bhargava::balanced(lab),
            Self::BalancedOffset => bhargava::balanced_offset(lab),
            Self::Notch => bhargava::notch(lab),
            Self::NotchError => bhargava::notch_error(lab),
            Self::Interleavers => bhargava::interleavers(),
            Self::Distances => bhargava::distances(),
            Self::Repetition => bhargava::repetition(),
            Self::Spectrum => bhargava::spectrum(),
            Self::Bsc => bhargava::binary_channel(lab),
            Self::Metrics { interleaver } => bhargava::metrics(lab, interleaver.interleaver()),
        }
    }
}

#[derive(clap::Subcommand)]
pub enum Moher {
    /// Differential detection and sequence estimation of N32FM (Figs. 2.7 to 2.9)
    Cpm,
    /// The trellis code inside RS(240,180) (Tables 3.1 to 3.5)
    Tcm,
    /// The search for that trellis code
    TrellisCode,
    /// The chance of false decoding (Table 3.6)
    FalseDecoding,
}

impl Paper for Moher {
    fn reproduce(self, lab: Lab) -> Table {
        match self {
            Self::Cpm => moher::detectors(lab),
            Self::Tcm => moher::concatenated(lab),
            Self::TrellisCode => moher::trellis_codes(),
            Self::FalseDecoding => moher::false_decoding(),
        }
    }
}
