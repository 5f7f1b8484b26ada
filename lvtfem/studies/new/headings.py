"""What the headings of assessors' rolls usually mean.

The patterns are matched against headings without letter case, accents, spaces or punctuation.
"""

import re
from collections.abc import Iterable
from difflib import SequenceMatcher

from lvtfem.tables.sheet import plain

_VALUE = (
    r"values?|valuation|val|valu|vl|amount|amt|wert|valeur|valore?|waarde|værdi|verdi|varde"
    r"|assessment|assessed|assess|assd|asmt|assmt|asd|av|market|mkt|mv|fmv|emv|fcv|cv|just"
    r"|appraised|appraisal|appr|taxable|txbl|rateable|avaluo"
)
_OLD = r"previous|prev|prior|old|last|py"
_QUALIFIER = (
    rf"(?:{_VALUE}|{_OLD}|current|curr|cur|new|final|fin|certified|mailed|board|county|cnty|local"
    r"|city|roll|fair|full|actual|act|est|estimated|gross|total|tot|ttl|property|prop|parcel|par"
    r"|tax|cadastrale?|catastral|venal|of|the|in|du|de|del|des|do|da|usd|eur|cad|gbp|aud|nzd|\d)"
)
_PARTS = {
    "land": r"land|lnd|site|unimproved|boden|grund|grond|terrain|terreno|suelo|sol|lv",
    "building": r"buildings?|bldgs?|bldng|bld|build|improvements?|improve|improv|imprvt|imprv|impr"
    r"|imps?|impv|structures?|gebaude|batiments?|construccion|construcao|opstal",
    "total": r"total|tot|ttl|capital|gesamt|immeuble|ejendoms|jv",
}
# Words that make a column something other than an amount of money to be taxed.
_NOT_A_VALUE = (
    r"area|acre|sq|m2|size|use|code|class|type|year|date|pct|percent|ratio|share|rate(?!able)|per"
    r"|zon|exempt|exmp|abate|unit|sale|change|diff|flag|method|source|index|factor|richt"
)
_EXEMPT = r"(?:exempt(?:ions?|ed)?|exmpt?|exemp)"
_RELIEF = r"exem|exmp|abate|homestead|homeowner|relief|deduct|rebate|exon|exenc|isenc|freibetrag"
_MONEY = r"valu|val$|amount|amt|assess|price|tax|bill|levy|credit|charge|fee|wert|valor|valeur"
_MEASURE = (
    r"area|acre|sqf|sqm|m2|ft2|size|flache|superf|surface|frontage|depth|year|yr|date|zip|postal"
    r"|postcode|phone|code|tract|block|^(?:object|geo|parcel|f)?id$|^pin|^apn|number|coord|count$"
)
_PERSONAL = (
    r"^ow|owner|own(?:name|nm|\d)|taxpayer|grant(?:ee|or)|holder|buyer|seller|occupant|tenant|contact|mail|addr"
    r"|street|(?:first|last|sur|full)name|eigent|eigenaar|besitzer|propri[ei]ta|titular|dueno"
)
_PATTERNS = {
    "exempt": rf"(?:is|tax|fully|full)*{_EXEMPT}(?:flag|status|ind|yn|type|code)?"
    r"|tax(?:able)?(?:code|status|desc)",
    "exempt_amount": rf"{_QUALIFIER}*(?:{_EXEMPT}|(?:homestead|homeowners?|senior|veterans?|misc)"
    rf"{_EXEMPT}?)(?:{_QUALIFIER}|land|building|bldg|improvements?)*",
    "credit": r"(?:tax)?credits?(?:amount|amt)?",
    "area": r"(?:lot|land|lnd|parcel|site|gis|deed|calc)(?:area|size)?"
    r"(?:area|size|sf|sqft|sqfoot|sqfeet|squarefeet|ft2|m2|sqm|acres?|acreage|ha)"
    r"|area(?:m2|sqm|sqft|ft2|ha|acres)|acres|acreage",
    "group": r"(?:property|prop|land|tax|dor)?(?:use|class|category)+(?:code|cd|type)?"
    r"(?:desc|description|definition|name)?|(?:property|prop)type|lu(?:desc|c)?|doruc|nutzung",
    "rate": r"(?:total|tax|levy)*(?:rate|millage|millrate|millagerate|mills)",
    "bill": r"(?:total|gross|net|annual|current)*(?:tax(?:es)?(?:bill|levy|due|amount|amt)?|bill)",
    "year": r"(?:tax|roll|closedroll|assessment|fiscal|report)*(?:year|yr)",
    "equity": r".*income.*",
    "lon": r"(?:centroid|point|intpt)?(?:lon|lng|long|longitude|longitud|langengrad)(?:dd)?",
    "lat": r"(?:centroid|point|intpt)?(?:lat|latitude|latitud|breitengrad)(?:dd)?",
    "x": r"(?:centroid|point|coord)?x(?:coord|coordinate|km)?|easting|east|rechtswert",
    "y": r"(?:centroid|point|coord)?y(?:coord|coordinate|km)?|northing|north|hochwert",
    "district": r".*(?:name|nom|nombre|district|neighbou?rhood|ward|borough|barri|nbhd|nghbd).*",
}
# Which of several values to take: the one on which the tax is levied, and this year's.
_PREFERRED = (
    (_OLD, -9),
    ("taxable|txbl", 3),
    ("assess|assd|asmt|^av|av$", 2),
    ("cert|fin", 1),
)


def meaning(role: str, headings: Iterable[str]) -> list[str]:
    """The headings that may have this role, in their own order."""
    return [name for name in headings if re.fullmatch(_PATTERNS[role], _short(name))]


def values(part: str, headings: Iterable[str], like: str = "") -> list[str]:
    """The headings that may be the land, building or total value, the likeliest first.

    `like` is the heading of the land value: a market value must not be paired with an assessed one.
    """

    def rank(name: str) -> tuple[float, float, str]:
        word = plain(name)
        points: float = sum(worth for pattern, worth in _PREFERRED if re.search(pattern, word))
        points -= 0.5 * bool(re.fullmatch(_PARTS[part], word))  # a bare "Land" may be an area
        return likeness(name, like) if like else 0, points, "".join(re.findall(r"20\d\d", word))

    return sorted((name for name in headings if _part(name) == part), key=rank, reverse=True)


def likeness(first: str, second: str) -> float:
    """From 0 to 1: how alike two headings of values are, but for the part that they value."""
    a, b = (re.sub("|".join(_PARTS.values()), "", plain(name)) for name in (first, second))
    return SequenceMatcher(None, a, b).ratio()


def has_partner(land: str, headings: Iterable[str]) -> bool:
    """Whether there is a building or total value of the same kind as this land value."""
    return any(_part(h) in ("building", "total") and likeness(h, land) > 0.8 for h in headings)


def names_a_value(heading: str) -> bool:
    """Whether it says that it holds money, as "Land" alone does not."""
    return bool(re.search(_VALUE, _short(heading))) and bool(_part(heading))


def is_measure(heading: str) -> bool:
    """Whether its numbers are areas, years, counts, codes or coordinates, and so not money."""
    if _part(heading) or is_exemption(heading) or re.search("val|amount|amt", plain(heading)):
        return False
    roles = ("area", "lon", "lat", "x", "y", "year", "group")
    return any(meaning(role, [heading]) for role in roles) or bool(
        re.search(_MEASURE, plain(heading))
    )


def is_exemption(heading: str) -> bool:
    return bool(re.search(_RELIEF, plain(heading)))


def is_money(heading: str) -> bool:
    return bool(_part(heading) or re.search(_MONEY, plain(heading))) and not is_measure(heading)


def is_old(heading: str) -> bool:
    """Whether it is an earlier year's value, or the change since then."""
    return bool(re.search(r"^(?:old|last|py)|prev|prior|change|diff|increase", plain(heading)))


def is_personal(heading: str) -> bool:
    return bool(re.search(_PERSONAL, plain(heading)))


def part_in(heading: str) -> str | None:
    """Whether an exemption is from the land or from the building."""
    stems = {"land": "land|lnd", "building": "building|bldg|bld|impr|imps?$|structure"}
    return next((part for part, stem in stems.items() if re.search(stem, plain(heading))), None)


def is_net(heading: str) -> bool:
    """Whether the exemptions have already been taken off this value."""
    return bool(re.search("taxable|txbl|^net", plain(heading)))


def _part(heading: str) -> str | None:
    word = _short(heading)
    if re.search("tax(amount|amt)?$|^tax(amount|amt)", word):  # a bill, and not its base
        return None
    for part, stem in _PARTS.items():
        if re.fullmatch(rf"{_QUALIFIER}*(?:{stem}){_QUALIFIER}*", word):
            return part
    if re.fullmatch(rf"{_QUALIFIER}+", word) and re.search(_VALUE, word):
        return "total"
    if re.search("val|assess", word) and not re.search(_NOT_A_VALUE, word):
        stems = {"land": "land", "building": "building|bldg|impr"}
        return next((part for part, stem in stems.items() if re.search(stem, word)), None)
    return None


def _short(heading: str) -> str:
    """No usual heading is long, and on a long one the patterns could take very long."""
    return word if len(word := plain(heading)) <= 40 else ""
