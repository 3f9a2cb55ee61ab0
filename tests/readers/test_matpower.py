import numpy as np
import pytest

import edfast

CASE = """function mpc = tiny
% A comment with 'quotes' and [brackets.
mpc.version = '2';
mpc.baseMVA = 100;
%{
mpc.bus = [9 9 9];
%}
mpc.bus = [
    1 3  60 0 135/sqrt(3);  % the slack bus
    2 1  90 0 135;
    3 4 500 0 135;
];
mpc.gen = [
    1 0 0 0 0 1 100 1 100 10;
    2 0 0 0 0 1 100 0 100 10;
    2 0 0 0 0 1 100 1 ...
        120 0;
    3 0 0 0 0 1 100 1 100 10;
];
mpc.gencost = [
    2 0 0 4 0 0.1 5 20 0 0;
    2 0 0 4 1 0.1 5 20 0 0;
    1 0 0 3 10 100 50 500 100 1200;
    2 0 0 2 1 0 0 0 0 0;
];
mpc.bus_name = {'a;b'; 'c % d'; 'it''s'};
"""


def load(text, tmp_path):
    (tmp_path / "tiny.m").write_text(text)
    return edfast.load_case(tmp_path / "tiny.m")


def test_status_isolation_and_both_cost_models(tmp_path, caplog):
    case = load(CASE, tmp_path)
    assert (case.name, case.demand, [unit.name for unit in case.units]) == (
        "tiny",
        150,
        ["G1", "G3"],
    )
    assert case.cost([[10, 0], [10, 50], [10, 120]]).tolist() == pytest.approx([80, 580, 1560])
    assert edfast.solve(case).cost == pytest.approx(0.1 * 45**2 + 5 * 45 + 20 + 1270)
    assert "network" in caplog.text


def test_a_pypower_dict_with_reactive_costs():
    gen = np.array([[1, 0, 0, 0, 0, 1, 100, 1, 100, 10]] * 2)
    gencost = np.array(
        [[2, 0, 0, 3, 0.1, 5, 20], [2, 0, 0, 2, 7, 1, 0], *[[2, 0, 0, 3, 9, 9, 9]] * 2]
    )
    case = edfast.load_case(
        {"version": "2", "bus": np.array([[1, 3, 80.0]]), "gen": gen, "gencost": gencost}
    )
    assert case.cost([10, 70]) == pytest.approx(80 + 491)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CASE + "mpc.bus(:, 3) = mpc.bus(:, 3) / 1e3;", "line 27 has code"),
        (CASE + "mpc = scale_load(2, mpc);", "has code"),
        (CASE + "x = 1, mpc.gen(1, 8) = 0;", "has code"),
        (CASE + "mpc.gen = [];", "has code"),
        (CASE + "if true\nend", "has code"),
        (CASE.replace("];\nmpc.gen =", "] * 2;\nmpc.gen ="), "has code"),
        (CASE.replace("4 0 0.1", "4 1 0.1"), "G1.*degree 3"),
        (CASE.replace("1 100 10;", "1 Inf 10;", 1), "G1: PMAX must be finite"),
        (CASE.replace("  60 ", "  60*2 "), "plain numbers"),
        (CASE.replace("mpc.gencost", "mpc.other"), "no gencost"),
        (CASE.replace("50 500", "5 500"), "must rise"),
        (CASE[:330], "brackets"),
    ],
)
def test_refusals(text, words, tmp_path):
    with pytest.raises(edfast.CaseError, match=words):
        load(text, tmp_path)
