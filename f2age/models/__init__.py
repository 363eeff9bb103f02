"""Age models, and the choice among them."""

from dataclasses import fields
from typing import Any

from f2age.core.errors import InputError, listing
from f2age.core.settings import flag
from f2age.models.base import AgeModel
from f2age.models.published.model import PublishedModel
from f2age.models.refined.model import RefinedModel

DEFAULT_MODEL = "refined"


def built_in_models() -> dict[str, Any]:
    """The choices of --model."""
    return {model.name: model for model in (PublishedModel, RefinedModel)}


def choose_model(model: str | AgeModel | None, rates: dict[str, float], options: dict[str, Any]) -> AgeModel:
    """The model named; else the default, or the one that has the options that were given."""
    options = {name: value for name, value in options.items() if value is not None}
    given = listing(map(flag, options))
    if isinstance(model, AgeModel):
        if options:
            raise InputError(f"{given} is an option of a built-in model. Set your model's options on itself.")
        if hasattr(model, "conclude"):
            raise InputError("A model's `conclude` is not called. Move its work to `fit_prior` and `posterior`.")
        return model
    models = built_in_models()
    if model is not None and (not isinstance(model, str) or model not in models):
        raise InputError(f"--model {model} is not known. Choose from {listing(models)}.")
    able = [name for name, kind in models.items() if set(options) <= {field.name for field in fields(kind)}]
    if not able:
        raise InputError(f"{given} belong to different models. Give the options of one.")
    name = model or (DEFAULT_MODEL if DEFAULT_MODEL in able else able[0])
    if name not in able:
        raise InputError(f"The {name} model has no option {given}. Leave it out, or use --model {able[0]}.")
    chosen: AgeModel = models[name](**rates, **options)
    return chosen
