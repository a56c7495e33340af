"""The baseline that the benchmarks share."""

from rps.utilities import barrier_certificates


def stock_barrier():
    """The installed rps's unicycle barrier with boundary, with its default settings."""
    today = getattr(barrier_certificates, "create_uni_barrier_certificate_with_boundary", None)
    return (today or barrier_certificates.create_unicycle_barrier_certificate_with_boundary)()
