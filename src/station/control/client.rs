//! A client's end, which looks just like a client and a console in the station's own process.

use std::io::{self, BufRead, BufReader, Write};
use std::net::Shutdown;
use std::path::Path;
use std::thread;

use crossbeam_channel::{Receiver, bounded, select};

use super::lines::{Broadcast, line};
use super::system::{self, Stream};
use crate::station::operators::{Client, Order, Switch};
use crate::station::telemetry::{self, Console, Control};

const WAITING: usize = 256;

/// Both of its receivers end when the station goes.
pub struct Remote {
    pub client: Client,
    pub console: Console,
}

impl Remote {
    pub fn connect(path: &Path) -> io::Result<Self> {
        let output = system::connect(path)?;
        let (input, (feed, console)) = (BufReader::new(output.try_clone()?), telemetry::connect(true));
        let ((orders, unsent), (arrived, reports), keys) =
            (bounded(WAITING), bounded(WAITING), feed.controls.clone());
        thread::spawn(move || write_orders(output, &unsent, &keys));
        thread::spawn(move || {
            // A line that is neither is from a later release.
            for text in input.lines().map_while(Result::ok) {
                if let Ok(broadcast) = serde_json::from_str::<Broadcast>(&text) {
                    feed.send(broadcast.into());
                } else if serde_json::from_str(&text).is_ok_and(|report| arrived.send(report).is_err()) {
                    return;
                }
            }
        });
        Ok(Self { client: Client { orders, reports }, console })
    }
}

fn write_orders(mut stream: Stream, orders: &Receiver<Order>, keys: &Receiver<Control>) -> io::Result<()> {
    loop {
        let order = select! {
            recv(orders) -> order => order.map(Some),
            recv(keys) -> key => key.map(|key| Switch::of(key).map(|switch| Order::Toggle { switch })),
        };
        match order {
            Ok(order) => order.iter().try_for_each(|order| stream.write_all(line(order).as_bytes()))?,
            Err(_) => return stream.shutdown(Shutdown::Both),
        }
    }
}
