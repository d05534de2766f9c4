"""Write the tutorial's synthetic workbook: python -m validation.island."""

from datetime import datetime

import numpy as np
import pandas as pd

from validation.synthetic_series import CASES

WORKBOOK = CASES / "island" / "island.xlsx"


def sheets() -> dict[str, pd.DataFrame]:
    """A winter and an evening peak, and a wind that changes from day to day."""
    units = {
        "Unit": ["Steam", "Gas turbine", "Diesel"],
        "Unit Capacity (MW)": [60, 25, 8.5],
        "Number of units": [2, 3, 4],
        "FOR (%)": [6, 4, 8],
        "MTTR (days)": [3, 1.5, 1],
    }
    hours = np.arange(8760)
    times = pd.date_range("2030-01-01", periods=len(hours), freq="h")
    day = 2 * np.pi * (hours - 18) / 24
    load_mw = 114 + 18 * np.cos(2 * np.pi * hours / 8760) + 20 * np.cos(day - 0.6 * np.sin(day))
    wind_mw = np.interp(hours / 24, np.arange(366), 30 * np.random.default_rng(1).beta(1, 2, 366))
    return {
        "units": pd.DataFrame(units),
        "load": pd.DataFrame({"Time": times, "Load (MW)": load_mw.round(1)}),
        "supply": pd.DataFrame({"Time": times, "wind (MW)": wind_mw.round(1)}),
    }


if __name__ == "__main__":
    with pd.ExcelWriter(WORKBOOK, engine="xlsxwriter", datetime_format="yyyy-mm-dd hh:mm") as book:
        book.book.set_properties({"created": datetime(2026, 1, 1)})
        for name, table in sheets().items():
            table.to_excel(book, sheet_name=name, index=False, startrow=1)
            book.sheets[name].write(0, 0, "Synthetic data for the convrel tutorial")
            book.sheets[name].set_column(0, len(table.columns), 18)
