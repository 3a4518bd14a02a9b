//! The array's bus, through a serial port and the board shell.
//!
//! Only one request is outstanding at a time. It is sent again until an undamaged reply arrives.
//! That is safe because the shell carries out a repeated write only once.

use crate::base::error::{Error, Result};
use crate::hardware::board::ftdi;
use crate::hardware::board::protocol::{
    BridgeCommand, FrameFinder, MAX_WORDS, MessageHeader, frame,
};
use serial2::SerialPort;
use std::io;
use std::path::Path;
use std::time::{Duration, Instant};

const ATTEMPTS: u32 = 8;
/// The time-out of attempt `n` is `n` times this, plus twice the transmission time of its bytes.
const PATIENCE: Duration = Duration::from_millis(100);

pub struct SerialLink<'a> {
    path: &'a Path,
    port: SerialPort,
    baud: u32,
    finder: FrameFinder,
    sequence: u16,
    /// How often a request has been sent again.
    pub repeats: u32,
    /// What the user can do to make the port faster.
    pub advice: Option<String>,
}

impl<'a> SerialLink<'a> {
    /// The first request must be a read, since the shell may remember an earlier host's write.
    pub fn open(path: &'a Path, baud: u32) -> Result<Self> {
        ftdi::rate(baud)?;
        let port = SerialPort::open(path, baud).and_then(|port| {
            claim(&port)?;
            port.discard_input_buffer()?;
            Ok(port)
        });
        let port = port.map_err(|error| {
            Error::bad_input(format!("cannot use {} as a serial port: {error}", path.display()))
                .remedy("check the path, such as /dev/ttyUSB0, and that you may write to it")
        })?;
        let advice = ftdi::shorten_latency(path);
        Ok(Self {
            path,
            port,
            baud,
            finder: FrameFinder::default(),
            sequence: 0,
            repeats: 0,
            advice,
        })
    }

    pub fn read(&mut self, address: u32, count: usize) -> Result<Vec<u32>> {
        let mut words = Vec::with_capacity(count);
        while words.len() < count {
            let (at, count) = (address + 4 * words.len() as u32, count - words.len());
            words.extend(self.exchange(BridgeCommand::Read, at, count.min(MAX_WORDS), &[])?);
        }
        Ok(words)
    }

    /// Writes `words` to consecutive addresses, or all to the same address if the command is
    /// [`BridgeCommand::Send`].
    pub fn write(&mut self, command: BridgeCommand, mut address: u32, words: &[u32]) -> Result<()> {
        for words in words.chunks(MAX_WORDS) {
            self.exchange(command, address, words.len(), words)?;
            address += if command == BridgeCommand::Send { 0 } else { 4 * words.len() as u32 };
        }
        Ok(())
    }

    /// Returns the words that were read.
    fn exchange(
        &mut self,
        command: BridgeCommand,
        address: u32,
        count: usize,
        words: &[u32],
    ) -> Result<Vec<u32>> {
        self.sequence = self.sequence.wrapping_add(1);
        let mut header = MessageHeader(0);
        header.set_command(command as u32);
        header.set_count(count as u32);
        header.set_sequence(self.sequence.into());
        let request = frame(&[&[header.0, address], words].concat());
        let reply_words = 2 + count - words.len();
        // The bits on the line for request and reply. A byte takes ten, with its start and stop
        // bits.
        let bits = 10 * (request.len() + 4 * reply_words + 6) as u32;
        let mut is_silent = true;
        for attempt in 1..=ATTEMPTS {
            let patience = Duration::from_secs(2) * bits / self.baud + PATIENCE * attempt;
            let is_reply = |reply: &Vec<u32>| reply.len() == reply_words && reply[0] == header.0;
            match self.attempt(&request, patience, is_reply, &mut is_silent) {
                Ok(reply) if reply[reply_words - 1] == 0 => {
                    return Ok(reply[1..reply_words - 1].into());
                }
                Ok(_) => {
                    let message = format!("the array refuses the access to address {address:#x}");
                    return Err(Error::failed(message).remedy("reset the board, and try again"));
                }
                Err(error) if error.kind() == io::ErrorKind::TimedOut => self.repeats += 1,
                Err(error) => {
                    let message = format!("the port {} has failed: {error}", self.path.display());
                    return Err(Error::tool(message).remedy("check the cable, and try again"));
                }
            }
        }
        let (path, baud) = (self.path.display(), self.baud);
        let what = if is_silent { "no answer" } else { "no sound answer" };
        Err(Error::failed(format!("time-out: {what} from {path} in {ATTEMPTS} attempts")).remedy(
            format!("check that the board is on and holds a tcpa.bit made for {baud} baud"),
        ))
    }

    fn attempt(
        &mut self,
        request: &[u8],
        patience: Duration,
        is_reply: impl Fn(&Vec<u32>) -> bool,
        is_silent: &mut bool,
    ) -> io::Result<Vec<u32>> {
        let deadline = Instant::now() + patience;
        self.port.set_write_timeout(patience)?;
        self.port.write_all(request)?;
        let (mut bytes, mut reply) = ([0; 1024], None);
        loop {
            let left = deadline.checked_duration_since(Instant::now());
            self.port.set_read_timeout(left.ok_or(io::ErrorKind::TimedOut)?)?;
            let count = match self.port.read(&mut bytes)? {
                0 => return Err(io::ErrorKind::UnexpectedEof.into()),
                count => count,
            };
            *is_silent = false;
            for &byte in &bytes[..count] {
                reply = self.finder.take(byte).filter(&is_reply).or(reply);
            }
            if let Some(reply) = reply {
                return Ok(reply);
            }
        }
    }
}

/// Locks the port, because two hosts on it would spoil each other's runs. Windows needs no lock, as
/// it refuses to open a port twice.
fn claim(_port: &SerialPort) -> io::Result<()> {
    #[cfg(unix)]
    {
        let file = std::fs::File::from(std::os::fd::AsFd::as_fd(_port).try_clone_to_owned()?);
        if let Err(std::fs::TryLockError::WouldBlock) = file.try_lock() {
            return Err(io::Error::other("another program is using it"));
        }
    }
    Ok(())
}
