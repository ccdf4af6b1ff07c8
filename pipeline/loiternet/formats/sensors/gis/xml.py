"""Read points from KML and GPX.

They go through the standard XML parser, not GDAL: it follows no link out of the file, and leaves
a bad coordinate as bad where GDAL would read 0.
"""

from collections.abc import Mapping
from pathlib import PurePosixPath
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from loiternet.errors import InputError
from loiternet.formats.frames import WGS84
from loiternet.formats.sensors.gis.features import NOWHERE, Feature, collect, point
from loiternet.formats.sensors.points import Points, ReadOptions, listed, quoted

_SHAPES = {"LineString", "LinearRing", "Polygon", "Model", "Track", "MultiTrack"}


def read_xml(documents: Mapping[str, str], options: ReadOptions) -> Points:
    """Read one file, or all the KML files of an archive, by their names."""
    roots = list(map(_parse, documents.values()))
    if roots[0].tag == "gpx":
        return _read_gpx(roots[0], options)
    if roots[0].tag not in ("kml", "Document", "Folder"):
        raise InputError(
            f"it is XML ({quoted(roots[0].tag)}), but neither KML nor GPX. Export one of those."
        )
    held = {PurePosixPath(name).name for name in documents}
    links = [(link.findtext(".//href") or "").strip() for link in _tagged(roots, "NetworkLink")]
    links = [link for link in links if PurePosixPath(link).name not in held]
    elsewhere = f"it links to {listed(links)}, whose points are not read. Save those into the file."
    marks = _tagged(roots, "Placemark", "PhotoOverlay")
    if links and not marks:
        raise InputError(elsewhere)
    points = collect(list(map(_placemark, marks)), WGS84, "placemark", options)
    points.notes += [f"Warning: {elsewhere}"] if links else []
    return points


def _tagged(roots: list[Element], *tags: str) -> list[Element]:
    return [element for root in roots for element in root.iter() if element.tag in tags]


def _parse(text: str) -> Element:
    """Parse without namespaces, since many programs use a prefix that they never declare."""
    if "<!ENTITY" in text:
        raise InputError("it declares XML entities, which are not expanded. Export it again.")
    tree, parser = TreeBuilder(), expat.ParserCreate()
    parser.StartElementHandler = lambda tag, given: tree.start(tag.rpartition(":")[2], given)
    parser.EndElementHandler = lambda tag: tree.end(tag.rpartition(":")[2])
    parser.CharacterDataHandler = tree.data
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        raise InputError(f"it is not valid XML: {error}. Mend it, or export it again.") from None
    return tree.close()


def _read_gpx(root: Element, options: ReadOptions) -> Points:
    features = list(map(_waypoint, root.iterfind("wpt")))
    if not features:
        raise InputError(
            "it has no waypoints. Tracks and routes are not sensors: export waypoints."
        )
    points = collect(features, WGS84, "waypoint", options)
    if passed := len(_tagged([root], "trkpt", "rtept")):
        points.notes.append(f"Passed over {passed} point(s) of tracks and routes.")
    return points


def _waypoint(mark: Element) -> Feature:
    lat, lon = mark.get("lat"), mark.get("lon")
    properties = {"name": mark.findtext("name"), "ele": mark.findtext("ele")}
    return Feature([point((lon, lat))], properties, (lat, lon))


def _placemark(mark: Element) -> Feature:
    """Only a Point is a sensor. LookAt and Camera are viewpoints."""
    texts = [(one.findtext("coordinates") or "").strip() for one in mark.iter("Point")]
    # A height that is relative to the ground is not the ground's.
    kept = 2 if "relative" in (mark.findtext(".//Point/altitudeMode") or "") else 3
    parts = [text.split(",") for text in texts]
    points = [point(values[:kept]) if len(values) <= 3 else NOWHERE for values in parts]
    if not texts and not _tagged([mark], *_SHAPES):
        points = [NOWHERE]
    data = {one.get("name", ""): one.findtext("value") for one in mark.iter("Data")}
    data |= {one.get("name", ""): one.text for one in mark.iter("SimpleData")}
    return Feature(points, {"name": mark.findtext("name")} | data, " ".join(texts))
