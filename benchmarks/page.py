"""The measured part of docs/performance.md, and its chart."""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

HEADER = "| Case | Measure | Result | Target | Verdict |\n|---|---|--:|---|---|"
_RESULTS = re.compile(r"(?<=<!-- measured -->\n).*?(?=<!-- end -->)", re.DOTALL)
_COLOURS = ("#1f5fa8", "#c2571a")


def write_results(page: Path, machine: str, rows: Mapping[str, Sequence[str]]) -> None:
    """Replace the rows of the cases that were run, and keep the others."""
    text, kept = page.read_text(), dict[str, list[str]]()
    for line in _RESULTS.findall(text)[0].partition(HEADER)[2].strip().splitlines():
        kept.setdefault(line.split("|")[1].strip(), []).append(line)
    table = [line for _, lines in sorted({**kept, **rows}.items()) for line in lines]
    page.write_text(_RESULTS.sub(lambda _: "\n".join([machine, "", HEADER, *table, ""]), text))


def write_chart(file: Path, curves: Mapping[str, Mapping[int, float]]) -> None:
    """Seconds against size, on logarithmic axes from 1 to 1,000 and from 1,000 to 100,000."""

    def x(size: float) -> float:
        return round(60 + 220 * math.log10(size / 1e3), 1)

    def y(seconds: float) -> float:
        return round(260 - 80 * math.log10(seconds), 1)

    parts = ['<rect width="540" height="300" fill="white"/>']
    for seconds in (1, 10, 100, 1000):
        parts.append(f'<path d="M60 {y(seconds)}H500" stroke="#ddd"/>')
        parts.append(f'<text x="52" y="{y(seconds) + 4}" text-anchor="end">{seconds:,} s</text>')
    parts += [
        f'<text x="{x(size)}" y="284" text-anchor="middle">{size:,}</text>'
        for size in (1000, 10_000, 100_000)
    ]
    for k, ((name, times), colour) in enumerate(zip(curves.items(), _COLOURS, strict=True)):
        points = [(x(size), y(seconds)) for size, seconds in times.items()]
        line = " ".join(f"{left},{top}" for left, top in points)
        parts.append(f'<polyline points="{line}" fill="none" stroke="{colour}" stroke-width="2"/>')
        parts += [f'<circle cx="{left}" cy="{top}" r="3.5" fill="{colour}"/>' for left, top in points]
        parts.append(f'<text x="70" y="{42 + 18 * k}" fill="{colour}">{name}</text>')
    frame = 'xmlns="http://www.w3.org/2000/svg" viewBox="0 0 540 300" width="540" font-family="sans-serif"'
    file.write_text("\n".join([f'<svg {frame} font-size="13">', *parts, "</svg>\n"]))
