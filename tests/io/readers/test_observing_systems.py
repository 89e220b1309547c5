"""Files as Argo, Copernicus, Movebank, tag makers and GNOME write them."""

import netCDF4
import numpy as np
import pytest
import xarray as xr

import xulam
from tests.io.readers.samples import accepted, pairs, stream_of, table, tracks_and_pairs

OPENERS = [xulam.open_trajectories, xr.open_dataset, lambda path: xr.open_dataset(path, decode_times=False)]
SINCE_1950 = {"units": "days since 1950-01-01 00:00:00 UTC", "standard_name": "time", "axis": "T"}


def write_float(path, number, start=25_000.0, *, adjusted=True):
    """Five cycles of ten days, each with a row under water and a row at the surface.

    The clock drifts in the first two cycles, whose times were adjusted. The last position is flagged as bad.
    """
    true = start + np.repeat(np.arange(5) * 10.0, 2) + [-5, 0] * 5
    early, surface = np.arange(10) < 4 * adjusted, np.arange(10) % 2 == 1
    with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as file:
        for dim, size in {"N_MEASUREMENT": None, "N_CYCLE": 5, "STRING8": 8}.items():
            file.createDimension(dim, size)

        def add(name, values, fill, attrs=None, dim="N_MEASUREMENT"):
            values = np.array(list(values), "S1") if isinstance(values, str) else values
            file.createVariable(name, values.dtype, dim, fill_value=fill).setncatts(attrs or {})
            file[name][:] = values

        add("PLATFORM_NUMBER", f"{number} ", b" ", dim="STRING8")
        add("JULD", true + early * np.arange(10) / 50, 999999.0, SINCE_1950)
        add("JULD_QC", "4411111111" if adjusted else "1" * 10, b" ")
        if adjusted:
            add("JULD_ADJUSTED", np.where(early, true, 999999.0), 999999.0, SINCE_1950)
            add("JULD_ADJUSTED_QC", "1111      ", b" ")
        add("LATITUDE", np.where(surface, 20.0, 99999.0), 99999.0, {"standard_name": "latitude"})
        add("LONGITUDE", np.where(surface, 10.0, 99999.0), 99999.0, {"standard_name": "longitude"})
        add("POSITION_QC", " 1 1 2 1 4", b" ")
        add("POSITION_ACCURACY", " 3 3 G 1 0", b" ")
        add("CYCLE_NUMBER", np.arange(10, dtype="i4") // 2, 99999)
        add("MEASUREMENT_CODE", np.array([290, 703] * 5, "i4"), 99999)
        add("JULD_ASCENT_END", true[surface], 999999.0, SINCE_1950, dim="N_CYCLE")
    return path


@pytest.mark.parametrize("open_file", OPENERS)
def test_a_float_uses_its_adjusted_time_where_it_has_one(tmp_path, open_file):
    ds = open_file(write_float(tmp_path / "a.nc", 9990001))
    assert np.flatnonzero(~accepted(ds)).tolist() == [9]
    assert tracks_and_pairs(ds, "10D", where=accepted(ds)) == (1, 3)
    assert tracks_and_pairs(ds, "10D", where=accepted(ds), time="JULD") == (1, 2)


@pytest.mark.parametrize("options", [{}, {"trajectory": False}, {"trajectory": "PLATFORM_NUMBER"}])
@pytest.mark.parametrize("adjusted", [(True, True), (True, False), (False, True)])
def test_floats_stay_apart_when_one_starts_as_the_other_ends(tmp_path, options, adjusted):
    write_float(tmp_path / "a.nc", 9990001, adjusted=adjusted[0])
    write_float(tmp_path / "b.nc", 9990002, 25_040.0, adjusted=adjusted[1])
    ds = xulam.open_trajectories(tmp_path / "*.nc", **options)
    assert tracks_and_pairs(ds, "10D", where=accepted(ds), **options) == (2, 6)


def drifter(start=0):
    flags = {"flag_values": [1, 4], "flag_meanings": "good_data bad_data"}
    return xr.Dataset(
        {
            "TEMP": (("TIME", "DEPTH"), np.ones((5, 2))),
            "POSITION_QC": ("POSITION", [1, 1, 1, 1, 4], flags),
            "TIME_QC": ("TIME", [4, 1, 1, 1, 1], flags),
        },
        {
            "TIME": ("TIME", 25_000 + (start + np.arange(5)) / 24, SINCE_1950),
            "LONGITUDE": [3.0, 1.0, 1.0, 2.0, 9.0],
            "LATITUDE": [11.0, 12.0, 11.0, 14.0, 9.0],
        },
        {"platform_code": "6200001"},
    )


@pytest.mark.parametrize("open_file", OPENERS)
def test_positions_on_dimensions_of_their_own_are_one_track(tmp_path, open_file):
    drifter().to_netcdf(tmp_path / "a.nc")
    ds = open_file(tmp_path / "a.nc")
    assert tracks_and_pairs(ds, "1h", where=accepted(ds)) == (1, 2)
    assert pairs(ds, "1h", where=(ds.POSITION_QC == 1) & accepted(ds).values) == 2


def test_the_monthly_files_of_one_platform_can_be_joined(tmp_path):
    for start in (0, 5):
        drifter(start).drop_vars(["POSITION_QC", "TIME_QC"]).to_netcdf(tmp_path / f"{start}.nc")
    assert tracks_and_pairs(xulam.open_trajectories(tmp_path / "*.nc", repeated_ids="join"), "1h") == (1, 9)


def test_a_field_on_a_square_grid_is_not_a_track():
    with pytest.raises(ValueError, match="No position variables"):
        pairs(drifter().assign(sst=(("LATITUDE", "LONGITUDE"), np.ones((5, 5)))), "1h")


def test_selecting_only_the_times_is_refused_with_a_way_that_works(tmp_path):
    ds = drifter().drop_vars(["POSITION_QC", "TIME_QC"])
    with pytest.raises(ValueError, match=r"3 times on 'TIME', but 5 positions.*open_trajectories"):
        pairs(ds.isel(TIME=slice(3)), "1h")
    ds.to_netcdf(tmp_path / "a.nc")
    assert pairs(xulam.open_trajectories(tmp_path / "a.nc").isel(TIME=slice(3)), "1h") == 2


@pytest.mark.parametrize("separator", ["-", "_", "."])
def test_the_animal_is_the_track_and_not_its_tag(read, separator):
    header = "event-id,visible,timestamp,location-long,location-lat,"
    header += "tag-local-identifier,individual-local-identifier"
    animals = ["", "", "ann", "ann", "ann", "ann", "bo", "bo"]
    rows = [
        f"{i},{str(i != 2).lower()},2020-01-01 0{i}:00:00.000,179.5,-16,71,{animal}\n"
        for i, animal in enumerate(animals)
    ]
    ds = read(header.replace("-", separator) + "\n" + "".join(rows))
    assert tracks_and_pairs(ds, "1h", where=accepted(ds)) == (2, 3)


@pytest.mark.parametrize("name", ["DeployID", "Instrument", "Device", "device_id", "PTT", "IMEI", "animal"])
def test_what_carries_the_receiver_is_an_id(read, name):
    rows = table(("007", "7")).rename(columns={"id": name})
    assert pairs(read(rows.to_csv(index=False)), "1D") == 6


def test_an_instrument_that_is_only_a_make_does_not_hide_the_id():
    ds = xulam.open_trajectories(table().rename(columns={"id": "sat_no"}).assign(instrument="SVP"))
    with pytest.raises(ValueError, match="trajectory='instrument' or trajectory='sat_no'"):
        pairs(ds, "1D")
    assert pairs(ds, "1D", trajectory="sat_no") == 6


def test_counters_are_never_offered_as_the_id():
    rows = table([1]).drop(columns="id").assign(cycle_number=[1, 1, 2, 2], record_no=np.arange(4.0))
    assert pairs(xulam.open_trajectories(rows), "1D") == 3


def test_files_of_one_track_each_stay_apart_when_the_advice_is_followed(tmp_path):
    for i in range(2):
        rows = table([1], range(4 * i, 4 * i + 4)).drop(columns="id").assign(sensor_no=[1, 2, 1, 2])
        rows.to_csv(tmp_path / f"{i}.csv", index=False)
    with pytest.raises(ValueError, match="holds one track, pass trajectory=False"):
        xulam.open_trajectories(tmp_path / "*.csv")
    ds = xulam.open_trajectories(tmp_path / "*.csv", trajectory=False)
    assert tracks_and_pairs(ds, "1D", trajectory=False) == tracks_and_pairs(ds, "1D") == (2, 6)


def test_files_are_joined_by_a_scalar_id_that_the_advice_names(tmp_path):
    for i in range(2):
        ds = table([1], range(4 * i, 4 * i + 4)).drop(columns="id").to_xarray().assign(hull=5)
        ds.to_netcdf(tmp_path / f"{i}.nc")
    with pytest.raises(ValueError, match=r"no ids to join by.*trajectory="):
        xulam.open_trajectories(tmp_path / "*.nc", repeated_ids="join")
    ds = xulam.open_trajectories(tmp_path / "*.nc", repeated_ids="join", trajectory="hull")
    assert tracks_and_pairs(ds, "1D", trajectory="hull") == (1, 7)


@pytest.mark.parametrize(
    "ids",
    [
        ("Kite", "kite"),
        ("kite.", "kite"),
        ("b\N{LATIN SMALL LETTER E WITH ACUTE}", "be\N{COMBINING ACUTE ACCENT}"),
    ],
)
def test_ids_that_are_spelled_almost_alike_are_refused(tmp_path, ids):
    table(ids).to_parquet(tmp_path / "both.parquet")
    for i in range(2):
        table(ids[i : i + 1]).to_csv(tmp_path / f"{i}.csv", index=False)
    for source in (table(ids), tmp_path / "both.parquet", tmp_path / "*.csv"):
        with pytest.raises(ValueError, match="differ only in letter case, Unicode form"):
            pairs(xulam.open_trajectories(source), "1D")


def spills(ids, start=0):
    columns = {
        "id": np.tile(ids, 3),
        "spill_num": np.tile([0, 0, 1, 1], 3),
        "lon": np.ones(12),
        "lat": np.ones(12),
    }
    ds = xr.Dataset({name: ("data", values) for name, values in columns.items()})
    return ds.assign(particle_count=("time", [4] * 3), time=(start + np.arange(3)).astype("M8[h]"))


@pytest.mark.parametrize(
    ("ids", "labels"), [([0, 1, 0, 1], ["0:0", "0:1", "1:0", "1:1"]), ([5, 6, 7, 8], [5, 6, 7, 8])]
)
def test_each_spill_has_its_own_particles(tmp_path, ids, labels):
    ds = spills(ids)
    assert tracks_and_pairs(ds, "1h") == tracks_and_pairs(ds.chunk(data=5), "1h") == (4, 8)
    assert stream_of(ds.chunk(data=5)).labels().tolist() == labels
    for start in (0, 3):
        spills(ids, start).to_netcdf(tmp_path / f"{start}.nc")
    assert tracks_and_pairs(xulam.open_trajectories(tmp_path / "*.nc", repeated_ids="join"), "1h") == (4, 20)
