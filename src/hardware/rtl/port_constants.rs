//! The values that the templates of the memory port use.

use super::POISON;
use super::fields::{camel_case, fields};
use crate::arch::registers::{JOB_FAULTS, JOB_STATUS_BITS, NAMED_FOR_JOBS};
use crate::arch::sequencer::{
    self, CommandCode, CommandHeader, CommandOperand, Elements, StripeWord,
};
use crate::arch::{Architecture, Memory, bits_for};
use crate::instantiate::dma::REQUESTS;
use serde_json::{Value, json};

/// The constants of the memory port. `memory` is null if there is no port.
pub fn constants(architecture: &Architecture) -> Value {
    let Some(port) = architecture.memory else { return json!({ "memory": null, "packing": null }) };
    let named = NAMED_FOR_JOBS.map(|(name, value)| (camel_case(name), format!("{value:02x}")));
    let operations = CommandCode::ALL.map(|code| (format!("{code:?}"), code as u32));
    let operands = CommandOperand::ALL
        .map(|operand| (format!("{operand:?}"), architecture.operand_position(operand)));
    // A bank consists of one RAM per lane. Their row address has at least one bit, however shallow
    // the bank is.
    let row_bits = bits_for(architecture.banks.depth.div_ceil(port.lanes()));
    json!({
        "memory": {
            "width": port.width,
            "bytes": port.beat_bytes(),
            "byte_bits": port.beat_bytes().ilog2(),
            "lanes": port.lanes(),
            "lane_bits": port.lanes().ilog2(),
            "row_bits": row_bits,
            "address_bits": row_bits + port.lanes().ilog2(),
            "count_bits": bits_for(port.longest_burst() * port.beat_bytes() + 1),
            "buffers": port.buffers,
            "buffer_bits": bits_for(port.buffers),
            "wide_configuration": port.has_wide_configuration(),
            "requests": REQUESTS,
            "poison": format!("{POISON:08x}"),
        },
        "stripes": port.striped_banks.map(|banks| json!({
            "banks": banks,
            "turn_bits": bits_for(banks),
            "bank_bits": bits_for(architecture.bank_count()),
            "listed_bank_bits": sequencer::LISTED_BANK_BITS,
            // The stripe's word, and the list behind it.
            "operand_bits": 32 + banks * sequencer::LISTED_BANK_BITS,
            "word": fields(&StripeWord::FIELDS),
        })),
        "packing": port.has_packed_banks().then(|| packing(architecture, port)),
        "master_signals": master_signals(port),
        "job_registers": Value::from_iter(named),
        "job_status_bits": JOB_STATUS_BITS,
        "job_faults": JOB_FAULTS.map(|(name, meaning)| json!({ "name": name, "meaning": meaning })),
        "sequencer": {
            "magic": format!("{:08x}", u32::from_le_bytes(*sequencer::MAGIC)),
            "version": sequencer::VERSION,
            "block_words": sequencer::BLOCK_WORDS,
            "first_block_words": sequencer::FIRST_BLOCK_WORDS,
            "counters": sequencer::COUNTERS,
            "ring_counter": sequencer::RING_COUNTER,
            "fetch_beats": port.fetch_beats(),
            "credit_bits": bits_for(port.fetch_beats() + 1),
            "fetch_burst_beats": port.longest_fetch_burst(),
            "burst_beats": port.longest_burst(),
            "most_burst_beats": port.longest_burst().max(port.longest_fetch_burst()),
            "page_bytes": sequencer::PAGE_BYTES,
            "open_bursts": sequencer::OPEN_BURSTS,
            "outstanding_reads": sequencer::OUTSTANDING_READS,
            "outstanding_writes": sequencer::OUTSTANDING_WRITES,
            "write_beats": sequencer::WRITE_BEATS,
            "operations": Value::from_iter(operations),
            "operands": Value::from_iter(operands),
            "operand_words": architecture.operand_words(),
            "header": fields(&CommandHeader::FIELDS),
            "elements": fields(&Elements::FIELDS),
        },
    })
}

/// The constants of `memory.packed_banks`.
fn packing(architecture: &Architecture, port: Memory) -> Value {
    let (turns, banks) = (sequencer::INTERLEAVED_TURNS, architecture.bank_count());
    let list_bits = turns * sequencer::LISTED_BANK_BITS;
    let next_level = |&inputs: &u32| (inputs > 4).then(|| inputs.div_ceil(4));
    json!({
        "turns": turns,
        "bank_bits": bits_for(banks),
        "listed_bank_bits": sequencer::LISTED_BANK_BITS,
        "list_bits": list_bits,
        // The last turn, the gaps and the list.
        "interleaving_bits": bits_for(turns) + turns + list_bits,
        "byte_banks_bits": port.beat_bytes() * bits_for(banks),
        // The inputs of each level of a tree of four-way multiplexers that selects one bank.
        "gather_levels": Vec::from_iter(std::iter::successors(Some(banks), next_level)),
    })
}

/// The signals of the AXI4 master.
fn master_signals(port: Memory) -> Value {
    let request = [
        ("id", 1),
        ("addr", 32),
        ("len", 8),
        ("size", 3),
        ("burst", 2),
        ("lock", 1),
        ("cache", 4),
        ("prot", 3),
    ];
    type Signal = (&'static str, u32);
    let channels: [(&str, bool, &[Signal]); 5] = [
        ("aw", true, &request),
        ("w", true, &[("data", port.width), ("strb", port.beat_bytes()), ("last", 1)]),
        ("b", false, &[("id", 1), ("resp", 2)]),
        ("ar", true, &request),
        ("r", false, &[("id", 1), ("data", port.width), ("resp", 2), ("last", 1)]),
    ];
    let mut signals = Vec::new();
    for (channel, is_sent, payload) in channels {
        for &(name, bits) in payload.iter().chain(&[("valid", 1), ("ready", 1)]) {
            let range = if bits > 1 { format!("[{}:0] ", bits - 1) } else { String::new() };
            let is_output = is_sent != (name == "ready");
            signals.push(json!({ "name": format!("{channel}{name}"), "range": range, "is_output": is_output }));
        }
    }
    signals.into()
}
