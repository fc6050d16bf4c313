"""One shot to second order in its amplitude: forwards, its tangent, and backwards.

With L = M ∂ₜ² + K and the quadratic force Q, the wave is u₁ + u₂, where

    L u₁ = f₁                      L u₂ = f₂ − Q(u₁)
    L δu₁ = δf₁ − δL u₁            L δu₂ = δf₂ − δL u₂ − δQ(u₁) − Q′(u₁) δu₁
    Lᵀv₁ = s₁ − Q′(u₁) v₂          Lᵀv₂ = s₂.

Each of the six waves has a scale of its own, so a weak harmonic keeps all its digits. A state holds both orders.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from elastoscope.geometry.coefficients import Coefficients
from elastoscope.mechanics.spectral.kernel import CStruct, Reals
from elastoscope.mechanics.spectral.medium import Medium
from elastoscope.mechanics.spectral.propagator import LinearWaves, Snapshots
from elastoscope.mechanics.spectral.quadratic import QuadraticForces
from elastoscope.mechanics.spectral.stepping import Acquisition, Channels, Stepper, Wave


@dataclass(frozen=True)
class Sources:
    first: Sequence[Channels]
    second: Sequence[Channels]
    coupling: float
    """The factor on Q(u₁) in the scale of u₂."""


@dataclass(frozen=True)
class Samples:
    """What a forward pass records."""

    first: Sequence[Channels]
    second: Sequence[Channels]
    watch: Callable[[int, Reals, Reals], None] | None
    """Gets each step's number, and then u₁ and u₂."""


@dataclass(frozen=True)
class Passes:
    """The two waves of a tangent or of an adjoint."""

    first: Acquisition | None
    """None where nothing that is sought acts on u₁."""
    second: Acquisition
    coupling: float
    """The factor on Q′(u₁), in the scale of the wave that it drives."""
    change: CStruct | None = None
    """A tangent's δQ."""
    weights: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """An adjoint's: the scales of v₁ᵀ δL u₁, of v₂ᵀ δL u₂ and of v₂ᵀ δQ(u₁)."""


def fields_kept(kept: Snapshots) -> int:
    return 2 * kept.fields + 1


class HarmonicPropagator:
    """A memory holds what each linear wave keeps, and last u₁ itself."""

    def __init__(
        self, medium: Medium, quadratic: QuadraticForces, waves: LinearWaves, stepper: Stepper, sources: Sources
    ) -> None:
        self._medium = medium
        self._quadratic = quadratic
        self._functions = quadratic.functions
        self._waves = waves
        self._stepper = stepper
        self._sources = sources
        self.intervals = stepper.intervals

    def rest(self) -> Reals:
        return np.array([self._waves.rest()] * 2)

    def _parts(self, memory: Reals) -> tuple[Reals, Reals, Reals]:
        fields = self._waves.kept.fields
        return memory[:, :fields], memory[:, fields:-1], memory[:, -1]

    def _forward_acquisition(self, record: Samples | None) -> tuple[Acquisition, Acquisition]:
        record = record or Samples((), (), None)
        return Acquisition(self._sources.first, record.first), Acquisition(self._sources.second, record.second)

    def _forward(self, interval: int, first: Wave, second: Wave, record: Samples | None) -> Reals:
        models = (self._medium.model, self._quadratic.model)
        work = functools.partial(self._functions.advance_both, *models, self._sources.coupling)

        def watch(step: int) -> None:
            if record and record.watch:
                record.watch(step, first.state[0], second.state[0])

        self._stepper.run(interval, [first, second], work, watch)
        return np.array([first.state, second.state])

    def advance(self, interval: int, state: Reals, record: Samples | None) -> Reals:
        first, second = map(self._waves.plain, state, self._forward_acquisition(record))
        return self._forward(interval, first, second, record)

    def remember(self, interval: int, state: Reals, record: Samples | None) -> tuple[Reals, Reals]:
        memory = self._waves.memory(self._stepper.snapshots_in(interval), fields_kept(self._waves.kept))
        *linear, fundamental = self._parts(memory)
        first, second = map(self._waves.remembered, state, self._forward_acquisition(record), linear)

        def keep(snapshot: int) -> None:
            fundamental[snapshot] = first.state[0]

        return self._forward(interval, replace(first, before=[*first.before, keep]), second, record), memory

    def _run(self, interval: int, first: Wave, second: Wave, passes: Passes, back: bool) -> Reals:
        self._stepper.run(interval, [first, second] if passes.first else [second], back=back)
        return np.array([first.state, second.state])

    def tangent(self, interval: int, memory: Reals, state_change: Reals, change: Coefficients, record: Passes) -> Reals:
        """The change comes with the record, in the kernel's form."""
        *linear, fundamental = self._parts(memory)
        first, second = map(self._waves.scattered, state_change, [record.first or Acquisition(), record.second], linear)

        def couple(snapshot: int) -> None:
            u, q = fundamental[snapshot], second.state[1]
            if record.change:
                self._functions.subtract_quadratic(record.change, 1.0, u, q)
            if record.first:
                self._functions.subtract_bilinear(self._quadratic.model, record.coupling, u, first.state[0], q)

        return self._run(interval, first, replace(second, before=[*second.before, couple]), record, back=False)

    def adjoint(self, interval: int, memory: Reals, state_seed: Reals, seeds: Passes) -> tuple[Reals, Coefficients]:
        """The state's seed is the backward waves' own state."""
        of_first, of_second, fundamental = self._parts(memory)
        first, first_sums = self._waves.backward(state_seed[0], seeds.first or Acquisition(), of_first)
        second, second_sums = self._waves.backward(state_seed[1], seeds.second, of_second)
        sums = self._quadratic.new_sums()
        sought = self._waves.kept.sought

        def couple(snapshot: int) -> None:
            u, v = fundamental[snapshot], second.state[0]
            if sought.stiffness is not None or sought.nonlinearity is not None:
                self._functions.correlate(self._quadratic.model, u, v, sums)
            if seeds.first:
                self._functions.subtract_bilinear(self._quadratic.model, seeds.coupling, u, v, first.state[1])

        state = self._run(interval, first, replace(second, before=[*second.before, couple]), seeds, back=True)
        # NumPy's own doubles make the products double, which the study's units may need.
        on_first, on_second, on_quadratic = np.array(seeds.weights)
        part = self._quadratic.derivative(on_quadratic * sums)
        correlations = on_first * first_sums.correlations + on_second * second_sums.correlations + part.correlations
        work = on_first * first_sums.work + on_second * second_sums.work
        derivative = self._medium.derivative(correlations, work, sought)
        return state, replace(derivative, nonlinearity=None if sought.nonlinearity is None else part.nonlinearity)
