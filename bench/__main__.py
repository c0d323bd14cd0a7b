"""Time esper3d and whichever peers are installed."""

import argparse
import json
import sys
from collections.abc import Iterator
from pathlib import Path

from rich.console import Console
from rich.progress import Progress, TaskID

from bench import jobs, peers, plan, report
from esper3d.systems import warm_up


def _at_least(least: int):
    def whole_number(text: str) -> int:
        if int(text) < least:
            raise argparse.ArgumentTypeError(f"must be {least} or more")
        return int(text)

    return whole_number


def _announced(part: str, tasks: list[plan.Task], progress: Progress, bar: TaskID) -> Iterator[plan.Task]:
    for number, task in enumerate(tasks, 1):
        progress.update(bar, description=f"{task.section}: {task.name}", refresh=True)
        if not progress.console.is_terminal:
            progress.console.print(f"{part} {number}/{len(tasks)}, {task.section}: {task.name}")
        yield task
        progress.advance(bar)


def measure(parts: dict[str, list[plan.Task]]) -> tuple[list[tuple[plan.Task, plan.Figures]], dict[str, str]]:
    """Returns the rounds of the parts that finished, and the error of each other part."""
    rounds, failures = [], {}
    with Progress(console=Console(stderr=True), auto_refresh=False) as progress:  # its thread would take a core's time
        total = sum(map(len, parts.values()))
        bar = progress.add_task("compiling", total=total)
        progress.refresh()
        jobs.run("frames", plan.SMALL, "half translucent", True)
        for part, tasks in parts.items():
            try:
                rounds += [(task, task.measure()) for task in _announced(part, tasks, progress, bar)]
            except RuntimeError as error:
                failures[part] = str(error)
        progress.update(bar, completed=total, description="done")
    return rounds, failures


def main() -> None:
    parser = argparse.ArgumentParser("python -m bench", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=plan.PARTS, default=list(plan.PARTS), help="parts to run")
    parser.add_argument("--objects", type=_at_least(1000), default=100_000, help="rounded down to thousands")
    parser.add_argument("--rounds", type=_at_least(1), default=5)
    parser.add_argument("--long-run", type=_at_least(10), default=2000, metavar="FRAMES")
    parser.add_argument("--views", type=_at_least(1), default=500, help="of each level")
    parser.add_argument("--peers", type=Path, default=jobs.ROOT.parent / "shared" / "peers", metavar="FOLDER")
    parser.add_argument("--out", type=Path, default=Path("build/bench"), metavar="FOLDER")
    options = parser.parse_args()
    settings = plan.Settings(
        options.objects // 1000 * 1000, options.rounds, options.long_run, options.views, str(options.peers.resolve())
    )
    options.out.mkdir(parents=True, exist_ok=True)

    warm_up()  # or a measurement could share its cores with a compile in the background
    found, missing = peers.find(options.peers, options.out) if "field" in options.only else ({}, {})
    for name, remedy in missing.items():
        print(f"{name} is left out. To get it: {remedy}")
    rounds, failures = measure({part: list(plan.PARTS[part](settings, found)) for part in options.only})

    results = plan.medians(rounds)
    text = "\n".join([f"{plan.machine()}\n", *report.tables(results, settings)])
    raw = [{"section": task.section, "name": task.name, **figures} for task, figures in rounds]
    record = {"machine": plan.machine(), "settings": settings._asdict(), "medians": results, "rounds": raw}
    (options.out / "results.md").write_text(text, "utf-8")
    (options.out / "results.json").write_text(json.dumps(record, indent=1), "utf-8")
    if "field" in options.only and "field" not in failures:
        report.plot(results, settings, options.out / "frame-time.png")
    print(f"{text}\nWritten to {options.out}")
    if failures:
        sys.exit("\n".join(f"The part {part} is left out. {error}" for part, error in failures.items()))


if __name__ == "__main__":
    main()
