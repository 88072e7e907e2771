"""A result's summary, in words."""

import textwrap
from collections.abc import Iterator
from typing import Any

_MOST_LINES = 10
_INDENT = 11


def summary_lines(summary: dict[str, Any]) -> list[str]:
    lines = [
        f"{summary['transformer']} ({summary['model']}): "
        f"{summary['intervals']} intervals of {summary['step_min']:g} min from {summary['start']}"
    ]
    for label, text in _entries(summary):
        first = label.ljust(_INDENT)
        lines += textwrap.wrap(text, 80, initial_indent=first, subsequent_indent=" " * _INDENT, break_on_hyphens=False)
    return lines


def _entries(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    if "status" in summary:
        yield "Status", f"{summary['status']}, by {summary['solver']}"
    if "policy" in summary:
        counts = "{solves} solves, {failed_solves} failed, {fallbacks} by the fallback".format_map(summary)
        yield "Policy", summary["policy"] + (f": {counts}" if summary["solves"] else "")
    if "horizon_h" in summary:
        yield "Plans", "{horizon_h:g} h ahead, with a forecast error of {forecast_error:g}".format_map(summary)
    if summary.get("measured"):
        yield "Measured", ", ".join(summary["measured"])
    if "served_pu_h" in summary:
        yield "Ratings", "{rating_min_pu:.4f} to {rating_max_pu:.4f} pu".format_map(summary)
        curtailed = f", {summary['curtailed_pu_h']:.3f} curtailed" if "curtailed_pu_h" in summary else ""
        yield "Energy", f"{summary['served_pu_h']:.3f} pu·h served{curtailed}"
    if "days" in summary:
        yield from _thermal(summary)
    for error in summary.get("errors", []):
        sizes = "{rms_k:.2f} K rms, {worst_k:.2f} at worst (was {unfitted_rms_k:.2f}, {unfitted_worst_k:.2f})"
        yield "Error", ("{sensor}, {part}: " + sizes).format_map(error)
    yield from _few("Exceeded", [_excess(excess) for excess in summary.get("excesses", [])])
    if summary["assumed"]:
        yield "Assumed", ", ".join(f"{key}={_plain(value)}" for key, value in summary["assumed"].items())
    yield from _few("Warning", summary["warnings"])


def _thermal(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    peaks = {key.removesuffix("_max_c"): value for key, value in summary.items() if key.endswith("_max_c")}
    yield "Peaks", ", ".join(f"{name.replace('_', ' ')} {value:.1f} °C" for name, value in peaks.items())
    worst = max(summary["days"], key=lambda day: day["ageing_h"])
    if len(summary["days"]) == 1:
        yield "Ageing", "{ageing_h:.2f} h of a budget of {budget_h:.2f} h".format_map(worst)
    else:
        most = "{ageing_h:.2f} h of {budget_h:.2f} h on {date}".format_map(worst)
        yield "Ageing", f"{summary['ageing_h']:.2f} h in all; at most {most}"
    life = "ageing factor {equivalent_ageing_factor:.3g}, {life_spent_percent:.3g} % spent, ".format_map(summary)
    life += f"{summary['remaining_life_years']:.3g} years left at this rate"
    degree = summary["degree_of_polymerisation"]
    yield "Life", life + (f", degree of polymerisation {degree:.1f}" if degree else "")
    if summary.get("marginal_value_of_life") is not None:
        yield (
            "Life value",
            f"one more hour of life today is worth {summary['marginal_value_of_life']:.3g} (value times pu·h)",
        )


def _excess(excess: dict[str, Any]) -> str:
    return "{limit} by {amount:.2f} {unit}, from {start} to {end}".format_map(excess)


def _few(label: str, texts: list[str]) -> Iterator[tuple[str, str]]:
    yield from ((label, text) for text in texts[:_MOST_LINES])
    if len(texts) > _MOST_LINES:
        yield label, f"and {len(texts) - _MOST_LINES} more"


def _plain(value: Any) -> str:
    return (
        f"{value:g}" if isinstance(value, float) else str(value).lower() if value in (True, False, None) else str(value)
    )
