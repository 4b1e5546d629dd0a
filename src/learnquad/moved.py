"""Every module and name that a release offered and that now lives elsewhere.

The old paths import for good, and without a warning. No code in the package uses them.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

# Below ``learnquad.``: a whole ``module``, or a ``module:name`` that did not go with the rest.
MOVED = {
    "approximation.surrogate": "surrogate",
    "approximation.surrogate.covariance": "surrogate.covariance",
    "approximation.surrogate.encoding": "surrogate.encoding",
    "approximation.surrogate.ensemble": "surrogate.ensemble",
    "approximation.surrogate.ensemble:Surrogate": "deprecated.surrogate:Surrogate",
    "approximation.surrogate.member": "surrogate.member",
    "approximation.surrogate.member:MAX_SEARCH_RUNS": "surrogate.search:MAX_SEARCH_RUNS",
    "approximation.surrogate.member:Member": "deprecated.surrogate:Member",
    "approximation.surrogate.member:searched": "surrogate.search:searched",
    "approximation.surrogate.process": "surrogate.process",
    "approximation.surrogate.scales": "surrogate.scales",
    "cli.rule:name_list": "cli.table_options:name_list",
    "cli.session": "campaign.session",
    "cli.simulator_options:failure_summary": "simulators.running.failures:failure_summary",
    "darcy.mesh_formats": "darcy.mesh_readers.formats",
    "estimates.distribution": "deprecated.distribution",
    "estimates.distribution:COVERAGE_FACTOR": "estimates.error_bars.checks:COVERAGE_FACTOR",
    "estimates.estimate:check_threshold": "deprecated.thresholds:check_threshold",
    "estimates.failures": "deprecated.fits",
    "estimates.integration": "estimates.fixed_rules.integration",
    "estimates.learned": "answers.estimate",
    "estimates.learned:Interval": "answers.methods.questions:Interval",
    "estimates.response": "deprecated.fits",
    "estimates.sensitivity": "estimates.sensitivity.shapley",
    "estimates.sensitivity:effects": "deprecated.fits:effects",
    "estimates.table_fit": "deprecated.fits",
    "estimates.table_fit:draw_rows": "samples.draws:draw_rows",
    "experiment.contenders": "experiment.evaluation.contenders",
    "experiment.discretisation": "experiment.studies.discretisation",
    "experiment.evaluation": "experiment.evaluation.job",
    "experiment.flux": "experiment.evaluation.flux",
    "experiment.illustrations": "experiment.studies.illustrations",
    "experiment.plots": "reports.error_curves",
    "experiment.plots:add_legend": "reports.figures:add_legend",
    "experiment.plots:new_figure": "reports.figures:new_figure",
    "experiment.plots:plot_evaluation": "experiment.evaluation.plots:plot_evaluation",
    "experiment.process_state": "process_state",
    "experiment.reference": "experiment.evaluation.reference",
    "experiment.runs": "experiment.training.stored",
    "experiment.runs:find_run": "experiment.training.finding:find_training",
    "experiment.runs:Run": "experiment.training.stored:StoredTraining",
    "experiment.scores": "experiment.evaluation.scores",
    "experiment.settings:Trial": "experiment.settings:EvaluationSettings",
    "experiment.studies": "experiment.studies.results",
    "experiment.studies:run_study_job": "experiment.studies.job:run_study_job",
    "experiment.study_figures": "experiment.studies.exhibits",
    "experiment.summary": "experiment.evaluation.summary",
    "experiment.tracking:Tracker": "experiment.tracking.tracker:Tracker",
    "experiment.tracking:tracking": "experiment.tracking.session:tracking",
    "experiment.training": "experiment.training.job",
    "experiment.training:moment_error": "experiment.training.judging:moment_error",
    "experiment.training.stored:find_training": "experiment.training.finding:find_training",
    "experiment.training.stored:find_unfinished": "experiment.training.finding:find_unfinished",
    "figures": "reports.figures",
    "learning:learn": "campaign.learning:learn",
    "learning.aims": "estimates.question_settings",
    "learning.learner:START_RUNS": "learning.study:START_RUNS",
    "learning.ledger": "deprecated.learning",
    "learning.ledger:MAX_RUNS": "learning.runs:MAX_RUNS",
    "learning.loop:learn": "campaign.learning:learn",
    "learning.selection:next_rows": "deprecated.learning:next_rows",
    "learning.selection:spread_rows": "deprecated.learning:spread_rows",
    "reports.answer_figures": "deprecated.reports",
    "reports.answer_page:report": "answers.estimate:report",
    "reports.answer_page:write_answer_page": "deprecated.reports:write_answer_page",
    "reports.answers": "deprecated.reports",
    "reports.answers:LEVELS": "reports.schema:LEVELS",
    "reports.answers:shown": "reports.numbers:shown",
    "rules:Estimate": "estimates:Estimate",
    "rules:integrate": "estimates:integrate",
    "rules.baselines:sobol_normal": "samples.sobol:sobol_normal",
    "rules.compression": "rules.compression.compressed",
    "rules.compression.given_rows": "deprecated.given_rows",
    "rules.estimate": "estimates.estimate",
    "rules.estimate:integrate": "estimates.fixed_rules.integration:integrate",
    "rules.exact_moments": "approximation.exact_moments",
    "rules.exchange": "rules.compression.exchange",
    "rules.files:is_rounding_of": "tables.node_tables:is_rounding_of",
    "rules.files:pack_rule": "rules.rule:pack_rule",
    "rules.files:read_rule": "rules.rule:read_rule",
    "rules.files:unpack_rule": "rules.rule:unpack_rule",
    "rules.files:write_rule": "rules.rule:write_rule",
    "rules.geometry": "approximation.geometry",
    "rules.monomials": "approximation.monomials",
    "rules.null_rules.rule_error:compressed_rows": "deprecated.null_rules:compressed_rows",
    "rules.null_rules.rule_error:held_out_rows": "deprecated.null_rules:held_out_rows",
    "rules.recombination": "rules.compression.recombination",
    "rules.recombination:equilibrated": "approximation.equilibration:equilibrated",
    "rules.recombination:RANK_TOLERANCE": "approximation.equilibration:RANK_TOLERANCE",
    "rules.rule:Accuracy": "rules.rule:NullRules",
    "rules.rule:default_names": "samples.table:default_names",
    "rules.rule_error": "rules.null_rules.rule_error",
    "rules.rule_error:compressed_rows": "deprecated.null_rules:compressed_rows",
    "rules.samples": "samples.table",
    "rules.samples:row_blocks": "arrays:row_blocks",
    "rules.samples:Whitening": "samples.whitening:Whitening",
    "rules.sampling_error": "rules.null_rules.sampling_error",
    "rules.sketch": "rules.null_rules.sketch",
    "rules.spline": "approximation.spline",
    "rules.support": "samples.support",
    "rules.threads": "threads",
    "rules.tuning": "rules.tuning.nodes",
    "rules.tuning_loss": "rules.tuning.loss",
    "simulators.cluster": "cluster",
    "simulators.command": "simulators.command.program",
    "simulators.command:parse_outputs": "simulators.command.numbers:parse_outputs",
    "simulators.command.shell:is_script_argument": "deprecated.shell:is_script_argument",
    "simulators.command.shell:quote": "deprecated.shell:quote",
    "simulators.command.shell:quoting": "deprecated.shell:quoting",
    "simulators.command.shell:SHELLS": "deprecated.shell:SHELLS",
    "simulators.journal": "simulators.records.journal",
    "simulators.placeholders": "simulators.command.placeholders",
    "simulators.records.elsewhere:keep_elsewhere": "deprecated.elsewhere:keep_elsewhere",
    "simulators.records.elsewhere:runs_elsewhere": "deprecated.elsewhere:runs_elsewhere",
    "simulators.runner": "simulators.running.runner",
    "simulators.running.executors:Cluster": "simulators.running.on_cluster:Cluster",
    "simulators.simulator:file_digest": "simulators.files:file_digest",
    "simulators.values": "simulators.records.values",
    "tables:read_numbered": "tables:read_node_table",
    "tables:write_numbered": "tables:write_node_table",
    "tables.files.named_arrays:read_classic_netcdf": "tables.files.netcdf:read_netcdf",
    "tables.files.named_arrays:read_hdf5": "tables.files.hdf5:read_hdf5",
    "tables.files.named_arrays:read_matlab": "tables.files.matlab:read_matlab",
    "tables.files.named_arrays:read_parquet": "tables.files.parquet:read_parquet",
    "tables.formats": "tables.files.kinds",
    "tables.numbered": "tables.node_tables",
    "tables.numbered:read_numbered": "tables.node_tables:read_node_table",
    "tables.numbered:write_numbered": "tables.node_tables:write_node_table",
    "tables.samples:without_unit": "names:without_unit",
    "tables.text": "tables.files.text",
    "transport:Training": "transport:Schedule",
    "transport.schedule:Training": "transport.schedule:Schedule",
}
# The same for private ones that the tests or the reference of release 0.3.0 name
_ONCE_NAMED = {
    "estimates.checks": "estimates.error_bars.checks",
    "estimates.gross_misses": "estimates.error_bars.gross_misses",
    "estimates.gross_misses:_wild_runs": "surrogate.wild_runs:wild_runs",
    "estimates.importance": "estimates.sensitivity.importance",
    "estimates.outcomes": "estimates.error_bars.outcomes",
    "estimates.players": "estimates.sensitivity.input_groups",
    "estimates.unseen_runs": "estimates.error_bars.unseen_runs",
    "estimates.variance_parts": "estimates.sensitivity.variance_parts",
    "learning.loop:LearningError": "learning.in_memory:LearningError",
    "learning.needs": "goals.needs",
    "reports.answer_words": "deprecated.reports",
    "reports.curves.files:export": "answers.profiles:export",
    "simulators.curves:on_one_axis": "simulators.common_axis:on_one_axis",
}
_HOMES = MOVED | _ONCE_NAMED

_PREFIX = "learnquad."
_OVERRIDDEN: dict[tuple[ModuleType, str], Any] = {}
_OLD_MODULES = {entry.partition(":")[0] for entry in _HOMES}
# A package's old modules are its attributes too.
_FORWARDING = _OLD_MODULES | {module.rpartition(".")[0] for module in _OLD_MODULES}


class Deprecated:
    """Holds the place of a released method or property, whose code is in `deprecated.members`."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._class, self._name = f"{owner.__name__}Members", name

    def __get__(self, instance: object, owner: type) -> Any:
        return self._member().__get__(instance, owner)

    def _member(self) -> Any:
        members = getattr(import_module(f"{_PREFIX}deprecated.members"), self._class)
        return vars(members)[self._name]


class DeprecatedField(Deprecated):
    """The same for a dataclass's field, as its default. Only a value that is given is stored."""

    def __get__(self, instance: object, owner: type) -> Any:
        return self if instance is None else super().__get__(instance, owner)

    def __set__(self, instance: object, value: Any) -> None:
        if value is not self:
            self._member().__set__(instance, value)


def install() -> None:
    """Make the old paths importable."""
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())


def _home(module: str, name: str) -> tuple[ModuleType, str] | None:
    """The module that now holds an old module's name, and what it is called there."""
    module = module.removeprefix(_PREFIX)
    if entry := _HOMES.get(f"{module}:{name}"):
        place, _, name = entry.partition(":")
        return import_module(_PREFIX + place), name
    if module in _HOMES and not name.startswith("__"):
        home = import_module(_PREFIX + _HOMES[module])
        return (home, name) if hasattr(home, name) else None
    return None


class _ForwardingModule(ModuleType):
    """Reads and writes its moved names at their new homes."""

    def __getattr__(self, name: str) -> Any:
        if home := _home(self.__name__, name):
            return getattr(*home)
        if f"{self.__name__}.{name}".removeprefix(_PREFIX) in _HOMES:
            return import_module(f"{self.__name__}.{name}")
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")

    def __setattr__(self, name: str, value: Any) -> None:
        own = name in vars(self) or isinstance(value, ModuleType)
        if not own and (home := _home(self.__name__, name)):
            _OVERRIDDEN.setdefault(home, getattr(*home))
            setattr(*home, value)
        else:
            super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        # Patching tools undo their change to a name that is not in `vars` by deleting it.
        home = None if name in vars(self) else _home(self.__name__, name)
        if home and home in _OVERRIDDEN:
            setattr(*home, _OVERRIDDEN.pop(home))
        else:
            super().__delattr__(name)

    @property
    def __all__(self) -> list[str]:
        module = self.__name__.removeprefix(_PREFIX)
        names = list(vars(self).get("__all__", vars(self)))
        names += [entry.partition(":")[2] for entry in _HOMES if entry.startswith(f"{module}:")]
        if module in _HOMES:
            names += vars(import_module(_PREFIX + _HOMES[module]))
        return [name for name in dict.fromkeys(names) if not name.startswith("_")]


class _Loader(Loader):
    """Makes a forwarding module, with the code of the file at its path if there still is one."""

    def __init__(self, source: Loader | None) -> None:
        self._source = source

    def __getattr__(self, name: str) -> Any:
        return getattr(self._source, name)  # For tools that ask for the source or its resources

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _ForwardingModule(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        if self._source is not None:
            self._source.exec_module(module)


class _Finder(MetaPathFinder):
    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not fullname.startswith(_PREFIX) or fullname.removeprefix(_PREFIX) not in _FORWARDING:
            return None
        inside = f"{fullname.removeprefix(_PREFIX)}."
        is_package = any(module.startswith(inside) for module in _OLD_MODULES)
        spec = PathFinder.find_spec(fullname, path)
        spec = spec or ModuleSpec(fullname, None, is_package=is_package)
        spec.loader = _Loader(spec.loader)
        return spec
