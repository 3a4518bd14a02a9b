//! Scalar inputs that the host computes from the others, with its C library.
//!
//! `host k = expf(-alpha);` is an `in` scalar with the steps `alpha`, `negate` and `expf`.

use super::{Array, Contents, ElementType, Role};
use serde::{Deserialize, Serialize};

pub const MAX_STEPS: usize = 256;

/// A scalar input that the host computes. Stored files hold its fields by position, so their order
/// must not change.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Derived {
    pub array: usize,
    /// The formula in postfix order. The steps work on a stack of floats, and leave one value on
    /// it.
    pub steps: Vec<HostStep>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum HostStep {
    /// A float's bits.
    Literal(u32),
    /// An earlier scalar input of any type, as a float.
    Input(usize),
    Parameter(usize),
    Apply(HostFunction),
}

/// The order is that of the codes in the files.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum HostFunction {
    Add,
    Subtract,
    Multiply,
    Divide,
    Negate,
    Abs,
    Sqrt,
    Exp,
    Exp2,
    Log,
    Log2,
    Log10,
    Pow,
    Sin,
    Cos,
    Tan,
    Atan,
    Tanh,
    Floor,
    Ceil,
}

type FloatFunction = fn(f32, f32) -> f32;

/// In the order of the variants: each one's name in C, its operands and what it computes. Rust's
/// functions call the C library's.
const FUNCTIONS: [(HostFunction, &str, usize, FloatFunction); 20] = [
    (HostFunction::Add, "+", 2, |a, b| a + b),
    (HostFunction::Subtract, "-", 2, |a, b| a - b),
    (HostFunction::Multiply, "*", 2, |a, b| a * b),
    (HostFunction::Divide, "/", 2, |a, b| a / b),
    (HostFunction::Negate, "-", 1, |a, _| -a),
    (HostFunction::Abs, "fabsf", 1, |a, _| a.abs()),
    (HostFunction::Sqrt, "sqrtf", 1, |a, _| a.sqrt()),
    (HostFunction::Exp, "expf", 1, |a, _| a.exp()),
    (HostFunction::Exp2, "exp2f", 1, |a, _| a.exp2()),
    (HostFunction::Log, "logf", 1, |a, _| a.ln()),
    (HostFunction::Log2, "log2f", 1, |a, _| a.log2()),
    (HostFunction::Log10, "log10f", 1, |a, _| a.log10()),
    (HostFunction::Pow, "powf", 2, f32::powf),
    (HostFunction::Sin, "sinf", 1, |a, _| a.sin()),
    (HostFunction::Cos, "cosf", 1, |a, _| a.cos()),
    (HostFunction::Tan, "tanf", 1, |a, _| a.tan()),
    (HostFunction::Atan, "atanf", 1, |a, _| a.atan()),
    (HostFunction::Tanh, "tanhf", 1, |a, _| a.tanh()),
    (HostFunction::Floor, "floorf", 1, |a, _| a.floor()),
    (HostFunction::Ceil, "ceilf", 1, |a, _| a.ceil()),
];

impl HostFunction {
    pub fn named(name: &str) -> Option<Self> {
        FUNCTIONS.iter().find(|entry| entry.1 == name).map(|entry| entry.0)
    }

    /// Those that are called by name.
    pub fn names() -> impl Iterator<Item = &'static str> {
        FUNCTIONS[Self::Abs as usize..].iter().map(|entry| entry.1)
    }

    pub fn all() -> impl Iterator<Item = Self> {
        FUNCTIONS.iter().map(|entry| entry.0)
    }

    pub fn name(self) -> &'static str {
        FUNCTIONS[self as usize].1
    }

    pub fn operands(self) -> usize {
        FUNCTIONS[self as usize].2
    }

    /// Applies the function. A function of one operand ignores `b`.
    pub fn apply(self, a: f32, b: f32) -> f32 {
        let result = FUNCTIONS[self as usize].3(a, b);
        if result.is_nan() { f32::from_bits(0x7fc0_0000) } else { result }
    }
}

impl Derived {
    /// Carries out the steps on any kind of value. Returns `None` unless they leave exactly one.
    fn fold<T: Clone>(
        &self,
        leaf: impl Fn(HostStep) -> Option<T>,
        apply: impl Fn(HostFunction, T, T) -> T,
    ) -> Option<T> {
        let mut stack = Vec::new();
        for &step in &self.steps {
            let value = match step {
                HostStep::Apply(function) => {
                    let last: T = stack.pop()?;
                    let first = if function.operands() == 2 { stack.pop()? } else { last.clone() };
                    apply(function, first, last)
                }
                _ => leaf(step)?,
            };
            stack.push(value);
        }
        stack.pop().filter(|_| stack.is_empty())
    }

    fn is_valid(&self, scalar: impl Fn(usize) -> Option<ElementType>, parameters: usize) -> bool {
        let leaf = |step| match step {
            HostStep::Input(array) => scalar(array).filter(|_| array < self.array).map(drop),
            HostStep::Parameter(number) => (number < parameters).then_some(()),
            _ => Some(()),
        };
        self.steps.len() <= MAX_STEPS
            && scalar(self.array) == Some(ElementType::F32)
            && self.fold(leaf, |_, (), ()| ()).is_some()
    }

    /// The bits of the scalar's value. `word` gives the bits of each earlier scalar.
    pub fn evaluate(
        &self,
        arrays: &[Array],
        word: impl Fn(usize) -> u32,
        parameters: &[i64],
    ) -> u32 {
        let leaf = |step| match step {
            HostStep::Input(array) => Some(match arrays[array].element {
                ElementType::F32 => f32::from_bits(word(array)),
                ElementType::U32 => word(array) as f32,
                other => other.stored(word(array)) as i32 as f32,
            }),
            HostStep::Parameter(number) => Some(parameters[number] as f32),
            HostStep::Literal(bits) => Some(f32::from_bits(bits)),
            HostStep::Apply(_) => None,
        };
        self.fold(leaf, HostFunction::apply).map_or(0, f32::to_bits)
    }

    /// The formula as the loop language has it.
    pub fn display(
        &self,
        input: &dyn Fn(usize) -> String,
        parameters: &[impl AsRef<str>],
    ) -> String {
        self.spell(input, &|number| parameters[number].as_ref().into(), ["", ""])
    }

    /// The same in C, with no header. `input` must give a `float`.
    pub fn to_c(&self, input: &dyn Fn(usize) -> String, parameters: &[String]) -> String {
        self.spell(input, &|number| format!("(float){}", parameters[number]), ["__builtin_", "f"])
    }

    /// The `prefix` goes before each function's name, and the `suffix` behind each literal.
    fn spell(
        &self,
        input: &dyn Fn(usize) -> String,
        parameter: &dyn Fn(usize) -> String,
        [prefix, suffix]: [&str; 2],
    ) -> String {
        // Each text comes with whether it needs brackets as an operand.
        let leaf = |step| {
            Some(match step {
                HostStep::Input(array) => (input(array), false),
                HostStep::Parameter(number) => (parameter(number), false),
                HostStep::Literal(bits) => match f32::from_bits(bits) {
                    value if value.is_finite() => {
                        (format!("{value:?}{suffix}"), value.is_sign_negative())
                    }
                    value => (
                        format!(
                            "{:?}{suffix} / 0.0{suffix}",
                            if value.is_nan() { 0.0 } else { value.signum() }
                        ),
                        true,
                    ),
                },
                HostStep::Apply(_) => return None,
            })
        };
        let closed =
            |(text, is_open): (String, bool)| if is_open { format!("({text})") } else { text };
        let apply = |function: HostFunction, a: (String, bool), b: (String, bool)| match (
            function.name(),
            function.operands(),
        ) {
            ("-", 1) => (format!("-{}", closed(a)), true),
            (name, 1) => (format!("{prefix}{name}({})", a.0), false),
            (name, _) if name.len() > 1 => (format!("{prefix}{name}({}, {})", a.0, b.0), false),
            (symbol, _) => (format!("{} {symbol} {}", closed(a), closed(b)), true),
        };
        self.fold(leaf, apply).unwrap_or_default().0
    }
}

/// Whether all can be evaluated in their order. `scalar` gives the type of an array that is an
/// `in` scalar.
pub fn are_valid(
    all: &[Derived],
    scalar: impl Fn(usize) -> Option<ElementType>,
    parameters: usize,
) -> bool {
    all.is_sorted_by(|a, b| a.array < b.array)
        && all.iter().all(|derived| derived.is_valid(&scalar, parameters))
}

/// The type of an array that is an `in` scalar.
pub fn scalar_input(arrays: &[Array], number: usize) -> Option<ElementType> {
    arrays
        .get(number)
        .filter(|array| array.role == Role::In && array.shape.is_empty())
        .map(|array| array.element)
}

/// Fills in the derived scalars of `contents`, which has the other inputs.
pub fn derive(all: &[Derived], arrays: &[Array], parameters: &[i64], contents: &mut Contents) {
    for derived in all {
        contents[derived.array] =
            vec![derived.evaluate(arrays, |array| contents[array][0], parameters)];
    }
}
