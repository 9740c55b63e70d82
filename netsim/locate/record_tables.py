"""Rows of logs, one for each reported beam, as the arrays that the estimator takes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from netsim.estimators.records.data import BEAMS, Records


def as_records(tables: Sequence[pd.DataFrame]) -> list[tuple[Records, pd.Index]]:
    """Each table's records and the names of its tracks, with cells and beams numbered alike in all.

    The tables have `track, time_s, cell, beam, rsrp_dbm` and perhaps `x_m, y_m`. Cells are numbered in
    the order of `cell_names`. Rows of one track and time are one record, and repeats are averaged.
    """
    cells = cell_names(tables)
    beams = pd.Index(pd.concat([table["beam"].dropna().drop_duplicates() for table in tables]).unique())
    return [_convert(table, cells, beams.sort_values()) for table in tables]


def cell_names(tables: Sequence[pd.DataFrame]) -> pd.Index:
    """The cells of all the tables."""
    return pd.Index(pd.concat([table["cell"].dropna().drop_duplicates() for table in tables]).unique()).sort_values()


def _convert(table: pd.DataFrame, cells: pd.Index, beams: pd.Index) -> tuple[Records, pd.Index]:
    track, tracks = pd.factorize(table["track"])
    rows = table.reindex(columns=["time_s", "rsrp_dbm", "x_m", "y_m"]).assign(
        track=track, cell=cells.get_indexer(pd.Index(table["cell"])), beam=beams.get_indexer(pd.Index(table["beam"]))
    )
    by_record = rows.groupby(["track", "time_s"])
    places = by_record[["x_m", "y_m"]].mean().reset_index()
    heard = (
        rows.assign(record=by_record.ngroup(), line=np.arange(len(rows)))
        .query("cell >= 0")
        .groupby(["record", "cell", "beam"], as_index=False)
        .agg(rsrp_dbm=("rsrp_dbm", "mean"), line=("line", "first"))
        # Whole decibels tie often, and then the order in the file is the UE's own ranking.
        .sort_values(["record", "cell", "rsrp_dbm", "line"], ascending=[True, True, False, True])
    )
    rank = heard.groupby(["record", "cell"]).cumcount().to_numpy()
    heard, rank = heard[rank < BEAMS], rank[rank < BEAMS]
    report, best = np.cumsum(rank == 0) - 1, heard[rank == 0]
    beam, rsrp_dbm = np.full((len(best), BEAMS), -1), np.full((len(best), BEAMS), np.nan)
    beam[report, rank], rsrp_dbm[report, rank] = heard["beam"], heard["rsrp_dbm"]
    records = Records(
        places["track"].to_numpy(),
        places["time_s"].to_numpy(),
        best["record"].to_numpy(),
        best["cell"].to_numpy(),
        beam,
        rsrp_dbm,
        places[["x_m", "y_m"]].to_numpy(float),
    )
    return records, pd.Index(tracks)
