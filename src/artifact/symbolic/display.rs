//! The polyhedral syntax trees as text.

use super::{Border, ConditionId, InstructionNode, Mapping, Operand, SymbolicConfiguration};
use crate::base::error::join;
use crate::data::subscripted;
use crate::poly::Affine;

impl SymbolicConfiguration {
    fn names(&self) -> Vec<&String> {
        self.iterators.iter().chain(&self.signature.parameters).collect()
    }

    fn show_condition(&self, condition: ConditionId) -> String {
        Affine::display_condition(
            self.tables.condition(condition).map(|all| all.cloned()),
            &self.names(),
            self.iterators.len(),
        )
    }

    fn show_space(&self, condition: ConditionId, borders: &[Border]) -> String {
        let borders = borders.iter().map(|border| {
            let place = if border.crosses { "another" } else { "this" };
            format!("{}{:+} in {place} tile", self.iterators[border.iterator], -border.distance)
        });
        let condition = Some(self.show_condition(condition)).filter(|text| !text.is_empty());
        match join(condition.into_iter().chain(borders), ", ") {
            text if text.is_empty() => text,
            text => format!("  if {text}"),
        }
    }

    /// Shows the registers that the instruction's streams and ports are bound to.
    fn show_instruction(&self, mapping: &Mapping, node: &InstructionNode) -> Vec<String> {
        let space = self.show_space(node.condition, node.border.as_slice());
        let mut lines = vec![format!("    offset {}: {}{space}", node.offset, node.opcode)];
        for leaf in &node.destinations {
            for (register, borders) in mapping.destinations(leaf.fragment) {
                lines.push(format!(
                    "      to {register}{}",
                    self.show_space(leaf.condition, &borders)
                ));
            }
        }
        for (name, leaves) in ('a'..).zip(&node.sources) {
            for leaf in leaves {
                let mut show = |operand: String, borders: &[Border]| {
                    let space = self.show_space(leaf.condition, borders);
                    lines.push(format!("      {name} = {operand}{space}"));
                };
                match leaf.fragment {
                    Operand::Read(location) => {
                        for (register, borders) in mapping.sources(location) {
                            show(register.to_string(), &borders);
                        }
                    }
                    Operand::TileStart(iterator) => {
                        show(format!("the tile's first {}", self.iterators[iterator]), &[]);
                    }
                    Operand::Constant(id) => match self.tables.constant(id).evaluate(&[]) {
                        Some(word) => show((word as i32).to_string(), &[]),
                        None => show("a function of the parameters".into(), &[]),
                    },
                }
            }
        }
        lines
    }

    pub fn show_mapping(&self, mapping: &Mapping) -> String {
        let order = join(mapping.scan_order.iter().map(|&x| &self.iterators[x]), ",");
        let (tiling, interval) = (self.tiling_of(mapping), mapping.initiation_interval);
        let mut lines =
            vec![format!("mapping: tiles of ({tiling}), scan order ({order}), II {interval}")];
        for (unit, nodes) in
            self.architecture.pe.units.iter().zip(&mapping.tree).filter(|(_, n)| !n.is_empty())
        {
            lines.push(format!("  {}", unit.name));
            lines.extend(nodes.iter().flat_map(|node| self.show_instruction(mapping, node)));
        }
        for access in &mapping.accesses {
            let array = &self.signature.arrays[access.array];
            let element =
                subscripted(&array.name, access.index.iter().map(|x| x.display(&self.names())));
            let register = if array.role.is_input() { "id" } else { "od" };
            lines.push(format!(
                "  bank: {element} by {register}{}  if {}",
                access.register,
                self.show_condition(access.space)
            ));
        }
        lines.join("\n")
    }
}
