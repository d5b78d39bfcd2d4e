"""The sections of the scoreboard. Each lists its rows, with their replicates and their trial."""

import itertools
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

import unshuffle
from damage import (
    Damage,
    absent_keys,
    at_a_stated_rate,
    at_random,
    damage_trial,
    dropped_gaps,
    in_a_stretch,
    in_blocks,
    in_sites,
    spoilt,
)
from datasets import FAMILIES
from exact import exact_trial
from linkage import ansur_trial, coverage_trial, real_times, times_trial, wages_trial
from lookalikes import (
    PLAIN,
    RICH,
    Linked,
    audit_trial,
    load_linked,
    outcome_trial,
    register_trial,
    repeats_trial,
    simulated_trial,
)
from mixups import (
    PAIRS,
    PUBLISHED,
    duplicates_trial,
    in_order,
    published_trial,
    shift_trial,
    shuffled_trial,
    undisputed,
)
from panels import PANELS, link_panel
from seams import on_dask, one_more_response, one_more_row, other_labels, seam_trial, simulated
from sheets import (
    CLEAN,
    PLANTED,
    bands_trial,
    clean_trial,
    mixture_trial,
    planted_trial,
    plates_trial,
    sex_trial,
    unseen_trial,
)
from surveys import SURVEYS, load_survey
from tables import HELD_OUT, OPEN, load_table
from trials import (
    Figures,
    admm_trial,
    forecast_trial,
    interval_trial,
    model_trial,
    overlap_trial,
    real_trial,
)
from unshuffle._studies.settings import Point

Trial = Callable[[int], Figures]  # from a seed
Section = Iterator[tuple[str, int, Trial]]  # each row's label, replicates and trial


def forecast(_: Path) -> Section:
    """Setting 1, at the m where the chance of exact recovery climbs, the hardest to forecast."""
    for n, observed, steps in itertools.product((256, 512), (1.0, 0.6), (1, 4, 6, 9)):
        point = Point(
            "gaussian", n, round(steps / observed) * (n.bit_length() - 1), 10, 0.25, observed
        )
        yield f"n = {n}, m = {point.m}, {observed:.0%} observed", 24, partial(forecast_trial, point)


def admm(_: Path) -> Section:
    for init in ("identity", "average", "eigen"):
        yield init, 20, partial(admm_trial, init)


def real(folder: Path) -> Section:
    for name in FAMILIES:
        for share in (0, 0.1, 0.25, 0.4):
            yield (
                f"{name}, {share:.0%}",
                30 if name == "diabetes" else 5,
                partial(real_trial, name, folder, share, None),
            )
    yield "bike_sharing, blocks of 4", 5, partial(real_trial, "bike_sharing", folder, None, None)


def real_heavy(folder: Path) -> Section:
    for name, share, rows, replicates in (
        ("ansur2", 0.6, None, 5),
        ("ansur2", 0.9, 1000, 20),
        ("ansur2", 1.0, 1000, 6),
        ("ansur2", 1.0, None, 2),
        ("bike_sharing", 0.7, None, 4),
        ("bike_sharing", 1.0, None, 4),
    ):
        label = f"{name}{f' ({rows:,} rows)' if rows else ''}, {share:.0%}"
        yield label, replicates, partial(real_trial, name, folder, share, rows)


def model(_: Path) -> Section:
    for m, p, share in (
        (8, 10, 0.25),
        (40, 10, 0.25),
        (80, 10, 0.25),
        (80, 10, 0.9),
        (160, 5, 1),
        (160, 10, 1),
        (20, 10, 1),
    ):
        yield (
            f"m = {m}, p = {p}, {share:.0%}",
            100 if share < 0.5 else 20,
            partial(model_trial, m, p, share),
        )
    yield "m = 80, Y independent of X", 20, partial(model_trial, 80, 10, 1, related=False)
    yield "m = 80, complete design, 100%", 20, partial(model_trial, 80, 9, 1, design="complete")


def intervals(_: Path) -> Section:
    for shuffled in (0.2, 0):
        for family in ("gaussian", "poisson", "bernoulli"):
            for m, replicates in (
                ((1, 200), (5, 60), (50, 10)) if shuffled else ((1, 100), (5, 60), (50, 20))
            ):
                yield (
                    f"{family}, m = {m}, {shuffled:.0%}",
                    replicates,
                    partial(interval_trial, family, m, shuffled),
                )


def overlap(folder: Path) -> Section:
    for name in (None, "ansur2", "bike_sharing"):
        yield (
            name or "paper's model",
            10 if name == "bike_sharing" else 5,
            partial(overlap_trial, name, folder),
        )


def _surveys(folder: Path, rows: int | None, replicates: int) -> Section:
    for share, stated in ((0, False), (0.1, False), (0.3, False), (0.3, True)):
        for name in SURVEYS:
            label = f"{name}: {share:.0%}{', stated' if stated else ''}"
            load, damage = (
                partial(load_survey, name, folder),
                at_a_stated_rate if stated else at_random,
            )
            yield label, replicates, partial(damage_trial, load, damage, share, rows)


def surveys(folder: Path) -> Section:
    return _surveys(folder, 2000, 5)


def whole_surveys(folder: Path) -> Section:
    return _surveys(folder, None, 2)


def published(folder: Path) -> Section:
    for name in PUBLISHED:
        yield name, 4, partial(published_trial, name, folder)


def mixups(folder: Path) -> Section:
    for name, share in itertools.product(PAIRS, (0, 0.1, 0.3, 0.6, 1)):
        replicates = 30 if name == "nutrimouse" else 10 if name == "gut" or share == 1 else 4
        yield f"{name}, {share:.0%}", replicates, partial(shuffled_trial, name, folder, share)


def duplicates(folder: Path) -> Section:
    for name, side in itertools.product(PAIRS, (0, 1)):
        trial = partial(duplicates_trial, name, folder, side, 0.3)
        yield f"{name}, in {'XY'[side]}", 10 if name == "nutrimouse" else 4, trial


def shifts(folder: Path) -> Section:
    for name, replicates in (("diabetes", 40), ("bike_sharing", 10), ("ansur2", 4)):
        for case in ("lost", "added", "clean", "shuffled"):
            yield f"{name}, {case}", replicates, partial(shift_trial, name, folder, case)


def _mixed(n: int, m: int, seed: int) -> Figures:
    """The seeds go through three families, two strengths and two rates in turn."""
    cases = list(itertools.product(("gaussian", "poisson", "gamma"), (0.5, 0.8), (0.1, 0.3)))
    family, r_squared, share = cases[seed % len(cases)]
    return exact_trial(family, n, m, r_squared, share, seed)


def exact(_: Path) -> Section:
    for n, replicates in ((1000, (240, 60)), (20_000, (240, 36)), (200_000, (60, 12))):
        for m, count in zip((1, 5), replicates, strict=True):
            yield f"n = {n:,}, m = {m}", count, partial(_mixed, n, m)


def links(folder: Path) -> Section:
    for power, label in ((1, "Splink's weights"), (2, "every weight doubled")):
        yield label, 20, partial(wages_trial, folder, power)


def links_ansur(folder: Path) -> Section:
    for power, label in ((1, "Splink's weights"), (2, "every weight doubled")):
        yield label, 4, partial(ansur_trial, folder, power)


def _first_records(folder: Path) -> Linked:
    people = load_linked("people", folder)
    return people.among(np.arange(len(people.X)), np.flatnonzero(people.Y["nth"] == 0))


def italy(folder: Path) -> Section:
    linked = load_linked("italy", folder)
    for (name, formula), (share, reviews) in itertools.product(
        (("rich", RICH), ("plain", PLAIN)), ((1, 0), (1, 300), (0.5, 0), (0.1, 0))
    ):
        label = f"{name}, {share:.0%} of the pairs{', reviewed' * bool(reviews)}"
        yield (
            label,
            3,
            partial(outcome_trial, linked, "work10", formula, "bernoulli", share, reviews),
        )


def lookalikes(folder: Path) -> Section:
    survey, people = load_linked("italy", folder), _first_records(folder)
    for family, reviews in itertools.product(("bernoulli", "gaussian"), (0, 300)):
        trial = partial(simulated_trial, survey, family, 1, reviews)
        yield f"italy, {family}{', reviewed' * bool(reviews)}", 12, trial
    for name, linked, shares in (("italy", survey, (0.5, 0.1)), ("people", people, (1, 0.5, 0.1))):
        for share in shares:
            trial = partial(simulated_trial, linked, "gaussian", share, 0)
            yield f"{name}, gaussian, {share:.0%} of the pairs", 5, trial


def sex(folder: Path) -> Section:
    yield "40 studies", 1, partial(sex_trial, folder)


def sheets(folder: Path) -> Section:
    for (names, column, n), swap in itertools.product(PLANTED, (True, False)):
        label = f"{names[0].partition('_')[0]}, {column}, {n}, {'swap' if swap else 'one entry'}"
        yield label, 20, partial(planted_trial, names, column, n, swap, folder)


def clean_sheets(folder: Path) -> Section:
    for names, n in itertools.product(CLEAN, (12, 24, 40)):
        yield f"{' and '.join(names)}: {n}", 10, partial(clean_trial, names, n, folder)


def sheet_bands(folder: Path) -> Section:
    for kind in ("sheets", "two measured tables"):
        yield kind, 6, partial(bands_trial, folder, kind)


def unseen(folder: Path) -> Section:
    for names, n in itertools.product(CLEAN[2:], (12, 40, 150)):
        yield f"{' and '.join(names)}: {n}", 12, partial(unseen_trial, names, n, folder)


def mixtures(folder: Path) -> Section:
    pairs = {name: undisputed(name, folder) for name in PUBLISHED}
    pairs |= {name: in_order(name, folder) for name in list(PAIRS)[:1]}
    for (name, tables), share in itertools.product(pairs.items(), (0.35, 0.5)):
        yield f"{name}, {share:.0%}", 10, partial(mixture_trial, tables, share)


def plates(folder: Path) -> Section:
    for effect, share in itertools.product((0.3, 0.5, 1), (1, 0.3)):
        yield (
            f"effect {effect}, {share:.0%} shuffled",
            10,
            partial(plates_trial, effect, share, folder),
        )


def panels(_: Path) -> Section:
    for name, panel in PANELS.items():
        real = partial(outcome_trial, link_panel(name), panel.response, panel.formula, panel.family)
        made = partial(simulated_trial, link_panel(name), "gaussian")
        for share in (1, 0.5, 0.1):
            yield f"{name}, real, {share:.0%}", 1 if share == 1 else 4, partial(real, share, 0)
            yield f"{name}, simulated, {share:.0%}", 4, partial(made, share, 0)
        yield f"{name}, real, reviewed", 4, partial(real, 1, 300)


def audits(folder: Path) -> Section:
    for family in ("bernoulli", "gaussian"):
        yield family, 60, partial(audit_trial, load_linked("italy", folder), family)


def repeats(folder: Path) -> Section:
    for family in ("bernoulli", "gaussian"):
        yield family, 40, partial(repeats_trial, load_linked("people", folder), family)


def registers(folder: Path) -> Section:
    for gold in (200, 0):
        yield f"{gold} gold pairs", 60, partial(register_trial, load_linked("people", folder), gold)


def survival(_: Path) -> Section:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", unshuffle.UnshuffleWarning)
        tables = len(real_times())
    for share, way in ((0, ""), (0.1, ""), (0.3, ""), (0.3, "audit"), (0.3, "mismatch_rate")):
        yield f"{share:.0%}{way and ', '}{way}", tables, partial(times_trial, share, way)


def linked_coverage(_: Path) -> Section:
    """The Cox model has three slopes and the others ten, so it gets more runs."""
    for family, ways, runs in (
        ("gaussian", ("links", "audit", "nothing"), 60),
        ("poisson", ("links", "audit"), 60),
        ("cox", ("links", "audit", "nothing"), 120),
    ):
        for way, (n, count) in itertools.product(ways, ((1000, runs), (20_000, runs // 2))):
            yield f"{family}, {way}, n = {n:,}", count, partial(coverage_trial, family, n, way)


_UNEVEN = {
    "2 of 20 sites": (in_sites, 0.1),
    "a stretch of 10%": (in_a_stretch, 0.1),
    "10% spoilt": (spoilt, 0.1),
    "60%, keys absent": (absent_keys, 0.6),
    "60%, gaps dropped": (dropped_gaps, 0.6),
}


def _tables(names: list[str], cases: dict[str, tuple[Damage, float]], replicates: int) -> Section:
    for (label, case), name in itertools.product(cases.items(), names):
        trial = partial(damage_trial, partial(load_table, name), *case, 2000)
        yield f"{name}: {label}", replicates, trial


_EVEN = {f"{share:.0%}": (at_random, share) for share in (0, 0.1, 0.3)}


def tables(_: Path) -> Section:
    return _tables(OPEN, _EVEN, 5)


def uneven_tables(_: Path) -> Section:
    return _tables(OPEN, _UNEVEN, 2)


def held_out(_: Path) -> Section:
    yield from _tables(HELD_OUT, _EVEN, 5)
    yield from _tables(HELD_OUT, _UNEVEN, 2)


def uneven(_: Path) -> Section:
    """The family is right here, so whatever goes wrong is due to the damage."""
    models = {"m = 1": (1, 3), "m = 3, counts": (3, 0.6, "poisson"), "m = 20": (20, 1)}
    for (label, case), (name, model) in itertools.product(_UNEVEN.items(), models.items()):
        load = partial(simulated, 30_000, *model)
        yield f"{name}: {label}", 10, partial(damage_trial, load, *case, 3000)


def hard(_: Path) -> Section:
    """Each draws its rows from a longer table, unless it is very long itself."""
    for label, model, case, rows, replicates in (
        (
            "weak overdispersed counts, 30%",
            (30_000, 1, 0.3, "overdispersed"),
            (at_random, 0.3),
            900,
            100,
        ),
        ("m = 3, 80%", (30_000, 3, 1), (at_random, 0.8), 2000, 20),
        ("a stretch of 10% of 20,000", (20_000, 1, 3), (in_a_stretch, 0.1), None, 6),
        ("2 of 20 sites, of 140,000", (140_000, 1, 3), (in_sites, 0.1), None, 6),
        ("heavy tails, m = 10, 20% of 20,000", (20_000, 10, 1, "heavy"), (in_blocks, 0.2), None, 4),
        (
            "heavy tails, m = 10, 20% of 400,000",
            (400_000, 10, 1, "heavy"),
            (in_blocks, 0.2),
            None,
            2,
        ),
    ):
        yield label, replicates, partial(damage_trial, partial(simulated, *model), *case, rows)


def seams(_: Path) -> Section:
    """A row is added past each size at which `fit` changes its ways, and past some others."""
    for n, m in (
        (3000, 1),
        (4000, 1),
        (6000, 3),
        (8192, 3),
        (20_000, 10),
        (100_000, 1),
        (131_072, 1),
    ):
        load = partial(simulated, n + 1, m, 1.5 if m == 1 else 1, "heavy")
        yield (
            f"row {n + 1:,}, m = {m}",
            10 if n < 20_000 else 4,
            partial(seam_trial, load, one_more_row),
        )
    for m in (6, 8):
        load = partial(simulated, 2000, m, 0.5, "heavy")
        yield f"response {m + 1}", 10, partial(seam_trial, load, one_more_response)
    for change in (other_labels, on_dask):
        label = f"{change.__name__.replace('_', ' ')}, 3 of 70 sites"
        yield label, 4, partial(seam_trial, partial(simulated, 140_000, 1, 3), change)


_OF_REAL_DATA = (
    surveys,
    whole_surveys,
    real,
    real_heavy,
    overlap,
    shifts,
    published,
    mixups,
    duplicates,
    links,
    links_ansur,
    sex,
    sheets,
    clean_sheets,
    sheet_bands,
    unseen,
    plates,
    mixtures,
    italy,
    lookalikes,
    audits,
    repeats,
    registers,
)
_OTHERS = (
    panels,
    tables,
    uneven_tables,
    uneven,
    hard,
    seams,
    exact,
    survival,
    linked_coverage,
    model,
    intervals,
    forecast,
    admm,
    held_out,
)
SECTIONS = {section.__name__: section for section in (*_OF_REAL_DATA, *_OTHERS)}
NEEDING_DATA = [section.__name__ for section in _OF_REAL_DATA]
HELD_OUT_SECTIONS = [held_out.__name__]
