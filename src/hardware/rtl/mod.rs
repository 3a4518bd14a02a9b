//! Verilog generation: an architecture in, the files of its design or testbench out.
//!
//! The templates in `hw-templates/` get every number from [`constants`], and so from
//! the same layouts that the encoder reads. Nothing here depends on a loop but
//! [`steps`], which the testbench reads at run time.
//!
//! A template `MODULE.v.j2` holds one Verilog module. A module that is built differently for
//! different architectures has one template `MODULE.VARIANT.v.j2` for each, and [`modules`] chooses
//! among them. A template with no other extension than `.j2` is a part that others include.

mod constants;
mod fields;
mod mux_tree;
mod port_constants;
mod port_steps;
mod register_rams;
mod sinks;
mod steps;
#[cfg(test)]
mod tests;
#[cfg(test)]
mod tests_of_floats;
#[cfg(test)]
mod tests_of_synthesis;

pub use mux_tree::MuxTree;
pub use port_steps::{POISON, SimulatedMemory};
pub use register_rams::RegisterRams;
pub use steps::TestbenchSteps;

use crate::arch::Architecture;
use crate::base::error::{Error, Result};
use minijinja::syntax::SyntaxConfig;
use minijinja::{Environment, UndefinedBehavior, context};

/// A file to write: its path within the output folder, and its text.
pub type File = (String, String);

macro_rules! templates {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("../../../hw-templates/", $name, ".j2")))),*]
    };
}
#[cfg(feature = "board")]
pub(crate) use templates;

/// One of several templates for a module. `tcpa_bank.single.v.j2` is the variant `single` of the
/// module `tcpa_bank`, and is written as `tcpa_bank.v`.
macro_rules! variant {
    ($module:literal, $variant:literal) => {
        (
            concat!($module, ".v"),
            include_str!(concat!("../../../hw-templates/", $module, ".", $variant, ".v.j2")),
        )
    };
}

/// The name of the file to write, and the text of its template.
type Template = (&'static str, &'static str);

/// The most operand sources that a fully connected unit stores one-hot. With more, the instruction
/// RAM would be very wide, and the multiplexers slow to simulate.
const MAX_ONE_HOT_SOURCES: u32 = 20;

/// How a unit's instruction memory stores the sources of the operands.
#[derive(Clone, Copy)]
pub enum OperandEncoding {
    /// A bit for each connection that the unit has.
    Pruned,
    /// A bit for each source.
    OneHot,
    /// The source's code.
    Binary,
}

impl OperandEncoding {
    pub fn of(architecture: &Architecture) -> Self {
        if !architecture.is_fully_connected() {
            Self::Pruned
        } else if architecture.source_count() <= MAX_ONE_HOT_SOURCES {
            Self::OneHot
        } else {
            Self::Binary
        }
    }
}

/// The modules that the units, wrappers and banks are made of. In all lists, each module comes after
/// those that it instantiates.
const BUILDING_BLOCKS: &[Template] = templates![
    "tcpa_fifo.v",
    "tcpa_pipeline.v",
    "tcpa_clearable_stage.v",
    "tcpa_mux4.v",
    "tcpa_mux_tree.v",
    "tcpa_shift_level.v",
    "tcpa_shift_fill.v",
    "tcpa_shifter.v",
    "tcpa_bitwise.v",
    "tcpa_alu.v",
    "tcpa_mac.v",
    "tcpa_divide_steps.v",
    "tcpa_divider.v",
    "tcpa_float_unpack.v",
    "tcpa_float_leading_zeros.v",
    "tcpa_float_round.v",
    "tcpa_float_finish.v",
    "tcpa_float_adder.v",
    "tcpa_float_multiplier.v",
    "tcpa_float_divsqrt.v",
    "tcpa_divider_operand.v",
    "tcpa_iterative_divider.v",
    "tcpa_execute.v",
    "tcpa_branch.v",
    "tcpa_instruction_ram.v",
    "tcpa_source_decoder.v",
    "tcpa_operand_mux.v",
    "tcpa_chain_mux.v",
    "tcpa_mux16.v",
    "tcpa_mismatch.v",
    "tcpa_scanner.v",
    "tcpa_address_generator.v",
];

/// The array from its wrappers upward, and the host's interface.
const ARRAY: &[Template] = templates![
    "tcpa_control_layer.v",
    "tcpa_wrapper.v",
    "tcpa_array.v",
    "tcpa_comparator.v",
    "tcpa_controller.v",
    "tcpa_corner.v",
    "tcpa_loader.v",
    "tcpa_axi.v",
    "tcpa_registers.v",
];

/// Only an architecture with a memory port has these.
const PORT: &[Template] = templates![
    "tcpa_fetch.v",
    "tcpa_bursts.v",
    "tcpa_master.v",
    "tcpa_commands.v",
    "tcpa_sequencer.v",
    "tcpa_job_registers.v",
    "tcpa_port.v",
];

/// Only a port with `memory.striped_banks` has this.
const STRIPES: &[Template] = templates!["tcpa_stripes.v"];

/// Only a port with `memory.packed_banks` has these.
const PACKING: &[Template] =
    templates!["tcpa_packer.v", "tcpa_gather.v", "tcpa_rotator.v", "tcpa_interleaver.v"];

/// Only a port with `memory.wide_configuration` has this.
const RECORD_LOADER: &[Template] = templates!["tcpa_record_loader.v"];

/// What other templates include.
const PARTS: &[Template] = templates![
    "top_instance",
    "top_host_ports",
    "top_core",
    "issue_interface",
    "issue_sources",
    "pe_common",
    "data_layer_common",
    "bank_ram_interface",
    "binary32",
    "crc32",
    "port_parameters",
    "mover_queues",
    "tb_jobs"
];

const TESTBENCH: &[Template] = templates!["tcpa_tb.v", "tcpa_tb_probes.v", "tcpa_tb_clock.v"];
const PORT_TESTBENCH: &[Template] = templates!["tcpa_tb_memory.v", "tcpa_tb_axi_rules.v"];

/// Runs Verilator for a Makefile.
pub const BUILD_SCRIPT: &str = include_str!("../../../verilator/build.sh");

/// Fails if the tool that it is given is too old.
pub const VERSION_SCRIPT: &str = include_str!("../../../scripts/check-version.sh");

/// The files of a simulator that are the same for every architecture.
pub const BUILD_FILES: [(&str, &str); 5] = [
    ("check-version.sh", VERSION_SCRIPT),
    ("build.sh", BUILD_SCRIPT),
    ("Makefile", include_str!("../../../verilator/simulate.mk")),
    ("harness.cpp", include_str!("../../../verilator/harness.cpp")),
    ("build.vlt", include_str!("../../../verilator/build.vlt")),
];

/// The synthesizable modules, with `tcpa_top` last.
pub fn design(architecture: &Architecture) -> Result<Vec<File>> {
    render(architecture, &modules(architecture))
}

/// The modules of a PE and its data layer, from the units upward.
fn pe_modules(architecture: &Architecture) -> Vec<Template> {
    let unit: &[Template] = templates!["tcpa_unit.v"];
    if architecture.pe.has_register_rams() {
        let decoder: &[Template] = templates!["tcpa_instruction_decoder.v"];
        let issue = variant!("tcpa_issue", "register_rams");
        let around = [variant!("tcpa_pe", "register_rams"), variant!("tcpa_data_layer", "by_unit")];
        return [decoder, &[issue], unit, &around].concat();
    }
    let issue = match OperandEncoding::of(architecture) {
        OperandEncoding::Pruned => variant!("tcpa_issue", "pruned"),
        OperandEncoding::OneHot => variant!("tcpa_issue", "one_hot"),
        OperandEncoding::Binary => variant!("tcpa_issue", "binary"),
    };
    let around = [variant!("tcpa_pe", "flip_flops"), variant!("tcpa_data_layer", "by_register")];
    [&[issue], unit, &around].concat()
}

/// The design's templates, with the variants that the architecture calls for.
fn modules(architecture: &Architecture) -> Vec<Template> {
    let pe = &pe_modules(architecture);
    let Some(port) = architecture.memory else {
        let (bank, top) = (variant!("tcpa_bank", "single"), variant!("tcpa_top", "host_only"));
        return [BUILDING_BLOCKS, pe, &[bank], ARRAY, &[top]].concat();
    };
    let ram = match port.has_simple_dual_port_banks() {
        true => variant!("tcpa_bank_ram", "simple_dual_port"),
        false => variant!("tcpa_bank_ram", "true_dual_port"),
    };
    let (bank, top) =
        (variant!("tcpa_bank", "double_buffered"), variant!("tcpa_top", "memory_port"));
    let stripes = port.striped_banks.map_or(&[][..], |_| STRIPES);
    let record_loader = if port.has_wide_configuration() { RECORD_LOADER } else { &[] };
    let (packing, mover) = match port.has_packed_banks() {
        true => (PACKING, variant!("tcpa_mover", "packed")),
        false => (&[][..], variant!("tcpa_mover", "unpacked")),
    };
    let array = [BUILDING_BLOCKS, pe, packing, &[ram, bank], ARRAY].concat();
    [&array, stripes, record_loader, &[mover], PORT, &[top]].concat()
}

/// What goes with the design: the list of its files, and the C header of its registers.
pub fn companions(architecture: &Architecture) -> Result<Vec<File>> {
    let list = modules(architecture).iter().map(|(name, _)| format!("{name}\n")).collect();
    Ok([vec![("files.f".into(), list)], register_header(architecture)?].concat())
}

pub fn register_header(architecture: &Architecture) -> Result<Vec<File>> {
    render(architecture, templates!["tcpa.h"])
}

/// The design as part of a larger project.
pub fn design_in(folder: &str, architecture: &Architecture) -> Result<Vec<File>> {
    let design = design(architecture)?.into_iter();
    Ok(design.map(|(name, text)| (format!("{folder}/{name}"), text)).collect())
}

/// All that `make` needs to build a simulator of the design.
pub fn simulator(architecture: &Architecture) -> Result<Vec<File>> {
    let design = design_in("rtl", architecture)?.into_iter();
    let build = BUILD_FILES.map(|(name, text)| (name.into(), text.into()));
    let testbench = [TESTBENCH, architecture.memory.map_or(&[], |_| PORT_TESTBENCH)].concat();
    Ok(design.chain(render(architecture, &testbench)?).chain(build).collect())
}

fn render(architecture: &Architecture, templates: &[(&str, &str)]) -> Result<Vec<File>> {
    render_with(architecture, templates, serde_json::json!({}))
}

/// The templates get `values` beside the architecture's constants.
pub fn render_with(
    architecture: &Architecture,
    templates: &[(&str, &str)],
    values: serde_json::Value,
) -> Result<Vec<File>> {
    let broken = |error: minijinja::Error| Error::failed(format!("a template is broken: {error}"));
    let mut environment = Environment::new();
    let syntax = SyntaxConfig::builder().trim_blocks(true).keep_trailing_newline(true).build();
    environment.set_syntax(syntax.map_err(broken)?);
    environment.set_undefined_behavior(UndefinedBehavior::Strict);
    for (name, part) in PARTS {
        environment.add_template(name, part).map_err(broken)?;
    }
    let constants = constants::constants(architecture);
    let values = minijinja::Value::from(minijinja::value::Serde(values));
    let file = |&(name, template): &(&str, &str)| {
        let context =
            context! { ..minijinja::value::merge_maps([constants.clone(), values.clone()]) };
        let module = environment.render_named_str(name, template, context).map_err(broken)?;
        if !name.ends_with(".v") {
            return Ok((name.into(), module));
        }
        // The name is left out, so that equal hardware has equal text.
        let text = format!(
            "// Generated by tcpa-gen for the architecture with id {:08x}.\n\
             `default_nettype none\n\n{module}\n`default_nettype wire\n",
            architecture.id()
        );
        Ok((name.into(), text))
    };
    templates.iter().map(file).collect()
}
