"""What every section of the settings is made of."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, create_model

from loiternet.model.parameters import OPTIONAL_RULES

# The bounds are far beyond any aircraft, and keep the arithmetic well within floating point.
Positive = Annotated[float, Field(gt=0, le=1e12)]
Length = Annotated[float, Field(ge=1, le=1e6)]
Slack = Annotated[float, Field(ge=0, le=1e6)]
Time = Annotated[float, Field(gt=0, le=1e6)]
Share = Annotated[float, Field(ge=0, lt=1)]
Efficiency = Annotated[float, Field(gt=0, le=1)]
Count = Annotated[int, Field(ge=1)]
Position = Annotated[list[float], Field(min_length=2, max_length=2)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


def rules_in(section: str) -> Any:
    """Return a base class for a section of the settings, with the optional rules that it sets."""
    fields: dict[str, Any] = {}
    for rule in OPTIONAL_RULES.values():
        within, _, key = rule.setting.partition(".")
        if within == section:
            kind: Any = Annotated[int if rule.whole else float, Field(ge=rule.least, le=rule.most)]
            fields[key] = (kind | None if rule.default is None else kind, rule.default)
    return create_model(f"{section.title()}Rules", __base__=Section, **fields)
