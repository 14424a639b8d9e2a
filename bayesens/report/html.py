"""Build HTML in which text is escaped unless it is marked as markup."""

import html
from collections.abc import Iterable, Sequence
from typing import TypeAlias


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
    given = {"class": " ".join(filter(None, classes)) or None, **attributes}
    written = "".join(
        f' {key.strip("_").replace("_", "-")}="{"" if value is True else html.escape(str(value))}"'
        for key, value in given.items()
        if value is not None and value is not False
    )
    end = "" if name in ("input", "meta") else f"{join(*children)}</{name}>"
    return Html(f"<{name}{written}>{end}")


def tabs(group: str, label: str, panels: Sequence[tuple[str, Content]]) -> Html:
    """Show one of several panels at a time, by radio buttons, so that no script is needed."""
    pieces = [
        (
            tag("input", type="radio", name=group, id=f"{group}-{number}", checked=not number),
            tag("label", name, for_=f"{group}-{number}"),
            tag("div.panel", content),
        )
        for number, (name, content) in enumerate(panels)
    ]
    return tag("div.tabs", pieces, role="group", aria_label=label)


def folded(summary: str, *children: Content) -> Html:
    """Hide details until they are asked for."""
    return tag("details", tag("summary", summary), *children)


def key(style: str, colour: str, label: str) -> Html:
    """Write one entry of a legend, whose mark is a ``line``, ``box`` or ``dot``."""
    return tag("li", tag(f"i.{style}", style=f"background:{colour}"), label)


def figure(title: str, picture: Content, caption: str = "") -> Html:
    """Give a picture its heading and caption."""
    return tag("figure", tag("h4", title), picture, tag("figcaption", caption) if caption else None)
