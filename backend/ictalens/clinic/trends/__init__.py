"""A whole recording at a glance: spectrograms and amplitude-integrated EEG, which the API calls its overview."""
