//! What a table may leave open, and how `--table` answers it.

use crate::base::error::{Error, Result, join};

#[derive(Clone, Copy, PartialEq)]
pub enum Question {
    DecimalComma,
    Header,
    Index,
    Totals,
    TotalsColumn,
    SkipBlank,
}

/// Per question, the words for no and for yes.
const WORDS: [[&str; 2]; 6] = [
    ["decimal-point", "decimal-comma"],
    ["no-header", "header"],
    ["no-index", "index"],
    ["no-totals", "totals"],
    ["no-totals-column", "totals-column"],
    ["no-skip-blank", "skip-blank"],
];

/// The answers for one input's table.
#[derive(Clone)]
pub struct Answers {
    input: String,
    given: [Option<bool>; WORDS.len()],
}

impl Answers {
    pub fn parse<'a>(input: &str, words: impl IntoIterator<Item = &'a str>) -> Result<Self> {
        let (mut given, known) = ([None; WORDS.len()], WORDS.as_flattened());
        for word in words {
            let Some(position) = known.iter().position(|&known| known == word) else {
                return Err(Error::bad_input(format!("--table has no word `{word}`"))
                    .remedy(format!("its words are {}", join(known, ", ")))
                    .suggest(word, known));
            };
            let (question, answer) = (position / 2, position % 2 == 1);
            if given[question].replace(answer) == Some(!answer) {
                let message = format!("{input} is given both {}", WORDS[question].join(" and "));
                return Err(Error::bad_input(message).remedy("leave one out"));
            }
        }
        Ok(Self { input: input.into(), given })
    }

    pub fn get(&self, question: Question) -> Option<bool> {
        self.given[question as usize]
    }

    pub fn set(&mut self, question: Question, answer: bool) {
        self.given[question as usize] = Some(answer);
    }

    /// The option that gives this answer, such as `--table X=no-index`.
    pub fn option(&self, question: Question, answer: bool) -> String {
        format!("--table {}={}", self.input, WORDS[question as usize][usize::from(answer)])
    }
}
