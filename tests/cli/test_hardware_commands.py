from pathlib import Path

import numpy as np
import pytest

from tapmill import designers

DESIGN = "design csd-hilbert --taps 31 --band 0.05 0.45 --bits 8 --digits 2 -o f.json"


@pytest.fixture
def taps(tapmill):
    Path("taps.txt").write_text("0.1 0.3 0.45 0.3 0.1")


def test_a_design_is_exported_with_the_adders_that_it_reported(tapmill):
    designed = tapmill(DESIGN, "--json").json
    assert designed["suppression_db"] == pytest.approx(37.6, abs=0.1)
    exported = tapmill("export f.json --to verilog -o hilbert.v --json").json
    assert exported["adders"] == designed["adders"] <= 15
    assert exported["delays"] == designed["delays"] == 30
    assert exported["files"] == ["hilbert.v", "hilbert_tb.v", "hilbert_vectors.hex"]
    assert all(Path(file).is_file() for file in exported["files"])


def test_quantise_saves_and_plots(tapmill, taps):
    report = tapmill("quantise taps.txt --bits 5 --digits 2 -o q.json --plot q.png --json").json
    assert (designers.load_filter("q.json").taps * 32).tolist() == [3, 10, 14, 10, 3]
    assert report["nonzero_digits"] == 10
    assert Path("q.png").read_bytes().startswith(b"\x89PNG")


def test_csv_is_exact_unless_a_format_is_given(tapmill, taps):
    assert tapmill("export taps.txt --to csv -o -").out.split() == [
        "0.1",
        "0.3",
        "0.45",
        "0.3",
        "0.1",
    ]
    tapmill("export taps.txt -o short.csv --coefficient-bits 5")
    assert (np.loadtxt("short.csv") * 32).tolist() == [3, 10, 14, 10, 3]


def test_format_options_reach_the_code(tapmill, taps):
    tapmill("export taps.txt -o f.c --data-bits 12 --rounding half-even --overflow wrap --name lp")
    text = Path("f.c").read_text()
    assert "lp_step" in text and "data_bits 12" in text and "half-even, overflow wrap" in text


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("export taps.txt --to csv -o taps.txt", "is the input"),
        ("export taps.txt --to verilog -o -", "name one"),
        ("export taps.txt -o nowhere/f.v", "folder does not exist"),
        ("export taps.txt -o f.c --data-bits 99", "data_bits must be"),
        ("quantise taps.txt --bits 8 -o taps.txt", "is the input"),
        ("quantise missing.json --bits 8", "no such file"),
    ],
)
def test_refusals(tapmill, taps, line, message):
    assert message in tapmill.refuses(line)
