//! Seeded random contents for an array. They depend on nothing but the seed, the distribution and
//! the array's name, type and shape, and are the same on every host.

use super::{Array, ElementType};
use fastrand::Rng;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Distribution {
    /// Both signs. Integers have every magnitude, and floats are below 16.
    Mixed,
    /// -1, 0, 1 and 2, so that equal values and zeros are frequent. Unsigned types get 0 to 3.
    FewValues,
    /// Integers from 1 to 127. Floats lie between 1/2 and 2, each as likely as its reciprocal, so
    /// roots are real and long products stay in range.
    Positive,
    /// Positive floats, and in a square matrix each diagonal element exceeds the rest of its row
    /// and of its column. So it can be factored and solved without pivoting. Integers are as in
    /// `FewValues`.
    DominantDiagonal,
    /// Both signs. Floats are below one over the root of the longest extent, so repeated products
    /// with a matrix do not grow. Integers are within that extent, as an index would be.
    Small,
    /// Both signs. Integers are uniform over their type, and floats reach 2^24.
    Large,
}

impl Array {
    /// The contents that `tcpa-gen run` tries first.
    #[cfg(test)]
    pub fn random(&self, seed: u64) -> Vec<u32> {
        self.drawn(Distribution::Mixed, seed, 1)
    }

    /// Random contents. `longest_extent` is the longest extent of all arrays that are used together
    /// with this one.
    pub fn drawn(&self, distribution: Distribution, seed: u64, longest_extent: i64) -> Vec<u32> {
        let stream = u64::from(crc32fast::hash(self.name.as_bytes())) << 32;
        let mut random = Rng::with_seed(seed ^ stream);
        let word = |position| match self.element {
            ElementType::F32 => {
                self.float(position, distribution, longest_extent, &mut random).to_bits()
            }
            element => {
                element.stored(integer(element, distribution, longest_extent, &mut random) as u32)
            }
        };
        (0..self.elements()).map(word).collect()
    }

    fn float(
        &self,
        position: usize,
        distribution: Distribution,
        extent: i64,
        random: &mut Rng,
    ) -> f32 {
        let fraction = random.f32();
        let signed = 2.0 * fraction - 1.0;
        match (distribution, &self.shape[..]) {
            (Distribution::Mixed, _) => signed * (1 << random.u32(..5)) as f32,
            (Distribution::Large, _) => signed * (1 << random.u32(..=24)) as f32,
            (Distribution::FewValues, _) => random.i32(-1..=2) as f32,
            (Distribution::Small, _) => signed / (extent as f32).sqrt(),
            (Distribution::Positive, _) if random.bool() => 1.0 / (1.0 + fraction),
            (Distribution::DominantDiagonal, &[.., rows, columns]) if rows == columns => {
                let (row, column) = (position as i64 / columns % rows, position as i64 % columns);
                if row == column { 1.0 + fraction } else { fraction / rows as f32 }
            }
            (Distribution::Positive | Distribution::DominantDiagonal, _) => 1.0 + fraction,
        }
    }
}

fn integer(element: ElementType, distribution: Distribution, extent: i64, random: &mut Rng) -> i32 {
    let is_signed = element.is_signed();
    match distribution {
        Distribution::Mixed => {
            let least = u32::BITS - 8 * element.bytes();
            let dropped = [least, 29, random.u32(least..32)][random.u32(..3) as usize];
            random.i32(..) >> dropped
        }
        Distribution::FewValues | Distribution::DominantDiagonal => {
            random.i32(0..4) - i32::from(is_signed)
        }
        Distribution::Positive => random.i32(1..=i8::MAX.into()),
        Distribution::Small => random.i64(if is_signed { -extent } else { 0 }..=extent) as i32,
        Distribution::Large => random.i32(..),
    }
}
