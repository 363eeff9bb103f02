"""Everything that determines a run's result, with its defaults, checked before any long work."""

import os
from contextlib import suppress
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any

from f2age.core.errors import InputError, listing
from f2age.core.files import digest, plain
from f2age.core.seeds import DEFAULT_SEED

KEEPABLE = ("filtered", "filtered-calls", "symbolic", "monomorphic", "no-gt")
_OF_A_POPULATION = ("max_copies", "outside_counts", "drop_relatives")
PHASES = ("auto", "exact", "ignore")
MUTATION_RATES = (1e-13, 1e-5)  # ciliates have 8e-12, and plants up to 1e-7


@dataclass(frozen=True)
class Settings:
    """The fields are the keywords of `estimate_ages`, and `f2age run --help` explains them."""

    mutation_rate: float
    map: Any = None
    recombination_rate: Any = None
    map_layout: str | None = None
    map_units: str | None = None
    map_ne: float | None = None
    map_length: float | None = None
    contig: str | None = None
    singleton_power: float = 1.0
    level: float = 0.95
    samples: Any = None
    populations: Any = None
    population_column: str | int | None = None
    balance: bool = False
    drop_relatives: bool = False
    region: Any = None
    variants: Any = None
    recruited: bool = False
    carriers: Any = None
    reference: Any = None
    ancestral: Any = None
    outside_counts: Any = None
    outside_fields: Any = None
    max_copies: int | str | None = None
    phase: str = "auto"
    include: Any = None
    exclude: Any = None
    keep: tuple[str, ...] = ()
    snps_only: bool = False
    min_call_rate: float | None = None  # 0.9, or lower on a contig that lacks many calls
    min_depth: int | None = None
    min_quality: int | None = None
    max_gap: int | None = None
    ancestral_field: str | None = None
    seed: int = DEFAULT_SEED
    ploidy: int | None = None
    sex: Any = None
    x_contig: Any = None
    z_contig: Any = None
    par: Any = None
    female_map: bool = False
    selfing: float | None = None

    def __post_init__(self) -> None:
        check_rates(self.mutation_rate, self.singleton_power)
        check_level(self.level)
        require("min_call_rate", self.min_call_rate or 0, 0, 1, "It is a share of the samples, such as 0.9.")
        require("seed", self.seed, 0, 2**63, "Give a whole number.", whole=True)
        for name in ("map_ne", "map_length"):
            if getattr(self, name) is not None:
                require(name, getattr(self, name), 1e-3, 1e12, "Give a positive number.")
        for name, least in (("min_depth", 0), ("min_quality", 0), ("max_gap", 1)):
            if getattr(self, name) is not None:
                require(name, getattr(self, name), least, 2**40, "Give a whole number.", whole=True)
        if isinstance(self.max_copies, str) and self.max_copies.isdecimal():
            object.__setattr__(self, "max_copies", int(self.max_copies))
        if self.max_copies not in (None, "all"):
            require("max_copies", self.max_copies, 1, 10**9, "Give a whole number, or all.", whole=True)
        if self.recruited and (idle := [flag(name) for name in _OF_A_POPULATION if getattr(self, name)]):
            raise InputError(
                f"{idle[0]} needs a sample of a population, and has no use with --recruited. Leave it out."
            )
        if self.phase not in PHASES:
            raise InputError(f"--phase {self.phase} is not known. Choose from {listing(PHASES)}.")
        if (self.map is None) == (self.recombination_rate is None):
            raise InputError(
                "Give either a genetic map (--map) or a constant rate (--recombination-rate), and not both."
            )
        if isinstance(self.recombination_rate, str | Real):
            with suppress(ValueError):  # Any other text names a file.
                object.__setattr__(self, "recombination_rate", float(self.recombination_rate))
        about_map = ("map_layout", "map_units", "map_ne", "map_length")
        if self.map is None and (idle := [flag(name) for name in about_map if getattr(self, name)]):
            raise InputError(f"{listing(idle)} describes a map, and there is no --map. Leave it out.")
        check_population_column(self.populations, self.population_column)
        if self.balance and self.populations is None:
            raise InputError("--balance draws equal groups, so it needs --populations.")
        object.__setattr__(self, "keep", tuple(sorted(set(as_list(self.keep)))))
        if unknown := set(self.keep) - set(KEEPABLE):
            raise InputError(f"--keep {listing(unknown)} is not known. Choose from {listing(KEEPABLE)}.")
        self._check_ploidy()

    def _check_ploidy(self) -> None:
        if self.ploidy is not None:
            require("ploidy", self.ploidy, 1, 2, "Higher ploidy cannot be dated.", whole=True)
        if self.selfing is not None:
            remedy = "It is the share of offspring that are selfed. With no outcrossing, no haplotype ends."
            require("selfing", self.selfing, 0, 0.9999, remedy)
        if as_list(self.z_contig) and (as_list(self.x_contig) or self.female_map):
            raise InputError(
                "--z-contig is for species whose females have one copy, and --x-contig and --female-map for those "
                "whose males do. Give one or the other, and for Z a map of two thirds of the male rates."
            )
        if self.ploidy == 1 and (self.sex is not None or as_list(self.par)):
            raise InputError("--ploidy 1 makes every sample haploid everywhere. Leave it out, or --sex and --par.")

    def record(self) -> dict[str, Any]:
        """For run.json. A table given in Python is recorded by its checksum."""
        return {field.name: _recorded(getattr(self, field.name)) for field in fields(self)}


def _recorded(value: Any) -> Any:
    if hasattr(value, "columns"):
        from pandas.util import hash_pandas_object

        return {"table": digest(hash_pandas_object(value, index=False).to_numpy())}
    return plain(dict(value.items()) if hasattr(value, "to_frame") else value)


def as_list(value: Any) -> list[Any]:
    """One item, several or None, as a list."""
    return [] if value is None else list(value) if isinstance(value, list | tuple) else [value]


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def require(name: str, value: Any, least: float, most: float, remedy: str, *, whole: bool = False) -> None:
    """Stop unless an option is a number within limits."""
    if not (isinstance(value, Integral if whole else Real) and least <= value <= most):  # type: ignore[operator]
        raise InputError(f"{flag(name)} is {value}, but must be from {least:g} to {most:g}. {remedy}")


def check_rates(mutation_rate: float, singleton_power: float = 1.0) -> None:
    remedy = "It is per base per generation: about 1.2e-8 in humans."
    require("mutation_rate", mutation_rate, *MUTATION_RATES, remedy)
    remedy = "It is the share of singletons that are detected, such as 0.66."
    require("singleton_power", singleton_power, 1e-3, 1, remedy)


def check_level(level: float) -> None:
    require("level", level, 1e-9, 1 - 1e-9, "Write 95% as 0.95, strictly between 0 and 1.")


def check_generation_time(years: float | None) -> None:
    if years is not None:
        require("generation_time", years, 1e-4, 1e4, "It is in years, such as 29 for humans.")


def check_population_column(populations: Any, column: str | int | None) -> None:
    if column is not None and not isinstance(populations, str | os.PathLike):
        raise InputError("--population-column chooses a column of a file, so it needs --populations FILE.")
