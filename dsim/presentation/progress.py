"""How far a store is."""

import xarray as xr

from dsim.presentation.forecasts import failure_sections, trials_line
from dsim.presentation.sections import Section
from dsim.text import size_of


def progress_sections(result: xr.Dataset) -> list[Section]:
    facts = result.attrs
    done = (facts["trials"] + facts["failed"]) / facts["planned"]
    title = f"{facts['url']}: {facts['method']} of {facts['source']}"
    lines = [f"{done:.1%} done, of {size_of(facts['bytes'])} in all.", trials_line(result)]
    columns = {"window": result["window"].to_numpy().tolist()}
    columns |= {str(name): [f"{n:,}" for n in x.to_numpy()] for name, x in result.items()}
    return [Section(title, lines, columns), *failure_sections(result)]
