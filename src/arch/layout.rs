//! The bit layout of every configuration record, derived from the architecture.
//!
//! This is the only statement of these layouts. The encoder, the decoder, the
//! Verilog's constants and the table in the manual all read it.

use super::control::ControlSource;
use super::isa::{OPERANDS, Opcode};
use super::{Architecture, bits_for};

/// The kinds of frame that the hardware acts on; the value is the code in a frame header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Record {
    Select = 1,
    Instruction,
    Switch,
    Control,
    Origin,
    Scan,
    Dimension,
    Affine,
    Comparator,
    Term,
}

impl Record {
    pub const ALL: [Self; 10] = [
        Self::Select,
        Self::Instruction,
        Self::Switch,
        Self::Control,
        Self::Origin,
        Self::Scan,
        Self::Dimension,
        Self::Affine,
        Self::Comparator,
        Self::Term,
    ];

    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }
}

/// `count` values of `width` bits each, the first at bit `offset` of its record.
#[derive(Clone, Copy, Debug)]
pub struct Field {
    pub name: &'static str,
    pub offset: u32,
    pub width: u32,
    pub count: u32,
}

impl Field {
    /// One value, from bit 0.
    pub const fn first(name: &'static str, width: u32) -> Self {
        Self { name, offset: 0, width, count: 1 }
    }

    /// One value, just above this field.
    pub const fn next(self, name: &'static str, width: u32) -> Self {
        Self { name, offset: self.offset + self.bits(), width, count: 1 }
    }

    pub const fn bits(self) -> u32 {
        self.width * self.count
    }

    pub const fn lsb(self) -> usize {
        self.offset as usize
    }

    pub const fn msb(self) -> usize {
        (self.offset + self.bits() - 1) as usize
    }
}

/// The fields of one record, packed from bit 0 of its first word upwards.
#[derive(Clone, Debug)]
pub struct RecordLayout {
    pub fields: Vec<Field>,
    pub bits: u32,
}

impl RecordLayout {
    /// Packs fields that are given by name, width and count.
    pub fn of(fields: &[(&'static str, u32, u32)]) -> Self {
        let mut layout = Self { fields: Vec::new(), bits: 0 };
        for &(name, width, count) in fields {
            layout.fields.push(Field { name, offset: layout.bits, width, count });
            layout.bits += width * count;
        }
        layout
    }

    pub fn words(&self) -> usize {
        self.bits.div_ceil(32) as usize
    }

    #[inline(always)]
    pub fn field(&self, name: &str) -> Field {
        let field = self.fields.iter().find(|field| field.name == name);
        *field.unwrap_or_else(|| panic!("no layout has a field `{name}`"))
    }
}

/// The longest initiation interval that a scanner can count.
pub const MAX_INITIATION_INTERVAL: u32 = 1 << INTERVAL_BITS;
const INTERVAL_BITS: u32 = 12;

impl Architecture {
    pub fn layout(&self, record: Record) -> RecordLayout {
        let Self { pe, controller, scanner, .. } = self;
        let sides = 4 * self.wrapper.channels;
        // Name, width, count.
        let fields: &[(&'static str, u32, u32)] = match record {
            Record::Select => &[("rows", self.array.rows, 1), ("columns", self.array.columns, 1)],
            Record::Instruction => &[
                ("opcode", Opcode::BITS, 1),
                ("source", bits_for(self.source_count()), OPERANDS as u32),
                ("destinations", self.destination_count(), 1),
                ("immediate", 32, 1),
                ("condition", bits_for(self.condition_count()), pe.branch_targets.ilog2()),
                ("target", bits_for(pe.instructions), pe.branch_targets),
                ("halt", 1, pe.branch_targets),
            ],
            Record::Switch => &[
                ("sink", bits_for(sides + pe.input_registers), 1),
                ("setting", bits_for(1 + sides + pe.output_registers), 1),
            ],
            Record::Control => {
                &[("source", bits_for(ControlSource::CODES), 1), ("delay", scanner.time_bits, 1)]
            }
            Record::Origin => &[("value", 32, 1)],
            Record::Scan => &[
                ("delay", scanner.time_bits, 1),
                ("iterations", scanner.time_bits, 1),
                ("last_slot", INTERVAL_BITS, 1),
                ("write", 1, 1),
            ],
            Record::Dimension => &[
                ("last", scanner.counter_bits, 1),
                ("low", scanner.counter_bits, 1),
                ("high", scanner.counter_bits, 1),
            ],
            Record::Affine => &[
                ("start", scanner.value_bits, 1),
                ("increment", scanner.value_bits, scanner.dimensions),
            ],
            Record::Comparator => &[
                ("operand", bits_for(scanner.dimensions + controller.accumulators), 1),
                ("threshold", scanner.value_bits, 1),
            ],
            Record::Term => &[
                ("ones", controller.comparators, 1),
                ("zeros", controller.comparators, 1),
                ("signals", controller.signals, 1),
            ],
        };
        RecordLayout::of(fields)
    }
}
