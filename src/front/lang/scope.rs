//! What names mean at one place in a file, and the affine forms of expressions there.

use super::ast::{Name, ParsedExpression, ParsedForm, Reference};
use super::{Comparison, LoopIterator, Operator, Predicate, Span, VariableId};
use crate::base::error::{Result, Text};
use crate::poly::{Affine, MAX_COEFFICIENT, MAX_VALUE};
use std::collections::BTreeMap;
use std::sync::Arc;

#[derive(Clone, Copy)]
pub enum Meaning {
    /// A parameter of the program, or the iterator of a `repeat`.
    Parameter(usize),
    Iterator(usize),
    /// An array, with its number in the program.
    Array(usize),
    Variable(VariableId),
}

/// The names that are visible at one place. The variables of affine expressions there are its
/// iterators, then its parameters.
#[derive(Clone)]
pub struct Scope<'a> {
    pub text: &'a Arc<Text>,
    pub names: BTreeMap<&'a str, Meaning>,
    /// The iterators of the current nest. There are none outside a nest.
    pub iterators: Vec<String>,
    /// The program's parameters, then the iterators of the `repeat`s around this place.
    pub parameters: Vec<String>,
    /// How many of `parameters` are the program's, and so are known to be positive.
    pub sizes: usize,
}

/// A range as written.
pub struct Range<'a> {
    pub name: &'a Name,
    /// The lower and the upper bound, each with what must be added to make it inclusive.
    pub bounds: [(&'a ParsedExpression, i64); 2],
    /// It is written with `>`.
    pub counts_down: bool,
}

impl<'a> Scope<'a> {
    pub fn new(text: &'a Arc<Text>) -> Self {
        Self {
            text,
            names: BTreeMap::new(),
            iterators: Vec::new(),
            parameters: Vec::new(),
            sizes: 0,
        }
    }

    pub fn dimensions(&self) -> usize {
        self.iterators.len() + self.parameters.len()
    }

    pub fn declare_parameter(&mut self, name: &'a Name) -> Result<()> {
        self.declare(name, Meaning::Parameter(self.parameters.len()))?;
        self.parameters.push(name.text.clone());
        Ok(())
    }

    pub fn limit(
        &self,
        mut all: impl Iterator<Item = &'a Span>,
        most: usize,
        what: &str,
    ) -> Result<()> {
        all.nth(most).map_or(Ok(()), |span| {
            Err(self.text.error(span, format!("there may be at most {most} {what}")))
        })
    }

    pub fn declare(&mut self, name: &'a Name, meaning: Meaning) -> Result<()> {
        if self.names.insert(&name.text, meaning).is_some() {
            let message = format!("`{}` is declared twice", name.text);
            return Err(self.text.error(&name.span, message).remedy("rename one of them"));
        }
        Ok(())
    }

    pub fn meaning(&self, Name { text: name, span }: &Name) -> Result<Meaning> {
        self.names.get(name.as_str()).copied().ok_or_else(|| {
            let error = self.text.error(span, format!("unknown name `{name}`"));
            if ["true", "false"].contains(&name.to_lowercase().as_str()) {
                return error.remedy("write 1 for true and 0 for false");
            }
            let error = error.remedy(
                "declare it, or define it with an equation of this nest; names are case-sensitive",
            );
            error.suggest(name, self.names.keys())
        })
    }

    /// Takes a range apart, whichever way it counts.
    pub fn range(&self, range: &'a ParsedExpression) -> Result<Range<'a>> {
        use Comparison::{Greater, GreaterOrEqual, Less, LessOrEqual};
        let (mut operands, mut comparisons) = range.chained_comparison();
        let counts_down = comparisons.iter().all(|c| matches!(c, Greater | GreaterOrEqual));
        if counts_down {
            operands.reverse();
            let mirrored = |&c: &Comparison| if c == Greater { Less } else { LessOrEqual };
            comparisons = comparisons.iter().rev().map(mirrored).collect();
        }
        let (
            &[low, ParsedExpression { form: ParsedForm::Reference(iterator), .. }, high],
            &[above @ (Less | LessOrEqual), below @ (Less | LessOrEqual)],
        ) = (&operands[..], &comparisons[..])
        else {
            let error = self.text.error(&range.span, "this is not a range");
            return Err(error.remedy(match range.form {
                ParsedForm::Parentheses(_) => "leave out the parentheses",
                _ => "write `LOW <= name < HIGH`, with `<` or `<=` on each side",
            }));
        };
        self.no_subscripts(iterator)?;
        let bounds = [(low, i64::from(above == Less)), (high, -i64::from(below == Less))];
        Ok(Range { name: &iterator.name, bounds, counts_down })
    }

    /// A range's least and greatest value. `later` are the iterators that do not exist yet.
    pub fn bounds(&self, range: &Range, later: &[String]) -> Result<LoopIterator> {
        let [first, last] = range.bounds.map(|(bound, inwards)| {
            self.affine(bound, "bound").map(|bound| bound.plus(inwards)).map_err(|error| {
                let culprit = error.place().map(|(text, span)| &text.contents[span.clone()]);
                match later.iter().any(|name| Some(name.as_str()) == culprit) {
                    true => error.remedy("a bound may use parameters and earlier iterators only"),
                    false => error,
                }
            })
        });
        Ok(LoopIterator { name: range.name.text.clone(), first: first?, last: last? })
    }

    pub fn no_subscripts(&self, reference: &Reference) -> Result<()> {
        if reference.subscripts.is_empty() {
            return Ok(());
        }
        let message = format!("`{}` is not an array", reference.name.text);
        Err(self.text.error(&reference.span, message).remedy("leave out the brackets"))
    }

    /// `role` is what the expression is used as: an index, a bound and so on.
    pub fn affine(&self, expression: &ParsedExpression, role: &str) -> Result<Affine> {
        let not_affine = || {
            let error = self.text.error(&expression.span, format!("this {role} is not affine"));
            error.remedy("use sums of iterators and parameters with constant factors")
        };
        let result = match &expression.form {
            ParsedForm::Number(value) => Affine::constant(self.dimensions(), (*value).into()),
            ParsedForm::Parentheses(inner) => self.affine(inner, role)?,
            ParsedForm::Quotient { of, divisor, is_last } => {
                self.quotient(of, *divisor, *is_last)?
            }
            ParsedForm::Float(_) | ParsedForm::Reduce(..) | ParsedForm::Library(..) => {
                return Err(not_affine());
            }
            ParsedForm::Reference(reference) => {
                let variable = match self.meaning(&reference.name)? {
                    Meaning::Iterator(x) => x,
                    Meaning::Parameter(x) => self.iterators.len() + x,
                    Meaning::Array(_) | Meaning::Variable(_) => return Err(not_affine()),
                };
                self.no_subscripts(reference)?;
                Affine::variable(self.dimensions(), variable)
            }
            ParsedForm::Apply(operator, operands) => {
                let operands = operands.iter().map(|operand| self.affine(operand, role));
                match (operator, &operands.collect::<Result<Vec<_>>>()?[..]) {
                    (Operator::Negate, [a]) => a.times(-1),
                    (Operator::Add, [a, b]) => a.add_scaled(b, 1),
                    (Operator::Subtract, [a, b]) => a.minus(b),
                    (Operator::Multiply, [a, b]) if b.is_constant() => a.times(b.constant),
                    (Operator::Multiply, [a, b]) if a.is_constant() => b.times(a.constant),
                    (Operator::Divide | Operator::Remainder, [a, b])
                        if b.is_constant() && b.constant > 0 =>
                    {
                        if a.variables().any(|(_, factor)| factor % b.constant != 0) {
                            return Err(not_affine().remedy(
                                "`/` and `%` take the iterators of `for` and `repeat`, in indices and \
                                 conditions; for `N/2`, declare a parameter `H` with `assume 2*H <= N, N <= 2*H + 1`",
                            ));
                        }
                        let quotient = divided(a, |coefficient| coefficient.div_euclid(b.constant));
                        if *operator == Operator::Divide {
                            quotient
                        } else {
                            a.add_scaled(&quotient, -b.constant)
                        }
                    }
                    _ => return Err(not_affine()),
                }
            }
        };
        let too_steep = result.variables().any(|(_, a)| a.abs() > MAX_COEFFICIENT);
        if too_steep || result.constant.abs() > MAX_VALUE {
            let error = self.text.error(&expression.span, format!("this {role} is too large"));
            return Err(error
                .remedy(format!("factors may reach {MAX_COEFFICIENT} and constants {MAX_VALUE}")));
        }
        Ok(result)
    }

    /// An affine bound on `of / divisor`: an upper one if `is_last`, and otherwise a lower one. For
    /// example, `(N-1)/2` is at most `N-1`, and at least 0.
    fn quotient(&self, of: &ParsedExpression, divisor: i64, is_last: bool) -> Result<Affine> {
        let bound = self.affine(of, "bound")?;
        let is_size =
            |x: usize| (self.iterators.len()..self.iterators.len() + self.sizes).contains(&x);
        if bound.variables().any(|(x, factor)| factor % divisor != 0 && !is_size(x)) {
            let error = self.text.error(
                &of.span,
                "an index divides this bound's iterator, so the bound may use only parameters",
            );
            return Err(error.remedy("make it a full range, and put the bound into an `if`"));
        }
        // It is exact where all parameters are 1, and its slopes are rounded outwards.
        let sign = if is_last { -1 } else { 1 };
        let slopes = divided(&bound.plus(-bound.constant), |coefficient| {
            sign * (sign * coefficient).div_euclid(divisor)
        });
        let ones = vec![1; self.dimensions()];
        Ok(slopes.plus(bound.evaluate(&ones).div_euclid(divisor) - slopes.evaluate(&ones)))
    }

    pub fn predicate(&self, expression: &ParsedExpression) -> Result<Predicate> {
        let parts = |operands: &[ParsedExpression]| -> Result<Vec<Predicate>> {
            operands.iter().map(|operand| self.predicate(operand)).collect()
        };
        match &expression.form {
            ParsedForm::Parentheses(inner) => self.predicate(inner),
            ParsedForm::Apply(Operator::LogicalAnd, operands) => {
                parts(operands).map(Predicate::All)
            }
            ParsedForm::Apply(Operator::LogicalOr, operands) => parts(operands).map(Predicate::Any),
            ParsedForm::Apply(Operator::Not, operands) => {
                Ok(Predicate::Not(Box::new(self.predicate(&operands[0])?)))
            }
            ParsedForm::Apply(Operator::Compare(_), _) => {
                let (operands, comparisons) = expression.chained_comparison();
                let sides = operands.iter().map(|operand| self.affine(operand, "condition"));
                let sides = sides.collect::<Result<Vec<_>>>()?;
                let links = sides.windows(2).zip(comparisons);
                let links =
                    links.map(|(pair, how)| Predicate::Compare(pair[0].minus(&pair[1]), how));
                Ok(Predicate::All(links.collect()))
            }
            _ => Err(self.text.error(&expression.span, "this is not a condition").remedy(
                "compare iterators and parameters, as in `i > 0`; choose by data with `?:`",
            )),
        }
    }

    /// The condition of a `?:` as a predicate, if it is affine. A chained comparison such as
    /// `0 < i < N` is not, since before `?` it has C's meaning, `(0 < i) < N`.
    pub fn guard(&self, expression: &ParsedExpression) -> Option<Predicate> {
        let parts = |operands: &[ParsedExpression]| -> Option<Vec<Predicate>> {
            operands.iter().map(|operand| self.guard(operand)).collect()
        };
        // A division rounds towards 0 in a value, but down in an affine form. So a side that
        // divides cannot be part of a guard.
        let affine = |side: &ParsedExpression| {
            self.affine(side, "condition").ok().filter(|_| !divides(side))
        };
        Some(match &expression.form {
            ParsedForm::Parentheses(inner) => self.guard(inner)?,
            ParsedForm::Apply(Operator::LogicalAnd, operands) => Predicate::All(parts(operands)?),
            ParsedForm::Apply(Operator::LogicalOr, operands) => Predicate::Any(parts(operands)?),
            ParsedForm::Apply(Operator::Not, operands) => {
                Predicate::Not(Box::new(self.guard(&operands[0])?))
            }
            ParsedForm::Apply(Operator::Compare(comparison), sides) => {
                Predicate::Compare(affine(&sides[0])?.minus(&affine(&sides[1])?), *comparison)
            }
            _ => Predicate::Compare(affine(expression)?, Comparison::NotEqual),
        })
    }
}

fn divided(expression: &Affine, divide: impl Fn(i64) -> i64) -> Affine {
    let coefficients =
        expression.coefficients.iter().map(|&coefficient| divide(coefficient)).collect();
    Affine { coefficients, constant: divide(expression.constant) }
}

fn divides(expression: &ParsedExpression) -> bool {
    matches!(expression.form, ParsedForm::Apply(Operator::Divide | Operator::Remainder, _))
        || expression.form.children().iter().any(divides)
}
