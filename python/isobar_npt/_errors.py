"""The exceptions and the warning."""


class InputError(ValueError):
    """A setting or an input file cannot be used. The message names it, and the cure."""


class RunError(RuntimeError):
    """The job ran and gave nothing usable, or its files could not be written."""


class IsobarWarning(UserWarning):
    """A reason to doubt a result. `code` is a fixed name, such as "drifting", for programs to test."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code, self.message = code, message

    def __str__(self) -> str:
        return f"[{self.code}] {self.message}"
