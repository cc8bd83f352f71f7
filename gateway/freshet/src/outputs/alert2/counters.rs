//! What the `alert2` output counts.

use crate::health::Counter;
use crate::link::{CLOSED_AS_IDLE, TURNED_AWAY};

pub(super) const ALL: &[Counter] = &[
    ("taken_to_send", "Messages that were taken for a slot."),
    (
        "alarms_repeated",
        "States of alarms that were sent again, since a change may have been lost.",
    ),
    ("addressed_to_us", "PDUs whose destination is this IND."),
    ("acknowledged_datagrams", "Reliable datagrams of ours that were acknowledged."),
    ("unacknowledged_datagrams", "Reliable datagrams of ours that never were."),
    ("not_repeated_at_hop_limit", "PDUs that had no hops left."),
    ("not_repeated_as_echo", "PDUs that had come from this IND, or through it."),
    ("not_repeated_as_listed", "PDUs that a pass list or a reject list stopped."),
    ("not_repeated_as_just_sent", "Copies of what had just been sent."),
    ("dropped_as_not_live", "Backlog, replays and late readings, which never go on the air."),
    ("dropped_as_suspect", "Messages whose value or time was in doubt."),
    ("dropped_as_too_old", "Messages that were older than max_age."),
    ("dropped_as_too_long", "PDUs that fit in no slot or burst."),
    ("dropped_as_unsendable", "Messages that ALERT2 cannot carry."),
    ("dropped_from_full_queue", "Messages that were the oldest in a full queue."),
    ("dropped_with_no_transmitter", "Messages that came while there was no transmitter."),
    ("pdus_on_the_air", "PDUs that our own modem sent."),
    ("pdus_in_failed_bursts", "PDUs in bursts that were late or broken."),
    ("strings_to_the_ind", "Strings that were written to a hardware IND."),
    ("strings_lost", "Strings that could not be written to a hardware IND."),
    ("refused_by_the_ind", "Strings that a hardware IND answered with a NAK."),
    CLOSED_AS_IDLE,
    TURNED_AWAY,
];
