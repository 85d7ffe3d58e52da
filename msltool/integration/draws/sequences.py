"""The point sets that all units share, before each gives them its own randomisation."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from msltool.integration.draws.kernels import HASH, SCRAMBLE, SHIFT, STRATIFY
from msltool.kernels.cache import read_stored, source_digest, store
from msltool.types import Array, Ints

_SOBOL_COORDINATES = 21201  # as far as Joe and Kuo's table goes
_HALTON_COORDINATES = 1000  # bases beyond 7,919 exceed any usual number of draws
_BITS = 32


def text_key(text: str) -> np.uint64:
    return np.uint64(int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest()))


@dataclass(frozen=True)
class Dimensions:
    """Whose each dimension of an integral is, so that it keeps its draws when another goes."""

    keys: Array  # uint64: picks the randomisation
    coordinates: Ints  # of the Sobol or Halton sequence; low ones are the most even
    weak: tuple[bool, ...] = ()  # those that `antithetic: weak` mirrors

    @classmethod
    def named(cls, names: Sequence[str], order: Sequence[str]) -> "Dimensions":
        """Each name takes its first place in `order` as its coordinate."""
        places = list(dict.fromkeys([*order, *names]))
        keys = np.array([text_key(name) for name in names], np.uint64)
        return cls(keys, np.array([places.index(name) for name in names], np.int64))

    @classmethod
    def numbered(cls, count: int, name: str = "") -> "Dimensions":
        steps = np.arange(count)
        return cls(text_key(name) + steps.astype(np.uint64), steps)

    def __len__(self) -> int:
        return len(self.keys)


def shared_points(sequence: str, numbers: Ints, coordinates: Ints) -> tuple[Array, Ints]:
    """A (dimensions, points) table of 32-bit words, and how a unit randomises each dimension.

    Coordinates past the end of a sequence are pseudo-random.
    """
    table = np.tile(numbers.astype(np.uint32), (len(coordinates), 1))
    kinds = np.full(len(coordinates), STRATIFY if sequence == "mlhs" else HASH)
    if sequence == "sobol":
        covered = coordinates < _SOBOL_COORDINATES
        table[covered], kinds[covered] = _sobol(numbers, coordinates[covered]), SCRAMBLE
    elif sequence == "halton":
        covered = coordinates < _HALTON_COORDINATES
        table[covered], kinds[covered] = _halton(numbers, coordinates[covered]), SHIFT
    return table, kinds


def _sobol(numbers: Ints, coordinates: Ints) -> Array:
    """Sobol points with their bits reversed, which is how the scrambling wants them."""
    rows = 1 << int(coordinates.max(initial=31)).bit_length()
    directions = _reversed_directions(rows)[coordinates]
    points = np.zeros((len(coordinates), len(numbers)), np.uint32)
    for bit in range(int(numbers.max()).bit_length()):
        points ^= directions[:, bit, None] * (numbers >> bit & 1).astype(np.uint32)
    return points


def _joe_kuo() -> tuple[Ints, Ints]:
    # Read from SciPy's folder: importing scipy.stats for it would take longer than most fits.
    scipy = find_spec("scipy")
    assert scipy is not None and scipy.origin is not None
    with np.load(Path(scipy.origin).parent / "stats" / "_sobol_direction_numbers.npz") as stored:
        return stored["poly"].astype(np.int64), stored["vinit"].astype(np.int64)


@lru_cache(maxsize=4)
def _reversed_directions(rows: int) -> Array:
    """Kept on disk with the kernels: unpacking SciPy's table takes a tenth of a small fit."""
    name = f"sobol_{rows}_{source_digest(__name__)[:32]}"
    if not (stored := read_stored(name)):
        store(name, stored := _by_recurrence(rows).tobytes())
    return np.frombuffer(stored, "<u4").reshape(-1, _BITS)


def _by_recurrence(rows: int) -> Array:
    """Sobol direction numbers, bits reversed, as in Joe and Kuo (2008)."""
    polynomials, initial = (part[:rows] for part in _joe_kuo())
    degrees = np.frexp(polynomials)[1] - 1
    each = np.arange(len(polynomials))
    odd = np.zeros((len(each), _BITS), np.int64)
    odd[:, : initial.shape[1]] = initial
    for k in range(1, _BITS):
        value = odd[each, np.maximum(k - degrees, 0)]
        for lag in range(1, min(k, degrees.max()) + 1):
            used = (lag <= degrees) * (polynomials >> np.maximum(degrees - lag, 0) & 1)
            value = value ^ used * (odd[:, k - lag] << lag)
        odd[:, k] = np.where(k >= degrees, value, odd[:, k])
    odd[0] = 1
    words = (odd << np.arange(_BITS - 1, -1, -1)).astype("<u4")
    bits = np.unpackbits(words[..., None].view(np.uint8), axis=-1, bitorder="little")
    return np.packbits(bits[..., ::-1], axis=-1, bitorder="little").view("<u4")[..., 0]


@cache
def _primes() -> Ints:
    is_prime = np.arange(8000) > 1
    for factor in range(2, 90):
        is_prime[factor * factor :: factor] = False
    return np.flatnonzero(is_prime)


def _halton(numbers: Ints, coordinates: Ints) -> Array:
    """Halton points with linearly scrambled digits. Plain ones in large bases are correlated."""
    bases = _primes()[coordinates, None]
    multipliers = np.maximum(1, (bases * (np.sqrt(bases) % 1)).astype(np.int64))
    rest = np.tile(numbers, (len(bases), 1))
    points, scale = np.zeros(rest.shape), 1 / bases
    while rest.any():
        rest, digits = np.divmod(rest, bases)
        points += digits * multipliers % bases * scale
        scale = scale / bases
    return (points * 2.0**_BITS).astype(np.uint32)
