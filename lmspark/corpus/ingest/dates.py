"""The year of a date, however it is written. The order of day and month never matters."""

import datetime
import re
import unicodedata

from lmspark.runtime.errors import quoted

_ERAS = {"明治": 1868, "大正": 1912, "昭和": 1926, "平成": 1989, "令和": 2019}
_ERAS |= {name[0]: year for name, year in _ERAS.items()} | dict(
    zip("mtshr", _ERAS.values(), strict=True)
)
_MONTH = r"(?<![a-z])(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_TIME = r"(?:[\st_,(（].*)?"
_DIGITS = str.maketrans("〇一二三四五六七八九元", "01234567891")
_YEAR_FIRST = re.compile(
    rf"(\d{{4}})(?:([-/.]) ?(\d\d?)(?:\2 ?(\d\d?)\.?{_TIME})?"  # 2010-03-15
    rf"|(\d\d)(\d\d)(?:\d{{4}}|\d{{6}}|{_TIME}))?"  # 20100315
)
_YEAR_LAST = re.compile(rf"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{{4}}){_TIME}")
_JAPANESE = re.compile(
    rf"(?:西暦)?({'|'.join(_ERAS)})?[ .]?(\d{{1,4}}) ?(?:\(.*?\))?(?:年|[-/.]|$)(?:\(.*?\))? ?"
    r"(?:(\d\d?) ?[月/.-]? ?(\d\d?)?)?.*"
)


def year_of_date(value: object) -> int:
    """Raises ValueError with the cause."""
    if isinstance(value, datetime.date):
        return value.year
    text = _arabic(unicodedata.normalize("NFKC", str(value)).strip().lower()).removesuffix(".0")
    if found := _YEAR_FIRST.fullmatch(text):
        return _checked(value, found[1], found[3] or found[5], found[4] or found[6])
    if found := _YEAR_LAST.fullmatch(text):
        return _checked(value, found[4], *sorted((found[1], found[3]), key=int))
    if (found := _JAPANESE.fullmatch(text)) and (found[1] or ("年" in text and len(found[2]) == 4)):
        return _checked(value, str(_ERAS.get(found[1], 1) + int(found[2]) - 1), found[3], found[4])
    years = re.findall(r"(?<![\d:+])(?<!\d\d:\d\d )(?<! -)\d{4}(?![\d:])", text) or re.findall(
        r" (\d{4})$", text
    )
    if re.search(_MONTH, text) and len(years) == 1:
        return _checked(value, years[0], None, None)
    if re.fullmatch(rf"\d+(\.\d+)?|\d\d?([-/. 年])(\d\d?|{_MONTH})[-/. 月]\d\d?日?{_TIME}", text):
        raise ValueError(
            f"the date {quoted(value)} is ambiguous, since it has no year of four digits"
        )
    raise ValueError(f"{quoted(value)} is not a date such as 2010-03-15")


def _arabic(text: str) -> str:
    """Kanji numerals, both 二〇一〇 and 二十二."""
    return re.sub(
        r"(\d?)十(\d?)", lambda tens: (tens[1] or "1") + (tens[2] or "0"), text.translate(_DIGITS)
    )


def _checked(value: object, year: str, month: str | None, day: str | None) -> int:
    try:
        if int(year) >= 1000:
            return datetime.date(int(year), int(month or 1), int(day or 1)).year
    except ValueError:
        pass
    raise ValueError(f"the date {quoted(value)} does not exist")


def year_in_path(name: str) -> int | None:
    """The year in the nearest part of a path that names exactly one, as in `raw-2010.csv`."""
    for part in reversed(name.split("/")):
        years = set(
            re.findall(
                r"(?<![\dA-Fa-f])((?:1[6-9]|20)\d\d)(?:[01]\d(?:[0-3]\d)?)?(?![\da-f])|^\D+((?:19|20)\d\d)\.",
                part,
            )
        )
        if len(years) == 1:
            return int("".join(years.pop()))
    return None
