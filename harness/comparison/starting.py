"""Start both pipelines' workers, and check that they suit the run."""

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from harness.benchmark.pipeline import paradigms, suits, takes_filter_bank
from harness.comparison.naming import refusal_of_count
from harness.comparison.recording import Running
from harness.comparison.sides import Named, Side
from harness.data.paradigms import TITLES
from harness.engines.pipelines.contract import FILE
from harness.engines.pool import EXCLUSIVE, EnginePool
from harness.errors import EngineError, EngineFailure, EngineUnavailableError, InputError
from harness.wording import listing

# A pipeline that takes longer to load has hung.
_LOAD_SECONDS = 120.0


def start_sides(pool: EnginePool, named: tuple[Named, Named]) -> tuple[Side, Side]:
    """Load each in a worker of its own. Raises `InputError` or `EngineUnavailableError`."""
    with EXCLUSIVE:
        for one in named:
            pool.launch(one.spec, one.name)
        for one in named:
            pool.get(one.spec, one.name).timeout = _LOAD_SECONDS
        threads = ThreadPoolExecutor(len(named))
        loading = [threads.submit(_load, pool, one) for one in named]
        threads.shutdown(wait=False)
        first, second = (future.result() for future in loading)
    if second.named.source.position:
        return _of_one_file(first, second)
    for side in (first, second):
        if len(side.outline.names) > 1:
            raise refusal_of_count(side.named.source.content, side.outline.names)
    return first, second


def for_paradigm(side: Side, paradigm: str) -> Side:
    """Return the side as it runs on this paradigm, or raise `InputError` if it cannot."""
    listed = paradigms({"paradigms": list(side.outline.paradigms)})
    if not suits(listed, paradigm):
        raise InputError(
            f"{side.name} is not meant for {TITLES[paradigm]}. Change its `paradigms`, or give "
            "other data or --paradigm."
        )
    if side.outline.transfer:
        raise InputError(
            f"In {side.name}, {listing(list(side.outline.transfer))} takes domains or metadata, "
            "which only `benchmark` gives. Leave that out, and use --align in its place."
        )
    filter_bank = takes_filter_bank(side.name, listed, side.outline.epochs, paradigm)
    return replace(side, filter_bank=filter_bank)


def running(pool: EnginePool, side: Side, timeout: float) -> Running:
    """Return a side with its worker on this node. Raises `EngineFailure`."""
    try:
        engine = pool.get(side.named.spec, side.name)
        engine.timeout = max(timeout, _LOAD_SECONDS)
        outline = engine.outline_pipeline(side.named.source)
    except (EngineError, InputError) as error:
        raise EngineFailure(side.name, str(error)) from None
    if outline != side.outline:
        reason = "its code or its versions are not those that the run began with."
        raise EngineFailure(side.name, reason)
    engine.timeout = timeout
    return Running(side, engine)


def _load(pool: EnginePool, named: Named) -> Side:
    engine, start = pool.get(named.spec, named.name), time.perf_counter()
    try:
        outline = engine.outline_pipeline(named.source)
    except InputError as error:
        raise InputError(f"{named.name}: {error}") from None
    except EngineError as error:
        raise EngineUnavailableError(f"{named.name} is unavailable: {error}") from None
    return Side(named, outline, engine.startup_seconds + time.perf_counter() - start)


def _of_one_file(first: Side, second: Side) -> tuple[Side, Side]:
    """Give the two `PIPELINES` of one file their own names."""
    assert first.named.source.form == FILE
    names = first.outline.names
    if len(names) != 2:
        raise refusal_of_count(first.named.source.content, names)
    other = names[1] if names[1] != names[0] else f"{names[1]} (2)"
    return (
        replace(first, named=first.named._replace(name=names[0])),
        replace(second, named=second.named._replace(name=other)),
    )
