import json

import numpy as np
import pytest

import edfast
from edfast.papers.catalogue import PAPERS, published

SYSTEMS = sorted({name for paper in PAPERS.values() for name in paper.experiments})


@pytest.mark.parametrize("name", SYSTEMS)
def test_check_agrees_with_every_printed_dispatch(name, cli, tmp_path):
    for entry in published(name):
        found = edfast.check(edfast.load_case(name, demand=entry["demand"]), entry["dispatch"])
        for key in ("cost", "loss", "balance_error"):
            np.testing.assert_allclose(getattr(found, key), entry[key], atol=1e-6, rtol=0)
        (tmp_path / "dispatch.json").write_text(json.dumps(entry))
        demand = [] if name == "day6" else ["--demand", entry["demand"]]
        done = cli("check", name, tmp_path / "dispatch.json", "--json", *demand)
        assert done.status == bool(entry["violations"])
        assert len(json.loads(done.out)["violations"]) == len(entry["violations"]), entry["label"]


def test_mhlsa_is_short(cli):
    done = cli(
        "check", "zones6", "450.44,170.83,253.33,137.81,160.93,98.02", "--claimed-cost", 15392
    )
    assert done.status == 1
    assert "falls short of demand plus loss by 3.5859 MW" in done.out
    assert "15392 lies below the lower bound" in done.out


def test_reproduce(cli):
    papers = json.loads(cli("reproduce", "--trials", 3, "--json").out)
    assert [paper["paper"] for paper in papers] == list(PAPERS)
    rows = {(row["case"], row["method"]): row for paper in papers for row in paper["results"]}
    assert (
        rows["zones6", "mhlsa"]["claimed_cost"],
        rows["zones6", "mhlsa"]["printed_feasible"],
    ) == (15392, False)
    assert rows["lambda6", "hlibco"]["printed_feasible"]
    assert all(row["optimum"] - 1e-5 <= row["best"] <= row["mean"] + 1e-6 for row in rows.values())
    confined = [
        race
        for race in papers[0]["races"]
        if race["case"] == "lambda3" and "confine" in race["hybrid"]
    ]
    assert [race["hybrid_success_rate"] for race in confined] == [0, 0, 0]
    assert "15392*" in cli("reproduce", "mhlsa", "--trials", 3).out
    assert "did you mean 'mhlsa'" in cli("reproduce", "mhsa").err
