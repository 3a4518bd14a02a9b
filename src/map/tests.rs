use super::*;
use crate::arch::isa::Opcode;
use crate::base::error::{ErrorKind, Text};
use crate::front::lang;
use crate::simulate::engine::{Simulator, Tool};
use crate::testing::{Flow, OnePass, architecture, example, example_text, verified};

const ONE_ALU: &str = "[pe]\nunits = [{ name = 'only', kind = 'general', latency = 1 }]\n";

fn interval(flow: &Flow) -> u32 {
    flow.symbolic.mappings[0].initiation_interval
}

#[test]
fn the_lower_bound_is_met_and_names_its_cause() {
    let slow = "[pe]\nunits = [{ name = 'a', kind = 'alu', latency = 5 }]";
    for (name, described, least, cause) in [
        ("gemm", "default", 1, "the cycle time"),
        ("gemm", ONE_ALU, 3, "3 operations on only"),
        ("bit_extract", slow, 5, "the recurrence through x[i], bit_extract.loop:8"),
    ] {
        let Mapped { configuration, lower_bound, .. } =
            map(&example(name), &architecture(described), None).unwrap();
        assert_eq!((lower_bound.initiation_interval, &*lower_bound.cause), (least, cause));
        assert_eq!(configuration.mappings[0].initiation_interval, least);
    }
}

#[test]
fn mapping_twice_gives_the_same_bytes() {
    let bytes = || {
        Flow::example("edit_distance", &architecture("default"))
            .as_program()
            .symbolic
            .to_bytes()
            .unwrap()
    };
    assert_eq!(bytes(), bytes());
}

#[test]
fn the_examples_run_on_meagre_architectures() {
    let slow = "[pe]\nunits = [{ name = 'a', kind = 'alu', latency = 3 }, \
        { name = 'm', kind = 'mac', latency = 7 }, { name = 'd', kind = 'div', latency = 32 }]";
    let sparse = "[wrapper]\nadjacency = ['od -> side', 'side -> id', 'side# -> side#']";
    let few = "[pe]\ngeneral_registers = 1\nfeedback_registers = 7\ninput_registers = 7\noutput_registers = 6";
    for described in [ONE_ALU, slow, sparse, few] {
        for (name, values) in [
            ("fir", &[9, 5][..]),
            ("trisolv", &[7]),
            ("jacobi1d", &[4, 9]),
            ("edit_distance", &[5, 6]),
        ] {
            let instance = verified(&Flow::example(name, &architecture(described)), values, [2, 3]);
            assert!(instance.configuration.region.size[1] > 1, "{name} on {described}");
        }
    }
}

const FAN_OUT: &str = "loop t(N) { in A: i32[N]; out B: i32[N]; for 0 <= i < N {
    s[i] = A[i] if i == 0;
    s[i] = (((s[i-1] + 1) ^ s[i-1]) - s[i-1]) | (s[i-1] >> 3) if i > 0;
    B[i] = s[i]; } }";

#[test]
fn short_of_feedback_registers_it_inserts_a_copy() {
    let moves = |described: &str| {
        let flow = Flow::of(FAN_OUT, &architecture(described), "i").unwrap();
        verified(&flow, &[9], [1, 2]);
        let nodes = flow.symbolic.mappings[0].tree.iter().flatten();
        nodes.filter(|node| node.opcode == Opcode::Mov).count()
    };
    assert_eq!(moves("[pe]\nfeedback_registers = 1"), moves("default") + 1);
}

#[test]
fn short_of_all_registers_it_shares_them_and_raises_the_interval() {
    let text = "loop t(N) { in A: i32[N]; out B: i32[N]; for 0 <= i < N {
        B[i] = (((A[i] + 1) ^ 2) * 3) >> 1; } }";
    let tight = architecture("[pe]\ngeneral_registers = 1\nfeedback_registers = 1");
    let [roomy, tight] = [architecture("default"), tight].map(|a| Flow::of(text, &a, "").unwrap());
    verified(&tight, &[9], [1, 2]);
    assert!(interval(&tight) > interval(&roomy));
}

#[test]
fn a_loop_that_cannot_fit_names_the_resource() {
    for (name, described, key) in [
        ("conv", "[pe]\nfeedback_registers = 2", "pe.feedback_registers"),
        ("gemm", "[pe]\ninput_registers = 1", "pe.input_registers"),
        ("trisolv", "small", "kind \"div\" to pe.units"),
        ("gemm", "[wrapper]\nadjacency = []", "wrapper.adjacency"),
    ] {
        let error = map(&example(name), &architecture(described), None).err().unwrap();
        assert_eq!(error.kind(), ErrorKind::DoesNotFit);
        assert!(error.to_string().contains(key), "{error}");
    }
}

#[test]
fn a_forward_sweep_that_feeds_a_backward_one_is_refused() {
    let text = "loop t(N) { in A: i32[N]; out B: i32[N]; for 0 <= i < N {
        f[i] = A[i] if i == 0; f[i] = f[i-1] + A[i] if i > 0;
        b[i] = f[i] if i == N-1; b[i] = b[i+1] ^ f[i] if i < N-1; B[i] = b[i]; } }";
    let error = map(&lang::check(&Text::new("t", text)).unwrap(), &architecture("default"), None);
    assert!(error.err().unwrap().to_string().contains("split the loop"));
}

#[test]
fn a_large_loop_reaches_its_lower_bound() {
    let terms = join((1..=30).map(|n| format!("(A[i] >> {n} & {})", n + 3)), " + ");
    let text = format!(
        "loop t(N) {{ in A: i32[N]; out B: i32[N]; for 0 <= i < N {{ B[i] = {terms}; }} }}"
    );
    let flow = Flow::of(&text, &architecture("default"), "").unwrap();
    verified(&flow, &[9], [1, 2]);
    // 89 operations on three ALUs.
    assert_eq!(interval(&flow), 30);
}

fn formula(body: &str) -> Result<Flow> {
    let text = format!(
        "loop t(N, K) {{ in A: i32[N, K]; in X: i32[N+K]; out Y: i32[N]; for 0 <= i < N {{ {body} }} }}"
    );
    Flow::of(&text, &architecture("default"), "")
}

#[test]
fn reductions_of_every_shape_become_recurrences() {
    for (body, dimensions) in [
        ("Y[i] = sum[0 <= k < K](A[i,k]) - max[0 <= j < K](A[i,j] * j) + min[i < l < N](X[l]);", 2),
        ("Y[i] = prod[2 <= k < K](A[i,k] | 1);", 2),
        ("Y[i] = sum[0 <= k <= i, k <= l < K](X[k+l] * (l - k));", 3),
        ("Y[i] = max[0 <= k < K](A[i,k] + sum[0 <= l < i](X[l] * A[l,k]));", 3),
        ("s[i] = 0 if i == 0; s[i] = s[i-1] * 3 + sum[0 <= k < K](A[i,k]) if i > 0; Y[i] = s[i];", 2),
        // Mean, then variance, then a count that needs both.
        ("m[i] = sum[0 <= k < K](A[i,k]) / K; v[i] = sum[0 <= k < K]((A[i,k] - m[i]) * (A[i,k] - m[i]));
          Y[i] = sum[0 <= k < K, 0 <= l < 2](A[i,k] + l - m[i] > v[i]) + m[i];", 3),
        // Folds that begin with an input, and two that cannot: their ranges may be empty.
        ("Y[i] = X[i] + sum[0 <= k < K, 0 <= l < 2](A[i,k] * X[k+l]) + sum[0 <= k <= K](X[k]);", 3),
        ("Y[i] = min(min[0 <= k <= i](X[k]), X[i] * i) ^ (X[0] + sum[1 <= k <= K](X[k])) ^ sum[0 <= k <= K](X[k]);", 2),
        ("Y[i] = (X[i] + sum[-1 <= k <= 1](k)) ^ X[i] * prod[0 <= k < i](X[k]) ^ max(X[i], max[2 <= k < K](X[k]));", 2),
        ("s[i] = X[i] + 1; Y[i] = sum[0 <= k < i](s[i-1] ^ k);", 2),
    ] {
        let flow = formula(body).unwrap_or_else(|error| panic!("{body}: {error}"));
        assert_eq!(flow.symbolic.iterators.len(), dimensions);
        for (size, pes) in [([1, 1], [4, 4]), ([7, 1], [2, 2]), ([1, 6], [1, 3]), ([7, 5], [3, 2])] {
            verified(&flow, &size, pes);
        }
    }
    let cycle =
        "s[i] = 1 if i == 0; s[i] = sum[0 <= k < K](s[i-1] ^ A[i,k]) if i > 0; Y[i] = s[i];";
    assert!(formula(cycle).err().unwrap().to_string().contains("passes through the body"));
}

#[test]
fn reads_share_banks_and_are_held_where_banks_are_short() {
    let banks = |described: &str, name: &str, values: &[i64]| {
        // Without products, all forms of the stencil have the same interval.
        let (text, tile) = match name {
            "stencil3x3" => (example_text(name).replace('*', "^"), "y,x"),
            _ => (example_text(name), ""),
        };
        let flow = Flow::of(&text, &architecture(described), tile).unwrap();
        let instance = verified(&flow, values, [4, 4]);
        (instance.prepared().job.working_pes(), instance.configuration.banks.len())
    };
    assert_eq!(banks("default", "matmul", &[8, 8, 5]), (16, 4 + 4 + 16));
    // The signal moves diagonally, and so enters on two sides.
    assert_eq!(banks("[banks]\nper_position = 1", "correlate", &[16, 8]), (16, 4 + 2 * 4 + 4));
    // One read per row of the window, and the output. With half the banks, half the PEs are
    // faster than all with one read for the three rows, whose tiles wait for each other.
    assert_eq!(banks("[banks]\nper_position = 4", "stencil3x3", &[130, 130]), (16, 4 * 16));
    assert_eq!(banks("[banks]\nper_position = 2", "stencil3x3", &[130, 130]), (8, 4 * 8));
}

#[test]
fn each_step_of_propagation_passes_one_more_read_from_pe_to_pe() {
    let text = "loop t(N) { in s: i32; in U: i32[N]; in V: i32[N]; out Y: i32[N, N];
        for 0 <= i < N, 0 <= j < N { Y[i,j] = (U[i] ^ V[j]) + s; } }";
    let mut flow = Flow::of(text, &architecture("default"), "i,j").unwrap();
    let mut channels = Vec::new();
    for mapping in flow.symbolic.mappings.clone() {
        channels.push(mapping.streams.iter().map(|stream| stream.channels.len()).sum::<usize>());
        flow.symbolic.mappings = vec![mapping];
        assert_eq!(verified(&flow, &[12], [4, 4]).configuration.banks.len(), 1 + 4 + 4 + 16);
    }
    channels.dedup();
    // The scalar saves the most, and so is the first. It goes along both axes.
    assert_eq!(channels, [0, 2, 3, 4]);
}

#[test]
fn each_read_moves_in_its_own_way() {
    // The banks that each input takes on 4x4 PEs.
    let banks = |described: &str, declarations: &str, formula: &str| -> Vec<usize> {
        let text = format!(
            "loop t(N) {{ {declarations} out Y: i32[N, N]; for 0 <= i < N, 0 <= j < N {{ Y[i,j] = {formula}; }} }}"
        );
        let flow = Flow::of(&text, &architecture(described), "i,j").unwrap();
        let OnePass { configuration, notes, .. } = verified(&flow, &[12], [4, 4]);
        assert_eq!(configuration.region.size, [4, 4], "{described}: {notes:?}");
        let host = &configuration.host;
        let inputs = 0..host.arrays.len() - 1;
        inputs.map(|array| host.placements.iter().filter(|p| p.array == array).count()).collect()
    };
    let supply = |banks: u32| format!("[banks]\nper_position = {banks}\n");
    let (three, formula) = ("in s: i32; in U: i32[N]; in V: i32[N];", "(U[i] ^ V[j]) + s");
    assert_eq!(banks(&supply(2), three, formula), [1, 4, 4]);
    assert_eq!(
        banks(&supply(3), "in U: i32[N]; in s: i32; in A: i32[N, N];", "(U[i] ^ A[i,j]) + s"),
        [4, 1, 16]
    );

    // Two feedback registers hold two of the three reads that follow the foremost.
    let (row, formula) = ("in A: i32[N, N+3];", "(A[i,j] ^ A[i,j+1]) + (A[i,j+2] ^ A[i,j+3])");
    assert_eq!(banks(&supply(2), row, formula), [16]);
    let meagre = supply(3) + "[pe]\nfeedback_registers = 2";
    assert_eq!(banks(&meagre, row, formula), [2 * 16]);
    // Holding along both iterators leaves one read of four.
    let formula = "(A[i,j] ^ A[i,j+1]) + (A[i+1,j] ^ A[i+1,j+1])";
    assert_eq!(banks(&supply(2), "in A: i32[N+1, N+1];", formula), [16]);
}

#[test]
fn a_window_too_large_to_hold_is_partly_streamed() {
    let reads = (0..5).flat_map(|y| (0..5).map(move |x| format!("A[i+{y},j+{x}]")));
    let text = format!(
        "loop t(N) {{ in A: i32[N+4, N+4]; out Y: i32[N, N]; for 0 <= i < N, 0 <= j < N {{ Y[i,j] = {}; }} }}",
        join(reads, " ^ ")
    );
    verified(&Flow::of(&text, &architecture("default"), "").unwrap(), &[6], [1, 2]);
}

#[test]
fn small_runs_the_three_loops_on_all_its_pes_at_an_interval_of_two() {
    for (name, sizes, pes) in [
        ("bit_extract", [&[2][..], &[7], &[32]], [1, 2]),
        ("fir", [&[5, 3], &[41, 9], &[301, 31]], [2, 2]),
        ("gemm", [&[3, 3, 3], &[7, 9, 5], &[16, 16, 16]], [2, 2]),
    ] {
        let flow = Flow::example(name, &architecture("small"));
        assert_eq!(interval(&flow), 2, "{name}");
        for values in sizes {
            let made = verified(&flow, values, pes).configuration;
            assert_eq!(
                (made.region.size, made.host.initiation_interval),
                (pes, 2),
                "{name} {values:?}"
            );
        }
    }
}

#[test]
fn the_formula_is_within_five_percent_of_the_experts_equations() {
    let [formula, expert] =
        ["matmul", "gemm"].map(|name| Flow::example(name, &architecture("default")));
    for values in [[1, 1, 1], [7, 11, 5], [16, 16, 16], [64, 64, 64]] {
        for pes in [[1, 1], [1, 3], [2, 2], [3, 2], [3, 3], [4, 4]] {
            let cycles = |flow: &Flow| {
                let (nest, pes) = (&flow.symbolic, Some(pes));
                let made = crate::testing::instantiate_nest(nest, &nest.architecture, &values, pes);
                made.unwrap().configuration.host.predicted_cycles
            };
            // Less traffic may cost 5% of the cycles.
            assert!(100 * cycles(&formula) <= 105 * cycles(&expert), "{values:?} on {pes:?}");
        }
    }
}

#[test]
fn factors_that_multiply_beyond_the_limit_are_refused() {
    let ranges = "0 <= a < 1000000*N, 0 <= b < 1000000*a, 0 <= c < 1000000*b, 0 <= d < 1000000*c";
    for body in
        [format!("Y[i] = sum[{ranges}](d);"), format!("v[i] = X[i]; Y[i] = sum[{ranges}](v[i]);")]
    {
        let error = formula(&body).err().unwrap();
        assert!(error.to_string().contains("multiply to over 1048576"), "{error}");
    }
}

/// Two recurrences that run side by side, and two that take turns.
const FOUR_RECURRENCES: &str = "loop t(N, M) { in A: i32[N, M]; out B: i32[N, M];
    for 0 <= i < N, 0 <= j < M {
    s[i,j] = A[i,j] if i == 0;           s[i,j] = s[i-1,j] + A[i,j] if i > 0;
    m[i,j] = s[i,j] if i == 0;           m[i,j] = max(m[i-1,j], s[i,j]) if i > 0;
    a[i,j] = m[i,j] if i == 0 && j < 2;  a[i,j] = a[i-1,j] ^ m[i,j] if i > 0 && j < 2;
    b[i,j] = 7 if i == 0 && j >= 2;      b[i,j] = b[i-1,j] - m[i,j] if i > 0 && j >= 2;
    B[i,j] = a[i,j] if j < 2;            B[i,j] = b[i,j] if j >= 2; } }";

#[test]
fn short_of_feedback_registers_recurrences_share_them() {
    for supply in [1, 2, 3, 4] {
        let described = architecture(&format!("[pe]\nfeedback_registers = {supply}"));
        let flow = Flow::of(FOUR_RECURRENCES, &described, "i,j").unwrap();
        let mut used: Vec<_> =
            flow.symbolic.mappings[0].streams.iter().map(|stream| stream.register).collect();
        used.sort_unstable();
        used.dedup();
        assert_eq!(used.len(), supply, "no more are shared than must be");
        for (size, pes) in [([1, 1], [1, 1]), ([6, 5], [1, 1]), ([7, 9], [3, 2]), ([9, 1], [2, 2])]
        {
            verified(&flow, &size, pes);
        }
    }
}

#[test]
fn the_verilog_keeps_the_order_of_words_in_a_shared_feedback_register() {
    // Six running values for the four registers of `small`, from units of different latencies.
    let recurrence = |n: usize| {
        let (before, operator) = (format!("v{}[i,j]", n - 1), ["+", "*", "^"][n % 3]);
        format!(
            "v{n}[i,j] = {before} if i == 0; v{n}[i,j] = v{n}[i-1,j] {operator} {before} if i > 0;"
        )
    };
    let text = format!(
        "loop t(N, M) {{ in A: i32[N, M]; out B: i32[N, M]; for 0 <= i < N, 0 <= j < M {{
        v0[i,j] = A[i,j]; {} B[i,j] = v6[i,j]; }} }}",
        join((1..=6).map(recurrence), " ")
    );
    let small = architecture("small");
    let flow = Flow::of(&text, &small, "").unwrap();
    let simulator = Simulator::new(Tool::Verilator, &small).unwrap();
    for (size, pes) in [([5, 1], [1, 1]), ([6, 7], [2, 2])] {
        verified(&flow, &size, pes).verify(Some(&simulator)).unwrap();
    }
}

#[test]
fn a_shared_feedback_register_must_hold_the_words_of_all_its_users() {
    let described = architecture("[pe]\nfeedback_registers = 1\nfeedback_depth = 24");
    let mut flow = Flow::of(FOUR_RECURRENCES, &described, "i,j").unwrap();
    flow.symbolic.mappings.retain(|mapping| mapping.scan_order == [0, 1]);
    // Three rows of words wait at a time.
    verified(&flow, &[4, 6], [1, 1]);
    let error = flow.at(&[4, 9], [1, 1]).err().unwrap();
    assert!(error.to_string().contains("pe.feedback_depth"), "{error}");
}

#[test]
fn a_read_that_no_bank_can_follow_is_made_in_a_wider_domain() {
    let text = "loop t(N) { in A: i32[2*N]; out B: i32[N, N]; for 0 <= i < N, 0 <= j < N {
        B[i,j] = A[i+j] + 1 if j <= i && i <= 2*j && i + j >= 3; } }";
    for supply in [0, 1, 2] {
        let described = architecture(&format!("[banks]\nconstraints = {supply}"));
        let flow = Flow::of(text, &described, "").unwrap();
        for (size, pes) in [(1, [1, 1]), (12, [1, 1]), (13, [3, 2])] {
            verified(&flow, &[size], pes);
        }
    }
}

#[test]
fn reads_are_held_diagonally_until_one_pe_has_the_banks_and_registers() {
    let text = "loop t(N) { in A: i32[N+3, N+3]; out B: i32[N, N]; for 0 <= i < N, 0 <= j < N {
        B[i,j] = (A[i,j+3] ^ A[i+1,j+2]) - (A[i+2,j+1] ^ A[i+3,j]); } }";
    for described in ["[banks]\nper_position = 1", "[pe]\ninput_registers = 2"] {
        let flow = Flow::of(text, &architecture(described), "").unwrap();
        for (size, pes) in [(1, [1, 1]), (7, [1, 1]), (9, [2, 3])] {
            verified(&flow, &[size], pes);
        }
    }
}

#[test]
fn short_of_control_signals_a_deep_pipeline_gets_a_longer_interval() {
    let text = "loop lu(N) { in A: f32[N,N]; out F: f32[N,N];
        for 0 <= i < N, 0 <= j < N, 0 <= k < N {
          a[i,j,k] = A[i,j] if k == 0;
          a[i,j,k] = a[i,j,k-1] - l[i,j,k-1] * exp(u[i,j,k-1]) if k > 0 && k <= i && k <= j;
          u[i,j,k] = a[i,j,k] if i == k && j >= k;
          u[i,j,k] = u[i-1,j,k] if i > k && j >= k;
          l[i,j,k] = a[i,j,k] / u[i,j,k] if j == k && i > k;
          l[i,j,k] = l[i,j-1,k] if j > k && i > k;
          F[i,j] = u[i,j,k] if i == k && j >= k;
          F[i,j] = l[i,j,k] if j == k && i > k; } }";
    let flow = Flow::of(text, &architecture("[controller]\nsignals = 28"), "").unwrap();
    let settings = verified(&flow, &[12], [4, 4]).configuration;
    assert!(settings.host.initiation_interval > interval(&flow));
    assert!(settings.region.size.iter().product::<u32>() >= 4, "{:?}", settings.region);
}
