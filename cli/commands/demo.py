from pathlib import Path
from typing import Annotated

import typer

from ... import blocks, runtime
from ..options import Json
from ..reports import print_report
from ..running import run_graph

app = typer.Typer()

_RATE_HZ, _CARRIER_HZ = 48000, 12000
_TITLES = {
    "speech": "Speech",
    "usb": "Upper sideband at 12 kHz",
    "demodulated": "Demodulated",
}


@app.command("demo")
def demo(
    folder: Annotated[Path, typer.Argument(metavar="[FOLDER]", help="Where to write.")] = Path(
        "demo"
    ),
    as_json: Json = False,
) -> None:
    """Modulate a speech clip, demodulate it, and draw the spectra."""
    from importlib import resources

    from ..pictures.spectra import band_power_db, draw_spectra

    folder.mkdir(parents=True, exist_ok=True)
    graph = runtime.Graph()
    graph.add("in", blocks.Read(Path(str(resources.files("tapmill.configs") / "speech.flac"))))
    graph.add("speech", blocks.Resampler(rate_hz=_RATE_HZ))
    graph.add("usb", blocks.SsbModulator(_CARRIER_HZ))
    graph.add("demodulated", blocks.SsbDemodulator(_CARRIER_HZ))
    graph.link("in -> speech -> usb -> demodulated")
    kept = {name: blocks.ArraySink() for name in _TITLES}
    for name, sink in kept.items():
        graph.add(f"write {name}", blocks.Write(folder / f"{name}.wav"))
        graph.add(f"keep {name}", sink)
        graph.link(f"{name} -> write {name}", f"{name} -> keep {name}")
    run_graph(graph)

    signals = {name: sink.array.ravel() for name, sink in kept.items()}
    picture = folder / "spectrum.png"
    draw_spectra({_TITLES[name]: signal for name, signal in signals.items()}, _RATE_HZ, picture)
    wanted_db, unwanted_db = (
        band_power_db(signals["usb"], _RATE_HZ, _CARRIER_HZ + side * 300, _CARRIER_HZ + side * 3000)
        for side in (1, -1)
    )
    files = {name: str(folder / f"{name}.wav") for name in _TITLES} | {"spectrum": str(picture)}
    print_report(files | {"sideband_suppression_db": round(wanted_db - unwanted_db, 1)}, as_json)
