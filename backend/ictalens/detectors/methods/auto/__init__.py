"""`auto`, the default detector: small networks over the features of each 4 s window. It follows no paper.

1. Compute each channel's window features (`signal.window_features`), and add their recent trends (`context`).
2. An ensemble of networks gives each window's log-odds of a seizure (`network`, `model`, `inference`).
3. A model adapted to a patient shifts those by their similarity to reviewed events (`memory`, `adapting`).
4. The log-odds are smoothed, scaled and turned into detections (`detector`).

`training` and `augmenting` make the model. `intracranial` hands intracranial EEG to another detector.
"""
