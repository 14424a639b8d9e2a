"""Build HTML in which text is escaped unless it is marked as markup."""

import html
from collections.abc import Iterable
from typing import TypeAlias

_VOID_ELEMENTS = ("input", "meta")


class Html(str):
    """Text that is markup already."""

    __slots__ = ()


Content: TypeAlias = "str | Iterable[Content] | None"


def join(*children: Content) -> Html:
    """Put pieces together, escaping plain text and passing over None."""
    parts = []
    for child in children:
        if isinstance(child, str):
            parts.append(child if isinstance(child, Html) else html.escape(child))
        elif child is not None:
            parts.append(join(*child))
    return Html("".join(parts))


def tag(name: str, /, *children: Content, **attributes: object) -> Html:
    """Write an element. A name such as ``"td.low.wide"`` gives it classes.

    An attribute that is None or False is left out, and ``aria_label`` becomes ``aria-label``.
    """
    name, *classes = name.split(".")
    opening = name
    if any(classes):
        attributes = {"class": " ".join(filter(None, classes)), **attributes}
    for attribute, value in attributes.items():
        if value is not None and value is not False:
            text = "" if value is True else html.escape(str(value))
            opening += f' {attribute.strip("_").replace("_", "-")}="{text}"'
    if name in _VOID_ELEMENTS:
        return Html(f"<{opening}>")
    return Html(f"<{opening}>{join(*children)}</{name}>")


def folded(summary: str, *children: Content) -> Html:
    """Hide details until they are asked for."""
    return tag("details", tag("summary", summary), *children)


def key(style: str, colour: str, label: str) -> Html:
    """Write one entry of a legend, whose mark is a ``line`` or a ``box``."""
    return tag("li", tag(f"i.{style}", style=f"background:{colour}"), label)


def figure(title: str, picture: Content, caption: str = "") -> Html:
    """Give a picture its heading and caption."""
    return tag("figure", tag("h3", title), picture, tag("figcaption", caption) if caption else None)
