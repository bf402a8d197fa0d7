from dataclasses import replace

import pytest
from fuzzer import verdicts

import pl_rqsvt as rq

CASES_IN_A_SET, QUICK_STEPS = 50, 2e5
ONCE_FAILED = {
    182: "a tapering leaves one spin, so that S² is a constant",
    197: "a faint level's amplitude changes sign between two scales",
    216: "a mixed state's spread hides an energy's peak",
    5930: "a spectral function starts from a level that kept the truncated terms",
}


@pytest.mark.parametrize("first", range(0, 100, CASES_IN_A_SET))
def test_random_combinations_are_right_or_flagged(first):
    found = [verdicts.judged(seed, QUICK_STEPS) for seed in range(first, first + CASES_IN_A_SET)]
    assert verdicts.faults(found) == []
    assert sum(each.outcome == "judged" for each in found) > CASES_IN_A_SET / 2
    features = verdicts.judged_features(found)
    assert {"truncation", "tapering", "labels", "mixed state", "program as state"} <= {*features}
    assert features["amplitude estimation"]


@pytest.mark.parametrize("seed", ONCE_FAILED, ids=ONCE_FAILED.values())
def test_a_hard_case_gets_its_answer(seed):
    verdict = verdicts.judged(seed)
    assert verdict.outcome == "judged" and max(verdict.misses) <= 1, verdict


def test_a_truncation_that_could_close_an_energys_gap_is_refused():
    verdict = verdicts.judged(20723)
    assert verdict.outcome == "refused" and "could close its gap" in verdict.detail


@pytest.mark.parametrize("fault", ["shifted", "crashing"])
def test_the_fuzzer_sees_a_planted_fault(fault, monkeypatch):
    estimate = rq.estimate

    def shifted(program, **options):
        result = estimate(program, **options)
        return replace(result, value=result.value + 2 * result.error)

    monkeypatch.setattr(rq, "estimate", shifted if fault == "shifted" else lambda *_, **__: 1 / 0)
    assert len(verdicts.faults([verdicts.judged(197)])) == 1
