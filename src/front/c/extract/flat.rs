//! Splits flat indices into their dimensions.
//!
//! `a[i*n + j]` is `a[i, j]` of an array with rows of `n`, wherever `0 <= j < n`. An index that
//! runs a little past its row, as `a[i*n + j - 1]` does at `j = 0`, is a case in the next row.

use super::Extractor;
use super::polynomial::Polynomial;
use crate::base::error::Result;
use crate::data::Role;
use crate::front::c::model::Quotient;
use crate::front::c::places::Place;
use crate::poly::{Affine, Set, gcd};

/// How far past its row an index may run.
const OVERHANG: i64 = 64;

const LEAVES_ROW: (&str, &str) =
    ("runs over several rows", "write each flat index of an array as `row * length + column`");

/// How well a column stays in its row. The better one is greater.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Fit {
    /// It takes an assumption, as `j < n` does in rows of `stride`.
    Assumed,
    Overhanging,
    Within,
}

impl Extractor<'_> {
    /// The row and the column of `index`, and how they fit. Nothing if the column is not affine.
    fn row_and_column(
        &self,
        index: &Polynomial,
        length: &Polynomial,
        set: &Set,
    ) -> Result<Option<(Polynomial, Affine, Fit)>> {
        let dimensions = self.space.dimensions();
        let (row, column) = index.divide(length);
        let (Some(column), Some(length)) = (column.affine(dimensions), length.affine(dimensions))
        else {
            return Ok(None);
        };
        // The division takes the `n` of `i*n + n - 1` for one more row, so that is undone.
        let near =
            length.variables().last().map_or(0, |(x, factor)| column.coefficients[x] / factor);
        let shifts = [0, -1, 1, -2, 2]
            .map(|rows| near + rows)
            .map(|rows| (row.offset(rows), column.add_scaled(&length, -rows)));
        for (slack, fit) in [(0, Fit::Within), (OVERHANG, Fit::Overhanging)] {
            for (row, column) in &shifts {
                let room = length.minus(column).plus(slack - 1);
                // An overhang is the index's own, and not one that small assumed sizes leave.
                let set = if slack == 0 { &set.restrict(&self.context)? } else { set };
                if set.implies(&column.plus(slack))? && set.implies(&room)? {
                    return Ok(Some((row.clone(), column.clone(), fit)));
                }
            }
        }
        Ok(Some((row, column, Fit::Assumed)))
    }

    /// The cases of a flat index, each with its outermost index and then one per length in `rows`.
    pub fn split(
        &mut self,
        index: &Polynomial,
        rows: &[Polynomial],
        set: Set,
        place: Place,
    ) -> Result<Vec<(Set, Vec<Polynomial>)>> {
        let Some((length, outer)) = rows.split_first() else {
            return Ok(vec![(set, vec![index.clone()])]);
        };
        let parts =
            self.row_and_column(index, length, &set)?.zip(length.affine(self.space.dimensions()));
        let Some(((row, column, fit), length)) = parts else { return Err(self.not_affine(place)) };
        let carries: &[i64] = if fit == Fit::Overhanging { &[0, -1, 1] } else { &[0] };
        let (mut cases, mut rest) = (Vec::new(), set.clone());
        for &carry in carries {
            let column = column.add_scaled(&length, -carry);
            let within = set.with(&column)?.with(&length.minus(&column).plus(-1))?;
            rest = rest.subtract(&within)?;
            let part = if fit == Fit::Overhanging { within } else { set.clone() };
            if !part.is_empty() {
                for (part, mut all) in self.split(&row.offset(carry), outer, part, place)? {
                    all.push(Polynomial::of(&column));
                    cases.push((part, all));
                }
            }
        }
        self.exclude(&rest, place, LEAVES_ROW)?;
        Ok(cases)
    }

    pub fn not_affine(&self, place: Place) -> crate::Error {
        let message = format!("the index of `{}` is not affine", self.unit.places.quote(place));
        let remedy = "use sums of counters and sizes with constant factors; a flat index may \
                      multiply a counter by the length of a row, the same in every access";
        self.refuse(place, message, remedy)
    }

    /// Wishes for one more length of rows, if an array's outermost index is still a product.
    pub fn choose_rows(&mut self) -> Result<()> {
        let dimensions = self.space.dimensions();
        let Some(first) =
            self.uses.iter().find(|own| own.index[own.flat].affine(dimensions).is_none())
        else {
            return Ok(());
        };
        let all: Vec<_> = self.uses.iter().filter(|own| own.array == first.array).collect();
        // A loop over a product adapts to the rows that the other accesses ask for.
        let firm: Vec<_> = all.iter().copied().filter(|own| !own.is_in_product_loop).collect();
        let has_products = firm.iter().any(|own| own.index[own.flat].affine(dimensions).is_none());
        let uses = if has_products { firm } else { all };
        let mut best = None;
        'candidates: for length in uses.iter().flat_map(|own| self.lengths(&own.index[own.flat])) {
            let mut fits = Vec::new();
            for own in &uses {
                let Some((.., fit)) =
                    self.row_and_column(&own.index[own.flat], &length, &own.set)?
                else {
                    continue 'candidates;
                };
                fits.push(fit);
            }
            fits.sort();
            if uses.iter().all(|own| own.index[own.flat].divide(&length).0.constant().is_some()) {
                continue;
            }
            if best.as_ref().is_none_or(|(own, _)| *own < fits) {
                best = Some((fits, length));
            }
        }
        match best.zip(self.arrays[first.array].variable) {
            Some(((_, length), array)) => {
                Err(self.wish(|own| own.rows.entry(array).or_default().push(length)))
            }
            None => Err(self.not_affine(first.place)),
        }
    }

    /// An extent must be affine in the parameters. So for `a[w/2]` or rows of `w/2` the quotients become
    /// parameters, which the assumptions determine.
    pub fn name_quotients(&mut self) {
        let quotients = self.space.quotient_variables();
        let given = self.arrays.iter().filter(|own| own.array.role != Role::Tmp);
        let declared =
            given.flat_map(|own| own.extents.iter().flatten()).flat_map(Affine::variables);
        let of_rows = self.wishes.rows.values().flatten().flat_map(Polynomial::variables);
        if !declared.map(|own| own.0).chain(of_rows).any(|x| quotients.contains(&x)) {
            return;
        }
        self.context = self.context.intersect(&self.space.divided());
        self.remarks.named_quotients = std::mem::take(&mut self.space.quotients);
        for Quotient { numerator, divisor } in &self.remarks.named_quotients {
            let first = numerator.variables().next().map_or(0, |(x, _)| x - self.space.depth);
            self.space.parameters.push(format!("{}_by_{divisor}", self.space.parameters[first]));
        }
        self.context = self.context.intersect(&self.space.positive());
    }

    /// What the rows may be long: each factor as it was written, each size in a product, and each
    /// affine factor of an iterator.
    fn lengths(&self, index: &Polynomial) -> Vec<Polynomial> {
        let sizes = self.space.depth..self.space.dimensions();
        let mut all: Vec<_> = self.factors.iter().cloned().collect();
        for (product, _) in index.terms().filter(|(product, _)| product.len() > 1) {
            for &x in product {
                let factor = index.divide(&Polynomial::variable(x)).0;
                let common =
                    factor.terms().fold(0, |all, (_, own)| gcd(all, own.unsigned_abs().into()));
                let sign = factor.terms().last().map_or(1, |(_, own)| own.signum());
                let least = factor.divide(&Polynomial::number(sign * common as i64)).0;
                all.extend([Polynomial::variable(x), least, factor.scaled(sign)]);
            }
        }
        all.retain(|own| own.affine(self.space.dimensions()).is_some());
        all.retain(|own| own.constant().is_none() && own.variables().all(|x| sizes.contains(&x)));
        all
    }
}
