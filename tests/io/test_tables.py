"""Text tables as headbands and spreadsheets write them."""

import re
from datetime import datetime, timedelta

import numpy as np
import pytest
from lab_files import CHANNELS, CUES, N_TIMES, RATE, Session, names_of, read

import mne_adaptive as ma

SESSION = Session(0)
SECONDS = np.arange(N_TIMES) / RATE
EEG = {
    name: [f"{v:.3f}" for v in row] for name, row in zip(CHANNELS, SESSION.microvolts, strict=True)
}
CODES = SESSION.codes(width=1)
UNIX = [f"{1.6e9 + t:.3f}" for t in SECONDS]
CLOCK = [
    f"{datetime(2020, 5, 1, 23, 59, 50) + timedelta(seconds=t):%F %T.%f}"[:-3] for t in SECONDS
]
ZEROS = [0] * N_TIMES


def table(columns, separator=","):
    rows = [columns, *zip(*columns.values(), strict=True)]
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def written(tmp_path, text, encoding="utf-8"):
    (path := tmp_path / "a.csv").write_bytes(text.encode(encoding))
    return path


PLAIN = table({"timestamps": UNIX, **EEG, "Right AUX": EEG["Cz"], "Marker": CODES})
SEMICOLONS = PLAIN.replace(",", ";")
FORMS = {
    "plain": PLAIN,
    "windows": "\ufeff" + PLAIN.replace("\n", "\r\n"),
    "decimal comma": SEMICOLONS.replace(".", ","),
    "comma but in the stamps": re.sub(r"(;-?\d+)\.", r"\1,", SEMICOLONS),
    "quoted": re.sub(r"[^,\n]+", r'"\g<0>"', PLAIN),
    "title and footer": f"Session 3,,,\n\n{PLAIN}\nExported on Monday\n",
    "row numbers": table({"": range(N_TIMES), "time": SECONDS, **EEG, "stim": CODES * 1.0}),
    "milliseconds": table({"Time (ms)": SECONDS * 1000, **EEG, "Trigger": CODES}, "\t"),
    "clock past midnight": table({"Time": CLOCK, **EEG, "Event": [c or "" for c in CODES]}),
    "times as the index": table({"": SECONDS, **EEG, "Marker": CODES}),
    "rate as a column": table({**EEG, "Marker": CODES, "sfreq": [RATE] * N_TIMES}),
    "stated rate": "# Sample rate = 100\n" + table({**EEG, "Marker": CODES}),
    "stamps in bursts": table(
        {"ts": 1.6e9 + np.ceil(SECONDS / 0.12) * 0.12, **EEG, "Marker": CODES}
    ),
    "held labels": table({"time": SECONDS, **EEG, "y1": SESSION.codes(width=120)}),
    "millivolts": table(
        {"time": SECONDS, "Marker": CODES}
        | {
            f"{name} (mV)": row / 1e3
            for name, row in zip(CHANNELS, SESSION.microvolts, strict=True)
        }
    ),
    "openvibe": table(
        {"Time:100Hz": SECONDS, "Epoch": np.arange(N_TIMES) // 32, **EEG}
        | {"Event Id": [c or "" for c in CODES], "Event Date": ["1.5" * bool(c) for c in CODES]}
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_trials(tmp_path, form):
    SESSION.check(read(written(tmp_path, FORMS[form])), (1, 2))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_words_mark_trials(tmp_path, encoding):
    names = ("Füße", "hand, right")
    words = [f'"{names[code - 1]}"' if code else "" for code in CODES]
    text = table({"time": SECONDS, **EEG, "note": words}).replace(" ", "\xa0", 1)
    path = written(tmp_path, text, encoding)
    SESSION.check(read(path), names)


def test_stamps_that_a_spreadsheet_rounded_to_seconds(tmp_path):
    path = written(
        tmp_path, table({"timestamps": np.round(1.6e9 + SECONDS), **EEG, "Marker": CODES})
    )
    SESSION.check(read(path), (1, 2))


def test_openbci_text_old_and_new(tmp_path):
    names = [f"EXG Channel {k}" for k in range(4)]
    columns = {
        "Sample Index": np.arange(N_TIMES) % 256,
        **dict(zip(names, EEG.values(), strict=True)),
    }
    columns |= {"Accel Channel 0": ZEROS, "Other": ZEROS, "Timestamp": UNIX}
    top = "%OpenBCI Raw EEG Data\n%Number of channels = 4\n%Sample Rate = 100 Hz\n"
    text = table(columns | {"Marker Channel": CODES, "Timestamp (Formatted)": CLOCK}, ", ")
    SESSION.check(read(written(tmp_path, top + text)), (1, 2), names)
    raw = ma.io.read_recording(written(tmp_path, top + table(columns, ", ").partition("\n")[2]))
    np.testing.assert_allclose(raw.get_data("eeg", units="uV"), SESSION.microvolts, atol=1e-3)
    brainflow = dict(enumerate([*list(columns.values())[:5], *[ZEROS] * 8, UNIX, CODES]))
    text = table(brainflow, "\t").partition("\n")[2]
    SESSION.check(read(written(tmp_path, text)), (1, 2), names)


def test_what_a_headband_computed_is_no_eeg(tmp_path):
    muse = {"TimeStamp": CLOCK, "Alpha_TP9": EEG["C3"], **{f"RAW_{n}": v for n, v in EEG.items()}}
    lines = table(muse | {"HSI_TP9": ZEROS, "Elements": [""] * N_TIMES}).splitlines()
    for cue, label in reversed(list(zip(CUES, SESSION.labels(), strict=True))):
        lines.insert(cue + 2, f"{CLOCK[cue]},,,,,,,{label}")  # a row of its own
    SESSION.check(read(written(tmp_path, "\n".join(lines))))
    emotiv = {"Timestamp": UNIX, "EEG.Counter": np.arange(N_TIMES) % 128}
    emotiv |= {f"EEG.{name}": values for name, values in EEG.items()}
    emotiv |= {"EEG.RawCq": EEG["C3"], "MarkerValueInt": [c or "" for c in CODES]}
    text = "title:a, sampling rate:eeg_100;mot_32\n" + table(emotiv | {"POW.C3.Theta": EEG["C3"]})
    SESSION.check(read(written(tmp_path, text)), (1, 2), [f"EEG.{name}" for name in CHANNELS])


def test_lost_rows_stay_a_gap(tmp_path):
    lines = PLAIN.splitlines()
    del lines[CUES[2] + 30 : CUES[2] + 42]
    with pytest.warns(RuntimeWarning, match="12 samples were lost"):
        epochs = read(written(tmp_path, "\n".join(lines)))
    assert epochs.events[:, 0].tolist() == np.delete(CUES, 2).tolist()
    assert names_of(epochs) == np.delete(SESSION.labels((1, 2)), 2).tolist()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table({**EEG, "Marker": CODES}), "nothing in it tells the sampling rate"),
        (PLAIN.partition("\n")[2], "no header"),
        (PLAIN.replace(f"{UNIX[0]},", f"{UNIX[0]},#DIV/0!"), "line 2 has '#DIV/0!"),
        (PLAIN.replace(f"{UNIX[50]},", f"{UNIX[50]},1,"), "line 52 has 8 cells for 7"),
        (table({"time": range(N_TIMES), **EEG}), "samples or milliseconds"),
        (table({"time": SECONDS, "C3": ["4,213"] * N_TIMES}, ";"), "decimals or thousands"),
    ],
    ids=lambda value: value[:12],
)
def test_an_unclear_table_is_refused(tmp_path, text, message):
    with pytest.raises(ValueError, match=f"a.csv: .*{message}"):
        ma.io.read_recording(written(tmp_path, text))
