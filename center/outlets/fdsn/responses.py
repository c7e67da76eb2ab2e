"""A service's description, and its answers as text."""

from collections.abc import Iterable
from xml.etree.ElementTree import Element, SubElement, tostring

from center.outlets.fdsn.query import Parameter


def wadl(
    base: str, parameters: Iterable[Parameter], takes_post: bool, others: Iterable[str]
) -> bytes:
    """Clients find a service, and what it takes, by this."""
    names = {
        "xmlns": "http://wadl.dev.java.net/2009/02",
        "xmlns:xs": "http://www.w3.org/2001/XMLSchema",
    }
    root = Element("application", names)
    resources = SubElement(root, "resources", base=base)
    query = SubElement(resources, "resource", path="query")
    request = SubElement(SubElement(query, "method", name="GET", id="query"), "request")
    for parameter in parameters:
        element = SubElement(
            request, "param", name=parameter.name, style="query", type=f"xs:{parameter.kind}"
        )
        if parameter.default:
            element.set("default", parameter.default)
        for choice in parameter.choices:
            SubElement(element, "option", value=choice)
    if takes_post:
        SubElement(query, "method", name="POST", id="postQuery")
    for path in others:
        SubElement(SubElement(resources, "resource", path=path), "method", name="GET")
    return bytes(tostring(root, "utf-8", xml_declaration=True))


def text_table(heads: str, rows: Iterable[Iterable[object]]) -> bytes:
    def cell(value: object) -> str:
        return "" if value is None else " ".join(str(value).replace("|", " ").split())

    return "".join(
        f"{line}\n" for line in (heads, *("|".join(map(cell, r)) for r in rows))
    ).encode()
