//! Text to a concrete configuration. Every error points at its token.

use super::line::Line;
use super::program::UnresolvedProgram;
use super::scanners::{self, CONTROLLER_KEYWORDS, SCAN_KEYWORDS};
use super::{VERSION, delimiters, host};
use crate::arch::control::ControlSource;
use crate::arch::isa::{Axis, OperandSource};
use crate::arch::ports::Topology;
use crate::arch::{Architecture, BUILT_IN_NAMES};
use crate::artifact::config::{
    BankSettings, CORNERS, ConcreteConfiguration, ControlLink, PeGroup, PeMask, Region, Scan,
    Switch,
};
use crate::base::error::{Result, Text};
use crate::data::Direction;
use std::ops::Range;
use std::sync::Arc;

const GROUP_KEYWORDS: [&str; 4] = ["unit", "switch", "control", "origin"];

/// What the indented lines belong to.
#[derive(PartialEq)]
enum OpenSection {
    None,
    Pes,
    Controller,
    Bank,
}

struct PassParser<'a> {
    text: &'a Arc<Text>,
    topology: Topology,
    result: ConcreteConfiguration,
    section: OpenSection,
    program: Option<UnresolvedProgram<'a>>,
}

/// A text of any version, whose first lines have been read.
pub struct Listing<'a> {
    pub version: u32,
    pub architecture: Architecture,
    /// The remaining lines, without the empty ones.
    pub lines: Vec<Line<'a>>,
    /// Whether its last lines show that nothing has been cut off.
    pub is_whole: bool,
}

impl<'a> Listing<'a> {
    /// Reads the version, the delimiters and the architecture. The
    /// listing is for `given`, or else for the architecture that the text names or describes.
    pub fn open(text: &'a Arc<Text>, given: Option<&Architecture>) -> Result<Self> {
        let (mut lines, mut description, mut start) = (Vec::new(), String::new(), 0);
        for raw in text.contents.split('\n') {
            // Lines that begin with `|` describe the architecture in TOML. Every other line becomes
            // an empty line of that description, so that its errors have the right line numbers.
            match raw.strip_prefix('|') {
                Some(toml) => description += &format!(" {toml}"),
                None => lines.push(Line::new(text, start..start + raw.len())),
            }
            description.push('\n');
            start += raw.len() + 1;
        }
        lines.retain(|line| !line.peek(0).is_empty());
        let mut version = VERSION;
        if let Some(mut line) = take_head(&mut lines, "tca") {
            let number = line.number(1..=VERSION.into());
            version = number.map_err(|error| error.remedy("use a newer tcpa-gen"))? as u32;
            line.end()?;
        }
        let is_delimited = delimiters::remove(text, &mut lines)?;
        let named = take_head(&mut lines, "architecture").map(|mut line| {
            let name = line.one_of("a built-in architecture", BUILT_IN_NAMES, |&name| name)?;
            line.end().map(|()| name)
        });
        let named = named.transpose()?;
        let stated = match named.or(description.trim().is_empty().then_some("default")) {
            Some(name) => Architecture::built_in(name).unwrap_or_default(),
            None => Architecture::parse(&Text::new(&text.name, description))?,
        };
        let is_whole =
            is_delimited || named.is_none() && delimiters::is_whole_listing(text, &stated)?;
        let architecture =
            given.filter(|given| given.id() != stated.id()).cloned().unwrap_or(stated);
        Ok(Self { version, architecture, lines, is_whole })
    }
}

/// The rest of the first line, if it begins with `keyword`.
fn take_head<'a>(lines: &mut Vec<Line<'a>>, keyword: &str) -> Option<Line<'a>> {
    lines.first_mut()?.eat(keyword).then(|| lines.remove(0))
}

/// The configuration in the text of a single bitstream.
#[cfg(test)]
pub fn assemble(text: &Arc<Text>, given: Option<&Architecture>) -> Result<ConcreteConfiguration> {
    let Listing { architecture, lines, .. } = Listing::open(text, given)?;
    parse_settings(text, lines, &architecture, 0..0)
}

/// Parses the lines of one configuration, which begin with its region. If there are no lines, the
/// error points at `head`.
pub fn parse_settings<'a>(
    text: &'a Arc<Text>,
    lines: Vec<Line<'a>>,
    architecture: &Architecture,
    head: Range<usize>,
) -> Result<ConcreteConfiguration> {
    let mut lines = lines.into_iter().peekable();
    let Some(mut first) = lines.next_if(|line| line.peek(0) == "region") else {
        let span = lines.peek().map_or(head, Line::span);
        let error = text.error(&span, "the region must come first");
        return Err(error.remedy("add a line such as `region nw 1x1`"));
    };
    first.take();
    let region = region(&mut first, architecture)?;
    let mut parser = PassParser {
        text,
        topology: Topology::new(architecture),
        result: ConcreteConfiguration::empty(architecture, region),
        section: OpenSection::None,
        program: None,
    };
    for mut line in lines {
        parser.line(&mut line).map_err(|error| architecture.vet(error, "make do with fewer"))?;
        line.end()?;
    }
    parser.finish_program()?;
    Ok(parser.result)
}

fn region(line: &mut Line, architecture: &Architecture) -> Result<Region> {
    let corners = 0..architecture.controller.count;
    let corner = line.one_of("a corner with a controller", corners, |&at| CORNERS[at as usize])?;
    let [rows, columns] = architecture.size();
    let sizes = (1..=rows).flat_map(|r| (1..=columns).map(move |c| [r, c]));
    let size = line.one_of("a size", sizes, |[r, c]| format!("{r}x{c}"));
    let size = size.map_err(|error| error.remedy(format!("use 1x1 to {rows}x{columns}")))?;
    line.end().map(|()| Region { corner, size })
}

/// `key`, then `none` or positions such as `0-2, 5`.
fn mask(line: &mut Line, key: &str, count: u32) -> Result<u32> {
    line.expect(key)?;
    if line.eat("none") {
        return Ok(0);
    }
    let runs = line.list(",", |line| {
        let first = line.number(0..=i64::from(count) - 1)?;
        let last = if line.eat("-") { line.number(first..=i64::from(count) - 1)? } else { first };
        Ok(PeMask::rectangle([first, last], [0, 0]).rows)
    })?;
    Ok(runs.into_iter().fold(0, |mask, run| mask | run))
}

impl<'a> PassParser<'a> {
    fn finish_program(&mut self) -> Result<()> {
        if let Some((draft, group)) = self.program.take().zip(self.result.groups.last_mut()) {
            group.programs.push((draft.unit, draft.finish(self.text)?));
        }
        Ok(())
    }

    fn line(&mut self, line: &mut Line<'a>) -> Result<()> {
        let keyword = line.keyword();
        let is_in = |keywords: &[&str]| keywords.contains(&keyword);
        let ends_program = is_in(&["pes", "controller", "bank"])
            || is_in(&host::KEYWORDS)
            || is_in(&GROUP_KEYWORDS);
        if let Some(draft) = self.program.as_mut().filter(|_| !ends_program) {
            return draft.add(line, &self.result.architecture);
        }
        self.finish_program()?;
        let ConcreteConfiguration { architecture, groups, controller, banks, host, .. } =
            &mut self.result;
        match (&self.section, banks.last_mut()) {
            _ if is_in(&host::KEYWORDS) => host::parse(line, host, architecture)?,
            _ if line.eat("pes") => {
                let [rows, columns] = architecture.size();
                let pes = line.list("and", |line| {
                    Ok(PeMask {
                        rows: mask(line, "rows", rows)?,
                        columns: mask(line, "columns", columns)?,
                    })
                })?;
                groups.push(PeGroup { pes: pes.into(), ..PeGroup::default() });
                self.section = OpenSection::Pes;
            }
            _ if line.eat("controller") => self.section = OpenSection::Controller,
            _ if line.eat("bank") => self.bank(line)?,
            (OpenSection::Pes, _) if is_in(&GROUP_KEYWORDS) => self.pe_setting(line)?,
            (OpenSection::Controller, _) if is_in(&CONTROLLER_KEYWORDS) => {
                scanners::parse_controller(line, controller, architecture)?;
            }
            (OpenSection::Controller, _) if is_in(&SCAN_KEYWORDS) => {
                let accumulators = architecture.controller.accumulators;
                scanners::parse_scan(line, &mut controller.scan, accumulators, architecture)?;
            }
            (OpenSection::Bank, Some(bank)) if is_in(&SCAN_KEYWORDS) => {
                scanners::parse_scan(
                    line,
                    &mut bank.scan,
                    architecture.banks.accumulators(),
                    architecture,
                )?;
            }
            _ => {
                return Err(
                    line.expected("a setting of this section, `pes`, `controller` or `bank`")
                );
            }
        }
        Ok(())
    }

    fn bank(&mut self, line: &mut Line) -> Result<()> {
        let ConcreteConfiguration { architecture, region, banks, .. } = &mut self.result;
        let bank = line.number(0..=i64::from(architecture.bank_count()) - 1)? as u32;
        let pe = architecture.bank_site(bank).pe;
        if !region.contains(pe, architecture.size()) {
            let cause = format!("bank {bank} belongs to {pe}, outside the region");
            return Err(line.refuse(cause, "take another bank, or a larger region"));
        } else if banks.iter().any(|known| known.bank == bank) {
            return Err(line.refuse(format!("bank {bank} is set twice"), "join the two sections"));
        }
        let roles = [("reads", Direction::In), ("writes", Direction::Out)];
        let (_, direction) = line.one_of("the bank's role", roles, |role| role.0)?;
        banks.push(BankSettings { bank, direction, scan: Scan::idle() });
        self.section = OpenSection::Bank;
        Ok(())
    }

    fn pe_setting(&mut self, line: &mut Line) -> Result<()> {
        let (architecture, topology) = (&self.result.architecture, &self.topology);
        let Some(group) = self.result.groups.last_mut() else { return Ok(()) };
        match line.take() {
            "unit" => {
                let units = &architecture.pe.units;
                let unit = line.one_of("a unit", 0..units.len(), |&at| &units[at].name)?;
                self.program = Some(UnresolvedProgram::new(unit));
            }
            "switch" => {
                let source =
                    *line.one_of("a source", &topology.sources, |port| port.source_name())?;
                line.expect("->")?;
                let sinks = topology.sinks.iter().filter(|&&sink| topology.adjacent(source, sink));
                let sink = *line.one_of("a sink adjacent to it", sinks, |port| port.sink_name())?;
                group.switches.push(Switch { source, sink });
            }
            "control" => {
                line.expect("from")?;
                let what = "a neighbour or the controller";
                let side = line.one_of(what, ControlSource::ALL, |source| source.name())?.side();
                line.expect("delay")?;
                let delay = line.number(1..=(1 << architecture.scanner.time_bits) - 1)? as u32;
                group.control = Some(ControlLink { side, delay });
            }
            _ => {
                let axis =
                    line.one_of("an axis", Axis::BOTH, |&axis| OperandSource::Origin(axis))?;
                group.origins[axis as usize] = Some(line.word()?);
            }
        }
        Ok(())
    }
}
