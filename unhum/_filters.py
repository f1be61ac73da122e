"""The filter table. It names its classes as text, so reading it imports neither Numba nor Amaranth."""

from __future__ import annotations

import dataclasses
import importlib
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, cast

if TYPE_CHECKING:
    from unhum.hdl.core import Core
    from unhum.model.base import Floats, Model, Parameters


@dataclass(frozen=True)
class Filter:
    """`unhum.model.<module>` has `<stem>Parameters`, `<stem>Model` and the float `reference`.

    `unhum.hdl.<module>` has the core `<stem>`.
    """

    name: str
    stem: str
    summary: str
    fixed: Mapping[str, object] = field(default_factory=dict)
    usual_fs: float = 500.0  # for commands that have no recording to take a rate from
    picks_mains: bool = False  # the core itself understands mains="auto"
    ignores_mains: bool = False
    is_fixed: bool = False  # its notches stay where they are put
    sized_by: str | None = None  # the count that a board may lower, unless the user has set it

    @property
    def module(self) -> str:
        return re.sub(r"\B([A-Z])", r"_\1", self.stem).lower()

    @property
    def needs_mains(self) -> bool:
        return not (self.picks_mains or self.ignores_mains)

    @property
    def is_for_hum_alone(self) -> bool:
        return self.module != "bands"

    def left_open(self, settings: Mapping[str, object]) -> str | None:
        """The name of the count that is a board's to choose."""
        value = settings.get(self.sized_by or "", "auto")
        return self.sized_by if isinstance(value, str) and value == "auto" else None

    @property
    def parameter_names(self) -> list[str]:
        fields = dataclasses.fields(self._load("model", f"{self.stem}Parameters"))
        return [f.name for f in fields if f.init and f.name not in self.fixed]

    @property
    def optional_ports(self) -> tuple[str, ...]:
        return tuple(self._load("model", f"{self.stem}Parameters").optional_ports)

    @property
    def marks(self) -> list[str]:
        """The inputs that may come with each sample."""
        return [name for name in self.optional_ports if name != "rates"]

    def parameters(self, **options: Any) -> Parameters:
        kind, known = self._load("model", f"{self.stem}Parameters"), self.parameter_names
        for name in options:
            if name not in known:
                raise ValueError(f"{self.name} has no parameter {name!r}: it has {', '.join(known)}")
        return cast("Parameters", kind(**self.fixed, **options))

    def model(self, parameters: Parameters) -> Model[Any]:
        return cast("Model[Any]", self._load("model", f"{self.stem}Model")(parameters))

    def reference(self, parameters: Parameters, x: Floats) -> Floats:
        return cast("Floats", self._load("model", "reference")(parameters, x))

    def core(self, parameters: Parameters) -> Core[Any]:
        return cast("Core[Any]", self._load("hdl", self.stem)(parameters))

    def _load(self, package: str, name: str) -> Any:
        return getattr(importlib.import_module(f"unhum.{package}.{self.module}"), name)


FILTERS = {
    row.name: row
    for row in [
        Filter("track", "Track", "frequency-locked canceller", picks_mains=True, sized_by="harmonics"),
        Filter("comb", "Comb", "high-Q comb on the odd harmonics", is_fixed=True),
        Filter("clms", "Clms", "adaptive notch, poles and zeros", {"variant": "pole-zero"}),
        Filter(
            "clms-fixed-zero", "Clms", "adaptive notch, poles only", {"variant": "fixed-zero"}, is_fixed=True
        ),
        Filter("clms-fir", "Clms", "adaptive notch, zeros only", {"variant": "fir"}),
        Filter("apalms", "Apalms", "amplitude-phase LMS with a look-up table"),
        Filter("eeg", "Bands", "EEG band-pass", {"band": "eeg"}, usual_fs=128.0, ignores_mains=True),
        Filter("eog", "Bands", "EOG band-pass", {"band": "eog"}, usual_fs=128.0, ignores_mains=True),
        Filter("ecg", "Bands", "ECG band-pass, then apalms", {"band": "ecg"}, usual_fs=512.0),
        Filter("emg", "Bands", "EMG band-pass, then apalms", {"band": "emg"}, usual_fs=512.0),
        Filter("notch", "Notch", "fixed pole-zero notch", is_fixed=True),
        Filter("cheby2", "Cheby2", "Chebyshev type II band-stop", is_fixed=True),
        Filter("kalman-fir", "KalmanFir", "time-varying FIR notch", usual_fs=250.0, is_fixed=True),
    ]
}
DEFAULT_FILTER = "track"


def find_filter(name: str) -> Filter:
    if not isinstance(name, str) or name not in FILTERS:
        raise ValueError(f"there is no filter {name!r}: use one of {', '.join(FILTERS)}")
    return FILTERS[name]
