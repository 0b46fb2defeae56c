"""Events, flags and times that are coded otherwise than they are read.

Each remedy is taken out of its message and run. Right values are scipy's log-rank test, or counts
of wins over all pairs, to 1e-8.
"""

import io
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rankcov
from rankcov import Hierarchy, RankANCOVA, Surv
from rankcov.exceptions import DataWarning, ValidityWarning
from tests.samples import close, fit, heard, refusal


@pytest.fixture
def df():
    """Follow-up is staggered, and deaths come later on the drug."""
    rng = np.random.default_rng(5)
    death, end = rng.exponential(np.repeat([400, 900], 60)), rng.uniform(100, 900, 120)
    return pd.DataFrame(
        {
            "arm": np.repeat(["control", "drug"], 60),
            "days": np.ceil(np.minimum(death, end)),
            "event": (death < end).astype(int),
            "vital": np.where(death < end, "Dead", "Alive"),
            "score": rng.normal(0, 10, 120).round(),
            "site": np.tile(["Leeds", "York", "Bath"], 40),
        }
    )


def log_rank(df, event):
    samples = [
        stats.CensoredData.right_censored(rows.days, ~event[rows.index].astype(bool))
        for _, rows in df.groupby("arm")
    ]
    return stats.logrank(*samples).statistic ** 2


def outlives(time, event):
    """For each pair of rows, 1 if the first is known to have the longer time, -1 if the second."""
    time, event = np.asarray(time), np.asarray(event, dtype=bool)
    later = (time[:, None] > time) | ((time[:, None] == time) & ~event[:, None])
    return (later & event).astype(int) - (later & event).T


def higher(values):
    return np.sign(np.subtract.outer(np.asarray(values, float), np.asarray(values, float)))


def wins(df, *signs):
    decided = np.zeros((len(df), len(df)))
    for sign in signs[::-1]:
        decided = np.where(sign != 0, sign, decided)
    pairs = decided[df.arm == "drug"][:, df.arm == "control"]
    return [np.sum(pairs > 0), np.sum(pairs < 0)]


def counted(res):
    return res.win_statistics().loc[0, ["wins", "losses"]].tolist()


def only_warning(df, formula, kind=DataWarning, **options):
    (message,) = [text for got, text in heard(lambda: fit(df, formula, **options)) if got is kind]
    return message


BLANK_FOR_NO = {
    "text": ("flag == 'Y'", lambda e: np.where(e, "Y", "")),
    "none": ("flag.isin(['Y', 'y'])", lambda e: np.where(e, "Y", None)),
    "category": ("flag == 'Y'", lambda e: pd.Categorical(np.where(e, "Y", None))),
    "number": ("flag", lambda e: np.where(e, 1, np.nan)),
    "digits": ("flag == '1'", lambda e: np.where(e, "1", " ")),
    "bool": ("flag", lambda e: pd.array(np.where(e, True, None), dtype="boolean")),
    "bytes": ("flag == 'Y'", lambda e: np.where(e, b"Y", b"").astype(object)),
    "quoted": ("Q('flag') == 1", lambda e: pd.array(np.where(e, 1, None), dtype="Int64")),
}


@pytest.mark.parametrize("kind", BLANK_FOR_NO)
def test_an_event_that_is_blank_for_no(df, kind):
    event, make = BLANK_FOR_NO[kind]
    df["flag"] = make(df.event)
    for response in (f"Surv(days, {event})", f"Hierarchy(Surv(days, {event}), score)"):
        said = only_warning(df, f"{response} ~ arm")
        assert f"'flag' is blank in {(df.event == 0).sum()} rows" in said
    remedy = re.search(r"write (Surv.*)\.$", said)[1]
    assert fit(df, f"{remedy} ~ arm").logrank_test().statistic == close(log_rank(df, df.event))


def test_a_cause_that_is_blank_for_a_few_survivors(df):
    df["cause"] = np.where(df.index % 15 == 0, None, np.where(df.event, "cardiac", "cancer"))
    said = only_warning(df, "Surv(days, cause == 'cardiac') ~ arm")
    res = fit(df, re.search(r"write (Surv.*)\.$", said)[1] + " ~ arm")
    assert res.logrank_test().statistic == close(log_rank(df, df.cause == "cardiac"))


def test_a_few_unknown_states_are_only_dropped(df):
    df["vital"] = df.vital.mask(df.index % 30 == 0)
    assert fit(df, "Surv(days, vital == 'Dead') ~ arm").n_dropped == 4


def test_a_blank_flag_as_a_part(df):
    df["flag"] = np.where(df.event, "Y", "")
    said = only_warning(df, "Hierarchy(flag != 'Y', score) ~ arm")
    res = fit(df, "Hierarchy({}, score) ~ arm".format(re.search(r"write (.*)\.$", said)[1]))
    assert counted(res) == wins(df, higher(1 - df.event), higher(df.score))


@pytest.mark.parametrize(
    ("formula", "right"),
    [
        ("score ~ C(arm) + flag", "score ~ arm + event"),
        ("np.where(flag == 'Y', score - 50, score) ~ arm", "I(score - 50 * event) ~ arm"),
    ],
)
def test_a_blank_flag_in_any_other_term(df, formula, right):
    df["event"] = (df.index % 3 == 0) * 1
    df["flag"] = np.where(df.event, "Y", "")
    said = " ".join(text for _, text in heard(lambda: fit(df, formula, group="arm")))
    remedy = re.search(r"If a blank means no, write (.*?\))\.( |$)", said)[1]
    mended = formula.replace("flag", remedy) if "+ flag" in formula else f"{remedy} ~ arm"
    assert fit(df, mended, group="arm").vr == close(fit(df, right).vr)


def test_a_refusal_tells_of_the_blanks_that_led_to_it(df):
    df["flag"] = np.where(df.event, "Y", "")
    assert "If a blank means no" in refusal(df, "np.where(flag == 'Y', -99, score) ~ arm")


def test_deaths_that_are_spelt_otherwise(df):
    formula = "Hierarchy(Surv(days, vital{}), score) ~ arm"
    said = " ".join(text for _, text in heard(lambda: fit(df, formula.format(" == 'dead'"))))
    assert "has no events" in said
    res = fit(df, formula.format(re.search(r"as in (\.isin\(.*?\))", said)[1]))
    assert counted(res) == wins(df, outlives(df.days, df.event), higher(df.score))
    assert "does not match 'Dead'" in refusal(df, "Surv(days, vital == 'dead') ~ arm")


def test_a_part_that_decides_nothing(df):
    assert "no events" in only_warning(df, "Hierarchy(Surv(days, event > 1), score) ~ arm")
    assert "only the value" in only_warning(df, "Hierarchy(days > 0, score) ~ arm")


def test_a_part_that_one_arm_lacks(df):
    df["score"] = df.score.mask(df.arm == "drug")
    said = only_warning(df, "Hierarchy(Surv(days, event), score) ~ arm")
    assert "'score' is missing in every row of 'drug'" in said


def test_those_who_died_need_no_later_part(df):
    dead = df.event == 1
    df = df.assign(score=df.score.mask(dead), later=df.days.mask(dead), again=df.index % 2)
    res = fit(df, "Hierarchy(Surv(days, event), Surv(later, again), score) ~ arm")
    assert res.n_dropped == 0


@pytest.mark.parametrize("response", ["Surv(days, event)", "Hierarchy(Surv(days, event), score)"])
def test_events_with_no_time(df, response):
    df["days"] = df.days.mask((df.event == 1) & (df.index % 5 == 0))
    said = only_warning(df, f"{response} ~ arm", ValidityWarning)
    assert (
        f"'days' is missing in {df.days.isna().sum()} of the {df.event.sum()} rows with an" in said
    )


def test_a_code_for_a_time(df):
    df["months"] = np.ceil(df.days / 30)
    coded = df.assign(months=df.months.mask(df.index % 10 == 0, 999))
    assert "'months' has 999 in 12 rows" in only_warning(coded, "Surv(months, event) ~ arm")
    lumped = df.assign(months=df.months.where(df.event == 1, 999))
    assert "'months' has 999" in only_warning(lumped, "Surv(months, event) ~ arm")
    # Fourteen weeks may well be the end of everyone's follow-up.
    ended = df.assign(months=df.months.where(df.event == 1, 98))
    assert fit(ended, "Surv(months, event) ~ arm").n_dropped == 0


@pytest.mark.parametrize("name", ["OS_CNSR", "PFSCNSR", "isCensored", "alive", "event_free"])
def test_a_flag_for_no_event(df, name):
    df[name] = 1 - df.event
    said = only_warning(df, f"Surv(days, {name}) ~ arm")
    res = fit(df, "Surv(days, {}) ~ arm".format(re.search(r"write (.*?) there", said)[1]))
    assert res.logrank_test().statistic == close(log_rank(df, df.event))


@pytest.mark.parametrize("event", ["vital == 'Alive'", "vital != 'Dead'", "censored == 'Yes'"])
def test_the_living_as_the_events(df, event):
    df["censored"] = np.where(df.event, "No", "Yes")
    said = only_warning(df, f"Surv(days, {event}) ~ arm")
    res = fit(df, "Surv(days, {}) ~ arm".format(re.search(r"write (.*)\.$", said)[1]))
    assert res.logrank_test().statistic == close(log_rank(df, df.event))


@pytest.mark.parametrize("name", ["uncensored", "not_censored", "cens", "dead_or_alive", "death"])
def test_names_that_do_not_say_censored(df, name):
    assert fit(df.assign(**{name: df.event}), f"Surv(days, {name}) ~ arm").n_dropped == 0


@pytest.mark.parametrize(
    "part", ["cv_death", "death28", "Mortality", "isDead", "DTHFL", "died", "vital == 'Dead'"]
)
def test_a_flag_under_which_death_wins(df, part):
    df[part] = df.event
    if part == "died":
        df[part] = pd.Categorical.from_codes(df.event, ["No", "Yes"], ordered=True)
    said = only_warning(df, f"Hierarchy({part}, score) ~ arm")
    res = fit(df, "Hierarchy({}, score) ~ arm".format(re.search(r"Write (.*?)[,.]", said)[1]))
    assert counted(res) == wins(df, higher(1 - df.event), higher(df.score))


@pytest.mark.parametrize(
    "part", ["died == 1", "dead.isin(['Yes'])", "DTHFL.fillna('no') == 'Y'", "vital != 'Alive'"]
)
def test_a_comparison_under_which_death_wins(df, part):
    df = df.assign(died=df.event, dead=np.where(df.event, "Yes", "No"))
    df["DTHFL"] = np.where(df.event, "Y", "")
    said = only_warning(df, f"Hierarchy({part}, score) ~ arm")
    res = fit(df, "Hierarchy({}, score) ~ arm".format(re.search(r"Write (.*)\.$", said)[1]))
    assert counted(res) == wins(df, higher(1 - df.event), higher(df.score))


@pytest.mark.parametrize("name", ["death_free", "no_death", "studied", "deadline_met"])
def test_names_that_do_not_say_death(df, name):
    assert fit(df.assign(**{name: 1 - df.event}), f"Hierarchy({name}, score) ~ arm").n_dropped == 0


@pytest.mark.parametrize(
    ("name", "event", "others"),
    [
        ("status", "Dead", ["Living"]),
        ("status", "Event", ["No event"]),
        ("status", "Relapse", ["Censored", "Alive"]),
        ("status", "Yes", ["No"]),
        ("CNSR", 0, [1, 2, 3]),
        ("censored", "No", ["Yes"]),
    ],
)
def test_the_line_offered_for_a_status_counts_the_events(df, name, event, others):
    df[name] = [event if seen else others[k % len(others)] for k, seen in enumerate(df.event)]
    said = refusal(df, f"Surv(days, {name}) ~ arm")
    assert all(repr(value) in said for value in (event, *others))
    (line,) = re.findall(r"Surv\(time, (.*?)\)", said)
    res = fit(df, f"Surv(days, {line}) ~ arm")
    assert res.logrank_test().statistic == close(log_rank(df, df.event))


def offered(df, formula):
    """The log-rank statistic under each line that a refusal offers."""
    lines = re.findall(r"Surv\(time, (.*?)\)(?:[,.] | or |\.$)", refusal(df, formula))
    return [fit(df, f"Surv(days, {line}) ~ arm").logrank_test().statistic for line in lines]


def test_each_kind_of_event_is_offered_and_then_all(df):
    df["status"] = df.event * (1 + df.index % 2)
    expected = [log_rank(df, rows) for rows in (df.status == 1, df.status == 2, df.event)]
    assert offered(df, "Surv(days, status) ~ arm") == close(expected)


@pytest.mark.parametrize("code", [9, "total"])
def test_a_code_or_a_total_is_not_offered_as_the_event(df, code):
    df.loc[0, "event"] = df.event[1:].sum() if code == "total" else code
    assert offered(df, "Surv(days, event) ~ arm") == close([log_rank(df[1:], df.event)])


def test_one_less_the_reason_for_censoring(df):
    df["CNSR"] = (1 - df.event) * (1 + df.index % 2)
    assert offered(df, "Surv(days, 1 - CNSR) ~ arm") == close([log_rank(df, df.event)])


@pytest.mark.parametrize(("word", "twin"), [("Dead", "Died"), ("Yes", "Y")])
def test_two_words_for_one_event(df, word, twin):
    df["state"] = np.where(df.event, np.where(df.index % 3, word, twin), "No")
    assert offered(df, "Surv(days, state) ~ arm") == close([log_rank(df, df.event)])
    assert f"does not match {twin!r}" in only_warning(df, f"Surv(days, state == {word!r}) ~ arm")


def test_blanks_that_are_spaces(df):
    df["flag"] = np.where(df.event, "Y", " ")
    assert "does not match ' '" in only_warning(df, "Surv(days, flag != '') ~ arm")


def test_a_time_beyond_the_end_of_follow_up(df):
    df["days"] = df.days.astype(str).mask(df.days > 700, ">700")
    assert "Such a time is censored" in refusal(df, "Surv(days, event) ~ arm")


def test_events_that_nobody_outlives(df):
    df["event"] = df.days == df.days.max()
    assert "followed beyond the first event" in refusal(df, "Surv(days, event) ~ arm")


@pytest.mark.parametrize("formula", ["score ~ arm", "score ~ C(arm) + site"])
def test_a_slip_among_strata_or_a_covariates_levels(df, formula):
    options = {"group": "arm"} if "site" in formula else {"strata": "site"}
    slipped = df.assign(site=df.site.mask(df.index == 0, "Leds"))
    said = only_warning(slipped, formula, **options)
    slipped["site"] = eval("slipped.site" + re.search(r"with (\.replace.*)\.$", said)[1])
    assert fit(slipped, formula, **options).vr == close(fit(df, formula, **options).vr)


@pytest.mark.parametrize(
    "sites", [["Site A", "Site B"], ["Stage II", "Stage III"], ["S-10", "S-11"]]
)
def test_a_small_stratum_with_its_own_mark_is_no_slip(df, sites):
    df["site"] = np.where(df.index % 60 == 0, sites[1], sites[0])
    assert fit(df, "score ~ arm", strata="site").nobs == 120


# A time in which sooner is better.


@pytest.mark.parametrize("response", ["-Surv(days, event)", "I(-Surv(days, event))"])
@pytest.mark.parametrize("scores", ["wilcoxon", "logrank"])
def test_a_negated_time_turns_every_effect_around(df, response, scores):
    options = {"strata": "site", "scores": scores}
    plain = fit(df, "Surv(days, event) ~ arm + score", **options)
    res = fit(df, f"{response} ~ arm + score", **options)
    assert res.z_scores.tolist() == close((-plain.z_scores).tolist(), abs=1e-12)
    was, now = (each.compare().to_frame().iloc[0] for each in (plain, res))
    assert [now.prob, now.prob_lower, now.win_ratio, now.pvalue] == close(
        [1 - was.prob, 1 - was.prob_upper, 1 / was.win_ratio, was.pvalue]
    )
    assert res.describe().equals(plain.describe())
    # The drug's times are longer, whichever way they are counted.
    assert "was longer for drug" in res.report("results")
    assert "shorter time counted as higher" in res.report("methods")
    assert "probability of a shorter time" in res.report("results")
    assert "shorter time counts as higher" in " ".join(str(res.compare()).split())


@pytest.mark.parametrize("strata", [None, "site"])
@pytest.mark.parametrize("n_parts", [2, 3])
@pytest.mark.parametrize("position", [0, 1])
def test_a_negated_time_in_a_hierarchy(df, strata, n_parts, position):
    df["grade"] = df.index % 4 // 2
    parts, signs = ["grade", "score"], [higher(df.grade), higher(df.score)]
    parts.insert(position, "-Surv(days, event)")
    signs.insert(position, -outlives(df.days, df.event))
    same = np.equal.outer(df.site.to_numpy(), df.site.to_numpy()) if strata else 1
    res = fit(df, f"Hierarchy({', '.join(parts[:n_parts])}) ~ arm", strata=strata)
    assert counted(res) == wins(df, *(sign * same for sign in signs[:n_parts]))


def test_a_recovery_in_a_hierarchy_is_to_be_negated(df):
    df = df.assign(recovered=df.event, grade=df.index % 2)
    said = only_warning(df, "Hierarchy(grade, Surv(days, recovered)) ~ arm")
    res = fit(df, "Hierarchy(grade, {}) ~ arm".format(re.search(r"Write (.*)\.$", said)[1]))
    assert counted(res) == wins(df, higher(df.grade), -outlives(df.days, df.event))
    assert "the shorter time won" in res.report("methods")
    arrays = RankANCOVA(Hierarchy(df.grade, -Surv(df.days, df.recovered)), df.arm).fit()
    stored = rankcov.load(io.BytesIO(pickle.dumps(arrays)), trusted=False)
    assert counted(stored) == counted(res)


def test_a_minus_before_a_plain_response_or_a_hierarchy(df):
    assert fit(df, "-score ~ arm").z_scores.equals(-fit(df, "score ~ arm").z_scores)
    assert "a minus before each part" in refusal(df, "-Hierarchy(days, score) ~ arm")


def test_a_label_of_a_negated_column_says_that_it_is_reversed(df):
    res = fit(df, "-days ~ arm")
    assert "stay (reversed) was lower for drug" in res.compare(labels={"days": "stay"}).report()
