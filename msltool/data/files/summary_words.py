"""What spreadsheets, pivot tables and statistical programs call their summary rows."""

import re

from msltool.data.labels import folded

# For each statistic: whole words, and then pieces of compounds and of scripts without spaces.
_WORDS = {
    "sum": (
        "(sub|sous|grand)?tota(l|ls|le|li|les|ux|al|lt|is)|sums?|summa|somme|somma|soma|suma|som"
        "|razem|ogółem|celkem|součet|spolu|összesen|yhteensä|i alt|ukupno|skupaj|toplam|jumlah"
        "|kokku|iš viso|kopā|σύνολο|итого?|всего|сумма"
        "|всього|разом|общо|tổng|المجموع|الإجمالي|סה.כ",
        "gesamt|summe|ergebnis|totaal|totalsumma|[合总總小][计計]|総計|集計|汇总|합계|소계|총계|รวม",
    ),
    "all": ("all|overall|alle|ensemble|tous|todos|tutti|margins?", "全体|全部"),
    "mean": (
        "means?|averages?|avg|mittel|moyenne|m[eé]dia|promedio|gemiddelde?|medel|średnia|průměr"
        "|átlag|keskiarvo|ortalama|среднее",
        "mittelwert|durchschnitt|medelvärde|genn?[eo]msnitt?|平均|평균",
    ),
    "count": (
        "count|n|obs|observations|anzahl|nombre|nb|cuenta|recuento|conteggio|contagem|aantal"
        "|antal|liczba|počet|количество",
        "计数|個数|件数|개수",
    ),
    "median": ("m[eé]dian[ae]?|mediaan|медиана", "中位数|中央値"),
    "min": ("min|minimum|m[ií]nimo|минимум", "最小"),
    "max": ("max|maximum|m[aá]ximo|massimo|максимум", "最大"),
    "se": ("se|s\\.e|sem|(std|standard)\\W*err(or)?", "standardfehler|标准误|標準誤差"),
    "var": ("var|varianc?[ez]a?", "方差|分散"),
    "sd": ("sd|s\\.d|std|std?dev|deviation|[eé]cart.type", "standardabweichung|标准差|標準偏差"),
}
_PATTERNS = {
    statistic: rf"(?<![^\W_])(?:{words})(?![^\W_])|{pieces}"
    for statistic, (words, pieces) in _WORDS.items()
}
_ANY = "|".join(_PATTERNS.values())  # compiled on first use, since a table of numbers has none
_LONGEST = 80  # a longer text is a remark, not a row's label


def statistic_named(label: str) -> str:
    """`sum` for "North Total", `mean` for "Moyenne"; empty for an ordinary label."""
    if len(label) > _LONGEST or not re.search(_ANY, label := folded(label)):
        return ""
    return next(name for name, pattern in _PATTERNS.items() if re.search(pattern, label))
