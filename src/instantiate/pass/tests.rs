use super::concretize::Concrete;
use super::*;
use crate::arch::isa::OperandSource;
use crate::base::error::{Capacity, ErrorKind};
use crate::base::resource::Resource;
use crate::data::Direction;
use crate::map::paper_schedule;
use crate::testing::{Flow, OnePass, architecture, example, instantiate_nest, verified};

fn paper_flow() -> Flow {
    Flow { checked: example("bit_extract"), symbolic: paper_schedule::running_example() }
}

/// The iterations up to 8 that a one-dimensional set has.
fn iterations(set: &crate::poly::Set) -> Vec<i64> {
    (0..8).filter(|&j| set.contains(&[j])).collect()
}

#[test]
fn the_papers_schedule_gives_its_kernel_classes_and_control_signal() {
    let symbolic = paper_schedule::running_example();
    let concrete = Concrete::new(&symbolic, &symbolic.mappings[0], &[16]).unwrap();
    let tiles = Tiles::new(&concrete, [1, 3], 3, &symbolic.architecture).unwrap();
    let classes = classes::processor_classes(&tiles).unwrap();
    assert_eq!((&tiles.sizes[..], classes.len()), (&[6][..], 2));

    let memory = Capacity::new(Resource::Instructions, 256u32);
    let kernels = kernels::kernel_classes(&tiles, &classes[0], 1, Grain::Kernel, memory);
    let kernels = kernels.unwrap().unwrap().parts.remove(0);
    let mut found: Vec<_> = kernels.iter().map(|class| iterations(&class.iterations)).collect();
    found.sort();
    assert_eq!(found, [vec![0], vec![1, 2, 3, 4], vec![5], vec![6]]);

    // The branch out of {1..4} needs a signal that is 1 at j = 4 and 0 before.
    let programs = programs::instantiate_programs(&tiles, &symbolic.architecture, Grain::Kernel);
    let within_class = |domain| iterations(domain).into_iter().filter(|j| (1..=4).contains(j));
    let signals = programs.unwrap().one_domains;
    assert!(signals.iter().any(|domain| within_class(domain).eq([4])));
}

#[test]
fn the_papers_schedule_gives_its_banks() {
    let instance = paper_flow().at(&[16], [1, 3]).unwrap();
    instance.verify(None).unwrap();
    let configuration = &instance.configuration;
    let transfers = configuration.transfers(Direction::Out).unwrap();
    let banks = transfers.chunk_by(|a, b| a.bank == b.bank).map(|words| {
        assert!(words.iter().all(|word| word.element == words[0].element + word.address as usize));
        let settings = configuration.banks.iter().find(|bank| bank.bank == words[0].bank).unwrap();
        let column = configuration.architecture.bank_site(words[0].bank).pe.column;
        (column, words[0].element, settings.scan.dimensions[0].high + 1)
    });
    // bits[j], bits[6 + j] and bits[12 + j], the last for j < 4.
    assert_eq!(banks.collect::<Vec<_>>(), [(0, 0, 6), (1, 6, 6), (2, 12, 4)]);
}

#[test]
fn the_solvers_schedule_of_the_running_example_is_as_good() {
    let flow = Flow::example("bit_extract", &architecture("paper"));
    let host = verified(&flow, &[16], [1, 3]).configuration.host;
    assert_eq!((&host.tile_sizes[..], host.processor_classes), (&[6][..], 2));
    assert!(host.initiation_interval <= 2);
}

fn flow(body: &str, tile: &str) -> Flow {
    let text = format!("loop t(N, M) {{ in A: i32[N, M]; out B: i32[N, M]; {body} }}");
    Flow::of(&text, &architecture("default"), tile).unwrap()
}

const BOX: &str = "for 0 <= i < N, 0 <= j < M";

/// Every small size on a few regions. Returns the last instance, which is the largest.
fn sweep(flow: &Flow) -> OnePass {
    let sizes = [1, 2, 3, 5, 11].into_iter().flat_map(|n| [1, 2, 4, 7, 14].map(|m| [n, m]));
    let all = sizes.flat_map(|size| [[1, 1], [2, 3], [4, 4]].map(|pes| verified(flow, &size, pes)));
    all.last().unwrap()
}

/// `s` adds `A` to its own value at each of these offsets, where that exists.
fn recurrence(offsets: &[[i64; 2]], tile: &str) -> Flow {
    let mut equations = String::new();
    for (n, [di, dj]) in offsets.iter().enumerate() {
        let inside = format!("0 <= i+({di}) < N && 0 <= j+({dj}) < M");
        let outside = format!("i+({di}) < 0 || i+({di}) >= N || j+({dj}) < 0 || j+({dj}) >= M");
        equations +=
            &format!("p{n}[i,j] = s[i+({di}),j+({dj})] if {inside}; p{n}[i,j] = {n} if {outside};");
    }
    let sum: String = (0..offsets.len()).map(|n| format!(" + p{n}[i,j] * {}", n + 2)).collect();
    flow(&format!("{BOX} {{ {equations} s[i,j] = A[i,j]{sum}; B[i,j] = s[i,j]; }}"), tile)
}

#[test]
fn a_fifo_is_written_only_where_its_reader_exists() {
    let body = "a[i,j] = A[i,j] * 3; B[i,j] = a[i-1,j] if i > 0 && j != 2 && i + j < M;";
    sweep(&flow(&format!("{BOX} {{ {body} }}"), "i,j"));
}

#[test]
fn slow_and_quick_definitions_keep_their_order_in_a_fifo() {
    let body = "a[i,j] = A[i,j] / 7 if j < 2; a[i,j] = A[i,j] + 1 if j >= 2;
        B[i,j] = a[i-1,j] / 3 if i > 0 && j < 3; B[i,j] = a[i-1,j] if i > 0 && j >= 3;";
    sweep(&flow(&format!("{BOX} {{ {body} }}"), "i,j"));
}

#[test]
fn a_tile_too_small_for_its_schedule_is_padded() {
    let body =
        "s[i,j] = A[i,j] if i == 0; s[i,j] = s[i-1,j] / 3 + A[i,j] if i > 0; B[i,j] = s[i,j];";
    let flow = flow(&format!("{BOX} {{ {body} }}"), "j");
    sweep(&flow);
    // A step along i takes nine cycles, and a tile of one column has no other work for them.
    let host = verified(&flow, &[20, 1], [1, 1]).configuration.host;
    assert!(host.initiation_interval == 1 && host.predicted_cycles > 9 * 19);
}

#[test]
fn a_dependence_longer_than_a_tile_takes_fewer_tiles() {
    let flow = recurrence(&[[0, -5]], "j");
    sweep(&flow);
    let instance = verified(&flow, &[2, 8], [1, 4]);
    assert_eq!(instance.configuration.region.size, [1, 2]);
    assert!(instance.notes.iter().any(|note| note.contains("2 tiles of size 5")));
}

#[test]
fn empty_last_tiles_are_left_out() {
    let instance = verified(&recurrence(&[[-1, 0], [0, -1]], "i,j"), &[5, 5], [4, 4]);
    assert_eq!(instance.configuration.region.size, [3, 3]);
    assert_eq!(instance.notes[0], "i has 5 values, which make 3 tiles of size 2");
}

#[test]
fn a_space_may_start_anywhere_and_be_empty() {
    let body = "{ B[i+N,j-M-1] = A[-1-i,2*M-j] * i + j; }";
    sweep(&flow(&format!("for -N <= i < 0, M < j <= 2*M {body}"), ""));
    sweep(&flow("for 3 <= i < N, i <= j < M { B[i,j] = A[i,j] + 1; }", ""));
}

#[test]
fn a_triangular_space_leaves_pes_idle() {
    let flow =
        Flow::map(example("trisolv"), &architecture("default"), Some(&["i".into(), "j".into()]));
    let configuration = verified(&flow.unwrap(), &[12], [4, 4]).configuration;
    let pes = crate::arch::ports::Position::all([4, 4]);
    assert_eq!(pes.filter(|&pe| !configuration.settings_of(pe).programs.is_empty()).count(), 10);
}

#[test]
fn data_flows_both_ways_backwards_and_diagonally() {
    for offsets in [&[[-1, -1], [-1, 1]][..], &[[1, 0], [0, 1]], &[[2, -1], [0, -3]]] {
        assert!(sweep(&recurrence(offsets, "i,j")).configuration.region.size[0] == 4);
    }
}

#[test]
fn unrelated_recurrences_may_run_against_each_other() {
    let text = "loop t(N, M) { in A: i32[N]; out F: i32[N]; out R: i32[N]; for 0 <= i < N {
        f[i] = A[i] if i == 0; f[i] = f[i-1] * M + A[i] if i > 0; F[i] = f[i];
        r[i] = A[i] if i == N-1; r[i] = r[i+1] + i if i < N-1; R[i] = r[i]; } }";
    sweep(&Flow::of(text, &architecture("default"), "").unwrap());
}

#[test]
fn the_scan_order_is_not_the_sources() {
    // In the source's order, a FIFO would hold a whole row of 5000 words.
    let flow = recurrence(&[[-1, 0]], "j");
    let wide = "loop t(N, M) { in A: i32[N]; out B: i32[M]; for 0 <= i < N, 0 <= j < M {
        s[i,j] = j if i == 0; s[i,j] = s[i-1,j] + A[i] if i > 0; B[j] = s[i,j] if i == N-1; } }";
    verified(&Flow::of(wide, &flow.symbolic.architecture, "j").unwrap(), &[3, 5000], [1, 1]);
}

#[test]
fn inner_pes_reach_banks_that_hold_only_their_part() {
    let flow = flow(&format!("{BOX} {{ B[i,j] = A[N-1-i,j] + 1; }}"), "i,j");
    let configuration = verified(&flow, &[9, 9], [3, 3]).configuration;
    assert_eq!((configuration.region.size, configuration.banks.len()), ([3, 3], 18));
    assert_eq!(configuration.transfers(Direction::In).unwrap().len(), 81);
}

#[test]
fn an_output_with_gaps_takes_one_bank() {
    let flow = flow(
        &format!("{BOX} {{ B[i,j] = i + j + 1 if i != 1 && i != 3 && j != 2 && j != i; }}"),
        "",
    );
    assert_eq!(verified(&flow, &[7, 7], [1, 1]).configuration.banks.len(), 1);
    sweep(&flow);
}

#[test]
fn a_long_lived_value_waits_in_a_feedback_register() {
    let flow = flow(&format!("{BOX} {{ a[i,j] = A[i,j] + 1; B[i,j] = a[i,j] / 5 + a[i,j]; }}"), "");
    let configuration = sweep(&flow).configuration;
    assert_eq!(configuration.host.initiation_interval, 1);
    let programs = configuration.groups.iter().flat_map(|group| &group.programs);
    let mut sources = programs.flat_map(|(_, all)| all).flat_map(|i| i.operation.sources);
    assert!(sources.any(|source| matches!(source, OperandSource::Feedback(_))));
}

#[test]
fn two_branch_targets_suffice_at_any_interval() {
    let two_targets = architecture("[pe]\nbranch_targets = 2");
    for (name, values, interval) in [("gemm", &[7, 7, 3][..], 1), ("edit_distance", &[9, 10], 3)] {
        let instance = verified(&Flow::example(name, &two_targets), values, [2, 2]);
        assert_eq!(instance.configuration.host.initiation_interval, interval);
    }
}

#[test]
fn branches_share_control_signals() {
    let flow = Flow::example("fir", &architecture("default"));
    let configuration = verified(&flow, &[40, 16], [4, 4]).configuration;
    let programs = configuration.groups.iter().flat_map(|group| &group.programs);
    let tests: usize = programs.flat_map(|(_, all)| all).map(|i| i.branch.conditions.len()).sum();
    assert!(configuration.host.control_signals as usize * 4 < tests);
}

#[test]
fn a_long_kernel_with_many_conditions_fits_slot_by_slot() {
    let steps: String =
        (1..60).map(|n| format!("v{n}[i,j] = v{}[i,j] * {n} ^ {n};", n - 1)).collect();
    let flow = flow(&format!("{BOX} {{ v0[i,j] = A[i,j]; {steps} B[i,j] = v59[i,j]; }}"), "j");
    let configuration = verified(&flow, &[3, 9], [1, 2]).configuration;
    assert!(configuration.host.initiation_interval < 70);
}

#[test]
fn one_mapping_serves_other_array_sizes_and_depths() {
    let flow = Flow::example("gemm", &architecture("default"));
    let symbolic = flow.symbolic.clone();
    let other = architecture("[array]\nrows = 6\ncolumns = 5\n[pe]\nfeedback_depth = 64");
    let configuration =
        instantiate_nest(&symbolic, &other, &[12, 10, 4], None).unwrap().configuration;
    assert_eq!(configuration.region.size, [6, 5]);
    flow.check(&configuration).unwrap();
    let error =
        instantiate_nest(&symbolic, &architecture("paper"), &[1, 1, 1], None).err().unwrap();
    assert!(error.to_string().contains("differs in pe.units"), "{error}");
}

#[test]
fn every_capacity_is_refused_by_its_key() {
    for (name, values, table, key, supply) in [
        ("gemm", &[20, 20, 20][..], "pe", "feedback_depth", 8),
        ("edit_distance", &[8, 8], "pe", "instructions", 3),
        ("gemm", &[8, 8, 8], "controller", "signals", 1),
        ("gemm", &[8, 8, 8], "controller", "comparators", 1),
        ("gemm", &[8, 8, 8], "controller", "terms", 1),
        ("trisolv", &[40], "controller", "accumulators", 0),
        ("trisolv", &[40], "banks", "constraints", 0),
        ("gemm", &[8, 8, 8], "banks", "depth", 7),
        ("gemm", &[80, 80, 80], "scanner", "counter_bits", 3),
        ("gemm", &[20, 20, 20], "scanner", "time_bits", 8),
        ("gemm", &[2, 2, 2], "scanner", "dimensions", 2),
    ] {
        let symbolic = Flow::example(name, &architecture("default")).symbolic;
        let short = architecture(&format!("[{table}]\n{key} = {supply}"));
        let error = instantiate_nest(&symbolic, &short, values, Some([2, 2])).err();
        let error = error.unwrap_or_else(|| panic!("{key} is not checked"));
        assert_eq!(error.kind(), ErrorKind::DoesNotFit);
        let text = error.to_string();
        assert!(text.contains(&format!("has {supply}; raise {table}.{key}")), "{key}: {text}");
    }
}

#[test]
fn huge_parameters_are_refused_for_a_capacity() {
    for name in ["bit_extract", "fir", "gemm", "conv", "trisolv", "jacobi1d", "edit_distance"] {
        let Flow { symbolic, .. } = Flow::example(name, &architecture("default"));
        let count = symbolic.signature.parameters.len();
        for (which, value) in (0..=count).flat_map(|x| [1 << 27, (1 << 31) - 1].map(|v| (x, v))) {
            let values: Vec<_> =
                (0..count).map(|x| if x == which || which == count { value } else { 3 }).collect();
            let error = instantiate_nest(&symbolic, &symbolic.architecture, &values, None).err();
            assert!(error.is_some_and(|error| error.advice().is_some()), "{name} {values:?}");
        }
    }
}
