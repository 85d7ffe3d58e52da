"""Time follows the calendar, however it is spelt, coded or stored."""

import io

import numpy as np
import pandas as pd
import pytest
from sample_tables import arrays, codes
from scipy import stats

import msltool
from msltool import UserError


def each(spell):
    return lambda periods: [spell(period) for period in periods]


def dated(pattern, end=False):
    return lambda periods: periods.to_timestamp(how="E" if end else "S").strftime(pattern)


def since(epoch, ticks=1, how="S"):
    return lambda periods: (periods.to_timestamp(how=how) - pd.Timestamp(epoch)).days * ticks


def half(period):
    return (period.quarter + 1) // 2


STORED = {
    "periods": lambda periods: periods,
    "starts": lambda periods: periods.to_timestamp(),
    "ends": lambda periods: periods.to_timestamp(how="E"),
    "ISO starts": dated("%Y-%m-%d"),
    "US ends": dated("%m/%d/%Y", end=True),
    "packed ends": lambda periods: dated("%Y%m%d", end=True)(periods).astype(int),
    "days of the year": dated("%Y%j"),
    "pandas' text": lambda periods: periods.astype(str),
    "London": lambda periods: periods.to_timestamp().tz_localize("Europe/London").astype(str),
}
MONTHLY = STORED | {
    "last working days": lambda p: p.to_timestamp() + pd.offsets.BMonthEnd(),
    "third Fridays": each(lambda p: p.start_time + pd.offsets.WeekOfMonth(week=2, weekday=4)),
    "the 30th": each(lambda p: p.start_time + pd.DateOffset(day=30)),
    "Mar 2001": dated("%b %Y"),
    "Mar-01": dated("%b-%y"),
    "2001Mar": dated("%Y%b"),
    "01-Mar": dated("%y-%b"),
    "SAS": dated("%d%b%Y:%H:%M:%S"),
    "Excel's days": since("1899-12-30"),
    "Stata's days, at the end": since("1960-01-01", how="E"),
    "Unix seconds": since("1970-01-01", 86_400),
    "Stata's milliseconds": since("1960-01-01", 86_400_000),
    "2001-03": dated("%Y-%m"),
    "200103": dated("%Y%m"),
    "2001.25": each(lambda p: p.year + (p.month - 1) / 12),
}
SPELLINGS = {
    "Y": {name: MONTHLY[name] for name in ("periods", "US ends", "third Fridays", "pandas' text")}
    | {
        "2001/02": each(lambda p: f"{p.year}/{(p.year + 1) % 100:02}"),
        "2001-02": each(lambda p: f"{p.year}-{(p.year + 1) % 100:02}"),
        "2001-2002": each(lambda p: f"{p.year}-{p.year + 1}"),
        "FY2001": each(lambda p: f"FY{p.year}"),
        "FY01": each(lambda p: f"FY{p.year % 100:02}"),
        "01/02": each(lambda p: f"{p.year % 100:02}/{(p.year + 1) % 100:02}"),
        "2001.5": each(lambda p: p.year + 0.5),
        "%ty": "ty",
    },
    "2Q": {name: MONTHLY[name] for name in ("starts", "Mar 2001", "200103", "2001.25")}
    | {
        "2001H2": each(lambda p: f"{p.year}H{half(p)}"),
        "2001-S2": each(lambda p: f"{p.year}-S{half(p)}"),
        "H2 2001": each(lambda p: f"H{half(p)} {p.year}"),
        "%th": "th",
    },
    "Q": MONTHLY
    | {
        "2001q3": each(lambda p: f"{p.year}q{p.quarter}"),
        "2001 Q3": each(lambda p: f"{p.year} Q{p.quarter}"),
        "2001-T3": each(lambda p: f"{p.year}-T{p.quarter}"),
        "Q3/2001": each(lambda p: f"Q{p.quarter}/{p.year}"),
        "01Q3": each(lambda p: f"{p.year % 100:02}Q{p.quarter}"),
        "2001-III": each(lambda p: f"{p.year}-{['I', 'II', 'III', 'IV'][p.quarter - 1]}"),
        "3. Quartal 2001": each(lambda p: f"{p.quarter}. Quartal {p.year}"),
        "Jul-Sep 2001": each(lambda p: f"{p.start_time:%b}-{p.end_time:%b %Y}"),
        "3Q01": each(lambda p: f"{p.quarter}Q{p.year % 100:02}"),
        "20013": each(lambda p: 10 * p.year + p.quarter),
        "2001.3": each(lambda p: f"{p.year}.{p.quarter}"),
        "2001:3": each(lambda p: f"{p.year}:{p.quarter}"),
        "2001.125": each(lambda p: p.year + (p.quarter - 0.5) / 4),
        "%tq": "tq",
    },
    "M": MONTHLY
    | {
        "2001m3": each(lambda p: f"{p.year}m{p.month}"),
        "2001M03": dated("%YM%m"),
        "2001 March": dated("%Y %B"),
        "2001:03": dated("%Y:%m"),
        "3/2001": each(lambda p: f"{p.month}/{p.year}"),
        "032001": dated("%m%Y"),
        "X2001.03": dated("X%Y.%m"),
        "03.2001": dated("%m.%Y"),
        "20013": each(lambda p: f"{p.year}{p.month}"),
        "2001.03": each(lambda p: round(p.year + p.month / 100, 2)),
        "2001.17": each(lambda p: round(p.year + (p.month - 1) / 12, 2)),
        "decimal dates": each(lambda p: p.year + (p.start_time.day_of_year - 1) / 365),
        "2001年3月": each(lambda p: f"{p.year}年{p.month}月"),
        "month 14": each(lambda p: f"month {p.ordinal}"),
        "%tm": "tm",
    },
    "W": STORED
    | {
        "2001-W05": dated("%G-W%V"),
        "2001W05": dated("%GW%V"),
        "2001.05": dated("%G.%V"),
        "Unix seconds": since("1970-01-01", 86_400),
        "200105": dated("%G%V"),
        "KW 05/2001": dated("KW %V/%G"),
        "Fridays, or the Thursday before": lambda p: (
            p.to_timestamp() + pd.to_timedelta(4 - (p.asi8 % 11 == 0), "D")
        ),
        "2001w5": each(lambda p: f"{1970 + p.ordinal // 52}w{p.ordinal % 52 + 1}"),
        "2001.019": each(lambda p: round(1970 + p.ordinal / 52, 3)),
        "%tw": "tw",
    },
}
FIRST = {"Y": "1985", "2Q": "1990Q1", "Q": "1996Q2", "M": "1998-11", "W": "2004-09-06"}
HELD = {"sd(ar1|g)": 0.8, "rho(ar1|g)": 0.7, "sd(Residual)": 0.5}
RNG = np.random.default_rng(1)
# Times 16 and 17 are the weeks on either side of the end of 2004, which has 53.
PANEL = pd.DataFrame(
    [(g, t) for g in range(3) for t in range(26) if t in (16, 17) or RNG.random() < 0.7],
    columns=["g", "t"],
).assign(y=lambda own: RNG.normal(size=len(own)))


def written(frame, unit, spell):
    """With its `t` spelt as periods: a DataFrame if they have a type, and else a file's bytes."""
    periods = pd.period_range(FIRST[unit], periods=40, freq=unit)[frame.t]
    if isinstance(spell, str):
        dates = periods.to_timestamp()
        if spell == "tw":
            weeks = zip(*np.divmod(periods.asi8, 52), strict=True)
            dates = [pd.Timestamp(1970 + y, 1, 1) + pd.Timedelta(weeks=w) for y, w in weeks]
        frame.assign(t=dates).to_stata(file := io.BytesIO(), convert_dates={"t": spell})
        return file.getvalue()
    frame = frame.assign(t=spell(periods))
    typed = frame.t.dtype.kind == "M" or isinstance(frame.t.dtype, pd.PeriodDtype)
    return frame if typed else frame.to_csv(index=False).encode()


def saved(content, folder, name):
    if isinstance(content, pd.DataFrame):
        return content
    path = folder / (name + (".csv" if content.startswith(b"g,") else ".dta"))
    path.write_bytes(content)
    return str(path)


def fit(data, term="ar1(t | g)", fix=HELD, **keys):
    spec = {"model": "random_effects_linear", "formula": f"y ~ {term}", "fix": fix, "data": keys}
    if isinstance(data, str):
        return msltool.estimate(spec | {"data": keys | {"file": data}})
    return msltool.estimate(spec, data)


def forecast(result, data, new):
    own = data if isinstance(data, pd.DataFrame) else None
    return msltool.predict(result, own, new_data=new, conditional=True)


def by_brute_force(frame, time):
    """Generalised least squares: the log-likelihood, and the mean of series 0 at `time`."""
    g, t = np.append(frame.g, 0), np.append(frame.t, time)
    shared = np.equal.outer(g, g) * 0.64 / 0.51 * 0.7 ** abs(np.subtract.outer(t, t))
    covariance = shared[:-1, :-1] + 0.25 * np.eye(len(frame))
    weights = np.linalg.solve(covariance, np.ones(len(frame)))
    residuals = frame.y - (mean := weights @ frame.y / weights.sum())
    ahead = mean + shared[-1, :-1] @ np.linalg.solve(covariance, residuals)
    return stats.multivariate_normal.logpdf(residuals, cov=covariance), ahead


@pytest.mark.slow
@pytest.mark.parametrize(("unit", "name"), [(u, name) for u in SPELLINGS for name in SPELLINGS[u]])
def test_every_spelling_gives_the_same_fit_and_forecast(unit, name, tmp_path):
    spell = SPELLINGS[unit][name]
    data = saved(written(PANEL, unit, spell), tmp_path, "old")
    new = saved(written(pd.DataFrame({"g": [0], "t": [29]}), unit, spell), tmp_path, "new")
    result, (log_likelihood, ahead) = fit(data), by_brute_force(PANEL, 29)
    assert result.log_likelihood.value == pytest.approx(log_likelihood, abs=1e-6)
    assert not result.warnings
    assert forecast(result, data, new).rows["mean"].item() == pytest.approx(ahead, abs=1e-5)


@pytest.mark.parametrize("name", ["2001m3", "Mar 2001", "200103", "ends", "2001.25"])
@pytest.mark.parametrize("time", [3, 29])
def test_new_data_may_be_spelt_otherwise(name, time, tmp_path):
    frame = PANEL[PANEL.t != 3]
    data = written(frame, "M", STORED["starts"])
    new = written(pd.DataFrame({"g": [0], "t": [time]}), "M", SPELLINGS["M"][name])
    found = forecast(fit(data), data, saved(new, tmp_path, "new")).rows["mean"].item()
    assert found == pytest.approx(by_brute_force(frame, time)[1], abs=1e-5)


def test_new_dates_take_the_fit_s_order_of_day_and_month():
    data = PANEL.assign(t=pd.date_range("2020-01-06", periods=40, freq="7D")[PANEL.t])
    data["t"] = data.t.dt.strftime("%d/%m/%Y")
    found = forecast(fit(data), data, pd.DataFrame({"g": [0], "t": ["03/08/2020"]}))
    assert found.rows["mean"].item() == pytest.approx(by_brute_force(PANEL, 30)[1], abs=1e-5)


def gaps(times, formula="y ~ ar1(t)", columns=None, **keys):
    frame = pd.DataFrame({"y": np.arange(len(times)) % 3, "t": times} | (columns or {}))
    data = arrays(frame.to_csv(index=False), formula, **keys)
    return np.diff(data.series[0].steps[np.argsort(data.lines)]).tolist()


WORKING_DAYS = pd.bdate_range("2021-03-04", periods=6)


@pytest.mark.parametrize("term", ["ar1(t)", "rw(t)"])
@pytest.mark.parametrize(
    ("columns", "keys"),
    [
        ({"y": [1, 2, None, None, 0, 4]}, {"missing": "drop"}),
        ({"keep": [1, 1, 0, 0, 1, 1]}, {"where": "keep == 1"}),
        ({"w": [1, 1, 0, 0, 1, 1]}, {"weights": "w"}),
    ],
)
def test_dropped_rows_do_not_stop_the_clock(term, columns, keys):
    assert gaps(WORKING_DAYS, f"y ~ {term}", columns, **keys) == [1, 3, 1]
    assert gaps(WORKING_DAYS, f"y ~ {term}", columns, time_step="day", **keys) == [1, 5, 1]


def test_a_dropped_row_can_be_predicted():
    frame = pd.DataFrame({"g": 0, "t": range(6), "y": [1, 2, None, None, 0, 4]})
    data = frame.assign(t=WORKING_DAYS)
    found = forecast(fit(data, missing="drop"), data, data[3:4]).rows["mean"].item()
    assert found == pytest.approx(by_brute_force(frame.dropna(), 3)[1], abs=1e-5)


@pytest.mark.parametrize(
    ("times", "stray"),
    [
        ([200111, 200112, 200202], 999999),
        ([200111, 200112, 200202], "Total"),
        (["2001m11", "2001m12", "2002m2"], "Total"),
        (["30/11/2001", "31/12/2001", "28/02/2002"], "00/00/0000"),
        (["wave1", "wave2", "wave4"], "all"),
    ],
)
def test_a_row_that_where_leaves_out_need_have_no_time(times, stray):
    assert gaps([*times, stray], columns={"keep": [1, 1, 1, 0]}, where="keep == 1") == [1, 2]


def test_rows_that_are_left_out_settle_what_a_code_means():
    months = [100 * year + month for year in (2001, 2002) for month in range(1, 13)]
    assert gaps(months, where="t % 100 <= 2") == [1, 11, 1]


@pytest.mark.parametrize(
    ("times", "remedies"),
    [
        ([200103, 200104, 200201, 200202], {"quarter": 1, "month": 9, "observed": 1}),
        (["2001-3", "2001-4", "2002-1", "2002-2"], {"quarter": 1, "month": 9}),
        ([20011, 20012, 20021, 20022], {"half_year": 1, "quarter": 3}),
        ([20015, 20016, 20025, 20026], {"month": 11, "day": 9}),
        ([202051, 202052, 202101, 202102], {"week": 2}),
    ],
)
def test_a_code_with_two_readings_is_asked_about(times, remedies):
    with pytest.raises(UserError, match=r"data\.time_step") as asked:
        gaps(times)
    for step, gap in remedies.items():
        assert step in str(asked.value)
        assert gaps(times, time_step=step) == [1, gap, 1]
    frame = pd.DataFrame({"g": 0, "t": times, "y": [1, 3, 2, 0]})
    assert fit(frame, time_step=step).status == 0


@pytest.mark.parametrize(
    ("times", "expected"),
    [([202051, 202052, 202101], [1, 1]), ([0.0833, 0.1667, 0.4167, 1.0], [1, 3, 7])],
)
def test_the_definition_that_a_refusal_offers_works(times, expected):
    with pytest.raises(UserError, match=r"data\.define") as asked:
        gaps(times)
    assert gaps(times, define={"t": str(asked.value).rpartition("t: ")[2]}) == expected


def test_weeks_that_no_calendar_has_are_refused():
    weeks = [201751, 201752, 201753, 201800, 201801]
    with pytest.raises(UserError, match="no calendar has all those weeks"):
        gaps(weeks)
    assert gaps(weeks, time_step="observed") == [1, 1, 1, 1]
    assert gaps([201452, 201453, 201501, 201503]) == [1, 1, 2]  # the CDC's 2014 has 53


def test_words_take_their_order_from_the_levels():
    words = ["before", "during", "later"]
    with pytest.raises(UserError, match=r"data\.levels"):
        gaps(words)
    assert gaps(words, levels={"t": ["before", "during", "after", "later"]}) == [1, 2]


@pytest.mark.parametrize(
    ("times", "keys", "expected"),
    [
        ([20011, 20012, 20015, 20020], {}, [1, 3, 5]),
        (["2001.1", "2001.9", "2001.10", "2002.1"], {}, [8, 1, 3]),
        ([7.5, 8, 9.5], {}, [1, 3]),
        ([0.1, 0.2, 0.3], {}, [1, 1]),
        ([1, 2, 7], {"time_step": "observed"}, [1, 1]),
        ([492, 493, 497], {"time_step": "month"}, [1, 4]),
        ([36922, 36950, 37011], {"time_step": "month"}, [1, 2]),  # month ends, from a spreadsheet
        (["2001-01-09", "2001-02-27", "2001-05-14"], {"time_step": "month"}, [1, 3]),
        (["2001-01", "2001-02", "2001-08"], {"time_step": "quarter"}, [0, 2]),
        (["2001-01-01", "2001-01-29", "2001-02-26"], {}, [4, 4]),
        (["2001-01-01 09:00", "2001-01-01 10:00", "2001-02-01 09:00"], {}, [1, 1]),
    ],
)
def test_other_times(times, keys, expected):
    assert gaps(times, **keys) == expected


def test_each_series_may_have_its_own_day_of_the_month():
    times = ["2001-01-03", "2001-02-03", "2001-05-03", "2001-05-20", "2001-07-20"]
    assert gaps(times, "y ~ ar1(t | g)", {"g": [1, 1, 1, 2, 2]}) == [1, 3, 0, 2]


@pytest.mark.parametrize(
    ("times", "code", "step"),
    [
        (["2001-01-01", "2001-02-01", "2001-03-19", "2001-08-01"], "uneven_dates", "month"),
        ([100 * y + m for y in (98, 99) for m in range(1, 13)], "coded_times", "day"),
        (list(range(36892, 37000, 7)), "day_numbers", "week"),
    ],
)
def test_steps_that_may_mislead_get_a_warning(times, code, step):
    frame = pd.DataFrame({"y": np.arange(len(times)) % 3, "t": times})
    assert codes(arrays(frame, "y ~ ar1(t)")) == [code]
    assert not codes(arrays(frame, "y ~ ar1(t)", time_step=step))


@pytest.mark.parametrize(
    ("unit", "layout", "pattern"),
    [
        ("Y", "yy", "%y"),
        ("Q", "yyq", "%y%q"),
        ("M", "yymm", "%y%m"),
        ("M", "yymmdd", "%y%m%d"),
        ("M", "ddmmyy", "%d%m%y"),
        ("W", "mmddyy", "%m%d%y"),
        ("W", "ddmmyyyy", "%d%m%Y"),
        ("M", "mmddyyyy", "%m01%Y"),
    ],
)
def test_digits_that_may_be_dates_get_a_warning_whose_definition_works(unit, layout, pattern):
    steps = np.unique(PANEL.t[PANEL.g == 0])
    times = pd.period_range(FIRST[unit], periods=40, freq=unit)[steps].strftime(pattern).astype(int)
    frame = pd.DataFrame({"y": steps % 3, "t": times})
    (notice,) = arrays(frame, "y ~ ar1(t)").source.notices
    definition = notice.message.partition(f"for {layout}, t: ")[2].partition(";")[0]
    assert gaps(times, define={"t": definition}) == np.diff(steps).tolist()


@pytest.mark.parametrize(
    "times",
    [range(20090, 21300), range(40190, 40230), range(1950, 2020), [0, 31, 59, 90], range(1, 300)],
)
def test_plain_numbers_are_counted_without_a_warning(times):
    data = arrays(pd.DataFrame({"y": np.arange(len(times)) % 3, "t": times}), "y ~ ar1(t)")
    assert (data.series[0].steps.tolist(), codes(data)) == (list(times), [])


@pytest.mark.parametrize(
    ("times", "message", "keys", "remedy"),
    [
        (["01/02/2001", "01/03/2001", "01/05/2001"], "date_order", {}, {"date_order": "dmy"}),
        ([0.3, 0.7, 1.9], "time_step: observed", {}, {"time_step": "observed"}),
        ([9801, 9802, 9804], "remove this key", {"time_step": "month"}, {"time_step": None}),
        (["2001-01", "2001-02", "2001-03"], "one time", {"time_step": "year"}, {"time_step": None}),
    ],
)
def test_a_refusal_s_remedy_leads_to_a_fit(times, message, keys, remedy):
    frame = pd.DataFrame({"g": 0, "t": times, "y": [1, 3, 2]})
    with pytest.raises(UserError, match=message):
        fit(frame, **keys)
    assert fit(frame, **keys | remedy).status == 0


def test_days_without_a_year_are_not_taken_for_years():
    mondays = pd.date_range("2021-01-04", periods=13, freq="7D")
    with pytest.raises(UserError, match=r"without a year.* 2001-12-31"):
        gaps(mondays.strftime("%b %d"))
    for pattern in "%Y-%m-%d", "%d-%b":
        assert gaps(mondays.strftime(pattern)) == [1] * 12


@pytest.mark.parametrize(
    ("first", "weeks", "pattern", "keys", "warned"),
    [
        ("2021-11-01", 20, "%d-%b", {}, True),
        ("2021-07-05", 52, "%d-%b", {}, True),
        ("2021-01-04", 30, "%d-%b", {}, False),
        ("2015-11-01", 20, "%Y-W%U", {}, True),
        ("2015-11-01", 20, "%Y-W%U", {"time_step": "week"}, False),
        ("2015-11-02", 20, "%G-W%V", {}, False),
        ("2018-11-04", 20, "%Y-W%U", {}, False),
    ],
)
def test_a_doubtful_turn_of_the_year_is_pointed_out(first, weeks, pattern, keys, warned):
    times = pd.date_range(first, periods=weeks, freq="7D").strftime(pattern)
    data = arrays(pd.DataFrame({"y": np.arange(weeks) % 3, "t": times}), "y ~ ar1(t)", **keys)
    assert ("turn_of_year" in codes(data)) == warned
    assert warned or keys or (np.diff(data.series[0].steps) == 1).all()


def test_a_new_date_between_observed_steps_is_refused_with_a_remedy():
    data = pd.DataFrame({"g": 0, "t": WORKING_DAYS, "y": [1, 2, 3, 1, 0, 4]})
    saturday = pd.DataFrame({"g": [0], "t": ["2021-03-06"]})
    with pytest.raises(UserError, match="time_step to day"):
        forecast(fit(data), data, saturday)
    found = forecast(fit(data, time_step="day"), data, saturday).rows["mean"].item()
    assert found == pytest.approx(by_brute_force(data.assign(t=[0, 1, 4, 5, 6, 7]), 2)[1], abs=1e-5)


def test_a_distant_forecast_in_observed_steps_gets_a_warning():
    data = pd.DataFrame({"g": 0, "t": WORKING_DAYS, "y": [1, 2, 3, 1, 0, 4]})
    result = fit(data)
    for day, warned in ("2021-03-12", []), ("2021-06-01", ["uneven_dates"]):
        found = forecast(result, data, pd.DataFrame({"g": [0], "t": [day]}))
        assert [notice.code for notice in found.warnings] == warned


@pytest.mark.parametrize("name", ["periods", "2001q3", "20013", "2001.25", "US ends"])
def test_a_probit_s_periods_count_their_gaps(name):
    rows = pd.DataFrame([(g, t) for g in range(40) for t in (0, 1, 2, 5)], columns=["g", "t"])
    rows["y"] = (np.random.default_rng(0).random(len(rows)) < 0.5) * 1
    spec = {"model": "multivariate_probit", "formula": "y ~ 1", "errors": "ar1"}
    spec |= {"data": {"person": "g", "period": "t"}, "fix": {"error_rho": 0.6}}
    spec |= {"simulation": {"method": "ghk", "draws": 32}}
    periods = pd.period_range(FIRST["Q"], periods=6, freq="Q")[rows.t]
    spelt = rows.assign(t=SPELLINGS["Q"][name](periods))
    fits = [msltool.estimate(spec, frame) for frame in (rows, spelt)]
    assert fits[1].log_likelihood.value == pytest.approx(fits[0].log_likelihood.value, abs=1e-9)
    plain, dates = rows[3:4], rows[3:4].assign(t="1997-09-30")
    found = forecast(fits[1], spelt, dates).rows, forecast(fits[0], rows, plain).rows
    assert found[0].probability.item() == pytest.approx(found[1].probability.item(), abs=1e-9)


@pytest.mark.parametrize(("errors", "correlation"), [("ar1", (-0.6) ** 3), ("exchangeable", 0.6)])
def test_a_probit_forecasts_a_period_that_it_never_saw(errors, correlation):
    rows = pd.DataFrame([(g, t) for g in range(9) for t in ("2001Q3", "2001Q4")], columns=[*"gt"])
    rows = rows.assign(y=np.arange(18) % 3 > 0)[1:]  # person 0 has one row, with a 1
    spec = {"model": "multivariate_probit", "formula": "y ~ 1", "errors": errors}
    spec |= {
        "data": {"person": "g", "period": "t"},
        "fix": {"error_rho": np.sign(correlation) * 0.6},
    }
    result = msltool.estimate(spec, rows)
    index, new = result.parameters[0].estimate, pd.DataFrame({"g": [0], "t": ["2002Q3"]})
    both = stats.multivariate_normal.cdf([index] * 2, cov=[[1, correlation], [correlation, 1]])
    found = forecast(result, rows, new).rows.probability.item()
    assert found == pytest.approx(both / stats.norm.cdf(index), abs=1e-3)
    with pytest.raises(UserError, match=r"never saw the period .* errors: ar1 or exchangeable"):
        forecast(msltool.estimate(spec | {"errors": "full", "fix": {}}, rows), rows, new)
