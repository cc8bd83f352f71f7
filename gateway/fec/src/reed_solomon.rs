//! Reed-Solomon over GF(256). The first byte of a block is its highest power.
//!
//! Only errors are corrected. Marking weak bytes as erasures would reach a little further, and
//! would spend the margin that keeps noise from passing for a block.

/// The length of a block that is not shortened, and the order of the field's generator.
pub const FULL_BLOCK: usize = 255;

/// One code, for blocks of any length up to [`FULL_BLOCK`].
pub struct Code {
    field: Field,
    first_root: usize,
    root_step: usize,
    /// The highest power first.
    generator: Vec<u8>,
}

impl Code {
    /// The code whose roots are α^(`root_step` · (`first_root` + i)), for i below `parity`.
    pub fn new(field_polynomial: u16, first_root: usize, root_step: usize, parity: usize) -> Self {
        let field = Field::new(field_polynomial);
        let mut generator = vec![1];
        for index in 0..parity {
            let root = field.power(root_step * (first_root + index));
            generator.push(0);
            for at in (1..generator.len()).rev() {
                generator[at] ^= field.times(generator[at - 1], root);
            }
        }
        Self { field, first_root, root_step, generator }
    }

    /// The number of parity bytes in a block.
    pub fn parity_length(&self) -> usize {
        self.generator.len() - 1
    }

    /// The bytes that follow `data` in its block.
    pub fn parity(&self, data: &[u8]) -> Vec<u8> {
        let mut remainder = vec![0; self.parity_length()];
        for byte in data {
            remainder.push(0);
            let feedback = remainder.remove(0) ^ byte;
            for (cell, &coefficient) in remainder.iter_mut().zip(&self.generator[1..]) {
                *cell ^= self.field.times(feedback, coefficient);
            }
        }
        remainder
    }

    /// Corrects data and parity in place, and returns how many bytes were wrong. With too many,
    /// it returns none and changes nothing.
    pub fn correct(&self, block: &mut [u8]) -> Option<usize> {
        if !(self.parity_length()..=FULL_BLOCK).contains(&block.len()) {
            return None;
        }
        let field = &self.field;
        let syndromes: Vec<u8> = (0..self.parity_length())
            .map(|index| field.power(self.root_step * (self.first_root + index)))
            .map(|root| field.evaluate(block.iter().rev(), root))
            .collect();
        let locator = self.locator(&syndromes)?;
        let errors = locator.len() - 1;

        // A root outside a shortened block shows a wrong answer, such as a block that has slipped.
        let inverse_at = |power: usize| FULL_BLOCK - self.root_step * power % FULL_BLOCK;
        let powers: Vec<usize> = (0..block.len())
            .filter(|&power| field.evaluate(locator.iter(), field.power(inverse_at(power))) == 0)
            .collect();
        if powers.len() != errors {
            return None;
        }

        // Forney's formula.
        let evaluator: Vec<u8> =
            (0..errors).map(|degree| field.product_term(&locator, &syndromes, degree)).collect();
        for power in powers {
            let inverse = inverse_at(power);
            let numerator = field.times(
                field.evaluate(evaluator.iter(), field.power(inverse)),
                field.power(inverse * (self.first_root + FULL_BLOCK - 1)),
            );
            let slope = field.evaluate(locator.iter().skip(1).step_by(2), field.power(2 * inverse));
            block[block.len() - 1 - power] ^= field.over(numerator, slope);
        }
        Some(errors)
    }

    /// Berlekamp and Massey's error locator, the lowest power first, unless it is too long.
    fn locator(&self, syndromes: &[u8]) -> Option<Vec<u8>> {
        let field = &self.field;
        let mut locator = vec![1];
        let mut previous = vec![1];
        let mut errors = 0;
        for step in 0..syndromes.len() {
            let discrepancy = field.product_term(&locator, syndromes, step);
            previous.insert(0, 0);
            if discrepancy == 0 {
                continue;
            }
            let before = locator.clone();
            locator.resize(locator.len().max(previous.len()), 0);
            for (term, &earlier) in locator.iter_mut().zip(&previous) {
                *term ^= field.times(discrepancy, earlier);
            }
            if 2 * errors <= step {
                errors = step + 1 - errors;
                previous = before.iter().map(|&term| field.over(term, discrepancy)).collect();
            }
        }
        locator.resize(errors + 1, 0);
        (2 * errors <= syndromes.len()).then_some(locator)
    }
}

struct Field {
    powers: [u8; FULL_BLOCK],
    logs: [usize; 256],
}

impl Field {
    fn new(polynomial: u16) -> Self {
        let mut field = Self { powers: [0; FULL_BLOCK], logs: [0; 256] };
        let [reduction, _] = polynomial.to_le_bytes();
        let mut element = 1u8;
        for log in 0..FULL_BLOCK {
            field.powers[log] = element;
            field.logs[usize::from(element)] = log;
            element = element << 1 ^ if element & 0x80 == 0 { 0 } else { reduction };
        }
        field
    }

    fn power(&self, log: usize) -> u8 {
        self.powers[log % FULL_BLOCK]
    }

    fn log(&self, element: u8) -> usize {
        self.logs[usize::from(element)]
    }

    fn times(&self, a: u8, b: u8) -> u8 {
        if a == 0 || b == 0 { 0 } else { self.power(self.log(a) + self.log(b)) }
    }

    fn over(&self, a: u8, b: u8) -> u8 {
        self.times(a, self.power(FULL_BLOCK - self.log(b)))
    }

    fn evaluate<'a>(&self, lowest_first: impl DoubleEndedIterator<Item = &'a u8>, x: u8) -> u8 {
        lowest_first.rfold(0, |sum, term| self.times(sum, x) ^ term)
    }

    /// One coefficient of the product of two polynomials.
    fn product_term(&self, a: &[u8], b: &[u8], degree: usize) -> u8 {
        a.iter().zip(b[..=degree].iter().rev()).fold(0, |sum, (&a, &b)| sum ^ self.times(a, b))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn alert2(parity: usize) -> Code {
        Code::new(0x187, 112, 11, parity)
    }

    fn block(code: &Code, length: usize, random: &mut fastrand::Rng) -> Vec<u8> {
        let data: Vec<u8> = (0..length).map(|_| random.u8(1..)).collect();
        [data.clone(), code.parity(&data)].concat()
    }

    #[test]
    fn the_generators_are_the_known_ones() {
        assert_eq!(hex::encode(alert2(16).generator), "01c16e62530a6b178c1b195e0a2f3b338a");
        assert_eq!(hex::encode(alert2(20).generator), "01e73f761466332dbe53fc403d8032994ab1ece2a7");
    }

    #[test]
    fn half_as_many_errors_as_parity_bytes_are_corrected_and_more_are_refused() {
        let mut random = fastrand::Rng::with_seed(1);
        for code in [alert2(16), alert2(20), Code::new(0x11D, 0, 1, 32)] {
            for errors in (0..code.parity_length()).cycle().take(500) {
                let sent = block(&code, random.usize(1..=100), &mut random);
                let mut heard = sent.clone();
                for at in random.choose_multiple(0..sent.len(), errors) {
                    heard[at] ^= random.u8(1..);
                }
                let spoilt = heard.clone();
                let outcome = (code.correct(&mut heard), heard);
                let is_correctable = errors <= code.parity_length() / 2;
                assert_eq!(
                    outcome,
                    if is_correctable { (Some(errors), sent) } else { (None, spoilt) }
                );
            }
        }
    }

    #[test]
    fn a_block_that_has_slipped_or_cannot_be_one_is_refused() {
        let code = alert2(16);
        let mut slipped = block(&code, 32, &mut fastrand::Rng::with_seed(1));
        slipped.rotate_left(3);
        assert_eq!(code.correct(&mut slipped), None);
        assert_eq!(code.correct(&mut [0; 15]), None);
        assert_eq!(code.correct(&mut [0; 256]), None);
    }
}
