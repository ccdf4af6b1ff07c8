"""The options of each command, and their help."""

import argparse
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import loiternet
from loiternet.cli import commands as run

_EXIT_CODES = "exit codes: 0 done, 1 no plan found or a plan fails verification, 2 bad input"
_SETTINGS = f"""\
common settings (docs/configuration.md lists them all):
  aircraft=small                an illustrative aircraft within autopilot defaults
  mission.period_s=30           time for one lap, and so between visits to a sensor
  mission.max_period_s=60       let the planner choose the period, up to this
  mission.deadline_s=120        time for data to reach the sink
  radio.link_range_m=300        range between aircraft, and to the sink
  radio.coverage_radius_m=200   range to the sensors
  radio=long_range              an illustrative uplink of 2 km, and a mesh of 1 km
  tolerance=flight              hold with errors of 0.5 s and 5 m, in a wind of 3 m/s
  flight.site_elevation_m=900   plan for the air at this height above sea level
  flight.clearance_m=30         least height above the ground, where that is known
  flight.autopilot=px4          missions for PX4, which cannot keep the schedule
  joint.min_separation_m=50     least distance between any two aircraft
  joint.effort=4                search four times as long

examples:
  loiternet plan sensors.csv
  loiternet plan survey.gpkg --uavs 12 --sink -33.92,18.42 aircraft=small

{_EXIT_CODES}"""


def _numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not numbers separated by commas") from None


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="loiternet",
        description="Plan circles and relay routes for fixed-wing UAVs over ground sensors.",
        epilog=_EXIT_CODES,
    )
    parser.add_argument("--version", action="version", version=f"loiternet {loiternet.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    plan = commands.add_parser(
        "plan",
        help="plan a field from a file of sensor positions",
        usage="%(prog)s FILE [options] [key=value ...]",
        description="Plan a field, verify the plan, and write it with a map, tables and missions.",
        epilog=_SETTINGS,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    plan.set_defaults(run=run.plan)
    add = plan.add_argument
    add(
        "file",
        metavar="FILE",
        help="a table, a workbook, GeoJSON, KML, GPX, a GIS layer, or a zip of one",
    )
    add("overrides", nargs="*", metavar="key=value", default=[], help="settings, as below")
    add("--out", metavar="DIR", help="where to write (default: ./<name of FILE>-plan)")
    add("--uavs", type=int, metavar="N", help="fleet size (default: the smallest found)")
    add(
        "--sink",
        type=_numbers,
        metavar="A,B",
        help="latitude,longitude for a geographic file, else x,y (default: the field's centre)",
    )
    add("--objective", choices=("power", "lifetime"), default="power", help="default: power")
    add("--method", default="joint", help="joint (the default), paper, or a planner's file NAME.py")
    add(
        "--batteries",
        dest="batteries_j",
        type=_numbers,
        metavar="J,J,...",
        help="each aircraft's energy in joules, if they differ",
    )
    add("--terrain", metavar="FILE", help="elevations: a GeoTIFF, an SRTM .hgt or another raster")
    add = plan.add_argument_group("reading the file").add_argument
    add("--crs", help="the file's CRS, such as EPSG:28992, or `local` for bare metres")
    add(
        "--columns",
        metavar="SPEC",
        help="lat=A,lon=B or x=A,y=B; latlon=A, lonlat=A, xy=A or wkt=A; add ns=C,ew=D for "
        "columns of hemispheres",
    )
    add("--units", metavar="UNIT", help="the unit of x and y, such as m, ft, us-ft, km or cm")
    add("--id-column", metavar="NAME", help="the column of sensor ids")
    add(
        "--elevation-column",
        metavar="NAME",
        help="the column of ground elevations, or `none` to ignore the file's heights",
    )
    add("--layer", metavar="NAME", help="the sheet of a workbook, or the layer of a GeoPackage")
    add("--encoding", metavar="NAME", help="the text encoding, such as cp1250")
    add("--decimal", choices=("point", "comma"), help="the decimal mark, where 1,234 is in doubt")
    add("--skip-bad-rows", action="store_true", help="leave out rows that have no usable position")

    about = "check a plan.json against every rule"
    verify = commands.add_parser("verify", help=about, description=about, epilog=_EXIT_CODES)
    verify.set_defaults(run=run.verify)
    verify.add_argument("file", metavar="PLAN.json")
    verify.add_argument(
        "overrides",
        nargs="*",
        metavar="key=value",
        help="other tolerances, such as tolerance.timing_s=1",
    )

    about = "compare the logs of a flight with its plan"
    flight = commands.add_parser(
        "check-flight",
        help=about,
        description=about,
        epilog="exit codes: 0 within the tolerances throughout, 1 if not, 2 bad input",
    )
    flight.set_defaults(run=run.check_flight)
    flight.add_argument("file", metavar="PLAN.json")
    flight.add_argument("logs", nargs="+", metavar="LOG", help="a .bin, or a .tlog of any fleet")
    flight.add_argument(
        "--plot", type=Path, metavar="FILE.png", help="default: flight.png beside the plan"
    )

    about = "replay a plan in the network simulator ns-3, over 802.11a"
    simulate = commands.add_parser(
        "simulate",
        help=about,
        description=about,
        epilog="exit codes: 0 at least 99.9% arrives in time, 1 if not, 2 bad input or no ns-3",
        allow_abbrev=False,
    )
    simulate.set_defaults(run=run.simulate)
    _add_simulate_options(simulate)

    about = "run a planner on the library's instances, and compare it with the best known plans"
    trial = commands.add_parser(
        "try",
        help=about,
        usage="%(prog)s FILE [PATTERN ...] [keyword=value ...] [options]",
        description=about,
        epilog="exit codes: 0 done, 1 the planner raised an exception, 2 bad input",
    )
    trial.set_defaults(run=run.try_planner)
    _add_try_options(trial)

    about = "lay out a study in which `dvc repro` runs"
    init = commands.add_parser("init", help=about, description=about)
    init.set_defaults(run=run.init)
    init.add_argument("folder", metavar="DIR", type=Path, help="a new or empty folder")

    about = "run the study in this folder: `dvc repro`, on one cluster for all stages"
    study = commands.add_parser("run", help=about, description=about)
    study.set_defaults(run=run.study)
    study.add_argument("overrides", nargs="*", metavar="key=value", help="such as study=smoke")
    study.add_argument(
        "--recompute",
        action="append",
        default=[],
        metavar="NAME",
        help="compute one planner, measure or stage again, though nothing is known to have changed",
    )

    about = "write a plan from a study's stores, with its map"
    export = commands.add_parser("export", help=about, description=about, epilog=_EXIT_CODES)
    export.set_defaults(run=run.export)
    add = export.add_argument
    add("--realization", type=int, required=True, metavar="R", help="the field, from 0")
    add("--uavs", type=int, required=True, metavar="N", help="the fleet size")
    add("--scheme", required=True, help="such as joint_power, or NAME_power for your planner")
    add("--out", required=True, metavar="DIR", help="where to write")
    add("--study", default=".", metavar="DIR", help="the study's folder (default: this one)")
    add(
        "overrides", nargs="*", metavar="dimension=value", help="a point of a sweep, or deadline=40"
    )

    about = "run one cell of a study in the debugger, as a failed run advises"
    debug = commands.add_parser("debug", help=about, description=about)
    debug.set_defaults(run=run.debug)
    debug.add_argument("stage", metavar="STAGE")
    debug.add_argument("overrides", nargs="*", metavar="dimension=value", help="the cell's labels")
    return parser


def _add_try_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="a planner's file, or joint, paper or enclosing_circles")
    add(
        "words",
        nargs="*",
        metavar="PATTERN, keyword=value",
        help="instances, such as ring or '*-u1?' (default: all), and the planner's keywords",
    )
    add("--seeds", type=int, default=1, metavar="N", help="runs of each instance (default: 1)")
    add("--objective", choices=("power", "lifetime"), default="power", help="default: power")
    add("--record", action="store_true", help="replace each best known plan that is beaten")


def _add_simulate_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="PLAN.json")
    add("--reading-bytes", type=int, metavar="B", help="default: the plan's size, or else 16")
    add(
        "--rate",
        dest="rate_mbit_s",
        type=int,
        metavar="MBIT_S",
        help="6, 9, 12, 18, 24, 36, 48 or 54 (default: the slowest with the plan's goodput)",
    )
    add(
        "--fading",
        dest="fading_m",
        type=float,
        metavar="M",
        help="Nakagami fading with this m: 1 is Rayleigh, and more is milder (default: none)",
    )
    add(
        "--extra-power",
        dest="extra_power_db",
        type=float,
        metavar="DB",
        help="above the power at which the rate just reaches the link range (default: 0)",
    )
    add(
        "--sink-height",
        dest="sink_height_m",
        type=float,
        metavar="METRES",
        help="0 is on the ground (default: the plan's, or else level with the aircraft)",
    )
    add("--without", type=int, metavar="N", help="leave UAV N out, and count the others' data")
    add("--laps", type=int, metavar="N", help="laps to count (default: 2) or to trace (10)")
    add("--seed", type=int, metavar="N", help="of the backoff and the fading (default: 0)")
    add("--plot", type=Path, metavar="FILE.png", help="default: simulation.png beside the plan")
    add(
        "--mobility-trace",
        type=Path,
        metavar="FILE",
        help="only write the flights as an ns-2 mobility trace, which needs no ns-3",
    )


def parse(words: Sequence[str]) -> dict[str, Any]:
    # argparse takes "-33.9,18.4" for an option, and allows settings in one place only.
    joined: list[str] = []
    for word in words:
        if joined[-1:] == ["--sink"] and re.match(r"-[\d.]", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    parser = _parser()
    arguments, rest = parser.parse_known_args(joined)
    options = vars(arguments)
    if "overrides" in options:
        rest = options["overrides"] = [*options["overrides"], *rest]
        rest = [word for word in rest if word.startswith("-") or "=" not in word]
    elif "words" in options:
        options["words"] += rest
        rest = [word for word in rest if word.startswith("-")]
    if rest:
        parser.error(f"not an option or a key=value setting: {' '.join(rest)}")
    return options
