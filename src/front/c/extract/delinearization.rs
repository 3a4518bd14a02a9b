//! Delinearization: splits a flat index into one index per dimension.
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

/// How well a column index stays within its row, from worst to best.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Fit {
    /// It stays there only under an assumption: `j < n` in rows of `stride` needs `n <= stride`.
    Assumed,
    /// It leaves the row by at most [`OVERHANG`] elements.
    Overhanging,
    Within,
}

impl Extractor<'_> {
    /// Splits `index` into a row and a column for rows of `length`, and says how well the column
    /// fits. Returns `None` if the column is not affine.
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
        // Dividing `i*n + n - 1` by `n` gives row `i + 1` and column -1, where row `i` and column
        // `n - 1` are meant. So the neighbouring rows are tried too.
        let near =
            length.variables().last().map_or(0, |(x, factor)| column.coefficients[x] / factor);
        let shifts = [0, -1, 1, -2, 2]
            .map(|rows| near + rows)
            .map(|rows| (row.offset(rows), column.add_scaled(&length, -rows)));
        for (slack, fit) in [(0, Fit::Within), (OVERHANG, Fit::Overhanging)] {
            for (row, column) in &shifts {
                let room = length.minus(column).plus(slack - 1);
                // An overhang is judged without the context. Otherwise any index would count as
                // overhanging once the sizes are assumed to be small.
                let set = if slack == 0 { &set.restrict(&self.context)? } else { set };
                if set.implies(&column.plus(slack))? && set.implies(&room)? {
                    return Ok(Some((row.clone(), column.clone(), fit)));
                }
            }
        }
        Ok(Some((row, column, Fit::Assumed)))
    }

    /// Delinearizes `index` for the row lengths in `rows`, the innermost first. Each case of the
    /// result has the outermost index, and then one index per length.
    pub fn delinearize(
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
        // An overhanging column has three cases: in this row, in the one before, and in the one
        // after.
        let carries: &[i64] = if fit == Fit::Overhanging { &[0, -1, 1] } else { &[0] };
        let (mut cases, mut rest) = (Vec::new(), set.clone());
        for &carry in carries {
            let column = column.add_scaled(&length, -carry);
            let within = set.with(&column)?.with(&length.minus(&column).plus(-1))?;
            rest = rest.subtract(&within)?;
            let part = if fit == Fit::Overhanging { within } else { set.clone() };
            if !part.is_empty() {
                for (part, mut all) in self.delinearize(&row.offset(carry), outer, part, place)? {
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

    /// If an array's outermost index is still a product, chooses one more row length for that array
    /// and restarts the extraction.
    pub fn choose_rows(&mut self) -> Result<()> {
        let dimensions = self.space.dimensions();
        let Some(first) =
            self.uses.iter().find(|access| access.index[access.flat].affine(dimensions).is_none())
        else {
            return Ok(());
        };
        let all: Vec<_> = self.uses.iter().filter(|access| access.array == first.array).collect();
        // A loop whose bound is a product adapts to any row length, so the other accesses decide if
        // they have a product too.
        let firm: Vec<_> =
            all.iter().copied().filter(|access| !access.is_in_product_loop).collect();
        let has_products =
            firm.iter().any(|access| access.index[access.flat].affine(dimensions).is_none());
        let uses = if has_products { firm } else { all };
        // Choose the length whose worst fit over all accesses is best.
        let mut best = None;
        'candidates: for length in
            uses.iter().flat_map(|access| self.lengths(&access.index[access.flat]))
        {
            let mut fits = Vec::new();
            for access in &uses {
                let Some((.., fit)) =
                    self.row_and_column(&access.index[access.flat], &length, &access.set)?
                else {
                    continue 'candidates;
                };
                fits.push(fit);
            }
            fits.sort();
            // A length is of no use if it gives every access a constant row.
            if uses
                .iter()
                .all(|access| access.index[access.flat].divide(&length).0.constant().is_some())
            {
                continue;
            }
            if best.as_ref().is_none_or(|(best_fits, _)| *best_fits < fits) {
                best = Some((fits, length));
            }
        }
        match best.zip(self.arrays[first.array].variable) {
            Some(((_, length), array)) => Err(self.restart_with(|decisions| {
                decisions.row_lengths.entry(array).or_default().push(length)
            })),
            None => Err(self.not_affine(first.place)),
        }
    }

    /// An extent must be affine in the parameters. So if a declaration such as `a[w/2]` or a row
    /// length uses a quotient, all quotients become parameters, whose values the assumptions
    /// determine.
    pub fn name_quotients(&mut self) {
        let quotients = self.space.quotient_variables();
        let given = self.arrays.iter().filter(|storage| storage.array.role != Role::Tmp);
        let declared =
            given.flat_map(|storage| storage.extents.iter().flatten()).flat_map(Affine::variables);
        let of_rows = self.decisions.row_lengths.values().flatten().flat_map(Polynomial::variables);
        if !declared.map(|term| term.0).chain(of_rows).any(|x| quotients.contains(&x)) {
            return;
        }
        self.context = self.context.intersect(&self.space.divided());
        self.source_info.named_quotients = std::mem::take(&mut self.space.quotients);
        for Quotient { numerator, divisor } in &self.source_info.named_quotients {
            let first = numerator.variables().next().map_or(0, |(x, _)| x - self.space.depth);
            self.space.parameters.push(format!("{}_by_{divisor}", self.space.parameters[first]));
        }
        self.context = self.context.intersect(&self.space.positive());
    }

    /// The candidates for the length of a row: each factor of a product as it was written, each
    /// size that occurs in a product in `index`, and each affine expression that multiplies an
    /// iterator there.
    fn lengths(&self, index: &Polynomial) -> Vec<Polynomial> {
        let sizes = self.space.depth..self.space.dimensions();
        let mut all: Vec<_> = self.factors.iter().cloned().collect();
        for (product, _) in index.terms().filter(|(product, _)| product.len() > 1) {
            for &x in product {
                let factor = index.divide(&Polynomial::variable(x)).0;
                let common = factor
                    .terms()
                    .fold(0, |all, (_, coefficient)| gcd(all, coefficient.unsigned_abs().into()));
                let sign = factor.terms().last().map_or(1, |(_, coefficient)| coefficient.signum());
                let least = factor.divide(&Polynomial::number(sign * common as i64)).0;
                all.extend([Polynomial::variable(x), least, factor.scaled(sign)]);
            }
        }
        all.retain(|length| length.affine(self.space.dimensions()).is_some());
        all.retain(|length| {
            length.constant().is_none() && length.variables().all(|x| sizes.contains(&x))
        });
        all
    }
}
