//! Board files: an ECP5 device, its oscillator, and the pins that the shell uses.

use super::pll::{COMPARED_MHZ, Pll};
use super::shell::LEDS;
use crate::base::error::{Error, Result, Text};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// Each built-in board's name and file.
pub const BUILT_IN: [(&str, &str); 1] =
    [("ulx3s", include_str!("../../../platforms/boards/ulx3s.toml"))];

/// As nextpnr names them.
const DEVICES: [&str; 10] =
    ["12k", "25k", "45k", "85k", "um-25k", "um-45k", "um-85k", "um5g-25k", "um5g-45k", "um5g-85k"];

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Board {
    device: String,
    package: String,
    speed_grade: u32,
    clock_mhz: f64,
    pins: Pins,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Pins {
    clock: String,
    receive: String,
    send: String,
    /// A button that is low while pressed, or one that is high.
    reset_low: Option<String>,
    reset_high: Option<String>,
    #[serde(default)]
    leds: Vec<String>,
    /// The LEDs light at a low level.
    #[serde(default)]
    leds_low: bool,
    /// Pins that the design does not use, and that other parts of the board must see high.
    #[serde(default)]
    pulled_up: Vec<String>,
}

impl Board {
    pub fn parse(text: &Arc<Text>) -> Result<Self> {
        let board: Self = text.parse_toml("a board file is TOML with the keys of docs/fpga.md")?;
        match board.first_problem() {
            None => Ok(board),
            Some((key, problem)) => Err(text.at_toml_key(key, Error::bad_input(problem))),
        }
    }

    fn first_problem(&self) -> Option<(&'static str, String)> {
        let Self { device, package, speed_grade, clock_mhz, pins } = self;
        // These names go into a Makefile and a constraint file as they are.
        let is_word = |text: &str| crate::data::is_name(text);
        if !DEVICES.contains(&&**device) {
            return Some(("device", format!("device must be one of {}", DEVICES.join(", "))));
        } else if !is_word(package) {
            return Some(("package", "package must be a name such as CABGA381".into()));
        } else if !(6..=8).contains(speed_grade) {
            return Some(("speed_grade", "speed_grade must be 6, 7 or 8".into()));
        } else if device.starts_with("um5g") && *speed_grade != 8 {
            return Some(("speed_grade", format!("{device} is made only in speed_grade 8")));
        } else if !COMPARED_MHZ.contains(clock_mhz) {
            let (least, most) = COMPARED_MHZ.into_inner();
            let problem = format!("clock_mhz must be {least} to {most}, which the PLL takes");
            return Some(("clock_mhz", problem));
        } else if pins.leds.len() > LEDS {
            return Some(("pins.leds", format!("the shell has {LEDS} LEDs, so list at most that")));
        } else if pins.reset_low.is_some() && pins.reset_high.is_some() {
            return Some(("pins.reset_high", "give reset_low or reset_high, not both".into()));
        }
        let mut used = vec![
            ("pins.clock", &pins.clock),
            ("pins.receive", &pins.receive),
            ("pins.send", &pins.send),
        ];
        used.extend(pins.reset_low.iter().map(|pin| ("pins.reset_low", pin)));
        used.extend(pins.reset_high.iter().map(|pin| ("pins.reset_high", pin)));
        used.extend(pins.leds.iter().map(|pin| ("pins.leds", pin)));
        used.extend(pins.pulled_up.iter().map(|pin| ("pins.pulled_up", pin)));
        used.iter().enumerate().find_map(|(at, &(key, pin))| {
            if !is_word(pin) {
                return Some((key, format!("`{pin}` is no pin; write its site, such as G2")));
            }
            let (other, _) = used[..at].iter().find(|earlier| earlier.1 == pin)?;
            Some((key, format!("pin {pin} is also in {other}; give each use a pin of its own")))
        })
    }

    pub fn pll(&self, mhz: u32) -> Pll {
        Pll::nearest(self.clock_mhz, mhz.into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn changed(old: &str, new: &str) -> Result<Board> {
        assert!(BUILT_IN[0].1.contains(old));
        Board::parse(&Text::new("b.toml", BUILT_IN[0].1.replace(old, new)))
    }

    #[test]
    fn a_5g_device_has_only_the_fastest_grade() {
        let with_grade = |grade: u32| {
            let text = BUILT_IN[0].1.replace("\"85k", "\"um5g-85k");
            Board::parse(&Text::new("b.toml", text.replace("= 6", &format!("= {grade}"))))
        };
        for grade in [6, 7] {
            let message = with_grade(grade).unwrap_err().to_string();
            assert!(message.contains("4:15: um5g-85k is made only in speed_grade 8"), "{message}");
        }
        assert!(with_grade(8).is_ok());
    }

    #[test]
    fn bad_files_get_located_messages() {
        for (old, new, expected) in [
            ("85k\"", "85F\"", "b.toml:2:10: device must be one of 12k"),
            ("package", "pakage", "did you mean `package`?"),
            ("mhz = 25", "mhz = nan", "5:13: clock_mhz must be 10 to 400"),
            ("mhz = 25", "mhz = 8", "5:13: clock_mhz must be 10 to 400"),
            ("\"F1\"", "\"G2\"", "pin G2 is also in pins.clock"),
            ("\"L4\"", "\"M1\"", "11:8: pin M1 is also in pins.receive"),
            ("\"G2\"", "\"G 2\"", "`G 2` is no pin"),
            ("send = \"L4\"", "", "missing field `send`"),
        ] {
            let message = changed(old, new).unwrap_err().to_string();
            assert!(message.contains(expected), "{message}");
        }
    }
}
