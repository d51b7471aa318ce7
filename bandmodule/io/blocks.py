"""Cutting a large array into blocks of bounded size."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any


def block_sizes(sizes: Mapping[Any, int], most: int) -> dict[Any, int]:
    """The lengths of a block of at most ``most`` items, as long as it can be in the last dimensions."""
    lengths = {}
    for dim in reversed(list(sizes)):
        lengths[dim] = max(1, min(sizes[dim], most))
        most //= max(1, sizes[dim])
    return {dim: lengths[dim] for dim in sizes}


def regions(sizes: Mapping[Any, int], most: int) -> Iterator[dict[Any, slice]]:
    """Blocks of at most ``most`` items that cover an array, in C order."""
    lengths = block_sizes(sizes, most)
    for corner in product(*(range(0, sizes[dim], lengths[dim]) for dim in sizes)):
        yield {
            dim: slice(start, min(start + lengths[dim], sizes[dim]))
            for dim, start in zip(sizes, corner, strict=True)
        }
