"""Files to microvolts: readers, electrodes, montages, filters and a simulator."""
