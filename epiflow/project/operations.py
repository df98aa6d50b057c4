"""The project file's keys for running unattended: what is kept, and who is told."""

import re
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, ValidationInfo, field_serializer, field_validator

from epiflow.project.signals import Keys, as_list

Count = Annotated[int, Field(ge=1, strict=True)] | Literal["all"]
Event = Literal["failure", "stale", "threshold", "bulletin"]
WARNING_CHANCE = 0.5  # passing a threshold is then as likely as not, which counts as a warning


class Keep(Keys):
    """How many of the latest stay, of the things that can be made again."""

    reports: Count = 7
    models: Count = 7
    cached_runs: Count = 30
    prefect_runs: Count = 100


class Notify(Keys):
    """Who is told of what. The bulletin goes to `bulletin_url`, or else to `url`."""

    url: str = Field(repr=False)
    bulletin_url: str | None = Field(None, repr=False)
    on: Annotated[list[Event], BeforeValidator(as_list)] = Field(["failure", "stale", "threshold"])
    stale_days: int | None = Field(None, ge=0)
    chance: float = Field(WARNING_CHANCE, gt=0, le=1)

    @field_validator("url", "bulletin_url", mode="before")
    @classmethod
    def _is_an_address(cls, url: object, info: ValidationInfo) -> object:
        if url is None and info.field_name == "bulletin_url":
            return url
        if not (isinstance(url, str) and re.match(r"\w+://\S+$|\$\{\w+\}", url)):
            example = '"${WEBHOOK}"'
            raise ValueError(
                f"`{info.field_name}` should be one address, or a variable that holds it, such as {example}."
            )
        return url

    @field_serializer("url", "bulletin_url")
    def _hide(self, url: str | None) -> str | None:
        """Whoever has a webhook's address can use it."""
        return url and "hidden"
