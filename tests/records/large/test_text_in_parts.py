"""Text that is read in parts gives what it gives when it is read whole."""

import bz2
import gzip
import lzma
import os
import pickle
import random
import zipfile

import pandas as pd
import pytest
from partwise import divided, frames_of, in_parts, outcome, whole

from brlvof.errors import InputError
from brlvof.records.large import text, text_source

WORDS = [
    "Ann",
    "O'Neil",
    "José",
    "Müller",
    " padded ",
    "",
    "12",
    "1980-02-03",
    "5'10\"",
    'say "hi" now',
    '="007"',
    "x\0y",
]
QUOTED = ["a, b; c|d\te", "two\nlines", 'a "b"', "", "\n", 'end"\n"start', "Zoë"]
FEET = [["Source: the register"], ["", "Note"], ["Total"], ["", "", "", "* provisional", "", "See the notes"], ["\x1a"]]
PACKINGS = {".gz": gzip.compress, ".bz2": bz2.compress, ".xz": lzma.compress}


def awkward_lines(rng, separator, width):
    quoting, raggedness = rng.choice([0, 0, 0.05, 0.5]), rng.choice([0, 0, 0.1])
    words = rng.choice([WORDS[:8], WORDS])

    def cell():
        if rng.random() >= quoting:
            return rng.choice(words)
        return rng.choice(["", "", " "]) + '"' + rng.choice(QUOTED).replace('"', '""') + rng.choice(['"', '"', '"tail'])

    header = separator.join(["id", *(f"c{k}" for k in range(1, width))])
    lines = []
    for number in range(rng.choice([0, 1, 2, 9, 30, 30])):
        lines.append(separator.join([f"r{number}", *(cell() for _ in range(1, width))]))
        if rng.random() < raggedness:
            lines.append(rng.choice(["", separator * (width - 1), header, f"lone{number}", "a lone note", "Total"]))
    return header, lines


def awkward_file(rng):
    """Its text, and the keys that it needs."""
    separator, width, keys = rng.choice(",,;\t|"), rng.choice([1, 2, 3, 5, 5]), {}
    header, lines = awkward_lines(rng, separator, width)
    if lines and rng.random() < 0.15:
        faults = ['"unclosed', separator.join("x" * (width + 1)), separator.join("x" * (width + 3))]
        lines += [separator.join("y" * width)] * 200 * rng.randrange(2) + [rng.choice(faults), *lines[:3]]
    if rng.random() < 0.2:
        keys["names"] = header.split(separator)
    if "names" not in keys or rng.random() < 0.3:
        lines.insert(0, header)
    if rng.random() < 0.2:
        lines[:0] = ["People of the register", ""]
    if rng.random() < 0.15:
        lines.insert(0, f"sep={separator}")
    elif rng.random() < 0.3:
        keys["separator"] = separator
    if rng.random() < 0.15:
        lines[:0], keys["skip"] = ['an "open quote', '"another'], 2
    if rng.random() < 0.4:
        lines += rng.choice(FEET) + [rng.choice(["", separator * (width - 1)])] * rng.choice([0, 0, 20])
    if rng.random() < 0.5:
        keys["id"] = "id"
    return "\n".join(lines) + rng.choice(["\n", "\n", ""]), keys


def fixed_width_file(rng):
    size = rng.choice([len, lambda name: len(name.encode())])
    names = [rng.choice(["Ann", "José", "Müller", '"Bo', "Åsa"]) for _ in range(rng.choice([1, 12, 40]))]
    lines = [f"{k:04}{name}{' ' * (9 - size(name))}{rng.randrange(10**8):08}" for k, name in enumerate(names)]
    lines[rng.randrange(len(lines)) :] *= rng.choice([1, 1, 2])
    lines.insert(rng.randrange(len(lines)), rng.choice(["", lines[0] + "late"]))
    positions = {"id": "1-4", "name": "5-13", "dob": "14-21"} | rng.choice([{}, {"late": "22-25"}])
    return "\n".join(["title", *lines, *rng.choice([[], ["", "End"]])]) + "\n", {"positions": positions, "skip": 1}


def saved(rng, folder, content, keys):
    encoding = rng.choice(["utf-8"] * 4 + ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252", "cp1252", "cp500"])
    if encoding == "cp500" or rng.random() < 0.15:
        keys["encoding"] = encoding
    raw = content.replace("\n", rng.choice(["\n", "\n", "\r\n", "\r", "\r\r\n"])).encode(encoding)
    suffix = rng.choice(["", "", "", "", "", ".zip", *PACKINGS])
    path = folder / f"people.csv{suffix}"
    if suffix == ".zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("inner/people.csv", raw)
            archive.writestr("README.txt", "About it")
        keys |= rng.choice([{}, {"member": "people.csv"}])
    else:
        path.write_bytes(PACKINGS.get(suffix, bytes)(raw))
    return path


def assert_agree(path, cells, **keys):
    expected, found = outcome(whole, path, **keys), outcome(in_parts, path, cells, **keys)
    if isinstance(expected, str) or isinstance(found, str):
        assert found == expected
        return
    pd.testing.assert_frame_equal(found[0], expected[0], check_index_type=False)
    assert found[0].attrs == expected[0].attrs
    extra = set(found[1]) - set(expected[1])  # each part names its own first such row
    assert set(expected[1]) <= set(found[1]) and all("whole rows" in warning for warning in extra)
    assert not extra or any("whole rows" in warning for warning in expected[1])


def check_awkward_file(seed, folder, monkeypatch):
    rng = random.Random(seed)
    monkeypatch.setattr(text_source, "_PIECE", rng.choice([61, 1 << 20]))
    content, keys = (fixed_width_file if seed % 6 == 0 else awkward_file)(rng)
    path = saved(rng, folder, content, keys)
    assert_agree(path, rng.choice([12, 40]) * (1 + content.count("\n") // 40), **keys)


@pytest.mark.parametrize("seed", [*range(60), 286])
def test_an_awkward_file_reads_as_it_does_whole(seed, tmp_path, monkeypatch):
    check_awkward_file(seed, tmp_path, monkeypatch)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(60, 400))
def test_many_more_awkward_files_do(seed, tmp_path, monkeypatch):
    check_awkward_file(seed, tmp_path, monkeypatch)


def register(n_rows, note=lambda number: "none"):
    """More than is looked at to settle the layout, if it has 40,000 rows."""
    rows = (f"r{k},Surname{k * 7919 % 1000},1980-01-{k % 28 + 1:02},{note(k)}\n" for k in range(n_rows))
    return "id,surname,dob,note\n" + "".join(rows)


@pytest.mark.parametrize(
    "late",
    [
        "r,Müller,1980-01-01,José\n".encode("cp1252"),
        "r,Łukasz,1980-01-01,Wałęsa Żółć\n".encode("cp1250"),
        "r,Müller,1980-01-01,José\n".encode() + "s,Müller,1980-01-01,José\n".encode("cp1252"),
        "s,Müller,1980-01-01,José\n".encode("cp1252") + register(40_000).encode() + "r,Müller,,\n".encode(),
        b"r,x,y,z,extra\n",
        b"r,x,y,z,two,extra\n",
        b'r,"never closed\ns,x,y,z\n',
        b"Source: the register\n" + b",,,\n" * 60_000,
    ],
    ids=["cp1252", "cp1250", "mixed", "mixed far apart", "one extra", "two extra", "unclosed", "note and empty rows"],
)
def test_what_comes_only_deep_in_a_file_has_the_same_outcome(late, tmp_path):
    (path := tmp_path / "b.csv").write_bytes(register(40_000).encode() + late)
    assert_agree(path, 60_000)


def test_positions_are_counted_one_way_though_accents_come_late(tmp_path):
    lines = [f"{k:06}Smith     19800101{k % 7}" for k in range(50_000)] + ["999999Müller   198001013"] * 9
    (path := tmp_path / "b.txt").write_text("\n".join(lines), encoding="utf-8")
    positions = {"id": "1-6", "name": "7-16", "dob": "17-24", "group": "25-25"}
    assert_agree(path, 100_000, positions=positions)
    assert in_parts(path, 100_000, positions=positions)[0].iloc[-1].tolist() == ["999999", "Müller", "19800101", "3"]


def test_a_late_change_to_japanese_is_refused_until_it_is_named(tmp_path):
    (path := tmp_path / "b.csv").write_bytes((register(40_000) + "r,山田,,\n").encode("iso2022_jp"))
    assert "Set 'encoding'" in outcome(in_parts, path, 60_000)
    assert_agree(path, 60_000, encoding="iso2022_jp")


def test_an_unclosed_quote_does_not_draw_the_whole_file_into_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "LONGEST_ROW", 1 << 20)
    (path := tmp_path / "b.csv").write_text(register(80_000, lambda k: '"open' if k == 40_000 else "none"))
    assert outcome(in_parts, path, 60_000).startswith("b.csv, row 40002 has no end")


def test_parts_of_a_plain_file_are_small_and_know_when_it_changes(tmp_path, monkeypatch):
    (path := tmp_path / "b.csv").write_text(register(3000))
    monkeypatch.chdir(tmp_path)
    parts = list(divided("b.csv", 4000).parts())
    monkeypatch.chdir(tmp_path.parent)
    assert [len(part.read([])) for part in parts] == [1000] * 3
    assert max(len(pickle.dumps(part)) for part in parts) < 3000
    stamps = [part.stamp() for part in parts]
    assert stamps == [part.stamp() for part in divided(path, 4000).parts()] and len(set(stamps)) == 3
    os.utime(path, (0, 0))
    assert not set(stamps) & {part.stamp() for part in divided(path, 4000).parts()}
    for change, reason in [
        (lambda: None, "another time of last change"),
        (lambda: path.write_text("id\n"), "has 3 bytes"),
        (path.unlink, "No such file"),
    ]:
        change()
        with pytest.raises(InputError, match=reason) as caught:
            parts[1].read([])
        assert str(path) in str(caught.value)


def test_parts_of_a_compressed_file_carry_their_rows(tmp_path):
    def parts(content):
        (path := tmp_path / "b.csv.gz").write_bytes(gzip.compress(content.encode()))
        found = list(divided(path, 400).parts())
        path.unlink()
        return found

    before, after = parts(register(300)), parts(register(300).replace("r150,", "s150,"))
    assert [one.stamp() == other.stamp() for one, other in zip(before, after, strict=True)] == [True, False, True]
    assert after[1].read([]).loc[152, "id"] == "s150"


def test_a_compressed_file_that_is_cut_short_is_refused(tmp_path):
    (path := tmp_path / "b.csv.gz").write_bytes(gzip.compress(register(120_000).encode(), 1)[:-100])
    assert outcome(in_parts, path, 10**6) == outcome(whole, path)


NOTES = {"plain": lambda k: "none", "quoted": lambda k: '"a, b"', "lines": lambda k: '"x\ny,z,w,v\n"' if k % 2 else ""}


@pytest.mark.parametrize("note", NOTES)
def test_a_glance_has_true_records_from_all_over(note, tmp_path):
    (path := tmp_path / "b.csv").write_text(register(40_000, NOTES[note]) + "\nEnd\n")
    source = divided(path, 30_000)
    glance, every = source.glance(1000, []), whole(path)[0]
    assert 0.7 < source.n_records / 40_000 < 1.3 and 700 < len(glance) < 1400
    assert glance.equals(divided(path, 30_000).glance(1000, [])) and glance.attrs == every.attrs
    assert glance.set_index("id").equals(every.set_index("id").loc[glance["id"]]) and glance["id"].is_unique
    assert (glance["id"].str[1:].astype(int) // 4000).value_counts().between(60, 150).sum() == 10
    assert source.glance(50_000, []).reset_index(drop=True).equals(every.reset_index(drop=True))
    part = frames_of(source, [])[0]
    assert source.stacked([glance, part], []).iloc[len(glance) :].equals(part)


@pytest.mark.parametrize("suffix", PACKINGS)
def test_a_compressed_file_is_estimated_and_glanced_at_from_its_start(suffix, tmp_path):
    options = {"preset": 0} if suffix == ".xz" else {"compresslevel": 3}
    (path := tmp_path / f"b.csv{suffix}").write_bytes(PACKINGS[suffix](register(100_000).encode(), **options))
    source = divided(path, 10**6)
    assert 0.7 < source.n_records / 100_000 < 1.3
    assert source.glance(500, [])["id"].tolist() == [f"r{k}" for k in range(500)]


def test_what_cannot_be_divided_is_left_to_the_whole_reading(tmp_path):
    frame = pd.DataFrame({"id": [1, 2], "name": ["a", "b"]})
    frame.to_excel(tmp_path / "b.xlsx")
    frame.to_stata(tmp_path / "b.dta")
    frame.to_csv(tmp_path / "b.csv", sep="¦")
    (tmp_path / "b.parquet.gz").write_bytes(gzip.compress(frame.to_parquet()))
    assert [divided(tmp_path / name) for name in ("b.xlsx", "b.dta", "b.parquet.gz")] == [None] * 3
    for keys in ({"separator": "¦"}, {"member": "x"}, {"table": "x"}):
        assert divided(tmp_path / "b.csv", **keys) is None
    for name, keys in [("absent.csv", {}), ("b.csv", {"encoding": "klingon"}), (".", {"skip": 1})]:
        assert not divided(tmp_path / name, **keys).has_more_than(0)
        assert outcome(in_parts, tmp_path / name, **keys) == outcome(whole, tmp_path / name, **keys)
