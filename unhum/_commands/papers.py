"""`unhum papers`: reruns each paper's experiments, and prints its figures beside ours."""

import importlib
import math
import textwrap
from argparse import Namespace
from functools import partial

from unhum._commands.options.arguments import PAPERS
from unhum._commands.options.common import say, show, table
from unhum._formats.atomic import whole_folder
from unhum._papers.study import Row, Study, Sweep, Swept, draw

_filled = partial(textwrap.fill, width=100, break_on_hyphens=False)


def run(args: Namespace) -> int:
    for name in args.papers:
        if name not in PAPERS:
            raise ValueError(f"there is no paper {name!r}: use one of {', '.join(PAPERS)}")

    studies, results = {}, {}
    with whole_folder(args.output) as folder:
        for name in dict.fromkeys(args.papers or PAPERS):
            say(f"running the {name} experiments")
            studies[name] = study = rerun(name)
            for plot, panels in study.plots.items():
                draw(panels, folder / f"{plot}.png")
            swept = [_swept_as_json(sweep, row) for sweep in study.sweeps for row in sweep.rows]
            results[name] = {
                "source": study.source,
                "assumptions": study.assumptions,
                "figures": [*map(_as_json, study.rows), *swept],
                "plots": [str(args.output / f"{plot}.png") for plot in study.plots],
            }
    show(args, results, "\n\n".join(_as_text(name, study) for name, study in studies.items()))
    say(f"the plots are in {args.output}")

    for name, study in studies.items():
        for row in study.rows:
            if row.reproduced is False and not row.why_not:
                raise RuntimeError(f"{name}: {row.name!r} should reproduce, and does not")
    return 0


def rerun(name: str) -> Study:
    study: Study = importlib.import_module(f"unhum._papers.{name.replace('-', '_')}").run()
    return study


def tabulate(study: Study) -> tuple[list[list[str]], list[str]]:
    """Each figure's cells, and the numbered reasons that they point to."""
    reasons = list(dict.fromkeys(row.why_not for row in study.rows if row.why_not and not row.reproduced))

    def verdict(row: Row) -> str:
        if row.reproduced is False:
            return f"no ({reasons.index(row.why_not) + 1})" if row.why_not else "no"
        return "yes" if row.reproduced else "-"

    cells = [[it.name, it.paper, _number(it.floating), _number(it.fixed), verdict(it)] for it in study.rows]
    return cells, reasons


def tabulate_sweep(sweep: Sweep) -> tuple[str, list[str], list[list[str]]]:
    """Its caption, the table's header less the first cell, and the cells."""
    cells = [[it.name, it.paper, *(_rounded(y) for _, y in it.ours), sweep.place(it)] for it in sweep.rows]
    header = ["paper", *(f"{value:g}" for value in sweep.values), "where it lies"]
    return f"Across {sweep.over}, which the paper leaves out. {sweep.note}".strip(), header, cells


def _number(value: float | None) -> str:
    return "-" if value is None else f"{value:.5g}"


def _rounded(value: float) -> str:
    return "-" if math.isnan(value) else f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _as_text(name: str, study: Study) -> str:
    def item(mark: str, text: str) -> str:
        return _filled(text, initial_indent=f"{mark} ", subsequent_indent=" " * (len(mark) + 1))

    cells, reasons = tabulate(study)
    parts = [
        item(f"{name}:", study.source),
        table(["", "paper", "float", "fixed", "reproduced"], cells),
        "\n".join(item(f"({number})", reason) for number, reason in enumerate(reasons, 1)),
    ]
    for caption, header, cells in map(tabulate_sweep, study.sweeps):
        parts += [_filled(caption), table(["", *header], cells)]
    parts.append("\n".join(["Assumed:", *(item("-", assumption) for assumption in study.assumptions)]))
    return "\n\n".join(filter(None, parts))


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def _as_json(row: Row) -> dict[str, object]:
    return {
        "name": row.name,
        "paper": row.paper,
        "float": _finite(row.floating),
        "fixed": _finite(row.fixed),
        "accepted": row.accepted and [_finite(limit) for limit in row.accepted],
        "reproduced": row.reproduced,
        "why_not": row.why_not or None,
        "range": None,
    }


def _swept_as_json(sweep: Sweep, row: Swept) -> dict[str, object]:
    at_assumed = Row(row.name, row.paper, *row.ours[sweep.values.index(sweep.assumed)], None)
    return _as_json(at_assumed) | {
        "range": {
            "over": sweep.over,
            "values": sweep.values,
            "assumed": sweep.assumed,
            "float": [_finite(floating) for floating, _ in row.ours],
            "fixed": [_finite(fixed) for _, fixed in row.ours],
            "paper_lies": sweep.place(row),
        }
    }
