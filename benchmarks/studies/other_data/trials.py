"""The data sets, their models and who gives the independent answer."""

from dataclasses import dataclass, field

from benchmarks.studies.other_data import probits
from benchmarks.studies.other_data.likelihoods import Solver, grouped, mixed_logit, series
from benchmarks.studies.other_data.programs import glmer, lmer, local_level, nlme_ovary


@dataclass(frozen=True)
class Trial:
    source: str
    model: str
    formula: str
    solve: Solver
    # R code that turns the data set `x` into the data frame to fit.
    reshape: str = "x"
    keys: dict = field(default_factory=dict)

    @property
    def spec(self) -> dict:
        return {"model": self.model, "formula": self.formula} | self.keys


LINEAR, LOGIT, PROBIT, POISSON, NEGATIVE_BINOMIAL = (
    f"random_effects_{family}"
    for family in ("linear", "logit", "probit", "poisson", "negative_binomial")
)
VOLATILITY = "stochastic_volatility"
INTERCEPT = ["Intercept"]
LONG = {"data": {"person": "id", "situation": "task", "alternative": "alt"}}
TASKS = {"data": {"situation": "task", "alternative": "alt"}}
PANEL = {"data": {"person": "id", "period": "t"}}
CAMERA_TASTES = ["canon", "sony", "nikon", "panasonic", "pixels", "zoom", "video", "swivel", "wifi"]

SERIES = "data.frame(y = c(x), t = seq_along(x))"
RETURNS = 'r <- 100 * diff(log(c(x[, "{}"]))); data.frame(y = r - mean(r), t = seq_along(r))'
OVARY = """transform(as.data.frame(x), s = sin(2 * pi * Time), c = cos(2 * pi * Time),
    visit = ave(Time, Mare, FUN = seq_along))"""
CAMERA = """do.call(rbind, Map(function(p, id) data.frame(id, task = rep(1:16, each = 5), alt = 1:5,
    choice = c(outer(1:5, p$y, "==")) + 0, p$X), x, seq_along(x)))"""
MARGARINE = """p <- x$choicePrice; p <- p[p$choice <= 4, ]
    data.frame(id = p$hhid, task = seq_len(nrow(p)), alt = rep(1:4, each = nrow(p)),
               choice = c(outer(p$choice, 1:4, "==")) + 0, price = unlist(p[3:6]))"""
TRAIN = """do.call(rbind, lapply(c("A", "B"), function(a) { v <- function(n) x[[paste0(n, "_", a)]]
    data.frame(id = x$id, task = x$choiceid, alt = a, choice = +(x$choice == a),
               price = v("price") / 1000, time = v("time") / 60, change = v("change"),
               comfort = v("comfort")) }))"""
DETERGENT = """b <- c("Tide", "Wisk", "EraPlus", "Surf"); x <- x[x$choice %in% b, ]
    data.frame(task = seq_len(nrow(x)), alt = rep(b, each = nrow(x)),
               y = c(outer(x$choice, b, "==")) + 0, price = log(unlist(x[paste0(b, "Price")])))"""
SPREADS = """p <- x$choicePrice; p <- p[p$choice <= 5, ]
    data.frame(task = seq_len(nrow(p)), alt = rep(letters[1:5], each = nrow(p)),
               y = c(outer(p$choice, 1:5, "==")) + 0, price = unlist(p[3:7]))"""
# Of some columns of ratings, where highest is best.
RANKS = """r <- x[{}]
    data.frame(task = seq_len(nrow(r)), alt = rep(names(r), each = nrow(r)), y = -unlist(r), x)"""
SCOTCH = """s <- x[1:4]
    data.frame(id = seq_len(nrow(s)), t = rep(names(s), each = nrow(s)), y = unlist(s))"""

TRIALS = {
    "sleepstudy": Trial("lme4::sleepstudy", LINEAR, "Reaction ~ Days + (1 + Days | Subject)", lmer),
    "dyestuff": Trial("lme4::Dyestuff2", LINEAR, "Yield ~ 1 + (1 | Batch)", lmer),
    "penicillin": Trial("lme4::Penicillin", LINEAR, "diameter ~ (1 | plate) + (1 | sample)", lmer),
    "pastes": Trial("lme4::Pastes", LINEAR, "strength ~ (1 | batch/cask)", lmer),
    "cake": Trial("lme4::cake", LINEAR, "angle ~ recipe + temp + (1 | replicate/recipe)", lmer),
    "chicks": Trial(
        "datasets::ChickWeight",
        LINEAR,
        "weight ~ Time + square + (1 + Time + square | Chick)",
        lmer,
        "transform(as.data.frame(x), square = Time^2 / 20)",
    ),
    "ovary": Trial(
        "nlme::Ovary",
        LINEAR,
        "follicles ~ s + c + (1 | Mare) + ar1(visit | Mare)",
        nlme_ovary,
        OVARY,
    ),
    "nile": Trial("datasets::Nile", LINEAR, "y ~ rw(t)", local_level, SERIES),
    "bacteria": Trial(
        "MASS::bacteria", LOGIT, "y ~ trt + week + (1 | ID)", glmer, 'transform(x, y = +(y == "y"))'
    ),
    "contraception": Trial(
        "mlmRev::Contraception",
        LOGIT,
        "use ~ age + urban + (1 + urban | district)",
        grouped("district", {"district": ["Intercept", "urban"]}, 2048),
        'transform(x, use = +(use == "Y"), urban = +(urban == "Y"))',
    ),
    "respiratory": Trial(
        "geepack::respiratory",
        PROBIT,
        "outcome ~ treat + baseline + age + (1 | patient)",
        glmer,
        "transform(x, patient = paste(center, id))",
    ),
    "hearing": Trial(
        "MASS::OME",
        PROBIT,
        "Correct ~ Loud + Noise + (1 | ID)",
        grouped("ID", {"ID": INTERCEPT}, 1024),
        keys={"data": {"trials": "Trials"}},
    ),
    "owls": Trial(
        "glmmTMB::Owls",
        POISSON,
        "SiblingNegotiation ~ FoodTreatment + offset(logBroodSize) + (1 | Nest)",
        grouped("Nest", {"Nest": INTERCEPT}, 1024),
    ),
    "salamanders": Trial(
        "glmmTMB::Salamanders",
        POISSON,
        "count ~ mined + (1 | site) + (1 | spp)",
        grouped(None, {"site": INTERCEPT, "spp": INTERCEPT}, 32768),
    ),
    "discoveries": Trial(
        "datasets::discoveries", POISSON, "y ~ ar1(t)", series(-4, 4, 200), SERIES
    ),
    "vans": Trial(
        "datasets::Seatbelts",
        POISSON,
        "VanKilled ~ law + rw(t)",
        series(1, 3.5, 250),
        "data.frame(x, t = seq_len(nrow(x)))",
    ),
    "owls_overdispersed": Trial(
        "glmmTMB::Owls",
        NEGATIVE_BINOMIAL,
        "SiblingNegotiation ~ FoodTreatment + offset(logBroodSize) + (1 | Nest)",
        grouped("Nest", {"Nest": INTERCEPT}, 1024),
    ),
    "arabidopsis": Trial(
        "lme4::Arabidopsis",
        NEGATIVE_BINOMIAL,
        "fruits ~ nutrient + amd + (1 | reg/popu)",
        grouped("reg", {"reg": INTERCEPT, "reg:popu": INTERCEPT}, 8192),
        "transform(x, fruits = total.fruits)",
    ),
    "salamanders_overdispersed": Trial(
        "glmmTMB::Salamanders",
        NEGATIVE_BINOMIAL,
        "count ~ mined + (1 | site) + (1 | spp)",
        grouped(None, {"site": INTERCEPT, "spp": INTERCEPT}, 32768),
    ),
    "dax": Trial(
        "datasets::EuStockMarkets",
        VOLATILITY,
        "y ~ ar1(t)",
        series(-6, 6, 150),
        RETURNS.format("DAX"),
    ),
    "sp500": Trial("MASS::SP500", VOLATILITY, "y ~ ar1(t)", series(-6, 6, 200), SERIES),
    "ftse": Trial(
        "datasets::EuStockMarkets",
        VOLATILITY,
        "y ~ rw(t)",
        series(-5, 4, 250),
        RETURNS.format("FTSE"),
    ),
    "camera": Trial(
        "bayesm::camera",
        "mixed_logit",
        f"choice ~ {' + '.join(CAMERA_TASTES)} + price | 0",
        mixed_logit(4096),
        CAMERA,
        LONG | {"random": dict.fromkeys([*CAMERA_TASTES, "price"], "normal")},
    ),
    "margarine": Trial(
        "bayesm::margarine",
        "mixed_logit",
        "choice ~ price",
        mixed_logit(4096),
        MARGARINE,
        LONG
        | {
            "random": dict.fromkeys(["asc[2]", "asc[3]", "asc[4]", "price"], "normal"),
            "correlated": [["asc[2]", "asc[3]", "asc[4]"]],
        },
    ),
    "margarine_money": Trial(
        "bayesm::margarine",
        "mixed_logit",
        "choice ~ price",
        mixed_logit(4096),
        MARGARINE,
        LONG
        | {
            "random": dict.fromkeys(["asc[2]", "asc[3]", "asc[4]"], "normal")
            | {"price": "negative_lognormal"},
            "wtp": "price",
        },
    ),
    "train_money": Trial(
        "mlogit::Train",
        "mixed_logit",
        "choice ~ price + time + change + comfort | 0",
        mixed_logit(32768),
        TRAIN,
        LONG
        | {
            "random": dict.fromkeys(["time", "change", "comfort"], "normal")
            | {"price": "negative_lognormal"},
            "wtp": "price",
        },
    ),
    "detergent": Trial(
        "MNP::detergent",
        "multinomial_probit",
        "y ~ price",
        probits.choices,
        DETERGENT,
        TASKS | {"errors": "full"},
    ),
    "spreads": Trial(
        "bayesm::margarine",
        "multinomial_probit",
        "y ~ price",
        probits.choices,
        SPREADS,
        TASKS | {"errors": "heteroskedastic"},
    ),
    "leaders": Trial(
        "carData::BEPS",
        "ranked_probit",
        "y ~ 1 | Europe + age",
        probits.choices,
        RANKS.format('c("Blair", "Hague", "Kennedy")'),
        TASKS | {"errors": "full"},
    ),
    "satisfaction": Trial(
        "bayesm::customerSat",
        "ranked_probit",
        "y ~ 1",
        probits.choices,
        RANKS.format("1:4"),
        TASKS | {"errors": "full"},
    ),
    "judges": Trial(
        "datasets::USJudgeRatings",
        "ranked_probit",
        "y ~ 1",
        probits.choices,
        RANKS.format("1:5"),
        TASKS | {"errors": "heteroskedastic"},
    ),
    "scotch": Trial(
        "bayesm::Scotch",
        "multivariate_probit",
        "y ~ 0 + t",
        probits.binary,
        SCOTCH,
        PANEL | {"errors": "full"},
    ),
    "respiratory_visits": Trial(
        "geepack::respiratory",
        "multivariate_probit",
        "y ~ treat + baseline + age",
        probits.binary,
        "transform(x, id = paste(center, id), t = visit, y = outcome)",
        PANEL | {"errors": "full"},
    ),
    "bacteria_weeks": Trial(
        "MASS::bacteria",
        "multivariate_probit",
        "y ~ trt + week",
        probits.binary,
        'transform(x, id = ID, t = week, y = +(y == "y"))',
        PANEL | {"errors": "ar1"},
    ),
}
