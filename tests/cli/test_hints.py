import pytest

from xulam._cli.commands import parse_command
from xulam._cli.hints import in_flags

PATHS = "a.nc --source 1W,1N --target 2W,2N"
FORECAST = "forecast a.nc --source 1W,1N --duration 1D"
CONNECTIVITY = "connectivity a.nc --sites ring.csv --duration 1D"


@pytest.mark.parametrize(
    ("command", "python", "shell"),
    [
        (PATHS, 'Try lag="5D", or tolerance=0.', "Try --lag 5D, or --tolerance 0."),
        (FORECAST, 'Give, for example, lag="5D".', 'Give, for example, lag="5D" (in Python).'),
        (PATHS, "Leave them out with avoid=.", "Leave them out with --avoid."),
        (FORECAST, "Leave them out with avoid=.", "Leave them out with avoid= (in Python)."),
        (PATHS, "Try position=('a', 'b') or land=True.", "Try --position a,b or --land."),
        (PATHS, 'As in columns=["id", "time (days)"].', 'As in --columns "id,time (days)".'),
        (PATHS, "Give a longer max_gap, or more time.", "Give a longer --max-gap, or more time."),
        (PATHS, "Choose where=ds['land'] == 1 for it.", "Choose --where land=1 for it."),
        (PATHS, "Try .ulam.cover(n=900) first.", "Try --n 900."),
        (PATHS, "Try 'lat': (-22, -10).", "Try lat=-22:-10."),
        (PATHS, "Try {'lon': (1.0, 2.5), 'lat': (3, 4)}.", "Try lon=1.0:2.5,lat=3:4."),
        (PATHS, 'Say so with ds["time"].attrs["seasons"] = "none".', "Say so with --no-seasons."),
        (PATHS, "It is bad. Use ds.squeeze('z').", "It is bad. Use ds.squeeze('z') (in Python)."),
        (PATHS, "runs/time=3/max_gap.nc has no 'max_speed'.", "runs/time=3/max_gap.nc has no 'max_speed'."),
        (
            FORECAST,
            'The initial is far. Try initial="released".',
            "The source is far. Try --source released.",
        ),
        (FORECAST, 'with_loss(beaching_time="1D", coast="2 km") is', '--beaching-time 1D --coast "2 km" is'),
        (FORECAST, "start is a date. Leave start out.", "--start is a date. Leave --start out."),
        (CONNECTIVITY, "In to, allow it with max_distance=.", "In --to, allow it with --max-distance."),
    ],
)
def test_a_hint_names_only_the_flags_of_its_command(command, python, shell):
    assert in_flags(python, parse_command(command.split())) == shell
