import numpy as np
import pytest

import edfast
from tests import generate, reference


def test_each_kind_of_violation_is_named():
    found = edfast.check("zones3", [110, 160, 10])
    assert not found.feasible
    assert found.violations[0].startswith("generation falls short of demand plus loss by 27.")
    assert found.violations[1:] == [
        "G1 at 110 MW is inside the prohibited zone 105 to 117",
        "G1 at 110 MW falls 105 MW, more than ramp_down 95",
        "G2 at 160 MW is above p_max 150",
        "G2 at 160 MW rises 88 MW, more than ramp_up 55",
        "G3 at 10 MW is below p_min 15",
        "G3 at 10 MW falls 88 MW, more than ramp_down 64",
    ]


def test_check_agrees_with_the_reference_on_schedules():
    verdicts = []
    for seed in range(40):
        data = generate.schedule(seed) | {"period_hours": 1.5}
        case = edfast.Case.from_dict(data)
        periods = [
            {
                "units": [u | {"p_previous": None} for u in data["units"]],
                "demand": d,
                "losses": data.get("losses"),
            }
            for d in data["demand"]
        ]
        schedule = np.array(
            [edfast.Case.from_dict(period).repair([100.0] * 3) for period in periods]
        )
        found = edfast.check(case, schedule)
        verdicts.append(found.feasible)
        assert found.feasible == reference.feasible(data, schedule)
        assert found.cost == pytest.approx(reference.total_cost(data, schedule), rel=1e-12)
        assert found.loss == pytest.approx(1.5 * reference.loss(data, schedule).sum(), abs=1e-9)
    assert set(verdicts) == {True, False}


def test_tolerance_gap_and_claim():
    dispatch = [300.27, 400, 149.72]
    assert not edfast.check("sinha3", dispatch).feasible
    found = edfast.check("sinha3", dispatch, tolerance=0.02, claimed_cost=8234.0)
    assert found.feasible
    assert found.claim_below_bound
    assert found.gap == pytest.approx(found.cost - reference.optimum("sinha3", 850), abs=1e-5)
    assert edfast.check("sinha3", dispatch, claimed_cost=8234.08).claim_below_bound is False


def test_a_case_without_a_solution_can_be_checked():
    found = edfast.check(edfast.load_case("sinha3", demand=5000), [600, 400, 200])
    assert (found.balance_error, found.gap) == (-3800, None)


@pytest.mark.parametrize("dispatch", [[1, 2], [[1, 2, 3]] * 2, [1, np.inf, 3], "123"])
def test_a_malformed_dispatch_is_refused(dispatch):
    with pytest.raises(edfast.CaseError):
        edfast.check("sinha3", dispatch)
