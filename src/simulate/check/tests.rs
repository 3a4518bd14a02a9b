use super::*;
use crate::artifact::config::ConcreteConfiguration;
use crate::base::error::ErrorKind;
use crate::data::Direction;
use crate::testing::{example, faults};

#[test]
fn errors_name_pe_cycle_register_and_equation() {
    let (flow, instance) = faults::gemm();
    let findings = flow.check(&instance.configuration).unwrap();
    assert_eq!(findings.outputs, 7 * 5);
    let changes = [
        faults::opcode,
        faults::operand,
        faults::lost_word,
        faults::switch,
        faults::one_domain,
        faults::read_coefficient,
        faults::write_coefficient,
        faults::overflow,
    ];
    let messages = changes.map(|change| {
        let error = flow.check(&instance.changed(change).configuration).err().unwrap();
        assert_eq!(error.kind(), ErrorKind::Failed);
        error.to_string()
    });
    insta::assert_snapshot!(messages.join("\n"));
}

#[test]
fn an_output_must_be_written_exactly_once() {
    let (flow, instance) = faults::gemm();
    let message = |change: fn(&mut ConcreteConfiguration)| {
        flow.check(&instance.changed(change).configuration).err().unwrap().to_string()
    };
    let never = message(|c| drop(c.banks.pop_if(|bank| bank.direction == Direction::Out)));
    assert!(never.ends_with("(C[i,j], gemm.loop:13) has not been written"), "{never}");
    let twice = message(|c| c.banks.last_mut().unwrap().scan.accumulators.clear());
    assert!(twice.contains("has already"), "{twice}");
}

#[test]
fn it_finds_a_fault_that_almost_no_input_shows() {
    let text = |key: u32| {
        format!(
            "loop t(N) {{ in A: i32[N]; out B: i32[N]; for 0 <= i < N {{ B[i] = A[i] == {key}; }} }}"
        )
    };
    let flow =
        |key| crate::testing::Flow::of(&text(key), &crate::testing::architecture("default"), "");
    let (right, wrong) =
        (flow(123_456_789).unwrap(), flow(123_456_788).unwrap().at(&[50], [1, 4]).unwrap());
    assert_eq!(right.at(&[50], [1, 4]).unwrap().expected, wrong.expected);
    let message = right.check(&wrong.configuration).err().unwrap().to_string();
    assert!(message.contains("immediate holds 123456788, but the equation"), "{message}");
}

#[test]
fn another_loops_bitstream_is_bad_input() {
    let error =
        check(&Program::of_nest(example("fir")), &faults::gemm().1.prepared().job).err().unwrap();
    assert_eq!(error.kind(), ErrorKind::BadInput);
}

#[test]
fn memory_is_bounded_by_the_operations_and_not_by_the_iterations() {
    let outcome = |term: &str, mebibytes: usize| {
        let text = format!(
            "loop t(N) {{ in X: i32[N]; in H: i32[N]; out Y: i32[N];
               for 0 <= i < N {{ Y[i] = sum[0 <= k < N]({term}); }} }}"
        );
        let flow = crate::testing::Flow::of(&text, &crate::testing::architecture("default"), "");
        let flow = flow.unwrap();
        let instance = flow.at(&[80], [1, 1]).unwrap();
        check_within(
            mebibytes << 20,
            Grouping::AsWritten,
            &flow.as_program().checked,
            &instance.prepared().job,
        )
    };
    let (light, heavy) = ("X[i] ^ H[k]", "(X[i] ^ H[k]) - (X[i] | H[k]) ^ (X[i] & H[k])");
    assert_eq!(outcome(light, 1).unwrap().outputs, 80);
    assert_eq!(outcome(heavy, 3).unwrap().outputs, 80);
    let error = outcome(heavy, 1).err().unwrap();
    assert_eq!(error.kind(), ErrorKind::DoesNotFit);
    assert_eq!(error.message(), "the checker needs more than 1 MiB at N=80");
}

/// The job is made from one expression, and checked against the equations of another.
#[test]
fn a_product_may_be_made_of_shifts_in_any_order() {
    let text = |value: &str| {
        let value = value.replace('x', "X[i]").replace('y', "Y[i]");
        format!(
            "loop t(N) {{ in X: i32[N]; in Y: i32[N]; out Z: i32[N];
               for 0 <= i < N {{ Z[i] = {value}; }} }}"
        )
    };
    let default = crate::testing::architecture("default");
    for (equation, computed, is_right) in [
        ("9 * x", "(x << 3) + x", true),
        ("9 * x", "x + (x << 3)", true),
        ("7 * x", "(x << 3) - x", true),
        ("9 * x + y", "(x + y) + (x << 3)", true),
        ("(4 * x + x) ^ (5 * x + y)", "((x << 2) + x) ^ ((x << 2) + x + y)", true),
        ("7 * x", "x - (x << 3)", false),
        ("9 * x", "x + (x << 2)", false),
        ("9 * x + y", "(x + y) + (y << 3)", false),
        ("(x << 31) + y", "(y << 31) + x", false),
    ] {
        let flow = crate::testing::Flow::of(&text(computed), &default, "").unwrap();
        let job = flow.at(&[5], [1, 1]).unwrap().prepared().job;
        let program =
            crate::front::lang::check_program(&crate::base::error::Text::new("t", text(equation)));
        let verdict = check(&program.unwrap(), &job).map(drop).map_err(|error| error.kind());
        let expected = if is_right { Ok(()) } else { Err(ErrorKind::Failed) };
        assert_eq!(verdict, expected, "{computed} for {equation}");
    }
}
