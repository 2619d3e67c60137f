//! How high to aim. Information that a group gets beyond its need is lost, while what it lacks can
//! follow, but later. The best aim weighs the two, as a stock is sized in the newsvendor problem
//! (Arrow, Harris and Marschak, "Optimal inventory policy", 1951).

/// Levels are tried in steps of this many of the forecast's errors, and so many steps either way.
const STEP: f32 = 0.25;
const STEPS: i32 = 10;

/// What is at stake in one part of a burst.
#[derive(Clone, Copy)]
pub struct Stakes {
    /// What its own time counts for.
    pub weight: f32,
    /// What any shortfall costs.
    pub shortfall_s: f32,
    /// What is then made up takes this many times its own length, since that may overshoot in turn.
    pub later: f32,
}

/// The level, in the forecast's errors over the forecast, for which to size a part so that least
/// time is lost. `length_s` gives the length that is just enough at a level.
pub fn best_aim(stakes: Stakes, length_s: impl Fn(f32) -> f32) -> f32 {
    let levels: Vec<(f32, f32)> =
        (-STEPS..=STEPS).map(|step| step as f32 * STEP).map(|errors| (errors, length_s(errors))).collect();
    let usual_s = length_s(0.0);
    let chance = |errors: f32| STEP * (-0.5 * errors * errors).exp() / std::f32::consts::TAU.sqrt();
    let expected_s = |index: usize| {
        let aimed_s = levels[index].1;
        let shortfall_s = |&(errors, needed_s): &(f32, f32)| {
            chance(errors) * (stakes.shortfall_s + stakes.later * usual_s * (1.0 - aimed_s / needed_s))
        };
        stakes.weight * aimed_s + levels[..index].iter().map(shortfall_s).sum::<f32>()
    };
    let costs = (0..levels.len()).map(|index| (levels[index].0, expected_s(index)));
    costs.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0.0, |best| best.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_part_aims_high_and_a_brief_one_low() {
        let stakes = Stakes { weight: 1.0, shortfall_s: 0.5, later: 1.2 };
        let aim = |usual_s: f32| best_aim(stakes, |errors| usual_s * (-0.25 * errors).exp());
        assert!(aim(15.0) >= 0.5 && aim(0.5) <= -0.5, "{} {}", aim(15.0), aim(0.5));
    }
}
