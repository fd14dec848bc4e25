"""The three listening tests of Kaniwa et al. (2014): making, giving and scoring them."""
