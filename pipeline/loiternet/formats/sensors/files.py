"""Tell a file's kind by its content, since files are often misnamed, and open archives."""

import tempfile
import zipfile
import zlib
from dataclasses import replace
from pathlib import Path, PurePosixPath

from loiternet.errors import InputError
from loiternet.formats.decoding import decode
from loiternet.formats.sensors.gis import features, xml
from loiternet.formats.sensors.points import Points, ReadOptions, check_size, find_name, listed
from loiternet.formats.sensors.table import read_text_table, read_workbook

_FOR_GDAL = (b"\x00\x00\x27\x0a", b"SQLite format 3\x00", b"fgb\x03")
_ZIP, _OLD_EXCEL, _GZIP = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b"
_OF_A_WORKBOOK = {"[Content_Types].xml", "mimetype"}
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
_DATA = (
    ".shp", ".gpkg", ".fgb", ".geojson", ".json", ".gpx", ".kml", ".kmz", ".zip", ".xlsx", ".xls",
    ".ods", ".csv", ".tsv",
)  # fmt: skip
_TEXT = (".txt", ".dat", ".xy", ".xyz")
_MOST_MEMBERS, _DEEPEST = 10_000, 2


def read_points(path: Path, options: ReadOptions, depth: int = 0) -> Points:
    check_size(path.stat().st_size)
    with path.open("rb") as stream:
        magic = stream.read(16)
    if magic.startswith(_FOR_GDAL):
        return features.read_with_gdal(path, options)
    if magic.startswith(_GZIP) or (magic.startswith(_ZIP) and depth > _DEEPEST):
        raise InputError("it is a gzip file, or archives within archives. Unpack it.")
    if magic.startswith(_OLD_EXCEL):
        return read_workbook(path, options)
    if magic.startswith(_ZIP):
        try:
            return _read_archive(path, options, depth)
        except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
            raise InputError(
                f"it is no whole zip, KMZ or xlsx file ({error}). Save it again."
            ) from None
    text, notes = decode(path.read_bytes(), options.encoding)
    start = text[:1000].lstrip()[:1]
    if start == "{" or path.suffix.lower() in (".json", ".geojson"):
        points = features.read_geojson(text, options)
    elif start == "<":
        points = xml.read_xml({path.name: text}, options)
    else:
        points = read_text_table(text, options)
    points.notes += notes
    return points


def _read_archive(path: Path, options: ReadOptions, depth: int) -> Points:
    with zipfile.ZipFile(path) as archive:
        if _OF_A_WORKBOOK.intersection(archive.namelist()):
            return read_workbook(path, options)
        members = _members(archive)
        texts = [name for name in members if name.suffix.lower() in _TEXT]
        names = [name for name in members if name.suffix.lower() in _DATA] or texts
        if not names:
            raise InputError(f"it holds no file of points, only {listed(members)}.")
        unread = [name for name in texts if name not in names]
        if all(name.suffix.lower() == ".kml" for name in names):
            check_size(sum(members[name].file_size for name in names))
            kml = {str(k): decode(archive.read(members[k]), options.encoding)[0] for k in names}
            points = xml.read_xml(kml, options)
        else:
            if len(names) > 1:
                names, options = [_chosen(names, options.layer)], replace(options, layer=None)
            points = _read_member(archive, names[0], options, depth)
    points.notes.insert(0, f"In the archive: {listed(names)}.")
    points.notes += [f"Not read there: {listed(unread)}."] if unread else []
    return points


def _members(archive: zipfile.ZipFile) -> dict[PurePosixPath, zipfile.ZipInfo]:
    """Return the archive's files, without those that an operating system hides there."""
    if len(archive.infolist()) > _MOST_MEMBERS:
        raise InputError(f"it holds over {_MOST_MEMBERS:,} files. Unpack the one with the sensors.")
    files = {PurePosixPath(one.filename): one for one in archive.infolist() if not one.is_dir()}
    return {k: v for k, v in files.items() if "__MACOSX" not in k.parts and k.name[:1] != "."}


def _chosen(names: list[PurePosixPath], layer: str | None) -> PurePosixPath:
    if layer is None:
        raise InputError(f"it holds {listed(names)}. Choose one with --layer.")
    stems = [name.stem for name in names]
    return names[find_name(stems if layer in stems else list(map(str, names)), layer, "--layer")]


def _read_member(
    archive: zipfile.ZipFile, name: PurePosixPath, options: ReadOptions, depth: int
) -> Points:
    suffixes = (name.suffix.lower(), *_SHAPEFILE_PARTS)
    parts = {
        one.suffix.lower(): member
        for one, member in _members(archive).items()
        if one.with_suffix("") == name.with_suffix("") and one.suffix.lower() in suffixes
    }
    check_size(sum(member.file_size for member in parts.values()))
    with tempfile.TemporaryDirectory() as folder:
        for suffix, member in parts.items():  # under our name, so that none leads out of the folder
            Path(folder, f"points{suffix}").write_bytes(archive.read(member))
        points = read_points(Path(folder, f"points{suffixes[0]}"), options, depth + 1)
    points.notes = [note for note in points.notes if note != "Layer: 'points'."]
    return points
