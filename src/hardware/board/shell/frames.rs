//! Frames of words on the serial line: flags, escapes and the CRC-32.

use super::uart::{Receiver, Sender};
use crate::hardware::board::protocol::{ESCAPE, ESCAPED_BIT, FLAG};
use rust_hdl::prelude::*;

/// The CRC-32, computed bit by bit. A byte takes 8 cycles, and at least 40 on the serial line.
#[derive(LogicBlock, Default)]
struct Checksum {
    pub clock: Signal<In, Clock>,
    pub clear: Signal<In, Bit>,
    pub octet: Signal<In, Bits<8>>,
    pub start: Signal<In, Bit>,
    pub value: Signal<Out, Bits<32>>,
    state: DFF<Bits<32>>,
    bits_left: DFF<Bits<4>>,
}

impl Logic for Checksum {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, state, bits_left);
        self.value.next = self.state.q.val() ^ 0xffff_ffff_u64;
        if self.clear.val() {
            self.state.d.next = 0xffff_ffff_u64.into();
            self.bits_left.d.next = 0.into();
        } else if self.start.val() {
            self.state.d.next = self.state.q.val() ^ bit_cast::<32, 8>(self.octet.val());
            self.bits_left.d.next = 8.into();
        } else if self.bits_left.q.val() != 0 {
            self.bits_left.d.next = self.bits_left.q.val() - 1;
            self.state.d.next = self.state.q.val() >> 1;
            if self.state.q.val().get_bit(0) {
                self.state.d.next = (self.state.q.val() >> 1) ^ 0xedb8_8320_u64;
            }
        }
    }
}

#[derive(LogicBlock)]
struct Marks {
    pub flag: Signal<Out, Bits<8>>,
    pub escape: Signal<Out, Bits<8>>,
    pub flip: Signal<Out, Bits<8>>,
    flag_value: Constant<Bits<8>>,
    escape_value: Constant<Bits<8>>,
    flip_value: Constant<Bits<8>>,
}

impl Default for Marks {
    fn default() -> Self {
        let [flag_value, escape_value, flip_value] =
            [FLAG, ESCAPE, ESCAPED_BIT].map(|byte| Constant::new(byte.to_bits()));
        let (flag, escape, flip) = Default::default();
        Self { flag, escape, flip, flag_value, escape_value, flip_value }
    }
}

impl Logic for Marks {
    #[hdl_gen]
    fn update(&mut self) {
        self.flag.next = self.flag_value.val();
        self.escape.next = self.escape_value.val();
        self.flip.next = self.flip_value.val();
    }
}

#[derive(LogicBlock, Default)]
pub struct Reader {
    pub clock: Signal<In, Clock>,
    pub bit_cycles: Signal<In, Bits<16>>,
    pub line: Signal<In, Bit>,
    /// While this is low, bytes are dropped, which spoils their frame.
    pub listens: Signal<In, Bit>,
    pub word: Signal<Out, Bits<32>>,
    pub has_word: Signal<Out, Bit>,
    /// A flag byte has ended a frame. `is_sound` says whether the bytes before it are whole words
    /// with the right checksum.
    pub ends: Signal<Out, Bit>,
    pub is_sound: Signal<Out, Bit>,
    marks: Marks,
    receiver: Receiver,
    checksum: Checksum,
    plain: Signal<Local, Bits<8>>,
    shifted: DFF<Bits<32>>,
    phase: DFF<Bits<2>>,
    is_escaped: DFF<Bit>,
    is_whole: DFF<Bit>,
}

impl Logic for Reader {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, shifted, phase, is_escaped, is_whole);
        clock!(self, clock, receiver, checksum);
        self.receiver.bit_cycles.next = self.bit_cycles.val();
        self.receiver.line.next = self.line.val();
        self.plain.next = self.receiver.octet.val();
        if self.is_escaped.q.val() {
            self.plain.next = self.receiver.octet.val() ^ self.marks.flip.val();
        }
        self.word.next = self.shifted.q.val();
        self.has_word.next = self.is_whole.q.val();
        // Any bytes that are followed by their correct CRC-32 have this constant as their CRC-32.
        self.is_sound.next = (self.checksum.value.val() == 0x2144_df1c) & (self.phase.q.val() == 0);
        self.ends.next = false;
        self.checksum.octet.next = self.plain.val();
        self.checksum.start.next = false;
        self.checksum.clear.next = false;
        self.is_whole.d.next = false;
        if !self.listens.val()
            | (self.receiver.valid.val() & (self.receiver.octet.val() == self.marks.flag.val()))
        {
            self.ends.next = self.listens.val();
            self.checksum.clear.next = true;
            self.phase.d.next = 0.into();
            self.is_escaped.d.next = false;
        } else if self.receiver.valid.val() {
            self.is_escaped.d.next = true;
            if self.receiver.octet.val() != self.marks.escape.val() {
                self.is_escaped.d.next = false;
                self.checksum.start.next = true;
                self.shifted.d.next =
                    (self.shifted.q.val() >> 8) | (bit_cast::<32, 8>(self.plain.val()) << 24);
                self.phase.d.next = self.phase.q.val() + 1;
                self.is_whole.d.next = self.phase.q.val() == 3;
            }
        }
    }
}

/// Sends frames. While it is `ready`, it accepts one of the requests `opens`, `adds` and `closes`.
#[derive(LogicBlock, Default)]
pub struct FrameWriter {
    pub clock: Signal<In, Clock>,
    pub bit_cycles: Signal<In, Bits<16>>,
    pub opens: Signal<In, Bit>,
    pub adds: Signal<In, Bit>,
    pub word: Signal<In, Bits<32>>,
    /// Adds the checksum and the flag.
    pub closes: Signal<In, Bit>,
    pub ready: Signal<Out, Bit>,
    pub line: Signal<Out, Bit>,
    marks: Marks,
    sender: Sender,
    checksum: Checksum,
    plain: Signal<Local, Bits<8>>,
    shifted: DFF<Bits<32>>,
    bytes_left: DFF<Bits<3>>,
    is_escaped: DFF<Bit>,
    owes_flag: DFF<Bit>,
}

impl Logic for FrameWriter {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, shifted, bytes_left, is_escaped, owes_flag);
        clock!(self, clock, sender, checksum);
        self.sender.bit_cycles.next = self.bit_cycles.val();
        self.line.next = self.sender.line.val();
        self.plain.next = self.shifted.q.val().get_bits::<8>(0);
        self.checksum.octet.next = self.plain.val();
        self.checksum.start.next = false;
        self.checksum.clear.next = false;
        self.sender.octet.next = self.plain.val();
        self.sender.start.next = false;
        self.ready.next = false;
        if self.sender.ready.val() {
            if self.bytes_left.q.val() != 0 {
                self.sender.start.next = true;
                if self.is_escaped.q.val() {
                    self.sender.octet.next = self.plain.val() ^ self.marks.flip.val();
                }
                if !self.is_escaped.q.val()
                    & ((self.plain.val() == self.marks.flag.val())
                        | (self.plain.val() == self.marks.escape.val()))
                {
                    self.sender.octet.next = self.marks.escape.val();
                    self.is_escaped.d.next = true;
                } else {
                    self.is_escaped.d.next = false;
                    self.checksum.start.next = true;
                    self.shifted.d.next = self.shifted.q.val() >> 8;
                    self.bytes_left.d.next = self.bytes_left.q.val() - 1;
                }
            } else if self.owes_flag.q.val() {
                self.sender.start.next = true;
                self.sender.octet.next = self.marks.flag.val();
                self.owes_flag.d.next = false;
            } else {
                self.ready.next = true;
                self.checksum.clear.next = self.opens.val();
                self.owes_flag.d.next = self.opens.val() | self.closes.val();
                self.shifted.d.next = self.word.val();
                if self.closes.val() {
                    self.shifted.d.next = self.checksum.value.val();
                }
                if self.adds.val() | self.closes.val() {
                    self.bytes_left.d.next = 4.into();
                }
            }
        }
    }
}
