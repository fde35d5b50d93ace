"""Count half of the customers' benefit in the objective. For screening.toml."""


def extend(model):
    model.benefit.expr += 0.5 * sum(model.probability[i] * model.rent[i] for i in model.types)
