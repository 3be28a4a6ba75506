"""Steps that change the scores before the plan starts: several covariates, and random ties."""
