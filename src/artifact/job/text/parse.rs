//! Text to the words of a `.tcb` file.
//!
//! Sections may name each other in any order, so they are sorted first. What is wrong with the
//! job as a whole is found by [`validate`], and shown at the line of the part that it names.

use super::{NOTATION, derived, over_counters, steps};
use crate::arch::Architecture;
use crate::arch::isa::{Axis, OperandSource};
use crate::artifact::bitstream;
use crate::artifact::bitstream::text::{Line, Listing, host, parse_settings};
use crate::artifact::config::ConcreteConfiguration;
use crate::artifact::job::validate::{self, Flaw, JobPart, MAX_COUNTERS};
use crate::artifact::job::{
    Configuration, Description, ElementBox, MovingPlacement, PassClass, Patch, PatchPlace,
    whole_box,
};
use crate::artifact::migrate;
use crate::base::error::{Result, Text};
use crate::data::{Array, Direction, Role};
use crate::poly::MAX_VALUE;
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

/// Assembles a text of any version for the architecture `given`, or else for the one that the text
/// states.
pub fn assemble(text: &Arc<Text>, given: Option<&Architecture>) -> Result<Vec<u32>> {
    let Listing { version, architecture, lines, .. } = Listing::open(text, given)?;
    if !migrate::listing_is_job(version).unwrap_or_else(|| lines.iter().any(begins_section)) {
        let settings = parse_settings(text, lines, &architecture, 0..0)?;
        return one_bitstream(&settings).map_err(|error| error.within(&text.name));
    }
    let job = Description {
        architecture,
        name: "unnamed".into(),
        parameters: Vec::new(),
        arrays: Vec::new(),
        derived: Vec::new(),
        overwritten: BTreeMap::new(),
        configurations: Vec::new(),
        classes: Vec::new(),
        steps: Vec::new(),
    };
    let mut parser = JobParser { text, job, passes: 0, spans: BTreeMap::new() };
    parser.read(Sections::new(lines)?)?;
    let JobParser { job, passes, spans, .. } = parser;
    let placed = |Flaw { part, error }| error.at(text, spans.get(&part).unwrap_or(&(0..0)));
    validate::job(job, passes).map_err(placed)?.to_words()
}

fn one_bitstream(settings: &ConcreteConfiguration) -> Result<Vec<u32>> {
    let encoded = bitstream::encode(settings)?;
    let decoded = bitstream::decode(&encoded.to_bytes(), None)?;
    decoded.transfers(Direction::In)?;
    decoded.transfers(Direction::Out)?;
    Ok(encoded.words)
}

fn begins_section(line: &Line) -> bool {
    ["steps", "class", "configuration"].contains(&line.keyword())
}

/// A section's first line, of which the keyword and any name have been read, and its other lines.
type JobSection<'a> = (Line<'a>, Vec<Line<'a>>);

#[derive(Default)]
struct Sections<'a> {
    head: Vec<Line<'a>>,
    steps: Option<JobSection<'a>>,
    classes: Vec<JobSection<'a>>,
    configurations: Vec<JobSection<'a>>,
    class_names: SectionNames<'a>,
    configuration_names: SectionNames<'a>,
}

impl<'a> Sections<'a> {
    fn new(lines: Vec<Line<'a>>) -> Result<Self> {
        let is_inside = |line: &Line| !begins_section(line);
        let (mut sections, mut lines) = (Self::default(), lines.into_iter().peekable());
        sections.head.extend(std::iter::from_fn(|| lines.next_if(is_inside)));
        while let Some(mut first) = lines.next() {
            let body = std::iter::from_fn(|| lines.next_if(is_inside)).collect();
            match first.take() {
                "class" => {
                    sections.class_names.add(&mut first)?;
                    sections.classes.push((first, body));
                }
                "configuration" => {
                    sections.configuration_names.add(&mut first)?;
                    sections.configurations.push((first, body));
                }
                _ if sections.steps.is_some() => {
                    return Err(first.refuse("the job has its steps already", "join the sections"));
                }
                _ => sections.steps = Some((first, body)),
            }
        }
        Ok(sections)
    }
}

/// The numbers of the sections of one kind.
#[derive(Default)]
struct SectionNames<'a>(BTreeMap<&'a str, usize>);

impl<'a> SectionNames<'a> {
    fn add(&mut self, line: &mut Line<'a>) -> Result<()> {
        let name = line.name()?;
        match self.0.insert(name, self.0.len()) {
            None => Ok(()),
            Some(_) => Err(line.refuse(format!("the name {name} is taken"), "rename one")),
        }
    }

    fn number(&self, line: &mut Line, kind: &str) -> Result<usize> {
        let name = line.name()?;
        self.0.get(name).copied().ok_or_else(|| {
            let remedy = format!("add a section `{kind} {name}`");
            line.refuse(format!("there is no {kind} {name}"), remedy).suggest(name, self.0.keys())
        })
    }
}

struct JobParser<'a> {
    text: &'a Arc<Text>,
    job: Description,
    /// As many as the text announces.
    passes: u64,
    spans: BTreeMap<JobPart, Range<usize>>,
}

impl<'a> JobParser<'a> {
    fn read(&mut self, sections: Sections<'a>) -> Result<()> {
        for mut line in sections.head {
            match line.eat("host") {
                true => self.job.derived.push(derived::parse(&mut line, &self.job)?),
                false => self.declaration(&mut line)?,
            }
            line.end()?;
        }
        for section in sections.configurations {
            self.configuration(section)?;
        }
        for section in sections.classes {
            self.class(section, &sections.configuration_names)?;
        }
        let Some((mut first, lines)) = sections.steps else {
            let error = self.text.error(&(0..0), "the job has no steps");
            return Err(error.remedy("add a line `steps`, then such lines as `pass NAME`"));
        };
        if first.eat("passes") {
            self.passes = first.number(0..=i64::MAX)? as u64;
        }
        first.end()?;
        let class = |line: &mut Line| sections.class_names.number(line, "class");
        let (steps, spans) = steps::parse(self.text, lines, &self.job.arrays, class)?;
        self.job.steps = steps;
        self.spans.insert(JobPart::Steps, first.whole_span());
        self.spans.extend((0..).map(JobPart::Step).zip(spans));
        Ok(())
    }

    fn declaration(&mut self, line: &mut Line) -> Result<()> {
        let Description { name, parameters, arrays, overwritten, .. } = &mut self.job;
        if line.eat("loop") {
            *name = line.name()?.into();
        } else if line.eat("parameter") {
            parameters.push((line.name()?.into(), line.number(1..=MAX_VALUE)?));
        } else if line.eat("overwritten") {
            let number = host::array_number(line, arrays)?;
            overwritten.insert(number, element_box(line, &arrays[number])?);
        } else {
            let roles = [Role::In, Role::Out, Role::InOut, Role::Tmp, Role::Scratch];
            let role = line.one_of("a declaration", roles, |&role| role).map_err(|error| {
                error.remedy("declare an array, or begin `steps`, a `class` or a `configuration`")
            })?;
            self.spans.insert(JobPart::Array(arrays.len()), line.whole_span());
            arrays.push(host::array(line, role, arrays, NOTATION)?);
        }
        Ok(())
    }

    fn configuration(&mut self, (first, lines): JobSection<'a>) -> Result<()> {
        first.end()?;
        let belongs_to_job = |line: &&Line| {
            let keyword = line.keyword();
            host::KEYWORDS.contains(&keyword) && !["loop", "figures"].contains(&keyword)
        };
        if let Some(line) = lines.iter().find(belongs_to_job) {
            let remedy = "declare arrays before the first section, and place them in a class";
            return Err(line.refuse("this cannot stand in a job's configuration", remedy));
        }
        let architecture = &self.job.architecture;
        let written = parse_settings(self.text, lines, architecture, first.whole_span())?;
        // Encode and decode the settings, because a patch numbers the programs as the bitstream
        // does, and the bitstream leaves out empty programs.
        let encoded = bitstream::encode_pass(&written).map_err(|error| first.place(error))?;
        let settings = bitstream::decode(&encoded.to_bytes(), Some(architecture));
        let settings = settings.map_err(|error| first.place(error))?;
        self.spans
            .insert(JobPart::Configuration(self.job.configurations.len()), first.whole_span());
        self.job.configurations.push(Configuration { settings, words: encoded.words });
        Ok(())
    }

    fn class(
        &mut self,
        (mut first, lines): JobSection,
        configurations: &SectionNames,
    ) -> Result<()> {
        let Description { architecture, arrays, classes, .. } = &self.job;
        first.expect("uses")?;
        let configuration = configurations.number(&mut first, "configuration")?;
        first.end()?;
        self.spans.insert(JobPart::Class(classes.len()), first.whole_span());
        let (mut placements, mut patches) = (Vec::new(), Vec::new());
        for mut line in lines {
            if line.eat("patch") {
                patches.push(patch(&mut line, &self.job.configurations[configuration].settings)?);
            } else if host::PLACEMENT_KEYWORDS.contains(&line.peek(0)) {
                let part = JobPart::Placement { class: classes.len(), placement: placements.len() };
                self.spans.insert(part, line.whole_span());
                let (placement, shifts) =
                    host::placement(&mut line, arrays, architecture, NOTATION)?;
                placements.push(MovingPlacement { placement, shifts });
            } else {
                return Err(line.expected("`send`, `fetch` or `patch`"));
            }
            line.end()?;
        }
        self.job.classes.push(PassClass { configuration, placements, patches });
        Ok(())
    }
}

fn patch(line: &mut Line, settings: &ConcreteConfiguration) -> Result<Patch> {
    line.expect("group")?;
    let groups = 0..settings.groups.len();
    let group = line.one_of("a group of the configuration", groups, |&group| group)?;
    let pe_group = &settings.groups[group];
    let place = if line.one_of("what to patch", ["unit", "origin"], |&word| word)? == "unit" {
        // Of two programs for one unit, the later one counts.
        let name = |&at: &usize| &settings.architecture.pe.units[pe_group.programs[at].0].name;
        let programs = (0..pe_group.programs.len()).rev();
        let program = line.one_of("a unit that has a program in this group", programs, name)?;
        let instructions = &pe_group.programs[program].1;
        line.expect("instruction")?;
        let address = line.number(0..=instructions.len() as i64 - 1)? as usize;
        if !instructions[address].operation.sources.contains(&OperandSource::Immediate) {
            let remedy = "write its value in the first round as a source, `0` and not `zero`";
            return Err(line.refuse("this instruction has no number to patch", remedy));
        }
        PatchPlace::Immediate { group, program, address }
    } else {
        let axes = (0..2).filter(|&axis| pe_group.origins[axis].is_some());
        let name = |&axis: &usize| OperandSource::Origin(Axis::BOTH[axis]);
        PatchPlace::Origin { group, axis: line.one_of("an origin of this group", axes, name)? }
    };
    line.expect("adds")?;
    let sum = over_counters(MAX_COUNTERS).function(line)?;
    let words = i64::from(i32::MIN)..=u32::MAX.into();
    if sum.constant != 0 {
        return Err(line.refuse("a patch adds no constant", "add that in the configuration"));
    } else if !sum.coefficients.iter().all(|factor| words.contains(factor)) {
        return Err(line.refuse("a patch's factors have 32 bits", "use smaller ones"));
    }
    let used = sum.variables().last().map_or(0, |(last, _)| last + 1);
    let factors = sum.coefficients[..used].iter().map(|&factor| factor as u32).collect();
    Ok(Patch { place, factors })
}

/// A corner and a size, or nothing for the whole array.
fn element_box(line: &mut Line, array: &Array) -> Result<ElementBox> {
    if line.peek(0) != "[" {
        return Ok(whole_box(array));
    }
    let corner = host::per_extent(line, array, NOTATION, |line| line.number(0..=MAX_VALUE))?;
    line.expect("size")?;
    let size = host::per_extent(line, array, NOTATION, |line| line.number(0..=MAX_VALUE))?;
    Ok(corner.into_iter().zip(size).map(|(first, count)| first..first + count).collect())
}
