"""Tiles and overviews for a raster that is mostly empty.

Without overviews a GIS would read every empty tile to draw the whole raster. GDAL does the same to build them, so they
are made here from the pixels with data, and added to the file as further images (TIFF 6.0, with BigTIFF's offsets).
"""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

NODATA = -9999.0

_STEP, _SMALLEST = 4, 512
_TYPES = {"uint8": 2, "uint16": 3, "uint32": 4, "uint64": 16}  # TIFF's ASCII, SHORT, LONG and LONG8


def tile_size(rows: int, columns: int, row: np.ndarray, column: np.ndarray) -> int:
    """Weighs the file's index, which lists every tile, against compressing each tile with data whole."""

    def cost(size: int) -> float:
        written = len(np.unique(row // size * columns + column // size))
        return 200 * (rows // size + 1) * (columns // size + 1) + written * size**2

    return min((256, 512, 1024, 2048), key=cost)


def tiles(
    row: np.ndarray, column: np.ndarray, values: np.ndarray, size: int
) -> Iterator[tuple[int, int, int, np.ndarray]]:
    """Each tile with data, in each band: the band, its place down and across, and its image. values: bands × pixels."""
    tile = row // size * (column.max(initial=0) + 1) + column // size
    order = np.argsort(tile, kind="stable")
    for own in np.split(order, np.unique(tile[order], return_index=True)[1])[1:]:
        image = np.full((size, size), NODATA, "<f4")
        for band, found in enumerate(values[:, own]):
            image[row[own] % size, column[own] % size] = np.nan_to_num(found, nan=NODATA)
            yield band, int(row[own[0]] // size), int(column[own[0]] // size), image


def add_overviews(path: Path, rows: int, columns: int, row: np.ndarray, column: np.ndarray, values: np.ndarray) -> None:
    """To a little-endian BigTIFF of one image. A pixel of an overview is the mean of the data in it, however few."""
    with path.open("r+b") as file:
        (first,) = struct.unpack("<8xQ", file.read(16))
        file.seek(first)
        link = first + 8 + 20 * struct.unpack("<Q", file.read(8))[0]
        height, width, known = rows, columns, ~np.isnan(values)
        while max(height, width) > _SMALLEST:
            height, width = -(-height // _STEP), -(-width // _STEP)
            down, across = (2 * row + 1) * height // (2 * rows), (2 * column + 1) * width // (2 * columns)
            places, into = np.unique(down * width + across, return_inverse=True)
            sums, counts = (np.array([np.bincount(into, band) for band in of]) for of in (np.nan_to_num(values), known))
            means = sums / np.where(counts > 0, counts, np.nan)
            link = _add_image(file, link, height, width, places // width, places % width, means)


def _add_image(
    file: BinaryIO, link: int, rows: int, columns: int, row: np.ndarray, column: np.ndarray, values: np.ndarray
) -> int:
    """`link` is where the last image keeps the address of the next. Returns where this one does."""
    size, bands = tile_size(rows, columns, row, column), len(values)
    offsets, lengths = np.zeros((2, bands, -(-rows // size), -(-columns // size)), np.uint64)
    for band, down, across, image in tiles(row, column, values, size):
        packed = zlib.compress(image.tobytes(), 1)
        offsets[band, down, across], lengths[band, down, across] = _append(file, packed), len(packed)
    tags: dict[int, np.ndarray | np.generic] = {
        254: np.uint32(1),  # a smaller copy of the first image
        256: np.uint32(columns),
        257: np.uint32(rows),
        258: np.full(bands, 32, np.uint16),  # bits in a value
        259: np.uint16(8),  # deflate
        262: np.uint16(1),  # grey
        277: np.uint16(bands),
        284: np.uint16(2),  # each band has its own tiles
        322: np.uint16(size),
        323: np.uint16(size),
        324: offsets,
        325: lengths.astype(np.uint32),
        338: np.zeros(bands - 1, np.uint16),  # the further bands are not colours
        339: np.full(bands, 3, np.uint16),  # floating point
        42113: np.frombuffer(f"{NODATA:g}\0".encode(), np.uint8),
    }
    entries = []
    for tag, value in tags.items():
        data = value.tobytes()
        if data:
            held = data if len(data) <= 8 else struct.pack("<Q", _append(file, data))
            entries.append(struct.pack("<HHQ8s", tag, _TYPES[value.dtype.name], value.size, held))
    start = _append(file, struct.pack("<Q", len(entries)) + b"".join(entries) + bytes(8))
    file.seek(link)
    file.write(struct.pack("<Q", start))
    return start + 8 + 20 * len(entries)


def _append(file: BinaryIO, data: bytes) -> int:
    """Returns where the data start, which TIFF wants to be even."""
    start = file.seek(0, 2)
    file.write(bytes(start % 2) + data)
    return start + start % 2
