"""The keywords that the studies share: the run options, and the changes to a case."""

import inspect
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, TypeVar, cast

from convrel.execution.keywords import RunKeywords, RunKeywordsBesideCov
from convrel.model.adjust import Adjustments
from convrel.model.errors import nearest_name

Study = TypeVar("Study", bound=Callable[..., Any])
_RUN_TYPES = {name: hint.__forward_arg__ for name, hint in RunKeywords.__annotations__.items()}


class StudyKeywords(RunKeywords, Adjustments, total=False):
    """What a study that may simulate takes besides its own options."""


class KeywordsBesideCov(RunKeywordsBesideCov, Adjustments, total=False):
    """The same for a study that names ``cov`` itself."""


def split_keywords(keywords: Mapping[str, Any]) -> tuple[RunKeywords, Adjustments]:
    """The run options that were given, and the rest, which are for ``adjust``."""
    run = {name: keywords[name] for name in _RUN_TYPES if keywords.get(name) is not None}
    changes = {name: value for name, value in keywords.items() if name not in _RUN_TYPES}
    return cast(RunKeywords, run), cast(Adjustments, changes)


def checks_keywords(study: Study) -> Study:
    """Refuse an unknown keyword by the study's own name, before it is passed on to anything."""
    parameters = inspect.signature(study).parameters.values()
    known = {own.name for own in parameters if own.kind is not own.VAR_KEYWORD}
    known |= Adjustments.__annotations__.keys()

    @wraps(study)
    def checked(*arguments: Any, **keywords: Any) -> Any:
        for name in keywords.keys() - known:
            raise TypeError(
                f"{study.__name__}() got an unexpected keyword argument {name!r}. "
                + nearest_name(name, sorted(known))
            )
        return study(*arguments, **keywords)

    return cast(Study, checked)


def lists_run_options(*, before: str = "changes", **defaults: Any) -> Callable[[Study], Study]:
    """Show the run options in the signature of a study that takes ``StudyKeywords``.

    ``before`` names the parameter that follows them, and ``defaults`` those that are not None.
    """

    def decorate(study: Study) -> Study:
        signature = inspect.signature(study)
        *own, rest = signature.parameters.values()
        own.append(rest.replace(name="changes", annotation="Unpack[Adjustments]"))
        place = [parameter.name for parameter in own].index(before)
        own[place:place] = [
            inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, default=defaults.get(name), annotation=hint
            )
            for name, hint in _RUN_TYPES.items()
            if name not in signature.parameters
        ]
        vars(study)["__signature__"] = signature.replace(parameters=own)
        return checks_keywords(study)

    return decorate
