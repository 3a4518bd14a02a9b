use super::*;
use crate::data::Direction;
use crate::testing::{Flow, architecture};

/// The loop has an output with a gap, a scalar, and an input that is read backwards.
const LOOP: &str = "loop t(N, M) { in s: i32; in A: i32[N, M]; in X: i32[M]; out Y: i32[N, M];
    for 0 <= i < N, 0 <= j < M { Y[i,j] = A[i,j] * s + X[M-1-j] if j != i; } }";

#[test]
fn the_plan_moves_every_word_whatever_the_strides() {
    let flow = Flow::of(LOOP, &architecture("default"), "").unwrap();
    let mapped = MappedLoop::from_bytes(&flow.as_program().symbolic.to_bytes().unwrap()).unwrap();
    let region = Region { corner: Corner::SouthEast, rows: 2, columns: 2 };
    let instance = mapped.instantiate(&[5, 7], Some(region)).unwrap();
    let expected = flow.at(&[5, 7], [2, 2]).unwrap().at_corner(3).unwrap();
    assert_eq!((instance.words(), instance.region()), (&expected.words[..], region));

    let row_major: [&[i64]; 4] = [&[], &[7, 1], &[1], &[7, 1]];
    assert_eq!(instance.plan(&[]).unwrap(), instance.plan(&row_major).unwrap());
    for strides in [row_major, [&[], &[1, 5], &[-1], &[-20, 2]], [&[], &[0, 3], &[0], &[1, 9]]] {
        let at = |array: usize, element: usize| match strides[array] {
            [] => 0,
            [stride] => stride * element as i64,
            two => two[0] * (element / 7) as i64 + two[1] * (element % 7) as i64,
        };
        let configuration = &expected.configuration;
        let mut wanted: Vec<_> = (0..5).map(|i| (2, 3, at(3, 8 * i), 0)).collect();
        for (action, direction) in (0..).zip([Direction::In, Direction::Out]) {
            wanted.extend(configuration.transfers(direction).unwrap().iter().map(|t| {
                let address = configuration.architecture.bank_address(t.bank, t.address);
                (action, t.array as u32, at(t.array, t.element), address)
            }));
        }
        let plan = instance.plan(&strides).unwrap();
        let words = plan.iter().flat_map(|t| {
            let address = |n| if t.action == Action::Clear { 0 } else { t.bus_address + 4 * n };
            let word =
                move |n| (t.action as u32, t.array, t.offset + i64::from(n) * t.stride, address(n));
            (0..t.count).map(word)
        });
        let mut words: Vec<_> = words.collect();
        assert!(2 * plan.len() < words.len() && plan.is_sorted_by_key(|t| t.action as u32));
        wanted.sort_unstable();
        words.sort_unstable();
        assert_eq!(words, wanted);
    }
}

#[test]
fn one_mapping_serves_a_larger_array() {
    let bytes =
        Flow::example("gemm", &architecture("default")).as_program().symbolic.to_bytes().unwrap();
    let mapped = MappedLoop::from_bytes(&bytes).unwrap();
    let wider = mapped.clone().for_architecture("[array]\ncolumns = 6").unwrap();
    assert_eq!(wider.instantiate(&[24; 3], None).unwrap().region().columns, 6);
    assert!(
        mapped.for_architecture("small").unwrap_err().to_string().contains("differs in pe.units")
    );
}

#[test]
fn a_panic_becomes_a_status() {
    assert_eq!(c::passing::guarded(|| panic!("on purpose")), 1);
    assert_eq!(c::passing::guarded(|| Ok(())), 0);
}
