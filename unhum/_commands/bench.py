"""`unhum bench`: quality, speed and FPGA cost beside the peers."""

from argparse import Namespace
from collections.abc import Callable, Mapping
from typing import Any

from unhum._bench import draws, field, harm, quality, speed
from unhum._bench.cases import harms, held_out
from unhum._bench.microcontroller import measure_microcontroller
from unhum._commands.options.common import say, show, table
from unhum._filters import FILTERS, Filter, find_filter
from unhum.model.base import check_choice, check_integer

_Part = tuple[Any, str]  # results, and their text


def run(args: Namespace) -> int:
    parts = {"quality": _quality, "speed": _speed, "cost": _cost, "mcu": _mcu, "files": _files}
    for name in args.parts:
        check_choice("PART", name, parts)
    check_integer("seed", args.seed, 0, 2**32 - 1)
    rows = [find_filter(name) for name in args.filter or FILTERS]
    results, chosen = {}, list(dict.fromkeys(args.parts or ["quality", "speed", "cost"]))
    if "quality" in chosen and args.recordings is None and FILTERS["track"] in rows:
        of_track = {"field": _field, "harm": _harm, "draws": _draws, "held_out": _held_out}
        parts, after = parts | of_track, chosen.index("quality") + 1
        chosen[after:after] = of_track
    for name in chosen:
        results[name], text = parts[name](rows, args)
        if not args.json:
            print(text, end="\n\n", flush=True)  # at once, as the next part may take minutes
    if args.json:
        show(args, results, "")
    return 0


def _grid(title: str, rows: Mapping[str, Mapping[str, Any]], cell: Callable[[float], str]) -> str:
    """A table of figures by row and column, of which some may be missing."""
    columns = max(rows.values(), key=len)
    cells = [
        [name, *("" if row.get(it) is None else cell(row[it]) for it in columns)]
        for name, row in rows.items()
    ]
    return table([title, *columns], cells)


def _quality(rows: list[Filter], args: Namespace) -> _Part:
    say("scoring the filters")
    if args.recordings is None:
        signals = quality.synthetic_signals()
    else:
        signals = quality.recorded_signals(args.recordings, args.fs, say)
    # A band filter changes the signal on purpose, so it has no such score.
    scores = quality.measure_quality(signals, [row.name for row in rows if row.is_for_hum_alone], args.seed)
    for row in scores.values():
        row["with hum"] = sum(row[name] for name in quality.SCENARIOS[1:]) / len(quality.SCENARIOS[1:])
    return scores, _grid("signal over error, dB", scores, "{:5.1f}".format)


def _field(_: list[Filter], args: Namespace) -> _Part:
    say("scoring track on synthetic field situations")
    figures = field.measure_field(args.seed)
    return figures, _grid("hum over error left, dB", figures, "{:5.1f}".format)


def _harm(_: list[Filter], args: Namespace, cases: Any = None) -> _Part:
    def cell(it: dict[str, float]) -> str:
        *ours, notch, limit = it.values()
        return " ".join(f"{x:6.1f}{'!' if x > max(notch, limit) else ' '}" for x in (*ours, notch))

    say("measuring the harm that track does to synthetic signals")
    figures = harm.measure_harm(cases or harms.HARMS, args.seed)
    cells = [[name, row["0"]["limit"], *map(cell, row.values())] for name, row in figures.items()]
    text = table(["harm: live, offline, notch", "limit", *(f"hum of {it}" for it in harm.HUM_SIZES)], cells)
    return figures, f"{text}\n! over the limit, and over the worse of two notches, 1 and 4 Hz wide"


def _draws(_: list[Filter], args: Namespace, drawn: Any = None) -> _Part:
    say("scoring track on synthetic recordings drawn at random")
    figures = draws.measure_draws(drawn or draws.drawn(args.seed))
    key = (
        "lead: dB over the best notch. In per cent of the draws: 3 dB behind it, worse than no filter,\n"
        "and invented, which is more than 2.5 times the hum taken out"
    )
    return figures, _grid("kind", figures, lambda it: f"{round(it, 1):g}") + f"\n{key}"


def _held_out(rows: list[Filter], args: Namespace) -> _Part:
    harm, draws = _harm(rows, args, [held_out.further_harms]), _draws(rows, args, held_out.drawn(args.seed))
    return {"harm": harm[0], "draws": draws[0]}, f"Held out of all tuning:\n\n{harm[1]}\n\n{draws[1]}"


def _speed(rows: list[Filter], _: Namespace) -> _Part:
    results: dict[str, dict[str, Any]] = {}
    for row in rows:
        say(f"timing {row.name}")
        clocks = speed.clocks_a_second(row)
        results[row.name] = {
            "model_time_over_sosfilt": speed.model_time_over_sosfilt(row),
            "engine_million_clocks_a_second": clocks["engine"] / 1e6,
            "engine_speed_over_amaranth": clocks["engine"] / clocks["amaranth"],
        }
    header = ["filter", "model time / sosfilt", "RTL engine, M clocks/s", "RTL engine / Amaranth"]
    cells = [[name, *map(format, it.values(), (".1f", ".1f", ".0f"))] for name, it in results.items()]
    text = table(header, cells)
    if "track" in results:
        ratios = {f"{fs:g} Hz": speed.track_time_over_sosfilt(fs) for fs in speed.TRACK_RATES}
        results["track"]["over_a_section_for_each_harmonic"] = ratios
        text += "\n\ntrack with no options / sosfilt with a section for each harmonic: "
        text += ", ".join(f"{ratio:.2f} at {rate}" for rate, ratio in ratios.items())
    return results, text


def _cost(rows: list[Filter], args: Namespace) -> _Part:
    from unhum._bench.cost import SOFT_CORE, measure_costs  # which Windows cannot import
    from unhum.boards.cost import FAMILIES, XILINX

    names = [row.name for row in rows] + ([] if args.filter else [SOFT_CORE])

    def unrouted(cost: dict[str, Any]) -> str:
        return "synthesis only" if cost["family"] == XILINX else "does not fit"

    results = measure_costs(names, args.family or [*FAMILIES, XILINX], say)
    cells = [
        [
            *(cost[key] for key in ("family", "core", "setting", "logic_cells", "dsps", "block_rams")),
            f"{cost['fmax_mhz']}{'*' * bool(cost['untimed_dsps'])}" if cost["fmax_mhz"] else unrouted(cost),
            *(cost[key] or "" for key in ("clocks_per_sample", "million_samples_a_second")),
        ]
        for cost in results
    ]
    sizes, speeds = ["logic cells", "DSPs", "RAMs"], ["Fmax, MHz", "clocks/sample", "M samples/s"]
    text = table(["family", "core", "setting", *sizes, *speeds], cells)
    if any(cost["untimed_dsps"] for cost in results):
        text += "\n* too good: the router does not time a DSP whose registers are outside it"
    return results, text


def _files(_: list[Filter], __: Namespace) -> _Part:

    say("timing 50 minutes of 8 channels at 250 Hz, as CSV")
    results = speed.csv_seconds()
    cells = [[form, *(f"{it:.1f}" for it in figures.values())] for form, figures in results.items()]
    return results, table(["samples", "unhum clean, s", "pandas, s", "ratio"], cells)


def _mcu(_: list[Filter], __: Namespace) -> _Part:
    say("running the C form of track on an emulated Cortex-M4 and Cortex-M0+")
    results = {it: measure_microcontroller(it) for it in ("-O2", "-Os", "-O2 -mcpu=cortex-m0plus")}
    header = ["gcc", "instructions/sample", "longest process", "longest learn", "flash", "state", "stack"]
    return results, table(header, [[level, *figures.values()] for level, figures in results.items()])
