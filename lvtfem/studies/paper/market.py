"""The paper's appendix on incidence: figure 14."""

from lvtfem.analysis.phase import orbit
from lvtfem.model.equations import Coefficients
from lvtfem.model.incidence import Market, capitalised_value
from lvtfem.studies.incidence import Question, market_of, unit_tax
from lvtfem.studies.paper.claims import Claim, below, listed


def market_claims(question: Question) -> list[Claim]:
    market = market_of(question)
    tax = unit_tax(question, market)
    demand, supply = market.slopes
    exact, printed = market.exact(unit=tax), supply / (demand + supply) * tax
    slopes = [0.1 * supply, supply, 10 * supply]
    shares = [_with_supply_slope(market, slope).exact(unit=tax).pass_through for slope in slopes]
    demands = [0.1 * demand, demand, 10 * demand]
    by_demand = [_with_demand_slope(market, D).exact(unit=tax).pass_through for D in demands]
    as_slopes = shares[-1] > shares[0] and by_demand[0] > by_demand[-1]
    as_words = shares[0] > shares[-1] and by_demand[-1] > by_demand[0]
    curves = f"D = {question.demand}, S = {question.supply}".replace("*", "").replace("-", "−")
    rate = 0.001
    proportional, specific = market.exact(rate=rate), market.exact(unit=rate * market.price)
    return [
        Claim(
            "incidence_formula",
            "A",
            "A unit tax raises the price by S′/(D′ + S′) times the tax, with D′ < 0.",
            f"For {curves} and a tax of {tax:g}, the price "
            f"rises by {exact.price_rise:.3g}. That formula gives {printed:.3g}; with S′/(S′ − D′) "
            f"it is {market.first_order(unit=tax).price_rise:.3g}. That is what the paper's own "
            "previous line gives, so this is a slip of sign.",
            abs(printed / exact.price_rise - 1) < 0.05,
        ),
        Claim(
            "inelastic_supply",
            "A",
            "Pass-through to buyers is higher when supply is relatively inelastic (large S′) and "
            "demand relatively elastic (small D′).",
            f"With S′ = {listed(slopes)} it is {listed(shares, '.0%')}. With D′ = "
            f"{listed(demands)} it is {listed(by_demand, '.0%')}.",
            as_words,
            "Read by the slopes in brackets. The two words are swapped: a large S′ is an elastic "
            "supply, and a small D′ an inelastic demand.",
            as_slopes,
        ),
        Claim(
            "ad_valorem",
            "A",
            "To first order, an ad valorem tax t acts as a unit tax of t P_0.",
            f"At t = {rate:g} they raise the price by "
            f"{listed([proportional.price_rise, specific.price_rise], '.5f')}.",
            abs(proportional.price_rise / specific.price_rise - 1) < 2 * rate,
        ),
        _neutrality(market, tax),
        _capitalisation(market.price, question.r, question.tau),
    ]


def _with_supply_slope(market: Market, slope: float) -> Market:
    return Market(market.demand, lambda P: market.quantity + slope * (P - market.price))


def _with_demand_slope(market: Market, slope: float) -> Market:
    return Market(lambda P: market.quantity + slope * (P - market.price), market.supply)


def _neutrality(market: Market, tax: float) -> Claim:
    goods, land = market.exact(unit=tax), _with_supply_slope(market, 0.0).exact(unit=tax)
    return Claim(
        "no_deadweight_loss",
        "A",
        "A tax on a good causes a deadweight loss; one on land in fixed supply does not.",
        f"A unit tax of {tax:g} costs {goods.deadweight_loss:.3g} in the linear market, and "
        f"{below(land.deadweight_loss)} if supply is fixed.",
        goods.deadweight_loss > 1e-6 > land.deadweight_loss,
    )


def _capitalisation(rent: float, r: float, tau: float) -> Claim:
    """With no investment and no wear, the model's rent is fixed."""
    c = Coefficients(r, tau, mu=0.0, A=rent, beta=0.5, c_b=1.0, I_0=0.0, kappa=0.0, delta=0.0)
    settled = orbit(c, capitalised_value(rent, r, 0.0), 1.0, [30 / r])[0][0]
    return Claim(
        "capitalisation",
        "A",
        "A land value tax is capitalised: V = R/(r + τ).",
        f"With R = {rent:.3g} held fixed, r = {r:g} and τ = {tau:g}, the model's V settles at "
        f"{settled:.2f}; the formula gives {capitalised_value(rent, r, tau):.2f}.",
        abs(settled / capitalised_value(rent, r, tau) - 1) < 1e-6,
    )
