"""The sheets that a workbook has besides a plan's tables, so that it can be read by itself."""

from collections.abc import Sequence

import pandas as pd

from ..core.result import Result


def front_sheets(
    result: Result, findings: Sequence[str], assumptions: Sequence[str]
) -> dict[str, pd.DataFrame]:
    """Return the "summary" of `findings`, the "proof" of the `result`, and the `assumptions`."""
    proof = pd.DataFrame(
        {
            "status": [result.status],
            "objective": pd.array([result.objective], dtype=float),
            "bound": pd.array([result.bound], dtype=float),
            "gap": pd.array([result.gap], dtype=float),
            "ended_by": [result.stop],
            "seconds": [result.seconds],
        },
        index=pd.Index([result.method], name="method"),
    )
    return {
        "summary": _numbered("finding", findings),
        "proof": proof,
        "assumptions": _numbered("assumption", assumptions),
    }


def _numbered(title: str, lines: Sequence[str]) -> pd.DataFrame:
    return pd.DataFrame({title: list(lines)}, index=pd.RangeIndex(1, len(lines) + 1, name="number"))
