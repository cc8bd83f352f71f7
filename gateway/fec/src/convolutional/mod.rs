//! Punctured convolutional codes of rate 1/2 that start and end in the zero state.

mod survivors;
mod viterbi;

pub use survivors::Channel;

use crate::{bits, pack};

/// One code.
#[derive(Clone, Copy, Debug)]
pub struct Code {
    /// The register's length in bits, from 5 to 9.
    pub constraint: usize,
    /// The taps of the two outputs. The newest bit is the lowest, and each must tap both ends.
    pub polynomials: [u16; 2],
    /// Which output bits are sent, repeating.
    pub sent: &'static [bool],
}

impl Code {
    /// How many bits `bytes` bytes of data become.
    pub fn coded_length(&self, bytes: usize) -> usize {
        self.pattern(bytes).filter(|&is_sent| is_sent).count()
    }

    /// The bits to send.
    pub fn encode(&self, data: &[u8]) -> Vec<bool> {
        let flush = std::iter::repeat_n(false, self.constraint - 1);
        let outputs = bits(data).chain(flush).scan(0, |register: &mut u16, bit| {
            *register = *register << 1 | u16::from(bit);
            Some(self.outputs(*register))
        });
        let outputs = outputs.flatten().zip(self.pattern(data.len()));
        outputs.filter_map(|(bit, is_sent)| is_sent.then_some(bit)).collect()
    }

    /// The likeliest `bytes` bytes of data. A soft bit is positive for a 1 and 0 when nothing is
    /// known, as for any that are missing at the end.
    pub fn decode(&self, soft: &[i8], bytes: usize) -> Vec<u8> {
        let mut soft = soft.iter().copied();
        let unpunctured: Vec<i8> = self
            .pattern(bytes)
            .map(|is_sent| if is_sent { soft.next().unwrap_or(0) } else { 0 })
            .collect();
        pack(&viterbi::decode(self, unpunctured.as_chunks().0)[..bytes * 8])
    }

    /// The likeliest `bytes` bytes of data on a channel with memory, and the path that they are.
    pub fn decode_on<C: Channel>(
        &self,
        channel: &mut C,
        start: C::Path,
        bytes: usize,
    ) -> (Vec<u8>, C::Path) {
        let sent: Vec<bool> = self.pattern(bytes).collect();
        let (bits, path) = survivors::decode(self, sent.as_chunks().0, channel, start);
        (pack(&bits[..bytes * 8]), path)
    }

    pub(crate) fn outputs(&self, register: u16) -> [bool; 2] {
        self.polynomials.map(|taps| (register & taps).count_ones() % 2 == 1)
    }

    fn pattern(&self, bytes: usize) -> impl Iterator<Item = bool> {
        self.sent.iter().copied().cycle().take(2 * (bytes * 8 + self.constraint - 1))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const CODES: [Code; 2] = [
        Code { constraint: 7, polynomials: [0x6D, 0x4F], sent: &[true] },
        Code { constraint: 9, polynomials: [0x1AF, 0x11D], sent: &[true, true, false, true] },
    ];

    fn agreement(code: &Code, data: &[u8], soft: &[i8]) -> i32 {
        let signed = |(bit, &soft)| if bit { i32::from(soft) } else { -i32::from(soft) };
        code.encode(data).into_iter().zip(soft).map(signed).sum()
    }

    #[test]
    fn no_other_data_agrees_better_with_the_soft_bits() {
        let mut random = fastrand::Rng::with_seed(1);
        for code in CODES.iter().cycle().take(100) {
            let soft: Vec<i8> = (0..code.coded_length(1)).map(|_| random.i8(..)).collect();
            let best = (0..=255).map(|byte| agreement(code, &[byte], &soft)).max();
            assert_eq!(Some(agreement(code, &code.decode(&soft, 1), &soft)), best);
        }
    }

    /// A channel with no memory, on which a path is only its agreement with the soft bits.
    struct Soft(std::vec::IntoIter<i8>);

    impl Channel for Soft {
        type Path = f32;
        type Observation = f32;

        fn observe(&mut self, _: &f32) -> f32 {
            self.0.next().unwrap().into()
        }

        fn extend(&self, path: &f32, soft: &f32, bit: bool) -> f32 {
            if bit { path + soft } else { path - soft }
        }

        fn score(path: &f32) -> f32 {
            *path
        }
    }

    #[test]
    fn survivors_that_carry_their_own_account_find_as_good_a_path() {
        let mut random = fastrand::Rng::with_seed(1);
        for code in CODES.iter().cycle().take(20) {
            let soft: Vec<i8> = (0..code.coded_length(9)).map(|_| random.i8(..)).collect();
            let best = agreement(code, &code.decode(&soft, 9), &soft);
            let (data, score) = code.decode_on(&mut Soft(soft.clone().into_iter()), 0.0, 9);
            assert_eq!((agreement(code, &data, &soft), score), (best, best as f32));
        }
    }

    #[test]
    fn a_long_stream_at_full_scale_does_not_overflow() {
        let mut random = fastrand::Rng::with_seed(1);
        let data: Vec<u8> = (0..2000).map(|_| random.u8(..)).collect();
        for code in CODES {
            let heard =
                code.encode(&data).into_iter().zip(0..).map(|(bit, at)| bit ^ (at % 50 == 0));
            let soft: Vec<i8> = heard.map(|bit| if bit { i8::MAX } else { i8::MIN }).collect();
            assert_eq!(code.decode(&soft, data.len()), data);
        }
    }
}
