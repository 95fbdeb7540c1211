//! The counts from which a dashboard draws its charts.

use crate::wire::{Access, Method, Spec, apply, params, wire};

/// Gives the open sockets, and running counts of requests and failed deliveries. In a cluster, they are those of the
/// node that answers. It names no user and is made for polling, so it is not written to the audit log.
#[apply(params)]
pub struct GetTraffic {}

impl Method for GetTraffic {
    const SPEC: Spec = Spec::new("admin.getTraffic", Access::Admin).read_only();
    type Output = Traffic;
}

/// What one process has done since it started. For a rate, subtract two replies that have the same `instance`.
#[apply(wire)]
pub struct Traffic {
    /// Names the process. It differs between nodes, and after a restart.
    pub instance: String,
    /// How long the process has run.
    pub uptime_ms: u64,
    /// The WebSockets that are open now.
    pub sockets: usize,
    /// Requests answered, over any transport.
    pub requests: u64,
    /// How many of those were answered with an error.
    pub failed_requests: u64,
    /// Failed attempts to deliver.
    pub delivery_failures: DeliveryFailures,
}

/// Failed attempts to deliver. A message counts each time that it fails, whether or not it is tried again.
#[apply(wire)]
pub struct DeliveryFailures {
    /// Of mail.
    pub mail: u64,
    /// Of text messages.
    pub sms: u64,
    /// Of webhooks to the app's backend.
    pub webhook: u64,
    /// Of pushes. One to a device that has unsubscribed is no failure.
    pub push: u64,
}
