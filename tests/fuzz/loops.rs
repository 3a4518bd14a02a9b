//! Random loops that are valid for every parameter value.
//!
//! Each loop has a hidden order and direction of its iterators, and reads only instances
//! that come earlier in it. Each read is guarded by the conditions under which its
//! instance exists, and each array is as large as its indices reach.

use super::architectures::Floats;
use super::tape::Tape;
use crate::base::error::join;
use crate::poly::{Affine, Vector};

const ITERATORS: [&str; 4] = ["i", "j", "k", "l"];
const PARAMETERS: [&str; 3] = ["N", "M", "K"];
const INTEGER_ONLY: [&str; 7] = ["^", "&", "|", "<<", ">>", "%", "~"];
const BINARY: [&str; 24] = [
    "+", "-", "+", "*", "^", "+", "-", "^", "*", "&", "|", "<<", ">>", "/", "%", "==", "!=", "<",
    "<=", ">", ">=", "&&", "||", "+",
];

pub struct RandomLoop {
    pub text: String,
    pub iterators: &'static [&'static str],
    pub parameters: &'static [&'static str],
}

/// `expression OP 0`
#[derive(Clone, PartialEq)]
struct Test(Affine, &'static str);

impl Test {
    fn negated(&self) -> Self {
        let pairs = [(">=", "<"), ("<", ">="), ("==", "!="), ("!=", "==")];
        Self(self.0.clone(), pairs.iter().find(|pair| pair.0 == self.1).unwrap().1)
    }

    /// The same test of the iteration `distance` back.
    fn behind(&self, distance: &[i64]) -> Self {
        let shift: i64 = self.0.coefficients.iter().zip(distance).map(|(a, d)| a * d).sum();
        Self(self.0.plus(-shift), self.1)
    }
}

struct Variable {
    element: &'static str,
    /// Where it is defined.
    domain: Vec<Test>,
}

struct Input {
    element: &'static str,
    index: Vec<Affine>,
    /// How far beyond `index` a read may go.
    margin: i64,
}

struct Generator<'a> {
    tape: &'a mut Tape,
    iterators: usize,
    names: Vec<&'static str>,
    /// Per iterator its first and last value, and the extremes of those over all iterations.
    bounds: Vec<[Affine; 2]>,
    extremes: Vec<[Affine; 2]>,
    types: &'static [&'static str],
    floats: Floats,
    greatest_number: i64,
    /// A reduction's iterator is at least 0 and less than the second of these.
    reach: [Affine; 2],
    /// How deep reductions may nest.
    depth: usize,
    order: Vec<usize>,
    signs: Vec<i64>,
    variables: Vec<Variable>,
    inputs: Vec<Input>,
    declarations: Vec<String>,
    equations: Vec<String>,
}

/// What an expression may read, and the tests that its reads have needed so far.
struct Scope {
    /// The variables that are ready in the same iteration.
    ready: usize,
    may_look_back: bool,
    guards: Vec<Test>,
    /// How many reductions are around it.
    inside: usize,
    /// Whether it defines an output. Only there can a reduction read a variable without closing a
    /// cycle.
    is_output: bool,
}

pub fn generate(tape: &mut Tape, floats: Floats) -> RandomLoop {
    with_numbers(tape, floats, [5; 5])
}

/// `greatest` has, by the depth of iterators and reductions, the greatest size that is written as a number.
pub fn with_numbers(tape: &mut Tape, floats: Floats, greatest: [i64; 5]) -> RandomLoop {
    tape.begin("counts", 0);
    let iterators = tape.pick(&[1, 2, 2, 2, 3, 3, 4]);
    let (inputs, variables) = (tape.pick(&[1, 2, 2, 3, 0]), tape.pick(&[1, 1, 2, 2, 3, 0]));
    let outputs = tape.pick(&[1, 1, 2, 3]);
    let parameters = tape.pick(&[1, 2, 3, 2, 1, 2, 3, 0]);
    let mut generator = Generator {
        iterators,
        greatest_number: 0,
        names: [&ITERATORS[..iterators], &PARAMETERS[..parameters]].concat(),
        bounds: Vec::new(),
        extremes: Vec::new(),
        types: if floats != Floats::None && tape.once_in(3) {
            &["f32", "i32", "f32", "u32"]
        } else {
            &["i32", "u32"]
        },
        reach: [0, 1].map(|value| Affine::constant(iterators + parameters, value)),
        depth: tape.pick(&[0, 0, 1, 2]).min(5 - iterators),
        order: tape.shuffled(iterators),
        signs: (0..iterators).map(|_| tape.pick(&[1, 1, 1, -1])).collect(),
        variables: Vec::new(),
        inputs: Vec::new(),
        declarations: Vec::new(),
        equations: Vec::new(),
        floats,
        tape,
    };
    generator.greatest_number = greatest[iterators + generator.depth - 1];
    let ranges: Vec<String> = (0..iterators).map(|x| generator.range(x)).collect();
    if generator.depth > 0 {
        let x = generator.tape.below(iterators);
        generator.reach = generator.placed(&generator.variable(x)).into();
    }
    (0..inputs).for_each(|_| generator.input());
    (0..variables).for_each(|_| generator.declare_variable());
    for variable in 0..variables {
        generator.tape.begin("definition", variable);
        let (domain, cases) =
            (generator.variables[variable].domain.clone(), generator.tape.below(3));
        generator.define(
            variable,
            domain.iter().map(|test| generator.test(test)).collect(),
            cases.max(1),
        );
    }
    (0..outputs).for_each(|number| generator.output(number));
    let text = format!(
        "loop random({}) {{\n  {}\n  for {} {{\n    {}\n  }}\n}}\n",
        PARAMETERS[..parameters].join(", "),
        generator.declarations.join("\n  "),
        ranges.join(", "),
        generator.equations.join("\n    ")
    );
    RandomLoop { text, iterators: &ITERATORS[..iterators], parameters: &PARAMETERS[..parameters] }
}

impl Generator<'_> {
    fn constant(&self, value: i64) -> Affine {
        Affine::constant(self.names.len(), value)
    }

    fn variable(&self, x: usize) -> Affine {
        Affine::variable(self.names.len(), x)
    }

    /// A parameter, or a small number if there is none.
    fn size(&mut self) -> Affine {
        match self.names.len() - self.iterators {
            parameters if parameters > 0 && !self.tape.once_in(8) => {
                let chosen = self.tape.below(parameters);
                self.variable(self.iterators + chosen)
            }
            _ => {
                let value = self.tape.between(1, self.greatest_number);
                self.constant(value)
            }
        }
    }

    fn affine(&self, expression: &Affine) -> String {
        let terms = expression.variables().map(|(x, a)| match a {
            1 => format!("+{}", self.names[x]),
            -1 => format!("-{}", self.names[x]),
            _ => format!("{a:+}*{}", self.names[x]),
        });
        let mut text: String = terms.collect();
        if expression.constant != 0 || text.is_empty() {
            text += &format!("{:+}", expression.constant);
        }
        text.trim_start_matches('+').into()
    }

    fn test(&self, Test(expression, relation): &Test) -> String {
        let constant = expression.constant;
        format!("{} {relation} {}", self.affine(&expression.plus(-constant)), -constant)
    }

    /// The least (`side` 0) or greatest value of an expression, in the parameters.
    fn extreme(&self, expression: &Affine, side: usize) -> Affine {
        let iterators = expression.variables().filter(|&(x, _)| x < self.iterators);
        iterators.fold(expression.clone(), |sum, (x, a)| {
            let extreme = &self.extremes[x][side ^ usize::from(a < 0)];
            sum.add_scaled(&self.variable(x), -a).add_scaled(extreme, a)
        })
    }

    fn range(&mut self, x: usize) -> String {
        self.tape.begin("range", x);
        let (size, start) = (self.size(), self.tape.pick(&[0, 0, 0, 0, 1, -2, 3]));
        let outer = self.tape.below(x.max(1));
        let (first, last) = match self.tape.below(if x == 0 { 6 } else { 10 }) {
            0..4 => (self.constant(start), size.plus(start - 1)),
            4 => (self.constant(start), size),
            5 => (size.times(self.tape.pick(&[-1, 1])), size.plus(self.tape.between(0, 4))),
            6 => (self.extremes[outer][0].clone(), self.variable(outer)),
            7 => (self.variable(outer).plus(start.abs()), self.extremes[outer][1].clone()),
            8 => (self.variable(outer), size.add_scaled(&self.variable(outer), 1).plus(-1)),
            _ => (self.constant(0), self.extremes[outer][1].add_scaled(&self.variable(outer), -1)),
        };
        self.extremes.push([self.extreme(&first, 0), self.extreme(&last, 1)]);
        let text = format!(
            "{} <= {} < {}",
            self.affine(&first),
            self.names[x],
            self.affine(&last.plus(1))
        );
        self.bounds.push([first, last]);
        text
    }

    /// Non-negative from the iterator's first (`side` 0) or up to its last value.
    fn within(&self, x: usize, side: usize) -> Affine {
        self.variable(x).add_scaled(&self.bounds[x][side], -1).times([1, -1][side])
    }

    fn random_test(&mut self) -> Test {
        let (x, other) = (self.tape.below(self.iterators), self.tape.below(self.names.len()));
        let expression = match self.tape.below(6) {
            0..4 => {
                let side = self.tape.below(2);
                self.within(x, side)
            }
            _ if other == x => self.variable(x),
            _ => self.variable(x).add_scaled(&self.variable(other), self.tape.pick(&[-1, 1, -2])),
        };
        Test(expression.plus(-self.tape.between(0, 2)), self.tape.pick(&[">=", "<", "==", "!="]))
    }

    /// An index that starts at 0, and the extent that it needs.
    fn placed(&self, index: &Affine) -> (Affine, Affine) {
        let least = self.extreme(index, 0);
        (index.add_scaled(&least, -1), self.extreme(index, 1).add_scaled(&least, -1).plus(1))
    }

    fn declare(&mut self, head: String, extents: &[Affine]) {
        let extents = join(extents.iter().map(|extent| self.affine(extent)), ", ");
        let brackets = if extents.is_empty() { extents } else { format!("[{extents}]") };
        self.declarations.push(format!("{head}{brackets};"));
    }

    fn input(&mut self) {
        self.tape.begin("input", self.inputs.len());
        let (element, margin) = (self.tape.pick(self.types), self.tape.pick(&[0, 0, 1, 2]));
        let (mut index, mut extents) = (Vec::new(), Vec::new());
        for _ in 0..self.tape.pick(&[1, 2, 1, 2, 0, 3]).min(self.iterators) {
            let mut sum = self.constant(0);
            for _ in 0..self.tape.pick(&[1, 1, 2]) {
                let x = self.tape.below(self.iterators);
                sum = sum.add_scaled(&self.variable(x), self.tape.pick(&[1, 1, -1, 2]));
            }
            let (placed, extent) = self.placed(&sum);
            index.push(placed);
            extents.push(extent.plus(margin).add_scaled(&self.reach[1], self.depth.min(1) as i64));
        }
        self.declare(format!("in A{}: {element}", self.inputs.len()), &extents);
        self.inputs.push(Input { element, index, margin });
    }

    fn declare_variable(&mut self) {
        self.tape.begin("variable", self.variables.len());
        let domain = self.tape.once_in(6).then(|| self.random_test()).into_iter().collect();
        self.variables.push(Variable { element: self.tape.pick(self.types), domain });
    }

    fn instance(&self, variable: usize, distance: &[i64]) -> String {
        let index = (0..self.iterators).map(|x| self.affine(&self.variable(x).plus(-distance[x])));
        format!("v{variable}[{}]", join(index, ","))
    }

    /// A distance to an earlier iteration.
    fn distance(&mut self) -> Vector {
        let (mut distance, level) =
            (Vector::from_elem(0, self.iterators), self.tape.below(self.iterators));
        distance[self.order[level]] = self.tape.pick(&[1, 1, 1, 1, 2, 3]);
        for inner in level + 1..self.iterators {
            distance[self.order[inner]] = self.tape.pick(&[0, 0, 0, 0, 0, 1, -1, 1, -1, 2, -2]);
        }
        distance.iter().zip(&self.signs).map(|(d, sign)| d * sign).collect()
    }

    fn read(
        &mut self,
        variable: usize,
        distance: &[i64],
        element: &str,
        scope: &mut Scope,
    ) -> String {
        let bounds =
            (0..self.iterators).flat_map(|x| [0, 1].map(|side| Test(self.within(x, side), ">=")));
        let bounds = bounds.filter(|test| test.behind(distance).0.constant < test.0.constant);
        for test in bounds.chain(self.variables[variable].domain.iter().cloned()) {
            if !scope.guards.contains(&test.behind(distance)) {
                scope.guards.push(test.behind(distance));
            }
        }
        cast(self.instance(variable, distance), self.variables[variable].element, element)
    }

    fn leaf(&mut self, element: &str, scope: &mut Scope) -> String {
        let has_variables = scope.may_look_back && (scope.inside == 0 || scope.is_output);
        match self.tape.below(12) {
            0 if element == "f32" => {
                self.tape.pick(&["1", "0.5", "0", "2.5e-3", "3e38", "1e-40"]).into()
            }
            11 if scope.inside > 0 => format!("r{}", self.tape.below(scope.inside)),
            0 => self.tape.pick(&["1", "0", "2", "7", "31", "0x7fffffff", "1000003"]).into(),
            1..5 if has_variables && !self.variables.is_empty() => {
                let (variable, distance) = (self.tape.below(self.variables.len()), self.distance());
                self.read(variable, &distance, element, scope)
            }
            5..7 if scope.ready > 0 && has_variables => {
                let variable = self.tape.below(scope.ready);
                self.read(variable, &[0; 4], element, scope)
            }
            1..11 if !self.inputs.is_empty() => {
                let number = self.tape.below(self.inputs.len());
                let Input { element: input_type, index, margin } = &self.inputs[number];
                let offsets = index
                    .iter()
                    .map(|_| (self.tape.between(0, *margin), self.tape.below(scope.inside + 1)));
                let offsets: Vec<_> = offsets.collect();
                let index = index.iter().zip(offsets).map(|(x, (offset, inner))| {
                    self.affine(&x.plus(offset)) + ["", "+r0", "+r1"][inner]
                });
                cast(crate::data::subscripted(&format!("A{number}"), index), input_type, element)
            }
            _ => self.tape.pick(&self.names).into(),
        }
    }

    fn expression(&mut self, depth: usize, element: &str, scope: &mut Scope) -> String {
        if depth > 0 && scope.inside < self.depth && self.tape.once_in(3) {
            return self.reduction(depth, element, scope);
        }
        if depth > 0
            && let Some(function) = self.floats.function(self.tape, element)
        {
            return format!("{function}({})", self.expression(depth - 1, element, scope));
        }
        let kind = if depth == 0 { 0 } else { self.tape.below(14) };
        let (operator, other) = (self.operator(&BINARY, element), self.tape.pick(self.types));
        let unary = self.operator(&["-", "~", "!", "abs"], element);
        let mut part = |element: &str| self.expression(depth - 1, element, scope);
        match kind {
            0..3 => self.leaf(element, scope),
            3..9 => format!("({} {operator} {})", part(element), part(element)),
            9 => format!("{unary}({})", part(element)),
            10 => format!("min({}, {})", part(element), part(element)),
            11 => format!("max({}, {})", part(element), part(element)),
            12 => format!("({} ? {} : {})", part(other), part(element), part(element)),
            _ => format!("{element}({})", part(other)),
        }
    }

    fn operator(&mut self, all: &[&'static str], element: &str) -> &'static str {
        let allowed =
            all.iter().copied().filter(|text| element != "f32" || !INTEGER_ONLY.contains(text));
        self.tape.pick(&allowed.collect::<Vec<_>>())
    }

    /// Its range is whole, triangular or possibly empty.
    fn reduction(&mut self, depth: usize, element: &str, scope: &mut Scope) -> String {
        let ([position, count], level) =
            (self.reach.clone().map(|x| self.affine(&x)), scope.inside);
        let position = if level > 0 && self.tape.once_in(2) { "r0".into() } else { position };
        let range = match self.tape.below(5) {
            0 | 1 => format!("0 <= r{level} < {count}"),
            2 => format!("0 <= r{level} <= {position}"),
            3 => format!("{position} < r{level} < {count}"),
            _ => format!("2 <= r{level} < {count}"),
        };
        let name = self.tape.pick(&["sum", "sum", "prod", "min", "max"]);
        scope.inside += 1;
        let body = self.expression(depth.min(2), element, scope);
        scope.inside -= 1;
        let reduction = format!("{name}[{range}]({body})");
        // Sometimes apply the reduction's operator to its result once more, which the mapper may
        // regroup.
        match (name, self.tape.once_in(3).then(|| self.leaf(element, scope))) {
            (_, None) => reduction,
            ("sum", Some(other)) => format!("({other} + {reduction})"),
            ("prod", Some(other)) => format!("({reduction} * {other})"),
            (_, Some(other)) => format!("{name}({other}, {reduction})"),
        }
    }

    fn equation(&mut self, target: &str, value: &str, conditions: &[String]) {
        let guard = if conditions.is_empty() { "" } else { " if " };
        self.equations.push(format!("{target} = {value}{guard}{};", conditions.join(" && ")));
    }

    /// Defines a variable where `conditions` hold: by a recurrence where that is
    /// possible, and elsewhere in `cases` more equations, the last without any.
    fn define(&mut self, variable: usize, mut conditions: Vec<String>, cases: usize) {
        let element = self.variables[variable].element;
        let mut scope = Scope {
            ready: variable,
            may_look_back: cases > 0,
            guards: Vec::new(),
            inside: 0,
            is_output: false,
        };
        let depth = self.tape.pick(&[0, 1, 1, 2]);
        let mut value = self.expression(depth, element, &mut scope);
        if cases > 0 && !self.tape.once_in(3) {
            let distance = self.distance();
            let earlier = self.read(variable, &distance, element, &mut scope);
            value =
                format!("{earlier} {} {value}", self.operator(&["+", "^", "-", "* 3 +"], element));
        }
        if cases > 0 && self.tape.once_in(4) {
            scope.guards.push(self.random_test());
        }
        let guards = scope.guards.iter().map(|test| self.test(test));
        let all_conditions: Vec<_> = conditions.iter().cloned().chain(guards).collect();
        // Literals and iterators alone would leave the type open.
        let value = if scope.guards.is_empty() { format!("{element}({value})") } else { value };
        self.equation(&self.instance(variable, &[0; 4]), &value, &all_conditions);
        if !scope.guards.is_empty() {
            let negations = scope.guards.iter().map(|test| self.test(&test.negated()));
            conditions.push(format!("({})", join(negations, " || ")));
            self.define(variable, conditions, cases - 1);
        }
    }

    /// Iterators that the index leaves out are held at one end of their range.
    fn output(&mut self, number: usize) {
        self.tape.begin("output", number);
        let element = self.tape.pick(self.types);
        let mut scope = Scope {
            ready: self.variables.len(),
            may_look_back: true,
            guards: Vec::new(),
            inside: 0,
            is_output: true,
        };
        let (mut index, mut extents) = (Vec::new(), Vec::new());
        for x in self.tape.shuffled(self.iterators) {
            if self.tape.once_in(3) {
                let end = usize::from((self.signs[x] > 0) != self.tape.once_in(4));
                scope.guards.push(Test(self.within(x, end), "=="));
            } else {
                let factor = self.tape.pick(&[1, 1, 1, -1, 2]);
                let (placed, extent) = self.placed(&self.variable(x).times(factor));
                index.push(self.affine(&placed));
                extents.push(extent);
            }
        }
        self.declare(format!("out Y{number}: {element}"), &extents);
        let (target, held) =
            (crate::data::subscripted(&format!("Y{number}"), index), scope.guards.clone());
        let last = self.variables.len().checked_sub(1 + number);
        let mut parts: Vec<_> =
            last.map(|v| self.read(v, &[0; 4], element, &mut scope)).into_iter().collect();
        if parts.is_empty() || self.depth > 0 || self.tape.once_in(3) {
            let depth = self.tape.pick(&[0, 1, 2, 0, 1, 2, 1, 5]);
            parts.push(self.expression(depth, element, &mut scope));
        }
        let split = self.tape.once_in(4).then(|| self.random_test());
        let conditions: Vec<_> =
            scope.guards.iter().chain(&split).map(|test| self.test(test)).collect();
        self.equation(&target, &parts.join(" + "), &conditions);
        if let Some(split) = split.filter(|_| self.tape.once_in(2)) {
            let mut scope = Scope { guards: [held, vec![split.negated()]].concat(), ..scope };
            let value = self.expression(1, element, &mut scope);
            let conditions: Vec<_> = scope.guards.iter().map(|test| self.test(test)).collect();
            self.equation(&target, &value, &conditions);
        }
    }
}

fn cast(text: String, from: &str, to: &str) -> String {
    if from == to { text } else { format!("{to}({text})") }
}
