//! Consecutive messages, compressed together. Neighbours have nearly all their bytes in common.
//!
//! A pack is a protobuf of two fields, each an LZ4 block after its full length in 32 bits,
//! little-endian. The first holds the [`Contents`], and the second the messages, end to end. They
//! are apart so that a search by key and time need not unpack the messages.

use freshet_model::time::SECOND;
use lz4_flex::{compress_prepend_size, decompress_size_prepended};
use prost::Message as _;

use crate::record::Record;

/// The most messages in a pack, and so the most that one changed bit can cost.
pub(crate) const MAX_MESSAGES: usize = 256;
/// A pack that holds this many bytes of messages takes no more.
const FULL_SIZE: usize = 64 << 10;
/// A pack ages out as a whole, so it holds only what was stored within this time.
const MAX_SPAN: i64 = 3600 * SECOND;

#[derive(prost::Message)]
struct Parts {
    #[prost(bytes, tag = 1)]
    contents: Vec<u8>,
    #[prost(bytes, tag = 2)]
    bodies: Vec<u8>,
}

/// Each list has an item for each message.
#[derive(prost::Message)]
struct Contents {
    /// Each key, and then a space.
    #[prost(string, tag = 1)]
    keys: String,
    #[prost(sint64, repeated, tag = 2)]
    times: Vec<i64>,
    #[prost(sint64, repeated, tag = 3)]
    stored: Vec<i64>,
    #[prost(uint64, repeated, tag = 4)]
    lengths: Vec<u64>,
    #[prost(bool, repeated, tag = 5)]
    lacks_id: Vec<bool>,
}

/// A pack whose contents have been read, and whose messages have not.
pub(crate) struct Pack {
    contents: Contents,
    bodies: Vec<u8>,
}

/// How many of these records, from the first on, go into one pack.
pub(crate) fn fitting(records: &[&Record]) -> usize {
    let Some(first) = records.first() else { return 0 };
    let mut size = 0;
    let fits = |(record, seq): &(&&Record, u64)| {
        let has_room = size < FULL_SIZE;
        size += record.body.len();
        has_room && record.seq == *seq && record.stored.saturating_sub(first.stored) <= MAX_SPAN
    };
    records.iter().zip(first.seq..).take(MAX_MESSAGES).take_while(fits).count()
}

pub(crate) fn encode(records: &[&Record]) -> Vec<u8> {
    let contents = Contents {
        keys: records.iter().flat_map(|record| [&record.key, " "]).collect(),
        times: records.iter().map(|record| record.time).collect(),
        stored: records.iter().map(|record| record.stored).collect(),
        lengths: records.iter().map(|record| record.body.len() as u64).collect(),
        lacks_id: records.iter().map(|record| record.lacks_id).collect(),
    };
    let bodies: Vec<&[u8]> = records.iter().map(|record| record.body.as_slice()).collect();
    let parts = Parts {
        contents: compress_prepend_size(&contents.encode_to_vec()),
        bodies: compress_prepend_size(&bodies.concat()),
    };
    parts.encode_to_vec()
}

impl Pack {
    pub(crate) fn decode(bytes: &[u8]) -> Option<Self> {
        let Parts { contents, bodies } = Parts::decode(bytes).ok()?;
        let contents = Contents::decode(decompress(&contents)?.as_slice()).ok()?;
        let count = contents.times.len();
        let counts = [
            memchr::memchr_iter(b' ', contents.keys.as_bytes()).count(),
            contents.stored.len(),
            contents.lengths.len(),
            contents.lacks_id.len(),
        ];
        let is_sound = (1..=MAX_MESSAGES).contains(&count) && counts == [count; 4];
        is_sound.then_some(Self { contents, bodies })
    }

    pub(crate) fn count(&self) -> u64 {
        self.contents.times.len() as u64
    }

    /// Whether packing it together with its neighbours would gain little.
    pub(crate) fn is_well_filled(&self) -> bool {
        let size = self.contents.lengths.iter().copied().fold(0, u64::saturating_add);
        self.contents.times.len() >= MAX_MESSAGES / 4 || size >= FULL_SIZE as u64 / 4
    }

    /// The records that are wanted by their numbers, keys and times. `first` is the first's number.
    pub(crate) fn records(
        &self,
        first: u64,
        mut wanted: impl FnMut(u64, &str, i64) -> bool,
    ) -> Vec<Record> {
        let Contents { keys, times, stored, lengths, lacks_id } = &self.contents;
        let mut records = Vec::new();
        let mut bodies = None;
        let mut end: usize = 0;
        for (at, (key, seq)) in
            keys.split_terminator(' ').zip(first..).take(times.len()).enumerate()
        {
            let start = end;
            end = start.saturating_add(lengths[at].try_into().unwrap_or(usize::MAX));
            if !wanted(seq, key, times[at]) {
                continue;
            }
            let bodies = bodies.get_or_insert_with(|| decompress(&self.bodies).unwrap_or_default());
            let sound = |body: &[u8]| Record {
                seq,
                stored: stored[at],
                time: times[at],
                key: key.into(),
                body: body.into(),
                lacks_id: lacks_id[at],
            };
            records.push(bodies.get(start..end).map_or(Record { seq, ..Record::default() }, sound));
        }
        records
    }
}

/// The length is believed only as far as LZ4 can expand, since that much is allocated at once.
fn decompress(block: &[u8]) -> Option<Vec<u8>> {
    let length = u64::from(u32::from_le_bytes(*block.first_chunk()?));
    (length <= 255 * block.len() as u64).then(|| decompress_size_prepended(block).ok())?
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn records() -> impl Strategy<Value = Vec<Record>> {
        let facts = (any::<(i64, i64)>(), "[a-z/%]{1,20}", any::<Vec<u8>>(), any::<bool>());
        prop::collection::vec(facts, 1..20).prop_map(|all| {
            let record = |(((stored, time), key, body, lacks_id), seq)| Record {
                seq,
                stored,
                time,
                key,
                body,
                lacks_id,
            };
            all.into_iter().zip(7..).map(record).collect()
        })
    }

    #[test]
    fn a_pack_ends_at_a_gap_an_hour_or_its_size() {
        let count = |record: fn(u64) -> Record| {
            let records: Vec<Record> = (0..999).map(record).collect();
            fitting(&Vec::from_iter(&records))
        };
        fn plain(seq: u64) -> Record {
            Record { seq, ..Record::default() }
        }
        assert_eq!(count(plain), 256);
        assert_eq!(count(|seq| plain(seq + seq / 5)), 5);
        assert_eq!(count(|seq| Record { stored: seq as i64 * 900 * SECOND, ..plain(seq) }), 5);
        assert_eq!(count(|seq| Record { body: vec![0; 99_000], ..plain(seq) }), 1);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn any_records_come_back(records in records()) {
            let pack = Pack::decode(&encode(&Vec::from_iter(&records))).unwrap();
            prop_assert_eq!(&pack.records(7, |seq, _, _| seq > 7), &records[1..]);
            prop_assert_eq!(pack.records(7, |_, _, _| true), records);
        }

        #[test]
        fn a_changed_pack_gives_as_many_records_as_it_says_or_none(
            records in records(),
            at: prop::sample::Index,
            byte: u8,
        ) {
            let mut bytes = encode(&Vec::from_iter(&records));
            *at.get_mut(&mut bytes) = byte;
            if let Some(pack) = Pack::decode(&bytes) {
                prop_assert_eq!(pack.records(0, |_, _, _| true).len() as u64, pack.count());
            }
        }
    }
}
