//! The drawing of the array: PEs, routes and banks. A PE's cell is 100 units wide.

use super::class_of;
use crate::arch::ports::{BankSite, Port, Position};
use crate::config::ConcreteConfiguration;
use crate::data::Direction;
use crate::error::join;
use serde_json::{Value, json};
use std::collections::BTreeSet;

const CELL: f64 = 100.0;
/// From a cell's centre to the edge of its PE.
const PE_RADIUS: f64 = 20.0;

pub fn drawing(configuration: &ConcreteConfiguration) -> Value {
    let ConcreteConfiguration { architecture, region, banks, host, .. } = configuration;
    let (size, pitch) = (architecture.size(), 80.0 / f64::from(architecture.wrapper.channels));
    let centre = |pe: Position| [pe.column, pe.row].map(|at| CELL * (f64::from(at) + 0.5));
    // A port lies `reach` from the centre towards its side, and along that side by its channel.
    let place = |pe: Position, port: Port, reach: f64| {
        let ([x, y], Port::Side(side, channel)) = (centre(pe), port) else { return centre(pe) };
        let ([down, right], along) =
            (side.step().map(|step| step as f64), (f64::from(channel) + 0.5) * pitch - 40.0);
        [x + right * reach + down.abs() * along, y + down * reach + right.abs() * along]
    };
    let (mut pes, mut routes) = (Vec::new(), String::new());
    for pe in Position::all(size) {
        let is_member = region.contains(pe, size);
        let settings = configuration.settings_of(pe);
        let mut switches = Vec::new();
        for (&sink, &source) in settings.sources.iter().filter(|_| is_member) {
            let [from, to] = [source, sink].map(|port| place(pe, port, CELL / 2.0));
            let bend = match (source, sink) {
                (Port::Side(..), Port::Side(other, _)) if other.step()[0] == 0 => [from[0], to[1]],
                (Port::Side(..), Port::Side(..)) => [to[0], from[1]],
                (Port::Pe(_), side) | (side, Port::Pe(_)) => place(pe, side, PE_RADIUS + 14.0),
            };
            routes += &format!(
                "M{:.0} {:.0}L{:.0} {:.0}L{:.0} {:.0}",
                from[0], from[1], bend[0], bend[1], to[0], to[1]
            );
            switches.push(format!("\n{} -> {}", source.source_name(), sink.sink_name()));
        }
        let class = class_of(configuration, pe).filter(|_| is_member);
        pes.push(json!({ "at": centre(pe), "class": class, "title": format!("{pe}{}", switches.concat()) }));
    }
    let banks = banks.iter().map(|bank| {
        let BankSite { pe, side, channel } = architecture.bank_site(bank.bank);
        let own = host.placements.iter().filter(|placement| placement.bank == bank.bank);
        let names: BTreeSet<_> = own.map(|placement| &host.arrays[placement.array].name).collect();
        let [near, far] =
            [0.0, 22.0].map(|beyond| place(pe, Port::Side(side, channel), CELL / 2.0 + beyond));
        json!({
            "near": near,
            "far": far,
            "writes": bank.direction == Direction::Out,
            "title": format!("bank {}: {}", bank.bank, join(names, ", ")),
        })
    });
    json!({
        "rows": size[0],
        "columns": size[1],
        "pitch": pitch,
        "pes": pes,
        "routes": routes,
        "banks": banks.collect::<Value>(),
    })
}
