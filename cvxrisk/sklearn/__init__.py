"""A scikit-learn estimator of portfolios. It needs the extra ``sklearn``."""

try:
    from cvxrisk.sklearn.allocator import Allocator
except ImportError as error:
    if not (error.name or "").startswith("sklearn"):
        raise
    raise ImportError(
        "cvxrisk.sklearn needs scikit-learn, which is an optional extra. "
        "Run: pip install 'scikit-learn>=1.6'"
    ) from error

__all__ = ["Allocator"]
