//! The one door: every way of logging in ends here.

use super::passwords::PasswordProof;
use crate::{
    error::{ErrorKind, Result},
    model::{ActivityKind, Device, EndReason, Secret, Session},
    rpc::Call,
};

/// Opens a session if the proof still holds, and returns its token once it is on disk.
pub(super) async fn enter(call: &Call, proof: PasswordProof, device: Device) -> Result<Secret> {
    let ip = call.peer.ip();
    let max_sessions = call.hub.settings.sessions.max_per_account;
    let opening = call.hub.edit(proof.account.id, call.origin(), |edit| {
        proof.check_still_holds(&edit.account)?;
        if let Some(hash) = &proof.rehashed {
            edit.account.password.hash = hash.clone();
        }
        while edit.sessions().len() >= max_sessions {
            let unused_longest =
                edit.sessions().iter().min_by_key(|session| (session.last_used_time, session.login_time));
            let id = unused_longest.map(|session| session.id);
            edit.end_sessions(EndReason::Evicted, |session| Some(session.id) == id);
        }
        let (session, token) = Session::open(&edit.account.username, device.clone(), ip, edit.now);
        edit.open_session(session, &token);
        edit.account.remember_network(ip.into());
        edit.record(ActivityKind::Login, &device);
        Ok(token)
    });
    match opening.await {
        Err(error) if error.is(ErrorKind::NOT_FOUND) => Err(ErrorKind::LOGIN_PASSWORD_INCORRECT.into()),
        outcome => outcome.inspect(|_| tracing::info!(account = %proof.account.id, %ip, "logged in")),
    }
}
