"""What the trainable methods share: training, classifiers and model files."""
