"""What columns and layers are called, in several languages and by other programs."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from geocr.units import METRES, SQUARE_METRES, unit_name

_BRACKETS = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*$")
_SUFFIX = re.compile(r"[_ .]((?:(?i:sq|square|nautical)[_ .])?[^\W_]+)$")
_FILLERS = {"de", "del", "du", "d", "la", "le", "l", "el", "of", "the"}
_ID_WORDS = "id name code no nr num number label nombre codigo cod numero nom n identifiant"


def fold(text: str) -> str:
    """Text without letter case, accents or repeated spaces."""
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return " ".join("".join(letters).casefold().split())


@lru_cache(maxsize=65536)
def key(name: str) -> str:
    """A name reduced to what matters for recognising it.

    >>> key(" Fecha de Instalación (dd/mm) ")
    'fechainstalacion'
    """
    words = re.findall(r"[^\W_]+", fold(re.sub("[°º]", " ", _BRACKETS.sub("", name) or name)))
    return "".join(word for at, word in enumerate(words) if word not in _FILLERS or at in (0, len(words) - 1))


def header_unit(name: str) -> str | None:
    """The unit in `distance (km)` or `area_ha`."""
    match = _BRACKETS.search(name) or _SUFFIX.search(name)
    unit = unit_name(fold(match[1])) if match else None
    return unit if unit in METRES or unit in SQUARE_METRES else None


def _ids(nouns: str) -> str:
    """Each noun alone and as in `trap_id` or `id_trampa`."""
    return " ".join(f"{noun} {noun}{word} {word}{noun}" for noun in nouns.split() for word in _ID_WORDS.split())


def _dated(events: str, words: str) -> str:
    return " ".join(f"{event}{word} {word}{event}" for event in events.split() for word in words.split())


_START = (
    "start setup set deployment deploy deployed install installation begin inicio instalacion colocacion debut pose"
)
_END = "end retrieval retrieved removal pickup stop finish fin final retirada retiro recogida retrait depose"
_DATE, _CLOCK = "date datetime fecha fechahora dateheure", "time hora heure"
_CAMERA = _ids("camera cam camara appareil")

# For each meaning, its names in tiers. A later tier counts only when no column has a name of an earlier one.
_COLUMNS = {
    "trap": (
        _ids("trap detector station trampa estacion piege detecteur trapstation cameratrap camaratrampa piegephoto"),
        "locationid locid encounterlocationid",
        _ids("site location sitio localizacion emplacement placename snag net"),
        _CAMERA,
        _ids("point punto waypoint"),
    ),
    "camera": (_CAMERA,),
    "deployment": ("deploymentid iddeployment deployment despliegue deploiement",),
    "animal": (
        _ids("animal individual individuo individu ejemplar indiv ind")
        + " name0value markedindividualindividualid encounterindividualid",
        _ids("tag eartag band ring mark marca crotal anilla bague marque genotype"),
    ),
    "occasion": (_ids("occasion ocasion occ") + " samplingoccasion so", "night day visit noche dia visita nuit jour"),
    "session": (_ids("session sesion") + " sess",),
    "effort": ("effort esfuerzo usage", "active activa activo actif operational operativa uso"),
    "occasions": ("occasions ocasiones noccasions nocc nocasiones numocasiones nboccasions nombreoccasions",),
    "count": ("count counts conteo recuento comptage ndetections detections detecciones", "cantidad effectif"),
    "removed": ("removed dead died death muerto muerta retirado mort retire notreleased",),
    "species": ("species especie espece scientificname nombrecientifico nomscientifique", "taxon commonname sp"),
    "sex": ("sex sexo sexe encountersex animalsex",),
    "timestamp": (
        "timestamp datetime datetimeoriginal fechahora fechayhora dateheure dateetheure dateandtime horodatage "
        "eventstart marcatemporal",
        "date fecha capturedate photodate eventdate fechacaptura datecapture fecharegistro dateobservation",
    ),
    "time": ("time hora heure hour timeofday capturetime phototime eventtime horacaptura heurecapture",),
    "start": (
        _dated(_START, _DATE) + " deploymentstart",
        "start setup deployed installed begin inicio instalacion debut pose from desde",
    ),
    "end": (
        _dated(_END, _DATE) + " deploymentend",
        "end retrieval retrieved stop fin retirada retrait to until hasta",
    ),
    "start_time": (_dated(_START, _CLOCK),),
    "end_time": (_dated(_END, _CLOCK),),
    "x": (
        "x easting eastings east este est utmx xutm utme utmeast utmeasting utmeste coordx xcoord coordenadax "
        "coordonneex xcoordinate pointx posx xpos",
    ),
    "y": (
        "y northing northings north norte nord utmy yutm utmn utmnorth utmnorthing utmnorte coordy ycoord coordenaday "
        "coordonneey ycoordinate pointy posy ypos",
    ),
    "longitude": (
        "longitude longitud lon long lng decimallongitude londd longdd gpslongitude encounterdecimallongitude",
    ),
    "latitude": ("latitude latitud lat decimallatitude latdd gpslatitude encounterdecimallatitude",),
    "wkt": ("wkt wktgeom geometry geom thegeom geometria geometrie",),
    "region": (
        _ids("region stratum strata estrato strate"),
        _ids("zone zona unit unidad"),
        "name nombre nom",
        "id code codigo label",
    ),
    "transect": (_ids("transect transecto") + " samplelabel", _ids("line linea ligne")),
    "point": (_ids("point punto") + " samplelabel", _ids("station estacion")),
    "plot": (_ids("plot parcela placette parcelle quadrat cuadrante"),),
    "segment": (_ids("segment segmento") + " samplelabel",),
    "distance": ("distance distancia dist perpdist perpendiculardistance distanciaperpendicular",),
    "size": ("size groupsize clustersize tamano tamanogrupo taille taillegroupe",),
    "area": ("area superficie surface aire",),
    "call": (_ids("call llamada cri"), _ids("song cue canto chant vocalisation vocalization")),
    "signal": (
        "signal signalstrength strength ss senal intensidad",
        "amplitude power peakpower maxpower db spl level receivedlevel loudness intensity intensite potencia",
    ),
    "duration": ("duration duracion duree durationmin durations durationh",),
    "history": ("ch history capturehistory encounterhistory historia historial histoire historique",),
    "frequency": ("freq frequency frecuencia frequence",),
    "id": ("id", "name nombre nom", "code codigo label numero no"),
}
COLUMNS = {meaning: tuple(frozenset(tier.split()) for tier in tiers) for meaning, tiers in _COLUMNS.items()}
KNOWN = frozenset(name for tiers in COLUMNS.values() for tier in tiers for name in tier)

# German, Portuguese, Italian and Dutch. These count only when a table has no other name for the meaning.
_ABROAD = {
    "trap": _ids("falle fotofalle standort armadilha estacao trappola fototrappola stazione cameraval locatie"),
    "animal": _ids("individuum tier dier"),
    "occasion": _ids("ocasiao occasione"),
    "start": _dated("aufbau beginn instalacao inizio", "datum data") + " aufbau beginn datainicio startdatum",
    "end": _dated("abbau ende eind retirada fim fine", "datum data") + " abbau ende enddatum",
    "time": "uhrzeit ora orario horario tijd hhmm",
    "x": "rechtswert ostwert leste",
    "y": "hochwert nordwert",
    "longitude": "langengrad longitudine lengtegraad",
    "latitude": "breitengrad latitudine breedtegraad",
}
ABROAD = {meaning: frozenset(names.split()) for meaning, names in _ABROAD.items()}

ROLES = {
    "traps": "trap detectors detector stations station cameras camtraps sites trampas estaciones camaras detectores "
    "pieges detecteurs",
    "captures": "capture capt detections records recordtable capturas detecciones registros enregistrements",
    "telemetry": "fixes telemetria telemetrie movebank",
    "deployments": "deployment despliegues deploiements",
    "effort": "usage esfuerzo",
    "sessions": "session sesiones",
    "occasion_covariates": "occasions ocasiones",
    "habitat": "habitats",
    "region": "regions regiones strata estratos strates",
    "histories": "history historias historiales histoires",
    "events": "eventos evenements",
    "transects": "transect transectos",
    "points": "puntos",
    "plots": "parcelas placettes parcelles quadrats",
    "observations": "observaciones sightings avistamientos",
    "flatfile": "",
    "segments": "segmentos",
    "prediction": "prediccion",
}


def named(columns: Iterable[str], names: frozenset[str]) -> list[str]:
    """The columns that bear one of these names: whole, before a unit, or cut to ten letters by a shapefile."""
    columns = list(columns)
    bare = {column: _SUFFIX.sub("", column) if header_unit(column) else column for column in columns}
    whole = [column for column in columns if key(column) in names or key(bare[column]) in names]
    cut = [column for column in columns if 10 in (len(column), len(column.encode())) and len(key(column)) >= 6]
    return whole or [column for column in cut if any(name.startswith(key(column)) for name in names)]


def role_of(name: str) -> tuple[str, int] | None:
    """The role that a layer or file is named for, and how loosely: 0 is the role's own name."""
    words = [key(word) for word in re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))]
    spellings = {role: {key(role), *others.split()} for role, others in ROLES.items()}
    for role, names in spellings.items():
        if key(name) in names:
            return role, int(key(name) != key(role))
    found = {role for role, names in spellings.items() if names.intersection(words)}
    found = found - {"telemetry"} or found  # "captures_telemetry" is the captures of a study with collars
    if len(found) > 1:  # "trap_effort" and "camera_records" are named by their last word
        found = {role for role in found if words[-1] in spellings[role]}
    if not found and (ending := re.search(r"(trap|capt)(s|ures)?$", key(name))):  # DENSITY's "stoattrap"
        found = {"traps" if ending[1] == "trap" else "captures"}
    # "habitat_types" is more likely a covariate than the edge of the state space.
    if len(found) != 1 or (found <= {"habitat", "region"} and words[-1] not in spellings[min(found)]):
        return None
    return found.pop(), 2
