"""What a header says, in eight languages: its unit, and the words for what its column holds."""

import re
from typing import Literal

Role = Literal[
    "load", "net", "export", "reactive", "pv", "forecast", "load_forecast", "critical_load", "limit", "price", "feed_in"
]

# kW or kWh in one of each unit, and a price per kWh in one of each price unit.
POWER = {"W": 1e-3, "kW": 1.0, "MW": 1e3}
ENERGY = {"Wh": 1e-3, "kWh": 1.0, "MWh": 1e3}
PRICE = {"per_kWh": 1.0, "per_MWh": 1e-3, "cents per kWh": 1e-2}

_CHINESE_UNITS = (
    ("千瓦时", "kWh"), ("兆瓦时", "MWh"), ("千瓦", "kW"), ("兆瓦", "MW"), ("瓦时", "Wh"), ("瓦", "W"),
    ("(度)", " kWh"), ("（度）", " kWh"), ("/度", "/kWh"),
)  # fmt: skip
_UNIT = re.compile(
    r"(?<![A-Za-zÀ-ÿ])([kKMm]?[Ww])(?:[·. ]?([hH]))?(?![A-Za-zÀ-ÿ]|/m[²2^])|(?<=[a-z])(kW|MW|K[wW]|Mw)(h)?\b"
)
_REACTIVE_UNIT = re.compile(r"(?:([km]) ?|(?<![a-z]))var[·. ]?(h)?(?![a-z])", re.IGNORECASE)
_PRICE_UNIT = re.compile(r"(?:(?<![a-z])(ct|cents?|c|p|¢|rp\.?|分)\s*(?:/|_?per_?|_)\s*)?([km])wh", re.IGNORECASE)

PV_WORDS = (
    r"pv|solar|generat|erzeug|produ[ckzç]|yield|ertrag|opwek|opbrengst|gera[cç]|fotovolt|ac system output|^p$|发电|光伏"
)
FEED_IN_WORDS = (
    r"feed.?in|fed.?in|export|einspeis|(?<![a-z])sell|sold|inje[cçt]|vertid|immess|terug|retour|invoed|excedent|surplus"
    r"|received|returned|to.?grid|上网|反向"
)
# In a title, these tell how the file was made, and not that energy was fed in.
OF_THE_FILE = (
    r"(?i)export(ed|iert|é)?[ :,;]*((on|at|by|am|le|date|datum)\b|\d+[-./]\d+[-./]\d)|(data|csv|daten).?export"
)
REACTIVE = r"r[eé]ac?t+ie?[vf]|blind|(?<![a-z])k?var|无功"
LEADING = r"leading|[ck]apa[cz]iti|容性"  # of reactive power
ROLE_WORDS: dict[Role, str] = {
    "reactive": REACTIVE + r"|(?<![a-z])mvar|[kM]var|indu[ck]?ti[vf]",
    "load": r"load|consum|usage|demand|verbrauch|(?<![a-z])last|bezug|conso|import|soutir|prelev|carico"
    r"|verbruik|用电|负荷|有功",
    "export": FEED_IN_WORDS,
    "pv": PV_WORDS,
    "forecast": r"forecast|prognose|预测",
    "load_forecast": r"forecast|prognose|previs|预测",
    "critical_load": r"critical|kritisch|essential|重要|关键|保安",
    "limit": r"limit|grenz|限",
    "price": r"price|preis|prix|precio|prezzo|prijs|pre[cç]o|tarif|(?<![a-z])rate|电价|价格",
    "feed_in": FEED_IN_WORDS,
}
RATIO = (  # of the transformers that a meter sits behind
    r"倍率|变比|multipli(?:er|kator|cador|cateur)|moltiplicatore|vermenigvuldigingsfactor|wandler.?(?:faktor|konstante|verh\w+)"
    r"|(?<![a-z])(?:[cpv]t|transformer).?(?:ratio|factor)|(?:meter|billing).?constant|z(?:ä|ae)hler.?(?:faktor|konstante)"
    r"|multiplication.?factor|rapport.de.transformation|relaci[oó]n.de.transformaci[oó]n|constante.d[eo].medi\w+"
)
READING = r"z(ä|ae)hlerstand|meter.?reading|meterstand|leitura|cumulative|示数|表底|底数"
TOTAL = r"total|sum|gesamt|average|mean|mittel|(?<![a-z])(min|max)(imum)?(?![a-z])|合计|总计|小计|平均"
END = r"(?-i:(?<=[a-z])End)|结束|截止|"
END += r"(?<![a-z])(end|ende|ending|bis|to|until|he|fin|fine|hasta|tot|eind|einde|fim|at[eé])(?![a-z])"
START = r"(?-i:(?<=[a-z])Start)|开始|起始|"
START += r"(?<![a-z])(start|begin|beginn|beginning|von|from|ab|d[eé]but|inizio|desde|van|in[ií]cio)(?![a-z])"
TIME = r"time|date|zeit|datum|tijd|fecha|(?<![a-z])(data|hora|ora|heure)(?![a-z])|epoch|unix|时间|日期|时刻"
UNIT = r"unit|einheit|eenheid|unidad|(?<![a-z])uom|单位"
RATING = (
    r"size|power|souscrit|contrat|impegnat|disponibil|anschluss"  # a title's line with a unit that is not the data's
)
PARTS = {
    "year": r"year|jahr|年份?",
    "month": r"month|monat|月份?",
    "day": r"day|tag|日",
    "hour": r"hour([ _]?(ending|beginning|of day))?|he|hr|stunde|hora|ora|heure|小?时",
    "minute": r"minute|min|分钟?",
}


def says(words: str, header: str) -> bool:
    return re.search(words, header, re.IGNORECASE) is not None


def unit_in(header: str, role: Role) -> str | None:
    """The first unit that the text names: a key of POWER or ENERGY, or of PRICE for a price. Reactive power is read as
    real power is, so kvarh is given as kWh."""
    if role == "reactive":
        found = _REACTIVE_UNIT.search(header.replace("千乏时", "kvarh").replace("千乏", "kvar"))
        return found and (found[1] or "").upper().replace("K", "k") + "W" + "h" * bool(found[2])
    for chinese, unit in _CHINESE_UNITS:
        header = header.replace(chinese, unit)
    if role in ("price", "feed_in"):
        price = _PRICE_UNIT.search(header)
        return price and ("per_MWh" if price[2] in "mM" else "cents per kWh" if price[1] else "per_kWh")
    found = _UNIT.search(re.sub(r"\b([kKM]) (?=[Ww][hH]?\b)", r"\1", header))
    if not found:
        return None
    power = (found[1] or found[3]).upper().replace("K", "k")
    return power + ("h" if found[2] or found[4] else "")


def unit_of_cell(cell: str, role: Role) -> str | None:
    """The unit that a cell of text beside the values names. Reactive ones count here, so that a mix can be told."""
    reactive = re.search(r"(?<![a-z])[km]?var?h?(?![a-z])", cell, re.IGNORECASE)
    if role == "reactive" and len(cell) < 60:
        return unit_in(cell, role) or ((real := unit_in(cell, "load")) and f"real {real}")
    return reactive[0] if reactive else unit_in(cell, role) if len(cell) < 60 else None


def offset_in(header: str) -> float | None:
    """The minutes ahead of UTC that a time column's header states, as in "time (UTC)" or "Zeit GMT+1"."""
    found = re.search(r"(?<![a-z])(?:utc|gmt)(?![a-z])\s*(?:([+-])(\d{1,2}):?(\d\d)?)?", header, re.IGNORECASE)
    return found and (int(found[1] + "1") * (int(found[2]) * 60 + int(found[3] or 0)) if found[1] else 0)
