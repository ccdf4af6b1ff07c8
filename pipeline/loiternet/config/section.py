"""What every section of the settings is made of."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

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
    # Most processes validate only the whole settings, so a section builds no validator up front.
    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True
    )
