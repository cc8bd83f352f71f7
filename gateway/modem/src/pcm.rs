//! Samples as bytes.

/// How one sample is written. All are little-endian.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    /// Unsigned, 8 bits.
    U8,
    /// Signed, 16 bits, as `rtl_fm` and `arecord` give.
    S16,
    /// Signed, 24 bits in three bytes.
    S24,
    /// Signed, 32 bits.
    S32,
    /// Floating point, 32 bits.
    F32,
    /// Floating point, 64 bits.
    F64,
}

/// The most channels that are read.
pub const MAX_CHANNELS: u16 = 16;
/// The first release's name of [`MAX_CHANNELS`].
#[deprecated(note = "use `MAX_CHANNELS`")]
pub const MOST_CHANNELS: u16 = MAX_CHANNELS;

/// How a stream of samples is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Layout {
    /// Samples a second in each channel.
    pub rate: u32,
    /// Channels, whose samples take turns.
    pub channels: u16,
    /// How each is written.
    pub encoding: Encoding,
}

impl Encoding {
    /// Bytes in a sample.
    pub fn width(self) -> usize {
        match self {
            Self::U8 => 1,
            Self::S16 => 2,
            Self::S24 => 3,
            Self::S32 | Self::F32 => 4,
            Self::F64 => 8,
        }
    }

    fn decode(self, bytes: &[u8]) -> Vec<f32> {
        fn each<const N: usize>(bytes: &[u8], sample: impl Fn([u8; N]) -> f32) -> Vec<f32> {
            bytes.as_chunks().0.iter().map(|&bytes| sample(bytes)).collect()
        }
        let whole = |bytes| i32::from_le_bytes(bytes) as f32 / -(i32::MIN as f32);
        match self {
            Self::U8 => each(bytes, |[byte]| whole([0, 0, 0, byte ^ 0x80])),
            Self::S16 => each(bytes, |[low, high]| whole([0, 0, low, high])),
            Self::S24 => each(bytes, |[low, middle, high]| whole([0, low, middle, high])),
            Self::S32 => each(bytes, whole),
            Self::F32 => each(bytes, f32::from_le_bytes),
            Self::F64 => each(bytes, |bytes| f64::from_le_bytes(bytes) as f32),
        }
    }
}

/// Turns bytes, cut anywhere, into whole rounds of one sample from each channel.
pub struct Decoder {
    layout: Layout,
    left_over: Vec<u8>,
}

impl Decoder {
    /// A decoder at the start of a stream.
    pub fn new(layout: Layout) -> Self {
        Self { layout, left_over: Vec::new() }
    }

    /// The samples that these bytes complete, on a scale of ±1.
    pub fn push(&mut self, bytes: &[u8]) -> Vec<f32> {
        self.left_over.extend(bytes);
        let round = self.layout.encoding.width() * usize::from(self.layout.channels.max(1));
        let whole = self.left_over.len() / round * round;
        self.layout.encoding.decode(self.left_over.drain(..whole).as_slice())
    }
}
