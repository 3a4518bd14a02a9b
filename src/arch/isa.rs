//! The instruction set: opcodes, what they compute, and how operands are numbered.

use super::{Architecture, UnitKind};
use serde::{Deserialize, Serialize};
use std::cmp::Ordering;
use std::fmt;

/// The number of source operands in an instruction.
pub const OPERANDS: usize = 3;

/// The one NaN that float operations give.
pub const CANONICAL_NAN: u32 = 0x7fc0_0000;

macro_rules! opcodes {
    ($($name:ident = $code:literal, $kind:expr, $arity:literal,
        |$a:pat_param, $b:pat_param, $c:pat_param| $result:expr;)*) => {
        /// Stored files hold an opcode's position in this list: add new ones at the end.
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[derive(Serialize, Deserialize)]
        pub enum Opcode {
            #[default]
            $($name = $code),*
        }

        impl Opcode {
            pub const ALL: &[Self] = &[$(Self::$name),*];

            /// The most basic kind of unit that has this instruction, or `None` if it needs no
            /// arithmetic.
            pub fn kind(self) -> Option<UnitKind> {
                match self { $(Self::$name => $kind),* }
            }

            /// How many sources it reads.
            pub fn arity(self) -> usize {
                match self { $(Self::$name => $arity),* }
            }

            #[inline]
            pub fn apply(self, sources: [u32; OPERANDS]) -> u32 {
                match (self, sources) { $((Self::$name, [$a, $b, $c]) => $result),* }
            }

            /// Like [`Self::apply`] for `N` sets of operands, in loops that a compiler can
            /// vectorize.
            #[inline]
            pub fn apply_to_each<const N: usize>(self, sources: &[[u32; N]; OPERANDS]) -> [u32; N] {
                let mut results = [0; N];
                match self {
                    $(Self::$name => for (at, result) in results.iter_mut().enumerate() {
                        let [$a, $b, $c] = [sources[0][at], sources[1][at], sources[2][at]];
                        *result = $result;
                    }),*
                }
                results
            }
        }
    };
}

const ALU: Option<UnitKind> = Some(UnitKind::Alu);
const MAC: Option<UnitKind> = Some(UnitKind::Mac);
const DIV: Option<UnitKind> = Some(UnitKind::Div);
const FADD: Option<UnitKind> = Some(UnitKind::Fadd);
const FMUL: Option<UnitKind> = Some(UnitKind::Fmul);
const FDIV: Option<UnitKind> = Some(UnitKind::Fdiv);
const FDIVSQRT: Option<UnitKind> = Some(UnitKind::Fdivsqrt);

fn real(word: u32) -> f32 {
    f32::from_bits(word)
}

fn word(value: f32) -> u32 {
    if value.is_nan() { CANONICAL_NAN } else { value.to_bits() }
}

/// The minimum of two floats if `side` is `Less`, and the maximum if it is `Greater`. A NaN is
/// chosen only if both are NaN, and -0 is less than +0.
fn extreme(a: u32, b: u32, side: Ordering) -> u32 {
    let takes_a = real(b).is_nan() || !real(a).is_nan() && real(a).total_cmp(&real(b)) == side;
    word(real(if takes_a { a } else { b }))
}

opcodes! {
    Nop = 0, None, 0, |_, _, _| 0;
    Mov = 1, None, 1, |a, _, _| a;
    Add = 2, ALU, 2, |a, b, _| a.wrapping_add(b);
    Sub = 3, ALU, 2, |a, b, _| a.wrapping_sub(b);
    And = 4, ALU, 2, |a, b, _| a & b;
    Or = 5, ALU, 2, |a, b, _| a | b;
    Xor = 6, ALU, 2, |a, b, _| a ^ b;
    Shl = 7, ALU, 2, |a, b, _| a << (b & 31);
    Shr = 8, ALU, 2, |a, b, _| a >> (b & 31);
    Sra = 9, ALU, 2, |a, b, _| (a as i32 >> (b & 31)) as u32;
    Eq = 10, ALU, 2, |a, b, _| (a == b).into();
    Ne = 11, ALU, 2, |a, b, _| (a != b).into();
    Lt = 12, ALU, 2, |a, b, _| ((a as i32) < b as i32).into();
    Le = 13, ALU, 2, |a, b, _| (a as i32 <= b as i32).into();
    Ltu = 14, ALU, 2, |a, b, _| (a < b).into();
    Leu = 15, ALU, 2, |a, b, _| (a <= b).into();
    Min = 16, ALU, 2, |a, b, _| (a as i32).min(b as i32) as u32;
    Max = 17, ALU, 2, |a, b, _| (a as i32).max(b as i32) as u32;
    Minu = 18, ALU, 2, |a, b, _| a.min(b);
    Maxu = 19, ALU, 2, |a, b, _| a.max(b);
    Abs = 20, ALU, 1, |a, _, _| (a as i32).unsigned_abs();
    Land = 21, ALU, 2, |a, b, _| (a != 0 && b != 0).into();
    Lor = 22, ALU, 2, |a, b, _| (a != 0 || b != 0).into();
    Sel = 23, ALU, 3, |a, b, c| if a != 0 { b } else { c };
    Mul = 24, MAC, 2, |a, b, _| a.wrapping_mul(b);
    Mac = 25, MAC, 3, |a, b, c| c.wrapping_add(a.wrapping_mul(b));
    Msub = 26, MAC, 3, |a, b, c| c.wrapping_sub(a.wrapping_mul(b));
    Div = 27, DIV, 2, |a, b, _| if b == 0 { !0 } else { (a as i32).wrapping_div(b as i32) as u32 };
    Rem = 28, DIV, 2, |a, b, _| if b == 0 { a } else { (a as i32).wrapping_rem(b as i32) as u32 };
    Divu = 29, DIV, 2, |a, b, _| a.checked_div(b).unwrap_or(!0);
    Remu = 30, DIV, 2, |a, b, _| a.checked_rem(b).unwrap_or(a);
    Fadd = 31, FADD, 2, |a, b, _| word(real(a) + real(b));
    Fsub = 32, FADD, 2, |a, b, _| word(real(a) - real(b));
    Fmul = 33, FMUL, 2, |a, b, _| word(real(a) * real(b));
    Fdiv = 34, FDIV, 2, |a, b, _| word(real(a) / real(b));
    Feq = 35, FADD, 2, |a, b, _| (real(a) == real(b)).into();
    Fne = 36, FADD, 2, |a, b, _| (real(a) != real(b)).into();
    Flt = 37, FADD, 2, |a, b, _| (real(a) < real(b)).into();
    Fle = 38, FADD, 2, |a, b, _| (real(a) <= real(b)).into();
    Fmin = 39, FADD, 2, |a, b, _| extreme(a, b, Ordering::Less);
    Fmax = 40, FADD, 2, |a, b, _| extreme(a, b, Ordering::Greater);
    Fneg = 41, FADD, 1, |a, _, _| word(-real(a));
    Fabs = 42, FADD, 1, |a, _, _| word(real(a).abs());
    Itof = 43, FADD, 1, |a, _, _| word(a as i32 as f32);
    Utof = 44, FADD, 1, |a, _, _| word(a as f32);
    Ftoi = 45, FADD, 1, |a, _, _| real(a) as i32 as u32;
    Ftou = 46, FADD, 1, |a, _, _| real(a) as u32;
    Fsqrt = 47, FDIVSQRT, 1, |a, _, _| word(real(a).sqrt());
    Dmov = 48, None, 1, |a, _, _| a;
}

impl Opcode {
    pub const BITS: u32 = 6;

    pub fn from_code(code: u32) -> Option<Self> {
        Self::ALL.iter().copied().find(|&opcode| opcode as u32 == code)
    }

    /// Whether its first two operands may change places.
    pub fn commutes(self) -> bool {
        use Opcode::*;
        let integer = [Add, And, Or, Xor, Eq, Ne, Min, Max, Minu, Maxu, Land, Lor, Mul, Mac, Msub];
        integer.contains(&self) || [Fadd, Fmul, Feq, Fne, Fmin, Fmax].contains(&self)
    }

    pub fn is_move(self) -> bool {
        matches!(self, Self::Mov | Self::Dmov)
    }

    /// `dmov` belongs to no kind, but to [some units](super::Unit::delayed_move_latency).
    pub fn runs_on(self, unit: UnitKind) -> bool {
        self != Self::Dmov && self.kind().is_none_or(|kind| unit.includes(kind))
    }
}

impl UnitKind {
    /// Whether it has the instructions of `kind`.
    pub fn includes(self, kind: Self) -> bool {
        let parts: &[Self] = match self {
            Self::General => &[Self::Alu, Self::Mac, Self::Div],
            Self::Fpu => &[Self::Fadd, Self::Fmul],
            Self::Fdivsqrt => &[Self::Fdiv],
            Self::Iterdiv => &[Self::Div, Self::Fdiv, Self::Fdivsqrt],
            _ => &[],
        };
        self == kind || parts.contains(&kind)
    }
}

impl fmt::Display for Opcode {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&format!("{self:?}").to_lowercase())
    }
}

/// One of the array's two directions, and the index of its entry in a pair.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Axis {
    Row,
    Column,
}

impl Axis {
    pub const BOTH: [Self; 2] = [Self::Row, Self::Column];
}

/// What an instruction can read.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub enum OperandSource {
    #[default]
    Zero,
    Immediate,
    /// A constant per PE: where its tile starts along this axis.
    Origin(Axis),
    General(u8),
    Feedback(u8),
    Input(u8),
}

impl OperandSource {
    /// The sources that every architecture has. Their codes come before those of the registers.
    pub const FIXED: [Self; 4] =
        [Self::Zero, Self::Immediate, Self::Origin(Axis::Row), Self::Origin(Axis::Column)];
}

/// What an instruction can write.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Destination {
    General(u8),
    Feedback(u8),
    Output(u8),
}

/// What a branch can test.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Condition {
    False,
    Signal(u8),
    /// The last result of this unit was zero.
    Zero(u8),
    /// The last result of this unit had its top bit set.
    Negative(u8),
}

fn numbered<T>(count: u32, make: fn(u8) -> T) -> impl Iterator<Item = T> {
    (0..count as u8).map(make)
}

/// In each of these lists, an entry's position is its code in an instruction.
impl Architecture {
    fn each_source(&self) -> impl Iterator<Item = OperandSource> {
        OperandSource::FIXED
            .into_iter()
            .chain(numbered(self.pe.general_registers, OperandSource::General))
            .chain(numbered(self.pe.feedback_registers, OperandSource::Feedback))
            .chain(numbered(self.pe.input_registers, OperandSource::Input))
    }

    fn each_destination(&self) -> impl Iterator<Item = Destination> {
        numbered(self.pe.general_registers, Destination::General)
            .chain(numbered(self.pe.feedback_registers, Destination::Feedback))
            .chain(numbered(self.pe.output_registers, Destination::Output))
    }

    fn each_condition(&self) -> impl Iterator<Item = Condition> {
        std::iter::once(Condition::False)
            .chain(numbered(self.controller.signals, Condition::Signal))
            .chain(numbered(self.pe.units.len() as u32, Condition::Zero))
            .chain(numbered(self.pe.units.len() as u32, Condition::Negative))
    }

    pub fn sources(&self) -> Vec<OperandSource> {
        self.each_source().collect()
    }

    pub fn destinations(&self) -> Vec<Destination> {
        self.each_destination().collect()
    }

    pub fn conditions(&self) -> Vec<Condition> {
        self.each_condition().collect()
    }

    pub fn source_count(&self) -> u32 {
        self.each_source().count() as u32
    }

    pub fn destination_count(&self) -> u32 {
        self.each_destination().count() as u32
    }

    pub fn condition_count(&self) -> u32 {
        self.each_condition().count() as u32
    }

    pub fn condition_name(&self, condition: Condition) -> String {
        let name = |unit: u8| &self.pe.units[usize::from(unit)].name;
        match condition {
            Condition::False => "false".into(),
            Condition::Signal(signal) => format!("ic{signal}"),
            Condition::Zero(unit) => format!("{}.zero", name(unit)),
            Condition::Negative(unit) => format!("{}.negative", name(unit)),
        }
    }
}

impl fmt::Display for OperandSource {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Zero => write!(out, "zero"),
            Self::Immediate => write!(out, "immediate"),
            Self::Origin(Axis::Row) => write!(out, "row"),
            Self::Origin(Axis::Column) => write!(out, "column"),
            Self::General(index) => write!(out, "rd{index}"),
            Self::Feedback(index) => write!(out, "fd{index}"),
            Self::Input(index) => write!(out, "id{index}"),
        }
    }
}

impl fmt::Display for Destination {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Self::General(index) => OperandSource::General(index).fmt(out),
            Self::Feedback(index) => OperandSource::Feedback(index).fmt(out),
            Self::Output(index) => write!(out, "od{index}"),
        }
    }
}
