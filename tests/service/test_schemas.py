"""Process descriptions, as a client with a strict JSON Schema validator reads them."""

import base64
import io
import json

import numpy as np
import pandas as pd
import pytest
from jsonschema import Draft4Validator, Draft202012Validator

from geocr.service.datasets import MEDIA_TYPES
from geocr.service.processes import description
from geocr.tools.catalogue import CATALOGUE
from tests.service.harness import zipped

GEOJSON = {"type": "FeatureCollection", "features": []}


@pytest.fixture(scope="module")
def files(survey):
    import rasterio

    pd.DataFrame({"trap": ["A"]}).to_excel(workbook := io.BytesIO())
    with rasterio.MemoryFile() as raster:
        grid = {"width": 1, "height": 1, "count": 1, "dtype": "uint8", "transform": rasterio.Affine.scale(2)}
        with raster.open(driver="GTiff", **grid) as band:
            band.write(np.ones((1, 1, 1), "uint8"))
        contents = {".tif": raster.read(), ".xlsx": workbook.getvalue(), ".gpkg": survey.read_bytes()}
    contents |= {".zip": zipped({"traps.csv": "a"}), ".geojson": json.dumps(GEOJSON).encode()}
    contents |= {".csv": b"trap,x,y\nA,0,0\n", ".toml": b'tool = "secr"\n'}
    return {MEDIA_TYPES[suffix]: base64.b64encode(content).decode() for suffix, content in contents.items()}


@pytest.mark.parametrize("name", CATALOGUE)
def test_every_schema_is_valid_and_takes_its_own_default_and_each_file_in_exactly_one_format(name, files):
    described = json.loads(json.dumps(description(name, "")))
    for entry in [*described["inputs"].values(), *described["outputs"].values()]:
        schema = entry["schema"]
        Draft4Validator.check_schema(schema)
        validator = Draft202012Validator(schema)
        for value in [schema[key] for key in ("default", "example") if key in schema] + schema.get("enum", []):
            validator.validate(value)
        if entry.get("keywords", [""])[0].endswith("source"):
            for content in files.values():
                validator.validate(content)
            for branch in schema["oneOf"]:
                if (media_type := branch.get("contentMediaType")) in files:
                    Draft202012Validator(branch).validate(files[media_type])
            assert validator.is_valid(GEOJSON) == ("geo+json" in json.dumps(schema))
            assert not validator.is_valid(5)
