"""The XML of an XDF file, read under limits."""

from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from .stream import Node

MOST_XML_BYTES = 2**24
MOST_XML_ELEMENTS = 200_000
MOST_XML_DEPTH = 64


class DamagedChunkError(Exception):
    """These bytes are not a whole chunk. Reading goes on at the next one."""


class LimitError(Exception):
    """The file holds what no recorder writes, and is refused. The argument is the cause."""


def parse_xml(content: bytes) -> Node:
    """Return the root element's children."""
    if content.count(b"<") > 2 * MOST_XML_ELEMENTS:
        raise LimitError(f"A header has more than {MOST_XML_ELEMENTS} XML elements.")
    try:
        root = fromstring(content.decode(errors="replace").rstrip("\0"), forbid_dtd=True)
    except DefusedXmlException:
        raise LimitError(
            "A header declares an XML document type or entities, which XDF never needs."
        ) from None
    except (ParseError, ValueError):
        raise DamagedChunkError from None
    return _node(root, 1)


def _node(element: Element, depth: int) -> Node:
    if depth > MOST_XML_DEPTH:
        raise LimitError(f"A header's XML is nested more than {MOST_XML_DEPTH} deep.")
    node: Node = {}
    for child in element:
        node.setdefault(child.tag, []).append(_node(child, depth + 1) if len(child) else child.text or "")
    return node
