//! The drawing of the array: PEs, routes and banks. A PE's cell is 100 units wide.

use super::class_of;
use super::routes::{DrawnRoute, arrays_in};
use crate::arch::ports::{BankSite, Port, Position};
use crate::artifact::config::{ConcreteConfiguration, Switch};
use crate::base::error::join;
use serde_json::{Value, json};
use std::collections::BTreeSet;

const CELL: f64 = 100.0;
/// From a cell's centre to the edge of its PE.
const PE_RADIUS: f64 = 20.0;
/// From a cell's centre to where a route turns towards the PE.
const TURN: f64 = 36.0;
/// The part of a cell's side that its channels share.
const PORTS: f64 = 80.0;
/// A PE's edge is shorter than that by this factor, corners aside.
const NARROWING: f64 = 0.42;
const BANK_LENGTH: f64 = 22.0;

/// The first variables' colours, chosen to differ as thin lines on white.
const COLOURS: [&str; 10] = [
    "#1f66d1", "#e0600b", "#12914a", "#c4239b", "#00a3b4", "#8a5a12", "#6f3fd4", "#d11a2a",
    "#8a9a00", "#27303c",
];

type DrawnPoint = [f64; 2];

pub fn drawing(configuration: &ConcreteConfiguration, routes: &[DrawnRoute]) -> Value {
    let ConcreteConfiguration { architecture, region, banks, .. } = configuration;
    let size = architecture.size();
    let grid =
        DrawingGrid { width: PORTS, pitch: PORTS / f64::from(architecture.wrapper.channels) };
    let in_banks = banks.iter().map(|bank| arrays_in(configuration, bank.bank));
    let variables: BTreeSet<_> =
        routes.iter().map(|route| route.carries.clone()).chain(in_banks).collect();
    let number = |name: &String| variables.iter().position(|known| known == name);

    let pes = Position::all(size).map(|pe| {
        let is_member = region.contains(pe, size);
        let sources = configuration.settings_of(pe).sources;
        let switches = sources.iter().filter(|_| is_member);
        let switches =
            switches.map(|(to, from)| format!("\n{} -> {}", from.source_name(), to.sink_name()));
        let class = class_of(configuration, pe).filter(|_| is_member);
        json!({ "at": centre(pe), "class": class, "title": format!("{pe}{}", join(switches, "")) })
    });
    let routes = routes.iter().map(|DrawnRoute { carries, switches }| {
        let ((first_pe, first), (last_pe, last)) = (switches[0], switches[switches.len() - 1]);
        let (from, to) = (first.source.source_name(), last.sink.sink_name());
        json!({
            "variable": number(carries),
            "title": format!("{carries}: from {from} of {first_pe} to {to} of {last_pe}"),
            "arrows": grid.arrows(switches),
        })
    });
    let banks = banks.iter().map(|bank| {
        let BankSite { pe, side, channel } = architecture.bank_site(bank.bank);
        let arrays = arrays_in(configuration, bank.bank);
        let place = |beyond| grid.place(pe, Port::Side(side, channel), CELL / 2.0 + beyond);
        json!({
            "near": place(0.0),
            "far": place(BANK_LENGTH),
            "variable": number(&arrays),
            "title": format!("bank {}: {arrays}", bank.bank),
        })
    });
    let legend = variables.iter().enumerate();
    let legend = legend.map(|(number, name)| json!({ "name": name, "colour": colour(number) }));
    json!({
        "rows": size[0],
        "columns": size[1],
        "pitch": grid.pitch,
        "radius": PE_RADIUS,
        "variables": legend.collect::<Value>(),
        "pes": pes.collect::<Value>(),
        "routes": routes.collect::<Value>(),
        "banks": banks.collect::<Value>(),
    })
}

fn colour(variable: usize) -> String {
    // Steps of the golden angle keep the hues apart, however many there are.
    let hue = || format!("hsl({} 70% 40%)", variable * 137 % 360);
    COLOURS.get(variable).map_or_else(hue, |&colour| colour.into())
}

fn centre(pe: Position) -> DrawnPoint {
    [pe.column, pe.row].map(|at| CELL * (f64::from(at) + 0.5))
}

struct DrawingGrid {
    /// The distance between two channels.
    pitch: f64,
    /// What all channels of a side take.
    width: f64,
}

impl DrawingGrid {
    /// A port lies `reach` from the centre towards its side, and along that side by its channel.
    fn place(&self, pe: Position, port: Port, reach: f64) -> DrawnPoint {
        let ([x, y], Port::Side(side, channel)) = (centre(pe), port) else { return centre(pe) };
        let [down, right] = side.step().map(|step| step as f64);
        let along = (f64::from(channel) + 0.5) * self.pitch - self.width / 2.0;
        [x + right * reach + down.abs() * along, y + down * reach + right.abs() * along]
    }

    /// A route as SVG paths that each end in an arrowhead: at its end, and after each PE it passes.
    fn arrows(&self, switches: &[(Position, Switch)]) -> Vec<String> {
        let is_passing =
            |s: &Switch| matches!((s.source, s.sink), (Port::Side(..), Port::Side(..)));
        let path = |part: &[(Position, Switch)]| {
            let points = part.iter().flat_map(|&(pe, switch)| self.through(pe, switch));
            format!("M{}", join(points.map(|[x, y]| format!("{x:.0} {y:.0}")), "L"))
        };
        switches.split_inclusive(|(_, switch)| is_passing(switch)).map(path).collect()
    }

    /// Where a route enters a cell, bends and leaves it.
    fn through(&self, pe: Position, Switch { source, sink }: Switch) -> Vec<DrawnPoint> {
        let [from, to] = [source, sink].map(|port| self.place(pe, port, CELL / 2.0));
        // From the border to the PE's edge, where the channels lie closer together.
        let inwards = |side: Port| {
            let narrow =
                DrawingGrid { pitch: self.pitch * NARROWING, width: self.width * NARROWING };
            let edge = narrow.place(pe, side, PE_RADIUS);
            vec![self.place(pe, side, CELL / 2.0), self.place(pe, side, TURN), edge]
        };
        let mut points = match (source, sink) {
            (Port::Pe(_), Port::Pe(_)) => vec![from],
            (Port::Side(..), Port::Pe(_)) => inwards(source),
            (Port::Pe(_), Port::Side(..)) => inwards(sink).into_iter().rev().collect(),
            // A route between opposite sides changes its channel on the way in.
            (Port::Side(entry, _), Port::Side(exit, _))
                if entry.step()[0].abs() == exit.step()[0].abs() =>
            {
                let turns = [self.place(pe, source, TURN), self.place(pe, sink, TURN)];
                vec![from, turns[0], turns[1], to]
            }
            (_, Port::Side(exit, _)) if exit.step()[0] == 0 => vec![from, [from[0], to[1]], to],
            _ => vec![from, [to[0], from[1]], to],
        };
        points.dedup();
        points
    }
}
