"""``edfast reproduce``."""

from typing import Annotated, Any

from typer import Argument, Option

from edfast.cli import options
from edfast.cli.terminal import print_json, print_table, progress_bar, say
from edfast.model.errors import CaseError, show, unknown
from edfast.output import ABSENT, Table, count, money, percent


def reproduce(
    paper: Annotated[
        str | None,
        Argument(help="lambda-hybrids, hlibco, mhlsa, ba-ats or lagrange. Default: all."),
    ] = None,
    trials: Annotated[int, Option(help="For each case and method.")] = 100,
    seed: Annotated[int, Option(help="Selects the random numbers.")] = 0,
    workers: options.Workers = None,
    as_json: options.Json = False,
) -> None:
    """Rerun the source papers' experiments, and audit their printed results."""
    from edfast.papers import catalogue, reproduce

    if paper is not None and paper.lower() not in catalogue.PAPERS:
        raise CaseError(unknown("paper", paper, catalogue.PAPERS))
    names, outcomes = [paper.lower()] if paper else list(catalogue.PAPERS), []
    with progress_bar("Papers") as progress:
        for done, name in enumerate(names):
            progress(done, len(names))
            outcomes.append(reproduce.reproduce(name, trials, seed, workers))
    if as_json:
        print_json(outcomes)
        return
    for outcome in outcomes:
        print_table(results_table(outcome))
        if outcome["races"]:
            print_table(races_table(outcome))
    say(
        f"Costs in $/h, for day6 in $. Our figures: {trials} trials, seed {seed}. "
        "Feasible allows for the digits printed."
    )
    say(
        "Printed is what the paper's dispatch really costs. "
        "* marks a claim below the proven optimum."
    )


def results_table(outcome: dict[str, Any]) -> Table:
    """Return a paper's claims beside what we find."""
    several = len({row["demand"] for row in outcome["results"]}) > len(
        {row["case"] for row in outcome["results"]}
    )
    rows, notes = [], []
    for row in outcome["results"]:
        case = f"{row['case']}@{show(row['demand'])}" if several else row["case"]
        claim, violations = row["claimed_cost"], row["violations"] or []
        digits = len(show(claim).partition(".")[2])
        below = claim is not None and claim + 10.0**-digits < row["optimum"]
        rows.append(
            [
                case,
                row["method"].partition("(")[0],
                ABSENT if claim is None else show(claim) + "*" * below,
                money(row["printed_cost"]),
                ABSENT if claim is None else "no" if violations else "yes",
                *(money(row[key]) for key in ("best", "mean", "optimum")),
            ]
        )
        more = f", and {len(violations) - 1} more" * (len(violations) > 1)
        faults = [violations[0] + more + "."] if violations else []
        if faults or row["note"]:
            notes.append(" ".join([f"{case}, {rows[-1][1]}:", *faults, row["note"] or ""]).strip())
    header = ["Case", "Method", "Claimed", "Printed", "Feasible", "Our best", "Our mean", "Optimum"]
    return Table(outcome["title"], header, rows, 2, tuple(notes))


def races_table(outcome: dict[str, Any]) -> Table:
    """Return the evaluations that each hybrid and its plain method need."""
    rows = [
        [
            row["case"],
            row["hybrid"].partition("(")[0] + ", confined" * ("confine" in row["hybrid"]),
            row["plain"].partition("(")[0],
            row["faster"] or "neither",
            f"{row['tolerance']:.0e}",
            *(
                f"{count(row[f'{role}_evaluations'])} ({percent(row[f'{role}_success_rate'])})"
                for role in ("hybrid", "plain")
            ),
        ]
        for row in outcome["races"]
    ]
    header = ["Case", "Hybrid", "Plain", "Faster", "Within", "Hybrid needs", "Plain needs"]
    title = (
        "Expected evaluations to come near the optimum (share of trials that do); "
        "faster at p < 0.05"
    )
    return Table(title, header, rows, 4)
