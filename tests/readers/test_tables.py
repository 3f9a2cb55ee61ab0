import io
import json
import random
from dataclasses import replace

import numpy as np
import openpyxl
import pandas
import pytest

import edfast
from edfast import cases
from tests import generate, reference

INPUTS = reference.DATA / "inputs"
EXPECTED = json.loads((INPUTS / "expected.json").read_text())
SINHA3, GAING6 = edfast.load_case("sinha3"), edfast.load_case("gaing6")
ROWS = [
    [
        u.name,
        u.p_min,
        u.p_max,
        u.quadratic,
        u.linear,
        u.constant,
        u.valve_amplitude,
        u.valve_frequency,
    ]
    for u in SINHA3.units
]
NAMED = "name,p_min,p_max,quadratic,linear,constant,valve_amplitude,valve_frequency"
BASIC = "name,p_min,p_max,quadratic,linear,constant"


def table(header=NAMED, separator=","):
    return "\n".join(separator.join(map(str, row)) for row in [header.split(","), *ROWS]) + "\n"


@pytest.fixture
def load(tmp_path):
    def call(content, name="case.csv", demand=850, **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return edfast.load_case(tmp_path / name, demand=demand, **options)

    return call


@pytest.mark.parametrize("entry", EXPECTED, ids=lambda entry: entry["file"])
def test_example_inputs(entry, cli, monkeypatch, tmp_path):
    monkeypatch.chdir(INPUTS)
    done = cli("solve", entry["file"], *entry["args"], "--json")
    if "cost" not in entry:
        assert done.status in (1, 2)
        assert entry["error_mentions"] in done.err
        return
    assert json.loads(done.out)["cost"] == pytest.approx(entry["cost"], abs=1e-4)
    for name in ("clean.json", "clean.csv"):
        assert cli("convert", entry["file"], tmp_path / name, *entry["args"]).status == 0
    assert edfast.load_case(tmp_path / "clean.csv") == edfast.load_case(tmp_path / "clean.json")
    assert edfast.solve(str(tmp_path / "clean.csv")).cost == json.loads(done.out)["cost"]


@pytest.mark.parametrize("suffix", ["json", "csv"])
def test_a_converted_case_reads_the_same(suffix, cli, tmp_path):
    odd = [
        replace(unit, name=name)
        for unit, name in zip(GAING6.units, ["=1+1", "'a", "#1", 'a,b;"c', "7", "Süd"], strict=True)
    ]
    systems = [*map(edfast.load_case, cases.names()), edfast.Case(odd, [1000], period_hours=0.5)]
    systems += [edfast.Case.from_dict(generate.case(seed, 5)) for seed in range(30)]
    for case in systems:
        (tmp_path / "in.json").write_text(json.dumps(case.to_dict()))
        assert cli("convert", tmp_path / "in.json", tmp_path / f"out.{suffix}").status == 0
        assert edfast.load_case(tmp_path / f"out.{suffix}") == case
        assert "\n=" not in (tmp_path / f"out.{suffix}").read_text("utf-8")


def aligned(rule=""):
    rows = [["Unit", "P min (MW)", "P max (MW)", "a", "b", "c", "e", "f"], *ROWS]
    lines = ["".join(f"{cell!s:>14}" for cell in row) for row in rows]
    return "\n".join(["Table 1: unit data of the three-unit system", lines[0], rule, *lines[1:]])


SPELLINGS = {
    "utf-16 without a mark": table().encode("utf-16-be"),
    "utf-32": table().encode("utf-32"),
    "old Mac line ends": table().replace("\n", "\r"),
    "declared separator": "sep=;\n" + table(separator=";"),
    "decimal commas in quotes": '"'
    + table(separator='","').replace(".", ",").replace("\n", '"\n"')[:-1],
    "decimal commas with tabs": table(separator="\t").replace(".", ","),
    "titles and notes": "My data,,\n\n" + table() + "\nTotal,250,1200\nSource: a paper\n",
    "empty columns": "".join(
        f",{line.replace(',', ',,', 1)},,\n\n" for line in table().splitlines()
    ),
    "upper case": table(NAMED.upper()),
    "synonyms": table("Generator,Min MW,Pg max,Quad coef,Lin. coeff,No-load cost,Amplitude,Freq"),
    "subscripts": table("Unit,$P_i^{\\min}$,$P_{i}^{max}$,$a_i$,$b_i$,$c_i$,$e_i$,$f_i$"),
    "greek": table("Unit,Pmin,Pmax,γ,β,α,d,e"),
    "matpower names": table("gen,PMIN,PMAX,c2,c1,c0,e,f"),
    "units in a second row": table("Unit,Pmin,Pmax,a,b,c,e,f").replace(
        "\n", "\n,MW,MW,$/MW2h,$/MWh,$/h,$/h,rad/MW\n", 1
    ),
    "units without brackets": table("Unit,Pmin/MW,Pmax in MW,a $/MW^2,b $/MW,c $,e,f"),
    "a unit that is also a word": table().replace("\n", "\n,min,max,,,,,\n", 1),
    "unnamed first column": table(NAMED.removeprefix("name")),
    "single spaces": table("Unit,Pmin (MW),Pmax (MW),a,b,c,e,f", " "),
    "aligned": aligned(),
    "aligned with a rule": aligned("-" * 60),
    "markdown": "".join(f"| {line} |\n" for line in table(separator=" | ").splitlines()).replace(
        "\n", "\n|---|---|\n", 1
    ),
    "units across": "Title\n"
    + "\n".join(",".join(map(str, row)) for row in zip(NAMED.split(","), *ROWS, strict=True)),
    "powers of ten": table().replace("0.001562", "1.562×10⁻³").replace("0.00194", "1.94D-3"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_ordinary_spellings(spelling, load):
    assert load(SPELLINGS[spelling]).units == SINHA3.units


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Süd", "cp1252"), ("Северная станция", "cp1251"), ("東京火力発電所", "cp932")],
)
def test_code_pages(name, encoding, load, caplog):
    assert load(table().replace("G1", name).encode(encoding)).units[0].name == name
    assert "not UTF-8" in caplog.text


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("zones", "105-117; 165-177"),
        ("POZ", '"[105, 117], [165, 177]"'),
        ("Prohibited Operating Zones (MW)", "(105 – 117) (165 – 177)"),
        ("zones", "105 to 117 and 165 to 177"),
        ("Zone 1,Zone 2,Zone 3", "105-117,165-177,-"),
        ("z1_low,z1_high,z2_low,z2_high,z3_low,z3_high", "105,117,165,177,0,0"),
        ("poz1 min,poz2 min,poz1 max,poz2 max", "105,165,117,177"),
        ("Zone 1,,Zone 2,", "105,117,165,177"),
    ],
)
def test_zones(header, cells, load):
    case = load(f"{BASIC},{header}\nA,50,250,0.01,8,100,{cells}\nB,50,250,0.01,8,100\n")
    assert [unit.zones for unit in case.units] == [((105, 117), (165, 177)), ()]


def test_decimal_commas_in_zones_and_thousands(load):
    case = load(
        BASIC.replace(",", ";") + ";zones\nA;50;1.250;0,01;8;1.100,5;105,5-117, 165-177,25\n"
    )
    assert (case.units[0].p_max, case.units[0].constant) == (1250, 1100.5)
    assert case.units[0].zones == ((105.5, 117), (165, 177.25))
    assert load(f'{BASIC}\nA,50,"1,250",0.01,8,100\n').units[0].p_max == 1250


def test_aligned_text_with_empty_cells(load):
    case = load(
        "name  p_min  p_max  zones    linear\n"
        "A     10     90              8\n"
        "B     10     90     20 - 30  9\n"
    )
    assert [(unit.zones, unit.linear) for unit in case.units] == [((), 8), (((20, 30),), 9)]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        ("Süd, Süd, Süd, Süd\n".encode() + b"\xeb", "line 2 has a byte"),
        (f'{BASIC}\nA,1,9,0,8,1\n"B,1,9,0,8,1\nC,1,9,0,8,1\n', "p_min is missing"),
        ("#edfast,1\n#B,1e-4\np_min;p_max;linear\n1;9;8\n", "different separators"),
        (BASIC, "no units"),
        ("x,y\n1,2\n", "p_min and p_max"),
        (f"{BASIC}\nA,50,,0.01,8,100\n", "row 2, unit A: p_max is missing"),
        (f"{BASIC}\nA,50,90,0.01,8,\n", "constant is missing"),
        (f"{BASIC}\nA,50,90,0.01,eight,1\n", "linear must be a number, not 'eight'"),
        (f"{BASIC}\nA,50,90,0.01,NaN,1\n", "'NaN'"),
        (f"{BASIC}\nA,50,90,0,01,8,100\n", "under no header"),
        (BASIC.replace(",", ";") + "\nA;50;1,200;0;8;100\n", "thousands separator"),
        (f"{BASIC},Pmax\nA,50,90,0.01,8,1,95\n", "both give p_max"),
        (f"{BASIC},zones\nA,50,90,0.01,8,1,60\n", "1 edges"),
        (f"{BASIC},cubic\nA,50,90,0.01,8,1,1e-6\n", "cubic"),
        ("name,p_min (kW),p_max (kW),linear\nA,50,90,8\n", "not in MW"),
        ("name,p_min,p_max,k,linear,constant\nA,50,90,0.1,8,1\n", "no column for quadratic"),
        ("Pmin,Pmax,a,b,c,d,e,f\n50,90,0.001,8,100,1,2,3\n", "--coefficients"),
        ("Pmin,Pmax,a,b,c,e,f\n50,90,0.001,8,100,0.03,3.9\n", "--coefficients"),
        ("fuel,p_min,p_max,linear\n1,50,90,8\n2,90,120,9\n", "names each one's unit"),
        (b"\xd0\xcf\x11\xe0 old", "save it as XLSX"),
        (b"PK\x03\x04 broken", "not a readable XLSX"),
        ('{"demand": 1, "demand": 2}', "twice"),
    ],
)
def test_what_would_be_misread_is_refused(content, words, load):
    with pytest.raises(edfast.CaseError, match=words):
        load(content)


def test_notes_say_how_it_was_read(cli):
    done = cli("solve", INPUTS / "workbook.xlsx")
    assert "read ai as quadratic, bi as linear, ci as constant" in done.err
    assert "ignored the columns 'Startup Cost'" in done.err


@pytest.mark.parametrize(
    "choice",
    [
        "a=constant,b=linear,c=quadratic",
        "quadratic=c",
        "a=constant",
        "constant,linear,quadratic",
        "cba",
        {"c": "quadratic", "a": "constant"},
    ],
)
def test_coefficients_settle_unclear_letters(choice):
    unit = edfast.load_case(INPUTS / "letters-unclear.csv", demand=1.2, coefficients=choice).units[
        0
    ]
    assert (unit.constant, unit.linear, unit.quadratic) == (10, 200, 20)


def test_data_frames_and_dicts():
    frame = pandas.DataFrame(ROWS, columns=NAMED.split(","))
    for source in (
        frame,
        frame.set_index("name"),
        frame.set_index("name").T,
        frame.to_dict("list"),
        frame.to_dict(),
    ):
        assert edfast.load_case(source, demand=850).units == SINHA3.units
    frame["zones"], frame["p_previous"] = [[(150, 160.5)], [], None], [np.nan, 200, None]
    units = edfast.load_case(frame, demand=850).units
    assert [(unit.zones, unit.p_previous) for unit in units] == [
        (((150, 160.5),), None),
        ((), 200),
        ((), None),
    ]
    with pytest.raises(edfast.CaseError, match="1 values"):
        edfast.load_case({"p_min": [1, 2], "p_max": [3]}, demand=1)


def test_a_formula_without_a_value_is_not_an_empty_cell(load):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.active.append([*BASIC.split(","), "ramp_up"])
    book.active.append(["A", 1, 900, 0.1, 8, 1, "=C2/2"])
    book.save(buffer)
    with pytest.raises(edfast.CaseError, match="=C2/2"):
        load(buffer.getvalue(), "case.xlsx")


def loss_text(separator=",", labels=None, tails=("", "")):
    rows = [
        [*([labels[i]] if labels else []), *row] for i, row in enumerate(GAING6.losses.B.tolist())
    ]
    rows = [["", *labels], *rows] if labels else rows
    rows += [
        [*filter(None, tails[:1]), *GAING6.losses.B0.tolist()],
        [*filter(None, tails[1:]), 0.56],
    ]
    return "\n".join(separator.join(map(str, row)) for row in rows)


@pytest.mark.parametrize(
    "text",
    [
        loss_text(" "),
        loss_text(";").replace(".", ","),
        loss_text(labels=[f"G{i}" for i in range(1, 7)], tails=("B0", "B00")),
        loss_text("\t", labels=list("123456"), tails=("B0i", "B00 (MW)")),
        "Loss coefficients of 6 units\nB\n" + loss_text(tails=("B0\n", "B00\n")),
    ],
)
def test_loss_files(text, tmp_path):
    (tmp_path / "b.txt").write_text(text)
    assert (
        edfast.load_case(edfast.Case(GAING6.units, 1263), losses=tmp_path / "b.txt").losses
        == GAING6.losses
    )


def test_loss_labels_set_the_order(tmp_path):
    (tmp_path / "b.csv").write_text(
        ",G3,G1,G2\nG3,3e-5,0,0\nG1,0,1e-5,0\nG2,0,0,2e-5\nB0,0.3,0.1,0.2\n"
    )
    losses = edfast.load_case("sinha3", losses=tmp_path / "b.csv").losses
    assert losses == edfast.Losses(np.diag([1e-5, 2e-5, 3e-5]), [0.1, 0.2, 0.3])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1,0\n0,1\n", "3 rows of 3"),
        ("B x 10^-3\n1,0,0\n0,1,0\n0,0,1\n", "scale"),
        ("B in p.u.\n1,0,0\n0,1,0\n0,0,1\n", "base-mva"),
        ("1,0,0\n0,nan,0\n0,0,1\n", "nan"),
    ],
)
def test_bad_loss_files(text, words, tmp_path):
    (tmp_path / "b.csv").write_text(text)
    with pytest.raises(edfast.CaseError, match=words):
        edfast.load_case("sinha3", losses=tmp_path / "b.csv")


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


def test_a_file_past_the_size_limit_is_not_read(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(2**28)
    with pytest.raises(edfast.CaseError, match="limit of 200 MB"):
        edfast.load_case(tmp_path / "huge.csv")


def damaged(content, chance):
    content = bytearray(content)
    for _ in range(chance.randint(1, 4)):
        start = chance.randrange(len(content) + 1)
        end = start + chance.choice([0, 1, 1, 2, 10, 10_000])
        junk = [
            b"",
            b",",
            b";",
            b"\n",
            b'"',
            b"-",
            b".",
            b"e999",
            b"nan",
            b"[",
            b"]",
            b"{",
            b"0",
            b" ",
            b"null",
            b"\xb2",
        ]
        content[start:end] = chance.choice(
            [*junk, chance.randbytes(2), content[chance.randrange(len(content) + 1) :][:30]]
        )
    return bytes(content)


def test_damaged_files_give_a_case_or_a_case_error(tmp_path):
    from edfast.readers.dispatch import load_dispatch
    from edfast.readers.writing import as_csv, as_json
    from tests.readers.test_matpower import CASE

    samples = [(path.suffix, path.read_bytes()) for path in sorted(INPUTS.iterdir())]
    samples += [
        (".txt", text if isinstance(text, bytes) else text.encode()) for text in SPELLINGS.values()
    ]
    samples += [
        (".m", CASE.encode()),
        (".json", as_json(GAING6).encode()),
        (".csv", as_csv(GAING6).encode()),
    ] * 4
    readers = [
        lambda path: edfast.load_case(path, demand=300),
        lambda path: edfast.load_case(GAING6, losses=path),
        lambda path: edfast.load_case(GAING6, demand=path),
        lambda path: load_dispatch([str(path)], SINHA3),
    ]
    chance, read = random.Random(0), 0
    for suffix, content in samples * 25:
        path = tmp_path / f"damaged{suffix}"
        path.write_bytes(damaged(content, chance))
        for reader in readers:
            try:
                read += reader(path) is not None
            except edfast.CaseError:
                continue
    assert read > 50
