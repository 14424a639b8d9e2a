"""The outlook's colours. The page's style sheet and scripts use the same."""

INK, SOFT, RULE = "#1B2430", "#566070", "#DFE3E8"
DOUBT, PEAK = "#D55E00", "#7B5EA7"
# From a large fall to a large rise. Teal and brown stay apart under any common colour blindness.
CHANGES: tuple[str, ...] = ("#01756B", "#7FCBC0", "#D9DCE1", "#F0B26B", "#B5500B")
