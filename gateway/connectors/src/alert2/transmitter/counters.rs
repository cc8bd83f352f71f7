//! What the `alert2` output counts.

use freshet_runtime::health::Counter;
use freshet_runtime::link::{CLOSED_AS_IDLE, TURNED_AWAY};

pub(super) const ALL: &[Counter] = &[
    Counter::new("taken_to_send", "Messages that were taken for a slot."),
    Counter::new(
        "alarms_repeated",
        "States of alarms that were sent again, since a change may have been lost.",
    ),
    Counter::new("addressed_to_us", "PDUs whose destination is this IND."),
    Counter::new("acknowledged_datagrams", "Reliable datagrams of ours that were acknowledged."),
    Counter::new("unacknowledged_datagrams", "Reliable datagrams of ours that never were."),
    Counter::of_unsent("not_repeated_at_hop_limit", "PDUs that had no hops left."),
    Counter::of_unsent("not_repeated_as_echo", "PDUs that had come from this IND, or through it."),
    Counter::of_unsent("not_repeated_as_listed", "PDUs that a pass list or a reject list stopped."),
    Counter::of_unsent("not_repeated_as_just_sent", "Copies of what had just been sent."),
    Counter::of_unsent(
        "dropped_as_not_live",
        "Backlog, replays and late readings, which never go on the air.",
    ),
    Counter::of_unsent("dropped_as_suspect", "Messages whose value or time was in doubt."),
    Counter::of_unsent("dropped_as_too_old", "Messages that were older than max_age."),
    Counter::of_unsent("dropped_as_too_long", "PDUs that fit in no slot or burst."),
    Counter::of_unsent("dropped_as_unsendable", "Messages that ALERT2 cannot carry."),
    Counter::of_unsent("dropped_from_full_queue", "Messages that were the oldest in a full queue."),
    Counter::of_unsent(
        "dropped_with_no_transmitter",
        "Messages that came while there was no transmitter.",
    ),
    Counter::new("pdus_on_the_air", "PDUs that our own modem sent."),
    Counter::new("pdus_in_failed_bursts", "PDUs in bursts that were late or broken."),
    Counter::new("strings_to_the_ind", "Strings that were written to a hardware IND."),
    Counter::new("strings_lost", "Strings that could not be written to a hardware IND."),
    Counter::new("refused_by_the_ind", "Strings that a hardware IND answered with a NAK."),
    CLOSED_AS_IDLE,
    TURNED_AWAY,
];
