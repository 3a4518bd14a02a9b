//! Evaluates one nest.

use super::arithmetic::{Arithmetic, Site};
use super::formula::{
    CompiledEquation, ElementAccess, FormulaFold, FormulaOperation, FormulaTerm, ResultPlace, Test,
};
use super::lines::{self, IterationLine};
use super::order::{self, EquationGroup, ScanLevel};
use super::watch::Watch;
use super::window::{self, SlotLayout, SlotState, Window};
use super::writes::HeldWrites;
use crate::base::error::{Error, Result};
use crate::base::progress::Task;
use crate::data::{Array, Contents, ElementType};
use crate::front::lang::conditions::Outcomes;
use crate::front::lang::numbers::identity;
use crate::front::lang::{
    Element, EquationTarget, Loop, MAX_ITERATORS, Nest, Node, NodeId, Program, Reduction,
    VariableId, VariableRead,
};
use index_vec::{IndexVec, index_vec};
use std::cell::Cell;

const HERE: [i64; MAX_ITERATORS] = [0; MAX_ITERATORS];

/// What is worked out once per nest, and reused in every round of the surrounding `repeat`s.
pub struct EvaluationPlan<'a> {
    nest: &'a Nest,
    /// One per equation.
    formulas: Vec<CompiledEquation<'a>>,
    parts: Vec<EquationGroup>,
    /// For each variable, `definitions` has the positions of its formulas, and `ranks` has its
    /// position among the variables of its [`EquationGroup`].
    definitions: IndexVec<VariableId, Vec<usize>>,
    ranks: IndexVec<VariableId, usize>,
    /// The program's arrays whose old elements the nest may read after writing them. Writes to
    /// these are held back until the nest ends.
    held: Vec<usize>,
    /// The element type of each of the program's arrays.
    types: Vec<ElementType>,
}

impl<'a> EvaluationPlan<'a> {
    pub fn new(program: &'a Program, number: usize, arrays: &[Array], watch: &'a Watch) -> Self {
        let nest = &program.nests[number];
        let checked = &nest.checked;
        let formulas = checked
            .equations
            .iter()
            .map(|e| CompiledEquation::new(nest, arrays, e, watch))
            .collect();
        let parts = order::parts(checked);
        let positions = |variable| checked.definitions(variable).map(|(at, _)| at).collect();
        let definitions = checked.variables.indices().map(positions).collect();
        let mut ranks = index_vec![0; checked.variables.len()];
        for (rank, &variable) in parts.iter().flat_map(|part| part.variables.iter().enumerate()) {
            ranks[variable] = rank;
        }
        let types = arrays.iter().map(|array| array.element).collect();
        Self { nest, formulas, parts, definitions, ranks, held: held_arrays(nest), types }
    }
}

/// The arrays to which writes must be held back: those that the nest reads. A read of the very
/// element that its equation writes does not count, since each element is written only once.
fn held_arrays(Nest { checked, arrays, .. }: &Nest) -> Vec<usize> {
    let is_same =
        |a: &Element, b: &Element| (arrays[a.array], &a.index) == (arrays[b.array], &b.index);
    let mut held = Vec::new();
    for equation in &checked.equations {
        for node in &equation.nodes {
            match (node, &equation.target) {
                (Node::Input(read), EquationTarget::Output(written)) if is_same(read, written) => {}
                (Node::Input(read), _) => held.push(arrays[read.array]),
                _ => {}
            }
        }
    }
    held.sort_unstable();
    held.dedup();
    held
}

/// What lasts from nest to nest.
pub struct ReferenceState<'a, A> {
    contents: &'a mut Contents,
    /// One per array.
    writes: Vec<HeldWrites>,
    arithmetic: &'a mut A,
    zero: u32,
}

impl<'a, A: Arithmetic> ReferenceState<'a, A> {
    pub fn new(contents: &'a mut Contents, arithmetic: &'a mut A) -> Self {
        let writes = contents.iter().map(|_| HeldWrites::default()).collect();
        Self { contents, writes, zero: arithmetic.constant(0), arithmetic }
    }

    pub fn run(
        &mut self,
        plan: &EvaluationPlan,
        parameters: &[i64],
        task: Option<&str>,
    ) -> Result<()> {
        let checked = &plan.nest.checked;
        let placed = |error: Error| match error.place() {
            Some(_) => error,
            None => error.at(&checked.text, &plan.nest.span),
        };
        let Some(extents) = window::extents(checked, parameters).map_err(placed)? else {
            return Ok(());
        };
        for part in &plan.parts {
            let layout = SlotLayout::smallest(part, &extents).map_err(placed)?;
            let outermost = layout.order.levels.first();
            let steps = outermost.map_or(1, |level| extents[level.iterator].values.count());
            let mut visitor = Visitor {
                machine: self,
                plan,
                checked,
                part,
                window: Window::new(layout, &plan.ranks),
                point: [&HERE[..checked.iterators.len()], parameters].concat(),
                suspended: Vec::new(),
                task: task.map(|name| Task::with_total(name, steps as u64)),
            };
            visitor.visit(0).map_err(placed)?;
        }
        for &array in &plan.held {
            self.writes[array].release(&mut self.contents[array]);
        }
        Ok(())
    }
}

/// Why a term has no value.
enum NoValue<'a> {
    /// Not yet: this instance must be computed first.
    Lacks(&'a VariableRead),
    Failed(Error),
}

/// Goes through the iterations of one [`EquationGroup`].
struct Visitor<'a, 'm, A> {
    machine: &'a mut ReferenceState<'m, A>,
    plan: &'a EvaluationPlan<'a>,
    checked: &'a Loop,
    part: &'a EquationGroup,
    window: Window<'a>,
    /// The iterators' values, then the parameters'.
    point: Vec<i64>,
    /// The stack of formulas that wait for an instance, each with the read by which `point` has
    /// left its iteration. It can grow with the size of the loop, so recursion would overflow the
    /// call stack.
    suspended: Vec<(&'a CompiledEquation<'a>, &'a VariableRead)>,
    task: Option<Task>,
}

impl<'a, A: Arithmetic> Visitor<'a, '_, A> {
    fn visit(&mut self, depth: usize) -> Result<()> {
        let order = self.window.layout.order;
        if depth == order.sliding {
            self.window.forget_all();
        }
        let Some(&ScanLevel { iterator, step }) = order.levels.get(depth) else {
            return self.iteration();
        };
        let range = &self.checked.iterators[iterator];
        let (first, last) = (range.first.evaluate(&self.point), range.last.evaluate(&self.point));
        // Without internal variables, the innermost level can be evaluated a line at a time.
        let is_plain = A::IS_NUMBERS && self.part.variables.is_empty();
        if is_plain && depth + 1 == order.levels.len() && last - first + 1 >= lines::SHORTEST {
            for start in (first..=last).step_by(lines::LONGEST) {
                let length = lines::LONGEST.min((last - start + 1) as usize);
                self.line(iterator, start, length)?;
                self.advance(depth, length as u64);
            }
            return Ok(());
        }
        for done in 0..=last - first {
            let value = if step > 0 { first + done } else { last - done };
            self.point[iterator] = value;
            if depth == order.sliding {
                self.window.slide_to(value);
            }
            self.visit(depth + 1)?;
            self.advance(depth, 1);
        }
        Ok(())
    }

    fn advance(&self, depth: usize, steps: u64) {
        if let (0, Some(task)) = (depth, &self.task) {
            task.advance(steps);
        }
    }

    /// Carries out so many iterations along `axis`, in a part without variables. They do not see
    /// each other's writes, so their order is free.
    fn line(&mut self, axis: usize, start: i64, length: usize) -> Result<()> {
        for &position in &self.part.equations {
            let formula = &self.plan.formulas[position];
            self.point[axis] = start;
            let parts = self.along(axis).parts(&formula.condition, length);
            for (part, _) in parts.into_iter().filter(|&(_, holds)| holds) {
                self.point[axis] = start + part.start as i64;
                if self.at_once(formula, axis, part.len()).is_none() {
                    self.point[self.checked.ranges..self.checked.iterators.len()].fill(0);
                    for at in part {
                        self.point[axis] = start + at as i64;
                        self.carry_out(formula)?;
                    }
                }
            }
        }
        Ok(())
    }

    fn along(&mut self, axis: usize) -> IterationLine<'_> {
        IterationLine { contents: self.machine.contents, point: &mut self.point, axis }
    }

    /// Evaluates and stores `formula` for `length` iterations along `axis` at once. If that fails,
    /// it writes nothing.
    fn at_once(&mut self, formula: &CompiledEquation, axis: usize, length: usize) -> Option<()> {
        let ResultPlace::Element(access) = &formula.place else { return None };
        let (mut line, words) = (self.along(axis), &mut [0; lines::LONGEST][..length]);
        line.values(&formula.value, words)?;
        for (element, &word) in line.elements(access, length)?.zip(&*words) {
            self.write(access.array, element, word);
        }
        Some(())
    }

    fn iteration(&mut self) -> Result<()> {
        for &position in &self.part.equations {
            let formula = &self.plan.formulas[position];
            if !formula.condition.holds(&self.point) {
                continue;
            }
            if let ResultPlace::Variable(variable) = formula.place
                && self.window.states[self.slot_here(variable)] == SlotState::Known
            {
                continue;
            }
            self.carry_out(formula)?;
        }
        Ok(())
    }

    /// Computes a formula at `point`. Whenever it lacks an instance, it turns to that one's
    /// formula, and afterwards tries again.
    fn carry_out(&mut self, mut formula: &'a CompiledEquation<'a>) -> Result<()> {
        loop {
            match self.value(formula, &formula.value) {
                Ok(word) => {
                    self.store(formula, word)?;
                    let Some((reader, read)) = self.suspended.pop() else { return Ok(()) };
                    self.point.iter_mut().zip(&read.distance).for_each(|(x, back)| *x += back);
                    formula = reader;
                }
                Err(NoValue::Lacks(read)) => formula = self.follow(formula, read)?,
                Err(NoValue::Failed(error)) => return Err(error),
            }
        }
    }

    /// Moves `point` to the instance that `reader` lacks, and returns its formula.
    fn follow(
        &mut self,
        reader: &'a CompiledEquation<'a>,
        read: &'a VariableRead,
    ) -> Result<&'a CompiledEquation<'a>> {
        if let ResultPlace::Variable(variable) = reader.place {
            let slot = self.slot_here(variable);
            self.window.states[slot] = SlotState::Waiting;
        }
        self.suspended.push((reader, read));
        self.point[self.checked.ranges..self.checked.iterators.len()].fill(0);
        self.point.iter_mut().zip(&read.distance).for_each(|(x, back)| *x -= back);
        if self.window.states[self.slot_here(read.variable)] == SlotState::Waiting {
            return Err(self.meaningless(reader, "dependence cycle"));
        }
        let plan = self.plan;
        let mut definitions = plan.definitions[read.variable].iter().map(|&at| &plan.formulas[at]);
        let found = definitions.find(|definition| definition.condition.holds(&self.point));
        found.ok_or_else(|| self.meaningless(reader, "an instance is not defined"))
    }

    fn store(&mut self, formula: &CompiledEquation, word: u32) -> Result<()> {
        match &formula.place {
            ResultPlace::Variable(variable) => {
                let slot = self.slot_here(*variable);
                self.window.values[slot] = word;
                self.window.states[slot] = SlotState::Known;
            }
            ResultPlace::Element(access) => {
                let (array, element) = (access.array, self.element(formula, access)?);
                self.write(array, element, word);
                let site = site(self.plan, formula, formula.equation.root(), &self.point);
                self.machine.arithmetic.defines(array, element, site);
            }
        }
        Ok(())
    }

    #[inline]
    fn write(&mut self, array: usize, element: usize, word: u32) {
        let ReferenceState { contents, writes, arithmetic, .. } = &mut *self.machine;
        let word = arithmetic.written(self.plan.types[array], word);
        match self.plan.held.contains(&array) {
            true => writes[array].write(&contents[array], element, word),
            false => contents[array][element] = word,
        }
    }

    /// Half of all terms are leaves, and this spares them a call.
    #[inline(always)]
    fn value(
        &mut self,
        formula: &CompiledEquation,
        term: &FormulaTerm<'a>,
    ) -> Result<u32, NoValue<'a>> {
        match term {
            FormulaTerm::Constant(word) => Ok(self.machine.arithmetic.constant(*word)),
            FormulaTerm::Coordinate(x) => {
                Ok(self.machine.arithmetic.constant(self.point[*x] as u32))
            }
            FormulaTerm::Element(access) => {
                let element = self.element(formula, access).map_err(NoValue::Failed)?;
                Ok(self.machine.contents[access.array][element])
            }
            FormulaTerm::Instance(read) => {
                let slot = self.window.slot(read.variable, &self.point, &read.distance);
                match self.window.states[slot] {
                    SlotState::Known => Ok(self.window.values[slot]),
                    SlotState::Unknown | SlotState::Waiting => Err(NoValue::Lacks(read)),
                }
            }
            FormulaTerm::Apply(operation) => self.apply(formula, operation),
            FormulaTerm::Fold(fold) => self.fold(formula, fold),
            FormulaTerm::Choice(guard, sides) => self.choose(formula, guard, sides),
            FormulaTerm::Watched(condition, outcomes) => self.watched(formula, condition, outcomes),
        }
    }

    fn watched(
        &mut self,
        formula: &CompiledEquation,
        condition: &FormulaTerm<'a>,
        outcomes: &Cell<Outcomes>,
    ) -> Result<u32, NoValue<'a>> {
        let word = self.value(formula, condition)?;
        outcomes.set(outcomes.get().with(word != 0));
        Ok(word)
    }

    fn apply(
        &mut self,
        formula: &CompiledEquation,
        operation: &FormulaOperation<'a>,
    ) -> Result<u32, NoValue<'a>> {
        let mut of = [self.machine.zero; 3];
        for (position, operand) in operation.operands.iter().enumerate() {
            of[position] = self.value(formula, operand)?;
        }
        let site = site(self.plan, formula, operation.node, &self.point);
        Ok(self.machine.arithmetic.apply(operation.operator, operation.element, of, site))
    }

    fn fold(
        &mut self,
        formula: &CompiledEquation,
        fold: &FormulaFold<'a>,
    ) -> Result<u32, NoValue<'a>> {
        let &Reduction { operator, element, dimension, .. } = fold.reduction;
        let (first, last) = (fold.first.at(&self.point), fold.last.at(&self.point));
        let mut folded = self.machine.arithmetic.constant(identity(operator, element));
        for done in 0..window::count(first, last).map_err(NoValue::Failed)? {
            self.point[dimension] = first + done;
            let of = [folded, self.value(formula, &fold.body)?, self.machine.zero];
            let site = site(self.plan, formula, fold.node, &self.point);
            folded = self.machine.arithmetic.apply(operator, element, of, site);
        }
        self.point[dimension] = 0;
        Ok(folded)
    }

    fn choose(
        &mut self,
        formula: &CompiledEquation,
        guard: &Test,
        [chosen, other]: &[FormulaTerm<'a>; 2],
    ) -> Result<u32, NoValue<'a>> {
        self.value(formula, if guard.holds(&self.point) { chosen } else { other })
    }

    #[inline(always)]
    fn element(&self, formula: &CompiledEquation, access: &ElementAccess) -> Result<usize> {
        let (mut position, point) = (0, self.point.as_slice());
        for (index, extent) in &access.axes {
            let index = index.at(point);
            if index < 0 || index >= *extent {
                return Err(self.meaningless(formula, "an index is outside its array"));
            }
            position = position * extent + index;
        }
        Ok(position as usize)
    }

    fn slot_here(&self, variable: VariableId) -> usize {
        self.window.slot(variable, &self.point, &HERE)
    }

    #[cold]
    fn meaningless(&self, formula: &CompiledEquation, problem: &str) -> Error {
        let message = format!("{problem}, {}", self.checked.describe(&self.point));
        self.checked.text.error(&formula.equation.target_span, message)
    }
}

fn site<'a>(
    plan: &'a EvaluationPlan,
    formula: &'a CompiledEquation,
    node: NodeId,
    point: &'a [i64],
) -> Site<'a> {
    Site { checked: &plan.nest.checked, equation: formula.equation, node, point }
}
