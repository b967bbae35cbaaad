"""Downloads: lists of detections and events, EDF+ clips, and a recording's original files."""
