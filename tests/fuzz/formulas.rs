//! Random loops of the kinds that the mapper rewrites: repeated and short reductions, long
//! integer recurrences, constant factors, copies, stencils over time, and more reads than a PE has registers.

use super::programs::RandomProgram;
use super::tape::Tape;

/// Every index stays below this.
const SIDE: &str = "N + M + 8";

pub fn generate(tape: &mut Tape) -> RandomProgram {
    tape.begin("formula", 0);
    let shape = tape.below(5);
    let is_float = shape != 0 && tape.once_in(3);
    let mut formula =
        Formula { tape, is_float, scope: Vec::new(), variables: Vec::new(), reductions: 0 };
    let (role, body) = match shape {
        0 => ("out", formula.long_recurrence()),
        1 => ("out", formula.wide_nest()),
        2 => ("out", formula.stencil()),
        3 => ("inout", formula.stencil_over_time()),
        _ if formula.tape.once_in(3) => ("inout", formula.in_place()),
        _ => ("out", formula.nest()),
    };
    let element = if is_float { "f32" } else { "i32" };
    let text = format!(
        "loop formula(N, M) {{\n  in A: {element}[{SIDE}, {SIDE}];\n  in X: {element}[{SIDE}];\n  \
         in c: {element};\n  {role} Y: {element}[{SIDE}, {SIDE}];\n  out U: {element}[{SIDE}];\n  \
         out V: {element}[{SIDE}];\n{body}\n}}\n"
    );
    let most = match shape {
        0 => tape.pick(&[200, 70, 3]),
        3 => tape.pick(&[40, 7]),
        _ => 7,
    };
    let parameters = vec![("N".into(), tape.between(1, most)), ("M".into(), tape.between(1, 7))];
    RandomProgram { text, parameters }
}

struct Formula<'a> {
    tape: &'a mut Tape,
    is_float: bool,
    /// The iterators that an expression may use, and the variables that it may read.
    scope: Vec<String>,
    variables: Vec<String>,
    /// How many there are so far.
    reductions: usize,
}

impl Formula<'_> {
    fn long_recurrence(&mut self) -> String {
        if self.tape.once_in(2) {
            self.scope = vec!["i".into()];
            let [a, b] = [(); 2].map(|()| {
                let range = self.tape.pick(&["0 <= @ < N", "2 <= @ <= N + 1", "0 <= @ < N + M"]);
                self.reduction(range, 1)
            });
            let value = self.tape.pick(&[a.clone(), format!("c + {a}"), format!("{a} - {b}")]);
            return format!(
                "for 0 <= i < {} {{ U[i] = {value}; }}",
                self.tape.pick(&["1", "2", "M"])
            );
        }
        self.scope = vec!["k".into()];
        let [first, term] = [(); 2].map(|()| self.expression(1, false));
        let step = self.tape.pick(&[
            "s[k-1] + @",
            "max(@, s[k-1])",
            "s[k-1] * @",
            "s[k-1] ^ @",
            "@ - s[k-1]",
        ]);
        let other = self.tape.pick(&["", "V[k] = X[k] + 1;", "V[k] = s[k];"]);
        format!(
            "for 0 <= k < N {{\n  s[k] = {first} if k == 0;\n  s[k] = {} if k > 0;\n  \
             U[0] = s[k] ^ c if k == N - 1; {other}\n}}",
            step.replace('@', &term)
        )
    }

    fn wide_nest(&mut self) -> String {
        self.scope = ["i", "j", "N - i", "M - j", "i + j", "0"].map(String::from).into();
        let [a, b, c] = [0, 1, 2].map(|_| {
            let count = self.tape.between(3, 9);
            let reads: Vec<_> = (0..count).map(|_| self.element("A", 2)).collect();
            reads.join(self.tape.pick(&[" + ", " - "]))
        });
        let (role, back) = (self.tape.pick(&["U[i]", "V[i]"]), self.tape.pick(&["i-1,j", "i,j"]));
        format!(
            "for 0 <= i < N, 0 <= j < M {{\n  a[i,j] = {a};\n  s[i,j] = a[i,j] if j == 0;\n  \
             s[i,j] = s[i,j-1] + ({b}) if j > 0;\n  {role} = s[i,j] if j == M - 1;\n  \
             Y[i,j] = a[{back}] * s[i,j] + {c} if i > 0;\n}}"
        )
    }

    fn stencil(&mut self) -> String {
        self.scope = vec!["i".into(), "j".into()];
        let count = self.tape.between(2, 5);
        let terms: Vec<_> = (0..count).map(|_| self.scaled("A", 2)).collect();
        let (before, after) = (self.scaled("X", 1).replace('j', "i"), self.constant());
        format!(
            "for 0 <= i < N, 0 <= j < M {{\n  t[i,j] = {};\n  copy[i,j] = t[i,j];\n  \
             s[i,j] = c * {before} + copy[i,j] if j == 0;\n  old[i,j] = s[i,j-1] if j > 0;\n  \
             s[i,j] = old[i,j] + copy[i,j] if j > 0;\n  \
             U[i] = (s[i,j] * c + {after}) * s[i,j] if j == M - 1;\n}}",
            terms.join(" + ")
        )
    }

    fn stencil_over_time(&mut self) -> String {
        let [left, right] = [(); 2].map(|()| self.tape.between(1, 2));
        self.scope = vec!["i".into(), "t".into()];
        let (source, factor) = (self.expression(1, false), self.constant());
        let sweep = self.tape.pick(&["t-1", "t"]);
        let result = self.tape.pick(&["Y[t,i] = a[t,i]", "Y[0,i] = a[t,i] if t == M - 1"]);
        format!(
            "for 0 <= t < M, 0 <= i < N {{\n  \
             a[t,i] = Y[0,i] if t == 0 || i < {left} || i >= N - {right};\n  \
             a[t,i] = a[{sweep},i-{left}] * {factor} - a[t-1,i+{right}] + {source} \
             if t > 0 && {left} <= i < N - {right};\n  {result};\n}}"
        )
    }

    fn in_place(&mut self) -> String {
        let nest = self.nest().replace("A[", "Y[");
        match self.tape.once_in(2) {
            true => format!("repeat 0 <= t < 2 {{ {} }}", nest.replace("X[", "X[t + ")),
            false => nest,
        }
    }

    fn nest(&mut self) -> String {
        let columns = self.tape.pick(&["0 <= j < M", "0 <= j <= i"]);
        let mut lines = vec![format!("for 0 <= i < N, {columns} {{")];
        self.scope = vec!["i".into(), "j".into()];
        for number in 0..self.tape.below(3) {
            lines.push(format!("  v{number}[i,j] = {};", self.expression(2, true)));
            self.variables.push(format!("v{number}[i,j]"));
        }
        lines.push(format!("  Y[i,j] = {};", self.expression(2, true)));
        for (target, condition) in [("U[i]", "j == 0"), ("V[j]", "i == N - 1")] {
            if self.tape.once_in(3) {
                lines.push(format!("  {target} = {} if {condition};", self.expression(2, true)));
            }
        }
        lines.push("}".into());
        lines.join("\n")
    }

    fn expression(&mut self, depth: usize, may_reduce: bool) -> String {
        match self.tape.below(if depth == 0 { 3 } else { 8 }) {
            0 => self.element("X", 1),
            1 if !self.variables.is_empty() => self.tape.pick(&self.variables),
            1 | 2 => self.element("A", 2),
            3 if !self.is_float => self.tape.pick(&self.scope),
            4 => {
                let x = self.tape.pick(&self.scope);
                format!("({x} > 0 ? X[{x} - 1] : {})", self.expression(depth - 1, may_reduce))
            }
            5.. if may_reduce && !self.tape.once_in(4) => {
                let ranges = ["0 <= @ < M", "0 <= @ < 3", "0 <= @ < i", "j <= @ < j + 2"];
                let range = self.tape.pick(&ranges);
                self.reduction(range, depth - 1)
            }
            _ => {
                let [a, b] = [(); 2].map(|()| self.expression(depth - 1, may_reduce));
                format!("({a} {} {b})", self.tape.pick(&["+", "*", "-"]))
            }
        }
    }

    /// `@` stands for its iterator. Its body may use only some of those around it.
    fn reduction(&mut self, range: &str, depth: usize) -> String {
        let (outer, name) = (self.scope.clone(), format!("k{}", self.reductions));
        self.reductions += 1;
        self.scope.retain(|_| self.tape.once_in(2));
        self.scope.push(name.clone());
        let body = self.expression(depth, outer.contains(&"j".into()));
        self.scope = outer;
        let operator = self.tape.pick(&["sum", "max", "min", "prod"]);
        format!("{operator}[{}]({body})", range.replace('@', &name))
    }

    fn element(&mut self, array: &str, rank: usize) -> String {
        let index = |_| format!("{} + {}", self.tape.pick(&self.scope), self.tape.below(4));
        format!("{array}[{}]", Vec::from_iter((0..rank).map(index)).join(", "))
    }

    fn scaled(&mut self, array: &str, rank: usize) -> String {
        format!("{} * {}", self.constant(), self.element(array, rank))
    }

    fn constant(&mut self) -> String {
        format!("{}{}", self.tape.between(2, 9), if self.is_float { ".0" } else { "" })
    }
}
