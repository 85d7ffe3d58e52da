"""From YAML to a frozen spec; expressions and formulas."""
