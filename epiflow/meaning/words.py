"""What a name suggests. Words are the weakest evidence, and are of the languages whose months are read."""

import re
from collections.abc import Sequence

from epiflow.sources.cells import fold

DATE = "date|day|week|time|period|fecha|dia|semana|datum|tag|woche|data|jour|semaine|giorno"
YEAR = r"year|\ba[ñn]o\b|jahr|ann[ée]e|\banno\b|jaar"
SEASON = "season|temporada|saison|stagione"
MONTH = r"month|\bm[eê]s\b|monat|mois|mese"
WEEK = r"week|semana|woche|semaine|settimana|\bwk\b|\bkw\b|^se$"
DAY = "^day|^d[ií]a$|^tag$|^jour$"
START = r"start|begin|commenc|\bini|anfang|d[ée]but|\bfrom\b|week of|w/c"
END = r"end|\bfi[nm]\b|\bto\b|until"
RELEASE = "issue|release|vintage|version|as ?of|publi|updat"
REPORT = f"{RELEASE}|report|notif|melde|regist|receiv|enter|declar|déclar"
DELAY = r"\b(delay|lag|late|\w*verzug|retraso|atraso|d[ée]lai)\b"

REGION = (
    r"regi[oó]|location|state|count(?:r|)y|provinc|district|area|place|site|geo|(?<![a-z])iso|fips|nuts|ccaa|comunidad|"
    r"land|kreis|canton|dep(?:$|art)|municip|(?<!ethni)city|jurisdiction|territor|org ?unit|zone|\bward|\blga\b|"
    r"borough|commune|village|town|prefect|distrito|bezirk|\badm ?\d|\bpa[ií]s\b|\bpays\b|estado|\buf\b|"
    r"health (unit|board|auth)|facility|\bhospital$|clinic$|\btrust\b|\badmin ?\d|"
    r"wojew|powiat|kraj|okres|\bl[äa]n\b|kommun|gemeen?[it]|maakunta|wilaya|област|регион|район|地域|地区|都道府県|[省市県]$|지역"
)
COMPASS = r"\b(north|south|east|west|central)(east|west)?(ern)?\b"
PROVENANCE = "source|quelle|fuente|fonte|note|comment"
NAME = r"name|label|\bnom|denomina"
STRATUM = (
    r"(?<![a-z])ages?\b|age ?(gr|band|cat|class|range)|sex|gender|\bâge|\bidade|faixa|leeftijd|"
    "edad|alter|geschlecht|race|ethnic|variant|vaccine|strat|group|grupo"
)
DISEASE = (
    r"\b(flu|ili|ari|sari|rsv|hmpv)\b|influenza|grip+e|covid|sars|"
    "dengue|chikungunya|zika|measles|malaria|cholera|pertussis|mpox|norovirus|typhoid|mumps|rubella|"
    r"varicella|chickenpox|diarrh|fever|\w(itis|osis|iasis)\b"
)
_SAME_DISEASE = {"influenza": "flu", "gripe": "flu", "grippe": "flu", "sars": "covid"}
INDICATOR = (
    r"indicat|indikat|measure|metric|variable|signal|target|outcome|^units?( of|$)|disease|pathogen|virus|"
    r"illness|condition|syndrom|erkrankung|krankheit|erreger|enfermedad|maladie|doen[çc]a|agravo|malattia|"
    "ziekte|chorob|sjukdom|sygdom|penyakit|hastal.k|заболеван|болезн|疾病|疾患|感染症|질병"
)

CASES = r"case|caso|cas$|f(?:ä|ae?)lle$|casi|confirm|value|valor|wert"
COUNTED = r"count\b|number|\bnum\b|^n$|incid|inzid|positiv|admis|hosp|death|test|visit|patient|specimen|recover"
_OUTCOMES = (
    r"suspect|probable|\bdied|\bdead\b|severe|erkrankt|verstorb|station[äa]r|\btote|d[ée]c[èe]s|fallecid|[óo]bito"
)
RATE = (
    r"%|(?<!mode)(?<!sepa)(?<!accu)(?<!corpo)rates?\b|\bper ?(1|cent|capita|mil|thousand|hundred)|"
    r"100 ?k\b|100[,. ]?000|"
    r"\bpct|\bprop(ortion)?\b|\bshare|positivity|\bratio\b|concentra|copies|\bwili\b|\bta(sa|ux|xa|sso)\b|quote\b|"
    r"anteil|prozent|po(u)?rcent|inzidenz"
)
SMOOTHED = r"\b(mean|avg)\b|smooth|average|rolling|moving|\b(ma ?\d+|\d+ ?d?ma)\b"
LEVEL = (
    r"currently|occup(ancy|ied|és?)|\bbeds?\b|inpatients|census|\bactive cases|prevalent|belegt|\bcamas\b|ocupa(d|c)|"
    r"\blits\b|ricoverati|attualmente|patients? (in|on) |(icu|hosp\w*|ventilated) patients|^(in|on) (hosp|icu|vent)\w*$"
)
IN_CARE = r"hosp|\bicu|intensiv|\brea\b|\buci\b|ventilat|patient|station[äa]|aktuell|current"  # maybe a level
EVENTS = r"death|admis|admit|incid|discharg"
RUNNING = r"(?<![a-z])a?c?cum|kumul|\bytd\b|to date|running"
NEW = r"\bnew|daily|weekly|nuev|\bneu|nouv|\bnov[oa]s|nuovi"
POPULATION = r"^pop|population|poblaci|popula[çc]|bev[öo]|einwohner|inhabitants|habitantes|abitanti"
SURROUNDINGS = r"rain|precip|temp(?!o)|humid|wind\b|mobility|lluvia|chuva|umid|niederschlag"
COORDINATE = r"\b(lat(itude)?|lon(g|gitude)?|lng)\b"


def says(name: str, words: str) -> bool:
    """Whether a name has any of the `words`, which are a regular expression."""
    return bool(re.search(words, fold(name).replace("_", " ")))


def are_like_places(names: Sequence[str]) -> bool:
    """Whether most are called as places are, or all are codes of one length, such as `FI1` or `07`."""
    called = sum(says(name, f"{REGION}|{COMPASS}") for name in names)
    are_codes = all(re.fullmatch(r"[A-Z]{2}|[-A-Z_.]*\d[-A-Z_.\d]*", name) for name in names)
    return called > len(names) / 2 or (are_codes and len(set(map(len, names))) == 1)


def names_a_measure(name: str) -> bool:
    """Whether a name is that of something measured. That of a hospital is a place's."""
    if says(name, r"\w (hospital|clinic)$|^(hospital|clinic) (de |[a-z]$|\d)"):
        return False
    return says(name, f"{CASES}|{COUNTED}|{_OUTCOMES}|{RATE}|{SMOOTHED}|{LEVEL}|{DISEASE}|{POPULATION}|{SURROUNDINGS}")


def slug(text: str) -> str:
    """A signal's name, from a column's or a level's."""
    return re.sub(r"\W+", "_", text.lower().replace("%", "percent ")).strip("_") or "cases"


def diseases_in(name: str) -> frozenset[str]:
    """The diseases that a name mentions, each under one word."""
    words = (found[0] for found in re.finditer(DISEASE, fold(name).replace("_", " ")))
    return frozenset(_SAME_DISEASE.get(word, word) for word in words)
