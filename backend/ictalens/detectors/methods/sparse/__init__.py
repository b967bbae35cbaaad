"""`sparse`: sparse-representation classification (Wright et al. 2009), which Kale's report names and leaves out."""

from ictalens.detectors.methods.sparse.detector import Sparse

__all__ = ["Sparse"]
