//! The one error type: what went wrong, where, and what to do about it.

use super::remedy::{Remedies, Remedy};
use super::resource::{Resource, Shortage};
use std::fmt;
use std::ops::Range;
use std::sync::Arc;

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// The kinds of failure, one per exit status of the command line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A wrong result, a hardware fault flag or a time-out.
    Failed,
    /// Bad input or usage.
    BadInput,
    /// A valid loop that the architecture cannot hold.
    DoesNotFit,
    /// An external tool is missing or failed.
    Tool,
}

impl ErrorKind {
    /// The exit status of the command line, and the status of the C interface.
    pub(crate) fn status(self) -> u8 {
        match self {
            Self::Failed => 1,
            Self::BadInput => 2,
            Self::DoesNotFit => 3,
            Self::Tool => 4,
        }
    }
}

/// A failure with its cause, and its place and remedy where they are known.
#[derive(Clone, Debug)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug)]
struct Details {
    kind: ErrorKind,
    message: String,
    remedies: Remedies,
    place: Option<(Arc<Text>, Range<usize>)>,
    limit: Option<ReachedLimit>,
}

/// What a stage has run into, for a search that reacts to it.
#[derive(Clone, Copy, Debug)]
pub(crate) enum ReachedLimit {
    /// The hardware has too little of a resource.
    Shortage(Shortage),
    /// The stage has spent its budget of [effort](super::effort). The hardware may well suffice.
    Effort,
}

/// The name and contents of a text file, for pointing into it.
#[derive(Debug)]
pub(crate) struct Text {
    pub name: String,
    pub contents: String,
    /// For a generated text, the place in the user's files that each line came from.
    origins: Vec<(Arc<Text>, Range<usize>)>,
}

impl Text {
    pub fn new(name: impl Into<String>, contents: impl Into<String>) -> Arc<Self> {
        Self::generated(name.into(), contents.into(), Vec::new())
    }

    /// A text that was generated from the user's files. An error in it is shown at the origin of
    /// its line.
    pub fn generated(
        name: String,
        contents: String,
        origins: Vec<(Arc<Self>, Range<usize>)>,
    ) -> Arc<Self> {
        Arc::new(Self { name, contents, origins })
    }

    /// The place in the user's files that `span` came from.
    pub fn origin(self: &Arc<Self>, span: &Range<usize>) -> (Arc<Self>, Range<usize>) {
        let origin =
            self.origins.first().and_then(|_| self.origins.get(self.position(span.start).0 - 1));
        origin.cloned().unwrap_or_else(|| (Arc::clone(self), span.clone()))
    }

    /// The file and line of `span`, such as `gemm.loop:12`.
    pub fn place(self: &Arc<Self>, span: &Range<usize>) -> String {
        let (text, span) = self.origin(span);
        let file = text.name.rsplit(['/', '\\']).next().unwrap_or_default();
        format!("{file}:{}", text.position(span.start).0)
    }

    /// A line by its number from 1, without the spaces around it.
    pub fn line(&self, number: usize) -> Range<usize> {
        let mut lines = self.contents.split_inclusive('\n');
        let start: usize = lines.by_ref().take(number.saturating_sub(1)).map(str::len).sum();
        let line = lines.next().unwrap_or_default().trim_end();
        start + line.len() - line.trim_start().len()..start + line.len()
    }

    /// The line and column of a byte offset, both from 1.
    pub fn position(&self, offset: usize) -> (usize, usize) {
        let before = self.contents.get(..offset).unwrap_or(&self.contents);
        let line = before.rsplit('\n').next().unwrap_or_default();
        (before.matches('\n').count() + 1, line.chars().count() + 1)
    }

    /// A bad-input error that points at `span`.
    pub fn error(self: &Arc<Self>, span: &Range<usize>, message: impl Into<String>) -> Error {
        Error::bad_input(message).at(self, span)
    }
}

impl Error {
    fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        let message = message.into();
        Self(Box::new(Details {
            kind,
            message,
            remedies: Remedies::default(),
            place: None,
            limit: None,
        }))
    }

    pub(crate) fn failed(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Failed, message)
    }

    pub(crate) fn bad_input(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::BadInput, message)
    }

    pub(crate) fn does_not_fit(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::DoesNotFit, message)
    }

    pub(crate) fn tool(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Tool, message)
    }

    /// The error of a stage that has spent its budget of effort.
    pub(crate) fn out_of_effort(message: impl Into<String>) -> Self {
        let mut error = Self::does_not_fit(message);
        error.0.limit = Some(ReachedLimit::Effort);
        error
    }

    pub(crate) fn is_out_of_effort(&self) -> bool {
        matches!(self.0.limit, Some(ReachedLimit::Effort))
    }

    /// Whether the error is a shortage of this resource.
    pub(crate) fn lacks(&self, resource: Resource) -> bool {
        self.shortage().is_some_and(|shortage| shortage.resource == resource)
    }

    /// Whether the error is a shortage in the global controller.
    pub(crate) fn overloads_controller(&self) -> bool {
        self.shortage().is_some_and(|shortage| shortage.resource.is_in_controller())
    }

    /// Makes this the only remedy.
    pub(crate) fn remedy(self, remedy: impl Into<String>) -> Self {
        self.with_remedies(Remedies::default()).or_else(remedy.into())
    }

    /// Adds an alternative to the remedies: a text, or a resource to raise.
    pub(crate) fn or_else(mut self, remedy: impl Into<Remedy>) -> Self {
        self.0.remedies.alternatives.push(remedy.into());
        self
    }

    pub(crate) fn with_remedies(mut self, remedies: Remedies) -> Self {
        self.0.remedies = remedies;
        self
    }

    /// Begins the remedy with the name nearest to `unknown`, if one is near.
    pub(crate) fn suggest<S: AsRef<str>>(
        self,
        unknown: &str,
        names: impl IntoIterator<Item = S>,
    ) -> Self {
        let distance =
            |name: &S| strsim::osa_distance(&unknown.to_lowercase(), &name.as_ref().to_lowercase());
        // Far beyond any real name, the distance is not worth its time.
        let names = names.into_iter().filter(|name| unknown.len() + name.as_ref().len() < 256);
        let nearest = names.min_by_key(distance).filter(|name| {
            let is_start = unknown.len() > 2 && name.as_ref().starts_with(unknown);
            !unknown.is_empty() && (is_start || 3 * distance(name) <= unknown.len())
        });
        let Some(name) = nearest else { return self };
        let otherwise = self.advice().map_or(String::new(), |rest| format!(" If not: {rest}"));
        self.remedy(format!("did you mean `{}`?{otherwise}", name.as_ref()))
    }

    pub(crate) fn at(mut self, text: &Arc<Text>, span: &Range<usize>) -> Self {
        self.0.place = Some(text.origin(span));
        self
    }

    /// Replaces the message. The shortage stays, so searches still react to it as before.
    pub(crate) fn reworded(mut self, message: impl Into<String>) -> Self {
        self.0.message = message.into();
        self
    }

    /// Puts `context` and a colon before the message.
    pub(crate) fn within(mut self, context: impl fmt::Display) -> Self {
        self.0.message = format!("{context}: {}", self.0.message);
        self
    }

    /// What kind of failure this is.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    pub(crate) fn message(&self) -> &str {
        &self.0.message
    }

    pub(crate) fn remedies(&self) -> &Remedies {
        &self.0.remedies
    }

    /// The remedies as text, if there are any.
    pub(crate) fn advice(&self) -> Option<String> {
        (!self.0.remedies.alternatives.is_empty()).then(|| self.0.remedies.to_string())
    }

    pub(crate) fn reached_limit(&self) -> Option<ReachedLimit> {
        self.0.limit
    }

    pub(crate) fn shortage(&self) -> Option<Shortage> {
        match self.0.limit? {
            ReachedLimit::Shortage(shortage) => Some(shortage),
            ReachedLimit::Effort => None,
        }
    }

    pub(crate) fn place(&self) -> Option<(&Text, &Range<usize>)> {
        self.0.place.as_ref().map(|(text, span)| (&**text, span))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        if let Some((text, span)) = self.place() {
            let (line, column) = text.position(span.start);
            write!(out, "{}:{line}:{column}: ", text.name)?;
        }
        out.write_str(self.message())?;
        self.advice().map_or(Ok(()), |remedy| write!(out, "; {remedy}"))
    }
}

impl std::error::Error for Error {}

/// A resource, and how much of it the architecture has.
#[derive(Clone, Copy)]
pub(crate) struct Capacity {
    pub resource: Resource,
    pub supply: u64,
}

impl Capacity {
    pub fn new(resource: Resource, supply: impl Into<u64>) -> Self {
        Self { resource, supply: supply.into() }
    }

    /// Fails if `need` is more than the supply. `user` says who needs it.
    pub fn check(self, need: impl TryInto<u64>, user: impl FnOnce() -> String) -> Result<()> {
        let need = need.try_into().unwrap_or(u64::MAX);
        if need <= self.supply { Ok(()) } else { Err(self.lacks(need, need, &user())) }
    }

    /// The error for a `need` that is only known to exceed the supply, and not by how much.
    pub fn exceeded(self, need: impl fmt::Display, user: &str) -> Error {
        self.lacks(self.supply + 1, need, user)
    }

    fn lacks(self, need: u64, shown: impl fmt::Display, user: &str) -> Error {
        let Self { resource, supply } = self;
        let unit = resource.unit();
        let message = format!("{user} needs {shown} {unit}, the architecture has {supply}");
        let mut error = Error::does_not_fit(message).or_else(resource);
        error.0.limit = Some(ReachedLimit::Shortage(Shortage { resource, need, supply }));
        error
    }
}

/// Joins the items' printed forms.
pub(crate) fn join<T: fmt::Display>(items: impl IntoIterator<Item = T>, separator: &str) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(separator)
}

/// A name without its number, such as `rd` of `rd11`.
pub(crate) fn stem(name: &str) -> &str {
    name.trim_end_matches(|c: char| c.is_ascii_digit())
}
