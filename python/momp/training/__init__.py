"""The link and its training: setups, arrays, pilots, codebooks and whitening."""
