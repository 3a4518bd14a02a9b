//! The identity element that a reduction begins with. The reference evaluator has a separate
//! implementation, so that it can check this one.

use crate::data::ElementType::{self, F32, I32, U32};
use crate::front::lang::Operator::{self, Max, Min, Multiply};

/// `operator` is that of a `sum`, `prod`, `min` or `max`.
pub fn identity(operator: Operator, element: ElementType) -> u32 {
    match (operator, element) {
        (Multiply, I32 | U32) => 1,
        (Multiply, F32) => 1f32.to_bits(),
        (Min, I32) => i32::MAX as u32,
        (Min, U32) => u32::MAX,
        (Min, F32) => f32::INFINITY.to_bits(),
        (Max, I32) => i32::MIN as u32,
        (Max, U32) => u32::MIN,
        (Max, F32) => f32::NEG_INFINITY.to_bits(),
        // A sum. The bits of +0.0 are those of 0.
        _ => 0,
    }
}
