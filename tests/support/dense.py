"""The papers' equations as printed (misprints mended), with every Kronecker product built.

Shares no code with the product. Equation numbers are those of Meggitt et al. 2020. Arrays have the
frequency lines first, and the work is batched over runs of lines so that timing it is fair.
"""

import numpy as np


def noise(rng, *shape):
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


def adjoint(a):
    return a.conj().mT


def kron(a, b):
    product = a[..., :, None, :, None] * b[..., None, :, None, :]
    return product.reshape(*product.shape[:-4], a.shape[-2] * b.shape[-2], a.shape[-1] * b.shape[-1])


def mapping(a, b=0):
    """Eq. 34, which is eq. 24 when b is zero."""
    plus, minus = a + b, b - a
    out = np.empty((*a.shape[:-2], 2 * a.shape[-2], 2 * a.shape[-1]))
    out[..., 0::2, 0::2], out[..., 0::2, 1::2] = plus.real, minus.imag
    out[..., 1::2, 0::2], out[..., 1::2, 1::2] = plus.imag, -minus.real
    return out


def commute(b, rows, columns):
    """b K, where K turns vec(Y) into vec(Yᵀ)."""
    return b[..., np.arange(rows * columns).reshape(rows, columns).ravel(order="F")]


def centred(samples):
    """Eq. 52 and 53, less the mean."""
    out = np.empty((len(samples), 2 * samples.shape[1], samples.shape[2]))
    out[:, 0::2], out[:, 1::2] = samples.real, samples.imag
    return out - out.mean(axis=2, keepdims=True)


def sample_covariance(a, b=None, of="mean"):
    """Eq. 54 and 56."""
    count = a.shape[2]
    x = centred(a)
    return x @ (x if b is None else centred(b)).mT / ((count - 1) * (count if of == "mean" else 1))


def block_diagonal(blocks):
    rows, columns = (np.cumsum([0] + [b.shape[axis] for b in blocks]) for axis in (1, 2))
    out = np.zeros((len(blocks[0]), rows[-1], columns[-1]), blocks[0].dtype)
    for j, block in enumerate(blocks):
        out[:, rows[j] : rows[j + 1], columns[j] : columns[j + 1]] = block
    return out


def mean_frf(hits):
    return np.stack([h.mean(axis=2) for h in hits], axis=2)


def frf_covariance(hits, others=None, of="mean"):
    """Of vec(Y), with the columns independent (section 4.4)."""
    others = others or [None] * len(hits)
    return block_diagonal([sample_covariance(a, b, of) for a, b in zip(hits, others, strict=True)])


def force_jacobians(y, v):
    """Eq. 18, 35 and 23."""
    _, m, n = y.shape
    p = np.linalg.pinv(y)
    f = p @ v[:, :, None]
    b = kron((v[:, :, None] - y @ f).mT, p @ adjoint(p)) + kron((adjoint(p) @ f).mT, np.eye(n) - p @ y)
    return f[:, :, 0], mapping(-kron(f.mT, p), commute(b, m, n)), mapping(p)


def force_covariance(hits, windows, of="mean", chunk=16):
    """Eq. 19, from one F×M×R array per point and F×M×W windows. Returns the force and its covariance."""
    forces, covariances = [], []
    for start in range(0, len(windows), chunk):
        some, v = [h[start : start + chunk] for h in hits], windows[start : start + chunk]
        f, j_y, j_v = force_jacobians(mean_frf(some), v.mean(axis=2))
        forces.append(f)
        covariances.append(
            j_y @ frf_covariance(some, of=of) @ j_y.mT + j_v @ sample_covariance(v, of=of) @ j_v.mT
        )
    return np.concatenate(forces), np.concatenate(covariances)


def forward_covariance(h, h_covariance, f, f_covariance):
    """Eq. 38 to 40."""
    j_h, j_f = mapping(kron(f[:, None, :], np.eye(h.shape[1]))), mapping(h)
    return j_h @ h_covariance @ j_h.mT + j_f @ f_covariance @ j_f.mT


def response_covariance(hits, forward_hits, windows, of="mean", shared=True):
    """Eq. 41, or eq. 38 when the two sets of hits are not the same blows. Returns p and its covariance."""
    f, f_covariance = force_covariance(hits, windows, of)
    h = mean_frf(forward_hits)
    covariance = forward_covariance(h, frf_covariance(forward_hits, of=of), f, f_covariance)
    if shared:
        j_h = mapping(kron(f[:, None, :], np.eye(h.shape[1])))
        j_hy = mapping(h) @ force_jacobians(mean_frf(hits), windows.mean(axis=2))[1]
        cross = j_h @ frf_covariance(forward_hits, hits, of) @ j_hy.mT
        covariance += cross + cross.mT
    return (h @ f[:, :, None])[:, :, 0], covariance


def primal(y, l):
    """Eq. 12 and 46: the coupled FRFs and their Jacobian."""
    z = np.linalg.inv(y)
    coupled = np.linalg.inv(l.T @ z @ l)
    return coupled, mapping(kron((z @ l @ coupled).mT, coupled @ l.T @ z))


def dual(y, b):
    """Eq. 15 and 47, the latter term by term."""
    eye = np.eye(y.shape[1])
    middle = b.T @ np.linalg.inv(b @ y @ b.T) @ b
    jacobian = kron((eye - middle @ y).mT, eye) + kron((middle @ y).mT, y @ middle) - kron(eye, y @ middle)
    return y - y @ middle @ y, mapping(jacobian)


def assert_close(actual, expected, tolerance=1e-9):
    """Equal to within `tolerance` of each line's largest entry."""
    assert actual.shape == expected.shape
    scale = np.abs(expected).max(axis=tuple(range(1, expected.ndim)), keepdims=True)
    assert (np.abs(actual - expected) / scale).max() < tolerance
