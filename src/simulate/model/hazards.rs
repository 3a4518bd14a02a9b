//! The ways in which two instructions of one unit can get in each other's way.
//!
//! The hardware has no interlocks, and gives a wrong word without a fault flag. So only the model
//! can tell the author of a program.

use crate::arch::Unit;
use crate::artifact::config::Operation;

#[derive(Default)]
pub struct Hazards {
    /// The cycle of the last issue.
    issued: u32,
    /// Bit `n` is set if a result becomes ready `n` cycles after that.
    results: u64,
    /// The first cycle in which the iterative divider can start again.
    divider_free: u32,
}

impl Hazards {
    pub fn of(unit: &Unit) -> Option<Self> {
        let stays_busy = unit.operators().any(|operator| operator.interval() > 1);
        (stays_busy || unit.has_several_latencies()).then(Self::default)
    }

    /// Notes that `unit` issues `operation` in this cycle. The error is the cause of a fault.
    pub fn issue(&mut self, unit: &Unit, operation: &Operation, cycle: u32) -> Result<(), String> {
        let fault = |cause: String| Err(format!("{} runs `{operation}`, but {cause}", unit.name));
        let (latency, busy) =
            (unit.latency_of(operation.opcode), unit.interval_of(operation.opcode));
        self.results = self.results.unbounded_shr(cycle - self.issued);
        self.issued = cycle;
        if self.results & 1 << latency != 0 {
            return fault("an earlier instruction's result is ready in the same cycle".into());
        }
        self.results |= 1 << latency;
        if busy > 1 {
            if cycle < self.divider_free {
                return fault(format!("its divider is busy until cycle {}", self.divider_free));
            }
            self.divider_free = cycle.saturating_add(busy);
        }
        Ok(())
    }
}
