//! How a streamed piece changes a partial message.

use std::sync::Arc;

use super::Replica;
use crate::wire::conversation::{Message, Streamed};

impl Replica {
    /// A piece is drawn, and is not worth a write to the storage.
    pub(super) fn apply_piece(&mut self, piece: &Streamed) {
        let held = self.copies.get_mut(&piece.id).and_then(|copy| copy.messages.get_mut(&piece.seq));
        let Some(held) = held else { return };
        let Some(grown) = with_piece(held, piece) else { return };
        *held = Arc::new(grown.clone());
        self.apply_to_windows(&piece.id, &[grown]);
        self.changes.redraw(&piece.id);
    }
}

/// `None` if the piece makes no difference. The message keeps its version, so any later row replaces it.
fn with_piece(message: &Message, piece: &Streamed) -> Option<Message> {
    let mut fields = message.data.as_ref()?.as_object().cloned().unwrap_or_default();
    let text = fields.get("text").and_then(|text| text.as_str()).unwrap_or_default();
    let units: Vec<u16> = text.encode_utf16().collect();
    // After a gap, the hub's next repeat brings all that is missing.
    let kept = String::from_utf16(units.get(..piece.offset)?).ok()?;
    let grown = kept + &piece.append;
    if !message.is_partial || text.starts_with(&grown) {
        return None;
    }
    fields.insert("text".into(), grown.into());
    Some(Message { data: Some(fields.into()), ..message.clone() })
}
