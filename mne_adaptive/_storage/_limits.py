"""Refusing a file, and counting memory before it is allocated."""


class RefusedError(Exception):
    """A file that is not opened. The message continues "Cannot read <file>: "."""


class Budget:
    def __init__(self, max_size: float) -> None:
        self.max_size, self.spent = max_size, 0

    def spend(self, n_bytes: int) -> None:
        self.spent += n_bytes
        if self.spent > self.max_size:
            raise RefusedError(
                f"reading it needs {self.spent:,} bytes or more, past the limit of "
                f"{self.max_size:,}. If you trust it, raise max_size"
            )


def require(condition: object, complaint: str) -> None:
    """Report damage."""
    if not condition:
        raise ValueError(complaint)
