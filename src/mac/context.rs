//! What all the jobs of a station share.

use std::collections::VecDeque;

use super::timer::Timers;
use crate::fec::bits::Sequence;
use crate::protocol::notice::Notice;

/// Notices that nobody collects are dropped, oldest first.
const MAX_NOTICES: usize = 1024;

pub struct Context {
    pub timers: Timers,
    pub random: Sequence,
    notices: VecDeque<Notice>,
}

impl Context {
    pub fn new(seed: u64) -> Self {
        Self { timers: Timers::default(), random: Sequence::new(seed), notices: VecDeque::new() }
    }

    pub fn notify(&mut self, notice: Notice) {
        if self.notices.len() == MAX_NOTICES {
            self.notices.pop_front();
        }
        self.notices.push_back(notice);
    }

    pub fn poll_notice(&mut self) -> Option<Notice> {
        self.notices.pop_front()
    }
}
