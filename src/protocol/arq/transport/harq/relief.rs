//! How much less information than usual the other station needs. One that equalises old bursts again
//! gains most among echoes, while one of release 0.2 or a slow computer gains nothing. So the sender
//! brackets the need from the groups that decode and those that do not.

/// The relief at first, and its limits. These and the steps were tuned as the constants of
/// [`super::path`] were.
const FIRST: f32 = 0.03;
const LIMITS: (f32, f32) = (-0.05, 0.15);
/// Each surprise moves it by this share of its size, which counts for no more than this.
const GAIN: f32 = 0.45;
const LARGEST_SURPRISE: f32 = 0.06;
/// A mutual information is reported to within this.
const ROUNDING: f32 = 0.01;

/// In mutual information for each bit of a group's length.
#[derive(Clone, Copy)]
pub struct Relief(pub f32);

impl Default for Relief {
    fn default() -> Self {
        Self(FIRST)
    }
}

impl Relief {
    /// A group has decoded, though it lacked this much of the usual need.
    pub fn handle_decoded(&mut self, lacked: f32) {
        self.0 = (self.0 + GAIN * (lacked - self.0).clamp(0.0, LARGEST_SURPRISE)).min(LIMITS.1);
    }

    /// One has not, though it lacks only this much.
    pub fn handle_short(&mut self, lacks: f32) {
        self.0 = (self.0 - GAIN * (self.0 + ROUNDING - lacks).clamp(0.0, LARGEST_SURPRISE)).max(LIMITS.0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_closes_in_on_what_the_receiver_can_do_without() {
        for truth in [-0.03, 0.1] {
            let mut relief = Relief::default();
            for step in 0..40 {
                let lacks = relief.0 + [0.3, 0.04, -0.02, -0.2, 0.02, -0.04][step % 6];
                if lacks < truth { relief.handle_decoded(lacks) } else { relief.handle_short(lacks) }
            }
            assert!((relief.0 - truth).abs() < 0.02, "{truth}: {}", relief.0);
        }
    }
}
