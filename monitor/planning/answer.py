"""Defines the base of the typed answers that the commands, the API and the reports share."""

from typing import TYPE_CHECKING, Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, create_model

from monitor.lines.results import NUMBERS, WORDS, finite

# A number that may be unknown. NaN and the infinities become None.
Figure = Annotated[float | None, AfterValidator(lambda number: number and finite(number))]


class Answer(BaseModel):
    """An answer is immutable, and its fields have the names and the order of its JSON."""

    # The validator is built at its first use, so that a command pays only for the answers that it gives.
    model_config = ConfigDict(frozen=True, defer_build=True)

    def as_json(self) -> dict[str, Any]:
        return self.model_dump(mode="json", by_alias=True)


if TYPE_CHECKING:

    class Result(Answer):
        """Holds a section's result at one time. The fields are those of `result_of`."""

        time: str
        section: str
        status: str
        basis: str
        cause: str
        caveats: str

        def __getattr__(self, name: str) -> float | None: ...

else:
    Result = create_model(
        "Result",
        __base__=Answer,
        **dict.fromkeys(("time", "section", *WORDS), (str, ...)),
        **dict.fromkeys(NUMBERS, (Figure, ...)),
    )
