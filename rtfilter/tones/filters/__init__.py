"""The methods notch, fir and iir: a fixed filter in place of subtraction."""
