"""The XML inside an .xlsx file, for what openpyxl does not tell, or tells too late."""

import io
import posixpath
import re
import zipfile
from typing import NamedTuple
from xml.etree import ElementTree

_STRICT = b"http://purl.oclc.org/ooxml/"
_TRANSITIONAL = {
    b"spreadsheetml/main": b"http://schemas.openxmlformats.org/spreadsheetml/2006/main",
    b"officeDocument/relationships": (
        b"http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    ),
}
_BOOK, _LINKS = "xl/workbook.xml", "xl/_rels/workbook.xml.rels"
# A formula whose result is an empty text has t="str", and a result.
_UNCALCULATED = re.compile(
    rb'<c r="([A-Z]+\d+)"(?![^>]*t="str")[^>]*><f[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)


class Scan(NamedTuple):
    """How many cells a sheet stores, and the addresses of its formulas that have no value."""

    cells: int
    uncalculated: list[str]


def as_transitional(data: bytes) -> bytes:
    """A workbook in the usual dialect. Strict Open XML has other namespaces for the same tags."""
    with zipfile.ZipFile(io.BytesIO(data)) as old:
        if _BOOK not in old.namelist() or _STRICT not in old.read(_BOOK):
            return data
        converted = io.BytesIO()
        with zipfile.ZipFile(converted, "w") as new:
            for name in old.namelist():
                part = old.read(name)
                for ending, usual in _TRANSITIONAL.items():
                    part = part.replace(_STRICT + ending, usual)
                new.writestr(name, part)
    return converted.getvalue()


def scan_sheet(data: bytes, title: str) -> Scan:
    """Look through a sheet's bytes, which is some fifty times quicker than parsing them."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        path = _sheet_path(archive, title)
        xml = archive.read(path) if path in archive.namelist() else b""
    formulas = _UNCALCULATED.findall(xml) if b"<f" in xml else []
    return Scan(xml.count(b"<c ") + xml.count(b"<c>"), [cell.decode() for cell in formulas])


def _sheet_path(archive: zipfile.ZipFile, title: str) -> str:
    if not {_BOOK, _LINKS} <= set(archive.namelist()):
        return ""
    links = {e.get("Id"): e.get("Target", "") for e in ElementTree.fromstring(archive.read(_LINKS))}
    for sheet in ElementTree.fromstring(archive.read(_BOOK)).iterfind(".//{*}sheet"):
        if sheet.get("name") == title:
            link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
            return posixpath.join("xl", links.get(link, "")).lstrip("/")
    return ""
