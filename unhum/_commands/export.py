"""`unhum export`: a core as Verilog for any flow."""

from __future__ import annotations

import argparse
from functools import partial
from pathlib import Path

from unhum._commands.options.common import add_filter_options, core_parameters, show
from unhum._filters import FILTERS, find_filter
from unhum._formats.atomic import whole_folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("filter", metavar="FILTER", help=", ".join(FILTERS))
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR")
    parser.add_argument("--channels", type=int, default=1, metavar="N")
    parser.add_argument("--name", help="of the module and its files (default: unhum_FILTER)")
    add_filter_options(parser)


def run(args: argparse.Namespace) -> int:
    from unhum._export.files import export_files
    from unhum._export.vectors import make_vectors
    from unhum.sim.verification.plan import LEAST_CHANGED

    row = find_filter(args.filter)
    parameters = core_parameters(row, args, channels=args.channels)
    name = f"unhum_{row.name.replace('-', '_')}" if args.name is None else args.name
    vectors = make_vectors(partial(row.model, parameters))
    files = export_files(row, parameters, name, vectors)
    with whole_folder(args.output) as folder:
        for file, text in files.items():
            (folder / file).write_text(text)
    paths = [str(args.output / file) for file in files]
    latency = row.core(parameters).latency
    heading = (
        f"{name}: {parameters.channels} x {parameters.width} bits at {parameters.fs:g} Hz, "
        f"latency {latency} clocks"
    )
    checked = {
        "vectors": len(vectors.inputs),
        "changed_share": vectors.changed_share,
        "lead_in": vectors.lead_in,
    }
    coverage = f"{len(vectors.inputs):,} vectors, of which the filter changes {vectors.changed_share:.0%}"
    if vectors.lead_in:
        coverage += f", after {vectors.lead_in:,} samples that the testbench makes"
    results = {"module": name, "latency": latency, "files": paths, **checked}
    show(args, results, "\n".join([heading, coverage, *paths]))
    if vectors.changed_share < LEAST_CHANGED:
        raise RuntimeError("the testbench will fail: with these parameters the filter hardly touches its hum")
    return 0
