"""One run of a sweep: its id, where it comes from, and its place in the dataset."""

from dataclasses import dataclass, field
from typing import Any, Literal


@dataclass(frozen=True)
class FromModel:
    """A run whose case a model function builds."""

    model: str
    """A built-in name, or FILE.py:FUNCTION from the working folder."""
    parameters: dict[str, Any]
    """Those that the config sets or sweeps."""
    seed: int
    """The sweep's. The model gets a seed that is derived from this one and the trial."""
    trial: int
    paired: bool
    same_as: str | None = None
    """The id that the fields above give, if the run goes by another one."""
    changed_files: list[str] = field(default_factory=list)
    """Files that the model reads without declaring them, and whose changes have given the run another id."""


@dataclass(frozen=True)
class FromFile:
    """A run that an existing file stands for: a case is simulated, and a result is only converted."""

    file: str
    role: Literal["case", "result"]
    parameters: dict[str, Any]
    """The file's explanatory variables."""
    spikes: dict[str, Any] | None = None
    """The settings of a file of spikes from elsewhere."""


Origin = FromModel | FromFile
"""All that a job needs to know to make a run's recording."""


def origin_as_json(origin: Origin) -> dict[str, Any]:
    return {name: value for name, value in vars(origin).items() if value is not None and value != []}


def origin_from_json(fields: dict[str, Any]) -> Origin:
    return FromFile(**fields) if "file" in fields else FromModel(**fields)


def has_case(origin: Origin) -> bool:
    return isinstance(origin, FromModel) or origin.role == "case"


@dataclass(frozen=True)
class Run:
    id: str
    index: tuple[int, ...]
    """Its position along each axis, and then among the trials."""
    origin: Origin
    round: int = 0
    """The round of a search that has added it."""
    added: int | None = None
    """Its point in `Plan.added`, if it is off the grid. `index` is then a position near it."""

    @property
    def trial(self) -> int:
        return self.origin.trial if isinstance(self.origin, FromModel) else self.index[-1]

    def as_json(self) -> dict[str, Any]:
        place = {"index": self.index, "round": self.round, "added": self.added}
        return {"id": self.id, "recipe": origin_as_json(self.origin), **place}

    @classmethod
    def from_json(cls, id: str, index: list[int], recipe: dict[str, Any], **place: Any) -> "Run":
        return cls(id, tuple(index), origin_from_json(recipe), **place)
