"""Draw the manual's figures, in a quarter of an hour: `python docs/figures/draw.py`. The benchmark draws its own."""

import subprocess
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import spikenet_core as sn
from spikenet_core import analysis, models
from spikenet_core.plots.frames import Canvas
from spikenet_core.plots.style import figure_at, log_scale

HERE = Path(__file__).resolve().parent
SWEEPS = {
    "coupling": ("config.yaml", []),
    "burst_onset": ("examples/burst_onset.yaml", []),
    "fit_balanced": ("examples/fit_balanced.yaml", []),
    "sensitivity": ("examples/sensitivity.yaml", []),
    "cortex": ("examples/cortex.yaml", ["rate_hz", "cv_isi", "synchrony"]),
    "culture": ("examples/culture.yaml", ["burst_rate_hz", "ibi_mean_ms"]),
}
STATES = (
    ("synchronous regular", 3, 2),
    ("fast oscillation", 6, 4),
    ("asynchronous irregular", 5, 2),
    ("slow oscillation", 4.5, 0.9),
)
GU_MEASURED = {
    "rate_hz": [63.4, 32.7, 11.8, 5.57, 3.14, 2.11, 1.70, 1.10],
    "susceptibility": [4.2, 4.8, 16.4, 19.6, 13.4, 8.7, 6.2, 4.0],
}
CULTURES = {
    "defaults": {},
    "inhibition off": {"inh_off_time": 0},
    "distance-free, inhibition off": {
        "inh_off_time": 0,
        "force_binomial_topology": 1,
        "P_con": 30.6 / 50_000,
    },
}


def spikenet(*words: object) -> None:
    subprocess.run([sys.executable, "-m", "spikenet_core.cli", *map(str, words)], check=True)


def sweeps() -> None:
    for name, (config, variables) in SWEEPS.items():
        spikenet("sweep", HERE.parents[1] / "config" / config)
        spikenet(
            "plot", f"results/{name}", "-o", HERE / f"{name}.png", *(f"--variable={v}" for v in variables)
        )


def plasticity() -> None:
    figure = Figure(figsize=(6, 2.8), layout="constrained")
    axes = figure.subplots()
    for g_EI in (0.003, 0.05):
        recording = sn.simulate(models.inhibitory_plasticity(g_EI=g_EI, seed=1))
        rates = (
            recording["E"].spike_counts(recording.n_steps).reshape(50, -1).sum(1) / 0.2 / recording["E"].size
        )
        axes.stairs(rates, np.linspace(0, 10, 51), baseline=None, label=f"from g_EI = {g_EI} µS")
    axes.axhline(5, color="grey", linestyle=":", label="target")
    axes.set(xlabel="time (s)", ylabel="rate of E (Hz)")
    axes.legend(frameon=False)
    figure.savefig(HERE / "inhibitory_plasticity.png", dpi=110)


def nucleation() -> None:
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    panels = figure.subplots(1, len(CULTURES), sharey=True)
    for axes, (title, settings) in zip(panels, CULTURES.items(), strict=True):
        recording = analysis.discard(sn.simulate(models.culture(duration_ms=20_000, seed=1, **settings)), 200)
        found = analysis.nucleation(recording, threshold=0.025, dead_time_ms=400)
        print(
            title, found.sizes["burst"], found.nucleation_focus.median().item(), found.nucleation_site.values
        )
        print("share of the three commonest sites:", found.top_sites_share.item())
        first = found.first_spike_ms.isel(burst=-2)
        dots = axes.scatter(found.neuron_x, found.neuron_y, c=first, s=1, linewidths=0, vmin=0, vmax=80)
        axes.plot(found.nucleation_x, found.nucleation_y, "o", color="red", markerfacecolor="none")
        axes.set(title=title, xlabel="x (plate sides)", xlim=(0, 1), ylim=(0, 1), aspect=1)
    panels[0].set_ylabel("y (plate sides)")
    figure.colorbar(dots, ax=panels, label="first spike in one burst (ms)", extend="max")
    figure.savefig(HERE / "nucleation.png", dpi=100)


def brunel() -> None:
    spikenet("sweep", HERE.parents[1] / "config/examples/brunel.yaml")
    sweep = sn.open_sweep("results/brunel")
    figure = Figure(figsize=(11, 4.6), layout="constrained")
    panels = figure.subplot_mosaic("ABT\nCDT", width_ratios=[1, 1, 1.1])
    for key, (title, g, eta) in zip("ABCD", STATES, strict=True):
        times, neurons = sweep.recording(g=g, eta=eta).spikes("E")
        shown = (neurons < 100) & (times >= 1000)
        panels[key].plot(times[shown], neurons[shown], "|", color="black", markersize=1.5)
        panels[key].set(xlabel="time (ms)", ylabel="neuron", xlim=(1000, 1200 if g != 3 else 1050))
        panels[key].set_title(f"{title}: g = {g}, η = {eta}", fontsize=10)
    found = sweep.dataset.sel(population="E", trial=0)
    for k, eta in enumerate(found.eta.values):
        panels["T"].plot(
            found.g, found.mean_field_rate_hz.sel(eta=eta), "-", color=f"C{k}", label=f"η = {eta}"
        )
        panels["T"].plot(found.g, found.rate_hz.sel(eta=eta), "o", color=f"C{k}")
    panels["T"].set(xlabel="g", ylabel="rate (Hz)", yscale="log")
    panels["T"].set_title("ours (points) and mean-field theory (lines)", fontsize=10)
    panels["T"].legend(frameon=False)
    figure.savefig(HERE / "brunel.png", dpi=100)


def published() -> None:
    names = ("gu2019", "keane2015", "chen2019", "chen2021", "qi2022")
    for name in names:
        spikenet("sweep", HERE.parents[1] / f"config/examples/{name}.yaml")
    gu, keane, chen2019, chen2021, qi = (sn.open_sweep(f"results/{name}") for name in names)

    figure = Figure(figsize=(8, 3), layout="constrained")
    for axes, (name, measured) in zip(figure.subplots(1, 2), GU_MEASURED.items(), strict=True):
        ours = gu.dataset[name].sel(population="E")
        axes.plot(
            ours.ie_ratio, ours, "-", color="C0", linewidth=0.8, label=["three networks of ours", "", ""]
        )
        axes.plot(ours.ie_ratio, measured, "ko", markersize=4, label="one from SpikeNet's script")
        axes.axvline(3.375, color="grey", linestyle=":", label="the paper's transition")
        axes.set(xlabel="I/E ratio", ylabel="rate of E (Hz)" if name == "rate_hz" else "susceptibility of E")
    log_scale(figure.axes[0], "y")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(HERE / "gu2019.png", dpi=100)

    figure = Figure(figsize=(11, 3.1), layout="constrained")
    sheets = (
        ("keane2015: spikes in 5 ms", keane.recording(inhibition=1), 1400, 5),
        ("chen2019: spikes in 5 ms", chen2019.recording(amplitude_na=0.01), 2500, 5),
        ("chen2021: rate over 6 s (Hz)", chen2021.recording(contrast=1, trial=0), 4000, 6000),
        ("qi2022: rate over 9 s (Hz)", qi.recording(width=1.05), 1000, 9000),
    )
    for axes, (title, recording, start_ms, span_ms) in zip(figure.subplots(1, 4), sheets, strict=True):
        canvas = Canvas.of(recording, {"E": recording["E"]["position"]}, most_pixels=250)
        rates = canvas.rates_hz(
            np.array([round(start_ms / recording.dt_ms)]), round(span_ms / recording.dt_ms)
        )
        image = axes.imshow(rates[0], "magma", origin="lower", extent=canvas.extent)
        axes.set_title(title, fontsize=10)
        if span_ms > 5:
            figure.colorbar(image, shrink=0.7)
    figure.savefig(HERE / "sheets.png", dpi=100)


def kinds() -> None:
    """With the model of docs/stimuli.md."""
    text = (HERE.parent / "stimuli.md").read_text(encoding="utf-8")
    Path("flashes.py").write_text(text.partition("```python\n")[2].partition("```")[0], encoding="utf-8")
    settings = {"trials": 3, "analysis": {"discard_ms": 100, "evoked": {}}}
    flashes = sn.run_sweep(model="flashes.py:flashes", sweep={"strength": [0.1, 0.2, 0.4]}, **settings)
    with figure_at(HERE / "flashes.png", 6.4, 3.6) as figure:
        flashes.plot("psth", ax=figure.subplots())
    coupling = sn.run_sweep(HERE.parents[1] / "config/config.yaml")
    run = flashes.recording(strength=0.2)
    song = sn.models.song_stdp(duration_ms=100_000)
    next(iter(song.connections.values())).record_weights(every_ms=1000)
    modular = sn.Case(1)
    cells = modular.add_population("E", 120)
    modular.connect(cells, cells, sn.Clustered(4, 0.5, 0.05), weight=sn.Uniform(0, 0.01))
    g_EI = {"g_EI": coupling.dataset["g_EI"].values[1]}
    with figure_at(HERE / "kinds.png", 15, 13) as figure:
        panels = (each.subplots() for each in figure.subfigures(4, 3).flat)
        coupling.plot("rate_hz", where=g_EI, ax=next(panels))
        coupling.plot("cv_isi", ax=next(panels))
        coupling.plot("distribution", where=g_EI, ax=next(panels))
        flashes.plot("rate", stop_ms=1000, ax=next(panels))
        coupling.plot("spectrum", where=g_EI, max_hz=100, ax=next(panels))
        for kind in ("psth", "fano"):
            flashes.plot(kind, ax=next(panels))
        run.plot("raster", stop_ms=1000, ax=next(panels))
        run.plot("intervals", ax=next(panels))
        run.plot("traces", start_ms=200, stop_ms=700, ax=next(panels))
        sn.simulate(song).plot("weights", ax=next(panels))
        sn.plots.wiring(modular, ax=next(panels))


if __name__ == "__main__":
    kinds()
    published()
    brunel()
    sweeps()
    plasticity()
    nucleation()
