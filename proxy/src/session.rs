//! Telling from the messages' types whether a session may be in a transaction. This does no I/O.

#[derive(Debug)]
pub(crate) struct Session {
    /// The answers of the type `ReadyForQuery` that are still to come.
    pending_ready_messages: usize,
    /// Whether messages of the extended protocol have had no `Sync` yet.
    is_unsynced: bool,
    /// The `Sync`s since an `Execute`, which the server ignores if that began a `COPY`.
    syncs_since_execute: Option<usize>,
    has_begun: bool,
    is_in_transaction: bool,
}

impl Session {
    /// The login ends with a `ReadyForQuery` too.
    pub(crate) fn new() -> Self {
        Self {
            pending_ready_messages: 1,
            is_unsynced: false,
            syncs_since_execute: None,
            has_begun: false,
            is_in_transaction: false,
        }
    }

    pub(crate) fn is_busy(&self) -> bool {
        self.has_begun && (self.pending_ready_messages > 0 || self.is_unsynced || self.is_in_transaction)
    }

    /// Whether a client's message of this type has the server do something.
    pub(crate) fn is_request(kind: u8) -> bool {
        b"QFSPBDEC".contains(&kind)
    }

    pub(crate) fn client_sends(&mut self, kind: u8) {
        self.has_begun |= Self::is_request(kind);
        match kind {
            b'Q' | b'F' => {
                self.pending_ready_messages += 1;
                self.is_unsynced = false;
                self.syncs_since_execute = None;
            }
            b'S' => {
                self.pending_ready_messages += 1;
                self.is_unsynced = false;
                self.syncs_since_execute = self.syncs_since_execute.map(|count| count + 1);
            }
            b'E' => {
                self.is_unsynced = true;
                self.syncs_since_execute = Some(0);
            }
            b'P' | b'B' | b'D' | b'C' => self.is_unsynced = true,
            b'c' | b'f' => {
                if let Some(ignored) = self.syncs_since_execute.take() {
                    self.pending_ready_messages = self.pending_ready_messages.saturating_sub(ignored);
                    self.is_unsynced = true;
                }
            }
            _ => {}
        }
    }

    pub(crate) fn server_is_ready(&mut self, status: u8) {
        self.pending_ready_messages = self.pending_ready_messages.saturating_sub(1);
        self.is_in_transaction = status != b'I';
    }
}

/// Whether a command's tag is that of a write. A `SELECT` may write too, which only the server can tell.
pub(crate) fn is_write(tag: &[u8]) -> bool {
    let read_only_tags =
        ["SELECT", "SHOW", "SET", "RESET", "BEGIN", "START", "COMMIT", "ROLLBACK", "FETCH", "DISCARD", "DEALLOCATE"];
    !read_only_tags.iter().any(|word| tag.starts_with(word.as_bytes()))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Letters are the client's messages; `.` and `t` are the server ready outside and inside a transaction.
    fn busy_after(messages: &str) -> String {
        let mut session = Session::new();
        let step = |kind| {
            match kind {
                b'.' => session.server_is_ready(b'I'),
                b't' => session.server_is_ready(b'T'),
                _ => session.client_sends(kind),
            }
            if session.is_busy() { '#' } else { '_' }
        };
        messages.bytes().map(step).collect()
    }

    #[test]
    fn a_session_is_busy_from_a_request_to_its_last_answer_outside_a_transaction() {
        assert_eq!(busy_after("p.QtQ.X"), "__###__");
        assert_eq!(busy_after(".PBESBES.BE.S."), "_############_");
        assert_eq!(busy_after("pQ.."), "_##_");
    }

    #[test]
    fn a_sync_within_a_copy_gets_no_answer() {
        assert_eq!(busy_after(".BESddcS."), "_#######_");
        assert_eq!(busy_after(".BES.Qddc."), "_###_####_");
    }
}
