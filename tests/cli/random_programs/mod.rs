//! Whole random C programs: offloaded, each must print what it prints after `cc -O2`.
//!
//! The C compiler is the only reference that shares no code with the front end. Each array lies at
//! the edge of a protected page, so a driver that touches more than the C does is caught too.

#[path = "../../fuzz/campaign.rs"]
mod campaign;
mod generator;

use super::{Folder, project};
use campaign::{Campaign, Verdict, share};

/// The flags under which docs/c.md promises the compiler's bits.
const FLAGS: &str = "-w -O2 -fwrapv -ffp-contract=off";

/// Returns whether the array has run a call.
fn try_program(seed: u64) -> Result<Verdict<bool>, String> {
    let mut random = fastrand::Rng::with_seed(seed);
    let compiler = ["cc", "cc", "cc -funsigned-char", "cc -fshort-enums"][random.usize(..4)];
    let program = generator::program(&mut random);
    let folder = Folder::new();
    folder.copy_from("tests/offload");
    folder.write("program.c", &program);
    let failure = |what: String| {
        let path = project(&format!("target/fuzz/program-{seed}.c"));
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(&path, &program).unwrap();
        format!("{} with `{compiler}`: {what}", path.display())
    };

    let expected = folder.shell(&format!(
        "{compiler} {FLAGS} -O0 -DMEASURE program.c -o measure; ./measure > /dev/null
         {compiler} {FLAGS} program.c -o plain; ./plain"
    ));
    let mut offload =
        folder.command("tcpa-gen offload program.c --function kernel --arch soc -o out");
    let offloaded = super::Printed::from(offload.env("CC", compiler).output().unwrap());
    match offloaded.status {
        0 => {}
        2 if offloaded.errors.contains("has no result") => return Ok(Verdict::Skipped),
        2 if generator::REFUSALS
            .iter()
            .any(|cause| one_line(&offloaded.errors).contains(cause)) =>
        {
            assert!(offloaded.errors.contains("program.c:"), "no line in {}", offloaded.errors);
            return Ok(Verdict::Refused(false));
        }
        _ => return Err(failure(offloaded.errors)),
    }
    let printed = folder.shell(&format!(
        "{compiler} {FLAGS} out/*.c -o offloaded && TCPA_GEN_REPORT=r.json ./offloaded || echo status $?"
    ));
    if printed.out != expected.out {
        let mut pairs = printed.out.lines().zip(expected.out.lines());
        let (got, wanted) = pairs.find(|(got, wanted)| got != wanted).unwrap_or_default();
        return Err(failure(format!(
            "it prints\n{got}\nin place of\n{wanted}\n{}",
            printed.errors
        )));
    }
    Ok(Verdict::Agreed(folder.0.path().join("r.json").exists()))
}

/// A message without the breaks that fit it to the terminal.
fn one_line(message: &str) -> String {
    message.split_whitespace().filter(|word| *word != "│").collect::<Vec<_>>().join(" ")
}

#[test]
fn random_programs_agree_with_the_compiler() {
    let campaign = Campaign::new(16);
    let outcomes = campaign.run(try_program);
    let (agreed, refused) = (outcomes.agreed.len(), outcomes.refused.len());
    let on_array = outcomes.agreed.iter().filter(|&&has_run| has_run).count();
    println!("{on_array} of {agreed} programs have run a call on the array");
    campaign.assert_at_least("programs that use the array", share(on_array, agreed), 0.8, agreed);
    campaign.assert_below(
        "refused programs",
        share(refused, agreed + refused),
        0.6,
        agreed + refused,
    );
}
