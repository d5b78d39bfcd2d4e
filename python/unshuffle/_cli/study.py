"""`unshuffle study`."""

from argparse import Namespace
from functools import partial

import pandas as pd

from .._atomic import write_atomically
from .._studies.figures import study_figure
from .._studies.runner import run_study
from .._studies.settings import plan
from .._threads import shows_progress, thread_count
from .._warnings import UnshuffleWarning, warn
from .outputs import write_csv


def run(options: Namespace) -> None:
    points = plan(options.number, options.thin, options.thin_fit or options.thin)
    if not points:
        raise ValueError("--thin leaves nothing to run: each curve has 20 points")
    options.output.mkdir(parents=True, exist_ok=True)
    stem = options.output / f"study{options.number}"
    rows = run_study(
        points,
        options.replicates,
        options.seed,
        stem.with_suffix(".journal"),
        jobs=thread_count(options.jobs),
        scheduler=options.scheduler,
        progress=shows_progress(options.progress),
    )
    table = pd.DataFrame(rows)
    writers = {stem.with_suffix(".csv"): partial(write_csv, table)}
    try:
        writers[stem.with_suffix(".png")] = partial(
            study_figure(options.number, table).savefig, dpi=100
        )
    except ImportError as error:
        warn(f"the figure is left out: {error}", UnshuffleWarning)
    write_atomically(writers)
    print(f"Wrote {' and '.join(map(str, writers))}")
