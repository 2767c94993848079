"""The FRB/US bootstrap beside ModelFlow, which is installed apart from dsim.

Run `python benchmarks/modelflow.py PYTHON`, where PYTHON has the package modelflowib. ModelFlow
cannot read MDL, so it is given the equations already solved for their variables.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import FRBUS, FRBUS_BASELINE, FRBUS_BOOTSTRAP, ONE_THREAD, print_machine, print_table
from speed import frbus_microseconds

import dsim
from dsim.api.layering import top_layer
from dsim.api.scenario_options import ModelOptions, ScenarioOptions
from dsim.program.graph import Kind
from dsim.program.operations import Op
from dsim.solution.compiled import Numerics
from dsim.solution.settling import settle

TRIALS = 100
FORMS = {
    Op.ADD: "({0}+{1})",
    Op.SUBTRACT: "({0}-{1})",
    Op.MULTIPLY: "({0}*{1})",
    Op.DIVIDE: "({0}/{1})",
    Op.POWER: "({0}**{1})",
    Op.NEGATE: "(0-{0})",
    Op.LOG: "LOG({0})",
    Op.EXP: "EXP({0})",
    Op.SQRT: "({0}**0.5)",
    Op.ABS: "ABS({0})",
    Op.MIN: "MIN({0},{1})",
    Op.MAX: "MAX({0},{1})",
    Op.LESS: "(1.0*({0}<{1}))",
    Op.EQUAL: "(1.0*({0}=={1}))",
    Op.SELECT: "({0}*{1}+(1-{0})*{2})",
}


def translated(scenario):
    """The equations as ModelFlow's text, and its data, with the tracking add-factors."""
    system, periods = scenario.system(), scenario.periods
    index = pd.period_range(periods[0] - scenario.dataset.derivation.reach, periods[-1])
    columns = {f"V_{v}": scenario.dataset.history.series(v, index) for v in system.variables}
    graph, texts = system.graph, {}
    for leaf, values in zip(system.leaves, scenario.inputs(system, {}), strict=True):
        symbol = graph.symbols[leaf]
        if symbol.kind is Kind.VARIABLE and symbol.name in system.variables:
            texts[leaf] = f"V_{symbol.name}" + (f"(-{symbol.lag})" if symbol.lag else "")
        else:
            texts[leaf] = f"A_{symbol.name}" if symbol.kind is Kind.ADD_FACTOR else f"X_{leaf}"
            columns[texts[leaf]] = pd.Series(values, periods).reindex(index, fill_value=0.0)
    for node in graph.below(system.formulas):
        if node in graph.constants:
            texts[node] = f"({np.format_float_positional(graph.constants[node], trim='0')})"
        elif node not in texts:
            texts[node] = FORMS[graph.ops[node]].format(*(texts[a] for a in graph.operands[node]))
    pairs = zip(system.variables, system.formulas, strict=True)
    text = "\n".join(f"FRML <> V_{name} = {texts[node]} $" for name, node in pairs)
    return text.upper(), pd.DataFrame(columns, index).rename(columns=str.upper)


def main(python):
    print_machine()
    options = ScenarioOptions(periods=FRBUS_BASELINE["periods"], track=True)
    layer = top_layer(FRBUS, ModelOptions(data=FRBUS_BASELINE["data"]), options)
    text, data = translated(settle(layer, Numerics()).spec)
    names = Path(FRBUS_BOOTSTRAP["stochastic"][1:]).read_text().split()
    past = dsim.residuals(FRBUS, data=FRBUS_BASELINE["data"], periods="1975Q1:2018Q4", keep=names)
    residuals = past.to_xarray()["value"].to_pandas().T
    shocks = (residuals - residuals.mean()).sample(24 * TRIALS, replace=True, random_state=1)
    first = shocks[:24].set_axis(data.index[-24:])
    ours = dsim.solve(FRBUS, **FRBUS_BASELINE, add_factors=first, keep="xgdp").to_pandas()["value"]
    with tempfile.TemporaryDirectory() as name:
        Path(name, "model.frm").write_text(text)
        data.reset_index(drop=True).to_csv(Path(name, "data.csv"))
        shocks.add_prefix("A_").rename(columns=str.upper).to_csv(Path(name, "shocks.csv"))
        command = [python, Path(__file__).resolve().with_name("modelflow_peer.py")]
        done = subprocess.run(command, cwd=name, env=ONE_THREAD, stdout=subprocess.PIPE, check=True)
    own, rows = frbus_microseconds()[0], []
    for solver, (time, path) in json.loads(done.stdout.splitlines()[-1]).items():
        gap = np.abs(np.array(path) / ours - 1).max()
        rows.append([f"ModelFlow, {solver}", f"{time:.0f}", f"{time / own:.0f}", f"{gap:.0e}"])
    headings = ["", "CPU µs a trial-quarter", "times dsim's", "gap in xgdp"]
    print_table(headings, [["dsim, whole call", f"{own:.2f}", 1, ""], *rows])


if __name__ == "__main__":
    main(sys.argv[1])
