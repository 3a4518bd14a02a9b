//! `scripts/soak.sh`, with mocks for Cargo and for the test binaries.

use super::*;

/// `failing` is what the set `fuzz::random_b_agree` does.
fn soak(failing: &str, first_seed: Option<&str>) -> Printed {
    let folder = Folder::new();
    folder.write("soak.sh", include_str!("../../scripts/soak.sh"));
    folder.mock("tcpa-gen", "echo the copy");
    folder.mock(
        "tcpa_gen-0a",
        &format!(
            r#"case $1$2 in
                --list) printf '%s: test\n' fuzz::random_a_agree fuzz::random_b_agree fuzz::random_is_valid ;;
                *_a_agree)
                    echo "first seed $TCPA_FIRST_SEED"; rm mocks/tcpa-gen deps/*
                    echo 'counts: 12 agreed, 3 refused, 4 skipped, 2 cut off, 0 failed' ;;
                *_b_agree) {failing} ;;
                *) exit 1 ;;
            esac"#
        ),
    );
    folder.mock(
        "cli-1b",
        r#"case $1$2 in
            --list) printf '%s: test\n' random_programs::c random_programs::helper offload::other ;;
            *::c) "$TCPA_TESTED_BINARY"; echo 'counts: 7 agreed, 0 refused, 0 skipped, 1 cut off, 0 failed' ;;
            *::other) exit 1 ;;
        esac"#,
    );
    folder.mock(
        "cargo",
        r#"mkdir deps; mv mocks/tcpa_gen-0a mocks/cli-1b deps
           for built in deps/* mocks/tcpa-gen; do echo "{\"executable\":\"$PWD/$built\",\"fresh\":true}"; done"#,
    );
    let mut command = folder.with_mocks("sh soak.sh logs 1");
    command.env_remove("TCPA_FIRST_SEED").envs(first_seed.map(|seed| ("TCPA_FIRST_SEED", seed)));
    command.output().unwrap().into()
}

/// The table's rows, without the column of seconds.
fn rows(printed: &Printed) -> Vec<String> {
    let rows = printed.out.lines().filter(|line| line.starts_with("| ") && line.contains("::"));
    let cells = rows.map(|row| row.split('|').map(str::trim).collect::<Vec<_>>());
    cells.map(|cells| format!("{} {}", cells[1], cells[3..9].join(" "))).collect()
}

#[test]
fn the_soak_goes_on_after_a_failure_and_says_how_to_repeat_it() {
    let printed = soak(
        "echo 'again: TCPA_SEED=501 cargo test'
         echo 'counts: 5 agreed, 0 refused, 0 skipped, 0 cut off, 1 failed'; exit 101",
        Some("500"),
    );
    assert_eq!(
        rows(&printed),
        [
            "fuzz::random_a_agree 12 3 4 2 0 ok",
            "fuzz::random_b_agree 5 0 0 0 1 FAILED",
            "random_programs::c 7 0 0 1 0 ok"
        ],
        "{}{}",
        printed.out,
        printed.errors
    );
    assert_eq!(printed.status, 1);
    assert!(printed.out.contains("first seed 500\n") && printed.out.contains("the copy\n"));
    assert!(printed.out.ends_with("To run a failed case alone: TCPA_SEED=501 cargo test\n"));
}

#[test]
fn a_crash_fails_the_soak() {
    let printed = soak("kill -s KILL $$", Some("500"));
    assert_eq!((printed.status, &*rows(&printed)[1]), (1, "fuzz::random_b_agree ? ? ? ? ? FAILED"));
}

#[test]
fn the_soak_begins_at_a_new_seed_and_names_a_set_that_had_no_time() {
    let began = std::time::UNIX_EPOCH.elapsed().unwrap().as_secs();
    let printed = soak("echo 'counts: 0 agreed, 0 refused, 0 skipped, 2 cut off, 0 failed'", None);
    assert_eq!(
        (printed.status, &*rows(&printed)[1]),
        (0, "fuzz::random_b_agree 0 0 0 2 0 none ran")
    );
    let seed = printed.out.lines().find_map(|line| line.strip_prefix("    first seed ")).unwrap();
    assert!(seed.parse::<u64>().unwrap() >= began * 1_000_000);
    assert!(printed.out.ends_with(&format!("No case has failed, from TCPA_FIRST_SEED={seed}.\n")));
}
