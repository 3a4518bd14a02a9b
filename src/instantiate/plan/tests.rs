//! The cost model, held against the exact prediction of the jobs that it leads to.

use super::{Cutting, Entry};
use crate::arch::cost::{CarriedWords, TiledPass, is_within};
use crate::artifact::symbolic::Mapping;
use crate::flow::Driver;
use crate::instantiate::pass::{Outcome, Trial};
use crate::poly::Vector;
use crate::testing::{Flow, ProgramFlow, architecture, instantiate_nest};

/// The model's cycles for tiles of these sizes, which are in the order of the mapping's iterators.
fn modelled_cycles(mapping: &Mapping, tile: &[i64], tiles: [u32; 2]) -> f64 {
    let scanned = |vector: &[i64]| Vector::from_iter(mapping.scan_order.iter().map(|&x| vector[x]));
    let tiled = mapping.tiled.map(|x| mapping.scan_order.iter().position(|&at| Some(at) == x));
    let mut extents = scanned(tile);
    for (x, count) in tiled.into_iter().zip(tiles) {
        x.into_iter().for_each(|x| extents[x] *= i64::from(count));
    }
    let streams =
        mapping.streams.iter().map(|stream| (scanned(&stream.distance), stream.least_wait));
    let streams: Vec<_> = streams.filter(|(distance, _)| is_within(distance, &extents)).collect();
    let distances = streams.iter().map(|(distance, _)| &distance[..]);
    let pass = TiledPass::new(mapping.initiation_interval, &extents, (tiled, tiles), distances);
    let carried =
        streams.iter().map(|(distance, wait)| CarriedWords { distance, least_wait: *wait });
    pass.timing(carried).cycles()
}

#[test]
fn the_model_is_within_a_tenth_of_one_pass() {
    for (name, values) in [
        ("gemm", &[32, 32, 32][..]),
        ("matmul", &[40, 24, 16]),
        ("fir", &[500, 16]),
        ("stencil3x3", &[40, 48]),
        ("edit_distance", &[63, 47]),
    ] {
        let nest = Flow::example(name, &architecture("default")).symbolic;
        for pes in [[1, 1], [2, 2], [4, 4]] {
            let Ok(made) = instantiate_nest(&nest, &nest.architecture, values, Some(pes)) else {
                assert_ne!(pes, [4, 4], "{name} must fit the whole array");
                continue;
            };
            let (mapping, host) = (&nest.mappings[made.mapping], &made.configuration.host);
            let modelled = modelled_cycles(mapping, &host.tile_sizes, nest.spread(mapping, pes));
            let ratio = modelled / f64::from(host.predicted_cycles);
            assert!((0.9..1.1).contains(&ratio), "{name} on {pes:?}: {ratio}");
        }
    }
}

#[test]
fn the_estimate_of_a_cut_nest_is_within_a_tenth_of_its_job() {
    for arch in ["default", "soc"] {
        for (name, values) in [
            ("matmul", &[200, 256, 300][..]),
            ("fir", &[200_000, 32]),
            ("stencil3x3", &[900, 1100]),
            ("edit_distance", &[40_000, 50_000]),
        ] {
            let flow = ProgramFlow::example(name, &architecture(arch));
            let driver = Driver::new(&architecture(arch), flow.sizes(values));
            let (job, rationale) = driver.plan(&flow.symbolic, Cutting::Allowed).unwrap();
            let [chosen] = rationale.chosen[..] else { panic!("{name} is one nest") };
            let estimate = rationale.record.iter().find_map(|entry| match entry {
                Entry::Trial(
                    nest,
                    Trial { blocks: Some(_), outcome: Outcome::Fits(cycles), .. },
                ) => (*nest == chosen.nest).then_some(*cycles),
                _ => None,
            });
            let ratio = estimate.unwrap() as f64 / job.predicted.total_cycles() as f64;
            assert!((0.9..1.1).contains(&ratio), "{name} on {arch}: {ratio}");
        }
    }
}
