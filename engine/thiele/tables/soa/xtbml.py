"""XTbML files: a user's own, or those that the package pymort carries."""

from importlib.util import find_spec
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from thiele.errors import ThieleError
from thiele.tables.soa.published import Cell, Part, Published, axis_name, check_unscaled


def collection_folder(name: str) -> Path:
    """Found without importing pymort, which would import pandas."""
    package = find_spec("pymort")
    if package is None or not package.submodule_search_locations:
        raise ThieleError(
            f"{name} is an SOA table, and those come with the package pymort. "
            "Install it with pip install pymort, or as the extra thiele[soa]."
        )
    return Path(package.submodule_search_locations[0]) / "table_xml"


def collection_file(identity: str, place: str) -> Path:
    path = collection_folder(f"soa:{identity}") / f"t{identity.strip().lstrip('0')}.xml"
    if not (identity.strip().isdecimal() and len(identity) < 20 and path.is_file()):
        raise ThieleError(
            f"{place} is 'soa:{identity}', and pymort has no such table. Give its table identity "
            "from mort.soa.org, such as soa:2360, or the path of its XTbML file."
        )
    return path


def read_xtbml(path: Path, source: str) -> Published:
    try:
        root = ElementTree.parse(path).getroot()
    except (ParseError, DefusedXmlException, OSError, LookupError, ValueError) as error:
        raise ThieleError(
            f"{source} cannot be read as XTbML: {error}. Download the file again."
        ) from error
    parts = [_part(table, source) for table in root.findall("{*}Table")]
    if not parts:
        raise ThieleError(f"{source} has no <Table> element. Give an XTbML file.")
    return Published(source, _text(root, "TableIdentity"), _text(root, "ContentType"), parts)


def _text(parent: Element, tag: str) -> str:
    return parent.findtext(f".//{{*}}{tag}", "").strip()


def _part(table: Element, source: str) -> Part:
    """The declared ranges are often wrong, so only the cells' own keys are used."""
    check_unscaled(source, _text(table, "ScalingFactor"))
    cells: list[Cell] = []
    for row in table.findall("{*}Values/{*}Axis"):
        outer = (row.attrib["t"],) if "t" in row.attrib else ()
        cells += [((*outer, y.get("t", "")), y.text or "") for y in row.findall(".//{*}Y")]
    axes = [axis_name(_text(axis, "AxisName")) for axis in table.findall(".//{*}AxisDef")]
    depth = len(cells[0][0]) if cells and len(axes) == 2 else len(axes)
    return Part(_text(table, "TableDescription"), tuple(axes[:depth]), cells)
