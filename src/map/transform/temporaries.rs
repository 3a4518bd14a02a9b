//! Keeps track of the arrays when one nest is split into several: those of the original nest, and
//! the temporary ones that pass values between the new nests.

use crate::base::error::Result;
use crate::data::{Declaration, ElementType, Role};
use crate::front::lang::{Element, EquationTarget, Loop, Nest, Node, Span};
use crate::poly::{Affine, Polyhedron, Set};

/// Of several bounds, the one is taken that is tightest with all parameters at this value.
const TYPICAL_PARAMETER: i64 = 1000;

#[derive(Clone)]
pub struct Arrays {
    /// The arrays as the nests declare them. A temporary array appears twice, as an output and as
    /// an input.
    declarations: Vec<Declaration>,
    /// For each of `declarations`, the number of that array in the program.
    pub numbers: Vec<usize>,
    /// The temporary arrays as the program declares them.
    pub temporaries: Vec<Declaration>,
    /// The program's number for the first temporary array.
    first_free: usize,
}

/// An iteration's element of a temporary array, as one nest writes it and as a later nest reads it.
pub struct Temporary {
    pub written: Element,
    pub read: Element,
}

impl Arrays {
    pub fn of(nest: &Loop, numbers: &[usize], first_free: usize) -> Self {
        let declarations = nest.signature.arrays.clone();
        Self { declarations, numbers: numbers.into(), temporaries: Vec::new(), first_free }
    }

    /// Declares in `nest` the original arrays, and the temporary ones up to the last that it uses.
    /// Returns their numbers in the program.
    pub fn declare(&self, nest: &mut Loop) -> Vec<usize> {
        let mut count = self.declarations.len() - 2 * self.temporaries.len();
        for equation in &nest.equations {
            if let EquationTarget::Output(element) = &equation.target {
                count = count.max(element.array + 1);
            }
            for node in &equation.nodes {
                let Node::Input(element) = node else { continue };
                count = count.max(element.array + 1);
            }
        }
        nest.signature.arrays = self.declarations[..count].into();
        // The nest may lie in more `repeat`s than the original, or in fewer than another new one.
        for extent in nest.signature.arrays.iter_mut().flat_map(|array| &mut array.extents) {
            extent.coefficients.resize(nest.signature.parameters.len(), 0);
        }
        self.numbers[..count].into()
    }

    /// The same, for a loop that becomes a nest of the program at `span`.
    pub fn nest(&self, mut checked: Loop, span: &Span) -> Nest {
        Nest { arrays: self.declare(&mut checked), checked, span: span.clone() }
    }

    /// Whether `nest` also reads the array that it writes as `output`. Such reads must see the
    /// array as it was before the nest.
    pub fn is_in_place(&self, nest: &Loop, output: &Element) -> bool {
        let mut nodes = nest.equations.iter().flat_map(|equation| &equation.nodes);
        let is_it = |read: &Element| self.numbers[read.array] == self.numbers[output.array];
        nodes.any(|node| matches!(node, Node::Input(read) if is_it(read)))
    }

    /// Adds an array with a word for each combination of these `iterators` in `domain`. Nothing
    /// if one of them has no bounds in the program's parameters.
    pub fn add(
        &mut self,
        nest: &Loop,
        name: String,
        element: ElementType,
        iterators: &[usize],
        domain: &Set,
    ) -> Result<Option<Temporary>> {
        let (mut index, mut extents) = (Vec::new(), Vec::new());
        for &x in iterators {
            let Some([first, last]) = bounds(nest, domain, x)? else { return Ok(None) };
            let mut extent = last.minus(&first).plus(1);
            if extent != Affine::constant(nest.dimensions(), 1) {
                index.push(Affine::variable(nest.dimensions(), x).minus(&first));
                extent.coefficients.drain(..nest.iterators.len());
                extents.push(extent);
            }
        }
        Ok(Some(self.declare_temporary(nest, name, element, extents, index)))
    }

    /// Adds an array with the shape of the one that `access` lies in. The result has its index.
    pub fn add_like(&mut self, nest: &Loop, name: String, access: &Element) -> Temporary {
        let Declaration { element, extents, .. } = self.declarations[access.array].clone();
        self.declare_temporary(nest, name, element.widened(), extents, access.index.clone())
    }

    fn declare_temporary(
        &mut self,
        nest: &Loop,
        name: String,
        element: ElementType,
        extents: Vec<Affine>,
        index: Vec<Affine>,
    ) -> Temporary {
        let mut declaration = Declaration { name, role: Role::Tmp, element, extents };
        let (array, number) = (self.declarations.len(), self.first_free + self.temporaries.len());
        for role in [Role::Out, Role::In] {
            self.declarations.push(Declaration { role, ..declaration.clone() });
            self.numbers.push(number);
        }
        let parameters = nest.signature.parameters.len() - nest.repeats;
        declaration.extents.iter_mut().for_each(|extent| extent.coefficients.truncate(parameters));
        self.temporaries.push(declaration);
        let written = Element { array, index, part: 0 };
        Temporary { read: Element { array: array + 1, ..written.clone() }, written }
    }
}

/// A least and a greatest value of iterator `x` in `domain`, in the program's parameters alone.
/// `domain` must not be empty.
pub fn bounds(nest: &Loop, domain: &Set, x: usize) -> Result<Option<[Affine; 2]>> {
    let dimensions = nest.dimensions();
    let others = (0..nest.iterators.len()).filter(|&other| other != x);
    let others: Vec<_> = others.chain(dimensions - nest.repeats..dimensions).collect();
    // Project out the other iterators and the rounds, so that only `x` and the parameters remain.
    let mut shadows = Set::default();
    for piece in domain.pieces() {
        let onto_x =
            |piece: Polyhedron, &other: &usize| piece.shadow(other).map(|projection| projection.0);
        shadows.insert(others.iter().try_fold(piece.clone(), onto_x)?)?;
    }
    let (around, itself) = (shadows.envelope()?, Affine::variable(dimensions, x));
    let typical = vec![TYPICAL_PARAMETER; dimensions];
    // `x - first >= 0`, and `last - x >= 0`
    let tightest =
        |sign: i64| {
            let candidates =
                around.constraints().filter(|constraint| constraint.coefficients[x] == sign);
            Some(itself.add_scaled(
                &candidates.min_by_key(|constraint| constraint.evaluate(&typical))?,
                -sign,
            ))
        };
    Ok(tightest(1).zip(tightest(-1)).map(|(first, last)| [first, last]))
}
