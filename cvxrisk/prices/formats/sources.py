"""Paths, folders and standard input as grids. A file's format is told from its content."""

import gzip
import io
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from cvxrisk._files import PathLike, read_bytes
from cvxrisk._inputs import listed
from cvxrisk.errors import DataError
from cvxrisk.prices import limits
from cvxrisk.prices.cells.grid import Grid
from cvxrisk.prices.formats.parquet import parquet_grid
from cvxrisk.prices.formats.text import decode, text_grid, unwrapped
from cvxrisk.prices.formats.workbook import workbook_grids
from cvxrisk.prices.request import Log, Request

_SUFFIX = re.compile(r"(\.(csv|tsv|tab|txt|xls[xmb]?|ods|parquet|pq|gz|zip))+$", re.I)
_NOT_DATA = re.compile(r"\.|~\$|__MACOSX|readme|licen[cs]e", re.I)
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_BROKEN_ARCHIVE = (OSError, EOFError, RuntimeError, ValueError, zipfile.BadZipFile, zlib.error)


class Contents(NamedTuple):
    """A file's sheets (one, unless it is a workbook) and the code page guessed for it, if any."""

    grids: list[Grid]
    code_page: str | None = None


def find_files(sources: Iterable[object], log: Log) -> list[str]:
    """The paths given, with each folder replaced by the tables in it."""
    files: list[str] = []
    for source in sources:
        if not isinstance(source, str | os.PathLike):
            raise DataError(
                f"Expected the path of a file or folder, not a {type(source).__name__}. "
                "A table that is in memory already goes straight to to_returns."
            )
        is_folder = source not in ("-", "") and os.path.isdir(os.path.expanduser(source))  # noqa: PTH111, PTH112
        files += _in_folder(source, log) if is_folder else [os.fspath(source)]
        limits.check(len(files), limits.FILES, "files", "The list of files")
    if not files:
        raise DataError("No file was named. Give the path of a price file, or several paths.")
    return files


def open_file(path: str, request: Request, log: Log) -> Contents:
    """What a file holds; "-" is standard input."""
    if path == "-":
        source, name, data = "standard input", "stdin", _standard_input()
    else:
        source, name = path, _SUFFIX.sub("", Path(path).name) or Path(path).name
        data = read_bytes(path, limits.BYTES)
    try:
        data = _unpacked(data, source)
    except DataError:
        raise
    except _BROKEN_ARCHIVE as error:
        raise DataError(f"Cannot unpack {source}: {error}. Download or save it again.") from error
    grids, code_page = _contents(data, request, log, source, name)
    grids = [unwrapped(grid) for grid in grids if len(grid)]
    if not grids:
        raise DataError(f"{source} is empty. Export or download it again.")
    return Contents(grids, code_page)


def _contents(data: bytes, request: Request, log: Log, source: str, name: str) -> Contents:
    if data.startswith((b"PK\x03\x04", _OLD_EXCEL)):
        return Contents(workbook_grids(data, request.sheet, source, name, log))
    if data.startswith(b"PAR1") and b"\0" in data:
        return Contents([parquet_grid(data, source, name)])
    if request.sheet is not None:
        raise DataError(f"{source} is not a workbook, so it has no sheets. Leave out --sheet.")
    text, code_page = decode(data, request.encoding, source)
    return Contents([text_grid(text, source, name)], code_page)


def _in_folder(folder: PathLike, log: Log) -> list[str]:
    try:
        entries = sorted(Path(folder).expanduser().iterdir())
    except OSError as error:
        raise DataError(f"Cannot read {folder}: {error.strerror}. Check the path.") from error
    entries = [entry for entry in entries if not _NOT_DATA.match(entry.name)]
    tables = [entry for entry in entries if _SUFFIX.search(entry.name) and entry.is_file()]
    if not tables:
        raise DataError(f"{folder} holds no CSV, TSV, Excel or Parquet file. Name another folder.")
    if others := sorted(set(entries) - set(tables)):
        log.note(str(folder), f"passed over {listed(entry.name for entry in others)}.")
    return [str(table) for table in tables]


def _standard_input() -> bytes:
    if sys.stdin is None or sys.stdin.isatty():
        raise DataError("Nothing is piped to standard input. Pipe a table in, or name a file.")
    data = getattr(sys.stdin, "buffer", sys.stdin).read(limits.BYTES + 1)
    limits.check(len(data), limits.BYTES, "bytes", "Standard input")
    return data.encode() if isinstance(data, str) else data


def _unpacked(data: bytes, source: str) -> bytes:
    """The file inside a gzip or zip archive; a workbook or any other file as it is."""
    most = limits.unpacked_bytes(len(data), limits.BYTES)
    if data.startswith(b"\x1f\x8b"):
        data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(most + 1)
    elif data.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = archive.namelist()
            if "[Content_Types].xml" in names or "content.xml" in names:
                return data
            tables = [name for name in names if _SUFFIX.search(name) and not _NOT_DATA.match(name)]
            if len(tables) != 1:
                raise DataError(f"{source} holds {len(tables)} tables, not one. Unpack it first.")
            data = archive.open(tables[0]).read(most + 1)
    limits.check(len(data), most, "bytes once an archive of its size is unpacked", source)
    if data.startswith(b"PK\x03\x04"):
        zipfile.ZipFile(io.BytesIO(data)).close()  # a workbook inside must be a sound archive too
    return data
