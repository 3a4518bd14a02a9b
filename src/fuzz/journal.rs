//! The outcomes of a set's cases so far. A set can take hours, and with this it goes on where it
//! was interrupted. Only `make soak` keeps one, in the folder that `TCPA_JOURNALS` names.

use serde::Serialize;
use serde::de::DeserializeOwned;
use std::collections::BTreeMap;
use std::fs::File;
use std::io::Write;
use std::path::Path;
use std::sync::Mutex;

pub struct Journal<T> {
    known: Mutex<BTreeMap<u64, T>>,
    file: Option<Mutex<File>>,
}

impl<T: Serialize + DeserializeOwned> Journal<T> {
    pub fn of(set: &str) -> Self {
        match std::env::var_os("TCPA_JOURNALS") {
            Some(folder) => Self::at(&Path::new(&folder).join(format!("{set}.journal"))),
            None => Self { known: Mutex::default(), file: None },
        }
    }

    /// It has a line for each case. One that was cut short is passed over.
    fn at(path: &Path) -> Self {
        let file = File::options().create(true).append(true).open(path).unwrap();
        let text = std::fs::read_to_string(path).unwrap();
        let known = text.lines().filter_map(|line| serde_json::from_str::<(u64, T)>(line).ok());
        Self { known: Mutex::new(known.collect()), file: Some(Mutex::new(file)) }
    }

    /// Runs a case unless it has passed before. A failure is not kept.
    pub fn outcome<E>(&self, seed: u64, run: impl FnOnce() -> Result<T, E>) -> Result<T, E> {
        if let Some(known) = self.known.lock().unwrap().remove(&seed) {
            return Ok(known);
        }
        let outcome = run()?;
        if let Some(file) = &self.file {
            let line = format!("\n{}", serde_json::to_string(&(seed, &outcome)).unwrap());
            file.lock().unwrap().write_all(line.as_bytes()).unwrap();
        }
        Ok(outcome)
    }
}

#[test]
fn only_cases_that_have_passed_are_spared() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("set.journal");
    let first = Journal::at(&path);
    for (seed, outcome) in [(1, Ok(10)), (2, Err(())), (3, Ok(30))] {
        assert_eq!(first.outcome(seed, || outcome), outcome);
    }
    let text = std::fs::read_to_string(&path).unwrap();
    std::fs::write(&path, &text[..text.len() - 2]).unwrap();

    let second = Journal::at(&path);
    assert_eq!(
        [1, 2, 3].map(|seed| second.outcome(seed, || Ok::<_, ()>(0))),
        [Ok(10), Ok(0), Ok(0)]
    );
    assert_eq!(Journal::at(&path).outcome(3, || Err(())), Ok(0));
}
