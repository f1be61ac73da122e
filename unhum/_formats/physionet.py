"""Reads and writes PhysioNet's WFDB records: a header, signal files and annotation files."""

import glob
import math
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import wfdb

from unhum._formats.messages import listing, reading, warn
from unhum._formats.recording import Annotation, Block, Extent, FileChannel, FileScale, Recording, Request
from unhum._formats.roles import role_by_name
from unhum._formats.spool import Spool
from unhum._formats.text.code_page import decoded
from unhum.model.base import Counts

# Bits in a sample, by storage format. The lowest count of each marks a gap.
_BITS = {"80": 8, "508": 8, "310": 10, "311": 10, "212": 12, "24": 24, "524": 24, "32": 32, "8": 32}
_BITS |= dict.fromkeys(("16", "61", "160", "516"), 16)
_STORED_BITS = {**_BITS, "8": 8, "310": 32 / 3, "311": 32 / 3, "508": 0, "516": 0, "524": 0}
_WRITABLE = ("80", "212", "16", "24", "32")  # what wfdb can write piece by piece
_OTHER_FILES = {".hea", ".dat", ".edf", ".bdf", ".wav", ".npy", ".npz", ".mat", ".zip", ".gz"}
# What C's strtod takes from the start of a field, as the WFDB library reads a rate or a gain.
_NUMBER = re.compile(r"[-+]?(inf|nan|(\d+\.?\d*|\.\d+)(e[-+]?\d+)?)", re.IGNORECASE)


def check_record_name(path: Path) -> None:
    if not re.fullmatch(r"[-\w]+", path.stem, re.ASCII):
        raise ValueError(f"{path.stem!r} cannot name a WFDB record: use letters, digits, '-' and '_'")


def _header_of(output: Path) -> Path:
    return output if output.suffix.lower() == ".hea" else output.with_suffix(".hea")


def _gap_count(storage: str) -> int:
    return -(1 << (_BITS[storage] - 1))


def _scale(record: Any, index: int) -> FileScale:
    top = (1 << (_BITS.get(record.fmt[index], 32) - 1)) - 1
    return FileScale(1 / record.adc_gain[index], record.baseline[index], -top, top)


def _check_numbers(header: Path, record: Any) -> None:
    """wfdb stops at what it does not expect, and says nothing: 2.5e2 Hz is 2.5 Hz, and nan is the default."""
    lines = map(str.split, header.read_text("ascii", "ignore").splitlines())
    rate, *gains = ("".join(fields[2:3]) for fields in lines if fields and not fields[0].startswith("#"))
    stated = _NUMBER.match(rate)
    if rate and not (stated and record.fs > 0 and math.isclose(float(stated[0]), record.fs, rel_tol=1e-6)):
        raise ValueError(f"{header} gives the sampling rate as {rate[:40]!r}: use a plain decimal above 0 Hz")
    for index, gain in enumerate([] if isinstance(record, wfdb.MultiRecord) else gains):
        stated = _NUMBER.match(gain)
        # A gain that is zero or left out marks a signal as not calibrated, and stands for 200.
        is_given = stated and not re.fullmatch(r"[-+0.]+(e.*)?", stated[0])
        if stated and is_given and float(stated[0]) != record.adc_gain[index]:
            cause = "the gain is not a number that wfdb can read"
        elif re.match(r"[^/(]*\((?!-?\d*(\)|/|$))", gain):
            cause = "the baseline is not a whole number that wfdb can read"
        elif not _scale(record, index).fits_floats:
            cause = "the gain or the baseline is too large or too small for 64-bit floats"
        else:
            continue
        raise ValueError(f"{header} scales signal {index + 1} by {gain[:40]!r}: {cause}")


def _labels(header: Path) -> dict[tuple[int, str], tuple[str, str]]:
    """Names and units that are not ASCII, by number and by what wfdb leaves of the name. It reads µV as V."""
    text = decoded(header.read_bytes())
    lines = [line.strip() for line in text.split("\n") if line.strip() and not line.lstrip().startswith("#")]
    labels = {}
    for index, line in enumerate(lines[1:]):
        fields = line.split(maxsplit=8)
        name, unit = "".join(fields[8:]), "".join(fields[2:3]).partition("/")[2] or "mV"
        if not line.isascii():
            labels[index, name.encode("ascii", "ignore").decode().strip()] = name, unit
    return labels


def _warn_of_segments(header: Path, segments: Sequence[Any], output_suffix: str | None) -> None:
    units: dict[str, set[str]] = {}
    for segment in filter(lambda it: it.sig_len, segments):
        for name, unit in zip(segment.sig_name, segment.units, strict=True):
            units.setdefault(name, set()).add(unit)
    for name, found in units.items():
        if len(found) > 1:
            change = f"the unit of {name!r} changes between {listing(sorted(found))}"
            warn(f"in {header}, {change}; no value is converted")
    if output_suffix in (".hea", ".dat"):
        warn("the segments become one record, with a new format and gain")


class _SignalFiles:
    """Grows a record's signal files block by block. wfdb writes whole files only."""

    def __init__(
        self, folder: Path, names: list[str], storages: list[str], channels: list[FileChannel]
    ) -> None:
        self.names, self.storages = names, storages
        self.first: list[int] = []
        self._folder = folder
        self._per_frame = [channel.per_frame for channel in channels]
        self._sums = [0] * len(names)

    def append(self, counts: list[Counts]) -> None:
        self.first = self.first or [int(x[0]) for x in counts]
        self._sums = [total + int(x.sum()) for total, x in zip(self._sums, counts, strict=True)]
        piece = wfdb.Record(
            e_d_signal=counts, file_name=self.names, fmt=self.storages, samps_per_frame=self._per_frame
        )
        with tempfile.TemporaryDirectory(dir=self._folder) as scratch:
            piece.wr_dat_files(expanded=True, write_dir=scratch)
            for name in set(self.names):
                with (self._folder / name).open("ab") as file:
                    file.write(Path(scratch, name).read_bytes())

    def checksum(self, index: int) -> int:
        return (self._sums[index] + 32768) % 65536 - 32768


class WfdbRecording(Recording):
    format = "WFDB"
    frames: int

    def __init__(self, request: Request, header: Path) -> None:
        super().__init__(request)
        self._header = header
        self._name = str(header.absolute().with_suffix(""))
        if header.suffix != ".hea" or glob.escape(self._name) != self._name or "::" in self._name:
            self._link_under_plain_name()
        with reading(self._header, "a WFDB"):
            record = wfdb.rdheader(self._name, rd_segments=True)
        self._check_channel_count(record.n_sig)
        self._segmented = isinstance(record, wfdb.MultiRecord)
        parts = {header: record}
        if self._segmented:
            segments = zip(record.seg_name, record.segments, strict=True)
            parts |= {header.with_name(f"{name}.hea"): part for name, part in segments if part}
        for file, part in parts.items():
            self.files.append(file)
            if not isinstance(part, wfdb.MultiRecord):
                self._check_signal_files(part)
            _check_numbers(file, part)
        siblings = header.parent.glob(f"{glob.escape(header.stem)}.*")
        self._annotation_files = list(filter(self._holds_annotations, siblings))
        self.files += self._annotation_files
        self.rewrites = request.output_suffix in (".hea", ".dat") and not self._segmented

        # wfdb reads part of a record only if its length is stated and its samples are not differences.
        self._in_one_piece = record.sig_len is None or (not self._segmented and "8" in record.fmt)
        if record.sig_len == 0:
            raise ValueError(f"{header} has no samples")
        self._is_big_endian = not self._segmented and "61" in record.fmt
        self._record = self._read(0, None if self._in_one_piece else 1)
        self.frames = record.sig_len or self._record.sig_len
        self._checksums = None if self._segmented else record.checksum
        labels = {plain: text for file in parts for plain, text in _labels(file).items()}
        self.frame_rate, self.start = float(record.fs), record.base_datetime
        self.channels = [self._channel(index, labels) for index in range(record.n_sig)]
        if self._segmented:
            _warn_of_segments(header, list(parts.values())[1:], request.output_suffix)

    def _link_under_plain_name(self) -> None:
        """wfdb takes some characters in a path for patterns, and finds headers in lower case only."""
        folder = Path(self._resources.enter_context(tempfile.TemporaryDirectory()))
        for file in self._header.parent.iterdir():
            if file.name != "_.hea":
                (folder / file.name).symlink_to(file.absolute())
        (folder / "_.hea").symlink_to(self._header.absolute())
        self._name = str(folder / "_")

    def _check_signal_files(self, record: Any) -> None:
        if len(names := record.file_name or []) != record.n_sig:
            raise ValueError(f"{self._header} is damaged: it has {len(names)} of its {record.n_sig} signals")
        for name, storage in zip(names, record.fmt or [], strict=True):
            if name != "~" and storage not in _BITS:
                raise ValueError(f"{self._header} names the storage format {storage}, which wfdb cannot read")
        for name in dict.fromkeys(name for name in names if name != "~"):
            file, first = self._header.with_name(name), names.index(name)
            self.files.append(file)
            if (skew := max(it or 0 for it in record.skew)) > (record.sig_len or file.stat().st_size):
                raise ValueError(f"{self._header} is damaged: a skew of {skew} samples passes its end")
            per_frame = sum(count for n, count in enumerate(record.samps_per_frame) if names[n] == name)
            bits = (record.sig_len or 0) * per_frame * _STORED_BITS[record.fmt[first]]
            self._check_length(file.stat().st_size - (record.byte_offset[first] or 0), math.floor(bits / 8))

    def _holds_annotations(self, file: Path) -> bool:
        """Annotation files may have any extension. They are 16-bit words, and the last is zero."""
        if file.stem != self._header.stem or file in self.files or file.suffix.lower() in _OTHER_FILES:
            return False
        if not file.is_file() or (size := file.stat().st_size) % 2 or not size:
            return False
        return not np.fromfile(file, "u2", offset=size - 2).any()

    def _read(self, first: int, end: int | None) -> Any:
        # A rewritten header keeps its skew, so the samples must keep their places.
        with reading(self._header, "a WFDB"):
            record = wfdb.rdrecord(
                self._name,
                first,
                end,
                physical=self._segmented or self._is_big_endian,
                smooth_frames=False,
                ignore_skew=self.rewrites,
            )
        if self._is_big_endian:  # wfdb fails to give such counts, but gives their values
            record.e_d_signal = [
                np.nan_to_num(_scale(record, n).unclipped(x), nan=_gap_count(record.fmt[n])).astype(np.int64)
                for n, x in enumerate(record.e_p_signal)
            ]
        return record

    def _channel(self, index: int, labels: Mapping[tuple[int, str], tuple[str, str]]) -> FileChannel:
        record = self._record
        name = (record.sig_name[index] or "").strip()
        name, unit = labels.get((index, name), (name, (record.units and record.units[index]) or ""))
        scale = None if self._segmented else _scale(record, index)  # each segment has a scale of its own
        per_frame = record.samps_per_frame[index]
        return FileChannel(name or f"ch{index + 1}", unit, role_by_name(name, unit), per_frame, scale)

    def blocks(self, frames: int) -> Iterator[Block]:
        frames += frames % 2  # format 212 packs samples in pairs
        sums = np.zeros(len(self.channels), np.int64)
        for first in range(0, self.frames, frames):
            end = min(first + frames, self.frames)
            if self._segmented:
                yield Block(list(self._read(first, end).e_p_signal))
                continue
            if self._in_one_piece:
                pairs = zip(self._record.e_d_signal, self.channels, strict=True)
                counts = [x[first * channel.per_frame : end * channel.per_frame] for x, channel in pairs]
            else:
                counts = self._read(first, end).e_d_signal
            sums += [x.sum() for x in counts]
            samples = [
                np.where(x == _gap_count(storage), np.nan, channel.scale.physical(x))
                for x, channel, storage in zip(counts, self.channels, self._record.fmt, strict=True)
                if channel.scale
            ]
            yield Block(samples, counts)
        self._check_sums(sums)

    def _check_sums(self, sums: Counts) -> None:
        stated, self._checksums = self._checksums or (), None  # once is enough
        unequal = (n for n, checksum in enumerate(stated) if checksum and (sums[n] - checksum) % 65536)
        if wrong := listing(self.channels[n].name for n in unequal if not self._record.skew[n]):
            warn(f"{self._header} may be damaged: the checksum of {wrong} is wrong")

    def rewrite(self, path: Path, blocks: Iterable[Block], changed: Mapping[int, Extent]) -> None:
        old = self._record
        storages = [kind if kind in _WRITABLE else str(max(16, _BITS[kind])) for kind in old.fmt]
        if storages != old.fmt:
            changes = sorted({f"{a} to {b}" for a, b in zip(old.fmt, storages, strict=True) if a != b})
            warn(f"the WFDB format changes from {' and '.join(changes)}, at the same gain")
        names = self._new_file_names(path.stem)
        for name, offset, kind in zip(old.file_name, old.byte_offset, old.fmt, strict=True):
            with self._header.with_name(name).open("rb") as source:  # a prologue, as in MATLAB files
                prologue = source.read((offset or 0) if kind in _WRITABLE else 0)
                path.with_name(names[name]).write_bytes(prologue)

        files = _SignalFiles(path.parent, [names[name] for name in old.file_name], storages, self.channels)
        for block in blocks:
            for n, x in enumerate(block.raw):
                x = self._counts(n, block.samples[n], x).astype(np.int64) if n in changed else x
                block.raw[n] = np.where(x == _gap_count(old.fmt[n]), _gap_count(storages[n]), x)
            files.append(block.raw)
        _header_of(path).write_bytes(self._new_header(path.stem, files).encode("latin-1"))
        for file in self._annotation_files:
            shutil.copyfile(file, path.with_suffix(file.suffix))

    def _new_file_names(self, stem: str) -> dict[str, str]:
        suffixes = {name: Path(name).suffix for name in self._record.file_name}
        distinct = len(set(suffixes.values())) == len(suffixes)
        return {
            name: f"{stem}{'' if distinct else f'_{n}'}{suffix}"
            for n, (name, suffix) in enumerate(suffixes.items(), 1)
        }

    def _new_header(self, stem: str, files: _SignalFiles) -> str:
        """The old text with new names, first values and checksums. wfdb's writer would reword the rest."""
        lines = self._header.read_bytes().decode("latin-1").split("\n")
        numbers = [n for n, line in enumerate(lines) if line.strip() and not line.lstrip().startswith("#")]
        for index, number in enumerate(numbers[: len(self.channels) + 1], -1):
            fields = {0: stem}
            if index >= 0:
                fields = {0: files.names[index], 5: str(files.first[index]), 6: str(files.checksum(index))}
                if files.storages[index] != self._record.fmt[index]:
                    fields[1] = files.storages[index] + re.sub(r"^\d+|\+.*", "", lines[number].split()[1])
            pieces = re.split(r"(\S+)", lines[number])
            pieces[1::2] = [fields.get(position, piece) for position, piece in enumerate(pieces[1::2])]
            lines[number] = "".join(pieces)
        return "\n".join(lines)

    def annotations(self) -> list[Annotation]:
        if self._header.with_suffix(".atr") not in self._annotation_files:
            return []
        with reading(self._header, "a WFDB"):
            notes = wfdb.rdann(str(Path(self._name).with_name(self._header.stem)), "atr")
        return [
            Annotation(float(sample / (notes.fs or self.frame_rate)), None, f"{symbol} {text}".strip(" \0"))
            for sample, symbol, text in zip(notes.sample, notes.symbol, notes.aux_note, strict=True)
        ]

    def extras(self) -> list[str]:
        others = [file.name for file in self._annotation_files if file.suffix != ".atr"]
        return [*(["the header's comments"] if self._record.comments else []), *others]


def _fitted_scale(low: float, high: float, top: int) -> FileScale:
    """WFDB's baseline is a 32-bit whole number of counts."""
    step = max((high - low) / (2 * top - 4), max(abs(low), abs(high)) / 2**30) or 1.0
    step = max(step, FileScale.FINEST_STEP)  # or the gain, its inverse, would overflow
    return FileScale(step, -round((low + high) / 2 / step), -top, top)


def write_wfdb(path: Path, spool: Spool) -> None:
    """16 bits where that loses nothing, and otherwise 24."""
    indexes = range(len(spool.channels))
    for bits in (16, 24):
        top = (1 << (bits - 1)) - 1
        exact = [spool.exact_scale(index, -top, top) for index in indexes]
        exact = [scale if scale and scale.zero == round(scale.zero) else None for scale in exact]
        if all(exact):
            break
    scales = [scale or _fitted_scale(*spool.span(index, bits), top) for index, scale in enumerate(exact)]
    # Left out, the unit would be read as millivolts.
    spelt = (re.sub("[µμ]", "u", channel.unit) for channel in spool.channels)
    units = [re.sub(r"[^\w^?%/-]", "", unit, flags=re.ASCII) or "NU" for unit in spelt]
    spool.warn_of_changes(scales, units, bits)

    count = len(scales)
    files = _SignalFiles(path.parent, [f"{path.stem}.dat"] * count, [str(bits)] * count, spool.channels)
    for samples in spool.blocks():
        pairs = zip(samples, scales, strict=True)
        files.append([np.where(np.isfinite(x), s.clipped(x), -top - 1).astype(np.int64) for x, s in pairs])

    start = spool.recording.start
    lines = [f"{path.stem} {count} {spool.frame_rate:.12g} {spool.frames}"]
    if start is not None:
        lines[0] += f" {start.time().isoformat()} {start:%d/%m/%Y}"
    for index, (channel, scale) in enumerate(zip(spool.channels, scales, strict=True)):
        storage = f"{bits}x{channel.per_frame}" if channel.per_frame > 1 else bits
        gain = f"{1 / scale.step:.15g}({round(scale.zero)})/{units[index]}"
        name = " ".join(channel.name.split())
        checks = f"{files.first[index]} {files.checksum(index)}"
        lines.append(f"{files.names[index]} {storage} {gain} {bits} 0 {checks} 0 {name}")
    _header_of(path).write_text("\n".join(lines) + "\n", encoding="utf-8", errors="replace")
