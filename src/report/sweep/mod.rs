//! The result of a sweep over architectures, as a CSV table or as a page with a [`chart`] per loop.

mod chart;

use crate::base::error::{Error, Result, join};
use crate::hardware::area::Area;
use chart::{ChartPoint, chart};
use serde_json::{Value, json};

pub struct SweepTable {
    /// The name of the architecture that is varied, and the keys that are.
    pub architecture: String,
    pub keys: Vec<String>,
    pub rows: Vec<SweepRow>,
}

/// One loop on one architecture.
pub struct SweepRow {
    pub loop_name: String,
    /// One for each key.
    pub values: Vec<String>,
    /// `None` if no hardware can be built for these values.
    pub area: Option<Area>,
    /// The error is the cause of a refusal.
    pub cycles: Result<PredictedCycles, String>,
}

pub struct PredictedCycles {
    pub total: u64,
    /// The least that the hardware could take, if that is known.
    pub limit: Option<u64>,
    pub passes: u64,
    pub working_pes: u32,
}

impl SweepTable {
    /// The columns are named as in the reports of the other commands.
    fn header(&self) -> Vec<&str> {
        let cycles = ["predicted_total_cycles", "limit_cycles", "passes", "working_pes"];
        let area = Area::default().counts().map(|(name, _)| name);
        let keys = self.keys.iter().map(String::as_str);
        ["loop"].into_iter().chain(keys).chain(cycles).chain(area).chain(["refused"]).collect()
    }
}

impl SweepRow {
    fn cells(&self) -> Vec<String> {
        let cycles = self.cycles.as_ref().map_or([None; 4], |cycles| {
            [Some(cycles.total), cycles.limit, Some(cycles.passes), Some(cycles.working_pes.into())]
        });
        let area = self.area.map_or([None; 4], |area| area.counts().map(|(_, count)| Some(count)));
        let mut cells = [std::slice::from_ref(&self.loop_name), &self.values].concat();
        cells.extend(cycles.into_iter().chain(area).map(|figure| join(figure, "")));
        cells.push(self.cycles.as_ref().err().cloned().unwrap_or_default());
        cells
    }
}

pub fn as_csv(table: &SweepTable) -> Result<String> {
    // A spreadsheet would run a text that begins like a formula. A leading quote keeps it a text.
    let as_text = |cell: String| match cell.starts_with(['=', '+', '-', '@', '\t', '\r']) {
        true => format!("'{cell}"),
        false => cell,
    };
    let mut bytes = Vec::new();
    let mut write = || {
        let mut writer = csv::Writer::from_writer(&mut bytes);
        writer.write_record(table.header())?;
        table
            .rows
            .iter()
            .try_for_each(|row| writer.write_record(row.cells().into_iter().map(as_text)))
    };
    write().map_err(|error| Error::failed(format!("cannot make the table: {error}")))?;
    Ok(String::from_utf8_lossy(&bytes).into())
}

pub fn as_page(table: &SweepTable) -> Result<String> {
    let mut names = indexmap::IndexSet::<&str>::new();
    names.extend(table.rows.iter().map(|row| row.loop_name.as_str()));
    let chart_of = |name: &&str| {
        let point = |row: &SweepRow| {
            let settings =
                table.keys.iter().zip(&row.values).map(|(k, value)| format!("{k}={value}"));
            Some(ChartPoint {
                luts: row.area?.rounded_luts(),
                cycles: row.cycles.as_ref().ok()?.total,
                label: join(&row.values, ", "),
                description: join(settings, ", "),
            })
        };
        let rows = table.rows.iter().filter(|row| row.loop_name == *name);
        json!({ "name": name, "chart": chart(rows.filter_map(point).collect()) })
    };
    let context = json!({
        "architecture": table.architecture,
        "keys": table.keys,
        "loops": names.iter().map(chart_of).collect::<Value>(),
        "header": table.header(),
        "rows": table.rows.iter().map(SweepRow::cells).collect::<Value>(),
    });
    super::html::render(include_str!("page.html.j2"), context)
}
