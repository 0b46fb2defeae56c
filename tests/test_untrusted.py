"""load(trusted=False) opens all that rankcov stores, and runs nothing. Foreign files get advice."""

import datetime as dt
import enum
import gzip
import io
import pickle
import sys
import uuid
from decimal import Decimal
from fractions import Fraction
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from dateutil import tz

import rankcov
from rankcov import _storage, load
from rankcov._core.partition import Partition
from rankcov.exceptions import DataError
from tests.reference import HERE
from tests.reference.store import contents, everything
from tests.samples import fit, ignore_warnings, trial

pytestmark = ignore_warnings
DAYS = pd.date_range("2020-03-28", periods=3)
ZONES = [
    "Europe/Paris",
    "UTC",
    "+01:30",
    ZoneInfo("America/Argentina/Buenos_Aires"),
    tz.tzutc(),
    tz.tzoffset("x", 3600),
    tz.tzlocal(),
]


class Arm(enum.IntEnum):
    A, B, C = range(3)


class Call:
    """Pickles as a call, and then a state."""

    def __init__(self, function, *arguments, state=None):
        self.reduced = function, arguments, state

    def __reduce__(self):
        return self.reduced


def untrusted(thing, protocol=4):
    stored = thing if isinstance(thing, bytes) else pickle.dumps(thing, protocol)
    return load(io.BytesIO(stored), trusted=False)


def assert_same(found, expected):
    """Python's own reader is the reference."""
    assert type(found) is type(expected)
    if isinstance(found, tuple | list) and not hasattr(found, "title"):
        for pair in zip(found, expected, strict=True):
            assert_same(*pair)
    elif isinstance(found, dict):
        assert_same(list(found.items()), list(expected.items()))
    elif isinstance(found, bytes) and found.startswith(pickle.PROTO):
        assert_same(untrusted(found), load(io.BytesIO(found)))
    elif type(found).__module__.startswith("rankcov"):
        assert repr(contents(found)) == repr(contents(expected))
    else:
        assert repr(found) == repr(expected)


@pytest.mark.parametrize("file", sorted(HERE.glob("*.pickle")), ids=lambda file: file.stem)
def test_the_files_of_every_release_open(file):
    assert_same(load(file, trusted=False), load(file))


def test_all_that_this_release_stores_opens():
    things = everything()
    assert_same(untrusted(things), pickle.loads(pickle.dumps(things)))
    edited = untrusted(things["ancova: summary"])
    edited.tables[1].insert(1, list("abcdefg"))  # It makes a Row, of the class that it kept.
    assert '"a","b","c"' in edited.as_csv()


@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
def test_results_open_in_every_protocol(df, protocol):
    res = fit(df)
    stored = pickle.dumps(res, protocol)
    assert untrusted(stored).pvalue == load(io.BytesIO(stored)).pvalue == res.pvalue


@pytest.mark.parametrize(
    "labels",
    [
        *(DAYS.tz_localize(zone) for zone in ZONES),
        *(pd.Index(DAYS.tz_localize(zone).to_pydatetime(), dtype=object) for zone in ZONES),
        DAYS,
        DAYS.date,
        DAYS - DAYS[0],
        DAYS.to_period("D"),
        pd.period_range("2020", periods=3, freq="Q"),
        pd.interval_range(0, 3),
        pd.array([1, 2, 3], dtype="UInt8"),
        pd.array(list("abc"), dtype="string"),
        pd.array(list("abc"), dtype="string[pyarrow]"),
        pd.array(DAYS, dtype="timestamp[us, tz=Europe/Paris][pyarrow]"),
        pd.array(DAYS.date, dtype="date32[day][pyarrow]"),
        pd.Categorical(list("cab"), list("cab"), ordered=True),
        np.float32([0.1, 0.2, 0.3]),
        [dt.time(hour) for hour in range(3)],
        [Decimal(k) / 10 for k in range(3)],
        [Fraction(k, 3) for k in range(3)],
        [uuid.UUID(int=k) for k in range(3)],
        [(np.str_("a"), np.int8(k)) for k in range(3)],
        [b"a", b"b", b"c"],
        [10**30, 1, 2],
    ],
    ids=lambda labels: type(labels[0]).__name__,
)
def test_any_labels_come_back(labels):
    groups = pd.Index(labels, tupleize_cols=False).take(np.arange(30) % 3)
    res = fit(trial(30).assign(g=groups.array).set_axis(groups), "y ~ C(g) + x1")
    res.save(file := io.BytesIO())
    again, expected = untrusted(file.getvalue()), pickle.loads(file.getvalue())
    pd.testing.assert_frame_equal(again.to_frame(), expected.to_frame())
    compared = res.compare(control=res.describe().index[1], labels={labels[0]: "First"})
    assert repr(untrusted(compared)) == repr(compared)


def test_a_zone_that_is_stored_whole_keeps_its_summer_time():
    """Not among the labels above, as pandas 2.2 cannot use the zones of dateutil 4."""
    zone = untrusted(tz.gettz("Europe/Paris"))
    hours = [zone.utcoffset(dt.datetime(2020, month, 1)).seconds / 3600 for month in (1, 7)]
    assert hours == [1, 2]


def test_a_class_of_the_users_is_named_and_the_remedy_opens_it(df, tmp_path):
    fit(df.assign(g=[(arm,) for arm in Arm] * 20)).save(tmp_path / "res")
    with pytest.raises(DataError, match=r"test_untrusted\.Arm.*trusted=True"):
        load(tmp_path / "res", trusted=False)
    assert load(tmp_path / "res", trusted=True).nobs == 60


def test_a_call_is_not_made_and_a_module_is_not_imported(tmp_path, monkeypatch):
    mark = tmp_path / "mark"
    (tmp_path / "marker.py").write_text(f"open({str(mark)!r}, 'w').close()\nthing = 1")
    monkeypatch.syspath_prepend(tmp_path)
    for stored in (pickle.dumps(Call(mark.touch)), b"cmarker\nthing\n."):
        with pytest.raises(DataError, match="trusted=False does not open"):
            untrusted(stored)
        assert not mark.exists()
        load(io.BytesIO(stored))  # So the file did hold what it was meant to.
        mark.unlink()
    del sys.modules["marker"]


def packed_index(**index):
    """Results whose fit is a packed index."""
    state = {"version": _storage.FORMAT_VERSION, "_fit": {"names": (None,), **index}}
    return Call(_storage.blank, "RankANCOVAResults", state=state)


def raw_array(dtype, content, shape=(1,)):
    function, arguments, _ = np.zeros(1).__reduce__()
    return Call(function, *arguments, state=(1, shape, dtype, False, content))


NO_TIMES = {"array": "<M8[ns]", "shape": (0,), "bytes": b""}
FILE_ZONE = "dateutil//no/such/file"
PARTITION = b"\x80\x02crankcov._core.partition\nPartition\n"
REFUSED = {
    "a dotted name": (b"\x80\x04crankcov._storage\nblank.__globals__\n.", "blank.__globals__"),
    "a name that we import": (b"crankcov._storage\nnp\n.", r"_storage\.np"),
    "any other class of ours": (rankcov.load, r"files\.load"),
    "a bare class": (Partition, "a class or a function"),
    "getattr": (Call(getattr, ZoneInfo, "from_file"), "builtins.getattr"),
    "getattr of a value": (Call(getattr, "text", "_unpickle"), "builtins.getattr"),
    "a call of a value": (PARTITION + b")\x81)R.", "a call of a Partition"),
    "a change to a class": (PARTITION + b"N}Vcount\nK\x01s\x86b.", "a change to rankcov"),
    "a change to a function": (b"crankcov._storage\nblank\n}Vx\nK\x01sb.", "a change to rankcov"),
    "a change to a shared zone": (Call(tz.tzutc, state={"x": 1}), "a change to a tzutc"),
    "a method of its own": (Call(Partition, state={"sums": 1}), "its own 'sums'"),
    "an address": (Call(Partition, state={"__array_interface__": {}}), "its own '__array"),
    "an instance": (b"(ibuiltins\nobject\n.", "step INST"),
    "an extension": (b"\x80\x02\x82\x01.", "step EXT1"),
    "a codec": (b"c_codecs\nencode\n(Va\nVidna\ntR.", "encoding 'idna'"),
    "objects over a buffer": (Call(np.ndarray, (1,), "O", bytes(8)), "call of numpy.ndarray"),
    "objects from bytes": (raw_array(np.dtype(object), bytes(8)), "not listed"),
    "too few objects": (raw_array(np.dtype(object), [1], shape=(9,)), "not listed"),
    "objects in fields": (np.zeros(1, [("a", object)]), "with fields"),
    "packed objects": (packed_index(**{**NO_TIMES, "array": "|O"}), r"type '\|O'"),
    "a zone's file": (packed_index(index="zoned", utc=NO_TIMES, zone=FILE_ZONE), "time zone"),
    "a zone's path": (Call(ZoneInfo._unpickle, "../x", 1), "time zone"),
    "a type's file": (
        packed_index(index="plain", values=NO_TIMES, dtype=f"datetime64[ns, {FILE_ZONE}]"),
        "labels of the type",
    ),
    "an Arrow type's file": (
        packed_index(index="plain", values=NO_TIMES, dtype="timestamp[s, tz=dateutil/x][pyarrow]"),
        "labels of the type",
    ),
    "a type as an option": (packed_index(index="range", range=(0, 1, 1, "int64")), "options"),
    "codes left unchecked": (
        packed_index(index="categorical", parts=([0], ["a"], False, None, False)),
        "options",
    ),
    "a frame": (pd.DataFrame(), "pandas.*DataFrame"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_nothing_on_the_list_leads_off_it(case):
    thing, named = REFUSED[case]
    with pytest.raises(DataError, match=f"{named}.*trusted=False does not open"):
        untrusted(thing)


def test_the_flags_of_a_stored_type_are_not_believed():
    no_flags = Call(np.dtype, "O8", False, True, state=(3, "|", None, None, None, -1, -1, 0))
    assert untrusted(no_flags).hasobject


def test_a_zone_with_a_file_name_does_not_read_it():
    stored = b"cdateutil.tz.tz\ntzfile\n(V/no/such/file\ntR."
    assert isinstance(untrusted(stored), tz.tzfile)


FOREIGN = [
    *(f"{chr(first)}ode,arm\n1.5,a\n2.5,b\n".encode("latin1") for first in range(256)),
    b"cost\nNA\n.5\n",
    b"id\nx\n",
    b"N.,arm\n1,a\n",
    b"c,d\n1,2\n.",
    b"PK\x03\x04",
    gzip.compress(pickle.dumps(1)),
    b"\x80\x04cno_such_module\nthing\n",
    b"\x80\x04\x8e" + b"\xff" * 8,
    b"\x80\x04K\x01)R.",
]


@pytest.mark.parametrize("trusted", [True, False])
def test_a_foreign_file_gets_the_advice(trusted):
    for content in FOREIGN:
        with pytest.raises(DataError, match="read_csv" if trusted else "read_csv|does not open"):
            load(io.BytesIO(content), trusted=trusted)


@pytest.mark.parametrize("start", [b"", b"\x80\x04"])
def test_a_pickle_that_needs_a_module_says_which(start):
    with pytest.raises(ModuleNotFoundError, match="no_such_module"):
        load(io.BytesIO(start + b"cno_such_module\nthing\n."))


def test_trusted_is_never_guessed():
    with pytest.raises(DataError, match="trusted must be True or False, not 'False'"):
        load(io.BytesIO(pickle.dumps(1)), trusted="False")
