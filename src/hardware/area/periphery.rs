//! The area of what lies around the PEs: banks, the control network, the memory port and the host's interface.

use super::cells::{Area, WORD_BITS, clocked_ram, dual_port_ram, fifo, multiplexer};
use crate::arch::layout::Record;
use crate::arch::sequencer::LISTED_BANK_BITS;
use crate::arch::{Architecture, Controller, Memory, Scanner, bits_for};

/// `tcpa_mismatch`, which compares three bits in a LUT.
fn mismatch(width: u32) -> u32 {
    width.div_ceil(3)
}

/// The LUTs per bit of `tcpa_mux16`: one for each group of two to four words, and one over the groups.
fn mux16(words: u32) -> u32 {
    (words + 2) / 4 + u32::from(words > 4)
}

/// The counters and accumulators of a bank or a controller, with the registers that configure them.
fn scanner(scanner: &Scanner, accumulators: u32) -> Area {
    let &Scanner { dimensions, counter_bits, value_bits, time_bits } = scanner;
    let (counted, accumulated) = (dimensions * counter_bits, accumulators * value_bits);
    // Each counter is compared with three bounds. Each accumulator selects among the increments of
    // the outer dimensions, and its adder takes in the innermost one.
    let data_path = 3 * dimensions * mismatch(counter_bits)
        + 2 * mismatch(time_bits)
        + (1 + mux16(dimensions - 1)) * accumulated;
    let control = 22.0 + 9.5 * f64::from(dimensions) + 0.15 * f64::from(counted);
    let flip_flops =
        4 * (counted + dimensions) + (dimensions + 2) * accumulated + 3 * time_bits + 28;
    Area::logic(f64::from(data_path) + control, flip_flops)
}

/// A bank with its address generator.
pub fn bank(architecture: &Architecture) -> Area {
    let banks = &architecture.banks;
    let storage = match architecture.memory {
        None => dual_port_ram(banks.depth) + Area::logic(6, 0),
        Some(port) => {
            // Each lane has both halves in one memory.
            let lanes = port.lanes();
            let rows = banks.depth.div_ceil(lanes).next_power_of_two();
            let lane = match port.has_simple_dual_port_banks() {
                false => dual_port_ram(2 * rows) + Area::logic(10, 0),
                // The array and the DMA share the written word and both addresses.
                true => {
                    clocked_ram(2 * rows, WORD_BITS)
                        + multiplexer(2, WORD_BITS + 2 * bits_for(2 * rows))
                        + Area::logic(5, 0)
                }
            };
            // Picking an element out of a word, and extending it.
            let packer = Area::logic(52, 2) * u32::from(port.has_packed_banks());
            lane * lanes + multiplexer(lanes, WORD_BITS) + packer + Area::logic(4 + lanes, 4)
        }
    };
    let enables = Area::logic(4 + 2 * banks.constraints, 2);
    storage + scanner(&architecture.scanner, banks.accumulators()) + enables
}

/// A comparator follows one counter with a copy of its own, and selects among the accumulators.
fn comparator(scanner: &Scanner, accumulators: u32) -> Area {
    let &Scanner { dimensions, counter_bits, value_bits, .. } = scanner;
    let per_value_bit = match accumulators {
        0 => 0,
        // The subtraction's own LUTs can select among three.
        1..=3 => 1,
        _ => 1 + mux16(accumulators),
    };
    let luts = per_value_bit * value_bits + mismatch(counter_bits) + (3 * dimensions / 2).max(5);
    let flip_flops = counter_bits + value_bits + bits_for(dimensions) + bits_for(accumulators) + 4;
    Area::logic(luts, flip_flops)
}

/// A global controller, with the state of its region.
pub fn controller(architecture: &Architecture) -> Area {
    let &Controller { comparators, accumulators, terms, signals, .. } = &architecture.controller;
    let sizes = &architecture.scanner;
    // A LUT tests two comparators for a term, or three terms for a signal.
    let logic_array = terms * comparators.div_ceil(2) + signals * terms.div_ceil(3);
    let write_enables = 3 * terms + comparators;
    let flip_flops = terms * architecture.layout(Record::Term).bits + signals;
    let region = Area::logic(50 + 5 * pes(architecture), sizes.time_bits + 17);
    comparator(sizes, accumulators) * comparators
        + Area::logic(logic_array + write_enables, flip_flops)
        + scanner(sizes, accumulators.max(1))
        + region
}

/// The wrapper's delay of the control signals, which queues each change with its time.
pub fn control_layer(architecture: &Architecture) -> Area {
    let (width, time_bits) = (architecture.controller.signals + 1, architecture.scanner.time_bits);
    let luts = 2 * width + mismatch(width) + 2 * mismatch(time_bits) + time_bits / 2 + 9;
    Area::logic(luts, 2 * width + 3 * time_bits + 5)
        + fifo(architecture.wrapper.control_depth, width + time_bits)
}

/// The bus that the DMA shares with the host, and what selects a beat among all banks.
fn bank_bus(port: Memory, banks: u32) -> Area {
    // A LUT gates three groups of sixteen banks, and one more joins several such LUTs.
    let groups = banks.div_ceil(16);
    let gates = groups.div_ceil(3) + u32::from(groups > 3);
    let per_bit = banks / 16 * mux16(16) + mux16(banks % 16) + gates + 1;
    Area::logic(per_bit * port.width + 20 * port.lanes(), WORD_BITS + groups + 7)
}

/// The sequencer and the DMA, and their bus to the banks.
pub fn memory_port(port: Memory, architecture: &Architecture) -> Area {
    let width = f64::from(port.width);
    let mut area = Area::logic(2430.0 + 13.8 * width, 1763.0 + 7.5 * width);
    area = area + bank_bus(port, architecture.bank_count()) + fifo(port.fetch_beats(), port.width);
    if let Some(listed) = port.striped_banks {
        area = area + striping(listed, architecture);
    }
    if port.has_wide_configuration() {
        area = area + record_loader(port, architecture);
    }
    if port.has_packed_banks() {
        area = area + packing(port, architecture.bank_count());
    }
    area.with_dsps(3)
}

/// The checksum of a beat, a record with its header, and the choice between that and a command's.
fn record_loader(port: Memory, architecture: &Architecture) -> Area {
    let entry_bits = WORD_BITS + longest_record(architecture);
    Area::logic(160.0 + 5.6 * f64::from(port.width), 40 + entry_bits) + multiplexer(2, entry_bits)
}

/// The packed mover has as many LUTs as the other, but a stage more. The sequencer holds each bank's
/// format, and each byte of a beat has a bank's number, which is the DMA's or the host's.
fn packing(port: Memory, banks: u32) -> Area {
    let number_bits = port.beat_bytes() * bits_for(banks);
    Area::logic(number_bits, 110 + port.width + 3 * banks + number_bits)
}

/// The queue of bank lists and the choice of a bank from one, and the sequencer's longer commands.
fn striping(listed: u32, architecture: &Architecture) -> Area {
    let banks = architecture.bank_count();
    let list_bits = f64::from(listed * bits_for(banks));
    let operand_bits = 32 + listed * LISTED_BANK_BITS;
    Area::logic(140.0 + f64::from(banks) + 1.7 * list_bits, 35 + 2 * operand_bits)
}

/// The bus, its registers and the loader, and what selects a PE or a bank for them.
pub fn host_interface(architecture: &Architecture) -> Area {
    let (pes, banks) = (pes(architecture), architecture.bank_count());
    let &Controller { count, signals, .. } = &architecture.controller;
    let luts = 510 + (36 + signals) * count + 14 * pes + 7 * banks;
    // With a memory port, the host reads the banks through the DMA's bus.
    let read_path = Area::logic(10, 9) * banks * u32::from(architecture.memory.is_none());
    Area::logic(luts, 250 + longest_record(architecture) + 2 * pes) + read_path
}

/// In bits.
fn longest_record(architecture: &Architecture) -> u32 {
    Record::ALL.map(|record| architecture.layout(record).bits).into_iter().fold(0, u32::max)
}

fn pes(architecture: &Architecture) -> u32 {
    architecture.array.rows * architecture.array.columns
}
