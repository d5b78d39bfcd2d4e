"""The cells of an xlsx sheet that hold no value, which its reader cannot tell from empty ones."""

import posixpath
import re
import zipfile
from xml.etree import ElementTree
from xml.parsers import expat

_SUSPECT = re.compile(rb"""[<:]f[\s/>]|t\s*=\s*["']e["']""")
_REFERENCE = re.compile(r"([A-Za-z]{1,3})(\d{1,7})")
_RECALCULATED = ("1", "true")


def _local(name: str) -> str:
    return name.rpartition("}")[2].rpartition(":")[2]


def _elements(archive: zipfile.ZipFile, member: str, tag: str) -> list[dict[str, str]]:
    found = (e for e in ElementTree.fromstring(archive.read(member)).iter() if _local(e.tag) == tag)
    return [{_local(key): value for key, value in element.attrib.items()} for element in found]


def _member(archive: zipfile.ZipFile, sheet: str) -> str:
    links = {e["name"]: e["id"] for e in _elements(archive, "xl/workbook.xml", "sheet")}
    relations = _elements(archive, "xl/_rels/workbook.xml.rels", "Relationship")
    target = {e["Id"]: e["Target"] for e in relations}[links[sheet]]
    wanted = posixpath.normpath(posixpath.join("/xl", target)).lstrip("/").lower()
    return {name.lower(): name for name in archive.namelist()}[wanted]


class _Scan:
    def __init__(self) -> None:
        self.row = self.column = -1
        self.kind = self.inside = self.value = ""
        self.formula: str | None = None
        self.broken: dict[tuple[int, int], str] = {}
        self.zeros: dict[tuple[int, int], str] = {}  # formulas whose stored value is 0
        self.worked_out = False  # whether any formula has another value

    def start(self, name: str, attributes: dict[str, str]) -> None:
        self.inside = tag = name.rpartition(":")[2]
        if tag == "row":
            self.row, self.column = int(attributes.get("r", self.row + 2)) - 1, -1
        elif tag == "c":
            self.column += 1
            self.kind, self.value, self.formula = attributes.get("t", "n"), "", None
            if place := _REFERENCE.fullmatch(attributes.get("r", "")):
                letters = enumerate(reversed(place[1].upper()))
                self.column = sum((ord(letter) - 64) * 26**k for k, letter in letters) - 1
                self.row = int(place[2]) - 1
        elif tag == "f":
            self.formula = ""

    def text(self, text: str) -> None:
        if self.inside in ("v", "t"):
            self.value += text
        elif self.inside == "f" and self.formula is not None:
            self.formula += text

    def end(self, name: str) -> None:
        self.inside = ""
        if name.rpartition(":")[2] != "c":
            return
        place = self.row, self.column
        if self.kind == "e":
            self.broken[place] = self.value or "#ERROR!"
        elif self.formula is None:
            return
        elif not self.value and self.kind != "str":  # a formula may well give empty text
            self.broken[place] = f"={self.formula}"
        elif self.value == "0":
            self.zeros[place] = f"={self.formula}"
        else:
            self.worked_out = True


def broken_cells(archive: zipfile.ZipFile, sheet: str) -> dict[tuple[int, int], str]:
    """By row and column, from 0: an error's name, or a formula that has no stored value."""
    xml = archive.read(_member(archive, sheet))
    if not _SUSPECT.search(xml):
        return {}
    scan, parser = _Scan(), expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = scan.start, scan.end
    parser.CharacterDataHandler, parser.buffer_text = scan.text, True
    parser.Parse(xml, True)
    # XlsxWriter stores 0 for every formula, and asks the spreadsheet to work them out on opening.
    settings = _elements(archive, "xl/workbook.xml", "calcPr")
    pending = any(e.get("fullCalcOnLoad") in _RECALCULATED for e in settings)
    return scan.broken | scan.zeros if pending and not scan.worked_out else scan.broken
