//! Names and bit fields, as the templates get them.

use crate::arch::layout::Field;
use serde_json::{Value, json};

pub fn camel_case(name: &str) -> String {
    name.split('_').map(|word| word[..1].to_uppercase() + &word[1..]).collect()
}

pub fn field(field: &Field) -> Value {
    json!({
        "name": field.name,
        "offset": field.offset,
        "width": field.width,
        "count": field.count,
        "bits": field.bits(),
        // The top bit of a signal that holds only this field.
        "msb": field.bits() - 1,
        "range": format!("[{}:{}]", field.msb(), field.lsb()),
    })
}

/// Fields by their names.
pub fn fields(fields: &[Field]) -> Value {
    fields.iter().map(|member| (member.name, field(member))).collect()
}
