use super::*;
use crate::data::{ElementType, Role};

fn array(element: ElementType, shape: &[i64]) -> Array {
    Array { name: "A".into(), role: Role::In, element, shape: shape.into() }
}

fn table(contents: &str, how: &str) -> Result<Table> {
    Table::read(&Text::new("a.csv", contents), Answers::parse("A", how.split_terminator(','))?)
}

/// The values as `1 2 / 3 4`, and the options that would settle each doubt the other way.
fn reading(contents: &str, how: &str) -> (String, String) {
    let table = table(contents, how).unwrap_or_else(|error| panic!("{contents:?}: {error}"));
    let words = table.words(&array(ElementType::F32, &table.shape())).unwrap();
    let row = |row: &[u32]| join(row.iter().map(|&word| f32::from_bits(word)), " ");
    let option = |doubt: Doubt| table.answers.option(doubt.question, !doubt.assumed);
    let options = table.doubts().into_iter().map(|doubt| option(doubt).replace("--table A=", ""));
    (join(words.chunks(table.shape()[1] as usize).map(row), " / "), join(options, ","))
}

#[test]
fn every_way_of_saving_gives_the_same_numbers_and_no_doubt() {
    for contents in [
        "1.5,-2\n3,4e1",
        "1.5, -2,\n\n3, 40,\n\n",
        "Measurements of 2026\nleft right\n  1.5   -2\n3 40\n",
        "Title;;\n;;\nx;y\n1,5;-2\n3;40\n",
        "# numpy\n1.5\t-2\n3\t40\n",
        "\"x, cm\",\"y\"\n\"1,5\",\"-2\"\n\"3\",\"40\"\n",
        ",0,1\n0,1.5,-2\n1,3,40\n",
        ",2020,2021\n7,1.5,-2\n9,3,40\n",
        "name,x,y\nfirst,1.5,-2\nNew York,3,40\n",
        "land,town,x,y\na,b,1.5,-2\nc,d,3,40\n",
        "day,x,y\n2026-01-01,1.5,-2\n2026-01-02 12:00,3,40\n",
        "\"V1\" \"V2\"\n\"7\" 1.5 -2\n\"9\" 3 40\n",
        ",,\n,x,y\n,1.5,-2\n,3,40\n",
        "\u{fffd}t\u{fffd}|y\n1.5|\u{2212}2\n3|0x28\n",
        "1,5 -2\n3,0 40\n",
        "x,y\ncm,kg\n1.5,-2\n,\n3,40\n,\n",
        "\"left\nside\",\"the \"\"right\"\"\"\n1.5,-2\n3,40\n",
        "day,x,y,remark\n31 Jan 2026,1.5,-2,\n1-Feb-26,3,40,checked\n",
    ] {
        assert_eq!(reading(contents, ""), ("1.5 -2 / 3 40".into(), "".into()), "{contents:?}");
    }
}

#[test]
fn plain_data_raises_no_doubt() {
    for contents in [
        "1,2\n3,4",
        "1,2\n2,1",
        "1,2,3\n4,5,6",
        "0,1,2\n3,4,5\n6,7,8",
        "1,0,0\n0,1,0\n0,0,1",
        "0,0\n0,0\n0,0",
        "1\n2\n3",
        "0\n1\n2\n3",
        "0 1 2 3",
        "Results of today\nx\n10\n20",
        "c1,c2\n10,20\n30,40",
        "Results\n\n1\n2",
        "0\n0\n5\n5",
    ] {
        assert_eq!(reading(contents, "").1, "", "{contents:?}");
    }
}

#[test]
fn each_doubt_names_the_option_that_settles_it() {
    for (contents, assumed, option, other) in [
        ("0,1,2\n7,8,9\n4,5,6", "0 1 2 / 7 8 9 / 4 5 6", "header", "7 8 9 / 4 5 6"),
        ("land,2020,2021\na,7,8\nb,5,6", "2020 2021 / 7 8 / 5 6", "header", "7 8 / 5 6"),
        ("0\n1.5\n2.0", "0 / 1.5 / 2", "header", "1.5 / 2"),
        ("id,a\n17,5\n4,6", "17 5 / 4 6", "index", "5 / 6"),
        ("1 7\n2 5\n3 9", "1 7 / 2 5 / 3 9", "index", "7 / 5 / 9"),
        ("a b\n1 7 8\n2 5 6", "1 7 8 / 2 5 6", "index", "7 8 / 5 6"),
        (",a\nx,1\nGrand total,1", "1 / 1", "totals", "1"),
        ("1,2\n4,5\n5,7", "1 2 / 4 5 / 5 7", "totals", "1 2 / 4 5"),
        ("a,b,Sum\n5,2,7", "5 2 7", "totals-column", "5 2"),
        ("x\n7,5\n-2,25", "7 5 / -2 25", "decimal-comma", "7.5 / -2.25"),
    ] {
        assert_eq!(reading(contents, ""), (assumed.into(), option.into()), "{contents:?}");
        assert_eq!(reading(contents, option), (other.into(), "".into()), "{contents:?}");
    }
    for (contents, option, confirmation) in [
        ("x\n1\n\n2", "no-skip-blank", "skip-blank"),
        ("x\nerror\n3\n4", "no-header", "header"),
        ("x,y\nerror,error\n3,4", "no-header", "header"),
    ] {
        let (values, doubts) = reading(contents, "");
        assert_eq!(doubts, option, "{contents:?}");
        assert_eq!(reading(contents, confirmation), (values, "".into()));
        assert!(table(contents, option).is_err(), "{contents:?}");
    }
}

#[test]
fn a_refusal_has_its_place_and_any_option_that_it_offers_helps() {
    for (contents, message, values) in [
        ("x\n1.5\n\"\"\n2.5", "a.csv:3:1: the value in line 3 is missing", Some("1.5 / 2.5")),
        ("x\n1.5\n\"\"\n", "the value in line 3 is missing", Some("1.5")),
        ("1,2\n,4", "a.csv:2:1: the value in line 2 is missing", None),
        (",2\n3,4", "a.csv:1:1: the value in line 1 is missing", None),
        (",2\n,4", "a.csv:1:1: the value in line 1 is missing", None),
        ("1,2,\n3,4,5", "a.csv:1:5: the value in line 1 is missing", None),
        ("a,b,c\n1,2,\n3,4,", "a.csv:2:5: the value in line 2 is missing", None),
        ("1\t2\n3\t", "the value in line 2 is missing", None),
        ("v\nNA\n2\n3", "a.csv:2:1: the value in line 2 is missing", None),
        ("1,2\n#DIV/0!,4\n5,6", "a.csv:2:1: \"#DIV/0!\" is not a number", None),
        ("1\n####\n2", "a.csv:2:1: \"####\" is not a number", None),
        ("(5)\n1\n2", "a.csv:1:1: \"(5)\" is not a number", Some("1 / 2")),
        ("\u{fffd}5\n1", "is not a number, and not UTF-8", Some("1")),
        ("ff\nab\n10\n20", "a.csv:1:1: \"ff\" is not a decimal number", None),
        ("fe\n10\n20", "a.csv:1:1: \"fe\" is not a decimal number", Some("10 / 20")),
        ("1 \"\"\n\"\" 4", "a.csv:1:3: the value in line 1 is missing", None),
        ("5 kg,2\n6 kg,4", "a.csv:1:1: \"5 kg\" is not a number", Some("2 / 4")),
        ("1,2\n3,4\nSource: own", "a.csv:3:1: this row has 1 cells", Some("1 2 / 3 4")),
        ("1,2\n3,4,5\n6,7", "a.csv:2:5: this row has 3 cells", None),
        ("1,2\n3", "a.csv:1:1: \"1,2\" is ambiguous", Some("1.2 / 3")),
        ("3\n1,2", "a.csv:2:3: this row has 2 cells", None),
        ("1.000;2\n3;4", "a.csv:1:1: \"1.000\" is ambiguous", Some("1000 2 / 3 4")),
        ("1.234,5;2\n3;4", "a.csv:1:1: \"1.234,5\" is ambiguous", Some("1234.5 2 / 3 4")),
        ("1,2\n\"3,000\",4", "a.csv:2:2: \"3,000\" is ambiguous", Some("1 2 / 3 4")),
        ("1 200;2\n3;4", "a.csv:1:1: \"1 200\" is ambiguous", Some("1200 2 / 3 4")),
        ("—\n1\n2", "a.csv:1:1: the value in line 1 is missing", None),
        ("1\n1e999\n2", "a.csv:2:1: \"1e999\" is too large", None),
        ("x,y", "a.csv has no row of numbers", None),
    ] {
        let error = table(contents, "").err().unwrap_or_else(|| panic!("{contents:?} is read"));
        assert!(error.to_string().contains(message), "{contents:?}: {error}");
        let advice = error.advice().unwrap();
        let offer = advice.split_once("--table A=");
        let word = offer.map(|(_, rest)| rest.split(' ').next().unwrap());
        assert_eq!(word.map(|word| reading(contents, word).0).as_deref(), values, "{contents:?}");
    }
}

#[test]
fn all_that_is_skipped_is_named() {
    let contents = "# note\nSales\n\n,a,b,all\nx,1,2,3\ny,4,5,9\nTotal,5,7,12\n";
    let expected = "comments (line 1), the title (line 2), the header (line 4), blanks (line 3), \
                    the totals (line 7), the index (column 1), totals or remarks (column 4)";
    assert_eq!(table(contents, "totals,totals-column").unwrap().skipped().join(", "), expected);
}

#[test]
fn any_text_is_read_or_refused_and_reversing_a_doubt_gives_the_shape_that_it_promises() {
    let pieces = [
        "0", "1", "2", "1", "2.5", ",", ",", ",", ";", " ", "\t", "\n", "\n", "\n", "\"", "x",
        "ab", "é", "#", "-", "id", "sum", "\u{a0}",
    ];
    let options = ["", "", "header", "no-header", "index", "totals,totals-column", "decimal-comma"];
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..30_000 {
        let length = random.usize(..14);
        let contents: String = (0..length).map(|_| random.choice(pieces).unwrap()).collect();
        let how = random.choice(options).unwrap();
        let Ok(table) = table(&contents, how) else { continue };
        let words = table.words(&array(ElementType::F32, &table.shape())).unwrap();
        assert_eq!(words.len() as i64, table.shape().iter().product::<i64>());
        assert!(table.skipped().iter().all(|part| part.ends_with(')')));
        for doubt in table.doubts() {
            assert!(table.ambiguity(&[&doubt]).place().is_some());
            let Ok(other) = table.reversing([&doubt].into_iter()) else { continue };
            let promised = [0, 1].map(|axis| table.shape()[axis] + doubt.change[axis]);
            assert_eq!(other.shape(), promised, "{contents:?} {how}");
        }
    }
}

#[test]
fn written_floats_read_back_exactly() {
    let array = array(ElementType::F32, &[50, 7]);
    let (mut all, mut text) = (array.random(3), Vec::new());
    all[..5].copy_from_slice(&[-0.0, f32::INFINITY, f32::NAN, 1e-45, f32::MAX].map(f32::to_bits));
    write(&array, &all, &mut text).unwrap();
    assert_eq!(table(str::from_utf8(&text).unwrap(), "").unwrap().words(&array).unwrap(), all);
}
