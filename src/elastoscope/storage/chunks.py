"""Work through a scan a few traces at a time."""

from collections.abc import Iterator

_CHUNK_VALUES = 1_000_000


def point_chunks(samples: int, points: int) -> Iterator[slice]:
    """Slices of the points whose traces, of so many values each, are small enough to hold."""
    width = max(1, _CHUNK_VALUES // samples)
    return (slice(start, min(start + width, points)) for start in range(0, points, width))
