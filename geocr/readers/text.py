"""Delimited text as it gets saved: any common encoding, delimiter and line ending."""

import codecs
import csv
import io
import re
from collections import Counter
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from geocr.errors import InputError
from geocr.readers.access import MAX_CELLS, read_bytes
from geocr.readers.cells import Contents, from_cells

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
_WESTERN = set("áéíóúüñàâçèêëîïôùûœäößãõåøæÁÉÍÓÚÜÑÀÂÇÈÊËÎÏÔÙÛŒÄÖÃÕÅØÆ°ºª²³µ¿¡«»–—‘’“”…€£±×·\xa0")
_MAX_COLUMNS = 20_000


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


def decode(data: bytes, label: str) -> tuple[str, str]:
    """The text, with plain line ends, and the name of its encoding."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    start = data[:2000]
    if encoding == "utf-8" and start.count(0) > len(start) / 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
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


def _widths(text: str, delimiter: str, rows: int | None = None) -> list[int]:
    return [len(row) for row in islice(csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True), rows)]


def _delimiter(text: str, spaced: bool) -> str | None:
    """None stands for runs of spaces."""
    lines = [line for line in text[:100_000].split("\n")[:300] if line.strip()]
    lines = [line for line in lines if not line.lstrip().startswith("#")] or lines
    scores = {mark: _evenness([n for n in _widths("\n".join(lines), mark) if n]) for mark in _DELIMITERS}
    # A decimal comma splits every row too, so a comma must win clearly.
    best = max(scores, key=lambda mark: scores[mark] - 0.1 * (mark == ",") * (scores[","] > 0))
    words = [len(line.split()) for line in lines]
    if scores[best] >= 0.6 or (scores[best] and not spaced):
        return best
    return None if spaced or (words and min(words) >= 3) else ","


def _check_shape(rows: int, width: int, label: str) -> None:
    if width > _MAX_COLUMNS or rows * width > MAX_CELLS:
        raise InputError(
            f"{label} has {rows:,} rows of up to {width:,} columns, over the limit of {_MAX_COLUMNS:,} columns or "
            f"{MAX_CELLS:,} cells. Keep only the survey's own rows and columns."
        )


def _split(text: str, delimiter: str, label: str) -> pd.DataFrame:
    def parse(width: int) -> pd.DataFrame:
        _check_shape(text.count("\n"), width, label)
        return pd.read_csv(
            io.BytesIO(text.encode(errors="replace")),
            sep=delimiter,
            header=None,
            names=range(width),
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )

    try:
        try:
            grid = parse(max(_widths(text[:100_000], delimiter, 300), default=1) or 1)
        except pd.errors.ParserError as error:
            if "EOF inside string" in str(error):
                raise
            grid = parse(max(_widths(text, delimiter)))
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
    _check_shape(len(rows), width, label)
    grid = pd.DataFrame([row + [""] * (width - len(row)) for row in rows.values()], index=list(rows), dtype=object)
    contents = from_cells(grid, label, f"{form}, separated by spaces", " ")
    contents.comments += comments
    return contents


def read_text(path: Path, label: str) -> Contents:
    text, encoding = decode(read_bytes(path), label)
    if not text.strip():
        raise InputError(f"{label} is empty. Give a file with a header and rows of data.")
    form = f"text ({encoding})"
    if stated := re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', text, re.IGNORECASE):
        text = text[stated.end() :]
    spaced = path.suffix.lower() not in (".csv", ".tsv")
    delimiter = stated[1] if stated and stated[1] in _DELIMITERS else _delimiter(text, spaced)
    if delimiter is None:
        return _spaced(text, label, form)
    grid = _split(text, delimiter, label)
    contents = from_cells(grid, label, f"{form}, separated by {_DELIMITERS[delimiter]}", delimiter)
    if spaced and delimiter == "\t" and contents.headerless:
        return _spaced(text, label, form)
    last = str(contents.frame.columns[-1]) if contents.frame.shape[1] else ""
    if delimiter == "," and re.fullmatch(r"column \d+", last):
        # Cells past the header are notes, unless they are digits: then a decimal comma has split a number in two.
        contents.overlong = contents.rows[[cell.strip().isdigit() for cell in contents.frame[last]]]
    return contents
