"""Small analysis files are copies of a pattern. Each must hold its own values, and open as any netCDF file does."""

from pathlib import Path

import numpy as np
import xarray as xr

from spikenet_core.formats.analysis_file import AnalysisFile, write_analysis_file


def test_files_with_the_same_variables_each_have_their_own_values():
    rng = np.random.default_rng(0)
    for k in range(12):
        dataset = xr.Dataset(
            {
                "scalar": ((), rng.random(), {"units": "Hz"}),
                "strided": (("a", "b"), rng.random((3, 2)).T),
                "narrow": ("b", rng.integers(100, size=3).astype(">i2")),
                "packed": ("long", rng.integers(1000, size=300)),
                "ragged": ("burst", rng.random(k % 3)),
                "word": ((), "é" * (k + 1) if k % 2 else "x"),
                "text": ("a", np.array([f"{k}", "ü" * k], object)),
            },
            {"a": rng.random(2), "label": ("b", rng.random(3))},
            {"parameters": "p" * (1 + 100 * k)},
        )
        write_analysis_file(dataset, path := Path(f"{k}.nc"))
        found, quick = xr.load_dataset(path, engine="h5netcdf"), AnalysisFile(path)
        xr.testing.assert_equal(found, dataset)
        assert found.attrs["parameters"] == dataset.attrs["parameters"] and found.scalar.units == "Hz"
        for name, variable in dataset.variables.items():
            np.testing.assert_array_equal(quick[name], variable.values)
