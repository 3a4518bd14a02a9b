//! Routes propagation channels on the reduced topology graph, and gives the banks'
//! accesses their input and output registers.
//!
//! The graph has one node per port of a wrapper, since all wrappers are alike. A
//! channel is a shortest path from an output register to an input register whose
//! steps add up to its displacement, and no two channels share a node. Shortest
//! paths never leave the loop's region.

use super::binding::{Binder, Binding, Choice, Ports};
use super::registers::{Registers, StreamId};
use crate::arch::Architecture;
use crate::arch::ports::{Port, Side, Topology};
use crate::artifact::symbolic::Channel;
use crate::base::error::{Capacity, Error, Result};
use crate::base::resource::Resource;
use crate::front::lang::Loop;
use crate::map::choose::tiling::{Displacement, Tiling};
use crate::map::schedule::dataflow::{BankAccess, Dataflow, Use};
use crate::map::schedule::sat::{Literal, SatFormula};
use crate::map::schedule::slots::Schedule;
use index_vec::{IndexVec, index_vec};
use std::collections::BTreeMap;

pub struct Routes {
    pub channels: IndexVec<StreamId, Vec<Channel>>,
    /// The register of each load and of each store.
    pub loads: Vec<u8>,
    pub stores: Vec<u8>,
    pub binding: Binding,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum RouteNode {
    Source(Port),
    Sink(Port),
}

impl RouteNode {
    fn port(self) -> Port {
        let (Self::Source(port) | Self::Sink(port)) = self;
        port
    }

    /// The neighbour's source that a sink on a side leads to.
    fn in_neighbour(self) -> Option<Self> {
        let Self::Sink(sink @ Port::Side(..)) = self else { return None };
        Some(Self::Source(sink.sibling()))
    }

    /// The number of the node's register or channel.
    fn number(self) -> u8 {
        let (Port::Pe(number) | Port::Side(_, number)) = self.port();
        number
    }
}

index_vec::define_index_type! {
    struct DemandId = usize;
}

/// The part of a stream that travels by one displacement.
struct Demand {
    stream: StreamId,
    displacement: Displacement,
}

/// The sides by which a channel with this displacement leaves wrappers. A diagonal channel has two,
/// and may take them in either order.
fn sides(displacement: Displacement) -> Vec<Side> {
    let is_towards = |side: &Side| side.step().iter().zip(displacement).any(|(a, b)| a * b > 0);
    Side::ALL.into_iter().filter(is_towards).collect()
}

/// Whether the reduced topology graph has this edge. One leads from a source to each adjacent sink,
/// and from a sink on a side to the neighbour's source.
fn has_edge(topology: &Topology, from: RouteNode, to: RouteNode) -> bool {
    match (from, to) {
        (RouteNode::Source(source), RouteNode::Sink(sink)) => topology.adjacent(source, sink),
        _ => from.in_neighbour() == Some(to),
    }
}

pub fn route(
    checked: &Loop,
    dataflow: &Dataflow,
    schedule: &Schedule,
    registers: &Registers,
    tiling: Tiling,
    architecture: &Architecture,
) -> Result<Routes> {
    let mut demands = IndexVec::new();
    for (stream, bundle) in registers.streams.iter_enumerated() {
        if dataflow.can_travel(bundle.uses[0]) {
            let displacements = tiling.displacements(&bundle.uses[0].distance).into_iter();
            demands.extend(displacements.map(|displacement| Demand { stream, displacement }));
        }
    }
    let partners = pair_loads(checked, dataflow, registers, tiling, &demands, architecture)?;
    let displacements: Vec<_> = demands.iter().map(|demand| demand.displacement).collect();
    let unshared_inputs = partners.iter().filter(|partner| partner.is_none()).count();
    check_counts(&displacements, unshared_inputs, dataflow.stores.len(), architecture)?;

    // Each channel takes a path, and each access to a bank a register.
    let topology = Topology::new(architecture);
    let mut router =
        Router { architecture, topology, formula: SatFormula::new(), users: BTreeMap::new() };
    let paths: IndexVec<DemandId, _> = displacements.iter().map(|&d| router.path(d)).collect();
    let mut soft_constraints = Vec::new();
    if tiling.is_chain() {
        let inputs: Vec<_> = paths.iter().filter_map(|path| path.last()).collect();
        soft_constraints.extend(router.allow_folding(&inputs));
    }
    let mut loads = Vec::new();
    for partner in partners {
        let input = match partner {
            Some(demand) => paths[demand][paths[demand].len() - 1].clone(),
            None => router.take(router.inputs()),
        };
        soft_constraints.extend(router.reach_banks(&input));
        loads.push(input);
    }
    let stores: Vec<_> = dataflow.stores.iter().map(|_| router.take(router.outputs())).collect();
    stores.iter().for_each(|output| soft_constraints.extend(router.reach_banks(output)));
    soft_constraints.extend(paths.iter().flatten().filter_map(|step| router.avoid_banks(step)));
    let Router { mut formula, users, .. } = router;
    // No two routes take the same node.
    users.values().for_each(|users| formula.at_most_one(users));
    if !formula.solve(&[]) {
        let (channels, accesses) = (paths.len(), loads.len() + stores.len());
        let message = format!(
            "the wrapper has no disjoint routes for {channels} channels and {accesses} bank accesses"
        );
        // More channels are no help where every route could have one of its own.
        let is_crowded = channels + accesses > architecture.wrapper.channels as usize;
        let mut error = Error::does_not_fit(message).remedy("add to wrapper.adjacency");
        if is_crowded {
            error = error.or_else(Resource::Channels);
        }
        return Err(if channels > 0 { error.or_else("tile fewer iterators") } else { error });
    }
    // Where units lack connections, those narrow the choice of registers.
    let mut binder = None;
    if !architecture.is_fully_connected() {
        let ends = |(demand, path): (&Demand, &Vec<RouteStep>)| {
            (demand.stream, numbers(&path[0]), numbers(&path[path.len() - 1]))
        };
        let ports = Ports {
            loads: loads.iter().map(numbers).collect(),
            stores: stores.iter().map(numbers).collect(),
            channels: demands.iter().zip(&paths).map(ends).collect(),
        };
        let new_binder = Binder::new(&mut formula, dataflow, registers, ports, architecture);
        new_binder.connect(&mut formula, checked, schedule, tiling)?;
        soft_constraints.extend(new_binder.soft_constraints());
        binder = Some(new_binder);
    }
    formula.prefer(&soft_constraints);

    // The solution, read back.
    let number = |step: &RouteStep| formula.chosen(step).number();
    let hop = |step: &RouteStep| match formula.chosen(step).port() {
        Port::Side(side, channel) => Some((side, channel)),
        Port::Pe(_) => None,
    };
    let mut channels = index_vec![Vec::new(); registers.streams.len()];
    for (demand, path) in demands.iter().zip(&paths) {
        let (output, input) = (number(&path[0]), number(&path[path.len() - 1]));
        let hops = path.iter().filter_map(hop).collect();
        channels[demand.stream].push(Channel { output, hops, input });
    }
    let (loads, stores) = (loads.iter().map(number).collect(), stores.iter().map(number).collect());
    let binding = binder.map(|binder| binder.solution(&formula)).unwrap_or_default();
    Ok(Routes { channels, loads, stores, binding })
}

fn numbers(step: &RouteStep) -> Choice<u8> {
    step.iter().map(|&(node, taken)| (node.number(), taken)).collect()
}

/// Refuses what counting alone shows to be too much, which a SAT solver is slow to prove.
pub fn check_counts(
    channels: &[Displacement],
    loads: usize,
    stores: usize,
    architecture: &Architecture,
) -> Result<()> {
    let Architecture { pe, wrapper, .. } = architecture;
    let user = || "the loop".to_string();
    Capacity::new(Resource::InputRegisters, pe.input_registers)
        .check(channels.len() + loads, user)?;
    Capacity::new(Resource::OutputRegisters, pe.output_registers)
        .check(channels.len() + stores, user)?;
    Side::ALL.into_iter().try_for_each(|side| {
        let need = channels.iter().filter(|&&channel| sides(channel).contains(&side)).count();
        Capacity::new(Resource::Channels, wrapper.channels)
            .check(need, || format!("the data that flows {}", side.name()))
    })
}

/// Why a load should share the input register of a channel.
#[derive(Clone, Copy)]
enum Motive {
    /// The load gives the initial value of the recurrence that the channel continues. If both use
    /// one register, the first PE can run the same program as the others.
    SameProgram,
    /// The input registers would not suffice otherwise.
    Shortage,
}

/// Finds for each load a channel whose input register it can share, if there is one. They can share
/// it when no PE needs both.
fn pair_loads(
    checked: &Loop,
    dataflow: &Dataflow,
    registers: &Registers,
    tiling: Tiling,
    demands: &IndexVec<DemandId, Demand>,
    architecture: &Architecture,
) -> Result<Vec<Option<DemandId>>> {
    let mut partners = vec![None; dataflow.loads.len()];
    for motive in [Motive::SameProgram, Motive::Shortage] {
        for (position, load) in dataflow.loads.iter().enumerate() {
            let inputs = demands.len() + partners.iter().filter(|p| p.is_none()).count();
            for (id, demand) in demands.iter_enumerated() {
                let usage = registers.streams[demand.stream].uses[0];
                let is_free = partners[position].is_none() && !partners.contains(&Some(id));
                let is_wanted = match motive {
                    Motive::SameProgram => starts_recurrence(dataflow, load, usage),
                    Motive::Shortage => inputs > architecture.pe.input_registers as usize,
                };
                if !is_free || !is_wanted {
                    continue;
                }
                // Nothing arrives on the channel in the first tile along an axis that it follows.
                for (tiled, step) in tiling.0.into_iter().zip(demand.displacement) {
                    if let Some(x) = tiled.filter(|_| step > 0)
                        && stays_in_first_tile(checked, dataflow, load, x, usage.distance[x])?
                    {
                        partners[position] = Some(id);
                    }
                }
            }
        }
    }
    Ok(partners)
}

/// Whether `load` gives the initial value of the recurrence that `usage` continues. That is so if a
/// reader of the load defines the same value as the reader of `usage`.
fn starts_recurrence(dataflow: &Dataflow, load: &BankAccess, usage: &Use) -> bool {
    let result = dataflow.operations[usage.reader].result;
    load.operations.iter().any(|&(other, _)| dataflow.operations[other].result == result)
}

/// Whether `load` happens only in the first `size` iterations along `x`. No tile is smaller than
/// that, so it then happens only in the first tile.
fn stays_in_first_tile(
    checked: &Loop,
    dataflow: &Dataflow,
    load: &BankAccess,
    x: usize,
    size: i64,
) -> Result<bool> {
    let all = checked.dimensions() + checked.iterators.len();
    let [here, there] = checked.iteration_pair();
    let far_ahead =
        load.domain.substitute(all, &here)?.with(&here[x].minus(&there[x]).plus(-size))?;
    Ok(!far_ahead.overlaps(&dataflow.space.substitute(all, &there)?)?)
}

/// One step of a route: the nodes that it may take there. It takes exactly one of them.
type RouteStep = Choice<RouteNode>;

struct Router<'a> {
    architecture: &'a Architecture,
    topology: Topology,
    formula: SatFormula,
    /// Per node, a literal for each step that can take it.
    users: BTreeMap<RouteNode, Vec<Literal>>,
}

impl Router<'_> {
    fn inputs(&self) -> Vec<RouteNode> {
        (0..self.architecture.pe.input_registers as u8)
            .map(|r| RouteNode::Sink(Port::Pe(r)))
            .collect()
    }

    fn outputs(&self) -> Vec<RouteNode> {
        (0..self.architecture.pe.output_registers as u8)
            .map(|r| RouteNode::Source(Port::Pe(r)))
            .collect()
    }

    /// A step that takes exactly one of `nodes`.
    fn take(&mut self, nodes: Vec<RouteNode>) -> RouteStep {
        let step = self.formula.choice(nodes);
        step.iter().for_each(|&(node, taken)| self.users.entry(node).or_default().push(taken));
        step
    }

    /// Adds the steps of a channel: an output register, then the sink by which it leaves each
    /// wrapper on its way, and last an input register.
    fn path(&mut self, displacement: Displacement) -> Vec<RouteStep> {
        let (sides, channels) = (sides(displacement), self.architecture.wrapper.channels as u8);
        let exits = sides.iter().flat_map(|&side| (0..channels).map(move |c| Port::Side(side, c)));
        let exits: Vec<_> = exits.map(RouteNode::Sink).collect();
        let mut path = vec![self.take(self.outputs())];
        path.extend(sides.iter().map(|_| self.take(exits.clone())));
        path.push(self.take(self.inputs()));
        // A step takes a node  =>  the next step takes one that an edge leads to. It leaves by
        // another side, so that the steps add up to the displacement.
        for pair in path.windows(2) {
            for &(node, taken) in &pair[0] {
                let (from, left_by) = match node {
                    RouteNode::Sink(Port::Side(side, _)) => (node.in_neighbour(), Some(side)),
                    _ => (Some(node), None),
                };
                let follows = |next: RouteNode| {
                    from.is_some_and(|from| has_edge(&self.topology, from, next))
                        && !matches!(next, RouteNode::Sink(Port::Side(side, _)) if Some(side) == left_by)
                };
                let options = pair[1].iter().filter(|(next, _)| follows(*next)).map(|(_, l)| *l);
                self.formula.clause(options.chain([!taken]));
            }
        }
        path
    }

    /// Requires that the register can be connected to a bank on the north or the west border, since
    /// every region has those. Returns one soft constraint per side, which says that it can be
    /// connected to a bank on that side.
    fn reach_banks(&mut self, register: &RouteStep) -> Vec<Literal> {
        let reaches = |node: RouteNode, side: Side| {
            let banks = self.architecture.banks.on(side) as u8;
            (0..banks).map(|channel| Port::Side(side, channel)).any(|port| match node {
                RouteNode::Sink(_) => has_edge(&self.topology, RouteNode::Source(port), node),
                RouteNode::Source(_) => has_edge(&self.topology, node, RouteNode::Sink(port)),
            })
        };
        let options = |sides: &[Side]| -> Vec<Literal> {
            let able = register.iter().filter(|(node, _)| sides.iter().any(|&s| reaches(*node, s)));
            able.map(|(_, taken)| *taken).collect()
        };
        // The register is one that reaches the north or the west.
        self.formula.clause(options(&[Side::North, Side::West]));
        // soft  =>  the register is one that reaches this side
        let soft = |side: Side| {
            let soft = self.formula.literal();
            self.formula.clause(options(&[side]).into_iter().chain([!soft]));
            soft
        };
        Side::ALL.map(soft).into()
    }

    /// A chain of PEs can be folded over several rows, and its channels then arrive from any side.
    /// Returns a soft constraint that no two of their `inputs` depend on the same wire there. It is
    /// `None` if no two input registers do.
    fn allow_folding(&mut self, inputs: &[&RouteStep]) -> Option<Literal> {
        let topology = &self.topology;
        let share_a_wire = |a: RouteNode, b: RouteNode| {
            let [a, b] = [a, b].map(|node| topology.sources_of[topology.index(node.port())]);
            Side::ALL.into_iter().any(|side| ((a | b) & topology.on_side(side)).count_ones() == 1)
        };
        let mut soft = None;
        for (position, one) in inputs.iter().enumerate() {
            for &(b, takes_b) in inputs[..position].iter().copied().flatten() {
                for &(_, takes_a) in one.iter().filter(|&&(a, _)| a != b && share_a_wire(a, b)) {
                    let soft = *soft.get_or_insert_with(|| self.formula.literal());
                    self.formula.clause([!soft, !takes_a, !takes_b]);
                }
            }
        }
        soft
    }

    /// A soft constraint that this step of a channel takes a track without a bank, so that the
    /// other tracks stay free for the banks. `None` if the step has no such track to take.
    fn avoid_banks(&mut self, step: &RouteStep) -> Option<Literal> {
        let banks = |side: Side| self.architecture.banks.on(side) as u8;
        let is_spare =
            |node| matches!(node, RouteNode::Sink(Port::Side(side, c)) if c >= banks(side));
        let spare: Vec<_> =
            step.iter().filter(|(node, _)| is_spare(*node)).map(|(_, l)| *l).collect();
        // soft  =>  the step takes a track that has no bank
        (!spare.is_empty()).then(|| {
            let soft = self.formula.literal();
            self.formula.clause(spare.into_iter().chain([!soft]));
            soft
        })
    }
}
