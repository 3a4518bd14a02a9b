//! The campaign loop, on cases that do nothing.

use super::campaign::{Campaign, Verdict};
use std::panic::catch_unwind;
use std::time::Duration;

fn campaign(usual_count: u64, settings: &[(&str, u64)]) -> Campaign {
    Campaign::with_settings(usual_count, |name| {
        settings.iter().find(|(key, _)| *key == name).map(|&(_, value)| value)
    })
}

#[test]
fn only_cases_that_agree_count() {
    let outcomes = campaign(1, &[("TCPA_FIRST_SEED", 300), ("TCPA_CASES", 4)]).run(|seed| {
        Ok(match seed % 3 {
            0 => Verdict::Skipped,
            1 => Verdict::Refused(seed),
            _ => Verdict::Agreed(seed),
        })
    });
    let mut agreed = outcomes.agreed;
    agreed.sort_unstable();
    assert_eq!(agreed[..4], [302, 305, 308, 311]);
    assert!(outcomes.refused.contains(&301) && outcomes.skipped >= 4);
    assert!(catch_unwind(|| campaign(1, &[]).run(|_| Ok(Verdict::Refused(())))).is_err());
}

#[test]
fn one_seed_runs_alone_and_its_failure_fails_the_test() {
    let alone = campaign(50, &[("TCPA_SEED", 77), ("TCPA_FIRST_SEED", 5), ("TCPA_SECONDS", 9)]);
    assert_eq!(alone.run(|seed| Ok(Verdict::Refused(seed))).refused, [77]);
    assert!(catch_unwind(|| alone.run::<()>(|_| Err("wrong".into()))).is_err());
}

#[test]
fn a_timed_campaign_goes_on_after_failures_and_cuts_off_what_hangs() {
    let outcomes = campaign(1, &[("TCPA_SECONDS", 2)]).collect(|seed| match seed {
        0 => Err("wrong".into()),
        1 => panic!("broken"),
        2..6 => Ok(Verdict::Agreed(())),
        _ => {
            std::thread::sleep(Duration::from_secs(3600));
            Ok(Verdict::Skipped)
        }
    });
    assert_eq!(Vec::from_iter(outcomes.failures), [(0, "wrong".into()), (1, "panic".into())]);
    assert_eq!((outcomes.agreed.len(), outcomes.skipped), (4, 0));
    assert_eq!(outcomes.running.keys().next(), Some(&6));
}

#[test]
fn a_share_fails_on_new_seeds_only_beyond_chance() {
    let (fixed, new) = (campaign(1, &[]), campaign(1, &[("TCPA_FIRST_SEED", 9)]));
    let is_below_2_percent = |campaign: Campaign, refused: u32, cases: u32| {
        let observed = f64::from(refused) / f64::from(cases);
        catch_unwind(|| campaign.assert_below("refused", observed, 0.02, cases as usize)).is_ok()
    };
    assert!(is_below_2_percent(fixed, 1, 100) && !is_below_2_percent(fixed, 2, 100));
    assert!(is_below_2_percent(new, 1, 1) && is_below_2_percent(new, 2, 10));
    assert!(!is_below_2_percent(new, 5, 10) && !is_below_2_percent(new, 300, 10_000));

    let is_half = |observed: f64, cases| {
        catch_unwind(|| new.assert_at_least("long runs", observed, 0.5, cases)).is_ok()
    };
    assert!(is_half(0.0, 0) && is_half(0.29, 100) && is_half(0.479, 10_000));
    assert!(!is_half(0.0, 20) && !is_half(0.28, 100) && !is_half(0.478, 10_000));
}
