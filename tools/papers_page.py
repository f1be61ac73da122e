"""Run this to rewrite the papers' sections of docs/papers.md. Its introduction is left alone."""

import textwrap
from pathlib import Path

from unhum._commands.papers import PAPERS, rerun, tabulate, tabulate_sweep

PAGE = Path(__file__).parents[1] / "docs" / "papers.md"


def table(header, cells):
    titles, *rows = (f"| {' | '.join(row)} |" for row in [[it.capitalize() for it in header], *cells])
    return "\n".join([titles, "|---" * len(header) + "|", *rows])


def section(name, study):
    def item(mark, text):
        indent = " " * len(mark)
        return textwrap.fill(text, 110, initial_indent=mark, subsequent_indent=indent, break_on_hyphens=False)

    cells, reasons = tabulate(study)
    sweeps = [
        f"{item('', caption)}\n\n{table(['figure', *header], swept)}"
        for caption, header, swept in map(tabulate_sweep, study.sweeps)
    ]
    parts = [
        f"## `{name}`",
        item("", f"{study.source}."),
        table(["figure", "paper", "float", "fixed", "reproduced"], cells),
        "\n".join(item(f"{number}. ", reason) for number, reason in enumerate(reasons, 1)),
        *sweeps,
        "Assumed:",
        "\n".join(item("- ", assumption) for assumption in study.assumptions),
        item("", "Plots: " + ", ".join(f"`{plot}.png`" for plot in study.plots) + "."),
    ]
    return "\n\n".join(filter(None, parts)) + "\n"


if __name__ == "__main__":
    introduction = PAGE.read_text(encoding="utf-8").split("\n## `")[0]
    sections = [section(name, rerun(name)) for name in PAPERS]
    PAGE.write_text("\n".join([introduction, *sections]), encoding="utf-8")
