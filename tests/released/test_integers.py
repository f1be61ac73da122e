"""The released integers of every filter but `track`, which test_track.py holds to its revision.

The digests were taken from the releases. Do not take them again to make a test pass: a row changes only
with the correction of a wrong result.
"""

import ast
import hashlib

import numpy as np
import pytest

import unhum

TABLE = """
# digest    filter             fs mains width channels  settings
f1b29b470a  comb              250    50    16        2
0833be056b  comb              128    50     8        1
0748f013e7  comb             1000    60    24        3
584605ac99  comb            32000    50    24        1
db802482f0  comb              500  16.7    16        2
b103ec708d  comb              250    50    16        2  k=0.5
efaa9e911e  comb              250    50    16        2  stages=3
5be200e438  comb              250    50    16        2  even=True
594082ac0d  comb              250    50    16        2  output='hum'
993e43fd76  comb             1000    60    24        3  k=0.96875 stages=2 even=True

a0972593c6  clms              250    50    16        2
5ca72249c0  clms              128    50     8        1
72de01c3d0  clms             1000    60    24        3
2bbcadeb75  clms            32000    50    24        1
c3e5eb68a4  clms              250    50    16        3  reference=True
9494bc9c7e  clms              250    50    16        2  bandwidth=3
f84ce18b9b  clms              250    50    16        2  deviation=0.5
a944f0636a  clms              250    50    16        2  penalty=0
24ef129496  clms              250    50    16        2  penalty=4

962b4b4331  clms-fixed-zero   250    50    16        2
8a5e664b43  clms-fixed-zero   128    50     8        1
ab4eed45e4  clms-fixed-zero  1000    60    24        3
9da46427c9  clms-fixed-zero 32000    50    24        1
d1a744b89c  clms-fixed-zero   250    50    16        3  reference=True
8d0a34c3b5  clms-fixed-zero   250    50    16        2  bandwidth=3
eadaf1ab2d  clms-fixed-zero   250    50    16        2  penalty=0

711f10be6f  clms-fir          250    50    16        2
36b6b1fd9c  clms-fir          128    50     8        1
74a7454abd  clms-fir         1000    60    24        3
adab42f031  clms-fir        32000    50    24        1
604970eba0  clms-fir          250    50    16        3  reference=True
35acd9d85b  clms-fir          250    50    16        2  bandwidth=3
5bb29fe004  clms-fir          250    50    16        2  deviation=0.5

77e025c16e  apalms            250    50    16        2
c5371bab5c  apalms            128    50     8        1
34c2df5dd7  apalms           1000    60    24        3
e4c8fbe7d1  apalms          32000    50    24        1
23ee0e12e1  apalms            250    50    16        2  bandwidth=5
25a6410497  apalms            250    50    16        2  table_size=32
a29111b533  apalms            250    50    16        2  interpolate=False
f0de110ac1  apalms            250    50    16        2  steps=(0.02,0.0002)
99c74910cf  apalms            250    50    16        2  paper=True
6033e5edf4  apalms            512    50    10        1  paper=True
49c397710b  apalms           1000    60    24        3  paper=True

0e470febf7  notch             250    50    16        2
01483652cb  notch             128    50     8        1
1a1c1ab6b9  notch            1000    60    24        3
1be6c039a7  notch           32000    50    24        1
2757e05265  notch             250    50    16        2  q=10
11609aeca7  notch             250    50    16        2  radius=0.95
8c185968ea  notch             250    50    16        2  harmonics=2
1f265b1c91  notch            1000    60    24        3  harmonics=True
69f81dbee6  notch            1000    60    24        3  harmonics=(1,3,5)

fa24c71baf  cheby2            250    50    16        2
89207d1a39  cheby2            128    50     8        1
1e25d1de02  cheby2           1000    60    24        3
f4a45283e0  cheby2          32000    50    24        1
937705a30f  cheby2            250    50    16        2  order=1
ae3a38aa0f  cheby2            250    50    16        2  order=8
05a42cc2be  cheby2            250    50    16        2  attenuation=60
fc62c3e129  cheby2            250    50    16        2  stopband=4

e7b13aaf65  eeg               128    50    10        1
c46fb926c7  eeg               128    50     8        1
c2ff0ad32c  eeg               250    50    16        2
3b4e2b4863  eeg              1000    60    24        3
dccc684613  eeg             32000    50    24        1
331080af9a  eeg               250    50    16        2  low=0.1
2aba59aa64  eeg               250    50    16        2  high=25

e2228a32a6  eog               128    50    10        1
c7fa5f514d  eog               128    50     8        1
8993aefe32  eog               250    50    16        2
b4063294e9  eog              1000    60    24        3
99f5077f0b  eog             32000    50    24        1
d7fb455ab3  eog               250    50    16        2  low=1 high=10

03c055c11f  ecg               512    50    10        1
28acd5feee  ecg               250    50    16        2
86f6555038  ecg               128    50     8        1
2f7cea91d6  ecg              1000    60    24        3
27ae6701d3  ecg             32000    50    24        1
f3e2bbe3b3  ecg               250    50    16        2  low=0.1
2ddf968126  ecg               250    50    16        2  high=70
51d68d7f12  ecg               250    50    16        2  bandwidth=5
0ac8b15012  ecg               250    50    16        2  paper=True
14debb8ae0  ecg               512    50    10        1  paper=True
9e5226e072  ecg              1000    60    24        3  paper=True

7dd50548d9  emg               512    50    10        1
0a778a105a  emg               160    60     8        1
2779b0209a  emg               250    50    16        2
cbed8c124c  emg              1000    60    24        3
14d1da5a41  emg             32000    50    24        1
99a9b8a280  emg               250    50    16        2  low=20 high=110
9590f840a4  emg               250    50    16        2  bandwidth=5
c42e088119  emg               250    50    16        2  paper=True
c120cb3c64  emg               512    50    10        1  paper=True
8aa6964947  emg              1000    60    24        3  paper=True

d69d5b11a0  kalman-fir        250    50    16        2
1775e88597  kalman-fir        250    50     8        1
773541246c  kalman-fir        300    60    24        3
879d95e2e6  kalman-fir        250    50    16        2  notches=2
095e91d60f  kalman-fir        250    50    16        2  schedule=False
4e752983b8  kalman-fir        250    50    16        2  projection=True
578b311197  kalman-fir        250    50    16        2  scaling='peak'
524c53c3ad  kalman-fir        250    50    24        2  design='paper'
a521a5a2bf  kalman-fir       8000    50    24        1  schedule=False

# These go through SciPy's differential evolution, so suspect a new SciPy if only they fail.
a4ec6eb922  kalman-fir        128    50     8        1
27683a8f05  kalman-fir       1000    60    24        3
ecb9f44713  kalman-fir       8000    50    24        1
6974a404bc  kalman-fir        250    50    16        2  bandwidth=5
daca4873ae  kalman-fir        250    50    16        2  design='search'
c260327f1b  kalman-fir        250    50    16        2  design='search' seed=1
0ddc0a9460  kalman-fir       1000    60    24        3  notches=2 projection=True
"""

# The CLMS filters' unnormalised steps. Rows with `paper` date from its correction to the printed equations.
PRINTED_CLMS = """
# digest    filter             fs mains width channels  settings
fb58fea09c  clms              250    50    16        2  paper=True
3d5ad180e1  clms              250    50    16        3  paper=True reference=True
d842091d79  clms              250    50    16        2  steps=(0.002,0.004)
cacc5234bd  clms             1000    60    24        3  paper=True
1eba4e4bdc  clms              128    50     8        1  paper=True
d43e57b37f  clms             2000    50    16        1  paper=True
0fb933cef0  clms-fixed-zero   250    50    16        2  paper=True
e2cab93de5  clms-fixed-zero   250    50    16        3  paper=True reference=True
a2afbd36e4  clms-fixed-zero   250    50    16        2  steps=(0.002,0.004)
7d735d58f3  clms-fixed-zero  1000    60    24        3  paper=True
126e365463  clms-fixed-zero   128    50     8        1  paper=True
edab18db7d  clms-fixed-zero  2000    50    16        1  paper=True
08c63d573b  clms-fir          250    50    16        2  paper=True
3b8cc45457  clms-fir          250    50    16        3  paper=True reference=True
6dacf804cd  clms-fir          250    50    16        2  steps=(0.002,0.004)
ebeeadee5a  clms-fir         1000    60    24        3  paper=True
24c782b760  clms-fir          128    50     8        1  paper=True
c43d226e70  clms-fir         2000    50    16        1  paper=True
"""

SECONDS, RAIL_SECONDS = 4, 0.25


def signals(fs, mains, width, channels):
    """Hum 0.04 % off nominal with harmonics, an offset and noise; at the end, each rail in turn.

    It takes only integer arithmetic and a standard hash, so every NumPy and every libm give the same.
    """
    n, channel = np.arange(SECONDS * fs, dtype=np.int64), np.arange(channels, dtype=np.int64)[:, None]
    turns = (n * round(10 * mains) * 2501 << 16) // (25_000 * fs) + 9000 * channel  # 16 fraction bits

    def wave(phase):
        """Two parabolas: a sine of amplitude 2**28, with weak odd harmonics."""
        t = phase % 2**16 - 2**15
        return t * (2**15 - abs(t))

    noise = np.frombuffer(hashlib.shake_128(b"unhum").digest(4 * turns.size), "<i4").reshape(turns.shape)
    x = wave(turns) * 4 // (4 + channel) + wave(2 * turns) // 8 + (noise >> 8) + (1 - channel) * 2**26
    # A filter goes on subtracting hum from a rail, so its output saturates.
    at_rails = round(RAIL_SECONDS * fs)
    x[:, -at_rails:] = 2**30 - 1
    x[:, -at_rails // 2 :] = -(2**30)
    return x >> (31 - width)


def hum_level(x, fs, mains):
    """Of each channel, in the second before the rails."""
    second = x[:, : -round(RAIL_SECONDS * fs)][:, -fs:]
    return abs(second @ (np.hanning(fs) * np.exp(2j * np.pi * mains * np.arange(fs) / fs)))


def digest(y):
    return hashlib.sha256(np.ascontiguousarray(y, "<i4").tobytes()).hexdigest()[:10]


def rows(table):
    lines = [line.split() for line in table.splitlines() if line and not line.startswith("#")]
    return [pytest.param(words[1:], words[0], id=" ".join(words[1:])) for words in lines]


def run(name, fs, mains, width, channels, *settings):
    fs, mains, width, channels = map(ast.literal_eval, [fs, mains, width, channels])
    options = {key: ast.literal_eval(value) for key, value in (it.split("=") for it in settings)}
    x = signals(fs, mains, width, channels)
    y = unhum.clean(x, fs, name, mains, width=width, **options)
    assert y.shape == x.shape and y.dtype.kind == "i"

    cleaned = x - y if options.get("output") == "hum" else y
    hum_left = hum_level(cleaned, fs, mains) / hum_level(x, fs, mains)
    return x, y, hum_left[1:] if options.get("reference") else hum_left


def test_the_input_is_the_one_that_the_digests_were_taken_on():
    assert digest(signals(250, 50, 24, 3)) == "f4690a99c1"


def test_every_setting_in_the_tables_has_an_effect():
    digests = [row.values[1] for row in rows(TABLE + PRINTED_CLMS)]
    assert len(set(digests)) == len(digests)


@pytest.mark.parametrize(("case", "expected"), rows(TABLE + PRINTED_CLMS))
def test_the_integers(case, expected):
    x, y, hum_left = run(*case)
    # A digest of a filter at rest, or of silence, would hold nothing.
    assert np.mean(y != x) > 0.5 and hum_left.max() < 0.25 and y.std(axis=1).all()
    assert digest(y) == expected


@pytest.mark.parametrize("name", ["comb", "clms", "clms-fixed-zero", "clms-fir", "apalms", "notch"])
def test_a_pipeline_gives_the_same_integers(name):
    case = [name, "250", "50", "16", "2"]
    assert digest(run(*case, "pipelined=True")[1]) == digest(run(*case)[1])


def switch_bands():
    x = signals(512, 50, 10, 2)
    cleaner = unhum.Cleaner(512, 2, "ecg", 50, width=10, switchable=True, rates=(128, 512))
    results = []
    for select, chunk in zip([1, 0, 3, 2], np.hsplit(x, 4), strict=True):
        cleaner.controls["select"] = select
        results.append(cleaner.process(chunk))
    return results


def test_the_integers_through_changes_of_band():
    assert [digest(y) for y in switch_bands()] == ["1e7870c5b1", "e741818341", "f177783682", "17f5056342"]
