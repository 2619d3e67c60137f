//! The shape of the next burst: its constellation, probes, length and preamble, and how it is
//! shared between parity for the open groups and a new one.
//!
//! In a long transfer a shortfall only holds data back, so a large part [aims](super::aim) high. When
//! the data runs out, each shortfall costs a whole exchange. Constants were tuned as those of
//! [`super::path`] were.

use super::aim::{Stakes, best_aim};
use super::path::{Forecast, cheapest, loss};
use super::word::Spread;
use crate::dsp::level::from_db;
use crate::dsp::{NOISE_BANDWIDTH_HZ, samples, seconds};
use crate::modem::capacity::{best_modulation, bits_per_symbol};
use crate::modem::harq::HarqHeader;
use crate::modem::{Band, Baud, Family, LengthClass, Modulation, Probes, symbol_rate_hz};

/// Holding a second's worth of data back for this long is as bad as losing that second.
const PATIENCE_S: f32 = 400.0;
/// A top-up that falls short may also cut a later burst short, at this share of an exchange.
const TOP_UP_EXCHANGES: f32 = 0.2;
/// [`Stakes::later`] for a new group in a long transfer, and for any other part.
const LATER: (f32, f32) = (1.16, 1.5);
/// A new group is this much larger again, so that even on a steady path it needs a little top-up.
const OVERBOOKING_FACTOR: f32 = 1.03;
/// The time between two bursts, besides preambles and the acknowledgement.
const TURNAROUNDS_S: f32 = 0.45;
/// A bulk burst lasts the geometric mean of its overhead and this. Longer ones save overhead, but
/// hold more data back and follow the path less closely.
const HORIZON_S: f32 = 170.0;
/// Other stations allow for a silence of no more than the longest.
const BURST_S: (f32, f32) = (6.0, 20.0);
/// Under a duty limit the turnarounds fall in the rests and cost nothing, while the path has longer to
/// change between bursts. So a burst lasts no more than this many preambles. Derived: they then cost 3%.
const PACED_PREAMBLES: f32 = 30.0;
/// Until the path has been measured with data, a burst is this share of the usual length.
const FIRST_SHARE: f32 = 0.55;
/// A body needs about this many probes.
const LEAST_PROBES: f32 = 7.0;
/// And they need this SNR in all, or the paths cannot be found.
const LEAST_PROBE_SNR: f32 = 50.0;
/// Under this symbol rate the usual probes come fewer than seven times a second.
const SLOW_BAUD_HZ: f64 = 1200.0;
/// A lost header costs its burst, and this long.
const MISS_COST_S: f32 = 2.0;
/// A short message is read as soon as it decodes. If no answer is waiting to follow it, the rest of
/// its burst delays little, and counts for this share of its time.
const SPARE_WEIGHT: f32 = 0.2;
/// A shortfall costs more than one exchange, since that may be lost too.
const RETRY_EXCHANGES: f32 = 1.5;
/// Fades this short take a preamble and a postamble apart; the two are lost together as one with
/// its chance raised to this power.
const BOTH_LOST: f32 = 1.8;

/// The information that a group must gather for each of its bits, in the receiver's measure: the
/// code's gap to capacity, and more for short blocks. Measured on white noise.
pub fn need(bytes: usize) -> f32 {
    1.08 + 2.5 / (8.0 * HarqHeader::layout(bytes).bytes_with_crc() as f32).sqrt()
}

/// The bits of a group, its checks included.
pub fn group_bits(bytes: usize) -> f32 {
    let layout = HarqHeader::layout(bytes);
    (8 * layout.blocks * layout.bytes_with_crc()) as f32
}

/// What an open group lacks.
#[derive(Clone, Copy, Default)]
pub struct Want {
    /// Bits of information.
    pub information: f32,
    /// What it needs in all.
    pub whole_information: f32,
    /// Bits of its codewords, without which no information is enough.
    pub code_bits: usize,
}

/// What there is to send.
pub struct Demand {
    /// The two groups before the newest, oldest first. With no new group, they are followed by it.
    pub wants: Vec<Option<Want>>,
    /// The bytes that a new group could have; zero if none can be opened.
    pub new_bytes: usize,
    /// Whether those are the last.
    pub is_last: bool,
    pub reply_class: LengthClass,
    pub awaited_class: Option<LengthClass>,
    /// Whether the message began on an idle link.
    pub is_unprompted: bool,
    pub longest_samples: u64,
}

fn bulk_seconds(class: LengthClass) -> f32 {
    let overhead_s = 3.0 * seconds(class.samples() as u64) as f32 + TURNAROUNDS_S;
    (HORIZON_S * overhead_s).sqrt().clamp(BURST_S.0, BURST_S.1)
}

/// How long a bulk burst is, on a path whose words have this class.
pub fn usual_burst_samples(class: LengthClass) -> u64 {
    samples(f64::from(bulk_seconds(class))) as u64
}

/// About how much a bulk burst carries.
pub fn bulk_bytes(baud: Baud, forecast: &Forecast) -> usize {
    let modulation = best_modulation(baud, forecast.level_db(), forecast.margin_db());
    (bits_per_symbol(baud, modulation, forecast.level_db()) * symbol_rate_hz(baud) as f32 * BURST_S.0 / 4.0)
        as usize
}

fn probes(baud: Baud, forecast: &Forecast, modulation: Modulation, symbols: f32) -> Probes {
    let bits = bits_per_symbol(baud, modulation, forecast.level_db()) * symbol_rate_hz(baud) as f32;
    let best = match (forecast.spread, baud.band()) {
        (Spread::Polar, _) => Probes::Polar,
        (Spread::Flutter, _) => Probes::Flutter,
        // The fading's unknowns cost the same energy at any level, so a weak signal needs more probes.
        _ if bits < 250.0 => Probes::Faint,
        (_, Band::Wide) if bits < if forecast.is_calm { 550.0 } else { 900.0 } => Probes::Weak,
        (Spread::Echo, Band::Wide) if modulation > Modulation::Qpsk => Probes::Echo,
        // In a window the usual probes would come too seldom.
        (_, Band::Wide) if symbol_rate_hz(baud) < SLOW_BAUD_HZ => Probes::Weak,
        // An echo spoils half of the usual probe of four symbols.
        (_, Band::Narrow) if modulation > Modulation::Gmsk && !forecast.is_calm => Probes::Rough,
        // On `poor` and `regional` these gain 2 to 3% from this rate up, and nothing under it.
        (_, Band::Wide) if forecast.is_calm && bits > 2200.0 && !matches!(baud, Baud::Part(_)) => {
            Probes::Calm
        }
        _ => Probes::Usual,
    };
    let has_enough = |probes: &Probes| symbols >= LEAST_PROBES * probes.length_and_period(baud).1 as f32;
    let denser = [Probes::Usual, Probes::Weak, Probes::Faint, Probes::Flutter].into_iter();
    let mut choices =
        denser.filter(|probes| probes.length_and_period(baud).1 < best.length_and_period(baud).1);
    Some(best)
        .filter(has_enough)
        .or_else(|| choices.clone().find(has_enough))
        .or_else(|| choices.next_back())
        .unwrap_or(best)
}

/// The header for a demand, but for its numbers, key and word.
pub fn plan(baud: Baud, forecast: &Forecast, demand: &Demand) -> HarqHeader {
    let (level_db, margin_db) = (forecast.level_db(), forecast.margin_db());
    let rate_hz = symbol_rate_hz(baud) as f32;
    let header_db = forecast.preamble_db() - 0.25 * margin_db - 3.0 * forecast.misses as f32;
    let header_db = if forecast.spread == Spread::Polar { header_db.min(-1.0) } else { header_db };
    let class_for = |body_s: f32| {
        let class = cheapest(baud.band(), |class| {
            let copies = if class.has_postamble(samples(f64::from(body_s))) { 2.0 } else { 1.0 };
            let loss = loss(baud.band(), class, header_db).powf(if copies > 1.0 { BOTH_LOST } else { 1.0 });
            let length_s = seconds(class.samples() as u64) as f32;
            copies * length_s + loss / (1.0 - loss).max(1e-3) * (body_s + MISS_COST_S + 3.0 * length_s)
        });
        let longest = LengthClass::numbered(Family::Serial, Band::Wide, HarqHeader::LONGEST_WINDOW_CLASS);
        let class =
            longest.filter(|_| matches!(baud, Baud::Part(_))).map_or(class, |longest| class.min(longest));
        // A longer preamble than is awaited needs a word in front, which only a long burst can afford.
        demand.awaited_class.filter(|_| body_s < BURST_S.0 / 2.0).map_or(class, |awaited| class.min(awaited))
    };
    let usual_class = class_for(BURST_S.0);
    let burst_s = bulk_seconds(usual_class.max(demand.reply_class));
    let class_s = seconds(usual_class.samples() as u64) as f32;
    let is_paced = demand.longest_samples < u64::MAX;
    let burst_s = if is_paced { burst_s.min((PACED_PREAMBLES * class_s).max(BURST_S.0)) } else { burst_s };
    let share = if forecast.bursts == 0 || forecast.misses > 0 { FIRST_SHARE } else { 1.0 };
    let limit_s = BURST_S.1.min(seconds(demand.longest_samples) as f32);
    let longest_s = (share * burst_s)
        .max(4.0 * class_s)
        .min(limit_s - 2.0 * class_s.min(2.1))
        .min(limit_s - class_s)
        .max(0.1 * limit_s);
    let mut modulation = best_modulation(baud, level_db, margin_db);
    let (length, period) = probes(baud, forecast, modulation, f32::MAX).length_and_period(baud);
    let most_symbols = longest_s * rate_hz * (period - length) as f32 / period as f32;

    let new_want = |bytes: usize| Want {
        information: need(bytes) * group_bits(bytes),
        whole_information: need(bytes) * group_bits(bytes),
        code_bits: HarqHeader::least_bits(bytes),
    };
    let symbols_for = |want: Want, modulation: Modulation, errors: f32| {
        let bits = bits_per_symbol(baud, modulation, level_db + errors * margin_db);
        (want.information / bits).max(want.code_bits as f32 / modulation.bits() as f32)
    };
    let whole_size = (1..=HarqHeader::LARGEST)
        .find(|&size| HarqHeader::group_bytes(size) >= demand.new_bytes)
        .filter(|_| demand.new_bytes > 0);
    let mut wants = demand.wants.clone();
    wants.extend(
        (demand.new_bytes > 0)
            .then(|| Some(new_want(whole_size.map_or(demand.new_bytes, HarqHeader::group_bytes)))),
    );
    let total = |modulation: Modulation, errors: f32| {
        wants.iter().flatten().map(|&want| symbols_for(want, modulation, errors)).sum::<f32>()
    };

    let exchange_s = TURNAROUNDS_S + class_s + seconds(demand.reply_class.samples() as u64) as f32;
    let bulk_aim = move |want: Want, exchanges: f32, later: f32| {
        let length_s = |errors: f32| symbols_for(want, modulation, errors) / rate_hz;
        let worth_s = length_s(0.0) * want.whole_information / want.information;
        let shortfall_s = worth_s * (longest_s + exchange_s) / PATIENCE_S + exchanges * exchange_s;
        best_aim(Stakes { weight: 1.0, shortfall_s, later }, length_s)
    };

    let ends_here = demand.new_bytes == 0
        || demand.is_last && whole_size.is_some() && total(modulation, 0.0) <= most_symbols;
    let (mut symbols, mut size): (Vec<f32>, u8);
    if ends_here {
        let weight = if demand.is_unprompted && demand.is_last { SPARE_WEIGHT } else { 1.0 };
        let stakes = Stakes { weight, shortfall_s: RETRY_EXCHANGES * exchange_s, later: LATER.1 };
        let errors = best_aim(stakes, |errors| total(modulation, errors) / rate_hz);
        modulation = best_modulation(baud, level_db + errors * margin_db, 0.0).min(modulation);
        symbols =
            wants.iter().map(|want| want.map_or(0.0, |want| symbols_for(want, modulation, errors))).collect();
        size = whole_size.unwrap_or(0);
    } else {
        let top_up = |want: Want| symbols_for(want, modulation, bulk_aim(want, TOP_UP_EXCHANGES, LATER.1));
        symbols = demand.wants.iter().map(|want| want.map_or(0.0, top_up)).collect();
        // Even after a deep fade a new group is opened, so that a good burst has somewhere to go.
        symbols.push((most_symbols - symbols.iter().sum::<f32>()).max(0.2 * most_symbols));
        size = 0;
    }
    let sum = symbols.iter().sum::<f32>();
    let wanted = sum.min(most_symbols.max(if ends_here { 1.15 * most_symbols } else { 0.0 }));

    let (length, period) = probes(baud, forecast, modulation, wanted).length_and_period(baud);
    let probe_snr =
        from_db(level_db - margin_db) * NOISE_BANDWIDTH_HZ as f32 / rate_hz * length as f32 / period as f32;
    let wanted = wanted.max((LEAST_PROBE_SNR / probe_snr).min(most_symbols / 3.0));

    let probes = probes(baud, forecast, modulation, wanted);
    let class = class_for(wanted / rate_hz);
    let mut header = HarqHeader {
        baud,
        class,
        modulation,
        probes,
        length: 0,
        sequence: false,
        newest: 0,
        size,
        shares: [0; 2],
        key: 0,
        word: 0,
    };
    let is_too_long =
        |header: &HarqHeader| seconds(class.burst_samples(header.body_samples()) as u64) as f32 > limit_s;
    let fits = |header: &mut HarqHeader| {
        header.shares = shares(&symbols, header.data_symbols() as f32 * sum / wanted, ends_here);
        let enough = header
            .symbols()
            .iter()
            .zip(&symbols)
            .all(|(&got, want)| got as f32 >= want * (wanted / sum).min(1.0) - 1.0);
        header.data_symbols() as f32 >= wanted && (enough || !ends_here)
    };
    while header.length < HarqHeader::LONGEST
        && !fits(&mut header)
        && !is_too_long(&HarqHeader { length: header.length + 1, ..header })
    {
        header.length += 1;
    }
    if !ends_here {
        let own = header.symbols()[2] as f32;
        let usual_bytes = (own * bits_per_symbol(baud, modulation, level_db) / 8.0) as usize;
        let aim = bulk_aim(new_want(usual_bytes.max(LEAST_SIZE.into())), 0.0, LATER.0);
        let holds = |&size: &u8| {
            symbols_for(new_want(HarqHeader::group_bytes(size)), modulation, aim) <= OVERBOOKING_FACTOR * own
        };
        size = (LEAST_SIZE..=whole_size.unwrap_or(HarqHeader::LARGEST))
            .rev()
            .find(holds)
            .unwrap_or(LEAST_SIZE.min(whole_size.unwrap_or(LEAST_SIZE)));
        header.size = size;
    }
    header
}

/// A bulk group has at least this many bytes, which is where the LDPC code takes over.
const LEAST_SIZE: u8 = 29;

/// The shares that give the first two groups these symbols, of so many. Each that wants any has
/// some, and a last group that wants none is left none.
fn shares(symbols: &[f32], all: f32, rounds_up: bool) -> [u8; 2] {
    let mut shares = [0, 1].map(|place| {
        let exact = 256.0 * symbols[place] / all;
        let above = HarqHeader::SHARES.iter().position(|&share| share as f32 >= exact).unwrap_or(15);
        let is_below_nearer = above > 1
            && !rounds_up
            && exact * exact < (HarqHeader::SHARES[above] * HarqHeader::SHARES[above - 1]) as f32;
        above - usize::from(is_below_nearer)
    });
    let last = symbols.iter().rposition(|&wanted| wanted > 0.0).unwrap_or(2);
    if last < 2 {
        shares[last] = 15;
    }
    while shares[..last.min(2)].iter().map(|&share| HarqHeader::SHARES[share]).sum::<usize>() > 240 {
        shares[usize::from(last == 2 && shares[1] > shares[0])] -= 1;
    }
    shares.map(|share| share as u8)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::modem::Window;

    fn forecast(level_db: f32) -> Forecast {
        let mut forecast = Forecast::new(level_db, Spread::Usual);
        (0..6).for_each(|_| forecast.handle_burst(120_000, level_db, Some(level_db)));
        forecast
    }

    fn demand(wants: [Option<Want>; 2], new_bytes: usize, is_last: bool) -> Demand {
        let reply_class = LengthClass::numbered(Family::Serial, Band::Wide, 0).unwrap();
        Demand {
            longest_samples: u64::MAX,
            wants: wants.into(),
            new_bytes,
            is_last,
            reply_class,
            awaited_class: None,
            is_unprompted: false,
        }
    }

    /// What Shannon allows each group's symbols at this peak SNR: a bound that owes nothing to the planner's model.
    fn shannon_bits(header: &HarqHeader, level_db: f32) -> [f32; 3] {
        let snr = from_db(level_db - header.baud.papr_db(header.modulation)) * 3000.0
            / symbol_rate_hz(header.baud) as f32;
        header.symbols().map(|symbols| symbols as f32 * (1.0 + snr).log2())
    }

    #[test]
    fn a_bulk_group_is_near_the_limit_and_a_last_message_well_under_it() {
        for level_db in [0.0, 10.0, 20.0] {
            let load = |new_bytes: usize, is_last: bool| {
                let header = plan(Baud::Wide, &forecast(level_db), &demand([None; 2], new_bytes, is_last));
                let bytes = HarqHeader::group_bytes(header.size);
                assert!(!is_last || bytes >= new_bytes);
                8.0 * bytes as f32 / shannon_bits(&header, level_db)[2]
            };
            let loads = (load(60_000, false), load(1000, true));
            assert!(
                (0.8..1.25).contains(&loads.0) && (0.4..0.8).contains(&loads.1),
                "{level_db} dB: {loads:?}"
            );
        }
    }

    #[test]
    fn the_oldest_group_gets_its_deficit_with_a_margin_beside_a_new_one() {
        let want = Some(Want { information: 6000.0, whole_information: 50_000.0, code_bits: 0 });
        let header = plan(Baud::Wide, &forecast(10.0), &demand([want; 2], 60_000, false));
        let bits = shannon_bits(&header, 10.0);
        assert!(
            (7000.0..11_000.0).contains(&bits[0]) && (5000.0..=bits[0]).contains(&bits[1]) && header.size > 0,
            "{bits:?}"
        );
    }

    #[test]
    fn no_burst_outlasts_twenty_seconds_and_a_window_has_a_brief_preamble() {
        for baud in [Baud::Narrow, Baud::Wide, Baud::Dense].into_iter().chain(Window::all().map(Baud::Part)) {
            for level_db in [-20.0, -12.0, -5.0, 10.0, 35.0] {
                let header = plan(baud, &forecast(level_db), &demand([None; 2], 60_000, false));
                assert!(header.class.burst_samples(header.body_samples()) <= 240_000, "{header:?}");
                assert!(!matches!(baud, Baud::Part(_)) || header.class.index() <= 3, "{header:?}");
            }
        }
    }
}
