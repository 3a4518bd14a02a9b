//! The generator of programs against the static checks and the reference.

use super::architectures::Floats;
use super::programs::{RandomProgram, generate};
use super::tape::Tape;
use crate::base::error::{Result, Text};
use crate::data::{Array, ElementType, Role};
use crate::front::lang::{Equation, Nest, check_program, reference};

fn programs(count: u64) -> impl Iterator<Item = RandomProgram> {
    (0..count).map(|seed| generate(&mut Tape::random(seed), Floats::All))
}

fn narrow_arrays(nest: &Nest, role: Role) -> impl Iterator<Item = usize> {
    let declared = nest.checked.signature.arrays.iter().zip(&nest.arrays);
    declared
        .filter(move |(declaration, _)| declaration.role == role && declaration.element.is_narrow())
        .map(|(_, &array)| array)
}

#[test]
fn random_programs_are_valid_and_have_every_construct() {
    let (mut texts, mut guards, mut changing) = (String::new(), 0, 0);
    let mut narrow_links = 0;
    for RandomProgram { text, parameters } in programs(200) {
        let mut evaluate = || -> Result<()> {
            let program = check_program(&Text::new("random.loop", &text))?;
            let values = program.signature.bind(&parameters)?;
            let arrays = program.signature.arrays(&values)?;
            let before: Vec<_> = arrays.iter().map(|array| array.random(1)).collect();
            let mut after = before.clone();
            reference::run(&program, &values, &mut after)?;
            let has_changed = |(array, (old, new)): (&Array, (&Vec<u32>, Vec<u32>))| {
                array.role.is_output() && new != *old && new.iter().any(|&word| word != 0)
            };
            changing += usize::from(arrays.iter().zip(before.iter().zip(after)).any(has_changed));
            let mut equations = program.nests.iter().flat_map(|nest| &nest.checked.equations);
            guards += usize::from(equations.any(Equation::has_guards));
            let is_link = |pair: &[Nest]| {
                narrow_arrays(&pair[0], Role::Out)
                    .any(|written| narrow_arrays(&pair[1], Role::In).any(|read| read == written))
            };
            narrow_links += usize::from(program.nests.windows(2).any(is_link));
            Ok(())
        };
        evaluate().unwrap_or_else(|error| panic!("{error}\n{text}"));
        texts += &text;
    }
    assert!(guards > 50 && changing > 150, "{guards} have guards, {changing} have an effect");
    assert!(narrow_links > 10, "in {narrow_links}, a nest reads the last one's narrow array");
    for element in ElementType::ALL {
        assert!(texts.contains(&format!(": {element}")), "{element}");
    }
    for construct in
        ["inout ", "tmp ", "> t >=", "<= u <=", "-2 <= t", "i <= t", "sum[", "sqrt(", "exp("]
    {
        assert!(texts.contains(construct), "{construct}");
    }
}
