//! The host's call or link, from the first frame to `DISCONNECTED`.
//!
//! A codem station marks its ConAck. A codem caller that sees the mark places a native call instead
//! of confirming, and if that is not answered it calls again in ARDOP and ignores the mark.

use std::time::Duration;

use super::Server;
use crate::host::vara::Moment;
use crate::mac::Purpose;
use crate::modem::Band;
use crate::modem::ardop::{Bandwidth, Call};
use crate::protocol::ardop::{Ardop, State, callsign};
use crate::protocol::{Activity, Ending, Notice, narrower};
use crate::stack::Link;

/// The two sockets are not ordered, so each waits this long for the other.
const GRACE: Duration = Duration::from_millis(250);
/// How long a native call is tried. Its callee waits longer, for the ARDOP call that would follow.
const UPGRADE_LIMIT: Duration = Duration::from_secs(20);
const INVITATION_LIMIT: Duration = Duration::from_secs(35);
/// How long `DISCONNECTED` waits for the host to take the last data.
const DRAIN_LIMIT: Duration = Duration::from_secs(20);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    /// The host's call, with the tries that it asked for.
    Dialling(u32),
    /// Its native call.
    Upgrading(u32),
    /// That was given up, and the ARDOP call starts again when its end has been reported.
    FallingBack(u32),
    Answering,
    Linked,
    /// `DISCONNECT` has come, and the data port may still hold some of what went before it.
    Draining,
    Closing,
    /// The end is told when the last data has been taken and the station has signed off, because
    /// hosts retune the radio on it. There is no ending if the link never opened.
    Ending(Option<Ending>),
}

pub struct Contact {
    stage: Stage,
    since: Moment,
    own: Call,
    peer: Call,
    is_caller: bool,
    pub bandwidth: Bandwidth,
    /// The band of the native link that may carry it, and the station's own band, to be restored.
    native: Option<(Band, Band)>,
}

impl Contact {
    /// What to tell the host while no ARDOP session is under way. `told` is what it last heard.
    pub fn state(&self, told: State, link: &Link) -> State {
        match self.stage {
            Stage::Linked if link.progress().queued_bytes > 0 => State::Sending,
            Stage::Linked => State::Receiving,
            _ => told,
        }
    }
}

impl Server {
    /// Whether the host has a call or a link.
    pub fn has_link(&self) -> bool {
        self.contact.as_ref().is_some_and(|contact| contact.stage != Stage::Answering)
    }

    pub(super) fn is_linked(&self) -> bool {
        matches!(self.stage(), Some(Stage::Linked | Stage::Draining | Stage::Closing))
    }

    fn stage(&self) -> Option<Stage> {
        self.contact.as_ref().map(|contact| contact.stage)
    }

    fn enter(&mut self, stage: Stage) {
        self.contact.iter_mut().for_each(|contact| (contact.stage, contact.since) = (stage, self.now));
    }

    /// Passes on what concerns the host. Call it before asking [`Server::has_link`] about the same notice.
    pub fn handle_notice(&mut self, notice: &Notice, link: &mut Link) {
        self.take_reports(link);
        let Some(contact) = &self.contact else { return };
        match (notice, contact.stage) {
            (
                &Notice::Connected { caller, callee, band, purpose: Purpose::Stream },
                Stage::Dialling(_) | Stage::Upgrading(_) | Stage::Answering,
            ) if if contact.is_caller { callee } else { caller } == callsign(contact.peer) => {
                let (peer, hz) = (contact.peer, contact.bandwidth.hz());
                let how = if contact.is_caller { "ESTABLISHED WITH" } else { "FROM" };
                self.remarks.push(match (link.progress().is_ardop, band) {
                    (true, _) => format!("The link with {peer} is ARDOP, {hz} Hz wide."),
                    (_, Band::Narrow) => {
                        format!("{peer} runs codem too, so its own link replaces ARDOP, 500 Hz wide.")
                    }
                    _ => format!("{peer} runs codem too, so its own link replaces ARDOP."),
                });
                self.enter(Stage::Linked);
                self.say(format_args!("CONNECTED {peer} {hz}"));
                self.say(format_args!("STATUS ARQ CONNECTION {how} {peer}: SESSION BW = {hz} HZ"));
            }
            (Notice::Ended(_), Stage::Upgrading(tries) | Stage::FallingBack(tries)) => {
                let peer = contact.peer;
                self.remarks
                    .push(format!("{peer} did not answer on codem's own link; calling again in ARDOP."));
                self.configure(link);
                let is_calling =
                    link.with(|ardop: &mut Ardop, context| ardop.call(peer, tries, false, context));
                self.enter(if is_calling { Stage::Dialling(tries) } else { Stage::Ending(None) });
            }
            (Notice::Ended(_), Stage::Dialling(_)) => self.enter(Stage::Ending(None)),
            (&Notice::Ended(ending), Stage::Linked | Stage::Draining | Stage::Closing) => {
                self.enter(Stage::Ending(Some(ending)))
            }
            _ => {}
        }
    }

    /// Places the host's call. Returns false if the station is not free.
    pub(super) fn dial(&mut self, peer: Call, tries: u32, link: &mut Link) -> bool {
        let Some(own) = self.settings.call.filter(|_| self.contact.is_none()) else { return false };
        let is_calling = link.with(|ardop: &mut Ardop, context| ardop.call(peer, tries, true, context));
        let (stage, bandwidth) = (Stage::Dialling(tries), self.settings.offer.bandwidth);
        self.contact = is_calling.then_some(Contact {
            stage,
            since: self.now,
            own,
            peer,
            is_caller: true,
            bandwidth,
            native: None,
        });
        is_calling
    }

    pub(super) fn answer(
        &mut self,
        peer: Call,
        own: Call,
        bandwidth: Bandwidth,
        invitation: Option<Band>,
        link: &mut Link,
    ) {
        // A caller that falls back to ARDOP is the same contact to the host.
        if self
            .contact
            .as_ref()
            .is_some_and(|contact| (contact.stage, contact.peer) == (Stage::Answering, peer))
        {
            return self.enter(Stage::Answering);
        }
        self.finish(link);
        let native = invitation.map(|band| (band, link.settings.band));
        self.contact = Some(Contact {
            stage: Stage::Answering,
            since: self.now,
            own,
            peer,
            is_caller: false,
            bandwidth,
            native,
        });
        self.say(format_args!("TARGET {own}"));
    }

    /// The host has said whether it listens. If not, a call that is being answered is left without a word.
    pub(super) fn listen(&mut self, link: &mut Link) {
        self.scan.listen(self.settings.is_listening);
        if !self.settings.is_listening && self.stage() == Some(Stage::Answering) {
            link.withdraw();
            self.enter(Stage::Ending(None));
        }
    }

    /// Takes up an invitation.
    pub(super) fn upgrade(&mut self, bandwidth: Bandwidth, band: Band, link: &mut Link) {
        let Some(contact @ &mut Contact { stage: Stage::Dialling(tries), .. }) = self.contact.as_mut() else {
            return;
        };
        (contact.bandwidth, contact.native) = (bandwidth, Some((band, link.settings.band)));
        link.settings.band = narrower(band, link.settings.band);
        // What the busy detector still shows is the ConAck.
        let busy_wait_s = std::mem::take(&mut link.settings.busy_wait_s);
        let is_calling = link.call_as(callsign(contact.own), callsign(contact.peer), Purpose::Stream);
        link.settings.busy_wait_s = busy_wait_s;
        self.enter(if is_calling { Stage::Upgrading(tries) } else { Stage::Ending(None) });
    }

    /// Ends the contact, at once or after what is queued. Returns false if there is none.
    pub(super) fn drop_contact(&mut self, link: &mut Link, is_abrupt: bool) -> bool {
        match self.stage() {
            None | Some(Stage::Ending(_)) => return false,
            Some(Stage::Linked) if !is_abrupt => self.enter(Stage::Draining),
            Some(Stage::Draining | Stage::Closing) if !is_abrupt => {}
            Some(stage) => {
                if stage != Stage::Answering || link.progress().is_ardop {
                    link.abort();
                }
                self.enter(Stage::Ending(self.is_linked().then_some(Ending::Aborted)));
            }
        }
        true
    }

    /// Moves its data and runs its timers. `has_written` is whether the host has just written.
    pub(super) fn tend_contact(&mut self, link: &mut Link, has_written: bool) {
        let Some(contact) = &self.contact else { return };
        let (stage, waited) = (contact.stage, self.now.since(contact.since));
        match stage {
            Stage::Upgrading(tries) if waited >= UPGRADE_LIMIT && !link.mac.is_keyed() => {
                link.abort();
                self.enter(Stage::FallingBack(tries));
            }
            Stage::Answering => {
                if let Some((band, own_band)) = contact.native {
                    link.settings.band = narrower(band, own_band);
                    link.settings.stream_callsigns.push(callsign(contact.own));
                    link.settings.answers.retain(|&purpose| purpose != Purpose::Stream);
                    link.settings.answers.push(Purpose::Stream);
                }
                if link.is_linked() && !link.progress().is_ardop {
                    link.with(|ardop: &mut Ardop, _| ardop.stand_down());
                }
                let is_invited = contact.native.is_some() && waited < INVITATION_LIMIT;
                let is_anothers = link.progress().peer != Some(callsign(contact.peer));
                if link.activity() < Activity::Linked && !is_invited || is_anothers {
                    self.enter(Stage::Ending(None));
                }
            }
            Stage::Linked | Stage::Draining | Stage::Closing => {
                let taken = link.write(&self.sockets.waiting);
                self.sockets.waiting.drain(..taken);
                // Pat drops data that comes before it has read `CONNECTED`.
                if stage != Stage::Linked || waited >= GRACE {
                    self.deliver(link);
                }
                if stage == Stage::Draining && (has_written || !self.sockets.waiting.is_empty()) {
                    self.enter(Stage::Draining);
                } else if stage == Stage::Draining && waited >= GRACE {
                    link.close();
                    self.enter(Stage::Closing);
                }
            }
            Stage::Ending(ending) => {
                let is_taken =
                    ending.is_none() || !self.deliver(link) && self.sockets.is_flushed() && waited >= GRACE;
                if (is_taken || waited >= DRAIN_LIMIT) && (link.has_signed_off() || link.is_linked()) {
                    link.retire();
                    self.finish(link);
                }
            }
            _ => {}
        }
    }

    /// Gives the host what it has room for. Returns whether any may be left.
    fn deliver(&mut self, link: &mut Link) -> bool {
        while self.sockets.is_taking_data() || !self.has_host() {
            match &link.read()[..] {
                [] => return false,
                bytes => self.sockets.deliver("ARQ", bytes),
            }
        }
        true
    }

    /// Tells the host that the contact is over, in the words that each of Pat and LinBPQ waits for.
    fn finish(&mut self, link: &mut Link) {
        let Some(Contact { stage, peer, is_caller, native, .. }) = self.contact.take() else { return };
        native.into_iter().for_each(|(_, own_band)| link.settings.band = own_band);
        self.sockets.waiting.clear();
        match stage {
            Stage::Ending(Some(ending)) => {
                if matches!(ending, Ending::Lost | Ending::Stalled) {
                    self.say(format_args!(
                        "STATUS ARQ TIMEOUT FROM PROTOCOL STATE: {}",
                        super::state_name(self.state)
                    ));
                }
                self.say("DISCONNECTED");
                self.say(format_args!("STATUS ARQ CONNECTION ENDED WITH {peer}"));
            }
            _ if is_caller => {
                self.say(format_args!("STATUS CONNECT TO {peer} FAILED!"));
                self.say("STATUS END ARQ CALL");
            }
            _ => self.say("CANCELPENDING"),
        }
        self.state = State::Disconnected;
        self.say("NEWSTATE DISC");
    }
}
