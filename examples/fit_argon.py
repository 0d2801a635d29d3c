"""Fits the Lennard-Jones σ and ε to two measured densities of argon."""

import isobar_npt as isobar
from scipy.optimize import least_squares

# K, bar and g/cm³, from the equation of state of Tegeler, Span and Wagner (1999).
MEASURED = [(120, 50, 1.1916), (300, 500, 0.6928)]
# With one seed and a fixed effort, the noise differs less from one trial to the next.
EFFORT = {"particles": 108, "scheme": "metropolis", "replicas": 32, "steps": 3000, "seed": 1}


def misfits(parameters: list[float]) -> list[float]:
    sigma, epsilon = parameters
    model = {"units": "physical", "sigma": sigma, "epsilon": epsilon, "mass": 39.948}
    found = []
    for temperature, pressure, density in MEASURED:
        state = isobar.run(temperature=temperature, pressure=pressure, **model, **EFFORT).states[0]
        found.append(state.mass_density.mean / density - 1)
    return found


# The differences that give the slopes must stand well above that noise.
fit = least_squares(misfits, [3.3, 125.0], diff_step=0.02, x_scale=[0.1, 10], max_nfev=7)
print(f"σ = {fit.x[0]:.2f} Å, ε/k = {fit.x[1]:.0f} K; the densities are off by {100 * abs(fit.fun).max():.1f}% at most")
