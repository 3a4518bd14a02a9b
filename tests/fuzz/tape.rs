//! Random choices that are recorded, so that a failing case can be shrunk.
//!
//! Any tape gives a valid case, and smaller numbers give simpler ones. Shrinking
//! therefore edits the tape and generates again. Each part of a case has a track of its
//! own, so that an edit to one part leaves the others as they are.

use std::collections::BTreeMap;

/// By the name and number of their track.
pub type Choices = BTreeMap<(&'static str, usize), Vec<u32>>;

pub struct Tape {
    pub choices: Choices,
    track: (&'static str, usize),
    next: usize,
    /// The source of new choices. If it is `None`, choices beyond the recorded ones are 0.
    random: Option<fastrand::Rng>,
}

impl Tape {
    pub fn random(seed: u64) -> Self {
        Self { random: Some(fastrand::Rng::with_seed(seed)), ..Self::replay(&Choices::new()) }
    }

    pub fn replay(choices: &Choices) -> Self {
        Self { choices: choices.clone(), track: ("", 0), next: 0, random: None }
    }

    pub fn begin(&mut self, part: &'static str, number: usize) {
        (self.track, self.next) = ((part, number), 0);
    }

    /// A number below `count`.
    pub fn below(&mut self, count: usize) -> usize {
        let track = self.choices.entry(self.track).or_default();
        if self.next == track.len() {
            track.push(self.random.as_mut().map_or(0, |random| random.u32(..count as u32)));
        }
        self.next += 1;
        track[self.next - 1] as usize % count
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

const EDITS: [fn(&mut Vec<u32>, usize); 5] = [
    |track, at| track.truncate(at),
    |track, at| track[at] = 0,
    |track, at| track[at] /= 2,
    |track, at| track[at] += 1,
    |track, at| drop(track.drain(at..track.len().min(at + 4))),
];

/// Edits `choices` while `fails` holds and its size falls, for at most `attempts` tries.
pub fn shrink(
    mut choices: Choices,
    mut attempts: usize,
    fails: impl Fn(&Choices) -> Option<usize>,
) -> Choices {
    let (mut size, mut before) = (fails(&choices).unwrap_or(0), usize::MAX);
    while size < std::mem::replace(&mut before, size) {
        // Early choices decide the most, so the first choice of every track is edited before any
        // second one.
        let longest = choices.values().map(Vec::len).max().unwrap_or(0);
        let tracks: Vec<_> = choices.keys().copied().collect();
        for (at, track) in (0..longest).flat_map(|at| tracks.iter().map(move |track| (at, track))) {
            for edit in EDITS {
                let mut edited = choices.clone();
                edited
                    .get_mut(track)
                    .filter(|numbers| at < numbers.len())
                    .into_iter()
                    .for_each(|numbers| edit(numbers, at));
                if edited == choices || attempts == 0 {
                    continue;
                }
                attempts -= 1;
                if let Some(smaller) = fails(&edited).filter(|&new| new < size) {
                    (choices, size) = (edited, smaller);
                }
            }
        }
    }
    choices
}
