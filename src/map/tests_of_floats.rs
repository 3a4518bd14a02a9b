//! Float loops on PEs whose adder, multiplier and unit for division and root are separate.

use crate::arch::Architecture;
use crate::base::error::ErrorKind;
use crate::testing::{Flow, architecture, example_text, verified};

fn separate_units(adder_latency: u32) -> Architecture {
    architecture(&format!(
        "array = {{ rows = 2, columns = 2 }}
        pe.units = [
            {{ name = 'alu0', kind = 'alu', latency = 1 }},
            {{ name = 'fadd0', kind = 'fadd', latency = {adder_latency} }},
            {{ name = 'fmul0', kind = 'fmul', latency = 3 }},
            {{ name = 'root0', kind = 'fdivsqrt', latency = 12 }},
        ]"
    ))
}

fn elementwise(value: &str) -> String {
    format!(
        "loop f(N) {{ in X: f32[N]; in K: i32[N]; out Y: f32[N]; for 0 <= i < N {{ Y[i] = {value}; }} }}"
    )
}

#[test]
fn the_scan_order_hides_the_adders_latency_in_matmul() {
    let text = example_text("matmul").replace("i32", "f32");
    for latency in [3, 4] {
        let flow = Flow::of(&text, &separate_units(latency), "").unwrap();
        let instance = verified(&flow, &[12, 12, 12], [2, 2]);
        assert_eq!(instance.configuration.host.initiation_interval, 1);
        // Tiles with fewer elements than the adder has stages.
        verified(&flow, &[2, 2, 5], [2, 2]);
    }
}

#[test]
fn exp_keeps_the_float_units_busy() {
    let text = elementwise("exp(X[i])");
    for (architecture, interval) in [(architecture("default"), 19), (separate_units(4), 10)] {
        let instance = verified(&Flow::of(&text, &architecture, "").unwrap(), &[9], [2, 2]);
        assert_eq!(instance.configuration.host.initiation_interval, interval);
    }
}

#[test]
fn exp_of_parameters_costs_no_operation() {
    let text = elementwise(&format!("{}N{}", "exp(-".repeat(20), ")".repeat(20)));
    let instance = verified(&Flow::of(&text, &architecture("small"), "").unwrap(), &[3], [1, 1]);
    assert_eq!(instance.configuration.host.initiation_interval, 1);
}

#[test]
fn the_functions_take_floats_and_remain_names() {
    let text = "loop exp(sqrt) { in exp: f32[sqrt]; out Y: f32[sqrt];
        for 0 <= i < sqrt { Y[i] = exp(exp[i]) * sqrt(sqrt); } }";
    verified(&Flow::of(text, &separate_units(3), "").unwrap(), &[5], [1, 2]);
    for value in ["sqrt(K[i])", "exp(K[i])"] {
        let error = Flow::of(&elementwise(value), &separate_units(3), "").err().unwrap();
        assert_eq!(error.advice().as_deref(), Some("convert the argument with f32(...)"));
    }
}

#[test]
fn a_root_needs_its_unit() {
    let text = elementwise("sqrt(abs(X[i])) / sqrt(i) + sqrt(N) * sqrt(2)");
    verified(&Flow::of(&text, &separate_units(4), "").unwrap(), &[9], [2, 2]);
    let error = Flow::of(&text, &architecture("default"), "").err().unwrap();
    assert_eq!(error.kind(), ErrorKind::DoesNotFit);
    assert_eq!(
        error.advice().as_deref(),
        Some("use --arch soc or add a unit of kind \"fdivsqrt\" to pe.units")
    );
}
