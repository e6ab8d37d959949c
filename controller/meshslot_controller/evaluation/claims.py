"""The paper's claims, each beside what the same comparison gives here."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from meshslot_controller.evaluation.experiments import Metric, Point


class _Claim(NamedTuple):
    figures: tuple[str, ...]
    metric: Metric
    line: str
    relation: Literal["at most", "up to", "at least"]
    """`at most` so much above the other line; `up to` or `at least` so much below it."""
    other: str
    percent: float


class Verdict(NamedTuple):
    figure: str
    claim: str
    paper_percent: float
    our_percent: float
    """From the means, at the point that decides the claim."""
    lowest_percent: float
    highest_percent: float
    holds: bool
    other_reading_percent: float
    """The same gap as a share of the claim's first line, as the paper does not name its base."""


_CLAIMS = (
    _Claim(("5",), "slots", "Algo-PB", "at most", "lower bound", 34.5),
    _Claim(("6",), "slots", "Algo-PB", "at most", "lower bound", 20.9),
    _Claim(("7a", "7b"), "slots", "Algo-PB", "at most", "lower bound", 26.5),
    _Claim(("5",), "slots", "Algo-PB", "up to", "ScheTree", 33.3),
    _Claim(("6",), "slots", "Algo-PB", "up to", "ScheTree", 44.6),
    _Claim(("7a",), "slots", "Algo-PB", "up to", "ScheTree", 45.5),
    _Claim(("7b",), "slots", "Algo-PB", "up to", "ScheTree", 44.2),
    _Claim(("5",), "slots", "Algo-PB", "up to", "ScheTree, 1 stream", 33.3),
    _Claim(("6",), "slots", "Algo-PB", "up to", "ScheTree, 1 stream", 44.6),
    _Claim(("7a",), "slots", "Algo-PB", "up to", "ScheTree, 1 stream", 45.5),
    _Claim(("7b",), "slots", "Algo-PB", "up to", "ScheTree, 1 stream", 44.2),
    _Claim(("8",), "load", "Algo-FC", "at most", "ILP", 8.6),
    _Claim(("9",), "load", "Algo-FC", "at most", "ILP", 9.1),
    _Claim(("10",), "load", "Algo-FC", "at most", "ILP", 6.7),
    _Claim(("8",), "load", "Algo-FC", "at least", "BFS", 60.6),
    _Claim(("9",), "load", "Algo-FC", "at least", "BFS", 43.1),
    _Claim(("10",), "load", "Algo-FC", "at least", "BFS", 60.1),
    _Claim(("8",), "load", "Algo-FC", "at least", "WFR", 62.2),
    _Claim(("9",), "load", "Algo-FC", "at least", "WFR", 43.7),
    _Claim(("10",), "load", "Algo-FC", "at least", "WFR", 44.4),
)


def savings(points: Sequence[Point], planner: str = "search") -> dict[str, tuple[float, float]]:
    """By figure: the least and most per cent that a planner is shorter than the paper's plan."""
    slots = {(p.figure, p.x, p.line): p.mean for p in points if p.metric == "slots"}
    saved = defaultdict(list)
    for (figure, x, line), papers in slots.items():
        if line in ("Algo-PB", "Algo-FC"):
            saved[figure].append(round(100 * (1 - slots[figure, x, planner] / papers), 1))
    return {figure: (min(percents), max(percents)) for figure, percents in saved.items()}


def judge(points: Sequence[Point]) -> Iterator[Verdict]:
    """Judge each claim whose figures were run."""
    means = {(p.figure, p.x, p.metric, p.line): p.mean for p in points}
    for figures, metric, line, relation, other, percent in _CLAIMS:
        places = {(p.figure, p.x) for p in points if p.figure in figures}
        if not places:
            continue
        above = relation == "at most"
        ratios = [means[*place, metric, line] / means[*place, metric, other] for place in places]
        gaps = [100 * (ratio - 1 if above else 1 - ratio) for ratio in ratios]
        gap, ratio = (min if relation == "at least" else max)(zip(gaps, ratios, strict=True))
        ours = round(gap, 1)
        yield Verdict(
            ", ".join(figures),
            f"{line} {'above' if above else 'below'} {other}, {relation}",
            percent,
            ours,
            round(min(gaps), 1),
            round(max(gaps), 1),
            holds=ours <= percent if above else ours >= percent,
            other_reading_percent=round(gap / ratio, 1),
        )
