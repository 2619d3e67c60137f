//! ARDOP's deadlines.

use crate::dsp::ms;
use crate::mac::timer;

/// From the end of a frame's body to the first sound of the reply. Stock modems take 260 to 340 ms
/// from unkeying, so every radio that works with them has turned round by then.
pub const TURNAROUND_SAMPLES: u64 = ms(250);
/// From the end of a ConReq, ConAck, Ping, IDLE or DISC to its repeat.
pub const REPEAT_SAMPLES: u64 = ms(2000);

#[derive(Clone, Copy)]
pub enum Timer {
    /// The session's next frame is due.
    Send,
    /// The session has made no progress for too long.
    Stall,
    /// A frame of the session is arriving, and is not to be talked over.
    Arriving,
    /// An answer outside any session is due.
    Answer,
    /// The next ping or broadcast frame is due.
    Next,
    /// The first frame of a call, ping or broadcast waits no longer for an unknown signal to clear.
    Patience,
    /// A damaged broadcast frame waits no longer for a repeat.
    Damaged,
}

impl timer::Timer for Timer {
    fn index(self) -> usize {
        self as usize
    }
}
