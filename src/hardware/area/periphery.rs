//! The area of what lies around the PEs: banks, the control network, the memory port and the host's interface.

use super::cells::{Area, WORD_BITS, clocked_ram, dual_port_ram, fifo, multiplexer};
use crate::arch::layout::Record;
use crate::arch::sequencer::LISTED_BANK_BITS;
use crate::arch::{Architecture, Memory, Scanner, bits_for};

/// The counters and accumulators of a bank or a controller, with the registers that configure them.
fn scanner(scanner: &Scanner, accumulators: u32) -> Area {
    let &Scanner { dimensions, counter_bits, value_bits, time_bits } = scanner;
    let (counted, accumulated) = (dimensions * counter_bits, accumulators * value_bits);
    // Each accumulator selects among its increments, of which it has one per dimension.
    let luts = 3.51 * f64::from(counted)
        + (1.81 + 0.56 * f64::from(dimensions)) * f64::from(accumulated)
        + 3.85 * f64::from(time_bits)
        + 10.0;
    let flip_flops =
        4 * (counted + dimensions) + (dimensions + 2) * accumulated + 3 * time_bits + 30;
    Area::logic(luts, flip_flops)
}

/// A bank with its address generator.
pub fn bank(architecture: &Architecture) -> Area {
    let banks = &architecture.banks;
    let storage = match architecture.memory {
        None => dual_port_ram(banks.depth) + Area::logic(6, 0),
        Some(port) => {
            // Each lane has both halves in one memory. The array and the host share a port of it.
            let lanes = port.lanes();
            let rows = banks.depth.div_ceil(lanes).next_power_of_two();
            let lane = match port.has_simple_dual_port_banks() {
                false => dual_port_ram(2 * rows),
                // The halves share the written word and both addresses.
                true => {
                    clocked_ram(2 * rows, WORD_BITS)
                        + multiplexer(2, WORD_BITS + 2 * bits_for(2 * rows))
                }
            };
            let luts = 42 + bits_for(banks.depth) + 50 * u32::from(lanes > 1);
            lane * lanes + Area::logic(luts, 4)
        }
    };
    storage + scanner(&architecture.scanner, banks.accumulators()) + Area::logic(12, 2)
}

/// A global controller, with the state of its region.
pub fn controller(architecture: &Architecture) -> Area {
    let (controller, sizes) = (&architecture.controller, &architecture.scanner);
    let (comparators, terms) = (controller.comparators, controller.terms);
    // Each comparator selects among all counters and accumulators. Each term tests all comparators,
    // and can set all signals.
    let operand_bits =
        sizes.dimensions * sizes.counter_bits + controller.accumulators * sizes.value_bits;
    let per_comparator = 0.43 * f64::from(operand_bits) + 0.96 * f64::from(sizes.value_bits);
    let per_term = 1.46 * f64::from(comparators) + 1.05 * f64::from(controller.signals);
    let luts = per_comparator * f64::from(comparators) + per_term * f64::from(terms);
    let bits = |record| architecture.layout(record).bits;
    let flip_flops = comparators * (bits(Record::Comparator) + 2)
        + terms * (bits(Record::Term) + 1)
        + controller.signals;
    let region = Area::logic(16 + 5 * pes(architecture), sizes.time_bits + 10);
    Area::logic(luts, flip_flops) + scanner(sizes, controller.accumulators.max(1)) + region
}

/// The wrapper's delay of the control signals, which queues each change with its time.
pub fn control_layer(architecture: &Architecture) -> Area {
    let (signals, time_bits) = (architecture.controller.signals, architecture.scanner.time_bits);
    let luts = 16.0 + 4.8 * f64::from(signals) + 2.95 * f64::from(time_bits);
    Area::logic(luts, 7 + 2 * (signals + time_bits))
        + fifo(architecture.wrapper.control_depth, signals + 1 + time_bits)
}

/// The sequencer and the DMA, and what selects a beat among all banks.
pub fn memory_port(port: Memory, architecture: &Architecture) -> Area {
    let width = f64::from(port.width);
    let gathering = 0.77 * f64::from(architecture.bank_count()) * width;
    let mut area = Area::logic(2718.0 + 13.8 * width + gathering, 1763.0 + 7.5 * width);
    area = area + fifo(port.fetch_beats(), port.width);
    if let Some(listed) = port.striped_banks {
        area = area + striping(listed, architecture);
    }
    if port.has_wide_configuration() {
        area = area + record_loader(port, architecture);
    }
    area.with_dsps(3)
}

/// The checksum of a beat, a record with its header, and the choice between that and a command's.
fn record_loader(port: Memory, architecture: &Architecture) -> Area {
    let entry_bits = WORD_BITS + longest_record(architecture);
    Area::logic(160.0 + 5.6 * f64::from(port.width), 40 + entry_bits) + multiplexer(2, entry_bits)
}

/// The queue of bank lists and the choice of a bank from one, and the sequencer's longer commands.
fn striping(listed: u32, architecture: &Architecture) -> Area {
    let banks = architecture.bank_count();
    let list_bits = f64::from(listed * bits_for(banks));
    let operand_bits = 32 + listed * LISTED_BANK_BITS;
    Area::logic(300.0 + f64::from(banks) + 1.7 * list_bits, 35 + 2 * operand_bits)
}

/// The bus, its registers and the loader, and what selects a PE or a bank for them.
pub fn host_interface(architecture: &Architecture) -> Area {
    let (pes, banks) = (pes(architecture), architecture.bank_count());
    let luts = 540 + 35 * architecture.controller.count + 22 * pes + 24 * banks;
    Area::logic(luts, 250 + longest_record(architecture) + 2 * pes + 9 * banks)
}

/// In bits.
fn longest_record(architecture: &Architecture) -> u32 {
    Record::ALL.map(|record| architecture.layout(record).bits).into_iter().fold(0, u32::max)
}

fn pes(architecture: &Architecture) -> u32 {
    architecture.array.rows * architecture.array.columns
}
