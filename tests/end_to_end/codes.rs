//! AirLink's coding, against libfec and the reference bytes.

use freshet_alert2::airlink::{FecMode, Frame};
use freshet_modem::alert2::coding::Coding;
use freshet_modem::noise::Noise;

use crate::support::*;

fn libfec(arguments: &str, inputs: &[Vec<u8>]) -> Vec<String> {
    let lines: String = inputs.iter().map(|input| hex::encode(input) + "\n").collect();
    let outcome = run(peer("libfec.py").args(arguments.split(' ')), lines);
    assert_eq!(outcome.code, 0, "{outcome:?}");
    outcome.stdout.lines().map(String::from).collect()
}

#[test]
#[ignore = "it needs the field samples"]
fn the_bytes_on_the_air_are_the_reference_ones() {
    let file = sample("alert2/airlink_vectors.tsv");
    let table = std::fs::read_to_string(file).unwrap();
    let rows: Vec<Vec<&str>> = table.lines().skip(1).map(|row| row.split('\t').collect()).collect();
    assert_eq!(rows.len(), 6);
    for row in rows {
        let coding = Coding::of(FecMode::from_number(row[0].parse().unwrap()).unwrap());
        assert_eq!(
            coding.encode(&Frame::from_payload(&bytes(row[1])).unwrap().bytes),
            bytes(row[2])
        );
    }
}

#[test]
fn reed_solomon_corrects_and_refuses_what_libfec_does() {
    let mut random = random();
    for code in [FecMode::Zero, FecMode::One].map(|mode| &Coding::of(mode).outer) {
        let spoilt = |errors| {
            let data: Vec<u8> = (0..random.usize(1..=54)).map(|_| random.u8(..)).collect();
            let mut block = [data.clone(), code.parity(&data)].concat();
            random
                .choose_multiple(0..block.len(), errors)
                .into_iter()
                .for_each(|at| block[at] ^= random.u8(1..));
            block
        };
        let blocks: Vec<Vec<u8>> = (0..14).cycle().take(280).map(spoilt).collect();
        let correct = |mut block: Vec<u8>| {
            code.correct(&mut block).map_or("refused".into(), |_| hex::encode(block))
        };
        let ours: Vec<String> = blocks.iter().cloned().map(correct).collect();
        assert_eq!(
            ours.iter().filter(|block| *block != "refused").count(),
            20 * (code.parity_length() / 2 + 1)
        );
        assert_eq!(ours, libfec(&format!("rs {}", code.parity_length()), &blocks));
    }
}

#[test]
#[allow(clippy::cast_possible_truncation, reason = "levels become soft bits")]
fn viterbi_reads_noisy_bits_as_well_as_libfec_does() {
    let mut random = random();
    let mut noise = Noise::new(1);
    for (mode, noise_rms) in FecMode::ALL.into_iter().zip([0.78, 0.7, 0.62]) {
        let code = Coding::of(mode).inner;
        let mut sent = Vec::new();
        let mut ours = Vec::new();
        let mut unpunctured = Vec::new();
        for _ in 0..200 {
            let data: Vec<u8> = (0..40).map(|_| random.u8(..)).collect();
            let mut levels: Vec<f32> =
                code.encode(&data).into_iter().map(|bit| if bit { 1.0 } else { -1.0 }).collect();
            noise.add(&mut levels, noise_rms);
            let soft: Vec<i8> = levels.iter().map(|level| (level * 40.0) as i8).collect();
            ours.push(hex::encode(code.decode(&soft, data.len())));
            let mut soft = soft.into_iter().map(|bit| bit.cast_unsigned() ^ 0x80);
            let pattern = code.sent.iter().cycle().take(2 * (320 + code.constraint - 1));
            unpunctured.push(
                pattern.map(|&is_sent| if is_sent { soft.next().unwrap() } else { 0x80 }).collect(),
            );
            sent.push(hex::encode(data));
        }
        let theirs = libfec(&format!("viterbi {}", code.constraint), &unpunctured);
        let right = |decoded: &[String]| {
            decoded.iter().zip(&sent).filter(|(decoded, sent)| decoded == sent).count()
        };
        let ours = right(&ours);
        let theirs = right(&theirs);
        assert!(
            (100..198).contains(&theirs) && ours + 2 >= theirs,
            "{mode:?}: {ours} against {theirs}"
        );
    }
}
