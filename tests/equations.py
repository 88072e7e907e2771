"""The thermal models written a second time, from the publications, sharing no code with the product.

Each takes a transformer's figures and returns `evaluate(state, load, ambient) -> (rates, temperatures)`
with a first guess of the state. They use only arithmetic, so that SciPy and CasADi can both run them.
"""


def iec(p):
    def evaluate(state, load, ambient):
        oil, h1, h2 = state
        loss = (1 + p.loss_ratio * load**2) / (1 + p.loss_ratio)
        gradient = p.hot_spot_gradient_k * load**p.y
        rates = [
            (p.top_oil_rise_k * loss**p.x - (oil - ambient)) / (p.k11 * p.oil_time_constant_min),
            (p.k21 * gradient - h1) / (p.k22 * p.winding_time_constant_min),
            ((p.k21 - 1) * gradient - h2) * p.k22 / p.oil_time_constant_min,
        ]
        return rates, {"hot_spot": oil + h1 - h2, "top_oil": oil}

    return evaluate, [60, 20, 10]


def ageing_rate(insulation, hot_spot):
    if insulation.paper == "kraft":
        return 2 ** ((hot_spot - 98) / 6)
    return 2.718281828459045 ** (15000 / 383 - 15000 / (hot_spot + 273))


def of(figures):
    return globals()[figures.model.replace("-", "_")](figures)
