"""The paper's own estimator on differential delays, its tables and its forecast of sigmas."""
