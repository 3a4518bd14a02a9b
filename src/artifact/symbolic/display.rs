//! The polyhedral syntax trees as text.

use super::{
    ConditionId, ConditionSpace, InstructionNode, Mapping, Operand, Queues, SymbolicConfiguration,
};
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

    fn show_space(&self, ConditionSpace { condition, borders }: &ConditionSpace) -> String {
        let borders = borders.iter().map(|border| {
            let place = if border.crosses { "another" } else { "this" };
            format!("{}{:+} in {place} tile", self.iterators[border.iterator], -border.distance)
        });
        let condition = Some(self.show_condition(*condition)).filter(|text| !text.is_empty());
        match join(condition.into_iter().chain(borders), ", ") {
            text if text.is_empty() => text,
            text => format!("  if {text}"),
        }
    }

    fn show_instruction(&self, node: &InstructionNode) -> Vec<String> {
        let mut lines = vec![format!(
            "    offset {}: {}{}",
            node.offset,
            node.opcode,
            self.show_space(&node.space)
        )];
        let queues = Queues::of(&self.architecture);
        for leaf in &node.destinations {
            let register = queues.destination(leaf.fragment);
            lines.push(format!("      to {register}{}", self.show_space(&leaf.space)));
        }
        for (name, leaf) in ('a'..)
            .zip(&node.sources)
            .flat_map(|(name, all)| all.iter().map(move |leaf| (name, leaf)))
        {
            let operand = match leaf.fragment {
                Operand::Register(source) => queues.source(source).to_string(),
                Operand::TileStart(iterator) => {
                    format!("the tile's first {}", self.iterators[iterator])
                }
                Operand::Constant(id) => (self.tables.constant(id).evaluate(&[]))
                    .map_or("a function of the parameters".into(), |word| {
                        (word as i32).to_string()
                    }),
            };
            lines.push(format!("      {name} = {operand}{}", self.show_space(&leaf.space)));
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
            lines.extend(nodes.iter().flat_map(|node| self.show_instruction(node)));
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
