"""The `loiternet` command. Heavy imports wait until a command runs, so that --help is quick."""

import argparse
import io
import re
import signal
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import loiternet
from loiternet.errors import InputError, NoPlanError

DONE, NO_PLAN, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130
_EXIT_CODES = "exit codes: 0 done, 1 no plan found or a plan fails verification, 2 bad input"
_SETTINGS = f"""\
common settings (docs/configuration.md lists them all):
  aircraft=small                an illustrative aircraft within autopilot defaults
  mission.period_s=30           time for one lap, and so between visits to a sensor
  mission.max_period_s=60       let the planner choose the period, up to this
  mission.deadline_s=120        time for data to reach the sink
  radio.link_range_m=300        range between aircraft, and to the sink
  radio.coverage_radius_m=200   range to the sensors
  radio.link_margin_m=20        range held in reserve; also radio.coverage_margin_m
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
    plan.set_defaults(run=_plan)
    add = plan.add_argument
    add("file", metavar="FILE", help="CSV, TSV, text, xlsx, GeoJSON, KML, KMZ, GPX, shp or gpkg")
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
    add("--method", choices=("joint", "paper"), default="joint", help="default: joint")
    add(
        "--batteries",
        dest="batteries_j",
        type=_numbers,
        metavar="J,J,...",
        help="each aircraft's energy in joules, if they differ",
    )
    add = plan.add_argument_group("reading the file").add_argument
    add("--crs", help="the file's CRS, such as EPSG:28992, or `local` for bare metres")
    add(
        "--columns",
        metavar="SPEC",
        help="lat=A,lon=B or x=A,y=B; latlon=A, lonlat=A, xy=A or wkt=A",
    )
    add("--id-column", metavar="NAME", help="the column of sensor ids")
    add("--layer", metavar="NAME", help="the sheet of a workbook, or the layer of a GeoPackage")
    add("--encoding", metavar="NAME", help="the text encoding, such as cp1250")
    add("--decimal", choices=("point", "comma"), help="the decimal mark, where 1,234 is in doubt")
    add("--skip-bad-rows", action="store_true", help="leave out rows that have no usable position")

    about = "check a plan.json against every rule"
    verify = commands.add_parser("verify", help=about, description=about, epilog=_EXIT_CODES)
    verify.set_defaults(run=_verify)
    verify.add_argument("file", metavar="PLAN.json")

    about = "lay out a study in which `dvc repro` runs"
    init = commands.add_parser("init", help=about, description=about)
    init.set_defaults(run=_init)
    init.add_argument("folder", metavar="DIR", type=Path, help="a new or empty folder")
    return parser


def _plan(file: str, out: str | None, **options: Any) -> int:
    from loiternet.formats.plans.folder import written_earlier
    from loiternet.verifier.operations import CAVEAT, cautions

    folder = Path(out or f"{Path(file).stem}-plan")
    written_earlier(folder)  # refuse a bad folder before the work, not after it
    say = partial(print, flush=True)
    plan = loiternet.plan(file, progress=say, **options)
    p, relays = plan.parameters, plan.n_uavs - len(set(plan.assignment.tolist()))
    spare = f", {relays} of them serving no sensor" if relays else ""
    say(
        f"\nVerified plan: {plan.n_uavs} UAV(s){spare}"
        f", {p.period_s:g} s a lap at {p.altitude_m:.1f} m.\n"
        f"Power: {plan.mean_power_w:.1f} W per UAV, {plan.floor_gap_pct:.1f}% above the floor of "
        f"{p.floor_w:.1f} W.\nLifetime: {plan.lifetime_s:.0f} s."
    )
    if options["uavs"] is None and plan.floor_gap_pct > 10:
        say("The smallest fleet flies wide circles. A few more UAVs (--uavs) would last longer.")
    for caution in cautions(plan):
        say(f"Warning: {caution}")
    for note in loiternet.save(plan, folder, title=Path(file).name):
        say(note)
    if plan.crs:
        say(CAVEAT)
    say(f"Wrote {folder}. Open {folder / 'report.html'} for the map.")
    return DONE


def _verify(file: str) -> int:
    plan = loiternet.load(file)
    if violations := loiternet.verify(plan):
        print(f"{file} fails verification:", *violations, sep="\n  ")
        return NO_PLAN
    print(f"{file} holds: {plan.n_uavs} UAV(s), {len(plan.sensors_m):,} sensor(s).")
    return DONE


def _init(folder: Path) -> int:
    from loiternet.study.scaffold import lay_out

    in_git = lay_out(folder)
    print(f"Laid out a study in {folder}. There, edit conf/ and run `dvc repro`.")
    print("Commit it before `dvc exp run`." if in_git else "With no git, `dvc exp` will not work.")
    return DONE


def _parse(words: Sequence[str]) -> dict[str, Any]:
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
    if rest:
        parser.error(f"not an option or a key=value setting: {' '.join(rest)}")
    return options


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    options = _parse(sys.argv[1:] if argv is None else argv)
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that files roll back
    try:
        return int(options.pop("run")(**options))
    except (InputError, NoPlanError) as error:
        print(f"loiternet: {error}", file=sys.stderr)
        return NO_PLAN if isinstance(error, NoPlanError) else BAD_INPUT
    except OSError as error:
        print(f"loiternet: {error}. Check free space and permissions.", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("loiternet: interrupted.", file=sys.stderr)
        return INTERRUPTED
    finally:
        signal.signal(signal.SIGTERM, before)
