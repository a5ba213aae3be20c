"""What people write in cells, in the languages that we know. A check that rests on these has another that does not."""

import re

from geocr.readers.names import fold

_UNIDENTIFIED = re.compile(
    r"(un|in|non|not|no|nao|nicht|niet|ikke|inte|ej|sin|sem|sans|ohne|pas|tidak|ter|nie|ne)+"
    r"(id|(z?ident|recogni|reconoc|reconn|determ|known|marked|marca|marque|bestimm|bekannt|erkenn|diketahui)[a-z]*)"
    r"|unk|unkn|indet|(desconoc|desconhec|inconnu|sconosciut|ignot|onbekend|ukjent|ukendt|okand|tuntemat|nieznan"
    r"|neznam|ismeretlen|necunoscut|bilinm|haijulikani|неизвест|неопозна|неопредел|невідом|αγνωστ)\w*"
    r"|unclear|uncertain|unsure|unassigned|undefined|不明|未知|未识别|\?+"
)
# The two flanks, in full and by their initials.
FLANKS = (
    ("left lhs lft izquierda izquierdo izq gauche links linke esquerda esquerdo sinistra sinistro venstre vanster "
     "vasen lewy lewa levy leva kiri sol bal stanga kushoto левый 左",
     "right rhs rgt derecha derecho der droite droit rechts rechte direita direito destra destro hoyre høyre hoger "
     "oikea prawy prawa pravy prava kanan sag jobb dreapta kulia правый 右"),
    ("l", "r"), ("lf", "rf"), ("i", "d"), ("g", "d"), ("sx", "dx"), ("li", "re"),
)  # fmt: skip
DEAD = re.compile(r"\b(dead|died|killed|euthan|mortality|muert|mort[eo]?s?\b|decede|tot\b|verendet|dood)")
FAILED = re.compile(
    r"\b(stolen|theft|broken|fail|malfunc|not work|not set|destroyed"
    r"|robad|averi|fallo|panne|vole[e]?\b|gestohlen|defekt)"
)
SPECIES = frozenset(
    {"art", "tierart", "soort", "specie", "spp", "spec", "laji", "gatunek", "druh", "faj", "вид", "物种"}
    | {"taxa", "jenis", "spesies", "spcode", "speciescode", "tur", "vrsta", "liik", "種名"}
)
# Names and labels of what describes an animal within a species. A word that is missing here costs only a warning.
TRAIT = re.compile(
    r"(?<![a-z])(sex|sesso|gender|geschle|geslacht|kjonn|sukupuoli|plec\b|(fe)?males?\b|m[aä]nn|weib|mach[oi]|hembra"
    r"|fem[em]|masch|age(class|group)?\b|alter|edad|idade|eta\b|leeftijd|alder|wiek|(sub.?)?adult|ad\b|juv|jung|young"
    r"|imm|yearling|cub\b|life|repro|breed|lact|preg|scrot|matur|cond|stat|resid|fate|morph|colou?r|coat|pelage|farbe"
    r"|pattern|spotted|melan|collar|tag|mark|trans(ient|loc)|origin|class|size|small|large|group|pack|pride|clan|famil"
    r"|site|grid|area|region|habitat|treat|name|nom|flank|left|right|yes\b|true\b|new\b|recap|alive|dead)"
)
BORN = re.compile(r"birth|born|cohort|naci|naiss|geb|tagged|marked|ringed|banded|first|enter|modif|updat|creat|lab")
MONTH = frozenset({"month", "mon", "mes", "mois", "monat", "mese", "maand", "mm"})
TAGGED_PART = re.compile(r"(?<![a-z])(ear|leg|foot|toe|wing|tag|ring|band|oreja|oreille|orelha|ohr|pata|patte)")
ANIMAL = re.compile(
    r"\b(mouse|mice|rat|vole|shrew|squirrel|chipmunk|possum|hare|rabbit|fox|wolf|bear|marten|stoat|weasel|badger|otter"
    r"|cat|lynx|bobcat|puma|jaguar|ocelot|margay|leopard|tiger|lion|deer|boar|skink|gecko|lizard|frog|toad|newt|warbler"
    r"|raton|topillo|zorro|lince|gato|ciervo|corzo|mulot|campagnol|renard|chat|cerf|chevreuil|luchs|fuchs)\b|maus\b"
)
DAYS = re.compile(
    r"days|nights|dias|noches|noites|jours|nuits|tage\b|nachte|giorni|notti|dagen|dagar"
    r"|\blost|downtime|outage|inactiv|perdid|ausfall"
)


def means_unidentified(text: str) -> bool:
    """
    >>> [means_unidentified(text) for text in ("Unidentifiable", "não identificado", "No ID", "Nido", "Unknown 2")]
    [True, True, True, False, False]
    """
    word = re.sub(r"[\s._/()-]", "", fold(text))
    return bool(_UNIDENTIFIED.fullmatch(word))
