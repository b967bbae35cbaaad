"""Keeps the module paths and library names of earlier releases importable. Nothing in Ictalens itself uses them.

An old path imports the very module that the new path does, and an old name is the very object that the new name is.
Nothing is imported until it is asked for. When a released module moves or a released name changes, add it here.
"""

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import find_spec
from types import ModuleType

#: Released path to present path. A package takes along those of its modules that are not listed.
MOVED = {
    "ictalens.accounts": "ictalens.access.accounts",
    "ictalens.audit": "ictalens.access.audit",
    "ictalens.audit.witness": "ictalens.access.audit.context",
    "ictalens.cli.children": "ictalens.cli.supervisor",
    "ictalens.cli.finding": "ictalens.cli.paths",
    "ictalens.core.presence": "ictalens.core.heartbeats",
    "ictalens.core.private": "ictalens.core.permissions",
    "ictalens.detectors.artifacts": "ictalens.detectors.assessment.artifacts",
    "ictalens.detectors.assessing": "ictalens.detectors.assessment.assessor",
    "ictalens.detectors.auto": "ictalens.detectors.methods.auto",
    "ictalens.detectors.auto.features": "ictalens.detectors.signal.window_features",
    "ictalens.detectors.auto.handover": "ictalens.detectors.methods.auto.intracranial",
    "ictalens.detectors.auto.listening": "ictalens.detectors.methods.auto.inference",
    "ictalens.detectors.auto.traces": "ictalens.detectors.signal.scalp_traces",
    "ictalens.detectors.background": "ictalens.detectors.signal.background",
    "ictalens.detectors.classifying": "ictalens.detectors.training.window_classifier",
    "ictalens.detectors.compiled": "ictalens.detectors.signal.compiled",
    "ictalens.detectors.describing": "ictalens.detectors.postprocessing.evidence",
    "ictalens.detectors.emd": "ictalens.detectors.signal.emd",
    "ictalens.detectors.episodes": "ictalens.detectors.postprocessing.episodes",
    "ictalens.detectors.feed": "ictalens.detectors.signal.feed",
    "ictalens.detectors.fuzzy": "ictalens.detectors.methods.fuzzy",
    "ictalens.detectors.half_waves": "ictalens.detectors.signal.half_waves",
    "ictalens.detectors.imf_spike": "ictalens.detectors.methods.imf_spike",
    "ictalens.detectors.imf_voe": "ictalens.detectors.methods.imf_voe",
    "ictalens.detectors.inputs": "ictalens.detectors.signal.traces",
    "ictalens.detectors.learning": "ictalens.detectors.training.learner",
    "ictalens.detectors.model_files": "ictalens.detectors.training.model_files",
    "ictalens.detectors.ncov": "ictalens.detectors.methods.ncov",
    "ictalens.detectors.network": "ictalens.detectors.training.network",
    "ictalens.detectors.pooling": "ictalens.detectors.postprocessing.pooling",
    "ictalens.detectors.ranking": "ictalens.detectors.training.k_factors",
    "ictalens.detectors.rational_stft": "ictalens.detectors.methods.rational_stft",
    "ictalens.detectors.searching": "ictalens.detectors.assessment.search",
    "ictalens.detectors.signatures": "ictalens.detectors.assessment.feature_vectors",
    "ictalens.detectors.sparse": "ictalens.detectors.methods.sparse",
    "ictalens.detectors.splines": "ictalens.detectors.signal.splines",
    "ictalens.detectors.streaming": "ictalens.detectors.signal.streaming",
    "ictalens.detectors.wavelet": "ictalens.detectors.methods.wavelet",
    "ictalens.detectors.weights": "ictalens.detectors.training.weights",
    "ictalens.evaluation": "ictalens.clinic.evaluation",
    "ictalens.evaluation.bulk": "ictalens.core.bulk",
    "ictalens.evaluation.memory": "ictalens.clinic.evaluation.cache",
    "ictalens.evaluation.readers": "ictalens.clinic.evaluation.agreement",
    "ictalens.exports": "ictalens.clinic.exports",
    "ictalens.intake": "ictalens.clinic.ingest",
    "ictalens.overview": "ictalens.clinic.trends",
    "ictalens.overview.thresholds": "ictalens.clinic.runs.thresholds",
    "ictalens.overview.trends": "ictalens.clinic.trends.computation",
    "ictalens.privacy": "ictalens.operations.erasure",
    "ictalens.privacy.erasure": "ictalens.operations.erasure.service",
    "ictalens.privacy.lookup": "ictalens.operations.audit_search.service",
    "ictalens.privacy.remnants": "ictalens.operations.erasure.pending_deletions",
    "ictalens.reading": "ictalens.clinic.reports",
    "ictalens.reading.patients": "ictalens.clinic.patients.timeline",
    "ictalens.reading.report": "ictalens.clinic.reports.content",
    "ictalens.reading.seen": "ictalens.clinic.reports.viewed",
    "ictalens.reading.seizures": "ictalens.clinic.reports.burden",
    "ictalens.reading.worklist": "ictalens.clinic.worklist.service",
    "ictalens.recordings": "ictalens.clinic.recordings",
    "ictalens.resemblance": "ictalens.clinic.similarity",
    "ictalens.review": "ictalens.clinic.review",
    "ictalens.review.settlements": "ictalens.clinic.review.adjudication",
    "ictalens.review.standings": "ictalens.clinic.review.presentation",
    "ictalens.runs": "ictalens.clinic.runs",
    "ictalens.scoring.opinions": "ictalens.scoring.consensus",
    "ictalens.scoring.sheets": "ictalens.scoring.csv_rows",
    "ictalens.scoring.wording": "ictalens.scoring.formatting",
    "ictalens.training": "ictalens.clinic.learning",
    "ictalens.web.statistics.frame": "ictalens.web.statistics.layout",
    "ictalens.web.statistics.lines": "ictalens.web.statistics.rows",
    "ictalens.web.turns": "ictalens.web.signal_limit",
    "ictalens_workers.lanes": "ictalens_workers.pools",
}

#: For each module, by its present path: released name to present name.
RENAMED: dict[str, dict[str, str]] = {
    "ictalens.clinic.evaluation.cache": {"forget": "clear"},
    "ictalens.clinic.recordings.service": {"patient_called": "get_or_create_patient"},
    "ictalens.clinic.runs.execution": {"store_findings": "store_detections"},
    "ictalens.detectors.assessment.assessor": {"LOOKED_AT_S": "LONGEST_ASSESSED_S"},
    "ictalens.detectors.assessment.feature_vectors": {
        "resemblance": "similarity",
        "window_signatures": "window_feature_vectors",
    },
    "ictalens.detectors.assessment.search": {"LEAST_RESEMBLANCE": "LEAST_SIMILARITY"},
    "ictalens.detectors.methods.auto.adapting": {"Reviewed": "ReviewedRecording", "hear": "run_inference"},
    "ictalens.detectors.methods.auto.augmenting": {"alter": "augment"},
    "ictalens.detectors.methods.auto.inference": {"Heard": "InferenceOutput", "Listener": "Inference"},
    "ictalens.detectors.methods.auto.model": {"Judge": "Ensemble", "Judged": "EnsembleOutput"},
    "ictalens.detectors.methods.fuzzy.inference": {"Lasting": "RunningMinimum"},
    "ictalens.detectors.methods.wavelet.rules": {"Counting": "CountingRules"},
    "ictalens.detectors.postprocessing.evidence": {"set_aside": "excluded_spans"},
    "ictalens.detectors.training.learner": {"Lesson": "TrainingExample", "read_lessons": "read_training_examples"},
    "ictalens.detectors.training.window_classifier": {"BOUND": "MARGIN_BOUND", "Decided": "RuleOutput"},
    "ictalens.eeg.formats.multiplexed": {"Facts": "HeaderInfo"},
    "ictalens.eeg.lists.times": {"Moment": "WrittenTime", "Numbers": "NumberParser", "read_moment": "parse_time"},
    "ictalens.eeg.montages": {"form_written": "form_custom_montage"},
    "ictalens.eeg.simulator": {"Happening": "SimulatedEvent"},
    "ictalens.operations.erasure.tables": {"Remnant": "PendingDeletion"},
    "ictalens.scoring.comparison": {"Find": "SeizureMatch"},
    "ictalens.scoring.consensus": {"Opinion": "ReaderReview", "Opinions": "ReviewIndex", "standing": "consensus_of"},
    "ictalens.scoring.csv_rows": {"sheet": "rows_to_csv"},
    "ictalens.scoring.folders": {"Paired": "PairedFolders", "Wanted": "ScoringOptions"},
    "ictalens.scoring.outcomes": {
        "FALSE": "FALSE_VERDICTS",
        "Fate": "SeizureOutcome",
        "Judged": "ReviewedDetection",
        "Standing": "Consensus",
        "Stray": "UnmatchedDetection",
    },
    "ictalens.scoring.result_files": {"About": "RecordingInfo", "read_about": "read_recording_info"},
    "ictalens.scoring.tally": {"Judged": "ReviewedDetection", "Standing": "Consensus"},
    "ictalens.web.signal_limit": {"PagesTakeTurns": "SignalLimit"},
}


def present_path(path: str) -> str:
    """Return where the module with this released path is now."""
    if path in MOVED:
        return MOVED[path]
    package, _, module = path.rpartition(".")
    return f"{present_path(package)}.{module}" if package else path


def _moved_submodule(package: str, name: str) -> ModuleType:
    """Import a module that has left a moved package, for `from package import name`."""
    if f"{package}.{name}" not in MOVED:
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return import_module(f"{package}.{name}")


class _MovedModuleLoader(Loader):
    """Registers the present module under its released path."""

    def exec_module(self, module: ModuleType) -> None:
        present = sys.modules[module.__name__] = import_module(present_path(module.__name__))
        if hasattr(present, "__path__"):
            vars(present).setdefault("__getattr__", partial(_moved_submodule, module.__name__))


class _RenamingLoader(SourceFileLoader):
    """Loads a module as usual, then adds its released names."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        for released, present in RENAMED[module.__name__].items():
            setattr(module, released, getattr(module, present))


class _Finder(MetaPathFinder):
    """Hands moved modules, and modules with renamed contents, to the two loaders above."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name in RENAMED and (spec := PathFinder.find_spec(name, path)) and spec.origin:
            spec.loader = _RenamingLoader(name, spec.origin)
            return spec
        if name.startswith("ictalens") and present_path(name) != name and find_spec(present_path(name)):
            return ModuleSpec(name, _MovedModuleLoader())
        return None


def install() -> None:
    """Make the released paths and names importable in this process."""
    sys.meta_path.insert(0, _Finder())
