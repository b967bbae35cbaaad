"""What people say happened, in verdicts and events, and the seizure record that follows from it."""
