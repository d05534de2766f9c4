"""The FFT of real sequences: by pyfftw where it is installed, and otherwise by scipy."""

import threading
from functools import lru_cache
from typing import Any

import numpy as np

from convrel.exact.tables.duals import Duals
from convrel.model.arrays import Floats, Ints


def forward_fft(values: Floats | Ints) -> Duals:
    """The first half of the transform, which is all that a real sequence needs."""
    if (plans := _plans(len(values), threading.get_ident())) is None:
        from scipy.fft import rfft

        return np.asarray(rfft(values), np.complex128)
    plans[0].input_array[:] = values
    return np.array(plans[0](), np.complex128)


def inverse_fft(values: Duals, kept: Ints, length: int) -> Floats:
    """The sequence whose transform is 0 but at the ``kept`` entries. The next call may reuse it."""
    if (plans := _plans(length, threading.get_ident())) is None:
        from scipy.fft import irfft

        spectrum = np.zeros(length // 2 + 1, np.complex128)
        spectrum[kept] = values
        return np.asarray(irfft(spectrum, length, overwrite_x=True))
    plans[1].input_array[:] = 0
    plans[1].input_array[kept] = values / length
    plans[1].execute()
    return np.asarray(plans[1].output_array)


@lru_cache(maxsize=4)
def _plans(length: int, thread: int) -> tuple[Any, Any] | None:
    """A plan owns its buffers, so each thread has its own."""
    try:
        import pyfftw
    except ImportError:
        return None
    real = pyfftw.empty_aligned(length, "float64")
    spectrum = pyfftw.empty_aligned(length // 2 + 1, "complex128")
    flags = ("FFTW_ESTIMATE", "FFTW_DESTROY_INPUT")
    backward = pyfftw.FFTW(spectrum, real, direction="FFTW_BACKWARD", flags=flags)
    return pyfftw.FFTW(real, spectrum, flags=flags), backward
