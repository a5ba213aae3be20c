"""Every study that the reports, the manual or the source cite.

A key is the short citation: "Efford 2004", "Borchers and Efford 2008", or for three authors or more "Otis et al. 1978".
Where that is taken, it names them all.
Give only details that you have checked. Where the title is unknown, describe the work in square brackets. After a
change, `python tests/core/test_docs.py` writes docs/references.md again.
"""

REFERENCES: dict[str, str] = {
    "Anderson and Darling 1952": (
        "Anderson, T. W. and Darling, D. A. (1952). Asymptotic theory of certain 'goodness of fit' criteria based on "
        "stochastic processes. Annals of Mathematical Statistics 23: 193–212."
    ),
    "Baillargeon and Rivest 2007": (
        "Baillargeon, S. and Rivest, L.-P. (2007). Rcapture: loglinear models for capture-recapture in R. Journal of "
        "Statistical Software 19(5)."
    ),
    "Blanc et al. 2013": (
        "Blanc, L., Marboutin, E., Gatti, S. and Gimenez, O. (2013). Abundance of rare and elusive species: empirical "
        "investigation of closed versus spatially explicit capture-recapture models with lynx as a case study. Journal "
        "of Wildlife Management 77: 372–378."
    ),
    "Borchers and Efford 2008": (
        "Borchers, D. L. and Efford, M. G. (2008). Spatially explicit maximum likelihood methods for capture-recapture "
        "studies. Biometrics 64: 377–385."
    ),
    "Borchers et al. 2002": (
        "Borchers, D. L., Buckland, S. T. and Zucchini, W. (2002). Estimating Animal Abundance: Closed Populations. "
        "Springer, London."
    ),
    "Borchers et al. 2006": (
        "Borchers, D. L., Laake, J. L., Southwell, C. and Paxton, C. G. M. (2006). Accommodating unmodeled "
        "heterogeneity in double-observer distance sampling surveys. Biometrics 62: 372–378."
    ),
    "Buckland et al. 2001": (
        "Buckland, S. T., Anderson, D. R., Burnham, K. P., Laake, J. L., Borchers, D. L. and Thomas, L. (2001). "
        "Introduction to Distance Sampling: Estimating Abundance of Biological Populations. Oxford University Press."
    ),
    "Buckland et al. 2004": (
        "Buckland, S. T., Anderson, D. R., Burnham, K. P., Laake, J. L., Borchers, D. L. and Thomas, L., editors "
        "(2004). Advanced Distance Sampling. Oxford University Press."
    ),
    "Burnham and Anderson 2002": (
        "Burnham, K. P. and Anderson, D. R. (2002). Model Selection and Multimodel Inference: A Practical "
        "Information-Theoretic Approach, 2nd edition. Springer, New York."
    ),
    "Burnham and Anderson 2004": (
        "Burnham, K. P. and Anderson, D. R. (2004). Multimodel inference: understanding AIC and BIC in model "
        "selection. Sociological Methods and Research 33: 261–304."
    ),
    "Burnham and Overton 1978": (
        "Burnham, K. P. and Overton, W. S. (1978). Estimation of the size of a closed population when capture "
        "probabilities vary among animals. Biometrika 65: 625–633."
    ),
    "Burnham and Overton 1979": (
        "Burnham, K. P. and Overton, W. S. (1979). Robust estimation of population size when capture probabilities "
        "vary among animals. Ecology 60: 927–936."
    ),
    "Burnham et al. 1987": (
        "Burnham, K. P., Anderson, D. R., White, G. C., Brownie, C. and Pollock, K. H. (1987). Design and Analysis "
        "Methods for Fish Survival Experiments Based on Release-Recapture. American Fisheries Society Monograph 5."
    ),
    "Calhoun and Casby 1958": (
        "Calhoun, J. B. and Casby, J. U. (1958). Calculation of Home Range and Density of Small Mammals. Public Health "
        "Monograph 55. United States Government Printing Office."
    ),
    "Cappé et al. 2008": (
        "Cappé, O., Douc, R., Guillin, A., Marin, J.-M. and Robert, C. P. (2008). Adaptive importance sampling in "
        "general mixture classes. Statistics and Computing 18: 447–459."
    ),
    "Chao 1987": (
        "Chao, A. (1987). Estimating the population size for capture-recapture data with unequal catchability. "
        "Biometrics 43: 783–791."
    ),
    "Chapman 1951": (
        "Chapman, D. G. (1951). Some properties of the hypergeometric distribution with applications to zoological "
        "sample censuses. University of California Publications in Statistics 1: 131–160."
    ),
    "Chapman 1952": "Chapman, D. G. (1952). Inverse, multiple and sequential sample censuses. Biometrics 8: 286–306.",
    "Cormack 1989": "Cormack, R. M. (1989). Log-linear models for capture-recapture. Biometrics 45: 395–413.",
    "Cornuet et al. 2012": (
        "Cornuet, J.-M., Marin, J.-M., Mira, A. and Robert, C. P. (2012). Adaptive multiple importance sampling. "
        "Scandinavian Journal of Statistics 39: 798–812."
    ),
    "Coull and Agresti 1999": (
        "Coull, B. A. and Agresti, A. (1999). The use of mixed logit models to reflect heterogeneity in "
        "capture-recapture studies. Biometrics 55: 294–301."
    ),
    "Dice 1938": "Dice (1938). [The boundary strip around a trapping grid.]",
    "Dunn and Smyth 1996": (
        "Dunn, P. K. and Smyth, G. K. (1996). Randomized quantile residuals. Journal of Computational and Graphical "
        "Statistics 5: 236–244."
    ),
    "Dunn and Smyth 2005": (
        "Dunn, P. K. and Smyth, G. K. (2005). Series evaluation of Tweedie exponential dispersion model densities. "
        "Statistics and Computing 15: 267–280."
    ),
    "Dupont et al. 2021": (
        "Dupont, G., Royle, J. A., Nawaz, M. A. and Sutherland, C. (2021). Optimal sampling design for spatial "
        "capture-recapture. Ecology 102: e03262."
    ),
    "Eberhardt 1967": (
        "Eberhardt, L. L. (1967). [An index of spatial pattern from the distances between points and their nearest "
        "neighbours.]"
    ),
    "Efford 2004": "Efford, M. G. (2004). Density estimation in live-trapping studies. Oikos 106: 598–610.",
    "Efford 2011": (
        "Efford, M. G. (2011). Estimation of population density by spatially explicit capture-recapture with area "
        "searches. Ecology 92: 2202–2207."
    ),
    "Efford and Boulanger 2019": (
        "Efford, M. G. and Boulanger, J. (2019). Fast evaluation of study designs for spatially explicit "
        "capture-recapture. Methods in Ecology and Evolution 10: 1529–1535."
    ),
    "Efford and Cowan 2004": (
        "Efford, M. G. and Cowan, P. E. (2004). Long-term population trend of Trichosurus vulpecula in the Orongorongo "
        "Valley, New Zealand. In Goldingay, R. L. and Jackson, S. M., editors, The Biology of Australian Possums and "
        "Gliders, 471–483. Surrey Beatty and Sons, Chipping Norton."
    ),
    "Efford and Fewster 2013": (
        "Efford, M. G. and Fewster, R. M. (2013). Estimating population size by spatially explicit capture-recapture. "
        "Oikos 122: 918–928."
    ),
    "Efford and Schofield 2020": (
        "Efford, M. G. and Schofield, M. R. (2020). A spatial open-population capture-recapture model. Biometrics 76: "
        "392–402."
    ),
    "Efford and Schofield 2022": (
        "Efford, M. G. and Schofield, M. R. (2022). A review of movement models in open population capture-recapture. "
        "Methods in Ecology and Evolution 13: 2106–2118."
    ),
    "Efford et al. 2005": (
        "Efford, M. G., Warburton, B., Coleman, M. C. and Barker, R. J. (2005). A field test of two methods for "
        "density estimation. Wildlife Society Bulletin 33: 731–738."
    ),
    "Efford et al. 2009": (
        "Efford, M. G., Borchers, D. L. and Byrom, A. E. (2009). Density estimation by spatially explicit "
        "capture-recapture: likelihood-based methods. In Thomson, D. L., Cooch, E. G. and Conroy, M. J., editors, "
        "Modeling Demographic Processes in Marked Populations, 255–269. Springer, New York."
    ),
    "Efron 1987": (
        "Efron, B. (1987). Better bootstrap confidence intervals. Journal of the American Statistical Association 82: "
        "171–185."
    ),
    "Efron 2014": (
        "Efron, B. (2014). Estimation and accuracy after model selection. Journal of the American Statistical "
        "Association 109: 991–1007."
    ),
    "Fewster et al. 2009": (
        "Fewster, R. M., Buckland, S. T., Burnham, K. P., Borchers, D. L., Jupp, P. E., Laake, J. L. and Thomas, L. "
        "(2009). Estimating the encounter rate variance in distance sampling. Biometrics 65: 225–236."
    ),
    "Flores Mendive 2019": (
        "Flores Mendive (2019). [A thesis that compares plots, line transects, point transects and nearest neighbours.]"
    ),
    "Gelman 2008": (
        "Gelman, A. (2008). Scaling regression inputs by dividing by two standard deviations. Statistics in Medicine "
        "27: 2865–2873."
    ),
    "Gelman et al. 1996": (
        "Gelman, A., Meng, X.-L. and Stern, H. (1996). Posterior predictive assessment of model fitness via realized "
        "discrepancies. Statistica Sinica 6: 733–760."
    ),
    "Gelman et al. 2004": (
        "Gelman, A., Carlin, J. B., Stern, H. S. and Rubin, D. B. (2004). Bayesian Data Analysis, 2nd edition. Chapman "
        "and Hall/CRC."
    ),
    "Hesterberg 1995": (
        "Hesterberg, T. (1995). Weighted average importance sampling and defensive mixture distributions. "
        "Technometrics 37: 185–194."
    ),
    "Hesterberg 2015": (
        "Hesterberg, T. C. (2015). What teachers should know about the bootstrap: resampling in the undergraduate "
        "statistics curriculum. The American Statistician 69: 371–386."
    ),
    "Howe et al. 2017": (
        "Howe, E. J., Buckland, S. T., Després-Einspenner, M.-L. and Kühl, H. S. (2017). Distance sampling with camera "
        "traps. Methods in Ecology and Evolution 8: 1558–1565."
    ),
    "Huggins 1989": (
        "Huggins, R. M. (1989). On the statistical analysis of capture experiments. Biometrika 76: 133–140."
    ),
    "Hurvich and Tsai 1989": (
        "Hurvich, C. M. and Tsai, C.-L. (1989). Regression and time series model selection in small samples. "
        "Biometrika 76: 297–307."
    ),
    "Innes et al. 2002": (
        "Innes, S., Heide-Jørgensen, M. P., Laake, J. L., Laidre, K. L., Cleator, H. J., Richard, P. and Stewart, R. "
        "E. A. (2002). Surveys of belugas and narwhals in the Canadian High Arctic in 1996. NAMMCO Scientific "
        "Publications 4: 169–190."
    ),
    "Jiménez et al.": (
        "Jiménez, Rodríguez and Moreno. Estima de una población de corzo mediante modelos de captura-recaptura "
        "clásicos y espacialmente explícitos."
    ),
    "Laake and Borchers 2004": (
        "Laake, J. L. and Borchers, D. L. (2004). Methods for incomplete detection at distance zero. In Advanced "
        "Distance Sampling, edited by S. T. Buckland and others. Oxford University Press."
    ),
    "Laufenberg et al. 2013": (
        "Laufenberg, J. S., van Manen, F. T. and Clark, J. D. (2013). Effects of sampling conditions on DNA-based "
        "estimates of American black bear abundance. Journal of Wildlife Management 77: 1010–1020."
    ),
    "Lebreton et al. 1992": (
        "Lebreton, J.-D., Burnham, K. P., Clobert, J. and Anderson, D. R. (1992). Modeling survival and testing "
        "biological hypotheses using marked animals: a unified approach with case studies. Ecological Monographs 62: "
        "67–118."
    ),
    "Lewis and Shedler 1979": (
        "Lewis, P. A. W. and Shedler, G. S. (1979). Simulation of nonhomogeneous Poisson processes by thinning. Naval "
        "Research Logistics Quarterly 26: 403–413."
    ),
    "Louis 1982": (
        "Louis, T. A. (1982). Finding the observed information matrix when using the EM algorithm. Journal of the "
        "Royal Statistical Society B 44: 226–233."
    ),
    "Marques and Buckland 2003": (
        "Marques, F. F. C. and Buckland, S. T. (2003). Incorporating covariates into standard line transect analyses. "
        "Biometrics 59: 924–935."
    ),
    "Miller et al. 2013": (
        "Miller, D. L., Burt, M. L., Rexstad, E. A. and Thomas, L. (2013). Spatial models for distance sampling data: "
        "recent developments and future directions. Methods in Ecology and Evolution 4: 1001–1010."
    ),
    "Milleret et al. 2019": (
        "Milleret, C., Dupont, P., Bonenfant, C., Brøseth, H., Flagstad, Ø., Sutherland, C. and Bischof, R. (2019). A "
        "local evaluation of the individual state-space to scale up Bayesian spatial capture-recapture. Ecology and "
        "Evolution 9: 352–363."
    ),
    "Morris et al. 2019": (
        "Morris, T. P., White, I. R. and Crowther, M. J. (2019). Using simulation studies to evaluate statistical "
        "methods. Statistics in Medicine 38: 2074–2102."
    ),
    "Muñoz-Adalia 2025": "Muñoz-Adalia (2025). [A teaching exercise on Schnabel's method.]",
    "Neal 2011": (
        "Neal, R. M. (2011). MCMC using Hamiltonian dynamics. In Brooks, S., Gelman, A., Jones, G. and Meng, X.-L., "
        "editors, Handbook of Markov Chain Monte Carlo, 113–162. Chapman and Hall/CRC."
    ),
    "Otis et al. 1978": (
        "Otis, D. L., Burnham, K. P., White, G. C. and Anderson, D. R. (1978). Statistical inference from capture data "
        "on closed animal populations. Wildlife Monographs 62: 1–135."
    ),
    "Pledger 2000": (
        "Pledger, S. (2000). Unified maximum likelihood estimates for closed capture-recapture models using mixtures. "
        "Biometrics 56: 434–442."
    ),
    "Pollard 1971": (
        "Pollard, J. H. (1971). On distance estimators of density in randomly distributed forests. Biometrics 27: "
        "991–1002."
    ),
    "Pradel 1996": (
        "Pradel, R. (1996). Utilization of capture-mark-recapture for the study of recruitment and population growth "
        "rate. Biometrics 52: 703–709."
    ),
    "Pradel et al. 2005": (
        "Pradel, R., Gimenez, O. and Lebreton, J.-D. (2005). Principles and interest of GOF tests for multistate "
        "capture-recapture models. Animal Biodiversity and Conservation 28: 189–204."
    ),
    "Rao and Wu 1988": (
        "Rao, J. N. K. and Wu, C. F. J. (1988). Resampling inference with complex survey data. Journal of the American "
        "Statistical Association 83: 231–241."
    ),
    "Rivest and Baillargeon 2007": (
        "Rivest, L.-P. and Baillargeon, S. (2007). Applications and extensions of Chao's moment estimator for the size "
        "of a closed population. Biometrics 63: 999–1006."
    ),
    "Royle and Converse 2014": (
        "Royle, J. A. and Converse, S. J. (2014). Hierarchical spatial capture-recapture models: modelling population "
        "density in stratified populations. Methods in Ecology and Evolution. doi:10.1111/2041-210X.12135."
    ),
    "Royle and Young 2008": (
        "Royle, J. A. and Young, K. V. (2008). A hierarchical model for spatial capture-recapture data. Ecology 89: "
        "2281–2289."
    ),
    "Royle et al. 2013": (
        "Royle, J. A., Chandler, R. B., Gazenski, K. D. and Graves, T. A. (2013). Spatial capture-recapture models for "
        "jointly estimating population density and landscape connectivity. Ecology 94: 287–294."
    ),
    "Royle et al. 2007": (
        "Royle, J. A., Dorazio, R. M. and Link, W. A. (2007). Analysis of multinomial models with unknown index using "
        "data augmentation. Journal of Computational and Graphical Statistics 16: 67–85."
    ),
    "Royle et al. 2011": (
        "Royle, J. A., Magoun, A. J., Gardner, B., Valkenburg, P. and Lowell, R. E. (2011). Density estimation in a "
        "wolverine population using spatial capture-recapture models. Journal of Wildlife Management 75: 604–611."
    ),
    "Schnabel 1938": (
        "Schnabel, Z. E. (1938). The estimation of the total fish population of a lake. American Mathematical Monthly "
        "45: 348–352."
    ),
    "Schumacher and Eschmeyer 1943": (
        "Schumacher, F. X. and Eschmeyer, R. W. (1943). The estimation of fish populations in lakes and ponds. Journal "
        "of the Tennessee Academy of Science 18: 228–249."
    ),
    "Schwarz and Arnason 1996": (
        "Schwarz, C. J. and Arnason, A. N. (1996). A general methodology for the analysis of capture-recapture "
        "experiments in open populations. Biometrics 52: 860–873."
    ),
    "Seber 1982": (
        "Seber, G. A. F. (1982). The Estimation of Animal Abundance and Related Parameters, 2nd edition. Griffin, "
        "London."
    ),
    "Settlage et al. 2008": (
        "Settlage, K. E., van Manen, F. T., Clark, J. D. and King, T. L. (2008). Challenges of DNA-based "
        "mark-recapture studies of American black bears. Journal of Wildlife Management 72: 1035–1042."
    ),
    "Stanley and Burnham 1999": (
        "Stanley, T. R. and Burnham, K. P. (1999). A closure test for time-specific capture-recapture data. "
        "Environmental and Ecological Statistics 6: 197–209."
    ),
    "Stephens 1970": (
        "Stephens, M. A. (1970). Use of the Kolmogorov-Smirnov, Cramér-von Mises and related statistics without "
        "extensive tables. Journal of the Royal Statistical Society B 32: 115–122."
    ),
    "Strindberg and Buckland 2004": (
        "Strindberg, S. and Buckland, S. T. (2004). Zigzag survey designs in line transect sampling. Journal of "
        "Agricultural, Biological, and Environmental Statistics 9: 443–461."
    ),
    "Thomas 1949": (
        "Thomas, M. (1949). A generalization of Poisson's binomial limit for use in ecology. Biometrika 36: 18–25."
    ),
    "Tierney 1994": (
        "Tierney, L. (1994). Markov chains for exploring posterior distributions. Annals of Statistics 22: 1701–1728."
    ),
    "Turek and Fletcher 2012": (
        "Turek, D. and Fletcher, D. (2012). Model-averaged Wald confidence intervals. Computational Statistics and "
        "Data Analysis 56: 2809–2815."
    ),
    "Vehtari et al. 2021": (
        "Vehtari, A., Gelman, A., Simpson, D., Carpenter, B. and Bürkner, P.-C. (2021). Rank-normalization, folding, "
        "and localization: an improved R-hat for assessing convergence of MCMC. Bayesian Analysis 16: 667–718."
    ),
    "Venzon and Moolgavkar 1988": (
        "Venzon, D. J. and Moolgavkar, S. H. (1988). A method for computing profile-likelihood-based confidence "
        "intervals. Applied Statistics 37: 87–94."
    ),
    "Wilks 1938": (
        "Wilks, S. S. (1938). The large-sample distribution of the likelihood ratio for testing composite hypotheses. "
        "Annals of Mathematical Statistics 9: 60–62."
    ),
    "Wilson and Anderson 1985": (
        "Wilson, K. R. and Anderson, D. R. (1985). Evaluation of two density estimators of small mammal population "
        "size. Journal of Mammalogy 66: 13–21."
    ),
    "Wood 2003": (
        "Wood, S. N. (2003). Thin plate regression splines. Journal of the Royal Statistical Society B 65: 95–114."
    ),
    "Wood 2011": (
        "Wood, S. N. (2011). Fast stable restricted maximum likelihood and marginal likelihood estimation of "
        "semiparametric generalized linear models. Journal of the Royal Statistical Society B 73: 3–36."
    ),
    "Zippin 1956": (
        "Zippin, C. (1956). An evaluation of the removal method of estimating animal populations. Biometrics 12: "
        "163–189."
    ),
    "Efford, Dawson and Borchers 2009": (
        "Efford, M. G., Dawson, D. K. and Borchers, D. L. (2009). Population density estimated from locations of "
        "individuals on a passive detector array. Ecology 90: 2676–2682."
    ),
    "Royle, Chandler, Sun and Fuller 2013": (
        "Royle, J. A., Chandler, R. B., Sun, C. C. and Fuller, A. K. (2013). Integrating resource selection "
        "information with spatial capture-recapture. Methods in Ecology and Evolution 4: 520–530."
    ),
    "Stevenson et al. 2015": (
        "Stevenson, B. C., Borchers, D. L., Altwegg, R., Swift, R. J., Gillespie, D. M. and Measey, G. J. (2015). A "
        "general framework for animal density estimation from acoustic detections across a fixed microphone array. "
        "Methods in Ecology and Evolution 6: 38–48."
    ),
    "Swihart and Slade 1985": (
        "Swihart, R. K. and Slade, N. A. (1985). Testing for independence of observations in animal movements. Ecology "
        "66(4)."
    ),
    "Zou and Donner 2008": (
        "Zou, G. Y. and Donner, A. (2008). Construction of confidence limits about effect measures: a general "
        "approach. Statistics in Medicine 27: 1693–1702."
    ),
}


def cite(*keys: str) -> list[str]:
    """The full references, in the order given, for a result's `citations`."""
    return [REFERENCES[key] for key in keys]
