//! Random choices that are recorded, so that a failing case can be shrunk.
//!
//! Any tape gives a valid case, and smaller numbers give simpler ones. Shrinking
//! therefore edits the tape and generates again.

pub struct Tape {
    pub choices: Vec<u32>,
    next: usize,
    /// Without it, choices beyond the recorded ones are 0.
    random: Option<fastrand::Rng>,
}

impl Tape {
    pub fn random(seed: u64) -> Self {
        Self { choices: Vec::new(), next: 0, random: Some(fastrand::Rng::with_seed(seed)) }
    }

    pub fn replay(choices: &[u32]) -> Self {
        Self { choices: choices.into(), next: 0, random: None }
    }

    /// A number below `count`.
    pub fn below(&mut self, count: usize) -> usize {
        if self.next == self.choices.len() {
            self.choices.push(self.random.as_mut().map_or(0, |random| random.u32(..count as u32)));
        }
        self.next += 1;
        self.choices[self.next - 1] as usize % count
    }

    pub fn between(&mut self, least: i64, most: i64) -> i64 {
        least + self.below((most - least + 1) as usize) as i64
    }

    /// True once in `times`.
    pub fn once_in(&mut self, times: usize) -> bool {
        self.below(times) == times - 1
    }

    pub fn pick<T: Clone>(&mut self, options: &[T]) -> T {
        options[self.below(options.len())].clone()
    }

    pub fn shuffled(&mut self, count: usize) -> Vec<usize> {
        let mut rest: Vec<usize> = (0..count).collect();
        (0..count).map(|_| rest.remove(self.below(rest.len()))).collect()
    }
}

/// Edits `choices` while `fails` holds and its size falls, for at most `attempts` tries.
pub fn shrink(
    mut choices: Vec<u32>,
    mut attempts: usize,
    fails: impl Fn(&[u32]) -> Option<usize>,
) -> Vec<u32> {
    let mut size = fails(&choices).unwrap_or(0);
    loop {
        let before = choices.clone();
        for length in [32, 8, 3, 1] {
            for start in (0..choices.len()).step_by(length) {
                for edit in [|_| None, |_| Some(0), |choice: u32| Some(choice / 2)] {
                    let edited = choices.iter().enumerate().filter_map(|(at, &choice)| {
                        if (start..start + length).contains(&at) {
                            edit(choice)
                        } else {
                            Some(choice)
                        }
                    });
                    let edited: Vec<u32> = edited.collect();
                    if edited == choices || attempts == 0 {
                        continue;
                    }
                    attempts -= 1;
                    if let Some(smaller) = fails(&edited).filter(|&new| new <= size) {
                        (choices, size) = (edited, smaller);
                    }
                }
            }
        }
        if choices == before {
            return choices;
        }
    }
}
