"""The words of headers and titles, in lower case and without accents."""


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


# Each kind of name has two roles. The first kind that fits counts, so "X (north)" is a northing.
KINDS = {
    "degrees": {
        "lat": _set(
            "lat latt lati latitude latitud latitudine breitengrad breedtegraad breddegrad "
            "breddgrad leveysaste широта"
        ),
        "lon": _set(
            "lon long lng longi longitude longitud longitudine langengrad laengengrad lengtegraad "
            "lengdegrad laengdegrad langdgrad pituusaste долгота"
        ),
    },
    "compass": {
        "x": _set(
            "east easting eastings eastng esting estings rechtswert rechts ostwert ost oost este "
            "leste"
        ),
        "y": _set(
            "north northing northings northng norting hochwert hoch nordwert nord noord norr norte"
        ),
    },
    "axes": {"x": _set("x abscisse"), "y": _set("y ordonnee")},
    # The last two kinds also name other things: a width and a length, or an estimate and nitrogen.
    "sizes": {
        "lat": _set("breite breedte bredde szerokosc sirka leveys szelesseg"),
        "lon": _set("lange laenge lengte lengde laengde dlugosc delka pituus hosszusag"),
    },
    "initials": {"x": _set("e est rw"), "y": _set("n hw")},
}
ROLES = frozenset(word for kind in KINDS.values() for role in kind.values() for word in role)
PARTS = {
    "degrees": _set("d deg degree degrees grad grados graus"),
    "minutes": _set("m min mins minute minutes minuten minutos"),
    "seconds": _set("s sec secs second seconds sek sekunden seg segundos"),
}
HEMISPHERE = _set("hem hemi hemisphere hemisferio ns ew")
COORDINATES = _set(
    "coord coords coor coordinate coordinates coordenada coordenadas coordonnees coordinata koord "
    "koordinate koordinaten cord position positions location locations xy utm"
)
GRIDS = _set("utm mga nztm nzmg bng osgb itm gk rd lv")
# These say how a position is written, and nothing of whose it is.
PLAIN = (ROLES | COORDINATES | GRIDS | PARTS["degrees"]) | _set(
    "point pos loc sensor local dec decimal dd va gps grid projected map wgs nad epsg zone s w "
    "south west in m metres meters km cm mm ft feet us usft geo geogr geographische geografische"
)
ACCURACY = _set(
    "err error errors sd std stdev sigma accuracy accurate acc hacc uncertainty precision rms rmse "
    "hrms drms cep unc epe tolerance resolution nearest genauigkeit"
)
# What a column may say of the coordinates, by the words that its name has for it.
SUBJECTS = {
    "crs": _set("epsg srid crs srs projection koordinatensystem"),
    "datum": _set("datum"),
    "band": _set("band hemisphere hem hemi ns"),
    "zone": _set("zone zona huso fuso fuseau utmzone"),
    "unit": _set("unit units uom"),
}

ELEVATION = _set(
    "z elev ele elevation elevations elevacion elevacao alt altitude altitudes altitud altitudine "
    "cota quota seehohe meereshohe gelandehohe dem dtm srtm"
)
HEIGHT = _set("height heights ht hgt h hohe hoehe hoogte altura level")
# With one of these words a height is that of the ground, and not of a tree or a mast.
GROUND = _set(
    "sea asl masl msl amsl msnm aod ahd nap nn nhn ngf navd ngvd egm ortho orthometric ellipsoid "
    "ellipsoidal ground terrain"
)
