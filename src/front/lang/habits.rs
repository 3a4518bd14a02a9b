//! Hints for text that has the spelling of another language, such as `for i in range(N)`. They are
//! looked for only where parsing has failed, so they reserve no words.

use super::Span;
use crate::base::error::join;

const RANGE: &str = "write a range as `0 <= i < N`, and several with commas between them";
const DECLARATION: &str = "declare an array as `in A: f32[N, M];`, with `in`, `out`, `inout` or \
                           `tmp`, and with a type such as `i32`, `u8` or `f32`";
const CHOICE: &str = "choose between values with `c ? a : b`, or put conditions after \
                      equations: `Y[i] = a if i > 0; Y[i] = b if i <= 0;`";
const CAST: &str = "write a cast as `f32(x)`, `i32(x)` or `u32(x)`";
const TYPES_ELSEWHERE: [&str; 15] = [
    "int", "unsigned", "long", "short", "char", "float", "double", "size_t", "int32_t", "uint32_t",
    "int32", "float32", "i32", "u32", "f32",
];
const BINDINGS: [&str; 5] = ["let", "var", "const", "auto", "val"];

/// The tokens of a file, and the one that the parser could not take.
pub struct Failure<'a> {
    source: &'a str,
    spans: Vec<Span>,
    words: Vec<&'a str>,
    at: usize,
}

impl<'a> Failure<'a> {
    pub fn new(source: &'a str, spans: Vec<Span>, at: usize) -> Self {
        let words = spans.iter().map(|span| &source[span.clone()]).collect();
        Self { source, spans, words, at }
    }

    /// The right spelling, if the wrong one is known.
    pub fn hint(&self) -> Option<String> {
        self.in_range().or_else(|| self.in_statement()).or_else(|| self.in_expression())
    }

    /// The source of the tokens from `start` up to `end`.
    fn text(&self, start: usize, end: usize) -> &'a str {
        match start < end {
            true => &self.source[self.spans[start].start..self.spans[end - 1].end],
            false => "",
        }
    }

    /// The position of the first token from `start` on that is one of `stops` and outside brackets.
    /// The search also ends at a `;`, at a brace, and at the bracket that closes around `start`.
    fn find(&self, start: usize, stops: &[&str]) -> usize {
        let mut depth = 0;
        for (at, &word) in self.words.iter().enumerate().skip(start) {
            match word {
                ";" | "{" | "}" => return at,
                ")" | "]" if depth == 0 => return at,
                _ if depth == 0 && stops.contains(&word) => return at,
                "(" | "[" => depth += 1,
                ")" | "]" => depth -= 1,
                _ => {}
            }
        }
        self.words.len() - 1
    }

    /// The bracket that is still open at `end`.
    fn opening(&self, end: usize, [open, close]: [&str; 2]) -> Option<usize> {
        let mut depth = 0;
        (0..end).rfind(|&at| {
            depth += i32::from(self.words[at] == close) - i32::from(self.words[at] == open);
            depth < 0
        })
    }

    /// The position of the first token of the statement that contains the token `at`.
    fn statement_at(&self, at: usize) -> usize {
        let end_of_last = self.words[..at].iter().rposition(|word| [";", "{", "}"].contains(word));
        end_of_last.map_or(0, |end| end + 1)
    }

    fn in_range(&self) -> Option<String> {
        let start = self.statement_at(self.at);
        if let ([.., name], ["in", ..]) = self.words[start..].split_at(self.at - start)
            && let Some(range) = self.values_after_in(name)
        {
            return Some(format!("write the range as `{range}`"));
        }
        let keyword @ ("for" | "repeat") = self.words[start] else { return None };
        if self.at == start || self.is_inside_nest(start) {
            return None;
        }
        if let Some(range) = self.counting(start + 1) {
            return Some(format!("write `{keyword} {range} {{ ... }}`"));
        }
        match self.words[self.at] {
            ":" | "do" => Some(format!("put the body of `{keyword}` between `{{` and `}}`")),
            "in" | "=" | ".." => Some(RANGE.into()),
            "," if self.words[start + 1] == "(" => Some("leave out the parentheses".into()),
            _ if self.words[self.find(start + 2, &[])] == ";" && self.words[start + 1] == "(" => {
                Some(format!("{RANGE}; a step goes into the index, as in `X[2*i]`"))
            }
            _ => None,
        }
    }

    /// For `i in 0..N`, `i in 0..=N`, `i in range(N)` and `i in range(1, N)`.
    fn values_after_in(&self, name: &str) -> Option<String> {
        let (low, relation, high) = if self.words[self.at + 1..].starts_with(&["range", "("]) {
            let (start, end) = (self.at + 3, self.find(self.at + 3, &[","]));
            if self.words[end] == "," {
                let last = self.find(end + 1, &[","]);
                let high = Some(self.text(end + 1, last)).filter(|_| self.words[last] == ")")?;
                (self.text(start, end), "<", high)
            } else {
                ("0", "<", self.text(start, end))
            }
        } else {
            let dots =
                Some(self.find(self.at + 1, &[".."])).filter(|&at| self.words[at] == "..")?;
            let is_closed = self.words[dots + 1] == "=";
            let high = dots + 1 + usize::from(is_closed);
            let high = self.text(high, self.find(high, &[",", ":"]));
            (self.text(self.at + 1, dots), if is_closed { "<=" } else { "<" }, high)
        };
        Some(format!("{low} <= {name} {relation} {high}"))
    }

    /// For C's `(int i = 0; i < N; i++)`, with a step of 1.
    fn counting(&self, start: usize) -> Option<String> {
        let equals = self.find(start + 1, &["="]);
        if (self.words[start], self.words[equals]) != ("(", "=") {
            return None;
        }
        let (name, first_end) = (self.words[equals - 1], self.find(equals + 1, &[]));
        let [";", tested, relation @ ("<" | "<="), ..] = self.words[first_end..] else {
            return None;
        };
        let test_end = self.find(first_end + 3, &[]);
        let step = self.words.get(test_end + 1..self.find(test_end + 1, &[]))?.concat();
        let is_one = ["++", "+=1"].contains(&step.replacen(name, "", 1).as_str());
        let (low, high) = (self.text(equals + 1, first_end), self.text(first_end + 3, test_end));
        (tested == name && is_one).then(|| format!("{low} <= {name} {relation} {high}"))
    }

    /// The `for` whose braces are around `at`, and its `{`.
    fn nest_around(&self, at: usize) -> Option<(usize, usize)> {
        let brace = self.opening(at, ["{", "}"])?;
        Some((self.statement_at(brace), brace)).filter(|&(start, _)| self.words[start] == "for")
    }

    fn is_inside_nest(&self, at: usize) -> bool {
        self.nest_around(at).is_some()
    }

    fn in_statement(&self) -> Option<String> {
        let start = self.statement_at(self.at);
        let (before, rest) = self.words[start..].split_at(self.at - start);
        let target = self.text(start, self.at);
        Some(match (before, rest) {
            ([], ["for", ..]) => {
                let (outer, brace) = self.nest_around(start)?;
                let inner = self.text(start + 1, self.find(start + 1, &[]));
                format!(
                    "one `for` has all the ranges: `{}, {inner} {{`; or add up with \
                     `sum[{inner}](...)`, or make the outer `for` a `repeat`",
                    self.text(outer, brace)
                )
            }
            (["repeat"], _) if self.is_inside_nest(start) => {
                "`repeat` goes around `for`, not inside it".into()
            }
            (["while" | "do"], _) => {
                "the number of rounds must be affine: write `repeat 0 <= t < T { ... }`".into()
            }
            ([], ["if", ..]) | (["else" | "elif" | "switch" | "match"], _) => CHOICE.into(),
            (["return"], _) => "declare the result with `out`, and give it an equation".into(),
            ([word], _) if BINDINGS.contains(word) || TYPES_ELSEWHERE.contains(word) => format!(
                "inside `for`, a variable needs no declaration: `v[i] = ...;`. Else {DECLARATION}"
            ),
            (["input" | "output" | "temp"], _) => DECLARATION.into(),
            (["in" | "out" | "inout" | "tmp", _] | ["in" | "out" | "inout" | "tmp", _, ":"], _) => {
                DECLARATION.into()
            }
            (["loop", _, "(", ..], [word, ..])
                if *word == ":" || word.starts_with(char::is_alphabetic) =>
            {
                "parameters are integers and have no type: `loop NAME(N, M) {`; arrays are \
                 declared after the `{`"
                    .into()
            }
            _ if before.is_empty() || before.contains(&"=") => return None,
            (_, [":", "=", ..]) => "write `=`".into(),
            (
                _,
                [operator @ ("+" | "-" | "*" | "/" | "%" | "&" | "|" | "^" | "<<" | ">>"), "=", ..],
            )
            | (_, [operator @ "+", "+", ..] | [operator @ "-", "-", ..]) => format!(
                "a nest writes an element once: fold with `{target} = {}[0 <= k < K](...)`, or \
                 update an `inout` array with `{target} = {target} {operator} ...`",
                if *operator == "*" { "prod" } else { "sum" }
            ),
            _ => return None,
        })
    }

    fn in_expression(&self) -> Option<String> {
        let start = self.statement_at(self.at);
        let (before, rest) = self.words[start..].split_at(self.at - start);
        Some(match (before, rest) {
            ([.., "]"], ["[", ..]) => self.one_pair_of_brackets()?,
            ([.., name, "("], _) if self.is_declared(name) => self.square_brackets(self.at - 1),
            ([name], ["(", ..]) if self.is_declared(name) => self.square_brackets(self.at),
            ([.., "sum" | "prod", "("], _) | ([_, ..], ["for", ..]) if self.is_in_call() => {
                "write a reduction as `sum[0 <= k < K](X[k])`".into()
            }
            ([.., "float" | "double" | "float32", "("], _) => "write `f32(x)`".into(),
            ([.., "int" | "int32", "("], _) => "write `i32(x)`".into(),
            ([.., name @ ("fabs" | "fabsf" | "fmin" | "fminf" | "fmax" | "fmaxf"), "("], _) => {
                format!("write `{}`, which takes every type", &name[1..4])
            }
            ([.., name @ ("sqrtf" | "expf"), "("], _) => {
                format!("write `{}`", name.trim_end_matches('f'))
            }
            ([.., "(", cast, ")"], _) if TYPES_ELSEWHERE.contains(cast) => CAST.into(),
            (_, ["as", ..]) => CAST.into(),
            ([.., "*"], ["*", ..]) | ([.., "pow" | "powf", "("], _) => {
                "there is no power: write `x * x`, or `prod[0 <= k < K](x)`".into()
            }
            (_, ["and", ..]) => "write `&&`".into(),
            (_, ["or", ..]) => "write `||`".into(),
            ([.., "not"], _) => "write `!(...)`".into(),
            (_, ["mod", ..]) => "write `%`".into(),
            (_, ["else", ..]) => CHOICE.into(),
            ([.., "="], ["if", ..]) => CHOICE.into(),
            (_, ["=", ..]) if before.contains(&"if") => "compare with `==`".into(),
            (_, [":" | "..", ..]) if self.opening(self.at, ["[", "]"]).is_some() => {
                "there are no slices: index with an iterator of `for`, or of a reduction such as \
                 `sum[0 <= k < K](X[k])`"
                    .into()
            }
            _ => return None,
        })
    }

    fn is_declared(&self, name: &str) -> bool {
        let declares = |three: &[&str]| matches!(three, ["in" | "out" | "inout" | "tmp", declared, ":"] if *declared == name);
        self.words[..self.at].windows(3).any(declares)
    }

    fn is_in_call(&self) -> bool {
        self.opening(self.at, ["(", ")"]).is_some()
    }

    /// For `X(i, j)`.
    fn square_brackets(&self, open: usize) -> String {
        let index = self.text(open + 1, self.find(open + 1, &[]));
        format!("write `{}[{index}]`", self.words[open - 1])
    }

    /// For `X[i][j]`.
    fn one_pair_of_brackets(&self) -> Option<String> {
        let mut open = self.opening(self.at - 1, ["[", "]"])?;
        let (name, mut indices) = (self.words[open - 1], Vec::new());
        while self.words.get(open) == Some(&"[") {
            let close = self.find(open + 1, &[]);
            indices.push(self.text(open + 1, close));
            open = close + 1;
        }
        Some(format!("write `{name}[{}]`", join(indices, ",")))
    }
}
