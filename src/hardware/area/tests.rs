use super::*;
use crate::testing::architecture;

/// What Yosys 0.23 makes of them, as `make area` counts it: LUTs, flip-flops, block RAMs and DSPs.
const SYNTHESIZED: [(&str, [u64; 4]); 4] = [
    ("small", [24_047, 15_320, 84, 12]),
    ("fpga4x4", [28_780, 30_939, 136, 48]),
    ("soc", [1_290_194, 466_628, 1712, 83]),
    (include_str!("../../../examples/lean.toml"), [111_351, 82_465, 260, 83]),
];

#[test]
fn the_estimate_is_within_a_tenth_of_synthesis() {
    for (described, synthesized) in SYNTHESIZED {
        let architecture = architecture(described);
        let (name, estimated) =
            (&architecture.name, AreaByPart::of(&architecture).total().counts());
        for ((key, estimate), count) in estimated.into_iter().zip(synthesized) {
            assert!(
                10 * estimate.abs_diff(count) <= count,
                "{name}: {estimate} {key}, not {count}"
            );
        }
    }
}

#[test]
fn the_optional_keys_of_the_port_change_the_estimate() {
    let with = |key| AreaByPart::of(&architecture(&(architecture("soc").to_toml() + key))).total();
    let plain = with("");
    for key in [
        "striped_banks = 2",
        "wide_configuration = true",
        "packed_banks = true",
        "prefetch_beats = 64",
    ] {
        assert!(with(key).luts > plain.luts, "{key}");
    }
    assert_eq!(plain.block_rams - with("simple_dual_port = true").block_rams, 96.0 * 4.0);
}

#[test]
fn every_key_has_an_estimate_at_both_ends_of_its_range() {
    let base = architecture("soc");
    for key in 0..base.clone().counts().len() {
        let [least, most] = [false, true].map(|is_most| {
            let mut changed = base.clone();
            let (name, value, least, most) = changed.counts().into_iter().nth(key).unwrap();
            *value = if is_most { most } else { least };
            (name, AreaByPart::of(&changed).total())
        });
        let ((name, least), (_, most)) = (least, most);
        assert!(least.luts > 0.0, "{name}");
        assert!(least.luts < most.luts || least.block_rams < most.block_rams, "{name}");
    }
}
