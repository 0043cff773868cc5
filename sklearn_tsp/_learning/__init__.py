"""From counts to a linear model: groups, rates, left-out scores, and the stages that they teach."""
