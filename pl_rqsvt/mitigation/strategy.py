"""The adaptive part of a mitigated run: probe the device, then add shots until it converges."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import count

import numpy as np

from pl_rqsvt.devices.external import compilers, plugins
from pl_rqsvt.devices.external.shots import most_shots
from pl_rqsvt.errors import TooLargeError
from pl_rqsvt.mitigation import probe
from pl_rqsvt.mitigation.experiment import NO_NOISE, Experiment, Progress, Shots, shots_for
from pl_rqsvt.mitigation.jobs import READOUT, MitigatedJob, Order
from pl_rqsvt.mitigation.orders import OrderRules, Use
from pl_rqsvt.mitigation.tallies import Tallies
from pl_rqsvt.running.budget import Budget, allowed_use, size_in_all
from pl_rqsvt.running.mixed_shots import require_fresh_noise
from pl_rqsvt.running.notices import Forecast
from pl_rqsvt.running.runner import Runner, Span
from pl_rqsvt.running.timing import Timer
from pl_rqsvt.storage.checkpoint import Checkpoint

UNBUDGETED = Use(tapes=50_000, shots=1e9)
"""What a simulator may take when no budget is given."""
FIRST_SHARE = 0.2
"""Of the predicted shots, which run before the variances are known."""
DRAW_CORRELATION = 0.01
"""What random circuits are taken to have until it is measured."""
_LATER_ROUNDS, _MOST_ROUNDS = 2, 14
_MOST_RETRIES = 4
"""Doublings of settings whose signal is unclear."""
_MOST_DEEPENINGS = 2
_MOST_CHANGE = 0.45
"""Of the allowance. For a larger change, another order is cheaper than more shots."""
_CALIBRATION_BUDGET = 0.15
_CNOTS_IN_A_CALL, _SHOTS_IN_A_CALL, _TAPES_IN_A_CALL = 400_000, 5_000_000, 100


class MitigatedRun:
    """Making one refuses, before anything runs, a job that cannot fit.

    A checkpoint records each round's orders, so a run resumes with the circuits that it had chosen.
    """

    def __init__(
        self,
        experiment: Experiment,
        runner: Runner,
        budget: Budget | int | None,
        batch_size: int | None,
        saved: Checkpoint | None,
    ) -> None:
        assert isinstance(runner.job, MitigatedJob)
        self.experiment, self.tallies = experiment.under(NO_NOISE), Tallies()
        self._runner, self._saved, self._batch_size = runner, saved, batch_size
        self._rules = OrderRules(runner.job.given_shots, most_shots(runner.device))
        self._echoes = list(probe.echo_orders(experiment, self._rules))
        probing = [probe.readout_order(self._rules), *self._echoes]

        needs = size_in_all(
            *Use.of([*probing, *self._rules.orders(self.experiment.predicted_shots())])
        )
        allowed = Use(
            *allowed_use(budget, runner.device, f"{needs} without noise, and more with it")
        )
        self._allowed = UNBUDGETED if budget is None else allowed
        first = self._fixed_orders() or self._rules.orders(self.experiment.least_shots())
        if not self._allowed.covers(least := [*probing, *first]):
            raise TooLargeError(
                f"budget={budget} is too small: with mitigate=True this job needs {needs} or more, "
                f"and cannot start with less than {size_in_all(*Use.of(least))}; give a larger "
                "budget, or loosen error"
            )
        require_fresh_noise(runner.device)
        sample = self._echoes[0].setting if self._echoes else experiment.setting(0, 0)
        self._job = runner.job.placed_on(runner.device, sample)
        self._routing = self._job.growth_by_routing(sample)

    def run(self) -> None:
        """Leaves ``experiment`` and ``tallies`` with what the estimate rests on."""
        self._probe()
        if self.experiment.is_lost:
            return
        self._calibrate()
        if fixed := self._fixed_orders():
            self._send("fixed", "sampling", lambda: fixed if self._left.covers(fixed) else [])
        else:
            self._sample()

    @property
    def _left(self) -> Use:
        return Use(
            self._allowed.tapes - self._runner.tapes, self._allowed.shots - self._runner.shots
        )

    def _probe(self) -> None:
        width = len(self._job.observables.wires)
        self._send("read-out", "probing", lambda: [probe.readout_order(self._rules)])
        for echo in self._echoes:
            self._send(f"echo of {echo.setting.fold}", "probing", [echo].copy)
            if probe.has_faded(self.tallies, echo.setting, width):
                break
        self.experiment = self.experiment.under(
            probe.noise_level(self.tallies, width, self._routing)
        )

    def _calibrate(self) -> None:
        def choose() -> list[Order]:
            more = {READOUT: self.experiment.calibration_shots() - self.tallies.shots(READOUT)}
            share = Use(*(_CALIBRATION_BUDGET * each for each in self._left))
            return self._rules.orders_within(more, {}, share)

        self._send("calibration", "probing", choose)

    def _fixed_orders(self) -> list[Order]:
        return fixed_orders(self.experiment, self._rules) if self.experiment.samples else []

    def _sample(self) -> None:
        rounds = (f"round {number}" for number in count())
        if not self._start(self.experiment, next(rounds)):
            return
        retries = deepenings = 0
        for _ in range(_MOST_ROUNDS):
            results = self.experiment.progress(self.tallies)
            if not (
                open_results := [each for each in results if not (each.is_done or each.is_doubtful)]
            ):
                return
            if unclear := {setting for each in open_results for setting in each.unclear}:
                retries += 1
                more = {setting: self.tallies.shots(setting) for setting in sorted(unclear)}
                if retries > _MOST_RETRIES or not self._add(more, {}, next(rounds)):
                    return
                continue
            better = self._next_order(open_results, len(results), deepenings < _MOST_DEEPENINGS)
            if better and not better.is_lost:
                is_deeper = better.plan.scales != self.experiment.plan.scales
                if self._start(better, next(rounds)):
                    deepenings += is_deeper
                    continue
            if not self._add(self._sharpening(open_results), {}, next(rounds)):
                return

    def _start(self, experiment: Experiment, name: str) -> bool:
        """Adopt the experiment, if the first shots of all its settings can be paid for."""
        least, predicted = experiment.least_shots(), experiment.predicted_shots()
        share = FIRST_SHARE * min(self._left.shots / sum(predicted.values()), 1)
        have = {setting: self.tallies.shots(setting) for setting in least}
        missing = {setting: least[setting] - own for setting, own in have.items()}
        more = {key: max(share * predicted[key] - own, missing[key]) for key, own in have.items()}
        self._add(more, missing, name)
        if has_all := all(setting in self.tallies for setting in least):
            self.experiment = experiment
        return has_all

    def _next_order(
        self, results: list[Progress], among: int, may_deepen: bool
    ) -> Experiment | None:
        """Finer scales or one more fold, where a change is too large beyond doubt."""
        # Among many results, one looks biased by chance.
        stderrs = math.hypot(2, math.sqrt(2 * math.log(among)))
        of_scales = max(each.of_scales.at_least(stderrs) / each.allowance for each in results)
        of_folds = max(each.of_folds.at_least(stderrs) / each.allowance for each in results)
        if of_folds > _MOST_CHANGE and (better := self.experiment.with_another_fold()):
            return better
        is_coarse = of_scales > 1.5 * _MOST_CHANGE and may_deepen
        return self.experiment.deepened() if is_coarse else None

    def _sharpening(self, results: list[Progress]) -> Shots:
        """More shots, in steps, since a change that is mostly noise shrinks as they come in."""
        more: Shots = {}
        for result in results:
            changes = (result.of_scales, result.of_folds)
            if sum(each.at_least(2) for each in changes) > result.allowance:
                continue  # No number of shots would do.
            lasting = min(sum(each.at_least(1.5) for each in changes), 0.7 * result.allowance)
            shrinking = result.sampling_error + sum(
                min(each.error, each.stderr) for each in changes
            )
            factor = min(max(0.97 * (result.allowance - lasting) / shrinking, 0.45), 0.88)
            deviations = np.array(list(result.deviations.values()))
            have = np.array([self.tallies.shots(setting) for setting in result.deviations])
            stderr = factor * math.sqrt(np.sum(deviations**2 / have))
            extra = shots_for(deviations, stderr, have) - have
            for setting, shots in zip(result.deviations, extra.tolist(), strict=True):
                # A sliver is not worth its tapes.
                if shots > 0.01 * min(extra.max(), 10 * self.tallies.shots(setting)):
                    more[setting] = max(more.get(setting, 0), shots)
        # A first budget may have been too small for the calibration.
        missing = self.experiment.calibration_shots() - self.tallies.shots(READOUT)
        if more and missing > self.tallies.shots(READOUT):
            more[READOUT] = min(missing, _CALIBRATION_BUDGET * sum(more.values()))
        return more

    def _add(self, more: Shots, least: Shots, name: str) -> bool:
        """Run as much of ``more`` as the budget allows. Returns whether that was worth going on."""
        is_unmeasured = not any(setting.kind == "signal" for setting in self.tallies)
        assumed = DRAW_CORRELATION * (is_unmeasured and not self._job.draws_nothing)
        rules = replace(self._rules, correlation=max(self.tallies.correlation, assumed))

        def choose() -> list[Order]:
            orders = rules.orders_within(more, least, self._left)
            orders = orders or self._rules.orders_within(more, least, self._left)
            is_sliver = not least and Use.of(orders).shots < 0.01 * sum(more.values())
            return [] if is_sliver and Use.of(orders).shots < 0.01 * self._runner.shots else orders

        # A round that nothing paid for is not recorded, so that a larger budget can go on.
        is_recorded = self._saved is not None and self._saved.has_chosen(name)
        orders = [] if is_recorded else choose()
        return (is_recorded or bool(orders)) and self._send(name, "sampling", orders.copy)

    def _send(self, name: str, stage: str, choose: Callable[[], list[Order]]) -> bool:
        if self._saved is None:
            orders = choose()
        else:
            records = self._saved.chosen(name, lambda: [each.to_record() for each in choose()])
            orders = [Order.from_record(record) for record in records]
        if not self._left.covers(orders):
            raise TooLargeError(
                f"budget leaves {size_in_all(*self._left)}, but the checkpoint's run goes on with "
                f"{size_in_all(*Use.of(orders))}; give it the budget that it had"
            )
        if READOUT in self.tallies:
            self._job = self._job.calibrated(self.tallies[READOUT].value[1:, 0])
        self._job, batches = self._job.with_orders(orders)
        self._runner.job, spans = self._job, []
        device = self._runner.device
        is_one_by_one = plugins.sends_a_job_for_each_tape(device) and not self._job.joins_batches(
            device
        )
        self._runner.forecast = self._forecast(orders)
        for order, batch in zip(orders, batches, strict=True):
            cnots = self._cnots(order)
            tapes = self._batch_size or tapes_in_a_call(cnots, order.shots)
            tapes = 1 if is_one_by_one else tapes
            spans.append(Span(*batch, max(tapes // 2, 1), tapes, cnots))
        self.tallies = self.tallies.plus(orders, self._runner.run_spans(spans, stage))
        return bool(orders)

    def _forecast(self, orders: list[Order]) -> Forecast:
        """A simulator's time for these orders, and for the few rounds that follow a first one."""
        experiment, device = self.experiment, self._runner.device
        # A twirled circuit has two one-qubit gates for each CNOT.
        gates = 3 * sum(2 * each.pairs * self._cnots(each) for each in orders)
        seconds = gates * Timer(device, 1).plugin_gate(experiment.plan)
        seconds /= compilers.speed_up(device)
        return Forecast(experiment.plan.whole, seconds, _LATER_ROUNDS * seconds)

    def _cnots(self, order: Order) -> int:
        """At most, since the order may be for finer scales that have not been adopted yet."""
        finest = order.setting._replace(scale=max(self.experiment.plan.scales))
        return max(int(self._routing * self.experiment.cnots_of(finest)), 1)


def tapes_in_a_call(cnots: float, shots: int) -> int:
    """How many such tapes a device gets at once."""
    most = min(_CNOTS_IN_A_CALL / max(cnots, 1), _SHOTS_IN_A_CALL / shots, _TAPES_IN_A_CALL)
    return max(int(most), 2)


def fixed_orders(experiment: Experiment, rules: OrderRules) -> list[Order]:
    """The circuits of a run that does not adapt, with room for changes that chance widens."""
    wanted = experiment.predicted_shots(error_share=0.7)
    least, samples = experiment.least_shots(), experiment.samples
    if not experiment.plan.draws_nothing:
        rules = replace(rules, correlation=DRAW_CORRELATION)
    pairs = {scale: -(-twirls // 2) for scale, twirls in (samples or {}).items()}
    more = {setting: max(shots, 2 * least[setting]) for setting, shots in wanted.items()}
    total = sum(more.values())
    return [rules.order(key, own, pairs.get(key.scale), own / total) for key, own in more.items()]
