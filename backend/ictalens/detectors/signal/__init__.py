"""Signal processing that the methods share: choosing traces, reading chunks, filters, windows and EMD."""
