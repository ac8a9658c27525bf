"""Fits every weight of the core, and writes both `weights.rs`. The same commit and material give the same weights."""

import fit_confidence
import fit_roles
import training_pairs

if __name__ == "__main__":
    training_pairs.prepare()
    fit_confidence.main()
    fit_roles.main()
