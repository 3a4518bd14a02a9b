//! A loop as its caller sees it: parameters, assumptions and declarations.

use super::{Array, ElementType, MAX_ELEMENTS, Role};
use crate::base::error::{Error, Result, join};
use crate::poly::{Affine, Interval, MAX_VALUE, Polyhedron};
use serde::{Deserialize, Serialize};

/// The interface of a loop. Its affine expressions range over the parameters alone.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Signature {
    pub name: String,
    pub parameters: Vec<String>,
    pub assumptions: Vec<Assumption>,
    pub arrays: Vec<Declaration>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Assumption {
    /// As the source has it.
    pub text: String,
    /// It holds if all expressions of one alternative are non-negative.
    pub alternatives: Vec<Vec<Affine>>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Declaration {
    pub name: String,
    pub role: Role,
    pub element: ElementType,
    pub extents: Vec<Affine>,
}

impl Signature {
    /// Checks named values and puts them in the order of the parameters.
    pub fn bind(&self, given: &[(String, i64)]) -> Result<Vec<i64>> {
        let Self { name: loop_name, parameters, .. } = self;
        for (index, (name, value)) in given.iter().enumerate() {
            if !parameters.contains(name) {
                let remedy = match &parameters[..] {
                    [] => "it takes none".into(),
                    _ => format!("its parameters are {}", join(parameters, ", ")),
                };
                let message = format!("loop {loop_name} has no parameter {name}");
                return Err(Error::bad_input(message).remedy(remedy).suggest(name, parameters));
            }
            if given[..index].iter().any(|(earlier, _)| earlier == name) {
                let message = format!("parameter {name} is given twice");
                return Err(Error::bad_input(message).remedy("give it once"));
            }
            if !(1..=MAX_VALUE).contains(value) {
                return Err(Error::bad_input(format!("parameter {name} is {value}"))
                    .remedy(format!("a parameter must be 1 to {MAX_VALUE}")));
            }
        }
        let given = &self.with_determined(given)?;
        let value_of = |name: &String| given.iter().find(|(other, _)| other == name).map(|g| g.1);
        let missing: Vec<_> = parameters.iter().filter(|name| value_of(name).is_none()).collect();
        if !missing.is_empty() {
            let flags = join(missing.iter().map(|name| format!("-p {name}=VALUE")), " ");
            let message = format!("loop {loop_name} needs a value for {}", join(&missing, ", "));
            return Err(Error::bad_input(message).remedy(format!("add {flags}")));
        }
        let values: Vec<i64> = parameters.iter().filter_map(value_of).collect();
        for Assumption { text, alternatives } in &self.assumptions {
            if !alternatives.iter().any(|all| all.iter().all(|c| c.evaluate(&values) >= 0)) {
                let message =
                    format!("loop {loop_name} assumes {text}, but {}", self.describe(&values));
                return Err(Error::bad_input(message).remedy("give values that meet it"));
            }
        }
        Ok(values)
    }

    /// Extends `given` by the parameters for which the assumptions then allow only one value. For
    /// example, `2*H <= N, N <= 2*H + 1` determines `H` once `N` is given.
    fn with_determined(&self, given: &[(String, i64)]) -> Result<Vec<(String, i64)>> {
        if given.len() == self.parameters.len() {
            return Ok(given.into());
        }
        let plain = self.assumptions.iter().filter(|assumption| assumption.alternatives.len() == 1);
        let constraints = plain.flat_map(|assumption| assumption.alternatives[0].iter().cloned());
        match constraints.fold(self.possible_values(given), Polyhedron::with).tidy()? {
            Some(possible) => self.with_fixed(given, possible),
            None => Ok(given.into()),
        }
    }

    /// `given`, and the parameters that follow from it and from extents of named arrays.
    /// An extent that contradicts earlier ones is left out, for its file's check to report.
    pub fn infer(
        &self,
        given: &[(String, i64)],
        known: &[(&Declaration, Vec<Option<i64>>)],
    ) -> Result<Vec<(String, i64)>> {
        let mut possible = self.possible_values(given);
        for difference in differences(known) {
            let narrowed = possible.clone().with(difference.times(-1)).with(difference);
            possible = narrowed.tidy()?.unwrap_or(possible);
        }
        self.with_fixed(given, possible)
    }

    /// `given`, and the other parameters that have one value in `possible`.
    fn with_fixed(
        &self,
        given: &[(String, i64)],
        possible: Polyhedron,
    ) -> Result<Vec<(String, i64)>> {
        let possible = possible.tighten()?;
        let is_open = |name: &String| given.iter().all(|(other, _)| other != name);
        let ranges = self.parameters.iter().zip(possible.bounds());
        let fixed = ranges.filter(|(name, range)| is_open(name) && range.count() == 1);
        Ok(given
            .iter()
            .cloned()
            .chain(fixed.map(|(name, range)| (name.clone(), range.low)))
            .collect())
    }

    /// Whether some parameter values agree with `given`, and give the arrays these extents.
    pub fn admits(
        &self,
        given: &[(String, i64)],
        known: &[(&Declaration, Vec<Option<i64>>)],
    ) -> Result<bool> {
        let equate = |all: Polyhedron, zero: Affine| all.with(zero.times(-1)).with(zero);
        Ok(!differences(known).fold(self.possible_values(given), equate).is_empty()?)
    }

    fn possible_values(&self, given: &[(String, i64)]) -> Polyhedron {
        Polyhedron::from_bounds(self.parameters.iter().map(|name| {
            let value = given.iter().find(|(other, _)| other == name);
            let value = value.map(|(_, value)| (*value).clamp(1, MAX_VALUE));
            Interval::new(value.unwrap_or(1), value.unwrap_or(MAX_VALUE))
        }))
    }

    pub fn has_narrow_arrays(&self) -> bool {
        self.arrays.iter().any(|array| array.element.is_narrow())
    }

    /// The values as `N=4, M=5`.
    pub fn describe(&self, values: &[i64]) -> String {
        join(
            self.parameters.iter().zip(values).map(|(name, value)| format!("{name}={value}")),
            ", ",
        )
    }

    /// The arrays at these parameter values. A negative extent counts as zero.
    pub fn arrays(&self, values: &[i64]) -> Result<Vec<Array>> {
        let array = |Declaration { name, role, element, extents }: &Declaration| {
            let shape = extents.iter().map(|extent| extent.evaluate(values).max(0)).collect();
            let array = Array { name: name.clone(), role: *role, element: *element, shape };
            if array.elements() as i64 > MAX_ELEMENTS || array.shape.iter().any(|&x| x > MAX_VALUE)
            {
                let shape = join(&array.shape, " x ");
                let message =
                    format!("{name} would have {shape} elements, more than {MAX_ELEMENTS}");
                return Err(Error::does_not_fit(message).remedy("use smaller parameter values"));
            }
            Ok(array)
        };
        let arrays: Vec<_> = self.arrays.iter().map(array).collect::<Result<_>>()?;
        if arrays.iter().map(Array::elements).sum::<usize>() as i64 > MAX_ELEMENTS {
            let message = format!("the arrays would have more than {MAX_ELEMENTS} elements in all");
            return Err(Error::does_not_fit(message).remedy("use smaller parameter values"));
        }
        Ok(arrays)
    }
}

/// Each declared extent less the known one, which must be zero.
fn differences(known: &[(&Declaration, Vec<Option<i64>>)]) -> impl Iterator<Item = Affine> {
    let pairs = known.iter().flat_map(|(array, found)| array.extents.iter().zip(found));
    pairs.filter_map(|(extent, found)| Some(extent.plus(-(*found)?)))
}
