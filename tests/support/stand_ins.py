"""Synthetic stand-ins for the public recordings that the tests read, under the same names.

Each has its original's layout, rate and quirks, and none of its samples.
"""

import json

import edfio
import numpy as np
import wfdb

from unhum import _synthetic

# Name: rate, channels, the mains and its amplitude. A name starts with its kind of signal.
ARRAYS = {
    "clean/ecg_mitdb119_360": (360, 1, 0, 0),
    "clean/emg_plux_bursts_1000": (1000, 1, 0, 0),
    "clean/eog_eogert_492": (491.67, 2, 0, 0),
    "hum/ecg50_biosppy_1000": (1000, 1, 50, 60),
    "hum/ecg50_porr_1000": (1000, 1, 50, 600),
    "hum/ecg60_mitdb114_360": (360, 1, 60, 60),
    "hum/eeg50_plux_strong_1000": (1000, 1, 50, 20),
    "hum/eeg60_openbci_250": (250, 8, 60, 500),
}


def write_all(folder):
    for part in ("clean", "hum", "formats"):
        (folder / part).mkdir()
    _write_arrays(folder)
    for write in (_write_edf_and_bdf, _write_wfdb, _write_text):
        write(folder / "formats")
    return folder


def _signals(kind, fs, seconds, channels, mains=0, amplitude=0):
    """Channels by samples. The hum is a little off its nominal frequency, as real hum is."""
    rows = []
    for seed in range(channels):
        hum = _synthetic.hum(fs, seconds, mains + 0.03, amplitude, seed, {2: 0.03, 3: 0.1})
        rows.append(getattr(_synthetic, kind)(fs, seconds, seed) + hum)
    return np.array(rows)


def _write_arrays(folder):
    for name, (fs, channels, mains, amplitude) in ARRAYS.items():
        x = _signals(name.split("/")[1][:3], fs, 40, channels, mains, amplitude)
        x += 20_000 * np.arange(channels)[:, None]  # electrode offsets
        names = [f"ch{number}" for number in range(channels)]
        np.savez(
            folder / name, x=x.T.astype(np.float32), fs=float(fs), channels=names, unit="uV", mains=mains
        )


def _write_edf_and_bdf(folder):
    steps = {"physical_dimension": "uV", "physical_range": (-8092, 8092), "digital_range": (-8092, 8092)}
    padded = [
        edfio.EdfSignal(x, 160, label=f"C{number}".ljust(4, "."), **steps)
        for number, x in enumerate(_signals("eeg", 160, 20, 64, 60, 30))
    ]
    edfio.Edf(padded, annotations=[edfio.EdfAnnotation(0, 19.2, "T0")]).write(
        folder / "edfplus_eegmmidb_S001R02.edf"
    )

    single = edfio.EdfSignal(
        _signals("eeg", 128, 20, 1)[0],
        128,
        physical_dimension="uV",
        physical_range=(-8711, 8711),
        label="Fp1",
    )
    data = edfio.Edf([single], annotations=[edfio.EdfAnnotation(1.5, None, "中文")]).to_bytes()
    # Its range runs from high to low, which edfio will not write.
    low, high = data[464:472], data[480:488]
    (folder / "edfplus_utf8.edf").write_bytes(data[:464] + high + data[472:480] + low + data[488:])

    span = {"physical_dimension": "uV", "physical_range": (-262_144, 262_143)}
    cap = [
        edfio.BdfSignal(x + 5000, 2048, label=f"A{number}", **span)
        for number, x in enumerate(_signals("eeg", 2048, 1, 72))
    ]
    triggers = 0x1C0000 + 128.0 * (np.arange(2048) // 300 == 2)
    words = {"physical_dimension": "Boolean", "physical_range": (-(2**23), 2**23 - 1)}
    data = edfio.Bdf([*cap, edfio.BdfSignal(triggers, 2048, label="Status", **words)]).to_bytes()
    (folder / "bdf_biosemi_2048.bdf").write_bytes(data[:192] + b"24BIT" + data[197:])

    rates = [
        edfio.BdfSignal(_signals("emg", fs, 6, 1)[0], fs, label=f"at {fs}", physical_range=(-3000, 3000))
        for fs in (1000, 800, 500, 975, 999)
    ]
    edfio.Bdf(rates, annotations=[]).write(folder / "bdfplus_generator.bdf")


def _write_wfdb(folder):
    def write(name, fs, signals, storage, **fields):
        count = len(signals)
        record = wfdb.Record(
            record_name=name,
            fs=fs,
            n_sig=count,
            sig_len=min(map(len, signals)),
            e_d_signal=[np.rint(x).astype(int) for x in signals],
            samps_per_frame=[len(x) // min(map(len, signals)) for x in signals],
            sig_name=[f"lead{number}" for number in range(count)],
            fmt=[storage] * count,
            units=["mV"] * count,
            adc_gain=[200.0] * count,
            baseline=[0] * count,
            comments=["69 M"],
            **fields,
        )
        record.set_d_features(expanded=True)
        record.set_defaults()
        record.wrsamp(expanded=True, write_dir=str(folder))
        return folder / f"{name}.hea"

    header = write("100", 360, _signals("ecg", 360, 20, 2, 60, 30), "212")
    header.write_text("# a comment on top\n" + header.read_text().replace("lead0\n", "lead0\n\n"))
    wfdb.wrann("100", "atr", np.array([125, 500]), ["N", "V"], write_dir=str(folder))

    two_files = ["s0010_re.dat"] * 12 + ["s0010_re.xyz"] * 3
    write("s0010_re", 1000, _signals("ecg", 1000, 10, 15, 50, 30), "16", file_name=two_files)

    header = write("03700181", 125, [*_signals("ecg", 500, 20, 1), *_signals("eog", 125, 20, 2)], "212")
    above, _, last_signal = header.read_text().rpartition(" 212x1 ")
    header.write_text(f"{above} 212:4 {last_signal}")  # a skew of four frames


def _write_text(folder):
    def write(name, lines, ending="\n"):
        (folder / name).write_bytes("".join(line + ending for line in lines).encode())

    cyton = _signals("eeg", 250, 8, 8, 60, 300).T + 7000 * np.arange(-4, 4)
    rows = [f"{n % 256}, " + ", ".join(f"{value:.2f}" for value in row) for n, row in enumerate(cyton)]
    arrivals = 8 * (np.arange(len(rows)) // 2)  # in ms: the radio delivers packets in bunches
    clocks = [(f"12:00:{ms / 1000:06.3f}", 1_700_049_600_000 + ms) for ms in arrivals]
    preamble = ["%OpenBCI Raw EXG Data", "%Number of channels = 8", "%Sample Rate = 250 Hz"]
    names = [
        *("Sample Index", *(f"EXG Channel {n}" for n in range(8)), *(f"Accel Channel {n}" for n in range(3))),
        *("Not Used", "Digital Channel 0 (D11)", "Analog Channel 0"),
        *("Timestamp", "Marker Channel", "Timestamp (Formatted)"),
    ]
    tilts = [f"{np.sin(n):.3f}, 0.500, {np.cos(n):.3f}" for n in range(len(rows))]
    table = list(zip(rows, tilts, clocks, strict=True))
    new = [f"{row}, {tilt},0,0,0, {ms},0, {clock}" for row, tilt, (clock, ms) in table]
    write("openbci_gui_v6.txt", [*preamble, ", ".join(names), *new], "\r\n")
    old = [f"{row}, {tilt}, {clock}, {ms}" for row, tilt, (clock, ms) in table]
    write("openbci_gui_old.txt", [*preamble, "%First Column = SampleIndex", *old])

    unit = {"column": ["nSeq", "DI", "CH1"], "label": ["CH1"], "sampling rate": 200, "position": 0}
    unit |= {"date": "2024-3-5", "time": "13:04:59.250"}
    counts = np.rint(32_768 + _signals("ecg", 200, 10, 1, 50, 100)[0]).astype(int)
    preamble = ["# OpenSignals Text File Format", f"# {json.dumps({'00:00': unit})}", "# EndOfHeader"]
    write("opensignals_plux_ecg.txt", [*preamble, *(f"{n}\t0\t{count}\t" for n, count in enumerate(counts))])

    counts = np.rint(2048 + _signals("ecg", 1000, 8, 1, 50, 100)[0] / 4)
    preamble = ["# Simple Text Format", "# Sampling Rate (Hz):= 1000.00", "# Labels:= ECG"]
    write("biosppy_simple_text_ecg.txt", [*preamble, *(f"{count:.1f}" for count in counts)])
