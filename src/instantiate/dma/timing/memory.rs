//! The simulated memory's timing, as `tcpa_tb_memory.v` has it.
//!
//! A read's first beat follows its request by the latency, and a write's response follows its
//! last beat by as much. One beat moves per cycle, and reads go first.

use std::collections::VecDeque;

pub const DEFAULT_LATENCY: u32 = 32;
/// The most reads and writes that can be outstanding together. Each counts from its request until
/// its last beat or its response.
pub const REQUESTS: usize = 8;

#[derive(Clone, Copy, PartialEq)]
pub enum RequestPurpose {
    Fetch,
    Load,
    Store,
}

#[derive(Clone, Copy)]
pub struct MemoryRequest {
    pub purpose: RequestPurpose,
    pub beats: u32,
}

pub struct MemoryTiming {
    latency: u64,
    /// The outstanding reads, each with the cycle of its first beat.
    reads: VecDeque<(u64, MemoryRequest)>,
    /// The beats that each write still lacks.
    writes: VecDeque<u32>,
    /// The cycle of each response.
    responses: VecDeque<u64>,
    pub beats_read: u64,
    pub beats_written: u64,
}

/// What the master offers in a cycle.
pub struct Offers {
    pub request: Option<MemoryRequest>,
    pub takes_beat: bool,
    pub has_beat: bool,
}

/// The handshakes that complete in that cycle.
pub struct Handshakes {
    pub request: bool,
    pub read: Option<RequestPurpose>,
    pub write: bool,
    pub response: bool,
}

impl MemoryTiming {
    pub fn new(latency: u32) -> Self {
        let (reads, writes, responses) = Default::default();
        Self { latency: latency.into(), reads, writes, responses, beats_read: 0, beats_written: 0 }
    }

    pub fn requests(&self) -> usize {
        self.reads.len() + self.writes.len() + self.responses.len()
    }

    pub fn step(&mut self, now: u64, offers: Offers) -> Handshakes {
        let request = offers.request.filter(|_| self.requests() < REQUESTS);
        let due = self.reads.front().filter(|(first, _)| *first <= now);
        let done = Handshakes {
            request: request.is_some(),
            read: due.filter(|_| offers.takes_beat).map(|(_, request)| request.purpose),
            write: offers.has_beat && due.is_none() && !self.writes.is_empty(),
            response: self.responses.front().is_some_and(|&due| due <= now),
        };
        if done.read.is_some() {
            self.beats_read += 1;
            self.reads[0].1.beats -= 1;
            self.reads.pop_front_if(|(_, request)| request.beats == 0);
        }
        if done.response {
            self.responses.pop_front();
        }
        if done.write {
            self.beats_written += 1;
            self.writes[0] -= 1;
            if self.writes.pop_front_if(|beats| *beats == 0).is_some() {
                self.responses.push_back(now + self.latency);
            }
        }
        match request {
            Some(MemoryRequest { purpose: RequestPurpose::Store, beats }) => {
                self.writes.push_back(beats)
            }
            Some(read) => self.reads.push_back((now + self.latency, read)),
            None => {}
        }
        done
    }
}
