//! How a node's memory budget is shared out.

/// As measured, with the indexes.
const LIST_ENTRY_BYTES: usize = 430;
/// What does not grow with the budget: the program, the first Lua states, the desk's recent decisions and the log's queue.
const FIXED_BYTES: usize = 64 << 20;
const USUAL_MAX_LIST_LEN: usize = 2_000_000;

/// In bytes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Budget(pub usize);

impl Default for Budget {
    /// The other half is for other programs, and for a sibling's snapshot, which is held beside our own counts.
    fn default() -> Self {
        Self(wforce_service::machine_memory() / 2)
    }
}

impl Budget {
    /// What the lists and the fixed part leave of three quarters. The rest is for Lua, the queues and connections.
    pub(crate) fn for_counts(self, list_entries: usize) -> usize {
        (self.0 / 4 * 3).saturating_sub(FIXED_BYTES + list_entries * LIST_ENTRY_BYTES).max(self.0 / 4)
    }

    /// For updates that wait for the bus, and as much again for events, and for the changes in one save.
    pub(crate) fn for_buffer(self) -> usize {
        self.0 / 16
    }

    pub(crate) fn for_lua(self) -> usize {
        self.0 / 8
    }

    pub(crate) fn for_each_webhook(self, webhooks: &wforce_webhook::Settings) -> usize {
        webhooks.queue_bytes.min(self.0 / 8 / webhooks.hooks.len().max(1))
    }

    pub(crate) fn max_list_len(self) -> usize {
        USUAL_MAX_LIST_LEN.min(self.0 / LIST_ENTRY_BYTES)
    }
}

#[test]
fn lists_take_from_the_counts_but_leave_them_a_quarter() {
    let budget = Budget(4096 << 20);
    assert_eq!([0, 1 << 20, 9 << 20].map(|entries| budget.for_counts(entries) >> 20), [3008, 2578, 1024]);
}
