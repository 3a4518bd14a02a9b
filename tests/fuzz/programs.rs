//! Random programs that are valid for every parameter value.
//!
//! Each iterator has known extremes. Where those do not show that an index is inside its array,
//! a read gets a guard and a write gets a condition. A write has each iterator of its nest on an
//! axis of its own or fixes it, so it hits no element twice.

use super::architectures::Floats;
use super::tape::Tape;
use crate::base::error::join;
use crate::data::{Role, subscripted};
use crate::poly::Affine;
use std::ops::Range;

/// The variables of all affine expressions.
const NAMES: [&str; 9] = ["N", "M", "t", "u", "i", "j", "k", "p", "q"];
const PARAMETERS: Range<usize> = 0..2;
const REPEATS: Range<usize> = 2..4;
const FORS: Range<usize> = 4..7;
const REDUCTIONS: Range<usize> = 7..9;

/// By the deepest nesting of ranges, the greatest value of a parameter.
const GREATEST_VALUES: [i64; 8] = [40, 40, 16, 8, 6, 4, 3, 3];

pub struct RandomProgram {
    pub text: String,
    /// In the order of the source, and small enough for a quick run.
    pub parameters: Vec<(String, i64)>,
}

#[derive(Clone)]
struct Array {
    name: String,
    role: Role,
    /// The type that a read gives.
    element: &'static str,
    axes: Vec<Axis>,
    is_readable: bool,
}

/// Its extent is `stride` times a parameter, plus `margin`.
#[derive(Clone, Copy)]
struct Axis {
    parameter: usize,
    stride: i64,
    margin: i64,
}

#[derive(Clone)]
struct Counter {
    variable: usize,
    first: Affine,
    last: Affine,
    /// It is at least `least`, and less than that plus the parameter; or plus 3 if there is none.
    least: i64,
    parameter: Option<usize>,
}

/// The internal variable `v` of the present nest.
#[derive(Clone)]
struct Variable {
    element: &'static str,
    /// Its iterator along which it recurs, among those of the nest, and the direction.
    along: usize,
    sign: i64,
    is_complete: bool,
}

struct Generator<'a> {
    tape: &'a mut Tape,
    parameters: usize,
    types: &'static [&'static str],
    floats: Floats,
    arrays: Vec<Array>,
    /// The array that the last nest wrote. The next is likely to read it.
    latest: usize,
    /// Those in scope, the outermost first.
    counters: Vec<Counter>,
    variable: Option<Variable>,
    nests_left: usize,
    deepest: usize,
}

pub fn generate(tape: &mut Tape, floats: Floats) -> RandomProgram {
    tape.begin("program", 0);
    let uses_floats = floats != Floats::None && tape.once_in(3);
    let mut generator = Generator {
        parameters: tape.pick(&[1, 2]),
        types: if uses_floats { &["f32", "f32", "i32"] } else { &["i32", "i32", "u32"] },
        arrays: Vec::new(),
        latest: 0,
        counters: Vec::new(),
        variable: None,
        nests_left: tape.pick(&[1, 2, 2, 3, 3, 4]),
        deepest: 0,
        floats,
        tape,
    };
    let mut roles = vec![generator.tape.pick(&[Role::InOut, Role::Out]), Role::In];
    for _ in 0..generator.tape.below(4) {
        roles.push(generator.tape.pick(&[Role::Tmp, Role::InOut, Role::Tmp, Role::Out, Role::In]));
    }
    let mut lines: Vec<_> = roles.into_iter().map(|role| generator.declaration(role)).collect();
    while generator.nests_left > 0 {
        lines.extend(generator.statement());
    }
    let names = &NAMES[..generator.parameters];
    let text = braced(format!("loop random({})", names.join(", ")), lines).join("\n") + "\n";
    let most = GREATEST_VALUES[generator.deepest];
    tape.begin("values", 0);
    let value = |name: &&str| {
        let least = tape.pick(&[1, most / 2, most / 2]);
        (name.to_string(), tape.between(least, most))
    };
    RandomProgram { text, parameters: names.iter().map(value).collect() }
}

fn braced(head: String, lines: Vec<String>) -> Vec<String> {
    let inner = lines.into_iter().map(|line| format!("  {line}"));
    [format!("{head} {{")].into_iter().chain(inner).chain(["}".into()]).collect()
}

fn number(value: i64) -> Affine {
    Affine::constant(NAMES.len(), value)
}

fn variable(x: usize) -> Affine {
    Affine::variable(NAMES.len(), x)
}

fn show(expression: &Affine) -> String {
    expression.display(&NAMES)
}

/// The condition that none of `tests` is negative.
fn all_hold(tests: &[Affine]) -> String {
    join(tests.iter().map(|test| format!("{} >= 0", show(test))), " && ")
}

impl Axis {
    fn last(self) -> Affine {
        variable(self.parameter).times(self.stride).plus(self.margin - 1)
    }
}

impl Counter {
    fn greatest(&self) -> Affine {
        self.parameter.map_or(number(3), variable).plus(self.least - 1)
    }

    fn range(&self) -> String {
        format!("{} <= {} <= {}", show(&self.first), NAMES[self.variable], show(&self.last))
    }
}

/// Declarations and statements.
impl Generator<'_> {
    fn declaration(&mut self, role: Role) -> String {
        self.tape.begin("array", self.arrays.len());
        let rank = self.tape.pick(&[1, 2, 1, 2, 0]);
        let axis = |_| Axis {
            parameter: self.tape.below(self.parameters),
            stride: self.tape.pick(&[1, 1, 1, 1, 2]),
            margin: self.tape.pick(&[0, 0, 0, 2]),
        };
        let axes: Vec<_> = (0..rank).map(axis).collect();
        let name = char::from(b'A' + self.arrays.len() as u8).to_string();
        let element = self.tape.pick(self.types);
        let is_narrow = element == "i32" && self.tape.once_in(3);
        let stored = if is_narrow { self.tape.pick(&["i8", "u8", "i16", "u16"]) } else { element };
        let shape = subscripted(stored, axes.iter().map(|axis| show(&axis.last().plus(1))));
        let line = format!("{role} {name}: {shape};");
        self.arrays.push(Array { name, role, element, axes, is_readable: role.is_input() });
        line
    }

    fn statement(&mut self) -> Vec<String> {
        let depth = self.counters.len();
        self.tape.begin("statement", self.nests_left * (REPEATS.len() + 1) + depth);
        if depth == REPEATS.len() || !self.tape.once_in(3) {
            return self.nest();
        }
        let parameter = self.any_parameter();
        let counter = self.open(REPEATS.start + depth, parameter);
        let range = match self.tape.once_in(3) {
            true => {
                let name = NAMES[counter.variable];
                format!("{} > {name} >= {}", show(&counter.last.plus(1)), show(&counter.first))
            }
            false => counter.range(),
        };
        let mut lines = Vec::new();
        for _ in 0..self.tape.pick(&[1, 2, 2, 3]) {
            if self.nests_left > 0 {
                lines.extend(self.statement());
            }
        }
        self.counters.pop();
        braced(format!("repeat {range}"), lines)
    }

    fn any_parameter(&mut self) -> Option<usize> {
        Some(self.tape.below(self.parameters)).filter(|_| !self.tape.once_in(5))
    }

    /// Brings an iterator into scope.
    fn open(&mut self, x: usize, parameter: Option<usize>) -> Counter {
        let least = self.tape.pick(&[0, 0, 0, 0, 1, -2]);
        let mut counter =
            Counter { variable: x, first: number(least), last: number(0), least, parameter };
        counter.last = counter.greatest();
        let outer = self.counter_over(parameter, &[]);
        let outer = outer.map(|outer| variable(outer.variable).plus(least - outer.least));
        match (self.tape.below(16), outer) {
            (8 | 9, Some(outer)) => counter.last = outer.plus(self.tape.between(-1, 0)),
            (10 | 11, Some(outer)) => counter.first = outer.plus(self.tape.between(0, 1)),
            (12 | 13, _) => {
                (counter.first, counter.last) = (number(least + 1), counter.last.plus(-1))
            }
            // Empty for small parameters, or for all.
            (14, _) => counter.first = number(least + self.tape.pick(&[2, 3, 9])),
            _ => {}
        }
        self.counters.push(counter.clone());
        self.deepest = self.deepest.max(self.counters.len());
        counter
    }

    /// One in scope with this parameter, more likely an inner one.
    fn counter_over(&mut self, parameter: Option<usize>, except: &[usize]) -> Option<Counter> {
        let fits = |c: &&Counter| c.parameter == parameter && !except.contains(&c.variable);
        let fitting: Vec<_> = self.counters.iter().rev().filter(fits).collect();
        let choice = self.tape.pick(&[0, 0, 1, 2]);
        fitting.get(choice).or(fitting.first()).copied().cloned()
    }

    fn of_nest(&self) -> Vec<Counter> {
        self.counters.iter().filter(|counter| FORS.contains(&counter.variable)).cloned().collect()
    }

    fn nest(&mut self) -> Vec<String> {
        self.nests_left -= 1;
        // The last nest shows what the others have done.
        let is_last = self.nests_left == 0;
        let is_target = |role: Role| role.is_output() || role == Role::Tmp && !is_last;
        let mut targets: Vec<_> =
            (0..self.arrays.len()).filter(|&array| is_target(self.arrays[array].role)).collect();
        let target = targets.remove(self.tape.below(targets.len()));
        let repeats = self.counters.len();
        // An earlier round can have written it.
        self.arrays[target].is_readable |= repeats > 0;

        let mut parameters: Vec<_> =
            self.arrays[target].axes.iter().map(|axis| Some(axis.parameter)).collect();
        parameters.retain(|_| !self.tape.once_in(if repeats > 0 { 3 } else { 10 }));
        if self.tape.once_in(4) {
            let (at, further) = (self.tape.below(parameters.len() + 1), self.any_parameter());
            parameters.insert(at, further);
        }
        let ranges: Vec<_> = FORS.zip(parameters).map(|(x, p)| self.open(x, p).range()).collect();

        let mut lines = Vec::new();
        if !ranges.is_empty() && self.tape.once_in(2) {
            lines.extend(self.recurrence());
        }
        let mut written = vec![target];
        if !ranges.is_empty() && !targets.is_empty() && self.tape.once_in(4) {
            written.push(self.tape.pick(&targets));
        }
        lines.extend(written.iter().flat_map(|&array| self.write(array)));
        written.iter().for_each(|&array| self.arrays[array].is_readable = true);
        self.counters.truncate(repeats);
        (self.latest, self.variable) = (target, None);
        if ranges.is_empty() { lines } else { braced(format!("for {}", ranges.join(", ")), lines) }
    }

    /// The equations of `v`.
    fn recurrence(&mut self) -> Vec<String> {
        let counters = self.of_nest();
        let (element, along) = (self.tape.pick(self.types), self.tape.below(counters.len()));
        let recurring =
            Variable { element, along, sign: self.tape.pick(&[1, 1, -1]), is_complete: false };
        self.variable = Some(recurring.clone());
        let target = subscripted("v", counters.iter().map(|counter| NAMES[counter.variable]));
        let (earlier, tests) = self.earlier_instance(&recurring);
        let (operator, term) = (self.tape.pick(&["+", "-", "*"]), self.expression(element, 1));
        let (start, exists) = (self.leaf(element), all_hold(&tests));
        self.variable = Some(Variable { is_complete: true, ..recurring });
        match self.tape.once_in(2) {
            true => vec![format!("{target} = ({exists} ? {earlier} : {start}) {operator} {term};")],
            false => vec![
                format!("{target} = {earlier} {operator} {term} if {exists};"),
                format!("{target} = {start} if !({exists});"),
            ],
        }
    }

    /// One equation for an array, or two that share its elements between them.
    fn write(&mut self, array: usize) -> Vec<String> {
        let Array { name, element, axes, .. } = self.arrays[array].clone();
        let (mut used, mut tests) = (Vec::new(), Vec::new());
        let index: Vec<_> = axes.iter().map(|&axis| self.index(axis, &mut used)).collect();
        tests.extend(axes.iter().zip(&index).flat_map(|(&axis, x)| self.doubts(x, axis)));
        for counter in self.of_nest().iter().filter(|counter| !used.contains(&counter.variable)) {
            let x = variable(counter.variable);
            tests.push(self.tape.pick(&[x.minus(&counter.last), counter.first.minus(&x)]));
        }
        let target = subscripted(&name, index.iter().map(show));
        let mut cases = vec![tests.clone()];
        if self.tape.once_in(4) {
            let test = self.position().minus(&self.position()).plus(self.tape.between(-1, 1));
            cases[0].push(test.clone());
            if !self.of_nest().is_empty() && self.tape.once_in(2) {
                cases.push([tests, vec![test.complement()]].concat());
            }
        }
        let equation = |tests: &Vec<Affine>| {
            let mut value = self.expression(element, 2);
            if self.variable.is_some() {
                value = format!("{} + {value}", self.instance(element, false));
            }
            if self.arrays[array].is_readable && self.tape.once_in(3) {
                value = format!("{target} {} {value}", self.tape.pick(&["+", "-"]));
            }
            match tests.is_empty() {
                true => format!("{target} = {value};"),
                false => format!("{target} = {value} if {};", all_hold(tests)),
            }
        };
        cases.iter().map(equation).collect()
    }
}

/// Indices and expressions.
impl Generator<'_> {
    /// An iterator or a parameter.
    fn position(&mut self) -> Affine {
        let mut all: Vec<_> = self.counters.iter().map(|counter| counter.variable).collect();
        all.push(PARAMETERS.start + self.tape.below(self.parameters));
        variable(self.tape.pick(&all))
    }

    /// It has at most one iterator, which is not yet `used` but is afterwards.
    fn index(&mut self, axis: Axis, used: &mut Vec<usize>) -> Affine {
        let matching = self.counter_over(Some(axis.parameter), used);
        let Some(counter) = matching.or_else(|| self.counter_over(None, used)) else {
            return self.tape.pick(&[number(0), axis.last(), number(1)]);
        };
        used.push(counter.variable);
        let offset = self.tape.pick(&[0, 0, 0, 0, 1, -1, axis.margin]);
        let upwards =
            variable(counter.variable).plus(-counter.least).times(axis.stride).plus(offset);
        if self.tape.once_in(6) { axis.last().minus(&upwards) } else { upwards }
    }

    /// The conditions under which `index` lies within `axis`, except those that the iterators'
    /// extremes already guarantee.
    fn doubts(&self, index: &Affine, axis: Axis) -> Vec<Affine> {
        let may_fail = |test: &Affine| {
            let mut least = test.clone();
            for counter in &self.counters {
                let factor = std::mem::take(&mut least.coefficients[counter.variable]);
                let end = if factor > 0 { number(counter.least) } else { counter.greatest() };
                least = least.add_scaled(&end, factor);
            }
            least.variables().any(|(_, factor)| factor < 0) || least.evaluate(&[1; NAMES.len()]) < 0
        };
        [index.clone(), axis.last().minus(index)].into_iter().filter(may_fail).collect()
    }

    fn guarded(&mut self, read: String, tests: &[Affine], from: &str, to: &str) -> String {
        let read = if from == to { read } else { format!("{to}({read})") };
        match (tests.is_empty(), self.tape.below(3)) {
            (true, _) => read,
            (false, 2) => format!("(!({}) ? 2 : {read})", all_hold(tests)),
            (false, other) => format!("({} ? {read} : {other})", all_hold(tests)),
        }
    }

    fn read(&mut self, wanted: &str) -> String {
        let mut choices: Vec<_> = (0..self.arrays.len()).chain([self.latest; 2]).collect();
        choices.retain(|&array| self.arrays[array].is_readable);
        let Array { name, element, axes, .. } = self.arrays[self.tape.pick(&choices)].clone();
        let (mut used, mut index, mut tests) = (Vec::new(), Vec::new(), Vec::new());
        for axis in axes {
            let mut x = self.index(axis, &mut used);
            // A window, or a second iterator on the same axis.
            let second = self.tape.pick(&[None, None, None, Some(axis.parameter)]);
            if let Some(counter) = self.counter_over(second, &used).filter(|_| self.tape.once_in(2))
            {
                x = x.add_scaled(&variable(counter.variable), self.tape.pick(&[1, -1]));
            }
            tests.extend(self.doubts(&x, axis));
            index.push(show(&x));
        }
        self.guarded(subscripted(&name, index), &tests, element, wanted)
    }

    /// An instance of `v` that comes before this one, and the tests that it exists.
    fn earlier_instance(&mut self, recurring: &Variable) -> (String, Vec<Affine>) {
        let (counters, mut distance) = (self.of_nest(), vec![0; NAMES.len()]);
        for counter in &counters {
            distance[counter.variable] = self.tape.pick(&[0, 0, 0, 1, -1]);
        }
        distance[counters[recurring.along].variable] =
            recurring.sign * self.tape.pick(&[1, 1, 1, 2]);
        let bounds = counters.iter().flat_map(|Counter { variable: x, first, last, .. }| {
            [variable(*x).minus(first), last.minus(&variable(*x))]
        });
        let at_risk = bounds.filter(|bound| bound.linear(&distance) > 0);
        let index =
            counters.iter().map(|c| show(&variable(c.variable).plus(-distance[c.variable])));
        (subscripted("v", index), at_risk.map(|bound| bound.translate(&distance)).collect())
    }

    fn instance(&mut self, wanted: &str, is_earlier: bool) -> String {
        let Some(recurring) = self.variable.clone() else { return self.read(wanted) };
        let here = subscripted("v", self.of_nest().iter().map(|counter| NAMES[counter.variable]));
        let (read, tests) =
            if is_earlier { self.earlier_instance(&recurring) } else { (here, Vec::new()) };
        self.guarded(read, &tests, recurring.element, wanted)
    }

    fn reductions_around(&self) -> usize {
        self.counters.iter().filter(|counter| REDUCTIONS.contains(&counter.variable)).count()
    }

    fn leaf(&mut self, element: &str) -> String {
        let is_complete = self.variable.as_ref().is_some_and(|v| v.is_complete);
        match self.tape.below(10) {
            6 => show(&self.position()),
            7 if element == "f32" => self.tape.pick(&["0.5", "-1.25", "3"]).into(),
            7 => self.tape.pick(&["3", "-1", "0x9e3779b9"]).into(),
            // A recurrence must not pass through a reduction.
            8 | 9 if is_complete || self.reductions_around() == 0 => {
                let is_earlier = !is_complete || self.tape.once_in(2);
                self.instance(element, is_earlier)
            }
            _ => self.read(element),
        }
    }

    fn expression(&mut self, element: &str, depth: usize) -> String {
        if depth > 0
            && let Some(function) = self.floats.function(self.tape, element)
        {
            return format!("{function}({})", self.expression(element, depth - 1));
        }
        let inside = self.reductions_around();
        // Deeper nests take long to map.
        let may_reduce = inside < REDUCTIONS.len() && self.of_nest().len() + inside < 4;
        match self.tape.below(if depth == 0 { 1 } else { 10 }) {
            0 | 1 => self.leaf(element),
            2..5 if may_reduce => {
                let parameter = self.any_parameter();
                let range = self.open(REDUCTIONS.start + inside, parameter).range();
                let name = self.tape.pick(&["sum", "sum", "sum", "max", "min", "prod"]);
                let body = self.expression(element, depth - 1);
                self.counters.pop();
                format!("{name}[{range}]({body})")
            }
            choice => {
                let [a, b] = [(); 2].map(|()| self.expression(element, depth - 1));
                let operators: &[&str] = match element {
                    "f32" => &["+", "-", "*", "+", "*", "/"],
                    _ => &["+", "-", "*", "^", "+", "-", "*", "^", ">>", "/"],
                };
                match choice {
                    9 if self.tape.once_in(2) => format!("max({a}, {b})"),
                    9 => format!("({} > 1 ? {a} : {b})", self.leaf(element)),
                    _ => format!("({a} {} {b})", self.tape.pick(operators)),
                }
            }
        }
    }
}
