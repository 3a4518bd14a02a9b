//! Puts the call of the array into the user's file. Every byte that the file had stays.

use super::OffloadedFile;
use crate::base::error::{Error, Result, join};
use crate::data::{Declaration, ElementType};
use crate::front::c::{Argument, CallersArray, DEFINE_TEXT, Interface, MacroCheck, Size};

const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";

pub fn inserted(source: &OffloadedFile, interface: &Interface, function: &str) -> Result<Vec<u8>> {
    let bytes = source.bytes;
    let mut braces = (0..bytes.len()).filter(|&at| bytes[at] == b'{');
    let body = braces.nth(interface.braces_before_body).ok_or_else(|| {
        Error::bad_input("the file has changed while it was read").remedy("try again")
    })?;
    let start = if bytes.starts_with(BYTE_ORDER_MARK) { BYTE_ORDER_MARK.len() } else { 0 };
    let line_end = if bytes.windows(2).any(|pair| pair == b"\r\n") { "\r\n" } else { "\n" };
    let [preamble, block] = [preamble(source, interface), block(source, interface, function)]
        .map(|text| text.replace('\n', line_end));
    let (before, after) = (&bytes[start..=body], &bytes[body + 1..]);
    Ok([&bytes[..start], preamble.as_bytes(), before, block.as_bytes(), after].concat())
}

/// What goes before the user's first line.
fn preamble(source: &OffloadedFile, interface: &Interface) -> String {
    let default = |definition: &String| {
        let (head, value) = definition.split_once('=').unwrap_or((definition, "1"));
        let name = head.split('(').next().unwrap_or(head);
        format!("#ifndef {name}\n#define {head} {value}\n#endif\n")
    };
    let defaults = join(source.options.definitions.iter().map(default), "");
    match defaults + &macro_checks(&interface.macros.at_start, "") {
        text if text.is_empty() => text,
        text => format!("/* tcpa-gen: the macros that this file was offloaded with. */\n{text}"),
    }
}

/// What goes behind the brace that opens the function's body.
fn block(source: &OffloadedFile, interface: &Interface, function: &str) -> String {
    let other_model = "it was offloaded for another data model; offload it with this compiler and its flags in $CC";
    let data_model = interface.data_model.iter().map(|condition| assertion(condition, other_model));
    let lines =
        data_model.chain(type_checks(source, interface)).chain(call(source, interface, function));
    format!(
        "\n  {{\n    /* tcpa-gen: the array runs this function. The C behind this block stays for the \
         calls\n     * that the array cannot take. */\n{}{}  }}",
        macro_checks(&interface.macros.in_kernel, "    "),
        join(lines.map(|line| format!("    {line}\n")), ""),
    )
}

fn assertion(condition: &str, message: &str) -> String {
    format!("__extension__ _Static_assert({condition}, \"{message}\");")
}

fn macro_checks(checks: &[MacroCheck], indent: &str) -> String {
    let line = |MacroCheck { usage, expansion }: &MacroCheck| {
        let comparison = match expansion {
            Some(text) => format!("{text}) == 0"),
            None => format!("\"{usage}\") != 0"),
        };
        let name = usage.split('(').next().unwrap_or(usage);
        let message =
            format!("it was offloaded with another {name}; offload it with the same macros");
        format!(
            "{indent}{}\n",
            assertion(&format!("__builtin_strcmp(TCPA_TEXT({usage}), {comparison}"), &message)
        )
    };
    match checks {
        [] => String::new(),
        _ => format!("{DEFINE_TEXT}{}", join(checks.iter().map(line), "")),
    }
}

/// Returns static assertions that the element sizes and the constant extents are still those that
/// the file was offloaded with.
fn type_checks(source: &OffloadedFile, interface: &Interface) -> Vec<String> {
    let (mut conditions, declarations) = (Vec::new(), &source.kernel.program.signature.arrays);
    for (argument, Declaration { element, .. }) in interface.arguments.iter().zip(declarations) {
        let scalar = match argument {
            Argument::Global(name) => name.clone(),
            Argument::Array(array) => {
                conditions.extend(array.fixed_extents.iter().map(|&(index, extent)| {
                    let [row, element] =
                        [index, index + 1].map(|indices| element_of(array, indices));
                    format!("sizeof {row} == {extent} * sizeof {element}")
                }));
                element_of(array, array.rank)
            }
            _ => continue,
        };
        let may_be_double = source.options.takes_double_as_float && *element == ElementType::F32;
        let relation = if may_be_double { ">=" } else { "==" };
        conditions.push(format!("sizeof {scalar} {relation} {}", element.bytes()));
    }
    let message = "it was offloaded with other types; offload it with the same macros and headers";
    conditions.iter().map(|condition| assertion(condition, message)).collect()
}

fn call(source: &OffloadedFile, interface: &Interface, function: &str) -> Vec<String> {
    let mut lines = vec![format!(
        "extern int {function}(const long long *, const void *const *, const unsigned char *);"
    )];
    let of_variable = |name: &String| (format!("&{name}"), format!("sizeof {name}"));
    let (mut memory, mut result) = (Vec::new(), "");
    let declarations = &source.kernel.program.signature.arrays;
    for (argument, Declaration { element, .. }) in interface.arguments.iter().zip(declarations) {
        let (kind, bytes) = (element.c_name(), element.bytes().to_string());
        memory.push(match argument {
            Argument::Derived => continue,
            Argument::Value(name) => (format!("&(const {kind}){{({kind}){name}}}"), bytes),
            Argument::Global(name) => of_variable(name),
            Argument::Array(array) => {
                (array.name.clone(), format!("sizeof {}", element_of(array, array.rank)))
            }
            Argument::Result => {
                lines.push(format!("{kind} tcpa_result = 0;"));
                result = " tcpa_result";
                ("&tcpa_result".into(), bytes)
            }
        });
    }
    let (addresses, bytes): (Vec<_>, Vec<_>) =
        memory.into_iter().chain(interface.read_once.iter().map(of_variable)).unzip();
    let sizes = interface.sizes.iter().filter_map(|size| match size {
        Size::Given(name) => Some(name),
        Size::Quotient(..) => None,
    });
    let numbers =
        join(sizes.chain(&interface.values).map(|number| format!("(long long){number}")), ", ");
    // C has no empty arrays.
    let numbers = if numbers.is_empty() { "0" } else { &numbers };
    lines.extend([
        format!("const long long tcpa_numbers[] = {{{numbers}}};"),
        format!("const void *const tcpa_memory[] = {{{}}};", join(addresses, ", ")),
        format!("static const unsigned char tcpa_bytes[] = {{{}}};", join(bytes, ", ")),
        format!("if ({function}(tcpa_numbers, tcpa_memory, tcpa_bytes)) return{result};"),
    ]);
    lines
}

/// Such as `a[0][0]`.
fn element_of(array: &CallersArray, indices: usize) -> String {
    format!("{}{}", array.name, "[0]".repeat(indices))
}
