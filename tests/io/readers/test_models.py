"""The files of trajectory models, written as their own format statements and writers lay them out."""

import numpy as np
import pytest
import xarray as xr

import xulam
from tests.io.readers.samples import assert_three_go_east, three, tracks_and_pairs

TRACKS = three()
LON, LAT = (TRACKS[name].to_numpy().reshape(3, 6) for name in ("lon", "lat"))
SECONDS = "seconds since 1970-01-01 00:00:00"


def lagranto(times, lon=LON, *, by_time=False, title="Reference date 20240315_0630 / Time range     150 min"):
    rows = np.array(
        [
            [
                f"{time:7.2f}{x:9.2f}{y:8.2f}{900:6d}{-999.99:10.3f}\n"
                for time, x, y in zip(times, *track, strict=True)
            ]
            for track in zip(lon, LAT, strict=True)
        ]
    )
    blocks = "".join(" \n" + "".join(block) for block in (rows.T if by_time else rows))
    return f"{title}\n \n  time      lon     lat     p        TH\n{'-' * 39}\n{blocks}"


@pytest.mark.parametrize("by_time", [False, True])
def test_lagranto_runs_backward_in_hours_and_minutes(read, by_time):
    ds = read(lagranto([0, -0.3, -1, -1.3, -2, -2.3], LON[:, ::-1], by_time=by_time))
    assert ds.time.values[3] == np.datetime64("2024-03-15T05:00")
    assert ds.TH.isnull().all()
    assert_three_go_east(ds, "30min")


def test_lagranto_has_an_older_title_and_marks_a_track_that_left_the_domain(read):
    lon = np.where(LON > -29.45, -999.99, LON)
    ds = read(lagranto(range(6), lon, title="time period 20240315_06 to     5.00 h"))
    assert ds.time.values[0] == np.datetime64("2024-03-15T06")
    assert int(ds.lon.isnull().sum()) == 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (lagranto(range(6))[:-42], "do not all have the same times"),
        (lagranto(range(6))[:-15], "Row 18 has fewer than the 5 values"),
        (lagranto(range(6)) * 2, "joined end to end"),
        (lagranto(np.arange(6) * 0.75), "0.75 in row 2 is not hours and minutes"),
    ],
)
def test_a_damaged_lagranto_file_is_refused(read, text, cause):
    with pytest.raises(ValueError, match=cause):
        read(text)


def test_decimal_hours_are_read_once_the_title_is_removed(read):
    assert_three_go_east(read(lagranto(np.arange(6) * 0.75, title="")), 0.75)


def hysplit(start, step=1, labels=("PRESSURE",), *, old=False, shift=-90):
    """A record has 20 values in a line. The old format has narrower fields and no spaces between labels."""
    width, space = (8, "") if old else (9, " ")
    direction = "FORWARD " if step > 0 else "BACKWARD"
    lines = ["     2" + ("" if old else "     1"), *["    CDC1    99    12     1     0     0"] * 2]
    lines += [
        f"     3{space}{direction}{space}OMEGA   ",
        *["    99    12    31    22   20.000 -120.000   500.0"] * 3,
    ]
    lines += [f"{len(labels):6d}" + "".join(f"{space}{label:8}" for label in labels)]
    for age in range(6):
        time = (np.datetime64(start, "m") + np.timedelta64(step * age, "h")).item()
        for k in range(3):
            whole = (k + 1, 1, time.year % 100, time.month, time.day, time.hour, time.minute, 0)
            place = (LAT[k, 0], LON[k, ::step][age] + shift)
            fields = [*(f"{n:6d}" for n in whole), f"{step * age:8.1f}", *(f"{v:{width}.3f}" for v in place)]
            fields += [f"{space}{500 + n:8.1f}" for n in range(1 + len(labels))]
            lines += filter(None, ["".join(fields[:20]), "".join(fields[20:])])
    return "\n".join(lines) + "\n"


def test_hysplit_runs_backward_over_the_turn_of_the_century(read):
    ds = read(hysplit("2000-01-01T02:30", -1))
    assert ds.time.values[-1] == np.datetime64("1999-12-31T21:30")
    assert_three_go_east(ds)


@pytest.mark.parametrize("old", [False, True])
def test_hysplit_may_wrap_its_records_and_run_its_fields_together(read, old):
    labels = (
        "PRESSURE",
        "THETA",
        "AIR_TEMP",
        "RAINFALL",
        "MIXDEPTH",
        "RELHUMID",
        "SPCHUMID",
        "H2OMIXRA",
        "SUN_FLUX",
    )
    ds = read(hysplit("1950-06-01", labels=labels, old=old))
    last = ds.isel(obs=-1)
    assert (last.time, last.lon, last.height, last.sun_flux) == (
        np.datetime64("1950-06-01T05"),
        -119.4,
        500,
        509,
    )
    assert ds.sizes["obs"] == 18


def test_hysplit_runs_from_one_place_at_several_times_stay_apart(tmp_path):
    for hour in (0, 3, 5, 12):
        (tmp_path / f"tdump{hour}").write_text(hysplit(f"2024-03-15T{hour:02}", -1))
    assert tracks_and_pairs(xulam.open_trajectories(tmp_path / "tdump*"), "1h", land=False) == (12, 60)


@pytest.mark.parametrize(("end", "cause"), [(-12, "Row 18 has fewer"), (130, "is cut short")])
def test_a_hysplit_file_that_is_cut_short_is_refused(read, end, cause):
    with pytest.raises(ValueError, match=cause):
        read(hysplit("2024-03-15")[:end])


def test_ariane_has_prefixes_a_time_in_cycles_and_large_fill_values(tmp_path):
    cycles = np.arange(6) / 24 + np.arange(3)[:, None]
    values = {"traj_lon": LON, "traj_lat": LAT, "traj_depth": 0 * LON, "traj_time": cycles}
    ds = xr.Dataset(
        {name: (("nb_output", "ntraj"), np.r_[each.T, [[1e20] * 3]]) for name, each in values.items()}
    )
    ds.traj_time.attrs["units"] = "See global attributes"
    ds.assign(init_x=("ntraj", [4, 5, 6]), init_y=("ntraj", [1, 1, 1])).to_netcdf(tmp_path / "ariane.nc")
    assert_three_go_east(xulam.open_trajectories(tmp_path / "ariane.nc"), 1 / 24)


def oceantracker(scale):
    """The compact form, in which each time step lists the particles that are alive."""
    x = np.stack([scale * LON.T.ravel(), scale * LAT.T.ravel(), np.zeros(18)], axis=-1)
    return xr.Dataset(
        {
            "x": (("time_particle_dim", "vector3D"), x),
            "x0": (("particle_dim", "vector3D"), x[:3]),
            "particle_ID": ("time_particle_dim", np.arange(18) % 3, {"units": SECONDS}),
            "particles_written_per_time_step": ("time_dim", [3] * 6, {"units": SECONDS}),
            "ID": ("particle_dim", [0, 1, 2], {"units": SECONDS}),
            "time": ("time_dim", 1.7e9 + 3600 * np.arange(6), {"units": SECONDS}),
        }
    )


@pytest.mark.parametrize("is_compact", [True, False])
def test_oceantracker_holds_the_position_in_one_variable(tmp_path, is_compact):
    ds = oceantracker(1e4)
    if not is_compact:
        x = ("time_dim", "particle_dim", "vector2D"), ds.x.values.reshape(6, 3, 3)[..., :2]
        ds = ds.drop_dims("time_particle_dim").assign(x=x)
    ds.to_netcdf(tmp_path / "tracks.nc")
    found = xulam.open_trajectories(tmp_path / "tracks.nc")
    assert found.y.chunks
    assert found.ID.values.tolist() == [0, 1, 2]
    assert_three_go_east(found)


def test_a_vector_with_no_units_whose_numbers_could_be_degrees_needs_an_answer(tmp_path):
    oceantracker(1).to_netcdf(tmp_path / "tracks.nc")
    ds = xulam.open_trajectories(tmp_path / "tracks.nc")
    with pytest.raises(ValueError, match="geographic=True"):
        assert_three_go_east(ds)
    assert_three_go_east(ds, geographic=True)
