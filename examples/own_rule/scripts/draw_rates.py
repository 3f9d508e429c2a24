"""Draw each population's rate against the inhibition, with the range over the trials."""

import matplotlib.pyplot as plt
import xarray as xr

rate = xr.load_dataset(snakemake.input.dataset).rate_hz
figure, axes = plt.subplots(figsize=(4.5, 3.2), layout="constrained")
for name in rate.population.values:
    own = rate.sel(population=name)
    axes.plot(own.g_EI, own.mean("trial"), marker="o", label=name)
    axes.fill_between(own.g_EI, own.min("trial"), own.max("trial"), alpha=0.25)
axes.set(xlabel="Inhibition onto E (µS)", ylabel="Rate (Hz)", ylim=(0, None))
axes.legend(title="Population")
figure.savefig(snakemake.output.figure, dpi=snakemake.params.dpi)
