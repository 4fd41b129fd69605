"""How often the verdict is right on simulated logs with planted flaws, judged on the true loop.

    python flaws.py --results today.jsonl
    PYTHONPATH=OLD_RELEASE python flaws.py --results old.jsonl
    python flaws.py --results today.jsonl --against old.jsonl

Each result is added to the file as it comes, and a later run takes up where that one stopped.
"""

from __future__ import annotations

import json
import re
import time
import warnings
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path

from common import parser, table
from flawed_logs import FLAWS, Case, random_case

import ddplace as dd

VERDICTS = ("certified", "plausible", "doubtful", "unstable", "refused")
# What a note must say to name each flaw. Its last sentence, the remedy, does not count.
# With a strong dither it makes no difference, and does not show, whether the controller saw the noise.
_NOISE_IN_THE_LOG = r"only the logger|weak dither|dither is too weak|rounding|sensor noise"
NAMES = {
    "logger noise": _NOISE_IN_THE_LOG,
    "logger rounding": _NOISE_IN_THE_LOG,
    # In open loop such a log is exactly that of a plant with one sample of delay.
    "input early": r"early|1 sample late",
    "input late": r"(row|sample)s? (too )?late",
    "slow sensor": r"refresh",
    "wrapped angle": r"wrap",
    "input spike": r"spike|glitch|out of line",
    "state spike": r"spike|glitch|out of line",
    "input noise": r"noise on (the logged )?input",
    "lag": r"\blag\b",
    "delay": r"delay",
    "saturation": r"saturat",
    "friction": r"friction",
    "drift": r"drift",
}


@dataclass
class Outcome:
    """What the default design and its report made of one log. A "refused" log raised an error, which is its `note`."""

    seed: int
    flaws: list[str]
    well_excited: bool
    verdict: str = "refused"
    unstable: bool = False
    warnings: list[str] = field(default_factory=list)
    note: str = ""
    seconds: float = 0.0

    @property
    def names_flaw(self) -> bool:
        cause = self.note.rsplit(". ", 1)[0]
        return any(re.search(NAMES[flaw], cause) for flaw in self.flaws)


def outcome_of(case: Case) -> Outcome:
    outcome = Outcome(case.seed, list(case.flaws), bool(case.well_excited))
    start = time.process_time()
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            data = case.data()
            K = dd.dd_place(data, case.poles)
    except dd.DdplaceError as error:
        outcome.note = str(error)
        return outcome
    outcome.warnings = [str(warning.message) for warning in caught]
    outcome.unstable = case.radius(K) >= 1
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        report = dd.dd_assess(data, K)
    # Releases before the verdict have only these two members.
    implied = "certified" if report.certified else "doubtful" if report.stable else "unstable"
    outcome.verdict = getattr(report, "verdict", implied)
    outcome.note = report.notes[0] if report.notes else ""
    outcome.seconds = time.process_time() - start
    return outcome


def read_outcomes(path: Path) -> dict[int, Outcome]:
    outcomes = [Outcome(**json.loads(line)) for line in path.read_text().splitlines()]
    return {outcome.seed: outcome for outcome in outcomes}


def run(seeds: Sequence[int], results: Path | None) -> list[Outcome]:
    known = read_outcomes(results) if results and results.exists() else {}
    for seed in seeds:
        if seed not in known:
            known[seed] = outcome_of(random_case(seed))
            if results:
                with results.open("a") as file:
                    print(json.dumps(asdict(known[seed])), file=file)
    return [known[seed] for seed in seeds]


def share(flags: Sequence[bool]) -> str:
    return f"{sum(flags)} of {len(flags)} ({100 * sum(flags) / max(len(flags), 1):.1f} %)"


def headline(outcomes: Sequence[Outcome]) -> dict[str, str]:
    designs = [outcome for outcome in outcomes if outcome.verdict != "refused"]
    sound = [outcome for outcome in outcomes if not outcome.flaws and outcome.well_excited]
    single = [outcome for outcome in outcomes if len(outcome.flaws) == 1]
    return {
        "unstable designs": share([outcome.unstable for outcome in designs]),
        "unstable without a warning": share([outcome.unstable and not outcome.warnings for outcome in designs]),
        **{
            f"{verdict} loops that are unstable": share([one.unstable for one in designs if one.verdict == verdict])
            for verdict in VERDICTS[:-1]
        },
        "logs refused": share([outcome.verdict == "refused" for outcome in outcomes]),
        "sound, well-excited logs certified": share([outcome.verdict == "certified" for outcome in sound]),
        "sound, well-excited logs that warn": share([bool(outcome.warnings) for outcome in sound]),
        "one flaw, named in the first note": share([outcome.names_flaw for outcome in single]),
        "the same, on well-excited logs": share([outcome.names_flaw for outcome in single if outcome.well_excited]),
    }


def by_flaw(outcomes: Sequence[Outcome]) -> None:
    rows = []
    for flaw in ("none", *FLAWS):
        group = [outcome for outcome in outcomes if (outcome.flaws or ["none"]) == [flaw]]
        verdicts = [sum(outcome.verdict == verdict for outcome in group) for verdict in VERDICTS]
        unstable = sum(outcome.unstable for outcome in group)
        rows.append([flaw, len(group), *verdicts, unstable, sum(outcome.names_flaw for outcome in group)])
    table("Logs with at most one flaw", ["flaw", "logs", *VERDICTS, "truly unstable", "named first"], rows)


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--logs", type=int, default=2000, help="how many logs")
    options.add_argument("--first", type=int, default=0, help="the seed of the first log")
    options.add_argument("--results", type=Path, help="a file that keeps the results")
    options.add_argument("--against", type=Path, help="the results of another release, to show beside these")
    arguments = options.parse_args()
    seeds = range(arguments.first, arguments.first + (4 if arguments.quick else arguments.logs))
    outcomes = run(seeds, arguments.results)
    columns = {"this release": headline(outcomes)}
    if arguments.against:
        other = read_outcomes(arguments.against)
        columns[arguments.against.stem] = headline([other[seed] for seed in seeds if seed in other])
    rows = [[figure, *(column[figure] for column in columns.values())] for figure in columns["this release"]]
    table(f"{len(outcomes)} simulated logs", ["figure", *columns], rows)
    by_flaw(outcomes)
