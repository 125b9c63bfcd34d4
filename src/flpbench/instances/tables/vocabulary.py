"""Lists the words that people use for our tables and columns, in the form that `fold` gives."""

import re

_PLACE = {"x": (), "y": (), "lat": ("latitude",), "lon": ("longitude", "long", "lng")}
_FACILITY = ("facility", "site", "warehouse", "depot", "plant")
_CUSTOMER = ("customer", "client")


def _ids(words: tuple[str, ...]) -> tuple[str, ...]:
    """Return the titles that an id column may have, such as `siteid`, `site` and `sitename`."""
    return tuple(word + ending for ending in ("id", "", "name") for word in words)


# These are each table's columns, with the synonyms that can mean nothing else. If a table has
# several of them, the earliest wins.
COLUMNS: dict[str, dict[str, tuple[str, ...]]] = {
    "facilities": {
        "id": (*_ids(_FACILITY), "name"),
        "fixed_cost": ("fixedcosts", "openingcost", "openingcosts", "setupcost"),
        "capacity": ("capacities",),
        "status": (),
        **_PLACE,
    },
    "customers": {
        "id": (*_ids(_CUSTOMER), "name"),
        "demand": ("demands",),
        "scenario": (),
        **_PLACE,
    },
    "costs": {
        "facility": (*_ids(_FACILITY), "from", "fromid", "origin", "originid", "source"),
        "customer": (*_ids(_CUSTOMER), "to", "toid", "destination", "destinationid", "target"),
        "cost": ("costs", "unitcost"),
        "scenario": (),
    },
    "scenarios": {"scenario": (), "probability": ("prob",)},
}
# These titles say which way a pair goes, but not which end is the facility.
DIRECTED = re.compile("from|to|origin|destination|source|target")

# These words in a title suggest a column, but are not enough to use it without asking.
SUGGESTS = {
    "id": re.compile("id$|name|code|city|town|label"),
    "fixed_cost": re.compile("fix|open|setup|build|rent|lease|invest|capex|cost"),
    "capacity": re.compile("capa|kapa|^cap$|throughput|supply|size|limit|^max"),
    "status": re.compile(
        "status|exist|open|closed|built|must|forced?|active|required|availab|mandat|current"
    ),
    "demand": re.compile(
        "dem[ae]|pop|weight|volume|qty|quantity|orders|sales|load|inhabit|househ|amount"
    ),
    "cost": re.compile("cost|dist|km|mile|time|durat|minut|hour|price|rate|length|value"),
    "scenario": re.compile("scenario|period"),
}
# A column with one of these in its title is part of someone's model.
MODELLING = re.compile(
    "cost|price|rate|fee|rent|toll|capa|^m(in|ax)|limit|demand|revenue|profit|penalty"
)
# Columns with these titles only label a row, though they may hold numbers.
HARMLESS = re.compile(
    r"^$|^unnamed|^(no|nr|row|fips|x|y|z)\.?$|id$|name|code|zip|postal|plz|phone|fax|number|index"
    r"|addr|street|year|date|^lat|^lon|^lng|note|comment|remark|region|district|county"
)
# These words in the name of a file or a sheet suggest a kind of table.
TABLE_NAMES = {
    "costs": re.compile("cost|dist|matri|^od|time|durat|travel|route|freight|lanes?|arcs?|edges?"),
    "facilities": re.compile("facilit|site|wareh|depot|plant|store|candidate|supply|hub|^dcs?$"),
    "customers": re.compile("custom|client|demand|town|cit(y|ies)|tract|zone|market|popul"),
    "scenarios": re.compile("scenario"),
}
# These units, such as thousands of euros, change the size of the numbers.
SCALED = re.compile(
    r"000|thousand|million|billion|\b(k|m|mm|mio|bn|tsd)\b ?[$€£]"
    r"|[$€£] ?(k|m|mm|bn)\b|^k$|\b[kmt](eur|usd)"
)

# Each status has these words, separated by blanks.
STATUS = {
    "open": "open opened existing exists built fixed forced mustopen required mandatory keep",
    "closed": "closed close excluded exclude forbidden unavailable blocked",
    "free": "free candidate potential optional possible proposed new",
}
# These words could also mean "may open" and "may not open", so a warning says how they are read.
DOUBTFUL_STATUS = {
    "open": "yes y true 1 x active operating",
    "free": "no n false 0 planned",
    "closed": "inactive",
}
