import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xulam
from tests.same_result import assert_same_result
from tests.small_counts import joined, strip, worked

pytestmark = pytest.mark.filterwarnings("ignore:The chain drops", "ignore:All-NaN slice")

USES = {
    "reinjection": lambda amounts: worked().ulam.chain(reinjection=amounts).stationary_density,
    "initial": lambda amounts: worked().ulam.push_forward(amounts, "2D").density,
    "prior": lambda amounts: worked().ulam.origins({"cell": [3]}, "3D", prior=amounts).posterior,
}


def median_density(counts):
    """Without its covering, which quantile drops."""
    return joined([counts, counts], "sample").ulam.chain().stationary_density.quantile(0.5, "sample")


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize("cells", [slice(None), [2, 0]])
def test_a_quantile_serves_as_amounts_only_on_its_own_cells(use, cells):
    plain = worked().ulam.chain().stationary_density.isel(cell=cells)
    xr.testing.assert_allclose(USES[use](median_density(worked()).isel(cell=cells)), USES[use](plain))
    with pytest.raises(ValueError, match="different coverings"):
        USES[use](median_density(worked(polygons=strip(5, west=20))).isel(cell=cells))


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize(
    "amounts",
    [
        pd.Series([0, 1, 0, 0, 3], index=[4, 2, 3, 1, 0]),
        pd.Series({2: 1.0, 0: 3.0}),
        pd.Series({2: 1, 1: None, 0: 3}, dtype="Int64"),
        pd.Series([0, 1, 0, 0, 3], index=[4, 2, 3, 1, 0]).to_xarray(),
        np.ma.masked_equal([3, 99, 1, 0, 0], 99),
    ],
)
def test_labels_and_masked_values_are_honoured(use, amounts):
    xr.testing.assert_identical(USES[use](amounts), USES[use]([3, 0, 1, 0, 0]))


@pytest.mark.parametrize("dtype", [float, bool])
@pytest.mark.parametrize(
    "index", [range(1, 6), list("abcde"), [0, 0, 1, 2, 3], pd.MultiIndex.from_arrays([range(5)] * 2)]
)
def test_a_series_whose_index_is_not_cells_is_refused(index, dtype):
    with pytest.raises(ValueError, match=r"to_numpy|numbered from 0"):
        USES["initial"](pd.Series(1, index=index, dtype=dtype))


FLAGS = [True, False, True, False, False]


@pytest.mark.parametrize(
    "mask", [np.array(FLAGS), FLAGS, pd.Series(FLAGS)[::-1], pd.Series(FLAGS, dtype="boolean")]
)
def test_booleans_are_a_region_in_any_container(mask):
    assert USES["initial"](mask)[0].values.tolist() == [0.5, 0, 0.5, 0, 0]
    assert worked().ulam.tpt(mask, {"cell": [3]}).in_source.values.tolist() == FLAGS


@pytest.mark.parametrize("labels", [[0, 1, 2], [7, 3, 5], ["a", "c", "b"]])
@pytest.mark.parametrize("convert", [lambda table: table, xr.DataArray], ids=["pandas", "xarray"])
def test_from_counts_matches_columns_exits_and_entries_to_the_rows(labels, convert):
    matrix, rows = np.arange(9).reshape(3, 3), pd.Index(labels, name="cell")
    table = pd.DataFrame(matrix, rows, rows.rename("to_cell")).iloc[:, [2, 0, 1]]
    exits, entries = pd.Series([1, 2, 3], rows).iloc[::-1], pd.Series([4], rows[1:2])
    counts = xulam.from_counts(convert(table), lag=1, exits=convert(exits), entries=convert(entries))
    assert_same_result(counts, xulam.from_counts(matrix, lag=1, exits=[1, 2, 3], entries=[0, 4, 0]))


def test_from_counts_never_matches_other_labels_silently():
    with pytest.raises(ValueError, match=r"exits.to_numpy"):
        xulam.from_counts(np.eye(2), lag=1, exits=pd.Series([1, 2], [1, 2]))
