"""`sparse`: sparse-representation classification of short segments. This is not a published detector.

Poojitha Kale's project report "Detection of Seizures in an Epileptic EEG Signal" names a sparsity technique, but gives
no method and no results for it. The features, the dictionary and every setting here are Ictalens's own. They apply the
general idea of classifying by sparse representation (Wright et al. 2009):

1. Compute the features of each 4 s segment of each channel (`detector.segment_features`).
2. Approximate them by a weighted sum of a few atoms, which are typical seizure and background segments (`pursuit`).
3. Choose the class whose atoms leave the smaller residual (`detector.Sparse.classify`).
"""

from ictalens.detectors.methods.sparse.detector import Sparse

__all__ = ["Sparse"]
