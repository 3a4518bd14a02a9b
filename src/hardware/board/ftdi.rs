//! The baud rates and the latency timer of the FTDI chip that connects the host to the shell.

use crate::base::error::{Error, Result};
use std::fs;
use std::path::Path;

/// The chip divides this rate by 2 to 16384 in steps of an eighth, or else by 1 or 1.5.
const BASE_BAUD: f64 = 3e6;
const DIVISORS: [f64; 2] = [2.0, 16384.0];
const SPECIAL_DIVISORS: [f64; 2] = [1.0, 1.5];

/// How far the chip's rate may be from the one asked for, and the shell's from the chip's.
const TOLERANCE: f64 = 0.02;

pub fn is_near(baud: f64, other: f64) -> bool {
    (baud / other - 1.0).abs() <= TOLERANCE
}

/// The rate at which the chip runs when it is asked for `baud`.
pub fn rate(baud: u32) -> Result<f64> {
    let asked = f64::from(baud);
    let regular = ((BASE_BAUD / asked * 8.0).round() / 8.0).clamp(DIVISORS[0], DIVISORS[1]);
    // The driver gives one of the special rates only to a request for just that.
    let special = SPECIAL_DIVISORS.into_iter().find(|divisor| BASE_BAUD / divisor == asked);
    let rate = BASE_BAUD / special.unwrap_or(regular);
    if is_near(rate, asked) {
        return Ok(rate);
    }
    Err(Error::bad_input(format!("an FTDI serial chip cannot make {baud} baud"))
        .remedy("give another --baud, such as 115200, 1000000, 1500000, 2000000 or 3000000"))
}

/// The chip holds back a short reply until its latency timer ends, after 16 ms by default.
/// This sets the timer to 1 ms. If it cannot, it returns what the user can do.
pub fn shorten_latency(port: &Path) -> Option<String> {
    shorten_latency_in(Path::new("/sys/class/tty"), port)
}

/// `ports` is Linux's folder of serial ports. Only an FTDI port has a timer there.
fn shorten_latency_in(ports: &Path, port: &Path) -> Option<String> {
    let timer = ports.join(port.canonicalize().ok()?.file_name()?).join("device/latency_timer");
    shorten(&timer, |value| fs::write(&timer, value).is_ok())
}

/// `set` says whether it has written the timer's file.
fn shorten(timer: &Path, set: impl FnOnce(&str) -> bool) -> Option<String> {
    let milliseconds: u32 = fs::read_to_string(timer).ok()?.trim().parse().ok()?;
    if milliseconds <= 1 || set("1") {
        return None;
    }
    Some(format!(
        "the port's latency timer adds up to {milliseconds} ms to each request; \
         to shorten it: echo 1 | sudo tee {}",
        timer.display()
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn above_one_and_a_half_million_there_are_only_two_rates() {
        for baud in [300, 19_200, 1_000_000, 1_500_000, 2_000_000, 3_000_000] {
            assert_eq!(rate(baud).unwrap(), f64::from(baud));
        }
        assert_eq!(rate(115_200).unwrap().round(), 115_385.0);
        assert_eq!(rate(921_600).unwrap().round(), 923_077.0);
        for baud in [110, 1_455_000, 1_600_000, 1_843_200, 2_500_000, 2_990_000, 6_000_000] {
            assert!(rate(baud).is_err(), "{baud}");
        }
    }

    #[cfg(unix)]
    #[test]
    fn the_latency_timer_is_found_through_a_link_and_set() {
        let folder = tempfile::tempdir().unwrap();
        let [ports, port, link] = ["tty", "ttyUSB3", "by-id"].map(|name| folder.path().join(name));
        fs::write(&port, "").unwrap();
        std::os::unix::fs::symlink(&port, &link).unwrap();
        assert_eq!(shorten_latency_in(&ports, &link), None);

        let timer = ports.join("ttyUSB3/device/latency_timer");
        fs::create_dir_all(timer.parent().unwrap()).unwrap();
        fs::write(&timer, "16\n").unwrap();
        assert_eq!(shorten_latency_in(&ports, &link), None);
        assert_eq!(fs::read_to_string(&timer).unwrap(), "1");
    }

    #[test]
    fn a_timer_that_cannot_be_set_gets_the_command_that_sets_it() {
        let folder = tempfile::tempdir().unwrap();
        let timer = folder.path().join("latency_timer");
        fs::write(&timer, "16\n").unwrap();
        let advice = shorten(&timer, |_| false).unwrap();
        assert!(advice.contains("up to 16 ms"), "{advice}");
        assert!(advice.ends_with(&format!("echo 1 | sudo tee {}", timer.display())), "{advice}");
    }
}
