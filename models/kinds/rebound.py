"""How low can the peak go when part of each hour's curtailment comes back in the next? The data are made up."""

from dataclasses import dataclass

import numpy as np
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
        cut = np.array([model.cut[t].value for t in model.hours])
        net = np.append(self.load, 0) + np.convolve(cut, [-1, self.returns])[:-1]
        return {"no hour is above the peak": net - model.peak.value, "no cut is too deep": cut - self.most}


if __name__ == "__main__":
    evening = Rebound(load=(70, 92, 100, 96, 80), most=15, returns=0.5)
    print(dr.solve(evening))
    limited = dr.solve(evening, extend=lambda m: m.add_component("energy", pyo.Constraint(expr=sum(m.cut[:]) <= 12)))
    print(f"With 12 MWh to curtail the peak is {limited.objective:.2f} MW.")
    print(f"One more MWh changes it by {limited.duals['energy']:.3f} MW.")
