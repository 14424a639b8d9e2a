"""Tabs that need no script."""

from collections.abc import Sequence

from bayesens.outlook.html import Content, Html, figure, folded, join, key, tag

__all__ = ["Content", "Html", "figure", "folded", "join", "key", "tabs", "tag"]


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
