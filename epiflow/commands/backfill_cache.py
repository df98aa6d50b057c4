"""The origins that a backfill need not forecast again, as their stored forecasts were made from the same inputs."""

import hashlib
from collections import defaultdict
from collections.abc import Sequence
from datetime import date

import pandas as pd
from pydantic import TypeAdapter

from epiflow.commands.inputs import trial_of
from epiflow.core.finding import Finding
from epiflow.engine.chain import OriginResult
from epiflow.engine.plan import Plan
from epiflow.models.members.pretrained import Pretrained
from epiflow.provenance import code_version, model_version
from epiflow.store.catalogue import NEWEST, Selection
from epiflow.store.store import Store

_FINDINGS = TypeAdapter(list[Finding])


class BackfillCache:
    """A note in the workspace's cache for each origin: a hash of its inputs, and what the store lacks of its result."""

    def __init__(self, store: Store, plan: Plan) -> None:
        self._store = store
        self._target = plan.target.key
        self._inputs = _digest_inputs(store, plan)

    def find(self) -> dict[date, OriginResult]:
        """The results, without their predictions, of the origins whose newest stored forecasts are still right."""
        found = {}
        for origin, digest in self._digests().items():
            note = self._store.workspace.recall(self._name(origin))
            if note.get("digest") == digest:
                found[origin] = OriginResult(
                    origin=origin,
                    data_findings=_FINDINGS.validate_python(note["data_findings"]),
                    model_findings=_FINDINGS.validate_python(note["model_findings"]),
                    assumed=note["assumed"],
                    weights=pd.DataFrame(**note["weights"]),
                    models=note["models"],
                )
        return found

    def add(self, results: Sequence[OriginResult]) -> None:
        """Note results whose forecasts have just been stored."""
        digests = self._digests()
        for result in (each for each in results if each.is_repeatable):
            self._store.workspace.note(
                self._name(result.origin),
                digest=digests[result.origin],
                data_findings=_FINDINGS.dump_python(list(result.data_findings), mode="json"),
                model_findings=_FINDINGS.dump_python(list(result.model_findings), mode="json"),
                assumed=result.assumed,
                weights=result.weights.to_dict("split"),
                models=result.models,
            )

    def _name(self, origin: date) -> str:
        return f"backfills/{self._target}/{origin}"

    def _digests(self) -> dict[date, str]:
        """A hash of each origin's inputs and of what is stored for it, which another run or a lost file changes."""
        lost = sorted(file.name for file in self._store.workspace.root.glob("store/*/*.lost"))
        stored = defaultdict(list)
        for entry in self._store.forecasts.catalogue(Selection(origins=list(self._inputs), kind=NEWEST)).itertuples():
            stored[entry.origin].append((entry.model, entry.kind, entry.digest, entry.record))
        return {origin: _digest(inputs, stored[origin], lost) for origin, inputs in self._inputs.items()}


def _digest_inputs(store: Store, plan: Plan) -> dict[date, str]:
    """For each origin, a hash of the code, the settings, and all that had been published by then."""
    specs = plan.lineup.all_specs
    classes = [Pretrained, *(spec.cls for spec in specs)]  # the network makes nowcasts, whatever the members are
    code = [code_version(), *map(model_version, classes)]
    models = [(spec.name, spec.path, spec.settings) for spec in specs]
    trial = trial_of(store.project, plan.lineup)
    common = _digest(code, plan.target, models, plan.lineup.members, plan.lineup.ensembles, trial)
    published = [archive.digests(plan.origins) for archive in store.archives().values()]
    digests = {}
    for origin, *signals in zip(plan.origins, *published, strict=True):
        days = [origin, *plan.past(origin)]
        submitted = [spec.submissions.digest(day) for spec in specs if spec.submissions for day in days]
        digests[origin] = _digest(common, signals, submitted)
    return digests


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]
