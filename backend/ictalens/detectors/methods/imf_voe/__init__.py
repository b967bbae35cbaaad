"""`imf-voe`: seizures by the variance of intrinsic mode functions (IMFs) and of the envelope range (VoE).

Yu Qi, Yueming Wang, Xiaoxiang Zheng, Jianmin Zhang, Junming Zhu and Jianping Guo, "Efficient Epileptic Seizure
Detection by a Combined IMF-VoE Feature".

1. In windows of 1 s every 0.2 s, compute VoIMF1 to VoIMF3 (eq. 1) and VoE (eq. 2) (`features`).
2. Combine them into IMF-VoE, their log probability under histograms of the patient's background (eq. 3), and find PoIV,
   the probability of that value in the background (`models.PaperModel`).
3. Start a detection when PoIV falls below TH_on, and end it when PoIV rises above TH_off (`detector`).

That is `mode=paper`. The default, `mode=robust`, keeps the features and the two thresholds, but scores their lasting
rise over the background instead (`models.RobustModel`). Neither mode needs training.
"""

from ictalens.detectors.methods.imf_voe.detector import ImfVoe

__all__ = ["ImfVoe"]
