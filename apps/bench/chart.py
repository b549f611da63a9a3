"""Draws ratios as an SVG bar chart."""

from html import escape

LEFT = 130
UNIT = 150  # pixels for a ratio of 1
LONGEST = 4.0
BAR = 11
COLOURS = {"pagefam": "#1a7f5a", "glibc": "#9aa5b1"}


def text(x: float, y: float, words: str, anchor: str = "start") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}">{escape(words)}</text>'


def box(x: float, y: float, width: float, height: float, colour: str) -> str:
    return f'<rect x="{x:.0f}" y="{y:.0f}" width="{width:.0f}" height="{height}" fill="{colour}"/>'


def draw(ratios: dict[str, dict[str, float]]) -> str:
    """`ratios` maps each workload to the ratio of each allocator."""
    parts = [text(LEFT, 16, "Time over the fastest other malloc. Shorter is faster.")]
    for index, (name, colour) in enumerate(COLOURS.items()):
        x = LEFT + index * 110
        parts += [box(x, 27, BAR, BAR, colour), text(x + 16, 37, name)]
    y = 54
    for workload, row in ratios.items():
        parts.append(text(LEFT - 8, y + 1.3 * BAR, workload, "end"))
        for name, colour in COLOURS.items():
            width = UNIT * min(row[name], LONGEST)
            parts += [box(LEFT, y, width, BAR - 1, colour)]
            parts += [text(LEFT + width + 4, y + BAR - 2, f"{row[name]:.2f}")]
            y += BAR
        y += BAR // 2
    background = [box(0, 0, 780, y, "white"), box(LEFT + UNIT, 48, 1, y - 54, "#ccc")]
    start = f'<svg xmlns="http://www.w3.org/2000/svg" width="780" height="{y}"'
    style = 'font-family="sans-serif" font-size="11">'
    return "\n".join([f"{start} {style}", *background, *parts, "</svg>\n"])
