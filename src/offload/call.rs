//! Puts the call of the array into the user's file. Every byte that the file had stays.

use super::Source;
use super::expressions::type_name;
use crate::c::{Argument, Interface, Memory, Size};
use crate::data::Declaration;
use crate::error::{Error, Result, join};

const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";

pub fn inserted(source: &Source, interface: &Interface, function: &str) -> Result<Vec<u8>> {
    let bytes = source.bytes;
    let mut braces = (0..bytes.len()).filter(|&at| bytes[at] == b'{');
    let body = braces.nth(interface.braces_before_body).ok_or_else(|| {
        Error::bad_input("the file has changed while it was read").remedy("try again")
    })?;
    let start = if bytes.starts_with(BYTE_ORDER_MARK) { BYTE_ORDER_MARK.len() } else { 0 };
    let line_end = if bytes.windows(2).any(|pair| pair == b"\r\n") { "\r\n" } else { "\n" };
    let [macros, call] =
        [macros(source), call(source, interface, function)].map(|own| own.replace('\n', line_end));
    let (before, after) = (&bytes[start..=body], &bytes[body + 1..]);
    Ok([&bytes[..start], macros.as_bytes(), before, call.as_bytes(), after].concat())
}

/// The mapping holds only for the macros that it was made with.
fn macros(source: &Source) -> String {
    let line = |definition: &String| {
        let (name, value) = definition.split_once('=').unwrap_or((definition, "1"));
        format!("#define {name} {value}\n")
    };
    match &source.options.definitions[..] {
        [] => String::new(),
        all => format!("/* tcpa-gen: the -D options. */\n{}", join(all.iter().map(line), "")),
    }
}

fn call(source: &Source, interface: &Interface, function: &str) -> String {
    let mut lines = vec![format!(
        "extern int {function}(const long long *, const void *const *, const unsigned char *);"
    )];
    let (mut memory, mut bytes, mut result) = (Vec::new(), Vec::new(), "");
    let declarations = &source.kernel.program.signature.arrays;
    for (argument, Declaration { element, .. }) in interface.arguments.iter().zip(declarations) {
        let (kind, size) = (type_name(*element), element.bytes().to_string());
        let (address, size) = match argument {
            Argument::Value(name) => (format!("&(const {kind}){{({kind}){name}}}"), size),
            Argument::Derived => continue,
            Argument::Result => {
                lines.push(format!("{kind} tcpa_result = 0;"));
                result = " tcpa_result";
                ("&tcpa_result".into(), size)
            }
            Argument::Memory(own) => {
                lines.extend(extent_checks(own));
                let address =
                    if own.rank == 0 { format!("&{}", own.name) } else { own.name.clone() };
                (address, format!("sizeof {}", element_of(own, own.rank)))
            }
        };
        memory.push(address);
        bytes.push(size);
    }
    let given = interface.sizes.iter().filter_map(|size| match size {
        Size::Given(name) => Some(format!("(long long){name}")),
        Size::Quotient(..) => None,
    });
    // C has no empty arrays.
    let sizes = Some(join(given, ", ")).filter(|own| !own.is_empty()).unwrap_or("0".into());
    lines.extend([
        format!("const long long tcpa_sizes[] = {{{sizes}}};"),
        format!("const void *const tcpa_arrays[] = {{{}}};", join(memory, ", ")),
        format!("static const unsigned char tcpa_bytes[] = {{{}}};", join(bytes, ", ")),
        format!("if ({function}(tcpa_sizes, tcpa_arrays, tcpa_bytes)) return{result};"),
    ]);
    format!(
        "\n  {{\n    /* tcpa-gen: the array runs this function. The C behind this block stays for the \
         sizes\n     * that the mapping does not cover, and for arrays that overlap. */\n{}  }}",
        join(lines.iter().map(|line| format!("    {line}\n")), "")
    )
}

/// Such as `a[0][0]`.
fn element_of(memory: &Memory, indices: usize) -> String {
    format!("{}{}", memory.name, "[0]".repeat(indices))
}

fn extent_checks(memory: &Memory) -> impl Iterator<Item = String> {
    memory.fixed_extents.iter().map(|&(index, extent)| {
        let [row, element] = [index, index + 1].map(|indices| element_of(memory, indices));
        format!(
            "__extension__ _Static_assert(sizeof {row} == {extent} * sizeof {element}, \
             \"it was offloaded with other macros\");"
        )
    })
}
