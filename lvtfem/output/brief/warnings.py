"""Warnings in the order of how much of the result they touch, each with its gist in plain words.

A warning is stored as a sentence, in older folders too, so both are read from its words. One that
is of no known kind and counts nothing is taken to touch everything: it is never folded away.
"""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

_SMALL = 0.02
_LONGEST_GIST = 160
_SCENARIO = 0.5  # the weight of a warning that leaves the bills of day one as they are
_COUNT = re.compile(
    r"(?<![\w.,'])(\d[\d,]*) (?:of [\d,]+ )?(?:taxable |blank )?(?:record|row|cell)s?\b"
    r"|counted too: ([\d,]+)"
)
_SHARE = re.compile(
    r"([\d.]+(?:e-\d+)?)% of (?:the (?:value read|taxable value|land's value|area)|all rent|built)"
)
_QUOTED = re.compile(r"(?<!\w)'[^']*'(?!\w)")  # the user's own words, which count nothing
_JARGON = re.compile(r"\w[._]\w*[A-Za-z]|[`=\[\u0370-\u03ff]|\b(tau|mu|alpha|beta)\b")
_OF_THE_SCENARIO = re.compile(r"^In the \w+ run|[Mm]esh|closure|\bNodes\b|converge|[Rr]unaway")


class _Kind(NamedTuple):
    pattern: str
    gist: str  # "{}" stands for how much it touches
    weight: float = 1.0


# The first that matches counts.
_KINDS = (
    _Kind(
        "Runaway:", "The scenario breaks down, since building in one place grows without limit.", 2
    ),
    _Kind(
        "the reform flattens them",
        "Today's rates differ between lots, and the reform evens them out. Part of each change in "
        "a bill comes from that, and not from taxing land.",
        1.5,
    ),
    _Kind("differs from the real one", "Today's computed bills miss the real ones, for {}.", 1.5),
    _Kind(
        "a building but no land is",
        "No land value is recorded for {}. A land tax favours such lots.",
        1.5,
    ),
    _Kind("the real bill is 0", "Bills were computed for {} that really pay nothing.", 1.5),
    _Kind("but not in later years", "The scenario leaves out the charges of {}.", _SCENARIO),
    _Kind("LEFT OUT", "The figures leave out {}.", 1.5),
    _Kind("If a percentage was meant|is a share, so", "A rate or a cap is implausibly high."),
    _Kind("hold the sum of other rows", "Some rows look like totals, but were counted as lots."),
    _Kind("seem to be district totals", "The rows look like district totals, and not lots."),
    _Kind("Every row was counted|counted too", "Repeated rows were all counted: {}."),
    _Kind("repeats an earlier id", "Repeated parcel numbers were merged, in {}.", 0.25),
    _Kind("has nothing for", "A joined table has nothing for {}.", 0.25),
    _Kind("was shared between land and", "How exemptions are deducted was assumed, for {}."),
    _Kind("counted in it|counted there", "The places of {} are in doubt.", 0.25),
    _Kind("its fifths leave out", "The table by fifths leaves out {}.", 0.25),
    _Kind(" is 0, since ", "One of the two taxes raises nothing."),
    _Kind("on land values alone", "Buildings were not read, so the bills are on land alone."),
    _Kind("keeps the bill at 0", "The cap on rises keeps the bill at zero for {}."),
    _Kind("keep its present value", "These rates keep revenue on day one, and not over the years."),
    _Kind("has no \\[reform\\]", "No reform was given."),
    _Kind("NOT neutral in the long", "In the long run, land could not carry this revenue.", 0.6),
    _Kind("NOT neutral", "In some years or variants, no rate can keep revenue the same.", 0.6),
    _Kind(
        "never reaches land value",
        "This scenario leaves out how a tax on buildings passes into land prices. Do not quote "
        "its land value or its revenue.",
        0.9,
    ),
    _Kind("of land's rent, tau", "The land rate would take nearly all of land's rent.", 0.8),
    _Kind(
        "neither run taxes",
        "The scenario mixes untaxed land, which has {}, with taxed land. That distorts its prices.",
        _SCENARIO,
    ),
    _Kind("smoothing blends", "The scenario blends neighbours' rates, which shifts prices.", 0.1),
    _Kind("unstable state", "The scenario starts from an unstable city.", _SCENARIO),
    _Kind("is out of reach", "Building responds less in the scenario than was asked.", 0.25),
    _Kind("almost no land value", "The scenario builds too much where land has no value.", 0.5),
    _Kind("less rent than it costs", "Some buildings in the scenario lose money.", _SCENARIO),
    _Kind("is too narrow", "The scenario's ranges are too narrow: some variants failed.", 0.4),
    _Kind("is longer than the run", "The scenario ends before the new rates are reached.", 0.5),
    _Kind(
        "estimated error of|error of these results|depend on the mesh",
        "The scenario was computed coarsely, so its figures may be off.",
        0.25,
    ),
    _Kind("left unused|small island|yields leave those", "A detail was left out.", 0.01),
)


class Ranked(NamedTuple):
    text: str
    gist: str
    reach: float  # the share of the records or of the value, times the weight of its kind
    small: bool


def ranked_warnings(summary: Mapping[str, Any]) -> list[Ranked]:
    """The one that touches most comes first. Equals keep the order in which they arose."""
    counts = summary.get("records") or (summary.get("calibration") or {}).get("records") or {}
    records = sum(found["records"] for found in counts.values()) if isinstance(counts, dict) else 0
    found = [_ranked(str(text), records) for text in summary.get("warnings") or []]
    return sorted(found, key=lambda warning: (warning.small, -warning.reach))


def _ranked(text: str, records: int) -> Ranked:
    plain = _QUOTED.sub("", text)
    extents = [(float(m[1]) / 100, f"{m[1]}% of the value") for m in _SHARE.finditer(plain)]
    for match in _COUNT.finditer(plain) if records else ():
        count = int((match[1] or match[2]).replace(",", ""))
        extents.insert(0, (min(1.0, count / records), f"{count:,} lot{'s' * (count != 1)}"))
    share = max((share for share, _ in extents), default=1.0)
    amounts = [words for _, words in extents]
    extent = ", with ".join(dict.fromkeys(amounts[:1] + amounts[-1:])) or "some lots"
    kind = next((kind for kind in _KINDS if re.search(kind.pattern, plain)), None)
    kind = kind or _unlisted(text, bool(extents))
    # One row of totals doubles the revenue, and a few wrong bills can miss it by any amount.
    if re.search("hold the sum of other rows|differs from the real one", plain):
        share = 1.0
    small = share < _SMALL or kind.weight < _SMALL
    return Ranked(text, kind.gist.replace("{}", extent), share * kind.weight, small)


def _unlisted(text: str, counted: bool) -> _Kind:
    """Its own first sentence is its gist, if that is short and plain."""
    if _OF_THE_SCENARIO.search(text):
        return _Kind("", "The way the scenario was computed needs a check.", _SCENARIO)
    first = re.split(r"\. |; ", re.sub(r"^(?:\S+: )+", "", text))[0].rstrip(".")
    if not first or len(first) > _LONGEST_GIST or _JARGON.search(first):
        return _Kind("", "A setting or a column needs a check" + (", for {}." if counted else "."))
    return _Kind("", f"{first[0].upper()}{first[1:]}.")


def gists(warnings: list[Ranked], most: int = 3) -> list[str]:
    """Those of the few that matter most."""
    return list(dict.fromkeys(warning.gist for warning in warnings if not warning.small))[:most]
