"""MNE's own route from a recording to source power, to compare the fast one with."""

from copy import deepcopy

import mne
import numpy as np

from offtask.analysis.methods.source_cca.head import conductor


def mne_forward(info, fit, points_m):
    """Solve the BEM anew at the head's size, and let MNE do the rest."""
    template = conductor()["surfs"][0]
    skull = {key: deepcopy(template[key]) for key in ("id", "coord_frame", "sigma", "tris")}
    skull = mne.surface.complete_surface_info(skull | {"rr": fit.scale * template["rr"]})
    to_head = np.eye(4)
    to_head[:3, :3], to_head[:3, 3] = fit.turn, fit.shift_m
    up = np.tile([0.0, 0.0, 1.0], (len(points_m), 1))
    space = mne.setup_volume_source_space(pos={"rr": fit.scale * points_m, "nn": up})
    trans = mne.transforms.Transform("mri", "head", to_head)
    return mne.make_forward_solution(info, trans, space, mne.make_bem_solution([skull]), eeg=False)


def mne_inverse(signal, forward, rank):
    covariance = mne.Covariance(np.cov(signal.room), signal.info.ch_names, [], [], signal.room.shape[1])
    return mne.minimum_norm.make_inverse_operator(
        signal.info, forward, covariance, loose=1.0, depth=None, rank={"meg": rank}
    )


def mne_power(raw, inverse, bands_hz):
    """Return bands × points. One call covers all bands, as a careful script's would."""
    edges_hz = {"fmin": np.min(bands_hz), "fmax": np.max(bands_hz)}
    n_fft = round(4 * raw.info["sfreq"])
    psd = mne.minimum_norm.compute_source_psd(
        raw, inverse, 1 / 9, "dSPM", n_fft=n_fft, overlap=0.5, **edges_hz
    )
    inside = [(psd.times >= low - 1e-6) & (psd.times <= high + 1e-6) for low, high in bands_hz]
    return np.array([psd.data[:, each].mean(axis=1) for each in inside])
