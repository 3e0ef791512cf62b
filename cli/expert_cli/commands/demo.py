"""`expert demo`, and the shipped tables to try things on."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

import expert
import expert_training
from expert_cli.commands.serve import Port, serve
from expert_cli.output import print_table, progress_bars, say

app = typer.Typer()


@app.command()
def demo(
    start: Annotated[bool, typer.Option("--serve/--no-serve", help="Start the service at the end.")] = True,
    port: Port = 8000,
) -> None:
    """Train the six built-in models if they are missing, compare them, ask them a few things, and serve them."""
    _train_missing()
    _show_comparison()
    _show_what_if()
    _show_verdicts()
    if start:
        print()
        serve(port=port)


@app.command()
def example(
    name: Annotated[str, typer.Argument(metavar="leather|coating|tiles|sweeps")],
    file: Annotated[Path, typer.Argument(help="A .csv or .xlsx file to write; for sweeps, a folder.")],
) -> None:
    """Write a shipped table to a file. The coating and tile tables are simulated, and so are the sweeps."""
    import expert_datasets
    from expert.tables.writing import write_table

    if name == "sweeps":
        from expert_datasets.sweeps import write_sweeps

        say(f"Wrote {write_sweeps(file)} simulated sweeps to {file}. Train on them with --simulated.")
        return
    table = expert_datasets.load(name)
    write_table(table.to_rows(), file)
    say(f"Wrote {len(table)} {'calculated' if name == 'leather' else 'simulated'} rows to {file}.")


def _train_missing() -> None:
    from expert.store.model_store import ModelStore
    from expert_cli.views.demo_table import PAIRS
    from expert_training.fitting.workers import worker_processes

    with ExitStack() as workers:
        for name in (*PAIRS.values(), *PAIRS):
            if name in ModelStore().names():
                say(f"{name!r} is already trained.")
                continue
            say(f"Training {name!r}.")
            workers.enter_context(worker_processes())  # The first training's workers stay for the others.
            with progress_bars() as progress:
                expert_training.train(name, progress=progress)


def _show_comparison() -> None:
    from expert_cli.views.demo_table import PAIRS, comparison_rows

    print("\nThe published methods beside their baselines and our best, cross-validated on the same folds")
    print_table(list(comparison_rows({name: expert.load(name).card for name in (*PAIRS.values(), *PAIRS)})))


def _show_what_if() -> None:
    print("\nLeather: what if the feed slows from 0.27 to 0.2513 m/s, at 80 um of runout?")
    answer = expert.what_if(expert.load("leather"), {"runout_um": 80, "feed_m_s": 0.27}, {"feed_m_s": 0.2513})
    print_table(answer["results"])


def _show_verdicts() -> None:
    from expert_datasets.tiles import simulate_tiles

    print("\nTiles: verdicts on new simulated tiles, beside what they really are")
    table = simulate_tiles(8, seed=2003, prefix="demo-")
    truth = dict(zip(table.texts("tile"), table.texts("defect"), strict=True))
    print_table(
        [
            {"tile": result["tile"], "really": truth[result["tile"]]}
            | {field: result[field] for field in ("verdict", "label", "confidence", "defect_size")}
            | {"first reason": result["reasons"][:1]}
            for result in expert.load("tiles").predict(table)["results"]
        ]
    )
