//! The values that the model computes with: real bits, or something that stands for them, such as
//! the checker's terms.

use crate::arch::isa::Opcode;

/// The meaning of the words in the machine. An `Err` is the cause of a fault.
pub trait Words {
    type Word: Copy + Default;

    fn constant(&mut self, bits: u32) -> Self::Word;
    /// What a bank holds where nothing was put.
    fn undefined(&self) -> Self::Word;
    fn apply(&mut self, opcode: Opcode, operands: [Self::Word; 3]) -> Result<Self::Word, String>;
    /// A word's bits, if they are known.
    fn bits(&self, word: Self::Word) -> Option<u32>;
    /// The word that a register gets when two results are written to it in the same cycle.
    fn merge(&self, first: Self::Word, second: Self::Word) -> Result<Self::Word, String>;
    /// Called before a bank stores a word, so that the store can be refused.
    fn store(&mut self, bank: u32, address: u32, word: Self::Word) -> Result<(), String>;
    fn describe(&self, word: Self::Word) -> String;
}

/// Words as the hardware has them.
pub struct Bits;

impl Bits {
    pub const UNDEFINED: u32 = 0xdead_beef;
}

impl Words for Bits {
    type Word = u32;

    fn constant(&mut self, bits: u32) -> u32 {
        bits
    }

    fn undefined(&self) -> u32 {
        Self::UNDEFINED
    }

    #[inline]
    fn apply(&mut self, opcode: Opcode, operands: [u32; 3]) -> Result<u32, String> {
        Ok(opcode.apply(operands))
    }

    fn bits(&self, word: u32) -> Option<u32> {
        Some(word)
    }

    fn merge(&self, first: u32, second: u32) -> Result<u32, String> {
        Ok(first | second)
    }

    fn store(&mut self, _: u32, _: u32, _: u32) -> Result<(), String> {
        Ok(())
    }

    fn describe(&self, word: u32) -> String {
        (word as i32).to_string()
    }
}
