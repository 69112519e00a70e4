"""The virtual subject: EMG, EEG and motion with a planted truth."""
