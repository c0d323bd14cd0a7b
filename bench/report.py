"""Results as Markdown tables, and as a plot."""

from collections.abc import Iterator
from pathlib import Path

from matplotlib.figure import Figure

from bench import animation, drawing, incremental
from bench.field import SCENARIOS
from bench.levels import METHODS
from bench.peers import OSG, PANDA, THREE
from bench.plan import DRAWN, NUMPY, OURS, SMALL, Figures, Results, Settings, field_section

_COLORS = {OSG: "tab:blue", THREE: "tab:olive", PANDA: "tab:green", NUMPY: "tab:gray"}


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 99.5 or value == int(value) else f"{value:#.2g}".rstrip(".")


def table(title: str, columns: dict[str, str], rows: dict[str, Figures], corner: str = "") -> str:
    """`columns` maps a figure's key to its heading."""
    lines = [[corner, *columns.values()], ["---"] + ["--:"] * len(columns)]
    lines += [[name, *(_number(row[key]) if key in row else "" for key in columns)] for name, row in rows.items()]
    return f"### {title}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _ratio(above: Figures, below: Figures) -> Figures:
    return {key: above[key] / below[key] for key in SCENARIOS if key in above and below.get(key)}


def _field_tables(results: Results, settings: Settings) -> Iterator[str]:
    usual = results[field_section(settings.objects)]
    for size in (settings.objects, settings.large):
        rows = dict(results[field_section(size)])
        for peer, ours in ((OSG, OURS), (PANDA, DRAWN)):
            if peer in rows:
                rows[f"**{peer} ÷ {ours}**"] = _ratio(rows[peer], rows[ours])
        if size == settings.objects:
            rows[f"{OURS} ÷ copying its bytes once"] = _ratio(rows[OURS], results["bytes"]["copy"])
            rows["esper's own calls, with no scene"] = results["floor"]["esper"]
            rows[f"{OURS}, {SMALL} objects"] = results["small"][OURS]
        else:
            rows[f"{OURS} ÷ itself at {settings.objects:,}"] = _ratio(rows[OURS], usual[OURS])
        yield table(f"The field of {size:,} objects, in ms a frame", SCENARIOS, rows)


def _incremental_table(kind: str, figures: Figures, leaves: int) -> str:
    columns = {str(percent): f"{percent}%" for percent in incremental.PERCENTS} | {"crossing": "loses from, %"}
    rows = {name: {key: figures[f"{name}/{key}"] for key in list(columns)[:-1]} for name in incremental.CONTENDERS}
    for ours, traversal in incremental.RIVALS.items():
        ratios = [figures[f"{ours}/ratio/{percent}"] for percent in incremental.PERCENTS]
        rows[f"**{ours} ÷ {traversal}**"] = ratio = dict(zip(columns, ratios, strict=False))
        if (percent := incremental.crossing(ratios)) is not None:
            ratio["crossing"] = percent
    return table(f"Changes of {kind} among {leaves:,} leaves, in ms a frame", columns, rows, "changed")


def tables(results: Results, settings: Settings) -> Iterator[str]:
    if "bytes" in results:
        yield from _field_tables(results, settings)
    if "workloads" in results:
        rows = {
            name: figures | {"drawn": results["workloads, drawn"][name]["fly"]}
            for name, figures in results["workloads"].items()
        }
        columns = {"visible": "in view", "draw_calls": "draws"} | SCENARIOS | {"drawn": "camera turns, drawn"}
        yield table(f"Other shapes of work at {settings.objects:,} objects, in ms a frame", columns, rows)
    if "spawning" in results:
        columns = {"seconds": "seconds", "bytes": "bytes an entity"}
        yield table(f"Making the field of {settings.large:,} objects", columns, results["spawning"])
        columns = {"median": "median", "p99": "99th percentile", "worst": "worst"}
        columns |= {"first_tenth": "median of the first tenth", "last_tenth": "of the last"}
        columns |= {"boxes_after": "boxes tested ÷ fresh", "turning_after": "turning frame ÷ fresh"}
        yield table(f"{settings.long_run:,} frames of churn and roaming, in ms", columns, results["long run"])
    if "start-up" in results:
        yield table("From starting Python to the first picture", {"seconds": "seconds"}, results["start-up"], "cache")
        costs = results["compiling"]
        yield table("Compiling every kernel", {key: key for key in costs[OURS]}, costs)
        counts = results["assembly"]
        yield table("Arithmetic instructions in the kernels' assembly", {key: key for key in counts[OURS]}, counts)
    for level, figures in results.get("occlusion", {}).items():
        rows = {
            method: {key.split("/")[1]: value for key, value in figures.items() if key.startswith(method)}
            for method in METHODS
        }
        columns = {"missed": "wrongly hidden", "missed_percent": "% of the seen", "kept": "drawn"}
        columns |= {"of_frustum": "% of the frustum's", "of_seen": "÷ the seen", "ms": "ms a frame", "bake": "bake, s"}
        yield table(f"Occlusion over {settings.views} views of {level}", columns, rows)
    if "horizon" in results:
        columns = {"full": "triangles at full detail", "reduced": "at one pixel", "fewer": "times fewer"}
        columns["astray"] = "% of covered pixels over a pixel astray"
        yield table(f"{settings.objects // 10:,} copies to the horizon", columns, results["horizon"])
    if "selection" in results:
        columns = {"plain": "ms with meshes", "detailed": "ms with five levels each", "added": "% added"}
        yield table("The turning frame of the field", columns, results["selection"])
        columns = {"triangles": "triangles", "last": "in the last level", "seconds": "seconds"}
        yield table("Making levels", columns, results["generation"])
        columns = {
            "world": "world",
            "budget": "budget",
            "used": "most loaded",
            "resident": "most growth of the process",
        }
        yield table("A streamed flight, in MiB", columns, results["streaming"])
    if "rays" in results:
        columns = {"objects": "objects", "embree": "embreex", "one": "one thread", "threads": "all threads"}
        columns |= {"one_ratio": "one thread ÷ embreex", "threads_ratio": "all threads ÷ embreex"}
        yield table("Rays through pandora, in millions a second", columns, results["rays"])
    if "picking" in results:
        columns = {"median": "median", "p99": "99th percentile", "hit": "% that hit"}
        yield table(f"One pick among {settings.large:,} objects, in ms", columns, results["picking"])
    if "animation" in results:
        columns = {"visible": "meshes in view", "draw_calls": "draws"} | animation.SCENARIOS
        yield table(f"{settings.characters:,} knights, in ms of CPU a frame", columns, results["animation"])
    for kind, figures in results.get("incremental", {}).items():
        yield _incremental_table(kind, figures, settings.leaves)
    if "loading" in results:
        columns = {"ours": OURS, "trimesh": "trimesh", "ratio": f"{OURS} ÷ trimesh", "lazy": "trimesh, no pixels"}
        yield table("Loading, in ms of CPU", columns, results["loading"])
    if "by hand" in results:
        columns = {"ours": OURS, "hand": "by hand", "added": "% slower than by hand", "unlike": "% of pixels unlike"}
        yield table("A plain frame, in ms", columns, results["by hand"], "pixels and samples")
        yield table("Lights and shadows, in ms a frame", {name: name for name in drawing.EFFECTS}, results["effects"])
    for name, figures in results.get("soak", {}).items():
        yield from _soak_tables(name, figures)
    if "weaving" in results:
        yield table("Weaving a tree, in ms", {"cold": "first in a process", "warm": "again"}, results["weaving"])
        columns = {"woven": "woven", "hand": "by hand", "flat": "flat colour", "added": "% slower than by hand"}
        yield table("Bumpy glass, in ms a frame", columns | {"unlike": "% of pixels unlike"}, results["glass"], "mesh")


def _soak_tables(name: str, figures: Figures) -> Iterator[str]:
    yield table(f"Soak, {name}", {key: key for key in figures if "/" not in key}, {"": figures})
    spells: dict[str, Figures] = {}
    for frame, _, key in (key.partition("/") for key in figures if "/" in key):
        spells.setdefault(frame, {})[key] = figures[f"{frame}/{key}"]
    columns = {"mebibytes": "MiB", "python": "Python objects", "gl": "GL objects", "programs": "programs"}
    yield table(f"Soak, {name}: what is left with every entity deleted", columns, spells, "after frame")


def plot(results: Results, settings: Settings, path: Path) -> None:
    figure = Figure(figsize=(12, 3.9), dpi=100, layout="constrained")
    shown = ("fly", "move_1pct", "move_all", "churn")
    for axes, scenario in zip(figure.subplots(1, len(shown), sharey=True), shown, strict=True):
        for name in results[field_section(settings.objects)]:
            times = [results[field_section(size)][name][scenario] for size in settings.sizes]
            style = {"color": "crimson", "linewidth": 2.5} if name in (OURS, DRAWN) else {"color": _COLORS[name]}
            axes.loglog(settings.sizes, times, "o--" if name in (DRAWN, PANDA) else "o-", label=name, ms=4, **style)
        axes.set(title=SCENARIOS[scenario], xlabel="objects")
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("ms a frame")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False)
    figure.savefig(path)
