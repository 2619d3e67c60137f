//! The thread that owns the switch. Whatever becomes of the rest of the program, it unkeys the
//! radio: at the start, at the key-down limit, on each signal, when dropped (so also on a panic), and
//! again and again after a failure until that works.

use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, bounded};

use super::switch::{Error, Switch};
use crate::system::stop::Stop;

const WATCH_INTERVAL: Duration = Duration::from_millis(20);
const RETRY_INTERVAL: Duration = Duration::from_secs(1);
/// An order to key that has waited this long is out of date.
const ORDER_LIFE: Duration = Duration::from_millis(500);
/// A radio that is keyed this much later than usual has missed the other station's wait for a reply.
const LATE_KEYING: Duration = Duration::from_millis(700);
/// A switch that takes longer than this is slow, and its time is counted as part of the lead.
const SLOW_KEYING: Duration = Duration::from_millis(250);
/// This much of the lead still follows, for the relays.
const LEAST_LEAD: Duration = Duration::from_millis(100);
const TEND_INTERVAL: Duration = Duration::from_secs(1);

struct Order {
    keyed: bool,
    given: Instant,
    reply: Sender<Result<(), Error>>,
}

/// Push-to-talk.
pub struct Ptt {
    orders: Option<Sender<Order>>,
    thread: Option<JoinHandle<()>>,
    /// The wait from the order to key until the signal.
    lead: Duration,
    delay: Duration,
}

impl Ptt {
    /// Unkeys the radio, which also proves that the switch works.
    pub fn new(
        mut switch: Box<dyn Switch>,
        lead: Duration,
        limit: Duration,
        stop: Stop,
    ) -> Result<Self, Error> {
        let started = Instant::now();
        switch.set(false)?;
        let taken = started.elapsed();
        let (orders, inbox) = bounded(1);
        let thread = thread::spawn(move || {
            Watch { switch, unkey_at: None, is_signing_off: false }.run(&inbox, limit, &stop)
        });
        Ok(Self { orders: Some(orders), thread: Some(thread), lead, delay: taken - spent_lead(taken, lead) })
    }

    /// Keys or unkeys, and waits for the radio to confirm it. A radio that keys too late for the
    /// burst to be of any use is unkeyed again, and that is an error. Gives how much of the lead
    /// has been spent on waiting.
    pub fn set(&mut self, keyed: bool) -> Result<Duration, Error> {
        let given = Instant::now();
        self.order(keyed, given)?;
        let (taken, usual) = (given.elapsed(), self.delay);
        let spent = spent_lead(taken, self.lead);
        self.delay = usual.mul_f32(0.9).max(taken - spent);
        if keyed && taken - spent > usual + LATE_KEYING {
            self.order(false, Instant::now())?;
            return Err(Error(format!(
                "the radio took {} ms to key, too late for its turn; raise --lead-ms to that",
                taken.as_millis()
            )));
        }
        Ok(spent)
    }

    fn order(&self, keyed: bool, given: Instant) -> Result<(), Error> {
        let (reply, answer) = bounded(1);
        let sent = self.orders.as_ref().and_then(|orders| orders.send(Order { keyed, given, reply }).ok());
        let answer = sent.and_then(|()| answer.recv().ok());
        answer.unwrap_or_else(|| Err(Error("the PTT thread has ended".into())))
    }

    /// How long the switch has lately taken to act, beyond the lead.
    pub fn delay(&self) -> Duration {
        self.delay
    }
}

fn spent_lead(taken: Duration, lead: Duration) -> Duration {
    if taken > SLOW_KEYING { taken.min(lead.saturating_sub(LEAST_LEAD)) } else { Duration::ZERO }
}

impl Drop for Ptt {
    fn drop(&mut self) {
        self.orders = None;
        // A panic there has been printed already, and has unkeyed the radio on its way out.
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

struct Watch {
    switch: Box<dyn Switch>,
    /// Set whenever the radio may be keyed.
    unkey_at: Option<Instant>,
    /// Whether it was keyed after the first signal, and so only a second one ends that.
    is_signing_off: bool,
}

impl Watch {
    fn run(&mut self, orders: &Receiver<Order>, limit: Duration, stop: &Stop) {
        let mut tended = Instant::now();
        loop {
            match orders.recv_timeout(WATCH_INTERVAL) {
                Ok(Order { keyed, given, reply }) => {
                    let result = if !keyed {
                        self.unkey()
                    } else if given.elapsed() > ORDER_LIFE || stop.is_insisted() {
                        Err(Error("the radio was not keyed, because the moment had passed".into()))
                    } else {
                        self.is_signing_off = stop.is_asked();
                        self.key(limit)
                    };
                    let _ = reply.send(result);
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return,
            }
            let must_stop = stop.is_insisted() || stop.is_asked() && !self.is_signing_off;
            if self.unkey_at.is_some_and(|time| Instant::now() >= time || must_stop) {
                // A failure sets the time of the next try.
                let _ = self.unkey();
            }
            if self.unkey_at.is_none() && tended.elapsed() >= TEND_INTERVAL {
                self.switch.tend();
                tended = Instant::now();
            }
        }
    }

    fn key(&mut self, limit: Duration) -> Result<(), Error> {
        let result = self.switch.set(true);
        // An order that was not confirmed may still have been carried out.
        self.unkey_at = Some(Instant::now() + if result.is_ok() { limit } else { Duration::ZERO });
        result
    }

    fn unkey(&mut self) -> Result<(), Error> {
        let result = self.switch.set(false);
        self.unkey_at = result.is_err().then(|| Instant::now() + RETRY_INTERVAL);
        result
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        if self.unkey_at.is_some() {
            // Nothing more can be done if this fails too.
            let _ = self.unkey();
        }
    }
}

#[cfg(test)]
mod tests {
    use crossbeam_channel::unbounded;

    use super::*;

    const LONG: Duration = Duration::from_secs(600);

    /// Reports every order, and fails those whose numbers it is given.
    struct Fake(Sender<bool>, usize, &'static [usize]);

    impl Switch for Fake {
        fn set(&mut self, keyed: bool) -> Result<(), Error> {
            self.0.send(keyed).unwrap();
            self.1 += 1;
            if self.2.contains(&self.1) { Err(Error("down".into())) } else { Ok(()) }
        }
    }

    fn start(limit: Duration, stop: &Stop, failing: &'static [usize]) -> (Ptt, Receiver<bool>) {
        let (sender, orders) = unbounded();
        (Ptt::new(Box::new(Fake(sender, 0, failing)), Duration::ZERO, limit, stop.clone()).unwrap(), orders)
    }

    fn first(orders: &Receiver<bool>, count: usize) -> Vec<bool> {
        (0..count).map(|_| orders.recv_timeout(Duration::from_secs(60)).unwrap()).collect()
    }

    #[test]
    fn the_limit_unkeys_a_radio_whose_owner_has_stalled() {
        let (mut ptt, orders) = start(Duration::from_millis(30), &Stop::default(), &[]);
        ptt.set(true).unwrap();
        assert_eq!(first(&orders, 3), [false, true, false]);
    }

    #[test]
    fn a_signal_unkeys_it_and_a_second_keeps_it_unkeyed() {
        let stop = Stop::default();
        let (mut ptt, orders) = start(LONG, &stop, &[]);
        ptt.set(true).unwrap();
        stop.ask();
        assert_eq!(first(&orders, 3), [false, true, false]);
        ptt.set(true).unwrap();
        stop.ask_again();
        assert_eq!(first(&orders, 2), [true, false]);
        assert!(ptt.set(true).is_err() && orders.is_empty());
    }

    #[test]
    fn a_radio_that_keys_late_is_unkeyed_and_a_radio_that_always_does_is_allowed_for() {
        struct Slow(Sender<bool>);
        impl Switch for Slow {
            fn set(&mut self, keyed: bool) -> Result<(), Error> {
                thread::sleep(if keyed { 2 * LATE_KEYING } else { Duration::ZERO });
                self.0.send(keyed).map_err(|_| "nobody listens".into())
            }
        }
        let (sender, orders) = unbounded();
        let mut ptt =
            Ptt::new(Box::new(Slow(sender.clone())), Duration::ZERO, LONG, Stop::default()).unwrap();
        assert!(ptt.set(true).unwrap_err().to_string().contains("too late"));
        assert_eq!(first(&orders, 3), [false, true, false]);
        assert!(ptt.delay() >= 2 * LATE_KEYING);
        // Within the stated lead it works from the first time, and the wait is not made twice.
        let mut ptt = Ptt::new(Box::new(Slow(sender)), LONG, LONG, Stop::default()).unwrap();
        assert!(ptt.set(true).unwrap() >= 2 * LATE_KEYING && ptt.delay() < LATE_KEYING);
    }

    #[test]
    fn a_panic_unkeys_it() {
        let (mut ptt, orders) = start(LONG, &Stop::default(), &[]);
        let owner = thread::spawn(move || {
            ptt.set(true).unwrap();
            panic!("on purpose");
        });
        assert!(owner.join().is_err());
        assert_eq!(orders.iter().collect::<Vec<_>>(), [false, true, false]);
    }

    #[test]
    fn after_an_outage_only_off_is_sent() {
        let (mut ptt, orders) = start(LONG, &Stop::default(), &[2, 3]);
        assert!(ptt.set(true).is_err());
        assert_eq!(first(&orders, 4), [false, true, false, false]);
        drop(ptt);
        assert!(orders.is_empty());
    }
}
