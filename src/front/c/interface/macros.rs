//! Finds the macros that a kernel depends on, and what they expand to.
//!
//! The mapping has their values built in. So the offloaded file turns each into a string, and
//! compares that at compile time with the string that it gave here.

use crate::base::error::{Result, join};
use crate::front::c::lexer::{is_word, lexemes};
use crate::front::c::places::Places;
use crate::front::c::tree::TranslationUnit;
use crate::front::c::{Options, compiler, read};
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// Defines `TCPA_TEXT(x)`, which is the expansion of `x` as a string.
pub const DEFINE_TEXT: &str =
    "#define TCPA_QUOTE(...) #__VA_ARGS__\n#define TCPA_TEXT(...) TCPA_QUOTE(__VA_ARGS__)\n";

/// A macro with one of these in its expansion cannot be checked: it expands to different text each
/// time, or is valid only where it is used.
const UNSTEADY: [&str; 8] = [
    "__LINE__",
    "__FILE__",
    "__COUNTER__",
    "__DATE__",
    "__TIME__",
    "__TIMESTAMP__",
    "__VA_ARGS__",
    "_Pragma",
];

#[derive(Default)]
pub struct MacroChecks {
    /// The checks to make where the kernel's body begins.
    pub in_kernel: Vec<MacroCheck>,
    /// The checks to make at the start of the file. They are for macros that are undefined inside
    /// the kernel, but are defined somewhere else.
    pub at_start: Vec<MacroCheck>,
}

pub struct MacroCheck {
    /// Such as `GAIN` or `MAX(tcpa_0,tcpa_1)`.
    pub usage: String,
    /// The expected expansion, as a string literal. It is `None` for a macro of the compiler or the
    /// C library, which only has to be defined: `__STDC_VERSION__` may change with the flags.
    pub expansion: Option<String>,
}

/// `body` is the offset behind the brace that opens the kernel's body, in the file at `path`.
pub fn checks(
    unit: &TranslationUnit,
    path: &Path,
    options: &Options,
    body: usize,
) -> Result<MacroChecks> {
    let (places, mut checks) = (&unit.places, MacroChecks::default());
    let (tested, written) = words_of_kernel(unit);
    // Check the user's macros by their expansions, and also each undefined name that an `#if`
    // tests.
    let mut usages = Vec::new();
    for name in with_inner_macros(places, tested.iter().chain(&written).copied()) {
        match places.macros.get(name) {
            Some(known) if places.files[known.file].is_system => {
                if tested.contains(name) && known.parameters.is_none() && known.body != name {
                    checks.in_kernel.push(MacroCheck { usage: name.into(), expansion: None });
                }
            }
            None if !tested.contains(name) || name.starts_with("__has_") => {}
            _ => usages.extend(usage(places, name).map(|usage| (name, usage))),
        }
    }
    let texts = expansions(unit, path, options, body, usages.iter().map(|pair| &pair.1))?;
    let (at_start, in_kernel) = texts.split_at(texts.len() / 2);
    for (((name, usage), at_start), in_kernel) in usages.iter().zip(at_start).zip(in_kernel) {
        let check =
            |text: &String| MacroCheck { usage: usage.clone(), expansion: Some(text.clone()) };
        checks.in_kernel.push(check(in_kernel));
        if places.macros.contains_key(*name) && in_kernel.trim_matches('"') == usage {
            checks.at_start.push(check(at_start));
        }
    }
    Ok(checks)
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    lexemes(text).map(|span| &text[span])
}

/// The words of the `#if`s that decide what the kernel's text is, and the words of that text.
fn words_of_kernel(unit: &TranslationUnit) -> (BTreeSet<&str>, BTreeSet<&str>) {
    let places = &unit.places;
    // Collect the lines of each file that the kernel is made from.
    let mut lines = BTreeMap::<usize, BTreeSet<usize>>::new();
    for item in &unit.sources {
        for pair in places.tokens[item.first..=item.last].windows(2) {
            let (first, next) = (&pair[0], &pair[1]);
            let last_line = if next.file == first.file { next.line } else { first.line };
            let in_file = lines.entry(first.file).or_default();
            in_file.extend(first.line..=last_line.min(first.line + MAX_LINES_BETWEEN_TOKENS));
        }
    }
    // Add the `#include` lines that lead to them. A header has a higher number than the file that
    // includes it, so one pass from the end finds all.
    for file in (0..places.files.len()).rev() {
        if let Some((includer, line)) =
            places.files[file].included_at.filter(|_| lines.contains_key(&file))
        {
            lines.entry(includer).or_default().insert(line);
        }
    }
    let (mut tested, mut written) = (BTreeSet::new(), BTreeSet::new());
    for (file, wanted) in lines.into_iter().filter(|(file, _)| !places.files[*file].is_system) {
        // The words of each `#if` that is open, with those of its `#elif`s so far.
        let (mut open, mut continues_condition) = (Vec::<Vec<&str>>::new(), false);
        for (number, line) in (1..).zip(places.file(file).contents.lines()) {
            let all: Vec<_> = words(line).collect();
            let condition = match all[..] {
                _ if continues_condition => Some(&all[..]),
                ["#", "if" | "ifdef" | "ifndef", ..] => {
                    open.push(Vec::new());
                    Some(&all[2..])
                }
                ["#", "elif" | "elifdef" | "elifndef", ..] => Some(&all[2..]),
                ["#", "endif", ..] => open.pop().and(None),
                _ => None,
            };
            continues_condition = condition.is_some() && line.trim_end().ends_with('\\');
            if let Some((condition, innermost)) = condition.zip(open.last_mut()) {
                innermost
                    .extend(condition.iter().filter(|word| is_word(word) && **word != "defined"));
            }
            if wanted.contains(&number) {
                tested.extend(open.iter().flatten());
                written.extend(all);
            }
        }
    }
    (tested, written)
}

/// Bounds the lines that are collected between two tokens, since `#line` can put them any distance
/// apart.
const MAX_LINES_BETWEEN_TOKENS: usize = 100_000;

/// The words in `first`, and all words that the user's macros among them expand to, directly or
/// through other macros.
fn with_inner_macros<'a>(
    places: &'a Places,
    first: impl Iterator<Item = &'a str>,
) -> BTreeSet<&'a str> {
    let (mut all, mut pending) = (BTreeSet::new(), Vec::from_iter(first));
    while let Some(word) = pending.pop() {
        let definition =
            places.macros.get(word).filter(|known| !places.files[known.file].is_system);
        if all.insert(word) {
            pending.extend(definition.into_iter().flat_map(|known| words(&known.body)));
        }
    }
    all
}

/// A use of the macro whose expansion shows all of its definition, if there is one.
fn usage(places: &Places, name: &str) -> Option<String> {
    let inner = with_inner_macros(places, [name].into_iter());
    let bodies =
        || inner.iter().filter_map(|word| places.macros.get(*word)).map(|known| &known.body);
    let is_unbalanced = |body: &String| body.matches('(').count() != body.matches(')').count();
    if UNSTEADY.iter().any(|word| inner.contains(word)) || bodies().any(is_unbalanced) {
        return None;
    }
    let Some(count) = places.macros.get(name).and_then(|known| known.parameters) else {
        return Some(name.into());
    };
    // Only an empty argument can be pasted to any token.
    let pastes = bodies().any(|body| body.contains("##"));
    let argument = |number| if pastes { String::new() } else { format!("tcpa_{number}") };
    Some(format!("{name}({})", join((0..count).map(argument), ",")))
}

/// Asks the preprocessor for the text of each usage at the start of the file, and then at `body`.
fn expansions<'a>(
    unit: &TranslationUnit,
    path: &Path,
    options: &Options,
    body: usize,
    usages: impl Iterator<Item = &'a String>,
) -> Result<Vec<String>> {
    const MARK: &str = "tcpa_expansion";
    let questions = join(usages.map(|usage| format!("\n{MARK} TCPA_TEXT({usage})\n")), "");
    if questions.is_empty() {
        return Ok(Vec::new());
    }
    let source = unit.places.file(0);
    let (before, after) = source.contents.split_at(body);
    let folder = tempfile::tempdir().map_err(compiler::no_temporary_file)?;
    let copy = folder.path().join("tcpa_macros.c");
    let text = [DEFINE_TEXT, &questions, before, &questions, after].concat();
    std::fs::write(&copy, text).map_err(compiler::no_temporary_file)?;

    // The copy must find the headers that lie beside the file.
    let beside = Path::new(".").join(path.parent().unwrap_or(path));
    let flags = [vec!["-iquote".into(), beside.into()], options.flags()].concat();
    let places = read::tokenize(compiler::preprocess(&copy, source, &flags)?, source);
    let marks = (0..places.tokens.len()).filter(|&token| places.spelling(token) == MARK);
    Ok(marks.map(|token| places.spelling(token + 1).into()).collect())
}
