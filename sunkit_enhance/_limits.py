"""Bounds on sizes, far above anything real, so that a slip is refused before it exhausts the machine."""

import os

DEFAULTS = {"pixels": 2**30, "frames": 1_000_000, "kernel": 16_384, "order": 1_000}


def environment_count(variable: str) -> int | None:
    """Read a positive whole number from the environment, if the variable is set."""
    text = os.environ.get(variable, "").strip()
    if not text:
        return None
    if not text.isdecimal() or int(text) < 1:
        raise ValueError(f"{variable}={text!r} is not a positive whole number. Correct it or unset it.")
    return int(text)


def check_limit(kind: str, amount: float, what: str) -> None:
    """Refuse an ``amount`` above the limit of its ``kind``. ``what`` names the file or parameter."""
    variable = f"SUNKIT_ENHANCE_MAX_{kind.upper()}"
    limit = environment_count(variable) or DEFAULTS[kind]
    if amount > limit:
        raise ValueError(
            f"{what} is above the limit on {kind} ({amount} > {limit}). "
            f"If it is right, raise the limit with the environment variable {variable}."
        )
