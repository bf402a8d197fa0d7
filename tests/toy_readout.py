"""A read-out that the package does not know: the square of a mean, from a fixed run."""

import math
from dataclasses import dataclass, replace

from scipy.special import ndtri

from pl_rqsvt.measurement.batch import Batch
from pl_rqsvt.planning.plan import Plan, make_plan
from pl_rqsvt.readouts.base import Readout
from pl_rqsvt.readouts.means.readout import MeansReadout
from pl_rqsvt.results.conclusion import conclusion_of, warned
from pl_rqsvt.running.export import Export
from pl_rqsvt.running.jobs import make_job
from pl_rqsvt.running.runner import Runner

SAMPLES = 20


def squared(plan, moments, confidence, run):
    (found,) = moments
    mean = found.mean[0]
    stderr = 2 * abs(mean) * math.sqrt(found.scatter[0, 0] / (found.count - 1) / found.count)
    width = ndtri((1 + confidence) / 2) * stderr
    errors = {"stderr": stderr, "sampling_error": width, "extrapolation_error": 0.0}
    by_scale = {"samples": (found.count,), "means": (), "stderrs": (), "successes": ()}
    value = {"value": mean**2, "interval": (mean**2 - width, mean**2 + width)}
    measured = value | errors | by_scale | {"success_probability": 1.0}
    return warned([conclusion_of(plan, confidence, run, [], **measured)])[0]


@dataclass
class OneRound:
    plan: Plan
    runner: Runner
    confidence: float

    def run(self):
        self.moments = self.runner.run(self.plan, [0], [SAMPLES], "sampling")

    def conclude(self, run):
        return squared(self.plan, self.moments, self.confidence, run)


class SquareReadout(Readout):
    def build(self, labels, seed, device):
        plan = make_plan(self.program, self.settings, self.shots)
        return plan, make_job(plan, labels, seed)

    def loop(self, plan, runner, confidence):
        return OneRound(plan, runner, confidence)

    def export(self, plan, job, sizes):
        return Export(plan, job, [Batch(1, 0, SAMPLES)], squared)

    def resources(self):
        fixed = replace(self.settings, samples=SAMPLES)
        return MeansReadout(self.program, fixed, self.shots).resources()

    def seconds(self, timer):
        return timer.circuits(make_plan(self.program, self.settings, self.shots), [SAMPLES])

    def ideal(self, means):
        return means[0] ** 2
