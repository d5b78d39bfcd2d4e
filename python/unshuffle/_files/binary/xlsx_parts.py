"""What the reader of xlsx cannot do: find a workbook's parts, or tell broken cells from empty."""

import io
import posixpath
import re
import zipfile
from xml.etree import ElementTree
from xml.parsers import expat

_SUSPECT = re.compile(rb"""[<:]f[\s/>]|t\s*=\s*["']e["']""")
_REFERENCE = re.compile(r"([A-Za-z]{1,3})(\d{1,7})")
_SCHEMAS = "http://schemas.openxmlformats.org"
_ROOT = (
    f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships"><Relationship Id="book" '
    f'Type="{_SCHEMAS}/officeDocument/2006/relationships/officeDocument" Target="xl/workbook.xml"/>'
    "</Relationships>"
)
_RECALCULATED = ("1", "true")


def _local(name: str) -> str:
    return name.rpartition("}")[2].rpartition(":")[2]


def _elements(archive: zipfile.ZipFile, member: str, tag: str) -> list[dict[str, str]]:
    found = (e for e in ElementTree.fromstring(archive.read(member)).iter() if _local(e.tag) == tag)
    return [{_local(key): value for key, value in element.attrib.items()} for element in found]


def in_usual_layout(archive: zipfile.ZipFile) -> bytes | None:
    """Its XML, packed anew around xl/workbook.xml. None if it has no workbook."""
    names = {name.replace("\\", "/").lower(): name for name in archive.namelist()}
    links = (
        _elements(archive, names["_rels/.rels"], "Relationship") if "_rels/.rels" in names else []
    )
    targets = (own["Target"] for own in links if own["Type"].endswith("/officeDocument"))
    main = next(targets, "xl/workbook.xml").lstrip("/").lower()
    if (
        main not in names
        or not main.endswith(".xml")
        or not _elements(archive, names[main], "sheet")
    ):
        return None
    folder, book = main[: main.rfind("/") + 1], posixpath.basename(main)
    usual = {book: "workbook.xml", f"_rels/{book}.rels": "_rels/workbook.xml.rels"}
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as new:
        new.writestr("_rels/.rels", _ROOT)
        for lower, name in names.items():
            if lower.startswith(folder) and lower.endswith((".xml", ".rels")):
                part, own = archive.read(name), name.replace("\\", "/")[len(folder) :]
                if lower.endswith(".rels"):
                    part = re.sub(
                        rb'(?i)(Target=["\'])/' + re.escape(folder.encode()), rb"\1/xl/", part
                    )
                new.writestr(f"xl/{usual.get(own.lower(), own)}", part)
    return packed.getvalue()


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
