//! Follows the switches from wrapper to wrapper, and finds what each route carries.

use crate::arch::ports::{BankSite, Port, Position};
use crate::artifact::config::{ConcreteConfiguration, Switch};
use crate::artifact::symbolic::{Mapping, Tables};
use crate::base::error::join;
use crate::data::Direction;
use std::collections::{BTreeMap, BTreeSet};

/// The path of a word from a PE or a bank to another.
pub struct DrawnRoute {
    /// The array or the variable; without a mapping, the register that it leaves by.
    pub carries: String,
    /// In the order in which a word passes them. There is at least one.
    pub switches: Vec<(Position, Switch)>,
}

pub fn routes(
    configuration: &ConcreteConfiguration,
    mapping: Option<(&Mapping, &Tables)>,
) -> Vec<DrawnRoute> {
    let size = configuration.architecture.size();
    let mut source_of = BTreeMap::new();
    for pe in Position::all(size).filter(|&pe| configuration.region.contains(pe, size)) {
        let sources = configuration.settings_of(pe).sources;
        source_of.extend(sources.into_iter().map(|(sink, source)| ((pe, sink), source)));
    }
    // The neighbour's sink that drives a source.
    let driver = |pe: Position, source: Port| match source {
        Port::Side(side, _) => Some((pe.neighbour(side, size)?, source.sibling())),
        Port::Pe(_) => None,
    };
    let continued: BTreeSet<_> =
        source_of.iter().filter_map(|(&(pe, _), &source)| driver(pe, source)).collect();

    // A sink has only one source, so each route is found by walking back from its last sink.
    let mut routes = Vec::new();
    for &end in source_of.keys().filter(|sink| !continued.contains(sink)) {
        let (mut switches, mut next) = (Vec::new(), Some(end));
        while let Some((pe, sink)) = next
            && let Some(&source) = source_of.get(&(pe, sink))
            && !switches.contains(&(pe, Switch { source, sink }))
        {
            switches.push((pe, Switch { source, sink }));
            next = driver(pe, source);
        }
        switches.reverse();
        routes.push(DrawnRoute { carries: carried(configuration, mapping, &switches), switches });
    }
    routes
}

/// The arrays that a bank holds.
pub fn arrays_in(configuration: &ConcreteConfiguration, bank: u32) -> String {
    let host = &configuration.host;
    let in_bank = host.placements.iter().filter(|placement| placement.bank == bank);
    let names: BTreeSet<_> = in_bank.map(|placement| &host.arrays[placement.array].name).collect();
    if names.is_empty() { "no array".into() } else { join(names, ", ") }
}

fn carried(
    configuration: &ConcreteConfiguration,
    mapping: Option<(&Mapping, &Tables)>,
    switches: &[(Position, Switch)],
) -> String {
    let ((first_pe, first), (last_pe, last)) = (switches[0], switches[switches.len() - 1]);
    let bank_at = |pe: Position, port: Port, direction: Direction| {
        let Port::Side(side, channel) = port else { return None };
        let bank = configuration.architecture.bank_at(BankSite { pe, side, channel })?;
        let mut used = configuration.banks.iter();
        used.any(|used| used.bank == bank && used.direction == direction).then_some(bank)
    };
    let feeding = bank_at(first_pe, first.source, Direction::In);
    if let Some(bank) = feeding.or(bank_at(last_pe, last.sink, Direction::Out)) {
        return arrays_in(configuration, bank);
    }
    let variable = mapping.and_then(|(mapping, tables)| {
        let stream = mapping.streams.iter().find(|stream| {
            stream.channels.iter().any(|channel| {
                first.source == Port::Pe(channel.output) || last.sink == Port::Pe(channel.input)
            })
        });
        // A label quotes the source, as in `x[i-1,j], fir.loop:9`.
        tables.label(stream?.label).split(['[', ',']).next()
    });
    variable.map_or_else(|| first.source.source_name(), String::from)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{Flow, architecture};

    #[test]
    fn each_route_is_named_after_what_flows_along_it() {
        let text = "loop t(N) { in A: i32[N]; in B: i32[N]; out C: i32[N];
          for 0 <= i < N, 0 <= j < N {
            down[i,j] = A[j] if i == 0;  down[i,j] = down[i-1,j] + 1 if i > 0;
            right[i,j] = B[i] if j == 0; right[i,j] = right[i,j-1] * down[i,j] if j > 0;
            C[i] = right[i,j] if j == N-1; } }";
        let flow = Flow::of(text, &architecture("default"), "i,j").unwrap();
        let configuration = flow.at(&[6], [2, 3]).unwrap().configuration;
        let mapping = (&flow.symbolic.mappings[0], &flow.symbolic.tables);
        let mut found = BTreeMap::<_, Vec<_>>::new();
        for DrawnRoute { carries, switches } in routes(&configuration, Some(mapping)) {
            let (from, to) = (switches[0].0, switches[switches.len() - 1].0);
            found.entry(carries).or_default().push([from, to].map(|pe| (pe.row, pe.column)));
        }
        assert_eq!(found.keys().collect::<Vec<_>>(), ["A", "B", "C", "down", "right"]);
        assert_eq!(found["down"], [0, 1, 2].map(|column| [(0, column), (1, column)]));
        let rightwards = [(0, 0), (0, 1), (1, 0), (1, 1)].map(|(r, c)| [(r, c), (r, c + 1)]);
        assert_eq!(found["right"], rightwards);
        assert_eq!(found["B"].iter().map(|ends| ends[1]).collect::<Vec<_>>(), [(0, 0), (1, 0)]);
    }
}
