//! Whole instantiation and encoding of gemm, through the library in one process.

use crate::{Shell, target};
use std::alloc::{GlobalAlloc, Layout, System};
use std::hint::black_box;
use std::sync::atomic::{AtomicIsize, Ordering::Relaxed};
use std::time::Instant;
use tcpa_gen::{Corner, MappedLoop, Region};

/// The heap's bytes in use, and the most since that was last reset.
static HEAP: [AtomicIsize; 2] = [const { AtomicIsize::new(0) }; 2];

struct Counting;

/// The benchmark has one thread, so no step needs to be atomic, which would slow it down.
fn count(bytes: isize) {
    let used = HEAP[0].load(Relaxed) + bytes;
    HEAP[0].store(used, Relaxed);
    HEAP[1].store(HEAP[1].load(Relaxed).max(used), Relaxed);
}

unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(layout.size() as isize);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        count(-(layout.size() as isize));
        unsafe { System.dealloc(pointer, layout) }
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        count(size as isize - layout.size() as isize);
        unsafe { System.realloc(pointer, layout, size) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// The least microseconds of `rounds` calls, and the most bytes that one has taken.
fn cost<T>(rounds: u32, mut work: impl FnMut() -> T) -> [f64; 2] {
    let before = HEAP[0].load(Relaxed);
    HEAP[1].store(before, Relaxed);
    let times = (0..rounds).map(|_| {
        let began = Instant::now();
        black_box(work());
        began.elapsed().as_secs_f64() * 1e6
    });
    [times.fold(f64::INFINITY, f64::min), (HEAP[1].load(Relaxed) - before) as f64]
}

/// Three plain loops. The size is hidden, so that the compiler cannot use vector instructions.
#[inline(never)]
fn multiply(a: &[i32], b: &[i32], c: &mut [i32], n: usize) {
    for i in 0..n {
        for j in 0..n {
            let mut sum = 0i32;
            for k in 0..n {
                sum = sum.wrapping_add(a[i * n + k].wrapping_mul(b[k * n + j]));
            }
            c[i * n + j] = sum;
        }
    }
}

/// The same without bounds checks in the inner loop, which the compiler then unrolls.
#[inline(never)]
fn multiply_unrolled(a: &[i32], b: &[i32], c: &mut [i32], n: usize) {
    for i in 0..n {
        for j in 0..n {
            let pairs = a[i * n..][..n].iter().zip(b[j..].iter().step_by(n));
            c[i * n + j] = pairs.fold(0, |sum: i32, (a, b)| sum.wrapping_add(a.wrapping_mul(*b)));
        }
    }
}

/// `gemm.tcs` must be there, mapped for `large`.
pub fn run(shell: &Shell) {
    let gemm = MappedLoop::from_bytes(&std::fs::read(shell.path("gemm.tcs")).unwrap()).unwrap();
    let on = |side: u32, rounds: u32| {
        let region = Region { corner: Corner::NorthWest, rows: side, columns: side };
        let sizes = [16 * i64::from(side), 16 * i64::from(side), 64];
        assert_eq!(gemm.instantiate(&sizes, Some(region)).unwrap().region(), region);
        cost(rounds, || gemm.instantiate(&sizes, Some(region)))
    };
    let (a, mut c): (Vec<i32>, _) = ((0..64 * 64).collect(), vec![0; 64 * 64]);
    let [plain, unrolled] = [multiply, multiply_unrolled].map(|multiply| {
        cost(2000, || multiply(black_box(&a), black_box(&a), black_box(&mut c), black_box(64)))[0]
    });
    let few = on(4, 2000);
    let first = "bitstream gemm.tcs --pes 4x4 -p N=64,M=64,K=64 -o x.tcb".to_owned();
    let first = shell
        .least(40, &[first], |run| run.get("/time_us/instantiation") + run.get("/time_us/encode"));
    for (figure, time, product) in [
        (
            "Instantiating and encoding gemm on 4×4, against a plain scalar 64³ product",
            few[0],
            plain,
        ),
        ("The same against an unrolled scalar product", few[0], unrolled),
        ("The first call of a new process, against the plain product", first[0], plain),
    ] {
        let measured = format!("{:.2}× ({time:.0} µs and {product:.0} µs)", time / product);
        target(figure, measured, "≤ 1×", time <= product);
    }
    // Every PE writes its part of the product, so each step has four times the PEs that do I/O.
    let [middle, many] = [16, 32].map(|side| on(side, 100));
    for (x, (figure, unit)) in [("Time", "µs"), ("Heap", "bytes")].into_iter().enumerate() {
        let each = [few[x] / 16.0, middle[x] / 256.0, many[x] / 1024.0];
        let measured = format!("{:.1}, {:.1}, {:.1} {unit}", each[0], each[1], each[2]);
        let figure = format!("{figure} per PE on 4×4, 16×16 and 32×32");
        target(&figure, measured, "no more than on 4×4", each[1].max(each[2]) <= each[0]);
    }
}
