import ufl


def energy(F, mu, stiffening):  # noqa: N803
    """Neo-Hookean, with fibres along x."""
    volume = ufl.ln(ufl.det(F))
    return mu / 2 * (ufl.inner(F, F) - 3) - mu * volume + mu * volume**2 + stiffening * ((F.T * F)[0, 0] - 1) ** 2
