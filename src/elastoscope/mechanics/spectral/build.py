"""Write a form's kernel, compile it, and check it."""

import ctypes

from elastoscope.mechanics.spectral import compiler
from elastoscope.mechanics.spectral.form import Form
from elastoscope.mechanics.spectral.kernel import Kernel
from elastoscope.mechanics.spectral.source import RowLayout, kernel_source
from elastoscope.mechanics.spectral.verification import agrees_with_numpy


def build_kernel(form: Form, precision: str, vector_bytes: int | None = None) -> Kernel:
    """By default with the widest vectors that this processor has."""
    layout = RowLayout.of(form, precision, vector_bytes or compiler.vector_bytes())

    def is_right(library: ctypes.CDLL) -> bool:
        return agrees_with_numpy(Kernel(form, layout, library))

    return Kernel(form, layout, compiler.load(kernel_source(form, layout), is_right))
