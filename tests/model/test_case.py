import json
import multiprocessing
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import edfast
from edfast import Case, CaseError, InfeasibleError, Losses, Unit, cases
from tests import generate, reference


def with_unit(**fields):
    units = [
        {"p_min": 10, "p_max": 100, "linear": 1},
        {"name": "Harbour", "p_min": 50, "p_max": 200} | fields,
    ]
    return {"demand": 100, "units": units}


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (with_unit(linear=float("nan")), "Harbour linear nan"),
        (with_unit(p_max=float("inf")), "Harbour p_max inf"),
        (with_unit(p_min=270), "Harbour 270 200"),
        (with_unit(p_min="50"), "Harbour p_min '50'"),
        (with_unit(p_min=True), "Harbour p_min True"),
        (with_unit(p_min=10**400), "Harbour p_min digits"),
        (with_unit(p_max=None), "Harbour p_max missing"),
        (with_unit(zones=[[130, 125]]), "Harbour 130 125 reversed"),
        (with_unit(zones=[120, 130]), "Harbour zone 120"),
        (with_unit(zones=[[0, 300]]), "Harbour no allowed"),
        (with_unit(zones=[[60, 61]] * 101), "Harbour limit 100"),
        (with_unit(ramp_up=-1), "Harbour ramp_up -1"),
        (with_unit(p_previous=10, ramp_up=20), "Harbour ramp window 30 50"),
        (
            with_unit(p_previous=100, ramp_up=5, ramp_down=5, zones=[[90, 110]]),
            "Harbour 95 105 zone",
        ),
        (with_unit(quadratc=1), "Harbour quadratc 'quadratic'"),
        (
            with_unit(fuels=[{"p_min": 50, "p_max": 90}, {"p_min": 95, "p_max": 200}]),
            "Harbour 90 95",
        ),
        (with_unit(fuels=[{"p_min": 50, "p_max": 190}]), "Harbour cover 190"),
        (with_unit(fuels=[{"p_min": 50, "p_max": 200}], linear=2), "Harbour both"),
        (with_unit() | {"losses": {"B": np.eye(3)}}, "3 × 3 2 units"),
        (with_unit() | {"losses": {"B": [[1, 2], [3]]}}, "B equal length"),
        (with_unit() | {"losses": {"B": [[0, np.nan], [0, 0]]}}, "B[1, 2] nan"),
        (with_unit() | {"losses": {"B": np.eye(2), "B0": [1]}}, "B0 (1,)"),
        (with_unit() | {"demand": [100, None]}, "period 2 None"),
        (with_unit() | {"demand": []}, "empty"),
        (with_unit() | {"demand": [1] * 10_001}, "limit 10,000"),
        (with_unit() | {"demnd": 1}, "demnd 'demand'"),
        (with_unit() | {"version": 2, "new": 1}, "version 2 upgrade"),
        ({"demand": 1, "units": []}, "at least one"),
    ],
)
def test_bad_data_names_its_cause(data, words):
    with pytest.raises(CaseError) as caught:
        Case.from_dict(data)
    assert all(word in str(caught.value) for word in words.split()), caught.value


@pytest.mark.parametrize("name", cases.names())
def test_a_case_survives_json_and_pickle(name):
    case = edfast.load_case(name)
    assert "version" not in cases.bundled_data(name)
    assert case.source
    assert Case.from_dict(json.loads(json.dumps(case.to_dict()))) == case
    copy = pickle.loads(pickle.dumps(case))
    row = [unit.p_max for unit in case.units]
    assert (copy, hash(copy), copy.cost(row)) == (case, hash(case), case.cost(row))


def test_a_demand_out_of_reach_gives_the_range():
    with pytest.raises(InfeasibleError, match="250 to 1200 MW"):
        edfast.solve(edfast.load_case("sinha3", demand=1300))
    lossy = Case([Unit(10, 100)], 95, Losses([[1e-3]]))
    with pytest.raises(InfeasibleError, match=r"9\.9 to 90 MW after losses"):
        lossy.repair([50])
    zoned = Case([Unit(0, 100, zones=[(20, 80)]), Unit(0, 10)], 50)
    with pytest.raises(InfeasibleError, match="between 30 and 80"):
        zoned.repair([0, 0])


def test_losses_so_steep_that_the_most_is_not_at_the_limit():
    case = Case([Unit(0, 100, linear=1)] * 2, 49.9, Losses(np.eye(2) / 100))
    assert case.feasible(case.repair([100, 100]))
    with pytest.raises(InfeasibleError, match="0 to 50 MW"):
        case.with_demand(50.1).repair([0, 0])


def test_a_case_is_infeasible_only_if_brute_force_finds_nothing():
    refused = 0
    for seed in range(300):
        data = generate.case(seed, valves=False)
        data["demand"] += np.random.default_rng(seed).normal() * 60
        try:
            dispatch = Case.from_dict(data).repair(np.zeros(len(data["units"])))
        except InfeasibleError:
            refused += 1
            assert reference.brute_force(data, 12) == np.inf
        else:
            assert reference.feasible(data, dispatch)
    assert 30 < refused < 270


def test_a_ramp_that_just_reaches_a_limit():
    case = Case([Unit(0.8, 1, p_previous=0.7, ramp_up=0.1)], 0.8)
    assert case.repair([0]).tolist() == [0.8]


def layouts(rows):
    frozen = rows.copy()
    frozen.flags.writeable = False
    unaligned = np.frombuffer(bytearray(b"\0" + rows.tobytes()), offset=1).reshape(rows.shape)
    yield from (np.asfortranarray(rows), np.repeat(rows, 2, 1)[:, ::2], rows[::-1].copy()[::-1])
    yield from (rows.astype(kind) for kind in (np.float32, np.int16, ">f8", object))
    yield from (frozen, unaligned, rows.tolist(), np.ma.array(rows))


def test_any_layout_gives_the_same():
    case = edfast.load_case("gaing6")
    rows = np.random.default_rng(0).integers(50, 400, (11, 6)).astype(float)
    for method in (case.cost, case.loss, case.feasible, case.repair):
        for other in layouts(rows):
            np.testing.assert_array_equal(method(other), method(rows))
        np.testing.assert_array_equal(
            method(np.broadcast_to(rows[0], (2, 3, 6)))[1, 2], method(rows[0])
        )
        assert len(method(rows[:0])) == 0


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (np.zeros((6, 4)), "transpose"),
        (np.zeros(5), "6 units"),
        (3.0, "6 units"),
        (np.zeros(6, complex), "real numbers"),
        (["1"] * 6, "real numbers"),
        ([[1] * 6, [1] * 5], "equal length"),
        (np.ma.masked_equal(np.arange(6.0), 2), "masked"),
        ([[1] * 6, [1, 1, np.nan, 1, 1, 1]], "row 1, unit G3: the output nan"),
    ],
)
def test_bad_arrays_are_refused(rows, words):
    case = edfast.load_case("gaing6")
    for method in (case.cost, case.loss, case.repair):
        with pytest.raises(CaseError, match=words):
            method(rows)


def test_repair_into_any_array():
    case = edfast.load_case("gaing6")
    rows = np.random.default_rng(0).uniform(50, 400, (21, 6))
    expected = case.repair(rows[:20])
    for out in (np.empty((20, 6)), np.empty((6, 20)).T):
        assert case.repair(rows[:20], out=out) is out
        np.testing.assert_array_equal(out, expected)
    np.testing.assert_array_equal(case.repair(rows[:20], out=rows[1:]), expected)
    for out in (np.empty((19, 6)), np.empty((20, 6), np.float32), [[0.0] * 6] * 20):
        with pytest.raises(CaseError, match="out must be"):
            case.repair(rows[:20], out=out)


def test_many_threads_share_a_case():
    case = edfast.load_case("gaing15")
    batches = np.random.default_rng(0).uniform(0, 400, (64, 2000, 15))
    with ThreadPoolExecutor(8) as pool:
        np.testing.assert_array_equal(list(pool.map(case.repair, batches)), case.repair(batches))


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_case_works_after_a_fork():
    case = edfast.load_case("gaing15")
    batches = np.random.default_rng(0).uniform(0, 400, (4, 50, 15))
    expected = case.repair(batches)
    with multiprocessing.get_context("fork").Pool(2) as pool:
        np.testing.assert_array_equal(pool.map(case.repair, batches), expected)
