"""The adaptive part of a mitigated run: probe the device, then add shots until it converges."""

import math
from dataclasses import replace

import numpy as np

from pl_rqsvt.errors import NoiseWarning, TooLargeError
from pl_rqsvt.mitigation import layers, probe, recalibration
from pl_rqsvt.mitigation.experiment import NO_NOISE, Experiment, Progress, Shots, shots_for
from pl_rqsvt.mitigation.jobs import READOUT, MitigatedJob, Order
from pl_rqsvt.mitigation.orders import OrderRules, use_of
from pl_rqsvt.mitigation.report import conclude_mitigated
from pl_rqsvt.mitigation.sender import Sender
from pl_rqsvt.mitigation.tallies import Tallies
from pl_rqsvt.results.conclusion import RunRecord
from pl_rqsvt.results.estimate import Estimates
from pl_rqsvt.results.remarks import with_warning
from pl_rqsvt.running.budget import Use, limits_of, size_in_all
from pl_rqsvt.running.limits import Limits
from pl_rqsvt.running.mixed_shots import require_fresh_noise
from pl_rqsvt.running.runner import Runner

UNBUDGETED = Use(tapes=50_000, shots=1e9)
"""What a simulator may take when no budget is given."""
FIRST_SHARE = 0.2
"""Of the predicted shots, which run before the variances are known."""
DRAW_CORRELATION = 0.01
"""What random circuits are taken to have until it is measured."""
_MOST_ROUNDS = 14
_MOST_RETRIES = 4
"""Doublings of settings whose signal is unclear."""
_MOST_DEEPENINGS = 2
_MOST_CHANGE = 0.45
"""Of the allowance. For a larger change, another order is cheaper than more shots."""
_NOTABLE_CHANGE = 0.25
"""Of the allowance. A smaller change is never a reason to deepen."""
_CALIBRATION_BUDGET = 0.15
_ROOM_TO_DEEPEN = 1.5
"""The tapes that two sets of scales take, over their fewest."""
_MOST_SHOTS_TO_START_DEEPER = 8
"""Times those of the planned scales."""
_FIXED_ERROR_SHARE = 0.7
"""A run that does not adapt needs room for changes that chance widens."""


class MitigatedRun:
    """Making one refuses, before anything runs, a job that cannot fit."""

    def __init__(self, experiment: Experiment, runner: Runner) -> None:
        assert isinstance(runner.job, MitigatedJob)
        self.experiment = experiment.under(NO_NOISE)
        self._rules = OrderRules(runner.job.given_shots, runner.job.limits).within(
            limits_of(runner.budget).tapes
        )
        self._echoes = list(probe.echo_orders(experiment, self._rules))
        self._layer_echoes = layers.echo_orders(experiment, self._rules)
        self._least_use = use_of(self._least_orders())
        """Without noise. It fits the budget unless jobs are lost."""
        self._limits = self._checked_limits(runner)
        require_fresh_noise(runner.device)
        sample = self._echoes[0].setting if self._echoes else experiment.setting(0, 0)
        self._sender = Sender(runner, self._rules, self._limits, sample)
        self._limits.require_gates(self._sender.gates_in(self.experiment))

    def _checked_limits(self, runner: Runner) -> Limits:
        saved, budget = runner.checkpoint, runner.budget
        probing = [probe.readout_order(self._rules), *self._echoes]
        if saved is None or not saved.has_chosen("calibration"):
            probing.append(self._layer_echoes[0])
        predicted = self._rules.orders(self.experiment.predicted_shots())
        needs = size_in_all(*use_of([*probing, *predicted]))
        limits = Limits(runner, f"{needs} without noise, and more with it")
        if budget is None:
            limits.allowed = UNBUDGETED
        if not limits.allowed.covers(least := use_of(probing).plus(self._least_use)):
            raise TooLargeError(
                f"budget={budget} is too small: with mitigate=True this job needs {needs} or more, "
                f"and cannot start with less than {size_in_all(*least)}; give a larger "
                "budget, or loosen error"
            )
        return limits

    def _least_orders(self) -> list[Order]:
        if self.experiment.samples:
            return fixed_orders(self.experiment, self._rules, error_share=1e6)
        return self._rules.frugal().orders(self.experiment.least_shots())

    @property
    def tallies(self) -> Tallies:
        return self._sender.tallies

    def conclude(self, run: RunRecord) -> Estimates:
        results = conclude_mitigated(self.experiment, self.tallies, run)
        doubt = recalibration.drift_in_words(self.tallies, len(self.experiment.labels))
        if self._sender.kept_a_stale_readout:
            doubt = recalibration.NOT_MEASURED_AGAIN
        return with_warning(results, doubt, NoiseWarning) if doubt else results

    def run(self) -> None:
        """Leaves ``experiment`` and ``tallies`` with what the estimate rests on."""
        self._sender.require_the_saved_schedule(self.experiment)
        self._probe()
        if self.experiment.is_lost:
            return
        self._sender.send_once("calibration", "probing", self.experiment, self._calibration)
        self._probe_layers()
        if not self._sender.has_saved_round and not self._limits.left.covers(self._least_use):
            raise TooLargeError(
                f"budget is too small to go on: stops and lost jobs have brought the run to "
                f"{size_in_all(*self._sender.spent)}, and its first round needs "
                f"{size_in_all(*self._least_use)}. Nothing that has arrived is lost; raise budget"
            )
        if self.experiment.samples:
            self._sender.send_round(
                self.experiment,
                lambda: fixed_orders_within(self.experiment, self._rules, self._limits.left),
            )
        else:
            self._sample()
        self._probe_layers()  # It has waited, if a checkpoint's rounds came first.

    def _probe(self) -> None:
        sender, width = self._sender, len(self.experiment.labels)
        sender.send_once(
            "read-out", "probing", self.experiment, [probe.readout_order(self._rules)].copy
        )
        for echo in self._echoes:
            sender.send_once(
                f"echo of {echo.setting.fold}", "probing", self.experiment, [echo].copy
            )
            if probe.has_faded(self.tallies, echo.setting, width):
                break
        noise = probe.noise_level(self.tallies, width, sender.routing)
        self.experiment = self.experiment.under(noise)

    def _probe_layers(self) -> None:
        """Measure the layer that folding leaves out, unless that has been done.

        An earlier release's checkpoint has rounds in the place of these echoes. Batches are found
        by their order's number, so the echoes then wait until those rounds have been read.
        """
        sender, width = self._sender, len(self.experiment.labels)
        is_started = any(setting.kind == "signal" for setting in self.tallies)
        reserved = [] if is_started else self._least_orders()
        for echo in self._layer_echoes:
            if sender.has_saved_round or layers.is_measured_well(self.tallies, width):
                break
            name = f"echo of {echo.setting.fold} layers"
            is_paid = sender.has_saved(name) or self._limits.left.covers(use_of([echo, *reserved]))
            if is_paid and echo.setting not in self.tallies:
                sender.send_once(name, "probing", self.experiment, [echo].copy)
        chance = layers.error_chance(self.tallies, width) or 0.0
        self.experiment = replace(self.experiment, layer_chance=chance)

    def _calibration(self) -> list[Order]:
        more = {READOUT: self.experiment.calibration_shots() - self.tallies.shots(READOUT)}
        spare = self._limits.left.minus(use_of([self._layer_echoes[0], *self._least_orders()]))
        share = Use(*(_CALIBRATION_BUDGET * max(each, 0) for each in spare))
        return self._rules.orders_within(more, {}, share)

    def _sample(self) -> None:
        starts_deeper = self._sender.decided("starts deeper", self._cannot_deepen_later)
        if not self._start((starts_deeper and self.experiment.deepened()) or self.experiment):
            return
        retries = deepenings = 0
        for _ in range(_MOST_ROUNDS):
            self._probe_layers()  # It has waited, if a checkpoint's rounds came first.
            results = self.experiment.progress(self.tallies)
            unfinished = [each for each in results if not (each.is_done or each.is_doubtful)]
            if not unfinished:
                return
            if unclear := {setting for each in unfinished for setting in each.unclear}:
                retries += 1
                more = {setting: self.tallies.shots(setting) for setting in sorted(unclear)}
                if retries > _MOST_RETRIES or not self._add(self.experiment, more, {}):
                    return
                continue
            # No further order can make room beside a layer that takes the whole allowance.
            mendable = [each for each in unfinished if each.of_layer < each.allowance]
            better = mendable and self._next_order(
                mendable, len(results), deepenings < _MOST_DEEPENINGS
            )
            if better and not better.is_lost and self._fits(better):
                is_deeper = better.plan.scales != self.experiment.plan.scales
                if self._start(better):
                    deepenings += is_deeper
                    continue
            if not self._add(self.experiment, self._sharpening(unfinished), {}):
                return

    def _cannot_deepen_later(self) -> bool:
        """Whether the tapes pay for finer scales now, but not after the planned ones fail."""
        deeper = self.experiment.deepened() if self._rules.saves_tapes else None
        if deeper is None:
            return False
        left, frugal = self._limits.left, self._rules.frugal()
        in_turn = frugal.orders(self.experiment.least_shots() | deeper.least_shots())
        if _ROOM_TO_DEEPEN * use_of(in_turn).tapes <= left.tapes:
            return False
        planned, finer = (
            sum(each.predicted_shots().values()) for each in (self.experiment, deeper)
        )
        is_paid = left.covers(use_of(frugal.orders(deeper.predicted_shots(_FIXED_ERROR_SHARE))))
        is_cheap = finer <= _MOST_SHOTS_TO_START_DEEPER * planned
        return is_paid and is_cheap and not deeper.is_lost and self._fits(deeper)

    def _fits(self, experiment: Experiment) -> bool:
        return self._limits.takes_gates(self._sender.gates_in(experiment))

    def _start(self, experiment: Experiment) -> bool:
        """Adopt the experiment, if the first shots of all its settings can be paid for."""
        least, left = experiment.least_shots(), self._limits.left
        # Beside a layer that exceeds the allowance, a small sampling error would be wasted.
        predicted = experiment.predicted_shots(max(experiment.layer_share, 1.0))
        share, most_of_the_left = FIRST_SHARE, FIRST_SHARE
        if left.tapes < 3 * use_of(self._rules.orders(predicted)).tapes:
            # With tapes for only a round or two, the first round has to be enough.
            share, most_of_the_left = _FIXED_ERROR_SHARE**-2, 0.9
        elif self._rules.saves_tapes:
            share, most_of_the_left = _FIXED_ERROR_SHARE**-2, 0.4
        share = min(share, most_of_the_left * left.shots / sum(predicted.values()))
        have = {setting: self.tallies.shots(setting) for setting in least}
        missing = {setting: least[setting] - own for setting, own in have.items()}
        more = {key: max(share * predicted[key] - own, missing[key]) for key, own in have.items()}
        self._add(experiment, more, missing)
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
        better = self.experiment.with_another_fold() if of_folds > _MOST_CHANGE else None
        if better:
            return better
        if not may_deepen or of_scales < _NOTABLE_CHANGE:
            return None
        deeper = self.experiment.deepened()
        if deeper is None or of_scales > 1.5 * _MOST_CHANGE:
            return deeper
        # A smaller change may yet leave room, so wait until going on has cost as much as deepening.
        cost = sum(deeper.predicted_shots().values())
        return deeper if cost < min(self._sender.spent.shots, self._limits.left.shots) else None

    def _sharpening(self, results: list[Progress]) -> Shots:
        """More shots, in steps, since a change that is mostly noise shrinks as they come in."""
        more: Shots = {}
        for result in results:
            changes = (result.of_scales, result.of_folds)
            if sum(each.at_least(2) for each in changes) + result.of_layer > result.allowance:
                continue  # No number of shots would do.
            lasting = sum(each.at_least(1.5) for each in changes) + result.of_layer
            lasting = min(lasting, 0.7 * result.allowance)
            shrinking = result.sampling_error + sum(
                min(each.error, each.stderr) for each in changes
            )
            factor = min(max(0.97 * (result.allowance - lasting) / shrinking, 0.45), 0.88)
            if self._rules.saves_tapes:
                factor *= _FIXED_ERROR_SHARE  # One large step takes fewer tapes than several.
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

    def _add(self, experiment: Experiment, more: Shots, least: Shots) -> bool:
        """Run as much of ``more`` as the budget allows. Returns whether anything ran."""
        is_unmeasured = not any(setting.kind == "signal" for setting in self.tallies)
        assumed = DRAW_CORRELATION * (is_unmeasured and not experiment.plan.draws_nothing)
        rules = replace(self._rules, correlation=max(self.tallies.correlation, assumed))

        def choose() -> list[Order]:
            left, spent = self._limits.left, self._sender.spent
            orders = rules.orders_within(more, least, left)
            orders = orders or self._rules.orders_within(more, least, left)
            is_sliver = use_of(orders).shots < 0.01 * min(sum(more.values()), spent.shots)
            return [] if is_sliver and not least else orders

        return self._sender.send_round(experiment, choose)


def fixed_orders(
    experiment: Experiment, rules: OrderRules, error_share: float = 1.0
) -> list[Order]:
    """The circuits of a run that does not adapt, for this multiple of the planned error."""
    rules, more = for_draws(experiment, rules), fixed_shots(experiment, error_share)
    pairs = {scale: -(-twirls // 2) for scale, twirls in (experiment.samples or {}).items()}
    total = sum(more.values())
    return [rules.order(key, own, pairs.get(key.scale), own / total) for key, own in more.items()]


def fixed_orders_within(experiment: Experiment, rules: OrderRules, left: Use) -> list[Order]:
    """As near to the planned error as what is ``left`` allows. Empty if it allows nothing."""
    if not experiment.samples:
        least = experiment.least_shots()
        return for_draws(experiment, rules).orders_within(fixed_shots(experiment), least, left)
    choices = (fixed_orders(experiment, rules, 1.05**k) for k in range(200))
    return next((orders for orders in choices if left.covers(use_of(orders))), [])


def fixed_shots(experiment: Experiment, error_share: float = 1.0) -> Shots:
    wanted = experiment.predicted_shots(_FIXED_ERROR_SHARE * error_share)
    least = experiment.least_shots()
    return {setting: max(shots, 2 * least[setting]) for setting, shots in wanted.items()}


def for_draws(experiment: Experiment, rules: OrderRules) -> OrderRules:
    """The rules with the correlation that random circuits are taken to have, if there are any."""
    return rules if experiment.plan.draws_nothing else replace(rules, correlation=DRAW_CORRELATION)
