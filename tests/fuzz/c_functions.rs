//! Random affine C functions that have no undefined behaviour.
//!
//! Each counter stays within 0 and its size, which is `n`, `m` or 4. No index is more than twice
//! the greatest of those plus 2, and every array is longer than that.

use super::tape::Tape;
use crate::base::error::join;

/// The greatest value of `n` and `m`.
pub const GREATEST_SIZE: i64 = 9;
const MAX_DEPTH: usize = 3;

const PRELUDE: &str = "\
#include <stddef.h>
float fabsf(float), sqrtf(float), fminf(float, float), fmaxf(float, float);
int abs(int);
#define L (2 * n + 2 * m + 7)
#define MIN(a, b) ((a) < (b) ? (a) : (b))
typedef unsigned char byte;
static const short table[] = {3, -7, 250, 0, 0, 11, -1, 2, 9, 400, 5, 5, 5, 1, -30, 8, 7, 6, 2, 1, 90};
static int larger(int a, int b) { if (a > b) return a; return b; }
static int whole(float x) { if (!(fabsf(x) < 1e6)) return 0; return (int)x; }
static void raise(int *to, int value) { if (*to < value) *to = value; }
";

#[derive(Clone)]
struct Variable {
    name: String,
    kind: &'static str,
    rank: usize,
    is_flat: bool,
}

#[derive(Clone)]
struct Counter {
    /// As an `int`.
    text: String,
    size: &'static str,
}

struct Generator<'a> {
    tape: &'a mut Tape,
    kinds: &'static [&'static str],
    variables: Vec<Variable>,
    counters: Vec<Counter>,
    /// Whether `continue` may stand in each open loop.
    loops: Vec<bool>,
    assignments_left: usize,
    names: usize,
    /// Its indices are counters plus constants, so that most of its loops make whole nests.
    is_plain: bool,
}

pub fn generate(tape: &mut Tape) -> String {
    let kinds: &[&str] = tape.pick(&[
        &["int"][..],
        &["float"],
        &["int", "float", "float"],
        &["int", "unsigned", "byte", "signed char", "short", "unsigned short", "float"],
    ]);
    let is_plain = tape.once_in(2);
    let assignments_left = 1 + tape.below(6);
    let mut generator = Generator {
        tape,
        kinds,
        variables: Vec::new(),
        counters: Vec::new(),
        loops: Vec::new(),
        assignments_left,
        names: 0,
        is_plain,
    };
    let count = 2 + generator.tape.below(3);
    let declared: Vec<_> = (0..count).map(|number| generator.argument(number)).collect();
    let mut lines = Vec::new();
    while generator.assignments_left > 0 {
        lines.extend(generator.statement());
    }
    let result = if generator.tape.once_in(3) { generator.tape.pick(kinds) } else { "void" };
    if result != "void" {
        lines.push(format!("return {};", generator.value(result, 1)));
    }
    let head = format!("{result} kernel(int n, int m, {})", join(declared, ", "));
    format!("{PRELUDE}{}\n", braced(head, lines).join("\n"))
}

fn braced(head: String, lines: Vec<String>) -> Vec<String> {
    let inner = lines.into_iter().map(|line| format!("  {line}"));
    [format!("{head} {{")].into_iter().chain(inner).chain(["}".into()]).collect()
}

impl Generator<'_> {
    fn name(&mut self, stem: &str) -> String {
        self.names += 1;
        format!("{stem}{}", self.names)
    }

    fn argument(&mut self, number: usize) -> String {
        let (name, kind) =
            (char::from(b'A' + number as u8).to_string(), self.tape.pick(self.kinds));
        let shapes = ["@[L]", "@[L][L]", "*@", "@[24][24]", "*@ /* flat */", "@"];
        let shape = self.tape.pick(&shapes[..if number == 0 { 5 } else { 6 }]);
        let is_flat = shape.contains("flat");
        let rank = if is_flat { 2 } else { shape.matches(['[', '*']).count() };
        self.variables.push(Variable { name: name.clone(), kind, rank, is_flat });
        format!("{kind} {}", shape.replace('@', &name))
    }

    fn counter(&mut self) -> Counter {
        if self.counters.is_empty() || self.tape.once_in(12) {
            return Counter { text: self.tape.pick(&["0", "1", "n", "(n - 1)"]).into(), size: "n" };
        }
        self.counters[self.counters.len() - 1 - self.tape.below(self.counters.len())].clone()
    }

    /// `behind` is how many indices follow it. Most are the counter that one would expect there.
    fn index(&mut self, behind: usize) -> String {
        let usual = self
            .counters
            .iter()
            .rev()
            .nth(behind)
            .cloned()
            .filter(|_| !self.tape.once_in(if self.is_plain { 6 } else { 3 }));
        let Counter { text: i, size } = usual.unwrap_or_else(|| self.counter());
        match self.tape.below(if self.is_plain { 27 } else { 36 }) {
            0..20 => format!("{i} + 1"),
            20..24 => i,
            24..27 => format!("{i} + 2"),
            27 => format!("{size} - {i}"),
            28 => format!("2 * {i} + {}", self.tape.below(2)),
            29 => format!("{i} + {}", self.counter().text),
            30 => format!("{i} / {}", self.tape.pick(&[2, 3])),
            31 => {
                format!("({i} + {}) {}", self.tape.below(2), self.tape.pick(&["% 2", "& 1", "% 3"]))
            }
            32 => format!("MIN({i} + 1, {size})"),
            33 => format!("abs({i} - {})", self.counter().text),
            34 => format!("{i} + {size} / 2"),
            _ => self.tape.below(3).to_string(),
        }
    }

    fn element(&mut self, variable: &Variable) -> String {
        let index: Vec<_> = (0..variable.rank).rev().map(|behind| self.index(behind)).collect();
        match variable.is_flat {
            true => format!("{}[({}) * L + ({})]", variable.name, index[0], index[1]),
            false => {
                format!(
                    "{}{}",
                    variable.name,
                    join(index.iter().map(|subscript| format!("[{subscript}]")), "")
                )
            }
        }
    }

    fn variable(&mut self) -> Variable {
        self.variables[self.tape.below(self.variables.len())].clone()
    }

    /// An expression that may be assigned to that type.
    fn value(&mut self, kind: &str, depth: usize) -> String {
        let is_float = kind == "float";
        if depth == 0 || self.tape.once_in(4) {
            let variable = self.variable();
            return match self.tape.below(12) {
                0..9 if variable.kind == "float" && !is_float => {
                    format!("whole({})", self.element(&variable))
                }
                0..9 => self.element(&variable),
                9 => self.counter().text,
                10 if self.tape.once_in(4) => format!("table[{}]", self.index(0)),
                _ if is_float => self.tape.pick(&["0.1", "2.5f", "-3", "1e-2"]).into(),
                _ => self.tape.pick(&["3", "-2", "200", "0x81u", "'a'"]).into(),
            };
        }
        let (a, b) = (self.value(kind, depth - 1), self.value(kind, depth - 1));
        match (self.tape.below(14), is_float) {
            (0..8, _) => format!("({a} {} {b})", self.tape.pick(&["+", "-", "*", "+"])),
            (8, _) => format!("({} ? {a} : {b})", self.condition()),
            (9, _) => format!("MIN({a}, {b})"),
            (10, _) => format!("- {a}"),
            (11, true) => format!("((float){a} / {b})"),
            (12, true) => format!("sqrtf(fabsf({a}))"),
            (_, true) => format!("{}({a}, 0.5f)", self.tape.pick(&["fminf", "fmaxf"])),
            (11, false) => {
                format!("({a} {} (({b} & 7) + 1))", self.tape.pick(&["/", "%", ">>", "<<"]))
            }
            (12, false) => format!("({a} {} {b})", self.tape.pick(&["&", "|", "^", "<", "=="])),
            (_, false) => self
                .tape
                .pick(&["larger(@, $)", "abs(@)", "(byte)(@ + $)", "~@"])
                .replace('@', &a)
                .replace('$', &b),
        }
    }

    fn condition(&mut self) -> String {
        let relation = self.tape.pick(&["<", ">", "==", "!=", "<=", ">="]);
        let Counter { text: i, size } = self.counter();
        match self.tape.below(9) {
            0..2 => format!("{i} {relation} {}", self.counter().text),
            2 => format!("{i} + 2 {relation} {size}"),
            3 => format!("{i} % 2"),
            4 => format!(
                "({} {} ({i} > 1))",
                self.condition(),
                self.tape.pick(&["&&", "||", "&& !"])
            ),
            5 => format!("({i} > 0 && {})", self.condition()),
            _ => {
                let kind = self.tape.pick(self.kinds);
                format!("{} {relation} {}", self.value(kind, 0), self.value(kind, 0))
            }
        }
    }

    fn block(&mut self, head: String) -> Vec<String> {
        let (variables, counters) = (self.variables.len(), self.counters.len());
        let mut lines = self.statement();
        while self.assignments_left > 0 && self.tape.once_in(2) {
            lines.extend(self.statement());
        }
        self.variables.truncate(variables);
        self.counters.truncate(counters);
        braced(head, lines)
    }

    fn statement(&mut self) -> Vec<String> {
        let depth = self.loops.len();
        if depth < MAX_DEPTH && self.tape.below(8) < [7, 4, 2][depth] {
            return self.repetition();
        }
        match self.tape.below(16) {
            0 | 1 => {
                let head = format!("if ({})", self.condition());
                let mut lines = self.block(head);
                if self.tape.once_in(2) {
                    lines.extend(self.block("else".into()));
                }
                lines
            }
            2 if self.loops.last() == Some(&true) => {
                [vec![format!("if ({}) continue;", self.condition())], self.statement()].concat()
            }
            3..6 => [self.declaration(), self.statement()].concat(),
            _ => vec![self.assignment()],
        }
    }

    fn declaration(&mut self) -> Vec<String> {
        let (name, kind, whole) = (self.name("t"), self.tape.pick(self.kinds), self.variable());
        let (line, kind, rank) = match self.tape.below(8) {
            0 => {
                let Counter { text, size } = self.counter();
                self.counters.push(Counter { text: name.clone(), size });
                return vec![format!("const int {name} = {size} - {text};")];
            }
            1 | 2 if whole.rank == 2 => {
                let row = if whole.is_flat {
                    format!(" + ({}) * L", self.index(0))
                } else {
                    format!("[{}]", self.index(0))
                };
                (format!("{} *{name} = {}{row};", whole.kind, whole.name), whole.kind, 1)
            }
            3 => (format!("{kind} {name}[L]; for (int e = 0; e < L; e++) {name}[e] = e;"), kind, 1),
            _ => (format!("{kind} {name} = {};", self.value(kind, 1)), kind, 0),
        };
        // Twice, so that it is likely to be used.
        self.variables.extend(vec![Variable { name, kind, rank, is_flat: false }; 2]);
        vec![line]
    }

    fn assignment(&mut self) -> String {
        self.assignments_left = self.assignments_left.saturating_sub(1);
        let variable =
            if self.assignments_left == 0 { self.variables[0].clone() } else { self.variable() };
        let depth = self.tape.below(3);
        let (target, value) = (self.element(&variable), self.value(variable.kind, depth));
        match self.tape.below(14) {
            0..5 => format!("{target} = {value};"),
            5..9 => format!("{target} += {value};"),
            9 => format!(
                "{}: {target} {}= {value};",
                self.name("label"),
                self.tape.pick(&["-", "*"])
            ),
            10 => format!("{target}++, {target} -= {value};"),
            11 if variable.kind == "int" => format!("raise(&{target}, {value});"),
            _ => format!("{target} = MIN({target}, {value});"),
        }
    }

    fn repetition(&mut self) -> Vec<String> {
        let (i, mut size) = (self.name("i"), self.tape.pick(&["n", "m", "n", "m", "4"]));
        let (mut first, mut end) = (self.tape.pick(&["0", "0", "1"]).to_string(), size.to_string());
        if !self.counters.is_empty() && self.tape.once_in(3) {
            let outer = self.counter();
            size = outer.size;
            let ends = [
                ("0", "@"),
                ("@", "$"),
                ("@ + 1", "$"),
                ("larger(0, @ - 2)", "MIN($, @ + 2)"),
                ("0", "$ - @"),
            ];
            let (a, b) = self.tape.pick(&ends);
            [first, end] = [a, b].map(|bound| bound.replace('@', &outer.text).replace('$', size));
        } else if self.tape.once_in(6) {
            end = format!("{size} {}", self.tape.pick(&["- 1", "/ 2"]));
        }
        let (mut text, mut counters, mut may_continue) = (i.clone(), Vec::new(), true);
        let head = match self.tape.below(20) {
            0..10 => format!("for (int {i} = {first}; {i} < {end}; {i}++)"),
            10 => format!("for (int {i} = {first}; {i} <= {end}; ++{i})"),
            11..14 => format!("for (int {i} = {end} - 1; {i} >= {first}; {i}--)"),
            14 => {
                format!("for (int {i} = {first}; {i} < {end}; {i} += {})", self.tape.pick(&[2, 3]))
            }
            15 => format!("for (int {i} = 0; {i} != {end}; {i} = {i} + 1)"),
            16 | 17 => {
                text = format!("(int){i}");
                let heads = [
                    format!("for (size_t {i} = {first}; {i} < {end}; {i}++)"),
                    format!("for (size_t {i} = {end}; {i}-- > 0;)"),
                ];
                heads[self.tape.below(2)].clone()
            }
            18 => {
                counters.push(Counter { text: format!("{i}r"), size });
                format!("for (int {i} = {first}, {i}r = {end}; {i} < {i}r; {i}++, {i}r--)")
            }
            _ => {
                may_continue = false;
                format!("int {i} = {first}; while ({i} < {end})")
            }
        };
        let outer = self.counters.len();
        self.counters.extend(counters.into_iter().chain([Counter { text, size }]));
        self.loops.push(may_continue);
        let mut lines = self.block(head);
        self.loops.pop();
        self.counters.truncate(outer);
        if !may_continue {
            lines.insert(lines.len() - 1, format!("  {i} += {};", self.tape.pick(&[1, 2])));
        }
        lines
    }
}
