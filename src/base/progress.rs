//! Progress on standard error, for work that may take a while.
//!
//! Work holds a [`Task`] for as long as it runs. Nothing is shown for a task's first two
//! seconds. After that a terminal gets a spinner or a bar, and anything else gets a line
//! now and then that begins with `progress:`. Of nested tasks, the innermost one that has
//! lasted so long is shown.
//!
//! Only the command line calls [`enable`], so the library and the unit tests print nothing.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// How long a task runs before it is shown.
const QUIET: Duration = Duration::from_secs(2);

/// The running tasks and the screen that shows them. It is `None` until [`enable`] is called.
static TASK_LIST: Mutex<Option<TaskList>> = Mutex::new(None);

/// Work under way. It ends when this is dropped.
#[must_use = "the task ends when this is dropped"]
pub struct Task(Option<Arc<TaskState>>);

struct TaskState {
    name: String,
    start: Instant,
    quiet: Duration,
    total: Option<u64>,
    done: AtomicU64,
}

impl Task {
    /// Work of unknown length. `name` reads like "Mapping gemm".
    pub fn new(name: impl Into<String>) -> Self {
        Self::start(name.into(), None, QUIET)
    }

    /// Work of `total` steps, which [`Task::advance`] counts.
    pub fn with_total(name: impl Into<String>, total: u64) -> Self {
        Self::start(name.into(), Some(total), QUIET)
    }

    /// Work that is known to be long, and so is shown at once.
    pub fn long(name: impl Into<String>) -> Self {
        Self::start(name.into(), None, Duration::ZERO)
    }

    fn start(name: String, total: Option<u64>, quiet: Duration) -> Self {
        Self(task_list().as_mut().map(|list| {
            let done = AtomicU64::new(0);
            let state = Arc::new(TaskState { name, start: Instant::now(), quiet, total, done });
            list.tasks.push(Arc::clone(&state));
            list.refresh();
            state
        }))
    }

    /// Counts `steps` as done. It is one atomic addition, so an inner loop may call it.
    pub fn advance(&self, steps: u64) {
        if let Some(state) = &self.0 {
            state.done.fetch_add(steps, Ordering::Relaxed);
        }
    }
}

impl Drop for Task {
    fn drop(&mut self) {
        if let Some(state) = &self.0
            && let Some(list) = task_list().as_mut()
        {
            list.tasks.retain(|other| !Arc::ptr_eq(other, state));
            list.refresh();
        }
    }
}

impl TaskState {
    fn percent(&self) -> Option<u64> {
        let total = u128::from(self.total?.max(1));
        let done = u128::from(self.done.load(Ordering::Relaxed)).min(total);
        Some((100 * done / total) as u64)
    }
}

/// Where progress is shown.
trait Screen: Send {
    fn show(&mut self, task: &TaskState, age: Duration);
    fn clear(&mut self);
}

struct TaskList {
    /// The outermost first.
    tasks: Vec<Arc<TaskState>>,
    screen: Box<dyn Screen>,
}

impl TaskList {
    fn refresh(&mut self) {
        let now = Instant::now();
        match due(&self.tasks, now) {
            Some(task) => self.screen.show(task, now - task.start),
            None => self.screen.clear(),
        }
    }
}

/// The innermost task whose quiet time is over.
fn due(tasks: &[Arc<TaskState>], now: Instant) -> Option<&TaskState> {
    tasks.iter().rfind(|task| now - task.start >= task.quiet).map(|task| &**task)
}

fn task_list() -> MutexGuard<'static, Option<TaskList>> {
    TASK_LIST.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Clears the spinner and runs `print`, which must not start or end a task.
pub fn suspend<T>(print: impl FnOnce() -> T) -> T {
    let mut list = task_list();
    if let Some(list) = list.as_mut() {
        list.screen.clear();
    }
    print()
}

#[cfg(feature = "toolchain")]
pub use screens::enable;

#[cfg(feature = "toolchain")]
mod screens {
    use super::{Screen, TaskList, TaskState, task_list};
    use indicatif::{ProgressBar, ProgressStyle};
    use std::io::{self, IsTerminal, Write};
    use std::time::{Duration, Instant};

    const REDRAW_PERIOD: Duration = Duration::from_millis(120);

    /// The time between two lines about one task.
    const PAUSE: Duration = Duration::from_secs(10);

    /// Shows the tasks of this process from now on.
    pub fn enable() {
        let screen: Box<dyn Screen> = match Terminal::is_present() {
            true => Box::new(Terminal(None)),
            false => Box::new(Lines { out: io::stderr(), last: None }),
        };
        *task_list() = Some(TaskList { tasks: Vec::new(), screen });
        let redraw = || {
            loop {
                std::thread::sleep(REDRAW_PERIOD);
                task_list().iter_mut().for_each(TaskList::refresh);
            }
        };
        // Without the thread there is less to see, and the work is done all the same.
        std::thread::Builder::new().spawn(redraw).ok();
    }

    struct Terminal(Option<ProgressBar>);

    impl Terminal {
        fn is_present() -> bool {
            io::stderr().is_terminal() && !ProgressBar::new(0).is_hidden()
        }
    }

    impl Screen for Terminal {
        fn show(&mut self, task: &TaskState, age: Duration) {
            let template = match task.total {
                Some(_) => "[{bar:24}] {pos:>3}% {wide_msg}",
                None => "{spinner} {wide_msg}",
            };
            let bar = self.0.get_or_insert_with(|| ProgressBar::new(100));
            if let Ok(style) = ProgressStyle::with_template(template) {
                bar.set_style(style.progress_chars("=> "));
            }
            bar.set_message(format!("{} ({} s)", task.name, age.as_secs()));
            bar.set_position(task.percent().unwrap_or(0));
            bar.tick();
        }

        fn clear(&mut self) {
            if let Some(bar) = self.0.take() {
                bar.finish_and_clear();
            }
        }
    }

    pub struct Lines<W> {
        pub out: W,
        /// The start of the task that the last line was about, and its age then.
        pub last: Option<(Instant, Duration)>,
    }

    impl<W: Write + Send> Screen for Lines<W> {
        fn show(&mut self, task: &TaskState, age: Duration) {
            if self.last.is_some_and(|(start, then)| start == task.start && age < then + PAUSE) {
                return;
            }
            self.last = Some((task.start, age));
            let share = task.percent().map_or(String::new(), |percent| format!("{percent}%, "));
            writeln!(self.out, "progress: {} ({share}{} s)", task.name, age.as_secs()).ok();
        }

        fn clear(&mut self) {}
    }
}

#[cfg(all(test, feature = "toolchain"))]
mod tests {
    use super::*;

    #[test]
    fn the_innermost_task_that_has_lasted_two_seconds_gets_a_line_now_and_then() {
        let origin = Instant::now();
        let at = |second| origin + Duration::from_secs(second);
        let state = |name: &str, second, total| {
            let done = AtomicU64::new(0);
            Arc::new(TaskState { name: name.into(), start: at(second), quiet: QUIET, total, done })
        };
        let outer = state("Fitting", 0, Some(200));
        let mut tasks = vec![Arc::clone(&outer)];
        let mut lines = screens::Lines { out: Vec::new(), last: None };
        for second in 0..20 {
            if second == 14 {
                tasks.push(state("Mapping", second, None));
            }
            if let Some(task) = due(&tasks, at(second)) {
                lines.show(task, at(second) - task.start);
            }
            outer.done.fetch_add(10, Ordering::Relaxed);
        }
        let expected = "progress: Fitting (10%, 2 s)\n\
                        progress: Fitting (60%, 12 s)\n\
                        progress: Mapping (2 s)\n";
        assert_eq!(String::from_utf8(lines.out).unwrap(), expected);
    }

    #[test]
    fn the_library_shows_nothing() {
        assert!(Task::long("Building").0.is_none());
    }
}
