//! Carries out the host's requests on the array's AXI4-Lite bus, and answers them.
//!
//! A request is stored whole, and runs only if its checksum and length are right. A write
//! that repeats the last request's header is answered again, but not carried out again.

use super::frames::{FrameWriter, Reader};
use crate::hardware::board::protocol::{BridgeCommand, MAX_WORDS};
use rust_hdl::prelude::*;

#[derive(Clone, Copy, Debug, PartialEq, LogicState)]
enum BridgeState {
    Listening,
    Opening,
    Echoing,
    Fetching,
    Asking,
    Waiting,
    Answering,
    Reporting,
    Closing,
}

/// The master's side of the bus. It is always ready for an answer, and writes whole words.
#[derive(LogicInterface, Default)]
pub struct Bus {
    pub address: Signal<Out, Bits<32>>,
    pub awvalid: Signal<Out, Bit>,
    pub awready: Signal<In, Bit>,
    pub wdata: Signal<Out, Bits<32>>,
    pub wvalid: Signal<Out, Bit>,
    pub wready: Signal<In, Bit>,
    pub bresp: Signal<In, Bits<2>>,
    pub bvalid: Signal<In, Bit>,
    pub arvalid: Signal<Out, Bit>,
    pub arready: Signal<In, Bit>,
    pub rdata: Signal<In, Bits<32>>,
    pub rresp: Signal<In, Bits<2>>,
    pub rvalid: Signal<In, Bit>,
}

/// What a request's header asks for.
#[derive(LogicBlock)]
struct BridgeRequest {
    pub header: Signal<In, Bits<32>>,
    pub count: Signal<Out, Bits<8>>,
    pub reads: Signal<Out, Bit>,
    pub advances: Signal<Out, Bit>,
    pub is_known: Signal<Out, Bit>,
    command: Signal<Local, Bits<8>>,
    read: Constant<Bits<8>>,
    write: Constant<Bits<8>>,
    send: Constant<Bits<8>>,
    most: Constant<Bits<8>>,
}

impl Default for BridgeRequest {
    fn default() -> Self {
        let [read, write, send, most] = [
            BridgeCommand::Read as u8,
            BridgeCommand::Write as u8,
            BridgeCommand::Send as u8,
            MAX_WORDS as u8,
        ]
        .map(|byte| Constant::new(byte.to_bits()));
        let (header, count, reads, advances, is_known, command) = Default::default();
        Self { header, count, reads, advances, is_known, command, read, write, send, most }
    }
}

impl Logic for BridgeRequest {
    #[hdl_gen]
    fn update(&mut self) {
        self.command.next = self.header.val().get_bits::<8>(0);
        self.count.next = self.header.val().get_bits::<8>(8);
        self.reads.next = self.command.val() == self.read.val();
        self.advances.next = self.command.val() != self.send.val();
        self.is_known.next = (self.header.val().get_bits::<8>(8) <= self.most.val())
            & ((self.command.val() == self.read.val())
                | (self.command.val() == self.write.val())
                | (self.command.val() == self.send.val()));
    }
}

#[derive(LogicBlock, Default)]
pub struct Bridge {
    pub clock: Signal<In, Clock>,
    pub reset: Signal<In, Bit>,
    pub bit_cycles: Signal<In, Bits<16>>,
    pub receive: Signal<In, Bit>,
    pub send: Signal<Out, Bit>,
    pub bus: Bus,
    /// Changes with every request.
    pub traffic: Signal<Out, Bit>,
    /// A frame has been dropped since the reset.
    pub damaged: Signal<Out, Bit>,
    /// The array has refused an access of the last request.
    pub refused: Signal<Out, Bit>,
    reader: Reader,
    writer: FrameWriter,
    request: BridgeRequest,
    words: RAM<Bits<32>, 7>,
    length: Signal<Local, Bits<8>>,
    state: DFF<BridgeState>,
    /// While listening, the number of words received. Afterwards, the number of bus accesses done.
    position: DFF<Bits<8>>,
    header: DFF<Bits<32>>,
    last_header: DFF<Bits<32>>,
    address: DFF<Bits<32>>,
    answer: DFF<Bits<32>>,
    refusals: DFF<Bits<8>>,
    awvalid: DFF<Bit>,
    wvalid: DFF<Bit>,
    arvalid: DFF<Bit>,
    parity: DFF<Bit>,
    has_dropped: DFF<Bit>,
}

impl Logic for Bridge {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, state, position, header, last_header, address, answer, refusals);
        dff_setup!(self, clock, awvalid, wvalid, arvalid, parity, has_dropped);
        clock!(self, clock, reader, writer);
        self.traffic.next = self.parity.q.val();
        self.damaged.next = self.has_dropped.q.val();
        self.refused.next = self.refusals.q.val() != 0;

        self.reader.bit_cycles.next = self.bit_cycles.val();
        self.reader.line.next = self.receive.val();
        self.reader.listens.next =
            (self.state.q.val() == BridgeState::Listening) & !self.reset.val();
        self.writer.bit_cycles.next = self.bit_cycles.val();
        self.send.next = self.writer.line.val();
        self.writer.opens.next = self.state.q.val() == BridgeState::Opening;
        self.writer.closes.next = self.state.q.val() == BridgeState::Closing;
        self.writer.adds.next = false;
        self.writer.word.next = self.answer.q.val();

        // A request consists of a header, an address and a checksum. A write also has its data
        // words.
        self.request.header.next = self.header.q.val();
        self.length.next = self.request.count.val() + 3;
        if self.request.reads.val() {
            self.length.next = 3.into();
        }
        self.words.write_clock.next = self.clock.val();
        self.words.write_enable.next = self.reader.has_word.val();
        self.words.write_data.next = self.reader.word.val();
        self.words.write_address.next = self.position.q.val().get_bits::<7>(0) - 2;
        self.words.read_clock.next = self.clock.val();
        self.words.read_address.next = self.position.q.val().get_bits::<7>(0);

        self.bus.address.next = self.address.q.val();
        self.bus.wdata.next = self.words.read_data.val();
        self.bus.awvalid.next = self.awvalid.q.val();
        self.bus.wvalid.next = self.wvalid.q.val();
        self.bus.arvalid.next = self.arvalid.q.val();
        self.awvalid.d.next = self.awvalid.q.val() & !self.bus.awready.val();
        self.wvalid.d.next = self.wvalid.q.val() & !self.bus.wready.val();
        self.arvalid.d.next = self.arvalid.q.val() & !self.bus.arready.val();

        match self.state.q.val() {
            BridgeState::Listening => {
                if self.reader.ends.val() {
                    self.position.d.next = 0.into();
                    if self.reader.is_sound.val()
                        & self.request.is_known.val()
                        & (self.position.q.val() == self.length.val())
                    {
                        self.state.d.next = BridgeState::Opening;
                        self.parity.d.next = !self.parity.q.val();
                    } else if self.position.q.val() != 0 {
                        self.has_dropped.d.next = true;
                    }
                } else if self.reader.has_word.val() & (self.position.q.val() != 255) {
                    self.position.d.next = self.position.q.val() + 1;
                    if self.position.q.val() == 0 {
                        self.header.d.next = self.reader.word.val();
                    } else if self.position.q.val() == 1 {
                        self.address.d.next = self.reader.word.val();
                    }
                }
            }
            BridgeState::Opening => {
                if self.writer.ready.val() {
                    self.answer.d.next = self.header.q.val();
                    self.state.d.next = BridgeState::Echoing;
                }
            }
            BridgeState::Echoing => {
                self.writer.adds.next = true;
                if self.writer.ready.val() {
                    self.last_header.d.next = self.header.q.val();
                    self.state.d.next = BridgeState::Fetching;
                    if !self.request.reads.val() & (self.header.q.val() == self.last_header.q.val())
                    {
                        self.position.d.next = self.request.count.val();
                    } else {
                        self.refusals.d.next = 0.into();
                    }
                }
            }
            BridgeState::Fetching => {
                self.state.d.next = BridgeState::Asking;
                if self.position.q.val() == self.request.count.val() {
                    self.answer.d.next = bit_cast::<32, 8>(self.refusals.q.val());
                    self.state.d.next = BridgeState::Reporting;
                }
            }
            BridgeState::Asking => {
                self.arvalid.d.next = self.request.reads.val();
                self.awvalid.d.next = !self.request.reads.val();
                self.wvalid.d.next = !self.request.reads.val();
                self.state.d.next = BridgeState::Waiting;
            }
            BridgeState::Waiting => {
                if self.bus.bvalid.val() | self.bus.rvalid.val() {
                    self.answer.d.next = self.bus.rdata.val();
                    self.state.d.next = BridgeState::Answering;
                }
                if (self.bus.bvalid.val() & self.bus.bresp.val().any())
                    | (self.bus.rvalid.val() & self.bus.rresp.val().any())
                {
                    self.refusals.d.next = self.refusals.q.val() + 1;
                }
            }
            BridgeState::Answering => {
                self.writer.adds.next = self.request.reads.val();
                if self.writer.ready.val() | !self.request.reads.val() {
                    self.position.d.next = self.position.q.val() + 1;
                    self.state.d.next = BridgeState::Fetching;
                    if self.request.advances.val() {
                        self.address.d.next = self.address.q.val() + 4;
                    }
                }
            }
            BridgeState::Reporting => {
                self.writer.adds.next = true;
                if self.writer.ready.val() {
                    self.state.d.next = BridgeState::Closing;
                }
            }
            BridgeState::Closing => {
                self.position.d.next = 0.into();
                if self.writer.ready.val() {
                    self.state.d.next = BridgeState::Listening;
                }
            }
        }

        if self.reset.val() {
            self.state.d.next = BridgeState::Listening;
            self.position.d.next = 0.into();
            self.last_header.d.next = 0.into();
            self.refusals.d.next = 0.into();
            self.has_dropped.d.next = false;
            self.awvalid.d.next = false;
            self.wvalid.d.next = false;
            self.arvalid.d.next = false;
        }
    }
}
