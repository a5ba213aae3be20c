"""What a form calls options and choices. Any that is not here is called by its own name."""

import re

_LABELS = {
    "adjust": "Adjustments to the key",
    "analyses": "Analyses to repeat",
    "area": "Enclosed area",
    "barriers": "Fences and other barriers",
    "beta0": "Strength of a call at its source (beta0)",
    "beta1": "Change in strength over a metre (beta1)",
    "bootstrap": "Bootstrap replicates",
    "c_hat": "Overdispersion (ĉ)",
    "call_rate": "Calls by one animal, such as 2.5/min",
    "call_rate_se": "Standard error of the call rate",
    "by": "Estimate for each value of this column",
    "collars": "Number of collared animals",
    "column": "Other column meanings",
    "crs": "CRS of layers that have none",
    "decimal": "Decimal mark",
    "detectfn": "Detection function",
    "duration": "Length of the recording",
    "end": "End of the survey",
    "exclude": "Ground to avoid",
    "fenced": "The habitat is a fence or an island",
    "fix": "Parameters held at known values",
    "fixes": "Fixes from each collar",
    "g0": "Chance of detection at distance 0 (g0)",
    "g0_second": "A second observer's g0",
    "growth": "Yearly rate of growth (lambda)",
    "ignore": "Columns, files or layers to ignore",
    "intervals": "Years between sessions",
    "independence": "Independence of the observers",
    "key": "Key function",
    "lambda0": "Expected detections at distance 0 (lambda0)",
    "level": "Confidence level",
    "max_n": "Most animals there could be",
    "min_effort": "Least share of time a trap worked",
    "min_gap": "Least gap between records",
    "drop_off_effort": "Leave out captures made when the trap was off",
    "move_a": "Yearly move of a centre (SD)",
    "movement": "Movement between sessions",
    "observers": "Two observers",
    "occasions": "Number of occasions",
    "paths": "Distance between places",
    "phi": "Yearly survival (phi)",
    "pixel": "Pixel size",
    "plot_area": "Size of each plot",
    "quarters": "Point-centred quarters",
    "resistance": "Map of resistance to movement",
    "results": "Earlier results to compare",
    "sds": "SD of a call's strength (sdS)",
    "shape": "Shape of the state space",
    "sigma": "Scale of detection (sigma)",
    "start": "Start of the survey",
    "study": "Study file",
    "study_area": "Size of the study area",
    "survey": "Survey, as one file or folder",
    "telemetry": "Fixes of collared animals",
    "telemetry_type": "The collared animals",
    "thin": "Least time between fixes",
    "threshold": "Signal threshold",
    "timezone": "Time zone",
    "truncation": "Truncation distance",
    "truncation_percent": "Truncation, as a percentage left out",
    "variance": "Variance of the encounter rate",
    "variance_inflation": "Variance inflation for clumped animals",
    "type": "Kind of model",
    "years": "Years of the survey, such as 2021-2025",
    "z": "Shape of the hazard rate (z)",
}

# In place of help that lists the choices by their short names.
HELP = {
    "detector": "Cameras and hair snags let an animal go on to others in the same occasion. Traps and nets hold it.",
    "detectfn": "How detection falls off with distance from an animal's activity centre.",
    "layout": "What to lay out, and in what pattern.",
}

_UNITS = {
    "m": "Metres",
    "km": "Kilometres",
    "cm": "Centimetres",
    "mm": "Millimetres",
    "ft": "Feet",
    "yd": "Yards",
    "mi": "Miles",
    "nmi": "Nautical miles",
    "s": "Seconds",
    "min": "Minutes",
    "h": "Hours",
    "d": "Days",
    "m2": "Square metres",
    "ha": "Hectares",
    "km2": "Square kilometres",
    "nmi2": "Square nautical miles",
    "mi2": "Square miles",
    "acre": "Acres",
    "ft2": "Square feet",
}

_CHOICES = {
    "adjust": {"cos": "Cosine", "herm": "Hermite polynomial", "poly": "Simple polynomial"},
    "criterion": {"aic": "AIC", "aicc": "AICc, for small samples", "qaic": "QAIC, for survival models that fit poorly"},
    "date_order": {"dmy": "Day, month, year", "mdy": "Month, day, year", "ymd": "Year, month, day"},
    "decimal": {"point": "Point, as in 1.5", "comma": "Comma, as in 1,5"},
    "density_unit": {
        "km2": "Animals per km²",
        "ha": "Animals per hectare",
        "mi2": "Animals per square mile",
        "acre": "Animals per acre",
    },
    "detectfn": {
        "HN": "Half-normal",
        "EX": "Exponential",
        "HR": "Hazard-rate",
        "HHN": "Hazard half-normal",
        "HEX": "Hazard exponential",
        "HHR": "Hazard hazard-rate",
        "SS": "Signal strength",
        "SSS": "Signal strength, with spherical spreading",
    },
    "detector": {
        "proximity": "Cameras or hair snags",
        "count": "Cameras, counting every visit",
        "multi": "Traps or nets that can hold several animals",
        "single": "Traps that hold one animal",
        "signal": "Microphones, with signal strength",
    },
    "independence": {"point": "On the line only", "full": "At every distance"},
    "interval": {
        "wald": "Wald",
        "profile": "Profile likelihood",
        "normal": "Normal approximation",
        "bootstrap-plots": "Bootstrap of the plots",
        "bootstrap-binomial": "Binomial bootstrap",
        "bootstrap-points": "Bootstrap of the points",
        "bootstrap-parametric": "Parametric bootstrap",
    },
    "key": {"hn": "Half-normal", "hr": "Hazard-rate", "unif": "Uniform", "exp": "Exponential"},
    "layout": {
        "grid": "Traps on a grid",
        "alternate": "Traps in alternate cells",
        "clusters": "Traps in clusters",
        "optimal": "Traps placed for the best precision",
        "parallel": "Parallel lines",
        "zigzag": "Zigzag lines",
        "point-grid": "Points on a grid",
        "random-points": "Random points",
        "plots": "Random plots",
    },
    "likelihood": {"conditional": "Conditional on the number detected"},
    "method": {
        "ml": "Maximum likelihood",
        "loglinear": "Log-linear models",
        "bayes": "Bayesian",
        "closed-loglinear": "Closed-population models, log-linear",
        "closed-bayes": "Closed-population models, Bayesian",
    },
    "paths": {"straight": "Straight lines", "habitat": "Shortest paths within the habitat"},
    "movement": {"static": "None: centres stay", "BVN": "Normal moves (BVN)", "BVE": "More long moves (BVE)"},
    "observers": {"independent": "Independent observers", "trial": "The second sets trials for the first"},
    "shape": {"buffer": "A buffer around the traps", "rectangle": "A rectangle", "habitat": "The whole habitat"},
    "size_bias": {"none": "No correction", "regression": "Correct by regression"},
    "strip_shape": {"hull": "Around the traps' convex hull", "circles": "Around each trap"},
    "telemetry_type": {
        "dependent": "Were caught in this survey",
        "independent": "Are not matched to this survey",
        "concurrent": "Wore collars throughout, detected or not",
    },
    "survey_type": {"line": "Line transects", "point": "Point transects"},
    "type": {"cjs": "Survival (Cormack-Jolly-Seber)", "js": "Survival, growth and numbers (Jolly-Seber)"},
    "variance": {
        "R2": "Random lines or points (R2)",
        "S2": "Evenly spaced, in pairs (S2)",
        "O2": "Evenly spaced, in overlapping pairs (O2)",
    },
}


def label_of(name: str) -> str:
    """
    >>> label_of("working_crs")
    'Working CRS'
    """
    return _LABELS.get(name) or re.sub(r"\b[Cc]rs\b", "CRS", name.replace("_", " ").capitalize())


def choice_label(name: str, choice: str) -> str:
    """Only a choice in small letters is reworded: capitals are an abbreviation.

    >>> choice_label("area_unit", "ha"), choice_label("family", "negative-binomial"), choice_label("other", "BVN")
    ('Hectares', 'Negative binomial', 'BVN')
    """
    known = _CHOICES.get(name, _UNITS if name.endswith("_unit") else {})
    return known.get(choice) or (re.sub("[-_]", " ", choice).capitalize() if choice.islower() else choice)
