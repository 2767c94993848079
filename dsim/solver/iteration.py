"""The careful solution of one simultaneous block: Newton with a line search, then Gauss-Seidel.

Each function moves the feedback variables in `x` (input, trial) in place. A trial's steps depend on
that trial alone.
"""

from collections.abc import Iterable

import numpy as np

from dsim.arrays import Array, Integers
from dsim.solver.blocks import BlockFunctions
from dsim.solver.status import TrialStatus

_NEWTON_STEPS = 100
_HALVINGS = 30
_SUFFICIENT_DECREASE = 1e-4
_SWEEPS = 1000
_DAMPING = 0.5
#: For variables with no data at all, one of these usually keeps the logs valid.
_LAST_RESORTS = (1.0, 0.5, 10.0, 0.01, 100.0, 1e3, 1e4, 1e6, 1e9, 1e12, -1.0, -100.0)


def solve_block(
    block: BlockFunctions, x: Array, guesses: Iterable[Array], tolerance: float
) -> tuple[Integers, Integers]:
    """Return each trial's status, and the equation at fault. The best guess comes first."""
    _start(block, x, list(guesses))
    start = x.copy()
    status = _newton(block, x, tolerance)
    culprit = np.full(len(status), -1)
    stuck = np.flatnonzero(status != TrialStatus.SOLVED)
    if len(stuck):
        again = start[:, stuck]
        status[stuck], culprit[stuck] = _fall_back(
            block, again, x[:, stuck], status[stuck], tolerance
        )
        x[:, stuck] = again
    return status, culprit


def _fall_back(
    block: BlockFunctions, x: Array, stuck_at: Array, newton_status: Integers, tolerance: float
) -> tuple[Integers, Integers]:
    status = _gauss_seidel(block, x, tolerance)
    # Gauss-Seidel creeps, so it stops short, and it takes any of a singular system's solutions.
    near = np.flatnonzero(status == TrialStatus.SOLVED)
    polished = x[:, near]
    outcome = _newton(block, polished, tolerance)
    x[:, near[outcome == TrialStatus.SOLVED]] = polished[:, outcome == TrialStatus.SOLVED]
    status[near[outcome == TrialStatus.SINGULAR]] = TrialStatus.SINGULAR

    status = np.where(status == TrialStatus.UNCONVERGED, newton_status, status)
    misses = np.abs(block.residuals(stuck_at)) / _scale(block, stuck_at)
    culprit = np.array(block.block.feedback)[np.argmax(misses, axis=0)]
    cause, invalid = block.diagnose(x)
    # An overflow is Gauss-Seidel's own divergence, unless Newton could not even start.
    diverged = (cause == TrialStatus.OVERFLOW) & np.isfinite(misses).all(axis=0)
    blame = (status == TrialStatus.UNCONVERGED) & (invalid >= 0) & ~diverged
    return np.where(blame, cause, status), np.where(blame, invalid, culprit)


def _scale(block: BlockFunctions, x: Array) -> Array:
    return np.maximum(np.abs(x[: block.size]), 1.0)


def _start(block: BlockFunctions, x: Array, guesses: list[Array]) -> None:
    """Take the first guess at which the equations are valid. Later guesses fill gaps in it."""
    best = np.full_like(x[: block.size], np.nan)
    filled = []
    for guess in reversed(guesses):
        best = np.where(np.isfinite(guess), guess, best)
        filled.append(best)
    candidates = [(guess, 1.0) for guess in reversed(filled)]
    candidates += [(best, value) for value in _LAST_RESORTS[1:] if np.isnan(best).any()]
    candidates += [(np.full_like(best, np.nan), value) for value in _LAST_RESORTS]
    # If none is valid, go back to the first, where the diagnosis means most.
    invalid = np.arange(x.shape[1])
    for guess, default in [*candidates, candidates[0]]:
        x[: block.size, invalid] = np.where(np.isnan(guess[:, invalid]), default, guess[:, invalid])
        invalid = invalid[~np.isfinite(block.residuals(x[:, invalid])).all(axis=0)]
        if not len(invalid):
            break


def _newton(block: BlockFunctions, x: Array, tolerance: float) -> Integers:
    status = np.full(x.shape[1], TrialStatus.UNCONVERGED, dtype=np.uint8)
    live = np.arange(x.shape[1])
    for _ in range(_NEWTON_STEPS):
        if not len(live):
            break
        here = x[:, live]
        inverses, usable, singular = block.inverse_jacobian(here)
        step = _newton_step(inverses, block.residuals(here))
        length = np.abs(step / _scale(block, here)).max(axis=0)
        done = usable & (length <= tolerance)
        x[: block.size, live[done]] += step[:, done]
        status[live[done]], status[live[singular]] = TrialStatus.SOLVED, TrialStatus.SINGULAR

        # Deuflhard's test: the next step, by the same Jacobian, must be shorter than this one.
        searching = np.flatnonzero(usable & ~done & np.isfinite(length))
        moved = np.zeros(len(live), dtype=bool)
        for halving in range(_HALVINGS):
            if not len(searching):
                break
            share, there = 0.5**halving, here[:, searching]
            scale = _scale(block, there)
            there[: block.size] += share * step[:, searching]
            following = _newton_step(inverses[searching], block.residuals(there))
            bound = (1 - _SUFFICIENT_DECREASE * share) * length[searching]
            better = np.abs(following / scale).max(axis=0) < bound
            x[:, live[searching[better]]], moved[searching[better]] = there[:, better], True
            searching = searching[~better]
        live = live[moved]
    return status


def _newton_step(inverses: Array, residuals: Array) -> Array:
    return -(inverses @ np.ascontiguousarray(residuals.T)[:, :, None])[:, :, 0].T


def _gauss_seidel(block: BlockFunctions, x: Array, tolerance: float) -> Integers:
    status = np.full(x.shape[1], TrialStatus.UNCONVERGED, dtype=np.uint8)
    live = np.arange(x.shape[1])
    for _ in range(_SWEEPS):
        here = x[:, live]
        change = block.sweep(here) - here[: block.size]
        length = np.abs(change / _scale(block, here)).max(axis=0)
        status[live[length <= tolerance]] = TrialStatus.SOLVED
        going = np.isfinite(length) & (length > tolerance)
        live = live[going]
        if not len(live):
            break
        x[: block.size, live] += _DAMPING * change[:, going]
    return status
