"""A picture of a loudspeaker layout, seen from above."""

from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.patches import Circle, Polygon

from synth.errors import SonifyError
from synth.files import Outputs
from synth.space.geometry import from_above
from synth.space.layout import Layout


def draw_layout(layout: Layout, path: Path) -> None:
    if not layout.wiring:
        raise SonifyError(f"{layout.name} has no loudspeakers to draw. Try studio15 or 7.1.4.")
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise SonifyError(f"{path}: the picture's name must end in .png, .svg or .pdf.")
    figure = Figure(figsize=(6.5, 6.8), layout="constrained")
    axes = figure.subplots()
    for elevation in (0, 30, 60):
        radius = 1 - elevation / 90
        axes.add_patch(Circle((0, 0), radius, fill=False, color="0.8", zorder=0))
        axes.text(0.2 * radius, -0.98 * radius, f"{elevation}°", color="0.5", size=8, va="top")
    axes.add_patch(Polygon([(-0.05, 1.17), (0.05, 1.17), (0, 1.25)], color="0.5"))
    labels = layout.labels
    for output, speaker in layout.wiring:
        x, y = (1.1, 1.1) if speaker.lfe else from_above([(speaker.azimuth, speaker.elevation)])[0]
        colour = "0.4" if speaker.lfe else "#0072b2" if speaker.elevation < 15 else "#b35500"
        axes.scatter(x, y, s=480, color=colour)
        axes.text(x, y, str(output + 1), color="white", ha="center", va="center", weight="bold")
        if labels[output] != str(output + 1):
            axes.annotate(
                labels[output],
                (x, y),
                (0, -24),
                textcoords="offset points",
                ha="center",
                parse_math=False,
            )
    title = f"{layout.name}, from above: front at the top, rings of equal elevation"
    axes.set_title(title, size=11, parse_math=False)
    axes.update_datalim([(-1.25, -1.25), (1.25, 1.25)])
    axes.autoscale_view()
    axes.set_aspect("equal")
    axes.set_axis_off()
    with Outputs() as outputs:
        figure.savefig(outputs.stage(path), dpi=110)
