"""A method's residuals against development, origin, calendar period and fitted value."""

from functools import cache
from typing import Any

import altair as alt
import polars as pl
import vl_convert

from runoff.reports.charts import BLUE, CONFIG, INK, ORANGE

PANELS = ("Age in months", "Origin", "Calendar period", "Fitted amount (percentile)")
# More points than this make a blot and a heavy page, so an even sample of them is drawn.
MOST_POINTS = 150
MOST_MEANS = 20


def draw_residuals(residuals: pl.DataFrame) -> str:
    spec, rows = _compiled(), _rows(residuals)
    data = [each | {"values": rows} if each["name"] == "points" else each for each in spec["data"]]
    return vl_convert.vega_to_svg(spec | {"data": data}, allowed_base_urls=[])


def _rows(residuals: pl.DataFrame) -> list[dict[str, Any]]:
    def in_years(name: str) -> pl.Expr:
        own = pl.col(name).dt
        return own.year() + (own.month() - own.month().min()) / 12

    fitted = 100 * (pl.col("fitted").rank() - 0.5) / pl.len()
    positions = (pl.col("age"), in_years("origin"), in_years("valuation"), fitted)
    rows = []
    for panel, position in zip(PANELS, positions, strict=True):
        points = residuals.select(x=position.cast(float), y="standardized").drop_nulls()
        points = points.sort("x", "y")
        groups = MOST_MEANS // 4 if panel == PANELS[-1] else MOST_MEANS
        group = (pl.col("x").rank("dense") - 1) * groups // pl.col("x").n_unique()
        means = points.group_by(group.alias("group"), maintain_order=True).mean()
        shown = points.gather_every(max(-(-len(points) // MOST_POINTS), 1))
        rows += [{"panel": panel, "x": x, "y": y} for x, y in shown.rows()]
        rows += [{"panel": panel, "x": x, "mean": y} for _, x, y in means.rows()]
    return rows


@cache
def _compiled() -> dict[str, Any]:
    """Compiling takes longer than drawing, and every method's chart differs only in its data."""
    x = alt.X("x:Q", title=None, scale=alt.Scale(zero=False, nice=False, padding=8))
    base = alt.Chart().encode(x.axis(format="d", tickCount=4, tickMinStep=1, grid=False))
    y = alt.Y("y:Q", title="Standardized residual").axis(tickCount=4)
    zero = alt.Chart().transform_aggregate(rows="count()").encode(y=alt.datum(0))
    layers = alt.layer(
        base.mark_circle(size=20, color=BLUE, opacity=0.6).encode(y),
        base.transform_filter("isValid(datum.mean)").mark_line(color=ORANGE).encode(y="mean:Q"),
        zero.mark_rule(color=INK, strokeWidth=0.7),
    )
    header = alt.Header(labelOrient="bottom", labelFontSize=11, labelColor=INK)
    column = alt.Column("panel:N", sort=list(PANELS), title=None, header=header)
    panels = layers.properties(width=225, height=150).facet(
        column=column, data=alt.NamedData(name="points")
    )
    spec = panels.resolve_scale(x="independent").to_dict() | {"config": CONFIG}
    return vl_convert.vegalite_to_vega(spec)
