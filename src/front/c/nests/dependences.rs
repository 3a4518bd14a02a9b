//! Dependence analysis: which statements access the same elements, and which write each read gets
//! its value from.
//!
//! The sets here hold pairs of iterations. The first iteration uses the model's variables, and the
//! iterators of the second are appended to those. Both lie in the same round, that is, the same
//! iteration of the `repeat`s around them.

use super::latest::latest;
use crate::base::error::Result;
use crate::front::c::model::{AffineModel, AffineStatement, ArrayAccess, where_zero};
use crate::poly::{Affine, Set};

/// Some statements of the model, considered within one iteration of the `repeat`s around them.
#[derive(Clone, Copy)]
pub struct Group<'a> {
    pub model: &'a AffineModel,
    /// The numbers of the statements, in rising order.
    pub members: &'a [usize],
    /// The depths of the loops that have become `repeat`s, the outermost `repeat` first.
    pub repeats: &'a [usize],
}

/// An access of a statement, and the iterations that make it.
#[derive(Clone, Copy)]
pub struct StatementAccess<'a> {
    pub statement: usize,
    pub access: &'a ArrayAccess,
    pub set: &'a Set,
}

/// The source of a read: in the iterations of `set`, the read gets the value that `statement` has
/// written in `iteration`.
#[derive(Clone)]
pub struct LastWrite {
    pub set: Set,
    pub statement: usize,
    pub iteration: Vec<Affine>,
}

impl<'a> Group<'a> {
    pub fn statement(&self, number: usize) -> &'a AffineStatement {
        &self.model.statements[number]
    }

    /// The depths of a statement's loops that are no `repeat`s.
    pub fn free_depths(&self, number: usize) -> Vec<usize> {
        (0..self.statement(number).loops.len()).filter(|x| !self.repeats.contains(x)).collect()
    }

    /// The depths of the loops that enclose all members and are no `repeat`s.
    pub fn shared_depths(&self) -> Vec<usize> {
        let (first, last) = (self.members[0], self.members[self.members.len() - 1]);
        let common = self.statement(first).common_depth(self.statement(last));
        (0..common).filter(|x| !self.repeats.contains(x)).collect()
    }

    pub fn direction(&self, number: usize, depth: usize) -> i64 {
        self.model.loops[self.statement(number).loops[depth]].direction
    }

    pub fn write(&self, number: usize) -> StatementAccess<'a> {
        let AffineStatement { target, domain, .. } = self.statement(number);
        StatementAccess { statement: number, access: target, set: domain }
    }

    pub fn writes_of(&self, access: &'a ArrayAccess) -> impl Iterator<Item = StatementAccess<'a>> {
        self.members
            .iter()
            .map(|&member| self.write(member))
            .filter(|write| write.access.array == access.array)
    }

    /// Two substitutions, which express a model's expression in the first iteration of a pair and
    /// in the second.
    fn images(&self) -> [Vec<Affine>; 2] {
        let (depth, dimensions) = (self.model.space.depth, self.model.space.dimensions());
        [0, dimensions].map(|shift| {
            let image =
                |x| Affine::variable(dimensions + depth, if x < depth { x + shift } else { x });
            (0..dimensions).map(image).collect()
        })
    }

    /// The number of steps of the loop at `depth` by which the first iteration of a pair is later
    /// than the second.
    pub fn lag(&self, number: usize, depth: usize) -> Affine {
        let [first, second] = self.images();
        first[depth].minus(&second[depth]).times(self.direction(number, depth))
    }

    /// The pairs of an iteration of `subject` and one of `other` that access the same element, and
    /// in which `other` is earlier (`sign` 1) or later (`sign` -1). They are split by the depth of
    /// the loop that carries the dependence. Pairs that only the order of the text decides come
    /// last, with the number of common loops as their depth.
    pub fn pairs(
        &self,
        subject: StatementAccess,
        other: StatementAccess,
        sign: i64,
    ) -> Result<Vec<(usize, Set)>> {
        let common =
            self.statement(subject.statement).common_depth(self.statement(other.statement));
        let loops: Vec<_> = (0..common).filter(|x| !self.repeats.contains(x)).collect();
        let is_in_order = subject.statement.cmp(&other.statement) as i64 == sign;
        // A statement that runs once in a round needs no analysis, however many cases it has.
        if loops.is_empty() && !is_in_order {
            return Ok(Vec::new());
        }
        let [first, second] = self.images();
        let all = first[0].coefficients.len();
        let mut same =
            subject.set.substitute(all, &first)?.intersect(&other.set.substitute(all, &second)?)?;
        for (a, b) in subject.access.index.iter().zip(&other.access.index) {
            same =
                where_zero(&same, &a.substitute(all, &first).minus(&b.substitute(all, &second)))?;
        }
        for &x in self.repeats {
            same = where_zero(&same, &first[x].minus(&second[x]))?;
        }
        // A loop carries the pairs that differ in its iterator and agree in all outer ones.
        let mut levels = Vec::new();
        for x in loops {
            let lag = self.lag(subject.statement, x);
            levels.push((x, same.with(&lag.times(sign).plus(-1))?));
            same = where_zero(&same, &lag)?;
        }
        if is_in_order {
            levels.push((common, same));
        }
        levels.retain(|(_, pairs)| !pairs.is_empty());
        Ok(levels)
    }

    /// The pairs in which `later` must wait for `earlier`, since one of them writes what the
    /// other touches.
    pub fn conflicts(&self, earlier: usize, later: usize) -> Result<Set> {
        let (mut all, writes) = (Set::default(), [self.write(earlier), self.write(later)]);
        let reads = [self.statement(earlier).reads()?, self.statement(later).reads()?];
        let mut couples = vec![(writes[0], writes[1])];
        for (side, statement) in [earlier, later].into_iter().enumerate() {
            for (access, set) in &reads[side] {
                let read = StatementAccess { statement, access, set };
                couples.push(if side == 0 { (read, writes[1]) } else { (writes[0], read) });
            }
        }
        for (first, second) in couples.into_iter().filter(|(a, b)| a.access.array == b.access.array)
        {
            self.pairs(second, first, 1)?.iter().for_each(|(_, pairs)| all.unite(pairs));
        }
        Ok(all)
    }

    /// For each first iteration of `pairs`, finds candidates for the latest (`sign` 1) or the
    /// earliest (`sign` -1) second iteration, which is one of `writer`.
    fn nearest(&self, pairs: &Set, writer: usize, sign: i64) -> Result<Option<Vec<LastWrite>>> {
        let space = &self.model.space;
        let dimensions = space.dimensions();
        let depths = 0..self.statement(writer).loops.len();
        let iterators: Vec<_> =
            depths.map(|x| (dimensions + x, sign * self.direction(writer, x))).collect();
        let images = [space.identity(), vec![space.number(0); space.depth]].concat();
        let mut all = Vec::new();
        for piece in pairs.pieces() {
            let Some(cases) = latest(piece, &iterators)? else { return Ok(None) };
            for (part, values) in cases {
                let set = Set::new([part.substitute(dimensions, &images)])?;
                let iteration =
                    values.iter().map(|value| value.substitute(dimensions, &images)).collect();
                all.push(LastWrite { set, statement: writer, iteration });
            }
        }
        Ok(Some(all))
    }

    /// Finds the last write before each iteration of a read. Where there is none, the read gets
    /// what the array held before the group. Returns `None` if the answer has no affine form.
    pub fn sources(&self, read: StatementAccess<'a>) -> Result<Option<Vec<LastWrite>>> {
        let mut candidates = Vec::new();
        for write in self.writes_of(read.access) {
            candidates.extend(
                self.pairs(read, write, 1)?
                    .into_iter()
                    .map(|(level, pairs)| (level, write.statement, pairs)),
            );
        }
        // The more loop iterations a write shares with the read, the later it is. So the deepest
        // level goes first, and each level serves only the reads that are still open.
        candidates.sort_by_key(|candidate| std::cmp::Reverse(candidate.0));
        let (mut found, mut open) = (Vec::new(), read.set.clone());
        let first = &self.images()[0];
        for level in candidates.chunk_by(|a, b| a.0 == b.0) {
            let mut best: Vec<LastWrite> = Vec::new();
            for (_, writer, pairs) in level {
                if !pairs.overlaps(&open.substitute(first[0].coefficients.len(), first)?)? {
                    continue;
                }
                let Some(sources) = self.nearest(pairs, *writer, 1)? else { return Ok(None) };
                for source in sources {
                    self.compete(
                        &mut best,
                        LastWrite { set: source.set.intersect(&open)?, ..source },
                    )?;
                }
            }
            for source in best {
                open = open.subtract(&source.set)?;
                found.push(LastWrite { set: source.set.simplify()?, ..source });
            }
        }
        Ok(Some(found))
    }

    /// Adds `new` to the disjoint sources in `best`. Where it overlaps one of them, the later write
    /// wins.
    fn compete(&self, best: &mut Vec<LastWrite>, mut new: LastWrite) -> Result<()> {
        for old in best.iter_mut() {
            let (mut tied, mut later) = (old.set.intersect(&new.set)?, Set::default());
            for x in 0..self.statement(old.statement).common_depth(self.statement(new.statement)) {
                let lead = new.iteration[x]
                    .minus(&old.iteration[x])
                    .times(self.direction(new.statement, x));
                later.unite(&tied.with(&lead.plus(-1))?);
                tied = where_zero(&tied, &lead)?;
            }
            if new.statement > old.statement {
                later.unite(&tied);
            }
            old.set = old.set.subtract(&later)?;
            new.set = new.set.subtract(&old.set)?;
        }
        match best
            .iter_mut()
            .find(|old| (old.statement, &old.iteration) == (new.statement, &new.iteration))
        {
            Some(same) => same.set.unite(&new.set),
            None => best.push(new),
        }
        best.retain(|source| !source.set.is_empty());
        Ok(())
    }

    /// The iterations of a statement whose element the group does not write again.
    pub fn last_writes(&self, number: usize) -> Result<Option<Set>> {
        let write = self.write(number);
        let mut last = write.set.clone();
        for other in self.writes_of(write.access) {
            for (_, pairs) in self.pairs(write, other, -1)? {
                let Some(overwritten) = self.nearest(&pairs, other.statement, -1)? else {
                    return Ok(None);
                };
                for source in overwritten {
                    last = last.subtract(&source.set)?;
                }
            }
        }
        last.simplify().map(Some)
    }
}
