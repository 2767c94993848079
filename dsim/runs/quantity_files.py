"""An expression or an event of the stored trials, read as if it were stored too."""

from dataclasses import dataclass, replace

import numpy as np

from dsim.runs.quantities import Quantity
from dsim.solver.status import TrialStatus
from dsim.store.blocks import BlockFiles
from dsim.store.layout import SUCCEEDED, Block


@dataclass(frozen=True)
class QuantityFiles(BlockFiles):
    """Reads as a store whose one variable is the quantity. A trial fails where that is invalid."""

    source: BlockFiles
    quantity: Quantity

    @classmethod
    def of(cls, source: BlockFiles, quantity: Quantity) -> "QuantityFiles":
        fields = {name: field for name, field in source.layout.fields.items() if not field.shape}
        paths = source.layout.fields["paths"]
        fields["paths"] = paths._replace(shape=(1, paths.shape[1]))
        return cls(source.url, replace(source.layout, fields=fields), source, quantity)

    def read(
        self, name: str, block: Block, rows: range | None = None, buffer: np.ndarray | None = None
    ) -> np.ndarray:
        if name not in ("paths", "status"):
            return self.source.read(name, block)
        paths = {
            variable: self.source.read("paths", block, range(row, row + 1))[0].T
            for variable, row in self.quantity.rows.items()
        }
        values = self.quantity.values(paths, block.trials).T
        status = self.source.read("status", block)
        invalid = ~np.isfinite(values).all(axis=0)
        status[invalid & (status == SUCCEEDED)] = TrialStatus.INVALID_EXPRESSION
        return status if name == "status" else np.where(status == SUCCEEDED, values, np.nan)[None]
