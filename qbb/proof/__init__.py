"""The writing of proofs, which `qbb.verify` checks. `prover` is the way in."""
