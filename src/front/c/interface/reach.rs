//! The elements of an array that a call touches, in the form that the driver searches.
//!
//! The driver needs the first and the last of them exactly, since the caller's memory may end there.
//! For `y[i]` with `i += 3` that is no affine expression of the sizes. So each access is given as a
//! polyhedron over the indices, and the driver looks for its lexicographic minimum and maximum.

use super::conditions::{Conditions, MAX_VALUES};
use crate::base::error::Result;
use crate::front::bounds;
use crate::front::c::extract::{CallerAccess, DeclaredExtent};
use crate::front::c::model::AffineModel;
use crate::front::c::model::formula::widened;
use crate::front::c::places::Place;
use crate::poly::{Affine, Interval, Polyhedron, Set};

/// An access that depends on data must lie within memory that is known to exist. The compiler
/// checks this for sizes and values in these ranges, which are neither tiny nor huge. For all
/// others the driver checks it, and leaves the call to the processor if it does not hold.
const USUAL_SIZES: Interval = Interval { low: 8, high: 1 << 20 };
const USUAL_VALUES: Interval = Interval { low: -(1 << 20), high: 1 << 20 };

pub struct Reach {
    pub pieces: Vec<Piece>,
    /// The declaration says that all elements of the program's array exist.
    pub is_declared: bool,
    /// The number of the interface's value that is the array's declared length, if that length is
    /// not affine.
    pub declared_length: Option<usize>,
    /// Scalar arguments decide which elements are touched.
    pub depends_on_values: bool,
    /// A call may touch the array and yet write none of it.
    pub may_be_read_only: bool,
}

/// A convex set of elements. Its variables are the parameters, the values, the array's indices, and
/// then the iterators that could not be projected away.
pub struct Piece {
    pub variables: usize,
    pub bounds: Vec<SearchBound>,
    /// The memory is known to exist: C touches it whatever the arrays hold, or it is declared.
    pub is_sure: bool,
}

/// A constraint for the driver's search, which fixes the variables one after another. It must not
/// be negative once the variable numbered `level` is fixed.
pub struct SearchBound {
    pub level: usize,
    pub constraint: Affine,
}

impl Reach {
    /// Whether, at these sizes, a sure piece has an element whose indices begin with `index`.
    /// `values` is the number of values that the interface has.
    pub fn surely_has(&self, sizes: &[i64], values: usize, index: &[i64]) -> Result<bool> {
        for piece in self.pieces.iter().filter(|piece| piece.is_sure) {
            let constraints = piece.bounds.iter().map(|bound| bound.constraint.clone());
            let mut rest = Polyhedron::from_constraints(piece.variables, constraints);
            for (x, &value) in (0..).zip(sizes).chain((sizes.len() + values..).zip(index)) {
                rest.narrow(x, Interval::new(value, value));
            }
            if !rest.is_empty()? {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

/// The accesses to one array. Its sets have the variables of [`Conditions`], and then the indices.
pub struct AccessedElements<'a> {
    model: &'a AffineModel,
    rank: usize,
    /// The number of leading indices that select a pointer to a row.
    pointers: usize,
    /// The elements that are known to exist.
    sure: Set,
    /// The elements that are accessed only for some contents of the arrays, each with the place of
    /// the access.
    data_dependent: Vec<(Set, Place)>,
    is_declared: bool,
    declared_length: Option<usize>,
    may_be_read_only: bool,
}

impl<'a> AccessedElements<'a> {
    pub fn new(
        model: &'a AffineModel,
        conditions: &mut Conditions,
        mut accesses: Vec<&CallerAccess>,
        declared: Option<&DeclaredExtent>,
        [rank, pointers]: [usize; 2],
    ) -> Result<Self> {
        let mut footprint = Self {
            model,
            rank,
            pointers,
            sure: Set::default(),
            data_dependent: Vec::new(),
            is_declared: matches!(declared, Some(DeclaredExtent::Affine)),
            declared_length: match declared {
                Some(DeclaredExtent::Other(length)) => conditions.value(length),
                _ => None,
            },
            may_be_read_only: accesses
                .iter()
                .any(|access| !access.is_write || !access.guards.is_empty()),
        };
        // Accesses with the same index are judged together, since they may be sure only as a whole.
        while let Some(index) = accesses.first().map(|access| &access.reference.index) {
            let alike: Vec<_> =
                accesses.extract_if(.., |access| access.reference.index == *index).collect();
            let mut sure = Set::default();
            if !footprint.is_declared {
                sure = conditions.sure(&alike)?;
            }
            for access in alike {
                let possible = conditions.possible(access)?;
                if footprint.is_declared {
                    sure.unite(&possible);
                } else if !possible.is_subset(&sure)? {
                    footprint
                        .data_dependent
                        .push((footprint.elements(&possible, index)?, access.reference.place));
                }
            }
            footprint.sure.unite(&footprint.elements(&sure.simplify()?, index)?);
        }
        Ok(footprint)
    }

    fn first_index(&self) -> usize {
        self.model.space.dimensions() + MAX_VALUES
    }

    fn dimensions(&self) -> usize {
        self.first_index() + self.rank
    }

    /// The iterators and the quotients, the innermost first.
    fn hidden_variables(&self) -> impl DoubleEndedIterator<Item = usize> {
        (0..self.model.space.depth).chain(self.model.space.quotient_variables()).rev()
    }

    /// The elements that `index` gives in these iterations. Iterators stay only where projecting
    /// them away would add elements.
    fn elements(&self, iterations: &Set, index: &[Affine]) -> Result<Set> {
        let (dimensions, mut elements) = (self.dimensions(), Set::default());
        let variable = |x: usize| Affine::variable(dimensions, x);
        let images: Vec<_> = (0..self.model.space.dimensions()).map(variable).collect();
        for piece in widened(iterations, dimensions)?.pieces() {
            let mut piece = piece.clone();
            for (x, index) in (self.first_index()..).zip(index) {
                let difference = index.substitute(dimensions, &images).minus(&variable(x));
                piece = piece.with(difference.times(-1)).with(difference);
            }
            for x in self.hidden_variables() {
                if let (shadow, true) = piece.shadow(x)? {
                    piece = shadow;
                }
            }
            elements.insert(piece)?;
        }
        Ok(elements)
    }

    /// An access that may lie behind all memory that is known to exist.
    pub fn uncovered_access(&self, conditions: &Conditions) -> Result<Option<Place>> {
        if self.data_dependent.is_empty() || self.declared_length.is_some() {
            return Ok(None);
        }
        let mut usual = self.context(conditions);
        let space = &self.model.space;
        let sizes = space.parameter_variables().map(|x| (x, USUAL_SIZES));
        for (x, range) in
            sizes.chain((space.dimensions()..self.first_index()).map(|x| (x, USUAL_VALUES)))
        {
            let narrowed = usual.clone().within(x, range);
            usual = if narrowed.is_empty()? { usual } else { narrowed };
        }
        let covered = self.covered()?;
        for (elements, place) in &self.data_dependent {
            if !elements.restrict(&usual)?.is_subset(&covered)? {
                return Ok(Some(*place));
            }
        }
        Ok(None)
    }

    /// The elements that are taken to exist: those whose outermost index is at most that of a sure
    /// element. If the array has pointers to rows, this is judged within each row. The set may be
    /// larger than that, since its projections need not be exact.
    fn covered(&self) -> Result<Set> {
        let (outermost, mut covered) = (self.first_index() + self.pointers, Set::default());
        for piece in self.sure.pieces() {
            let mut piece = piece.clone();
            for x in self.hidden_variables().chain(outermost + 1..self.dimensions()) {
                piece = piece.shadow(x)?.0;
            }
            let upper_bounds =
                piece.constraints().filter(|bound| bound.coefficients[outermost] < 0);
            covered.insert(upper_bounds.fold(piece.shadow(outermost)?.0, Polyhedron::with))?;
        }
        Ok(covered)
    }

    fn context(&self, conditions: &Conditions) -> Polyhedron {
        let images: Vec<_> =
            (0..self.first_index()).map(|x| Affine::variable(self.dimensions(), x)).collect();
        conditions.context().substitute(self.dimensions(), &images)
    }

    /// `conditions` must have all its values by now.
    pub fn reach(&self, conditions: &Conditions) -> Result<Reach> {
        let data_dependent = Set::union(self.data_dependent.iter().map(|(elements, _)| elements));
        let mut pieces = Vec::new();
        for (elements, is_sure) in [(&self.sure, true), (&data_dependent, false)] {
            for piece in elements.touching(&self.context(conditions))?.coalesce().pieces() {
                pieces.push(self.piece(piece, conditions, is_sure)?);
            }
        }
        let sizes = self.model.space.parameters.len();
        let names_a_value = |bound: &SearchBound| {
            bound.constraint.coefficients[sizes..][..conditions.values.len()]
                .iter()
                .any(|&factor| factor != 0)
        };
        let depends_on_values = pieces.iter().flat_map(|piece| &piece.bounds).any(names_a_value);
        let Self { is_declared, declared_length, may_be_read_only, .. } = *self;
        Ok(Reach { pieces, is_declared, declared_length, depends_on_values, may_be_read_only })
    }

    /// Bounds each variable in terms of the earlier ones, by Fourier-Motzkin elimination.
    fn piece(&self, whole: &Polyhedron, conditions: &Conditions, is_sure: bool) -> Result<Piece> {
        let (space, context) = (&self.model.space, self.context(conditions));
        let is_left = |&x: &usize| whole.constraints().any(|bound| bound.coefficients[x] != 0);
        let variables: Vec<usize> = (space.parameter_variables())
            .chain((space.dimensions()..).take(conditions.values.len()))
            .chain(self.first_index()..self.dimensions())
            .chain(self.hidden_variables().rev().filter(is_left))
            .collect();
        let first_searched = space.parameters.len() + conditions.values.len() + self.pointers;
        let (mut rest, mut all) = (whole.clone(), Vec::new());
        let mut add = |level: usize, constraints: Vec<Affine>| {
            all.extend(constraints.into_iter().map(|Affine { coefficients, constant }| {
                let coefficients = variables.iter().map(|&x| coefficients[x]).collect();
                SearchBound { level, constraint: Affine { coefficients, constant } }
            }))
        };
        for level in (first_searched..variables.len()).rev() {
            let shadow = rest.shadow(variables[level])?.0;
            add(level, bounds::gist(&rest, &shadow.intersect(&context))?);
            rest = shadow;
        }
        add(first_searched, bounds::gist(&rest, &context)?);
        Ok(Piece { variables: variables.len(), bounds: all, is_sure })
    }
}
