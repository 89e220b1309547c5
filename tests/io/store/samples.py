"""Objects to save, made with no help from xulam."""

import hashlib

import cftime
import numpy as np
import sparse
import xarray as xr


def numbers(value, size=6):
    """A small Dataset that tells which write it came from."""
    return xr.Dataset(
        {"a": ("cell", np.full(size, value)), "b": ("cell", np.arange(size) + value)},
        coords={"cell": np.arange(size)},
    )


def every_kind():
    """One variable of each kind that a store can hold. The frozen stores hold this, so never change it."""
    dates = [cftime.Datetime360Day(2001, 2, 30, 1, 2, 3, 4), np.nan, cftime.Datetime360Day(1, 1, 1)]
    matrix = np.zeros((2, 3, 3), dtype=np.int64)
    matrix[0, 1, 2], matrix[1, 0, 0] = 2**62 + 1, 7
    status = {"flag_values": np.array([0, 1, 2], np.int8), "flag_meanings": "empty disconnected active"}
    return xr.Dataset(
        {
            "counts": (("lag", "cell", "to_cell"), sparse.COO.from_numpy(matrix), {"units": "1"}),
            "probability": ("cell", sparse.COO.from_numpy(np.array([np.nan, 0, 0.5]), fill_value=np.nan)),
            "remaining_time": ("cell", [np.nan, 1e-300, np.inf], {"units": "days"}),
            "status": ("cell", np.array([0, 1, 2], np.int8), status),
            "eigenvalue": ("cell", np.array([1, 0.5 + 0.25j, np.nan], np.complex128)),
            "failure": ("cell", np.array(["", "Ärger </script>\n🌊", np.nan], dtype=object)),
            "id": ("cell", np.array([b"a", b"\xff\x00b", b""])),
            "time": ("cell", np.array(["2001-01-01T00:00:00.000000001", "NaT", "1700"], "M8[ns]")),
            "model time/360": ("cell", np.array(dates)),
            "transition_time": ((), 3.4, {"units": "day", "_FillValue": np.float32("nan")}),
        },
        coords={
            "cell": [0, 1, 2],
            "lag": np.array([3600, 10**12], "m8[s]"),
            "kind": "voronoi",
            "in_source": ("cell", [True, False, False]),
            "note": xr.Variable((), np.array('{"a": 1}', dtype=object)),
        },
        attrs={
            "title": "é",
            "n": 3,
            "box": (1.5, [None, True]),
            "options": {"array": -np.inf},
            "raw": b"\xfe",
        },
    )


def assert_same(found, expected):
    """Identical, and also of the same types, which xarray's comparison lets pass."""
    xr.testing.assert_identical(found, expected)
    assert type(found) is type(expected)
    if isinstance(expected, xr.DataArray):
        found, expected = found.to_dataset(name="(data)"), expected.to_dataset(name="(data)")
    assert list(found.data_vars) == list(expected.data_vars)
    assert set(found.xindexes) == set(expected.xindexes)
    for name, variable in expected.compute().variables.items():
        assert found[name].dtype == variable.dtype, name
        assert type(found[name].variable.compute().data) is type(variable.data), name


def described(obj):
    """All that an object holds, as JSON: its attributes, and the layout and a hash of each variable."""

    def attributes(attrs):
        return {key: [type(value).__name__, str(np.asarray(value).tolist())] for key, value in attrs.items()}

    def variable(name, array):
        values = array.compute().to_numpy()
        return {
            "role": "index" if name in obj.xindexes else "coordinate" if name in obj.coords else "data",
            "sizes": [[dim, size] for dim, size in array.sizes.items()],
            "dtype": str(array.dtype),
            "is_sparse": isinstance(array.compute().data, sparse.COO),
            "attributes": attributes(array.attrs),
            "sha256": hashlib.sha256(str(values.tolist()).encode()).hexdigest(),
        }

    variables = {name: variable(name, array) for name, array in obj.variables.items()}
    return {"attributes": attributes(obj.attrs), "variables": variables}
