"""`unhum export`: a core as Verilog for any flow, or `track` as C."""

from argparse import Namespace
from functools import partial
from typing import Any, cast

from unhum._commands.options.common import core_parameters, say, show
from unhum._export.c import c_export
from unhum._export.templates import check_name
from unhum._export.vectors import make_vectors
from unhum._export.verilog import needs, verilog_files
from unhum._filters import Filter, find_filter
from unhum._formats.atomic import whole_folder
from unhum._stages.engine import check_marks
from unhum.hdl.axi import AxiStream, FramedAxiStream
from unhum.model.base import Parameters, check_integer, check_number
from unhum.sim.timing import bound, measure_timing
from unhum.sim.verification.plan import LEAST_CHANGED

_Export = tuple[dict[str, str], dict[str, Any], list[str]]  # files, results, and lines for the console


def run(args: Namespace) -> int:
    row, is_c = find_filter(args.filter), args.language == "c"
    name = f"unhum_{row.name.replace('-', '_')}" if args.name is None else args.name
    check_name(name)
    if is_c and args.framed:
        raise ValueError("--framed adds ports to the Verilog: leave it out for C, which takes whole frames")
    if is_c and (args.offset_binary or args.clock is not None):
        raise ValueError("--offset-binary and --clock are for the Verilog: leave them out for C")
    if args.tuser_bits is not None and not args.framed:
        raise ValueError("only a framed export has tuser: add --framed, or leave out --tuser-bits")
    check_marks(marks := {"hold": True} if args.hold else {}, row, "rtl")
    p = core_parameters(row, args, channels=args.channels, **marks)
    with whole_folder(args.output) as folder:
        files, results, lines = (*c_export(row, p, name), []) if is_c else _verilog(row, p, name, args)
        for file, text in files.items():
            (folder / file).write_text(text)

    paths = [str(args.output / file) for file in files]
    heading = f"{name}: {p.channels} x {p.width} bits at {' or '.join(f'{it.fs:g}' for it in p.each_rate)} Hz"
    coverage = f"{results['vectors']:,} vectors, of which the filter changes {results['changed_share']:.0%}"
    if results.get("lead_in"):
        coverage += f", after {results['lead_in']:,} samples that the testbench makes"
    units = {"hz_per_count": p.hz_per_count} if hasattr(p, "hz_per_count") else {}
    if units and (rates := cast(Any, p).rates):
        units = {"rates": rates, "hz_per_count": [cast(Any, it).hz_per_count for it in p.each_rate]}
    text = "\n".join([heading, *lines, coverage, *paths])
    show(args, {"module": name, "files": paths, **results, **units}, text)
    if results["changed_share"] < LEAST_CHANGED:
        verdict = "the test shows little" if is_c else "the testbench will fail"
        raise RuntimeError(f"{verdict}: with these parameters the filter hardly touches its hum")
    return 0


def _c(row: Filter, p: Parameters, name: str) -> _Export:
    return *c_export(row, p, name), []


def _verilog(row: Filter, p: Parameters, name: str, args: Namespace) -> _Export:
    user_bits = 1 if args.tuser_bits is None else args.tuser_bits
    check_integer("--tuser-bits", user_bits, 1, 256)
    if args.clock is not None:
        check_number("--clock", args.clock, above=0)
    core = row.core(p)
    try:
        timing = measure_timing(row.core(p), args.clock)
    except ValueError as reason:  # the Verilog itself needs no simulator
        say(f"The timing is not simulated, because {reason}")
        timing = bound(map(row.core, p.each_rate))
    if args.clock is not None and args.clock < timing.least_clock_mhz:
        faster = ", or --set pipelined=true" * (p.stated().get("pipelined") is False)
        cause = f"--clock {args.clock:g} is too slow, since this core needs {timing.least_clock_mhz} MHz"
        raise ValueError(f"{cause}: use that clock, or fewer channels{faster}")
    kind = partial(FramedAxiStream, user_bits=user_bits) if args.framed else partial(AxiStream)
    wrapper = kind(core, offset_binary=args.offset_binary)
    runs = [make_vectors(partial(row.model, it)) for it in p.each_rate]
    results = {
        "latency": core.latency,
        **{key: value for key, value in timing._asdict().items() if args.clock or not key.startswith("even")},
        **({"clock_mhz": args.clock, "latency_us": core.latency / args.clock} if args.clock else {}),
        "vectors": sum(len(run.inputs) for run in runs),
        "changed_share": min(run.changed_share for run in runs),
        "lead_in": sum(run.lead_in for run in runs),
    }
    lines = needs(timing, wrapper, args.clock)
    return verilog_files(row, wrapper, name, runs, lines), results, lines
