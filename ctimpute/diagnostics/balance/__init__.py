"""How patients were assigned: the baseline table, randomisation designs and the adversarial audit."""
