//! Gathers the live operations and accesses of all nests, and counts each distinct value once.

use super::evaluation::evaluate;
use super::liveness::live_points;
use super::operations::CountedOperation;
use super::sized_nest::SizedNest;
use super::values::ValueForms;
use super::variables::Variables;
use crate::base::error::Result;
use crate::front::lang::{Element, EquationTarget};
use crate::poly::{Affine, AffineImage, Set, distinct_values};
use std::collections::BTreeMap;

pub type Counts = BTreeMap<CountedOperation, u128>;

/// A read or a write in the source.
pub struct SourceAccess {
    pub nest: usize,
    /// A position among the program's arrays.
    pub array: usize,
    pub index: Vec<Affine>,
    pub points: Set,
}

#[derive(Default)]
pub struct Accesses {
    pub reads: Vec<SourceAccess>,
    pub writes: Vec<SourceAccess>,
}

pub struct OperationCounts {
    pub counts: Counts,
    pub accesses: Accesses,
}

impl OperationCounts {
    /// `accumulates` says that the architecture has a multiply-accumulate.
    pub fn of(nests: &[SizedNest], accumulates: bool) -> Result<Self> {
        let (mut forms, mut accesses) = (ValueForms::new(), Accesses::default());
        // By the form and the operations that give it, the arguments with which it is computed.
        let mut computed = BTreeMap::<_, Vec<AffineImage>>::new();
        for nest in nests {
            let variables = Variables::of(nest)?;
            let effects = evaluate(nest, &variables, &mut forms, accumulates)?;
            let live = live_points(nest, &variables, &effects)?;
            let access = |element: &Element, points| SourceAccess {
                nest: nest.number,
                array: nest.array(element),
                index: nest.index(element),
                points,
            };
            for ((equation, effects), live) in nest.checked.equations.iter().zip(effects).zip(live)
            {
                for (value, operations, points) in effects.computed {
                    if !operations.is_empty() {
                        let (coordinates, points) = (value.arguments, points.intersect(&live)?);
                        let images = computed.entry((value.form, operations)).or_default();
                        images.push(AffineImage { coordinates, points });
                    }
                }
                for (element, points) in effects.elements_read {
                    accesses.reads.push(access(element, points.intersect(&live)?));
                }
                if let EquationTarget::Output(element) = &equation.target {
                    accesses.writes.push(access(element, nest.domain(equation)?));
                }
            }
        }

        let mut counts = Counts::new();
        for ((_, operations), images) in computed {
            let values = distinct_values(&images)?;
            for operation in operations {
                let count = counts.entry(operation).or_default();
                *count = count.saturating_add(values);
            }
        }
        Ok(Self { counts, accesses })
    }
}
