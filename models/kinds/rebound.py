"""How low can the peak go when part of each hour's curtailment comes back in the next? The data are made up."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyomo.environ as pyo

import drcontracts as dr


@dataclass(frozen=True)
class Rebound(dr.Problem):
    load: tuple[float, ...]  # MW in each hour
    most: float  # MW that can be curtailed in an hour
    returns: float  # the share of a curtailment that is consumed an hour later

    def build(self):
        m, load = pyo.ConcreteModel(), [*self.load, 0]  # the last hour rebounds too
        m.hours = pyo.RangeSet(0, len(self.load))
        m.cut = pyo.Var(m.hours, bounds=lambda m, t: (0, min(self.most, load[t])))
        m.peak = pyo.Var()
        back = [0, *(self.returns * m.cut[t] for t in m.hours)]
        m.below_peak = pyo.Constraint(m.hours, rule=lambda m, t: load[t] - m.cut[t] + back[t] <= m.peak)
        m.lowest_peak = pyo.Objective(expr=m.peak)
        return m

    def audit(self, model):
        hours = self.tables(model)["hours"]
        return {
            "no hour is above the peak": hours["net_load"] - model.peak.value,
            "no cut is too deep": hours["cut"] - self.most,
        }

    def tables(self, model):
        load, cut = np.append(self.load, 0), np.array([model.cut[t].value for t in model.hours])
        net = load + np.convolve(cut, [-1, self.returns])[:-1]  # worked out afresh, so that the audit can use it
        return {"hours": pd.DataFrame({"hour": np.arange(len(load)) + 1, "load": load, "cut": cut, "net_load": net})}

    def summary_figures(self, model):
        return {"peak": model.peak.value, "peak_reduction": max(self.load) - model.peak.value}

    def answer_sentences(self, model):
        amount = self.unit_labels.amount
        return [
            f"The peak falls from {amount(max(self.load))} to {amount(model.peak.value)}.",
            "The table shows one plan that reaches it; others may do so with smaller cuts.",
        ]

    def plot_panels(self, solution):
        hours = solution.tables["hours"]

        def paint(axes):
            axes.bar(hours["hour"] - 0.2, hours["load"], width=0.4, label="before")
            axes.bar(hours["hour"] + 0.2, hours["net_load"], width=0.4, label="with cuts and rebound")
            axes.axhline(solution.summary["peak"], color="grey", linestyle="--", label="lowest peak")
            axes.margins(y=0.3)  # room for the legend

        return [dr.Panel("Load in each hour", "hour", "load", paint)]

    def report_style(self):
        return dr.ReportStyle(
            captions={"hours": "Hour by hour"},
            column_units=dict.fromkeys(["load", "cut", "net_load", "peak", "peak_reduction"], "quantity"),
            usual_units={"quantity": "MW"},
            words={"most": "deepest cut", "returns": "share that comes back"},
        )


if __name__ == "__main__":
    evening = Rebound(load=(70, 92, 100, 96, 80), most=15, returns=0.5)
    print(dr.solve(evening))
    limited = dr.solve(evening, extend=lambda m: m.add_component("energy", pyo.Constraint(expr=sum(m.cut[:]) <= 12)))
    print(f"With 12 MWh to curtail the peak is {limited.objective:.2f} MW.")
    print(f"One more MWh changes it by {limited.duals['energy']:.3f} MW.")
