"""Rasters as GeoTIFFs. Where most of a large one is empty, only the tiles with data are written or read."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from geocr.outputs import Raster, band_unit
from geocr.survey.grid import Grid, Pixels
from geocr.writers.overviews import NODATA, add_overviews, tile_size, tiles

_SMALL = 4_000_000

# Metres with no place on Earth, named as the GeoPackage standard names them. With no CRS, a GIS would assume degrees.
LOCAL_CRS = 'LOCAL_CS["Undefined Cartesian SRS",UNIT["metre",1,AUTHORITY["EPSG","9001"]]]'


def write_geotiff(path: Path, raster: Raster, crs: str | None) -> None:
    import rasterio

    grid, pixels = raster.grid, raster.pixels
    with np.errstate(over="ignore"):
        values = np.array(list(pixels.data.values()), dtype=np.float32)
    values[~np.isfinite(values)] = np.nan
    sparse = grid.rows * grid.columns > max(_SMALL, 10 * len(pixels.row))
    size = tile_size(grid.rows, grid.columns, pixels.row, pixels.column) if sparse else 256
    with rasterio.open(
        path,
        "w",
        driver="GTiff",
        width=grid.columns,
        height=grid.rows,
        count=len(values),
        dtype="float32",
        crs=crs or LOCAL_CRS,
        transform=raster.transform,
        nodata=NODATA,
        tiled=True,
        blockxsize=size,
        blockysize=size,
        compress="deflate",
        predictor=3,
        interleave="band",
        bigtiff="yes" if sparse else "if_safer",
        sparse_ok=sparse,
        endianness="little",
    ) as file:
        for band, down, across, image in tiles(pixels.row, pixels.column, values, size):
            top, left = down * size, across * size
            image = image[: grid.rows - top, : grid.columns - left]
            file.write(image, band + 1, window=((top, top + image.shape[0]), (left, left + image.shape[1])))
        file.descriptions = tuple(raster.bands)
        file.units = tuple(band_unit(raster, band) for band in raster.bands)
        file.update_tags(TIFFTAG_IMAGEDESCRIPTION=raster.title, TIFFTAG_SOFTWARE="geocr")
    if sparse:
        add_overviews(path, grid.rows, grid.columns, pixels.row, pixels.column, values)


def read_pixels(file: Any, bands: Sequence[str]) -> Pixels:
    """The pixels with data of an open raster that `write_geotiff` wrote, whose `bands` have these names."""
    grid = Grid(file.transform.c, file.transform.f, file.transform.a, file.height, file.width)
    places, values = [np.zeros((2, 0), int)], [np.zeros((file.count, 0))]
    for top, left, size in _occupied(file):
        image = file.read(window=((top, min(top + size, grid.rows)), (left, min(left + size, grid.columns))))
        row, column = np.nonzero((image != NODATA).any(axis=0))
        places.append(np.array([row + top, column + left]))
        values.append(image[:, row, column])
    (row, column), found = np.hstack(places), np.hstack(values)
    order = np.lexsort((column, row))
    found[found == NODATA] = np.nan
    return Pixels(grid, row[order], column[order], dict(zip(bands, found[:, order], strict=True)))


def _occupied(file: Any) -> Iterator[tuple[int, int, int]]:
    """The top, left and size of each tile that was written."""
    size = file.block_shapes[0][1]
    if not file.overviews(1) or file.block_shapes[0][0] != size:
        yield 0, 0, max(file.shape)
        return
    for down, across in np.ndindex(-(-file.height // size), -(-file.width // size)):
        if file.get_tag_item(f"BLOCK_OFFSET_{across}_{down}", "TIFF", bidx=1):
            yield down * size, across * size, size
