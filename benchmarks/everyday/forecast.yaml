# Plans that are made on a noisy forecast of the sun.
extends: two-charges.yaml
forecast: {noise: 0.05}
