import re
import subprocess
import sys

import matplotlib.image
import pandas as pd
import pytest
import xarray as xr

import xulam
from xulam._cli import main

# One track goes round four squares of a degree, a square a day, so it spends one day between the two ends.
RING = pd.DataFrame(
    {
        "id": 1,
        "time": pd.date_range("2020-01-01", periods=9),
        "lon": [-1.5, -0.5, -0.5, -1.5] * 2 + [-1.5],
        "lat": [0.5, 0.5, 1.5, 1.5] * 2 + [0.5],
        "late": [1] + [0] * 8,
    }
)
CELLS = ["--kind", "squares", "--size", "1", "--domain", "lon=-2:0,lat=0:2"]
JOB = [*CELLS, "--source", "lon=-1.5,lat=0.5", "--target", "lat=1.2:1.8,lon=-0.8:-0.2"]
CHAIN = [*JOB, "--method", "tpt", "--lag", "1D"]


def days(printed):
    return float(re.search(r"time +([\d.]+) days", printed)[1])


def test_with_no_file_it_follows_the_double_gyre_and_replaces_nothing(capsys, folder):
    (folder / "double_gyre_2.png").write_text("mine")
    assert main([]) == 0
    output, stored = capsys.readouterr(), xulam.open_zarr("double_gyre.zarr")
    ends = ({"x": x, "y": (0.4, 0.6)} for x in ((0.4, 0.6), (1.4, 1.6)))
    followed = xulam.datasets.double_gyre().ulam.cover(n=500).ulam.follow(*ends)
    assert days(output.out) == pytest.approx(float(followed.transition_time), abs=0.05)
    xr.testing.assert_allclose(stored.reactive_density, followed.reactive_density)
    assert matplotlib.image.imread("double_gyre.png").std() > 0.05
    assert "xulam:" not in output.err
    before = contents(folder)
    assert main(["--method", "tpt", "--n", "50"]) == 0
    assert "double_gyre_3.zarr" in capsys.readouterr().out
    assert before.items() < contents(folder).items()


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_chain_of_a_ring_and_no_file_that_was_not_asked_for(capsys, folder):
    assert main(["ring.csv", *CHAIN]) == 0
    assert capsys.readouterr().out.splitlines() == [
        "observations     9: 8 paired, 1 unpaired",
        "tracks           0 stuck, 0 beached, 0 left by an open edge",
        "cells            4: 4 active, of which 1 in the source and 1 in the target",
        "transition time  1 days",
        "transition rate  0.25 a day",
    ]
    assert [path.name for path in folder.iterdir()] == ["ring.csv"]


def test_by_default_it_follows_the_tracks_and_stores_that_result(capsys):
    assert main(["ring.csv", *JOB, "--output", "ring.zarr"]) == 0
    assert capsys.readouterr().out.splitlines() == [
        "tracks           0 stuck, 0 beached, 0 left by an open edge",
        "joins            within 4 cells",
        "cohorts          none, so the interval resamples tracks",
        "months           Jan",
        "visits           1 tracks visit the source and 1 the target",
        "paths            2.0 expected, 2 seen whole",
        "followed time    2 days; no interval",
        "median           2 days",
        "transition rate  0.25 a day",
        "store            ring.zarr",
    ]
    assert xulam.open_zarr("ring.zarr").complete_paths == 2


def test_mixed_drogues_are_refused_with_the_flags_that_choose(capsys):
    RING.assign(drogue_status=[0] * 4 + [1] * 5).to_csv("ring.csv", index=False)
    assert main(["ring.csv", *JOB]) == 1
    assert re.search("--where drogue_status=1 .* --by drogue_status .* --where True", capsys.readouterr().err)
    assert (
        main(["ring.csv", *JOB, "--where", "True"]) == main(["ring.csv", *JOB, "--by", "drogue_status"]) == 0
    )
    assert capsys.readouterr().out.count("followed time    2 days") == 3


def test_a_lag_alone_still_follows_and_says_how_to_get_the_chain(capsys):
    assert main(["ring.csv", *JOB, "--lag", "1D"]) == 0
    output = capsys.readouterr()
    assert days(output.out) == 2
    assert re.match(r"xulam: note: .* needs no --lag\. .* add --method tpt\.\n", output.err)


@pytest.mark.parametrize("output", [["--output", "ring.zarr"], ["--map", "ring.png"]])
def test_an_earlier_output_is_refused_before_the_run_unless_it_may_be_overwritten(output, capsys, folder):
    assert main(["ring.csv", *CHAIN, *output]) == 0
    before = contents(folder)
    capsys.readouterr()
    assert main(["absent.csv", *JOB, *output]) == 1
    assert re.search(f"{output[1]} .* give --overwrite to replace it", capsys.readouterr().err)
    assert contents(folder) == before
    assert main(["ring.csv", *JOB, *output, "--overwrite"]) == 0
    assert contents(folder) != before


def test_a_map_that_appears_during_the_run_stays(folder, monkeypatch):
    def open_as_another_writes(files, opened=xulam.open_trajectories):
        (folder / "ring.png").write_text("theirs")
        return opened(files)

    monkeypatch.setattr(xulam, "open_trajectories", open_as_another_writes)
    assert main(["ring.csv", *JOB, "--map", "ring.png"]) == 1
    assert (folder / "ring.png").read_text() == "theirs"


def test_stuck_tracks_are_absorbed_or_not_as_asked(capsys):
    beached = RING.assign(id=2, lon=[-0.5] + [-1.5] * 8, lat=1.5)
    pd.concat([RING, beached]).to_csv("beached.csv")
    for choice, stuck in (("stuck", 1), ("False", 0)):
        assert main(["beached.csv", *JOB, "--absorbed", choice]) == 0
        assert f" {stuck} stuck," in capsys.readouterr().out


def test_a_condition_marks_what_has_beached():
    pd.concat([RING, RING[:3].assign(**{RING.columns[0]: 99})]).assign(status=[0] * 11 + [1]).to_csv("a.csv")
    for flags, name in ((["--absorbed", "False"], "plain.zarr"), (["--absorbed", "status=1"], "marked.zarr")):
        assert main(["a.csv", *CHAIN, "--output", name, *flags]) == 0
    plain, marked = (xulam.open_zarr(name).forward_committor.sum() for name in ("plain.zarr", "marked.zarr"))
    assert marked < plain


def test_max_speed_rejects_fixes_and_geographic_says_what_they_are(capsys):
    assert main(["ring.csv", *CHAIN, "--max-speed", "0.001"]) == 1
    assert "rejected" in capsys.readouterr().err
    planar = [word.replace("lon=", "x=").replace("lat=", "y=") for word in JOB]
    assert [main(["ring.csv", *planar, "--geographic", kind]) for kind in ("False", "True")] == [0, 1]


def test_several_files_of_different_types_joined_and_filtered(capsys):
    RING[:3].to_parquet("a.parquet")
    RING[3:].to_xarray().to_netcdf("b.nc")
    assert main(["a.parquet", *CHAIN, "b.nc", "--repeated-ids", "join", "--where", "late=0"]) == 0
    assert "9: 7 paired, 1 unpaired, 1 missing" in capsys.readouterr().out


def test_planar_data_with_its_own_names_and_no_units(capsys):
    RING.assign(time=range(0, 18, 2)).set_axis(["who", "when", "a", "b", "c"], axis=1).to_csv("odd.csv")
    job = [word.replace("lon=", "x=").replace("lat=", "y=").replace("1D", "2") for word in CHAIN]
    assert main(["odd.csv", *job, "--position", "a,b", "--time", "when", "--trajectory", "who"]) == 0
    assert "transition time  2, in the units" in capsys.readouterr().out


def test_the_papers_box_takes_about_three_years_in_the_papers_chain(capsys, data):
    job = "--source lon=-18,lat=17 --target lon=-98:-92,lat=17.7:32 --lag 5D --domain lon=-100:15,lat=-9:39"
    paper = "--method tpt --n 100 --no-land --absorbed False --component largest"
    assert main([str(data / "gdp_tracks.nc"), *job.split(), *paper.split()]) == 0
    assert 2.5 < float(re.search(r"([\d.]+) years", capsys.readouterr().out)[1]) < 3.7


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        (["ring.csv", "--lag", "1D"], 2, "also give --source and --target"),
        (["ring.csv", *JOB, "--source=-1.5,0.5"], 2, "not a region"),
        (["ring.csv", *JOB, "--source", "lon=1,lat=2:3"], 2, "not a region"),
        (["ring.csv", *JOB, "--storage-options", "anon"], 2, "JSON"),
        (["absent.nc", *JOB], 1, "absent.nc does not exist"),
        (["ring.csv", *CHAIN, "--lag", "5"], 1, "--lag 5D"),
        (["ring.csv", *CHAIN, "--lag", "5h"], 1, "--lag 1D"),
        (["ring.csv", *JOB, "--target", "lon=-1.5,lat=0.5"], 1, "source"),
        (["ring.csv", *CHAIN, "--source", "lon=0.5,lat=170"], 1, "lon=170"),
        (["ring.csv", *JOB, "--where", "drogue=0"], 1, "late"),
        (["ring.csv", *JOB, "--map", "ring.csv"], 1, "no image format"),
        (["ring.csv", *JOB, "--map", "absent/map.png"], 1, "does not exist"),
        (["ring.csv", *JOB, "--output", "ring.csv", "--overwrite"], 1, "will not replace it"),
        (["ring.csv", *CHAIN, "--max-leg", "9D"], 2, "--max-leg has no meaning"),
        (["ring.csv", *CHAIN[:-2]], 2, "--method tpt also needs --lag"),
        (["dates.csv", *JOB], 1, "(--date-format day-first)"),
    ],
)
def test_bad_input_gets_one_line_with_the_cause(capsys, arguments, status, cause):
    RING.to_csv("dates.csv", date_format="%d/%m/%Y")
    assert main(arguments) == status
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("xulam: error: ")
    assert cause in line
    assert len(pd.read_csv("ring.csv")) == 9


def test_a_warning_is_one_line_too(capsys):
    assert main(["ring.csv", *JOB]) == 0
    assert re.search(
        r"^xulam: warning: Of the tracks, only 1 .* add tracks\.$", capsys.readouterr().err, re.M
    )


def test_the_module_runs_as_the_command_and_passes_on_its_status():
    run = subprocess.run([sys.executable, "-m", "xulam", "--lag"], capture_output=True, text=True)
    assert (run.returncode, run.stderr.count("\n")) == (2, 1)


def test_columns_names_a_table_with_no_header(capsys):
    RING.to_csv("bare.csv", index=False, header=False)
    assert main(["bare.csv", "--columns", ",".join(RING), *CHAIN]) == 0
    assert days(capsys.readouterr().out) == 1
