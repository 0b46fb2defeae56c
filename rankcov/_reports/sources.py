"""The works that a methods paragraph can cite: each one's short form, and its reference."""

import re

from rankcov._display.document import Reference

# Stars mark what APA style sets in italics.
SOURCES = {
    "quade": (
        "Quade, 1967",
        "Quade, D. (1967). Rank analysis of covariance. *Journal of the American Statistical "
        "Association, 62*, 1187-1200.",
    ),
    "puri_sen": (
        "Puri & Sen, 1969",
        "Puri, M. L., & Sen, P. K. (1969). Analysis of covariance based on general rank scores. "
        "*Annals of Mathematical Statistics, 40*, 610-618.",
    ),
    "puri_sen_1971": (
        "Puri & Sen, 1971",
        "Puri, M. L., & Sen, P. K. (1971). *Nonparametric Methods in Multivariate Analysis*. "
        "Wiley.",
    ),
    "obrien": (
        "O'Brien, 1984",
        "O'Brien, P. C. (1984). Procedures for comparing samples with multiple endpoints. "
        "*Biometrics, 40*, 1079-1087.",
    ),
    "choi_marden": (
        "Choi & Marden, 2002",
        "Choi, K., & Marden, J. (2002). Multivariate analysis of variance using spatial ranks. "
        "*Sociological Methods & Research, 30*, 341-366.",
    ),
    "kawaguchi": (
        "Kawaguchi et al., 2011",
        "Kawaguchi, A., Koch, G. G., & Wang, X. (2011). Stratified multivariate Mann-Whitney "
        "estimators for the comparison of two treatments with randomization based covariance "
        "adjustment. *Statistics in Biopharmaceutical Research, 3*, 217-231.",
    ),
    "hodges_lehmann": (
        "Hodges & Lehmann, 1963",
        "Hodges, J. L., & Lehmann, E. L. (1963). Estimates of location based on rank tests. "
        "*Annals of Mathematical Statistics, 34*, 598-611.",
    ),
    "holm": (
        "Holm, 1979",
        "Holm, S. (1979). A simple sequentially rejective multiple test procedure. *Scandinavian "
        "Journal of Statistics, 6*, 65-70.",
    ),
    "hothorn": (
        "Hothorn et al., 2008",
        "Hothorn, T., Bretz, F., & Westfall, P. (2008). Simultaneous inference in general "
        "parametric models. *Biometrical Journal, 50*, 346-363.",
    ),
    "fay": (
        "Fay & Malinovsky, 2018",
        "Fay, M. P., & Malinovsky, Y. (2018). Confidence intervals of the Mann-Whitney parameter "
        "that are compatible with the Wilcoxon-Mann-Whitney test. *Statistics in Medicine, 37*, "
        "3991-4006.",
    ),
    "schuurhuis": (
        "Schüürhuis et al., 2025",
        "Schüürhuis, S., Konietschke, F., & Brunner, E. (2025). A new approach to the "
        "nonparametric Behrens-Fisher problem with compatible confidence intervals. *Biometrical "
        "Journal, 67*, e70096.",
    ),
    "pocock": (
        "Pocock et al., 2012",
        "Pocock, S. J., Ariti, C. A., Collier, T. J., & Wang, D. (2012). The win ratio: A new "
        "approach to the analysis of composite endpoints in clinical trials based on clinical "
        "priorities. *European Heart Journal, 33*, 176-182.",
    ),
    "akritas_brunner": (
        "Akritas & Brunner, 2003",
        "Akritas, M. G., & Brunner, E. (2003). Nonparametric models for ANOVA and ANCOVA: a "
        "review. In M. G. Akritas & D. N. Politis (Eds.), *Recent Advances and Trends in "
        "Nonparametric Statistics*. Elsevier.",
    ),
    "akritas_brunner_1997": (
        "Akritas & Brunner, 1997",
        "Akritas, M. G., & Brunner, E. (1997). Nonparametric methods for factorial designs with "
        "censored data. *Journal of the American Statistical Association, 92*, 568-576.",
    ),
    "ogorman": (
        "O'Gorman & Akritas, 2001",
        "O'Gorman, J. T., & Akritas, M. G. (2001). Nonparametric models and methods for designs "
        "with dependent censored data. *Biometrics, 57*, 88-95.",
    ),
    "brunner_munzel_puri": (
        "Brunner et al., 1999",
        "Brunner, E., Munzel, U., & Puri, M. L. (1999). Rank-score tests in factorial designs with "
        "repeated measures. *Journal of Multivariate Analysis, 70*, 286-317.",
    ),
    "tsangari": (
        "Tsangari & Akritas, 2004",
        "Tsangari, H., & Akritas, M. G. (2004). Nonparametric models and methods for ANCOVA with "
        "dependent data. *Journal of Nonparametric Statistics, 16*, 403-420.",
    ),
    "brunner_dette_munk": (
        "Brunner et al., 1997",
        "Brunner, E., Dette, H., & Munk, A. (1997). Box-type approximations in nonparametric "
        "factorial designs. *Journal of the American Statistical Association, 92*, 1494-1502.",
    ),
    "li": (
        "Li & Li, 2019",
        "Li, F., & Li, F. (2019). Propensity score weighting for causal inference with multiple "
        "treatments. *Annals of Applied Statistics, 13*, 2389-2415.",
    ),
    "bell_mccaffrey": (
        "Bell & McCaffrey, 2002",
        "Bell, R. M., & McCaffrey, D. F. (2002). Bias reduction in standard errors for linear "
        "regression with multi-stage samples. *Survey Methodology, 28*, 169-181.",
    ),
    "tipton": (
        "Tipton & Pustejovsky, 2015",
        "Tipton, E., & Pustejovsky, J. E. (2015). Small-sample adjustments for tests of moderators "
        "and model fit using robust variance estimation in meta-regression. *Journal of "
        "Educational and Behavioral Statistics, 40*, 604-634.",
    ),
    "gehan": (
        "Gehan, 1965",
        "Gehan, E. A. (1965). A generalized Wilcoxon test for comparing arbitrarily "
        "singly-censored samples. *Biometrika, 52*, 203-223.",
    ),
    "peto": (
        "Peto & Peto, 1972",
        "Peto, R., & Peto, J. (1972). Asymptotically efficient rank invariant test procedures. "
        "*Journal of the Royal Statistical Society, Series A, 135*, 185-207.",
    ),
    "finkelstein": (
        "Finkelstein & Schoenfeld, 1999",
        "Finkelstein, D. M., & Schoenfeld, D. A. (1999). Combining mortality and longitudinal "
        "measures in clinical trials. *Statistics in Medicine, 18*, 1341-1354.",
    ),
    "barnard_rubin": (
        "Barnard & Rubin, 1999",
        "Barnard, J., & Rubin, D. B. (1999). Small-sample degrees of freedom with multiple "
        "imputation. *Biometrika, 86*, 948-955.",
    ),
    "conover_iman": (
        "Conover & Iman, 1982",
        "Conover, W. J., & Iman, R. L. (1982). Analysis of covariance using the rank "
        "transformation. *Biometrics, 38*, 715-724.",
    ),
    "bross": (
        "Bross, 1964",
        "Bross, I. D. J. (1964). Taking a covariable into account. *Journal of the American "
        "Statistical Association, 59*, 725-736.",
    ),
    "mood": (
        "Mood, 1950",
        "Mood, A. M. (1950). *Introduction to the Theory of Statistics*. McGraw-Hill.",
    ),
    "david_fix": (
        "David & Fix, 1961",
        "David, F. N., & Fix, E. (1961). Rank correlation and regression in a nonnormal surface. "
        "*Proceedings of the Fourth Berkeley Symposium on Mathematical Statistics and Probability, "
        "1*, 177-197.",
    ),
    "kruskal_wallis": (
        "Kruskal & Wallis, 1952",
        "Kruskal, W. H., & Wallis, W. A. (1952). Use of ranks in one-criterion variance analysis. "
        "*Journal of the American Statistical Association, 47*, 583-621.",
    ),
    "mann_whitney": (
        "Mann & Whitney, 1947",
        "Mann, H. B., & Whitney, D. R. (1947). On a test of whether one of two random variables is "
        "stochastically larger than the other. *Annals of Mathematical Statistics, 18*, 50-60.",
    ),
    "van_elteren": (
        "van Elteren, 1960",
        "van Elteren, P. H. (1960). On the combination of independent two sample tests of "
        "Wilcoxon. *Bulletin of the International Statistical Institute, 37*, 351-361.",
    ),
    "brown_forsythe": (
        "Brown & Forsythe, 1974",
        "Brown, M. B., & Forsythe, A. B. (1974). Robust tests for the equality of variances. "
        "*Journal of the American Statistical Association, 69*, 364-367.",
    ),
    "kaplan_meier": (
        "Kaplan & Meier, 1958",
        "Kaplan, E. L., & Meier, P. (1958). Nonparametric estimation from incomplete observations. "
        "*Journal of the American Statistical Association, 53*, 457-481.",
    ),
    "brookmeyer": (
        "Brookmeyer & Crowley, 1982",
        "Brookmeyer, R., & Crowley, J. (1982). A confidence interval for the median survival time. "
        "*Biometrics, 38*, 29-41.",
    ),
    "schemper": (
        "Schemper & Smith, 1996",
        "Schemper, M., & Smith, T. L. (1996). A note on quantifying follow-up in studies of "
        "failure time. *Controlled Clinical Trials, 17*, 343-346.",
    ),
    "mantel": (
        "Mantel, 1966",
        "Mantel, N. (1966). Evaluation of survival data and two new rank order statistics arising "
        "in its consideration. *Cancer Chemotherapy Reports, 50*, 163-170.",
    ),
    "friedman": (
        "Friedman, 1937",
        "Friedman, M. (1937). The use of ranks to avoid the assumption of normality implicit in "
        "the analysis of variance. *Journal of the American Statistical Association, 32*, 675-701.",
    ),
    "durbin": (
        "Durbin, 1951",
        "Durbin, J. (1951). Incomplete blocks in ranking experiments. *British Journal of "
        "Statistical Psychology, 4*, 85-90.",
    ),
    "diggle": (
        "Diggle, 1989",
        "Diggle, P. J. (1989). Testing for random dropouts in repeated measurement data. "
        "*Biometrics, 45*, 1255-1258.",
    ),
    "white_thompson": (
        "White & Thompson, 2005",
        "White, I. R., & Thompson, S. G. (2005). Adjusting for partially missing baseline "
        "measurements in randomized trials. *Statistics in Medicine, 24*, 993-1007.",
    ),
    "mccullagh": (
        "McCullagh, 1980",
        "McCullagh, P. (1980). Regression models for ordinal data. *Journal of the Royal "
        "Statistical Society, Series B, 42*, 109-142.",
    ),
    "liu": (
        "Liu et al., 2017",
        "Liu, Q., Shepherd, B. E., Li, C., & Harrell, F. E. (2017). Modeling continuous response "
        "variables using ordinal regression. *Statistics in Medicine, 36*, 4316-4335.",
    ),
    "brant": (
        "Brant, 1990",
        "Brant, R. (1990). Assessing proportionality in the proportional odds model for ordinal "
        "logistic regression. *Biometrics, 46*, 1171-1178.",
    ),
    "liang_zeger": (
        "Liang & Zeger, 1986",
        "Liang, K.-Y., & Zeger, S. L. (1986). Longitudinal data analysis using generalized linear "
        "models. *Biometrika, 73*, 13-22.",
    ),
    "ye": (
        "Ye et al., 2024",
        "Ye, T., Shao, J., & Yi, Y. (2024). Covariate-adjusted log-rank test: Guaranteed "
        "efficiency gain and universal applicability. *Biometrika, 111*, 691-705.",
    ),
}


class Citations:
    """Call it with keys of `SOURCES` to cite them. It keeps them for the list of references."""

    def __init__(self) -> None:
        self._cited: set[str] = set()

    def __call__(self, *keys: str) -> str:
        self._cited.update(keys)
        return f"({'; '.join(SOURCES[key][0] for key in keys)})"

    def references(self) -> list[Reference]:
        entries = sorted((SOURCES[key][1] for key in self._cited), key=str.lower)
        dashed = (re.sub(r"(?<=\d)-(?=\d)", "\N{EN DASH}", entry) for entry in entries)
        return [Reference(*entry.split("*")) for entry in dashed]
