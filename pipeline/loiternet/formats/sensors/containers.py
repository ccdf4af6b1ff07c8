"""Tell a file's kind by its content, since files are often misnamed, and open archives."""

import tempfile
import zipfile
import zlib
from dataclasses import replace
from pathlib import Path, PurePosixPath

from loiternet.errors import InputError
from loiternet.formats.decoding import decode
from loiternet.formats.sensors import features, xml
from loiternet.formats.sensors.points import (
    Points,
    ReadOptions,
    check_size,
    find_name,
    quoted,
    some,
)
from loiternet.formats.sensors.table_reader import read_text_table, read_workbook

_FOR_GDAL = (b"\x00\x00\x27\x0a", b"SQLite format 3\x00", b"fgb\x03")
_ZIP, _OLD_EXCEL, _GZIP = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b"
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
_DATA = (
    ".shp",
    ".gpkg",
    ".fgb",
    ".geojson",
    ".json",
    ".gpx",
    ".kml",
    ".kmz",
    ".zip",
    ".xlsx",
    ".xls",
    ".ods",
    ".csv",
    ".tsv",
)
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
    else:
        points = (
            xml.read_xml({path.name: text}, options)
            if start == "<"
            else read_text_table(text, options)
        )
    points.notes += notes
    return points


def _read_archive(path: Path, options: ReadOptions, depth: int) -> Points:
    with zipfile.ZipFile(path) as archive:
        if {"[Content_Types].xml", "mimetype"}.intersection(archive.namelist()):
            return read_workbook(path, options)
        members = {
            PurePosixPath(one.filename): one for one in archive.infolist() if not one.is_dir()
        }
        members = {
            k: v for k, v in members.items() if "__MACOSX" not in k.parts and k.name[:1] != "."
        }
        if len(members) > _MOST_MEMBERS:
            raise InputError(
                f"it holds over {_MOST_MEMBERS:,} files. Unpack the one with the sensors."
            )
        names = [name for name in members if name.suffix.lower() in _DATA]
        names = names or [name for name in members if name.suffix.lower() in _TEXT]
        if not names:
            raise InputError(
                f"it holds no file of points, only {some([quoted(str(one)) for one in members])}."
            )
        unread = [
            quoted(str(one)) for one in members if one not in names and one.suffix.lower() in _TEXT
        ]
        if all(name.suffix.lower() == ".kml" for name in names):
            check_size(sum(members[name].file_size for name in names))
            texts = {
                str(one): decode(archive.read(members[one]), options.encoding)[0] for one in names
            }
            points = xml.read_xml(texts, options)
        else:
            if len(names) > 1:
                listed = [str(name) for name in names]
                if options.layer is None:
                    raise InputError(
                        f"it holds {some(list(map(quoted, listed)))}. Choose one with --layer."
                    )
                stems = [name.stem for name in names]
                names = [
                    names[
                        find_name(
                            stems if options.layer in stems else listed, options.layer, "--layer"
                        )
                    ]
                ]
                options = replace(options, layer=None)
            parts = [one for one in members if one.with_suffix("") == names[0].with_suffix("")]
            parts = [
                one for one in parts if one == names[0] or one.suffix.lower() in _SHAPEFILE_PARTS
            ]
            check_size(sum(members[part].file_size for part in parts))
            with tempfile.TemporaryDirectory() as folder:
                for part in parts:  # under a name of ours, so that none leads out of the folder
                    Path(folder, f"points{part.suffix.lower()}").write_bytes(
                        archive.read(members[part])
                    )
                points = read_points(
                    Path(folder, f"points{names[0].suffix.lower()}"), options, depth + 1
                )
            points.notes = [note for note in points.notes if note != "Layer: 'points'."]
    points.notes.insert(0, f"In the archive: {some([quoted(str(name)) for name in names])}.")
    points.notes += [f"Not read there: {some(unread)}."] if unread else []
    return points
