"""The script for whole nights, on files built in that data set's layout."""

import datetime
import re

import edfio
import psg_audio

from snorehmm import synthetic

RML = """<?xml version="1.0" encoding="utf-8"?>
<PatientStudy xmlns="http://www.respironics.com/PatientStudy.xsd"><ScoringData><Events>
<Event Family="Respiratory" Type="Hypopnea" Start="3" Duration="12"/>
<Event Family="Respiratory" Type="ObstructiveApnea" Start="30" Duration="12"/>{}
</Events></ScoringData></PatientStudy>"""


def write_night(folder, name, seconds, numbers=(1, 2)):
    samples, made = synthetic.night(seconds)
    for kind in ("EDF", "RML"):
        (folder / f"APNEA_{kind}" / name).mkdir(parents=True)
    for part, (number, sound) in enumerate(zip(numbers, samples.reshape(2, -1), strict=True)):
        signals = [
            edfio.EdfSignal(sound, 16_000, label=label, physical_range=(-1, 1))
            for label in ("Tracheal", "Mic")
        ]
        began = datetime.time(23, *divmod(part * seconds // 2, 60))
        edfio.Edf(signals, starttime=began).write(
            folder / f"APNEA_EDF/{name}/{name}[{number:03}].edf"
        )
    events = (
        f'<Event Family="Nasal" Type="Snore" Start="{s.start}" Duration="{s.duration}"/>'
        for s in made
        if s.label == "snore"
    )
    (folder / f"APNEA_RML/{name}/{name}.rml").write_text(RML.format("".join(events)))


def test_whole_nights_in_parts(tmp_path, capsys):
    for number, seconds in enumerate((60, 120, 150)):
        write_night(tmp_path, f"0000100{number}-100507", seconds)
    write_night(tmp_path, "00001009-100507", 20, (1, 3))
    psg_audio.validate(tmp_path, tmp_path / "a.png", channel="Mic")
    printed = capsys.readouterr()
    assert "00001009-100507 is left out: a part is missing" in printed.err
    assert "Kappa of 30 s epochs: 1.000" in printed.out
    assert float(printed.out.split("ICC(2,1)")[1].split()[0]) > 0.95
    assert (tmp_path / "a.png").exists()
    assert re.search(r"\npause +3 ", printed.out)


def test_a_missing_last_part_and_escaped_names(tmp_path, capsys):
    for number in range(4):
        write_night(tmp_path, f"0000100{number}-100507", 60 + 20 * number)
    for path in list(tmp_path.glob("APNEA_EDF/00001001*/*")):
        path.rename(path.with_name(path.name.replace("[", "%5B").replace("]", "%5D")))
    max(tmp_path.glob("APNEA_EDF/00001003*/*")).unlink()
    psg_audio.validate(tmp_path, tmp_path / "a.png", channel="Mic")
    printed = capsys.readouterr()
    assert printed.err.count("is left out") == 1
    assert "00001003-100507 is left out: a part is missing" in printed.err
