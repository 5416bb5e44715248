"""The Fourier lab: small experiments over the public API, and how they are shown."""
