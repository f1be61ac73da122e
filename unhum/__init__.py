"""Take mains hum out of ECG, EEG, EMG and EOG."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from unhum._api import Cleaner, clean

__all__ = ["Cleaner", "clean"]
__version__ = "0.2.0"


def __getattr__(name: str) -> object:
    # Loaded on first use, so that `unhum --help` does not wait for NumPy.
    if name in __all__:
        from unhum import _api

        return getattr(_api, name)
    raise AttributeError(f"module 'unhum' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*globals(), *__all__]
