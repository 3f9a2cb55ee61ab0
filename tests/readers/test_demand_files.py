import pytest

import edfast


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        ("800\n850.5\n900\n", 1),
        ("800\n850,5\n900\n", 1),
        ("800, 850.5, 900", 1),
        ("1,800\n2,850.5\n3,900\n", 1),
        ("Monday\nHour;Load (MW);Price\n1;800;3\n2;850,5;4\n3;900;5\n", 1),
        ("hour,1,2,3\ndemand,800,850.5,900\n", 1),
        ("time,MW\n23:30,800\n23:45,850.5\n00:00,900\n", 0.25),
    ],
)
def test_demand_files(text, hours, tmp_path):
    (tmp_path / "day.csv").write_text(text)
    case = edfast.load_case("sinha3", demand=tmp_path / "day.csv")
    assert (case.demand, case.period_hours) == ((800, 850.5, 900), hours)


@pytest.mark.parametrize(
    "text",
    [
        "a,b\n800,900\n810,910\n",
        "demand\n800\nabc\n",
        "hour,demand\n1,800\n2,\n",
        "hour,demand\n1,\n2,800\n",
        "8OO\n850\n",
        "hour,demand\n1,\n2,\n3,\n",
        "850,5",
    ],
)
def test_doubtful_demand_files(text, tmp_path):
    (tmp_path / "day.csv").write_text(text)
    with pytest.raises(edfast.CaseError, match=r"day\.csv"):
        edfast.load_case("sinha3", demand=tmp_path / "day.csv")
