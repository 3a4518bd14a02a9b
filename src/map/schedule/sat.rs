//! A SAT solver with a budget in conflicts, so that a run repeats exactly and ends.

use crate::base::effort::{self, Meter};
use batsat::{Callbacks, ClauseKind, SolverInterface, lbool};
use std::ops::RangeInclusive;

pub use batsat::Lit as Literal;

/// Conflicts for finding a first solution, for one attempt to improve it, and for
/// all such attempts together.
const FIRST_BUDGET: u64 = 6000;
const ATTEMPT_BUDGET: u64 = 300;
const IMPROVEMENT_BUDGET: u64 = 4000;
/// On a large formula, improving stops after this effort instead.
const IMPROVEMENT_EFFORT: u64 = 2 * effort::SECOND;

/// Adding a clause takes about as long as this many propagations.
const CLAUSE_EFFORT: usize = 2;

/// The conflicts that are left.
#[derive(Default)]
struct ConflictBudget(u64);

impl Callbacks for ConflictBudget {
    fn on_new_clause(&mut self, _: &[Literal], kind: ClauseKind) {
        self.0 = self.0.saturating_sub(u64::from(matches!(kind, ClauseKind::Learnt)));
    }

    fn stop(&self) -> bool {
        self.0 == 0
    }
}

pub struct SatFormula {
    solver: batsat::Solver<ConflictBudget>,
    /// A literal that always holds.
    pub truth: Literal,
    /// The last solution.
    model: Vec<lbool>,
    /// The conflicts that are left of [`IMPROVEMENT_BUDGET`].
    improvement_left: u64,
    meter: Meter,
}

/// An integer unknown in order encoding. Its value is `least` or more, and the literal `rungs[n]`
/// holds if it is more than `least + n`. With `least = 2` and three rungs, the value 4 is true,
/// true, false.
pub struct Ladder {
    least: i64,
    rungs: Vec<Literal>,
}

impl Ladder {
    pub fn values(&self) -> RangeInclusive<i64> {
        self.least..=self.least + self.rungs.len() as i64
    }
}

impl SatFormula {
    pub fn new() -> Self {
        let mut solver = batsat::Solver::new(Default::default(), ConflictBudget::default());
        let truth = Literal::new(solver.new_var_default(), true);
        solver.add_clause_reuse(&mut vec![truth]);
        Self {
            solver,
            truth,
            model: Vec::new(),
            improvement_left: IMPROVEMENT_BUDGET,
            meter: Meter::start(),
        }
    }

    pub fn literal(&mut self) -> Literal {
        Literal::new(self.solver.new_var_default(), true)
    }

    /// At least one of `literals` holds.
    pub fn clause(&mut self, literals: impl IntoIterator<Item = Literal>) {
        effort::spend(CLAUSE_EFFORT).ok();
        self.solver.add_clause_reuse(&mut literals.into_iter().collect());
    }

    /// At most one of `literals` holds. This is the sequential encoding, which takes linear space:
    /// after each literal, an auxiliary one says that some literal so far holds.
    pub fn at_most_one(&mut self, literals: &[Literal]) {
        let Some((&first, rest)) = literals.split_first() else { return };
        let mut earlier = first;
        for &literal in rest {
            let so_far = self.literal();
            self.clause([!earlier, !literal]);
            self.clause([!earlier, so_far]);
            self.clause([!literal, so_far]);
            earlier = so_far;
        }
    }

    /// A literal for each option, exactly one of which holds.
    pub fn choice<T>(&mut self, options: impl IntoIterator<Item = T>) -> Vec<(T, Literal)> {
        let choice: Vec<_> = options.into_iter().map(|option| (option, self.literal())).collect();
        let literals: Vec<_> = choice.iter().map(|(_, literal)| *literal).collect();
        self.at_most_one(&literals);
        self.clause(literals);
        choice
    }

    /// A literal that holds exactly if one of `literals` does.
    pub fn any_of(&mut self, literals: &[Literal]) -> Literal {
        if let &[only] = literals {
            return only;
        }
        let any = self.literal();
        literals.iter().for_each(|&literal| self.clause([!literal, any]));
        self.clause(literals.iter().copied().chain([!any]));
        any
    }

    pub fn ladder(&mut self, least: u32, most: u32) -> Ladder {
        let rungs: Vec<_> = (least..most).map(|_| self.literal()).collect();
        // Each rung implies the one below it.
        for pair in rungs.windows(2) {
            self.clause([!pair[1], pair[0]]);
        }
        Ladder { least: least.into(), rungs }
    }

    pub fn at_least(&self, ladder: &Ladder, least: i64) -> Literal {
        match usize::try_from(least - ladder.least - 1) {
            Ok(rung) => ladder.rungs.get(rung).copied().unwrap_or(!self.truth),
            Err(_) => self.truth,
        }
    }

    pub fn at_most(&self, ladder: &Ladder, most: i64) -> Literal {
        !self.at_least(ladder, most + 1)
    }

    /// Two literals that both hold if `ladder` has this value.
    pub fn equals(&self, ladder: &Ladder, value: i64) -> [Literal; 2] {
        [self.at_least(ladder, value), self.at_most(ladder, value)]
    }

    /// If `guard` holds, `late >= early + gap`.
    pub fn separate(&mut self, guard: Literal, early: &Ladder, late: &Ladder, gap: i64) {
        // guard and early >= value  =>  late >= value + gap
        for value in early.values().filter(|value| value + gap > late.least) {
            self.clause([!guard, !self.at_least(early, value), self.at_least(late, value + gap)]);
        }
    }

    /// If `guard` holds, `late = early + gap`.
    pub fn differ_by(&mut self, guard: Literal, early: &Ladder, late: &Ladder, gap: i64) {
        self.separate(guard, early, late, gap);
        self.separate(guard, late, early, -gap);
    }

    fn solve_assuming(&mut self, assumptions: &[Literal], budget: u64) -> bool {
        self.solver.cb_mut().0 = budget;
        let before = self.solver.num_propagations();
        let solved = self.solver.solve_limited(assumptions) == lbool::TRUE;
        effort::spend((self.solver.num_propagations() - before) as usize).ok();
        if solved {
            self.model = self.solver.get_model().to_vec();
        }
        solved
    }

    /// Looks for a solution. False if there is none, or none within the budget.
    /// It begins with `hint`, unless that is empty.
    pub fn solve(&mut self, hint: &[Literal]) -> bool {
        !hint.is_empty() && self.solve_assuming(hint, ATTEMPT_BUDGET)
            || self.solve_assuming(&[], FIRST_BUDGET)
    }

    /// Looks for a solution in which all `literals` hold. If it finds one within the budget, they
    /// become hard constraints and it returns true. Otherwise the last solution stays.
    pub fn try_require(&mut self, literals: &[Literal]) -> bool {
        let budget = self.improvement_left.min(ATTEMPT_BUDGET);
        let is_met = budget > 0
            && self.meter.spent() < IMPROVEMENT_EFFORT
            && self.solve_assuming(literals, budget);
        let spent = budget.saturating_sub(self.solver.cb().0).max(1);
        self.improvement_left = self.improvement_left.saturating_sub(spent);
        if is_met {
            literals.iter().for_each(|&literal| self.clause([literal]));
        }
        is_met
    }

    /// Treats `literals` as soft constraints, and satisfies as many as it can, the earlier ones
    /// first. It tries all at once, and if that fails, each half in turn.
    pub fn prefer(&mut self, literals: &[Literal]) {
        if !literals.is_empty() && !self.try_require(literals) && literals.len() > 1 {
            let (earlier, later) = literals.split_at(literals.len() / 2);
            self.prefer(earlier);
            self.prefer(later);
        }
    }

    pub fn holds(&self, literal: Literal) -> bool {
        (self.model[literal.var().idx() as usize] == lbool::TRUE) == literal.sign()
    }

    pub fn value(&self, ladder: &Ladder) -> u32 {
        ladder.least as u32
            + ladder.rungs.iter().take_while(|&&rung| self.holds(rung)).count() as u32
    }

    pub fn chosen<T: Copy>(&self, choice: &[(T, Literal)]) -> T {
        choice[choice.iter().position(|(_, literal)| self.holds(*literal)).unwrap_or(0)].0
    }
}
