"""What rerunning one paper yields. Each paper has a module here whose `run()` returns a `Study`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Row:
    """One figure of a paper, beside what the float reference and the integer model give."""

    name: str  # what is measured, with its unit
    paper: str  # the figure or the claim, as printed
    floating: float
    fixed: float | None  # None where the integer model lacks the setting
    accepted: tuple[float, float] | None  # the range that agrees with the paper, if that gives a figure
    why_not: str = ""  # only for a figure that is known not to reproduce

    @property
    def reproduced(self) -> bool | None:
        if self.accepted is None:
            return None
        low, high = self.accepted
        return all(low <= value <= high for value in (self.floating, self.fixed) if value is not None)


def near(figure: float, share: float = 0.1) -> tuple[float, float]:
    """The range within `share` of a positive figure."""
    return figure * (1 - share), figure * (1 + share)


class Swept(NamedTuple):
    """A figure that hangs on a value that the paper leaves out, so it neither reproduces nor fails."""

    name: str
    paper: str
    target: float | tuple[float, float]  # the paper's number, or the range in which its claim holds
    ours: Sequence[tuple[float, float]]  # float and fixed, at each of the sweep's values; NaN for none


@dataclass(frozen=True)
class Sweep:
    """Figures across the plausible range of one value."""

    over: str  # the value, with its unit
    values: Sequence[float]
    assumed: float  # the one of them that holds elsewhere in the study
    rows: Sequence[Swept]
    note: str = ""

    def place(self, row: Swept) -> str:
        """Where the paper's figure lies among the integer model's."""
        points = [(value, fixed) for value, (_, fixed) in zip(self.values, row.ours, strict=True)]
        known, target = [point for point in points if not math.isnan(point[1])], row.target
        if not known:
            return "-"
        if isinstance(target, tuple):
            holds = [f"{value:g}" for value, ours in known if target[0] <= ours <= target[1]]
            return "holds at " + ("all" if len(holds) == len(points) else ", ".join(holds) or "none")
        crossings = [
            f"{float(f'{_between(left, right, target):.2g}'):g}"
            for left, right in pairwise(known)
            if min(left[1], right[1]) <= target <= max(left[1], right[1])
        ]
        if crossings:
            return "near " + ", ".join(dict.fromkeys(crossings))
        value, ours = min(known, key=lambda point: abs(point[1] - target))
        is_flat = all(math.isclose(other, ours, rel_tol=0.01) for _, other in known)
        return ("above all" if target > ours else "below all") + f"; nearest at {value:g}" * (not is_flat)


def _between(left: tuple[float, float], right: tuple[float, float], figure: float) -> float:
    """The value that gives `figure`. Most figures go as a power of the value, so it takes logarithms."""
    if left[1] == right[1]:
        return left[0]
    if min(*left, *right) <= 0:
        return left[0] + (right[0] - left[0]) * (figure - left[1]) / (right[1] - left[1])
    share = math.log(figure / left[1]) / math.log(right[1] / left[1])
    return float(left[0] * (right[0] / left[0]) ** share)


@dataclass(frozen=True)
class Panel:
    title: str
    x_label: str
    y_label: str
    x: ArrayLike
    lines: Mapping[str, ArrayLike]  # by legend label; a label that ends in "fixed" is drawn dashed
    y_range: tuple[float, float] | None = None
    log_x: bool = False


def draw(panels: Sequence[Panel], path: Path) -> None:
    """A float line is broad and pale, and its fixed twin runs dashed inside it in the same colour."""
    figure = Figure(figsize=(10, 0.3 + 2.8 * len(panels)), layout="constrained")
    for panel, axes in zip(panels, figure.subplots(len(panels), squeeze=False)[:, 0], strict=True):
        colours: dict[str, str] = {}
        for label, y in panel.lines.items():
            subject = label.removesuffix("fixed").removesuffix("float").rstrip(", ")
            colour = colours.setdefault(subject, f"C{len(colours)}")
            (line,) = axes.plot(panel.x, y, color=colour, linewidth=0.9, label=label)
            if label.endswith("fixed"):
                line.set(linestyle="--")
            elif label.endswith("float"):
                line.set(linewidth=2.5, alpha=0.35)
        axes.set(title=panel.title, xlabel=panel.x_label, ylabel=panel.y_label, ylim=panel.y_range)
        axes.set_xscale("log" if panel.log_x else "linear")
        axes.margins(x=0)
        axes.grid(alpha=0.3)
        axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), fontsize="small", frameon=False)
    figure.savefig(path, dpi=110)


@dataclass(frozen=True)
class Study:
    source: str  # authors and title
    assumptions: Sequence[str]  # what the paper leaves open, a sentence each
    rows: Sequence[Row]
    plots: Mapping[str, Sequence[Panel]]  # by file name without suffix; panels stack downward
    sweeps: Sequence[Sweep] = ()
