"""Formats that unhum knows but does not read, each with a way round."""

import re
from pathlib import Path
from typing import NamedTuple


class _Format(NamedTuple):
    name: str
    suffixes: str
    start: bytes | None  # a pattern for its first bytes
    way_round: str

    def refusal(self, path: Path) -> ValueError:
        return ValueError(f"{path} is {self.name}, which unhum does not read: {self.way_round}")


def _mne(reader: str) -> str:
    return f"load it with MNE's {reader}, and save it as FIF"


def _arrays(reader: str) -> str:
    return f"load it with {reader}, and call unhum.clean on the samples or save them as .npz"


_FORMATS = [
    _Format("part of a BrainVision set", ".vmrk", rb"Brain ?Vision", "its header must end in .vhdr"),
    _Format("the samples of an EEGLAB set", ".fdt", None, "name the .set file that goes with it"),
    _Format("BrainVision or Nihon Kohden", ".eeg", None, f"name its .vhdr, or {_mne('read_raw_nihon')}"),
    _Format("FIF", "", rb"\0\0\0d\0\0\0\x1f", "give it a name that ends in .fif"),
    _Format("GDF", ".gdf", rb"GDF \d\.\d", _mne("read_raw_gdf")),
    _Format("Neuroscan or ANT", ".cnt", None, _mne("read_raw_cnt or read_raw_ant")),
    _Format("EGI", ".mff .egi", None, _mne("read_raw_egi")),
    _Format("CTF", ".ds .meg4", None, _mne("read_raw_ctf")),
    _Format("Curry", ".cdt", None, _mne("read_raw_curry")),
    _Format("Persyst", ".lay", rb"\[FileInfo\]", _mne("read_raw_persyst")),
    _Format("Blackrock", ".nev .ns1 .ns2 .ns3 .ns4 .ns5 .ns6", rb"NEURAL(CD|SG|EV)", _mne("read_raw_nsx")),
    _Format("Neuralynx", ".ncs", rb"#+ Neuralynx", _mne("read_raw_neuralynx")),
    _Format("XDF", ".xdf .xdfz", rb"XDF:", _arrays("pyxdf")),
    _Format("Biopac AcqKnowledge", ".acq", None, "save it as text or EDF from AcqKnowledge"),
    _Format("LabChart", ".adicht .adidat .adibin", rb"CFWB", "export it as text from LabChart"),
    _Format("Axon", ".abf", rb"ABF[ 2].{,4}\0", _arrays("pyabf")),
    _Format("Intan", ".rhd .rhs", None, _arrays("Neo")),
    _Format("Spike2", ".smr .smrx", None, _arrays("Neo")),
    _Format("Plexon", ".plx .pl2", None, _arrays("Neo")),
    _Format("Micromed", ".trc", rb"\* MICROMED", _arrays("Neo")),
    _Format("LabVIEW TDMS", ".tdms", rb"TDSm", _arrays("npTDMS")),
    _Format("C3D", ".c3d", None, _arrays("ezc3d")),
    _Format("DICOM", ".dcm", rb".{128}DICM", _arrays("pydicom")),
    _Format("SCP-ECG", ".scp", None, "convert it to EDF with BioSig's save2gdf"),
    _Format("MATLAB", ".mat", rb"MATLAB \d\.\d MAT", _arrays("scipy.io.loadmat, or h5py for version 7.3")),
    _Format("HDF5 or NWB", ".h5 .hdf5 .nwb", rb"\x89HDF", _arrays("h5py or PyNWB")),
    _Format("Parquet", ".parquet", rb"PAR1\x15", "save it as CSV with pandas"),
    _Format("a Python pickle", ".pkl .pickle", None, "save the samples as .npz"),
    _Format("compressed sound", ".flac .mp3 .ogg .m4a", rb"fLaC|OggS|ID3[\2-\4]", "convert it to WAV"),
    _Format("XML", ".xml", rb"<\?xml", "export it as CSV or EDF"),
    _Format("JSON", "", rb'(\[\s*)?\{\s*".*":.*[,{\[]\s*\n\s*["\d{-]', "save its samples as CSV"),
    _Format("a spreadsheet", ".xlsx .xls .ods", rb"\xd0\xcf\x11\xe0", "save it as CSV"),
    _Format("a spreadsheet or a zip archive", ".zip", None, "save or unpack it as CSV"),
    _Format("compressed", ".gz .bz2 .xz .7z", rb"\x1f\x8b", "unpack it"),
]


def by_suffix(path: Path) -> _Format | None:
    return next((it for it in _FORMATS if path.suffix.lower() in it.suffixes.split()), None)


def check_not_foreign(path: Path, start: bytes) -> None:
    """By its first bytes alone, since a table of numbers may have any name. A folder goes by its name."""
    start = start.removeprefix(b"\xef\xbb\xbf")
    found = next((it for it in _FORMATS if it.start and re.match(it.start, start, re.DOTALL)), None)
    if found := found or (by_suffix(path) if path.is_dir() else None):
        raise found.refusal(path)


def unreadable(path: Path, start: bytes) -> ValueError:
    """For a file that is neither text nor of a format of ours."""
    if found := by_suffix(path) or (by_suffix(Path("_.zip")) if start.startswith(b"PK\3\4") else None):
        return found.refusal(path)
    known = "EDF, BDF, WFDB, WAV, NumPy or text, nor BrainVision, EEGLAB or FIF"
    return ValueError(f"{path} is not {known}. If it is flat int16, give --binary CHANNELS --fs HZ")
