"""Delimited text as it gets saved: any common encoding, delimiter and line ending."""

import codecs
import csv
import gzip
import io
import re
import zlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from geocr.errors import InputError
from geocr.readers.access import MAX_TABLE_BYTES, check_shape, check_size, read_bytes
from geocr.readers.cells import Contents, from_cells
from geocr.readers.names import KNOWN, key

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
_WESTERN = set("áéíóúüñàâçèêëîïôùûœäößãõåøæÁÉÍÓÚÜÑÀÂÇÈÊËÎÏÔÙÛŒÄÖÃÕÅØÆ°ºª²³µ¿¡«»–—‘’“”…€£±×·\xa0")
_SPACED_ROW = re.compile(r"\s*\S+ +(\S+ +-?\d+ +\S|-?[\d.]+ +-?\d)")  # as DENSITY's captures or traps begin
# In the tables saved with a result, an apostrophe keeps a spreadsheet from running such a cell as a formula.
FORMULA = r"['\s]*[-=+@]"


@dataclass(frozen=True)
class Dialect:
    """What a data package states of a file. `names` are its columns, for a file that may have no header."""

    encoding: str | None = None
    delimiter: str | None = None
    quote: str = '"'
    comment: str | None = None
    names: tuple[str, ...] = ()


def _code_page(data: bytes) -> str:
    """The western code page that spells plausible letters, else charset-normalizer's choice among Windows' own."""
    high = bytes(code for code in range(128, 256) if code in data)
    foreign = re.search(rb"[\xc0-\xff]{4}", data[:1_000_000])
    for page in () if foreign else ("cp1252", "mac_roman", "cp850"):
        if set(high.decode(page, "replace")) <= _WESTERN:
            return page
    from charset_normalizer import from_bytes

    pages = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "cp949", "gb18030"]
    best = from_bytes(data[:1_000_000], cp_isolation=pages).best()
    return best.encoding if best else "latin-1"


def _not_utf8(data: bytes) -> tuple[str, str]:
    """A file in a code page, or one in UTF-8 to which a Windows program has added rows."""
    mixed = data.decode("utf-8", "surrogateescape")
    sound = set(re.findall(r"[^\0-\x7f\udc80-\udcff]", mixed))
    if sound and sound <= _WESTERN:
        strays = {0xDC00 + code: bytes([code]).decode("cp1252", "replace") for code in range(128, 256)}
        return mixed.translate(strays), "utf-8 and cp1252"
    page = _code_page(data)
    return data.decode(page, "replace"), page


def decode(data: bytes, label: str, stated: str | None = None) -> tuple[str, str]:
    """The text, with plain line ends, and the name of its encoding."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    start = data[:2000]
    if encoding == "utf-8" and start.count(0) > len(start) / 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    if stated and encoding == "utf-8" and not re.match("utf.?8", stated, re.IGNORECASE):
        encoding = stated
    try:
        text = data.decode(encoding)
    except LookupError:
        raise InputError(f"{label} is said to be in {stated!r}, which is no known encoding. Correct that.") from None
    except UnicodeError:
        if encoding != "utf-8":
            raise InputError(f"{label} is damaged or is not text. Save it again as CSV.") from None
        text, encoding = _not_utf8(data.removeprefix(codecs.BOM_UTF8))
    text = text.rstrip("\0\x1a")
    if "\0" in text or re.search(r"[\x01-\x08\x0e-\x19]", text[:2000]):
        raise InputError(f"{label} is not a text table. Save it as CSV, or give it the extension of its format.")
    return text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), encoding


def _evenness(widths: list[int]) -> float:
    """The share of rows that are split, plus a little for being split alike."""
    split = [width for width in widths if width > 1]
    return (len(split) + 0.2 * Counter(split).most_common(1)[0][1]) / len(widths) if split else 0


def _rows(text: str, delimiter: str, quote: str = '"') -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text), delimiter=delimiter, quotechar=quote, skipinitialspace=True)


def _fit(rows: list[list[str]], mark: str) -> tuple[int, float]:
    """How well a delimiter splits the first rows: the most known names that it finds in one row, and then its score."""
    widths = [len(row) for row in rows]
    evenness = _evenness(widths)
    if not evenness:
        return 0, 0
    known = max(len({key(cell) for cell in row[:200] if len(cell) < 60} & KNOWN) for row in rows[:60])
    # A mark that stands only inside cells leaves the header whole, or cuts through quotation marks.
    headed = widths[0] == Counter(widths).most_common(1)[0][0] and min(widths[:5]) > 1
    cut = np.mean([any(cell.count('"') % 2 for cell in row[:200]) for row in rows])
    # A decimal comma splits every row too, so a comma must win clearly.
    return known if known > 1 else 0, evenness + 0.15 * headed - 0.3 * cut - 0.1 * (mark == ",")


def _delimiter(text: str, spaced: bool) -> str | None:
    """None stands for runs of spaces."""
    lines = [line for line in text[:100_000].split("\n")[:300] if line.strip()]
    lines = [line for line in lines if not line.lstrip().startswith("#")] or lines
    rows = {mark: list(filter(None, _rows("\n".join(lines), mark))) for mark in _DELIMITERS}
    fits = {mark: _fit(rows[mark], mark) for mark in _DELIMITERS}
    best = max(fits, key=lambda mark: fits[mark])
    evenness = _evenness([len(row) for row in rows[best]])
    if spaced and not fits[best][0] and all(_SPACED_ROW.match(row[0]) for row in rows[best]):
        return None
    if spaced and best == "," and all(len(line.split()) >= 3 and not re.search(r"\D,|,\D", line) for line in lines):
        return None  # decimal commas
    if evenness >= 0.6 or (evenness and not spaced):
        return best
    return None if spaced or (lines and min(len(line.split()) for line in lines) >= 3) else ","


def _unpacked(path: Path) -> bytes:
    data = read_bytes(path)
    if path.suffix.lower() != ".gz":
        return data
    try:
        with gzip.open(io.BytesIO(data)) as file:
            data = file.read(MAX_TABLE_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path.name} cannot be unpacked ({error}). Compress it again.") from None
    check_size(path.name, len(data), MAX_TABLE_BYTES, "unpacks to at least")
    return data


def _split(text: str, delimiter: str, label: str, quote: str) -> pd.DataFrame:
    def parse(width: int) -> pd.DataFrame:
        check_shape(text.count("\n"), width, label)
        return pd.read_csv(
            io.BytesIO(text.encode(errors="replace")),
            sep=delimiter,
            quotechar=quote,
            header=None,
            names=range(width),
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )

    try:
        try:
            top = text[: text.find("\n", 100_000) + 1 or None]
            grid = parse(max(map(len, islice(_rows(top, delimiter, quote), 300)), default=1) or 1)
        except pd.errors.ParserError as error:
            if "EOF inside string" in str(error):
                raise
            grid = parse(max(map(len, _rows(text, delimiter, quote))))
    except (pd.errors.ParserError, csv.Error) as error:
        row = re.search(r"starting at row (\d+)", str(error))
        where = f", row {int(row[1]) + 1}" if row else ""
        raise InputError(f"{label}{where}: a quotation mark is never closed. Remove it or close it.") from None
    return grid.set_axis(np.arange(1, len(grid) + 1))


def _spaced(text: str, label: str, form: str) -> Contents:
    """DENSITY's layout: words apart by spaces, and comments after #."""
    rows, comments = {}, []
    for number, line in enumerate(text.split("\n"), 1):
        data, *remark = re.split(r"(?:^|\s)#", line, maxsplit=1)
        if words := [word.strip('"') for word in re.findall(r'"[^"]*"|\S+', data)]:
            rows[number] = words
        elif remark and not rows:
            comments.append(remark[0].strip())
    width = max(map(len, rows.values()), default=1)
    check_shape(len(rows), width, label)
    grid = pd.DataFrame([row + [""] * (width - len(row)) for row in rows.values()], index=list(rows), dtype=object)
    contents = from_cells(grid, label, f"{form}, separated by spaces", " ")
    contents.comments += comments
    return contents


def read_text(path: Path, label: str, dialect: Dialect | None = None) -> Contents:
    dialect = dialect or Dialect()
    text, encoding = decode(_unpacked(path), label, dialect.encoding)
    if dialect.comment:
        text = re.sub(rf"(?m)^{re.escape(dialect.comment)}.*", "", text)
    if not text.strip():
        raise InputError(f"{label} is empty. Give a file with a header and rows of data.")
    form = f"text ({encoding})"
    if stated := re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', text, re.IGNORECASE):
        text = text[stated.end() :]
    spaced = not path.name.lower().removesuffix(".gz").endswith((".csv", ".tsv"))
    delimiter = stated[1] if stated and stated[1] in _DELIMITERS else dialect.delimiter or _delimiter(text, spaced)
    if delimiter is None:
        return _spaced(text, label, form)
    grid = _split(text, delimiter, label, dialect.quote)
    if path.parent.name == "inputs" and re.search(f"'{FORMULA}", text):
        grid = grid.apply(lambda column: column.str.replace(f"^'(?={FORMULA})", "", regex=True))
    if len(dialect.names) == grid.shape[1] and not set(dialect.names) & set(grid.iloc[0]):
        grid = pd.concat([pd.DataFrame([dialect.names], dtype=object), grid])
    contents = from_cells(grid, label, f"{form}, separated by {_DELIMITERS.get(delimiter, repr(delimiter))}", delimiter)
    if spaced and delimiter == "\t" and contents.headerless:
        return _spaced(text, label, form)
    last = str(contents.frame.columns[-1]) if contents.frame.shape[1] else ""
    if delimiter == "," and re.fullmatch(r"column \d+", last):
        # Cells past the header are notes, unless they are digits: then a decimal comma has split a number in two.
        contents.overlong = contents.rows[[cell.strip().isdigit() for cell in contents.frame[last]]]
    return contents
