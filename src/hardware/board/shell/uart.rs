//! A serial line of 8 data bits, no parity and one stop bit.
//!
//! Registers start at 0, so they hold the line inverted: an idle line is high.

use rust_hdl::prelude::*;

#[derive(LogicBlock, Default)]
pub struct Receiver {
    pub clock: Signal<In, Clock>,
    /// At least 4.
    pub bit_cycles: Signal<In, Bits<16>>,
    pub line: Signal<In, Bit>,
    pub octet: Signal<Out, Bits<8>>,
    /// High for one cycle after each byte with a valid stop bit.
    pub valid: Signal<Out, Bit>,
    unsettled: DFF<Bit>,
    is_low: DFF<Bit>,
    timer: DFF<Bits<16>>,
    bits_left: DFF<Bits<4>>,
    shifted: DFF<Bits<8>>,
    is_whole: DFF<Bit>,
}

impl Logic for Receiver {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, unsettled, is_low, timer, bits_left, shifted, is_whole);
        self.unsettled.d.next = !self.line.val();
        self.is_low.d.next = self.unsettled.q.val();
        self.octet.next = self.shifted.q.val();
        self.valid.next = self.is_whole.q.val();
        self.is_whole.d.next = false;
        self.timer.d.next = self.timer.q.val() - 1;
        if self.bits_left.q.val() == 0 {
            // Each bit is sampled in its middle.
            self.timer.d.next = self.bit_cycles.val() >> 1;
            if self.is_low.q.val() {
                self.bits_left.d.next = 10.into();
            }
        } else if self.timer.q.val() == 1 {
            self.timer.d.next = self.bit_cycles.val();
            self.bits_left.d.next = self.bits_left.q.val() - 1;
            if self.bits_left.q.val() == 1 {
                self.is_whole.d.next = !self.is_low.q.val();
            } else if self.is_low.q.val() {
                self.shifted.d.next = self.shifted.q.val() >> 1;
            } else if self.bits_left.q.val() == 10 {
                // A spike, and no start bit.
                self.bits_left.d.next = 0.into();
            } else {
                self.shifted.d.next = (self.shifted.q.val() >> 1) | 0x80;
            }
        }
    }
}

#[derive(LogicBlock, Default)]
pub struct Sender {
    pub clock: Signal<In, Clock>,
    pub bit_cycles: Signal<In, Bits<16>>,
    pub octet: Signal<In, Bits<8>>,
    /// Starts sending `octet`. It is ignored unless the sender is `ready`.
    pub start: Signal<In, Bit>,
    pub ready: Signal<Out, Bit>,
    pub line: Signal<Out, Bit>,
    timer: DFF<Bits<16>>,
    bits_left: DFF<Bits<4>>,
    inverted: DFF<Bits<9>>,
}

impl Logic for Sender {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, timer, bits_left, inverted);
        self.ready.next = self.bits_left.q.val() == 0;
        self.line.next = !self.inverted.q.val().get_bit(0);
        self.timer.d.next = self.timer.q.val() - 1;
        if self.bits_left.q.val() == 0 {
            self.timer.d.next = self.bit_cycles.val();
            if self.start.val() {
                self.bits_left.d.next = 10.into();
                self.inverted.d.next = (bit_cast::<9, 8>(self.octet.val()) << 1) ^ 0x1ff;
            }
        } else if self.timer.q.val() == 1 {
            self.timer.d.next = self.bit_cycles.val();
            self.bits_left.d.next = self.bits_left.q.val() - 1;
            self.inverted.d.next = self.inverted.q.val() >> 1;
        }
    }
}
