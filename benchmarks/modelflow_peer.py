"""ModelFlow's side of `modelflow.py`. It solves one trial a call, and compiling is not counted."""

import json
import time
from pathlib import Path

import pandas as pd
from modelclass import model

SOLVERS = {
    "Gauss-Seidel with Numba": {"solver": "sim", "ljit": True, "stringjit": True},
    "Gauss-Seidel in Python": {"solver": "sim"},
}
SETTINGS = {"silent": 1, "relconv": 1e-8, "absconv": 1e-8, "max_iterations": 1000, "first_test": 1}


def main():
    data, shocks = (pd.read_csv(f"{name}.csv", index_col=0) for name in ("data", "shocks"))
    columns, base = data.columns.get_indexer(shocks.columns), data.to_numpy()
    frames = []
    for trial in shocks.to_numpy().reshape(-1, 24, shocks.shape[1]):
        values = base.copy()
        values[-24:, columns] += trial
        frames.append(pd.DataFrame(values, columns=data.columns))
    span, found = (len(data) - 24, len(data) - 1), {}
    for name, options in SOLVERS.items():
        frbus = model(Path("model.frm").read_text())
        path = frbus(frames[0], *span, **SETTINGS, **options)["V_XGDP"][-24:].tolist()
        start = time.process_time()
        for frame in frames:
            frbus(frame, *span, samedata=1, **SETTINGS, **options)
        found[name] = (1e6 * (time.process_time() - start) / len(shocks), path)
    print(json.dumps(found))


if __name__ == "__main__":
    main()
