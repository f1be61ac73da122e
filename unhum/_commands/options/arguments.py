"""Every command's arguments. Nothing heavy is imported here, so that help and mistakes show at once."""

import ast
import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Sequence
from pathlib import Path

from unhum import __version__
from unhum._filters import DEFAULT_FILTER, FILTERS
from unhum.boards.catalog import BOARDS

PAPERS = ("comb", "clms", "apalms", "kalman-fir", "notch")
LOOPBACK, EPHYS_PORT = "127.0.0.1", 9001
_FORMATS = "EDF, BDF, WFDB, CSV or text, WAV, .npy, .npz, BrainVision, EEGLAB, FIF or flat binary"


def parse(argv: Sequence[str]) -> Namespace:
    parser = ArgumentParser(prog="unhum", description="Take mains hum out of biosignals.")
    parser.add_argument("--version", action="version", version=f"unhum {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary, add_arguments in [
        ("demo", "clean a synthetic ECG in the RTL and draw the result", _demo),
        ("clean", "take the hum out of a recording", _clean),
        ("inspect", "show each channel's hum, and how each filter does on it", _inspect),
        ("verify", "check the RTL against the golden model", _verify),
        ("export", "write a core as Verilog for any flow", _export),
        ("build", "make a bitstream for a board", _build),
        ("virtual-board", "run a board's design without the hardware", _virtual_board),
        ("stream", "record a board's samples, and serve them to viewers", _stream),
        ("firmware", "build the ATmega8 .hex", _firmware),
        ("papers", "show each paper's figures beside ours", _papers),
        ("bench", "measure quality, speed and FPGA cost beside the peers", _bench),
    ]:
        command = commands.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
        if name in argv[:1]:
            add_arguments(command)
            command.add_argument("--json", action="store_true", help="put the results on standard output")
    return parser.parse_args(argv)


def _demo(parser: ArgumentParser) -> None:
    _output_folder(parser, "unhum-demo")
    _filter_choice(parser)


def _clean(parser: ArgumentParser) -> None:
    add, output = parser.add_argument, "a file, whose extension chooses the format, or a folder"
    add("inputs", type=Path, nargs="+", metavar="IN", help=f"{_FORMATS}; or a folder of them")
    _reading_options(parser)
    add("-o", "--output", required=True, metavar="OUT", help=output)
    _filter_choice(parser)
    _filter_options(parser)
    add("--engine", default="model", metavar="E", help="model, rtl, c, avr or board (default: model)")
    add("--offline", action="store_true", help="run backward too, so that the start loses its hum as well")
    add("--doubled", action="store_true", help="for a file with every sample written twice")
    add("--hold", metavar="CHANNEL", help="a trigger: while it is on, track learns nothing")
    add("--port", metavar="PORT", help="the serial port, for --engine board")
    add("--vcd", type=Path, metavar="FILE", help="a .vcd or .fst waveform of --engine rtl")
    add("--vcd-span", type=_span, metavar="START:STOP", help="its stretch, in seconds")
    add("--report", type=Path, metavar="R.html", help="a page that shows what changed; or a folder")
    add("--block", type=float, metavar="SECONDS", help="how much to hold in memory at a time")


def _inspect(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("input", type=Path, metavar="IN", help=_FORMATS)
    _reading_options(parser)
    add("--mains", type=_mains, default="auto", metavar="HZ", help="in Hz (default: auto)")
    add("--fs", type=float, metavar="HZ", help="sampling rate, where the file does not say")
    add("--filter", action="append", metavar="F", help="a filter to compare; may be repeated (default: all)")


def _verify(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("filters", nargs="*", metavar="FILTER", help="default: all of them")
    add("--input", type=Path, metavar="IN", help="a recording to add to the stimuli")
    add("--seconds", type=float, metavar="S", help="use only the start of the recording")
    add("--sim", choices=["verilator", "icarus"], default="verilator")
    add("--channels", type=int, metavar="N", help="default: 3, or the recording's")
    add("--seed", type=int, default=0)
    _filter_options(parser, width=24, rates=True)


def _export(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("filter", metavar="FILTER", help=", ".join(FILTERS))
    add("-o", "--output", type=Path, required=True, metavar="DIR")
    add("--channels", type=int, default=1, metavar="N")
    add("--name", help="of the module and its files (default: unhum_FILTER)")
    add("--language", type=str.lower, choices=["verilog", "c"], default="verilog", help="c is for track")
    add("--framed", action="store_true", help="add s_axis_tlast, tid and tuser, and survive a lost word")
    add("--tuser-bits", type=int, metavar="N", help="with --framed (default: 1)")
    add("--hold", action="store_true", help="add an input that marks samples from which track must not learn")
    add("--offset-binary", action="store_true", help="on both streams, in place of two's complement")
    add("--clock", type=float, metavar="MHZ", help="yours, for the FIFO and the latency; refused if too slow")
    _filter_options(parser, width=24, rates=True)


def _build(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("board", metavar="BOARD", help=", ".join(BOARDS))
    add("-o", "--output", type=Path, metavar="DIR", help="default: build/BOARD")
    _design_options(parser, source="host")
    add("--engine", choices=["rtl", "avr"], default="rtl", help="avr: the firmware on the soft core")
    add("--program", action="store_true", help="load the bitstream into the board")


def _virtual_board(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("input", nargs="?", type=Path, metavar="IN", help="what the ADC plays (default: an ECG with hum)")
    _design_options(parser, source="ads1299")


def _stream(parser: ArgumentParser) -> None:
    board, add = parser.add_mutually_exclusive_group().add_argument, parser.add_argument
    board("--udp", metavar="IP:PORT", help="where to listen for a board (default: 127.0.0.1:15060)")
    board("--port", help="the serial port of a board, instead")
    add("-o", "--output", type=Path, metavar="OUT", help="record to flat int16 (.dat), or another format")
    add("--seconds", type=float, metavar="S", help="stop after so much signal (default: at Ctrl-C)")
    add("--lsl", nargs="?", const="unhum", metavar="NAME", help="serve Lab Streaming Layer (default: unhum)")
    ephys = f"serve Open Ephys (default: {EPHYS_PORT})"
    add("--ephys", nargs="?", const=EPHYS_PORT, type=int, metavar="PORT", help=ephys)
    add("--serve-on", default=LOOPBACK, metavar="IP", help="for viewers on other computers")
    add("--fs", type=float, metavar="HZ", help="of a board with the Cyton protocol (default: 250)")


def _firmware(parser: ArgumentParser) -> None:
    add = parser.add_argument
    _output_folder(parser, "build/firmware")
    add("--clock", type=float, default=8.0, metavar="MHZ", help="of the crystal, 4 to 16 (default: 8)")
    add("--filter", default="ecg", metavar="F", help="the band that `--set high=HZ` is for (default: ecg)")
    _filter_options(parser)


def _papers(parser: ArgumentParser) -> None:
    parser.add_argument("papers", nargs="*", metavar="PAPER", help=f"{', '.join(PAPERS)} (default: all)")
    _output_folder(parser, "unhum-papers", "for the plots (default: %(default)s)")


def _bench(parser: ArgumentParser) -> None:
    add, parts = parser.add_argument, "quality, speed, cost, mcu or files (default: the first three)"
    add("parts", nargs="*", metavar="PART", help=parts)
    add("--filter", action="append", metavar="F", help="may be repeated (default: all)")
    add("--recordings", type=Path, metavar="DIR", help="hum-free ones, in place of the synthetic signals")
    add("--fs", type=float, metavar="HZ", help="of recordings that do not say")
    families = ["ice40", "ecp5", "gowin", "xilinx", "ecp5-85f"]
    add("--family", action="append", choices=families, help="may be repeated (default: all)")
    add("--seed", type=int, default=0, help="of the hum, and of all that is drawn at random")


def _output_folder(parser: ArgumentParser, default: str, help: str = "default: %(default)s") -> None:
    parser.add_argument("-o", "--output", type=Path, default=Path(default), metavar="DIR", help=help)


def _filter_choice(parser: ArgumentParser) -> None:
    names = f"{', '.join(FILTERS)} (default: %(default)s)"
    parser.add_argument("--filter", default=DEFAULT_FILTER, metavar="F", help=names)


def _filter_options(parser: ArgumentParser, *, width: int | None = None, rates: bool = False) -> None:
    add, setting = parser.add_argument, "a parameter of the filter; may be repeated"
    add("--mains", type=_mains, default="auto", metavar="HZ", help="in Hz (default: auto)")
    several = ", or for track a list such as 20000,30000, which adds the port rate" * rates
    add("--fs", type=_rates if rates else float, metavar="HZ", help=f"sampling rate{several}")
    add("--width", type=int, default=width, metavar="BITS", help="sample width, 8 to 24")
    add(
        "--set",
        type=_setting,
        action="append",
        default=[],
        dest="settings",
        metavar="KEY=VALUE",
        help=setting,
    )


def _reading_options(parser: ArgumentParser) -> None:
    channels = "names, numbers from 1 and ranges, such as Fp1,3,5-8 (default: every signal)"
    parser.add_argument("--channels", action="append", metavar="LIST", help=channels)
    add = parser.add_argument_group("how to read the file, where that is not found").add_argument
    add("--binary", type=int, metavar="CHANNELS", help="it is interleaved int16; give --fs too")
    add("--data-lines", type=_lines, default=(None, None), metavar="FIRST:LAST", help="of a table's samples")
    add("--names-line", type=int, metavar="N", help="the line that names its columns; 0 for none")
    add("--time-column", metavar="COLUMN", help="a name, or a number from 1; 0 for none")
    add("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ','")
    add("--lenient", action="store_true", help="take damaged cells for gaps, and read a truncated file")


def _design_options(parser: ArgumentParser, *, source: str) -> None:
    _filter_choice(parser)
    _filter_options(parser)
    add = parser.add_argument
    channels = "default: all of an ADS1299's or a headstage's, otherwise 1"
    add("--channels", type=int, metavar="N", help=channels)
    sources = "host, ads1299, mcp3008, mcp3208, rhd2132 or rhd2164 (default: %(default)s)"
    add("--source", default=source, metavar="S", help=sources)
    add("--gain", type=int, help="of the ADS1299: 1, 2, 4, 6, 8, 12 or 24 (default)")
    add("--reference", metavar="R", help="of the ADS1299's inputs: differential (default), srb1 or srb2")
    add("--adc-clock", metavar="C", help="of the ADS1299: internal (default), or fpga to make it exact")
    add("--link", metavar="L", help="uart, or ethernet, which is what a headstage has")
    to = "where UDP goes (default: 192.168.77.1:15060; virtual: 127.0.0.1:15060)"
    add("--to", metavar="IP:PORT", help=to)
    add("--to-mac", metavar="MAC", help="that host's MAC address (default: every host on the cable)")
    add("--uart", metavar="WHERE", help="usb (default), or header for an adapter of your own")
    add("--protocol", metavar="P", help="cyton, unhum or none (default: cyton if it can carry an ADC's rate)")
    add("--baud", type=int, help="of the unhum protocol (default: 1000000, or more if needed)")
    add("--dac", metavar="KIND", help="parallel or sigma-delta: also put channel 0 on a DAC")
    add("--dac-gain", type=int, metavar="N", help="a power of two (default: 1)")
    clock = "the design's clock: on a board, a whole fraction of its oscillator; 24 on the icebreaker"
    add("--clock", type=float, metavar="MHZ", help=clock)


def _mains(text: str) -> float | str:
    try:
        return text if text == "auto" else float(text)
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is neither a frequency in Hz nor 'auto'") from None


def _rates(text: str) -> float | tuple[float, ...]:
    try:
        return tuple(map(float, text.split(","))) if "," in text else float(text)
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is neither a rate in Hz nor a list of them") from None


def _setting(text: str) -> tuple[str, object]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise ArgumentTypeError(f"{text!r} is not of the form KEY=VALUE")
    key, value = key.strip().replace("-", "_"), value.strip()
    try:
        return key, ast.literal_eval({"true": "True", "false": "False", "none": "None"}.get(value, value))
    except (ValueError, SyntaxError):
        return key, value


def _span(text: str) -> tuple[float, float]:
    try:
        start, stop = text.split(":")
        return float(start or 0), float(stop or "inf")
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not two times in seconds, such as 1.5:1.6") from None


def _lines(text: str) -> tuple[int | None, int | None]:
    match = re.fullmatch(r"([1-9]\d{0,17})?(?::([1-9]\d{0,17})?)?", text)
    first, last = (int(it) if it else None for it in match.groups()) if match else (None, None)
    if not (first or last) or (first and last and last < first):
        raise ArgumentTypeError(f"{text!r} is not lines from 1, such as 12:500, 12: or :500")
    return first, last
