"""The mass of an open chain of rotors with m = 1, by TeNPy's DMRG (`pip install physics-tenpy`).

The relaxation rates are the levels of

    H = Σ_i [ −D ∂_i² + a_i′/2 + a_i²/4D ],      a_i = Γ̄ Σ_j sin(θ_j − θ_i),

where j runs over the neighbours of i, and ′ is ∂_i. H conserves the total momentum Q = Σ_i k_i of
the plane waves exp(i k·θ). The mass of mode 1 is the lowest level with Q = 1.
"""

from collections import Counter
from itertools import product

import numpy as np
from tenpy.algorithms.dmrg import TwoSiteDMRGEngine
from tenpy.linalg.charges import ChargeInfo, LegCharge
from tenpy.models.lattice import Chain
from tenpy.models.model import CouplingModel, MPOModel
from tenpy.networks.mps import MPS
from tenpy.networks.site import Site

SIGNS = (1, -1)
SHIFTS = {-2: "down2", -1: "down1", 1: "up1", 2: "up2"}  # the name of the operator exp(iqθ), by q
MOST_SWEEPS = 60  # through the chain, after which a point fails rather than run on
# The first sweeps only spread the momentum over the chain, for which a cheap state will do.
ROUGH_SWEEPS = 4
FIRST_BOND_DIMENSION = 16


def mass(N, gamma_bar, D=1.0, ell=6, bond_dimension=64, tolerance=1e-8):
    """The mass, and two numbers that must be small for it to be right.

    Each rotor keeps the momenta |k| ≤ `ell`; raise that if `weight_at_cutoff` is not small. Raise
    `bond_dimension` if `discarded_weight` is not. The sweeps end when one of them changes the mass
    by less than `tolerance`.
    """
    model = chain_model(N, gamma_bar, D, ell)
    momenta = ["0"] * N
    momenta[N // 2] = "1"
    psi = MPS.from_product_state(model.lat.mps_sites(), momenta, unit_cell_width=N)
    options = {
        "trunc_params": {"chi_max": bond_dimension, "svd_min": 1e-10},
        "max_E_err": tolerance,
        "max_S_err": np.inf,  # only the level has to converge, and not the entanglement
        "max_sweeps": MOST_SWEEPS,
        "mixer": False,
        "combine": True,
        "diag_method": "lanczos",
        "chi_list": {0: FIRST_BOND_DIMENSION, ROUGH_SWEEPS: bond_dimension},
        "min_sweeps": ROUGH_SWEEPS + 1,
    }
    engine = TwoSiteDMRGEngine(psi, model, options)
    engine.run()
    if not engine.is_converged():
        raise RuntimeError(f"DMRG has not converged in {MOST_SWEEPS} sweeps; raise `tolerance`")
    return {
        "mass": float(model.H_MPO.expectation_value(psi)),
        "discarded_weight": engine.sweep_stats["max_trunc_err"][-1],
        "weight_at_cutoff": psi.expectation_value("at_cutoff").max(),
    }


def chain_model(N, gamma_bar, D, ell):
    """H as a matrix product operator."""
    lattice = Chain(N, rotor(ell), bc="open", bc_MPS="finite")
    terms = CouplingModel(lattice)
    terms.add_onsite(D, 0, "k_squared")
    for wave, amplitude in potential(N, gamma_bar, D).items():
        if wave:
            terms.add_local_term(amplitude, [(SHIFTS[q], (site, 0)) for site, q in wave])
        else:
            terms.add_onsite_term(amplitude, 0, "Id")
    return MPOModel(lattice, terms.calc_H_MPO())


def rotor(ell):
    """One site, with the states k = −ell … ell."""
    k = np.arange(-ell, ell + 1)
    operators = {name: np.eye(len(k), k=-q) for q, name in SHIFTS.items()}
    operators["k_squared"] = np.diag(k**2.0)
    operators["at_cutoff"] = np.diag(abs(k) == ell).astype(float)
    leg = LegCharge.from_qflat(ChargeInfo([1], ["Q"]), k)
    return Site(leg, [str(each) for each in k], **operators)


def potential(N, gamma_bar, D):
    """Σ_i (a_i′/2 + a_i²/4D) as a sum of plane waves: the amplitude of each `plane_wave`."""
    amplitudes = Counter()
    for i in range(N):
        neighbours = [j for j in (i - 1, i + 1) if 0 <= j < N]
        # a_i = (Γ̄/2i) Σ σ exp(iσ(θ_j − θ_i)), summed over these pairs of j and σ
        pairs = list(product(neighbours, SIGNS))
        for j, sigma in pairs:
            amplitudes[plane_wave(i, [(j, sigma)])] -= gamma_bar / 4
        for (j, sigma), (n, tau) in product(pairs, pairs):
            wave = plane_wave(i, [(j, sigma), (n, tau)])
            amplitudes[wave] -= sigma * tau * gamma_bar**2 / (16 * D)
    return amplitudes


def plane_wave(i, factors):
    """The product of exp(iσ(θ_j − θ_i)) over the `factors` (j, σ), as pairs (site, momentum)."""
    momenta = Counter()
    for j, sigma in factors:
        momenta[j] += sigma
        momenta[i] -= sigma
    return tuple((site, q) for site, q in sorted(momenta.items()) if q != 0)
