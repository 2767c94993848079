"""Telling the user what they should know about a result."""

import inspect
import traceback
import warnings

import xarray as xr

from dsim.errors import ComputationError, DsimWarning
from dsim.text import counted, listing

_AGAIN = "Run the command that made it again to complete it."


def warn(*notes: str) -> None:
    """Each as a warning that points at the user's own line."""
    frames = traceback.walk_stack(inspect.currentframe())
    ours = [frame.f_globals.get("__name__", "").startswith("dsim.") for frame, _ in frames]
    level = len(ours) - ours[::-1].index(True) + 1
    for note in notes:
        warnings.warn(note, DsimWarning, stacklevel=level)


def judge_run(outcome: xr.Dataset, result: object, max_failed: float) -> None:
    """Warn of failed or missing trials. Too many, or damage, is an error that holds the result."""
    trials, failed, planned = (outcome.attrs[name] for name in ("trials", "failed", "planned"))
    done = trials + failed
    errors = []
    planned -= outcome.attrs.get("left", 0)
    if damage := outcome.attrs["damage"]:
        errors.append(
            f"the store is damaged, so the table has {done:,} of {planned:,} trials: "
            f"{listing(damage, most=3)}. {_AGAIN}"
        )
    elif planned and not done:
        errors.append(f"the store is unfinished, and has none of its {planned:,} trials. {_AGAIN}")
    elif done < planned:
        warn(f"the store is unfinished, and has {done:,} of {planned:,} trials. {_AGAIN}")
    if failed:
        first = outcome.attrs["failures"][0]
        place = f" in {first['period']}" if first["period"] else ""
        place += f" at the equation for {first['equation']}" if first["equation"] else ""
        message = (
            f"{failed:,} of {counted(done, 'trial')} failed ({100 * failed / done:.3g}%), most often"
            f"{place}: {first['cause']}. The statistics leave them out."
        )
        if failed > max_failed * done or not trials:
            errors.append(f"{message} The limit is {100 * max_failed:g}% (--max-failed).")
        else:
            warn(message)
    if suspects := list(
        dict.fromkeys(one["variable"] for one in outcome.attrs.get("dominated", ()))
    ):
        warn(f"a few trials dominate the variance of {listing(suspects)}, which may not exist")
    if (target := outcome.attrs.get("precision")) and outcome.attrs["reached"] > target:
        warn(f"{done:,} trials reach a precision of only {outcome.attrs['reached']:.2%}")
    if (
        (invalid := outcome.get("failed")) is not None
        and invalid.dims == ("variable",)
        and invalid.max() > failed
    ):
        names = outcome["variable"][invalid > failed].to_numpy().tolist()
        warn(f"{listing(names)} had invalid values in some trials, which count as failed there")
    if errors:
        raise _failure("\n".join(errors), result)


def judge_damage(outcome: xr.Dataset, result: object) -> None:
    if damage := outcome.attrs["damage"]:
        raise _failure(f"the store is damaged: {listing(damage, most=3)}. {_AGAIN}", result)


def judge_windows(outcome: xr.Dataset, result: object) -> None:
    notes = outcome.attrs["window_notes"]
    count = outcome.sizes["window"]
    if failed := [end for end, window in notes.items() if window["failed"]]:
        message = (
            f"{outcome.attrs['source']}: left out {len(failed)} of {counted(count, 'window')}, ending in "
            f"{listing(failed)}. The first failed with: {notes[failed[0]]['notes'][0]}"
        )
        if len(failed) == count:
            raise _failure(message, result)
        warn(message)


def _failure(message: str, result: object) -> ComputationError:
    error = ComputationError(message)
    error.result = result
    return error
