"""Reading EEG files as microvolts: file formats, electrodes, montages, filters, event lists and a simulator."""
